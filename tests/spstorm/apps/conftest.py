"""These fixtures run the `spstorm` command, and write the files that it reads."""

import json
import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from spstorm._apps.cli import main
from spstorm._apps.read.training import read_training_data


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return a function that runs the command in an empty folder, and returns its status and output."""
    monkeypatch.chdir(tmp_path)

    def run(command, *more):
        monkeypatch.setattr(sys, "argv", ["spstorm", *command.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def homes(run):
    """Write homes.csv, whose price depends on every column but "noise", and return its data frame."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": rng.normal(900, 200, 300), "noise": rng.normal(size=300)})
    frame["town"] = rng.choice(["Bern", "Köln", "Oslo"], 300)
    frame["pool"] = rng.choice(["no", "no", "yes"], 300)
    frame["price"] = (
        0.5 * frame.area + 80 * (frame.town == "Oslo") + 40 * (frame.pool == "yes") + rng.normal(0, 20, 300)
    )
    frame.to_csv("homes.csv", index=False)
    return frame


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Return a function that writes text or bytes to a file, and returns its path."""
    folder = tmp_path_factory.mktemp("saved")

    def save(content, name="data"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


@pytest.fixture(scope="session")
def read(saved):
    """Return a function that reads text or bytes as a training file."""
    return lambda content, target="price", **options: read_training_data(saved(content), target, **options)
