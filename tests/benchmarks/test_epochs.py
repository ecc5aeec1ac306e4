"""What an epoch costs. Each timing is of the whole call to `solve`, with batches of 256 and the paper's step."""

import resource
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

import spstorm
from tests.benchmarks import workloads

METHOD, EPOCHS = spstorm.SPStorm(step=0.4), 20
METHODS = METHOD, spstorm.PStorm(), spstorm.SAGA(0.4), spstorm.ProxSVRG(0.4), spstorm.RDA()


def epochs(problem, count=EPOCHS, method=METHOD, **options):
    return lambda: spstorm.solve(*problem, method, epochs=count, history=False, **options)


@pytest.mark.parametrize(("name", "target"), [("a9a", 2.5), ("w8a", 2.5), ("news20", 3.5)])
def test_against_a_full_gradient(ours, fastest, ratio, data_dir, name, target):
    problem = workloads.public(data_dir, name)
    x = epochs(problem)().x
    gradient = fastest(lambda: [workloads.scipy_gradient(problem[0], x) for _ in range(EPOCHS)]) / EPOCHS
    ratio(f"an epoch on {name}", ours(epochs(problem)) / EPOCHS, "one SciPy gradient", gradient, at_most=target)


def test_a_million_features_once_the_support_is_identified(ours, fastest, ratio):
    loss, penalty = problem = workloads.wide(400_000, 1_000_000)
    run = epochs(problem)()
    assert run.support == spstorm.solve_exact(loss, penalty).support
    assert len(run.support) == pytest.approx(0.01 * penalty.n_groups, rel=0.01)
    epoch = ours(epochs(problem, 3, start=run), rounds=3) / 3
    gradient = fastest(lambda: workloads.scipy_gradient(loss, run.x))
    ratio("an epoch at n = 1,000,000", epoch, "one SciPy gradient", gradient, at_most=4)


@pytest.mark.parametrize("name", workloads.FILES)
def test_against_scikit_learns_saga(ours, fastest, ratio, data_dir, name):
    loss, penalty = problem = workloads.public(data_dir, name)
    inverse = 1 / (loss.n_samples * penalty.alpha)
    peer = LogisticRegression(solver="saga", l1_ratio=1, C=inverse, fit_intercept=False, tol=0, max_iter=EPOCHS)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        theirs = fastest(lambda: peer.fit(loss.X, loss.y), rounds=2) / peer.n_iter_[0]
    ratio(f"an epoch on {name}", ours(epochs(problem)) / EPOCHS, "scikit-learn's saga, ℓ₁", theirs, faster=4)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
def test_lazy_against_plain(ours, fastest, ratio, data_dir, method):
    problem = workloads.public(data_dir, "news20")
    lazy, plain = (epochs(problem, method=method, kernel=kernel) for kernel in ("lazy", "plain"))
    what = f"a lazy {type(method).__name__} epoch on news20"
    ratio(what, ours(lazy, rounds=2) / EPOCHS, "its plain kernel", fastest(plain, rounds=2) / EPOCHS, faster=1)


def peak_memory(problem):
    """The data, and the most that a run adds to it."""
    tracemalloc.start()
    epochs(problem, 1)()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    X = problem[0].X
    return peak + sum(array.nbytes for array in (X.data, X.indices, X.indptr, problem[0].y))


@pytest.mark.parametrize(("grown", "shape"), [("rows", (1_000_000, 100_000)), ("features", (100_000, 1_000_000))])
def test_ten_times_the_size(ours, fastest, ratio, grown, shape):
    small, large = workloads.wide(100_000, 100_000), workloads.wide(*shape)
    times = ours(epochs(large, 3), rounds=2) / 3, fastest(epochs(small, 3)) / 3
    ratio(
        f"memory, ten times the {grown}",
        peak_memory(large),
        "100,000 × 100,000",
        peak_memory(small),
        at_most=12,
        unit="MB",
    )
    ratio(f"an epoch, ten times the {grown}", times[0], "100,000 × 100,000", times[1], at_most=12)


def test_the_shape_of_the_url_set(request, fastest, ratio):
    if not request.config.getoption("--large"):
        pytest.skip("give --large")
    loss, penalty = workloads.url_shaped()
    gradient = fastest(lambda: workloads.scipy_gradient(loss, np.zeros(loss.n_features)), rounds=1)
    for method in METHODS:
        run = spstorm.solve(loss, penalty, method, epochs=3, sampling="reshuffle")
        what, epoch = f"a {type(method).__name__} epoch, url's shape", run.history[-1]["seconds"] / 3
        keeps_more_awake = isinstance(method, spstorm.SAGA | spstorm.ProxSVRG)
        ratio(what, epoch, "one SciPy gradient", gradient, at_most=20 if keeps_more_awake else 4)
    began = time.perf_counter()
    best = spstorm.solve_exact(loss, penalty)
    assert best.status == "converged"
    ratio("solve_exact, url's shape", time.perf_counter() - began, "one SciPy gradient", gradient, at_most=40)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    ratio("peak memory, url's shape", peak, f"its {loss.X.nnz:,} non-zeros", 12 * loss.X.nnz, at_most=3, unit="MB")
