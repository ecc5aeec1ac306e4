"""A study as a record: what the figures draw and what a baseline compares."""

import numpy as np

from .._solver import Array
from ..bounds import assumptions as needs
from ..bounds.summary import summarise
from ..runs.study import Study
from .results import Bands, CaseResult, Curve, ForecastResult, Identification, Level, Levels


def curve(values: Array) -> Curve:
    return [float(f"{value:.4g}") if np.isfinite(value) else None for value in values]


def describe(study: Study, forecast: ForecastResult | None = None) -> CaseResult:
    case, grid, times = study.case, study.case.grid, study.last_wrong + 1
    paper_error = None if case.fails(needs.PAPER_ERROR) else case.paper.U(grid)
    paper_distance = None if case.fails(needs.PAPER_DISTANCE) else case.paper.distance(grid)
    return CaseResult(
        name=case.name,
        about=case.about,
        runs=study.runs,
        horizon=case.horizon,
        theory=summarise(case.bounds, case.paper),
        diverged=int(np.count_nonzero(study.diverged)),
        identification=Identification(float(np.median(times)), int(times.max()), int(np.sum(times <= case.horizon))),
        grid=grid.tolist(),
        error=_bands(study.error.on_grid, case.sharp.error[grid - 1], paper_error),
        distance=_bands(study.distance.on_grid, case.sharp.distance[grid - 1], paper_distance),
        identified=curve((times[:, None] <= grid).mean(axis=0)),
        active=[curve(shares) for shares in study.active.mean(axis=0).T],
        solution_groups=case.problem._active.tolist() if case.mapped_groups else [],
        levels=_levels(study),
        features=len(case.problem.solution),
        hard=case.hard,
        forecast=forecast,
    )


def _bands(values: Array, sharp: Array, paper: Array | None) -> Bands:
    p1, p25, p50, p75, p99 = map(curve, np.percentile(values, [1, 25, 50, 75, 99], axis=0, method="nearest"))
    return Bands(p1, p25, p50, p75, p99, curve(sharp), None if paper is None else curve(paper))


def _levels(study: Study) -> Levels:
    """Rounding is floored, since machines differ in it."""
    early, floor = study.case.grid**2 <= study.case.horizon, 100 * study.case.rounding

    def level(values: Array, lowest: float) -> Level:
        logs = np.log(np.clip(values, lowest, 1e100)).reshape(study.runs, -1).mean(axis=1)
        return Level(float(logs.mean()), float(logs.std(ddof=1)))

    late = ~early if not early.all() else early
    return Levels(
        early_error=level(study.error.on_grid[:, early], floor),
        late_error=level(study.error.on_grid[:, late], floor),
        closest_approach=level(study.error.sharp.closest, 0.05),
        late_distance=level(study.distance.on_grid[:, late], floor),
        time_to_identify=level(study.last_wrong.astype(float) + 1, 1.0),
    )
