"""The report states each step in the words that stand beside its code, and neither changes without the other."""

import ast
import hashlib
import inspect
import re
from pathlib import Path

import pytest
from msgspec.structs import replace

from tests.theory.scratch import write_files
from theory.checking.claim import Argument
from theory.checking.evidence import Answer, Attempt, Evidence, Proof, Verdict
from theory.proofs.dependencies import EXACT_DUALS
from theory.proofs.registry import STEPS
from theory.proofs.verdicts import prove, statement_of, with_proof
from theory.report.typeset import with_mathml
from theory.report.verification import document_of
from theory.suite.storage import read_results

READ = Path(__file__).with_name("statements_read.txt")
BASELINE = Path(__file__).parents[3] / "reports" / "baseline" / "results.json"


def fingerprint(step):
    """Return a digest of a step's statement and its code, without comments and layout."""
    (function,) = ast.parse(inspect.getsource(step.statement)).body
    code = re.sub(r"[\s'\"]", "", "".join(map(ast.unparse, function.body[1:])))
    return hashlib.sha256(f"{step.text}{code}".encode()).hexdigest()[:12]


def report_with(proof, folder):
    """Write the report on one claim with this proof, and return its Markdown."""
    stored = read_results(BASELINE)
    claims = [replace(stored.claims[0], proof=proof)]
    write_files(document_of(replace(stored, claims=claims, cases=[], mutants=[], comparison=[])).files(), folder)
    return (folder / "report.md").read_text(encoding="utf-8")


def test_no_step_has_changed_since_its_statement_was_compared_with_its_code():
    read = {line for line in READ.read_text(encoding="utf-8").splitlines() if not line.startswith("#")}
    now = {f"{name} {fingerprint(step)}" for name, step in STEPS.items()}
    assert now == read, f"Check that these docstrings say what z3 proves, and put them in {READ.name}: {now - read}"


@pytest.mark.parametrize("name", [*STEPS, EXACT_DUALS])
def test_a_step_has_a_title_in_words_and_a_statement_that_typesets(name):
    title, _, statement = statement_of(name).partition(". ")
    page = with_mathml(statement)
    assert "$" not in title
    assert "<math" in page
    assert not re.search(r"[$\\]", page)


def test_the_report_shows_the_statement_that_was_stored_when_the_step_was_proved(tmp_path, browser_page):
    supported = Evidence(Verdict.SUPPORTED, "")
    proof = with_proof(supported, Argument(("c41",)), prove(["c41"])).proof
    assert proof.statements == {"c41": STEPS["c41"].text}

    markdown = report_with(replace(proof, statements={"c41": "An older step. It said $C_{41} > 0$."}), tmp_path)
    assert "**An older step** (c41). It said $`C_{41} > 0`$" in markdown
    assert "this version's" not in markdown
    browser_page.goto((tmp_path / "index.html").as_uri() + "#claim-thm-3.4")
    browser_page.get_by_role("link", name="An older step").click()
    assert browser_page.locator("#step-c41 math").is_visible()
    assert "proofs.md" not in browser_page.content()


def test_results_without_statements_get_this_versions_and_say_so(tmp_path):
    markdown = report_with(Proof(["c41", "long-gone"], []), tmp_path)
    assert "$`(1/\\alpha + L)(a + b) + E = C_{41} t`$" in markdown
    assert "this version's, and may differ" in markdown
    assert "This version has no step of that name" in markdown


def test_a_step_that_fails_is_stated_and_not_called_proved(tmp_path):
    failed = {"c41": Attempt(Answer.FALSE, "k = 1", "A false step. It says $1 < 0$.")}
    proof = with_proof(Evidence(Verdict.SUPPORTED, ""), Argument(("c41",)), failed).proof
    markdown = report_with(proof, tmp_path)
    assert "**A false step** (c41, not proved)" in markdown
    assert "*Proved by machine:* [" not in markdown
