"""A user's own problem, method and conjectures, as a plan for the same checks that the built-in cases get."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from spstorm import InputError, SPStorm

from .._solver import whole_number
from ..bounds.constants import chosen_method
from ..checking.claim import Budget, Claim
from ..checking.conjectures import Conjectured
from ..checking.evidence import Verdict
from ..checking.on_problem import OnProblem
from ..checking.on_runs import OnRuns
from ..claims.registry import CLAIMS, OWN_PARTS, select
from ..problems.problem import Problem
from ..runs.case import SHORTEST_HORIZON, Case
from ..runs.user_code import Named
from ..runs.user_method import AnyMethod, name_of, runner_for
from .plan import Plan

_WORK = 4e8  # multiplications in one run: about a tenth of a second
_OBSERVING = 300  # multiplications that a step costs to observe, and 10 more for each feature
_LONGEST_HORIZON = 10**7


def own_case(
    problem: Problem | None, method: SPStorm, batch_size: int, iterations: int | None, name: str = "problem"
) -> Case:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a theory.Problem, such as theory.planted(), not {problem!r}.")
    if iterations is not None and whole_number("iterations", iterations) > _LONGEST_HORIZON:
        raise InputError(f"iterations must be at most {_LONGEST_HORIZON:,}, not {iterations:,}.")
    about = repr(problem).split("\n")[0].removeprefix("Problem: ")
    name = re.sub(r"[^\w.-]", "_", name)[:80]  # it names figures' files
    case = Case(name, problem, method, batch_size, kernel="auto", about=f"The problem is {about}.")
    if type(method) is SPStorm:
        case = replace(case, method=case.parameters.method)  # with the step that the bounds take
    return replace(case, iterations=iterations or _affordable_horizon(case))


def case_by_flags(
    problem: Problem,
    step: float | None,
    c: float | None,
    batch_size: int,
    iterations: int | None,
    name: str,
    by_theorem: bool,
) -> Case:
    """Without a step or a c, `by_theorem` takes the parameters of Theorem 3.6 where they leave more to check."""
    if step is None and problem.constants is None:
        raise InputError("This problem has no constants to take a step from. Give --step.")
    case_for = partial(own_case, problem, batch_size=batch_size, iterations=iterations, name=name)
    if step is not None or problem.constants is None or (c is None and not by_theorem):
        return case_for(SPStorm(step, c=c if c != 1 else None))
    case = case_for(chosen_method(problem.constants, step, c))
    if c is not None or case.horizon >= case.bounds.K:
        return case
    return max(case_for(SPStorm()), case, key=lambda each: math.isfinite(each.bounds.U(each.horizon)))


def own_plan(
    case: Case, method: AnyMethod | Named | None, budget: Budget, claims: Sequence[str | Claim] | None = None
) -> Plan:
    """Claims on the problem's own parts come first, wherever a theorem would otherwise be blamed for them."""
    chosen = claims_about_runs(case) if claims is None else chosen_claims(claims)
    theorems = any(isinstance(each.check, OnRuns) and each.check.needs for each in chosen)
    parts = [
        each
        for each in OWN_PARTS.values()
        if each in chosen or (theorems and isinstance(each.check, OnProblem) and each.check.concerns(case.problem))
    ]
    questions = tuple(each.check.question for each in chosen if isinstance(each.check, Conjectured))
    return Plan(
        cases=[replace(case, questions=questions)],
        claims=[*parts, *(each for each in chosen if each not in parts)],
        budget=budget,
        runner=runner_for(method),
        method_name=None if method is None else name_of(method),
        own_problem=True,
    )


def step_cost(case: Case) -> float:
    cost = case.problem._source.cost(case.batch_size)
    python_prox = 0 if case.problem.groups else 200_000  # and a support, read in Python at every step
    return 3 * cost.batch + python_prox + _OBSERVING + 10 * len(case.problem.solution)


def _affordable_horizon(case: Case) -> int:
    """Past K where that costs no more than about a minute for all the runs."""
    affordable, past_K = int(_WORK / step_cost(case)), 1.1 * case.bounds.K
    usual = max(min(SHORTEST_HORIZON, affordable // 2), 200)
    return max(usual, math.ceil(past_K)) if past_K <= max(2 * affordable, usual) else usual


def claims_about_runs(case: Case) -> list[Claim]:
    found = ((each, each.check) for each in CLAIMS.values() if isinstance(each.check, OnRuns))
    return [each for each, check in found if check.covers(case) and each.expected is not Verdict.REFUTED]


def chosen_claims(claims: Sequence[str | Claim]) -> list[Claim]:
    if isinstance(claims, str) or not isinstance(claims, Sequence) or not claims:
        raise InputError(f"claims must be a list of conjectures or of ids such as 'thm-3.9-sharp', not {claims!r}.")
    chosen: dict[str, Claim] = {}
    known = OWN_PARTS | CLAIMS
    for given in claims:
        if not isinstance(given, str | Claim):
            raise InputError(f"claims holds {given!r}, which is no claim. Put @theory.conjecture(...) above it.")
        found = select([given], known) if isinstance(given, str) else [given]
        if not (found := [each for each in found if isinstance(each.check, OnRuns | OnProblem)]):
            raise InputError(f"claims names {given!r}, which is not about runs. Check it without a problem.")
        for each in found:
            if chosen.setdefault(each.id, known.get(each.id, each)) is not each:
                raise InputError(f"claims has a second one that is called {each.id!r}. Give the conjecture another id.")
    return list(chosen.values())
