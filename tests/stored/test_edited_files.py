"""A file of ours that was edited by hand is read, or is refused with a message that names it and the field."""

import codecs
import gzip
import json
import random
import re
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import theory
from spstorm import InputError
from spstorm._apps import cli as solver_cli
from tests.stored.edits import DROP, Edit, edits_of
from theory import _cli as suite_cli
from theory._cli.report import _document_in
from theory.checking.evidence import Finding, Verdict
from theory.suite import counterexamples
from theory.suite.baseline import with_baseline
from theory.suite.storage import drawing, read_results

TESTS = Path(__file__).parents[1]
RELEASE = TESTS / "release" / "3e81c2c"
MODELS = TESTS / "spstorm" / "apps" / "release"


def zero(X, y, groups, lambdas):
    return np.zeros(X.shape[1])


def unpacked(name):
    return json.loads(gzip.decompress((RELEASE / f"{name}.json.gz").read_bytes()))


def failed_verify():
    """Return a failed run with one case and a few claims, which is quick to draw."""
    content = unpacked("failed")
    claims = [each for each in content["claims"] if not each["passed"]][:2] + content["claims"][:1]
    return content | {"claims": claims, "cases": content["cases"][:1], "findings": content["findings"][:1]}


@pytest.fixture(scope="module")
def solver_check(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solver")
    theory.check_solver(zero).save(folder)
    return folder


@pytest.fixture
def stored(request):
    """Return the content of a results.json of the kind that the test names."""
    match request.param:
        case "verify":
            return failed_verify()
        case "solver":
            return json.loads((request.getfixturevalue("solver_check") / "results.json").read_bytes())
        case "sweep":
            with zipfile.ZipFile(TESTS / "theory" / "experiments" / "second-release-sweeps.zip") as archive:
                return json.loads(archive.read("tables/results.json"))
    return unpacked(request.param)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "edited.json"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Return a function that runs a command, and returns its exit status and its errors."""
    monkeypatch.chdir(tmp_path)

    def run(cli, *words):
        monkeypatch.setattr(sys, "argv", ["program", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, capsys.readouterr().err

    return run


def fuzz(content, path, use, count, without=()):
    """Use the file after each of a sample of edits. Some must be taken, and some refused."""
    edits = [edit for edit in edits_of(content) if edit.value not in without]
    refused = []
    for edit in random.Random(0).sample(edits, min(count, len(edits))):
        text = json.dumps(edit.applied_to(content))
        path.write_text(text)
        try:
            use()
            refused.append(False)
        except InputError as error:
            message = str(error)
            refused.append(True)
            assert str(path) in message, edit
        except Exception as error:
            raise AssertionError(edit) from error
        assert path.read_text() == text
    assert set(refused) == {False, True}


@pytest.mark.slow
@pytest.mark.parametrize("stored", ["verify", "search", "comparison", "solver", "sweep"], indirect=True)
def test_edited_results_are_drawn_or_refused_as_they_are_read(stored, path, monkeypatch):
    monkeypatch.setattr("theory.report.style.Picture.image", lambda picture, format: b"")
    fuzz(stored, path, lambda: _document_in(path).files(), count=25)


@pytest.mark.slow
def test_an_edited_baseline_is_compared_or_refused(path):
    content = failed_verify()
    path.write_text(json.dumps(content))
    results = read_results(path)

    def compare():
        moved = with_baseline(results, read_results(path), path).baseline
        assert moved is None or not any(np.isnan(row.factor) for row in moved.worse + moved.better)

    fuzz({**content, "claims": content["claims"][:1], "baseline": None}, path, compare, count=400)


@pytest.mark.parametrize(
    ("place", "value", "field"),
    [
        (("cases", 0, "runs"), 0, "cases[0].runs"),
        (("cases", 0, "diverged"), -1, "cases[0].diverged"),
        (("cases", 0, "horizon"), 10**30, "cases[0].horizon"),
        (("cases", 0, "identified", 2), 7.0, "cases[0].identified[2]"),
        (("cases", 0, "levels", "late_error", "mean"), np.nan, "late_error.mean"),  # nothing could be worse than that
        (("cases", 0, "levels", "late_error", "deviation"), -1.0, "late_error.deviation"),
        (("cases", 0, "error", "50%", 0), 10**400, "cases[0].error.50%[0]"),
        (("claims", 0, "title"), "\ud800", "claims[0].title"),
        (("diagnosis", "departures", 0, "cases"), [], "departures[0].cases"),
        (("format",), 0, "$.format"),
    ],
    ids=lambda each: each if isinstance(each, str) and each.isascii() else "",
)
def test_a_value_that_no_run_can_have_written_is_named(path, place, value, field):
    path.write_text(json.dumps(Edit(place, value).applied_to(failed_verify())))
    with pytest.raises(InputError, match=re.escape(field)):
        theory.check(theory.planted(), batch_size=16, baseline=path)


@pytest.mark.parametrize("stored", ["verify", "comparison", "sweep"], indirect=True)
@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")])
def test_results_open_as_an_editor_on_windows_saves_them(stored, path, mark, encoding):
    path.write_text(json.dumps(stored))
    tables = _document_in(path).tables
    path.write_bytes(mark + json.dumps(stored, ensure_ascii=False, indent=1).replace("\n", "\r\n").encode(encoding))
    assert [table.lines for table in _document_in(path).tables] == [table.lines for table in tables]


@pytest.mark.parametrize("words", ["report results.json/", "replay results.json", "verify --baseline results.json"])
@pytest.mark.parametrize(
    "content", [None, b"", b"null", b'{"format": 2,\n}', b'{"format": "\xe9"}', b"[" * 10**5], ids=type
)
def test_a_file_that_holds_no_record_is_refused_and_nothing_is_written(command, tmp_path, words, content):
    if content is None:
        (tmp_path / "results.json" / "results.json").mkdir(parents=True)
    else:
        (tmp_path / "results.json").write_bytes(content)
    before = set(filter(Path.is_file, tmp_path.rglob("*")))
    status, errors = command(suite_cli, *words.split(), *(["--jobs=1"] if "verify" in words else []))
    assert (status, errors.count("\n")) == (2, 1)
    assert "results.json" in errors
    assert set(filter(Path.is_file, tmp_path.rglob("*"))) == before


def test_values_that_clash_only_in_a_figure_get_a_message(command, path, monkeypatch):
    with pytest.raises(InputError, match=r"edited\.json cannot be drawn \(ZeroDivisionError"), drawing(path):
        1 / 0  # noqa: B018
    path.write_text(json.dumps(unpacked("comparison")))
    monkeypatch.setattr("theory.report.style.Picture.image", lambda picture, format: 1 / 0)
    status, errors = command(suite_cli, "report", path)
    assert status == 2
    assert "cannot be drawn" in errors
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["capped-zeta", "thm-3.9-exponent", "lem-a.5"])
def test_an_edited_counterexample_is_replayed_or_refused(path, name):
    content = json.loads((RELEASE / "counterexamples" / f"{name}.json").read_bytes())
    with np.errstate(all="ignore"):
        # So many iterations would be run, as asked.
        fuzz(content, path, lambda: counterexamples.replay(path), count=30, without=[10**30])


@pytest.mark.slow
def test_an_edited_counterexample_to_a_conjecture_is_replayed_or_refused(path, monkeypatch):
    """The case is planted and its bounds are set up, but the runs are left out."""

    def without_runs(conjecture, settings, *_):
        return Finding(case=settings.case(conjecture.id).name, verdict=Verdict.SUPPORTED)

    monkeypatch.setattr(counterexamples, "try_conjecture", without_runs)
    content = json.loads((RELEASE / "conjecture_counterexample.json").read_bytes())
    content["inputs"]["conjecture"] = f"{RELEASE / 'mine.py'}:tiny_error"
    fuzz(content, path, lambda: counterexamples.replay(path), count=200)


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [(("inputs", "z"), DROP, "is missing"), (("alpha",), None, "is null"), (("inputs", "labels"), [], "is []")],
)
def test_the_edited_input_of_a_counterexample_is_named(path, place, value, words):
    content = json.loads((RELEASE / "counterexamples" / "lem-a.5.json").read_bytes())
    path.write_text(json.dumps(Edit(("inputs", *place), value).applied_to(content)))
    with pytest.raises(InputError, match=re.escape(f"`$.inputs.{'.'.join(place)}` {words}")):
        counterexamples.replay(path)


@pytest.mark.slow
def test_an_edited_counterexample_to_a_solver_is_replayed_or_refused(solver_check, path):
    content = json.loads(min(solver_check.glob("counterexamples/*.json")).read_bytes())
    fuzz(content, path, lambda: theory.check_solver(zero, replay=path), count=150)


@pytest.mark.slow
@pytest.mark.parametrize("data", ["homes.csv", "classes.svm"])
def test_an_edited_model_predicts_or_is_refused(command, path, data):
    shutil.copy(MODELS / data, path.parent)

    def predict():
        status, errors = command(solver_cli, "predict", path, data)
        if status:  # a model may be whole, and yet not fit the data
            assert status == 2
            raise InputError(errors.replace(data, str(path)))

    fuzz(json.loads((MODELS / data).with_suffix(".json").read_bytes()), path, predict, count=400)
