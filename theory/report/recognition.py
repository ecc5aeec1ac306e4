"""This module tells the files of our reports from a user's own by their content, whichever release wrote them."""

import json
import re
from enum import StrEnum
from pathlib import Path

PAGE = "index.html"
RESULTS = "results.json"

_INSPECTION_FIGURES = ("identification.svg", "distance.svg")
_TITLES = (
    "S-PStorm: theory against runs",
    "Methods compared",
    "The S-PStorm experiments, reproduced",
    "A solver checked",
)
_LATEX_TABLE = re.compile(rb"% .*\n\\begin\{tabular\}.*\n\\hline\n(.*\n)*\\hline\n\\end\{tabular\}\n")


class ReportKind(StrEnum):
    """The kinds of report, each by the name of the command or function that makes it."""

    VERIFY = "verify"
    COMPARE = "compare"
    REPRODUCE = "reproduce"
    CHECK_SOLVER = "check_solver"
    INSPECT = "inspect"


USUAL_FILES = {
    ReportKind.VERIFY: (PAGE, "report.md", "junit.xml"),
    ReportKind.COMPARE: (PAGE, "report.md"),
    ReportKind.REPRODUCE: (PAGE, "README.md", "results.csv"),
    ReportKind.CHECK_SOLVER: (PAGE, "report.md"),
    ReportKind.INSPECT: _INSPECTION_FIGURES,
}


def content_of_file(path: Path) -> bytes | None:
    """Return a file's content with Unix line ends, which Git may have changed, or None if there is none to read."""
    try:
        return path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else None
    except OSError:
        return None


def kind_of_run(path: Path) -> ReportKind | None:
    """Return the kind of the run that is stored in a file, or None if it holds none."""
    stored = _record_in(path)
    if stored.get("kind") == "comparison":
        return ReportKind.COMPARE
    if stored.get("kind") == "solver-check":
        return ReportKind.CHECK_SOLVER
    if stored.keys() >= {"claims", "cases", "seed"}:
        return ReportKind.VERIFY
    if stored.keys() >= {"settings", "code_sha256", "rows"}:
        return ReportKind.REPRODUCE
    return None


def looks_like_ours(folder: Path, name: str) -> bool:
    """Return whether a file has the marks of one that we write under this name, such as "figures/error.svg"."""
    path = folder / name
    content = content_of_file(path) or b""
    if name == PAGE:
        titles = (f'<link rel="icon" href="data:,">\n<title>{title}</title>' for title in _TITLES)
        return any(title.encode() in content for title in titles)
    if path.suffix == ".md":
        has_title = content.lstrip().startswith(tuple(f"# {title}\n".encode() for title in _TITLES))
        return has_title and (looks_like_ours(folder, PAGE) or kind_of_run(folder / RESULTS) is not None)
    if name == "junit.xml":
        return b'<testsuite name="spstorm-theory verify"' in content
    if name == "results.csv":
        return content.startswith(b"instance,method,status,reference_zero_groups,")
    if name.startswith("counterexamples/"):
        return _is_counterexample(path)
    if name.startswith("tables/"):
        return _is_table(path)
    # The folder figures/ of a report may also be the one that `inspect` was given.
    is_of_inspect = path.name in _INSPECTION_FIGURES and b">epoch</text>" in content
    return _is_figure(path) and is_of_inspect == (name in _INSPECTION_FIGURES)


def files_of_unlisted_run(folder: Path, kind: ReportKind) -> list[str]:
    """Return the files of a run that left no list of them: the usual ones, and its figures."""
    names = list(USUAL_FILES[kind])
    for name in USUAL_FILES[kind]:
        if name.endswith(".md") and looks_like_ours(folder, name):
            links = re.findall(rb"figures/[\w.-]+\.svg", content_of_file(folder / name) or b"")
            names += [link.decode() for link in links]
    return [name for name in dict.fromkeys(names) if looks_like_ours(folder, name)]


def _record_in(path: Path) -> dict[str, object]:
    """Return the JSON object in a file if it has a format version, as all of ours do, and otherwise an empty one."""
    try:
        stored = json.loads(content_of_file(path) or b"")
    except (ValueError, RecursionError):
        return {}
    return stored if isinstance(stored, dict) and type(stored.get("format")) is int else {}


def _is_counterexample(path: Path) -> bool:
    """Return whether a file is a counterexample under the name that we gave it. A renamed copy is the user's."""
    stored = _record_in(path)
    if stored.get("kind") == "solver-counterexample":
        return path.stem == re.sub(r"[^a-z0-9]+", "-", str(stored.get("check")).lower()).strip("-")
    return "inputs" in stored and path.stem == stored.get("claim")


def _is_table(path: Path) -> bool:
    """Return whether a file is one of the two in which a table is exported."""
    latex = content_of_file(path.with_suffix(".tex")) or b""
    csv = content_of_file(path.with_suffix(".csv")) or b""
    return bool(_LATEX_TABLE.fullmatch(latex)) and csv.startswith('"'.encode("utf-8-sig"))


def _is_figure(path: Path) -> bool:
    """Return whether a file is a figure of ours. Matplotlib dates a user's, and ours have the width of a column."""
    content = content_of_file(path) or b""
    if path.suffix == ".svg":
        return b'<g id="figure_1">' in content and b"<dc:format>" in content and b"<dc:date>" not in content
    if path.suffix == ".pdf":
        return b"Matplotlib" in content and b"/MediaBox [ 0 0 234 " in content and b"/CreationDate" not in content
    return path.suffix == ".png" and b"Matplotlib" in content and b"IHDR" + (1300).to_bytes(4) in content
