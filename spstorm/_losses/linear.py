"""This module defines a loss on stored rows, which depends on x through each row's prediction."""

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
    """A linear loss is the mean over rows of cost(row·x, target), plus ridge·‖x‖².

    A subclass states the cost. Its derivative in the prediction is called the slope, and its second derivative the
    curvature. `LeastSquares` describes the parameters.
    """

    _fixed_names = "X", "y", "ridge", "n_samples", "n_features"
    _frame_columns: list[Hashable] | None = None  # the names of the columns, if X was a DataFrame
    _link: ClassVar[type[Link]]
    _max_slope: ClassVar[float] = np.inf  # the largest absolute slope that a cost can have
    _max_curvature: ClassVar[float]  # the largest curvature that a cost can have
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
        self._is_sealed = False
        self._frame_columns = columns_of(X)
        self.X: Matrix = as_matrix(X)
        self.n_samples: int = self.X.shape[0]
        self.n_features: int = self.X.shape[1] + bool(intercept)
        self.y = np.array(self._targets(y))
        self.ridge = number("ridge", ridge, at_least=0)
        self._seal(_mean_one(sample_weight, self.n_samples), bool(intercept))

    def _seal(self, weights: Array, intercept: bool) -> None:
        """Make the arrays read-only, build the compiled model from them, and refuse any later change."""
        self.y = read_only(self.y)
        self._spots = spot_check(self.X)
        link = self._link(self.y)  # type: ignore[call-arg]
        self._model = LinearModel(
            rows=rows_of(self.X), link=link, weights=read_only(weights), ridge=self.ridge, intercept=intercept
        )
        self._is_sealed = True

    def __setstate__(self, state: dict[str, object]) -> None:
        """Restore a pickle or a deep copy, which has forgotten which arrays are read-only or are views."""
        vars(self).update(state, _is_sealed=False)
        if "_spots" in state:
            self._check_unchanged()
        self.X = as_matrix(self.X)
        self._seal(self._model.weights, self._model.intercept)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n_samples} rows, {self.n_features} features, ridge={self.ridge:g})"

    def value(self, x: ArrayLike) -> float:
        """Return the loss at a point.

        Parameters
        ----------
        x : array_like of shape (n_features,)
            The point.

        Returns
        -------
        float
            The mean cost over all rows, plus the ridge term.
        """
        self._check_unchanged()
        point = np.require(vector("x", x, self.n_features, "feature"), requirements="W")  # so one kernel serves
        coefficients = point[: self.X.shape[1]]
        ridge_term = self.ridge * float(coefficients @ coefficients) if self.ridge else 0.0
        return _total_cost(self._model, point, np.empty(256)) / self.n_samples + ridge_term

    def gradient(self, x: ArrayLike, rows: ArrayLike | None = None) -> Array:
        """Return the mean gradient over all rows, or over some.

        It shares no code with the kernels, so it can judge them.

        Parameters
        ----------
        x : array_like of shape (n_features,) or (n_points, n_features)
            One point, or one in each row.
        rows : array_like of int, optional
            The rows of a batch, by default all rows. A row that is listed twice counts twice.

        Returns
        -------
        ndarray
            The gradient at each point, with the ridge term, in the shape of x.
        """
        self._check_unchanged()
        points = floats("x", x)
        if points.ndim > 2 or points.shape[-1:] != (self.n_features,):
            raise InputError(f"x has shape {points.shape}, but the loss has {self.n_features} features.")
        if rows is None:
            X = self.X
            slopes = self._weighted(self._slopes(self._predictions(points)))
        else:
            chosen = _row_numbers(rows, self.n_samples)
            weights = self._model.weights
            X = self.X[chosen]
            slopes = self._slopes(self._predictions(points, X), chosen) * (weights[chosen] if len(weights) else 1.0)
            slopes /= len(chosen)
        gradient = slopes @ X + 2 * self.ridge * points[..., : self.X.shape[1]]
        if self._model.intercept:
            return np.concatenate([gradient, slopes.sum(axis=-1, keepdims=True)], axis=-1)
        return gradient

    @cached_property
    def lipschitz(self) -> float:
        """Return the largest Lipschitz constant of one row's gradient.

        Returns
        -------
        float
            The paper's L_g, with the row's weight and the ridge term.
        """
        self._check_unchanged()
        return self._max_curvature * _largest_squared_norm(self._model, self.n_samples) + 2 * self.ridge

    def _check_unchanged(self) -> None:
        """Raise an InputError if a sample of X's entries shows that the caller has changed it."""
        if spot_check(self.X) != self._spots:
            raise InputError(
                "X has changed since this loss was built, and a loss shares the memory of a large X. "
                "Build the loss again, or build it from X.copy()."
            )

    def _oracle(self, sampling: Sampling, first_iteration: int = 1) -> LinearOracle:
        return LinearOracle.of(self._model, Batches.of(self.n_samples, sampling, first_iteration))

    def _predictions(self, points: Array, X: Matrix | None = None) -> Array:
        """Return each row's product with each point, plus any intercept. The rows are those of `X`, by default all."""
        products = ((self.X if X is None else X) @ points[..., : self.X.shape[1]].T).T
        return products + points[..., -1:] if self._model.intercept else products

    def _weighted(self, terms: Array) -> Array:
        """Return what each row's term adds to the weighted mean."""
        return terms * (self._model.weights if len(self._model.weights) else 1.0) / self.n_samples

    def _targets(self, y: ArrayLike) -> Array:
        """Return y, checked and in the form that the cost takes."""
        return vector("y", y, self.n_samples, "row of X")

    def _costs(self, predictions: Array) -> Array:
        """Return each row's cost."""
        raise NotImplementedError

    def _slopes(self, predictions: Array, rows: Indices | slice = ALL_ROWS) -> Array:
        """Return the derivative of each row's cost in its prediction."""
        raise NotImplementedError

    def _curvatures(self, predictions: Array) -> Array:
        """Return the second derivative of each row's cost in its prediction."""
        raise NotImplementedError

    def _conjugates(self, slopes: Array) -> Array:
        """Return the convex conjugate of each row's cost at its slope."""
        raise NotImplementedError

    def _curvatures_at_slopes(self, slopes: Array) -> Array:
        """Return the curvature that each row's cost has where it has this slope."""
        raise NotImplementedError

    def _possible_slopes(self, wanted: Array, slopes: Array) -> Array:
        """Return `wanted`, but stop on the way from `slopes` well before the end of the slopes that a cost can have."""
        raise NotImplementedError

    def _descent_signs(self) -> Array | None:
        """Return the sign of the direction in which each row's cost falls for ever, or None if costs have a minimum."""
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
    """Return the sample weights scaled to a mean of one, or an empty array if there are none."""
    if sample_weight is None:
        return np.empty(0)
    weights = vector("sample_weight", sample_weight, n_samples, "row of X")
    if weights.min() < 0 or weights.max() == 0:
        raise InputError("sample_weight must not be negative, and at least one weight must be above zero.")
    weights = weights / weights.max()
    return weights / weights.mean()


@compiled
def _total_cost(model: LinearModel, x: Array, block: Array) -> float:
    """Return the weighted sum of the rows' costs. It works a `block` at a time, so that the costs vectorise."""
    total = 0.0
    n_rows = len(model.link.targets)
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
