"""A few runs on a user's own data, to set beside the forecast."""

import warnings
from collections.abc import Callable, Iterator

import msgspec
import numpy as np
from numpy.typing import NDArray

import spstorm

from .._solver import Array
from ..bounds.summary import finite_or_none
from ..checking.evidence import Number
from ..problems.problem import Problem
from .forecast_summary import Setting

_TRACED_NUMBERS = 2**21
_GRID_POINTS = 100


class Observed(msgspec.Struct, frozen=True):
    method: str
    iterations: int
    read_every: int
    identification_times: list[int | None]
    epoch: int  # its iterations
    diverged: int
    grid: list[int]
    distances: list[list[Number]]  # ‖y_k − x*‖ of each run, on the grid


def observe(
    problem: Problem, setting: Setting, words: str, runs: int, report: Callable[[int], None]
) -> tuple[Observed, Array]:
    """And by run and group, the iteration from which it is right. Wide problems are not read at every step."""
    width, epoch = len(problem.solution), -(-(problem.loss.n_samples or 1) // setting.batch_size)
    unbroken = 1 if setting.sampling == "iid" else epoch  # a run that is carried on shuffles afresh
    every = max(1, max(setting.iterations // 100, min(unbroken, setting.iterations)) * width // _TRACED_NUMBERS)
    read = range(every, max(every, setting.iterations) + 1, every)
    grid = np.unique(np.geomspace(1, len(read), _GRID_POINTS).round().astype(int)) * every
    stretch = unbroken * max(1, every * max(1, _TRACED_NUMBERS // width) // unbroken)
    times, distances = np.full((runs, len(problem._active)), float(every)), np.full((runs, len(grid)), np.inf)
    diverged = 0
    for seed in range(runs):
        for steps, y in _readings(problem, setting, seed, read, stretch):
            if y is None:
                times[seed], diverged = np.inf, diverged + 1
                break
            wrong = (problem._group_sums(y) != 0) != problem._active
            times[seed] = np.maximum(times[seed], (wrong * steps[:, None]).max(axis=0, initial=0) + every)
            distances[seed, np.isin(grid, steps)] = np.linalg.norm(y[np.isin(steps, grid)] - problem.solution, axis=1)
        report(seed + 1)
    times[times > read[-1]] = np.inf
    latest = [int(time) if time < np.inf else None for time in times.max(axis=1)]
    curves = [[finite_or_none(each) for each in run] for run in distances.tolist()]
    return Observed(words, read[-1], every, latest, epoch, diverged, grid.tolist(), curves), times


def _readings(
    problem: Problem, setting: Setting, seed: int, read: range, stretch: int
) -> Iterator[tuple[NDArray[np.int64], Array | None]]:
    """Some of the iterations `read` at a time, with y_k at each, or with None once the run has diverged."""
    run = None
    for done in range(0, read[-1], stretch):
        steps = np.array(read[done // read.step : (done + stretch) // read.step], np.int64)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The run diverged")
            run = spstorm.solve(
                problem.loss,
                problem.penalty,
                setting.method,
                iterations=min(stretch, read[-1] - done),
                batch_size=setting.batch_size,
                sampling=setting.sampling,
                seed=seed,
                start=run,
                record=steps,
                history=False,
            )
        yield steps, None if run.status == "diverged" or run.trace is None else run.trace.y
