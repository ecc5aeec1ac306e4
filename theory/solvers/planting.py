"""This module builds a group-lasso problem around a solution x* that it has chosen first.

Let r hold the slopes of the rows' losses at x*, so that ∇f(x*) = Xᵀr/n. The point x* is optimal if that gradient is
−λ_g·x*_g/‖x*_g‖ on each non-zero group, and is shorter than λ_g on each zero group. There are three steps:

1. Draw X, the direction of x*, and noisy targets y.
2. Choose the length of x* that minimises the objective along that direction.
3. Add a multiple of r to each column of X, so that Xᵀr/n is the wanted gradient. Thanks to step 2, this changes no
   prediction at x*, and so it does not change r. The targets are never touched, and labels stay exactly ±1.

The solution is unique, because the zero groups are zero by a margin and the other columns are independent. For the
same reason, unpenalised groups never separate the classes.

Below `lambda_max` that margin is at least 0.3·λ_g. The condition number, which is L over the least curvature of f on
the support, is at most 25, or between 50 and 100 with correlated features.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from .._solver import Array
from .instance import LOSSES, Group, GroupLassoInstance

DUAL_MARGIN = 0.3  # below lambda_max, a zero group's gradient is shorter than its λ by at least this share of it
# A condition number is L over the least curvature at x* of the non-zero groups. The correlated problems are the
# hardest, so that a solver which is merely slow fails on them, and is not blamed for some other trait.
MOST_CONDITION = 25.0
CORRELATED_CONDITION = (50.0, 100.0)
_LONGEST_SOLUTION = 8.0  # the root mean square of its predictions


class Unplantable(Exception):
    """No draw gave a well-conditioned problem. That happens only to the tiny recipes that shrinking tries."""


@dataclass(frozen=True)
class InstanceRecipe:
    """These plain numbers fix a problem. By default the groups are contiguous, and equal in size and in weight."""

    groups: int
    size: int  # of a group, on average
    rows: int
    active: int  # the number of penalised groups that are not zero in x*
    penalty: float = 0.4  # λ over lambda_max: roughly so below 1, and exactly so above it
    unpenalised: int = 0  # the number of groups with λ = 0
    scattered: bool = False
    unequal_sizes: bool = False
    unequal_weights: bool = False
    correlated: bool = False
    weak_group: bool = False  # whether one non-zero group is far shorter than another
    late_group: bool = False  # whether a non-zero group has ‖∇_g f(0)‖ < λ_g, so that it looks zero at the start
    x_unit: float = 1.0  # X is multiplied by this
    y_unit: float = 1.0  # and y by this
    loss: str = "squared"
    seed: int = 0

    @property
    def features(self) -> int:
        return self.groups * self.size

    @property
    def is_wide(self) -> bool:
        return self.features > self.rows


def plant(recipe: InstanceRecipe, most_draws: int = 10_000) -> GroupLassoInstance:
    """Return the problem of a recipe: the first draw that is well conditioned, in the recipe's units."""
    rng = np.random.default_rng(recipe.seed)
    for _ in range(most_draws):
        instance = _draw(recipe, rng)
        if instance is None or _has_late_group(instance) != recipe.late_group:
            continue
        if _has_wanted_condition(instance, recipe):
            return _in_units(instance, recipe.x_unit, recipe.y_unit)
    raise Unplantable(recipe)


def _draw(recipe: InstanceRecipe, rng: np.random.Generator) -> GroupLassoInstance | None:
    """Return a problem with its solution, or None if this draw has none of the wanted kind."""
    groups = _groups(recipe, rng)
    weights = rng.permutation(np.geomspace(0.5, 2, recipe.groups)) if recipe.unequal_weights else np.ones(recipe.groups)
    order = rng.permutation(recipe.groups)
    weights[order[: recipe.unpenalised]] = 0.0
    active, inactive = np.split(order, [recipe.unpenalised + recipe.active])
    norms = np.zeros(recipe.groups)
    norms[active] = rng.uniform(0.5, 1.0, len(active))
    if recipe.weak_group:
        norms[active[0]] = 0.03 * norms[active[1]]
    unit_vectors = rng.standard_normal(recipe.features)
    labels = np.empty(recipe.features, dtype=np.intp)
    for label, group in enumerate(groups):
        unit_vectors[group] /= np.linalg.norm(unit_vectors[group])
        labels[group] = label

    X = _design(recipe, rng)
    if recipe.late_group:
        # The late group is small, and opposes a larger one. It helps the fit only once that one is in the model.
        late, early = groups[active[0]], groups[active[1]]
        X[:, late] -= np.outer(X[:, early] @ unit_vectors[early], unit_vectors[late])
        norms[active[0]] = 0.3 * norms[active[1]]
    if len(active):
        norms /= _root_mean_square(X @ (norms[labels] * unit_vectors))
    direction = norms[labels] * unit_vectors
    signal = X @ direction
    y = signal + rng.normal(0.4, 0.7, recipe.rows)  # the noise is off centre, so that an intercept would change x
    if recipe.loss == "logistic":
        y = np.where(y > 0, 1.0, -1.0)
        if abs(y.mean()) > 0.5:
            return None  # some solvers refuse a class that is absent or rare

    slope = LOSSES[recipe.loss].slope

    def descent(length: float) -> float:
        """Return the rate at which f falls along the direction, at this distance from zero."""
        return -float(np.mean(slope(length * signal, y) * signal))

    penalty_slope = recipe.penalty * descent(0) if recipe.active else 0.0
    length = 0.0
    if len(active):
        if not descent(0) > penalty_slope > descent(_LONGEST_SOLUTION):
            return None
        length = optimize.brentq(lambda each: descent(each) - penalty_slope, 0, _LONGEST_SOLUTION, xtol=1e-16)
    slopes = slope(length * signal, y)

    gradient_shares = np.ones(recipe.groups)  # ‖∇_g f(x*)‖/λ_g
    gradient_shares[inactive] = np.linspace(1, 0.4, len(inactive))
    if recipe.active:
        lambdas = weights * penalty_slope / (weights @ norms)
        gradient_shares[inactive] *= 1 - DUAL_MARGIN
    else:
        lambdas = weights * recipe.penalty * 0.4 * _root_mean_square(slopes)
        gradient_shares[inactive] /= recipe.penalty
    gradient = -(gradient_shares * lambdas)[labels] * unit_vectors
    X += np.outer(slopes, recipe.rows * gradient - X.T @ slopes) / (slopes @ slopes)
    solution = length * direction + 0.0  # adding zero turns −0.0 into 0.0
    return GroupLassoInstance(recipe.loss, X, y, groups, lambdas, solution)


def _groups(recipe: InstanceRecipe, rng: np.random.Generator) -> list[Group]:
    """Return the groups. Unequal ones include a single feature, and scattered ones are not even sorted."""
    sizes = np.full(recipe.groups, recipe.size)
    if recipe.unequal_sizes:
        # The offsets are symmetric about zero, so the number of features stays the same.
        offsets = np.linspace(1 - recipe.size, recipe.size - 1, recipe.groups).round(6).round().astype(int)
        sizes = rng.permutation(sizes + offsets)
    ends = np.cumsum(sizes)[:-1]
    if not recipe.scattered:
        return np.split(np.arange(recipe.features), ends)
    while True:
        groups = np.split(rng.permutation(recipe.features), ends)
        if any(np.ptp(group) >= len(group) for group in groups):
            return groups


def _design(recipe: InstanceRecipe, rng: np.random.Generator) -> Array:
    """Return normal rows with variance 1, whose mean has the norm 1.

    Correlated features share a factor, which adds about 30 to the condition number.
    """
    X = rng.normal(1 / np.sqrt(recipe.features), 1.0, (recipe.rows, recipe.features))
    if not recipe.correlated:
        return X
    correlation = 30 / (30 + recipe.features)
    return np.sqrt(1 - correlation) * X + np.sqrt(correlation) * rng.standard_normal((recipe.rows, 1))


def _has_late_group(instance: GroupLassoInstance) -> bool:
    gradient_norms = instance.norms(instance.gradient(np.zeros_like(instance.solution)))
    return bool((instance.is_active & (gradient_norms < instance.lambdas)).any())


def _has_wanted_condition(instance: GroupLassoInstance, recipe: InstanceRecipe) -> bool:
    columns = np.flatnonzero(instance.solution)
    if not len(columns):
        return True
    least, most = CORRELATED_CONDITION if recipe.correlated else (1.0, MOST_CONDITION)
    curvature = instance.least_curvature(columns)
    return least * curvature <= instance.smoothness() <= most * curvature


def _in_units(instance: GroupLassoInstance, x_unit: float, y_unit: float) -> GroupLassoInstance:
    """Return the same problem after a change of units, which multiplies the objective by y_unit²."""
    return replace(
        instance,
        X=instance.X * x_unit,
        y=instance.y * y_unit,
        lambdas=instance.lambdas * x_unit * y_unit,
        solution=instance.solution * y_unit / x_unit,
    )


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
