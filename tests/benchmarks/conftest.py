import platform
import timeit
from pathlib import Path

import pytest
from rich import box
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from tests.benchmarks.release import current, release, second_release, side_by_side  # noqa: F401  they are fixtures

_ROWS = pytest.StashKey[list]()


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


@pytest.fixture
def ratio(request):
    """Put a row in the closing table, and fail if it misses its target."""

    def add(what, value, against, reference, at_most=None, faster=None, unit="ms"):
        share = value / reference
        measured = f"{1 / share:.1f}× faster" if faster else f"{share:.2f}×"
        assert at_most or faster, "every benchmark has a target"
        target = f"≥ {faster}× faster" if faster else f"≤ {at_most}×"
        met = share <= (at_most or 1 / faster)
        sizes = [f"{amount * {'s': 1, 'ms': 1e3, 'MB': 1e-6}[unit]:,.1f} {unit}" for amount in (value, reference)]
        row = what, sizes[0], against, sizes[1], measured, target, "met" if met else "MISSED"
        request.config.stash.setdefault(_ROWS, []).append(row)
        if not met:
            pytest.fail(f"{what}: {measured} against {against}, and the target is {target}")

    return add


def pytest_terminal_summary(terminalreporter, config):
    if _ROWS not in config.stash:
        return
    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    processor = next((line.split(": ")[1] for line in cpuinfo if line.startswith("model name")), platform.processor())
    table = Table("what", "spstorm", "against", "its cost", "ratio", "target", "", box=box.MARKDOWN)
    for row in config.stash[_ROWS]:
        table.add_row(*row)
    console = Console(width=170, markup=False)
    with console.capture() as captured:
        console.print(table)
    terminalreporter.section(f"ratios, one thread of {processor}")
    terminalreporter.write(captured.get())
