"""Claims that hold runs to their exact law, from both sides."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._solver import Array
from ..runs.generators import GeneratorMethod
from ..runs.law_cases import HORIZON, LawCase, law_cases
from .claim import Budget
from .evidence import Evidence, Finding, Verdict

RUNS, QUICK_RUNS = 256, 32
# A tenth of the run's chance of a false alarm. Two claims share it, each on five cases and on two more for each of
# the gate's two harmless variants.
FALSE_ALARMS = 1e-4
LEVEL = FALSE_ALARMS / (2 * (5 + 2 * 2))
NO_LAW = (
    "a method object has no law to be held to, as it brings its own step and schedule. "
    "Write it as a generator, as in examples/storm.py"
)


class Test(NamedTuple):
    """`words` and `suspect` say what is wrong, should the test reject."""

    chance: float  # of so large a departure, under the law
    k: int  # the first iteration that it covers
    words: str
    suspect: str
    whole: bool = False  # of the whole run


Tests = Callable[[LawCase, GeneratorMethod | None, int, int], Iterator[list[Test]]]


class OnLaw:
    """`tests` yields one family of tests for each thing that can depart, the most telling first."""

    def __init__(self, tests: Tests) -> None:
        self.tests, self.__doc__ = tests, tests.__doc__

    def __call__(self, budget: Budget, method: GeneratorMethod | None = None) -> Evidence:
        rows = self.findings(budget, method)
        verdict = Verdict.of_all(row.verdict for row in rows)
        if departed := [row for row in rows if row.verdict is Verdict.REFUTED]:
            others = f" (and departures on {len(departed) - 1} more)" * (len(departed) > 1)
            return Evidence(verdict, f"on {departed[0].case}{others}, {departed[0].note}", rows)
        doubt = ", which are too few to see a small one" * budget.quick
        reach = f"up to k = {HORIZON:,}, in {rows[0].runs} runs on each of {len(rows)} cases"
        return Evidence(verdict, f"no departure {reach}{doubt}", rows)

    def findings(self, budget: Budget, method: GeneratorMethod | None = None) -> list[Finding]:
        return [self.finding(case, budget, method) for case in law_cases(method is None)]

    def finding(self, case: LawCase, budget: Budget, method: GeneratorMethod | None = None) -> Finding:
        runs = QUICK_RUNS if budget.quick else RUNS
        with np.errstate(all="ignore"):
            families = list(self.tests(case, method, budget.seed, runs))
        found = Finding(case=case.case.name, verdict=Verdict.REFUTED, runs=runs, up_to_k=HORIZON)
        if any(np.isnan(test.chance) for family in families for test in family):
            return found.but(note="the runs give NaN or infinity: look at the step")
        level = LEVEL / sum(map(len, families))
        for family in families:
            if rejected := [test for test in family if test.chance <= level]:
                return _explained(found, rejected)
        return found.but(verdict=Verdict.INCONCLUSIVE if budget.quick else Verdict.SUPPORTED)


def _explained(found: Finding, rejected: list[Test]) -> Finding:
    """The earliest test says where it began. Unless that is beyond doubt, the latest measures a lasting one best."""
    if not (parts := [test for test in rejected if not test.whole]):
        return found.but(note=f"{rejected[0].words} over the whole run: look at {rejected[0].suspect}")
    first, lasts = parts[0], parts[-1].k >= HORIZON / 8
    told = parts[-1] if lasts and first.chance > 1e-100 else first
    note = f"{told.words} {'from' if lasts else 'at'} k = {first.k:,}: look at {told.suspect}"
    return found.but(first_failure=first.k, note=note)


def chance_of_mean(total: Array, count: float) -> float:
    """`total` is the sum of `count` standard normal vectors."""
    return float(special.chdtrc(total.size, np.sum(total**2) / count))


def variance_test(what: str, squares: float, count: float, k: int, suspect: str, whole: bool = False) -> Test:
    """`squares` is the sum of `count` squared standard normal numbers."""
    chance, ratio = 2 * min(special.chdtrc(count, squares), special.chdtr(count, squares)), squares / count
    how = (
        f"{percent(abs(ratio - 1))} too {'high' if ratio > 1 else 'low'}"
        if ratio < 2
        else f"{ratio:.3g} times too high"
    )
    return Test(float(chance), k, f"{what} is {how}", suspect, whole)


def percent(share: float) -> str:
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"
