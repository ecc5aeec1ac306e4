"""The rule by which `nox -s bench` fails, on made-up times."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.benchmarks import gate

BENCHMARKS = """
def test_missed(ratio):
    ratio("an epoch", 5.0, "a gradient", 1.0, at_most=4)
    ratio("a fit", 1.0, "a peer", 5.0, faster=4)

def test_same(no_slower):
    no_slower("the same", lambda: 1.0, lambda: 1.0)

def test_slower(no_slower):
    no_slower("a solve", lambda: 1.5, lambda: 1.0)
"""


def rounds_of(now, before):
    """Return the rounds taken from these times, after a first one that compiles."""
    return gate.take_turns(iter([100, *now]).__next__, iter([100, *before]).__next__)


@pytest.mark.parametrize(
    ("now", "before", "is_slower", "count"),
    [
        ([1.0] * 9, [1.0] * 9, False, 3),
        ([0.5] * 9, [1.0] * 9, False, 3),
        ([1.25] * 9, [1.0] * 9, True, 9),
        ([2, 2, 2, 2, 1, 1, 1, 1, 1], [1.0] * 9, False, 9),  # a long disturbance of one side
        ([1.0] * 9, [0.6] + [1.0] * 8, False, 9),  # one lucky round of the release
        ([1.5] * 9, [3, 3] + [1.0] * 7, True, 9),  # a disturbance of the release hides nothing
        (np.arange(10, 19), np.arange(10, 19) + 0.5, False, 3),  # the machine slows down
    ],
)
def test_a_slowdown_is_told_from_a_disturbance(now, before, is_slower, count):
    rounds = rounds_of(now, before)
    assert (rounds.exceed(gate.LIMIT), len(rounds.now)) == (is_slower, count)


def test_under_heavy_noise_equal_code_passes_and_slower_code_fails():
    """Times scatter by a twentieth, and three in ten are held up by as much as a half."""
    rng = np.random.default_rng(0)

    def share_that_fails(slowdown):
        times = rng.lognormal(0, 0.05, (2000, 2, 9))
        times *= np.where(rng.random(times.shape) < 0.3, rng.uniform(1, 1.5, times.shape), 1)
        return np.mean([rounds_of(slowdown * now, before).exceed(gate.LIMIT) for now, before in times])

    assert share_that_fails(1) <= 0.001
    assert share_that_fails(1.5) >= 0.97


def test_the_two_take_turns_in_going_first():
    calls = []
    gate.take_turns(lambda: calls.append("n") or 1, lambda: calls.append("b") or 1)
    assert "".join(calls[2:]) == "nbbnnb"


@pytest.mark.parametrize("seconds", [0, np.nan, np.inf])
def test_a_broken_measure_is_no_pass(seconds):
    with pytest.raises(ValueError, match="no time"):
        rounds_of([seconds] * 9, [1] * 9)


@pytest.mark.slow
def test_only_a_slowdown_sets_the_exit_status_and_a_missed_target_is_listed(tmp_path):
    (tmp_path / "test_made_up.py").write_text(BENCHMARKS)

    def bench(*words):
        command = [sys.executable, "-m", "pytest", "-p", "tests.benchmarks.conftest", tmp_path, *words]
        return subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, encoding="utf-8")

    done = bench("-k", "not test_slower")
    assert done.returncode == 0
    assert "Missed 1 of 2 targets:\n  an epoch: 5.00× against a gradient, and the target is ≤ 4×" in done.stdout
    done = bench()
    assert done.returncode == 1
    assert "a solve takes 1.50× the time of the last release" in done.stdout
