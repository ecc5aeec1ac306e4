"""This module selects columns of a loss's data, and takes the products with them that Newton's method needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._base.checks import Array
from .._base.fixed import read_only
from .._jit.compile import compiled
from .._losses.matrix import Matrix
from .._losses.rows import DenseRows, Rows, SparseRows, rows_of

_BLOCK_ROWS = 2048  # this many rows of a dense matrix are scaled at a time
_EXPLICIT_COLUMNS = 1000  # up to here, a system with the Gram matrix is solved by forming it
_MAX_PRODUCTS = 300  # with more columns, an iterative solver may take this many products


class Columns:
    """These are the columns of X that `chosen` marks.

    An entry of `chosen` past the last column is the intercept's ones.
    """

    def __init__(self, X: Matrix, chosen: NDArray[np.bool_]) -> None:
        stored = chosen[: X.shape[1]]
        self.intercept = bool(chosen[X.shape[1] :].any())
        self.width = int(np.count_nonzero(stored))
        self._rows = rows_of(X) if stored.all() else _select(rows_of(X), stored)

    def times(self, x: Array) -> Array:
        """Return X x, which is each row's prediction."""
        offset = float(x[-1]) if self.intercept else 0.0
        if isinstance(self._rows, DenseRows):
            return self._rows.values @ x[: self.width] + offset
        products = np.empty(len(self._rows.starts) - 1)
        _fill_products(self._rows, x, offset, products)
        return products

    def sums(self, weights: Array) -> Array:
        """Return Xᵀ weights, which is the weighted sum of each column."""
        return self._with_intercept(self._sums(self._rows, weights), weights)

    def gram_times(self, weights: Array, x: Array) -> Array:
        """Return Xᵀ diag(weights) X x. A sparse X is read once, not twice."""
        if not isinstance(self._rows, SparseRows):
            return self.sums(weights * self.times(x))
        product = np.zeros(len(x))
        total = _add_gram_times(self._rows, weights, x, float(x[-1]) if self.intercept else 0.0, product)
        product[self.width :] = total
        return product

    def sums_of_squares(self, weights: Array) -> Array:
        """Return the diagonal of Xᵀ diag(weights) X."""
        if not isinstance(self._rows, SparseRows):
            values = self._rows.values
            return self._with_intercept(np.einsum("i,ij,ij->j", weights, values, values), weights)
        squares = np.zeros(self.width)
        _add_squares(self._rows, weights, squares)
        return self._with_intercept(squares, weights)

    def gram(self, weights: Array) -> Array:
        """Return Xᵀ diag(weights) X. Weights may be negative, and a row of weight zero costs nothing."""
        gram = np.zeros((self.width + self.intercept,) * 2)
        if isinstance(self._rows, SparseRows):
            _add_gram(self._rows, weights, np.flatnonzero(weights), gram)
        else:
            for sign, rows in (1, np.flatnonzero(~(weights <= 0))), (-1, np.flatnonzero(weights < 0)):
                for first in range(0, len(rows), _BLOCK_ROWS):
                    some = rows[first : first + _BLOCK_ROWS]
                    block = self._rows.values[some]
                    block *= np.sqrt(sign * weights[some, None])
                    gram[: self.width, : self.width] += sign * (block.T @ block)
        if self.intercept:
            gram[-1] = gram[:, -1] = self.sums(weights)
        return gram

    def solve_gram(self, weights: Array, right: Array) -> Array:
        """Return a solution of Xᵀ diag(weights) X z = right, which may be singular."""
        norms = np.sqrt(self.sums_of_squares(weights))
        scales = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 1e-150)
        if len(right) <= _EXPLICIT_COLUMNS:
            gram = self.gram(weights) * scales * scales[:, None]
            return scales * linalg.lstsq(gram, scales * right, cond=1e-14, check_finite=False)[0]
        from scipy.sparse.linalg import LinearOperator, minres  # slow to load, and seldom needed

        operator = LinearOperator(
            (len(right),) * 2, lambda z: scales * self.gram_times(weights, scales * z), dtype=float
        )
        return scales * minres(operator, scales * right, rtol=1e-8, maxiter=_MAX_PRODUCTS)[0]

    def common_signs(self, sides: Array) -> Array:
        """Return for each column the sign that all its non-zero entries times `sides` have, or zero if they differ."""
        values = self._rows.values
        up = np.maximum(sides, 0.0)
        down = np.maximum(-sides, 0.0)
        rising, falling = (
            self._rows._replace(values=read_only(marked.astype(float))) for marked in (values > 0, values < 0)
        )
        agree = self._sums(rising, up) + self._sums(falling, down)
        oppose = self._sums(rising, down) + self._sums(falling, up)
        return np.sign(self._with_intercept(agree, up)) - np.sign(self._with_intercept(oppose, down))

    def _sums(self, rows: Rows, weights: Array) -> Array:
        if isinstance(rows, DenseRows):
            return weights @ rows.values
        sums = np.zeros(self.width)
        _add_rows(rows, weights, sums)
        return sums

    def _with_intercept(self, sums: Array, weights: Array) -> Array:
        return np.append(sums, weights.sum()) if self.intercept else sums


class Gram(NamedTuple):
    """This is Xᵀ diag(weights) X for some columns, kept up to date row by row.

    `magnitudes` bounds all that was ever added to or taken from the diagonal: rounding errors are relative to that.
    """

    weights: Array
    matrix: Array
    magnitudes: Array

    @classmethod
    def of(cls, columns: Columns, weights: Array) -> "Gram":
        matrix = columns.gram(weights)
        return cls(weights, matrix, matrix.diagonal())

    def updated(self, columns: Columns, weights: Array, rows: NDArray[np.bool_]) -> "Gram":
        """Return the Gram matrix with new weights on the marked rows."""
        changes = rows * (weights - self.weights)
        matrix = self.matrix + columns.gram(changes)
        magnitudes = self.magnitudes + self.matrix.diagonal() + np.abs(matrix.diagonal())
        return Gram(self.weights + changes, matrix, magnitudes)


def _select(rows: Rows, chosen: NDArray[np.bool_]) -> Rows:
    """Return a copy of the rows with only the chosen columns."""
    if isinstance(rows, DenseRows):
        return DenseRows(rows.values.compress(chosen, axis=1))
    # Room for every entry costs nothing: pages that are never written are never mapped. As one block, it is
    # also more often reused by the allocator than mapped afresh.
    room = len(rows.values) * chosen.any() + 1
    count = 0
    block = np.empty(room + room // 2 + 1)
    kept = SparseRows(block[:room], block[room:].view(np.uint32), np.zeros_like(rows.starts))
    if chosen.any():
        places = np.full(len(chosen), -1, np.int32)
        places[chosen] = np.arange(np.count_nonzero(chosen))
        count = _copy_entries(rows, places, kept)
    return SparseRows(read_only(kept.values[:count]), read_only(kept.columns[:count]), read_only(kept.starts))


@compiled
def _copy_entries(rows: SparseRows, places: NDArray[np.int32], kept: SparseRows) -> int:
    """Copy each entry whose column has a new place, which is −1 for none, into `kept`. Return how many there are."""
    count = np.uint64(0)
    for row in range(len(rows.starts) - 1):
        first, end = rows.entries(row)
        for entry in range(first, end):
            # Writing always and advancing sometimes spares a branch that cannot be predicted.
            place = places[rows.columns[entry]]
            kept.values[count] = rows.values[entry]
            kept.columns[count] = place
            count += np.uint64(place >= 0)
        kept.starts[row + 1] = count
    return int(count)


@compiled
def _fill_products(rows: SparseRows, x: Array, offset: float, out: Array) -> None:
    for row in range(len(out)):
        out[row] = rows.dot(row, x) + offset


@compiled
def _add_rows(rows: SparseRows, weights: Array, out: Array) -> None:
    for row in range(len(weights)):
        rows.add_to(out, row, weights[row])


@compiled
def _add_squares(rows: SparseRows, weights: Array, out: Array) -> None:
    for row in range(len(weights)):
        first, end = rows.entries(row)
        for entry in range(first, end):
            out[rows.columns[entry]] += weights[row] * rows.values[entry] ** 2


@compiled
def _add_gram_times(rows: SparseRows, weights: Array, x: Array, offset: float, out: Array) -> float:
    total = 0.0
    for row in range(len(weights)):
        factor = weights[row] * (rows.dot(row, x) + offset)
        rows.add_to(out, row, factor)
        total += factor
    return total


@compiled
def _add_gram(rows: SparseRows, weights: Array, counted: NDArray[np.intp], gram: Array) -> None:
    """Add to the lower triangle two lines at a time, which halves the reading, and then mirror it."""
    values = rows.values
    columns = rows.columns
    one = np.uint64(1)
    for row in counted:
        first, end = rows.entries(row)
        while end > first + one:
            last = end - one
            before = end - one - one
            line = gram[columns[last]]
            factor = weights[row] * values[last]
            other_line = gram[columns[before]]
            other_factor = weights[row] * values[before]
            line[columns[last]] += factor * values[last]
            for entry in range(first, last):
                column = columns[entry]
                value = values[entry]
                line[column] += factor * value
                other_line[column] += other_factor * value
            end = before
        if end > first:
            gram[columns[first], columns[first]] += weights[row] * values[first] ** 2
    for i in range(len(gram)):
        for j in range(i):
            gram[j, i] = gram[i, j]
