"""The high-probability bounds on the gradient error and on the distance, against runs of the solver."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spstorm
import theory

STEPS = np.arange(1, 1001)
NEVER = 1e-8  # an η₀ so small that one crossing in all these examples would be a refutation


def problems(noises=("bounded", "gaussian"), worst_condition=10):
    return st.builds(
        theory.planted,
        features=st.integers(1, 16),
        condition=st.floats(1, worst_condition),
        dual_margin=st.floats(0, 1),
        noise=st.sampled_from(noises),
        seed=st.integers(0, 999),
    )


batch_sizes, seeds = st.sampled_from([1, 4, 16, 256]), st.integers(0, 999)
step_shares, schedules = st.floats(0.1, 1), st.none() | st.floats(1.1, 20)


def error_and_distance(problem, method, batch_size, seed):
    """‖ε_k‖ and ‖x_k − x*‖ at every iteration of one run."""
    trace = spstorm.solve(
        problem.loss, problem.penalty, method, iterations=len(STEPS), batch_size=batch_size, seed=seed, record=STEPS
    ).trace
    return np.linalg.norm([trace.d - problem.gradient(trace.x), trace.x - problem.solution], axis=2)


@given(problems(), step_shares, schedules, batch_sizes, seeds)
def test_a_run_stays_below_the_sharp_bounds_at_every_iteration(problem, share, c, batch_size, seed):
    method = spstorm.SPStorm(share / problem.constants.lipschitz, c=c)
    bounds = theory.Bounds(problem, method, batch_size=batch_size, eta_0=NEVER)
    error, distance = error_and_distance(problem, method, batch_size, seed)
    assert np.isfinite(bounds.U(STEPS)).all()
    assert (error <= bounds.U(STEPS) + 1e-12).all()
    assert (distance <= bounds.distance(STEPS) + 1e-12).all()


@given(problems(["bounded"], worst_condition=1.5), batch_sizes, seeds)
def test_a_run_stays_below_the_papers_bounds_from_k_lower_on(problem, batch_size, seed):
    mu, lipschitz = problem.constants.mu, problem.constants.lipschitz
    method = spstorm.SPStorm(mu / lipschitz**2, c=4 * (lipschitz / mu) ** 2)  # Theorem 3.6, with θ = 2 and ζ = 1
    bounds = theory.Bounds(problem, method, batch_size=batch_size, form="paper", eta_0=NEVER)
    error, distance = error_and_distance(problem, method, batch_size, seed)
    assert (np.isfinite(bounds.distance(STEPS)) == (bounds.k_lower <= STEPS)).all()
    assert (error <= bounds.U(STEPS)).all()
    assert (distance <= bounds.distance(STEPS)).all()


@pytest.mark.slow
@settings(max_examples=4)
@given(problems(worst_condition=3), st.sampled_from([4, 16]), seeds)
def test_the_share_of_runs_that_cross_a_bound_is_within_the_stated_probability(problem, batch_size, seed):
    claims = ["thm-3.4-sharp", "cor-3.5-sharp", "thm-3.6-sharp"]
    report = theory.check(problem, batch_size=batch_size, iterations=500, claims=claims, seed=seed)
    assert report.verdicts == dict.fromkeys(claims, "supported")


def without_variance_reduction(x, draw, prox, schedule):
    for k in itertools.count(1):
        d = draw()(x)
        y = prox(x - schedule.step * d, schedule.step)
        yield x, d, y
        x = x + schedule.zeta(k) * schedule.beta(k) * (y - x)


@pytest.mark.slow
@settings(max_examples=4)
@given(problems(worst_condition=3), seeds)
def test_the_bound_is_tight_enough_to_refute_a_plain_gradient(problem, seed):
    options = {"batch_size": 16, "iterations": 1000, "claims": ["cor-3.5-sharp"], "seed": seed, "quick": True}
    assert theory.check(problem, without_variance_reduction, **options).verdicts == {"cor-3.5-sharp": "refuted"}
