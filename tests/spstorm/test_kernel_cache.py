"""Each test runs a small package of kernels in processes of its own, which share only the cache."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

import spstorm
from spstorm._jit.fingerprint import KernelSource, fingerprint, records, sources

pytestmark = pytest.mark.slow

FILES = {
    "constants.py": "OFFSET = 0\n",
    "helpers.py": """
import constants
from spstorm._jit.compile import compiled
FACTOR = 2

@compiled
def helper(t):
    return FACTOR * t + constants.OFFSET + 0

@compiled
def unrelated(t):
    return t + 1
""",
    "parts.py": """
from typing import NamedTuple
from spstorm._jit.compile import compiled, record
from helpers import helper

@record
class Part(NamedTuple):
    size: int
    other: int

    @compiled
    def measure(self):
        return helper(self.size) * 1
""",
    "kernels.py": """
from spstorm._jit.compile import compiled

@compiled
def kernel(part):
    return part.measure()
""",
}

# `fresh()` forgets the package, as a new process would, and spares the test the import of Numba.
PRELUDE = """
import importlib, os, pathlib, sys, numba
compilations = []
njit = numba.njit
def counting(function, **options):
    if function.__name__ == "kernel":
        compilations.append(function)
    return njit(function, **options)
numba.njit = counting

def fresh():
    global helpers, kernels, parts
    for name in ("constants", "helpers", "parts", "kernels"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    import helpers, kernels, parts

def show():
    print(kernels.kernel(parts.Part(3, 4)), "compiled" if compilations else "loaded")
    compilations.clear()

def edit(name, old, new):
    text = pathlib.Path(name).read_text()
    assert old in text
    pathlib.Path(name).write_text(text.replace(old, new))

def entries():
    return list(pathlib.Path("cache").rglob("kernel*"))
fresh()
"""


@pytest.fixture
def start(tmp_path):
    """Return a function that runs code in a new process, beside the package of kernels."""
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def start(code, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-W", "error", "-c", PRELUDE + code]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    return start


def lines(process):
    """Return the lines that a process prints. It must succeed."""
    printed, _ = process.communicate()
    assert process.returncode == 0
    return printed.splitlines()


def test_an_edit_recompiles_what_depends_on_it_and_nothing_else(start):
    assert [lines(process)[0][0] for process in [start("show()"), start("show()")]] == ["6", "6"]  # side by side
    edits = [
        ("helpers.py", "t + 1", "t + 2", "6 loaded"),
        ("helpers.py", "FACTOR = 2", "# a remark\nFACTOR = 2", "6 loaded"),
        ("helpers.py", "+ 0", "+ 1", "7 compiled"),
        ("helpers.py", "FACTOR = 2", "FACTOR = 3", "10 compiled"),
        ("constants.py", "0", "5", "15 compiled"),
        ("parts.py", "* 1", "* 2", "30 compiled"),
        ("parts.py", "size: int\n    other", "other: int\n    size", "36 compiled"),
        ("parts.py", "other: int\n    size", "size: int\n    other", "30 loaded"),
    ]
    code = "\n".join(f"edit(*{edit[:3]!r}); fresh(); show()" for edit in edits)
    assert lines(start(code)) == [edit[3] for edit in edits]


def test_an_edit_to_a_kernel_does_not_compile_its_helpers_again(start):
    code = """
show()
edit("kernels.py", "measure()", "measure() + 1"); fresh()
numba.njit = lambda function, **options: print(function.__name__) or counting(function, **options)
show()
"""
    assert lines(start(code)) == ["6 compiled", "kernel", "7 compiled"]


def test_a_change_while_a_process_runs_leaves_no_stale_code(start):
    code = """
edit("helpers.py", "+ 0", "+ 1"); show()
fresh(); show()
fresh(); kernels.kernel(parts.Part(3.0, 4)); helpers.FACTOR = 10; kernels.kernel(parts.Part(3.0, 4.0))
edit("helpers.py", "FACTOR = 2", "FACTOR = 10"); fresh(); print(kernels.kernel(parts.Part(3.0, 4.0)))
"""
    assert lines(start(code)) == ["6 compiled", "7 compiled", "31.0"]


def test_a_damaged_or_unwritable_cache_costs_one_compilation(start):
    code = """
show()
for damage in [lambda old: b"", lambda old: old[: len(old) // 2], lambda old: old[:900] + bytes(99) + old[999:]]:
    [entry] = entries()
    entry.write_bytes(damage(entry.read_bytes()))
    fresh(); show(); fresh(); show()
entry.unlink(); entry.mkdir(); fresh(); show(); entry.rmdir()
write = pathlib.Path.write_bytes
def disk_full(path, content):
    write(path, content[:10])
    raise OSError(28, "No space left on device")
pathlib.Path.write_bytes = disk_full
fresh(); show(); print(len([*entry.parent.glob("kernel*"), *entry.parent.glob(".*")]))
os.environ["NUMBA_CACHE_DIR"] = "helpers.py"; fresh(); show()
"""
    expected = ["6 compiled", *["6 compiled", "6 loaded"] * 3, "6 compiled", "6 compiled", "0", "6 compiled"]
    assert lines(start(code)) == expected


def test_code_with_bounds_checks_is_kept_apart(start):
    assert lines(start("show(); numba.config.BOUNDSCHECK = 1; fresh(); show()")) == ["6 compiled"] * 2


def test_every_method_runs_with_the_compiler_off(start):
    code = """
import numpy as np, scipy.sparse, spstorm
rng = np.random.default_rng(0)
X, y = rng.normal(size=(13, 6)) * (rng.random((13, 6)) < 0.4), np.resize([1, -1], 13)
loss, penalty = spstorm.Logistic(scipy.sparse.csr_array(X), y, 0.1), spstorm.GroupL1([0, 0, 1, 1, 2, 2], 0.03)
best = spstorm.solve_exact(loss, penalty)
for method in spstorm.SPStorm(), spstorm.PStorm(), spstorm.RDA(1), spstorm.SAGA(0.3), spstorm.ProxSVRG(0.3):
    for sampling in "iid", "balanced":
        plain, lazy = (
            spstorm.solve(loss, penalty, method, epochs=30, batch_size=5, sampling=sampling, kernel=kernel)
            for kernel in ("plain", "lazy")
        )
        print(np.allclose(plain.x, lazy.x) and plain.objective - best.objective < 0.5 * (np.log(2) - best.objective))
print(np.isclose(loss.value(best.x), np.logaddexp(0, -y * (X @ best.x)).mean() + 0.1 * best.x @ best.x), entries())
"""
    assert lines(start(code, NUMBA_DISABLE_JIT="1")) == ["True"] * 10 + ["True []"]


def test_every_kernel_of_ours_can_be_cached():
    """A kernel that uses what a fingerprint cannot follow is still right, but compiles in every process."""
    root = Path(spstorm.__file__).parents[1]
    for path in [*root.glob("spstorm/**/*.py"), *root.glob("theory/**/*.py")]:
        if "compiled" in path.read_text(encoding="utf-8"):
            importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts))
    ours = [source for source in sources.values() if source.function.__module__.startswith(("spstorm", "theory"))]
    assert len(ours) > 50
    assert [source.function for source in ours if fingerprint(source, records) is None] == []
    assert fingerprint(KernelSource(lambda: lines(), {}), []) is None
