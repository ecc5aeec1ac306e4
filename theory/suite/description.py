"""Describes a case for the results: the curves that figures draw, the levels that a baseline compares, the forecast."""

import math
from typing import NamedTuple

import numpy as np

from spstorm import InputError

from .._solver import Array
from ..bounds import assumptions as needs
from ..bounds.summary import finite_or_none, summarise
from ..checking.study import Study
from ..forecasting.forecast import forecast
from ..runs.case import ROUNDING, Case
from .results import Bands, CaseResult, Curve, ForecastResult, Identification, Level, Levels

# A baseline compares how close runs come to this claim's bound, so it is applied to the runs of every report.
CLOSEST_APPROACH = "cor-3.5-sharp"

_FURTHER = 50  # horizons, to look for a time to identify that lies past the first
_DIVERGED = 1e3  # times the objective's scale. `solve` has the same factor, on the objective at the start


class CaseForecast(NamedTuple):
    """The forecast for a case, as a record and as a clause about the time to identify."""

    record: ForecastResult | None
    in_words: str


def curve(values: Array) -> Curve:
    """Round values to the four digits that are stored. What is not finite becomes None."""
    return [float(f"{value:.4g}") if np.isfinite(value) else None for value in values]


def describe(case: Case, study: Study, forecast: ForecastResult | None = None) -> CaseResult:
    """Return the record of a case and its runs."""
    grid = case.grid
    times = study.identification
    paper_error = None if case.failed_assumption(needs.PAPER_ERROR) else case.paper.U(grid)
    paper_distance = None if case.failed_assumption(needs.PAPER_DISTANCE) else case.paper.distance(grid)
    return CaseResult(
        name=case.name,
        about=case.about,
        runs=study.runs,
        horizon=case.horizon,
        theory=summarise(case.bounds, case.paper),
        diverged=_diverged(case, study),
        identification=_identification(times),
        grid=grid.tolist(),
        error=_bands(study.error, case.sharp.error[grid - 1], paper_error, study.adaptive_bound),
        distance=_bands(study.distance, case.sharp.distance[grid - 1], paper_distance),
        identified=curve((times[:, None] <= grid).mean(axis=0)),
        active=[curve(shares) for shares in study.active.mean(axis=0).T],
        solution_groups=case.problem._active.tolist() if case.shows_groups else [],
        levels=_levels(case, study),
        features=len(case.problem.solution),
        hard=case.hard,
        forecast=forecast,
    )


def forecast_for(case: Case, look_further: bool) -> CaseForecast:
    """Forecast the runs on a case. With `look_further`, a time to identify is also sought past the horizon."""
    record = None
    iterations = case.horizon
    try:
        expected = forecast(case.problem, case.method, batch_size=case.batch_size, iterations=iterations)
        record = ForecastResult(
            error_median=curve(expected.error(case.grid, 0.5)),
            error_99=curve(expected.error(case.grid, 0.99)),
            distance_median=curve(expected.distance(case.grid, 0.5)),
            identification_median=finite_or_none(expected.identification(0.5)),
            identification_90=finite_or_none(expected.identification(0.9)),
            chance=expected.chance,
            warnings=list(expected.warnings),
        )
        if look_further and expected.identification(0.9) > iterations / 2:
            iterations *= _FURTHER
            expected = forecast(case.problem, case.method, batch_size=case.batch_size, iterations=iterations)
    except InputError as error:
        return CaseForecast(record, f"there is no forecast of the time ({error})")
    median = expected.identification(0.5)
    if math.isinf(median):
        words = f"the forecast gives a chance of {expected.chance:.0%} to identify by k = {iterations:,}"
        return CaseForecast(record, words)
    words = f"the forecast is that half of the runs keep it from k = {median:,.0f}"
    if math.isfinite(late := expected.identification(0.9)):
        words += f", and nine in ten from {late:,.0f}"
    if expected.warnings:
        words += ", though with a warning"
    return CaseForecast(record, words)


def _identification(times: Array) -> Identification:
    """Summarise the times to identify, which are infinite for the runs that end wrong."""
    is_found = np.isfinite(times)
    latest = int(times.max()) if is_found.all() else None
    return Identification(finite_or_none(float(np.median(times))), latest, int(is_found.sum()))


def _diverged(case: Case, study: Study) -> int:
    """Count the runs that overflowed or gave NaN, and those that are on their way there at the horizon."""
    # An infinite gap alone says nothing, since rounding may leave y_k just outside a constraint.
    is_far_above = np.isfinite(study.last_gap) & (study.last_gap > _DIVERGED * case.scales.objective)
    return int(np.count_nonzero((study.diverged_at > 0) | is_far_above))


def _bands(values: Array, sharp: Array, paper: Array | None, adaptive: Array | None = None) -> Bands:
    p1, p25, p50, p75, p99 = map(curve, np.percentile(values, [1, 25, 50, 75, 99], axis=0, method="nearest"))
    median_adaptive = curve(np.median(adaptive, axis=0)) if adaptive is not None and adaptive.size else None
    return Bands(p1, p25, p50, p75, p99, curve(sharp), None if paper is None else curve(paper), median_adaptive)


def _levels(case: Case, study: Study) -> Levels:
    """Return what a baseline compares. Values at the level of rounding are floored, since machines differ in them."""
    # Stored baselines have one floor for both, whatever the units. A higher one would look like a loss against them.
    problem = case.problem
    stored_scale = np.linalg.norm(problem.solution) + np.linalg.norm(problem.gradient(problem.solution))
    stored_scale += problem.constants.noise_size if problem.constants else 0.0
    error_floor = 100 * (ROUNDING * min(case.scales.gradient, float(stored_scale)) + 1e-300)
    distance_floor = 100 * (ROUNDING * min(case.scales.length, float(stored_scale)) + 1e-300)
    early = case.grid**2 <= case.horizon
    late = early if early.all() else ~early

    def level(values: Array, lowest: float) -> Level:
        logs = np.log(np.clip(values, lowest, 1e100)).reshape(len(values), -1).mean(axis=1)
        return Level(float(logs.mean()), float(logs.std(ddof=1)))

    return Levels(
        early_error=level(study.error[:, early], error_floor),
        late_error=level(study.error[:, late], error_floor),
        closest_approach=level(_closest_approach(study), 0.05),
        late_distance=level(study.distance[:, late], distance_floor),
        time_to_identify=level(np.minimum(study.identification, case.horizon + 1), 1.0),
    )


def _closest_approach(study: Study) -> Array:
    """Return the largest ‖ε_k‖/U_k of each run."""
    if CLOSEST_APPROACH in study.outcomes:
        _, closest, *_ = study.outcomes[CLOSEST_APPROACH].T
        return closest
    return np.where(study.diverged_at, np.inf, 0.0)  # where its assumptions fail, U_k is infinite
