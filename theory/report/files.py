"""This module writes the files of a run of `verify`: results.json, and all that is drawn from it."""

from pathlib import Path

from .._solver import write_atomically
from ..suite.counterexamples import save_all
from ..suite.results import Results
from ..suite.storage import as_text
from .junit import junit_xml
from .verification import document_of


def write_report(results: Results, path: Path, junit: bool = True) -> None:
    """Write the results to `path`, and beside it the counterexamples, the JUnit XML, the page and the Markdown."""
    write_atomically(path, as_text(results))
    save_all(results, path.parent)
    if junit:
        write_atomically(path.parent / "junit.xml", junit_xml(results))
    document_of(results).write(path.parent)
