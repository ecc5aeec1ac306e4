"""The paths' scatter adds noise, and the noise adds scatter. This module limits that loop to what real batches do.

Gaussian noise has the mean square of the loop's gain at every step. With a few heavy rows that mean square can grow
without bound while almost every run converges: such a row throws the iterate, which has settled before the next one.
"""

import numpy as np
from numpy.typing import NDArray

from .._solver import Array
from ..problems.problem import Problem
from .flow import Flow
from .loss_models import difference_step
from .macro_steps import ForecastPlan
from .samples import batch_pool

_CHAINS = 15
_LONGEST_CHAIN = 256  # steps
_HARMLESS = 0.5  # a share of the noise up to which the scatter is left as it is
_UNSTABLE = 1e12  # a gain past which the loop is not limited


class ScatterLimit:
    """The limit on the share of the noise that the paths' own scatter may add."""

    def __init__(self, problem: Problem, plan: ForecastPlan, flow: Flow) -> None:
        self._problem = problem
        self._plan = plan
        self._flow = flow
        self._gain = np.inf
        self._iteration = 0  # when the gain was last measured

    def kept_share(self, k: int, scatter_share: float, centre: Array, nonzero: NDArray[np.bool_]) -> float:
        """Return the share of their variance that the paths may keep, where it adds `scatter_share` of the noise."""
        if scatter_share <= _HARMLESS:
            return 1.0
        if k > 2 * self._iteration:
            self._gain = self._typical_gain(k, centre, nonzero)
            self._iteration = k
        if self._gain == np.inf:
            return 1.0
        allowed = max(self._gain - 1, _HARMLESS / (1 - _HARMLESS))  # times the rest of the noise
        return min(1.0, allowed * max(1 - scatter_share, 1e-6) / scatter_share)

    def _typical_gain(self, k: int, centre: Array, nonzero: NDArray[np.bool_]) -> float:
        """Return the median factor by which the loop multiplies the noise's variance, or infinity if it is unstable.

        The loop is linearised at `centre`. With u = (y − x)/β, a batch's noise n and its Hessian H, the noise that
        enters ε is w = n + τ(H − ∇²f)u, and u then moves as the flow does under the gradient error w.
        """
        problem, flow = self._problem, self._flow
        tau = self._plan.tau(k)
        linear = flow.linear_step(centre, nonzero)
        features = linear.features
        centres = np.tile(centre, (_CHAINS, 1))
        gradient = problem.gradient(centre)
        chains = np.zeros_like(centres)  # each row is a u
        plain = np.zeros(_CHAINS)
        amplified = np.zeros(_CHAINS)
        for position in range(_LONGEST_CHAIN):
            h = difference_step(centre, problem) / np.maximum(np.linalg.norm(chains, axis=1, keepdims=True), 1e-100)
            moved = centres + h * chains
            pool = batch_pool(problem, _CHAINS, self._plan.batch_size_at(position + 1), seed=position)
            at_centre, at_moved = pool([centres, moved])
            noise = at_centre - gradient
            batch_change = tau * (at_moved - at_centre) / h
            mean_change = tau * (problem.gradient(moved) - gradient) / h
            plain += (noise**2).sum(axis=1)
            amplified += ((noise + batch_change - mean_change) ** 2).sum(axis=1)
            if not np.median(amplified) <= _UNSTABLE * plain.mean():
                return np.inf
            descended = tau * chains - flow.step * (noise + batch_change)
            chains *= 1 - tau
            chains[:, features] += linear.root(linear.root(descended[:, features].T)).T
        return float(np.median(amplified) / plain.mean()) if plain.any() else np.inf
