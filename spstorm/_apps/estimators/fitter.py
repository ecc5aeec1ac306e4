"""This module states an estimator's problem in the solver's terms, and solves it to a small duality gap."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array, InputError
from ..._exact.certificate import FormedGram, certify, unproved
from ..._exact.gap import Dual, Gap, Guess
from ..._exact.search import Search
from ..._exact.separation import separated_rows
from ..._losses.linear import LinearLoss, _mean_one
from ..._losses.matrix import Matrix, as_matrix
from ..._penalties import GroupL1
from ..._run import Run, Status
from .centring import centred
from .grouping import Grouping
from .steps import automatic_step, batch_size_for, run_epochs, run_paused_at

SOLVERS = ("auto", "spstorm", "newton")
_TALL_ROWS = 2048  # with fewer rows, an epoch of S-PStorm before Newton's method does not pay
_LONGEST_STAGE = 10  # epochs between looks at the gap
_DIVERGENCE_FACTOR = 1e3  # times the objective at zero
_FLOOR = 1e-6  # of the objective at zero. A relative gap means nothing where the minimum is zero.

_Outcome = tuple[Gap, int, FormedGram | None]  # the last gap, the iterations taken, and Newton's last Hessian


@dataclass(frozen=True)
class Stopping:
    """This says which solver runs, with which seed, and when it stops."""

    solver: str
    tol: float
    max_iter: int
    seed: int


@dataclass(frozen=True)
class Fit:
    """This is the result for one alpha.

    `warning` is the text of one, if the fit needs it. If `separated`, no minimum exists.
    """

    penalty: GroupL1
    gap: Gap
    iterations: int
    warning: str | None
    separated: bool
    formed: FormedGram | None = None  # Newton's last Hessian


class Fitter:
    """A fitter holds data and groups, and solves their problem for any alpha."""

    def __init__(
        self, kind: type[LinearLoss], X: Matrix, y: Array, sample_weight: Array | None, ridge: float, grouping: Grouping
    ) -> None:
        self.grouping = grouping
        self._column_means = np.zeros(X.shape[1])
        self._target_mean = 0.0
        if grouping.intercept:
            weights = _mean_one(sample_weight, len(y))
            shares = (weights if len(weights) else np.ones(len(y))) / len(y)
            X, self._column_means = centred(as_matrix(X), shares)
            if kind._shifts_with_targets:
                self._target_mean = float(y[shares.argmax()] + shares @ (y - y[shares.argmax()]))
                y = y - self._target_mean
        self.loss = kind(X, y, ridge, sample_weight=sample_weight, intercept=grouping.intercept)
        self.dual = Dual(self.loss)
        if not np.isfinite(self.dual.at_zero + self.dual.column_norms.sum()):
            raise InputError("X or y holds numbers so large that their squares overflow. Rescale the data.")
        if self.dual.at_zero < 1e-200 and y[self.dual.shares > 0].any():
            raise InputError("y holds numbers so small that their squares vanish. Rescale the data.")

    def model(self, x: Array) -> tuple[Array, float]:
        """Return the coefficients and the intercept, for the data as it was given."""
        coefficients = x[: self.grouping.n_features]
        if not self.grouping.intercept:
            return coefficients, 0.0
        return coefficients, float(x[-1] + self._target_mean - self._column_means @ coefficients)

    def alpha_max(self) -> tuple[float, Array]:
        """Return the smallest alpha at which every penalised group is zero, and the solution there."""
        penalty = self.grouping.only_free()
        weights = self.grouping.weights
        search = Search(self.dual, penalty)
        search.run(1e-13, 1000)
        gradient_norms = penalty.norms(search.gradient)
        penalised = weights > 0
        largest = float((gradient_norms[penalised] / weights[penalised]).max(initial=0.0))
        return largest * (1 + 1e-9), search.x  # the margin keeps rounding from letting the first group in

    def fit(self, alpha: float, stopping: Stopping, start: Array | None = None) -> Fit:
        """Solve the problem for one alpha."""
        penalty = self.grouping.penalty(alpha)
        method = self._by_spstorm if stopping.solver == "spstorm" else self._by_newton
        gap, iterations, formed = method(penalty, stopping, start)
        if rows := separated_rows(self.dual, penalty, gap.x):
            warning = (
                f"The unpenalised features separate the classes on at least {rows:,} of the rows, so no best fit "
                f"exists (duality gap {gap.bound:.2e}). Add a ridge, or penalise them."
            )
            return Fit(penalty, gap, iterations, warning, separated=True)
        message = self._convergence_warning(penalty, gap, stopping, iterations)
        return Fit(penalty, gap, iterations, message, separated=False, formed=formed)

    def certificate(self, fit: Fit) -> NDArray[np.object_]:
        """Return ZERO, NON_ZERO or UNDECIDED for each group but the intercept's."""
        verdicts = unproved(fit.penalty) if fit.separated else certify(self.dual, fit.penalty, fit.gap, fit.formed)
        return verdicts[: self.grouping.n_groups]

    def predictions(self, fit: Fit) -> Array:
        """Return each row's prediction, in the units of the given targets."""
        return fit.gap.predictions + self._target_mean

    def follow(self, alphas: Array, stopping: Stopping, start: Array | None = None) -> Iterator[Fit]:
        """Fit each alpha from the solution for the one before."""
        for alpha in alphas:
            fit = replace(self.fit(alpha, stopping, start), formed=None)  # a caller may hold hundreds of these
            start = fit.gap.x
            yield fit

    def _gap(self, penalty: GroupL1, x: Array, guess: Guess | None = None) -> Gap:
        """Return the duality gap at x.

        It also covers the model for the data as given, whose intercept is rounded as it takes the means back.
        """
        gap = self.dual.gap(penalty, x, guess)
        rounding = np.finfo(np.float64).eps * (np.abs(self._column_means) @ np.abs(x[: self.grouping.n_features]))
        return replace(gap, bound=float((np.sqrt(gap.bound) + rounding) ** 2)) if rounding else gap

    def _wanted_gap(self, gap: Gap, stopping: Stopping) -> float:
        """Return the gap that `tol` asks for."""
        return stopping.tol * max(gap.objective, _FLOOR * self.dual.at_zero)

    def _by_newton(self, penalty: GroupL1, stopping: Stopping, start: Array | None) -> _Outcome:
        """Take Newton steps, to an ever finer tolerance, until the gap is small enough or they can do no more."""
        if start is None and stopping.solver == "auto" and self._is_tall():
            size = batch_size_for(self.loss, one_pass=True)
            step = automatic_step(self.loss, size)
            start = run_epochs(self.loss, penalty, step=step, size=size, epochs=1, seed=stopping.seed).x
        search = Search(self.dual, penalty, start)
        # The gap is about the gradient mapping times the size of a prediction, so this is usually enough at once.
        accuracy = 0.05 * stopping.tol * min(self.dual.at_zero, 1.0)
        close = np.sqrt(stopping.tol)  # the gap of a guess is about the square of the residual
        while True:
            search.run(max(accuracy, 1e-300), stopping.max_iter, close)
            gap = self._gap(penalty, search.x, search.guess)
            wanted = self._wanted_gap(gap, stopping)
            if gap.bound > wanted and search.guess is not None:
                accuracy = accuracy / 3
                close = close / 30
                continue
            exhausted = not 1e-300 < search.mapping <= accuracy or search.iterations >= stopping.max_iter
            if gap.bound <= wanted or exhausted or separated_rows(self.dual, penalty, search.x):
                return gap, search.iterations, search.formed
            accuracy = search.mapping * np.clip(0.3 * wanted / gap.bound, 1e-4, 0.1)

    def _is_tall(self) -> bool:
        """Return whether an epoch has enough steps to find groups, and a step's time goes on data, not on the prox."""
        rows = self.loss.n_samples
        return (
            rows >= _TALL_ROWS
            and self.loss.X.size / rows * batch_size_for(self.loss, one_pass=True) >= self.loss.n_features
        )

    def _by_spstorm(self, penalty: GroupL1, stopping: Stopping, start: Array | None) -> _Outcome:
        """Run S-PStorm in stages of a few epochs, until the gap is small enough.

        Each look at the gap also sets d_k to the full gradient. Left alone, its error would fall only as 1/k.
        """
        size = batch_size_for(self.loss, one_pass=False)
        step = automatic_step(self.loss, size)
        epochs = 0
        origin: Array | Run | None = start
        while True:
            stage = min(1 + epochs // 4, _LONGEST_STAGE, stopping.max_iter - epochs)
            run = run_epochs(self.loss, penalty, step=step, size=size, epochs=stage, seed=stopping.seed, start=origin)
            gap = self._gap(penalty, run.x)
            epochs = epochs + stage
            diverged = run.status is Status.DIVERGED or not gap.objective <= _DIVERGENCE_FACTOR * self.dual.at_zero
            if gap.bound <= self._wanted_gap(gap, stopping) or epochs == stopping.max_iter or diverged:
                return gap, epochs, None
            origin = run_paused_at(run.x, self.loss.gradient(run.x), run.iterations)

    def _convergence_warning(self, penalty: GroupL1, gap: Gap, stopping: Stopping, iterations: int) -> str | None:
        """Return the text of a warning if the gap is larger than `tol` allows, and otherwise None."""
        if gap.bound <= self._wanted_gap(gap, stopping):
            return None
        fix = "Standardise the features, drop those that nearly copy others, add a ridge or raise tol."
        if stopping.solver == "spstorm":
            fix = "Raise max_iter or tol, or use solver='auto'."
        elif iterations >= stopping.max_iter:
            fix = "Raise max_iter or tol."
        return (
            f"The fit stopped short at alpha={penalty.alpha:.3g}: the duality gap is {gap.bound:.2e} after "
            f"{iterations:,} iterations, and tol asks for {self._wanted_gap(gap, stopping):.2e}. {fix}"
        )
