"""The compiled S-PStorm takes the steps of a plain statement of Algorithm 1."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import spstorm
from spstorm._losses.batches import Batches, Sampling

plain_storm = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "storm.py"))["storm"]

# Each method beside its β_k and ζ_k, written out from the paper.
SCHEDULES = {
    "experiments": ({}, lambda k: 1 / (k + 1), lambda k: k),
    "capped": ({"zeta_cap": 5}, lambda k: 1 / (k + 1), lambda k: min(k, 5)),
    "lagged": ({"lagged": True}, lambda k: 1 / k, lambda k: max(1, k - 1)),
    "theorem": ({"c": 3.5, "zeta": 1.5}, lambda k: min(0.5, 3.5 / (k + 1)), lambda k: 1.5),
}


def batch_gradient(X, y, weights, ridge, logistic, intercept, rows):
    """Return the function that gives the mean gradient over `rows`, in plain NumPy."""
    design = np.column_stack([X, np.ones(len(X))])[rows] if intercept else X[rows]

    def gradient(x):
        predictions = design @ x
        slopes = -y[rows] / (1 + np.exp(y[rows] * predictions)) if logistic else predictions - y[rows]
        return (weights[rows] * slopes) @ design / len(rows) + 2 * ridge * x * (np.arange(len(x)) < X.shape[1])

    return gradient


@pytest.mark.slow
@given(
    seed=st.integers(0, 1000),
    schedule=st.sampled_from(list(SCHEDULES)),
    batch_size=st.sampled_from([1, 7, 40]),
    ridge=st.sampled_from([0.0, 0.1]),
    **dict.fromkeys(["logistic", "is_sparse", "intercept", "weighted", "reshuffle"], st.booleans()),
)
def test_the_kernel_equals_the_plain_update_on_the_same_samples(
    seed, schedule, batch_size, ridge, logistic, is_sparse, intercept, weighted, reshuffle
):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, 9)) * (rng.random((30, 9)) < 0.4)
    y = rng.choice([-1.0, 1.0], 30)
    weights = rng.uniform(0, 2, 30) if weighted else np.ones(30)
    loss = (spstorm.Logistic if logistic else spstorm.LeastSquares)(
        sparse.csr_array(X) if is_sparse else X,
        y,
        ridge,
        sample_weight=weights if weighted else None,
        intercept=intercept,
    )
    penalty = spstorm.GroupL1(rng.integers(4, size=loss.n_features), 0.03)
    options, beta, zeta = SCHEDULES[schedule]
    step = 0.5 / loss.lipschitz
    sampling = "reshuffle" if reshuffle else "iid"
    method = spstorm.SPStorm(step, **options)
    trace = spstorm.solve(
        loss, penalty, method, iterations=60, batch_size=batch_size, sampling=sampling, seed=seed, record=range(1, 61)
    ).trace

    batches = Batches.of(30, Sampling(batch_size, reshuffle, seed))
    counter = iter(range(1, 61))

    def draw():
        rows = batches.chosen[: batches.draw(next(counter))].astype(int)
        return batch_gradient(X, y, weights / weights.mean(), ridge, logistic, intercept, rows)

    written_out = type("Schedule", (), {"step": step, "beta": beta, "zeta": zeta})
    iterates = plain_storm(np.zeros(loss.n_features), draw, penalty.prox, written_out)
    expected = np.array([next(iterates) for _ in range(60)])
    np.testing.assert_allclose(np.stack([trace.x, trace.d, trace.y], axis=1), expected, rtol=0, atol=1e-12)
    assert [penalty.support(y) for y in trace.y] == [penalty.support(y) for y in expected[:, 2]]
    # With as many labels of each sign, the intercept's first gradient is zero only up to the order of summation.
    compared = np.ones(trace.y.shape, bool)
    compared[0, -1] = not (intercept and y.sum() == 0)
    np.testing.assert_array_equal(trace.y[compared] != 0, expected[:, 2][compared] != 0)


def test_a_stream_takes_the_same_steps_as_the_plain_update():
    def draw(rng, batch_size):
        scale = 1 + rng.uniform(-0.5, 0.5)
        shift = rng.normal(size=(batch_size, 4)).mean(axis=0)
        return lambda x: scale * (x - [3, 0, 0, 2]) + shift

    penalty = spstorm.GroupL1([0, 1, 1, 2], 0.5)
    run = spstorm.solve(spstorm.Stream(draw, 4), penalty, spstorm.SPStorm(0.5), iterations=300, batch_size=8, seed=5)
    rng = np.random.default_rng([5, 1])
    schedule = {"step": 0.5, "beta": lambda k: 1 / (k + 1), "zeta": lambda k: k}
    iterates = plain_storm(np.zeros(4), lambda: draw(rng, 8), penalty.prox, type("Schedule", (), schedule))
    np.testing.assert_allclose(run.x, [next(iterates) for _ in range(300)][-1][2], atol=1e-12)
    assert (run.support, run.objective) == ({0, 2}, None)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"step": 0}, "step"),
        ({"step": np.nan}, "step"),
        ({"step": "0.4"}, "step"),
        ({"c": 1}, "c must be greater than 1"),
        ({"c": 3, "zeta": 2}, "zeta must be less than 2"),
        ({"zeta": 1}, "Give c"),
        ({"c": 3, "zeta_cap": 4}, "zeta_cap"),
        ({"zeta_cap": -1}, "zeta_cap"),
    ],
)
def test_bad_parameters_are_named(options, named):
    with pytest.raises(spstorm.InputError, match=named):
        spstorm.SPStorm(**options)


@pytest.mark.slow
def test_a9a_support_is_found_in_300_epochs(data_dir):
    from sklearn.datasets import load_svmlight_file
    from sklearn.preprocessing import normalize

    X, y = load_svmlight_file(str(data_dir / "a9a"))
    loss = spstorm.Logistic(normalize(X), y)
    groups = spstorm.split_groups(123, 61, rule="tail")
    penalty = spstorm.GroupL1(groups, alpha=0.01 * spstorm.lambda_max(loss, groups))
    best = spstorm.solve_exact(loss, penalty)
    assert (best.objective, len(best.support)) == (pytest.approx(0.36882293765, abs=1e-11), 17)
    assert spstorm.solve(loss, penalty, spstorm.SPStorm(step=0.4), epochs=300, batch_size=256).support == best.support
