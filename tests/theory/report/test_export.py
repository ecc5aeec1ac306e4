"""`spstorm-theory report` draws stored runs again, and exports their tables for LaTeX and for a spreadsheet."""

import csv
import gzip
import io
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from theory.report.export import as_csv, as_latex
from theory.report.tables import Table
from theory.report.verification import document_of
from theory.suite.storage import read_results

ROOT = Path(__file__).parents[3]
AWKWARD_TEXTS = [
    "=1+1",
    " +SUM(A1)",
    "-2+3",
    "@cmd",
    "\t=1",
    "＝1",
    "[1] *",
    r"\input{missing} & 100% #1 $x$ ~^_{ }}",
    'a "quote",\nand a line',
    "naïve Größe 数据 🙂 ‖ε_k‖ ≤ δ*⁴",
]


def release_baseline(cases=None):
    """Return the first release's baseline, cut down to its first `cases` cases."""
    content = json.loads(gzip.decompress((ROOT / "tests/release/33c0c1f/baseline.json.gz").read_bytes()))
    return content | {"cases": content["cases"][:cases]}


def compile_latex(folder, tables):
    """Compile the tables in a document that uses no package, and return LaTeX's log."""
    if not shutil.which("pdflatex") and not os.environ.get("CI"):
        pytest.skip("no pdflatex on PATH")
    body = "\n\n".join(tables)
    (folder / "paper.tex").write_text(rf"\documentclass{{article}}\showoutput\begin{{document}}{body}\end{{document}}")
    words = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    status = subprocess.run(words, cwd=folder, capture_output=True).returncode
    log = (folder / "paper.log").read_text(errors="replace")
    assert status == 0, log[-1500:]
    return log


@pytest.mark.latex
def test_the_baseline_of_the_release_redraws_and_its_tables_compile(run, tmp_path):
    Path("old.json").write_text(json.dumps(release_baseline(cases=1)))
    status, out, _ = run("report old.json --out paper --figures pdf --json")
    written = json.loads(out)
    assert status == 0
    assert "Passed" in Path(written["page"]).read_text()
    assert len(written["figures"]) == 8
    for figure in written["figures"]:
        assert b"/MediaBox [ 0 0 234 " in Path(figure).read_bytes()  # 3.25 inches
    tables = [Path(each) for each in written["tables"] if each.endswith(".tex")]
    assert {"claims", "cases", "claims-by-case", "wrong-solvers", "quantities"} <= {each.stem for each in tables}
    assert all(each.with_suffix(".csv").is_file() for each in tables)
    compile_latex(tmp_path, [rf"\input{{{each.as_posix()}}}" for each in tables])


@pytest.mark.latex
def test_the_tables_of_the_committed_baseline_lose_no_symbol(tmp_path):
    tables = document_of(read_results(ROOT / "reports/baseline/results.json")).tables
    texts = [as_latex(table) for table in tables if table.lines]
    assert [text for text in texts if "[U+" in text] == []
    assert "Missing character" not in compile_latex(tmp_path, texts)


@pytest.mark.latex
def test_users_text_stays_text_in_latex(tmp_path):
    log = compile_latex(
        tmp_path, [as_latex(Table("t", "a\n\\bad", AWKWARD_TEXTS[:2], [[text, text] for text in AWKWARD_TEXTS]))]
    )
    set_in_type = "".join(line[-1] for line in log.splitlines() if "/cmr/" in line and line[-2:-1] == " ")
    assert all(words in set_in_type for words in ("missing", "&100%#1$x$", "[1]*", "[U+6570]"))


def test_users_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers():
    content = as_csv(Table("t", "t", ["=name", "value"], [[text, -1 / 3] for text in AWKWARD_TEXTS]))
    head, *lines = csv.reader(io.StringIO(content.decode("utf-8-sig")), quoting=csv.QUOTE_NONNUMERIC)
    assert head == ["'=name", "value"]
    assert [text for text, _ in lines[:6]] == ["'=1+1", "'+SUM(A1)", "'-2+3", "'@cmd", "'=1", "'＝1"]
    assert (lines[-1][0], {value for _, value in lines}) == (AWKWARD_TEXTS[-1], {-1 / 3})


def with_a_short_curve(content):
    content["cases"][0]["error"]["50%"].pop()
    return json.dumps(content)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda content: json.dumps(content)[:5000], "cut short"),
        (lambda content: json.dumps(content | {"format": 99}), "newer spstorm"),
        (lambda content: json.dumps({"format": 99, "kind": "comparison"}), "newer spstorm"),
        (lambda content: json.dumps({"format": 99, "named": "otherwise"}), "newer spstorm"),
        (lambda content: json.dumps(content | {"claims": 3}), "damaged"),
        (lambda content: json.dumps({"format": 1, "claim": "prox", "inputs": {}}), "replay"),
        (lambda content: "[]", "no format"),
        (with_a_short_curve, "a value for each iteration"),
    ],
)
def test_a_bad_file_gets_a_clear_message_and_nothing_is_written(run, damage, words):
    Path("bad.json").write_text(damage(release_baseline(cases=1)))
    status, out, errors = run("report bad.json --out paper")
    assert (status, out) == (2, "")
    assert words in errors
    assert not Path("paper").exists()
