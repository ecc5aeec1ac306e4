"""The iterates follow a proximal gradient flow, which the gradient error tilts. Points are columns here."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._solver import Array
from ..problems.problem import Problem
from .linear_step import LinearStep
from .loss_models import LossModel, difference_step

_STABLE = 1.3  # a substep times the largest curvature; 2 would diverge
_ACCURATE = 3  # substeps that a macro step has at least, unless it is very short
_FLAT = 1e-12  # a curvature times the step, below which a direction counts as flat


class Flow:
    """The proximal gradient flow of one problem, with the curvatures that limit its substeps.

    If it `is_linearised`, ∇f is linearised about the paths' mean. The prox is never linearised.
    """

    def __init__(self, problem: Problem, model: LossModel, step: float, is_linearised: bool) -> None:
        assert problem.groups is not None
        self._problem = problem
        self._model = model
        self._is_linearised = is_linearised
        self.step = step
        self.lambdas = problem.groups.lambdas[:, None]
        self._labels = problem.groups._partition.labels
        self.membership = sparse.csr_array(problem._membership.T)  # groups by features
        self._stiffest = np.random.default_rng(0).standard_normal(len(self._labels))  # the most curved direction
        self._hessian: Array | None = None
        self.highest_curvature = 0.0
        self.lowest_curvature = 0.0  # zero where it is not known

    def refit(self, centre: Array, nonzero: NDArray[np.bool_] | None) -> None:
        """Find the curvatures at `centre`. The lowest is over the `nonzero` groups, and only if they are given."""
        self._hessian = self._model.hessian(centre, np.arange(len(centre))) if self._is_linearised else None
        self.recentre(centre)
        h = difference_step(centre, self._problem)
        for _ in range(30 if self._is_linearised else 8):  # the power method, carried on from last time
            probe = centre + h * self._stiffest / np.linalg.norm(self._stiffest)
            image = (self.gradient(probe[:, None])[:, 0] - self._centre_gradient) / h
            self.highest_curvature = float(np.linalg.norm(image))
            if self.highest_curvature > 0:
                self._stiffest = image + 1e-3 * self.highest_curvature / len(image)
        self.lowest_curvature = 0.0
        if nonzero is not None:
            self.lowest_curvature = self._find_lowest_curvature(centre, nonzero | self._problem._active)

    def recentre(self, centre: Array) -> None:
        """Make the linearised gradient exact at `centre`, and keep its Hessian."""
        self._centre_gradient = self._problem.gradient(centre)
        if self._hessian is not None:
            self._offset = (self._centre_gradient - self._hessian @ centre)[:, None]

    def gradient(self, points: Array) -> Array:
        """Return ∇f at each point, or its linearisation if there is one."""
        if self._hessian is None:
            return np.ascontiguousarray(self._problem.gradient(points.T).T)
        slopes = self._hessian @ points
        slopes += self._offset
        return slopes

    def norms(self, points: Array) -> Array:
        """Return the norm of each group of each point."""
        return np.sqrt(self.membership @ (points * points))

    def prox(self, x: Array, direction: Array, step: float) -> tuple[Array, Array]:
        """Return prox(x − step·direction), and how far each group is past its threshold.

        It uses none of the solver's code.
        """
        z = x - step * direction
        norms = self.norms(z)
        excess = norms - step * self.lambdas
        z *= (np.maximum(excess, 0) / np.maximum(norms, 1e-300))[self._labels]
        return z, excess

    def substeps(self, length: int, total_tau: float) -> tuple[int, float]:
        """Return how many substeps a macro step of this length takes, and how much of its Σ τ_j they cover.

        Past the slowest relaxation time, more of it would change nothing.
        """
        useful_tau = total_tau
        if self.lowest_curvature > 0:
            useful_tau = min(total_tau, 1 / (self.step * self.lowest_curvature))
        for_stability = math.ceil(useful_tau * self.step * self.highest_curvature / _STABLE)
        for_accuracy = min(_ACCURATE, math.ceil(10 * total_tau)) if useful_tau == total_tau else 1
        iterations = math.ceil(length * useful_tau / total_tau)  # more substeps than these would gain nothing
        return max(1, min(iterations, max(for_stability, for_accuracy))), useful_tau

    def advance(
        self, x: Array, gradient: Array, mean_error: Array, last_error: Array, length: int, total_tau: float
    ) -> Array:
        """Return x after a macro step, given the `gradient` ∇f(x) at its start.

        The error is taken to run along a line that has the right mean and ends where it should.
        """
        count, useful_tau = self.substeps(length, total_tau)
        tau = useful_tau / count
        error = last_error  # if x relaxes within the macro step, only the last error matters
        error_change = None
        if useful_tau == total_tau:
            error_change = (last_error - mean_error) * (2 / count)
            error = mean_error - error_change * ((count - 1) / 2)
        for substep in range(count):
            if substep:
                gradient = self.gradient(x)
            y, _ = self.prox(x, gradient + error, self.step * max(tau, 1))
            x = y if tau >= 1 else x + tau * (y - x)
            if error_change is not None:
                error = error + error_change
        return x

    def linear_step(self, centre: Array, nonzero: NDArray[np.bool_]) -> LinearStep:
        """Return the step, linearised where it lands on `centre` with these groups non-zero."""
        return LinearStep(self._problem, self._model, self.step, centre, nonzero)

    def is_flat_at_solution(self) -> bool:
        """Return whether other points on the same groups are solutions too, or False if that is too costly to tell."""
        linear = self.linear_step(self._problem.solution, self._problem._active)
        if not (len(linear.features) and linear.has_modes):
            return False
        rates, _ = linear.modes()
        return bool(1 - rates.max() <= _FLAT)

    def _find_lowest_curvature(self, centre: Array, groups: NDArray[np.bool_]) -> float:
        """Return the lowest curvature of loss and penalty together on these groups, or 0 if unknown."""
        if not groups.any():
            return self.highest_curvature
        if self._hessian is None:
            return 0.0
        rates, _ = self.linear_step(centre, groups).modes(self._hessian)
        values = (1 - rates) / self.step
        curved = values[values > _FLAT / self.step]
        # On the solution's own groups nothing moves along a flat direction, so it can be left out.
        is_known = len(curved) == len(values) or (groups == self._problem._active).all()
        return float(curved.min()) if is_known and len(curved) else 0.0
