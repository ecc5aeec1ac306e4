"""Claims about what a user brings with a problem: its loss, its penalty and its constants. They need no run."""

from collections.abc import Callable

import numpy as np

from .._blame import blame
from ..problems.problem import Problem
from ..runs.case import Case, seed_for
from .check import SHIPPED, Budget, Check, Subject
from .evidence import Evidence, Verdict
from .properties import Undecided, Violation

Trial = Callable[[Problem, np.random.Generator], None]

_TRIALS = 200  # under --quick too: the theorems' verdicts rest on these
_COARSE = 1e-10  # a precision that is worth a word


class OnProblem(Check):
    """The check of a claim about the one problem of a plan, by random trials."""

    def __init__(self, trial: Trial, concerns: Callable[[Problem], bool], effort: float) -> None:
        self.__doc__ = trial.__doc__
        self._trial = trial
        self._concerns = concerns
        self._count = round(_TRIALS * effort)

    def covers(self, case: Case) -> bool:
        return self._concerns(case.problem)

    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        (case,) = subject.cases
        if not self.covers(case):
            return Evidence(Verdict.NOT_APPLICABLE, "the problem has no such part of its own")
        rng = np.random.default_rng(seed_for(budget.seed, self._trial.__name__))
        undecided = 0
        with blame("The problem failed"), np.errstate(all="ignore"):
            for _ in range(self._count):
                try:
                    self._trial(case.problem, rng)
                except Violation as violation:
                    return Evidence(Verdict.REFUTED, str(violation))
                except Undecided:
                    undecided += 1
        if undecided:
            return Evidence(Verdict.INCONCLUSIVE, f"cvxpy fell short in {undecided} cases")
        summary = f"no counterexample in {self._count} cases"
        parts = case.problem._own_parts
        if parts and (precision := max(parts.gradient_precision, parts.prox_precision)) > _COARSE:
            summary += f", at the precision that the problem's parts were measured to have, about {precision:.0e}"
        return Evidence(Verdict.SUPPORTED, summary)


def on_problem(concerns: Callable[[Problem], bool], effort: float = 1.0) -> Callable[[Trial], OnProblem]:
    """Make a check from a function that draws one trial, and raises Violation if it fails.

    It is applied to the problems that it `concerns`, with `effort` times the usual number of trials.
    """
    return lambda trial: OnProblem(trial, concerns, effort)
