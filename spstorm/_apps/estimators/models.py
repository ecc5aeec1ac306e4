"""This module defines the classifier and the regressor."""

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

# Both estimators have these parameters and attributes, so their docstrings are made from this one.
_DOCSTRING = """{summary}

    It minimises {loss}, plus ridge·‖coef‖², plus alpha·Σ weight·‖coef_g‖.

    Parameters
    ----------
    groups : array_like or list of lists, optional
        One label for each feature, or a list of index lists. By default each feature is a group, which is ℓ₁. A
        pandas Series of labels is matched to a data frame's columns by its index.
    alpha : float, default 0.01
        The strength of the penalty, as in `GroupL1`.
    ridge : float, default 0.0
        The factor of ‖coef‖².
    group_weights : array_like or dict, optional
        One weight for each of `group_labels_`, or a dict from some labels to weights. The default is the square root
        of a group's size. Zero leaves a group unpenalised, and infinity excludes it.
    fit_intercept : bool, default True
        Whether to fit an intercept, which is never penalised.
    solver : {{"auto", "spstorm", "newton"}}, default "auto"
        The method. "newton" is that of `solve_exact`, and has no randomness. "auto" starts it with one epoch of
        S-PStorm, unless there are under 2,048 rows or a batch has fewer entries than there are features. "spstorm" is
        S-PStorm alone, with the step "auto" and balanced batches, and takes a full gradient at each look at the gap.
    tol : float, default 1e-8
        The duality gap at which to stop, as a share of the objective, or of a millionth of the objective at zero if
        that is more.
    max_iter : int, default 1000
        The most Newton steps, or the most epochs if `solver` is "spstorm".
    random_state : int, RandomState or None, default 0
        The seed of S-PStorm's batches.

    Attributes
    ----------
    {model}
    group_labels_ : ndarray of shape (n_groups,)
        The sorted labels, or the positions of the index lists.
    support_ : ndarray
        The labels of the groups that are not zero.
    certificate_ : ndarray of shape (n_groups,)
        What holds in every exact solution for each of `group_labels_`: "zero", "non-zero" or "undecided".
    objective_ : float
        The objective at the fit.
    dual_gap_ : float
        An upper bound on the objective's distance from its minimum.
    n_iter_ : int
        The number of Newton steps or epochs that were taken.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm
    >>> X = np.random.default_rng(0).standard_normal((200, 4))
    {example}
    >>> model.support_.tolist()
    ['a']
    >>> model.certificate_.tolist()
    ['non-zero', 'zero']
    """


class GroupLassoRegressor(RegressorMixin, GroupLasso):
    __doc__ = _DOCSTRING.format(
        summary="This scikit-learn estimator is linear regression that selects whole groups of features.",
        loss="the mean of ½(prediction − y)²",
        model="""coef_ : ndarray of shape (n_features,)
        The coefficients.
    intercept_ : float
        The intercept.""",
        example=""">>> y = X[:, 0] - X[:, 1]
    >>> model = spstorm.GroupLassoRegressor(["a", "a", "b", "b"], alpha=0.1).fit(X, y)""",
    )

    _loss = LeastSquares

    def partial_fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Take one pass of S-PStorm over a chunk, carrying on from the chunks before.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The chunk's rows.
        y : array_like of shape (n_samples,)
            The chunk's targets.
        sample_weight : array_like of shape (n_samples,), optional
            The rows' weights, on one scale for all chunks.

        Returns
        -------
        object
            The estimator itself.
        """
        return self._partial_fit(X, y, sample_weight)

    def predict(self, X: MatrixLike) -> Array:
        """Return the predicted target of each row.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each row's product with `coef_`, plus `intercept_`.
        """
        return self._decision(X)


class GroupLassoClassifier(ClassifierMixin, GroupLasso):
    __doc__ = _DOCSTRING.format(
        summary="This scikit-learn estimator is binary logistic regression that selects whole groups of features.",
        loss="the mean logistic loss",
        model="""classes_ : ndarray of shape (2,)
        The two classes, sorted.
    coef_ : ndarray of shape (1, n_features)
        The coefficients of the log-odds of the second class.
    intercept_ : ndarray of shape (1,)
        The intercept.""",
        example=""">>> y = np.where(X[:, 0] > X[:, 1], "yes", "no")
    >>> model = spstorm.GroupLassoClassifier(["a", "a", "b", "b"], alpha=0.1).fit(X, y)""",
    )

    _loss = Logistic

    def partial_fit(
        self, X: MatrixLike, y: ArrayLike, classes: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Take one pass of S-PStorm over a chunk, carrying on from the chunks before.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The chunk's rows.
        y : array_like of shape (n_samples,)
            The class of each row.
        classes : array_like of shape (2,), optional
            Both classes. They are needed if the first chunk does not hold both.
        sample_weight : array_like of shape (n_samples,), optional
            The rows' weights, on one scale for all chunks.

        Returns
        -------
        object
            The estimator itself.
        """
        return self._partial_fit(X, y, sample_weight, classes)

    def decision_function(self, X: MatrixLike) -> Array:
        """Return the log-odds of the second class for each row.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log-odds of ``classes_[1]``.
        """
        return self._decision(X)

    def predict(self, X: MatrixLike) -> NDArray[Any]:
        """Return the likelier class of each row.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            One of `classes_` for each row.
        """
        second = self._decision(X) > 0
        return self.classes_[second.astype(int)]

    def predict_proba(self, X: MatrixLike) -> Array:
        """Return the probability of each class for each row.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The probabilities, in the order of `classes_`.
        """
        return special.expit(np.outer(self._decision(X), [-1, 1]))

    def predict_log_proba(self, X: MatrixLike) -> Array:
        """Return the logarithm of the probability of each class for each row.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, 2)
            The logarithms, in the order of `classes_`.
        """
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
        unknown = y[~second & (y != self.classes_[0])]
        if len(unknown):
            raise InputError(f"y holds {unknown.tolist()[0]!r}, but the classes are {self.classes_.tolist()}.")
        return np.where(second, 1.0, -1.0)

    def _shaped(self, coefficients: Array, intercept: float) -> tuple[Array, Array]:
        return coefficients[None, :], np.array([intercept])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _two_classes(labels: NDArray[Any], name: str, fix: str) -> NDArray[Any]:
    """Return the two distinct labels, sorted.

    An error calls the labels `name`, and ends in `fix` if there is only one.
    """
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
