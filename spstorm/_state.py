"""This module holds what a method keeps between steps, what the driver records, and the updates that methods share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._base.checks import Array
from ._jit.compile import compiled, record

_SMALLEST_NORMAL = float(np.finfo(np.float64).tiny)


@record
class State(NamedTuple):
    """A state holds the iterates after step k: x is x_{k+1}, previous is x_k, d is d_k and y is y_k."""

    x: Array
    previous: Array
    d: Array
    y: Array

    @classmethod
    def at(cls, x: Array) -> "State":
        """Return the state of a run that starts at x, with a gradient estimate of zero."""
        return cls(x.copy(), x.copy(), np.zeros_like(x), x.copy())

    def copy(self) -> "State":
        return State(*(array.copy() for array in self))


@record
class Trace(NamedTuple):
    """A trace holds the iterates of a run at the iterations that `record` named.

    Parameters
    ----------
    iterations : ndarray of int
        The recorded values of k, in rising order.
    x : ndarray of shape (len(iterations), n_features)
        The iterate x_k at each of them.
    d : ndarray of shape (len(iterations), n_features)
        The gradient estimate d_k at each of them.
    y : ndarray of shape (len(iterations), n_features)
        The proximal point y_k at each of them.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.LeastSquares([[1.0]], [3.0])
    >>> trace = spstorm.solve(loss, spstorm.GroupL1([0]), iterations=10, record=[1, 5, 10]).trace
    >>> trace.between(2, 10).iterations.tolist()
    [5, 10]
    """

    iterations: NDArray[np.int64]
    x: Array
    d: Array
    y: Array

    @classmethod
    def empty(cls, iterations: NDArray[np.int64], n_features: int) -> "Trace":
        """Return a trace whose rows are still to be filled.

        Parameters
        ----------
        iterations : ndarray of int
            The iterations to record, in rising order.
        n_features : int
            The length of an iterate.

        Returns
        -------
        Trace
            A trace with one row for each of the iterations.
        """
        return cls(iterations, *np.empty((3, len(iterations), n_features)))

    def between(self, first: int, last: int) -> "Trace":
        """Return the rows for a range of iterations.

        Parameters
        ----------
        first : int
            The first iteration of the range.
        last : int
            The last iteration, which is included.

        Returns
        -------
        Trace
            A view that shares this trace's memory.
        """
        start, end = np.searchsorted(self.iterations, [first, last + 1])
        return Trace(self.iterations[start:end], self.x[start:end], self.d[start:end], self.y[start:end])

    def until_overflow(self) -> "Trace":
        """Return the rows before the first that is not finite.

        Returns
        -------
        Trace
            A view that shares this trace's memory.
        """
        finite = np.logical_and.reduce([np.isfinite(rows).all(axis=1) for rows in self[1:]])
        return self if finite.all() else self.between(0, self.iterations[finite.argmin()] - 1)

    @compiled
    def is_due(self, row: int, k: int) -> bool:
        """Return whether a row is meant for iteration k.

        Parameters
        ----------
        row : int
            The next row to fill, which may be past the end.
        k : int
            The iteration.

        Returns
        -------
        bool
            Whether `keep` would fill the row.
        """
        return row < len(self.iterations) and self.iterations[row] == k

    @compiled
    def keep(self, row: int, k: int, x: Array, d: Array, y: Array) -> int:
        """Fill a row with the iterates, if it is meant for iteration k.

        Parameters
        ----------
        row : int
            The next row to fill.
        k : int
            The iteration.
        x, d, y : ndarray of shape (n_features,)
            The iterates x_k, d_k and y_k.

        Returns
        -------
        int
            The row to fill after this call.
        """
        if not self.is_due(row, k):
            return row
        for column in range(len(x)):
            self.x[row, column] = x[column]
            self.d[row, column] = d[column]
            self.y[row, column] = y[column]
        return row + 1


@compiled
def scale(out: Array, factor: float) -> None:
    """Multiply `out` by `factor`, in place."""
    for column in range(len(out)):
        out[column] *= factor


@compiled
def multiply(out: Array, x: Array, factor: float) -> None:
    """Set out = factor·x."""
    for column in range(len(out)):
        out[column] = factor * x[column]


@compiled
def descend(out: Array, x: Array, d: Array, step: float) -> None:
    """Set out = x − step·d."""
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
        previous[column] = x[column]
        x[column] = y[column]
