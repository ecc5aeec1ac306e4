"""Fixtures that time a command here and in release 0.1.0. conftest.py makes them available to every benchmark."""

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

RELEASE = "33c0c1f"
ROOT = Path(__file__).parents[2]
PACKAGES = ("spstorm", "theory")


class Checkout:
    """A copy of the sources with a kernel cache of its own, so a benchmark may edit it."""

    def __init__(self, folder):
        self.folder = folder
        self._scripts = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["scripts"]
        self._environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "kernels")}
        compileall.compile_dir(folder, quiet=2)  # as an install does

    def seconds(self, program, *words, status=0):
        """The time of one command, such as seconds("spstorm", "fit", path), from the start of Python to its exit."""
        module, function = self._scripts[program].split(":")
        command = [sys.executable, "-c", f"from {module} import {function}; {function}()", *map(str, words)]
        start = time.perf_counter()
        done = subprocess.run(command, cwd=self.folder, env=self._environment, capture_output=True)
        elapsed = time.perf_counter() - start
        assert done.returncode == status, done.stderr.decode()
        return elapsed


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this clone does not have the commit {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = lambda member, _: member  # it is our own history
        files.extractall(folder)
    return Checkout(folder)


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    """The working tree, with its uncommitted edits."""
    folder = tmp_path_factory.mktemp("current")
    for name in (*PACKAGES, "reports/baseline"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", folder)
    return Checkout(folder)


@pytest.fixture
def side_by_side(current, release):
    """The least time of a command here and in the release. They take turns, after a first round that compiles."""

    def measure(*command, rounds=5):
        timings = [[each.seconds(*command) for each in (current, release)] for _ in range(rounds + 1)]
        return tuple(map(min, zip(*timings[1:], strict=True)))

    return measure
