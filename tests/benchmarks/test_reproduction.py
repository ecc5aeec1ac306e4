"""The `reproduce` command, on the public data sets."""

import subprocess
import sys

import pytest

from tests.benchmarks.workloads import FILES

COMMAND = sys.executable, "-c", "from theory._cli import main; main()", "reproduce"
# A child inherits its parent's peak, so a small process stands between pytest and the one that is measured.
PRINT_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


@pytest.mark.benchmark(group="reproduce")
def test_a_short_sweep_takes_two_minutes_at_most(benchmark, ratio, data_dir, tmp_path):
    words = [*COMMAND, "a9a", "--data-dir", data_dir, "--epochs", "50", "--runs", "1", "--out", tmp_path]
    benchmark.pedantic(subprocess.run, [words], {"check": True, "capture_output": True}, rounds=1)
    ratio("a short sweep of a9a", benchmark.stats["max"], "two minutes", 120, at_most=1, unit="s")


@pytest.mark.benchmark(group="reproduce")
def test_saga_on_news20_needs_less_than_a_gigabyte(benchmark, ratio, data_dir, tmp_path):
    """A table of gradients would take 7.9 GB."""
    words = [*COMMAND, data_dir / FILES["news20"], "--methods", "saga", "--epochs", "5", "--runs", "1", "--jobs", "2"]
    output = benchmark.pedantic(
        subprocess.check_output, [[sys.executable, "-c", PRINT_PEAK, *words, "--out", tmp_path]], rounds=1
    )
    benchmark.extra_info["peak_bytes"] = peak = int(output)
    ratio("SAGA on news20, peak memory", peak, "1 GB", 1e9, at_most=1, unit="MB")
