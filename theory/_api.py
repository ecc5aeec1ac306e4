"""`theory.check`, and the report that it returns."""

import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from spstorm import InputError, SPStorm

from ._solver import whole_number
from .checking.claim import Budget, Claim
from .problems.problem import Problem
from .report.causes import causes_of
from .report.outcome import first_failure
from .runs.case import SHORTEST_HORIZON
from .runs.user_method import AnyMethod
from .suite.check import check_cases
from .suite.diagnosis import diagnosed
from .suite.own import chosen_claims, own_case, own_plan, step_cost
from .suite.results import Results
from .suite.search import Setting, search_plan

_WORTH_WORKERS = 5e7  # multiplications in one run, from which starting processes pays


class Report:
    """What `check` found. `verdicts` has each claim's by its id, and `failures` says why the check did not pass."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self.verdicts = {each.id: each.verdict for each in results.claims}
        self.failures = results.failures
        self.passed = not results.failures

    def __bool__(self) -> bool:
        return self.passed

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write what `verify` writes, and return the path of the page."""
        from .report.files import write_report  # matplotlib, which a test that only asserts should not wait for

        write_report(self._results, Path(folder) / "results.json")
        return Path(folder) / "index.html"

    def __repr__(self) -> str:
        """The first line has the claim, the k and the seed: pytest shows only the start of this."""
        results, causes = self._results, causes_of(self._results)
        claims = sorted(results.claims, key=lambda each: (each.passed, first_failure(each) or math.inf))
        head = f"{'Passed' if self.passed else 'FAILED'} with seed {results.seed}"
        for each in claims[:1] if claims and not claims[0].passed else ():
            head += f": {each.id} is {each.verdict}" + (f" at k = {k:,}" if (k := first_failure(each)) else "")
        lines = [" ".join([f"{each.title}.", *each.reasons]) for each in causes if each.diagnosis]
        lines += [f"Try: {each.advice}" for each in causes if each.advice]
        lines += [f"{each.id}: {each.verdict}: {each.summary}" for each in claims] + results.errors + results.notices
        lines += [f"{case.diverged} of {case.runs} runs diverged" for case in results.cases if case.diverged]
        return "\n  ".join([head, *lines])

    def _repr_html_(self) -> str:
        from .report.verification import notebook_html

        return notebook_html(self._results)


def check(
    problem: Problem | None = None,
    method: AnyMethod | None = None,
    *,
    batch_size: int | None = None,
    iterations: int | None = None,
    claims: Sequence[str | Claim] | None = None,
    seed: int = 0,
    schedule: SPStorm | None = None,
    quick: bool = False,
    jobs: int | None = None,
) -> Report:
    """Run `method` on `problem` some hundreds of times, and hold the runs to the claims.

    `claims` lists conjectures and ids; by default it is every claim about runs. One whose assumption fails, or whose K
    is out of reach, says so and does not fail the check. Without `iterations`, runs go past K if that is affordable.
    `method` may also be a generator or another method: it is then held to the bounds of `schedule`, an `SPStorm`.
    Without a problem, each conjecture is searched for a counterexample among planted ones. `batch_size` is then 16
    by default, and otherwise 256.
    `quick` takes 24 runs, enough to refute and too few to support. `jobs` limits the processes.
    """
    budget = Budget(whole_number("seed", seed, at_least=0), bool(quick))
    if schedule is not None and not isinstance(schedule, SPStorm):
        raise InputError(f"schedule must be an SPStorm, such as SPStorm(0.5), not {schedule!r}.")
    held_to = schedule or (method if isinstance(method, SPStorm) else SPStorm())
    other = None if type(method) is SPStorm and method == held_to else method
    if problem is None and claims:
        size = whole_number("batch_size", 16 if batch_size is None else batch_size)
        steps = whole_number("iterations", SHORTEST_HORIZON if iterations is None else iterations)
        plan = search_plan(chosen_claims(claims), other, Setting.of(held_to, size, steps), budget)
    else:
        case = own_case(problem, held_to, 256 if batch_size is None else batch_size, iterations)
        plan = own_plan(case, other, budget, claims)
    small = max(step_cost(case) * case.horizon for case in plan.cases) < _WORTH_WORKERS
    results = check_cases(plan, (1 if small else None) if jobs is None else whole_number("jobs", jobs))
    report = Report(diagnosed(results, plan))
    if not report.passed:
        print(report, file=sys.stderr)
    return report
