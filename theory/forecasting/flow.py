"""The proximal gradient flow that the iterates follow, tilted by the gradient error. Points are columns."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._solver import Array
from ..problems.problem import Problem
from .noise import Model, nudge_at

_STABLE = 1.3  # a substep times the largest curvature; 2 would diverge
_ACCURATE = 3  # substeps that a stride has at least, unless it is very short
_FLAT = 1e-12  # a curvature times the step


class Flow:
    """Where the problem is narrow, ∇f is linearised about the paths' mean. The prox is never linearised."""

    def __init__(self, problem: Problem, model: Model, step: float) -> None:
        assert problem.groups is not None
        self._problem, self._model, self.step = problem, model, step
        self.lambdas, self._labels = problem.groups.lambdas[:, None], problem.groups._partition.labels
        self.totals = sparse.csr_array(problem._membership.T)  # sums the features of each group
        self._stiffest = np.random.default_rng(0).standard_normal(len(self._labels))
        self._hessian: Array | None = None
        self.highest, self.lowest = 0.0, 0.0  # curvatures; the lowest is zero where it is not known

    def refit(self, centre: Array, nonzero: NDArray[np.bool_] | None) -> None:
        """Take the curvatures at `centre`: the lowest over the `nonzero` groups, if they are given."""
        self._hessian = self._model.hessian(centre) if self._model.narrow else None
        self.recentre(centre)
        reach = nudge_at(centre, self._problem)
        for _ in range(30 if self._model.narrow else 8):  # the power method, carried on from last time
            probe = centre + reach * self._stiffest / np.linalg.norm(self._stiffest)
            image = (self.gradient(probe[:, None])[:, 0] - self._slope) / reach
            self.highest = float(np.linalg.norm(image))
            self._stiffest = image + 1e-3 * self.highest / len(image) if self.highest > 0 else self._stiffest
        self.lowest = 0.0 if nonzero is None else self._lowest(centre, nonzero | self._problem._active)

    def recentre(self, centre: Array) -> None:
        self._slope = self._problem.gradient(centre)
        if self._hessian is not None:
            self._offset = (self._slope - self._hessian @ centre)[:, None]

    def gradient(self, points: Array) -> Array:
        if self._hessian is None:
            return np.ascontiguousarray(self._problem.gradient(points.T).T)
        slopes = self._hessian @ points
        slopes += self._offset
        return slopes

    def norms(self, points: Array) -> Array:
        return np.sqrt(self.totals @ (points * points))

    def prox(self, x: Array, direction: Array, step: float) -> tuple[Array, Array]:
        """prox(x − step·direction), by no code of the solver's, and how far each group is past its threshold."""
        z = direction * -step
        z += x
        norms = self.norms(z)
        excess = norms - step * self.lambdas
        z *= (np.maximum(excess, 0) / np.maximum(norms, 1e-300))[self._labels]
        return z, excess

    def substeps(self, length: int, flow: float) -> tuple[int, float]:
        """How many, and their flow in all. Past the slowest relaxation time, more flow would change nothing."""
        useful = min(flow, 1 / (self.step * self.lowest)) if self.lowest > 0 else flow
        stable = math.ceil(useful * self.step * self.highest / _STABLE)
        accurate = min(_ACCURATE, math.ceil(10 * flow)) if useful == flow else 1
        return max(1, min(math.ceil(length * useful / flow), max(stable, accurate))), useful

    def advance(self, x: Array, slope: Array, mean_error: Array, last_error: Array, length: int, flow: float) -> Array:
        """`slope` is ∇f(x). The error runs along a line that has the right mean and ends where it should."""
        count, useful = self.substeps(length, flow)
        share = useful / count
        error, rise = last_error, None
        if useful == flow:
            rise = (last_error - mean_error) * (2 / count)
            error = mean_error - rise * ((count - 1) / 2)
        for substep in range(count):
            y, _ = self.prox(x, (self.gradient(x) if substep else slope) + error, self.step * max(share, 1))
            x = y if share >= 1 else x + share * (y - x)
            error = error if rise is None else error + rise
        return x

    def bias(self, centre: Array, nonzero: NDArray[np.bool_], epoch: int, rows: int) -> Array:
        """The mean of a reshuffled sample's noise, over τ. It is left out on wide data.

        The rows that an epoch has used move x, and the next row is not one of them. So its Hessian meets a step that
        leans against its own noise.
        """
        if self._hessian is None or not nonzero.any():
            return np.zeros(len(centre))
        chosen, rates, modes = self._modes(self._hessian, centre, nonzero)
        # The batch that came j + 1 steps earlier is of the same epoch in epoch − 1 − j cases.
        echoes = np.polyval(np.arange(1, epoch) / epoch, np.clip(rates, -1, 1))
        return self.step / max(rows - 1, 1) * self._model.feedback(centre, chosen, modes * echoes @ modes.T)

    def is_flat_at_solution(self) -> bool:
        """Whether other points on the same groups are solutions too. On wide data this is not looked at."""
        solution, active = self._problem.solution, self._problem._active
        if not (self._model.narrow and active.any()):
            return False
        return bool(1 - self._modes(self._model.hessian(solution), solution, active)[1].max() <= _FLAT)

    def _lowest(self, centre: Array, groups: NDArray[np.bool_]) -> float:
        """Of loss and penalty together. On the solution's own groups nothing moves along a flat direction."""
        if self._hessian is None or not groups.any():
            return 0.0 if groups.any() else self.highest
        values = (1 - self._modes(self._hessian, centre, groups)[1]) / self.step
        curved = values[values > _FLAT / self.step]
        settled = len(curved) == len(values) or (groups == self._problem._active).all()
        return float(curved.min()) if settled and len(curved) else 0.0

    def _modes(self, hessian: Array, x: Array, groups: NDArray[np.bool_]) -> tuple[NDArray[np.intp], Array, Array]:
        """On these groups' features, j steps leave a push on the gradient as modes·diag(rates^j)·modesᵀ."""
        chosen = np.flatnonzero(groups[self._labels])
        labels, identity = self._labels[chosen], np.eye(len(chosen))
        norms = np.maximum(self.norms(x)[labels], 1e-300)
        along = np.outer(x[chosen] / norms, x[chosen] / norms) * (labels[:, None] == labels)
        # The square root of the prox's Jacobian.
        root = along + np.sqrt(norms / (norms + self.step * self.lambdas[labels, 0]))[:, None] * (identity - along)
        rates, basis = np.linalg.eigh(root @ (identity - self.step * hessian[np.ix_(chosen, chosen)]) @ root)
        return chosen, rates, root @ basis
