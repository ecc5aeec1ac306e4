"""These are the logistic and least-squares losses.

Each states its cost in NumPy, apart from the link that kernels call.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base.checks import Array, Indices, InputError
from .linear import ALL_ROWS, LinearLoss
from .links import LogisticLink, SquaredLink


class Logistic(LinearLoss):
    """The logistic loss is the mean of log(1 + exp(−y·prediction)) over the rows, plus ridge·‖x‖².

    A row's prediction is its product with x. A loss cannot be changed: build another.

    Parameters
    ----------
    X : array_like or sparse matrix of shape (n_samples, n_columns)
        The rows. The loss may share the memory of a large X, which must then stay as it is.
    y : array_like of shape (n_samples,)
        Two numeric labels, of which the larger counts as +1 and the other as −1.
    ridge : float, default 0.0
        The factor of ‖x‖².
    sample_weight : array_like of shape (n_samples,), optional
        Weights that make the mean a weighted one.
    intercept : bool, default False
        Whether x has one more entry, the last, which is added to every prediction and has no ridge. Give it a group of
        weight zero.

    Attributes
    ----------
    X : ndarray or csr_array
        The rows, read-only.
    y : ndarray of shape (n_samples,)
        The labels, as −1 and +1.
    ridge : float
        The factor of ‖x‖².
    n_samples : int
        The number of rows.
    n_features : int
        The length of x, with the intercept if there is one.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.Logistic([[1.0, 0.0], [0.0, 2.0]], [1, 0])
    >>> round(loss.value([0.0, 0.0]), 4)
    0.6931
    >>> loss.gradient([0.0, 0.0]).tolist()
    [-0.25, 0.5]
    """

    _link = LogisticLink
    _max_slope = 1.0
    _max_curvature = 0.25
    _curvature_drift = 1.0
    _shifts_with_targets = False

    def _targets(self, y: ArrayLike) -> Array:
        labels = super()._targets(y)
        low, high = labels.min(), labels.max()
        if np.count_nonzero(labels == low) + np.count_nonzero(labels == high) < len(labels):
            raise InputError(f"y must hold two classes, not {len(np.unique(labels))}. For numbers use LeastSquares.")
        if low == high and high not in (-1, 0, 1):
            raise InputError(f"y holds the one label {high:g}. Use −1 and +1 to say which class that is.")
        if abs(low) == abs(high) == 1:
            return labels
        return np.where((labels > low) | (low == high == 1), 1.0, -1.0)

    def _costs(self, predictions: Array) -> Array:
        return np.log1p(np.exp(-np.abs(predictions))) - np.minimum(self.y * predictions, 0.0)

    def _slopes(self, predictions: Array, rows: Indices | slice = ALL_ROWS) -> Array:
        return -self.y[rows] * special.expit(-self.y[rows] * predictions)

    def _curvatures(self, predictions: Array) -> Array:
        odds = np.exp(-np.abs(predictions))
        return odds / (1.0 + odds) ** 2

    def _conjugates(self, slopes: Array) -> Array:
        wrong = -self.y * slopes  # the probability given to the other class
        return -special.entr(wrong) + special.xlog1py(1 - wrong, -wrong)

    def _curvatures_at_slopes(self, slopes: Array) -> Array:
        return np.abs(slopes) * (1 - np.abs(slopes))

    def _possible_slopes(self, wanted: Array, slopes: Array) -> Array:
        return -self.y * np.clip(-self.y * wanted, np.abs(slopes) / 100, 1 - (1 - np.abs(slopes)) / 100)

    def _descent_signs(self) -> Array:
        return self.y


class LeastSquares(LinearLoss):
    """The least-squares loss is the mean of ½(prediction − y)² over the rows, plus ridge·‖x‖².

    A row's prediction is its product with x. A loss cannot be changed: build another.

    Parameters
    ----------
    X : array_like or sparse matrix of shape (n_samples, n_columns)
        The rows. The loss may share the memory of a large X, which must then stay as it is.
    y : array_like of shape (n_samples,)
        The targets.
    ridge : float, default 0.0
        The factor of ‖x‖².
    sample_weight : array_like of shape (n_samples,), optional
        Weights that make the mean a weighted one.
    intercept : bool, default False
        Whether x has one more entry, the last, which is added to every prediction and has no ridge. Give it a group of
        weight zero.

    Attributes
    ----------
    X : ndarray or csr_array
        The rows, read-only.
    y : ndarray of shape (n_samples,)
        The targets, read-only.
    ridge : float
        The factor of ‖x‖².
    n_samples : int
        The number of rows.
    n_features : int
        The length of x, with the intercept if there is one.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.LeastSquares([[1.0, 0.0], [0.0, 2.0]], [3.0, 1.0])
    >>> loss.value([0.0, 0.0])
    2.5
    >>> loss.gradient([0.0, 0.0]).tolist()
    [-1.5, -1.0]
    >>> loss.lipschitz
    4.0
    """

    _link = SquaredLink
    _max_curvature = 1.0
    _curvature_drift = 0.0
    _shifts_with_targets = True

    def _costs(self, predictions: Array) -> Array:
        return 0.5 * (predictions - self.y) ** 2

    def _slopes(self, predictions: Array, rows: Indices | slice = ALL_ROWS) -> Array:
        return predictions - self.y[rows]

    def _curvatures(self, predictions: Array) -> Array:
        return np.ones_like(predictions)

    def _conjugates(self, slopes: Array) -> Array:
        return slopes * (0.5 * slopes + self.y)

    def _curvatures_at_slopes(self, slopes: Array) -> Array:
        return np.ones_like(slopes)

    def _possible_slopes(self, wanted: Array, slopes: Array) -> Array:
        return wanted

    def _descent_signs(self) -> None:
        return None
