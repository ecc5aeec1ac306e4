"""This fixture runs the suite's command line in the test's own process."""

import sys

import pytest

from theory import _cli


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return a function that runs a command line in an empty folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        words = line.split()
        if line.startswith(("verify", "compare")):
            words += ["--jobs", "1"]
        monkeypatch.setattr(sys, "argv", ["spstorm-theory", *words])
        with pytest.raises(SystemExit) as stop:
            _cli.main()
        return stop.value.code, *capsys.readouterr()

    return command
