"""`at_most`, in which built-in claims and users' conjectures alike state an inequality about one run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spstorm import InputError

from .._solver import Array, floats
from ..runs.case import Iterations
from ..runs.quantities import Flags
from ..runs.trajectory import Trajectory
from .rounded_runs import disturbed_run

Other = TypeVar("Other")  # what a conjecture may return beside inequalities

_RELATIVE_ROUNDING = 1e-13  # of the bound, for the statement's own arithmetic


@dataclass(frozen=True, eq=False)
class Inequality:
    """The statement `measure ≤ bound`, which `at_most` returns.

    Attributes
    ----------
    measure : ndarray
        The left side. Its first axis follows the last iterations of the run, unless it is a single number.
    bound : ndarray
        The right side, of the same shape. Where it is infinite, it says nothing.
    """

    measure: Array
    bound: Array
    _longest: int = 0  # the iterations that the longer side had, before the two were cut to the same ones

    __array_ufunc__ = None  # so that `truth_values | inequality` comes to __ror__

    def __or__(self, excused: ArrayLike) -> "Inequality":
        """Leave out the iterations at which `excused` is true."""
        flags = np.asarray(excused)
        covers_each_k = flags.ndim == 1 and self.measure.ndim > 0 and len(flags) >= len(self.measure)
        if flags.dtype != bool or (flags.ndim and not covers_each_k):
            raise InputError("| joins at_most(...) to one truth value for each k, as in (run.k < 100) | at_most(...).")
        if flags.ndim:
            flags = flags[len(flags) - len(self.measure) :].reshape(-1, *[1] * (self.measure.ndim - 1))
        return Inequality(self.measure, np.where(flags, np.inf, self.bound), self._longest)

    __ror__ = __or__

    def __bool__(self) -> bool:
        raise InputError("at_most(...) has no truth value. Return it, or a tuple of several that must all hold.")

    def _misfit(self, k: Iterations) -> str | None:
        """Say what is wrong if a side is longer than `k`, since its entries would then meet the wrong iterations."""
        longest = max(self._longest, len(self.measure) if self.measure.ndim else 0)
        if longest <= len(k):
            return None
        return f"gave at_most an array of {longest:,} iterations. It must follow run.k, which has {len(k):,}."

    def _holds(self) -> Flags:
        """Return whether each entry holds. NaN breaks any finite bound."""
        holds = self.measure <= self.bound
        if holds.all():
            return holds
        return (self.measure <= self.bound + _RELATIVE_ROUNDING * np.abs(self.bound)) | (self.bound == np.inf)

    def _shares(self) -> Array:
        """Return the share of its bound that each entry reaches."""
        return self.measure / (self.bound + 1e-300)

    def _difference(self, disturbed: object) -> Array:
        """Return by how much its two sides differ from those of `disturbed`."""
        if not isinstance(disturbed, Inequality) or disturbed.measure.shape != self.measure.shape:
            return np.zeros(self.measure.shape)
        changes = np.abs([disturbed.measure - self.measure, disturbed.bound - self.bound])
        room = np.where(changes < np.inf, changes, 0.0).sum(axis=0)
        if np.ndim(room):  # at any one iteration the disturbances may cancel by chance, so its neighbours count too
            padded = np.concatenate([room[:1], room, room[-1:]])
            room = np.maximum(np.maximum(padded[:-2], padded[2:]), room)
        return room


def at_most(measure: ArrayLike, bound: ArrayLike) -> Inequality:
    """State that a measure of a run is at most a bound. A conjecture returns this, or a tuple of several.

    The comparison allows for rounding: as much as its sides move if each quantity of the run is off by 1e-11 of its
    scale, or by more if a part of the problem or the method is less precise. To leave iterations out,
    write ``(run.k < 100) | at_most(...)``.

    Parameters
    ----------
    measure : array_like
        A value for each iteration in `run.k`, or one for the whole run. A shorter array belongs to the last
        iterations. Any further axes are compared entry by entry.
    bound : array_like
        The values that it may not exceed, in the same form.

    Returns
    -------
    Inequality
        The statement, which `check` judges on each run.

    Examples
    --------
    >>> import numpy as np
    >>> import theory
    >>> @theory.conjecture("root-k", probability=0.9)
    ... def root_k(run):
    ...     return theory.at_most(run.error, 3 / np.sqrt(run.k))
    >>> theory.check(theory.planted(), batch_size=16, iterations=100, claims=[root_k]).verdicts
    {'root-k': 'supported'}
    """
    left = floats("measure", measure)
    right = floats("bound", bound)
    if left.shape == right.shape:
        return Inequality(left, right)
    longest = 0
    if left.ndim == right.ndim > 0 and len(right) != 1:  # a bound of one entry serves all iterations
        shared, longest = sorted([len(left), len(right)])
        left = left[len(left) - shared :]
        right = right[len(right) - shared :]
    try:
        left, right = np.broadcast_arrays(left, right)
    except ValueError:
        raise InputError(
            f"at_most cannot compare a measure of shape {left.shape} with a bound of shape {right.shape}. "
            "The first axis of each must follow run.k."
        ) from None
    return Inequality(left, right, longest)


def allowing_for_rounding(
    evaluate: Callable[[Trajectory], Sequence[Inequality | Other]], run: Trajectory
) -> list[Inequality | Other]:
    """Evaluate a statement on a run, and raise each bound by what rounding in the run's quantities can do to it.

    That is found by evaluating it again with the quantities disturbed, so it suits any units and any formula.
    """
    parts = list(evaluate(run))
    if all(each._holds().all() for each in parts if isinstance(each, Inequality)):
        return parts
    pairs = zip(parts, rounding_of(evaluate, run, parts), strict=True)
    return [replace(each, bound=each.bound + room) if isinstance(each, Inequality) else each for each, room in pairs]


def rounding_of(
    evaluate: Callable[[Trajectory], Sequence[object]], run: Trajectory, parts: Sequence[object]
) -> list[Array]:
    """Return how far rounding in a run's quantities can move the sides of each part of `evaluate(run)`."""
    disturbed = evaluate(disturbed_run(run))
    pairs = zip(parts, disturbed if len(disturbed) == len(parts) else parts, strict=True)
    return [each._difference(other) if isinstance(each, Inequality) else np.zeros(()) for each, other in pairs]


def first_failure(k: Iterations, holds: Flags) -> int:
    """Return the first iteration at which anything in `holds` is false, or 0 if nothing is.

    A shorter array belongs to the last of `k`, and a single truth value to the very last.
    """
    if holds.all():
        return 0
    if not holds.ndim:
        return int(k[-1])
    by_iteration = holds.reshape(len(holds), -1).all(axis=1)
    return int(k[len(k) - len(holds) + by_iteration.argmin()])


def shares_of(measure: Array, bound: Array) -> Array:
    """Return each measure over its bound. Where a bound is not positive, that is zero if it holds and else infinite."""
    with np.errstate(all="ignore"):
        return np.where(bound > 0, measure / bound, np.where(measure > bound, np.inf, 0.0))


def share_in_words(share: float | Array) -> str:
    """Write a share of a bound with three digits, or with as many more as it takes to tell it from one."""
    distance = abs(float(share) - 1)
    digits = 2 - math.floor(math.log10(distance)) if 1e-9 < distance < 0.1 else 3
    return f"{float(share):.{digits}g}".replace("e+", "e").replace("inf", "infinitely many")
