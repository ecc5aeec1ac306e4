"""This module draws the figures of a sweep's report from its results."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..report import style
from ..report.style import CurveStyle, Picture, finished, logarithmic_y, panel, plotted, shortened
from .grid import METHODS, MethodName
from .results import Measure, SolvedInstance, SweepResults

SCORE_TITLES: dict[Measure, str] = {
    "total_identifications": "Total",
    "first_identification": "First",
    "consistent_identification": "Consistent",
    "support_recovery": "Recovery",
    "objective_gap": "Objective",
    "seconds_to_identify": "Wall time",
}
# The paper plots the instances with this strength and this group ratio.
_PLOTTED_STRENGTH = 0.1
_PLOTTED_GROUP_RATIO = 0.5
_METHOD_STYLES: dict[MethodName, CurveStyle] = {
    "svrg": CurveStyle(style.GREEN, style.OURS.dashes, "s"),
    "saga": CurveStyle(style.PURPLE, style.PAPER.dashes, "^"),
    "rda": CurveStyle(style.RED, style.OURS.dashes, "v"),
    "pstorm": CurveStyle(style.ORANGE, style.PAPER.dashes, "D"),
    "spstorm": style.RUNS._replace(marker="o"),
}
_SMALLEST_GAP = 1e-12
_CURVE_TITLES = {
    "distance": "The distance to the solution",
    "gradient_error": "The error of the gradient estimate",
    "zero_groups": "The number of zero groups",
}
_CURVE_AXIS_LABELS = {"distance": "distance ‖xₖ − x*‖", "gradient_error": "error ‖εₖ‖", "zero_groups": "zero groups"}

_EpochPair = tuple[int | None, int | None]  # forecast and measured; None is past the budget


def forecast(results: SweepResults) -> list[Picture]:
    """Return the figure of measured against forecast epochs, or no figure if no forecast was made."""
    if all(each.forecast.chance is None for each in results.forecasts):
        return []
    caption = "A circle for each run of S-PStorm on each instance. On the line, a run takes just as long as forecast."
    return [Picture("forecast", "Forecast and measured", caption, partial(_draw_forecast, results))]


def summaries(results: SweepResults) -> list[Picture]:
    """Return the figures of the scores and of the objective gaps, or no figure if nothing was run."""
    if not results.rows:
        return []
    ranks = "The paper's four, the objective, and wall time. Larger is better."
    gaps = "Each method's best objective above the best of all methods. Darker is better, and × marks a failed run."
    return [
        Picture("scores", "Rank scores", ranks, partial(_draw_scores, results)),
        Picture("objective-gaps", "Objective gaps", gaps, partial(_draw_objective_gaps, results)),
    ]


def curves(results: SweepResults) -> list[Picture]:
    """Return the convergence curves on the instances that the paper plots."""
    shown = [
        solved
        for solved in results.instances
        if solved.strength == _PLOTTED_STRENGTH and solved.group_ratio == _PLOTTED_GROUP_RATIO
    ]
    return [
        Picture(f"{measure}-{number}", title, f"On {solved.instance}.", partial(_draw_curves, results, solved, measure))
        for number, solved in enumerate(shown, 1)
        for measure, title in _CURVE_TITLES.items()
    ]


def _forecast_and_measured_epochs(results: SweepResults) -> tuple[list[_EpochPair], list[_EpochPair]]:
    """Return the points of the forecast's figure: one list for our runs, and one for the paper's."""
    rows = {row.instance: row for row in results.rows if row.method == "spstorm"}
    ours: list[_EpochPair] = []
    published: list[_EpochPair] = []
    for comparison in results.forecasts:
        if comparison.forecast.chance is None:
            continue
        row = rows[comparison.instance]
        median = comparison.forecast.median
        ours += [(median, run.consistent_identification) for run in row.runs]
        published_epoch = row.published.get("consistent_identification")
        if row.published and (published_epoch or 0) <= results.settings.epochs:
            published.append((median, published_epoch))
    return ours, published


def _draw_forecast(results: SweepResults) -> Figure:
    """Draw measured against forecast epochs. What is past the budget stands apart, at the end of each axis."""
    budget = results.settings.epochs
    ours, published = _forecast_and_measured_epochs(results)
    earliest = min([budget, *(epoch for pair in ours + published for epoch in pair if epoch)])
    first_tick = 10 ** int(np.log10(earliest))
    never = budget * max(1.5, (budget / first_tick) ** 0.2)

    axes = panel("forecast epoch, median", "support stays right from epoch")
    axes.plot([first_tick, budget], [first_tick, budget], color=style.GREY, linewidth=0.6)
    for pairs, label, marker, size, colour in (
        (ours, "our runs", "o", 5.5, style.BLUE),
        (published, "the paper", "x", 3.5, style.RED),
    ):
        if pairs:
            x, y = (plotted(epochs, missing=never) for epochs in zip(*pairs, strict=True))
            axes.plot(
                x, y, marker, color=colour, label=label, markerfacecolor="none", markeredgewidth=0.7, markersize=size
            )
    ticks = [10**power for power in range(10) if first_tick <= 10**power <= budget]
    limits = first_tick / 1.15, never * 1.25
    axes.set(yscale="log", xlim=limits, ylim=limits)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_ticks([*ticks, never])
        axis.set_major_formatter(lambda value, _: "never" if value > budget else f"{value:.0f}")
        axis.set_ticks([], minor=True)
    return finished(axes)


def _draw_scores(results: SweepResults) -> Figure:
    """Draw each measure's scores side by side, with a stem for each method."""
    methods = results.settings.methods
    axes = panel("", "normalised score")
    centres = np.arange(len(SCORE_TITLES))
    for index, method in enumerate(methods):
        x = centres + 0.75 * ((index + 0.5) / len(methods) - 0.5)
        scores = [results.scores[measure][method] for measure in SCORE_TITLES]
        colour, _, marker = _METHOD_STYLES[method]
        axes.vlines(x, 0, scores, colour, linewidth=0.7)
        axes.plot(x, scores, marker, color=colour, label=METHODS[method], clip_on=False)
    axes.set(xscale="linear", xlim=(-0.5, len(centres) - 0.5), ylim=(0, None))
    axes.set_xticks(centres, list(SCORE_TITLES.values()), rotation=20, ha="right", rotation_mode="anchor")
    return finished(axes)


def _draw_objective_gaps(results: SweepResults) -> Figure:
    """Draw a heat map with a row for each instance and a column for each method."""
    names = [solved.instance for solved in results.instances]
    methods = results.settings.methods
    gaps = np.array([row.objective_gap for row in results.rows], float).reshape(len(names), len(methods))
    figure = Figure(figsize=(style.COLUMN, 0.6 + 0.115 * len(names)), layout="constrained")
    axes = figure.add_subplot()
    scale = LogNorm(_SMALLEST_GAP, 1e-1)
    cells = axes.pcolormesh(np.maximum(gaps, _SMALLEST_GAP), norm=scale, cmap=colormaps["cividis"], ec="white", lw=0.4)
    failed_rows, failed_columns = np.nonzero(np.isnan(gaps))
    axes.plot(failed_columns + 0.5, failed_rows + 0.5, "x", color=style.INK)
    labels = [METHODS[method] for method in methods]
    axes.set_xticks(np.arange(len(methods)) + 0.5, labels, rotation=30, ha="right", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(names)) + 0.5, [shortened(name) for name in names])
    axes.invert_yaxis()
    bar = figure.colorbar(cells, label="objective gap", extend="both", ticks=[1e-12, 1e-9, 1e-6, 1e-3])
    bar.set_ticklabels(["10⁻¹²", "10⁻⁹", "10⁻⁶", "10⁻³"])
    bar.minorticks_off()
    return figure


def _draw_curves(results: SweepResults, solved: SolvedInstance, measure: str) -> Figure:
    """Draw one measure against the epoch, for each method on one instance."""
    axes = panel("epoch", _CURVE_AXIS_LABELS[measure])
    axes.set_xlim(0.9, 1.1 * results.settings.epochs)
    curves = {row.method: row.curve for row in results.rows if row.instance == solved.instance}
    for method, curve in curves.items():
        values = getattr(curve, measure)
        y = values if measure == "zero_groups" else plotted(values)
        _METHOD_STYLES[method].plot(axes, curve.epoch, y, METHODS[method])
    if measure == "zero_groups":
        axes.axhline(solved.zero_groups, color=style.GREY, linewidth=0.6, label="solution")
        axes.locator_params("y", integer=True)
        return finished(axes)

    for comparison in results.forecasts:
        predicted = comparison.forecast
        if comparison.instance == solved.instance and predicted.epoch:
            style.FORECAST.plot(axes, predicted.epoch, plotted(getattr(predicted, measure)), "forecast")
    # The line of the claimed rate starts at S-PStorm's first point, or at the first method's if that was not run.
    anchor = curves.get("spstorm", next(iter(curves.values())))
    values = getattr(anchor, measure)
    if any(values):
        k = np.maximum(anchor.iteration, 2)
        rate = np.sqrt(np.log(k) / k)
        axes.plot(anchor.epoch, plotted(rate * values[0] / rate[0]), color=style.GREY, lw=0.6, label="√(log k/k)")
    logarithmic_y(axes)
    axes.set_position((0.17, 0.17, 0.8, 0.8))  # room for exponents of two digits
    return finished(axes)
