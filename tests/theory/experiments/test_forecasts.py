"""A sweep sets the forecast beside its runs, and the forecast explains the paper's instances."""

import functools
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.preprocessing import normalize

import spstorm
from theory.experiments import forecasting, grid, loading, published, tasks
from theory.experiments.collect import compare_with_forecast
from theory.experiments.metrics import identification_metrics

SPSTORM_ONLY = "--methods", "spstorm", "--json"


@pytest.fixture
def one_instance(monkeypatch):
    monkeypatch.setattr(grid, "STRENGTHS", (0.1,))
    monkeypatch.setattr(grid, "GROUP_RATIOS", (0.25,))


@pytest.fixture
def a9a(reproduce, data_dir, one_instance):
    """Return a function that runs and forecasts S-PStorm on one instance of a9a, for a number of epochs."""
    return lambda epochs: (
        reproduce("a9a", "--data-dir", data_dir, "--epochs", epochs, *SPSTORM_ONLY, forecasts=True).results
    )


@pytest.mark.slow
def test_the_forecast_stands_beside_the_runs_and_the_paper(a9a, tmp_path):
    results = a9a(30)
    (entry,) = results["forecasts"]
    (row,) = results["rows"]
    assert (entry["outlook"]["median"], entry["observed"], entry["agrees"]) == (13, 13, True)
    assert entry["outlook"]["distance"][-1] == pytest.approx(row["curve"]["distance"][-1], rel=0.1)
    line = r"\| a9a-0.1-0.25 \| 100% \| 13( \(.*\))? \| 13 \| 13 \|"
    assert re.search(line, (tmp_path / "out" / "README.md").read_text())


@pytest.mark.slow
def test_a_time_just_past_the_budget_is_given(a9a, tmp_path):
    (entry,) = a9a(10)["forecasts"]
    assert (entry["outlook"]["median"], entry["outlook"]["past_budget"], entry["observed"]) == (None, 13, None)
    assert "not to identify the support within the budget" in (tmp_path / "out" / "index.html").read_text()


@pytest.mark.slow
def test_a_solver_with_another_step_disagrees_with_the_forecast(a9a, monkeypatch, tmp_path):
    monkeypatch.setattr(grid.Protocol, "method", lambda protocol, name: spstorm.SPStorm(0.3, lagged=True))
    assert a9a(30)["forecasts"][0]["agrees"] is False
    assert "on 0 of 1 instance." in (tmp_path / "out" / "README.md").read_text()


@pytest.mark.parametrize(
    ("forecast", "runs", "agrees"),
    [
        (105, [90, 100, None], True),
        (106, [100], False),
        (3, [2], True),
        (4, [2], False),
        (None, [5, None, None], True),
        (None, [5], False),
        (5, [5, None], False),
    ],
)
def test_agreement_is_between_medians(forecast, runs, agrees):
    row = SimpleNamespace(instance="", runs=[SimpleNamespace(consistent_identification=time) for time in runs])
    assert compare_with_forecast(row, forecasting.InstanceForecast(0.5, median=forecast)).agrees is agrees
    assert compare_with_forecast(row, forecasting.InstanceForecast()).agrees is None


def test_a_forecast_is_stored_until_its_code_changes(reproduce, toy, one_instance, monkeypatch):
    def forecasts():
        return reproduce(toy, *SPSTORM_ONLY, forecasts=True).results["forecasts"]

    first = forecasts()
    monkeypatch.setattr(tasks, "forecast_instance", lambda *_: forecasting.InstanceForecast(0.123))
    assert forecasts() == first
    monkeypatch.setattr("theory.experiments.store.forecast_checksum", lambda: "edited")
    assert forecasts()[0]["outlook"]["chance"] == 0.123


def test_a_refusal_to_forecast_is_shown_and_is_no_failure(reproduce, toy, one_instance, monkeypatch, tmp_path):
    def refuse(*problem, **budget):
        raise spstorm.InputError("Too large to forecast.")

    monkeypatch.setattr(forecasting, "forecast", refuse)
    call = reproduce(toy, *SPSTORM_ONLY, forecasts=True, figures=True)
    assert (call.status, call.results["forecasts"][0]["agrees"]) == (0, None)
    assert "Too large to forecast." in (tmp_path / "out" / "index.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("words", [("--methods", "saga"), ("--time-limit", 1e-9)])
def test_no_forecast_without_finished_runs_of_spstorm(reproduce, toy, one_instance, words):
    assert reproduce(toy, *words, "--json", forecasts=True).results["forecasts"] == []


@functools.cache
def solved(path, strength, ratio):
    """Return an instance's loss, its penalty, and which groups are zero at its solution."""
    data = loading.load(path, loading.checksum(path))
    dataset = grid.Dataset(path.name, str(path), "", *data.X.shape, in_paper=True, notes=())
    loss, penalty = tasks.loss_and_penalty(grid.Instance(dataset, "tables", strength, ratio), data)
    return loss, penalty, penalty.norms(spstorm.solve_exact(loss, penalty).x) == 0


def identification_epoch(instance, step, batch_size, epochs, seed=0):
    """Return the epoch from which a reshuffled run keeps the support."""
    loss, penalty, zero = instance
    wrong = []

    def record_epoch(k, x, d, y):
        wrong.append(int(((penalty.norms(y) == 0) != zero).sum()))

    options = {"batch_size": batch_size, "epochs": epochs, "seed": seed, "history": False}
    spstorm.solve(
        loss, penalty, spstorm.SPStorm(step, lagged=True), sampling="reshuffle", callback=record_epoch, **options
    )
    return identification_metrics(wrong, 1).consistent


@pytest.mark.slow
@pytest.mark.parametrize(("step", "batch_size"), [(0.2, 256), (0.4, 256), (0.8, 256), (0.4, 64), (0.4, 1024)])
def test_the_step_sets_the_time_and_the_batch_does_not(data_dir, step, batch_size):
    """On a9a-0.1-1.0 the steps add up to the same length, to within an epoch, however noisy each is."""
    per_epoch = step * math.ceil(32_561 / batch_size)
    epoch = identification_epoch(solved(data_dir / "a9a", 0.1, 1.0), step, batch_size, int(2200 / per_epoch))
    assert epoch * per_epoch == pytest.approx(35 * 0.4 * 128, abs=max(per_epoch, 90))


@pytest.mark.slow
def test_an_instance_that_never_identifies_in_the_paper_does_so_just_past_its_budget(data_dir):
    assert published.metrics("w8a-0.01-0.25", "spstorm")["consistent_identification"] is None
    assert 1100 < identification_epoch(solved(data_dir / "w8a", 0.01, 0.25), 0.4, 256, 1300) < 1250


def test_reshuffling_leaves_a_bias_in_proportion_to_the_step_and_independent_batches_leave_none():
    rng = np.random.default_rng(0)
    X = normalize(rng.normal(size=(16, 3)))
    problem = spstorm.LeastSquares(X, X @ [1, -1, 0] + rng.normal(size=16)), spstorm.GroupL1([[0], [1], [2]], 0.02)
    best = spstorm.solve_exact(*problem).x

    def distance(step, sampling, k):
        options = {"batch_size": 4, "iterations": k, "sampling": sampling, "history": False}
        runs = [spstorm.solve(*problem, spstorm.SPStorm(step, lagged=True), seed=seed, **options) for seed in range(3)]
        return math.sqrt(np.mean([np.sum((run.x - best) ** 2) for run in runs]))

    late = distance(0.4, "reshuffle", 10**5)
    assert late > distance(0.4, "reshuffle", 10**3) > 1e-3
    assert distance(0.2, "reshuffle", 10**5) == pytest.approx(late / 2, rel=0.15)
    assert distance(0.4, "iid", 10**5) < distance(0.4, "iid", 10**3) / 4
