"""This module turns a model's linear predictors, one column each, into classes and scores.

It does without SciPy, so that `predict` need not wait for that to load.
"""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ..._base.checks import Array


class Scores(Struct, frozen=True, omit_defaults=True):
    """The first two scores are for classes, and the last two for numbers. One that is not finite is None."""

    accuracy: float | None = None
    log_loss: float | None = None
    r2: float | None = None
    rmse: float | None = None

    def __str__(self) -> str:
        patterns = ("accuracy {:.2%}", "log loss {:.4g}", "R² {:.4f}", "RMSE {:.6g}")
        values = (self.accuracy, self.log_loss, self.r2, self.rmse)
        return ", ".join(each.format(value) for each, value in zip(patterns, values, strict=True) if value is not None)


class HeldOut(Scores, frozen=True, kw_only=True):
    """These are scores on rows that cross-validation held out."""

    folds: int


def log_probabilities(predictors: Array) -> Array:
    """Return a column of log-probabilities for each class.

    Where each class has a predictor of its own, their probabilities are scaled to a sum of one.
    """
    if predictors.shape[1] == 1:
        return -np.logaddexp(0, predictors * [1, -1])
    logs = -np.logaddexp(0, -predictors)
    logs -= logs.max(axis=1, keepdims=True)
    return logs - np.log(np.exp(logs).sum(axis=1, keepdims=True))


def likeliest(predictors: Array) -> NDArray[np.intp]:
    """Return the position of each row's likeliest class."""
    return (predictors[:, 0] > 0).astype(np.intp) if predictors.shape[1] == 1 else predictors.argmax(axis=1)


def row_losses(predictors: Array, y: Array, are_classes: bool) -> Array:
    """Return each row's log loss, or for numbers its squared error."""
    if are_classes:
        return -log_probabilities(predictors)[np.arange(len(y)), y.astype(np.intp)]
    return (predictors[:, 0] - y) ** 2


def scores(predictors: Array, y: Array, are_classes: bool, missed: int = 0) -> Scores:
    """Score the predictors against y.

    For classes, y holds their positions, and `missed` counts further rows that no fit could have got right.
    """
    with np.errstate(all="ignore"):
        loss = row_losses(predictors, y, are_classes).mean()
        if are_classes:
            accuracy = (likeliest(predictors) == y).sum() / (len(y) + missed)
            return Scores(accuracy=_finite(accuracy), log_loss=_finite(loss))
        return Scores(r2=_finite(1 - loss / y.var()), rmse=_finite(np.sqrt(loss)))


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
