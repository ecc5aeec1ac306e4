"""This module moves columns to a mean of zero.

An intercept absorbs the shift, and columns far from zero cost digits and steps.
"""

import numpy as np
from scipy import sparse

from ..._base.checks import Array
from ..._losses.matrix import Matrix

_CONSTANT = 16 * float(np.finfo(np.float64).eps)  # of its mean: a column that varies less does so by rounding


def centred(X: Matrix, shares: Array) -> tuple[Matrix, Array]:
    """Return X, centred in a copy if that is worth it, and what was taken from each column.

    In a sparse X, only the columns that have an entry in every row move.
    """
    means = np.zeros(X.shape[1])
    if isinstance(X, np.ndarray):
        return _centred_dense(X, shares) if _is_off_centre(X) else (X, means)
    full = np.bincount(X.indices, minlength=X.shape[1]) == X.shape[0]
    if not full.any():
        return X, means
    entries = full[X.indices]
    block = X.data[entries].reshape(X.shape[0], -1)
    if _is_off_centre(block):
        X = sparse.csr_array((X.data.copy(), X.indices, X.indptr), X.shape)
        block, means[full] = _centred_dense(block, shares)
        X.data[entries] = block.ravel()
    return X, means


def _centred_dense(X: Array, shares: Array) -> tuple[Array, Array]:
    """Return a centred copy of X, and the means.

    A constant column becomes exactly zero. What rounding left of it would pass for a feature in tiny units.
    """
    means = shares @ X
    counted = shares[:, None] > 0
    with np.errstate(over="ignore"):
        spreads = X.max(axis=0, where=counted, initial=-np.inf) - X.min(axis=0, where=counted, initial=np.inf)
        X = np.subtract(X, means, order="C")
    X[:, spreads <= _CONSTANT * np.abs(means)] = 0.0
    return X, means


def _is_off_centre(X: Array) -> bool:
    """Return whether some column's mean is more than twice its standard deviation, in a sample of the rows."""
    rows = X[:: len(X) // 256 + 1]
    with np.errstate(over="ignore", invalid="ignore"):
        return bool((np.abs(rows.mean(axis=0)) > 2 * rows.std(axis=0)).any())
