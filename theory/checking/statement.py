"""Evaluates the function of a user's conjecture, which may be wrongly written or say nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._blame import UserError, blame, place_of
from .._solver import Array
from ..runs.quantities import Flags, Values
from ..runs.trajectory import Trajectory
from .absurd_runs import absurd_runs
from .comparison_tracing import Comparison, TracedArray, tracing_comparisons
from .evidence import Finding, Verdict
from .inequality import Inequality, allowing_for_rounding, rounding_of
from .rounded_runs import shifted_runs

_OWN_ARITHMETIC = 1e-12  # the share of a side that is allowed for rounding in the statement, and in a mean of many


class Void(IntEnum):
    """Why a run counts neither for a conjecture nor against it."""

    NO = 0
    EMPTY = 1
    NOT_A_NUMBER = 2
    CANNOT_FAIL = 3
    BETWEEN_READINGS = 4  # it fails, but only by values that were interpolated
    NO_STEP = 5

    def finding(self, runs: int) -> Finding:
        """Return the finding on a conjecture that says nothing for this reason."""
        return Finding(verdict=Verdict.INCONCLUSIVE, runs=runs, note=_REASONS[self])


_REASONS = {
    Void.EMPTY: "it is never evaluated: it compares no iteration that the runs reach",
    Void.NOT_A_NUMBER: "it is NaN, which is neither true nor false",
    Void.CANNOT_FAIL: "it cannot fail: it holds whatever a run does, even one that is a million times further off",
    Void.BETWEEN_READINGS: "it seems to fail, but between the iterations at which a pass over the data was made. "
    "Take fewer iterations or fewer rows, so that every iteration gets one",
    Void.NO_STEP: "its last entry is known before the last two iterations, so no step is averaged over. Let the "
    "measure end at the last iteration, as in at_most(energy[1:], rate * energy[:-1])",
}


class Evaluation(NamedTuple):
    """One of the things that a conjecture said of a run."""

    holds: Flags
    comparisons: list[Comparison]  # that decided it

    @property
    def is_empty(self) -> bool:
        compares_nothing = bool(self.comparisons) and not any(smaller.size for smaller, _ in self.comparisons)
        return not self.holds.size or compares_nothing

    @property
    def is_undefined(self) -> bool:
        """Whether it fails on a NaN. A NaN is harmless where it holds anyway, as at a k that it excuses."""
        for smaller, larger in self.comparisons:
            is_nan = np.isnan(smaller) | np.isnan(larger)
            fails = ~self.holds if is_nan.shape == self.holds.shape else not self.holds.all()
            if (is_nan & fails).any():
                return True
        return False

    @property
    def closest(self) -> float:
        """The largest share of a bound that was reached where that bound held."""
        shares = ((smaller / larger)[(smaller <= larger) & (larger > 0)] for smaller, larger in self.comparisons)
        return max((float(np.nanmax(each, initial=0.0)) for each in shares), default=0.0)


@dataclass(frozen=True)
class UserStatement:
    """The function of a conjecture. A fault in it becomes one message, with its file and line."""

    id: str
    function: Callable[[Trajectory], object]

    @cached_property
    def place(self) -> str:
        """The words with which a message begins."""
        return f"The conjecture {self.id}, {place_of(self.function)},"

    def evaluations(self, run: Trajectory) -> list[Evaluation]:
        """Return whether each of its parts holds on a run, allowing for rounding."""

        def evaluate(shown: Trajectory) -> list[Inequality | Evaluation]:
            with tracing_comparisons() as made:
                parts = self._parts(shown.reading_through(_traced))
            return [each if isinstance(each, Inequality) else self._of_truth(each, made, run) for each in parts]

        found = allowing_for_rounding(evaluate, run)
        if _has_false_truth_value(found):
            found = self._true_within_rounding(found, run)
        return [_of_inequality(each) if isinstance(each, Inequality) else each for each in found]

    def _true_within_rounding(
        self, parts: list[Inequality | Evaluation], run: Trajectory
    ) -> list[Inequality | Evaluation]:
        """Count a truth value as true wherever it is so on some run that only rounding tells from this one."""
        for shifted in shifted_runs(run):
            try:
                with np.errstate(all="ignore"):
                    answers = self._parts(shifted)
            except UserError:  # as from dividing by a distance that was lowered to zero
                continue
            if len(answers) == len(parts):
                parts = [_or_else(each, answer) for each, answer in zip(parts, answers, strict=True)]
            if not _has_false_truth_value(parts):
                break
        return parts

    def inequalities(self, run: Trajectory) -> list[Inequality]:
        """Return its parts on a run, which for a claim in expectation must all be inequalities."""
        parts = self._parts(run)
        inequalities = [each for each in parts if isinstance(each, Inequality)]
        if len(inequalities) < len(parts):
            raise UserError(
                f"{self.place} must return theory.at_most(measure, bound), since the mean of each side is taken. For a "
                "probability, the measure may be truth values, as in at_most(~run.identified, 10 / run.k)."
            )
        return inequalities

    def rounding(self, run: Trajectory, inequalities: list[Inequality]) -> list[Array]:
        """Return how far rounding can move the two sides of each of its inequalities on a run."""
        rooms = rounding_of(self.inequalities, run, inequalities)
        sizes = (np.where(np.isfinite(each.bound), np.abs(each.bound), 0.0) for each in inequalities)
        return [room + _OWN_ARITHMETIC * size for room, size in zip(rooms, sizes, strict=True)]

    def lowered(self, measure: Array, bound: Array, rounding: Array, k: Values | int) -> tuple[Array, Array]:
        """Return two sides for a mean, with the rounding taken off the measure. The last axis of each follows `k`."""
        is_negative = (measure < -rounding) & (bound < np.inf)
        if is_negative.any():
            iterations = np.broadcast_to(k, measure.shape)[is_negative]
            raise UserError(
                f"{self.place} has the negative measure {measure[is_negative][0]:.3g} at k = {iterations[0]:,}. "
                "The test of a mean needs one that is never negative. Move what is subtracted to the other side."
            )
        return np.maximum(measure - rounding, 0.0), np.where(bound < 0, np.minimum(bound + rounding, 0.0), bound)

    def can_fail(self, run: Trajectory) -> bool:
        """Return whether it rejects any of some absurd runs."""
        for absurd in absurd_runs(run):
            try:
                if not all(each.holds.all() for each in self.evaluations(absurd)):
                    return True
            except UserError:
                return True
        return False

    def different_lengths_error(self) -> UserError:
        """Return the error for inequalities that have no mean, since their shapes change from run to run."""
        return UserError(
            f"{self.place} compares more numbers in some runs than in others. To leave iterations out, write "
            "(run.k < 100) | at_most(...)."
        )

    def _parts(self, run: Trajectory) -> list[Inequality | Values]:
        with blame(f"The conjecture {self.id} failed", otherwise=f"{self.place} failed"):
            parts = _parts_of(self.function(run))
        for each in parts:
            if isinstance(each, Inequality) and (misfit := each._misfit(run._k)):
                raise UserError(f"{self.place} {misfit}")
        return parts

    def _of_truth(self, answer: Values, made: list[Comparison], run: Trajectory) -> Evaluation:
        if answer.dtype.kind == "f" and np.isnan(answer).any():
            return Evaluation(np.zeros((), bool), [(answer, answer)])
        if answer.size and (answer.dtype != bool or answer.shape not in ((), run._k.shape)):
            raise UserError(
                f"{self.place} returned {answer.dtype} of shape {answer.shape}. It must return "
                f"theory.at_most(measure, bound), or True or False for each iteration, shape {run._k.shape}, or once. "
                "To leave iterations out, write (run.k < 100) | ..."
            )
        return Evaluation(answer, made)


def is_undefined(measure: Array, bound: Array) -> bool:
    """Return whether either side is NaN anywhere that is not left out."""
    return bool((np.isnan(bound) | (np.isnan(measure) & (bound < np.inf))).any())


def _parts_of(answer: object) -> list[Inequality | Values]:
    """Split what a conjecture returned into inequalities and arrays of truth values."""
    if isinstance(answer, Inequality):
        return [answer]
    if isinstance(answer, tuple | list) and any(isinstance(each, Inequality) for each in answer):
        return [part for each in answer for part in _parts_of(each)]
    return [np.asarray(answer)]


def _has_false_truth_value(parts: list[Inequality | Evaluation]) -> bool:
    """Return whether a truth value is false, and not for the sake of a NaN."""
    truths = (each for each in parts if isinstance(each, Evaluation))
    return any(not each.holds.all() and not each.is_undefined for each in truths)


def _or_else(part: Inequality | Evaluation, answer: Inequality | Values) -> Inequality | Evaluation:
    """Return a part that also holds wherever another answer to the same question is true."""
    if isinstance(part, Inequality) or isinstance(answer, Inequality):
        return part
    is_alike = answer.dtype == bool and answer.shape == part.holds.shape
    return part._replace(holds=np.asarray(part.holds | answer)) if is_alike else part


def _traced(name: str, values: Values) -> Values:
    return values.view(TracedArray) if values.dtype.kind == "f" else values


def _of_inequality(inequality: Inequality) -> Evaluation:
    return Evaluation(inequality._holds(), [(inequality.measure, inequality.bound)])
