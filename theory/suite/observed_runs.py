"""A few runs on a user's own data, which `inspect` sets beside the forecast."""

from collections.abc import Callable
from functools import partial

import msgspec
import numpy as np

from .._solver import Array, Trace
from ..bounds.summary import finite_or_none
from ..checking.evidence import Number
from ..problems.problem import Problem
from ..runs.case import Case, Iterations
from ..runs.quantities import identification_time
from ..runs.solver_runs import Tracing, solve_traced
from .forecast_summary import RunSettings

_NUMBERS_READ = 2**21  # of y, in a hundredth of a run or in one reshuffled epoch
_GRID_POINTS = 100


class Observed(msgspec.Struct, frozen=True):
    """What the runs of `inspect` did."""

    method: str
    iterations: int
    read_every: int  # iterations
    identification_times: list[int | None]
    epoch: int  # its iterations
    diverged: int
    grid: list[int]
    distances: list[list[Number]]  # ‖y_k − x*‖ of each run, on the grid


def observe(
    problem: Problem, settings: RunSettings, method_in_words: str, runs: int, report: Callable[[int], None]
) -> tuple[Observed, Array]:
    """Make the runs. Also return, by run and group, the iteration from which that group stays right.

    A wide problem is not read at every step. `report` hears how many runs are done.
    """
    epoch = -(-(problem.loss.n_samples or 1) // settings.batch_size)
    stretch = max(settings.iterations // 100, 1 if settings.sampling == "iid" else min(epoch, settings.iterations))
    every = max(1, stretch * len(problem.solution) // _NUMBERS_READ)
    readings = max(1, settings.iterations // every)
    grid = np.unique(np.geomspace(1, readings, _GRID_POINTS).round().astype(np.int64)) * every
    case = Case("problem", problem, settings.method, settings.batch_size, kernel="auto", iterations=readings * every)

    times = np.ones((runs, len(problem._active)))
    distances = np.full((runs, len(grid)), np.inf)
    diverged = 0
    for seed in range(runs):
        see = partial(_read, problem, grid, times[seed], distances[seed])
        tracing = Tracing(settings.method, see, partial(_multiples, every))
        if solve_traced(case, tracing, seed, settings.sampling).status == "diverged":
            times[seed] = distances[seed] = np.inf
            diverged += 1
        report(seed + 1)
    times += every - 1  # a group is known to be right only from the next reading on
    times[times > case.horizon] = np.inf
    observed = Observed(
        method=method_in_words,
        iterations=case.horizon,
        read_every=every,
        identification_times=[int(time) if time < np.inf else None for time in times.max(axis=1)],
        epoch=epoch,
        diverged=diverged,
        grid=grid.tolist(),
        distances=[[finite_or_none(each) for each in run] for run in distances.tolist()],
    )
    return observed, times


def _multiples(every: int, first: int, last: int) -> Iterations:
    return np.arange(first + -first % every, last + 1, every)


def _read(problem: Problem, grid: Iterations, times: Array, distances: Array, trace: Trace) -> None:
    """Bring one run's `times` for each group and `distances` on the grid up to date with a block of its iterates."""
    is_right = (problem._group_sums(trace.y) != 0) == problem._active
    np.maximum(times, identification_time(trace.iterations, is_right), out=times)
    on_grid = trace.y[np.isin(trace.iterations, grid)]
    distances[np.isin(grid, trace.iterations)] = np.linalg.norm(on_grid - problem.solution, axis=1)
