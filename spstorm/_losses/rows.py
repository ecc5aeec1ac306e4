"""This module puts dense and sparse rows behind one interface, so that no kernel is written twice."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._jit.compile import compiled, compiled_sum, record
from .._jit.simd import prefetch
from .matrix import Matrix

_AHEAD = 6  # rows between a prefetch and its use
_LONGEST_PREFETCH = np.uint64(256)  # entries; along a longer row the processor's own prefetching takes over
_ONE = np.uint64(1)


@compiled_sum
def _dense_dot(row: Array, x: Array) -> float:
    total = 0.0
    for column in range(len(row)):
        total += row[column] * x[column]
    return total


@compiled_sum
def _dense_dots(row: Array, x: Array, other: Array) -> tuple[float, float]:
    first = second = 0.0
    for column in range(len(row)):
        first += row[column] * x[column]
        second += row[column] * other[column]
    return first, second


@record
class DenseRows(NamedTuple):
    """These are the rows of a dense matrix."""

    values: Array

    @compiled
    def prefetch_rows(self, chosen: NDArray[np.uint64], slot: int) -> None:
        """Do nothing, because dense rows are long enough for the processor's own prefetching."""

    @compiled
    def dot(self, row: int, x: Array) -> float:
        return _dense_dot(self.values[row], x)

    @compiled
    def dots(self, row: int, x: Array, other: Array) -> tuple[float, float]:
        """Return the row's products with two points, from one pass over it."""
        return _dense_dots(self.values[row], x, other)

    @compiled
    def add_to(self, out: Array, row: int, factor: float) -> None:
        values = self.values[row]
        for column in range(len(values)):
            out[column] += factor * values[column]

    @compiled
    def squared_norm(self, row: int) -> float:
        return _dense_dot(self.values[row], self.values[row])


@record
class SparseRows(NamedTuple):
    """These are the rows of a CSR matrix, with unsigned indices."""

    values: Array
    columns: NDArray[np.uint32]
    starts: NDArray[np.unsignedinteger]

    @compiled
    def prefetch_rows(self, chosen: NDArray[np.uint64], slot: int) -> None:
        """Start loading a row that the batch needs soon: random rows miss the cache."""
        if slot + 2 * _AHEAD < len(chosen):
            prefetch(self.starts, chosen[slot + 2 * _AHEAD])
        if slot + _AHEAD < len(chosen):
            first, end = self.entries(chosen[slot + _AHEAD])
            entry = np.int64(first)
            last = np.int64(min(end, first + _LONGEST_PREFETCH))
            while True:
                prefetch(self.columns, entry)
                prefetch(self.values, entry)
                prefetch(self.values, entry + 8)
                if entry >= last:
                    break
                entry += 16

    @compiled
    def entries(self, row: int) -> tuple[np.uint64, np.uint64]:
        """Return where the row begins and ends in `values` and `columns`."""
        return np.uint64(self.starts[np.uint64(row)]), np.uint64(self.starts[np.uint64(row) + _ONE])

    @compiled
    def dot(self, row: int, x: Array) -> float:
        first, end = self.entries(row)
        total = 0.0
        for entry in range(first, end):
            total += self.values[entry] * x[self.columns[entry]]
        return total

    @compiled
    def dots(self, row: int, x: Array, other: Array) -> tuple[float, float]:
        start, end = self.entries(row)
        first = second = 0.0
        for entry in range(start, end):
            value = self.values[entry]
            column = self.columns[entry]
            first += value * x[column]
            second += value * other[column]
        return first, second

    @compiled
    def add_to(self, out: Array, row: int, factor: float) -> None:
        first, end = self.entries(row)
        for entry in range(first, end):
            out[self.columns[entry]] += factor * self.values[entry]

    @compiled
    def squared_norm(self, row: int) -> float:
        first, end = self.entries(row)
        return _dense_dot(self.values[first:end], self.values[first:end])


Rows = DenseRows | SparseRows


def rows_of(matrix: Matrix) -> Rows:
    """Return a matrix in the form that kernels read, which shares its values."""
    if isinstance(matrix, np.ndarray):
        return DenseRows(matrix)
    columns = np.ascontiguousarray(matrix.indices, dtype=np.int32).view(np.uint32)
    starts = np.ascontiguousarray(matrix.indptr, dtype=np.int32 if matrix.nnz < 2**31 else np.int64)
    return SparseRows(matrix.data, columns, starts.view(f"u{starts.itemsize}"))
