"""The noise that one sample adds to the gradient error, and the Hessian, for each kind of loss.

Points are columns here. Between x and the next iterate x′, a sample's noise is that of (∇ℓ(x′) − (1 − β)∇ℓ(x))/β.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack

from .._solver import Array, Matrix, compiled
from ..problems.problem import Problem
from ..problems.stored_rows import StoredRows

Sampler = Callable[[np.random.Generator, int], Array]

_ALWAYS_NARROW, _NEVER_NARROW = 400, 2000  # features; between them it depends on the number of entries
_POOL = 2000  # batches drawn from a loss whose rows cannot be seen
_LARGEST_POOLED_BATCH = 64


class Noise(NamedTuple):
    draw: Sampler  # Gaussian columns with one sample's covariance
    variances: Array  # its diagonal
    marks: Array  # each sample's share of the noise on the paths' mean, with its sign
    fresh: float  # the share of the variance that the paths' own scatter adds


class Model(Protocol):
    narrow: bool  # whether n × n matrices are formed
    cost: float  # of a full gradient, in multiplications

    def hessian(self, x: Array) -> Array: ...

    def noise(self, before: Array, after: Array, beta: float) -> Noise: ...

    def feedback(self, x: Array, chosen: NDArray[np.intp], response: Array) -> Array:
        """E[(∇²ℓ − ∇²f)·response·n] for one sample's noise n at x. `response` acts on the `chosen` features."""

    def kurtosis(self, x: Array) -> Array:
        """For each group, E‖n‖⁴/(E‖n‖²)² of one sample's noise n at x."""


def model_of(problem: Problem, batch_size: int, rng: np.random.Generator) -> Model:
    source = problem._source
    return _Rows(problem, source) if isinstance(source, StoredRows) else _Pool(problem, batch_size, rng)


def nudge_at(x: Array, problem: Problem) -> float:
    """The length of a finite difference."""
    return 1e-6 * float(np.linalg.norm(x) + np.linalg.norm(problem.solution) or 1.0)


class _Rows:
    """Sums over all stored rows. A row's gradient is a number times the row."""

    def __init__(self, problem: Problem, source: StoredRows) -> None:
        self._source, self._rows, self._membership = source, source.rows, sparse.csr_array(problem._membership)
        self._count, n = self._rows.shape
        self._squares = self._rows * self._rows
        self._lengths = np.sqrt(np.asarray(self._squares.sum(axis=1)) / self._count)
        self.cost = source.cost(1).full_gradient
        self.narrow = n <= _ALWAYS_NARROW or (n <= min(_NEVER_NARROW, self._count) and n * n <= 8 * self._rows.size)

    def hessian(self, x: Array) -> Array:
        return _gram(self._rows, self._curvatures(x) / self._count) + np.diag(self._source.ridges)

    def noise(self, before: Array, after: Array, beta: float) -> Noise:
        some = slice(max(4, min(64, 200_000 // self._count)))
        terms = (self._slopes(after[:, some]) - (1 - beta) * self._slopes(before[:, some])) / beta
        means, squares, steady = terms @ self._rows / self._count, (terms**2).mean(axis=0), terms.mean(axis=0)
        variances = np.maximum(squares @ self._squares / self._count - (means**2).mean(axis=0), 0)
        fresh = _share(terms.var(axis=0, ddof=1) @ self._lengths**2, variances.sum())
        if self.narrow:
            draw = _gaussian(_gram(self._rows, squares / self._count) - means.T @ means / len(means))
        else:
            scales = np.copysign(np.sqrt(squares / self._count), steady)[:, None]

            def draw(rng: np.random.Generator, paths: int) -> Array:
                normals = rng.standard_normal((self._count, paths))
                return self._rows.T @ (scales * (normals - normals.mean(axis=0)))

        return Noise(draw, variances, steady * self._lengths, fresh)

    def feedback(self, x: Array, chosen: NDArray[np.intp], response: Array) -> Array:
        part, slopes = self._rows[:, chosen], self._slopes(x[:, None])[0]
        blocks = (part[first : first + 4096] for first in range(0, self._count, 4096))
        own = np.concatenate([(block * (block @ response)).sum(axis=1) for block in blocks])
        moves = slopes * own - part @ (response @ (slopes @ part)) / self._count
        return self._curvatures(x) * moves @ self._rows / self._count

    def kurtosis(self, x: Array) -> Array:
        slopes = self._slopes(x[:, None]).T
        mean = slopes[:, 0] @ self._rows / self._count
        # A row's ‖n_g‖² is `varying` plus `fixed`. Kept apart, sparse rows stay sparse.
        crossed = self._rows @ (self._membership * mean[:, None])
        varying, fixed = (self._squares @ self._membership) * slopes**2 - crossed * (2 * slopes), mean**2
        fixed, first, second = fixed @ self._membership, varying.mean(axis=0), (varying * varying).mean(axis=0)
        return _kurtosis(second + 2 * fixed * first + fixed**2, first + fixed, fixed)

    def _curvatures(self, x: Array) -> Array:
        return self._source.weights * self._source.loss._curvatures(self._rows @ x)

    def _slopes(self, points: Array) -> Array:
        return self._source.weights * self._source.loss._slopes((self._rows @ points).T)


class _Pool:
    """A fixed pool of batches stands in for a loss that only gives gradients."""

    def __init__(self, problem: Problem, batch_size: int, rng: np.random.Generator) -> None:
        self._problem, self._size, n = problem, min(batch_size, _LARGEST_POOLED_BATCH), problem.loss.n_features
        self._count = max(64, min(_POOL, 200_000 // n if n > 200 else _POOL * 100 // max(n, 100)))
        self._batches = problem._batches(rng, self._count, self._size)()
        self.cost = problem._source.cost(1).full_gradient
        self.narrow = n <= _ALWAYS_NARROW

    def hessian(self, x: Array) -> Array:
        nudge = nudge_at(x, self._problem)
        slopes = self._problem.gradient(np.vstack([x, x + nudge * np.eye(len(x))]))
        hessian = (slopes[1:] - slopes[0]) / nudge
        return (hessian + hessian.T) / 2

    def noise(self, before: Array, after: Array, beta: float) -> Noise:
        def samples(before: Array, after: Array) -> Array:
            return (self._deviations(after) - (1 - beta) * self._deviations(before)) / beta

        steady = samples(before.mean(axis=1, keepdims=True), after.mean(axis=1, keepdims=True))
        terms = samples(before[:, :32], after[:, :32])
        variances = (terms**2).sum(axis=0)
        draw = _gaussian(terms.T @ terms) if self.narrow else _mixtures(terms.T)
        return Noise(draw, variances, steady.ravel(), _share(((terms - steady) ** 2).sum(), variances.sum()))

    def feedback(self, x: Array, chosen: NDArray[np.intp], response: Array) -> Array:
        points, moves = np.tile(x, (self._count, 1)), np.zeros((self._count, len(x)))
        moves[:, chosen] = self._deviations(x[:, None])[:, chosen] @ response
        moves -= moves.mean(axis=0)  # so that the full Hessian drops out of the sum
        nudge = nudge_at(x, self._problem) / (np.abs(moves).max() or 1.0)
        change = self._batches(points + nudge * moves) - self._batches(points)
        return change.sum(axis=0) / nudge * np.sqrt(self._size / self._count)

    def kurtosis(self, x: Array) -> Array:
        squares = self._count * self._deviations(x[:, None]) ** 2 @ self._problem._membership
        of_batches = _kurtosis((squares**2).mean(axis=0), squares.mean(axis=0), np.zeros(squares.shape[1]))
        # Averaging divides the excess over a Gaussian's, at most 3, by the batch. Less than 4 is within sampling error.
        return 3 + self._size * np.maximum(of_batches - 4, 0)

    def _deviations(self, points: Array) -> Array:
        """Each batch's noise at one of the points, scaled so that sums over the pool are one sample's means."""
        turns = np.arange(self._count) % points.shape[1]
        noise = self._batches(points.T[turns]) - self._problem.gradient(points.T)[turns]
        return noise * np.sqrt(self._size / self._count)


def _share(part: float, whole: float) -> float:
    return float(min(1.0, part / whole)) if whole > 0 else 0.0


def _kurtosis(fourth: Array, second: Array, scale: Array) -> Array:
    """A variance that is lost in the rounding of `scale` is no noise at all."""
    return np.divide(fourth, second**2, out=np.ones(len(second)), where=second > 1e-6 * scale + 1e-150)


def _mixtures(factor: Array) -> Sampler:
    return lambda rng, paths: factor @ rng.standard_normal((factor.shape[1], paths))


def _gaussian(covariance: Array) -> Sampler:
    """Pivoting copes with a singular covariance, as dependent columns make it."""
    lower, order, rank, _ = lapack.dpstrf(covariance, lower=True)
    return _mixtures(np.tril(lower)[np.argsort(order), :rank])


def _gram(rows: Matrix, weights: Array) -> Array:
    """Σ weights[i]·rows[i]·rows[i]ᵀ."""
    if isinstance(rows, np.ndarray):
        scaled = rows * np.sqrt(weights)[:, None]
        return scaled.T @ scaled
    half = np.zeros((rows.shape[1], rows.shape[1]))
    _add_half_products(half, rows.indptr, rows.indices, rows.data, weights)
    return half + half.T


@compiled
def _add_half_products(out: Array, starts: NDArray, columns: NDArray, values: Array, weights: Array) -> None:
    """SciPy's product of two sparse matrices is ten times slower."""
    for row in range(len(weights)):
        for i in range(starts[row], starts[row + 1]):
            column, scaled = np.uint32(columns[i]), weights[row] * values[i]
            out[column, column] += 0.5 * scaled * values[i]
            for j in range(np.uint64(starts[row]), np.uint64(i)):
                out[column, np.uint32(columns[j])] += scaled * values[j]
