"""Turns a user's few lines about one run into a claim, and guards against one that says nothing."""

import inspect
import itertools
import re
from collections.abc import Callable, Iterator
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
from .claim import Claim, failure_rate, statement_of
from .comparison_tracing import Comparison, TracedArray, tracing_comparisons
from .criteria import Sample, Statement, judge_failures
from .evidence import Finding, Verdict
from .inequality import Inequality, first_failure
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

    A quantity is computed only if a claim reads it.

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
            check=OnRuns(id, statement, _Conjectured(id), eta=failure_rate(probability)),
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


_REASONS = {
    _Void.EMPTY: "it is never evaluated: it compares no iteration that the runs reach",
    _Void.NOT_A_NUMBER: "it is NaN, which is neither true nor false",
    _Void.CANNOT_FAIL: "it cannot fail: up to the horizon it holds whatever a run does",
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
        failed_at = min(filter(None, (first_failure(run._k, each.holds) for each in parts)), default=0)
        if not failed_at and not self._can_fail(statement, run):
            return 0, 0.0, _Void.CANNOT_FAIL
        return failed_at, max(each.closest for each in parts), _Void.NO

    def findings(self, sample: Sample) -> list[Finding]:
        failed_at, closest, voids = sample.outcomes.T
        found = judge_failures(sample, failed_at).but(closest=float(closest.max()) or None)
        void = _Void(int(voids.max()))
        if found.verdict is not Verdict.REFUTED and (void is _Void.NOT_A_NUMBER or voids.all()):
            return [Finding(verdict=Verdict.INCONCLUSIVE, runs=len(voids), note=_REASONS[void])]
        return [found]

    def _evaluate(self, statement: Statement, run: Trajectory) -> list[_Evaluation]:
        code = statement.__code__
        place = f"The conjecture {self.id}, at line {code.co_firstlineno} of {Path(code.co_filename).name},"
        traced = run.reading_through(_traced)
        with tracing_comparisons() as made, blame(f"The conjecture {self.id} failed", otherwise=f"{place} failed"):
            parts = _parts_of(statement(traced))
        return [
            _of_inequality(each, run, place) if isinstance(each, Inequality) else _of_truth(each, made, run, place)
            for each in parts
        ]

    def _can_fail(self, statement: Statement, run: Trajectory) -> bool:
        """Return whether the statement rejects any of some absurd runs."""
        for absurd in _absurd_runs(run):
            try:
                if not all(each.holds.all() for each in self._evaluate(statement, absurd)):
                    return True
            except UserError:
                return True
        return False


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
    rounding = run.case.rounding
    return _Evaluation(inequality._holds(rounding), [(inequality.measure, inequality.bound + rounding)])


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


def _absurd_runs(run: Trajectory) -> Iterator[Trajectory]:
    """Yield runs in which the quantities that were read are huge, zero, NaN or alternating, in every combination."""
    odd = run._k % 2 == 1
    numbers = [np.full(len(odd), size) for size in (1e300, 0.0, np.nan)] + [1e300 * odd, 1e300 * ~odd]
    truth_values = [odd & False, odd | True, odd]
    names = sorted(run.names_read)
    for patterns in itertools.product(*(truth_values if name == "identified" else numbers for name in names)):
        chosen = dict(zip(names, patterns, strict=True))

        def absurd(name: str, values: Values, chosen: dict[str, Values] = chosen) -> Values:
            pattern = chosen.get(name, truth_values[0] if name == "identified" else numbers[0])
            if not values.ndim:
                return np.array(pattern[-1])
            return np.broadcast_to(pattern, values.T.shape).T.copy()

        yield run.reading_through(absurd)
