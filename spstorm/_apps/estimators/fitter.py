"""An estimator's problem in the solver's terms, and the solvers run until its duality gap is small."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array, InputError
from ..._exact.certificate import Formed, certify, unproved
from ..._exact.gap import Dual, Gap, Guess
from ..._exact.search import Search
from ..._exact.separation import separated_rows
from ..._losses.linear import LinearLoss, _mean_one
from ..._losses.matrix import Matrix, as_matrix
from ..._penalties import GroupL1
from ..._run import Run, Status
from .centring import centred
from .grouping import Grouping
from .steps import automatic_step, batch_size_for, passes, paused_at

SOLVERS = ("auto", "spstorm", "newton")
_SCOUTING_ROWS = 2048
_LONGEST_STAGE = 10  # epochs between looks at the gap
_BLOW_UP = 1e3  # times the objective at zero
_FLOOR = 1e-6  # of the objective at zero. A relative gap means nothing where the minimum is zero.

_Outcome = tuple[Gap, int, Formed | None]


@dataclass(frozen=True)
class Stopping:
    solver: str
    tol: float
    max_iter: int
    seed: int


@dataclass(frozen=True)
class Fit:
    """`trouble` is the text of a warning, if the fit needs one. Where `separated`, no minimum exists."""

    penalty: GroupL1
    gap: Gap
    iterations: int
    trouble: str | None
    separated: bool
    formed: Formed | None = None  # Newton's last Hessian


class Fitter:
    """Data and groups, to be solved for any alpha."""

    def __init__(
        self, kind: type[LinearLoss], X: Matrix, y: Array, sample_weight: Array | None, ridge: float, grouping: Grouping
    ) -> None:
        self.grouping, self._column_means, self._target_mean = grouping, np.zeros(X.shape[1]), 0.0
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
        """The coefficients and the intercept, for the data as it was given."""
        coefficients = x[: self.grouping.n_features]
        if not self.grouping.intercept:
            return coefficients, 0.0
        return coefficients, float(x[-1] + self._target_mean - self._column_means @ coefficients)

    def alpha_max(self) -> tuple[float, Array]:
        """The smallest alpha at which every penalised group is zero, and the solution there."""
        penalty, weights = self.grouping.only_free(), self.grouping.weights
        search = Search(self.dual, penalty)
        search.run(1e-13, 1000)
        pulls = penalty.norms(search.gradient)
        # The margin keeps rounding from letting the first group in.
        return float((pulls[weights > 0] / weights[weights > 0]).max(initial=0.0)) * (1 + 1e-9), search.x

    def fit(self, alpha: float, stopping: Stopping, start: Array | None = None) -> Fit:
        penalty = self.grouping.penalty(alpha)
        method = self._by_spstorm if stopping.solver == "spstorm" else self._by_newton
        gap, iterations, formed = method(penalty, stopping, start)
        if rows := separated_rows(self.dual, penalty, gap.x):
            trouble = (
                f"The unpenalised features separate the classes on at least {rows:,} of the rows, so no best fit "
                f"exists (duality gap {gap.bound:.2e}). Add a ridge, or penalise them."
            )
            return Fit(penalty, gap, iterations, trouble, separated=True)
        return Fit(penalty, gap, iterations, self._shortfall(penalty, gap, stopping, iterations), False, formed)

    def certificate(self, fit: Fit) -> NDArray[np.object_]:
        verdicts = unproved(fit.penalty) if fit.separated else certify(self.dual, fit.penalty, fit.gap, fit.formed)
        return verdicts[: self.grouping.n_groups]

    def predictions(self, fit: Fit) -> Array:
        return fit.gap.predictions + self._target_mean

    def follow(self, alphas: Array, stopping: Stopping, start: Array | None = None) -> Iterator[Fit]:
        """Fit each alpha from the solution for the one before."""
        for alpha in alphas:
            fit = replace(self.fit(alpha, stopping, start), formed=None)  # a caller may hold hundreds of these
            start = fit.gap.x
            yield fit

    def _gap(self, penalty: GroupL1, x: Array, guess: Guess | None = None) -> Gap:
        """It covers the model for the data as given, whose intercept is rounded as it takes the means back."""
        gap = self.dual.gap(penalty, x, guess)
        blur = np.finfo(np.float64).eps * (np.abs(self._column_means) @ np.abs(x[: self.grouping.n_features]))
        return replace(gap, bound=float((np.sqrt(gap.bound) + blur) ** 2)) if blur else gap

    def _wanted(self, gap: Gap, stopping: Stopping) -> float:
        return stopping.tol * max(gap.objective, _FLOOR * self.dual.at_zero)

    def _by_newton(self, penalty: GroupL1, stopping: Stopping, start: Array | None) -> _Outcome:
        if start is None and stopping.solver == "auto" and self._is_tall():
            size = batch_size_for(self.loss, one_pass=True)
            start = passes(self.loss, penalty, automatic_step(self.loss, size), size, 1, stopping.seed).x
        # The gap is about the gradient mapping times the size of a prediction, so this is usually enough at once.
        search, accuracy = Search(self.dual, penalty, start), 0.05 * stopping.tol * min(self.dual.at_zero, 1.0)
        close = np.sqrt(stopping.tol)  # the gap of a guess is about the square of the residual
        while True:
            search.run(max(accuracy, 1e-300), stopping.max_iter, close)
            gap = self._gap(penalty, search.x, search.guess)
            wanted = self._wanted(gap, stopping)
            if gap.bound > wanted and search.guess is not None:
                accuracy, close = accuracy / 3, close / 30
                continue
            spent = not 1e-300 < search.mapping <= accuracy or search.iterations >= stopping.max_iter
            if gap.bound <= wanted or spent or separated_rows(self.dual, penalty, search.x):
                return gap, search.iterations, search.formed
            accuracy = search.mapping * np.clip(0.3 * wanted / gap.bound, 1e-4, 0.1)

    def _is_tall(self) -> bool:
        """Whether an epoch has enough steps to find groups, and a step spends its time on data, not on the prox."""
        rows = self.loss.n_samples
        return (
            rows >= _SCOUTING_ROWS
            and self.loss.X.size / rows * batch_size_for(self.loss, one_pass=True) >= self.loss.n_features
        )

    def _by_spstorm(self, penalty: GroupL1, stopping: Stopping, start: Array | None) -> _Outcome:
        """Each look at the gap also sets d_k to the full gradient. Left alone, its error would fall only as 1/k."""
        size = batch_size_for(self.loss, one_pass=False)
        step, epochs = automatic_step(self.loss, size), 0
        origin: Array | Run | None = start
        while True:
            stage = min(1 + epochs // 4, _LONGEST_STAGE, stopping.max_iter - epochs)
            run = passes(self.loss, penalty, step, size, stage, stopping.seed, origin)
            gap, epochs = self._gap(penalty, run.x), epochs + stage
            lost = run.status is Status.DIVERGED or not gap.objective <= _BLOW_UP * self.dual.at_zero
            if gap.bound <= self._wanted(gap, stopping) or epochs == stopping.max_iter or lost:
                return gap, epochs, None
            origin = paused_at(run.x, self.loss.gradient(run.x), run.iterations)

    def _shortfall(self, penalty: GroupL1, gap: Gap, stopping: Stopping, iterations: int) -> str | None:
        if gap.bound <= self._wanted(gap, stopping):
            return None
        fix = "Standardise the features, drop those that nearly copy others, add a ridge or raise tol."
        if stopping.solver == "spstorm":
            fix = "Raise max_iter or tol, or use solver='auto'."
        elif iterations >= stopping.max_iter:
            fix = "Raise max_iter or tol."
        return (
            f"The fit stopped short at alpha={penalty.alpha:.3g}: the duality gap is {gap.bound:.2e} after "
            f"{iterations:,} iterations, and tol asks for {self._wanted(gap, stopping):.2e}. {fix}"
        )
