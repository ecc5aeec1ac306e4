"""Claims about what a user brings with a problem: its loss, its penalty and its constants. They need no run."""

from collections.abc import Callable

import numpy as np

from ..problems.problem import Problem
from ..runs.shipped import seed_for
from ..runs.user_code import blame
from .claim import Budget
from .evidence import Evidence, Verdict
from .properties import Undecided, Violation

Trial = Callable[[Problem, np.random.Generator], None]

_TRIALS = 200  # under --quick too: the theorems' verdicts rest on these


class OnProblem:
    def __init__(self, trial: Trial, concerns: Callable[[Problem], bool], effort: float) -> None:
        self._trial, self.concerns, self._count, self.__doc__ = trial, concerns, round(_TRIALS * effort), trial.__doc__

    def __call__(self, problem: Problem, budget: Budget) -> Evidence:
        if not self.concerns(problem):
            return Evidence(Verdict.NOT_APPLICABLE, "the problem has no such part of its own")
        rng, undecided = np.random.default_rng(seed_for(budget.seed, self._trial.__name__)), 0
        with blame("The problem failed"), np.errstate(all="ignore"):
            for _ in range(self._count):
                try:
                    self._trial(problem, rng)
                except Violation as violation:
                    return Evidence(Verdict.REFUTED, str(violation))
                except Undecided:
                    undecided += 1
        if undecided:
            return Evidence(Verdict.INCONCLUSIVE, f"cvxpy fell short in {undecided} cases")
        return Evidence(Verdict.SUPPORTED, f"no counterexample in {self._count} cases")


def on_problem(concerns: Callable[[Problem], bool], effort: float = 1.0) -> Callable[[Trial], OnProblem]:
    """The function draws one case and raises Violation if it fails."""
    return lambda trial: OnProblem(trial, concerns, effort)
