"""These tests cover what a forecast says, and what it refuses."""

import math
import pickle

import numpy as np
import pytest

import spstorm
import theory
from spstorm import InputError, SPStorm
from tests.release.test_bounds_pickles import stored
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


@pytest.mark.parametrize("name", ["chance", "late_groups", "warnings"])
def test_a_forecast_cannot_be_changed_and_neither_can_its_pickle_or_a_releases(name):
    predicted = forecast(iterations=20)
    copy = pickle.loads(pickle.dumps(predicted))
    assert (repr(copy), copy.distance(20, 0.9)) == (repr(predicted), predicted.distance(20, 0.9))
    for each in predicted, copy, stored("forecast-iid"):
        with pytest.raises(AttributeError, match=f"{name} cannot change"):
            setattr(each, name, "other")
        with pytest.raises(AttributeError, match=f"{name} cannot change"):
            delattr(each, name)


def test_a_forecast_pickles_without_the_users_functions():
    stream = spstorm.Stream(lambda rng, size: lambda x: x - 1, 2)
    predicted = forecast(theory.Problem(stream, spstorm.GroupL1([0, 1], 0.1), gradient=lambda x: x - 1), iterations=5)
    assert repr(pickle.loads(pickle.dumps(predicted))) == repr(predicted)
