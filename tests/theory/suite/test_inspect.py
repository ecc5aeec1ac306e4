"""`inspect` shows the forecast for a data file beside runs on it."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from sklearn.datasets import dump_svmlight_file

import spstorm
from theory._cli import app
from theory.suite import observed_runs
from theory.suite.data_file import problem_in
from theory.suite.forecast_summary import RunSettings


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Return a data file whose third feature is close to the first, and is the last to leave the support."""
    rng = np.random.default_rng(0)
    path = tmp_path_factory.mktemp("data") / "rows.svm"
    X = rng.standard_normal((2000, 6))
    X[:, 2] = 0.9 * X[:, 0] + 0.4 * X[:, 2]
    dump_svmlight_file(X, X[:, 0] + X[:, 1] + 0.1 * rng.standard_normal(2000), str(path), zero_based=False)
    return path


def inspect(data, flags):
    result = CliRunner().invoke(app, ["inspect", str(data), "--batch-size", "100", *flags.split()])
    assert result.exit_code == 0, result.exception
    return result.stdout


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["iid", "reshuffle"])
def test_the_forecast_matches_the_runs_and_names_what_holds_them_up(data, sampling):
    found = json.loads(inspect(data, f"--step 0.01 --sampling {sampling} --json"))
    forecast = found["forecast"]
    late = found["late_groups"][0]
    assert found["observed"]["identification_times"] == pytest.approx([forecast["times"]["median"]] * 3, rel=0.05)
    assert (late["group"], late["state"], late["observed"]) == ("3", "zero", found["observed"]["identification_times"])
    assert {each["change"]: each["helps"] for each in forecast["alternatives"]} == {"step": True, "batch": False}


@pytest.mark.slow
def test_the_forecast_looks_past_the_budget_and_is_drawn(data, tmp_path):
    said = inspect(data, f"--step 0.01 --iterations 500 --out {tmp_path / 'new'}")
    assert "Forecast: the support is right from epoch" in said
    assert "not yet; not yet; not yet. Raise --iterations." in said
    assert "A longer step helps: with --step 0.08" in said
    for name in "identification", "distance":
        words = " ".join(ElementTree.parse(tmp_path / f"new/{name}.svg").getroot().itertext())
        assert "forecast" in words
        assert "runs" in words


def test_a_step_that_diverges_is_called_so(data, tmp_path):
    said = inspect(data, f"--step 5 --out {tmp_path}")
    assert "forecast to diverge" in said
    assert "3 diverged" in said


@pytest.mark.parametrize("sampling", ["iid", "reshuffle"])
def test_a_run_that_is_read_in_small_blocks_is_the_same_run(data, sampling, monkeypatch):
    problem = problem_in(data, target=None, ridge=0, groups=None, ratio=0.1).problem
    setting = RunSettings(spstorm.SPStorm(0.05), batch_size=150, sampling=sampling, iterations=800)
    whole, _ = observed_runs.observe(problem, setting, "", 1, print)
    monkeypatch.setattr("theory.runs.solver_runs._BLOCK", 6 * 50)
    assert observed_runs.observe(problem, setting, "", 1, print)[0] == whole


@pytest.mark.slow
def test_the_advice_keeps_the_schedule(data):
    assert "with --step 0.08 --c 3 " in inspect(data, "--step 0.01 --c 3 --iterations 50 --runs 0")


def test_a_budget_too_large_to_forecast_is_refused_before_any_run(data, run):
    status, _, errors = run(f"inspect {data} --iterations {10**12}")
    assert status == 2
    assert "too large to forecast" in errors
