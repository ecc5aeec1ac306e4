"""Edit the code of the bounds and of the statistical tests in small ways, and see whether a test notices each edit.

    nox -s mutate                    # every file, in about half an hour of two cores
    nox -s mutate -- envelope sharp  # only the mutants whose file or function has one of these words in its name

It exits with 1 if an edit survives that survivors.txt does not explain. It needs fork, so Linux or macOS.
"""

import collections
import contextlib
import importlib.machinery
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))

from tests.mutation.edits import edits_of  # noqa: E402

FILES = [
    *sorted(ROOT.glob("theory/bounds/[a-z]*.py")),
    *(ROOT / "theory/checking" / name for name in ("binomial.py", "ranks.py")),
]
# No test among these compares with a stored number of ours, since that would notice an edit without judging it.
TESTS = [
    "tests/theory/bounds",
    "tests/theory/checking/test_binomial.py",
    "tests/theory/checking/test_ranks.py",
    "tests/theory/proofs/test_proofs.py::test_a_step_is_proved",
]
LEFT_OUT = ["--deselect", "tests/theory/bounds/test_sharp_runs.py"]  # its many runs would take days
LIBRARIES = "cvxpy hypothesis.strategies joblib msgspec numba scipy.optimize scipy.stats sklearn.base z3"
SLOWEST = 3.0  # seconds; a test that takes longer is not used
PATIENCE = 90  # seconds, after which a mutant is taken to hang


def in_child(work, *arguments):
    """Return what `work` gives in a fork of this process, which has not imported the project, or None if that dies."""
    with tempfile.TemporaryFile() as answer:
        if not (child := os.fork()):
            with contextlib.suppress(BaseException), open(os.devnull, "w") as silence:
                os.dup2(silence.fileno(), 1)
                os.dup2(silence.fileno(), 2)
                pickle.dump(work(*arguments), answer)
                answer.flush()
            os._exit(0)
        os.waitpid(child, 0)
        answer.seek(0)
        content = answer.read()
    return pickle.loads(content) if content else None


def run_pytest(plugin, *arguments):
    return pytest.main(["-q", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", *arguments], plugins=[plugin])


class Survey:
    """A pytest plugin that notes how long each test takes, and which functions of FILES it calls from Python."""

    def __init__(self):
        self.seconds = {}
        self.calls = collections.defaultdict(set)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        def note(frame, event, argument):
            self.calls[item.nodeid].add((frame.f_code.co_filename, frame.f_code.co_name))

        sys.settrace(note)
        try:
            return (yield)
        finally:
            sys.settrace(None)

    def pytest_runtest_logreport(self, report):
        if report.when == "call":
            self.seconds[report.nodeid] = report.duration


def survey():
    plugin = Survey()
    assert run_pytest(plugin, *TESTS, *LEFT_OUT) == 0
    return {
        test: plugin.calls[test]
        for test in sorted(plugin.seconds, key=plugin.seconds.get)
        if plugin.seconds[test] < SLOWEST
    }


class InOrder:
    """A pytest plugin that runs just these tests, in their order, and notes the one that fails."""

    def __init__(self, tests):
        self.tests = tests
        self.killer = "an import"

    def pytest_collection_modifyitems(self, items):
        by_id = {item.nodeid: item for item in items}
        items[:] = [by_id[test] for test in self.tests]

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.killer = report.nodeid


def apply(edit):
    """Make this process import the edited source in the place of its file."""
    loader = importlib.machinery.SourceFileLoader
    original = loader.get_code
    path = str(ROOT / edit.file)
    loader.get_code = lambda self, name: (
        compile(edit.source, path, "exec") if self.path == path else original(self, name)
    )
    signal.alarm(PATIENCE)


def first_failure(edit, tests):
    """Return the first of the tests that fails with the edit, or "" if none does."""
    apply(edit)
    plugin = InOrder(tests)
    status = run_pytest(plugin, "-x", *dict.fromkeys(test.partition("::")[0] for test in tests))
    return plugin.killer if status else ""


def bounds_with(edit):
    if edit:
        apply(edit)
    from tests.mutation.effects import many_bounds

    return many_bounds()


def tests_for(edit):
    """Return the tests that may notice an edit, the quickest first. Calls within compiled code cannot be seen."""
    path = str(ROOT / edit.file)
    direct = [test for test, calls in CALLS.items() if (path, edit.function) in calls]
    if edit.function and f"@compiled\ndef {edit.function}(" not in edit.source:
        return direct
    folder = str(Path(path).parent)
    others = [test for test, calls in CALLS.items() if any(file.startswith(folder) for file, _ in calls)]
    return [
        *direct,
        *(test for test in others if test not in direct and "test_stopping" not in test or "stopping" in path),
    ]


def judge(edits):
    """Try the edits of one function, and return each survivor with what it does to the bounds."""
    survivors = []
    killers = []
    for edit in edits:
        tests = list(dict.fromkeys([*killers, *tests_for(edit)]))
        # Collecting every file takes longer than most tests, so the likeliest go first, by themselves.
        killer = ""
        for some in filter(None, [tests[:1] if killers else [], tests]):
            killer = in_child(first_failure, edit, some)
            if killer != "":
                break
        if killer in CALLS:
            killers = list(dict.fromkeys([killer, *killers]))
        if killer == "":
            survivors.append((edit.name, effect(in_child(bounds_with, edit))))
    return len(edits), survivors


def effect(bounds):
    if bounds is None or bounds.shape != BOUNDS.shape:
        return "breaks"
    if (bounds < BOUNDS * (1 - 1e-9) - 1e-100).any():
        return "SMALLER"
    return "larger" if (bounds > BOUNDS * (1 + 1e-9) + 1e-100).any() else "same"


def explained():
    lines = Path(__file__).with_name("survivors.txt").read_text("utf-8").splitlines()
    return {line.strip() for line in lines if line.startswith("    ")}


def main(words):
    global CALLS, BOUNDS
    os.chdir(ROOT)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    warnings.simplefilter("ignore")
    for name in LIBRARIES.split():
        importlib.import_module(name)
    in_child(survey)  # which compiles the kernels, so that the second survey has true times
    CALLS = in_child(survey)
    BOUNDS = in_child(bounds_with, None)
    if CALLS is None or not np.any(BOUNDS):
        sys.exit("The tests fail without any edit. Run them first.")

    by_function = collections.defaultdict(list)
    for path in FILES:
        for edit in edits_of(path.relative_to(ROOT).as_posix(), path.read_text("utf-8")):
            if not words or any(word in f"{edit.file}:{edit.function}" for word in words):
                by_function[edit.file, edit.function].append(edit)
    known = explained()
    tried = survived = unexplained = 0
    with multiprocessing.get_context("fork").Pool() as pool:
        for count, survivors in pool.imap_unordered(judge, sorted(by_function.values(), key=len, reverse=True)):
            tried += count
            survived += len(survivors)
            for name, what in survivors:
                unexplained += name not in known
                print(f"{'explained' if name in known else 'NEW':9} {what:7} {name}", flush=True)
    print(
        f"{tried} mutants: {tried - survived} killed, and {survived} survive, of which {unexplained} are not explained."
    )
    sys.exit(bool(unexplained))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as kernels:
        os.environ["NUMBA_CACHE_DIR"] = kernels  # so that the mutants' kernels are thrown away
        main(sys.argv[1:])
