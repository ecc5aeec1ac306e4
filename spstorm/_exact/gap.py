"""This module computes the duality gap.

With s_j the share of row j in the mean, θ one slope for each row, and v = Xᵀ(sθ), the dual objective is

    D(θ) = −Σ s_j cost*(θ_j) − Σ (‖v_g‖ − λ_g)₊² / (4·ridge).

It is finite only if v is zero on the intercept and, without a ridge, ‖v_g‖ ≤ λ_g on every group. We call ‖v_g‖ the
group's correlation, and call a feature free if it has neither a penalty nor a ridge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._jit.compile import compiled
from .._losses.linear import LinearLoss
from .._losses.links import Link
from .._penalties import GroupL1
from .columns import Columns

_BALANCING_ROUNDS = 12
# A λ below this share of the largest correlation that its group could have is lost in the rounding of that.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Gap:
    """This is the duality gap at x, with what proves it.

    `bound` is at least objective(x) − minimum. `slopes` is the θ that proves it, and `correlations` has its ‖v_g‖.
    `gradient` is the loss's, once the free features have settled.
    """

    x: Array
    predictions: Array
    objective: float
    bound: float
    slopes: Array
    correlations: Array
    gradient: Array


class Guess(NamedTuple):
    """This holds the predictions and the objective at x, and a guess at the solution's slopes.

    A poor guess loosens the bound.
    """

    predictions: Array
    objective: float
    slopes: Array


class _DualPoint(NamedTuple):
    """This is a feasible θ, with D(θ) and each ‖v_g‖. `sums` is v as it was before θ was scaled."""

    value: float
    slopes: Array
    correlations: Array
    sums: Array


class Dual:
    """This is the dual problem of a loss, under any group penalty."""

    def __init__(self, loss: LinearLoss) -> None:
        self.loss = loss
        self.data = Columns(loss.X, np.ones(loss.n_features, bool))
        self.shares = loss._weighted(np.ones(loss.n_samples))
        with np.errstate(over="ignore", invalid="ignore"):
            self.column_norms = np.sqrt(self.data.sums_of_squares(self.shares))
            self.at_zero = self.cost_and_slopes(np.zeros(loss.n_samples))[0]
        self.ridges = np.where(np.arange(loss.n_features) < loss.X.shape[1], loss.ridge, 0.0)
        # The relative error allowed for in a sum over the rows.
        self.rounding = (16 + np.sqrt(loss.n_samples)) * float(np.finfo(np.float64).eps)

    def cost_and_slopes(self, predictions: Array) -> tuple[float, Array]:
        """Return the mean cost, and the slope of each row's cost."""
        costs = np.empty_like(predictions)
        slopes = np.empty_like(predictions)
        _fill_costs_and_slopes(self.loss._model.link, predictions, costs, slopes)
        return float(self.shares @ costs), slopes

    def gap(self, penalty: GroupL1, x: Array, guess: Guess | None = None) -> Gap:
        """Bound the suboptimality of any x. An intercept must be a group of its own, with weight zero."""
        loss = self.loss
        with np.errstate(over="ignore", invalid="ignore"):
            predictions, objective, slopes = guess or self._plain_guess(penalty, x)
            if not np.isfinite(objective + self.column_norms.sum()):
                return Gap(
                    x=x,
                    predictions=predictions,
                    objective=objective,
                    bound=np.inf,
                    slopes=np.zeros_like(loss.y),
                    correlations=np.zeros(penalty.n_groups),
                    gradient=np.zeros_like(x),
                )
            sizes = objective + self._norm(slopes) * (self._norm(loss.y) + self.column_norms @ np.abs(x))
            free = self.free_features(penalty)
            point = self._feasible(penalty, slopes, free)
            negligible = penalty.lambdas < _NEGLIGIBLE * self._norm(slopes) * penalty.norms(self.column_norms)
            if (negligible & (penalty.lambdas > 0)).any():
                other = self._feasible(penalty, slopes, free | negligible[penalty._partition.labels])
                point = max(point, other, key=lambda point: point.value)
        return Gap(
            x=x,
            predictions=predictions,
            objective=objective,
            bound=float(max(objective - point.value, 0.0) + self.rounding * sizes),
            slopes=point.slopes,
            correlations=point.correlations,
            gradient=point.sums + 2 * self.ridges * x,
        )

    def penalty_at_solution(self, penalty: GroupL1, gap: Gap) -> float:
        """Return an upper bound on the penalty at the solution.

        Without a ridge, objective(x*) ≥ D(tθ) + (1 − t)·penalty(x*) for 0 ≤ t < 1.
        """
        if self.loss.ridge:
            return gap.objective
        shrunk = self._value(0.99 * gap.slopes, 0.99 * gap.correlations, penalty.lambdas)
        return min(gap.objective, 100 * (gap.objective + gap.bound - shrunk))

    def free_features(self, penalty: GroupL1) -> NDArray[np.bool_]:
        """Mark the features that have neither a penalty nor a ridge."""
        if penalty.lambdas.all():
            return np.zeros(penalty.n_features, bool)
        return (penalty.lambdas == 0)[penalty._partition.labels] & (self.ridges == 0)

    def _plain_guess(self, penalty: GroupL1, x: Array) -> Guess:
        """Return the guess that the solution's slopes are those at x."""
        predictions = self.data.times(x)
        cost, slopes = self.cost_and_slopes(predictions)
        return Guess(predictions, float(cost + (self.ridges * x) @ x + penalty.value(x)), slopes)

    def _feasible(self, penalty: GroupL1, slopes: Array, free: NDArray[np.bool_]) -> _DualPoint:
        """Return a feasible dual point near `slopes` that has no correlation with any feature in `free`."""
        slopes = self._balanced(slopes, free)
        lambdas = penalty.lambdas
        sums = np.where(free, 0.0, self.data.sums(self.shares * slopes))
        correlations = penalty.norms(sums)
        beyond = (correlations > lambdas) & (lambdas > 0)
        inside = float((lambdas[beyond] / correlations[beyond]).min(initial=1.0))
        # A ridge admits the slopes as they are, but a small one charges more for that than shrinking them costs.
        scales = {inside, 1.0} if self.loss.ridge else {inside}
        value, scale = max((self._value(scale * slopes, scale * correlations, lambdas), scale) for scale in scales)
        if not value > 0:
            value = scale = 0.0  # θ = 0 is always feasible
        return _DualPoint(value, scale * slopes, scale * correlations, sums)

    def _value(self, slopes: Array, correlations: Array, lambdas: Array) -> float:
        """Return the dual objective D(θ)."""
        conjugates = self.loss._conjugates(slopes)
        excess = np.maximum(correlations - lambdas, 0.0)
        ridge_term = excess @ excess / (4 * self.loss.ridge) if self.loss.ridge else 0.0
        return -float(self.shares @ conjugates + ridge_term)

    def _balanced(self, slopes: Array, free: NDArray[np.bool_]) -> Array:
        """Return nearby slopes that have no correlation with any free feature, or zeros if none are found.

        Each round moves the slopes as a Newton step on the free features would, so that near a solution they change
        little, and logistic ones stay probabilities.
        """
        if not free.any():
            return slopes
        columns = Columns(self.loss.X, free)
        allowed = self.rounding * self._norm(slopes) * self.column_norms[free]
        for _ in range(_BALANCING_ROUNDS):
            correlations = columns.sums(self.shares * slopes)
            if (np.abs(correlations) <= allowed).all():
                return slopes
            curvatures = self.loss._curvatures_at_slopes(slopes)
            moved = slopes - curvatures * columns.times(columns.solve_gram(self.shares * curvatures, correlations))
            slopes = self.loss._possible_slopes(moved, slopes)
        return np.zeros_like(slopes)

    def _norm(self, rows: Array) -> float:
        """Return the weighted root mean square of one number for each row."""
        return float(np.sqrt(self.shares @ rows**2))


@compiled
def _fill_costs_and_slopes(link: Link, predictions: Array, costs: Array, slopes: Array) -> None:
    targets = link.targets
    for row in range(len(targets)):
        costs[row] = link.cost(predictions[row], targets[row])
    for row in range(len(targets)):
        slopes[row] = link.slope(predictions[row], targets[row])
