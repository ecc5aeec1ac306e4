"""The forecast for a user's own data: how long the support takes, what holds it up, and what would help."""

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

_FURTHER = 10  # times the budget, where the support is not found within it
_LONGER_STEP, _LONGEST_STEP, _LARGER_BATCH = 2, 8, 4
_WORTH_IT = 0.8  # of the time
_LEVELS = (0.1, 0.5, 0.9)


class RunSettings(msgspec.Struct, frozen=True):
    method: SPStorm
    batch_size: int
    sampling: str
    iterations: int

    def forecast(self, problem: Problem) -> Forecast:
        return forecast(
            problem, self.method, batch_size=self.batch_size, iterations=self.iterations, sampling=self.sampling
        )


class Times(msgspec.Struct, frozen=True):
    """The 10%, 50% and 90% quantiles of the iteration from which the support is right. None is past `iterations`."""

    step: float
    c: float
    batch_size: int
    epoch: int  # its iterations
    iterations: int
    early: Number
    median: Number
    late: Number
    chance: float
    diverges: bool
    warnings: list[str]


class Alternative(msgspec.Struct, frozen=True):
    change: str  # "step" or "batch"
    helps: bool
    times: Times


class ForecastSummary(msgspec.Struct, frozen=True):
    times: Times
    alternatives: list[Alternative]
    late_groups: dict[int, Number]  # the median iteration from which each is right
    percentiles: list[Number]  # of the time, at 0.5%, 1.5% and so on
    distances: list[list[Number]]  # the three quantiles of ‖y_k − x*‖, on the grid of the observed runs


def summarise_forecast(
    problem: Problem, settings: RunSettings, grid: list[int], names: Sequence[str]
) -> ForecastSummary:
    expected = settings.forecast(problem)
    if expected.identification(0.5) == math.inf and math.isfinite(expected.distance(settings.iterations)):
        further = msgspec.structs.replace(settings, iterations=_FURTHER * settings.iterations)
        if longer := _if_affordable(problem, further):
            settings, expected = further, longer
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
    """The longer step is the automatic one, within limits."""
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
            found.append(Alternative(change, (then.median or math.inf) < _WORTH_IT * (now.median or math.inf), then))
    return found


def _if_affordable(problem: Problem, settings: RunSettings) -> Forecast | None:
    try:
        return settings.forecast(problem)
    except InputError:
        return None


def _times(problem: Problem, settings: RunSettings, expected: Forecast) -> Times:
    early, median, late = (finite_or_none(expected.identification(level)) for level in _LEVELS)
    used, epoch = expected._plan.parameters, math.ceil((problem.loss.n_samples or 1) / settings.batch_size)
    budget, diverges = settings.iterations, math.isinf(expected.distance(settings.iterations))
    return Times(
        used.step,
        used.c,
        used.batch_size,
        epoch,
        budget,
        early,
        median,
        late,
        expected.chance,
        diverges,
        [*expected.warnings],
    )
