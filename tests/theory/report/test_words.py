"""A page names the paper, defines its words and symbols, and uses each name for one thing."""

import gzip
import itertools
import re
import unicodedata
from pathlib import Path

import pytest
from msgspec.structs import replace

import spstorm
import theory
from tests.theory.scratch import write_files
from theory.checking.evidence import Finding, Verdict
from theory.claims import rates, two_sided
from theory.claims.registry import CLAIMS
from theory.report import comparison, outcome, terms
from theory.report.claim_tables import evidence_table
from theory.report.hardness import HARD_FROM, is_hard
from theory.report.verification import document_of
from theory.runs.additive_cases import additive_cases
from theory.suite import table_one
from theory.suite.cases import all_cases
from theory.suite.storage import read_results

ROOT = Path(__file__).parents[3]
PAPER = "Dai, Wang, Curtis and Robinson"
WORDS = ["wrong solver", "the law", "sharp", "adaptive", "forecast", "stabilisation", "schedule", "lazy kernel", "hard"]


@pytest.fixture(scope="module")
def stored():
    return read_results(ROOT / "reports" / "baseline" / "results.json")


@pytest.fixture
def released(tmp_path):
    """Return the baseline of the second release."""
    content = gzip.decompress((ROOT / "tests/release/3e81c2c/baseline.json.gz").read_bytes())
    (tmp_path / "results.json").write_bytes(content)
    return read_results(tmp_path / "results.json")


def markdown_of(results):
    return document_of(results).markdown()[0]


def greek_letters(text):
    return set(re.findall("[Α-ω]", unicodedata.normalize("NFKC", text)))


@pytest.mark.parametrize("kind", ["pass", "odd-names", "comparison", "experiments"])
def test_the_first_screen_names_the_paper(report_of, browser_page, kind):
    browser_page.goto((report_of(kind) / "index.html").as_uri())
    for width in 400, 1280:
        browser_page.set_viewport_size({"width": width, "height": 800})
        box = browser_page.get_by_text(PAPER).first.bounding_box()
        assert box["y"] + box["height"] < 800
    (markdown,) = report_of(kind).glob("*.md")
    assert PAPER in markdown.read_text(encoding="utf-8")[:1500]


def test_the_terms_define_the_words_and_every_greek_letter(report_of, browser_page):
    browser_page.goto((report_of("pass") / "index.html").as_uri())
    defined = [unicodedata.normalize("NFKC", each) for each in browser_page.locator(".terms dt").all_text_contents()]
    assert {*WORDS, "c", "θ", "q", "σ0"} <= {name for each in defined for name in each.split(", ")}
    used = greek_letters(browser_page.text_content("main"))
    introduced_where_used = set("γκνρπΛΣ")
    assert used - introduced_where_used <= greek_letters("".join(defined))


def test_the_markdown_has_the_terms(stored):
    section = markdown_of(stored).partition("\n## Terms\n")[2]
    assert all(f"**{word}.**" in section for word in [*WORDS, *terms.VERDICTS])
    assert all(f"$`{symbol}`$" in section for symbol in ("c", r"\theta", "q", r"\sigma_0"))


def test_a_notebook_names_the_paper_has_the_terms_and_no_links(browser_page):
    problem = theory.planted(features=4, groups=2)
    checked = theory.check(problem, iterations=30, claims=["cor-3.5-sharp"], quick=True)
    compared = theory.compare({"ours": spstorm.SPStorm(0.5)}, problem, iterations=30, runs=6, jobs=1)
    for report in checked, compared:
        browser_page.set_content(report._repr_html_())
        assert PAPER in browser_page.text_content("body")
        assert browser_page.locator("summary:text-is('Terms')").count() == 1
        assert browser_page.locator("a, [id]").count() == 0


@pytest.mark.parametrize(("verdict", "expected"), list(itertools.product(Verdict, list(Verdict)[:3])))
def test_a_verdict_has_one_name_in_the_tally_the_table_and_the_terms(stored, verdict, expected):
    claim = replace(stored.claims[0], verdict=verdict, expected=expected, rows=[], proof=None)
    results = replace(stored, claims=[claim], cases=[], mutants=[], harmless=[], comparison=[], findings=[])
    name = outcome.in_words(claim)
    text = markdown_of(results)
    assert name in terms.VERDICTS
    assert f"1 claim: 1 {name}" in text
    assert re.search(rf"\| \**{name}\** \|", text)
    assert not re.search("undecided|beyond the reach", text, re.IGNORECASE)


@pytest.mark.parametrize(("expected", "name"), [("supported", "departs"), ("refuted", "refuted as expected")])
def test_a_refutation_that_fails_nothing_has_the_same_name_on_each_case(stored, expected, name):
    rows = [Finding(case="quiet", verdict=Verdict.REFUTED), Finding(case="sparse", verdict=Verdict.SUPPORTED)]
    claim = replace(stored.claims[0], verdict=Verdict.REFUTED, expected=Verdict(expected), rows=rows)
    assert outcome.in_words(claim) == name
    assert [line[1].text for line in evidence_table(claim).cells] == [name, "supported"]


def test_each_name_of_a_case_means_one_problem_and_is_described():
    additive = [each.case.name for each in additive_cases(with_kernels=True)]
    names = [*all_cases(), *table_one.CASES, *rates.SWEEPS, *additive]
    assert len(names) == len(set(names))
    assert list(two_sided.CASES) == additive
    for name, case in table_one.CASES.items():
        assert f"δ* = {case.recipe.dual_margin}" in case.about or case.kernel == "lazy"
        if found := re.match(r"As (\S+), but .* in place of ([\d.]+)\.", case.about):
            assert all_cases()[found[1]].problem.constants.dual_margin == pytest.approx(float(found[2])), name
    for id, sweep in zip(["rate-dual-margin", "rate-primal-margin"], rates.SWEEPS, strict=True):
        assert sweep in CLAIMS[id].statement
        assert "quadratic" not in CLAIMS[id].statement


def test_no_case_seems_to_identify_after_its_K(stored, released):
    for results in stored, released:
        document = document_of(results)
        K = {case.name: case.theory.K for case in results.cases}
        rows = document.fields["results"].comparison
        assert len(rows) == 15
        assert not {row.case for row in rows} & K.keys()
        assert "As [sparse](#case-sparse), but with δ\\* = 0.005" in document.markdown()[0]


def test_only_a_case_that_is_slow_to_identify_is_marked_hard(stored, released):
    assert any(case.hard and case.identification.median < 10 for case in released.cases)
    for results in stored, released:
        marked = re.findall(r"\| \[([\w-]+)\]\S+ \(hard\)", markdown_of(results))
        times = {case.name: case.identification.median for case in results.cases}
        assert "narrow" in marked
        assert min(times[name] for name in marked) >= HARD_FROM
    for case in stored.cases:
        assert all_cases()[case.name].hard == (case.identification.median >= HARD_FROM)
    narrow = next(case for case in stored.cases if case.name == "narrow")
    assert not is_hard(replace(narrow, identification=replace(narrow.identification, median=2)))


@pytest.mark.parametrize(("time", "is_marked"), [(2.0, False), (300.0, True), (None, True)])
def test_a_compared_problem_is_marked_hard_only_if_every_method_is_slow(tmp_path, time, is_marked):
    problem = theory.planted(features=4, groups=2)
    methods = dict.fromkeys(["one", "other"], spstorm.SPStorm(0.5))
    results = theory.compare(methods, problem, iterations=400, runs=6, jobs=1)._results
    rows = [replace(row, identification=each) for row, each in zip(results.rows, [time, 350.0], strict=True)]
    results = replace(results, problems=[replace(results.problems[0], hard=True)], rows=rows)
    document = comparison.document_of(results)
    write_files(document.files(), tmp_path)
    assert (">hard</span>" in (tmp_path / "index.html").read_text(encoding="utf-8")) == is_marked
    assert ("(hard)" in document.markdown()[0]) == is_marked
