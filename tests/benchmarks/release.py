"""Fixtures that measure a command here and in a release. conftest.py makes them available to every benchmark."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
import tomllib
from pathlib import Path

import pytest

FIRST_RELEASE = "33c0c1f"
LAST_RELEASE = "3e81c2c"
ROOT = Path(__file__).parents[2]
PACKAGES = ("spstorm", "theory")
# A child inherits the peak memory of its parent, so a small process starts the command and reports that peak.
LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Checkout:
    """A copy of the sources with a kernel cache of its own, so a benchmark may edit it."""

    def __init__(self, folder):
        self.folder = folder
        self._scripts = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["scripts"]
        self._environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "kernels")}
        compileall.compile_dir(folder, quiet=2)  # as an install does

    def seconds(self, program, *words, status=0):
        """Return the time of one command, such as seconds("spstorm", "fit", path), from Python's start to its exit."""
        return self._run([], program, words, status)[0]

    def measure(self, program, *words):
        """Return the time of one command, and the peak resident bytes of its largest process."""
        seconds, output = self._run([sys.executable, "-S", "-c", LAUNCHER], program, words, status=0)
        return seconds, int(output) * (1 if sys.platform == "darwin" else 1024)

    def output(self, *words):
        """Return what Python prints when it is given these words, and imports this checkout."""
        return subprocess.check_output([sys.executable, *words], cwd=self.folder, env=self._environment, text=True)

    def _run(self, launcher, program, words, status):
        module, function = self._scripts[program].split(":")
        command = [*launcher, sys.executable, "-c", f"from {module} import {function}; {function}()", *map(str, words)]
        start = time.perf_counter()
        done = subprocess.run(command, cwd=self.folder, env=self._environment, capture_output=True)
        elapsed = time.perf_counter() - start
        assert done.returncode == status, done.stderr.decode()
        return elapsed, done.stdout


def checked_out(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        # A skip would let a slowdown through.
        pytest.fail(f"This clone does not have the commit {commit}. Run `git fetch --unshallow`.", pytrace=False)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = lambda member, _: member  # it is our own history
        files.extractall(folder)
    return Checkout(folder)


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """Return a checkout of the first release."""
    return checked_out(FIRST_RELEASE, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def last_release(tmp_path_factory):
    return checked_out(LAST_RELEASE, tmp_path_factory.mktemp("last-release"))


@pytest.fixture(scope="session")
def current(tmp_path_factory):
    """Return a copy of the working tree, with its uncommitted edits."""
    folder = tmp_path_factory.mktemp("current")
    for name in (*PACKAGES, "reports/baseline"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    return Checkout(folder)


@pytest.fixture
def side_by_side(current, release):
    """Return a function that gives the least time of a command here and in the release.

    They take turns, after a first round that compiles.
    """

    def measure(*command, rounds=5):
        timings = [[each.seconds(*command) for each in (current, release)] for _ in range(rounds + 1)]
        return tuple(map(min, zip(*timings[1:], strict=True)))

    return measure
