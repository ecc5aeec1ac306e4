"""The figures of `verify`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from .._solver import Array
from ..checking.evidence import Growth
from ..suite.results import CaseResult, ClaimResult, EarlierCurves, Results
from .figure_choice import Sight, bands_of
from .numbers import counted, rounded, show
from .style import (
    BASELINE,
    CEILING,
    FORECAST,
    INK,
    OURS,
    PAPER,
    RED,
    RUNS,
    Picture,
    finished,
    logarithmic_y,
    panel,
    plotted,
    with_power,
)
from .style import CurveStyle as Pen

_TITLES = {"error": "The gradient error", "distance": "The distance to the solution", "identified": "The support"}
_ROUNDING = 1e-12
_BANDS = "The bands hold half and 98% of the runs."


def picture_of(sight: Sight, name: str | None = None, earlier: EarlierCurves | None = None) -> Picture:
    case = sight.case
    caption = _on_support(case) if sight.measure == "identified" else f"{_BANDS} {_gaps(case, sight.measure)}"
    if sight.claim and sight.first:
        undrawn = "" if sight.bounded else ", against a bound that is not drawn"
        caption = f"Here {sight.claim.id} first fails at k = {sight.first:,}{undrawn}. "
        caption += _on_support(case) if sight.measure == "identified" else _BANDS
    elif sight.caveat:
        caption = sight.caveat
    if case.diverged:
        caption += f" {case.diverged} of {counted(case.runs, 'run')} diverged."
    draw = partial(_identified if sight.measure == "identified" else _lengths, sight, earlier)
    return Picture(
        name or f"{case.name}-{sight.measure}", f"{_TITLES[sight.measure]} on {case.name}", caption.strip(), draw
    )


def picture_of_failure(results: Results, sight: Sight, name: str) -> Picture:
    curves = results.baseline.curves if results.baseline else []
    return picture_of(sight, name, next((each for each in curves if each.case == sight.case.name), None))


def pictures_of_case(case: CaseResult) -> list[Picture]:
    pictures = [picture_of(Sight(case, measure)) for measure in _TITLES]
    caption = "How often each group of y_k is not zero. A dot marks those that are not zero at the solution."
    groups = Picture(f"{case.name}-groups", f"The groups on {case.name}", caption, partial(_group_map, case))
    return pictures + [groups] * bool(case.active and case.solution_groups)


def picture_of_growth(claim: ClaimResult) -> Picture | None:
    rows, symbol = [row for row in claim.rows if isinstance(row, Growth)], "δ*" if "dual" in claim.id else "Δ*"
    caption = "The iteration from which the support stays right. The band holds 80% of the runs."
    title = f"The time to identify against {symbol}"
    return Picture(claim.id, title, caption, partial(_growth, rows, symbol)) if rows else None


def _gaps(case: CaseResult, measure: str) -> str:
    """How far each bound is from the runs, in words."""
    bands = bands_of(case, measure)
    seen, ours, paper = bands.p99[-1], bands.sharp[-1], bands.paper[-1] if bands.paper else None
    if ours == 0 and seen is not None and seen < _ROUNDING:
        return "Our bound is zero, and what the runs show is rounding."
    if not seen or not ours or seen < _ROUNDING:
        return ""
    theirs = f", and the paper's {rounded(paper / seen)} times" if paper else ""
    return f"At k = {case.grid[-1]:,} our bound is {rounded(ours / seen)} times the top of the band{theirs}."


def _on_support(case: CaseResult) -> str:
    found, K = case.identification, case.theory.K
    half = f"Half of the runs keep it from k = {show(np.ceil(found.median))}"
    if found.runs == case.runs:
        words = f"{half}, and all {case.runs:,} from {found.latest:,}."
    else:
        words = f"{found.runs:,} of {counted(case.runs, 'run')} end on the right one."
    return f"{words} " + (f"It is promised from K = {show(K)}." if K else "No K promises it.")


def _lengths(sight: Sight, earlier: EarlierCurves | None) -> Figure:
    case, of_error, k = sight.case, sight.measure == "error", sight.case.grid
    axes = panel("iteration k", "gradient error ‖εₖ‖" if of_error else "distance ‖xₖ − x*‖")
    bands = bands_of(case, sight.measure)
    for low, high, depth in (bands.p1, bands.p99, 0.14), (bands.p25, bands.p75, 0.22):
        axes.fill_between(k, plotted(low, CEILING), plotted(high, CEILING), color=RUNS.colour, alpha=depth, linewidth=0)
    RUNS.plot(axes, k, plotted(bands.p50, CEILING), f"median of {counted(case.runs, 'run')}")
    if case.forecast and of_error:
        FORECAST.plot(axes, k, plotted(case.forecast.error_median), "forecast: median, 99%")
        FORECAST.plot(axes, k, plotted(case.forecast.error_99))
    elif case.forecast and case.theory.parameters.zeta is None:  # it is of y_k, which x_k follows only here
        FORECAST.plot(axes, k, plotted(case.forecast.distance_median), "forecast median, of yₖ")
    if any(value is not None for value in bands.sharp):
        OURS.plot(axes, k, plotted(bands.sharp), "our bound U(k)" if of_error else "our bound")
    broken = sight.claim is not None and sight.bounded and sight.claim.place is None
    if bands.paper and not broken:  # which would dwarf the crossing
        PAPER.plot(axes, k, plotted(bands.paper), "the paper's bound")
    if earlier:
        BASELINE.plot(axes, earlier.grid, plotted(earlier.error if of_error else earlier.distance), "baseline's median")
    logarithmic_y(axes)
    _mark_failure(axes, sight)
    return finished(axes)


def _identified(sight: Sight, earlier: EarlierCurves | None) -> Figure:
    case, axes = sight.case, panel("iteration k", "runs right from here on, %")
    RUNS.plot(axes, case.grid, 100 * plotted(case.identified), counted(case.runs, "run"))
    if earlier:
        BASELINE.plot(axes, earlier.grid, 100 * plotted(earlier.identified), "baseline")
    law = case.forecast
    # A time of 1 says only that at least so many runs are right from the start.
    times = [(law.identification_median, 50), (law.identification_90, 90)] if law else []
    if marks := [(k, share) for k, share in times if k and k > 1]:
        axes.plot(*zip(*marks, strict=True), "D", color=INK, markerfacecolor="white", label="forecast")
    if case.theory.K:
        OURS.plot(axes, [case.theory.K] * 2, [-3, 103], f"our K = {with_power(show(case.theory.K))}")
    if case.theory.paper and case.theory.paper.K:
        axes.plot([], [], linestyle="none", label=f"paper's K = {with_power(rounded(case.theory.paper.K))}")
    axes.set(ylim=(-3, 103), xmargin=0.03)
    _mark_failure(axes, sight)
    return finished(axes)


def _mark_failure(axes: Axes, sight: Sight) -> None:
    if sight.first:
        axes.axvline(sight.first, color=RED, linewidth=0.8)
        late = sight.first**2 > sight.case.horizon
        axes.annotate(
            f"first fails at k = {sight.first:,}",
            (sight.first, 0.04),
            (-3 if late else 3, 0),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha="right" if late else "left",
            color="#a84300",
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
        )


def _group_map(case: CaseResult) -> Figure:
    axes = panel("iteration k", "group")
    k, count = np.array(case.grid, float), len(case.solution_groups)
    edges = np.concatenate([[k[0]], np.sqrt(k[1:] * k[:-1]), [k[-1]]])
    shares: Array = 100 * np.array(case.active, float)
    mesh = axes.pcolormesh(edges, np.arange(count + 1) - 0.5, shares, cmap="Blues", norm=PowerNorm(0.4, 0, 100))
    mesh.set_rasterized(True)
    active = np.flatnonzero(case.solution_groups)
    axes.plot([k[-1]] * len(active), active, "o", color=INK, markerfacecolor="white", clip_on=False, zorder=3)
    axes.set(yticks=range(0, count, -(-count // 10)), ylim=(count - 0.5, -0.5))
    axes.grid(False)
    axes.set_position((0.12, 0.17, 0.69, 0.8))
    figure = finished(axes)
    scale = figure.add_axes((0.845, 0.17, 0.025, 0.78))
    figure.colorbar(mesh, scale, ticks=[0, 1, 10, 50, 100]).set_label("runs, %", labelpad=-2)
    return figure


def _growth(rows: list[Growth], symbol: str) -> Figure:
    axes, margins = panel(f"margin {symbol}", "iteration"), [row.margin for row in rows]
    early, late = plotted([row.early for row in rows]), plotted([row.late for row in rows])
    axes.fill_between(margins, early, late, color=RUNS.colour, alpha=0.2, linewidth=0)
    for pen, values, label in (
        (RUNS._replace(marker="o"), [row.median for row in rows], "median run"),
        (Pen(RUNS.colour, FORECAST.dashes), [row.latest for row in rows], "latest run"),
        (OURS, [row.sharp_K for row in rows], "our K"),
        (PAPER, [row.paper_K for row in rows], "the paper's K"),
    ):
        pen.plot(axes, margins, plotted(values, ceiling=1e100), label)
    logarithmic_y(axes)
    axes.set_xticks(margins, [show(margin) for margin in margins])
    axes.margins(x=0.05)
    return finished(axes)
