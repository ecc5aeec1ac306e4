"""What the classifier and the regressor share: parameters, fitting, the path and `partial_fit`."""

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
from .steps import paused_at


class GroupLasso(BaseEstimator):
    _loss: ClassVar[type[LinearLoss]]
    _progress: Streamed | None = None
    _columns: list[Hashable] | None = None  # of the data frame that was fitted
    _named_classes: ArrayLike | None = None  # by a first chunk that had no weight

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
        """Minimise the objective until the duality gap is at most `tol` times it, or warn."""
        stopping = self._stopping()
        fitter = self._fitter(X, y, sample_weight)
        fit = _warned(fitter.fit(self.alpha, stopping))
        coefficients, intercept = fitter.model(fit.gap.x)
        self._store(fitter.grouping, coefficients, intercept, fitter.certificate(fit))
        self.objective_, self.dual_gap_, self.n_iter_ = fit.gap.objective, fit.gap.bound, fit.iterations
        x = np.append(coefficients, intercept) if self.fit_intercept else coefficients
        rows = fitter.loss.n_samples
        # A later chunk adds to these rows, and does not replace them.
        self._progress = Streamed(paused_at(x, fit.gap.gradient, 0), rows, _total(sample_weight, rows))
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
        """Fit from the largest alpha to the smallest, each from the solution before. The estimator is left as it is.

        `alphas` lists the values, or counts them. Counted ones are evenly spaced in the logarithm, from the smallest
        alpha that drops every penalised group down to `min_ratio` times that.
        """
        stopping = self._stopping()
        fitter, start = clone(self)._fitter(X, y, sample_weight), None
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
        grouping, rows = fitter.grouping, []
        for fit in map(_warned, fitter.follow(grid, stopping, start)):
            norms = grouping.norms(fit.gap.x)
            rows.append((*fitter.model(fit.gap.x), norms, fit.gap.bound, fitter.certificate(fit)))
        coefs, intercepts, norms, gaps, certificates = map(np.array, zip(*rows, strict=True))
        return RegularizationPath(grid, coefs, intercepts, norms, gaps, certificates, grouping.labels)

    def _partial_fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, classes: ArrayLike | None = None
    ) -> Self:
        seed, first = self._stopping().seed, self._progress is None
        classes = self._named_classes if classes is None else classes
        if sample_weight is not None and not floats("sample_weight", sample_weight).any():
            (clone(self) if first else self)._validated(X, y, sample_weight, reset=first)
            self._named_classes = classes if first else None
            return self
        X, y, weights = self._validated(X, y, sample_weight, reset=first)
        grouping = self._grouping()
        targets = self._chunk_targets(y, classes, first)
        loss = self._loss(X, targets, self.ridge, sample_weight=weights, intercept=grouping.intercept)
        progress = self._progress or Streamed(paused_at(np.zeros(loss.n_features), 0.0, 0))
        if len(progress.run.x) != loss.n_features:
            raise InputError("fit_intercept has changed since the last chunk. Start again with a new estimator.")
        penalty = grouping.penalty(self.alpha)
        self._progress = progress.advance(loss, penalty, _total(weights, len(y)), seed)
        x = self._progress.run.x
        # A gap needs all the rows at once, so nothing is claimed.
        certificate = unproved(penalty)[: grouping.n_groups]
        self._store(grouping, x[: grouping.n_features], float(x[-1]) if grouping.intercept else 0.0, certificate)
        self.objective_, self.dual_gap_, self.n_iter_ = np.nan, np.inf, 1
        return self

    def _fitter(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Fitter:
        # A fit that fails must not leave the old coefficients beside the new columns and classes.
        for name in ("coef_", "_progress", "_named_classes"):
            self.__dict__.pop(name, None)
        X, y, weights = self._validated(X, y, sample_weight, reset=True)
        return Fitter(self._loss, X, self._targets(y, weights), weights, self.ridge, self._grouping())

    def _validated(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, reset: bool
    ) -> tuple[Matrix, NDArray[Any], Array | None]:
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
        if isinstance(self.random_state, numbers.Integral):
            seed = whole_number("random_state", self.random_state, at_least=0)
        else:
            seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        solver, tol = choice("solver", self.solver, SOLVERS), number("tol", self.tol, above=0)
        return Stopping(solver, tol, whole_number("max_iter", self.max_iter), seed)

    def _store(
        self, grouping: Grouping, coefficients: Array, intercept: float, certificate: NDArray[np.object_]
    ) -> None:
        self.coef_, self.intercept_ = self._shaped(coefficients.copy(), intercept)
        self.group_labels_, self.certificate_ = grouping.labels, certificate
        self.support_ = grouping.labels[grouping.norms(coefficients) > 0]

    def _decision(self, X: MatrixLike) -> Array:
        check_is_fitted(self)
        matrix = validate_data(self, checked_sparse(X), reset=False, accept_sparse="csr")
        return matrix @ self.coef_.ravel() + self.intercept_

    def _targets(self, y: NDArray[Any], sample_weight: Array | None) -> Array:
        return finite("y", floats("y", y))

    def _chunk_targets(self, y: NDArray[Any], classes: ArrayLike | None, first: bool) -> Array:
        return self._targets(y, None)

    def _shaped(self, coefficients: Array, intercept: float) -> tuple[Array, Array | float]:
        return coefficients, intercept

    def __sklearn_is_fitted__(self) -> bool:
        return "coef_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _warned(fit: Fit) -> Fit:
    if fit.trouble is not None:
        warnings.warn(fit.trouble, ConvergenceWarning, stacklevel=3)
    return fit


def _total(sample_weight: ArrayLike | None, rows: int) -> float:
    return rows if sample_weight is None else float(np.asarray(sample_weight, float).sum())
