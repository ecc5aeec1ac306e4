"""Makes a user's own problem, method and conjectures into a plan for the same checks that the built-in cases get."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from spstorm import InputError, SPStorm

from .._solver import whole_number
from ..checking.check import Budget
from ..checking.claim import Claim
from ..checking.evidence import Verdict
from ..claims.registry import CLAIMS, OWN_PARTS, select
from ..problems.problem import Problem
from ..runs.case import GRADIENT_BUDGET, SHORTEST_HORIZON, Case
from ..runs.methods import default_method
from ..runs.simulation import AnyMethod, name_of, require_problem, simulator_for
from ..runs.user_code import CodeReference
from .data_file import problem_in
from .flags import ProblemFlags
from .plan import Plan

# A conjecture that reads the error sees only the iterations that get a full gradient, so it is allowed more of them.
CONJECTURE_GRADIENT_BUDGET = 10 * GRADIENT_BUDGET

_WORK = 4e8  # multiplications in one run: about a tenth of a second
_OBSERVING = 300  # multiplications that a step costs to observe, and 10 more for each feature
_PYTHON_PROX = 200_000  # multiplications that fit in the time of a prox and a support that are written in Python
_LONGEST_HORIZON = 10**7


def own_case(
    problem: Problem | None, method: SPStorm, batch_size: int, iterations: int | None, name: str = "problem"
) -> Case:
    """Return the case for a user's problem. Without `iterations`, its runs go past K if that is affordable."""
    problem = require_problem(problem)
    if iterations is not None and whole_number("iterations", iterations) > _LONGEST_HORIZON:
        raise InputError(f"iterations must be at most {_LONGEST_HORIZON:,}, not {iterations:,}.")
    about = repr(problem).split("\n")[0].removeprefix("Problem: ")
    name = re.sub(r"[^\w.-]", "_", name)[:80]  # it names figures' files
    case = Case(name, problem, method, batch_size, kernel="auto", about=f"The problem is {about}.")
    if type(method) is SPStorm:
        case = replace(case, method=case.parameters.method)  # with the step that the bounds take
    return replace(case, iterations=iterations or _affordable_horizon(case))


def case_from_flags(flags: ProblemFlags, prefers_theorem: bool) -> tuple[Case, list[str]]:
    """Return the case for --problem, and what the reader of a data file has to say.

    Without --step or --c, `prefers_theorem` takes the parameters of Theorem 3.6 where they leave more to check.
    """
    problem, name, notes = _load_problem(flags)
    if flags.step is None and problem.constants is None:
        raise InputError("This problem has no constants to take a step from. Give --step.")

    @cache
    def case_for(method: SPStorm) -> Case:
        return own_case(problem, method, flags.batch_size or 256, flags.iterations, name)

    def has_finite_bound(case: Case) -> bool:
        return math.isfinite(case.bounds.U(case.horizon))

    def leaves_more_to_check(method: SPStorm) -> bool:
        case = case_for(method)
        return case.horizon >= case.bounds.K or (has_finite_bound(case) and not has_finite_bound(case_for(SPStorm())))

    method = default_method(problem.constants, flags.step, flags.c, leaves_more_to_check if prefers_theorem else None)
    return case_for(method), notes


def own_plan(
    case: Case, method: AnyMethod | CodeReference | None, budget: Budget, claims: Sequence[str | Claim] | None = None
) -> Plan:
    """Plan these claims, or all that are about runs, on a user's case.

    The problem's own parts are checked first, wherever a theorem would otherwise be blamed for them.
    """
    chosen = claims_about_runs(case) if claims is None else chosen_claims(claims)
    has_theorems = any(each.check.needs for each in chosen)
    premises = [each for each in OWN_PARTS.values() if each in chosen or (has_theorems and each.check.covers(case))]
    if any(each.is_conjecture for each in chosen):
        case = replace(case, gradient_budget=CONJECTURE_GRADIENT_BUDGET)
    return Plan(
        cases=[case],
        claims=[each for each in chosen if each not in premises],
        budget=budget,
        simulator=simulator_for(method),
        method_name=None if method is None else name_of(method),
        premises=premises,
        own_problem=True,
    )


def claims_about_runs(case: Case) -> list[Claim]:
    """Return the built-in claims about runs that cover a case and are meant to hold."""
    return [
        each
        for each in CLAIMS.values()
        if each.check.reads_runs and each.check.covers(case) and each.expected is not Verdict.REFUTED
    ]


def chosen_claims(claims: Sequence[str | Claim]) -> list[Claim]:
    """Return the claims in a user's list of conjectures and ids, each once."""
    if isinstance(claims, str) or not isinstance(claims, Sequence) or not claims:
        raise InputError(f"claims must be a list of conjectures or of ids such as 'thm-3.9-sharp', not {claims!r}.")
    chosen: dict[str, Claim] = {}
    known = OWN_PARTS | CLAIMS
    for given in claims:
        if not isinstance(given, str | Claim):
            raise InputError(f"claims holds {given!r}, which is no claim. Put @theory.conjecture(...) above it.")
        named = select([given], known) if isinstance(given, str) else [given]
        usable = [each for each in named if each.check.reads_runs or each.id in OWN_PARTS]
        if not usable:
            raise InputError(f"claims names {given!r}, which is not about runs. Check it without a problem.")
        for each in usable:
            if chosen.setdefault(each.id, known.get(each.id, each)) is not each:
                raise InputError(f"claims has a second one that is called {each.id!r}. Give the conjecture another id.")
    return list(chosen.values())


def step_cost(case: Case) -> float:
    """Estimate the multiplications that one observed step takes."""
    batch = case.problem._source.cost(case.batch_size).batch
    prox = 0 if case.problem.groups else _PYTHON_PROX
    return 3 * batch + prox + _OBSERVING + 10 * len(case.problem.solution)


def _affordable_horizon(case: Case) -> int:
    """Return a horizon past K, if that costs no more than about a minute for all the runs."""
    affordable = int(_WORK / step_cost(case))
    usual = max(min(SHORTEST_HORIZON, affordable // 2), 200)
    past_K = 1.1 * case.bounds.K
    return max(usual, math.ceil(past_K)) if past_K <= max(2 * affordable, usual) else usual


def _load_problem(flags: ProblemFlags) -> tuple[Problem, str, list[str]]:
    """Return the problem that --problem names, its name, and the notes on a data file."""
    assert flags.problem is not None
    if flags.names_a_data_file:
        path = Path(flags.problem)
        data = problem_in(path, flags.target, flags.ridge, flags.groups, flags.ratio)
        return data.problem, path.name, data.notes
    reference = CodeReference.parse(flags.problem, "--problem")
    found = reference.load()
    if not isinstance(found, Problem):
        raise reference.wrong_kind_error("Problem", f"Write {reference.name} = theory.Problem(loss, penalty).")
    return found, reference.name, []
