"""Workers end with their parent, and Ctrl-C says which line of a user's code hangs. The processes are real."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs signals and ps")]

# Each part hangs on its marked line, once HANG names it. SPIN says how.
MINE = """
import functools, os, pathlib, time
import numba, theory

def spin(part):
    if part != os.environ["HANG"] or (os.environ["WHERE"] == "worker" and os.getpid() == parent):
        return int
    is_compiled = os.environ["SPIN"] == "compiled"
    hang = numba.njit("int64(int64)")(forever) if is_compiled else time.sleep
    pathlib.Path("hanging").touch()
    return functools.partial(hang, 1000)

def forever(n):
    while n:
        n = (n * 3) % 7
    return n

parent = os.getpid()
spin("import")()  # import
problem = theory.planted(features=4)

def method(x, draw, prox, schedule):
    while True:
        spin("method")()  # method
        yield x, draw()(x), x

@theory.conjecture("slow")
def conjecture(run):
    spin("conjecture")()  # conjecture
    return run.error < 100

def solver(X, y, groups, lambdas):
    spin("solver")()  # solver
"""
VERIFY = "-m theory verify --quick --problem mïne.py:problem --iterations 30"
PROGRAMS = {
    "import": f"{VERIFY} --jobs 1",
    "method": "-m theory compare spstorm mïne.py:method --problem mïne.py:problem --iterations 30 --runs 6",
    "conjecture": f"{VERIFY} --conjecture mïne.py:conjecture --claim slow",
}
SCRIPTS = {
    "conjecture": "theory.check(mïne.problem, claims=[mïne.conjecture], iterations=30, quick=True, jobs=2)",
    "method": "theory.compare({'a': mïne.method, 'b': mïne.method}, mïne.problem, iterations=30, runs=6, jobs=2)",
    "solver": "theory.check_solver(mïne.solver)",
}


def place(part):
    (number,) = (at for at, line in enumerate(MINE.splitlines(), 1) if line.endswith(f"# {part}"))
    return f"Interrupted at line {number} of mïne.py."


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()


def living():
    """Return the parent of each process that runs, by their ids."""
    rows = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,stat="], text=True).splitlines()
    return {int(pid): int(parent) for pid, parent, state in map(str.split, rows) if "Z" not in state}


@contextmanager
def hanging(folder, part, where, spin, is_script=False):
    """Start a command or a script, and yield its process once the part hangs. Then see that all its children end."""
    (folder / "mïne.py").write_text(MINE, "utf-8")
    (folder / "script.py").write_text(f"import mïne, theory\n{SCRIPTS.get(part)}", "utf-8")
    words = ["script.py"] if is_script else [*PROGRAMS[part].split(), "--jobs", "2" if where == "worker" else "1"]
    with (folder / "errors").open("w") as errors:
        process = subprocess.Popen(
            [sys.executable, *words],
            cwd=folder,
            env=os.environ | {"HANG": part, "WHERE": where, "SPIN": spin},
            stderr=errors,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
    children = set()
    try:
        wait_for(lambda: (folder / "hanging").exists() or process.poll() is not None, 300)
        assert process.poll() is None, (folder / "errors").read_text()
        time.sleep(1)
        children = {pid for pid, parent in living().items() if parent == process.pid}
        assert len(children) >= (3 if where == "worker" else 1)
        yield process
        process.wait(60)
        assert wait_for(lambda: not children & living().keys(), 20)
    finally:
        process.kill()
        process.wait()
        for pid in children & living().keys():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("part", "name", "is_script"),
    [("conjecture", "SIGTERM", False), ("method", "SIGKILL", False), ("conjecture", "SIGKILL", True)],
)
def test_workers_that_hold_the_gil_end_with_their_parent(tmp_path, part, name, is_script):
    with hanging(tmp_path, part, "worker", "compiled", is_script) as process:
        process.send_signal(signal.Signals[name])


@pytest.mark.parametrize(
    ("part", "where", "spin"),
    [
        ("import", "parent", "python"),
        ("method", "parent", "python"),
        ("conjecture", "worker", "python"),
        ("method", "worker", "compiled"),
    ],
)
def test_ctrl_c_in_a_command_names_the_line(tmp_path, part, where, spin):
    with hanging(tmp_path, part, where, spin) as process:
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    errors = (tmp_path / "errors").read_text("utf-8")
    assert (process.returncode, errors.splitlines()[-1]) == (130, place(part))
    assert "Traceback" not in errors


def test_ctrl_c_ends_a_command_that_hangs_in_compiled_code(tmp_path):
    with hanging(tmp_path, "method", "parent", "compiled") as process:
        os.killpg(process.pid, signal.SIGINT)
    assert f"{place('method')} That code ignores Ctrl-C" in (tmp_path / "errors").read_text("utf-8")


@pytest.mark.parametrize(("part", "where"), [("conjecture", "worker"), ("method", "worker"), ("solver", "parent")])
def test_an_interrupt_in_python_has_a_note_with_the_line(tmp_path, part, where):
    with hanging(tmp_path, part, where, "python", is_script=True) as process:
        process.send_signal(signal.SIGINT)  # to this process alone
    assert (tmp_path / "errors").read_text("utf-8").splitlines()[-1] == place(part)


def test_a_program_that_hangs_in_compiled_code_is_told_where_and_is_not_killed(tmp_path):
    with hanging(tmp_path, "solver", "parent", "compiled", is_script=True) as process:
        process.send_signal(signal.SIGINT)
        assert wait_for(lambda: place("solver") in (tmp_path / "errors").read_text("utf-8"), 60)
        time.sleep(1)
        assert process.poll() is None
        process.kill()
