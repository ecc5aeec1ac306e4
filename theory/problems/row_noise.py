"""The noise of a finite sum at its solution, block by block. Wide or sparse data never becomes a dense square."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._solver import Array, Matrix
from .source import Blocks

_LARGEST_GRAM = 1500  # rows; past that, an eigenvalue is bounded and not computed
_CHUNK = 2**20  # entries at a time
_SMALL = 2**14  # entries up to which sparse arithmetic costs more than it saves
_MOST_EXACT, _EXACT_BUDGET = 64, 5e8  # the groups that get eigenvalues of their own, and the multiplications for it
_ROUNDING = 1e-13  # of the terms that cancel in a variance


def row_noise(rows: Matrix, slopes: Array, curvatures: Array | None, lipschitz: float, blocks: Blocks) -> Array:
    """The fields of `Noise` for each block, where row i's gradient at x* is slopes[i]·rows[i], plus what all share.

    Row i's Hessian lies between 0 and curvatures[i]·rows[i]rows[i]ᵀ. Without those, `lipschitz` is all that is known.
    """
    width = min(*rows.shape, _LARGEST_GRAM)
    affordable = [
        min(_MOST_EXACT, int(_EXACT_BUDGET / cost)) for cost in (1 + rows.size, (rows.size + width**2) * width)
    ]
    rows, members = _dense(rows) if math.prod(rows.shape) <= _SMALL else rows, blocks.members
    reach, total = _lengths(rows, slopes, members)
    widest, (growth, mean_growth) = total.copy(), np.full((2, len(total)), lipschitz)
    if curvatures is not None:
        growth, mean_growth = np.minimum(lipschitz, _lipschitz_constants(rows, curvatures, members))

    hardest = np.argsort(-total[1:] / np.maximum(blocks.margins, 1e-150), kind="stable") + 1
    for rank, block in enumerate((0, *hardest[: affordable[0]])):
        part = rows[:, members.indices[members.indptr[block] : members.indptr[block + 1]]] if block else rows
        if part.shape[1] > 1:
            widest[block] = min(total[block], np.sqrt(largest_variance(part, slopes, centred=True)))
        if curvatures is not None and rank <= affordable[1]:
            # E‖P(A_i − Ā)v‖² ≤ E‖PA_i v‖² for the rows' Hessians A_i. What holds for the whole holds for each block.
            exact = np.sqrt(largest_variance(rows, curvatures * np.sqrt(_squared_norms(part)), centred=False))
            covered = mean_growth[block : block + 1 if block else None]
            np.minimum(covered, exact, out=covered)
    return np.column_stack([np.diff(members.indptr), reach, reach, total, widest, growth, mean_growth])


def largest_variance(rows: Matrix, factors: Array, centred: bool) -> float:
    """At least the largest eigenvalue of the second moments of factors[i]·rows[i], or of their covariance."""
    scaled, (count, width) = rows * factors[:, None], rows.shape
    scaled = sparse.csr_array(scaled) if sparse.issparse(scaled) else scaled
    trace = float(_squared_norms(scaled).mean())
    if min(count, width) > _LARGEST_GRAM:
        return min(trace, _perron_bound(abs(scaled)) / count)
    gram = _dense(scaled.T @ scaled if width <= count else scaled @ scaled.T)
    if centred and width <= count:
        sums = scaled.sum(axis=0)
        gram -= np.outer(sums, sums) / count
    elif centred:
        means = gram.mean(axis=0)
        gram += means.mean() - means - means[:, None]
    return max(float(np.linalg.eigvalsh(gram)[-1]) / count, 0.0) + _ROUNDING * trace


def _perron_bound(sizes: Matrix) -> float:
    """At least ‖sizes‖², by Collatz and Wielandt: a non-negative A has no eigenvalue above max (Av)_j/v_j."""
    v, lowest = np.ones(sizes.shape[1]), np.inf
    for _ in range(10):
        image = (sizes @ v) @ sizes
        lowest = min(lowest, float((image / v).max()))
        v = image / (image.max() or 1) + 1e-12
    return lowest * (1 + _ROUNDING)


def _lengths(rows: Matrix, slopes: Array, members: sparse.csr_array) -> tuple[Array, Array]:
    """For each block, the largest ‖Pn_i‖ and the root of the mean ‖Pn_i‖²."""
    mean = slopes @ rows / len(slopes)
    shared, by_feature = members @ mean**2, members.T.tocsr()
    largest, squares, size = np.full(len(shared), -np.inf), np.zeros(len(shared)), shared
    for part, chunk in _chunks(rows):
        gradients = chunk * slopes[part, None]
        own = (gradients * gradients) @ by_feature
        largest = np.maximum(largest, _column_maxima(own - 2 * (gradients * mean) @ by_feature))
        squares += own.sum(axis=0) / len(slopes)
        size = np.maximum(size, _column_maxima(own))
    reach = np.sqrt(np.maximum(largest + shared, 0) + _ROUNDING * size)
    return reach, np.minimum(reach, np.sqrt(np.maximum(squares - shared, 0) + _ROUNDING * squares))


def _lipschitz_constants(rows: Matrix, curvatures: Array, members: sparse.csr_array) -> tuple[Array, Array]:
    """L_n and L_v, by ‖PA_i‖ ≤ curvatures[i]·‖P rows[i]‖·‖rows[i]‖, which is small where few rows touch."""
    by_feature, factors = members.T.tocsr(), curvatures**2 * _squared_norms(rows)
    largest, squares = np.zeros((2, members.shape[0]))
    for part, chunk in _chunks(rows):
        norms = ((chunk * chunk) @ by_feature) * factors[part, None]
        largest = np.maximum(largest, _column_maxima(norms))
        squares += norms.sum(axis=0) / len(factors)
    return np.sqrt(largest) + np.sqrt(squares), np.sqrt(squares)


def _chunks(rows: Matrix) -> Iterator[tuple[slice, Matrix]]:
    height = max(1, _CHUNK * rows.shape[0] // max(rows.size, 1))
    for first in range(0, rows.shape[0], height):
        yield slice(first, first + height), rows[first : first + height]


def _column_maxima(matrix: Matrix) -> Array:
    return _dense(matrix.max(axis=0)).ravel()


def _dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _squared_norms(rows: Matrix) -> Array:
    return np.asarray((rows * rows).sum(axis=1))
