"""This module gives a loss its matrix: checked, read-only, and safe from what the caller does to theirs."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._base.checks import Array, finite, floats
from .._base.fixed import read_only
from .._base.sparse_formats import Sparse, check_shape, checked_sparse

Matrix: TypeAlias = Array | sparse.csr_array  # as a loss keeps it
MatrixLike: TypeAlias = ArrayLike | Sparse  # as a caller may give it

_COPIED_UP_TO = 2**20  # bytes
# These places, as shares of an array's length, are spread out and in step with no row's length.
_SPOTS = np.append(np.sort(np.arange(255) * (5**0.5 - 1) / 2 % 1), 1)


def as_matrix(X: MatrixLike) -> Matrix:
    """Return X as a float64 array or CSR array.

    A large X that already is one shares its memory, and any other is copied.
    """
    if not sparse.issparse(X):
        dense = floats("X", X)
        check_shape(dense.shape)
        return read_only(finite("X", dense.copy() if dense.nbytes <= _COPIED_UP_TO else dense))
    given: Sparse = X
    matrix = checked_sparse(given)
    matrix.data = floats("X", matrix.data)
    if given.format == "csr":  # sharing only some of the arrays would pair the caller's new values with old places
        shared = [np.may_share_memory(*pair) for pair in zip(_arrays(matrix), _arrays(given), strict=True)]
        large = sum(array.nbytes for array in _arrays(matrix)) > _COPIED_UP_TO
        if not (all(shared) and large and matrix.has_canonical_format):
            arrays = zip(_arrays(matrix), shared, strict=True)
            matrix.data, matrix.indices, matrix.indptr = (array.copy() if copy else array for array, copy in arrays)
    matrix.sum_duplicates()
    finite("X", matrix.data)
    matrix.data, matrix.indices, matrix.indptr = map(read_only, _arrays(matrix))
    return matrix


def spot_check(matrix: Matrix) -> tuple[object, ...]:
    """Return the shape and a few hundred entries of a matrix.

    They tell in microseconds that it has been scaled, shuffled, tidied or refilled.
    """
    arrays = [array for array in _arrays(matrix) if array.size]
    return matrix.shape, *(array.take((_SPOTS * (array.size - 1)).astype(np.intp)).tobytes() for array in arrays)


def _arrays(matrix: Matrix) -> tuple[NDArray[np.number], ...]:
    return (matrix,) if isinstance(matrix, np.ndarray) else (matrix.data, matrix.indices, matrix.indptr)
