"""This module shows the results of `check_solver` as text and as a page, and writes their files."""

from collections.abc import Sequence
from pathlib import Path

from ..checking.evidence import Verdict
from ..report.document import Document, file_names
from ..report.folder import ReportFolder
from ..report.numbers import listed
from ..report.recognition import ReportKind
from ..suite.storage import as_text
from .results import SolverCounterexample, SolverResults

_TEMPLATE = Path(__file__).parent / "templates" / "solver"
_MOST_FEATURES_SHOWN = 12


def text_of(results: SolverResults) -> str:
    """Return the report as a few lines. Those of a failure hold only what helps to mend it."""
    if not results.failures:
        return "\n  ".join([results.headline, *(each.sentence for each in results.checks)])
    lead, *others = results.checks
    lines = [lead.sentence]
    if results.advice:
        lines.append(results.advice)
    if lead.counterexample:
        if len(lead.counterexample.solution) <= _MOST_FEATURES_SHOWN:
            lines += [f"  {line}" for line in _numbers_of(lead.counterexample)]
        lines.append(f"Try it again: solver(*report.counterexamples[{lead.name!r}])")
    lines += [each.sentence for each in others if each.verdict is not Verdict.SUPPORTED and not each.follows_from]
    for cause in dict.fromkeys(each.follows_from for each in others if each.follows_from):
        names = [each.name for each in others if each.follows_from == cause]
        lines.append(f'Also refuted, which the failure of "{cause}" may explain: {listed(names, len(names))}.')
    if supported := [each.name for each in others if each.verdict is Verdict.SUPPORTED]:
        lines.append(f"Supported: {listed(supported, len(supported))}.")
    return "\n  ".join([results.headline, *lines])


def document_of(results: SolverResults) -> Document:
    """Return the page and its Markdown."""
    files = _counterexample_files(results)
    refuted = [
        (each, _numbers_of(each.counterexample), files[each.name]) for each in results.checks if each.counterexample
    ]
    return Document(_TEMPLATE, {"results": results, "refuted": refuted}, pictures=[], tables=[])


def write_report(results: SolverResults, folder: Path) -> None:
    """Write results.json, the counterexamples and the page."""
    names = _counterexample_files(results)
    refuted = {names[each.name]: as_text(each.counterexample) for each in results.checks if each.counterexample}
    ReportFolder(folder, ReportKind.CHECK_SOLVER).store(as_text(results), document_of(results).files() | refuted)


def _counterexample_files(results: SolverResults) -> dict[str, str]:
    """Return where each check's counterexample is kept in a report's folder."""
    names = [each.name for each in results.checks]
    return {name: f"counterexamples/{stem}.json" for name, stem in zip(names, file_names(names), strict=True)}


def _numbers_of(stored: SolverCounterexample) -> list[str]:
    """Return the lines that show a counterexample's groups and weights, and both x* and the solver's x."""
    lines = [
        f"groups: {stored.groups}",
        f"lambdas: {_rounded(stored.lambdas)}",
        f"solution: {_rounded(stored.solution)}",
    ]
    if stored.returned is not None:
        lines.append(f"returned: {_rounded(stored.returned)}")
    return lines


def _rounded(entries: Sequence[float | None]) -> str:
    words = ["not finite" if entry is None else f"{entry + 0.0:.4g}" for entry in entries]
    return f"[{', '.join(words)}]"
