import sys

import pytest

from theory import _cli


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder; give its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        monkeypatch.setattr(
            sys, "argv", ["spstorm-theory", *line.split(), *["--jobs", "1"] * line.startswith(("verify", "compare"))]
        )
        with pytest.raises(SystemExit) as stop:
            _cli.main()
        return stop.value.code, *capsys.readouterr()

    return command
