"""What `verify` checks by default: the claims on the built-in cases, and with the whole suite the gate."""

from collections.abc import Sequence
from dataclasses import replace

from spstorm import InputError

from ..checking.claim import Budget
from ..checking.evidence import Verdict
from ..checking.on_law import NO_LAW, OnLaw
from ..checking.on_runs import OnRuns
from ..claims.registry import CLAIMS, select
from ..runs.user_code import Named
from ..runs.user_method import UserMethod, name_of, runner_for
from .cases import all_cases, planted_cases
from .mutation_tests import Gate
from .plan import Plan

_LIKELIEST_CATCHERS = ("quiet", "quiet-experiments")  # they share one kernel, and catch most wrong edits


def plan_for(budget: Budget, patterns: Sequence[str] = (), method: Named | None = None, strict: bool = False) -> Plan:
    """The gate tests the suite itself, so it runs only with the whole suite."""
    claims, runner = select(patterns, CLAIMS), runner_for(method)
    about_runs = [each for each in claims if isinstance(each.check, OnRuns)]
    known = {} if not about_runs else planted_cases() if method else all_cases()
    cases = [case for case in known.values() if not (budget.quick and case.dear)]
    cases.sort(key=lambda case: case.name not in _LIKELIEST_CATCHERS)
    if method is None:
        return Plan(cases, claims, budget, gate=None if patterns else Gate(budget), proves=True)
    laws = [each for each in claims if isinstance(each.check, OnLaw)]
    if not (claims := [each for each in claims if each in about_runs + laws and each.expected is not Verdict.REFUTED]):
        raise InputError("--method is checked by claims about runs, such as thm-3.9-sharp, and --claim names none.")
    if strict and not isinstance(runner, UserMethod):
        raise InputError(f"--strict cannot be met by {name_of(method)}: {NO_LAW}.")
    # So that a broken file fails at once.
    runner.study(replace(planted_cases()[_LIKELIEST_CATCHERS[0]], iterations=10), 0, range(3))
    return Plan(cases, claims, budget, runner, name_of(method), strict=strict)


def first_look(seed: int, patterns: Sequence[str], method: Named | None) -> Plan:
    """A few runs that need no worker, for a run that is to stop at its first failure."""
    claims = [each for each in select(patterns, CLAIMS) if isinstance(each.check, OnRuns)]
    cases = [planted_cases()[name] for name in _LIKELIEST_CATCHERS]
    return Plan(cases, claims, Budget(seed, quick=True), runner_for(method), name_of(method) if method else None)
