"""What a forecast costs, against the run that it forecasts."""

import subprocess
import sys
from pathlib import Path

import pytest

import spstorm
import theory
from tests.benchmarks.workloads import instance
from theory.experiments.grid import PROTOCOLS

METHOD = PROTOCOLS["tables"].method("spstorm")
ON_NEWS20 = """
import sys, spstorm, theory
from pathlib import Path
from tests.benchmarks.workloads import instance

problem = theory.Problem(*instance(Path(sys.argv[1]), "news20", 0.1, 0.25))
print(theory.forecast(problem, spstorm.SPStorm(0.4), epochs=1000), file=sys.stderr)
print(1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
"""


@pytest.mark.benchmark(group="forecast")
@pytest.mark.parametrize("sampling", ["iid", "reshuffle"])
@pytest.mark.parametrize(("strength", "group_ratio"), [(0.1, 0.5), (0.01, 1.0)])
@pytest.mark.parametrize("name", ["a9a", "w8a"])
def test_a_forecast_costs_three_runs_at_most(ours, fastest, ratio, data_dir, name, strength, group_ratio, sampling):
    """With the time to find the solution, which a run does not need."""
    parts, options = instance(data_dir, name, strength, group_ratio), {"epochs": 1000, "sampling": sampling}
    cost = ours(lambda: theory.forecast(theory.Problem(*parts), METHOD, **options), rounds=1)
    run = fastest(lambda: spstorm.solve(*parts, METHOD, history=False, **options), rounds=1)
    ratio(f"forecast of {name}-{strength}-{group_ratio}, {sampling}", cost, "one run of 1,000 epochs", run, at_most=3)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.benchmark(group="forecast")
def test_a_forecast_on_news20_needs_less_than_two_gigabytes(benchmark, ratio, data_dir):
    words, folder = [sys.executable, "-c", ON_NEWS20, data_dir], Path(__file__).parents[2]
    peak = int(benchmark.pedantic(subprocess.check_output, [words], {"cwd": folder}, rounds=1))
    ratio("forecast of news20, peak memory", peak, "2 GB", 2e9, at_most=1, unit="MB")
