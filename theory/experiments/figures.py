"""The report's figures, from results.json."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..report import style
from ..report.style import Pen, Picture, finished, logarithmic_y, panel, plotted, shortened
from .grid import METHODS, Name
from .results import Measure, Results, Solved

PLOTTED = 0.1, 0.5  # the strength and the group ratio of the instances that the paper plots
SCORE_TITLES: dict[Measure, str] = {
    "total_identifications": "Total",
    "first_identification": "First",
    "consistent_identification": "Consistent",
    "support_recovery": "Recovery",
    "objective_gap": "Objective",
    "seconds_to_identify": "Wall time",
}
_PENS: dict[Name, Pen] = {
    "svrg": Pen(style.GREEN, style.OURS.dashes, "s"),
    "saga": Pen(style.PURPLE, style.PAPER.dashes, "^"),
    "rda": Pen(style.RED, style.OURS.dashes, "v"),
    "pstorm": Pen(style.ORANGE, style.PAPER.dashes, "D"),
    "spstorm": style.RUNS._replace(marker="o"),
}
_SMALLEST_GAP = 1e-12
_CURVES = {
    "distance": ("distance ‖xₖ − x*‖", "The distance to the solution"),
    "gradient_error": ("error ‖εₖ‖", "The error of the gradient estimate"),
    "zero_groups": ("zero groups", "The number of zero groups"),
}


def forecast(results: Results) -> list[Picture]:
    caption = "A circle for each run of S-PStorm on each instance. On the line, a run takes just as long as forecast."
    picture = Picture("forecast", "Forecast and measured", caption, partial(_forecast, results))
    return [picture] * any(each.outlook.chance is not None for each in results.forecasts)


def summaries(results: Results) -> list[Picture]:
    ranks = "The paper's four, the objective, and wall time. Larger is better."
    gaps = "Each method's best objective above the best of all methods. Darker is better, and × marks a failed run."
    return [
        Picture("scores", "Rank scores", ranks, partial(_scores, results)),
        Picture("objective-gaps", "Objective gaps", gaps, partial(_gaps, results)),
    ] * bool(results.rows)


def curves(results: Results) -> list[Picture]:
    shown = [instance for instance in results.instances if (instance.strength, instance.group_ratio) == PLOTTED]
    return [
        Picture(f"{measure}-{number}", title, f"On {each.instance}.", partial(_curves, results, each, measure))
        for number, each in enumerate(shown, 1)
        for measure, (_, title) in _CURVES.items()
    ]


def _forecast(results: Results) -> Figure:
    """What is past the budget stands apart, at the end of each axis."""
    epochs, rows = results.settings.epochs, {row.instance: row for row in results.rows if row.method == "spstorm"}
    ours, printed = list[tuple[int | None, int | None]](), list[tuple[int | None, int | None]]()
    for each in (each for each in results.forecasts if each.outlook.chance is not None):
        row, median = rows[each.instance], each.outlook.median
        ours += [(median, run.consistent_identification) for run in row.runs]
        if row.published and ((time := row.published.get("consistent_identification")) or 0) <= epochs:
            printed.append((median, time))
    first = 10 ** int(np.log10(min([epochs, *(time for pair in ours + printed for time in pair if time)])))
    never = epochs * max(1.5, (epochs / first) ** 0.2)
    axes = panel("forecast epoch, median", "support stays right from epoch")
    axes.plot([first, epochs], [first, epochs], color=style.GREY, linewidth=0.6)
    for pairs, label, marker, colour in (ours, "our runs", "o", style.BLUE), (printed, "the paper", "x", style.RED):
        if pairs:
            x, y = (plotted(times, never) for times in zip(*pairs, strict=True))
            axes.plot(x, y, marker, color=colour, label=label, mfc="none", mew=0.7, ms=5.5 if marker == "o" else 3.5)
    ticks = [10**power for power in range(10) if first <= 10**power <= epochs]
    axes.set(yscale="log", xlim=(first / 1.15, never * 1.25), ylim=(first / 1.15, never * 1.25))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_ticks([*ticks, never])
        axis.set_major_formatter(lambda value, _: "never" if value > epochs else f"{value:.0f}")
        axis.set_ticks([], minor=True)
    return finished(axes)


def _scores(results: Results) -> Figure:
    axes, methods = panel("", "normalised score"), results.settings.methods
    places = np.arange(len(SCORE_TITLES))
    for position, method in enumerate(methods):
        x, pen = places + 0.75 * ((position + 0.5) / len(methods) - 0.5), _PENS[method]
        scores = [results.scores[measure][method] for measure in SCORE_TITLES]
        axes.vlines(x, 0, scores, pen.colour, linewidth=0.7)
        axes.plot(x, scores, pen.marker, color=pen.colour, label=METHODS[method], clip_on=False)
    axes.set(xscale="linear", xlim=(-0.5, len(places) - 0.5), ylim=(0, None))
    axes.set_xticks(places, list(SCORE_TITLES.values()), rotation=20, ha="right", rotation_mode="anchor")
    return finished(axes)


def _gaps(results: Results) -> Figure:
    names, methods = [instance.instance for instance in results.instances], results.settings.methods
    gaps = np.array([row.objective_gap for row in results.rows], float).reshape(len(names), len(methods))
    figure = Figure(figsize=(style.COLUMN, 0.6 + 0.115 * len(names)), layout="constrained")
    axes, scale = figure.add_subplot(), LogNorm(_SMALLEST_GAP, 1e-1)
    cells = axes.pcolormesh(np.maximum(gaps, _SMALLEST_GAP), norm=scale, cmap=colormaps["cividis"], ec="white", lw=0.4)
    axes.plot(*(np.argwhere(np.isnan(gaps))[:, ::-1].T + 0.5), "x", color=style.INK)
    labels = [METHODS[method] for method in methods]
    axes.set_xticks(np.arange(len(methods)) + 0.5, labels, rotation=30, ha="right", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(names)) + 0.5, [shortened(name) for name in names])
    axes.invert_yaxis()
    bar = figure.colorbar(cells, label="objective gap", extend="both", ticks=[1e-12, 1e-9, 1e-6, 1e-3])
    bar.set_ticklabels(["10⁻¹²", "10⁻⁹", "10⁻⁶", "10⁻³"])
    bar.minorticks_off()
    return figure


def _curves(results: Results, instance: Solved, measure: str) -> Figure:
    axes = panel("epoch", _CURVES[measure][0])
    axes.set_xlim(0.9, 1.1 * results.settings.epochs)
    curves = {row.method: row.curve for row in results.rows if row.instance == instance.instance}
    for method, curve in curves.items():
        values = getattr(curve, measure)
        _PENS[method].plot(axes, curve.epoch, values if measure == "zero_groups" else plotted(values), METHODS[method])
    if measure == "zero_groups":
        axes.axhline(instance.zero_groups, color=style.GREY, linewidth=0.6, label="solution")
        axes.locator_params("y", integer=True)
        return finished(axes)
    for law in (each.outlook for each in results.forecasts if each.instance == instance.instance):
        if law.epoch:
            style.FORECAST.plot(axes, law.epoch, plotted(getattr(law, measure)), "forecast")
    guide = curves.get("spstorm", next(iter(curves.values())))
    if any(values := getattr(guide, measure)):
        k = np.maximum(guide.iteration, 2)
        rate = np.sqrt(np.log(k) / k)
        axes.plot(guide.epoch, plotted(rate * values[0] / rate[0]), color=style.GREY, lw=0.6, label="√(log k/k)")
    logarithmic_y(axes)
    axes.set_position((0.17, 0.17, 0.8, 0.8))  # room for exponents of two digits
    return finished(axes)
