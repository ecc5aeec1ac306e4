"""The baseline, the counterexamples and the manual's examples of release 0.1.0 still open and run."""

import gzip
import importlib
import json
from pathlib import Path

import msgspec
import pytest

import spstorm
from theory._compat import MOVES
from theory.runs.shipped import Shipped
from theory.suite import baseline, counterexamples
from theory.suite.cases import planted_cases
from theory.suite.description import describe
from theory.suite.storage import read_results

FOLDER = Path(__file__).parent
BASELINE = gzip.decompress((FOLDER / "baseline.json.gz").read_bytes())


def opened(tmp_path, content=BASELINE):
    (tmp_path / "results.json").write_bytes(content)
    return read_results(tmp_path / "results.json")


def numbers(value):
    if isinstance(value, dict | list | tuple):
        return [number for each in (value.values() if isinstance(value, dict) else value) for number in numbers(each)]
    return [value] if isinstance(value, int | float) else []


def test_the_baseline_opens_with_every_number_that_it_had(tmp_path):
    before, now = json.loads(BASELINE), msgspec.to_builtins(opened(tmp_path))
    for key in before.keys() - {"format", "seconds"}:
        pairs = zip(before[key], now[key], strict=True) if isinstance(before[key], list) else [(before[key], now[key])]
        for old, new in pairs:
            assert set(numbers(old)) <= set(numbers(new)), key


def test_the_baseline_raises_no_alarm_although_the_bounds_have_tightened(tmp_path):
    stored, names = opened(tmp_path), ["quadratic-experiments", "quiet", "logistic", "sparse"]
    cases = [describe(Shipped().study(planted_cases()[name], 1, range(60))) for name in names]
    moved = baseline.compare(stored, stored.but(cases=cases))
    assert (moved.compared, moved.worse, moved.not_comparable) == (4 * len(names), [], [])


@pytest.mark.parametrize(
    ("old", "new", "field"),
    [
        (b'"horizon": 39020', b'"horizon": "long"', r"\$.cases\[0\].horizon"),
        (b'"at k": 23', b'"at k": []', r"\$.claims\[0\].rows\[0\].at_k"),
        (b'"verdict": "supported"', b'"verdict": "fine"', r"\$.claims\[0\].verdict"),
        (b'"caught_by"', b'"caught"', "caught_by"),
    ],
)
def test_a_damaged_baseline_is_told_which_field(tmp_path, old, new, field):
    with pytest.raises(spstorm.InputError, match=field):
        opened(tmp_path, BASELINE.replace(old, new, 1))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("counterexamples/*")), ids=lambda path: path.stem)
def test_a_counterexample_still_refutes(path):
    assert counterexamples.replay(path).verdict == "refuted"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("manual/*")), ids=lambda path: path.stem)
def test_the_python_of_a_page_of_the_manual_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec(compile(path.read_text(), path.name, "exec"), {"__name__": "example"})


def test_every_forwarded_name_leads_somewhere():
    for module, homes in MOVES.items():
        for name in (name for names in homes.values() for name in names):
            assert getattr(importlib.import_module(module), name.split("=")[0]).__name__ == name.split("=")[-1]
