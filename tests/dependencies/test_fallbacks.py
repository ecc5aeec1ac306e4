"""Without any one private name, the results stay the same. remove_each.py tries the same on whole commands."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.dependencies.private_names import Change, Copy, changed_signatures, removals

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not hasattr(os, "fork"), reason="forks processes")]

CHANGES = removals() + changed_signatures()
# A kernel with all that ours have: a record in a record, methods, a helper and an intrinsic. One record has a field
# by the name of the other's method.
KERNEL = """
from typing import NamedTuple
import numpy as np
from spstorm._jit.compile import compiled, record
from spstorm._jit.simd import prefetch

@compiled
def twice(t):
    return 2 * t

@record
class Inner(NamedTuple):
    values: np.ndarray

    @compiled
    def size(self, at):
        prefetch(self.values, at)
        return twice(self.values[at])

@record
class Outer(NamedTuple):
    inner: Inner
    size: int

@compiled
def kernel(outer):
    return outer.inner.size(outer.size)

print(kernel(Outer(Inner(np.arange(5.0)), 3)))
"""
SEARCH = """
import pathlib
from hypothesis import strategies as st
from theory.checking.check import Budget
from theory.checking.properties import for_all, require

for limit in 100, 1000:
    check = for_all(n=st.integers(0, 1000))(lambda n: require(n <= limit, "too large"))
    evidence = check(Budget(quick=True))
    print(evidence.verdict, evidence.counterexample)
"""
# Starting Numba takes far longer than such a test, so each process is forked from one that has done so.
FORKS = """
import importlib, os, sys, traceback, warnings
import numba, scipy.linalg, scipy.sparse, scipy.special
numba.njit(lambda: 0)()
sys.path.insert(0, os.getcwd())
for line in sys.stdin:
    if not os.fork():
        module, folder = line.strip().split(" ", 1)
        os.chdir(folder)
        os.environ["NUMBA_CACHE_DIR"] = folder
        sys.stdout, sys.stderr = open("stdout", "w", buffering=1), open("stderr", "w", buffering=1)
        importlib.invalidate_caches()
        warnings.simplefilter("error")
        try:
            importlib.import_module(module)
        except Exception:
            traceback.print_exc()
        os._exit(0)
    os.wait()
    print(flush=True)
"""


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    copy = Copy(tmp_path_factory.mktemp("copy"))
    (copy.folder / "kernel.py").write_text(KERNEL)
    (copy.folder / "search.py").write_text(SEARCH)
    return copy


@pytest.fixture(scope="module")
def run(copy):
    """Return a function that imports a module of the copy in a new process, which works and caches in `folder`."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": copy.folder}
    with subprocess.Popen([sys.executable, "-c", FORKS], env=copy.environment(""), **options) as server:

        def run(module, folder):
            print(module, folder, file=server.stdin, flush=True)
            server.stdout.readline()
            return SimpleNamespace(**{name: (folder / name).read_text() for name in ("stdout", "stderr")})

        yield run


def test_the_installed_numba_needs_no_fallback(copy, run, tmp_path):
    """If this fails, users still get right results, but slowly. Mend linking.py or cache.py for the new Numba."""
    copy.apply(None)
    written = []
    for _ in "compiled", "loaded":
        done = run("kernel", tmp_path)
        assert (done.stdout, done.stderr) == ("6.0\n", "")
        written.append({path.name: path.stat().st_mtime_ns for path in (tmp_path / "spstorm").iterdir()})
    assert len(written[0]) == 3
    assert written[1] == written[0]


@pytest.mark.parametrize("change", [each for each in CHANGES if "_jit" in each.file], ids=lambda each: each.label)
def test_a_kernel_is_right_after_a_change_in_numba(copy, run, tmp_path, change):
    copy.apply(change)
    done = run("kernel", tmp_path)
    assert done.stdout == "6.0\n", done.stderr
    if not done.stderr:  # then only loading from the cache needs the name
        done = run("kernel", tmp_path)
        assert done.stdout == "6.0\n", done.stderr
    [note] = done.stderr.splitlines()
    assert "costs only speed" in note


def test_the_public_route_has_a_cache_that_is_never_stale(copy, run, tmp_path):
    copy.apply(Change("spstorm/_jit/linking.py", "infer_global"))
    script = copy.folder / "edited.py"
    helper = copy.folder / "helper.py"
    script.write_text(
        KERNEL.replace("2 * t", "FACTOR * t").replace("import numpy", "from helper import *\nimport numpy")
    )

    def result_with(factor):
        helper.write_text(f"FACTOR = {factor}\n")
        return run("edited", tmp_path).stdout, len(list(tmp_path.rglob("*.nbc")))

    assert [result_with(factor) for factor in (2, 10, 2)] == [("6.0\n", 1), ("30.0\n", 2), ("6.0\n", 2)]
    for entry in tmp_path.rglob("*.nb?"):
        entry.write_bytes(b"damaged")
    assert result_with(10)[0] == "30.0\n"


def test_a_mistake_in_a_kernel_is_not_blamed_on_numba(copy, run, tmp_path):
    copy.apply(None)
    (copy.folder / "mistake.py").write_text(KERNEL.replace("outer.size", "outer.sise"))
    errors = run("mistake", tmp_path).stderr
    assert "Unknown attribute 'sise'" in errors
    assert "costs only speed" not in errors
    (copy.folder / "later.py").write_text("try:\n    import mistake\nexcept Exception:\n    import kernel")
    done = run("later", tmp_path)
    assert (done.stdout, done.stderr) == ("6.0\n", "")
    assert list(tmp_path.glob("spstorm/kernel-*"))


@pytest.mark.parametrize("change", [each for each in CHANGES if "checking" in each.file], ids=lambda each: each.label)
def test_a_search_is_right_after_a_change_in_hypothesis(copy, run, tmp_path, change):
    copy.apply(change)
    done = run("search", tmp_path)
    assert done.stdout == "refuted {'n': 101}\nsupported None\n", done.stderr


def test_the_installed_hypothesis_needs_no_fallback(copy, run, tmp_path):
    """If this fails, a search writes in the user's folder, or its cases depend on the modules that are loaded."""
    draws = "\nfor_all(n=st.integers(), effort=10)(lambda n: print(n))(Budget(quick=True))"
    (copy.folder / "numbers_of_ours.py").write_text(f"NUMBERS = {[*range(123_400, 123_500)]}")
    (copy.folder / "alone.py").write_text(SEARCH + draws)
    (copy.folder / "beside.py").write_text("import numbers_of_ours" + SEARCH + draws)

    def depends_on_modules():
        alone, beside = (run(module, tmp_path).stdout for module in ("alone", "beside"))
        assert len(alone.splitlines()) > 50
        return alone != beside

    copy.apply(None)
    assert not depends_on_modules()
    assert not list(tmp_path.glob(".hypothesis"))
    copy.apply(Change("theory/checking/properties.py", "providers"))
    assert depends_on_modules()


def test_a_users_cached_function_runs_after_a_change_in_numba(copy, run, tmp_path):
    (tmp_path / "mine.py").write_text("import numba\ntwice = numba.njit(cache=True)(lambda t: 2 * t)")
    load = "from theory.runs.user_code import CodeReference\nprint(CodeReference.parse('mine.py:twice', '').load()(3))"
    (copy.folder / "load.py").write_text(load)
    copy.apply(Change("theory/runs/user_files.py", "config"))
    done = run("load", tmp_path)
    assert done.stdout == "6\n", done.stderr
