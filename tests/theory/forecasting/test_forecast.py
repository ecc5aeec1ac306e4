"""The forecast is compared with runs of the shipped solver, on each kind of problem."""

import numpy as np
import pytest
from scipy import sparse

import spstorm
import theory
from spstorm import SPStorm
from tests.theory.forecasting.generated import Setting, close, generated, quantile
from theory.forecasting import loss_models
from theory.problems.planting import Recipe, plant


def regression(rows=240, features=12, seed=0, density=1.0, **options):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, features)) * (rng.random((rows, features)) < density)
    y = X[:, :4].sum(axis=1) + rng.standard_normal(rows) + options.get("intercept", 0)
    loss = spstorm.LeastSquares(sparse.csr_array(X) if density < 1 else X, y, **options)
    labels = np.arange(loss.n_features) // 2
    weights = np.where(np.arange(labels[-1] + 1) < features // 2, 1.0, 0.0)
    return theory.Problem(loss, spstorm.GroupL1(labels, 0.3 * density, weights))


def assert_agrees(setting, runs=200, at=300, predicted=None):
    predicted = predicted or setting.forecast()
    times, errors, distances = setting.observe(runs, at)
    assert close(predicted.identification(0.5), quantile(times, 0.5))
    assert close(
        predicted.identification(0.9), quantile(times, 0.9), share=0.25
    )  # 200 runs fix this one to a tenth or so
    assert predicted.error(at) == pytest.approx(np.median(errors), rel=0.15)
    assert predicted.error(at, 0.9) == pytest.approx(quantile(errors, 0.9), rel=0.15)
    assert predicted.distance(at) == pytest.approx(np.median(distances), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [SPStorm(0.4), SPStorm(0.02, lagged=True), SPStorm(0.4, zeta_cap=3), SPStorm(0.4, c=9), SPStorm(c=40, zeta=0.5)],
    ids=repr,
)
def test_the_forecast_agrees_with_runs_of_each_schedule_on_a_planted_stream(method):
    setting = Setting(theory.planted(dual_margin=0.06), method, 16, iterations=600)
    assert_agrees(setting)
    assert not setting.forecast().warnings


@pytest.mark.slow
@pytest.mark.parametrize(("sampling", "at"), [("iid", 300), ("reshuffle", 300), ("reshuffle", 310), ("balanced", 310)])
def test_each_sampling_is_forecast_with_weights_an_intercept_and_the_automatic_step(sampling, at):
    problem = regression(310, sample_weight=np.linspace(0.5, 2, 310), intercept=True, density=0.6)
    assert_agrees(Setting(problem, SPStorm("auto"), 16, sampling, 400), at=at)


def test_reshuffling_leaves_a_bias_that_outlasts_the_noise():
    problem = plant(Recipe("least-squares", (2,) * 6, weight=0.1, signal=0.3, primal_margin=0.3, dual_margin=0.05))
    setting = Setting(problem, SPStorm(), 2, "balanced", 12_000)
    predicted = setting.forecast()
    errors = setting.observe(10, 12_000)[1]
    assert predicted.error(12_000) == pytest.approx(np.median(errors), rel=0.1)
    assert predicted.error(12_000) > 0.8 * predicted.error(3000)


def test_the_forecast_for_wide_data_agrees_with_runs_at_every_quantile(monkeypatch):
    monkeypatch.setattr(loss_models, "_ALWAYS_MATRICES", 0)
    monkeypatch.setattr(loss_models, "_NEVER_MATRICES", 0)
    assert_agrees(Setting(regression(60, 80, density=0.5, ridge=0.05), SPStorm(0.02), 32, iterations=400), runs=60)


def test_dependent_columns_are_forecast_without_a_ridge():
    rng = np.random.default_rng(0)
    X = np.hstack([np.eye(3)[rng.integers(3, size=400)] for _ in range(4)])
    loss = spstorm.Logistic(X, X[:, 0] - X[:, 4] + 0.5 * rng.standard_normal(400) > 0)
    problem = theory.Problem(loss, spstorm.GroupL1(np.arange(12) // 3, 0.015))
    assert problem.constants.mu == 0
    assert_agrees(Setting(problem, SPStorm(0.3), 32, iterations=400))


@pytest.mark.slow
def test_a_users_stream_and_loss_get_the_forecast_of_the_same_rows():
    stored = regression(features=6)
    loss = stored.loss

    class Own:
        n_features, n_samples, value = loss.n_features, loss.n_samples, loss.value

        def gradient(self, x, rows=None):
            X, y = (loss.X, loss.y) if rows is None else (loss.X[rows], loss.y[rows])
            return (X @ x - y) @ X / len(y)

    def draw(rng, size):
        rows = rng.integers(loss.n_samples, size=size)
        return lambda x: Own().gradient(x, rows)

    stream = theory.Problem(spstorm.Stream(draw, 6), stored.penalty, gradient=Own().gradient)
    for problem, sampling in (stream, "iid"), (theory.Problem(Own(), stored.penalty), "reshuffle"):
        own, predicted = (Setting(each, SPStorm(0.1), 16, sampling, 100).forecast() for each in (problem, stored))
        assert close(own.identification(0.9), predicted.identification(0.9))
        assert own.error([10, 90, 100]) == pytest.approx(predicted.error([10, 90, 100]), rel=0.1)


def test_a_budget_in_epochs_reads_the_support_at_their_ends():
    problem = regression()
    method = SPStorm(0.002)
    predicted = theory.forecast(problem, method, batch_size=16, epochs=100, sampling="reshuffle")
    options = {"batch_size": 16, "epochs": 100, "sampling": "reshuffle", "record": range(15, 1501, 15)}
    times = []
    for seed in range(41):
        y = spstorm.solve(problem.loss, problem.penalty, method, seed=seed, history=False, **options).trace.y
        times.append(np.flatnonzero(problem._has_wrong_support(y)).max() + 2)
    assert predicted.identification() % 15 == 0
    assert abs(predicted.identification() / 15 - np.median(times)) <= 1
    assert "epoch" in repr(predicted)


@pytest.mark.slow
def test_generated_problems_without_a_warning_are_forecast_well():
    verdicts = []
    for seed in range(200, 210):
        setting = generated(seed)._replace(iterations=1000)
        predicted = setting.forecast()
        if not predicted.warnings:
            times, errors, _ = setting.observe(300)
            error_is_close = close(predicted.error(1000), np.median(errors), steps=1e-13)
            verdicts.append(error_is_close and close(predicted.identification(0.9), quantile(times, 0.9)))
    assert len(verdicts) >= 5
    assert verdicts.count(False) <= 1
