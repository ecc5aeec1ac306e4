"""A `LossModel` gives the forecast a loss's Hessian, and the noise that one sample adds to the gradient error.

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
from ..problems.source import FiniteSum
from ..problems.stored_rows import StoredRows

Features = NDArray[np.intp]
Sampler = Callable[[np.random.Generator, int], Array]

# n × n matrices are formed up to the first number of features, and never past the second. Between them it depends on
# the number of entries. Data for which they are not formed is called wide.
_ALWAYS_MATRICES = 400
_NEVER_MATRICES = 2000
# A loss whose rows cannot be seen has a pool of batches. It is smaller for many features, and for large batches.
_LARGEST_POOL = 2000
_SMALLEST_POOL = 200
_POOL_ENTRIES = 400_000  # of the batches' gradients
_POOL_SAMPLE_ENTRIES = 10**7  # of their samples' gradients


class SampleNoise(NamedTuple):
    """The Gaussian that stands for one sample's noise, where the paths are now."""

    draw: Sampler  # Gaussian columns with one sample's covariance
    variances: Array  # the diagonal of that covariance
    contributions: Array  # each sample's share of the noise on the paths' mean, with its sign
    scatter_share: float  # the share of the variance that the paths' own scatter adds


class LossModel(Protocol):
    """What the forecast asks of a loss, beside its gradient."""

    forms_matrices: bool  # whether n × n matrices are formed
    cost: float  # of a full gradient, in multiplications

    def hessian(self, x: Array, features: Features) -> Array:
        """Return the block of ∇²f(x) on these features."""

    def hessian_product(self, x: Array, features: Features) -> Callable[[Array], Array]:
        """Return a function that multiplies columns by that block, without forming it."""

    def noise(self, before: Array, after: Array, beta: float) -> SampleNoise:
        """Return one sample's noise, for paths that step from `before` to `after`."""

    def feedback(self, before: Array, after: Array, beta: float, features: Features, response: Array) -> Array:
        """Return the mean of (∇²ℓ − ∇²f)·move over the rows of a finite sum, where a row's absence makes the move.

        That is response·responseᵀ·n on the `features`, for the row's noise n on the step from `before` to `after`. It
        is longer by 1/(1 − leverage), since the row's own curvature is absent too.
        """

    def kurtosis(self, x: Array) -> Array:
        """Return E‖n‖⁴/(E‖n‖²)² for each group, where n is one sample's noise at x."""


def model_of(problem: Problem, batch_size: int) -> LossModel:
    """Return the model that suits this problem's loss."""
    source = problem._source
    return _RowsModel(problem, source) if isinstance(source, StoredRows) else _PoolModel(problem, batch_size)


def difference_step(x: Array, problem: Problem) -> float:
    """Return the step of a finite difference at x. It is long enough for a gradient in single precision."""
    return 1e-4 * float(np.linalg.norm(x) + np.linalg.norm(problem.solution) or 1.0)


class _RowsModel:
    """The `LossModel` that sums over all stored rows. A row's gradient is a number, its slope, times the row."""

    def __init__(self, problem: Problem, source: StoredRows) -> None:
        self._source = source
        self._rows = source.rows
        self._membership = sparse.csr_array(problem._membership)
        self._count, n = self._rows.shape
        self._squares = self._rows * self._rows
        self._row_norms = np.sqrt(np.asarray(self._squares.sum(axis=1)) / self._count)
        self.cost = source.cost(1).full_gradient
        has_enough_entries = n <= min(_NEVER_MATRICES, self._count) and n * n <= 8 * self._rows.size
        self.forms_matrices = n <= _ALWAYS_MATRICES or has_enough_entries

    def hessian(self, x: Array, features: Features) -> Array:
        gram = _gram(self._columns(features), self._curvatures(x) / self._count)
        return gram + np.diag(self._source.ridges[features])

    def hessian_product(self, x: Array, features: Features) -> Callable[[Array], Array]:
        part = self._columns(features)
        curvatures = self._curvatures(x)[:, None] / self._count
        ridges = self._source.ridges[features, None]
        return lambda columns: part.T @ (curvatures * (part @ columns)) + ridges * columns

    def noise(self, before: Array, after: Array, beta: float) -> SampleNoise:
        some = slice(max(4, min(64, 200_000 // self._count)))  # the first few paths stand for all
        terms = self._terms(before[:, some], after[:, some], beta)
        means = terms @ self._rows / self._count  # over the rows, for each path
        mean_terms = terms.mean(axis=0)  # over the paths, for each row
        squares = (terms**2).mean(axis=0)
        variances = np.maximum(squares @ self._squares / self._count - (means**2).mean(axis=0), 0)
        scatter_share = _share(terms.var(axis=0, ddof=1) @ self._row_norms**2, variances.sum())
        if self.forms_matrices:
            draw = _gaussian_sampler(_gram(self._rows, squares / self._count) - means.T @ means / len(means))
        else:
            scales = np.copysign(np.sqrt(squares / self._count), mean_terms)[:, None]

            def draw(rng: np.random.Generator, paths: int) -> Array:
                normals = rng.standard_normal((self._count, paths))
                return self._rows.T @ (scales * (normals - normals.mean(axis=0)))

        return SampleNoise(draw, variances, mean_terms * self._row_norms, scatter_share)

    def feedback(self, before: Array, after: Array, beta: float, features: Features, response: Array) -> Array:
        part = self._columns(features)
        terms = self._terms(before[:, None], after[:, None], beta)[0]
        chunks = (part[first : first + 4096] @ response for first in range(0, self._count, 4096))
        reaches = np.concatenate([np.einsum("ij,ij->i", chunk, chunk) for chunk in chunks])
        curvatures = self._curvatures(before)
        moves = terms * reaches - part @ (response @ (terms @ part @ response)) / self._count
        return curvatures * moves * _lengthening(curvatures * reaches) @ self._rows / self._count

    def kurtosis(self, x: Array) -> Array:
        slopes = self._slopes(x[:, None]).T
        mean = slopes[:, 0] @ self._rows / self._count
        # A row's ‖n_g‖² is `varying` plus `fixed`. Kept apart, sparse rows stay sparse.
        crossed = self._rows @ (self._membership * mean[:, None])
        varying = (self._squares @ self._membership) * slopes**2 - crossed * (2 * slopes)
        fixed = mean**2 @ self._membership
        first = varying.mean(axis=0)
        second = (varying * varying).mean(axis=0)
        return _kurtosis(second + 2 * fixed * first + fixed**2, first + fixed, fixed)

    def _columns(self, features: Features) -> Matrix:
        return self._rows if len(features) == self._rows.shape[1] else self._rows[:, features]

    def _terms(self, before: Array, after: Array, beta: float) -> Array:
        """Return, for each path and row, the number that times the row is the row's part in the noise."""
        return (self._slopes(after) - (1 - beta) * self._slopes(before)) / beta

    def _curvatures(self, x: Array) -> Array:
        return self._source.weights * self._source.loss._curvatures(self._rows @ x)

    def _slopes(self, points: Array) -> Array:
        return self._source.weights * self._source.loss._slopes((self._rows @ points).T)


class _PoolModel:
    """The `LossModel` for a loss that only gives gradients. A fixed pool of batches stands in for its rows.

    They have the run's own size, since the noise of a user's batch need not fall as that of independent samples does.
    """

    def __init__(self, problem: Problem, batch_size: int) -> None:
        n = problem.loss.n_features
        self._problem = problem
        self._size = batch_size
        affordable = min(_POOL_ENTRIES // n, _POOL_SAMPLE_ENTRIES // (n * batch_size))
        self._count = max(_SMALLEST_POOL, min(_LARGEST_POOL, affordable))
        self._batches = problem._batches(np.random.default_rng(1), self._count, batch_size)()
        self.cost = problem._source.cost(1).full_gradient
        self.forms_matrices = n <= _ALWAYS_MATRICES

    def hessian(self, x: Array, features: Features) -> Array:
        hessian = self.hessian_product(x, features)(np.eye(len(features)))
        return (hessian + hessian.T) / 2

    def hessian_product(self, x: Array, features: Features) -> Callable[[Array], Array]:
        at_x = self._problem.gradient(x)

        def multiply(columns: Array) -> Array:
            h = difference_step(x, self._problem) / (np.linalg.norm(columns, axis=0).max() or 1.0)
            points = np.tile(x, (columns.shape[1], 1))
            points[:, features] += h * columns.T
            return (self._problem.gradient(points) - at_x)[:, features].T / h

        return multiply

    def noise(self, before: Array, after: Array, beta: float) -> SampleNoise:
        def samples(before: Array, after: Array) -> Array:
            return (self._deviations(after) - (1 - beta) * self._deviations(before)) / beta

        at_mean = samples(before.mean(axis=1, keepdims=True), after.mean(axis=1, keepdims=True))
        terms = samples(before[:, :32], after[:, :32])
        variances = (terms**2).sum(axis=0)
        draw = _gaussian_sampler(terms.T @ terms) if self.forms_matrices else _sampler_from_factor(terms.T)
        scatter_share = _share(((terms - at_mean) ** 2).sum(), variances.sum())
        return SampleNoise(draw, variances, at_mean.ravel(), scatter_share)

    def feedback(self, before: Array, after: Array, beta: float, features: Features, response: Array) -> Array:
        # The rows' parts nearly cancel, so the sampling error of a pool would swamp their sum. Every row is taken.
        problem = self._problem
        source = problem._source
        count = problem.loss.n_samples
        assert count is not None
        assert isinstance(source, FiniteSum)
        mean = (problem.gradient(after) - (1 - beta) * problem.gradient(before)) / beta
        total = np.zeros(len(before))
        for rows in np.array_split(np.arange(count)[:, None], -(-count // _SMALLEST_POOL)):
            points = np.tile(before, (len(rows), 1))
            at_before = source.row_gradients(points, rows)[:, 0]
            at_after = source.row_gradients(points + (after - before), rows)[:, 0]
            noise = (at_after - (1 - beta) * at_before) / beta - mean
            moves = noise[:, features] @ response @ response.T  # whose mean is zero, so that ∇²f drops out of the sum
            h = difference_step(before, problem) / (np.linalg.norm(moves, axis=1).mean() or 1.0)
            points[:, features] += h * moves
            changes = (source.row_gradients(points, rows)[:, 0] - at_before) / h
            along = (moves * noise[:, features]).sum(axis=1)
            total += _lengthening((moves * changes[:, features]).sum(axis=1) / np.maximum(along, 1e-300)) @ changes
        return total / count

    def kurtosis(self, x: Array) -> Array:
        squares = self._count * self._deviations(x[:, None]) ** 2 @ self._problem._membership
        of_batches = _kurtosis((squares**2).mean(axis=0), squares.mean(axis=0), np.zeros(squares.shape[1]))
        # Averaging divides the excess over a Gaussian's, at most 3, by the batch. Less than 4 is within sampling error.
        return 3 + self._size * np.maximum(of_batches - 4, 0)

    def _deviations(self, points: Array) -> Array:
        """Return each batch's noise at one of the points, which the batches take in turn.

        It is scaled so that sums over the pool are one sample's means.
        """
        point_of_batch = np.arange(self._count) % points.shape[1]
        noise = self._batches(points.T[point_of_batch]) - self._problem.gradient(points.T)[point_of_batch]
        return noise * np.sqrt(self._size / self._count)


def _lengthening(leverages: Array) -> Array:
    """Return 1/(1 − leverage). A leverage is below one, but its estimate need not be."""
    return 1 / (1 - np.clip(leverages, 0, 0.8))


def _share(part: float, whole: float) -> float:
    return float(min(1.0, part / whole)) if whole > 0 else 0.0


def _kurtosis(fourth: Array, second: Array, scale: Array) -> Array:
    """Return fourth/second², or 1 where the variance `second` is lost in the rounding of `scale`."""
    return np.divide(fourth, second**2, out=np.ones(len(second)), where=second > 1e-6 * scale + 1e-150)


def _sampler_from_factor(factor: Array) -> Sampler:
    """Return a sampler of Gaussians with the covariance factor·factorᵀ."""
    return lambda rng, paths: factor @ rng.standard_normal((factor.shape[1], paths))


def _gaussian_sampler(covariance: Array) -> Sampler:
    """Return a sampler of Gaussians with this covariance.

    Pivoting copes with a singular covariance, as dependent columns make it.
    """
    lower, order, rank, _ = lapack.dpstrf(covariance, lower=True)
    return _sampler_from_factor(np.tril(lower)[np.argsort(order), :rank])


def _gram(rows: Matrix, weights: Array) -> Array:
    """Return Σ weights[i]·rows[i]·rows[i]ᵀ."""
    if isinstance(rows, np.ndarray):
        scaled = rows * np.sqrt(weights)[:, None]
        return scaled.T @ scaled
    half = np.zeros((rows.shape[1], rows.shape[1]))
    _add_half_products(half, rows.indptr, rows.indices, rows.data, weights)
    return half + half.T


@compiled
def _add_half_products(out: Array, starts: NDArray, columns: NDArray, values: Array, weights: Array) -> None:
    """Add to `out` a matrix that, with its transpose, sums to the Gram matrix of these CSR rows.

    SciPy's product of two sparse matrices is ten times slower.
    """
    for row in range(len(weights)):
        for i in range(starts[row], starts[row + 1]):
            column = np.uint32(columns[i])
            scaled = weights[row] * values[i]
            out[column, column] += 0.5 * scaled * values[i]
            for j in range(np.uint64(starts[row]), np.uint64(i)):
                out[column, np.uint32(columns[j])] += scaled * values[j]
