"""A report gives the first failure as the first, shows a time that no run reached as never, and counts all its time."""

import gzip
import itertools
import json
import re
import time
from pathlib import Path

import matplotlib.style
import msgspec
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import spstorm
import theory
from tests.theory.diagnosis.edits import edited_generator
from tests.theory.scratch import write_files
from theory.checking.check import Budget
from theory.claims.errata import support_of_x
from theory.report.figure_choice import FigureChoice
from theory.report.figures import picture_of
from theory.report.style import _RC_PARAMS
from theory.report.terminal import print_verdicts
from theory.report.verification import document_of
from theory.runs.case import Case
from theory.suite.cases import planted_cases
from theory.suite.description import _identification
from theory.suite.plan import Plan
from theory.suite.runner import run
from theory.suite.storage import read_results

PROBLEM = theory.planted(features=4, groups=2, dual_margin=0.05)
SCHEDULE = spstorm.SPStorm(0.5)
HORIZON = 776
PAST_HORIZON = re.compile(rf"(?<![\d.]){HORIZON + 1}(?:\.0+\d*)?(?![\d.])|{HORIZON}\.9")


def dense_at(is_due):
    """Return Algorithm 1 with no zero in y_k wherever `is_due(k)`."""

    def method(*given):
        for k, (x, d, y) in enumerate(edited_generator()(*given), 1):
            yield x, d, y + 1e-9 * is_due(k)

    return method


def check(method, claims, **options):
    return theory.check(PROBLEM, method, schedule=SCHEDULE, iterations=HORIZON, claims=claims, quick=True, **options)


def only_row(report):
    (claim,) = (each for each in report._results.claims if not each.passed)
    return claim.rows[0]


def test_a_claim_on_the_support_first_fails_where_it_is_first_wrong_past_K():
    assert only_row(check(dense_at(lambda k: k in (1, 500, 600, 700)), ["thm-3.9-sharp"])).first_failure == 500
    always = only_row(check(dense_at(lambda k: True), ["thm-3.9-sharp"]))
    assert 1 < always.first_failure == always.K < 500


def test_the_claim_on_the_support_of_x_first_fails_at_K():
    quadratic = planted_cases()["quadratic"]
    case = Case("quadratic", quadratic.problem, quadratic.method, 16, iterations=int(quadratic.bounds.K) + 50)
    (row,) = run(Plan([case], [support_of_x], Budget(quick=True), is_reported=False)).evidence[support_of_x].rows
    assert row.first_failure == row.K


def test_a_conjecture_about_a_whole_run_fails_at_no_one_iteration():
    @theory.conjecture("whole")
    def whole(run):
        return run.identified[run.k >= 300].all()

    @theory.conjecture("each")
    def each(run):
        return run.identified | (run.k < 300)

    method = dense_at(lambda k: k in (400, 500))
    assert only_row(check(method, [each])).first_failure == 400
    report = check(method, [whole])
    assert (report.verdicts["whole"], only_row(report).first_failure) == ("refuted", None)
    assert "k =" not in str(report)


def test_a_median_between_a_time_and_never_is_never():
    assert msgspec.structs.astuple(_identification(np.array([3, 5, np.inf, np.inf]))) == (None, None, 2)
    assert msgspec.structs.astuple(_identification(np.array([3, 5, np.inf]))) == (5, None, 2)
    assert msgspec.structs.astuple(_identification(np.array([3.0, 5.0]))) == (4, 5, 2)


def everything_shown(results, folder, capsys):
    """Return the text of the terminal, the Markdown, the tables and the words of the figures."""
    document = document_of(results, every_figure=True)
    write_files(document.exports("svg"), folder)
    print_verdicts(results, folder, None)
    tables = [each.read_text("utf-8") for each in folder.glob("tables/*")]
    labels = [re.findall(r">([^<]+)</text>", each.read_text("utf-8")) for each in folder.glob("figures/*")]
    return "\n".join([capsys.readouterr().out, document.markdown()[0], *tables, *itertools.chain(*labels)])


@pytest.mark.slow
@pytest.mark.parametrize("is_baseline_the_one", [False, True], ids=["worse", "better"])
def test_runs_that_never_identify_get_no_time_anywhere(is_baseline_the_one, tmp_path, capsys):
    methods = [edited_generator(), dense_at(lambda k: True)]
    first, second = reversed(methods) if is_baseline_the_one else methods
    claims = ["thm-3.9-sharp", "no-worse"]
    report = check(second, claims, baseline=check(first, claims))
    report.save(tmp_path)
    stored = json.loads((tmp_path / "results.json").read_text("utf-8"))
    (change,) = stored["baseline"]["better" if is_baseline_the_one else "worse"]
    side = "before" if is_baseline_the_one else "now"
    assert (change[side], change[f"never_{side}"]) == (None, 1)
    if not is_baseline_the_one:
        assert stored["cases"][0]["identification"] == {"median": None, "latest": None, "runs": 0}
        assert "never in 24 of 24 runs, against 0" in str(report)

    shown = everything_shown(report._results, tmp_path, capsys)
    assert "of the runs never identify" in shown
    assert "times the time to identify" not in shown
    assert not re.search(r"time to identify is [\d.e+]+ times", shown)
    del change["factor"]  # the statistic of the test, which is no time
    files = [(tmp_path / "junit.xml").read_text("utf-8"), json.dumps(stored)]
    assert PAST_HORIZON.findall("\n".join([shown, str(report), *files])) == []


@pytest.mark.slow
def test_the_time_that_an_earlier_release_stored_for_never_is_drawn_as_never(tmp_path, capsys):
    release = Path(__file__).parents[2] / "release" / "3e81c2c" / "failed.json.gz"
    content = json.loads(gzip.decompress(release.read_bytes()))
    case = next(each for each in content["cases"] if each["name"] == "quadratic")
    content["cases"] = [case]
    case["identification"] = {"median": 39_021.0, "latest": 39_021, "runs": 0}
    change = {"before": 8.0, "now": 39_021.0, "factor": 39_021 / 8, "noise_allows": 5.0}
    content["baseline"]["worse"] = [{"case": "quadratic", "measure": "time_to_identify", **change}]
    (tmp_path / "results.json").write_text(json.dumps(content))
    shown = everything_shown(read_results(tmp_path / "results.json"), tmp_path, capsys)
    assert re.findall("39,?021|4,?878|4.88e", shown) == []
    assert "100% of the runs never identify, against 0%" in shown


@pytest.mark.parametrize("k", [1, 30, HORIZON])
def test_the_label_of_the_first_failure_lies_outside_the_curves(k):
    (case,) = check(None, ["cor-3.5-sharp"])._results.cases
    with matplotlib.style.context(["default", _RC_PARAMS]):
        figure = picture_of(FigureChoice(case, "error", first_failure=k)).draw()
        FigureCanvasAgg(figure).draw()
    (label,) = {each for each in figure.findobj(Text) if "first fails" in each.get_text()}
    assert not label.get_window_extent().overlaps(figure.axes[0].get_window_extent())


@pytest.mark.slow
def test_the_time_of_a_check_includes_its_search(monkeypatch):
    """The clock jumps by an hour in the conjecture's first call, which the search makes."""
    real_clock = time.perf_counter
    jump = []
    monkeypatch.setattr(time, "perf_counter", lambda: real_clock() + sum(jump))

    @theory.conjecture("tiny")
    def tiny(run):
        jump[:] = [3600]
        return run.error <= 1e-9

    assert theory.check(claims=[tiny], iterations=20, quick=True)._results.seconds >= 3600
