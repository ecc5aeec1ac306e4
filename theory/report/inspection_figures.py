"""The figures of `inspect`: the forecast, and the runs that it observed."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .._solver import Array, write_atomically
from ..suite.inspection import Inspection
from ..suite.observed_runs import Observed
from .style import FORECAST, RUNS, Picture, finished, logarithmic_y, panel, plotted


def draw_outlook(found: Inspection, folder: Path) -> list[Path]:
    paths = []
    for name, draw in ("identification", _identification), ("distance", _distance):
        paths.append(folder / f"{name}.svg")
        write_atomically(paths[-1], Picture(name, "", "", partial(draw, found)).svg)
    return paths


def _identification(found: Inspection) -> Figure:
    axes, observed = panel("epoch", "share that keeps the right support"), found.observed
    ahead = found.forecast.percentiles if found.forecast else []
    series = ((RUNS, observed.identification_times, "runs"), (FORECAST, ahead, "forecast"))
    passed = [time for _, times, _ in series for time in times if time is not None]
    # Times can lie within a few percent of each other, which an axis of the whole run would not show.
    all_pass = bool(passed) and len(passed) == sum(len(times) for _, times, _ in series)
    last = 1.25 * max(passed) if all_pass else max([observed.iterations, *passed])
    for pen, times, label in series:
        if times:
            end = min(last, observed.iterations) if pen is RUNS else last
            pen.plot(axes, *_staircase(times, end, observed), label)
    axes.set(xscale="linear", xlim=(0, last / observed.epoch), ylim=(-0.04, 1.04))
    return finished(axes)


def _distance(found: Inspection) -> Figure:
    axes, observed = panel("epoch", "‖y − x*‖"), found.observed
    epochs = np.array(observed.grid) / observed.epoch
    for run, distances in enumerate(observed.distances):
        axes.plot(epochs, plotted(distances), color=RUNS.colour, linewidth=0.6, label="" if run else "runs")
    if found.forecast:
        low, median, high = map(plotted, found.forecast.distances)
        FORECAST.plot(axes, epochs, median, "forecast, 10% to 90%")
        axes.fill_between(epochs, low, high, color=FORECAST.colour, alpha=0.15, linewidth=0)
    axes.set_xlim(min(epochs[0], epochs[-1] / 10), epochs[-1])
    logarithmic_y(axes)
    return finished(axes)


def _staircase(times: Sequence[float | None], end: float, observed: Observed) -> tuple[Array, Array]:
    """By epoch, the share of `times` that have passed."""
    passed = sorted(time for time in times if time is not None)
    corners = np.array([0, *np.repeat(passed, 2), max([end, *passed])])
    return corners / observed.epoch, np.repeat(np.arange(len(passed) + 1), 2) / len(times)
