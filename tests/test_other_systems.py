"""What can be imitated here of Windows and macOS. The workflow runs a quick verify on both."""

import json
import os
import runpy
import subprocess
import sys
import types
from pathlib import Path

import pytest

from spstorm._apps import cli as solver_cli
from theory import _cli as suite_cli

ROOT = Path(__file__).parents[1]
# This runs a command while our own code sees the standard library as on Windows, and must name every file's encoding.
# Other libraries see this system.
AS_ON_WINDOWS = """
import builtins, os, signal, sys, warnings

class Imitation:
    def __init__(self, module, without, **changed):
        vars(self).update(changed, module=module, without=without.split())

    def __getattr__(self, name):
        if name in self.without:
            raise AttributeError(f"Windows has no {name}")
        return getattr(self.module, name)

    def __setattr__(self, name, value):
        setattr(self.module, name, value)

TEMPORARY = 2**30

def open_file(path, flags):
    file = os.open(path, flags & ~TEMPORARY)
    if flags & TEMPORARY:
        os.unlink(path)
    return file

POSIX = "fork getpgid getuid killpg setpgid setsid sysconf sched_getaffinity O_DIRECTORY O_NOFOLLOW O_NONBLOCK"
IMITATIONS = {
    "sys": Imitation(sys, "", platform="win32"),
    "os": Imitation(os, POSIX, name="nt", open=open_file, O_TEMPORARY=TEMPORARY),
    "signal": Imitation(signal, "SIGALRM SIGHUP SIGKILL SIGTTIN SIGTTOU SIGURG SIGUSR1 alarm setitimer"),
}
real_import = builtins.__import__

def importing(name, globals=None, *rest, **options):
    if (globals or {}).get("__name__", "").partition(".")[0] in ("spstorm", "theory"):
        if name in ("fcntl", "grp", "pty", "pwd", "resource", "termios"):
            raise ModuleNotFoundError(name)
        if name in IMITATIONS:
            return IMITATIONS[name]
    return real_import(name, globals, *rest, **options)

builtins.__import__ = importing
warnings.filterwarnings("error", category=EncodingWarning, module="spstorm|theory")
from theory._cli import main
main()
"""


@pytest.mark.parametrize(
    ("cli", "command", "words", "parameter", "value"),
    [
        (suite_cli, "verify", ["--claim", "*"], "claim", ["*"]),
        (suite_cli, "verify", ["--claim", "thm-?.*"], "claim", ["thm-?.*"]),
        (suite_cli, "verify", ["--out", "~/report"], "out", Path("~/report").expanduser()),
        (solver_cli, "fit", ["data.csv", "--target", "price[$]"], "target", "price[$]"),
    ],
)
def test_on_windows_a_pattern_is_not_expanded_into_file_names(
    cli, command, words, parameter, value, tmp_path, monkeypatch
):
    for name in "data.csv", "thm-1.tex", "price$":
        (tmp_path / name).touch()
    given = {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.app.commands[command], "callback", given.update)
    monkeypatch.setattr(sys, "argv", ["program", command, *words])
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr("click.core.os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    for start, is_expanded in (cli.main, False), (cli.app, "~" not in words[-1]):  # Click alone shows that it would
        given.clear()
        with pytest.raises(SystemExit):
            start()
        assert (given.get(parameter) != value) == is_expanded


@pytest.mark.slow
def test_verify_needs_neither_posix_nor_utf_8(tmp_path):
    legacy = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}
    out = tmp_path / "my reports"
    words = "verify", "--quick", "--claim=cor-3.5-sharp", "--claim=thm-3.9-exponent*", "--jobs=1", "--out", out
    command = [sys.executable, "-X", "warn_default_encoding", "-c", AS_ON_WINDOWS, *words]
    for _ in "written", "replaced":
        done = subprocess.run(command, cwd=ROOT, env=os.environ | legacy, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
    assert "√(log k / k)" in done.stdout
    assert len(json.loads((out / "results.json").read_bytes())["claims"]) == 3
    forbidden = set('<>:"\\|?*')
    assert not [path for path in out.rglob("*") if forbidden & set(path.name)]


def test_no_two_files_differ_only_in_case():
    """Windows and macOS would check them out as one."""
    paths = [str(path) for folder in ("spstorm", "theory", "reports/baseline") for path in (ROOT / folder).rglob("*")]
    assert len({path.lower() for path in paths}) == len(paths)


def test_nox_is_installed_from_wheels_where_there_are_any(tmp_path, monkeypatch):
    install = runpy.run_path(str(ROOT / ".ci" / "bootstrap.py"))["install"]
    commands = []
    monkeypatch.setitem(install.__globals__, "pip_for", lambda python, scratch: ["pip"])
    monkeypatch.setattr(subprocess, "run", lambda command, check: commands.append(command))
    install("nox", tmp_path / "home")
    assert "--prefer-binary" in commands[0]
