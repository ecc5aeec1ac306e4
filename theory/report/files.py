"""This module writes the files of a run of `verify`: results.json, and all that is drawn from it."""

from pathlib import Path

from ..suite.counterexamples import counterexample_files
from ..suite.results import Results
from ..suite.storage import as_text
from .folder import ReportFolder
from .junit import junit_xml
from .recognition import ReportKind
from .verification import document_of


def write_report(results: Results, path: Path, junit: bool = True) -> None:
    """Write the results to `path`, and beside it the counterexamples, the JUnit XML, the page and the Markdown."""
    folder = ReportFolder(path.parent, ReportKind.VERIFY, path.name)
    files = document_of(results).files(folder.is_taken) | counterexample_files(results)
    if junit:
        files["junit.xml"] = junit_xml(results)
    folder.store(as_text(results), files)
