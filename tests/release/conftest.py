"""This fixture runs the suite's command line as a user does."""

import runpy
import sys
from typing import NamedTuple

import pytest


class Call(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def spstorm_theory(tmp_path, monkeypatch, capsys):
    """Return a function that runs `python -m theory` in an empty folder, in this process to save the imports."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["spstorm-theory", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            runpy.run_module("theory")
        return Call(stop.value.code, *capsys.readouterr())

    return call
