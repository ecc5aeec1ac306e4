"""The classifier and the regressor."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from ..._base.checks import Array, InputError
from ..._losses.built_in import LeastSquares, Logistic
from ..._losses.matrix import MatrixLike
from .base import GroupLasso

_REFERENCE = """

    Parameters
    ----------
    groups : one label for each feature, or a list of index lists. By default each feature is a group, which is ℓ₁.
        A pandas Series of labels is matched to a data frame's columns by its index.
    alpha : the strength of the penalty, as in `GroupL1`.
    ridge : the factor of ‖coef‖².
    group_weights : one for each of `group_labels_`, or a dict from some labels to weights. The default is the square
        root of a group's size. Zero leaves a group unpenalised, and infinity excludes it.
    fit_intercept : whether to fit an intercept, which is never penalised.
    solver : "auto" starts with S-PStorm and finishes with Newton steps. "spstorm" and "newton" use one alone.
    tol : the duality gap at which to stop, as a share of the objective.
    max_iter : the most Newton steps, or epochs under solver="spstorm".
    random_state : seeds S-PStorm's batches.

    Attributes
    ----------
    coef_, intercept_ : the model, in the shapes of scikit-learn's linear models.
    group_labels_ : the sorted labels, or the positions of the index lists.
    support_ : the labels of the groups that are not zero.
    certificate_ : "zero", "non-zero" or "undecided" for each of `group_labels_`: what holds in every exact solution.
    objective_, dual_gap_ : the objective, and an upper bound on its distance from the minimum.
    n_iter_ : the Newton steps or epochs that were taken.
    """


class GroupLassoRegressor(RegressorMixin, GroupLasso):
    __doc__ = "Minimise the mean of ½(prediction − y)², plus ridge·‖coef‖², plus alpha·Σ weight·‖coef_g‖." + _REFERENCE

    _loss = LeastSquares

    def partial_fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Take one pass of S-PStorm over a chunk, carrying on from the chunks before."""
        return self._partial_fit(X, y, sample_weight)

    def predict(self, X: MatrixLike) -> Array:
        return self._decision(X)


class GroupLassoClassifier(ClassifierMixin, GroupLasso):
    __doc__ = "Minimise the mean logistic loss, plus ridge·‖coef‖², plus alpha·Σ weight·‖coef_g‖." + _REFERENCE

    _loss = Logistic

    def partial_fit(
        self, X: MatrixLike, y: ArrayLike, classes: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Take one pass of S-PStorm over a chunk. `classes` is needed if the first chunk does not hold both."""
        return self._partial_fit(X, y, sample_weight, classes)

    def decision_function(self, X: MatrixLike) -> Array:
        """The log-odds of `classes_[1]`."""
        return self._decision(X)

    def predict(self, X: MatrixLike) -> NDArray[Any]:
        second = self._decision(X) > 0
        return self.classes_[second.astype(int)]

    def predict_proba(self, X: MatrixLike) -> Array:
        return special.expit(np.outer(self._decision(X), [-1, 1]))

    def predict_log_proba(self, X: MatrixLike) -> Array:
        return special.log_expit(np.outer(self._decision(X), [-1, 1]))

    def _targets(self, y: NDArray[Any], sample_weight: Array | None) -> Array:
        self.classes_ = _two_classes(y, "y", "Give rows of both.")
        if sample_weight is not None:
            counted = y[sample_weight > 0]
            if len(counted) and (counted == counted[0]).all():
                raise InputError("sample_weight leaves only one class. Give weight to rows of both classes.")
        return np.where(y == self.classes_[1], 1.0, -1.0)

    def _chunk_targets(self, y: NDArray[Any], classes: ArrayLike | None, first: bool) -> Array:
        if first and classes is None:
            self.classes_ = _two_classes(y, "The first chunk", "Name both in classes=.")
        elif first:
            self.classes_ = _two_classes(np.asarray(classes), "classes", "Name both.")
        elif classes is not None and not np.array_equal(np.unique(classes), self.classes_):
            raise InputError(f"classes must stay {self.classes_.tolist()}, as in the first call.")
        second = y == self.classes_[1]
        if len(strangers := y[~second & (y != self.classes_[0])]):
            raise InputError(f"y holds {strangers.tolist()[0]!r}, but the classes are {self.classes_.tolist()}.")
        return np.where(second, 1.0, -1.0)

    def _shaped(self, coefficients: Array, intercept: float) -> tuple[Array, Array]:
        return coefficients[None, :], np.array([intercept])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _two_classes(labels: NDArray[Any], name: str, fix: str) -> NDArray[Any]:
    try:
        classes = np.unique(labels)
    except TypeError:
        raise InputError(f"{name} mixes kinds of label, or has missing ones. Use all numbers or all strings.") from None
    if len(classes) > 2:
        check_classification_targets(labels)
        raise InputError(
            f"Only binary classification is supported. {name} has {len(classes)} classes: use OneVsRestClassifier."
        )
    if len(classes) < 2:
        raise InputError(f"{name} has only one class. {fix}")
    return classes
