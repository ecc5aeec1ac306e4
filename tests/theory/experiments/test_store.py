"""A sweep reuses what an earlier one stored, unless the data, the settings or the algorithm have changed.

release-sweeps.zip has a data set, and what the first release (0.1.0, commit 33c0c1f) stored for it under each protocol.
second-release-sweeps.zip has what the second release (commit 3e81c2c) stored for the same data, from
`spstorm-theory reproduce toy --protocol P --out P --epochs 5 --runs 1`, without the figures and the pages.
"""

import json
import zipfile
from pathlib import Path

import msgspec
import pytest

import spstorm
from theory.experiments import grid
from theory.experiments.report import write_report
from theory.experiments.results import read_results

REFERENCES = 8
TASKS = REFERENCES + 8 * 5  # instances × methods
STRAY_FORECAST = {"instance": "other", "outlook": {}, "observed": 1, "agrees": None}


@pytest.fixture
def released(tmp_path):
    """Return a folder with the data set and the first release's sweeps."""
    with zipfile.ZipFile(Path(__file__).with_name("release-sweeps.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


@pytest.fixture
def second_release(released):
    """Return a folder, beside the data set, with the second release's sweeps."""
    with zipfile.ZipFile(Path(__file__).with_name("second-release-sweeps.zip")) as archive:
        archive.extractall(released / "second")
    return released / "second"


@pytest.mark.slow
@pytest.mark.parametrize("protocol", grid.PROTOCOLS)
def test_the_runs_of_the_second_release_are_reused_whole(reproduce, second_release, protocol):
    before = json.loads((second_release / protocol / "results.json").read_text())
    again = reproduce("toy", "--protocol", protocol, "--out", second_release / protocol, "--json").results
    assert (again["sweep"]["reused"], again["sweep"]["computed"]) == (TASKS, 0)
    # A stored forecast is reused only by the very code that made it.
    for key in before.keys() - {"sweep", "versions", "code_sha256", "forecasts"}:
        assert again[key] == before[key]


def test_the_results_of_the_second_release_open_whole_with_their_forecasts(second_release, monkeypatch):
    monkeypatch.setattr("theory.report.style.Picture.image", lambda picture, format: b"")
    before, after = second_release / "tables", second_release / "again"
    results = read_results(before / "results.json")
    assert len(results.forecasts) == REFERENCES
    write_report(results, after)
    for name in "results.json", "results.csv":
        assert (after / name).read_text() == (before / name).read_text()


@pytest.mark.slow
@pytest.mark.parametrize("protocol", grid.PROTOCOLS)
def test_a_sweep_of_the_first_release_is_reused_whole_and_is_what_we_compute(reproduce, released, protocol):
    before = json.loads((released / protocol / "results.json").read_text())
    again = reproduce("toy", "--protocol", protocol, "--out", protocol, "--json").results
    assert (again["sweep"]["reused"], again["sweep"]["computed"]) == (TASKS, 0)
    for key in before.keys() - {"sweep", "versions", "code_sha256"}:
        assert again[key] == before[key]
    fresh = reproduce("toy", "--protocol", protocol, "--json").results
    for ours, theirs in zip(fresh["rows"], before["rows"], strict=True):
        (run,) = theirs["runs"]
        assert ours["runs"] == [run | {"best_objective": pytest.approx(run["best_objective"], rel=1e-10)}]
        assert ours["curve"]["distance"] == pytest.approx(theirs["curve"]["distance"], rel=1e-3)


def edit_solve(monkeypatch, applies):
    """Lengthen S-PStorm's step by a thousandth, in the calls for which `applies` holds."""
    solve = spstorm.solve

    def edited(loss, penalty, method, **options):
        if isinstance(method, spstorm.SPStorm) and applies(options):
            method = spstorm.SPStorm(method.step * 1.001, lagged=method.lagged)
        return solve(loss, penalty, method, **options)

    monkeypatch.setattr(spstorm, "solve", edited)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["tables", "fresh"])
@pytest.mark.parametrize(
    "applies",
    [
        lambda options: True,
        lambda options: options["kernel"] == "lazy",
        lambda options: "start" in options and options["start"].iterations > 10**6,
    ],
    ids=["always", "in the lazy kernel", "late in a run"],
)
def test_an_edited_method_is_run_again_and_overwrites_nothing(reproduce, released, monkeypatch, folder, applies):
    def computed():
        return reproduce("toy", "--out", folder, "--methods", "saga,spstorm", "--json").results["sweep"]["computed"]

    computed()
    with monkeypatch.context() as patch:
        edit_solve(patch, applies)
        assert (computed(), computed()) == (8, 0)
    assert computed() == 0


def test_an_edited_reference_solver_lets_no_run_be_reused(reproduce, released, monkeypatch):
    solve_exact = spstorm.solve_exact

    def edited(loss, penalty):
        return solve_exact(spstorm.Logistic(loss.X, loss.y, loss.ridge + 1e-6), penalty)

    monkeypatch.setattr(spstorm, "solve_exact", edited)
    assert reproduce("toy", "--out", "tables", "--json").results["sweep"]["reused"] == 0


@pytest.mark.slow
def test_only_the_same_data_and_settings_are_reused(reproduce, toy, write_data):
    def reused(*words):
        return reproduce(toy, "--methods", "saga", "--json", *words).results["sweep"]["reused"]

    assert (reused(), reused(), reused("--runs", 2)) == (0, 16, 16)
    for change in ("--epochs", 6), ("--seed", 7), ("--time-limit", 100):
        assert reused(*change) == REFERENCES
    assert reused("--protocol", "text") == 0
    write_data(toy, seed=1)
    assert reused() == 0


@pytest.mark.slow
def test_damaged_stored_runs_are_named_and_computed_again(reproduce, toy, tmp_path):
    rows = reproduce(toy, "--json").results["rows"]
    files = [file for file in sorted(tmp_path.glob("out/runs/*.json")) if "seed" in file.read_text()]
    stored = [json.loads(file.read_text()) for file in files]
    stored[0]["format"] = 2
    stored[1]["outcome"]["curve"][0]["distance"] = "far"
    stored[2]["outcome"]["seconds"].pop()
    del stored[3]["probe"]
    for file, content in zip(files, [*map(json.dumps, stored[:4]), "", "[1]", files[-1].read_text()], strict=False):
        file.write_text(content)
    call = reproduce(toy, "--json")
    assert (call.results["sweep"]["computed"], call.results["rows"]) == (7, rows)
    assert "`$.outcome.curve[0].distance`" in call.err


@pytest.mark.slow
def test_a_stored_task_is_checked_against_its_data_and_may_be_saved_in_any_unicode(reproduce, toy, tmp_path):
    rows = reproduce(toy, "--methods", "spstorm", "--json").results["rows"]
    stored = {file: json.loads(file.read_text()) for file in sorted(tmp_path.glob("out/runs/*.json"))}
    references = [each["outcome"] for each in stored.values() if each["outcome"].get("features")]
    runs = [each["outcome"] for each in stored.values() if "curve" in each["outcome"]]
    references[0]["features"][-1] = 8
    runs[0]["curve"] = []
    runs[1]["wrong_groups"][0] = -1
    for file, content in stored.items():
        file.write_text(json.dumps(content), "utf-16")
    call = reproduce(toy, "--methods", "spstorm", "--json")
    assert (call.results["sweep"]["computed"], call.results["rows"]) == (3, rows)
    for field in "features", "curve", "wrong_groups[0]":
        assert f"`$.outcome.{field}`" in call.err


def test_the_results_of_the_first_release_open_whole(released, monkeypatch):
    monkeypatch.setattr("theory.report.style.Picture.image", lambda picture, format: b"")
    before, after = released / "tables", released / "again"
    write_report(read_results(before / "results.json"), after)
    assert (after / "results.csv").read_text() == (before / "results.csv").read_text()
    stored = json.loads((before / "results.json").read_text())
    assert json.loads((after / "results.json").read_text()) == stored | {"forecasts": []}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda results: results["rows"][3].update(status=7), r"rows\[3\].status"),
        (lambda results: results["settings"].pop("epochs"), "missing required field `epochs`"),
        (lambda results: results["rows"].pop(), r"\$.rows"),
        (lambda results: results["rows"][1]["curve"]["epoch"].pop(), r"rows\[1\].curve"),
        (lambda results: results["scores"].pop("objective_gap"), "scores.objective_gap"),
        (lambda results: results["speed"].pop("rda"), r"\$.speed"),
        (lambda results: results.update(forecasts=[STRAY_FORECAST]), r"\$.forecasts"),
        (lambda results: results.update(format=2, rows=None), "newer spstorm"),
        (lambda results: results.clear(), "no format version"),
    ],
)
def test_damaged_results_get_a_message_that_names_the_field(released, damage, message):
    path = released / "tables" / "results.json"
    results = json.loads(path.read_text())
    damage(results)
    path.write_bytes(msgspec.json.encode(results))
    with pytest.raises(spstorm.InputError, match=message):
        read_results(path)
