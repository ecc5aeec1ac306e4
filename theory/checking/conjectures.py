"""Turns a user's few lines about one run into a claim, and guards against one that says nothing."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spstorm import InputError

from .._solver import number
from ..runs.quantities import Flags, Values
from ..runs.trajectory import Trajectory
from ..runs.user_code import UserError, blame
from .absurd_runs import absurd_runs, extremes_between_readings
from .binomial import judge_rate
from .claim import Claim, failure_rate, statement_of
from .comparison_tracing import Comparison, TracedArray, tracing_comparisons
from .criteria import Sample, Statement, judge_failures
from .evidence import Finding, Verdict
from .inequality import Inequality, allowing_for_rounding, first_failure
from .on_runs import OnRuns
from .study import Outcome

SECTION = "Your conjectures"
_HIGHEST_PROBABILITY = 0.9999  # short of one; it takes 47,000 runs


def conjecture(id: str, *, probability: float = 0.99) -> Callable[[Statement], Claim]:
    """Make a function of one run into a claim for `check` and `verify --conjecture`.

    The function's docstring is the statement. It returns `at_most(measure, bound)`, a tuple of those, or truth values:
    one for each k, or one for the whole run. Its argument `run` has:

    - `k`: the iterations;
    - `error`, `distance`, `gap` and `stationarity`: ‖d_k − ∇f(x_k)‖, ‖x_k − x*‖, F(y_k) − F(x*) and χ(x_k; α);
    - `identified`: whether y_k has the solution's support;
    - `x`, `d` and `y`: the iterates, of shape (len(k), n);
    - `gradients`: the sample gradients used so far;
    - `state[name]`: what a generator yielded under that name;
    - `problem`, `schedule` and `bounds`.

    A quantity is computed only if a claim reads it. On large data the error, the gap and the stationarity are read on
    a logarithmic grid, and interpolated in between.

    Parameters
    ----------
    id : str
        A short name, for the report and the command line.
    probability : float, default 0.99
        The least probability with which a run must meet the statement at all iterations at once. At 1, a single
        failing run refutes it.

    Returns
    -------
    callable
        The decorator, which returns the claim.

    Examples
    --------
    >>> import theory
    >>> @theory.conjecture("gap-falls", probability=0.9)
    ... def gap_falls(run):
    ...     "The objective gap is at most 20/k."
    ...     return theory.at_most(run.gap, 20 / run.k)
    >>> theory.check(theory.planted(), batch_size=16, iterations=100, claims=[gap_falls]).verdicts
    {'gap-falls': 'supported'}
    """
    if not isinstance(id, str) or not re.fullmatch(r"\w[\w.-]{0,63}", id):
        raise InputError(f"id must be a short name, as in @theory.conjecture('root-k'), not {id!r}.")
    if not (number("probability", probability, above=0) <= _HIGHEST_PROBABILITY or probability == 1):
        raise InputError(f"probability must be at most {_HIGHEST_PROBABILITY}, or exactly 1, not {probability}.")

    def make(statement: Statement) -> Claim:
        if not inspect.isfunction(statement):
            raise InputError(f"@theory.conjecture({id!r}) must stand above a function of run, not {statement!r}.")
        return Claim(
            id=id,
            title=statement.__name__.replace("_", " ").capitalize(),
            check=OnRuns(id, statement, _Conjectured(id), eta=failure_rate(probability), is_pointwise=False),
            statement=statement_of(statement),
            section=SECTION,
            is_conjecture=True,
        )

    return make


class _Void(IntEnum):
    """Why a run counts neither for a conjecture nor against it."""

    NO = 0
    EMPTY = 1
    NOT_A_NUMBER = 2
    CANNOT_FAIL = 3
    BETWEEN_READINGS = 4  # it fails, but only by values that were interpolated


_REASONS = {
    _Void.EMPTY: "it is never evaluated: it compares no iteration that the runs reach",
    _Void.NOT_A_NUMBER: "it is NaN, which is neither true nor false",
    _Void.CANNOT_FAIL: "it cannot fail: it holds whatever a run does, even one that is a million times further off",
    _Void.BETWEEN_READINGS: "it seems to fail, but between the iterations at which a pass over the data was made. "
    "Take fewer iterations or fewer rows, so that every iteration gets one",
}


class _Evaluation(NamedTuple):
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
class _Conjectured:
    """The criterion of a conjecture. It is `AtAllIterations`, for a statement that may be wrongly written."""

    id: str

    def outcome(self, statement: Statement, run: Trajectory) -> Outcome:
        """Return the first k that fails, the largest share of a bound, and why the run does not count."""
        if run.diverged_at:
            return run.diverged_at, 0.0, _Void.NO
        parts = [each for each in self._evaluate(statement, run) if not each.is_empty]
        if not parts:
            return 0, 0.0, _Void.EMPTY
        if any(each.is_undefined for each in parts):
            return 0, 0.0, _Void.NOT_A_NUMBER
        closest = max(each.closest for each in parts)
        if failed_at := _first_failure(run, parts):
            others = [_first_failure(run, self._evaluate(statement, each)) for each in extremes_between_readings(run)]
            return (max([failed_at, *others]), closest, _Void.NO) if all(others) else (0, 0.0, _Void.BETWEEN_READINGS)
        return (0, closest, _Void.NO) if self._can_fail(statement, run) else (0, 0.0, _Void.CANNOT_FAIL)

    def findings(self, sample: Sample) -> list[Finding]:
        failed_at, closest, voids = sample.outcomes.T
        found = judge_failures(sample, failed_at).but(closest=float(closest.max()) or None)
        if found.verdict is Verdict.REFUTED:
            return [found]
        void = _Void(int(voids.max())) if voids.all() else _Void.NO
        if doubtful := int(np.sum(voids == _Void.BETWEEN_READINGS)):  # they count against support, and refute nothing
            rate = judge_rate((found.failed or 0) + doubtful, len(voids), sample.eta)
            found = found.but(verdict=rate.verdict, failed=rate.failed, upper_bound=rate.upper_bound)
            void = _Void.BETWEEN_READINGS if rate.verdict is Verdict.REFUTED else void
        if (voids == _Void.NOT_A_NUMBER).any():
            void = _Void.NOT_A_NUMBER
        return [Finding(verdict=Verdict.INCONCLUSIVE, runs=len(voids), note=_REASONS[void]) if void else found]

    def _evaluate(self, statement: Statement, run: Trajectory) -> list[_Evaluation]:
        code = statement.__code__
        place = f"The conjecture {self.id}, at line {code.co_firstlineno} of {Path(code.co_filename).name},"

        def evaluate(shown: Trajectory) -> list[Inequality | _Evaluation]:
            with tracing_comparisons() as made, blame(f"The conjecture {self.id} failed", otherwise=f"{place} failed"):
                parts = _parts_of(statement(shown.reading_through(_traced)))
            return [each if isinstance(each, Inequality) else _of_truth(each, made, run, place) for each in parts]

        found = allowing_for_rounding(evaluate, run)
        return [_of_inequality(each, run, place) if isinstance(each, Inequality) else each for each in found]

    def _can_fail(self, statement: Statement, run: Trajectory) -> bool:
        """Return whether the statement rejects any of some absurd runs."""
        for absurd in absurd_runs(run):
            try:
                if not all(each.holds.all() for each in self._evaluate(statement, absurd)):
                    return True
            except UserError:
                return True
        return False


def _first_failure(run: Trajectory, parts: list[_Evaluation]) -> int:
    """Return the first iteration at which any of these fails, or 0."""
    return min(filter(None, (first_failure(run._k, each.holds) for each in parts)), default=0)


def _parts_of(answer: object) -> list[Inequality | Values]:
    """Split what a conjecture returned into inequalities and arrays of truth values."""
    if isinstance(answer, Inequality):
        return [answer]
    if isinstance(answer, tuple | list) and any(isinstance(each, Inequality) for each in answer):
        return [part for each in answer for part in _parts_of(each)]
    return [np.asarray(answer)]


def _traced(name: str, values: Values) -> Values:
    return values.view(TracedArray) if values.dtype.kind == "f" else values


def _of_inequality(inequality: Inequality, run: Trajectory, place: str) -> _Evaluation:
    if misfit := inequality._misfit(run._k):
        raise UserError(f"{place} {misfit}")
    return _Evaluation(inequality._holds(), [(inequality.measure, inequality.bound)])


def _of_truth(answer: Values, made: list[Comparison], run: Trajectory, place: str) -> _Evaluation:
    if answer.dtype.kind == "f" and np.isnan(answer).any():
        return _Evaluation(np.zeros((), bool), [(answer, answer)])
    if answer.size and (answer.dtype != bool or answer.shape not in ((), run._k.shape)):
        raise UserError(
            f"{place} returned {answer.dtype} of shape {answer.shape}. It must return theory.at_most(measure, bound), "
            f"or True or False for each iteration, shape {run._k.shape}, or once. To leave iterations out, write "
            "(run.k < 100) | ..."
        )
    return _Evaluation(answer, made)
