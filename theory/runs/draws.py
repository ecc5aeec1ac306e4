"""The argument `draw` of a generator. It is a method's only source of randomness and of gradients, and counts those."""

from collections.abc import Callable
from functools import cached_property
from typing import NoReturn, Protocol

import numpy as np
from numpy.typing import ArrayLike

from spstorm import InputError

from .._blame import UserError, place_of_caller
from .._solver import Array
from ..problems.source import DrawnRows, FiniteSum, Gradient, Rows
from .case import Case, seed_for
from .observer import refuse_if_too_large
from .quantities import full_gradients

NEEDS_ROWS = (
    "needs a finite sum, and this problem is a stream, which has no rows. "
    "Give a problem with rows, such as theory.planted(rows=20)."
)
_TABLES = 4  # arrays as large as a table of gradients, which we and a method hold at once


class NeedsRows(UserError):
    """A method has asked a stream for what only a finite sum has."""


class Randomness(Protocol):
    """The random choices of some runs that advance together."""

    def batch(self) -> Gradient:
        """Draw a batch for each run. On a finite sum, the result is a `DrawnRows`."""

    def uniform(self) -> Array:
        """Draw a number from [0, 1) for each run."""


class IndependentRandomness:
    """The randomness of runs that are independent of each other. A `skew` above zero biases the batches."""

    def __init__(self, case: Case, runs: int, seed: int, skew: float = 0.0) -> None:
        self._runs = runs
        self._seed = seed
        self._draw = case.problem._batches(np.random.default_rng(seed), runs, case.batch_size, skew)

    def batch(self) -> Gradient:
        return self._draw()

    def uniform(self) -> Array:
        return self._coins.random(self._runs)

    @cached_property
    def _coins(self) -> np.random.Generator:
        """A generator apart from that of the batches, so that methods with and without coins see the same batches."""
        return np.random.default_rng(seed_for(self._seed, "uniform"))


class Draws:
    """The argument `draw` of a generator.

    `gradients` is the number of sample gradients that have been asked for: one number while all runs have the same, and
    else one for each run.
    """

    def __init__(self, case: Case, runs: int, randomness: Randomness) -> None:
        self.gradients: float | Array = 0.0
        self._case = case
        self._shape = runs, len(case.problem.solution)
        self._randomness = randomness
        self._on_use: Callable[[Gradient], None] | None = None  # hears of each batch whenever it is evaluated

    def __call__(self) -> "Batch":
        """Draw a fresh mini-batch for each run."""
        return Batch(self, self._randomness.batch())

    def uniform(self) -> Array:
        """Draw a number from [0, 1) for each run."""
        return self._randomness.uniform()

    @cached_property
    def all(self) -> "AllRows":
        """All rows of a finite sum, which are evaluated as a batch is."""
        return AllRows(self, self._case.problem.loss.n_samples or _refuse_on_a_stream("draw.all"))

    def _points(self, what: str, x: ArrayLike) -> Array:
        """Return a point for each run. A single point serves all of them."""
        points = np.asarray(x, float)
        if points.shape == self._shape:
            return points
        if points.shape not in (self._shape[1:], (1, *self._shape[1:])):
            raise InputError(f"{what} takes points of shape (runs, n) = {self._shape}, and not {points.shape}.")
        return np.broadcast_to(points, self._shape)

    def _charge(self, gradients: int, where: ArrayLike | None = None) -> None:
        """Add to the count of all runs, or of those in the mask `where`."""
        if where is None:
            self.gradients = self.gradients + gradients
            return
        mask = np.asarray(where)
        runs = self._shape[0]
        if mask.dtype != bool or mask.shape not in ((), (runs,), (runs, 1)):
            raise InputError(
                f"where must be True or False for each run, shape ({runs},), not {mask.dtype} of shape {mask.shape}."
            )
        self.gradients = self.gradients + gradients * mask.ravel()

    def _row_gradients(self, points: Array, rows: Rows) -> Array:
        source = self._case.problem._source
        assert isinstance(source, FiniteSum)
        what = f"The gradients of {rows.shape[1]:,} rows in each of {len(rows):,} runs"
        refuse_if_too_large(
            _TABLES * 8 * rows.size * points.shape[1], what, "Take a problem with fewer rows or features."
        )
        return source.row_gradients(points, rows)


class Batch:
    """A mini-batch of m samples for each run, which can be evaluated at any points."""

    def __init__(self, draws: Draws, gradient: Gradient) -> None:
        self._draws = draws
        self._gradient = gradient

    def __call__(self, x: Array) -> Array:
        """Return the mean gradient of each run's batch at that run's point, in the shape (runs, n)."""
        if np.ndim(x) > 2:  # several points for each run
            return np.array([self(each) for each in x])
        return self._gradient(self._charged("A batch", x))

    @property
    def rows(self) -> Rows:
        """The numbers of the rows that were drawn, with replacement, in the shape (runs, m)."""
        return self._rows("batch.rows")

    def each(self, x: Array) -> Array:
        """Return the gradient of each row that was drawn, in the shape (runs, m, n)."""
        return self._draws._row_gradients(self._charged("batch.each", x), self._rows("batch.each"))

    def _rows(self, what: str) -> Rows:
        return self._gradient.rows() if isinstance(self._gradient, DrawnRows) else _refuse_on_a_stream(what)

    def _charged(self, what: str, x: Array) -> Array:
        """Count one evaluation of the batch, and return the points."""
        draws = self._draws
        draws._charge(draws._case.batch_size)
        if draws._on_use:
            draws._on_use(self._gradient)
        return draws._points(what, x)


class AllRows:
    """All N rows of a finite sum. With a mask `where`, every run gets its result but only those runs are charged."""

    def __init__(self, draws: Draws, count: int) -> None:
        self._draws = draws
        self._count = count
        self._latest_points = np.full(draws._shape, np.nan)
        self._latest_gradients = np.empty(draws._shape)

    def __call__(self, x: Array, where: ArrayLike | None = None) -> Array:
        """Return the full gradient at each run's point, in the shape (runs, n)."""
        points = self._draws._points("draw.all", x)
        self._draws._charge(self._count, where)
        # A loopless method asks at every step, although few of its reference points have moved.
        has_moved = (points != self._latest_points).any(axis=1)
        if has_moved.any():
            self._latest_gradients[has_moved] = full_gradients(self._draws._case.problem, points[has_moved])
            self._latest_points[:] = points
        return self._latest_gradients.copy()

    @property
    def rows(self) -> Rows:
        """The numbers of all rows, in the shape (runs, N)."""
        return np.broadcast_to(np.arange(self._count), (self._draws._shape[0], self._count))

    def each(self, x: Array, where: ArrayLike | None = None) -> Array:
        """Return the gradient of every row, in the shape (runs, N, n)."""
        points = self._draws._points("draw.all.each", x)
        self._draws._charge(self._count, where)
        return self._draws._row_gradients(points, self.rows)


def _refuse_on_a_stream(what: str) -> NoReturn:
    raise NeedsRows(f"{what}, {place_of_caller()}, {NEEDS_ROWS}")
