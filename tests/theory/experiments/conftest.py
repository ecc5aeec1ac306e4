"""These fixtures write small data sets, and call `spstorm-theory reproduce` on them."""

import json
import sys
from typing import NamedTuple

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file

from theory._cli import main


class Call(NamedTuple):
    """This holds the exit status and the output of one call of the command."""

    status: int
    out: str
    err: str

    @property
    def results(self):
        return json.loads(self.out)


@pytest.fixture(scope="session")
def write_data():
    """Return a function that writes a sparse classification data set as a LIBSVM file."""

    def write(path, rows=600, features=8, seed=0):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(rows, features)).round(2) * (rng.random((rows, features)) < 4 / features)
        y = np.where(X[:, :2] @ [2.0, -1.0] + rng.normal(size=rows) > 0, 1, -1)
        dump_svmlight_file(X, y, str(path), zero_based=False)
        return path

    return write


@pytest.fixture
def toy(tmp_path, write_data):
    return write_data(tmp_path / "toy")


@pytest.fixture
def reproduce(tmp_path, monkeypatch, capsys):
    """Call the command in an empty folder, with a cache of its own and a mirror on which nothing listens."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def call(*words, figures=False, forecasts=False):
        defaults = ["--epochs", "5", "--runs", "1", "--out", "out", "--mirror", "http://127.0.0.1:0"]
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["spstorm-theory", "reproduce", *defaults, *map(str, words)])
            if not figures:  # drawing takes longer than a small sweep
                patch.setattr("theory.report.style.Picture.image", lambda picture, format: b"")
            if not forecasts:  # and so does forecasting
                patch.setattr("theory.experiments.sweep.Sweep._forecast", lambda sweep, settings: None)
            with pytest.raises(SystemExit) as stop:
                main()
        return Call(stop.value.code, *capsys.readouterr())

    return call
