"""Minimise a quadratic plus the group penalty: proximal steps choose the groups, Newton steps move those kept."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .._base.checks import Array
from .._jit.compile import compiled
from .columns import Columns, Gram

_EXPLICIT_COLUMNS = 500  # up to here a Hessian is formed and factorised; past it, conjugate gradients use products
_MOST_TRAFFIC = 100  # times the diagonal: a formed Hessian that has seen more is formed afresh
_MAX_STEPS = 300
_MAX_HALVINGS = 40


@dataclass(frozen=True)
class Groups:
    """The penalty on some features: feature j is in group `labels[j]`, whose weight is `lambdas[labels[j]]`."""

    labels: NDArray[np.intp]
    lambdas: Array

    def sums(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.labels, values, len(self.lambdas)), np.float64)

    def norms(self, x: Array) -> Array:
        return np.sqrt(self.sums(x * x))

    def change(self, x: Array, new: Array) -> float:
        """penalty(new) − penalty(x), without the cancellation that would hide the last steps' progress."""
        return float(self.lambdas @ _ratio(self.sums((new - x) * (new + x)), self.norms(new) + self.norms(x)))

    def shrink(self, z: Array, steps: Array | float) -> Array:
        """The prox, with a step for each group."""
        norms = self.norms(z)
        return z * _ratio(np.maximum(norms - steps * self.lambdas, 0.0), norms)[self.labels] + 0.0

    def least_subgradient(self, x: Array, gradient: Array) -> Array:
        norms = self.norms(x)
        on_support = gradient + _ratio(self.lambdas, norms)[self.labels] * x
        return np.where((norms > 0)[self.labels], on_support, self.shrink(gradient, 1.0))


class Hessian:
    """Xᵀ diag(curvatures) X + diag(shift), for one choice of columns."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self.gram: Gram | None = None

    def update(self, curvatures: Array, shift: Array, slack: float) -> None:
        """A formed Hessian keeps a row's curvature until that is off by a share `slack`: see `self.curvatures`."""
        self._shift, self.matrix = shift, None
        if len(shift) > _EXPLICIT_COLUMNS:
            self.curvatures, self.diagonal = curvatures, self.columns.sums_of_squares(curvatures) + shift
            return
        self.gram = self._kept(curvatures, slack) or Gram.of(self.columns, curvatures)
        self.curvatures, self.matrix = self.gram.weights, self.gram.matrix + np.diag(shift)
        self.diagonal = self.matrix.diagonal()

    def _kept(self, curvatures: Array, slack: float) -> Gram | None:
        if self.gram is None:
            return None
        stale = np.abs(curvatures - self.gram.weights) > slack * curvatures
        if np.count_nonzero(stale) > len(stale) / 2:
            return None
        gram = self.gram.updated(self.columns, curvatures, stale) if stale.any() else self.gram
        return gram if (gram.traffic <= _MOST_TRAFFIC * gram.matrix.diagonal()).all() else None

    def times(self, v: Array) -> Array:
        if self.matrix is not None:
            return self.matrix @ v
        return self.columns.gram_times(self.curvatures, v) + self._shift * v


class Quadratic:
    """A point `x` on its way to the minimiser, with the quadratic's `gradient` there. Residuals are in `units`."""

    def __init__(self, hessian: Hessian, groups: Groups, x: Array, gradient: Array, units: Array) -> None:
        self.hessian, self.groups, self.x, self.gradient, self.units = hessian, groups, x, gradient, units
        self._steps = 1 / groups.sums(hessian.diagonal)

    def minimise(self, target: float) -> Array:
        """Stop once the least subgradient has a norm of `target`, or no step makes progress."""
        dropped, floor, sizes = False, 0.0, np.sqrt(self.hessian.diagonal)
        rounding = 4 * np.finfo(np.float64).eps * np.linalg.norm(sizes / self.units)
        for step in range(_MAX_STEPS):
            if np.linalg.norm(self.groups.least_subgradient(self.x, self.gradient) / self.units) <= max(target, floor):
                break
            before = self.x
            # A group that Newton has just dropped stays out until the rest have settled, or the two steps would zigzag.
            if not dropped:
                self._proximal_step()
            waited, dropped = dropped, self._newton_step(target, 0.1 if dropped or not step else 0.01)
            if self.x is before and not waited:
                break
            floor = float(rounding * np.linalg.norm(sizes * self.x))  # what the last digit of x is worth
        return self.x

    def _try(self, new: Array, product: Array | None = None) -> bool:
        """Move to `new` if that gains a fair share of what the slope promises. `product` is the move's, if known."""
        move = new - self.x
        if not move.any():
            return False
        product = self.hessian.times(move) if product is None else product
        promise = self.gradient @ move + self.groups.change(self.x, new)
        if not (promise < 0 and 0.5 * (move @ product) <= -0.99 * promise):
            return False
        self.x, self.gradient = new, self.gradient + product
        return True

    def _proximal_step(self) -> None:
        for halving in range(_MAX_HALVINGS):
            new = self.groups.shrink(self.x - self._steps[self.groups.labels] * self.gradient, self._steps)
            if (new == self.x).all() or self._try(new):
                return
            if halving < _MAX_HALVINGS // 2:
                self._steps = self._steps / 2

    def _newton_step(self, target: float, forcing: float) -> bool:
        """Search along Newton's direction, stopping each group at zero if it would pass it. Say whether one did."""
        groups, x = self.groups, self.x
        system = _NewtonSystem(self.hessian, groups, x)
        direction, product = system.solve(
            system.free * -(self.gradient + system.bends * x), self.units, target, forcing
        )
        approach = -groups.sums(x * direction)
        reaches_zero = np.where((approach > 0) & (groups.lambdas > 0), _ratio(groups.sums(x * x), approach), np.inf)
        length, first = 1.0, reaches_zero.min(initial=np.inf)
        for _ in range(_MAX_HALVINGS if direction.any() else 0):
            new = np.where((reaches_zero <= length)[groups.labels], 0.0, x + length * direction)
            if self._try(new, None if product is None or first <= length else length * product):
                return bool(first <= length)
            length = first if length > first and (length < 2 * first or length < 1e-3) else length / 2
        return False


class _NewtonSystem:
    """The Hessian of quadratic plus penalty, on the groups where the penalty is smooth.

    A group's penalty adds bend·(I − uuᵀ), where u is the unit vector along x_g and bend is λ/‖x_g‖.
    """

    def __init__(self, hessian: Hessian, groups: Groups, x: Array) -> None:
        norms = groups.norms(x)
        self.hessian, self.groups = hessian, groups
        self.free = ((norms > 0) | (groups.lambdas == 0))[groups.labels]
        self.bends = _ratio(groups.lambdas, norms)[groups.labels]
        self.along = _ratio(x, norms[groups.labels])

    def solve(self, right: Array, units: Array, target: float, forcing: float) -> tuple[Array, Array | None]:
        """The solution, and its product with the quadratic's Hessian where that comes free."""
        if self.hessian.matrix is not None and self.free.any():
            free = np.flatnonzero(self.free)
            matrix = np.zeros((len(free), len(free)))
            _fill_system(self.hessian.matrix, self.groups.labels, self.bends, self.along, free, matrix)
            _, solution, failed = lapack.dposv(matrix.T, right[free], lower=True, overwrite_a=True)
            if not failed:
                direction = np.zeros_like(right)
                direction[free] = solution
                return direction, None
        return self._conjugate_gradients(
            right, units, max(0.5 * target, forcing * float(np.linalg.norm(right / units)))
        )

    def _conjugate_gradients(self, residual: Array, units: Array, enough: float) -> tuple[Array, Array]:
        """Preconditioned by the Hessian's diagonal plus the penalty's blocks, inverted by Sherman and Morrison."""
        groups, along, bends = self.groups, self.along, self.bends
        inverse = 1 / (self.hessian.diagonal + bends)
        gains = _ratio(bends * inverse * along, groups.sums(along**2 * self.hessian.diagonal * inverse)[groups.labels])
        (solution, search, total), energy = np.zeros((3, len(residual))), 1.0
        for _ in range(2 * len(residual)):
            if np.linalg.norm(residual / units) <= enough:
                break
            eased = inverse * residual + gains * groups.sums(inverse * along * residual)[groups.labels]
            previous, energy = energy, float(residual @ eased)
            search = eased + energy / previous * search
            curved = self.hessian.times(search)
            product = self.free * curved + bends * (search - along * groups.sums(along * search)[groups.labels])
            curvature = search @ product
            if not (curvature > 0 and energy > 0):
                break
            length = energy / curvature
            solution, total, residual = solution + length * search, total + length * curved, residual - length * product
        return solution, total


@compiled
def _fill_system(
    hessian: Array, labels: NDArray[np.intp], bends: Array, along: Array, free: NDArray[np.intp], out: Array
) -> None:
    """The upper triangle."""
    for row in range(len(free)):
        i = free[row]
        for column in range(row, len(free)):
            j = free[column]
            across = (i == j) - along[i] * along[j] if labels[i] == labels[j] else 0.0
            out[row, column] = hessian[i, j] + bends[i] * across


def _ratio(top: Array, bottom: Array) -> Array:
    """top/bottom, and zero where bottom is."""
    return np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom != 0)
