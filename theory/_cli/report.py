"""`report`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._solver import print_json
from .shared import JsonFlag

if TYPE_CHECKING:
    from ..report.document import Document


class Figures(StrEnum):
    SVG = "svg"
    PDF = "pdf"
    PNG = "png"


def report(
    results: Annotated[Path, typer.Argument(help="A results.json of verify, compare or reproduce, or its folder.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: the folder of RESULTS.")] = None,
    figures: Annotated[Figures, typer.Option(help="The format of the files in figures/.")] = Figures.SVG,
    as_json: JsonFlag = False,
) -> None:
    """Draw a stored run again, with each figure as a file and each table as CSV and LaTeX."""
    from .._solver import prepare_folder

    path = results / "results.json" if results.is_dir() else results
    folder = out or path.parent
    document = _document_in(path)
    prepare_folder(folder)
    written = sorted({*document.write(folder), *document.export(folder, figures.value)})
    drawn = [str(each) for each in written if each.suffix == f".{figures.value}"]
    tables = [str(each) for each in written if each.suffix in (".csv", ".tex")]
    if as_json:
        print_json({"page": str(folder / "index.html"), "figures": drawn, "tables": tables})
    else:
        print(f"{len(drawn)} figures in {folder / 'figures'}, and {len(tables) // 2} tables in {folder / 'tables'}.")
        print(f"Report: {folder / 'index.html'}")


def _document_in(path: Path) -> "Document":
    from spstorm import InputError

    from ..report import comparison, verification
    from ..suite import comparison_results, storage

    what = "a results.json from verify, compare or reproduce"
    content = storage.content_of(path, what)
    if content.get("kind") == "comparison":
        stored = storage.read(path, comparison_results.Comparison, what, comparison_results.FORMAT)
        return comparison.document_of(stored)
    if "claims" in content or "cases" in content:
        return verification.document_of(storage.read_results(path), every_figure=True)
    if "claim" in content:
        raise InputError(f"{path} is a counterexample, which `replay` takes. RESULTS should be {what}.")
    from ..experiments.report import redrawn

    return redrawn(path)
