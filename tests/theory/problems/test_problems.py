"""A problem's solution, constants and batches are compared with independent calculations."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, special

import spstorm
import theory
from spstorm._losses.batches import Sampling
from theory.checking.reference import group_penalty, solve
from theory.problems.planting import Recipe, plant
from theory.problems.strategies import recipes
from theory.suite.cases import all_cases, planted_cases


@pytest.mark.slow
@settings(max_examples=60)
@given(recipes())
def test_cvxpy_finds_the_planted_solution(recipe):
    problem = plant(Recipe(**recipe))
    loss = problem.loss
    x = cp.Variable(len(problem.solution))
    if recipe["family"] == "quadratic":
        fit = cp.quad_form(x - loss.centre, loss.hessian) / 2 + loss.slope @ x
    else:
        costs = (
            cp.logistic(-cp.multiply(loss.y, loss.X @ x))
            if recipe["family"] == "logistic"
            else (loss.X @ x - loss.y) ** 2 / 2
        )
        fit = cp.mean(costs) + loss.ridge * cp.sum_squares(x)
    program = cp.Problem(
        cp.Minimize(fit + group_penalty(problem.penalty._partition.labels, problem.penalty.lambdas, x))
    )
    solve(program)
    found = x.value
    value = program.objective.value
    x.value = problem.solution
    assert program.objective.value <= value + 1e-12 * (1 + abs(value))
    assert np.linalg.norm(found - problem.solution) < 2e-3
    assert len(problem.support) == recipe["active"]


@given(recipes(["logistic", "least-squares", "sparse"]), st.integers(0, 99))
def test_a_finite_sums_constants_bound_every_row(recipe, seed):
    problem = plant(Recipe(**recipe))
    loss = problem.loss
    constants = problem.constants
    slack = 1 + 1e-9
    rows = sparse.csr_array(loss.X).toarray()
    x = np.random.default_rng(seed).normal(size=loss.n_features)
    gradients = loss._slopes(rows @ problem.solution)[:, None] * rows
    assert np.linalg.norm(gradients - gradients.mean(axis=0), axis=1).max() <= constants.noise * slack
    curvatures = (
        special.expit(rows @ x) * special.expit(-rows @ x) if recipe["family"] == "logistic" else np.ones(len(rows))
    )
    hessians = np.einsum("j,ja,jb->jab", curvatures, rows, rows) + 2 * loss.ridge * np.eye(len(x))
    spectrum = np.linalg.eigvalsh(hessians.mean(axis=0))
    assert constants.mu / slack <= spectrum[0] <= spectrum[-1] <= constants.smoothness * slack
    assert np.linalg.eigvalsh(hessians).max() <= constants.lipschitz * slack
    assert np.abs(np.linalg.eigvalsh(hessians - hessians.mean(axis=0))).max() <= constants.noise_lipschitz + 1e-12


@pytest.mark.parametrize("batch_size", [1, 16, 100])
@pytest.mark.parametrize("case", ["quadratic", "logistic", "sparse"])
def test_compiled_and_numpy_batches_have_the_same_mean_and_spread(case, batch_size):
    problem = planted_cases()[case].problem
    loss = problem.loss
    count = 4000
    x = np.linspace(-2, 2, loss.n_features)
    oracle = loss._oracle(Sampling(batch_size, False, 0))
    compiled = np.zeros((count, len(x)))
    for k, out in enumerate(compiled, 1):
        oracle.add_gradient(k, out, x, 1.0)
    in_numpy = problem._batches(np.random.default_rng(0), count, batch_size)()(np.tile(x, (count, 1)))
    for sample in (compiled, in_numpy):
        assert (np.abs(sample.mean(axis=0) - loss.gradient(x)) < 5 * sample.std(axis=0) / count**0.5).all()
    assert compiled.var(axis=0).sum() == pytest.approx(in_numpy.var(axis=0).sum(), rel=0.1)


def test_a_generator_is_given_the_penaltys_prox():
    z = np.random.default_rng(0).normal(size=(50, 12)) * 0.1
    given_prox = []

    def spy(x, draw, prox, schedule):
        given_prox.append(prox)
        return itertools.repeat((x, x, x))

    case = planted_cases()["logistic"]
    theory.simulate(case.problem, spy, runs=2)
    np.testing.assert_allclose(given_prox[0](z, 0.7), case.problem.penalty.prox(z, 0.7), rtol=1e-12, atol=0)


def test_the_breast_cancer_case_is_logistic_with_seven_groups_and_a_small_K():
    case = all_cases()["breast-cancer"]
    assert (len(case.problem.support), case.bounds.K) == (7, pytest.approx(2e3, rel=0.05))
    assert isinstance(case.problem.loss, spstorm.Logistic)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", [spstorm.Logistic, spstorm.LeastSquares])
def test_weights_and_an_intercept_count_in_the_constants(kind, storage):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 3)) + 1
    y = np.sign(rng.normal(size=40))
    weights = rng.uniform(0, 3, 40)
    loss = kind(storage(X), y, 0.3, sample_weight=weights, intercept=True)
    problem = theory.Problem(loss, spstorm.GroupL1([0, 0, 1, 2], 0.05, [1, 1, 0]))
    constants = problem.constants
    x = problem.solution
    step = 1e-5
    rows = np.array([loss.gradient(x, [row]) for row in range(40)])
    assert np.linalg.norm(rows - rows.mean(axis=0), axis=1).max() == pytest.approx(constants.noise)
    hessians = np.array(
        [[loss.gradient(x + step * unit, [row]) - rows[row] for unit in np.eye(4)] for row in range(40)]
    )
    spectrum = np.linalg.eigvalsh(hessians.mean(axis=0) / step)
    assert np.linalg.eigvalsh(hessians / step).max() <= constants.lipschitz
    assert spectrum[-1] <= constants.smoothness * (1 + 1e-6)
    assert constants.mu == pytest.approx(spectrum[0] * (kind is spstorm.LeastSquares), rel=1e-6)
