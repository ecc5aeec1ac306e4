"""These tests cover what a forecast says, what it warns of, and what it refuses."""

import math

import numpy as np
import pytest

import spstorm
import theory
from spstorm import InputError, SPStorm
from tests.theory.forecasting.generated import Setting
from theory.problems.planting import Recipe, plant

PLANTED = theory.planted()
ROWS = plant(Recipe("least-squares"))


def forecast(problem=PLANTED, method=None, **options):
    return theory.forecast(problem, method or SPStorm(0.4), **{"batch_size": 16, "iterations": 200} | options)


def test_a_forecast_is_deterministic_and_takes_no_step_of_the_solver(monkeypatch):
    first = forecast(ROWS, SPStorm())
    for owner, name in (SPStorm, "_start"), (spstorm.GroupL1, "prox"), (type(ROWS.loss), "_oracle"):
        monkeypatch.setattr(owner, name, None)
    again = forecast(ROWS, SPStorm())
    assert (repr(again), again.error(200, 0.9)) == (repr(first), first.error(200, 0.9))


def test_quantiles_take_a_number_or_an_array_and_are_ordered():
    predicted = forecast()
    assert isinstance(predicted.error(7), float)
    assert predicted.distance(np.full((2, 3), 7)).tolist() == [[predicted.distance(7)] * 3] * 2
    for curve in predicted.error, predicted.distance:
        assert np.all(np.diff([0, *(curve(150, level) for level in (1e-9, 1e-3, 0.5, 0.99, 1 - 1e-9))]) > 0)
    assert predicted.identification(1e-9) == 1 < predicted.identification(0.99) < 200
    assert "bound" not in repr(predicted)


def test_additive_noise_gives_the_known_variance():
    problem = plant(Recipe(sizes=(2,) * 50, noise_lipschitz=0))
    k = np.array([1, 10, 1234, 100_000])
    expected = np.sqrt((k + 3) / (k + 1) ** 2 / 16)
    assert forecast(problem, iterations=100_000).error(k) == pytest.approx(expected, rel=0.03)


def test_without_noise_there_is_no_error_and_one_time():
    problem = plant(Recipe(noise=0, noise_lipschitz=0, condition=30, dual_margin=0.01))
    setting = Setting(problem, SPStorm(0.001), 1, iterations=5000)
    predicted = setting.forecast()
    assert predicted.error(5000, 0.99) < 1e-12
    assert (
        predicted.identification(0.01)
        == predicted.identification(0.99)
        == pytest.approx(setting.observe(1)[0, 0], rel=0.02)
    )
    assert not predicted.warnings


def test_the_group_with_the_small_margin_is_the_late_one():
    assert forecast(plant(Recipe(primal_margin=0.005, dual_margin=0.5)), iterations=5000).late_groups == (0,)


def test_a_lottery_is_given_as_a_chance():
    setting = Setting(theory.planted(dual_margin=0.002), SPStorm(0.4), 16, iterations=300)
    predicted = setting.forecast()
    assert predicted.chance == pytest.approx(np.isfinite(setting.observe(400, 1)[0]).mean(), abs=0.07)
    assert predicted.identification(0.9) == math.inf
    assert (
        f"lottery: a run ends with the right support with a chance of {predicted.chance:.0%}" in predicted.warnings[0]
    )


@pytest.mark.parametrize(
    ("recipe", "method", "batch_size", "words"),
    [
        (Recipe(condition=50), SPStorm(1e-4), 16, "not to identify"),
        (Recipe(), SPStorm(3.0), 16, "diverge"),
        (Recipe("sparse", (2,) * 12, signal=0.1, dual_margin=0.06, noise=0.3), SPStorm(c=6), 1, "rare large samples"),
        (Recipe(condition=1, noise=0.1, noise_lipschitz=1.5), SPStorm(1.0, c=4, zeta=0.5), 1, "own scatter"),
    ],
)
def test_each_warning_is_given_where_it_applies(recipe, method, batch_size, words):
    assert words in " ".join(forecast(plant(recipe), method, batch_size=batch_size).warnings)


def test_heavy_tails_in_a_stream_are_noticed():
    def draw(rng, size):
        shift = (rng.standard_normal((size, 4)) / np.sqrt(rng.chisquare(2.2, (size, 1)))).mean(axis=0)
        return lambda x: x - [2, 0, 0, 0] + 0.2 * shift

    penalty = spstorm.GroupL1([0, 0, 1, 1], 0.1)
    problem = theory.Problem(spstorm.Stream(draw, 4), penalty, gradient=lambda x: x - [2, 0, 0, 0])
    assert "rare large samples" in forecast(problem, batch_size=4, iterations=30).warnings[-1]


def test_a_divergence_has_no_chance_and_no_finite_distance():
    predicted = forecast(method=SPStorm(3.0))
    assert (predicted.chance, predicted.identification(0.01), predicted.distance(200)) == (0, math.inf, math.inf)


class Clipped(spstorm.GroupL1):
    def prox(self, z, step):
        return np.maximum(super().prox(np.maximum(z, 0), step), 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: forecast(ROWS.loss), "problem must be a theory.Problem"),
        (lambda: forecast(ROWS, spstorm.SAGA()), "no forecast for the method SAGA"),
        (lambda: forecast(theory.Problem(ROWS.loss, Clipped(np.arange(8)))), "no forecast for the penalty Clipped"),
        (lambda: forecast(iterations=10**12), "too large to forecast"),
        (lambda: forecast(theory.planted(condition=1e5), SPStorm(1e-5, c=1e7), iterations=10**8), "too large"),
        (lambda: forecast(iterations=None), "either epochs or iterations"),
        (lambda: forecast(epochs=3), "either epochs or iterations"),
        (lambda: forecast(iterations=0), "iterations must"),
        (lambda: forecast(iterations=None, epochs=3), "A stream has no epochs"),
        (lambda: forecast(sampling="reshuffle"), "no rows to reshuffle"),
        (lambda: forecast(sampling="cyclic"), "sampling must"),
        (lambda: forecast(batch_size=0), "batch_size must"),
        *((lambda k=k: forecast(iterations=5).error(k), "k must") for k in (0, 6, [1, math.nan], "one")),
        *((lambda q=q: forecast(iterations=5).identification(q), "quantile must") for q in (0, 1, 50, math.nan)),
    ],
)
def test_refusals_name_their_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize("ridge", [0.0, 0.1])
def test_a_solution_that_is_not_unique_is_named_where_runs_miss_it(ridge):
    loss = spstorm.LeastSquares([[1.0, 1.0, 0.9], [2.0, 2.0, 2.0]], [3.0, 1.0], ridge)
    problem = theory.Problem(loss, spstorm.GroupL1([0, 0, 1], weights=[0.0, 0.5]))
    predicted = forecast(problem, SPStorm(1e-4))
    assert (predicted.chance, "not unique" in repr(predicted)) == (0, not ridge)
