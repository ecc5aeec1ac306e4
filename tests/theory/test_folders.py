"""A report never replaces a user's files or a run of another kind, and replaces an earlier one whole or not at all."""

import errno
import hashlib
import itertools
import json
import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

import spstorm
import theory
from spstorm import InputError
from theory.claims.registry import CLAIMS
from theory.report.files import write_report
from theory.report.folder import FILE_LIST, ReportFolder
from theory.report.recognition import ReportKind
from theory.suite.storage import read_results

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")

DATA = "3 1:1\n1.499 2:1\n0.2 3:1\n"
COMMANDS = {
    "verify": "verify --quick --claim prox-moreau --out out",
    "accept": "verify --accept --baseline out/results.json",
    "compare": "compare spstorm --runs 6 --out out",
    "reproduce": "reproduce tiny.svm --out out",
    "inspect": "inspect tiny.svm --runs 1 --iterations 20 --out out",
}


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def put(folder, files):
    for name, text in files.items():
        (Path(folder) / name).parent.mkdir(parents=True, exist_ok=True)
        (Path(folder) / name).write_text(text)


@pytest.fixture(scope="module")
def reports():
    problem = theory.planted(features=4)
    return {
        "verify": theory.check(problem, iterations=20, quick=True, claims=["cor-3.5-sharp"]),
        "compare": theory.compare({"a": spstorm.SPStorm()}, problem, iterations=20, runs=6),
        "check_solver": theory.check_solver(lambda X, y, groups, lambdas: np.zeros(X.shape[1])),
    }


@pytest.fixture(scope="module")
def saved(reports, tmp_path_factory):
    """Return a folder with a stored run of each kind, in a subfolder of that name."""
    folder = tmp_path_factory.mktemp("saved")
    for kind, report in reports.items():
        report.save(folder / kind)
    shutil.copytree(ROOT / "reports" / "experiments", folder / "reproduce", ignore=shutil.ignore_patterns("runs"))
    return folder


@pytest.fixture
def without_work(monkeypatch):
    """Make every command fail the test if it gets as far as its work."""
    for work in "suite.verify.verify", "_api.compare", "experiments.datasets.find_all", "suite.inspection.inspect":
        monkeypatch.setattr(f"theory.{work}", lambda *arguments, **options: pytest.fail("the work began"))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *itertools.product(["verify", "accept", "compare"], ["results.json", "index.html", "report.md", "figures"]),
        *itertools.product(["reproduce"], ["results.json", "index.html", "README.md", "results.csv"]),
        ("verify", "junit.xml"),
        ("inspect", "distance.svg"),
    ],
)
def test_a_command_refuses_before_its_work_to_replace_a_users_file(run, without_work, command, name):
    put("out", {name: '{"format": 1, "mine": true}'})
    before = contents("out")
    status, _, errors = run(COMMANDS[command])
    assert (status, contents("out")) == (2, before)
    assert f"would replace {name} in out" in errors
    assert "Choose another folder" in errors


@pytest.mark.parametrize("stored", ["verify", "compare", "check_solver", "reproduce"])
def test_no_writer_replaces_a_run_of_another_kind(run, without_work, reports, saved, stored):
    shutil.copytree(saved / stored, "out")
    before = contents("out")
    for kind in {"verify", "compare", "reproduce"} - {stored}:
        status, _, errors = run(COMMANDS[kind])
        assert (status, f"holds a run of {stored}" in errors) == (2, True)
    for kind in reports.keys() - {stored}:
        with pytest.raises(InputError, match=f"holds a run of {stored}"):
            reports[kind].save("out")
        shutil.copytree(saved / kind, kind)
        status, _, errors = run(f"report {kind} --out out")
        assert (status, "holds another run" in errors) == (2, True)
    assert contents("out") == before


@pytest.mark.parametrize("kind", ["verify", "compare", "check_solver"])
def test_save_spares_a_users_page_and_names_a_folder_that_is_no_path(reports, tmp_path, kind):
    put(tmp_path, {"index.html": "mine"})
    with pytest.raises(InputError, match=r"would replace index\.html"):
        reports[kind].save(tmp_path)
    assert contents(tmp_path) == {"index.html": b"mine"}
    with pytest.raises(InputError, match="Cannot write"):
        reports[kind].save(tmp_path / "index.html")
    for folder in None, 3, b"out", ["out"], "a\0b":
        with pytest.raises(InputError, match="folder must be a path"):
            reports[kind].save(folder)


@pytest.mark.parametrize("has_list", [True, False])
def test_stale_files_go_with_their_run_and_counterexamples_and_a_users_files_stay(reports, tmp_path, has_list):
    results = reports["verify"]._results
    refuted = msgspec.structs.replace(results.claims[0], counterexample={"x": 1})
    write_report(results.but(claims=[refuted]), tmp_path / "results.json")
    counterexample = tmp_path / "counterexamples" / f"{refuted.id}.json"
    figure = next(tmp_path.glob("figures/*.svg"))
    mine = {
        "notes.md": "mine",
        "figures/a.svg": figure.read_text(),
        "counterexamples/a.json": counterexample.read_text(),
    }
    put(tmp_path, mine)
    if not has_list:
        (tmp_path / FILE_LIST).unlink()
    write_report(results.but(cases=[]), tmp_path / "results.json")
    usual = {FILE_LIST, "results.json", "index.html", "report.md", "junit.xml"}
    assert contents(tmp_path).keys() == {*mine, *usual, f"counterexamples/{refuted.id}.json"}
    again = msgspec.structs.replace(refuted, counterexample={"x": 2})
    write_report(results.but(claims=[again]), tmp_path / "results.json")
    assert '"x": 2' in counterexample.read_text()


@pytest.mark.parametrize(
    ("kind", "format"), [("verify", "svg"), ("compare", "pdf"), ("compare", "png"), ("check_solver", "svg")]
)
def test_a_folder_without_its_list_is_known_by_its_content(run, reports, saved, kind, format):
    shutil.copytree(saved / kind, "out")
    for _ in range(2):
        Path("out", FILE_LIST).unlink()
        assert run(f"report out --figures {format}")[0] == 0
    Path("out", FILE_LIST).write_text("damaged")
    reports[kind].save("out")


def test_the_list_of_files_has_a_format_and_a_newer_one_vouches_for_no_file(run, reports):
    reports["verify"].save("out")
    Path("out/mine.txt").write_text("mine")
    listed = json.loads(Path("out", FILE_LIST).read_bytes())
    assert listed["format"] == 1
    listed["reports"]["verify"]["files"]["mine.txt"] = hashlib.sha256(b"mine").hexdigest()[:16]
    for format, stays in (2, True), (1, False):
        Path("out", FILE_LIST).write_text(json.dumps(listed | {"format": format}))
        reports["verify"].save("out")
        assert Path("out/mine.txt").exists() is stays


@pytest.mark.parametrize("commit", ["33c0c1f", "3e81c2c"])
def test_the_folders_of_a_release_are_replaced(run, reports, commit):
    archive = subprocess.run(["git", "archive", commit, "reports"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("the release is not in this checkout")
    subprocess.run(["tar", "x"], input=archive.stdout, check=True)
    kept = {name: content for name, content in contents("reports/baseline").items() if "counterexamples/" in name}
    reports["verify"].save("reports/baseline")
    reports["verify"].save("fresh")
    assert kept
    assert contents("reports/baseline") == contents("fresh") | kept
    ReportFolder(Path("reports/experiments"), ReportKind.REPRODUCE).prepare()


def test_exports_stay_with_their_run_and_an_edited_one_stays_for_good(run, reports, saved):
    shutil.copytree(saved / "verify", "out")
    assert run("report out --figures pdf")[0] == run("report out")[0] == 0
    assert list(Path("out").glob("figures/*.pdf"))
    assert Path("out/junit.xml").exists()
    table = Path("out/tables/claims.tex")
    table.write_text(table.read_text().replace("claim", "fine"))
    reports["verify"].save("out")
    assert contents("out").keys() - contents(saved / "verify").keys() == {"tables/claims.tex"}
    status, _, errors = run("report out")
    assert (status, "tables/claims.tex" in errors, "fine" in table.read_text()) == (2, True, True)


def test_an_edited_report_is_spared_but_other_line_ends_are_no_edit(reports, tmp_path):
    reports["verify"].save(tmp_path)
    markdown = tmp_path / "report.md"
    markdown.write_bytes(markdown.read_bytes().replace(b"\n", b"\r\n"))
    reports["verify"].save(tmp_path)
    markdown.write_bytes(markdown.read_bytes() + b"My notes.")
    with pytest.raises(InputError, match="edited since"):
        reports["verify"].save(tmp_path)


def test_a_figure_takes_another_name_than_a_users(reports, saved, tmp_path):
    name = f"figures/{next(saved.glob('verify/figures/*')).name}"
    put(tmp_path, {name: "mine"})
    reports["verify"].save(tmp_path)
    assert (tmp_path / name).read_text() == "mine"
    assert name not in (tmp_path / "report.md").read_text("utf-8")
    assert len(list(tmp_path.glob("figures/*"))) == len(list(saved.glob("verify/figures/*"))) + 1


def test_inspect_replaces_its_own_figures_and_none_of_a_report(run, saved):
    Path("tiny.svm").write_text(DATA)
    shutil.copytree(saved / "verify", "out")
    assert run(COMMANDS["inspect"])[0] == 0
    Path("out", FILE_LIST).unlink()
    assert run(COMMANDS["inspect"])[0] == 0
    assert contents("out").keys() - contents(saved / "verify").keys() == {"identification.svg", "distance.svg"}
    shutil.copy(next(saved.glob("verify/figures/*")), "out/figures/identification.svg")
    assert run(f"{COMMANDS['inspect']}/figures")[0] == 2


def test_a_run_is_kept_if_its_folder_is_taken_during_the_work(run):
    put(".", {"mine.py": "import theory\nproblem = theory.planted()\nopen('out/report.md', 'w').write('mine')"})
    status, _, errors = run("compare spstorm --problem mine.py:problem --runs 6 --iterations 20 --out out")
    (kept,) = Path("out").glob("*/results.json")
    assert (status, Path("out/report.md").read_text()) == (2, "mine")
    assert f"This run is kept in {kept.parent}." in errors


@pytest.mark.parametrize("name", ["results.json", "baseline.json"])
def test_a_baseline_in_the_folder_of_the_report_outlives_a_failed_run(run, monkeypatch, name):
    monkeypatch.setattr("theory.suite.verify.CLAIMS", {"prox-moreau": CLAIMS["prox-moreau"]})
    no_mutation_tests = SimpleNamespace(tasks=[], added_to=lambda results: results)
    monkeypatch.setattr("theory.suite.verify.MutationTests", lambda budget: no_mutation_tests)
    line = f"verify --accept --baseline out/{name} --out out"
    assert run(f"{line} --seed 1")[0] == run(f"{line} --seed 2")[0] == 0
    monkeypatch.setattr(spstorm.GroupL1, "prox", lambda *arguments: 1 / 0)
    status, out, _ = run(f"{line} --seed 3")
    assert (status, read_results(Path("out", name)).seed) == (1, 2)
    assert ("not-accepted" in out) == (name == "results.json")


def store(folder, label):
    """Store a run each of whose files holds `label`."""
    files = dict.fromkeys(("index.html", "report.md", "figures/shared.svg", f"figures/{label}.svg"), label)
    run = json.dumps({"format": 1, "kind": "comparison", "label": label})
    ReportFolder(Path(folder), ReportKind.COMPARE).store(run.encode(), files)


RENAMES = 10  # with which one such run replaces another


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize(("step", "calls"), [("fsync", 8), ("replace", RENAMES)])
def test_a_failure_at_any_step_leaves_the_earlier_report(tmp_path, monkeypatch, error, step, calls):
    store(tmp_path, "old")
    before = contents(tmp_path)
    real = getattr(os, step)
    for failing in range(calls):
        count = itertools.count()

        def fail(*arguments, count=count, failing=failing):
            if next(count) == failing:
                raise error
            real(*arguments)

        monkeypatch.setattr(os, step, fail)
        with pytest.raises((InputError, KeyboardInterrupt)):
            store(tmp_path, "new")
        assert contents(tmp_path) == before


@on_posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.parametrize("rename", range(RENAMES))
def test_a_signal_among_the_renames_never_mixes_two_runs(tmp_path, name, rename):
    store(tmp_path / "whole", "new")
    folder = tmp_path / "out"
    store(folder, "old")
    if (child := os.fork()) == 0:
        real, count = os.replace, itertools.count()
        os.replace = lambda *paths: (next(count) == rename and signal.raise_signal(signal.Signals[name]), real(*paths))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            store(folder, "new")
            os._exit(0)
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] != 0
    if name == "SIGKILL":
        label = json.loads((folder / "results.json").read_text())["label"].encode()
        assert {text for path, text in contents(folder).items() if path.startswith(("fig", "ind", "rep"))} <= {label}
        store(folder, "new")
    assert contents(folder) == contents(tmp_path / "whole")


def test_writers_that_share_a_folder_leave_one_whole_report(tmp_path):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda label: store(tmp_path / "out", str(label)), range(40)))
    store(tmp_path / "whole", json.loads((tmp_path / "out" / "results.json").read_text())["label"])
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")
