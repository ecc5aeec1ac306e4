"""Holds claims against runs on some cases. `verify` gives it the built-in cases, and `theory.check` a user's one."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec

from ..checking.claim import Budget, Claim
from ..checking.evidence import Evidence, Verdict
from ..checking.on_law import NO_LAW, OnLaw
from ..checking.on_problem import OnProblem
from ..checking.on_runs import OnRuns, runs_to_add
from ..claims.registry import CLAIMS
from ..runs.case import Case
from ..runs.shipped import Runner, Shipped
from ..runs.study import Study
from ..runs.user_code import blame
from ..runs.user_method import UserMethod
from . import provenance
from .description import describe
from .forecasts import forecast_for
from .plan import Plan
from .proving import Proofs
from .results import ClaimResult, Results
from .storage import as_stored
from .tasks import Task, finish, outcomes
from .verdicts import notices_on_law, result_of

_RUNS_TO_DRAW = 24  # on a case where no claim applies


def check_cases(
    plan: Plan,
    jobs: int | None = None,
    progress: bool = False,
    on_failure: Callable[[ClaimResult], bool | None] = lambda claim: None,
) -> Results:
    """`on_failure` hears of each claim as soon as it has failed for good, and may return True to stop."""
    began, work, stopped = time.perf_counter(), _Work(plan), False
    told: set[str] = set()
    for claim in work.results_as_they_come(jobs, progress):
        if not claim.passed and claim.id not in told:
            told.add(claim.id)
            if stopped := bool(on_failure(claim)):
                break
    results = work.results(stopped)
    return as_stored(results.but(seconds=round(time.perf_counter() - began, 1)))


class _Work:
    def __init__(self, plan: Plan) -> None:
        self.plan, budget = plan, plan.budget
        self.parts = {
            each.id: each.check(plan.cases[0].problem, budget)
            for each in plan.claims
            if isinstance(each.check, OnProblem)
        }
        self.judges = {
            each.id: each.check for each in plan.claims if isinstance(each.check, OnRuns) and not self._excuse(each)
        }
        cases = [case for case in plan.cases if any(judge.covers(case) for judge in self.judges.values())]
        self.runs: dict[Case, list[Task[Study]]] = {case: [] for case in cases}
        self.forecasts = {
            case: Task(f"the forecast for {case.name}", partial(forecast_for, case, plan.own_problem))
            for case in cases
            if plan.own_problem or case.featured or not budget.quick
        }
        self.alone = {
            each.id: Task(each.id, partial(_check, each.id, budget, plan.runner))
            for each in plan.claims
            if not isinstance(each.check, OnRuns | OnProblem)
        }
        self.proofs = Proofs(each.id for each in plan.claims if plan.proves)
        self.others: list[Task[Any]] = [*(plan.gate.tasks if plan.gate else []), *self.forecasts.values()]

    def results_as_they_come(self, jobs: int | None, progress: bool) -> Iterator[ClaimResult]:
        """Of the claims that are decided. Runs are added to a case for as long as a claim on it is undecided."""
        plan, claims = self.plan, {each.id: each for each in self.plan.claims}
        yield from (result_of(plan, claims[id], evidence) for id, evidence in self.parts.items())
        case_of = {task: case for case in self.runs for task in self._add_runs(case, range(self._first_runs(case)))}
        tasks: list[Task[Any]] = [*self.proofs.tasks, *_spread(case_of), *self.alone.values(), *self.others]
        while tasks:
            for task in finish(tasks, jobs, progress):
                if task in self.alone.values():
                    yield result_of(plan, claims[task.label], _evidence_of(task))
                elif task in self.proofs.tasks:
                    yield from (result_of(plan, claims[id], each) for id, each in self.proofs.refutations())
                elif task in case_of and task.outcome is not None:
                    found = ((id, judge([task.outcome])) for id, judge in self.judges.items())
                    yield from (
                        result_of(plan, claims[id], each) for id, each in found if each.verdict is Verdict.REFUTED
                    )
            more = runs_to_add(list(self.judges.values()), self._studies(), plan.budget.quick)
            case_of = {task: case for case, runs in more.items() for task in self._add_runs(case, runs)}
            tasks = list(case_of)

    def results(self, stopped: bool) -> Results:
        plan, studies, claims = self.plan, self._studies(), []
        forecasts = {case: task.outcome for case, task in self.forecasts.items() if task.outcome}
        run_tasks = [task for tasks in self.runs.values() for task in tasks]
        for each in plan.claims:
            if each.id in self.alone:
                evidence, seconds = _evidence_of(self.alone[each.id]), self.alone[each.id].seconds
            else:  # the claims about runs share the time of the runs
                evidence = self.parts.get(each.id) or self._excuse(each) or each.check(studies)
                seconds = sum(task.seconds for task in run_tasks) / len(self.judges) if each.id in self.judges else 0.0
            evidence = self.proofs.amend(each.id, evidence)
            if not stopped or evidence.verdict is Verdict.REFUTED or (each.id in self.alone and seconds):
                words = " ".join(forecast.in_words for forecast in forecasts.values())
                claims.append(
                    msgspec.structs.replace(result_of(plan, each, evidence, words), seconds=round(seconds, 2))
                )
        results = Results(
            seed=plan.budget.seed,
            quick=plan.budget.quick,
            method=plan.method_name,
            own_problem=plan.own_problem,
            commit=provenance.commit(),
            versions=provenance.versions(),
            claims=claims,
            cases=[
                describe(study, forecasts[study.case].record if study.case in forecasts else None) for study in studies
            ],
            errors=sorted({f"{task.label}: {task.crash}" for task in (*run_tasks, *self.others) if task.crash}),
            notices=["The run stopped at its first failure, and leaves out what was undecided by then."] * stopped
            + notices_on_law(plan, claims),
        )
        return plan.gate.added_to(results) if plan.gate else results

    def _excuse(self, claim: Claim) -> Evidence | None:
        """A theorem is not held against a problem whose own parts are at fault."""
        faults = [
            f"{id} is refuted: {each.summary}" for id, each in self.parts.items() if each.verdict is Verdict.REFUTED
        ]
        if not (isinstance(claim.check, OnRuns) and claim.check.needs):
            return None
        doubts = [
            f"its solution is not exact. {case.problem._doubt}" for case in self.plan.cases if case.problem._doubt
        ]
        reasons = faults + [doubt.removesuffix(".") for doubt in doubts]
        return Evidence(Verdict.NOT_APPLICABLE, f"the problem is at fault, as {reasons[0]}") if reasons else None

    def _first_runs(self, case: Case) -> int:
        applies = any(judge.covers(case) and not case.fails(judge.needs) for judge in self.judges.values())
        return self.plan.budget.runs if applies else _RUNS_TO_DRAW

    def _add_runs(self, case: Case, runs: range) -> list[Task[Study]]:
        if any(task.crash for task in self.runs[case]):
            return []
        plan, size = self.plan, self.plan.runner.runs_at_once
        if len(runs) > size:
            case.prepare()
        study = partial(_study, plan.runner, plan.own_problem, case, plan.budget.seed)
        tasks = [Task(f"case {case.name}", partial(study, runs[at : at + size])) for at in range(0, len(runs), size)]
        self.runs[case] += tasks
        return tasks

    def _studies(self) -> Sequence[Study]:
        """A worker sends back a copy of the case."""
        return [
            replace(Study.joined(parts), case=case) for case, tasks in self.runs.items() if (parts := outcomes(tasks))
        ]


def _spread(case_of: dict[Task[Study], Case]) -> list[Task[Study]]:
    """One task of each problem comes first, so that after an edit the cores compile different kernels."""
    firsts = {(case.problem, case.kernel): task for task, case in reversed(case_of.items())}.values()
    # The lazy kernel takes longest to compile, so it follows the likeliest catcher.
    early = [*case_of][:1] + [task for task in firsts if case_of[task].kernel == "lazy"]
    return sorted(case_of, key=lambda task: (task not in early, task not in firsts))


def _study(runner: Runner, own_problem: bool, case: Case, seed: int, runs: range) -> Study:
    if not own_problem:
        return runner.study(case, seed, runs)
    with blame("The problem failed"):
        return runner.study(case, seed, runs)


def _check(id: str, budget: Budget, runner: Runner) -> Evidence:
    check = CLAIMS[id].check
    if not isinstance(check, OnLaw) or runner == Shipped():
        return check(budget)
    if isinstance(runner, UserMethod):
        return check(budget, runner.iterates)
    return Evidence(Verdict.NOT_APPLICABLE, NO_LAW)


def _evidence_of(task: Task[Evidence]) -> Evidence:
    return task.outcome or Evidence(Verdict.INCONCLUSIVE, f"the check itself failed with {task.crash}", crashed=True)
