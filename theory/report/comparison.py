"""This module reports a comparison: on the terminal, as a page, and in a notebook."""

import os
from pathlib import Path
from typing import NamedTuple

from ..suite.comparison_results import ComparedProblem, Comparison
from ..suite.storage import as_text
from . import comparison_figures as figures
from . import comparison_summary as words
from . import comparison_tables as tables
from .document import TEMPLATES, Document, environment
from .folder import ReportFolder, as_path
from .hardness import is_hard_for_all
from .links import HTML, MARKDOWN, Links, Targets
from .numbers import printable
from .recognition import ReportKind
from .style import Picture
from .tables import Table, console, plain_table

_HOW_TO_READ = (
    "A run keeps the support if it is right throughout its second half. The other columns are medians over all runs, "
    "and “never” means that half of them did not get there. In brackets: 95% intervals."
)
_EXPLANATIONS = {
    "cost": "A run's time is the iteration from which its support stays right, and its cost is the sample gradients "
    "used by then. Both are infinite unless the support is right throughout the second half of the run.",
    "sure": "The lead is clear if a sign test on pairs of runs finds the method cheaper than each other one, at 5%. "
    "The p-value is the largest of those, with Bonferroni's correction for all pairs of methods on all problems.",
    "tuning": "The tuning prefers candidates that do not diverge, and that halve their distance to the solution. Of "
    "those it takes the one with the least median cost. A tie goes to the one that keeps the support more often, and "
    "then to the one that ends closer.",
    "scaling": "The exponent is that of median time ∝ key^exponent. Its interval comes from a bootstrap of the runs. "
    "It covers their sampling noise, and neither the misfit of a power law nor the luck of the tuning.",
}


class _Section(NamedTuple):
    """This is what a page shows of one problem."""

    problem: ComparedProblem
    table: Table
    remarks: list[str]
    tuning: Table
    pictures: list[Picture]


def write_comparison(comparison: Comparison, folder: str | os.PathLike[str]) -> Path:
    """Write results.json, index.html and report.md, and return the path of the page."""
    target = ReportFolder(as_path("folder", folder), ReportKind.COMPARE)
    target.store(as_text(comparison), document_of(comparison).files(target.is_taken))
    return target.path / "index.html"


def print_comparison(comparison: Comparison, folder: Path) -> None:
    """Print a table of all methods on all problems, the remarks on it, and the path of the page in `folder`."""
    table = plain_table("problem", "method", *tables.HEADINGS)
    for problem in comparison.problems:
        for index, row in enumerate(comparison.rows_on(problem)):
            name = printable(problem.name) if index == 0 else ""
            cells = [f"{cell.text} ({cell.aside})" if cell.aside else cell.text for cell in tables.cells_of(row)]
            table.add_row(name, printable(row.method), *cells)
    console().print(table)
    print(f"\n{_HOW_TO_READ}\n")
    headline, *lines = words.summary(comparison)
    # The conclusions come last, where a terminal shows them.
    for line in dict.fromkeys([*lines, printable(words.support_kept(comparison)), headline]):
        print(line)
    print(f"Report: {folder / 'index.html'}")


def notebook_html(comparison: Comparison) -> str:
    """Return the report as a fragment of HTML for a notebook. Its style does not reach outside it."""
    return environment().get_template("comparison_notebook.html").render(document_of(comparison).fields)


def document_of(comparison: Comparison) -> Document:
    """Return the report on a comparison, with a section for each problem on which some method ran."""
    problems = [problem for problem in comparison.problems if comparison.rows_on(problem)]
    problems.sort(key=lambda problem: not problem.hard)  # the hard ones come first, because methods differ there
    sections = [
        _Section(
            problem=problem,
            table=tables.methods_table(comparison, problem),
            remarks=words.remarks_on(comparison, problem),
            tuning=tables.tuning_table(comparison, problem),
            pictures=figures.pictures_of(comparison, problem),
        )
        for problem in problems
    ]
    overview = [figures.overview_of(comparison, problems)] if problems else []
    scaling = figures.scaling_pictures(comparison)
    cheapest = tables.cheapest_table(comparison)
    exponents = tables.exponents_table(comparison)
    notices = [" ".join(comparison.notices)] if comparison.notices else []
    targets: Targets = {"case": {problem.name: f"problem-{number}" for number, problem in enumerate(problems, 1)}}
    fields = {
        "links": Links(targets, HTML),
        "md_links": Links(targets, MARKDOWN),
        "hard": [problem.name for problem in problems if is_hard_for_all(comparison, problem)],
        "results": comparison,
        "headline": words.headline(comparison),
        "extent": words.extent(comparison),
        "support_kept": words.support_kept(comparison),
        "tuned": words.what_was_tuned(comparison),
        "cautions": notices + words.cautions(comparison),
        "reading": _HOW_TO_READ,
        "explain": _EXPLANATIONS,
        "cheapest": cheapest,
        "exponents": exponents,
        "scaling": scaling,
        "overview": overview,
        "sections": sections,
    }
    all_pictures = overview + scaling
    all_tables = [tables.table_of_all_rows(comparison), cheapest, exponents]
    for section in sections:
        all_pictures += section.pictures
        all_tables += [section.table, section.tuning]
    return Document(TEMPLATES / "comparison", fields, all_pictures, all_tables)
