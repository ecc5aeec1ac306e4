"""This module draws the figures of `verify`, and writes their captions."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from .._solver import Array
from ..checking.evidence import Growth
from ..suite.results import Bands, CaseResult, ClaimResult, EarlierCurves, Results
from .figure_choice import FigureChoice, bands_of
from .numbers import counted, rounded, show
from .promises import has_promises
from .style import (
    ADAPTIVE,
    BASELINE,
    CEILING,
    FORECAST,
    INK,
    OURS,
    PAPER,
    RED,
    RUNS,
    CurveStyle,
    Picture,
    finished,
    logarithmic_y,
    panel,
    plotted,
    with_power,
)

_TITLES = {"error": "The gradient error", "distance": "The distance to the solution", "identified": "The support"}
_ROUNDING = 1e-12
_CLEARLY = 1.5  # a factor that shows on a logarithmic axis
_ABOUT_BANDS = "The bands hold half and 98% of the runs."


def picture_of(choice: FigureChoice, name: str | None = None, baseline: EarlierCurves | None = None) -> Picture:
    """Return the picture of one curve of one case, with the baseline's curve if that is given."""
    draw = _draw_support if choice.curve == "identified" else _draw_bands
    return Picture(
        name=name or f"{choice.case.name}-{choice.curve}",
        title=f"{_TITLES[choice.curve]} on {choice.case.name}",
        caption=_caption(choice),
        draw=partial(draw, choice, baseline),
    )


def picture_of_failure(results: Results, choice: FigureChoice, name: str) -> Picture:
    """Return the picture of a failure, with the baseline's curve if the baseline has this case."""
    curves = results.baseline.curves if results.baseline else []
    baseline = next((each for each in curves if each.case == choice.case.name), None)
    return picture_of(choice, name, baseline)


def pictures_of_case(case: CaseResult) -> list[Picture]:
    """Return the pictures of a case: its three curves, and its groups if they were recorded."""
    pictures = [picture_of(FigureChoice(case, curve)) for curve in _TITLES]
    if case.active and case.solution_groups:
        caption = "How often each group of y_k is not zero. A dot marks those that are not zero at the solution."
        title = f"The groups on {case.name}"
        pictures.append(Picture(f"{case.name}-groups", title, caption, draw=partial(_draw_groups, case)))
    return pictures


def growth_rows(claim: ClaimResult) -> list[Growth]:
    """Return the rows of a claim's evidence that give the time to identify at one margin. Most claims have none."""
    return [row for row in claim.rows if isinstance(row, Growth)]


def margin_symbol(claim: ClaimResult) -> str:
    """Return the symbol of the margin that a claim's growth rows vary."""
    return "δ*" if claim.figure == "dual-margin" else "Δ*"


def picture_of_growth(claim: ClaimResult) -> Picture:
    """Return the picture of the time to identify against a margin, for a claim that has growth rows."""
    symbol = margin_symbol(claim)
    caption = "The iteration from which the support stays right. The band holds 80% of the runs."
    if any(row.latest is None for row in growth_rows(claim)):
        caption += " A curve has a gap where its run never identifies."
    return Picture(
        name=claim.id,
        title=f"The time to identify against {symbol}",
        caption=caption,
        draw=partial(_draw_growth, growth_rows(claim), symbol),
    )


def _caption(choice: FigureChoice) -> str:
    case = choice.case
    of_support = choice.curve == "identified"
    if choice.claim and choice.first_failure:
        caption = f"Here {choice.claim.id} first fails at k = {choice.first_failure:,}"
        caption += ". " if choice.claim_bounds_curve and has_promises(case) else ", in a test that is not drawn. "
        caption += _describe_support(case) if of_support else _ABOUT_BANDS
    elif choice.caption:
        caption = choice.caption
    elif of_support:
        caption = _describe_support(case)
    else:
        caption = f"{_ABOUT_BANDS} {_describe_looseness(case, choice.curve)}"
    if case.diverged:
        caption += f" {case.diverged} of {counted(case.runs, 'run')} diverged."
    return caption.strip()


def _describe_looseness(case: CaseResult, curve: str) -> str:
    """Say how far each bound lies above the runs at their last iteration."""
    bands = bands_of(case, curve)
    observed = bands.p99[-1]
    ours = bands.sharp[-1]
    paper = bands.paper[-1] if bands.paper else None
    if _shows_adaptive(bands) and observed and bands.adaptive and bands.adaptive[-1]:
        height = f"{rounded(bands.adaptive[-1] / observed)} times the top of the band"
        return f"At k = {case.grid[-1]:,} the adaptive bound, which follows each run, is {height}."
    if ours == 0 and observed is not None and observed < _ROUNDING:
        return "Our bound is zero, and what the runs show is rounding."
    if not observed or not ours or observed < _ROUNDING:
        return ""
    sentence = f"At k = {case.grid[-1]:,} our bound is {rounded(ours / observed)} times the top of the band"
    if paper:
        sentence += f", and the paper's {rounded(paper / observed)} times"
    return f"{sentence}."


def _shows_adaptive(bands: Bands) -> bool:
    """Return whether the adaptive bound is worth a curve, as it is where it ends clearly below the sharp one."""
    if not bands.adaptive:
        return False
    last, sharp = bands.adaptive[-1], bands.sharp[-1]
    return sharp is None or (last is not None and _CLEARLY * last < sharp)


def _describe_support(case: CaseResult) -> str:
    """Say from when the runs keep the support, and from when our bound promises it."""
    times = case.identification
    if times.median and times.latest:
        median = show(np.ceil(times.median))
        observed = f"Half of the runs keep it from k = {median}, and all {case.runs:,} from {times.latest:,}."
    else:
        never = case.runs - times.runs
        observed = f"{never:,} of {counted(case.runs, 'run')} never identify it, up to k = {case.horizon:,}."
    if not has_promises(case):
        return observed
    promised = f"It is promised from K = {show(case.theory.K)}." if case.theory.K else "No K promises it."
    return f"{observed} {promised}"


def _draw_bands(choice: FigureChoice, baseline: EarlierCurves | None) -> Figure:
    """Draw the percentiles of the error or the distance over the runs, with the forecast and the bounds."""
    case = choice.case
    k = case.grid
    of_error = choice.curve == "error"
    axes = panel("iteration k", "gradient error ‖εₖ‖" if of_error else "distance ‖xₖ − x*‖")
    bands = bands_of(case, choice.curve)
    for low, high, alpha in (bands.p1, bands.p99, 0.14), (bands.p25, bands.p75, 0.22):
        axes.fill_between(k, plotted(low, CEILING), plotted(high, CEILING), color=RUNS.colour, alpha=alpha, linewidth=0)
    RUNS.plot(axes, k, plotted(bands.p50, CEILING), f"median of {counted(case.runs, 'run')}")
    if case.forecast and of_error:
        FORECAST.plot(axes, k, plotted(case.forecast.error_median), "forecast: median, 99%")
        FORECAST.plot(axes, k, plotted(case.forecast.error_99))
    elif case.forecast and case.theory.parameters.zeta is None:  # the forecast is of y_k, which x_k follows only here
        FORECAST.plot(axes, k, plotted(case.forecast.distance_median), "forecast median, of yₖ")
    highest = np.inf
    if bands.adaptive and _shows_adaptive(bands):
        ADAPTIVE.plot(axes, k, plotted(bands.adaptive), "adaptive bound, median")
        highest = 1e3 * axes.dataLim.y1  # a sharp bound far above that would flatten the runs
    if any(value is not None for value in bands.sharp):
        OURS.plot(axes, k, plotted(bands.sharp), "our bound U(k)" if of_error else "our bound")
    our_bound_fails = choice.claim is not None and choice.claim_bounds_curve and choice.claim.place is None
    if bands.paper and not our_bound_fails:  # the paper's bound would dwarf the crossing
        PAPER.plot(axes, k, plotted(bands.paper), "the paper's bound")
    if baseline:
        median = baseline.error if of_error else baseline.distance
        BASELINE.plot(axes, baseline.grid, plotted(median), "baseline's median")
    logarithmic_y(axes, highest)
    mark_failure(axes, choice.first_failure)
    return finished(axes)


def _draw_support(choice: FigureChoice, baseline: EarlierCurves | None) -> Figure:
    """Draw the share of the runs whose support is right from each iteration on, with the forecast and each K."""
    case = choice.case
    axes = panel("iteration k", "runs right from here on, %")
    RUNS.plot(axes, case.grid, 100 * plotted(case.identified), counted(case.runs, "run"))
    if baseline:
        BASELINE.plot(axes, baseline.grid, 100 * plotted(baseline.identified), "baseline")
    if case.forecast:
        quantiles = [(case.forecast.identification_median, 50), (case.forecast.identification_90, 90)]
        # A time of 1 says only that at least so many runs are right from the start.
        marks = [(k, percent) for k, percent in quantiles if k and k > 1]
        if marks:
            axes.plot(*zip(*marks, strict=True), "D", color=INK, markerfacecolor="white", label="forecast")
    if case.theory.K:
        OURS.plot(axes, [case.theory.K] * 2, [-3, 103], f"our K = {with_power(show(case.theory.K))}")
    if case.theory.paper and case.theory.paper.K:  # it lies far off the axis, so only the legend gives it
        axes.plot([], [], linestyle="none", label=f"paper's K = {with_power(rounded(case.theory.paper.K))}")
    axes.set(ylim=(-3, 103), xmargin=0.03)
    mark_failure(axes, choice.first_failure)
    return finished(axes)


def mark_failure(axes: Axes, k: int | None) -> None:
    """Draw a vertical line at the first failure, if any. Its label is in the legend, where it covers no curve."""
    if k:
        axes.axvline(k, color=RED, linewidth=0.8, label=f"first fails at k = {k:,}")


def _draw_groups(case: CaseResult) -> Figure:
    """Draw a heat map of the share of the runs in which each group is non-zero, at each iteration."""
    axes = panel("iteration k", "group")
    k = np.array(case.grid, float)
    n_groups = len(case.solution_groups)
    edges = np.concatenate([[k[0]], np.sqrt(k[1:] * k[:-1]), [k[-1]]])
    shares: Array = 100 * np.array(case.active, float)
    mesh = axes.pcolormesh(edges, np.arange(n_groups + 1) - 0.5, shares, cmap="Blues", norm=PowerNorm(0.4, 0, 100))
    mesh.set_rasterized(True)
    active = np.flatnonzero(case.solution_groups)
    axes.plot([k[-1]] * len(active), active, "o", color=INK, markerfacecolor="white", clip_on=False, zorder=3)
    axes.set(yticks=range(0, n_groups, math.ceil(n_groups / 10)), ylim=(n_groups - 0.5, -0.5))
    axes.grid(False)
    axes.set_position((0.12, 0.17, 0.69, 0.8))
    figure = finished(axes)
    colour_bar = figure.add_axes((0.845, 0.17, 0.025, 0.78))
    figure.colorbar(mesh, colour_bar, ticks=[0, 1, 10, 50, 100]).set_label("runs, %", labelpad=-2)
    return figure


def _draw_growth(rows: list[Growth], symbol: str) -> Figure:
    """Draw the time to identify, and each K, against the margin that has this symbol."""
    axes = panel(f"margin {symbol}", "iteration")
    margins = [row.margin for row in rows]
    early = plotted([row.early for row in rows])
    late = plotted([row.late for row in rows])
    axes.fill_between(margins, early, late, color=RUNS.colour, alpha=0.2, linewidth=0)
    for style, values, label in (
        (RUNS._replace(marker="o"), [row.median for row in rows], "median run"),
        (CurveStyle(RUNS.colour, FORECAST.dashes), [row.latest for row in rows], "latest run"),
        (OURS, [row.sharp_K for row in rows], "our K"),
        (PAPER, [row.paper_K for row in rows], "the paper's K"),
    ):
        style.plot(axes, margins, plotted(values, ceiling=1e100), label)
    logarithmic_y(axes)
    axes.set_xticks(margins, [show(margin) for margin in margins])
    axes.margins(x=0.05)
    return finished(axes)
