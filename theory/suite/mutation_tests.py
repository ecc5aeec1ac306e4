"""Puts the claims about runs on trial: they must catch wrong solvers and let harmless variants pass."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np

from ..checking.claim import Budget
from ..checking.evidence import Evidence, Finding, Verdict
from ..checking.on_runs import OnRuns, runs_to_add
from ..claims.findings import findings
from ..claims.registry import CLAIMS
from ..runs.case import Case
from ..runs.shipped import Runner, Shipped, seed_for
from ..runs.study import Study
from . import small_mutants, table_one
from .cases import planted_cases, theorem_method
from .methods import METHODS
from .mutants import MUTANTS, Variant
from .results import HarmlessResult, MutantResult, Results
from .tasks import Task, outcomes

Tried = TypeVar("Tried", MutantResult, HarmlessResult)

JUDGES = [each for each in CLAIMS.values() if isinstance(each.check, OnRuns) and each.expected is Verdict.SUPPORTED]
QUICK_CASES = ("quiet", "sparse", "long-step")
_RUNS_TO_REFUTE = 24  # a refutation takes about ten failures


class Gate:
    """The tasks that test the suite itself, with the rest of the report that belongs to no claim."""

    def __init__(self, budget: Budget) -> None:
        full = not budget.quick
        self._mutants = [Task(f"mutant {each.name}", partial(try_mutant, each.name, budget)) for each in MUTANTS]
        self._remarks = Task("findings on the paper", findings)
        self._harmless = [Task(f"harmless {name}", partial(try_harmless, name, budget)) for name in HARMLESS if full]
        self._sensitivities = Task("the smallest changes", partial(small_mutants.sensitivities, budget, refutations))
        if full:
            self._mutants += [
                Task(name, partial(small_mutants.try_subtle, name, budget)) for name in small_mutants.SUBTLE
            ]
            self._harmless += [
                Task(name, partial(small_mutants.try_lawful, name, budget)) for name in small_mutants.LAWFUL
            ]
        self._table = [
            Task(f"comparison {method}", partial(table_one.measure, method, name, budget.seed, budget.runs))
            for name in table_one.CASES
            for method in METHODS
            if full
        ]
        self.tasks: list[Task[Any]] = [*self._mutants, self._remarks, *self._harmless, *self._table]
        self.tasks += [self._sensitivities] * full

    def added_to(self, results: Results) -> Results:
        return results.but(
            mutants=_timed(self._mutants),
            judges=[each.id for each in JUDGES],
            harmless=_timed(self._harmless),
            sensitivities=self._sensitivities.outcome or [],
            comparison=outcomes(self._table),
            findings=self._remarks.outcome or [],
        )


def _timed(tasks: Sequence[Task[Tried]]) -> list[Tried]:
    return [msgspec.structs.replace(task.outcome, seconds=round(task.seconds, 2)) for task in tasks if task.outcome]


def _judge(studies: Sequence[Study]) -> dict[str, Evidence]:
    return {each.id: each.check(studies) for each in JUDGES}


def refutations(studies: Sequence[Study]) -> dict[str, list[str]]:
    """For each claim that is refuted, the cases on which it is."""
    found = {
        id: [row.case or "" for row in evidence.rows if isinstance(row, Finding) and row.verdict is Verdict.REFUTED]
        for id, evidence in _judge(studies).items()
    }
    return {id: list(dict.fromkeys(cases)) for id, cases in found.items() if cases}


@cache
def _gate_cases() -> dict[str, Case]:
    """Each only as far as its K needs, which is too short a run to judge a rate on."""
    cases = {name: case for name, case in planted_cases().items() if not case.dear and name != "narrow-sparse"}
    whole = {name for name, case in cases.items() if not case.judges_K or name == "quadratic-experiments"}
    return {
        name: case if name in whole else replace(case, iterations=None, judges_rates=False)
        for name, case in cases.items()
    }


def try_mutant(name: str, budget: Budget) -> MutantResult:
    mutant, cases = next(each for each in MUTANTS if each.name == name), _gate_cases()
    chosen = QUICK_CASES if budget.quick else cases
    studies = [mutant.study(cases[case], budget.seed, range(_RUNS_TO_REFUTE)) for case in chosen]
    where = refutations(studies)
    diverged = {study.case.name: int(np.count_nonzero(study.diverged)) for study in studies}
    return MutantResult(name, mutant.about, list(where), where, _RUNS_TO_REFUTE, diverged)


class Harmless(NamedTuple):
    about: str
    change: Callable[[Case], Case] = lambda case: case
    runner: Runner = Shipped()


def _retuned(theta: float, zeta: float, case: Case) -> Case:
    return replace(case, method=theorem_method(case.problem, theta, zeta)) if case.method.c else case


HARMLESS = {
    "other-order": Harmless(
        "d_k summed as (1 − β) d_{k−1} + β u_k + (v_k − u_k)",
        runner=Variant(estimate=lambda s: s.keep * s.d + (1 - s.keep) * (u := s.gradient(s.previous)) + (s.v - u)),
    ),
    "other-stream": Harmless("another random stream"),
    "larger-batch": Harmless("four times the batch", lambda case: replace(case, batch_size=4 * case.batch_size)),
    "larger-c": Harmless("θ = 3, so c is half as large again", partial(_retuned, 3.0, 1.0)),
    "other-zeta": Harmless("ζ = 1.5, and the c that goes with it", partial(_retuned, 2.0, 1.5)),
}


def try_harmless(name: str, budget: Budget) -> HarmlessResult:
    """Each is held to the bounds of its own parameters."""
    harmless, seed = HARMLESS[name], seed_for(budget.seed, name)
    cases = [
        harmless.change(planted_cases()[case]) for case in ("quadratic-experiments", "quiet", "logistic", "sparse")
    ]
    studies = {case: harmless.runner.study(case, seed, range(budget.runs)) for case in cases}
    judges = [each.check for each in JUDGES if isinstance(each.check, OnRuns)]
    while more := runs_to_add(judges, list(studies.values())):
        for case, runs in more.items():
            studies[case] = Study.joined([studies[case], harmless.runner.study(case, seed, runs)])
    found = _judge(list(studies.values()))
    failed = {id: evidence.summary for id, evidence in found.items() if evidence.verdict is not Verdict.SUPPORTED}
    return HarmlessResult(name, harmless.about, not failed, failed, {case.name: case.horizon for case in cases})
