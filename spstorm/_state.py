"""What a method keeps between steps, what the driver records, and the moves that methods share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._base.checks import Array
from ._jit.compile import compiled, record

_SMALLEST_NORMAL = float(np.finfo(np.float64).tiny)


@record
class State(NamedTuple):
    """After step k: x is x_{k+1}, previous is x_k, d is d_k and y is y_k."""

    x: Array
    previous: Array
    d: Array
    y: Array

    @classmethod
    def at(cls, x: Array) -> "State":
        return cls(x.copy(), x.copy(), np.zeros_like(x), x.copy())

    def copy(self) -> "State":
        return State(*(array.copy() for array in self))


@record
class Trace(NamedTuple):
    """Row i of x, d and y holds x_k, d_k and y_k for k = iterations[i]."""

    iterations: NDArray[np.int64]
    x: Array
    d: Array
    y: Array

    @classmethod
    def empty(cls, iterations: NDArray[np.int64], n_features: int) -> "Trace":
        return cls(iterations, *np.empty((3, len(iterations), n_features)))

    def between(self, first: int, last: int) -> "Trace":
        """A view of the rows for iterations `first` to `last`."""
        start, end = np.searchsorted(self.iterations, [first, last + 1])
        return Trace(self.iterations[start:end], self.x[start:end], self.d[start:end], self.y[start:end])

    def until_overflow(self) -> "Trace":
        """A view of the rows before the first that is not finite."""
        finite = np.logical_and.reduce([np.isfinite(rows).all(axis=1) for rows in self[1:]])
        return self if finite.all() else self.between(0, self.iterations[finite.argmin()] - 1)

    @compiled
    def is_due(self, row: int, k: int) -> bool:
        return row < len(self.iterations) and self.iterations[row] == k

    @compiled
    def keep(self, row: int, k: int, x: Array, d: Array, y: Array) -> int:
        """Fill `row` if it is meant for iteration k. Return the next row to fill."""
        if not self.is_due(row, k):
            return row
        for column in range(len(x)):
            self.x[row, column], self.d[row, column], self.y[row, column] = x[column], d[column], y[column]
        return row + 1


@compiled
def scale(out: Array, factor: float) -> None:
    for column in range(len(out)):
        out[column] *= factor


@compiled
def multiply(out: Array, x: Array, factor: float) -> None:
    """out = factor·x."""
    for column in range(len(out)):
        out[column] = factor * x[column]


@compiled
def descend(out: Array, x: Array, d: Array, step: float) -> None:
    """out = x − step·d."""
    for column in range(len(out)):
        out[column] = x[column] - step * d[column]


@compiled
def move(x: Array, previous: Array, y: Array, share: float) -> None:
    """Keep x in `previous`, then take it `share` of the way to y."""
    for column in range(len(x)):
        previous[column] = x[column]
        moved = x[column] + share * (y[column] - x[column])
        # Dropped groups decay towards zero, and subnormal numbers are slow.
        x[column] = 0.0 if abs(moved) < _SMALLEST_NORMAL else moved


@compiled
def jump(x: Array, previous: Array, y: Array) -> None:
    """Keep x in `previous`, then put y in its place."""
    for column in range(len(y)):
        previous[column], x[column] = x[column], y[column]
