import platform
import timeit
from pathlib import Path

import pytest
from rich import box
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from tests.benchmarks import gate
from tests.benchmarks.release import current, last_release, release, side_by_side  # noqa: F401  they are fixtures

_TARGETS = pytest.StashKey[list]()
_AGAINST_RELEASE = pytest.StashKey[list]()
_UNITS = {"s": 1, "ms": 1e3, "MB": 1e-6}


def pytest_addoption(parser):
    parser.addoption("--large", action="store_true", help="also run a problem of the url set's shape: needs 8 GB")


@pytest.fixture
def fastest():
    """The least of some timings on one thread, after a first call that compiles."""

    def measure(function, rounds=5):
        with threadpool_limits(1):
            return min(timeit.repeat(function, number=1, repeat=rounds + 1)[1:])

    return measure


@pytest.fixture
def ours(benchmark):
    """The same for the solver, through pytest-benchmark."""

    def measure(function, rounds=5):
        with threadpool_limits(1):
            benchmark.pedantic(function, rounds=rounds, warmup_rounds=1)
        return benchmark.stats["min"]

    return measure


def _shown(amount, unit):
    return f"{amount * _UNITS[unit]:,.1f} {unit}"


@pytest.fixture
def ratio(request):
    """Put a row in the closing table of targets. A missed target is listed as such, and fails nothing."""

    def add(what, value, against, reference, at_most=None, faster=None, unit="ms"):
        share = value / reference
        measured = f"{1 / share:.1f}× faster" if faster else f"{share:.2f}×"
        assert at_most or faster, "every benchmark has a target"
        target = f"≥ {faster}× faster" if faster else f"≤ {at_most}×"
        met = share <= (at_most or 1 / faster)
        row = what, _shown(value, unit), against, _shown(reference, unit), measured, target, "met" if met else "MISSED"
        request.config.stash.setdefault(_TARGETS, []).append(row)

    return add


@pytest.fixture
def no_slower(request):
    """Time something here and in the last release, put a row in the closing table, and fail on a slowdown."""

    def check(what, time_now, time_before, limit=gate.LIMIT, unit="ms"):
        rounds = gate.take_turns(time_now, time_before, limit)
        times = _shown(min(rounds.now), unit), _shown(min(rounds.before), unit)
        ratios = f"{rounds.of_least:.2f}×", f"{rounds.median:.2f}×", f"{limit:g}×"
        is_slower = rounds.exceed(limit)
        row = what, *times, *ratios, str(len(rounds.now)), "SLOWER" if is_slower else "ok"
        request.config.stash.setdefault(_AGAINST_RELEASE, []).append(row)
        if is_slower:
            pytest.fail(f"{what} takes {ratios[0]} the time of the last release", pytrace=False)
        return rounds

    return check


def _write_table(terminal, title, headings, rows):
    table = Table(*headings, "", box=box.MARKDOWN)
    for row in rows:
        table.add_row(*row)
    console = Console(width=170, markup=False)
    with console.capture() as captured:
        console.print(table)
    terminal.section(title)
    terminal.write(captured.get())


def pytest_terminal_summary(terminalreporter, config):
    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    processor = next((line.split(": ")[1] for line in cpuinfo if line.startswith("model name")), platform.processor())
    if rows := config.stash.get(_TARGETS, []):
        headings = "what", "spstorm", "against", "its cost", "ratio", "target"
        _write_table(terminalreporter, f"targets, on {processor}", headings, rows)
        missed = [row for row in rows if row[-1] == "MISSED"]
        terminalreporter.line(f"Missed {len(missed)} of {len(rows)} targets{':' if missed else '.'}")
        for what, _, against, _, measured, target, _ in missed:
            terminalreporter.line(f"  {what}: {measured} against {against}, and the target is {target}")
    if rows := config.stash.get(_AGAINST_RELEASE, []):
        headings = "what", "now", "release", "ratio of least times", "median ratio", "limit", "rounds"
        _write_table(terminalreporter, f"against the last release, on {processor}", headings, rows)
