"""This module holds what the classifier and the regressor share: parameters, fitting, the path and `partial_fit`."""

import numbers
import warnings
from collections.abc import Hashable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._base.checks import Array, InputError, choice, finite, floats, number, vector, whole_number
from ..._base.indexes import by_column, check_row_order, columns_of
from ..._base.sparse_formats import checked_sparse
from ..._exact.certificate import unproved
from ..._groups import Groups
from ..._losses.linear import LinearLoss
from ..._losses.matrix import Matrix, MatrixLike
from .chunks import Streamed
from .fitter import SOLVERS, Fit, Fitter, Stopping
from .grouping import Grouping, GroupWeights
from .path import RegularizationPath
from .steps import run_paused_at


class GroupLasso(BaseEstimator):
    """This is the base of both estimators. A subclass names its loss, and says how y becomes that loss's targets."""

    _loss: ClassVar[type[LinearLoss]]
    _progress: Streamed | None = None  # where `partial_fit` carries on from
    _columns: list[Hashable] | None = None  # the names of the columns, if a data frame was fitted
    _named_classes: ArrayLike | None = None  # the classes that a first chunk named, if it had no weight

    def __init__(
        self,
        groups: Groups | None = None,
        alpha: float = 0.01,
        *,
        ridge: float = 0.0,
        group_weights: GroupWeights = None,
        fit_intercept: bool = True,
        solver: str = "auto",
        tol: float = 1e-8,
        max_iter: int = 1000,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.groups = groups
        self.alpha = alpha
        self.ridge = ridge
        self.group_weights = group_weights
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Minimise the objective until the duality gap is at most `tol` times it, or warn.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.
        y : array_like of shape (n_samples,)
            The targets: numbers for the regressor, and two classes for the classifier.
        sample_weight : array_like of shape (n_samples,), optional
            Weights that make the mean loss a weighted one.

        Returns
        -------
        object
            The estimator itself, fitted.
        """
        stopping = self._stopping()
        fitter = self._fitter(X, y, sample_weight)
        fit = _warn_if_needed(fitter.fit(self.alpha, stopping))
        coefficients, intercept = fitter.model(fit.gap.x)
        self._store(fitter.grouping, coefficients, intercept, fitter.certificate(fit))
        self.objective_ = fit.gap.objective
        self.dual_gap_ = fit.gap.bound
        self.n_iter_ = fit.iterations
        x = np.append(coefficients, intercept) if self.fit_intercept else coefficients
        rows = fitter.loss.n_samples
        # A later chunk adds to these rows, and does not replace them.
        self._progress = Streamed(run_paused_at(x, fit.gap.gradient, 0), rows, _total_weight(sample_weight, rows))
        return self

    def path(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        alphas: ArrayLike | int = 30,
        min_ratio: float = 1e-3,
    ) -> RegularizationPath:
        """Fit from the largest alpha to the smallest, each from the solution before.

        The estimator is left as it is, and its own `alpha` plays no part.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The rows.
        y : array_like of shape (n_samples,)
            The targets, as in `fit`.
        sample_weight : array_like of shape (n_samples,), optional
            Weights that make the mean loss a weighted one.
        alphas : int or array_like, default 30
            The values of alpha, or their number. Counted ones are evenly spaced in the logarithm, down from the
            smallest alpha that drops every penalised group.
        min_ratio : float, default 1e-3
            The last of the counted alphas, as a share of the first.

        Returns
        -------
        RegularizationPath
            The solution at each alpha, with its gap and certificates.
        """
        stopping = self._stopping()
        fitter = clone(self)._fitter(X, y, sample_weight)
        start = None
        if isinstance(alphas, numbers.Integral):
            if number("min_ratio", min_ratio, above=0) >= 1:
                raise InputError(f"min_ratio must be less than 1, not {min_ratio}.")
            top, start = fitter.alpha_max()
            grid = (top or 1.0) * np.geomspace(1, min_ratio, whole_number("alphas", alphas))
        else:
            grid = finite("alphas", floats("alphas", alphas))
            if grid.ndim != 1 or not len(grid) or grid.min() < 0:
                raise InputError("alphas must be a count, or a list of numbers that are not negative.")
            grid = -np.sort(-grid)
        grouping = fitter.grouping
        rows = []
        for fit in map(_warn_if_needed, fitter.follow(grid, stopping, start)):
            norms = grouping.norms(fit.gap.x)
            rows.append((*fitter.model(fit.gap.x), norms, fit.gap.bound, fitter.certificate(fit)))
        coefs, intercepts, norms, gaps, certificates = map(np.array, zip(*rows, strict=True))
        return RegularizationPath(
            alphas=grid,
            coefs=coefs,
            intercepts=intercepts,
            norms=norms,
            dual_gaps=gaps,
            certificates=certificates,
            group_labels=grouping.labels,
        )

    def _partial_fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, classes: ArrayLike | None = None
    ) -> Self:
        """Take one pass over a chunk. A chunk with no weight is checked, and changes nothing."""
        seed = self._stopping().seed
        first = self._progress is None
        classes = self._named_classes if classes is None else classes
        if sample_weight is not None and not floats("sample_weight", sample_weight).any():
            validator = clone(self) if first else self  # a chunk with no weight must not make the estimator look fitted
            validator._validated(X, y, sample_weight, reset=first)
            self._named_classes = classes if first else None
            return self
        X, y, weights = self._validated(X, y, sample_weight, reset=first)
        grouping = self._grouping()
        targets = self._chunk_targets(y, classes, first)
        loss = self._loss(X, targets, self.ridge, sample_weight=weights, intercept=grouping.intercept)
        progress = self._progress or Streamed(run_paused_at(np.zeros(loss.n_features), 0.0, 0))
        if len(progress.run.x) != loss.n_features:
            raise InputError("fit_intercept has changed since the last chunk. Start again with a new estimator.")
        penalty = grouping.penalty(self.alpha)
        self._progress = progress.advance(loss, penalty, _total_weight(weights, len(y)), seed)
        x = self._progress.run.x
        # A gap needs all the rows at once, so nothing is claimed.
        certificate = unproved(penalty)[: grouping.n_groups]
        intercept = float(x[-1]) if grouping.intercept else 0.0
        self._store(grouping, x[: grouping.n_features], intercept, certificate)
        self.objective_ = np.nan
        self.dual_gap_ = np.inf
        self.n_iter_ = 1
        return self

    def _fitter(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Fitter:
        """Forget any earlier fit, check the data, and return a fitter for it."""
        # A fit that fails must not leave the old coefficients beside the new columns and classes.
        for name in ("coef_", "_progress", "_named_classes"):
            self.__dict__.pop(name, None)
        X, y, weights = self._validated(X, y, sample_weight, reset=True)
        targets = self._targets(y, weights)
        return Fitter(self._loss, X, targets, sample_weight=weights, ridge=self.ridge, grouping=self._grouping())

    def _validated(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, reset: bool
    ) -> tuple[Matrix, NDArray[Any], Array | None]:
        """Return X, y and the weights, checked. If `reset` is set, note X's columns for later calls."""
        check_row_order(X=X, y=y, sample_weight=sample_weight)
        if reset:
            self._columns = columns_of(X)
        # scikit-learn would convert a sparse matrix without checking its indices. The loss looks for NaN itself.
        matrix, targets = validate_data(
            self, checked_sparse(X), y, reset=reset, accept_sparse="csr", dtype=np.float64, ensure_all_finite=False
        )
        if sample_weight is None:
            return matrix, targets, None
        return matrix, targets, vector("sample_weight", sample_weight, len(targets), "row of X")

    def _grouping(self) -> Grouping:
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise InputError(f"fit_intercept must be True or False, not {self.fit_intercept!r}.")
        groups = by_column(self.groups, self._columns)
        return Grouping(groups, self.group_weights, self.n_features_in_, bool(self.fit_intercept))

    def _stopping(self) -> Stopping:
        """Return the solver's settings, checked, with a seed drawn from `random_state`."""
        if isinstance(self.random_state, numbers.Integral):
            seed = whole_number("random_state", self.random_state, at_least=0)
        else:
            seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        solver = choice("solver", self.solver, SOLVERS)
        tol = number("tol", self.tol, above=0)
        return Stopping(solver, tol, whole_number("max_iter", self.max_iter), seed)

    def _store(
        self, grouping: Grouping, coefficients: Array, intercept: float, certificate: NDArray[np.object_]
    ) -> None:
        """Set the fitted attributes that describe the model."""
        self.coef_, self.intercept_ = self._shaped(coefficients.copy(), intercept)
        self.group_labels_ = grouping.labels
        self.certificate_ = certificate
        self.support_ = grouping.labels[grouping.norms(coefficients) > 0]

    def _decision(self, X: MatrixLike) -> Array:
        """Return each row's linear prediction."""
        check_is_fitted(self)
        matrix = validate_data(self, checked_sparse(X), reset=False, accept_sparse="csr")
        return matrix @ self.coef_.ravel() + self.intercept_

    def _targets(self, y: NDArray[Any], sample_weight: Array | None) -> Array:
        """Return y as the loss takes it, for a whole data set."""
        return finite("y", floats("y", y))

    def _chunk_targets(self, y: NDArray[Any], classes: ArrayLike | None, first: bool) -> Array:
        """Return y as the loss takes it, for one chunk of `partial_fit`."""
        return self._targets(y, None)

    def _shaped(self, coefficients: Array, intercept: float) -> tuple[Array, Array | float]:
        """Return `coef_` and `intercept_` in the shapes of scikit-learn's own model of this kind."""
        return coefficients, intercept

    def __sklearn_is_fitted__(self) -> bool:
        return "coef_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _warn_if_needed(fit: Fit) -> Fit:
    if fit.warning is not None:
        warnings.warn(fit.warning, ConvergenceWarning, stacklevel=3)
    return fit


def _total_weight(sample_weight: ArrayLike | None, rows: int) -> float:
    return rows if sample_weight is None else float(np.asarray(sample_weight, float).sum())
