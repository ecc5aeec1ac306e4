"""The driver keeps to its budget, records what it is asked to, and says truly how a run ended."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import spstorm

rng = np.random.default_rng(0)
X = rng.normal(size=(100, 6))
LOSS = spstorm.LeastSquares(X, X @ [2, -1, 0, 0, 0, 0] + 0.1 * rng.normal(size=100), ridge=0.01)
PENALTY = spstorm.GroupL1([0, 0, 1, 1, 2, 2], 0.1)


def solve(method=None, **options):
    return spstorm.solve(LOSS, PENALTY, method, **{"batch_size": 16} | options)


def test_a_run_reports_its_solution_and_history():
    run = solve(epochs=200)
    best = spstorm.solve_exact(LOSS, PENALTY)
    assert (run.status, run.support, run.iterations) == ("completed", best.support, 1400)
    assert run.objective == pytest.approx(best.objective, rel=1e-3)
    assert [row["epoch"] for row in run.history] == list(range(1, 201))
    assert run.history[-1]["objective"] == run.objective == LOSS.value(run.x) + PENALTY.value(run.x)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(run)).x, run.x)


@pytest.mark.parametrize("sampling", ["iid", "reshuffle"])
def test_a_seed_fixes_the_run_whatever_the_workers_and_checkpoints(sampling):
    def final(seed):
        return solve(epochs=30, seed=seed, sampling=sampling).x

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(final, [1, 2, 1]))
    np.testing.assert_array_equal(together[0], together[2])
    np.testing.assert_array_equal(together[0], solve(iterations=210, seed=1, sampling=sampling, record=[3, 99]).x)
    assert not np.array_equal(together[0], together[1])


def test_carrying_on_equals_one_longer_run_and_leaves_the_first_alone():
    first = solve(iterations=40)
    for _ in range(2):
        np.testing.assert_array_equal(solve(iterations=60, start=first).x, solve(iterations=100).x)


def test_the_trace_holds_the_chosen_iterations():
    run = solve(epochs=3, record=[21, 1, 8, 8])
    assert run.trace.iterations.tolist() == [1, 8, 21]
    assert not run.trace.x[0].any()
    np.testing.assert_array_equal(run.trace.y[1], solve(iterations=8).x)
    np.testing.assert_array_equal(run.trace.y[2], run.x)


def test_the_callback_sees_each_checkpoint_and_can_stop():
    seen = []

    def stop_at_the_second_checkpoint(*given):
        seen.append(given)
        return len(seen) == 2

    run = solve(epochs=10, record=[14], callback=stop_at_the_second_checkpoint)
    assert (run.status, run.iterations, "14 of 70" in run.message) == ("stopped", 14, True)
    np.testing.assert_array_equal(seen[1][1:], [run.trace.x[0], run.trace.d[0], run.trace.y[0]])


def test_a_time_limit_is_not_a_success():
    assert solve(epochs=10, time_limit=1e-12).status == "time-limit"


@pytest.mark.parametrize(("step", "epochs"), [(1e3, 100), (3.0, 3)], ids=["overflows", "still finite"])
def test_divergence_is_a_status_and_x_stays_finite(step, epochs):
    with pytest.warns(RuntimeWarning, match="smaller step"):
        run = solve(spstorm.SPStorm(step), epochs=epochs)
    assert run.status == "diverged"
    assert np.isfinite(run.x).all()
    with pytest.raises(spstorm.InputError, match="diverged"):
        solve(epochs=1, start=run)


def test_a_diverged_run_keeps_its_trace_until_the_overflow():
    with pytest.warns(RuntimeWarning, match="smaller step"):
        run = solve(spstorm.SPStorm(1e6), iterations=1000, record=range(1, 1001))
    assert run.iterations == 0 < len(run.trace.iterations) < 1000
    assert np.isfinite(run.trace[1:]).all()
    assert np.abs(run.trace.y[-1]).max() > 1e290


def test_noise_around_a_nearly_perfect_start_is_not_divergence():
    truth = np.array([2.0, -1, 0, 0, 0, 0])
    loss = spstorm.LeastSquares(X, X @ truth)
    penalty = spstorm.GroupL1(range(6), 1e-12)
    run = spstorm.solve(loss, penalty, spstorm.RDA(gamma=10), iterations=50, start=truth)
    assert (run.status, run.objective > 1e3 * penalty.value(truth)) == ("completed", True)


def test_a_stream_that_returns_nan_diverges():
    with pytest.warns(RuntimeWarning):
        run = spstorm.solve(
            spstorm.Stream(lambda rng, m: lambda x: x * np.nan, 6), PENALTY, spstorm.SPStorm(1), iterations=5
        )
    assert (run.status, run.x.tolist()) == ("diverged", [0] * 6)


def test_progress_goes_to_standard_error(capsys):
    solve(epochs=2, progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "100%" in printed.err) == ("", True)


@pytest.mark.parametrize("sampling", ["iid", "reshuffle"])
def test_memory_beyond_the_data_does_not_grow_with_the_rows(sampling):
    rows = 200_000
    loss = spstorm.Logistic(sparse.random_array((rows, 6), density=0.3, rng=1), np.resize([1.0, -1.0], rows))
    spstorm.solve(loss, PENALTY, iterations=1)
    tracemalloc.start()
    spstorm.solve(loss, PENALTY, epochs=1, sampling=sampling)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < rows / 2


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({}, "one budget"),
        ({"epochs": 1, "iterations": 1}, "one budget"),
        ({"epochs": 0}, "epochs"),
        ({"epochs": 1.5}, "epochs"),
        ({"epochs": 1, "batch_size": 0}, "batch_size"),
        ({"epochs": 1, "sampling": "cyclic"}, "sampling"),
        ({"epochs": 1, "seed": -1}, "seed"),
        ({"epochs": 1, "start": [0, 0]}, "start"),
        ({"epochs": 1, "start": [np.nan] * 6}, "NaN"),
        ({"epochs": 1, "record": [8]}, "from 1 to 7"),
        ({"epochs": 1, "record": 3}, "record"),
        ({"epochs": 1, "method": spstorm.SPStorm}, "method object"),
    ],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises(spstorm.InputError, match=named):
        solve(**options)


def test_mismatched_parts_are_named():
    with pytest.raises(spstorm.InputError, match="6 features, but groups covers 2"):
        spstorm.solve(LOSS, spstorm.GroupL1([0, 1]), epochs=1)
    with pytest.raises(spstorm.InputError, match="Pass a loss"):
        spstorm.solve(PENALTY, LOSS, epochs=1)
    stream = spstorm.Stream(lambda rng, m: lambda x: x[:2], 6)
    for method, options, named in [
        (spstorm.SPStorm(1), {"epochs": 1}, "no epochs"),
        (spstorm.SPStorm(), {"iterations": 1}, "Give the method a step"),
        (spstorm.SPStorm(1), {"iterations": 1}, r"shape \(2,\)"),
    ]:
        with pytest.raises(spstorm.InputError, match=named):
            spstorm.solve(stream, PENALTY, method, **options)
