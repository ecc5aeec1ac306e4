"""Claims that hold runs to their exact distribution, from both sides. Reports call that distribution the law."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._solver import Array
from ..runs.additive_cases import HORIZON, AdditiveCase, additive_cases
from ..runs.generator_runs import GeneratorSimulator
from ..runs.simulation import Simulator
from ..runs.solver_runs import SolverSimulator
from .check import SHIPPED, Budget, Check, Demand, Subject
from .evidence import Evidence, Finding, Verdict

RUNS = 256
QUICK_RUNS = 32
# A tenth of the run's chance of a false alarm. Two claims share it, each on five cases and on two more for each of
# two harmless variants.
FALSE_ALARMS = 1e-4
LEVEL = FALSE_ALARMS / (2 * (5 + 2 * 2))
NO_DISTRIBUTION = (
    "a method object has no law to be held to, as it brings its own step and schedule. "
    "Write it as a generator, as in examples/storm.py"
)


class Test(NamedTuple):
    """One statistical test. `words` and `suspect` say what is wrong, should it reject."""

    p_value: float
    k: int  # the first iteration that it covers
    words: str
    suspect: str
    of_whole_run: bool = False


Tests = Callable[[AdditiveCase, Simulator, int, int], Iterator[list[Test]]]  # of a case, a method, a seed and the runs


class OnDistribution(Check):
    """The check of such a claim. `tests` yields a family for each thing that can depart, the most telling first."""

    takes_any_method = True
    demand = Demand.SAME_DISTRIBUTION

    def __init__(self, tests: Tests) -> None:
        self.__doc__ = tests.__doc__
        self.tests = tests

    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        simulator = subject.simulator
        is_shipped = simulator == SolverSimulator()
        if not (is_shipped or isinstance(simulator, GeneratorSimulator)):
            return Evidence(Verdict.NOT_APPLICABLE, NO_DISTRIBUTION)
        rows = [self.finding(case, budget, simulator) for case in additive_cases(with_kernels=is_shipped)]
        verdict = Verdict.of_all(row.verdict for row in rows)
        if departed := [row for row in rows if row.verdict is Verdict.REFUTED]:
            others = f" (and departures on {len(departed) - 1} more)" if len(departed) > 1 else ""
            return Evidence(verdict, f"on {departed[0].case}{others}, {departed[0].note}", rows)
        reach = f"up to k = {HORIZON:,}, in {rows[0].runs} runs on each of {len(rows)} cases"
        caveat = ", which are too few to see a small one" if budget.quick else ""
        return Evidence(verdict, f"no departure {reach}{caveat}", rows)

    def finding(self, case: AdditiveCase, budget: Budget, simulator: Simulator) -> Finding:
        """Test a method on one case."""
        runs = QUICK_RUNS if budget.quick else RUNS
        with np.errstate(all="ignore"):
            families = list(self.tests(case, simulator, budget.seed, runs))
        found = Finding(case=case.case.name, verdict=Verdict.REFUTED, runs=runs, up_to_k=HORIZON)
        if any(np.isnan(test.p_value) for family in families for test in family):
            return found.but(note="the runs give NaN or infinity: look at the step")
        level = LEVEL / sum(map(len, families))
        for family in families:
            if rejected := [test for test in family if test.p_value <= level]:
                return _explained(found, rejected)
        return found.but(verdict=Verdict.INCONCLUSIVE if budget.quick else Verdict.SUPPORTED)


def _explained(found: Finding, rejected: list[Test]) -> Finding:
    """Add a note on what departs, and from which iteration.

    The earliest test says where it began. Unless that test is beyond doubt, the latest measures a lasting one best.
    """
    partial = [test for test in rejected if not test.of_whole_run]
    if not partial:
        return found.but(note=f"{rejected[0].words} over the whole run: look at {rejected[0].suspect}")
    first = partial[0]
    is_lasting = partial[-1].k >= HORIZON / 8
    told = partial[-1] if is_lasting and first.p_value > 1e-100 else first
    note = f"{told.words} {'from' if is_lasting else 'at'} k = {first.k:,}: look at {told.suspect}"
    return found.but(first_failure=first.k, note=note)


def p_value_of_mean(total: Array, count: float) -> float:
    """Return the p-value of the hypothesis that `total` is the sum of `count` standard normal vectors."""
    return float(special.chdtrc(total.size, np.sum(total**2) / count))


def variance_test(what: str, squares: float, count: float, k: int, suspect: str, of_whole_run: bool = False) -> Test:
    """Test from both sides whether `squares` is the sum of `count` squared standard normal numbers."""
    p_value = 2 * min(special.chdtrc(count, squares), special.chdtr(count, squares))
    ratio = squares / count
    if ratio < 2:
        how = f"{percent(abs(ratio - 1))} too {'high' if ratio > 1 else 'low'}"
    else:
        how = f"{ratio:.3g} times too high"
    return Test(float(p_value), k, f"{what} is {how}", suspect, of_whole_run)


def percent(share: float) -> str:
    """Write a share as a percentage with two significant digits."""
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"
