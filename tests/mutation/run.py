"""Edit the code of the bounds and of the statistical tests in small ways, and see whether a test notices each edit.

    nox -s mutate                    # every file, in about half an hour of two cores
    nox -s mutate -- envelope sharp  # only the files with one of these words in their name
    nox -s mutate -- listed          # only the edits in survivors.txt, as after adding a test

It exits with 1 if an edit survives that survivors.txt does not explain. It needs fork, so Linux or macOS.
"""

import collections
import contextlib
import faulthandler
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import time
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))

from tests.mutation import patching  # noqa: E402
from tests.mutation.edits import OPERATORS, edits_of  # noqa: E402
from tests.mutation.effects import effect, many_bounds  # noqa: E402

FILES = [
    *sorted(ROOT.glob("theory/bounds/[a-z]*.py")),
    *(ROOT / "theory/checking" / name for name in ("binomial.py", "ranks.py")),
]
TESTS = [
    "tests/theory/bounds",
    "tests/theory/checking/test_binomial.py",
    "tests/theory/checking/test_ranks.py",
    "tests/theory/proofs/test_proofs.py::test_a_step_is_proved",
    "--ignore=tests/theory/bounds/test_sharp_runs.py",  # its many runs would take days
    "-m",
    "not slow and not pinned",  # a stored number notices an edit without judging it
]
LISTED = {line.strip() for line in (ROOT / "tests/mutation/survivors.txt").read_text("utf-8").splitlines()}
SLOWEST = 2.0  # seconds; a test that takes longer is not used
WORTH_INTERPRETING = 0.25  # seconds in machine code
PATIENCE = 20  # seconds for one test, after which a mutant is taken to hang


def in_child(work, *arguments):
    """Return what `work` gives in a fork of this process, or None if it raises or hangs."""
    with tempfile.TemporaryFile() as answer:
        if not (child := os.fork()):
            with contextlib.suppress(BaseException):
                os.close(2)  # a mutant may write past the end of an array, and its crash need not be told
                faulthandler.disable()
                signal.alarm(3 * PATIENCE)
                pickle.dump(work(*arguments), answer)
                answer.flush()
            os._exit(0)
        os.waitpid(child, 0)
        answer.seek(0)
        content = answer.read()
    return pickle.loads(content) if content else None


def passes(test):
    return all(report.passed for report in runtestprotocol(test, log=False))


def observe(test):
    """Run a test, and return its seconds and the functions that it calls from Python, or None if it fails."""
    calls = set()
    patching.forget_results()
    began = time.perf_counter()
    sys.settrace(lambda frame, *_: calls.add((frame.f_code.co_filename, frame.f_code.co_name)))
    has_passed = passes(test)
    sys.settrace(None)
    return (time.perf_counter() - began, calls) if has_passed else None


def observe_interpreted(test):
    signal.alarm(round(2 * SLOWEST))
    patching.interpret_the_bounds()
    return observe(test)


class MutationRun:
    """A pytest plugin that takes over once the tests are collected."""

    def __init__(self, words):
        self.only_listed = "listed" in words
        words = set(words) - {"listed"}
        self.files = [path for path in FILES if not words or any(word in path.name for word in words)]
        self.killers = collections.defaultdict(list)  # for each function, the tests that have killed its mutants
        self.results = []

    def pytest_runtestloop(self, session):
        self.tests = {test.nodeid: test for test in session.items}
        if failed := [name for name, test in self.tests.items() if not passes(test)]:  # this also loads the kernels
            pytest.exit(f"{failed[0]} fails without any edit.")
        self.bounds = [in_child(self.bounds_with, None, is_interpreted) for is_interpreted in (False, True)]
        compiled = {name: observe(test) for name, test in self.tests.items()}
        quick = [name for name, (seconds, _) in compiled.items() if seconds < WORTH_INTERPRETING or "proofs" in name]
        quick = [name for name in quick if "test_stopping" not in name and "test_bounds.py" not in name]  # long runs
        interpreted = {name: in_child(observe_interpreted, self.tests[name]) for name in quick}
        self.calls = [by_speed(compiled), by_speed(interpreted)]

        global RUN
        RUN = self  # for the workers, which inherit it
        with multiprocessing.get_context("fork").Pool() as pool:
            for results in pool.imap_unordered(judge, itertools.product(self.files, range(len(OPERATORS)))):
                self.results += results
        return True

    def judge(self, edit):
        """Return "killed", or else what the edit does to the bounds."""
        path = str(ROOT / edit.file)
        killers = self.killers[edit.file, edit.function]
        # A constant may serve both Python and machine code.
        ways = [f"@compiled\ndef {edit.function}(" in edit.source] if edit.function else [False, True]
        for is_interpreted in ways:
            calls = self.calls[is_interpreted]
            if edit.function:
                tests = [name for name in calls if (path, edit.function) in calls[name]]
            else:
                own = f"/test_{Path(path).name}"  # its tests may read a constant without calling anything
                tests = [name for name in calls if own in name or any(file == path for file, _ in calls[name])]
            tests.sort(key=lambda name: -killers.count(name))
            killer = in_child(self.first_failure, edit, is_interpreted, tests)
            if killer != "":
                killers.append(killer)
                return "killed"
        return effect(self.bounds[ways[-1]], in_child(self.bounds_with, edit, ways[-1]))

    def first_failure(self, edit, is_interpreted, tests):
        """Return the first of the tests that fails with the edit, or "" if none does."""
        self.apply(edit, is_interpreted)
        for name in tests:
            signal.alarm(PATIENCE)
            if not passes(self.tests[name]):
                return name
        return ""

    def bounds_with(self, edit, is_interpreted):
        self.apply(edit, is_interpreted)
        return many_bounds()

    @staticmethod
    def apply(edit, is_interpreted):
        if is_interpreted:
            patching.interpret_the_bounds()
        patching.forget_results()
        if edit:
            patching.apply(edit, str(ROOT / edit.file))


def by_speed(observations):
    """Return the functions that each usable test calls, the quickest test first."""
    usable = sorted((found[0], name) for name, found in observations.items() if found and found[0] < SLOWEST)
    return {name: observations[name][1] for _, name in usable}


def judge(task):
    path, operator = task
    edits = edits_of(path.relative_to(ROOT).as_posix(), path.read_text("utf-8"), OPERATORS[operator])
    results = [(edit.name, RUN.judge(edit)) for edit in edits if edit.name in LISTED or not RUN.only_listed]
    for name, outcome in results:
        if outcome != "killed":
            print(f"{outcome:7} {name}", flush=True)
    return results


def main(words):
    os.chdir(ROOT)
    run = MutationRun(words)
    if pytest.main(["-qs", "--tb=no", "--assert=plain", "-W", "ignore", *TESTS], plugins=[run]):
        sys.exit(2)
    survivors = sorted(name for name, outcome in run.results if outcome != "killed")
    unexplained = [name for name in survivors if name not in LISTED]
    print(f"{len(run.results)} mutants: {len(run.results) - len(survivors)} are killed, and {len(survivors)} survive.")
    if unexplained:
        sys.exit("\n    ".join(["survivors.txt does not explain these:", *unexplained]))


if __name__ == "__main__":
    main(sys.argv[1:])
