"""Consistent identification: from iteration K on, y_k has the solution's support, and never loses it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spstorm
import theory

NEVER = 1e-8  # an η₀ so small that one wrong support in all these examples would be a refutation


def problems(dual_margins):
    return st.builds(
        theory.planted,
        features=st.integers(3, 16),
        condition=st.floats(1, 2),
        dual_margin=dual_margins,
        primal_margin=st.floats(0.1, 1),
        noise=st.sampled_from(["bounded", "gaussian"]),
        seed=st.integers(0, 999),
    )


seeds = st.integers(0, 999)


def right_support(problem, method, first, last, seed):
    """Whether y_k has the solution's support, for each k from `first` to `last` of one run."""
    steps = np.arange(first, last + 1)
    run = spstorm.solve(problem.loss, problem.penalty, method, iterations=last, batch_size=16, seed=seed, record=steps)
    return ((problem.penalty.norms(run.trace.y) > 0) == (problem.penalty.norms(problem.solution) > 0)).all(axis=1)


@settings(max_examples=50)
@given(problems(st.floats(0.03, 1)), st.none() | st.floats(4, 12), seeds)
def test_the_support_is_right_at_every_iteration_from_K_on(problem, c, seed):
    method = spstorm.SPStorm(0.5, c=c)
    K = theory.Bounds(problem, method, batch_size=16, eta_0=NEVER).K
    assert right_support(problem, method, K, 2 * K + 1000, seed).all()


@pytest.mark.slow
@settings(max_examples=4)
@given(problems(st.floats(0.05, 1)), seeds)
def test_the_share_of_runs_that_lose_it_is_within_the_stated_probability(problem, seed):
    report = theory.check(problem, spstorm.SPStorm(0.5), batch_size=16, claims=["thm-3.9-sharp"], seed=seed)
    assert report.verdicts == {"thm-3.9-sharp": "supported"}


@pytest.mark.slow
@settings(max_examples=3)
@given(seeds)
def test_where_the_margin_is_narrow_pstorm_loses_the_support_and_spstorm_keeps_it(seed):
    problem = theory.planted(features=12, groups=12, condition=1.2, dual_margin=0.004, seed=seed)
    ours = spstorm.SPStorm(0.5)
    options = {"batch_size": 16, "claims": ["thm-3.9-sharp"], "seed": seed, "quick": True}
    assert theory.check(problem, spstorm.PStorm(), schedule=ours, **options).verdicts == {"thm-3.9-sharp": "refuted"}
    K = theory.Bounds(problem, ours, batch_size=16, eta_0=NEVER).K
    assert right_support(problem, ours, K, K + 10_000, seed).all()


@settings(max_examples=10)
@given(problems(st.just(0.0)))
def test_nothing_is_promised_where_a_zero_group_has_no_margin(problem):
    bounds = theory.Bounds(problem, spstorm.SPStorm(0.5), batch_size=16)
    assert (bounds.K, "δ* = 0" in bounds.why_no_K) == (np.inf, True)
