"""The lazy kernels take the same steps as the plain ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import spstorm
from spstorm import _storm
from spstorm._lazy import LazyState

METHODS = {
    "experiments": lambda L: spstorm.SPStorm(0.5 / L),
    "lagged": lambda L: spstorm.SPStorm(0.5 / L, lagged=True),
    "capped": lambda L: spstorm.SPStorm(0.5 / L, zeta_cap=30),
    "theorem": lambda L: spstorm.SPStorm(1 / L, c=4, zeta=1.5),
    "long burn-in": lambda L: spstorm.SPStorm(0.5 / L, c=400, zeta=0.3),
    "pstorm": lambda L: spstorm.PStorm(),
    "rda": lambda L: spstorm.RDA(gamma=L),
    "saga": lambda L: spstorm.SAGA(0.3 / L),
    "svrg": lambda L: spstorm.ProxSVRG(0.3 / L),
}


def text_like_problem(seed, ridge=0.0, intercept=False, ratio=0.1, n=120):
    """Return a problem with a few frequent features and many rare ones, as in texts.

    Its groups are scattered. One is unpenalised, and one is excluded.
    """
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(150, n)) * (rng.random((150, n)) < 0.7 / np.arange(1, n + 1) + 0.01)
    y = np.sign(X[:, :12] @ rng.normal(size=12) + 0.3 * rng.normal(size=150))
    loss = spstorm.Logistic(sparse.csr_array(X), y, ridge, sample_weight=rng.uniform(0.5, 2, 150), intercept=intercept)
    count = 5 * n // 12
    groups = rng.permutation(np.append(np.arange(count), rng.integers(count, size=loss.n_features - count)))
    weights = np.append(rng.uniform(1, 2, count - 2), [0, np.inf])
    return loss, spstorm.GroupL1(groups, ratio * spstorm.lambda_max(loss, groups), weights)


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    ridge=st.sampled_from([0.0, 1e-4, 0.5]),
    intercept=st.booleans(),
    ratio=st.sampled_from([0.02, 0.1, 0.5]),
    batch_size=st.sampled_from([1, 4, 32]),
    sampling=st.sampled_from(["iid", "reshuffle", "balanced"]),
    spread=st.sampled_from([0.0, 1e-3, 1.0]),
)
def test_both_kernels_give_the_same_iterates_and_support_over_long_runs(
    name, seed, ridge, intercept, ratio, batch_size, sampling, spread
):
    loss, penalty = text_like_problem(seed, ridge, intercept, ratio)
    start = (
        spread
        * np.random.default_rng(seed).normal(size=loss.n_features)
        * np.isfinite(penalty.lambdas[penalty._partition.labels])
    )
    options = {"batch_size": batch_size, "sampling": sampling, "seed": seed, "start": start, "record": range(1, 5001)}
    plain, lazy = (
        spstorm.solve(loss, penalty, METHODS[name](loss.lipschitz), iterations=5000, kernel=kernel, **options).trace
        for kernel in ("plain", "lazy")
    )
    for expected, found in zip(plain[1:], lazy[1:], strict=True):
        assert np.abs(found - expected).max() <= 1e-10 * max(1, np.abs(expected).max())
    assert np.array_equal(penalty.norms(lazy.y) > 0, penalty.norms(plain.y) > 0)


@pytest.mark.parametrize("step_times_curvature", [0.5, 4.0])
def test_a_group_leaves_zero_when_the_estimate_that_held_it_there_fades(step_times_curvature):
    """Past 2, the ridge reverses x in the prox's argument and enlarges it; a small ζ keeps such a run stable."""
    n = 400
    ridge = 0.5
    rng = np.random.default_rng(0)
    loss = spstorm.Logistic(sparse.eye_array(n, format="csr"), rng.choice([-1, 1], n), ridge)
    penalty = spstorm.GroupL1(np.arange(n), 0.02)
    start = rng.uniform(-0.05, 0.05, n)
    method = spstorm.SPStorm(step_times_curvature / (2 * ridge), c=400, zeta=0.02)
    plain, lazy = (
        spstorm.solve(
            loss, penalty, method, iterations=50, batch_size=50, seed=0, start=start, record=range(1, 51), kernel=kernel
        ).trace.y
        for kernel in ("plain", "lazy")
    )
    assert ((plain[:-1] == 0) & (plain[1:] != 0)).any()
    np.testing.assert_allclose(lazy, plain, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ["experiments", "theorem", "rda", "svrg"])
def test_a_run_carries_on_under_the_other_kernel(name):
    loss, penalty = text_like_problem(0, ridge=0.01, intercept=True)

    def final(*kernels):
        run = None
        for kernel in kernels:
            run = spstorm.solve(
                loss, penalty, METHODS[name](loss.lipschitz), iterations=300, batch_size=4, start=run, kernel=kernel
            )
        return run.x

    np.testing.assert_allclose(final("lazy", "plain", "lazy"), final("plain", "plain", "plain"), atol=1e-12)


@pytest.mark.parametrize("name", ["experiments", "theorem", "pstorm"])
def test_wide_data_gets_the_lazy_kernel_and_its_zero_groups_sleep(name, monkeypatch):
    made = []

    class Spy:
        @staticmethod
        def of(*given):
            made.append(LazyState.of(*given))
            return made[-1]

    monkeypatch.setattr(_storm, "LazyState", Spy)
    loss, penalty = text_like_problem(1, ridge=0.01, ratio=0.3, n=2000)
    run = spstorm.solve(loss, penalty, METHODS[name](loss.lipschitz), iterations=3000, batch_size=4)
    (lazy_state,) = made
    assert len(run.support) <= lazy_state.counts[0] <= len(run.support) + 5 < penalty.n_groups / 2
    spstorm.solve(loss, penalty, iterations=1, batch_size=4000)
    assert len(made) == 1


def test_the_lazy_kernel_reports_divergence():
    loss, penalty = text_like_problem(0, ridge=1.0)
    with pytest.warns(RuntimeWarning, match="diverged"):
        run = spstorm.solve(loss, penalty, spstorm.SPStorm(1e4), epochs=100, batch_size=4, kernel="lazy")
    assert np.isfinite(run.x).all()


def test_the_lazy_kernel_is_refused_for_dense_data():
    with pytest.raises(spstorm.InputError, match="sparse matrix"):
        spstorm.solve(spstorm.Logistic(np.eye(2), [1, -1]), spstorm.GroupL1([0, 1]), epochs=1, kernel="lazy")
