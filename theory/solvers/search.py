"""This module runs the checks on a solver, and shrinks each failure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._blame import UserError
from ..checking.evidence import Verdict
from ..report.numbers import counted
from .calling import Outcome, Solver, call, reference_to
from .checks import (
    INPUTS,
    OBJECTIVE,
    PAST_LAMBDA_MAX,
    SUPPORT,
    TOGETHER,
    UNITS,
    SolverCheck,
    checks_for,
    description_of,
)
from .conventions import advice_for
from .instance import GroupLassoInstance
from .judging import Fault, SolverDemand, could_fail, excess, fault_of
from .planting import InstanceRecipe, Unplantable, plant
from .results import COUNTEREXAMPLE_KIND, FORMAT, CheckResult, SolverCounterexample
from .shrinking import shrunk, with_fewest_traits

_MOST_DRAWS_TO_SHRINK = 200  # a tiny problem may have no well-conditioned draw, and the next size will do


class _Trial(NamedTuple):
    instance: GroupLassoInstance
    outcome: Outcome


class FaultSearch:
    """A search holds one solver to the checks. It keeps each call's outcome, so that checks can share problems."""

    def __init__(self, solver: Solver, loss: str, tol: float, seed: int) -> None:
        self._solver = solver
        self._tol = tol
        self._seed = seed
        self._checks = checks_for(loss, seed)
        self._trials: dict[InstanceRecipe, _Trial] = {}

    def run(self) -> tuple[list[CheckResult], str | None]:
        """Return the result of each check, with the most telling first, and any advice on the solver's objective."""
        plain = self._checks[0].recipes
        first_outcome = self._trial(plain[0]).outcome
        if first_outcome.is_malformed:
            raise UserError(f"{first_outcome.error}.")
        results = []
        refuted: list[str] = []
        for check in self._checks:
            result = self._judged(_isolated(check, refuted), _cause_of(check.name, refuted))
            results.append(result)
            if result.verdict is Verdict.REFUTED:
                refuted.append(check.name)
        inputs = self._judged(SolverCheck(INPUTS, list(self._trials), (SolverDemand.INPUTS,)), None)
        # Inputs that were changed come first, since that may be why x is wrong.
        results.insert(0 if inputs.verdict is Verdict.REFUTED else len(results), inputs)
        results.sort(key=lambda each: each.verdict is not Verdict.REFUTED)
        if OBJECTIVE not in refuted:
            return results, None
        return results, advice_for(self._solver, [self._trial(each).instance for each in plain])

    def _trial(self, recipe: InstanceRecipe) -> _Trial:
        if recipe not in self._trials:
            instance = plant(recipe)
            try:
                self._trials[recipe] = _Trial(instance, call(self._solver, instance.arguments))
            except KeyboardInterrupt as interrupt:
                interrupt.add_note(f"The solver was at work on {description_of(recipe)}.")
                raise
        return self._trials[recipe]

    def _fault(self, recipe: InstanceRecipe, demands: Sequence[SolverDemand]) -> Fault | None:
        return fault_of(*self._trial(recipe), demands, self._tol)

    def _judged(self, check: SolverCheck, cause: str | None) -> CheckResult:
        """Return the verdict of a check. If it is refuted, `cause` is the earlier check that would explain that."""
        for recipe in check.recipes:
            if fault := self._fault(recipe, check.demands):
                return self._refutation(check, recipe, fault, cause)
        trials = [self._trial(recipe) for recipe in check.recipes]
        if not any(could_fail(*trial, check.demands[0], self._tol) for trial in trials):
            return CheckResult(check.name, Verdict.INCONCLUSIVE, _why_untested(check.demands[0], self._tol))
        summary = f"No fault in {counted(len(trials), 'problem')}."
        if SolverDemand.OBJECTIVE in check.demands:
            worst = max(excess(instance, outcome.x) for instance, outcome in trials if outcome.x is not None)
            summary += f" The largest relative error of the objective is {max(worst, 0.0):.1g}."
        return CheckResult(check.name, Verdict.SUPPORTED, summary)

    def _refutation(self, check: SolverCheck, recipe: InstanceRecipe, fault: Fault, cause: str | None) -> CheckResult:
        """Shrink a failure, and return it with its counterexample."""

        def still_fails(smaller: InstanceRecipe) -> bool:
            try:
                plant(smaller, _MOST_DRAWS_TO_SHRINK)
            except Unplantable:
                return False
            found = self._fault(smaller, check.demands)
            return found is not None and found.kind == fault.kind

        if check.name == TOGETHER and cause is None:
            recipe = with_fewest_traits(recipe, still_fails)
        recipe = shrunk(recipe, still_fails)
        instance, outcome = self._trial(recipe)
        fault = self._fault(recipe, check.demands) or fault
        summary = f"{fault.sentence}. The problem has {description_of(recipe)}."
        if check.name == UNITS and not self._fault(replace(recipe, x_unit=1.0, y_unit=1.0), check.demands):
            summary += " Before that change of units it passes, so look for an absolute tolerance, threshold or step."
        if cause is None and not fault_of(instance, call(self._solver, instance.arguments), check.demands, self._tol):
            summary += " A second call on it passed, so the solver is random or keeps state between calls."
        counterexample = SolverCounterexample(
            format=FORMAT,
            kind=COUNTEREXAMPLE_KIND,
            check=check.name,
            demands=list(check.demands),
            solver=reference_to(self._solver),
            loss=instance.loss,
            tol=self._tol,
            seed=self._seed,
            problem=description_of(recipe),
            X=instance.X.tolist(),
            y=instance.y.tolist(),
            groups=[group.tolist() for group in instance.groups],
            lambdas=instance.lambdas.tolist(),
            solution=instance.solution.tolist(),
            returned=entries_of(outcome),
        )
        return CheckResult(check.name, Verdict.REFUTED, summary, counterexample, cause)


def entries_of(outcome: Outcome) -> list[float | None] | None:
    """Return the x of a call as JSON can hold it."""
    if outcome.x is None:
        return None
    return [entry if np.isfinite(entry) else None for entry in outcome.x.tolist()]


def _why_untested(demand: SolverDemand, tol: float) -> str:
    """Return why a demand could not have been failed."""
    if demand is SolverDemand.INPUTS:
        return "No call of the solver returned an x."
    if demand is SolverDemand.SUPPORT:
        return f"tol = {tol:g} is too loose to decide that any group is zero. Lower it."
    return f"tol = {tol:g} is so loose that x = 0 would pass. Lower it."


def _isolated(check: SolverCheck, refuted: Sequence[str]) -> SolverCheck:
    """Return the check without what the solver is known to fail, so that it still tests its own trait."""
    if SolverDemand.OBJECTIVE not in check.demands:
        return check
    if SUPPORT in refuted:
        check = replace(check, demands=(SolverDemand.OBJECTIVE,))
    if PAST_LAMBDA_MAX in refuted:
        check = replace(check, recipes=[recipe for recipe in check.recipes if recipe.active])
    return check


def _cause_of(name: str, refuted: Sequence[str]) -> str | None:
    """Return the refuted check that would be enough to explain a failure of this one, if there is any."""
    if OBJECTIVE in refuted:
        return OBJECTIVE
    if name == PAST_LAMBDA_MAX and SUPPORT in refuted:
        return SUPPORT
    if name == TOGETHER:
        return next((each for each in refuted if each not in (SUPPORT, PAST_LAMBDA_MAX)), None)
    return None
