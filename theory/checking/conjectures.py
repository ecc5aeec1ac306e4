"""Turns a user's few lines about one run into a claim."""

import inspect
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spstorm import InputError

from .._solver import number
from ..runs.curves import Answer, Curves, Void
from ..runs.study import Study
from ..runs.user_code import UserError, blame
from .claim import Claim
from .comparison_tracing import Comparison, Watched, comparisons
from .evidence import Finding, Verdict
from .judging import never_fails
from .on_runs import OnRuns

Statement = Callable[[Curves], ArrayLike]

_SUREST = 0.9999  # short of one; it takes 47,000 runs
_VOID = {
    Void.EMPTY: "it is never evaluated: it compares no iteration that the runs reach",
    Void.NOT_A_NUMBER: "it is NaN, which is neither true nor false",
    Void.CANNOT_FAIL: "it cannot fail: up to the horizon it holds whatever a run does",
}


def conjecture(id: str, *, probability: float = 0.99) -> Callable[[Statement], Claim]:
    """Make a function of one `run` into a claim for `check` and `verify --conjecture`. Its docstring is the statement.

    `run` has the arrays `k`, `error` (‖ε_k‖), `distance` (‖x_k − x*‖) and `identified` (whether y_k has the solution's
    support), and its `problem`. Return a truth value for each k, or one for the whole run. The claim is that all are
    true with at least this `probability`; at 1, a single failing run refutes it.
    """
    if not isinstance(id, str) or not re.fullmatch(r"\w[\w.-]{0,63}", id):
        raise InputError(f"id must be a short name, as in @theory.conjecture('root-k'), not {id!r}.")
    if not (number("probability", probability, above=0) <= _SUREST or probability == 1):
        raise InputError(f"probability must be at most {_SUREST}, or exactly 1, not {probability}.")

    def make(statement: Statement) -> Claim:
        if not inspect.isfunction(statement):
            raise InputError(f"@theory.conjecture({id!r}) must stand above a function of run, not {statement!r}.")
        check = Conjectured(Conjecture(id, statement), float(f"{1 - probability:.12g}"))
        return Claim(id, statement.__name__.replace("_", " ").capitalize(), None, check)

    return make


@dataclass(frozen=True)
class Conjecture:
    id: str
    statement: Statement

    def ask(self, run: Curves) -> Answer:
        if lost := run.k[np.isinf(run.error + run.distance)].tolist():
            return Answer(broke_at=lost[0])
        holds, made = self._evaluate(run)
        if not holds.size or (made and not any(smaller.size for smaller, _ in made)):
            return Answer(void=Void.EMPTY)
        # NaN is harmless where the conjecture holds anyway, as at a k that it excuses.
        for smaller, larger in made:
            undefined = np.isnan(smaller) | np.isnan(larger)
            if (undefined & ~holds).any() if undefined.shape == holds.shape else undefined.any() and not holds.all():
                return Answer(void=Void.NOT_A_NUMBER)
        if holds.all() and not self._can_fail(run):
            return Answer(void=Void.CANNOT_FAIL)
        with np.errstate(all="ignore"):
            shares = [(smaller / larger)[(smaller <= larger) & (larger > 0)] for smaller, larger in made]
        closest = max((float(np.nanmax(each, initial=0.0)) for each in shares), default=0.0)
        return Answer(closest, 0 if holds.all() else int(run.k[holds.argmin() if holds.ndim else -1]))

    def _evaluate(self, run: Curves) -> tuple[NDArray[np.bool_], list[Comparison]]:
        code, made = self.statement.__code__, list[Comparison]()
        error, distance = (values.copy().view(Watched) for values in (run.error, run.distance))
        given = Curves(run.k.copy(), error, distance, run.identified.copy(), run.problem)
        place = f"The conjecture {self.id}, at line {code.co_firstlineno} of {Path(code.co_filename).name},"
        token = comparisons.set(made)
        try:
            with blame(f"The conjecture {self.id} failed", otherwise=f"{place} failed"), np.errstate(all="ignore"):
                answer = np.asarray(self.statement(given))
        finally:
            comparisons.reset(token)
        if answer.dtype.kind == "f" and np.isnan(answer).any():
            return np.zeros((), bool), [(answer, answer)]
        if answer.size and (answer.dtype != bool or answer.shape not in ((), run.k.shape)):
            raise UserError(
                f"{place} returned {answer.dtype} of shape {answer.shape}. It must return True or False for each "
                f"iteration, shape {run.k.shape}, or once. To leave iterations out, write (run.k < 100) | ..."
            )
        return answer, made

    def _can_fail(self, run: Curves) -> bool:
        """Whether it rejects any of some absurd runs."""
        odd = run.k % 2 == 1
        lengths = [np.full(len(odd), size) for size in (1e300, 0.0, np.nan)] + [1e300 * odd, 1e300 * ~odd]
        for identified, error, distance in itertools.product((odd & False, odd | True, odd), lengths, lengths):
            try:
                if not self._evaluate(replace(run, error=error, distance=distance, identified=identified))[0].all():
                    return True
            except UserError:
                return True
        return False


class Conjectured(OnRuns):
    """The check of a conjecture. It needs none of the paper's assumptions."""

    def __init__(self, question: Conjecture, eta: float, case_name: str | None = None) -> None:
        super().__init__(self._judge_answers, (), lambda case: case_name in (None, case.name))
        self.question, self.eta, self.__doc__ = question, eta, question.statement.__doc__ or ""

    def _judge_answers(self, study: Study) -> Finding:
        answers = study.answers[self.question.id]
        found = never_fails(study, answers.broke_at, self.eta).but(closest=float(answers.closest.max()) or None)
        void = Void(answers.void.max())
        if found.verdict is not Verdict.REFUTED and (void is Void.NOT_A_NUMBER or answers.void.all()):
            return Finding(verdict=Verdict.INCONCLUSIVE, runs=study.runs, note=_VOID[void])
        return found
