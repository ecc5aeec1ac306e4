"""The logistic and least-squares losses. Each states its cost in NumPy, apart from the link that kernels call."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base.checks import Array, Indices, InputError
from .linear import ALL_ROWS, LinearLoss
from .links import LogisticLink, SquaredLink


class Logistic(LinearLoss):
    """Mean of log(1 + exp(−y·prediction)), plus ridge·‖x‖². Of two labels, the larger counts as +1."""

    _link = LogisticLink
    _max_curvature, _curvature_drift, _shifts_with_targets = 0.25, 1.0, False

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

    def _falling_sides(self) -> Array:
        return self.y


class LeastSquares(LinearLoss):
    """Mean of ½(prediction − y)², plus ridge·‖x‖²."""

    _link = SquaredLink
    _max_curvature, _curvature_drift, _shifts_with_targets = 1.0, 0.0, True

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

    def _falling_sides(self) -> None:
        return None
