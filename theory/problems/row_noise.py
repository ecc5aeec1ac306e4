"""This module bounds the noise of a finite sum at its solution, on each block of coordinates.

Wide or sparse data never becomes a dense square matrix.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._solver import Array, Matrix
from .source import BlockMembership

_LARGEST_GRAM = 1500  # rows; past that, an eigenvalue is bounded and not computed
_CHUNK = 2**20  # entries at a time
_SMALL = 2**14  # entries up to which sparse arithmetic costs more than it saves
_MOST_EXACT = 64  # groups that get eigenvalues of their own
_EXACT_BUDGET = 5e8  # multiplications for those eigenvalues
_ROUNDING = 1e-13  # of the terms that cancel in a variance


def row_noise(
    rows: Matrix, slopes: Array, curvatures: Array | None, lipschitz: float, blocks: BlockMembership
) -> Array:
    """Return a row of the fields of `NoiseBounds` for each block of coordinates.

    Row i's gradient at x* is slopes[i]·rows[i], plus a term that all rows share. Its Hessian lies between 0 and
    curvatures[i]·rows[i]rows[i]ᵀ. Without `curvatures`, `lipschitz` is all that is known of how the noise grows.
    """
    # Cheap bounds come first. The groups that are hardest to certify then get eigenvalues, as far as the budget goes.
    width = min(*rows.shape, _LARGEST_GRAM)
    exact_variances = min(_MOST_EXACT, int(_EXACT_BUDGET / (1 + rows.size)))
    exact_lipschitz = min(_MOST_EXACT, int(_EXACT_BUDGET / ((rows.size + width**2) * width)))
    if math.prod(rows.shape) <= _SMALL:
        rows = _dense(rows)
    members = blocks.members
    reach, total = _noise_norms(rows, slopes, members)
    widest = total.copy()
    sample_lipschitz, mean_lipschitz = np.full((2, len(total)), lipschitz)
    if curvatures is not None:
        sample_lipschitz, mean_lipschitz = np.minimum(lipschitz, _lipschitz_constants(rows, curvatures, members))

    hardest = np.argsort(-total[1:] / np.maximum(blocks.margins, 1e-150), kind="stable") + 1
    for rank, block in enumerate((0, *hardest[:exact_variances])):
        is_whole = block == 0
        part = rows if is_whole else rows[:, members.indices[members.indptr[block] : members.indptr[block + 1]]]
        if part.shape[1] > 1:
            widest[block] = min(total[block], np.sqrt(largest_variance(part, slopes, centred=True)))
        if curvatures is not None and rank <= exact_lipschitz:
            # E‖P(A_i − Ā)v‖² ≤ E‖PA_i v‖² for the rows' Hessians A_i. What holds for the whole holds for each block.
            exact = np.sqrt(largest_variance(rows, curvatures * np.sqrt(_squared_norms(part)), centred=False))
            covered = mean_lipschitz if is_whole else mean_lipschitz[block : block + 1]
            np.minimum(covered, exact, out=covered)
    sizes = np.diff(members.indptr)
    return np.column_stack([sizes, reach, reach, total, widest, sample_lipschitz, mean_lipschitz])


def largest_variance(rows: Matrix, factors: Array, centred: bool) -> float:
    """Bound the largest eigenvalue of the second moments of factors[i]·rows[i], or if `centred` their covariance."""
    count, width = rows.shape
    scaled = rows * factors[:, None]
    if sparse.issparse(scaled):
        scaled = sparse.csr_array(scaled)
    trace = float(_squared_norms(scaled).mean())
    if min(count, width) > _LARGEST_GRAM:
        return min(trace, _spectral_norm_bound(abs(scaled)) / count)
    gram = _dense(scaled.T @ scaled if width <= count else scaled @ scaled.T)
    if centred and width <= count:
        sums = scaled.sum(axis=0)
        gram -= np.outer(sums, sums) / count
    elif centred:
        means = gram.mean(axis=0)
        gram += means.mean() - means - means[:, None]
    return max(float(np.linalg.eigvalsh(gram)[-1]) / count, 0.0) + _ROUNDING * trace


def _spectral_norm_bound(matrix: Matrix) -> float:
    """Return an upper bound on ‖matrix‖², for a matrix without negative entries.

    By Collatz and Wielandt, a non-negative A has no eigenvalue above max (Av)_j/v_j, for any positive v.
    """
    v = np.ones(matrix.shape[1])
    lowest = np.inf
    for _ in range(10):
        image = (matrix @ v) @ matrix
        lowest = min(lowest, float((image / v).max()))
        v = image / (image.max() or 1) + 1e-12
    return lowest * (1 + _ROUNDING)


def _noise_norms(rows: Matrix, slopes: Array, members: sparse.csr_array) -> tuple[Array, Array]:
    """Return the largest ‖Pn_i‖ and the root of the mean ‖Pn_i‖², for each block."""
    mean = slopes @ rows / len(slopes)
    by_feature = members.T.tocsr()
    # ‖Pn_i‖² is expanded as ‖Pg_i‖² − 2⟨Pg_i, mean⟩ + ‖P mean‖², so that sparse rows stay sparse.
    shared = members @ mean**2
    largest = np.full(len(shared), -np.inf)
    squares = np.zeros(len(shared))
    size = shared  # of the largest term, which sets the rounding
    for part, chunk in _chunks(rows):
        gradients = chunk * slopes[part, None]
        own = (gradients * gradients) @ by_feature
        largest = np.maximum(largest, _column_maxima(own - 2 * (gradients * mean) @ by_feature))
        squares += own.sum(axis=0) / len(slopes)
        size = np.maximum(size, _column_maxima(own))
    reach = np.sqrt(np.maximum(largest + shared, 0) + _ROUNDING * size)
    return reach, np.minimum(reach, np.sqrt(np.maximum(squares - shared, 0) + _ROUNDING * squares))


def _lipschitz_constants(rows: Matrix, curvatures: Array, members: sparse.csr_array) -> tuple[Array, Array]:
    """Return L_n and L_v for each block.

    They follow from ‖PA_i‖ ≤ curvatures[i]·‖P rows[i]‖·‖rows[i]‖, which is small for a block that few rows touch.
    """
    by_feature = members.T.tocsr()
    factors = curvatures**2 * _squared_norms(rows)
    largest, squares = np.zeros((2, members.shape[0]))
    for part, chunk in _chunks(rows):
        norms = ((chunk * chunk) @ by_feature) * factors[part, None]
        largest = np.maximum(largest, _column_maxima(norms))
        squares += norms.sum(axis=0) / len(factors)
    return np.sqrt(largest) + np.sqrt(squares), np.sqrt(squares)


def _chunks(rows: Matrix) -> Iterator[tuple[slice, Matrix]]:
    """Yield slices of the rows with about _CHUNK entries, each with its rows."""
    height = max(1, _CHUNK * rows.shape[0] // max(rows.size, 1))
    for first in range(0, rows.shape[0], height):
        yield slice(first, first + height), rows[first : first + height]


def _column_maxima(matrix: Matrix) -> Array:
    return _dense(matrix.max(axis=0)).ravel()


def _dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _squared_norms(rows: Matrix) -> Array:
    return np.asarray((rows * rows).sum(axis=1))
