"""The same work, here and in the last release. These are the only benchmarks that fail for being slow."""

import json
from functools import partial

import pytest

from tests.benchmarks import gate, same_work
from tests.benchmarks.release import LAST_RELEASE, ROOT

DATA = ROOT / "tests" / "spstorm" / "apps" / "release" / "homes.csv"
MODEL = DATA.with_suffix(".json")
CONSTANTS = "--mu 1 --lipschitz 1.7 --noise-lipschitz 0.2 --distance 1.5 --primal-margin 1 --noise 1 --dual-margin 0.1"
COMMANDS = {
    "spstorm fit": [DATA],
    "spstorm predict": [MODEL, DATA],
    "spstorm-theory bounds": [*CONSTANTS.split(), "--batch-size=1"],
}
QUICK = "spstorm-theory", "verify", "--quick"
# A whole quick verify checks more than the release's did, and is allowed this many times as long. Its target makes
# no such allowance. Set this to 1 with the next release.
MORE_CHECKS = 1.2


@pytest.fixture
def both(current, last_release):
    return current, last_release


@pytest.mark.parametrize("name", same_work.WORK)
def test_a_call(both, no_slower, name):
    """Each round has new processes, since one can be slower than the next for its whole life."""

    def seconds(checkout):
        return float(checkout.output(same_work.__file__, name))

    no_slower(name, *(partial(seconds, each) for each in both))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command(both, no_slower, command):
    no_slower(command, *(partial(each.seconds, *command.split(), *COMMANDS[command]) for each in both))


def test_a_quick_verify_of_the_claims_that_both_have(both, no_slower):
    def ids(checkout):
        results = json.loads((checkout.folder / "reports" / "baseline" / "results.json").read_bytes())
        return {claim["id"] for claim in results["claims"]}

    flags = [f"--claim={id}" for id in sorted(set.intersection(*map(ids, both)))]
    assert flags
    no_slower("verify --quick, the same claims", *(partial(each.seconds, *QUICK, *flags) for each in both), unit="s")


def test_a_whole_quick_verify(both, no_slower, ratio):
    peaks = {checkout: [] for checkout in both}

    def seconds(checkout):
        elapsed, peak = checkout.measure(*QUICK)
        peaks[checkout].append(peak)
        return elapsed

    rounds = no_slower("verify --quick", *(partial(seconds, each) for each in both), gate.LIMIT * MORE_CHECKS, unit="s")
    against = f"release {LAST_RELEASE}"
    ratio("verify --quick", min(rounds.now), against, min(rounds.before), at_most=1.1, unit="s")
    peak, peak_before = map(min, peaks.values())
    ratio("verify --quick, largest process", peak, against, peak_before, at_most=1.1, unit="MB")
