"""A loss on stored rows, which depends on x through each row's prediction."""

from collections.abc import Hashable
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._base.checks import Array, Indices, InputError, floats, number, vector
from .._base.fixed import Fixed, read_only
from .._base.indexes import check_row_order, columns_of
from .._jit.compile import compiled
from .batches import Batches, Sampling
from .links import Link
from .matrix import Matrix, MatrixLike, as_matrix, spot_check
from .oracle import LinearModel, LinearOracle
from .rows import rows_of

ALL_ROWS = slice(None)


class LinearLoss(Fixed):
    """The mean over rows of cost(row·x, target), plus ridge·‖x‖².

    `sample_weight` makes the mean a weighted one. With `intercept`, x gains a last entry that is added to every
    prediction and has no ridge; give it a group of weight zero. A loss cannot be changed: build another.
    """

    _fixed_names = "X", "y", "ridge", "n_samples", "n_features"
    _frame_columns: list[Hashable] | None = None  # of a DataFrame
    _link: ClassVar[type[Link]]
    _max_curvature: ClassVar[float]
    _curvature_drift: ClassVar[float]  # a cost's curvature changes no faster than exp(drift·distance)
    _shifts_with_targets: ClassVar[bool]  # whether a cost depends on prediction − target alone

    def __init__(
        self,
        X: MatrixLike,
        y: ArrayLike,
        ridge: float = 0.0,
        *,
        sample_weight: ArrayLike | None = None,
        intercept: bool = False,
    ) -> None:
        check_row_order(X=X, y=y, sample_weight=sample_weight)
        if sparse.issparse(X):  # before a conversion allocates for rows that are not there
            vector("y", y, np.shape(X)[0], "row of X")
        if self._is_sealed:  # a second call of __init__
            vars(self).pop("lipschitz", None)
        self._is_sealed, self._frame_columns = False, columns_of(X)
        self.X: Matrix = as_matrix(X)
        self.n_samples: int = self.X.shape[0]
        self.n_features: int = self.X.shape[1] + bool(intercept)
        self.y = np.array(self._targets(y))
        self.ridge = number("ridge", ridge, at_least=0)
        self._seal(_mean_one(sample_weight, self.n_samples), bool(intercept))

    def _seal(self, weights: Array, intercept: bool) -> None:
        self.y, self._spots = read_only(self.y), spot_check(self.X)
        link = self._link(self.y)  # type: ignore[call-arg]
        self._model = LinearModel(rows_of(self.X), link, read_only(weights), self.ridge, intercept)
        self._is_sealed = True

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle or a deep copy forgets which arrays are read-only, and which are views of others."""
        vars(self).update(state, _is_sealed=False)
        if "_spots" in state:
            self._check_unchanged()
        self.X = as_matrix(self.X)
        self._seal(self._model.weights, self._model.intercept)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n_samples} rows, {self.n_features} features, ridge={self.ridge:g})"

    def value(self, x: ArrayLike) -> float:
        self._check_unchanged()
        point = np.require(vector("x", x, self.n_features, "feature"), requirements="W")  # so one kernel serves
        coefficients = point[: self.X.shape[1]]
        ridge_term = self.ridge * float(coefficients @ coefficients) if self.ridge else 0.0
        return _total_cost(self._model, point, np.empty(256)) / self.n_samples + ridge_term

    def gradient(self, x: ArrayLike, rows: ArrayLike | None = None) -> Array:
        """The mean gradient over all rows or over `rows`, along the last axis of x.

        It shares no code with the kernels, so it can judge them.
        """
        self._check_unchanged()
        points = floats("x", x)
        if points.ndim > 2 or points.shape[-1:] != (self.n_features,):
            raise InputError(f"x has shape {points.shape}, but the loss has {self.n_features} features.")
        if rows is None:
            X, slopes = self.X, self._weighted(self._slopes(self._predictions(points)))
        else:
            chosen, weights = _row_numbers(rows, self.n_samples), self._model.weights
            X = self.X[chosen]
            slopes = self._slopes(self._predictions(points, X), chosen) * (weights[chosen] if len(weights) else 1.0)
            slopes /= len(chosen)
        gradient = slopes @ X + 2 * self.ridge * points[..., : self.X.shape[1]]
        if self._model.intercept:
            return np.concatenate([gradient, slopes.sum(axis=-1, keepdims=True)], axis=-1)
        return gradient

    @cached_property
    def lipschitz(self) -> float:
        """The largest Lipschitz constant of one row's gradient: the paper's L_g."""
        self._check_unchanged()
        return self._max_curvature * _largest_squared_norm(self._model, self.n_samples) + 2 * self.ridge

    def _check_unchanged(self) -> None:
        if spot_check(self.X) != self._spots:
            raise InputError(
                "X has changed since this loss was built, and a loss shares the memory of a large X. "
                "Build the loss again, or build it from X.copy()."
            )

    def _oracle(self, sampling: Sampling, first_iteration: int = 1) -> LinearOracle:
        return LinearOracle.of(self._model, Batches.of(self.n_samples, sampling, first_iteration))

    def _predictions(self, points: Array, X: Matrix | None = None) -> Array:
        products = ((self.X if X is None else X) @ points[..., : self.X.shape[1]].T).T
        return products + points[..., -1:] if self._model.intercept else products

    def _weighted(self, terms: Array) -> Array:
        """Each row's share of the mean."""
        return terms * (self._model.weights if len(self._model.weights) else 1.0) / self.n_samples

    def _targets(self, y: ArrayLike) -> Array:
        return vector("y", y, self.n_samples, "row of X")

    def _costs(self, predictions: Array) -> Array:
        raise NotImplementedError

    def _slopes(self, predictions: Array, rows: Indices | slice = ALL_ROWS) -> Array:
        raise NotImplementedError

    def _curvatures(self, predictions: Array) -> Array:
        raise NotImplementedError

    def _conjugates(self, slopes: Array) -> Array:
        raise NotImplementedError

    def _curvatures_at_slopes(self, slopes: Array) -> Array:
        raise NotImplementedError

    def _possible_slopes(self, wanted: Array, slopes: Array) -> Array:
        """`wanted`, but stopped on the way from `slopes` well before the end of the slopes that a cost can have."""
        raise NotImplementedError

    def _falling_sides(self) -> Array | None:
        """The sign of the direction in which each row's cost falls for ever, or None if costs have a minimum."""
        raise NotImplementedError


def _row_numbers(rows: ArrayLike, n_samples: int) -> Indices:
    chosen = np.asarray(rows)
    if (
        chosen.ndim != 1
        or not chosen.size
        or chosen.dtype.kind not in "iu"
        or chosen.min() < 0
        or chosen.max() >= n_samples
    ):
        raise InputError(f"rows must list at least one row of X, by whole numbers from 0 to {n_samples - 1}.")
    return chosen.astype(np.intp, copy=False)


def _mean_one(sample_weight: ArrayLike | None, n_samples: int) -> Array:
    if sample_weight is None:
        return np.empty(0)
    weights = vector("sample_weight", sample_weight, n_samples, "row of X")
    if weights.min() < 0 or weights.max() == 0:
        raise InputError("sample_weight must not be negative, and at least one weight must be above zero.")
    weights = weights / weights.max()
    return weights / weights.mean()


@compiled
def _total_cost(model: LinearModel, x: Array, block: Array) -> float:
    total, n_rows = 0.0, len(model.link.targets)
    for first in range(0, n_rows, len(block)):
        targets = model.link.targets[first : first + len(block)]
        for slot in range(len(targets)):
            block[slot] = model.rows.dot(first + slot, x) + model.offset(x)
        for slot in range(len(targets)):
            block[slot] = model.link.cost(block[slot], targets[slot])
        subtotal = 0.0
        for slot in range(len(targets)):
            subtotal += block[slot] * model.row_weight(first + slot)
        total += subtotal
    return total


@compiled
def _largest_squared_norm(model: LinearModel, n_rows: int) -> float:
    largest = 0.0
    for row in range(n_rows):
        largest = max(largest, model.row_weight(row) * (model.rows.squared_norm(row) + model.intercept))
    return largest
