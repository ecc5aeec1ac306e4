"""This module checks any SciPy sparse matrix, and turns it into CSR.

SciPy builds a matrix from arrays that it does not check, and its conversions then write wherever those point. So do
our kernels. Nothing here calls either before the indices are known to lie in the matrix.
"""

from itertools import chain
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .checks import InputError, floats

Sparse: TypeAlias = sparse.sparray | sparse.spmatrix

MAX_FEATURES = 2**31 - 1


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"X must be a matrix with at least one row and one column, not of shape {shape}.")
    if shape[1] > MAX_FEATURES:
        raise InputError(f"X has {shape[1]:,} columns, and at most {MAX_FEATURES:,} are supported.")


def checked_sparse(X: Sparse) -> sparse.csr_array:
    """Return a valid CSR array with X's entries, which shares X's memory where it can. Dense input is left as it is."""
    if not sparse.issparse(X):
        return X
    check_shape(X.shape)
    try:
        return sparse.csr_array(_REBUILD[X.format](X))
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"X is not a valid sparse matrix: {str(error).rstrip('.')}.") from None


def _from_compressed(X: Sparse) -> Sparse:
    """Rebuild a CSR, CSC or BSR matrix from its checked arrays."""
    data = _values(X.data, 3 if X.format == "bsr" else 1)
    block = data.shape[1:] or (1, 1)
    if 0 in block or X.shape[0] % block[0] or X.shape[1] % block[1]:
        raise ValueError(f"blocks of shape {block} do not tile it")
    lines, width = X.shape[::-1] if X.format == "csc" else (X.shape[0] // block[0], X.shape[1] // block[1])
    starts = _indices("indptr", X.indptr, min(len(data), len(X.indices)) + 1)
    if len(starts) != lines + 1 or starts[0] or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"indptr must have {lines + 1} entries, begin at 0 and never fall")
    places = _indices("indices", X.indices[: starts[-1]], width)
    build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[X.format]
    return build((data[: starts[-1]], places, starts), X.shape)


def _from_triples(values: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> Sparse:
    """Build a COO matrix from values and their checked row and column numbers."""
    places = _indices("row numbers", rows, shape[0]), _indices("column numbers", columns, shape[1])
    return sparse.coo_array((_values(values, 1), places), shape)


def _from_lists(X: Sparse) -> Sparse:
    """Rebuild a LIL matrix from its checked lists."""
    counts = [len(row) for row in X.rows]
    if len(counts) != X.shape[0] or counts != [len(row) for row in X.data]:
        raise ValueError("each row needs as many values as column numbers")
    return _from_triples([*chain(*X.data)], np.repeat(np.arange(len(counts)), counts), [*chain(*X.rows)], X.shape)


def _from_diagonals(X: Sparse) -> Sparse:
    """Rebuild a DIA matrix from its checked diagonals."""
    data = _values(X.data, 2)
    offsets = _whole_numbers("offsets", X.offsets)
    if len(offsets) != len(data):
        raise ValueError("each diagonal needs one offset")
    inside = (offsets > -X.shape[0]) & (offsets < X.shape[1])  # the others are allowed, and hold nothing
    return sparse.dia_array((data[inside], offsets[inside].astype(np.int64)), X.shape)


def _from_dictionary(X: Sparse) -> Sparse:
    """Rebuild a DOK matrix from its checked keys."""
    places = list(X.keys())
    return _from_triples(list(X.values()), [place[0] for place in places], [place[1] for place in places], X.shape)


_REBUILD = {
    "csr": _from_compressed,
    "csc": _from_compressed,
    "bsr": _from_compressed,
    "coo": lambda X: _from_triples(X.data, X.row, X.col, X.shape),
    "dok": _from_dictionary,
    "lil": _from_lists,
    "dia": _from_diagonals,
}


def _values(data: ArrayLike, dimensions: int) -> NDArray[np.number]:
    """Return a matrix's stored values, in a type that SciPy can convert."""
    values = np.asarray(data)
    if values.ndim != dimensions:
        raise ValueError(f"its data has {values.ndim} dimensions")
    scipy_takes = values.dtype.kind in "biuf" and values.dtype != np.float16 and values.dtype.isnative
    return values if scipy_takes else floats("X", values)


def _whole_numbers(name: str, given: ArrayLike) -> NDArray[np.integer]:
    numbers = np.asarray(given)
    if numbers.ndim != 1 or (numbers.size and numbers.dtype.kind not in "iu"):
        raise ValueError(f"its {name} must be a list of whole numbers")
    return numbers


def _indices(name: str, given: ArrayLike, limit: int) -> NDArray[np.signedinteger]:
    """Return the indices, which must lie from 0 to below `limit`."""
    numbers = _whole_numbers(name, given)
    low, high = (int(numbers.min()), int(numbers.max())) if numbers.size else (0, -1)
    if low < 0 or high >= limit:
        hint = " If they count from 1, subtract 1" if low >= 1 and high == limit else ""
        raise ValueError(f"its {name} must lie between 0 and {limit - 1}, but reach {low if low < 0 else high}.{hint}")
    return np.ascontiguousarray(numbers, np.int32 if limit < 2**31 else np.int64)
