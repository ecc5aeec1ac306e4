"""The `report` command draws stored results again."""

from pathlib import Path
from typing import TYPE_CHECKING

import click
from click import argument, option

from .._solver import print_json
from .shared import PATH, json_option

if TYPE_CHECKING:
    from ..report.document import Document


@click.command(short_help="Draw stored results again, and export figures and tables.")
@argument("results", type=PATH)
@option("--out", type=PATH, metavar="DIR", help="The folder for the report. Default: the folder of RESULTS.")
@option(
    "--figures", type=click.Choice(["svg", "pdf", "png"]), default="svg", help="The format of the files in figures/."
)
@json_option
def report(results: Path, out: Path | None, figures: str, as_json: bool) -> None:
    """Draw a stored run again, with each figure as a file and each table as CSV and LaTeX.

    RESULTS is a results.json from verify, compare or reproduce, or the folder that holds it.
    """
    from ..report.folder import ReportFolder
    from ..report.recognition import ReportKind, kind_of_run
    from ..suite.storage import drawing

    path = results / "results.json" if results.is_dir() else results
    folder = out or path.parent
    with drawing(path):
        document = _document_in(path)
        files = document.files() | document.exports(figures)
    ReportFolder(folder, kind_of_run(path) or ReportKind.VERIFY).redraw(path, files)
    written = sorted(folder / name for name in files)
    drawn = [str(each) for each in written if each.suffix == f".{figures}"]
    tables = [str(each) for each in written if each.suffix in (".csv", ".tex")]
    if as_json:
        print_json({"page": str(folder / "index.html"), "figures": drawn, "tables": tables})
    else:
        print(f"{len(drawn)} figures in {folder / 'figures'}, and {len(tables) // 2} tables in {folder / 'tables'}.")
        print(f"Report: {folder / 'index.html'}")


def _document_in(path: Path) -> "Document":
    """Return the report on the results in a file, whichever command wrote them."""
    from spstorm import InputError

    from ..report import comparison, verification
    from ..solvers import page
    from ..solvers import results as solver_results
    from ..suite import comparison_results, storage

    what = "a results.json from verify, compare or reproduce"
    content = storage.content_of(path, what)
    if content.get("kind") == "comparison":
        stored = storage.read(path, comparison_results.Comparison, what, comparison_results.FORMAT)
        return comparison.document_of(stored)
    if content.get("kind") == solver_results.RESULTS_KIND:
        return page.document_of(storage.read(path, solver_results.SolverResults, what, solver_results.FORMAT))
    if "claims" in content or "cases" in content:
        return verification.document_of(storage.read_results(path), every_figure=True)
    if "claim" in content or content.get("kind") == solver_results.COUNTEREXAMPLE_KIND:
        raise InputError(f"{path} is a counterexample, which `replay` takes. RESULTS should be {what}.")
    from ..experiments.report import redrawn

    return redrawn(path)
