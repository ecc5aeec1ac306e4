"""This module minimises a quadratic plus the group penalty.

Proximal steps choose the groups, and Newton steps move them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .._base.checks import Array
from .._jit.compile import compiled
from .columns import Columns, Gram

_EXPLICIT_COLUMNS = 500  # up to here a Hessian is formed and factorised; past it, conjugate gradients use products
_MAX_MAGNITUDE = 100  # a Hessian is formed afresh once its updates add up to this many times its diagonal
_MAX_STEPS = 300
_MAX_HALVINGS = 40


@dataclass(frozen=True)
class SubsetPenalty:
    """This is the penalty on some features: feature j is in group `labels[j]`, whose weight is `lambdas[labels[j]]`."""

    labels: NDArray[np.intp]
    lambdas: Array

    def sums(self, values: Array) -> Array:
        """Return the sum of the values in each group."""
        return np.asarray(np.bincount(self.labels, values, len(self.lambdas)), np.float64)

    def norms(self, x: Array) -> Array:
        return np.sqrt(self.sums(x * x))

    def change(self, x: Array, new: Array) -> float:
        """Return penalty(new) − penalty(x), without the cancellation that would hide the last steps' progress."""
        return float(self.lambdas @ _ratio(self.sums((new - x) * (new + x)), self.norms(new) + self.norms(x)))

    def shrink(self, z: Array, steps: Array | float) -> Array:
        """Return the prox of z, with a step for each group."""
        norms = self.norms(z)
        return z * _ratio(np.maximum(norms - steps * self.lambdas, 0.0), norms)[self.labels] + 0.0

    def least_subgradient(self, x: Array, gradient: Array) -> Array:
        """Return the subgradient of least norm at x, of the penalty plus a function with this gradient."""
        norms = self.norms(x)
        on_support = gradient + _ratio(self.lambdas, norms)[self.labels] * x
        return np.where((norms > 0)[self.labels], on_support, self.shrink(gradient, 1.0))


class Hessian:
    """This is Xᵀ diag(curvatures) X + diag(shift), for one choice of columns."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.gram: Gram | None = None

    def update(self, curvatures: Array, shift: Array, slack: float) -> None:
        """Take new curvatures and a new shift.

        A formed Hessian keeps a row's old curvature until that is off by the share `slack`. `self.curvatures` has those
        in use.
        """
        self._shift = shift
        self.matrix = None
        if len(shift) > _EXPLICIT_COLUMNS:
            self.curvatures = curvatures
            self.diagonal = self.columns.sums_of_squares(curvatures) + shift
            return
        self.gram = self._updated_gram(curvatures, slack) or Gram.of(self.columns, curvatures)
        self.curvatures = self.gram.weights
        self.matrix = self.gram.matrix + np.diag(shift)
        self.diagonal = self.matrix.diagonal()

    def _updated_gram(self, curvatures: Array, slack: float) -> Gram | None:
        """Return the last Gram matrix with its stale rows updated, or None if it is better formed afresh."""
        if self.gram is None:
            return None
        stale = np.abs(curvatures - self.gram.weights) > slack * curvatures
        if np.count_nonzero(stale) > len(stale) / 2:
            return None
        gram = self.gram.updated(self.columns, curvatures, stale) if stale.any() else self.gram
        return gram if (gram.magnitudes <= _MAX_MAGNITUDE * gram.matrix.diagonal()).all() else None

    def times(self, v: Array) -> Array:
        if self.matrix is not None:
            return self.matrix @ v
        return self.columns.gram_times(self.curvatures, v) + self._shift * v


class Quadratic:
    """This holds a point `x` on its way to the minimiser, and the quadratic's `gradient` there.

    Residuals are in `units`.
    """

    def __init__(self, hessian: Hessian, groups: SubsetPenalty, x: Array, gradient: Array, units: Array) -> None:
        self.hessian = hessian
        self.groups = groups
        self.x = x
        self.gradient = gradient
        self.units = units
        self._steps = 1 / groups.sums(hessian.diagonal)

    def minimise(self, target: float) -> Array:
        """Step until the least subgradient has a norm of `target` or no step makes progress, and return x."""
        dropped = False
        floor = 0.0
        sizes = np.sqrt(self.hessian.diagonal)
        rounding = 4 * np.finfo(np.float64).eps * np.linalg.norm(sizes / self.units)
        for step in range(_MAX_STEPS):
            if np.linalg.norm(self.groups.least_subgradient(self.x, self.gradient) / self.units) <= max(target, floor):
                break
            before = self.x
            # A group that Newton has just dropped stays out until the rest have settled, or the two steps would zigzag.
            if not dropped:
                self._proximal_step()
            waited = dropped
            forcing = 0.1 if dropped or not step else 0.01
            dropped = self._newton_step(target, forcing)
            if self.x is before and not waited:
                break
            floor = float(rounding * np.linalg.norm(sizes * self.x))  # what the last digit of x is worth
        return self.x

    def _try_move(self, new: Array, product: Array | None = None) -> bool:
        """Move to `new` if that gains a fair share of what the slope predicts, and return whether it does.

        `product` is the Hessian times the move, if the caller knows it.
        """
        move = new - self.x
        if not move.any():
            return False
        product = self.hessian.times(move) if product is None else product
        predicted_change = self.gradient @ move + self.groups.change(self.x, new)
        if not (predicted_change < 0 and 0.5 * (move @ product) <= -0.99 * predicted_change):
            return False
        self.x = new
        self.gradient = self.gradient + product
        return True

    def _proximal_step(self) -> None:
        """Take a proximal gradient step, and halve each group's step size until that gains."""
        for halving in range(_MAX_HALVINGS):
            new = self.groups.shrink(self.x - self._steps[self.groups.labels] * self.gradient, self._steps)
            if (new == self.x).all() or self._try_move(new):
                return
            if halving < _MAX_HALVINGS // 2:
                self._steps = self._steps / 2

    def _newton_step(self, target: float, forcing: float) -> bool:
        """Search along Newton's direction, stopping each group at zero if it would pass it. Say whether one did."""
        groups = self.groups
        x = self.x
        system = _NewtonSystem(self.hessian, groups, x)
        right = system.free * -(self.gradient + system.penalty_curvatures * x)
        direction, product = system.solve(right, self.units, target, forcing)
        approach = -groups.sums(x * direction)
        reaches_zero = np.where((approach > 0) & (groups.lambdas > 0), _ratio(groups.sums(x * x), approach), np.inf)
        length = 1.0
        first = reaches_zero.min(initial=np.inf)
        for _ in range(_MAX_HALVINGS if direction.any() else 0):
            new = np.where((reaches_zero <= length)[groups.labels], 0.0, x + length * direction)
            if self._try_move(new, None if product is None or first <= length else length * product):
                return bool(first <= length)
            length = first if length > first and (length < 2 * first or length < 1e-3) else length / 2
        return False


class _NewtonSystem:
    """This is the Hessian of quadratic plus penalty, on the groups where the penalty is smooth.

    A group's penalty adds c·(I − uuᵀ). Its curvature c is λ/‖x_g‖, and u is the `radial` unit vector, along x_g.
    """

    def __init__(self, hessian: Hessian, groups: SubsetPenalty, x: Array) -> None:
        norms = groups.norms(x)
        self.hessian = hessian
        self.groups = groups
        self.free = ((norms > 0) | (groups.lambdas == 0))[groups.labels]
        self.penalty_curvatures = _ratio(groups.lambdas, norms)[groups.labels]
        self.radial = _ratio(x, norms[groups.labels])

    def solve(self, right: Array, units: Array, target: float, forcing: float) -> tuple[Array, Array | None]:
        """Return the solution, and its product with the quadratic's Hessian where that comes free."""
        if self.hessian.matrix is not None and self.free.any():
            free = np.flatnonzero(self.free)
            matrix = np.zeros((len(free), len(free)))
            _fill_system(self.hessian.matrix, self.groups.labels, self.penalty_curvatures, self.radial, free, matrix)
            _, solution, failed = lapack.dposv(matrix.T, right[free], lower=True, overwrite_a=True)
            if not failed:
                direction = np.zeros_like(right)
                direction[free] = solution
                return direction, None
        enough = max(0.5 * target, forcing * float(np.linalg.norm(right / units)))
        return self._conjugate_gradients(right, units, enough)

    def _conjugate_gradients(self, residual: Array, units: Array, enough: float) -> tuple[Array, Array]:
        """Solve the system until the residual is at most `enough`, and return what `solve` does.

        The preconditioner is the Hessian's diagonal plus the penalty's blocks, inverted by Sherman and Morrison's
        formula.
        """
        groups = self.groups
        radial = self.radial
        penalty_curvatures = self.penalty_curvatures
        inverse = 1 / (self.hessian.diagonal + penalty_curvatures)
        gains = _ratio(
            penalty_curvatures * inverse * radial,
            groups.sums(radial**2 * self.hessian.diagonal * inverse)[groups.labels],
        )
        solution, search, total = np.zeros((3, len(residual)))
        residual_product = 1.0
        for _ in range(2 * len(residual)):
            if np.linalg.norm(residual / units) <= enough:
                break
            preconditioned = inverse * residual + gains * groups.sums(inverse * radial * residual)[groups.labels]
            previous = residual_product
            residual_product = float(residual @ preconditioned)
            search = preconditioned + residual_product / previous * search
            quadratic_product = self.hessian.times(search)
            tangential = search - radial * groups.sums(radial * search)[groups.labels]
            product = self.free * quadratic_product + penalty_curvatures * tangential
            curvature = search @ product
            if not (curvature > 0 and residual_product > 0):
                break
            length = residual_product / curvature
            solution = solution + length * search
            total = total + length * quadratic_product
            residual = residual - length * product
        return solution, total


@compiled
def _fill_system(
    hessian: Array,
    labels: NDArray[np.intp],
    penalty_curvatures: Array,
    radial: Array,
    free: NDArray[np.intp],
    out: Array,
) -> None:
    """Fill the upper triangle of the Newton system on the `free` features."""
    for row in range(len(free)):
        i = free[row]
        for column in range(row, len(free)):
            j = free[column]
            across = (i == j) - radial[i] * radial[j] if labels[i] == labels[j] else 0.0
            out[row, column] = hessian[i, j] + penalty_curvatures[i] * across


def _ratio(top: Array, bottom: Array) -> Array:
    """Return top/bottom, with zero where bottom is zero."""
    return np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom != 0)
