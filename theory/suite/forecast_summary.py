"""This module summarises the forecast for a user's data: how long the support takes, why, and what would help."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import msgspec

from spstorm import InputError, SPStorm

from ..bounds.summary import finite_or_none
from ..checking.evidence import Number
from ..forecasting.forecast import Forecast, forecast
from ..problems.problem import Problem

_LONGER_HORIZON = 10  # times the budget, where the support is not found within it
# The alternatives multiply the step and the batch size by these factors.
_LONGER_STEP = 2
_LONGEST_STEP = 8
_LARGER_BATCH = 4
_HELPFUL_SHARE = 0.8  # an alternative helps if it takes less than this share of the time
_LEVELS = (0.1, 0.5, 0.9)


class RunSettings(msgspec.Struct, frozen=True):
    """These are the settings of a run, which its forecast shares."""

    method: SPStorm
    batch_size: int
    sampling: str
    iterations: int

    def forecast(self, problem: Problem) -> Forecast:
        return forecast(
            problem, self.method, batch_size=self.batch_size, iterations=self.iterations, sampling=self.sampling
        )


class Times(msgspec.Struct, frozen=True):
    """This is the forecast of the iteration from which the support is right, with the settings that it is for.

    `early`, `median` and `late` are the 10%, 50% and 90% quantiles. Each is None if it lies past `iterations`.
    """

    step: float
    c: float
    batch_size: int
    epoch: int  # the number of iterations in one epoch
    iterations: int
    early: Number
    median: Number
    late: Number
    chance: float
    diverges: bool
    warnings: list[str]


class Alternative(msgspec.Struct, frozen=True):
    """An alternative is the forecast with a longer step or a larger batch."""

    change: str  # "step" or "batch"
    helps: bool
    times: Times


class ForecastSummary(msgspec.Struct, frozen=True):
    """This is what `inspect` reports of a forecast."""

    times: Times
    alternatives: list[Alternative]
    late_groups: dict[int, Number]  # the median iteration from which each is right
    percentiles: list[Number]  # of the time, at 0.5%, 1.5% and so on
    distances: list[list[Number]]  # the three quantiles of ‖y_k − x*‖, on the grid of the observed runs


def summarise_forecast(
    problem: Problem, settings: RunSettings, grid: list[int], names: Sequence[str]
) -> ForecastSummary:
    """Forecast a run and its alternatives. `grid` holds the iterations to report, and `names` the groups' names."""
    expected = settings.forecast(problem)
    if expected.identification(0.5) == math.inf and math.isfinite(expected.distance(settings.iterations)):
        further = msgspec.structs.replace(settings, iterations=_LONGER_HORIZON * settings.iterations)
        if longer := _if_affordable(problem, further):
            settings = further
            expected = longer
    times = _times(problem, settings, expected)
    named = [re.sub(r"(?<=group )\d+", lambda number: names[int(number[0])], each) for each in expected.warnings]
    return ForecastSummary(
        times=msgspec.structs.replace(times, warnings=named),
        alternatives=_alternatives(problem, settings, times),
        late_groups={group: finite_or_none(time) for group, time in expected._settling.items()},
        percentiles=[finite_or_none(expected.identification((each + 0.5) / 100)) for each in range(100)],
        distances=[[finite_or_none(each) for each in expected.distance(grid, level).tolist()] for level in _LEVELS],
    )


def _alternatives(problem: Problem, settings: RunSettings, now: Times) -> list[Alternative]:
    """Return the forecasts with a longer step and with a larger batch.

    The longer step is the automatic one, within limits.
    """
    automatic = SPStorm("auto")._step(problem.loss, settings.batch_size, settings.sampling)
    step = float(f"{min(max(automatic, _LONGER_STEP * now.step), _LONGEST_STEP * now.step):.2g}")
    settings = msgspec.structs.replace(settings, iterations=int(min(now.iterations, 4 * (now.late or math.inf) + 100)))
    changed = {
        "step": msgspec.structs.replace(settings, method=replace(settings.method, step=step)),
        "batch": msgspec.structs.replace(settings, batch_size=_LARGER_BATCH * settings.batch_size),
    }
    found = []
    for change, other in changed.items():
        if expected := _if_affordable(problem, other):
            then = _times(problem, other, expected)
            helps = (then.median or math.inf) < _HELPFUL_SHARE * (now.median or math.inf)
            found.append(Alternative(change, helps, then))
    return found


def _if_affordable(problem: Problem, settings: RunSettings) -> Forecast | None:
    """Return the forecast, or None if it is refused, as it is when it would take too long."""
    try:
        return settings.forecast(problem)
    except InputError:
        return None


def _times(problem: Problem, settings: RunSettings, expected: Forecast) -> Times:
    early, median, late = (finite_or_none(expected.identification(level)) for level in _LEVELS)
    used = expected._plan.parameters
    return Times(
        step=used.step,
        c=used.c,
        batch_size=used.batch_size,
        epoch=math.ceil((problem.loss.n_samples or 1) / settings.batch_size),
        iterations=settings.iterations,
        early=early,
        median=median,
        late=late,
        chance=expected.chance,
        diverges=math.isinf(expected.distance(settings.iterations)),
        warnings=list(expected.warnings),
    )
