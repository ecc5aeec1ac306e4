"""The forecast changes its method at some sizes. It is compared with runs on both sides of each.

Each test also asserts that the method does change there. The sizes that take minutes are among the benchmarks.
"""

import numpy as np
import pytest

import theory
from spstorm import SPStorm
from tests.theory.forecasting.generated import Setting
from tests.theory.forecasting.wide import assert_ends_alike, own_loss, own_stream, regression
from theory.forecasting import loss_models, paths
from theory.forecasting.flow import Flow
from theory.forecasting.linear_step import LinearStep
from theory.forecasting.loss_models import model_of

pytestmark = pytest.mark.slow
AUTO = SPStorm("auto")


@pytest.mark.parametrize("sampling", ["iid", "reshuffle", "balanced"])
@pytest.mark.parametrize("features", [400, 401])
def test_matrices_are_always_formed_up_to_400_features(features, sampling):
    problem = regression(120, features)
    assert model_of(problem, 16).forms_matrices == (features == 400)
    assert_ends_alike(Setting(problem, AUTO, 16, sampling, 600))


def test_the_comparison_fails_without_the_bias(monkeypatch):
    monkeypatch.setattr(paths.Paths, "_bias_is_stale", lambda *_: False)
    with pytest.raises(AssertionError):
        assert_ends_alike(Setting(regression(120, 401), AUTO, 16, "balanced", 600))


@pytest.mark.parametrize(
    ("rows", "density", "forms_matrices"), [(409, 0.5, False), (410, 0.5, True), (410, 0.12, False), (410, 0.13, True)]
)
def test_more_features_need_as_many_rows_and_an_eighth_of_a_matrixs_entries(rows, density, forms_matrices):
    problem = regression(rows, 410, density=density)
    assert model_of(problem, 64).forms_matrices == forms_matrices
    assert_ends_alike(Setting(problem, AUTO, 64, "balanced", 400))


@pytest.mark.parametrize("non_zero", [500, 505])
def test_the_bias_takes_random_directions_past_500_non_zero_features(non_zero, monkeypatch):
    problem = regression(100, non_zero + 20, ridge=0.005, weights=np.repeat([1e-3, 5], [non_zero // 5, 4]))
    assert np.count_nonzero(problem.solution) == non_zero
    if non_zero > 500:
        monkeypatch.setattr(LinearStep, "modes", None)
        monkeypatch.setattr(loss_models, "_gram", None)  # no square matrix is formed at all
    else:
        assert LinearStep(problem, model_of(problem, 10), 1.0, problem.solution, problem._active).has_modes
    assert_ends_alike(Setting(problem, AUTO, 10, "balanced", 600))


@pytest.mark.parametrize("epoch", [2, 30, 1000])
def test_the_random_directions_give_the_response_of_the_modes(epoch, monkeypatch):
    problem = regression(60, 40)
    linear = LinearStep(problem, model_of(problem, 4), 3.0, problem.solution, problem._active)
    exact = linear.epoch_response(epoch, 0.7, 0.1)
    monkeypatch.setattr(LinearStep, "has_modes", False)
    monkeypatch.setattr("theory.forecasting.linear_step._PROBES", 20_000)
    random = linear.epoch_response(epoch, 0.7, 0.1)
    assert np.linalg.norm(random @ random.T - exact @ exact.T) < 0.06 * np.linalg.norm(exact @ exact.T)


@pytest.mark.parametrize("features", [400, 401])
def test_a_users_loss_gets_matrices_up_to_400_features(features):
    stored = regression(120, features)
    problem = own_loss(stored)
    assert model_of(problem, 24).forms_matrices == (features == 400)
    method = SPStorm(AUTO._step(stored.loss, 24, "balanced"))
    assert_ends_alike(Setting(stored, method, 24, "balanced", 300), of=problem)


def test_a_users_loss_with_more_rows_than_the_pool_has_batches_gets_the_bias_of_all_rows():
    stored = regression(2500, 12)
    x = stored.solution
    arguments = x, 1.001 * x, 0.01, np.arange(10), 0.1 * np.tri(10)
    own, known = (model_of(problem, 8).feedback(*arguments) for problem in (own_loss(stored), stored))
    assert np.linalg.norm(own - known) < 0.02 * np.linalg.norm(known)


@pytest.mark.parametrize(("features", "batch_size", "pool"), [(200, 25, 2000), (250, 4, 1600), (50, 1001, 200)])
def test_the_pool_of_a_stream_shrinks_with_features_and_batch_size(features, batch_size, pool):
    stored = regression(120, features)
    problem = own_stream(stored)
    assert model_of(problem, batch_size)._count == pool
    method = SPStorm(AUTO._step(stored.loss, batch_size) / 2)
    assert_ends_alike(Setting(stored, method, batch_size, "iid", 40), of=problem)


@pytest.mark.parametrize("rows", [682, 683, 3125, 4096, 4097, 50_000])
def test_many_rows_change_how_the_sums_over_them_are_taken(rows):
    """Gradients change past 8,192 entries, fewer paths give the noise past 3,125 rows, and 4,096 make a chunk."""
    assert_ends_alike(Setting(regression(rows, 12), AUTO, rows // 20, "balanced", 600))


@pytest.mark.parametrize("sampling", ["reshuffle", "balanced"])
@pytest.mark.parametrize("batch_size", [30, 59, 60, 61])
def test_a_batch_of_all_rows_has_no_noise(batch_size, sampling):
    setting = Setting(regression(60, 40, ridge=0.02), SPStorm(0.3), batch_size, sampling, 150)
    assert (setting.forecast().error(150) < 1e-12) == (batch_size >= 60)
    assert_ends_alike(setting)


@pytest.mark.parametrize("iterations", [4, 6, 19, 21, 49, 51, 210, 1011, 30_000, 120_000])
def test_longer_budgets_bring_the_bias_and_macro_steps_of_whole_epochs(iterations, monkeypatch):
    """An epoch is 20 iterations. The bias begins at a quarter of one. Late on, x relaxes within a macro step."""
    relaxed = []
    substeps = Flow.substeps

    def watched(flow, length, total_tau):
        count, useful_tau = substeps(flow, length, total_tau)
        relaxed.append(useful_tau < total_tau)
        return count, useful_tau

    monkeypatch.setattr(Flow, "substeps", watched)
    assert_ends_alike(Setting(regression(80, 20), AUTO, 4, "balanced", iterations))
    assert any(relaxed) == (iterations > 1000)


@pytest.mark.parametrize(("work", "count"), [(2e11, 64), (0, 8)])
def test_large_data_gets_few_paths_and_says_so_where_the_chance_is_in_doubt(work, count, monkeypatch):
    monkeypatch.setattr("theory.forecasting.simulated_paths._WORK", 0)
    monkeypatch.setattr("theory.forecasting.simulated_paths._WORK_FOR_A_CHANCE", work)
    clear = Setting(regression(120, 401, strength=0.9), AUTO, 16, "balanced", 600)
    predicted = assert_ends_alike(clear)
    assert (len(predicted._times), predicted.warnings) == (count, ())
    doubtful = theory.forecast(clear.problem, AUTO, batch_size=16, iterations=100)
    assert ("only 8 simulated paths" in repr(doubtful)) == (count == 8)
