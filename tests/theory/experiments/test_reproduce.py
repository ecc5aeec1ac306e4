"""`reproduce` measures what the solver does, matches the paper's tables, and reports from its results alone."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import normalize

import spstorm
from theory.experiments.report import redrawn, write_report
from theory.experiments.results import read_results
from theory.report.folder import ReportFolder
from theory.report.recognition import ReportKind


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "ridge", "rule", "sampling", "lagged"),
    [("tables", 0.0, "tail", "reshuffle", True), ("text", 1e-5, "even", "iid", False)],
)
def test_a_row_is_what_the_solver_gives_under_that_protocol(reproduce, toy, protocol, ridge, rule, sampling, lagged):
    results = reproduce(
        toy, "--protocol", protocol, "--epochs", 300, "--seed", 4, "--methods", "spstorm", "--json"
    ).results
    row = next(row for row in results["rows"] if row["instance"] == "toy-0.1-0.75")

    X, y = load_svmlight_file(toy)
    loss = spstorm.Logistic(normalize(X), y, ridge)
    groups = spstorm.split_groups(8, 6, rule)
    penalty = spstorm.GroupL1(groups, 0.1 * spstorm.lambda_max(loss, groups))
    best = spstorm.solve_exact(loss, penalty)
    method = spstorm.SPStorm(0.4, lagged=lagged)
    run = spstorm.solve(loss, penalty, method, epochs=300, sampling=sampling, seed=4, record=range(3, 901, 3))
    right = [penalty.support(point) == best.support for point in (run.trace.y if lagged else run.trace.x)]
    assert row["reference_zero_groups"] == 6 - len(best.support)
    assert (row["first_identification"], row["total_identifications"]) == (right.index(True) + 1, sum(right))
    assert row["best_objective"] == pytest.approx(min(epoch["objective"] for epoch in run.history), rel=1e-12)
    x, d = run.trace.x[-1], run.trace.d[-1]
    assert row["curve"]["distance"][-1] == pytest.approx(np.linalg.norm(x - best.x), rel=1e-3)
    assert row["curve"]["gradient_error"][-1] == pytest.approx(np.linalg.norm(d - loss.gradient(x)), rel=1e-3)


def test_the_tables_charge_svrg_two_passes_an_epoch(reproduce, toy):
    rows = reproduce(toy, "--methods", "svrg", "spstorm", "--epochs", 101, "--json").results["rows"]
    svrg, storm = rows[:2]
    assert (svrg["curve"]["iteration"][-1], storm["curve"]["iteration"][-1]) == (51 * 3, 101 * 3)
    assert svrg["runs"][0]["epochs"] == 101
    assert svrg["first_identification"] % 2 == 1
    for pair in zip(rows[::2], rows[1::2], strict=True):
        objectives = np.array([row["best_objective"] for row in pair])
        assert [row["objective_gap"] for row in pair] == list(objectives - objectives.min())


@pytest.mark.slow
def test_the_published_reference_counts_are_reproduced(reproduce, data_dir):
    results = reproduce("a9a", "w8a", "--data-dir", data_dir, "--methods", "saga", "--epochs", 1, "--json").results
    assert results["agreement"]["reference"] == {"agree": 15, "compared": 15}


@pytest.mark.slow
def test_the_early_identifications_of_table_4_are_reproduced(reproduce, data_dir, tmp_path):
    methods = "--methods", "svrg,saga,spstorm"
    results = reproduce("a9a", "--data-dir", data_dir, *methods, "--epochs", 40, "--json").results
    tallies = results["agreement"]["first_identification"]
    assert tallies == {name: {"agree": n, "compared": n} for name, n in {"svrg": 1, "saga": 3, "spstorm": 3}.items()}
    markdown = (tmp_path / "out" / "README.md").read_text()
    assert "| a9a-0.1-0.25 | 26 (26) |" in markdown
    first_table = markdown[markdown.index("|") :].partition("\n\n")[0]
    assert "| Table 4 | First epoch with the right support | 1 of 1 | 3 of 3 | 3 of 3 |" in first_table


def test_rda_passes_the_published_count_with_the_wrong_support(data_dir):
    """Table 4 has RDA identify a9a-0.01-0.75 at epoch 77. That is when the number of groups is right, not the set."""
    X, y = load_svmlight_file(data_dir / "a9a")
    loss = spstorm.Logistic(normalize(X), y)
    groups = spstorm.split_groups(123, 92, "tail")
    penalty = spstorm.GroupL1(groups, 0.01 * spstorm.lambda_max(loss, groups))
    right = spstorm.solve_exact(loss, penalty).support
    run = spstorm.solve(loss, penalty, spstorm.RDA(), epochs=100, sampling="reshuffle", record=range(128, 12_801, 128))
    supports = [penalty.support(point) for point in run.trace.y]
    assert [len(support) for support in supports].index(len(right)) + 1 == pytest.approx(77, rel=0.05)
    assert right not in supports


def test_the_report_comes_from_results_alone_and_reads_on_a_phone(reproduce, toy, tmp_path, browser_page):
    name = "=<img src=x onerror=alert(1)>|*$^$"
    toy.rename(tmp_path / name)
    call = reproduce(name, "--epochs", 100, forecasts=True)
    assert call.out.endswith("Report: out/index.html\n")
    assert str(tmp_path) not in (tmp_path / "out" / "results.json").read_text()
    results = read_results(tmp_path / "out" / "results.json")
    results.rows[0].published = {"first_identification": 777}
    results.rows[0].agrees = {"first_identification": False}
    folder = tmp_path / "again"
    page = write_report(results, folder)

    browser_page.set_viewport_size({"width": 360, "height": 740})
    browser_page.goto(page.as_uri())
    assert browser_page.evaluate("document.documentElement.scrollWidth") <= 360
    assert browser_page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
    assert not [
        each for each in Axe().run(browser_page).response["violations"] if each["impact"] in ("serious", "critical")
    ]
    assert name in browser_page.inner_text("body")
    first = results.rows[0].first_identification
    assert browser_page.locator("details td:has(.warn)").all_text_contents() == [f"≠ {first:g} (777)"]

    markdown = (folder / "README.md").read_text()
    assert r"| =\<img src=x onerror=alert(1)\>\|\*\$^\$-0.1-0.25 |" in markdown
    assert f"**≠ {first:g}** (777)" in markdown
    assert all(f'"figures/{figure.name}"' in markdown for figure in (folder / "figures").iterdir())
    with (folder / "results.csv").open() as file:
        lines = list(csv.DictReader(file))
    assert len(lines) == 40
    assert (lines[0]["instance"], float(lines[0]["first_identification"])) == (f"'{name}-0.1-0.25", first)


@pytest.mark.slow
def test_figures_fit_a_column_and_tables_are_exported(reproduce, toy, tmp_path, monkeypatch):
    monkeypatch.setattr("theory.experiments.grid.GROUP_RATIOS", (0.5,))
    reproduce(toy.rename(tmp_path / "=a&b"), "--methods", "saga,spstorm", "--epochs", 20, forecasts=True)
    document = redrawn(tmp_path / "out" / "results.json")
    assert {picture.draw().get_figwidth() for picture in document.pictures} == {3.25}
    lines = next(each for each in document.pictures if each.name == "distance-1").draw().axes[0].lines
    # The curves can be told apart even when they are printed in grey.
    assert len({(line.get_linestyle(), line.get_marker()) for line in lines}) == len(lines) == 4
    ReportFolder(tmp_path / "paper", ReportKind.REPRODUCE).store(None, document.exports("pdf"))
    assert (tmp_path / "paper" / "figures" / "forecast.pdf").read_bytes().startswith(b"%PDF")
    with (tmp_path / "paper" / "tables" / "table-5.csv").open(encoding="utf-8-sig") as file:
        line = next(csv.DictReader(file))
    row = read_results(tmp_path / "out" / "results.json").rows[1]
    assert (line["instance"], float(line["S-PStorm"])) == ("'=a&b-0.1-0.5", row.consistent_identification)
    assert r"=a\&b" in (tmp_path / "paper" / "tables" / "forecast.tex").read_text()


def test_the_committed_report_is_drawn_from_its_results(tmp_path, monkeypatch):
    monkeypatch.setattr("theory.report.style.Picture.image", lambda picture, format: b"")
    committed = Path(__file__).parents[3] / "reports" / "experiments"
    write_report(read_results(committed / "results.json"), tmp_path)
    for name in "README.md", "results.csv", "results.json":
        assert (tmp_path / name).read_bytes() == (committed / name).read_bytes()


def test_the_command_loads_nothing_heavy_until_it_runs():
    probe = "import sys, theory._cli.reproduce; print({'numpy', 'numba', 'joblib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"
