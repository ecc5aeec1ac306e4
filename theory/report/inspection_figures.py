"""This module draws the figures of the command `inspect`, which set the forecast beside the observed runs."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .._solver import Array
from ..suite.inspection import Inspection
from ..suite.observed_runs import Observed
from .folder import ReportFolder
from .recognition import ReportKind
from .style import FORECAST, RUNS, Picture, finished, logarithmic_y, panel, plotted


def write_figures(inspection: Inspection, folder: Path) -> list[Path]:
    """Write identification.svg and distance.svg, and return their paths."""
    files = {
        f"{name}.svg": Picture(name, title="", caption="", draw=partial(draw, inspection)).svg
        for name, draw in [("identification", _draw_identification), ("distance", _draw_distance)]
    }
    ReportFolder(folder, ReportKind.INSPECT).store(None, files)
    return [folder / name for name in files]


def _draw_identification(inspection: Inspection) -> Figure:
    """Draw the distribution of the time from which the support stays right, as observed and as forecast."""
    observed = inspection.observed
    run_times = observed.identification_times
    forecast_times = inspection.forecast.percentiles if inspection.forecast else []
    all_times = [*run_times, *forecast_times]
    finite_times = [time for time in all_times if time is not None]
    if finite_times and len(finite_times) == len(all_times):
        # Times can lie within a few percent of each other, which an axis of the whole run would not show.
        last = 1.25 * max(finite_times)
    else:
        last = max([observed.iterations, *finite_times])

    axes = panel("epoch", "share that keeps the right support")
    if run_times:
        RUNS.plot(axes, *_distribution_function(run_times, min(last, observed.iterations), observed), "runs")
    if forecast_times:
        FORECAST.plot(axes, *_distribution_function(forecast_times, last, observed), "forecast")
    axes.set(xscale="linear", xlim=(0, last / observed.epoch), ylim=(-0.04, 1.04))
    return finished(axes)


def _draw_distance(inspection: Inspection) -> Figure:
    """Draw each run's distance to the solution, with the forecast's median and its band."""
    observed = inspection.observed
    epochs = np.array(observed.grid) / observed.epoch
    axes = panel("epoch", "‖y − x*‖")
    for run, distances in enumerate(observed.distances):
        axes.plot(epochs, plotted(distances), color=RUNS.colour, linewidth=0.6, label="runs" if run == 0 else "")
    if inspection.forecast:
        low, median, high = map(plotted, inspection.forecast.distances)
        FORECAST.plot(axes, epochs, median, "forecast, 10% to 90%")
        axes.fill_between(epochs, low, high, color=FORECAST.colour, alpha=0.15, linewidth=0)
    axes.set_xlim(min(epochs[0], epochs[-1] / 10), epochs[-1])
    logarithmic_y(axes)
    return finished(axes)


def _distribution_function(times: Sequence[float | None], end: float, observed: Observed) -> tuple[Array, Array]:
    """Return the corners of a step function up to iteration `end`: epochs, and the share of `times` passed by each."""
    finite_times = sorted(time for time in times if time is not None)
    iterations = np.array([0, *np.repeat(finite_times, 2), max([end, *finite_times])])
    shares = np.repeat(np.arange(len(finite_times) + 1), 2) / len(times)
    return iterations / observed.epoch, shares
