"""The step of SPStorm("auto") is the one that docs/theory/solver.md derives, and makes no run diverge."""

import os

import numpy as np
import pytest
from scipy import sparse

import spstorm
from spstorm._step_size import Smoothness
from tests.spstorm.own_parts import Squares

AUTO = spstorm.SPStorm("auto")
PROBLEMS = int(os.environ.get("SPSTORM_STEP_PROBLEMS", 100))


def generated(seed):
    """Return a loss, a penalty and options for `solve`.

    The columns are correlated or not. The rows have equal norms, or norms over six decades, or a few that dwarf the
    rest.
    """
    rng = np.random.default_rng(seed)
    size = rng.choice([1, 1, 2, 16, 256])
    width = rng.integers(2, 40)
    n_rows = rng.choice([3, 50, size + 1, 4 * size + 1, 3000])
    X = rng.normal(size=(n_rows, width)) + rng.choice([0, 5]) * rng.normal(size=(n_rows, 1))
    norms = [np.ones(n_rows), 10 ** rng.uniform(-3, 3, n_rows), np.where(rng.random(n_rows) < 0.01, 100, 1)]
    X *= (norms[rng.integers(3)] / np.linalg.norm(X, axis=1))[:, None]
    y = X @ rng.normal(size=width) + rng.normal(size=n_rows)
    weights = rng.choice([0, 2]) * rng.normal(size=n_rows)
    intercept = rng.random() < 0.5
    kind, y = (spstorm.LeastSquares, y) if rng.random() < 0.7 else (spstorm.Logistic, np.sign(y))
    loss = kind(X, y, rng.choice([0, 0.01]), sample_weight=np.exp(weights), intercept=intercept)
    groups = np.arange(loss.n_features) // 3
    penalty = spstorm.GroupL1(groups, rng.choice([1e-4, 0.1]) * spstorm.lambda_max(loss, groups))
    return loss, penalty, {"batch_size": int(size), "sampling": str(rng.choice(["iid", "reshuffle", "balanced"]))}


def diverging(method_for):
    """Yield the seed of each problem on which a run diverges, or ends at twice the objective that it began with."""
    for seed in range(PROBLEMS):
        loss, penalty, options = generated(seed)
        run = spstorm.solve(loss, penalty, method_for(loss, options), iterations=1500, seed=seed, **options)
        if run.status != "completed" or not run.objective < 2 * loss.value(np.zeros(loss.n_features)):
            yield seed


def test_the_automatic_step_diverges_on_no_generated_problem():
    assert list(diverging(lambda loss, options: AUTO)) == []


@pytest.mark.filterwarnings("ignore:The run diverged")
def test_the_generated_problems_catch_a_step_that_ignores_the_noise_or_is_three_times_as_long():
    assert next(diverging(lambda loss, options: spstorm.SPStorm(1 / Smoothness.of(loss, 256).mean)), None) is not None
    assert next(diverging(lambda loss, options: spstorm.SPStorm(3 * AUTO._step(loss, **options))), None) is not None


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_step_is_the_one_derived(form):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(130, 5)) + 1
    weights = rng.random(130)
    loss = spstorm.Logistic(form(X), np.resize([1, -1], 130), 0.1, sample_weight=weights, intercept=True)
    design = np.c_[X, np.ones(130)] * np.sqrt(weights / weights.sum())[:, None]
    mean = np.linalg.norm(design, 2) ** 2 / 4 + 0.2
    for sampling, size in [("iid", 64), ("balanced", 130 / 3), ("reshuffle", 3 / (2 / 64 + 1 / 2))]:
        assert AUTO._step(loss, 64, sampling) == pytest.approx(1 / ((1 - 1 / size) * mean + 2 * loss.lipschitz / size))
    assert AUTO._step(loss, 1) == pytest.approx(spstorm.SPStorm()._step(loss, 1))


@pytest.mark.parametrize("sampling", ["iid", "reshuffle", "balanced"])
def test_solve_takes_the_step_that_the_method_names(sampling):
    loss, penalty, _ = generated(1)
    for each in [loss, Squares(np.eye(loss.n_features), np.ones(loss.n_features))]:
        named = spstorm.SPStorm(AUTO._step(each, 7, sampling))
        runs = [
            spstorm.solve(each, penalty, method, epochs=2, batch_size=7, sampling=sampling) for method in (AUTO, named)
        ]
        np.testing.assert_array_equal(runs[0].x, runs[1].x)


def test_other_words_and_streams_are_refused():
    with pytest.raises(spstorm.InputError, match="'auto', not 'fast'"):
        spstorm.SPStorm("fast")
    with pytest.raises(spstorm.InputError, match="Give the method a step"):
        spstorm.solve(spstorm.Stream(lambda rng, size: abs, 1), spstorm.GroupL1([0]), AUTO, iterations=1)
