"""The prox, its dual and the link between them, against cvxpy."""

from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spstorm
import theory

ROUNDING = 1e-12
TOLERANCES = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-11)

settings_for_cvxpy = settings(max_examples=40)


@st.composite
def prox_problems(draw):
    """A penalty, its groups, a step, and a z whose groups lie inside, on or outside the threshold."""
    sizes = draw(st.lists(st.integers(1, 4), min_size=1, max_size=4))
    labels = np.array(draw(st.permutations(np.repeat(np.arange(len(sizes)), sizes).tolist())))
    groups = [np.flatnonzero(labels == group) for group in range(len(sizes))]
    lambdas, step = np.array([draw(st.floats(0.2, 3)) for _ in sizes]), draw(st.floats(0.2, 3))
    z = np.random.default_rng(draw(st.integers(0, 999))).standard_normal(len(labels))
    for members, weight in zip(groups, lambdas, strict=True):
        z[members] *= step * weight * draw(st.just(1.0) | st.floats(0, 3)) / np.linalg.norm(z[members])
    return spstorm.GroupL1(labels, weights=lambdas), groups, z, step


def by_cvxpy(penalty, groups, z, step):
    """The primal and the dual solution, solved apart, and how far the first can be from the truth.

    Both problems are strongly convex, so their gap bounds that distance, and 1/step times it bounds the dual's. No
    fixed tolerance would do: on the threshold cvxpy has only half as many digits.
    """
    x, omega, weights = cp.Variable(len(z)), cp.Variable(len(z)), penalty.lambdas
    primal = cp.sum_squares(x - z) / (2 * step) + weights @ cp.hstack([cp.norm(x[members]) for members in groups])
    dual = -step * cp.sum_squares(omega) / 2 - omega @ z
    balls = [cp.norm(omega[members]) <= weights[group] for group, members in enumerate(groups)]
    for fraction in (0.99, 0.8, 0.6):  # on the threshold Clarabel may stall, and shorter steps get it through
        with suppress(cp.SolverError):
            for problem in cp.Problem(cp.Minimize(primal)), cp.Problem(cp.Maximize(dual), balls):
                problem.solve(cp.CLARABEL, max_step_fraction=fraction, **TOLERANCES)
            feasible = omega.value.copy()
            for members, weight in zip(groups, weights, strict=True):
                feasible[members] /= max(1, np.linalg.norm(feasible[members]) / weight)
            omega.value = feasible
            radius = np.sqrt(2 * step * (primal.value - dual.value + ROUNDING))
            if radius < 0.001:
                return x.value, omega.value, radius
    pytest.fail("cvxpy is too far off to judge anything")


pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.mark.slow
@settings_for_cvxpy
@given(prox_problems())
def test_the_prox_is_cvxpys_minimiser(problem):
    (penalty, _, z, step), (x, _, radius) = problem, by_cvxpy(*problem)
    assert np.linalg.norm(penalty.prox(z, step) - x) <= radius


@pytest.mark.slow
@settings_for_cvxpy
@given(prox_problems())
def test_the_dual_solution_is_cvxpys_maximiser(problem):
    (penalty, _, z, step), (_, omega, radius) = problem, by_cvxpy(*problem)
    assert np.linalg.norm(penalty.dual(z, step) - omega) <= radius / step


@pytest.mark.slow
@settings_for_cvxpy
@given(prox_problems())
def test_cvxpys_dual_solution_gives_the_prox_by_the_linking_equation(problem):
    (penalty, _, z, step), (_, omega, radius) = problem, by_cvxpy(*problem)
    assert np.linalg.norm(z + step * omega - penalty.prox(z, step)) <= radius


@given(prox_problems())
def test_the_duality_gap_is_zero(problem):
    penalty, _, z, step = problem
    x, omega = penalty.prox(z, step), penalty.dual(z, step)
    primal, dual = (x - z) @ (x - z) / (2 * step) + penalty.value(x), -step * omega @ omega / 2 - omega @ z
    assert primal == pytest.approx(dual, abs=ROUNDING)


@given(prox_problems())
def test_a_group_is_exactly_zero_where_its_dual_is_inside_the_ball(problem):
    penalty, _, z, step = problem
    inside = penalty.norms(penalty.dual(z, step)) < penalty.lambdas - ROUNDING
    outside = penalty.norms(z) > step * penalty.lambdas + ROUNDING
    kept = penalty.norms(penalty.prox(z, step)) > 0
    assert not kept[inside].any()
    assert kept[outside].all()


@given(features=st.integers(2, 12), seed=st.integers(0, 999), step=st.floats(0.01, 10))
def test_at_the_solution_the_prox_stays_and_the_dual_is_the_gradient(features, seed, step):
    problem = theory.planted(features=features, seed=seed)
    gradient = problem.gradient(problem.solution)
    z = problem.solution - step * gradient
    np.testing.assert_allclose(problem.penalty.prox(z, step), problem.solution, atol=ROUNDING)
    np.testing.assert_allclose(problem.penalty.dual(z, step), gradient, atol=ROUNDING)
