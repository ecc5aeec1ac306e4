"""What the suite of each release stored still opens, and the code in its manual and examples still runs.

`suite_files.py` made the files. These tests use only public names and the command line, so that they hold whatever
becomes of the suite's insides. The one exception is `read_results`, to look at every number of an opened file.
"""

import csv
import gzip
import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from tests.release.suite_files import USERS_FOLDER, behaviour
from theory.suite.storage import read_results

FOLDER = Path(__file__).parent
FIRST = FOLDER / "33c0c1f"
SECOND = FOLDER / "3e81c2c"
# A whole run; a wrong method, with a diagnosis and a comparison to a baseline; and a search for a counterexample.
SECOND_RUNS = [SECOND / "baseline.json.gz", SECOND / "failed.json.gz", SECOND / "search.json.gz"]
REPORTS = json.loads((SECOND / "reports" / "behaviour.json").read_text())
# A baseline compares this many measures on each case, or one fewer where the bound U_k has changed.
MEASURES_OF_A_CASE = 5


def short_name(path):
    return path.relative_to(FOLDER).as_posix()


def each_file(paths):
    return pytest.mark.parametrize("path", sorted(paths), ids=short_name)


def unzipped(path):
    return gzip.decompress(path.read_bytes())


def unzip(path, folder):
    """Write a stored file into a folder as results.json, and return its path."""
    target = folder / "results.json"
    target.write_bytes(unzipped(path))
    return target


def numbers(value):
    """Return every number in nested dicts and lists."""
    if isinstance(value, dict):
        return numbers(list(value.values()))
    if isinstance(value, list | tuple):
        return [number for each in value for number in numbers(each)]
    return [value] if isinstance(value, int | float) else []


def assert_keeps(new, old, where="$"):
    """Assert that `new` has each value of `old` in the same place. It may have more keys."""
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{where}.{key}"
            assert_keeps(new[key], old[key], f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, item in enumerate(old):
            assert_keeps(new[index], item, f"{where}[{index}]")
    else:
        assert new == old, where


def test_the_first_baseline_opens_with_every_number_that_it_had(tmp_path):
    path = unzip(FIRST / "baseline.json.gz", tmp_path)
    before = json.loads(path.read_bytes())
    now = msgspec.to_builtins(read_results(path))
    # Its format has another layout, so a number may have moved within its claim or case.
    for key in before.keys() - {"format", "seconds"}:
        pairs = zip(before[key], now[key], strict=True) if isinstance(before[key], list) else [(before[key], now[key])]
        for old, new in pairs:
            assert set(numbers(old)) <= set(numbers(new)), key


@each_file(SECOND_RUNS)
def test_results_of_the_second_release_open_with_every_value_in_its_place(path, tmp_path):
    before = json.loads(unzipped(path))
    del before["format"]
    assert_keeps(msgspec.to_builtins(read_results(unzip(path, tmp_path))), before)


@pytest.mark.parametrize(
    ("old", "new", "field"),
    [
        (b'"horizon": 39020', b'"horizon": "long"', "$.cases[0].horizon"),
        (b'"at k": 23', b'"at k": []', "$.claims[0].rows[0].at_k"),
        (b'"verdict": "supported"', b'"verdict": "fine"', "$.claims[0].verdict"),
        (b'"caught_by"', b'"caught"', "caught_by"),
    ],
)
def test_the_message_on_a_damaged_baseline_names_the_field(spstorm_theory, old, new, field):
    Path("damaged.json").write_bytes(unzipped(FIRST / "baseline.json.gz").replace(old, new, 1))
    call = spstorm_theory("verify", "--quick", "--claim", "prox", "--jobs", 1, "--baseline", "damaged.json")
    assert call.status == 2
    assert field in call.err


def redraw(spstorm_theory, path):
    """Draw stored results with the `report` command, and return the text of the page."""
    call = spstorm_theory("report", unzip(path, Path.cwd()), "--out", "drawn", "--json")
    assert call.status == 0, call.err
    written = json.loads(call.out)
    assert written["figures"]
    assert written["tables"]
    assert all(Path(name).stat().st_size > 0 for name in written["figures"] + written["tables"])
    return Path(written["page"]).read_text("utf-8")


@pytest.mark.slow
@each_file([FIRST / "baseline.json.gz", *SECOND_RUNS])
def test_stored_results_are_drawn_again_with_every_claim(spstorm_theory, path):
    page = redraw(spstorm_theory, path)
    stored = json.loads(unzipped(path))
    assert [claim["id"] for claim in stored["claims"] if claim["id"] not in page] == []


@pytest.mark.slow
def test_a_failed_run_is_drawn_again_with_its_diagnosis_and_its_baseline(spstorm_theory):
    page = redraw(spstorm_theory, SECOND / "failed.json.gz")
    assert "plain momentum" in page
    assert "41 measures" in page


@pytest.mark.slow
def test_a_comparison_is_drawn_again_with_every_number_of_its_table(spstorm_theory):
    def rows(path):
        return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))

    page = redraw(spstorm_theory, SECOND / "comparison.json.gz")
    assert_keeps(rows(Path("drawn/tables/comparison.csv")), rows(SECOND / "comparison.csv"))
    for notice in json.loads(unzipped(SECOND / "comparison.json.gz"))["notices"]:
        assert notice in re.sub("<[^>]+>", "", page)  # a name in it may be a link


def verify_against(spstorm_theory, path, *flags):
    """Run S-PStorm on the built-in cases with a new seed, and return the results with a stored run as the baseline."""
    baseline = unzip(path, Path.cwd())
    call = spstorm_theory(
        "verify", "--claim", "cor-3.5-sharp", "--seed", 1, "--jobs", 1, "--baseline", baseline, "--json", *flags
    )
    assert call.status == 0, call.err
    return json.loads(call.out)


def compared_cases(results):
    return {case["name"] for case in results["cases"]} - set(results["baseline"]["not_comparable"])


@pytest.mark.slow
def test_the_first_baseline_raises_no_alarm_although_the_bounds_have_tightened(spstorm_theory):
    results = verify_against(spstorm_theory, FIRST / "baseline.json.gz")
    cases = compared_cases(results)
    assert cases >= {"quadratic-experiments", "quiet", "logistic", "sparse"}
    same_bound = cases & {"noiseless"}  # there U_k is zero in every release
    assert results["baseline"]["compared"] == (MEASURES_OF_A_CASE - 1) * len(cases) + len(same_bound)
    assert results["baseline"]["worse"] == []


@pytest.mark.slow
def test_the_second_baseline_is_compared_on_every_case_and_raises_no_alarm(spstorm_theory):
    results = verify_against(spstorm_theory, SECOND / "baseline.json.gz", "--quick")
    stored = {case["name"]: case for case in json.loads(unzipped(SECOND / "baseline.json.gz"))["cases"]}
    cases = [case for case in results["cases"] if case["name"] in stored]
    assert compared_cases(results) == {case["name"] for case in cases}
    assert all(case["theory"]["K"] <= stored[case["name"]]["theory"]["K"] for case in cases)
    tightened = sum(case["error"]["sharp"] != stored[case["name"]]["error"]["sharp"] for case in cases)
    assert MEASURES_OF_A_CASE * len(cases) - tightened <= results["baseline"]["compared"] > 0
    assert results["baseline"]["worse"] == []


@pytest.mark.slow
def test_a_failed_run_as_the_baseline_shows_that_the_right_method_is_better(spstorm_theory):
    results = verify_against(spstorm_theory, SECOND / "failed.json.gz", "--quick")
    assert "quiet" in {change["case"] for change in results["baseline"]["better"]}


@pytest.mark.slow
def test_a_search_as_the_baseline_of_the_same_search_has_the_same_verdict(spstorm_theory):
    baseline = unzip(SECOND / "search.json.gz", Path.cwd())
    conjecture = f"{SECOND / 'mine.py'}:tiny_error"
    call = spstorm_theory(
        "verify", "--quick", "--conjecture", conjecture, "--jobs", 1, "--baseline", baseline, "--json"
    )
    assert call.status == 1, call.err
    results = json.loads(call.out)
    assert results["baseline"]["verdicts"] == []  # it lists those that changed
    assert results["baseline"]["not_comparable"] == []


def assert_refutes(call):
    assert call.status == 1, call.err
    assert json.loads(call.out)["verdict"] == "refuted"


@each_file(FOLDER.glob("*/counterexamples/*.json"))
def test_a_counterexample_still_refutes_its_claim(spstorm_theory, path):
    assert_refutes(spstorm_theory("replay", path, "--json"))


def test_a_counterexample_to_a_conjecture_finds_its_code_and_still_refutes_it(spstorm_theory):
    stored = (SECOND / "conjecture_counterexample.json").read_text()
    Path("counterexample.json").write_text(stored.replace(USERS_FOLDER, SECOND.as_posix()))
    assert_refutes(spstorm_theory("replay", "counterexample.json", "--json"))


def test_a_counterexample_to_a_conjecture_that_has_moved_asks_for_it(spstorm_theory):
    path = SECOND / "conjecture_counterexample.json"
    call = spstorm_theory("replay", path)
    assert call.status == 2
    assert "--conjecture FILE.py:NAME" in call.err
    assert_refutes(spstorm_theory("replay", path, "--conjecture", f"{SECOND / 'mine.py'}:tiny_error", "--json"))


@pytest.mark.parametrize("name", REPORTS)
def test_a_pickled_report_says_what_it_said_and_pickles_again(name):
    report = pickle.loads(unzipped(SECOND / "reports" / f"{name}.pickle.gz"))
    for copy in [report, pickle.loads(pickle.dumps(report))]:
        said, then = behaviour(copy), dict(REPORTS[name])
        text = said.pop("repr")
        # A reason that excuses several claims is now given once, so a line's parts may stand apart.
        assert all(
            part in text for line in then.pop("repr").splitlines() for part in line.strip().split(": not-applicable: ")
        )
        assert said == then
        assert bool(copy) is REPORTS[name]["passed"]


@pytest.mark.slow
@pytest.mark.parametrize("name", REPORTS)
def test_a_pickled_report_saves_a_page_and_every_value_that_it_had(name, tmp_path):
    report = pickle.loads(unzipped(SECOND / "reports" / f"{name}.pickle.gz"))
    page = report.save(tmp_path)
    for text in [page.read_text("utf-8"), report._repr_html_()]:  # the second is what a notebook shows
        assert all(claim in text for claim in report.verdicts)
    before = json.loads(unzipped(SECOND / "reports" / f"{name}.json.gz"))
    del before["format"]
    assert_keeps(json.loads((tmp_path / "results.json").read_bytes()), before)


@pytest.mark.slow
def test_a_pickled_report_opens_in_a_process_that_has_imported_nothing():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).passed)"
    content = unzipped(SECOND / "reports" / "failed.pickle.gz")
    assert subprocess.check_output([sys.executable, "-c", code], input=content).strip() == b"False"


@pytest.mark.slow
@each_file(FOLDER.glob("*/manual/*.txt"))
def test_the_python_on_a_page_of_the_manual_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec(compile(path.read_text("utf-8"), path.name, "exec"), {"__name__": "example"})


@pytest.mark.slow
def test_the_example_of_a_method_passes(spstorm_theory):
    path = SECOND / "examples" / "storm.py"  # the first release had the same file, and no other example
    call = spstorm_theory("verify", "--quick", "--method", f"{path}:storm", "--jobs", 1)
    assert call.status == 0, call.out + call.err


@pytest.mark.slow
@each_file([SECOND / "examples" / "huber.py", SECOND / "examples" / "sparse_group.py"])
def test_the_example_of_a_problem_passes(spstorm_theory, path):
    call = spstorm_theory("verify", "--quick", "--problem", f"{path}:problem", "--batch-size", 16, "--jobs", 1)
    assert call.status == 0, call.out + call.err
