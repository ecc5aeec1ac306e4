"""The matrix as a loss keeps it: checked, read-only, and safe from what the caller does to theirs."""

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
_SPOTS = np.append(np.sort(np.arange(255) * (5**0.5 - 1) / 2 % 1), 1)  # spread out, and in step with no row's length


def as_matrix(X: MatrixLike) -> Matrix:
    """X as a float64 array or CSR array. A large one that already is shares its memory; any other is a copy."""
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
    """A few hundred entries, which tell in microseconds that a matrix has been scaled, shuffled, tidied or refilled."""
    arrays = [array for array in _arrays(matrix) if array.size]
    return matrix.shape, *(array.take((_SPOTS * (array.size - 1)).astype(np.intp)).tobytes() for array in arrays)


def _arrays(matrix: Matrix) -> tuple[NDArray[np.number], ...]:
    return (matrix,) if isinstance(matrix, np.ndarray) else (matrix.data, matrix.indices, matrix.indptr)
