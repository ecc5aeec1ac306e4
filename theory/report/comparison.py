"""The report of `compare`."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from .._solver import write_atomically
from ..checking.evidence import Number
from ..suite.comparison_results import ComparedProblem, ComparedRow, Comparison, Interval
from ..suite.storage import as_text
from .console import console, plain_table
from .document import TEMPLATES, Document
from .numbers import listed, printable, rounded, show
from .style import CEILING, Picture, finished, logarithmic_y, panel, pen_of_method, plotted, shortened
from .tables import Cell, Table

_HEADINGS = ["keeps the support", "right from k", "sample gradients by then", "final distance"]
_READING = (
    "A run keeps the support if it is right throughout its second half. The other columns are medians over all runs, "
    "and “never” means that half of them did not get there. In brackets: 95% intervals."
)


def write_comparison(comparison: Comparison, folder: Path) -> Path:
    """Write results.json, index.html and report.md, and return the path of the page."""
    write_atomically(folder / "results.json", as_text(comparison))
    document_of(comparison).write(folder)
    return folder / "index.html"


def print_comparison(comparison: Comparison, folder: Path) -> None:
    table = plain_table("problem", "method", *_HEADINGS)
    for problem in comparison.problems:
        for place, row in enumerate(_rows(comparison, problem)):
            cells = [f"{cell.text} ({cell.aside})" if cell.aside else cell.text for cell in _cells(row)]
            table.add_row("" if place else printable(problem.name), printable(row.method), *cells)
    console().print(table)
    print(f"\n{_READING}\n")
    remarks = [f"On {each.name}: {text}" for each in comparison.problems for text in _remarks(comparison, each)]
    for line in (*remarks, *comparison.notices, _headline(comparison)):
        print(printable(line))
    print(f"Report: {folder / 'index.html'}")


def document_of(comparison: Comparison) -> Document:
    """The hard problems come first, because they are where methods differ."""
    problems = sorted((each for each in comparison.problems if _rows(comparison, each)), key=lambda each: not each.hard)
    tables = [_table(comparison, each) for each in problems]
    pictures = [_pictures(comparison, each) for each in problems]
    remarks = [_remarks(comparison, each) for each in problems]
    kept = Picture(
        "kept",
        "The share of runs that keep the support",
        "A mark for each method, with its 95% interval.",
        partial(_kept, comparison, problems),
    )
    fields = {
        "results": comparison,
        "headline": _headline(comparison),
        "reading": _READING,
        "kept": kept if problems else None,
        "lead": pictures[0][0] if problems else None,
        "sections": list(zip(problems, tables, remarks, pictures, strict=True)),
    }
    drawn = [kept] * bool(problems) + [picture for some in pictures for picture in some]
    return Document(TEMPLATES / "comparison", fields, drawn, [_in_full(comparison), *tables])


def _rows(comparison: Comparison, problem: ComparedProblem) -> list[ComparedRow]:
    return [row for row in comparison.rows if row.problem == problem.name]


def _headline(comparison: Comparison) -> str:
    """Methods with the same tally share a clause."""
    tallies: dict[tuple[int, int], list[str]] = {}
    for method in comparison.methods:
        if shares := [row.kept for row in comparison.rows if row.method == method]:
            tallies.setdefault((sum(share >= 0.9 for share in shares), len(shares)), []).append(method)
    clauses = [
        f"with {listed(methods)} on {kept} of {tried}{' problem' + 's' * (tried > 1) if not place else ''}"
        for place, ((kept, tried), methods) in enumerate(sorted(tallies.items(), reverse=True))
    ]
    return f"At least nine runs in ten keep the support {'; '.join(clauses)}." if clauses else "No method could run."


def _remarks(comparison: Comparison, problem: ComparedProblem) -> list[str]:
    """Ties are not transitive, so methods are named together only where every pair of them is tied."""
    tied = {frozenset((tie.first, tie.second)) for tie in comparison.ties if tie.problem == problem.name}
    rows, sets = _rows(comparison, problem), list[list[str]]()
    for tie in comparison.ties:
        if tie.problem == problem.name and not any({tie.first, tie.second} <= set(each) for each in sets):
            sets.append([tie.first, tie.second])
            for row in rows:
                if all(frozenset((row.method, other)) in tied for other in sets[-1]):
                    sets[-1].append(row.method)
    remarks = [f"{listed(each, len(each))} cannot be told apart by these runs." for each in sets]
    return remarks + [f"{row.method} diverged in {row.diverged} of {row.runs} runs." for row in rows if row.diverged]


def _cells(row: ComparedRow) -> list[Cell]:
    def cell(value: Number, interval: Interval, missing: str, form: Callable[[float], str] = show) -> Cell:
        text, low, high = (missing if each is None else form(each) for each in (value, *interval))
        return Cell(value, text, "" if low == high else f"{low} to {high}")

    return [
        cell(row.kept, row.kept_interval, "–", "{:.0%}".format),
        cell(row.identification, row.identification_interval, "never"),
        cell(row.gradients, row.gradients_interval, "never"),
        cell(row.distance, row.distance_interval, "diverged", rounded),
    ]


def _table(comparison: Comparison, problem: ComparedProblem) -> Table:
    lines: list[list[object]] = [[row.method, *_cells(row)] for row in _rows(comparison, problem)]
    return Table(f"methods-on-{problem.name}", f"The methods on {problem.name}", ["method", *_HEADINGS], lines)


def _in_full(comparison: Comparison) -> Table:
    """With the ends of each interval in columns of their own."""
    measures = "kept", "identification", "gradients", "distance"
    headings = ["problem", "method", "runs", "diverged", *(m + end for m in measures for end in ("", " low", " high"))]
    lines: list[list[object]] = [
        [
            *(row.problem, row.method, row.runs, row.diverged, row.kept, *row.kept_interval),
            *(row.identification, *row.identification_interval, row.gradients, *row.gradients_interval),
            *(row.distance, *row.distance_interval),
        ]
        for row in comparison.rows
    ]
    return Table("comparison", "Every method on every problem, with 95% intervals", headings, lines)


def _pictures(comparison: Comparison, problem: ComparedProblem) -> list[Picture]:
    return [
        Picture(
            f"{problem.name}-{measure}-by-{axis.split()[-1]}",
            f"{title} on {problem.name}, against {axis}",
            caption,
            partial(_curves, comparison, problem, measure == "distance", axis != "iterations"),
        )
        for measure, title, caption in (
            ("identified", "The support", "The share of runs that are right from there to the end."),
            ("distance", "The distance", "The median run. The band is its 95% interval."),
        )
        for axis in ("iterations", "sample gradients")
    ]


def _curves(comparison: Comparison, problem: ComparedProblem, distance: bool, by_gradients: bool) -> Figure:
    axes = panel(
        "sample gradients" if by_gradients else "iteration k",
        "distance ‖xₖ − x*‖" if distance else "runs right from here on, %",
    )
    for row in _rows(comparison, problem):
        pen = pen_of_method(comparison.methods.index(row.method))
        x = plotted(row.gradients_on_grid if by_gradients else problem.grid).clip(1)
        y = plotted(row.distance_on_grid, CEILING) if distance else 100 * plotted(row.identified_on_grid)
        pen.plot(axes, x, y, row.method)
        if distance:
            low, high = plotted(row.distance_low_on_grid, CEILING), plotted(row.distance_high_on_grid, CEILING)
            axes.fill_between(x, low, high, color=pen.colour, alpha=0.18, linewidth=0)
    if distance:
        logarithmic_y(axes, 1e3 * max(1e-9, *(row.distance_on_grid[0] or 0 for row in _rows(comparison, problem))))
    else:
        axes.set_ylim(-3, 103)
    return finished(axes)


def _kept(comparison: Comparison, problems: list[ComparedProblem]) -> Figure:
    axes, count = panel("", "runs that keep the support, %"), len(comparison.methods)
    axes.set(xscale="linear", xlim=(-0.5, len(problems) - 0.5), ylim=(-4, 104))
    for place, method in enumerate(comparison.methods):
        pen = pen_of_method(place)._replace(dashes="none")
        rows = [
            (at, row) for at, each in enumerate(problems) for row in _rows(comparison, each) if row.method == method
        ]
        x = [at + 0.7 * ((place + 0.5) / count - 0.5) for at, _ in rows]
        ends = [100 * plotted([row.kept_interval[end] for _, row in rows]) for end in (0, 1)]
        axes.vlines(x, ends[0], ends[1], pen.colour, linewidth=0.7)
        pen.plot(axes, x, [100 * row.kept for _, row in rows], method)
        axes.lines[-1].set_markevery(None)
    for edge in range(1, len(problems)):
        axes.axvline(edge - 0.5, color="#d0d7de", linewidth=0.4, zorder=0)
    names = [textwrap.wrap(shortened(each.name), 48 // len(problems)) for each in problems]
    axes.set_xticks(range(len(names)), ["\n".join(lines[:2]) for lines in names])
    return finished(axes)
