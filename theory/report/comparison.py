"""This module reports the results of the command `compare`, on the terminal and as a page."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from .._solver import Array, write_atomically
from ..checking.evidence import Number
from ..suite.comparison_results import ComparedProblem, ComparedRow, Comparison, Interval
from ..suite.storage import as_text
from .document import TEMPLATES, Document
from .numbers import listed, printable, rounded, show
from .style import CEILING, Picture, finished, logarithmic_y, panel, plotted, shortened, style_of_method
from .tables import Cell, Table, console, plain_table

_HEADINGS = ["keeps the support", "right from k", "sample gradients by then", "final distance"]
_HOW_TO_READ = (
    "A run keeps the support if it is right throughout its second half. The other columns are medians over all runs, "
    "and “never” means that half of them did not get there. In brackets: 95% intervals."
)


def write_comparison(comparison: Comparison, folder: Path) -> Path:
    """Write results.json, index.html and report.md, and return the path of the page."""
    write_atomically(folder / "results.json", as_text(comparison))
    document_of(comparison).write(folder)
    return folder / "index.html"


def print_comparison(comparison: Comparison, folder: Path) -> None:
    """Print a table of all methods on all problems, the remarks on it, and the path of the page in `folder`."""
    table = plain_table("problem", "method", *_HEADINGS)
    for problem in comparison.problems:
        for index, row in enumerate(_rows(comparison, problem)):
            name = printable(problem.name) if index == 0 else ""
            cells = [f"{cell.text} ({cell.aside})" if cell.aside else cell.text for cell in _cells(row)]
            table.add_row(name, printable(row.method), *cells)
    console().print(table)
    print(f"\n{_HOW_TO_READ}\n")
    for problem in comparison.problems:
        for remark in _remarks(comparison, problem):
            print(printable(f"On {problem.name}: {remark}"))
    for line in (*comparison.notices, _headline(comparison)):
        print(printable(line))
    print(f"Report: {folder / 'index.html'}")


def document_of(comparison: Comparison) -> Document:
    """Return the report on a comparison, with a section for each problem on which some method ran."""
    problems = [problem for problem in comparison.problems if _rows(comparison, problem)]
    problems.sort(key=lambda problem: not problem.hard)  # the hard ones come first, because methods differ there
    tables = [_table(comparison, problem) for problem in problems]
    remarks = [_remarks(comparison, problem) for problem in problems]
    pictures = [_pictures(comparison, problem) for problem in problems]
    overview = Picture(
        name="kept",
        title="The share of runs that keep the support",
        caption="A mark for each method, with its 95% interval.",
        draw=partial(_draw_shares_kept, comparison, problems),
    )
    fields = {
        "results": comparison,
        "headline": _headline(comparison),
        "reading": _HOW_TO_READ,
        "kept": overview if problems else None,
        "lead": pictures[0][0] if problems else None,
        "sections": list(zip(problems, tables, remarks, pictures, strict=True)),
    }
    all_pictures = [overview] if problems else []
    for of_one_problem in pictures:
        all_pictures += of_one_problem
    return Document(TEMPLATES / "comparison", fields, all_pictures, [_table_of_all_rows(comparison), *tables])


def _rows(comparison: Comparison, problem: ComparedProblem) -> list[ComparedRow]:
    return [row for row in comparison.rows if row.problem == problem.name]


def _headline(comparison: Comparison) -> str:
    """Say on how many problems each method keeps the support. Methods with the same counts share a clause."""
    methods_by_counts: dict[tuple[int, int], list[str]] = {}
    for method in comparison.methods:
        shares = [row.kept for row in comparison.rows if row.method == method]
        if shares:
            kept = sum(share >= 0.9 for share in shares)
            methods_by_counts.setdefault((kept, len(shares)), []).append(method)
    if not methods_by_counts:
        return "No method could run."
    clauses: list[str] = []
    for (kept, tried), methods in sorted(methods_by_counts.items(), reverse=True):
        clause = f"with {listed(methods)} on {kept} of {tried}"
        if not clauses:  # only the first clause says what is counted
            clause += " problems" if tried > 1 else " problem"
        clauses.append(clause)
    return f"At least nine runs in ten keep the support {'; '.join(clauses)}."


def _remarks(comparison: Comparison, problem: ComparedProblem) -> list[str]:
    """Return a sentence for each set of methods that are tied on a problem, and for each method that diverged."""
    remarks = [
        f"{listed(methods, most=len(methods))} cannot be told apart by these runs."
        for methods in _tied_methods(comparison, problem)
    ]
    for row in _rows(comparison, problem):
        if row.diverged:
            remarks.append(f"{row.method} diverged in {row.diverged} of {row.runs} runs.")
    return remarks


def _tied_methods(comparison: Comparison, problem: ComparedProblem) -> list[list[str]]:
    """Return sets of methods that cover all ties. Ties are not transitive, so every pair within a set is tied."""
    ties = [tie for tie in comparison.ties if tie.problem == problem.name]
    tied_pairs = {frozenset((tie.first, tie.second)) for tie in ties}
    sets: list[list[str]] = []
    for tie in ties:
        if any(tie.first in methods and tie.second in methods for methods in sets):
            continue
        methods = [tie.first, tie.second]
        for row in _rows(comparison, problem):
            if all(frozenset((row.method, other)) in tied_pairs for other in methods):
                methods.append(row.method)
        sets.append(methods)
    return sets


def _cells(row: ComparedRow) -> list[Cell]:
    """Return the cells under `_HEADINGS`, each with its interval."""

    def cell(value: Number, interval: Interval, missing: str, format: Callable[[float], str] = show) -> Cell:
        text, low, high = (missing if each is None else format(each) for each in (value, *interval))
        return Cell(value, text, aside="" if low == high else f"{low} to {high}")

    return [
        cell(row.kept, row.kept_interval, missing="–", format="{:.0%}".format),
        cell(row.identification, row.identification_interval, missing="never"),
        cell(row.gradients, row.gradients_interval, missing="never"),
        cell(row.distance, row.distance_interval, missing="diverged", format=rounded),
    ]


def _table(comparison: Comparison, problem: ComparedProblem) -> Table:
    lines: list[list[object]] = [[row.method, *_cells(row)] for row in _rows(comparison, problem)]
    return Table(f"methods-on-{problem.name}", f"The methods on {problem.name}", ["method", *_HEADINGS], lines)


def _table_of_all_rows(comparison: Comparison) -> Table:
    """Return the table for export, in which the ends of each interval have columns of their own."""
    headings = ["problem", "method", "runs", "diverged"]
    for measure in "kept", "identification", "gradients", "distance":
        headings += [measure, f"{measure} low", f"{measure} high"]
    lines: list[list[object]] = []
    for row in comparison.rows:
        line: list[object] = [row.problem, row.method, row.runs, row.diverged]
        line += [row.kept, *row.kept_interval]
        line += [row.identification, *row.identification_interval]
        line += [row.gradients, *row.gradients_interval]
        line += [row.distance, *row.distance_interval]
        lines.append(line)
    return Table("comparison", "Every method on every problem, with 95% intervals", headings, lines)


def _pictures(comparison: Comparison, problem: ComparedProblem) -> list[Picture]:
    """Return a problem's four figures: the support and the distance, against iterations and against gradients."""
    return [
        Picture(
            name=f"{problem.name}-{measure}-by-{axis}",
            title=f"{title} on {problem.name}, against {axis_in_words}",
            caption=caption,
            draw=partial(draw, comparison, problem, by_gradients=axis == "gradients"),
        )
        for measure, title, caption, draw in (
            ("identified", "The support", "The share of runs that are right from there to the end.", _draw_support),
            ("distance", "The distance", "The median run. The band is its 95% interval.", _draw_distance),
        )
        for axis, axis_in_words in (("iterations", "iterations"), ("gradients", "sample gradients"))
    ]


def _draw_support(comparison: Comparison, problem: ComparedProblem, by_gradients: bool) -> Figure:
    axes = panel(_x_label(by_gradients), "runs right from here on, %")
    for row in _rows(comparison, problem):
        style = style_of_method(comparison.methods.index(row.method))
        style.plot(axes, _x_values(problem, row, by_gradients), 100 * plotted(row.identified_on_grid), row.method)
    axes.set_ylim(-3, 103)
    return finished(axes)


def _draw_distance(comparison: Comparison, problem: ComparedProblem, by_gradients: bool) -> Figure:
    axes = panel(_x_label(by_gradients), "distance ‖xₖ − x*‖")
    rows = _rows(comparison, problem)
    for row in rows:
        style = style_of_method(comparison.methods.index(row.method))
        x = _x_values(problem, row, by_gradients)
        style.plot(axes, x, plotted(row.distance_on_grid, missing=CEILING), row.method)
        low = plotted(row.distance_low_on_grid, missing=CEILING)
        high = plotted(row.distance_high_on_grid, missing=CEILING)
        axes.fill_between(x, low, high, color=style.colour, alpha=0.18, linewidth=0)
    initial_distance = max(1e-9, *(row.distance_on_grid[0] or 0 for row in rows))
    logarithmic_y(axes, ceiling=1e3 * initial_distance)  # so that a diverging method does not flatten the others
    return finished(axes)


def _x_label(by_gradients: bool) -> str:
    return "sample gradients" if by_gradients else "iteration k"


def _x_values(problem: ComparedProblem, row: ComparedRow, by_gradients: bool) -> Array:
    return plotted(row.gradients_on_grid if by_gradients else problem.grid).clip(min=1)


def _draw_shares_kept(comparison: Comparison, problems: list[ComparedProblem]) -> Figure:
    """Draw the share of runs that keep the support, with the methods side by side above each problem's name."""
    axes = panel("", "runs that keep the support, %")
    axes.set(xscale="linear", xlim=(-0.5, len(problems) - 0.5), ylim=(-4, 104))
    for index, method in enumerate(comparison.methods):
        style = style_of_method(index)._replace(dashes="none")
        offset = 0.7 * ((index + 0.5) / len(comparison.methods) - 0.5)
        x: list[float] = []
        rows: list[ComparedRow] = []
        for centre, problem in enumerate(problems):
            for row in _rows(comparison, problem):
                if row.method == method:
                    x.append(centre + offset)
                    rows.append(row)
        low = 100 * plotted([row.kept_interval[0] for row in rows])
        high = 100 * plotted([row.kept_interval[1] for row in rows])
        axes.vlines(x, low, high, style.colour, linewidth=0.7)
        style.plot(axes, x, [100 * row.kept for row in rows], method)
        axes.lines[-1].set_markevery(None)  # every point gets its marker
    for edge in range(1, len(problems)):
        axes.axvline(edge - 0.5, color="#d0d7de", linewidth=0.4, zorder=0)
    names = [textwrap.wrap(shortened(problem.name), 48 // len(problems)) for problem in problems]
    axes.set_xticks(range(len(names)), ["\n".join(lines[:2]) for lines in names])
    return finished(axes)
