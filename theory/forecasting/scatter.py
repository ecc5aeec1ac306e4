"""The paths' scatter adds noise, and the noise adds scatter. This module limits that loop to what real batches do.

Gaussian noise has the mean square of the loop's gain at every step. With a few heavy rows that mean square can grow
without bound while almost every run converges: such a row throws the iterate, which has settled before the next one.
"""

import numpy as np

from .._solver import Array
from ..problems.problem import Problem
from .flow import Flow
from .loss_models import difference_step
from .macro_steps import ForecastPlan
from .samples import successive_batches

_CHAINS = 15
_MOST_STEPS = 32  # of the chains, from one fit to the next
_LEAST_GAIN = 2.0  # up to which the scatter is always left as it is


class ScatterLimit:
    """The limit on the noise that the paths' own scatter may add.

    A few *chains* follow the loop near the paths' mean, with the Hessians of real batches. With u = (y − x)/β, a batch's
    noise n and its Hessian H, the noise that enters ε is w = n + τ(H − ∇²f)u, and w moves u in turn. The *gain* is the
    factor by which the median chain's ε has more variance than n alone would give it.
    """

    def __init__(self, problem: Problem, plan: ForecastPlan, flow: Flow) -> None:
        self._problem = problem
        self._plan = plan
        self._flow = flow
        self._batches = successive_batches(problem, plan, _CHAINS)
        self._k = 0  # the iteration that the chains have reached
        self._chains = np.zeros((_CHAINS, problem.loss.n_features))  # each row is a u
        self._plain = np.zeros(_CHAINS)  # the variance of ε from n
        self._amplified = np.zeros(_CHAINS)  # and from w

    def kept_share(self, k: int, scatter_share: float, centre: Array, direction: Array) -> float:
        """Return the share of their variance that the paths may keep, where it adds `scatter_share` of the noise.

        `centre` and `direction` are the paths' mean x_k and mean d_k.
        """
        for iteration in range(max(self._k, k - _MOST_STEPS) + 1, k + 1):
            self._advance(iteration, centre, direction)
        self._k = k
        gain = np.median(self._amplified) / self._plain.mean() if self._plain.any() else np.inf
        if not np.isfinite(gain) or scatter_share <= 1 - 1 / max(gain, _LEAST_GAIN):
            return 1.0
        return float((max(gain, _LEAST_GAIN) - 1) * (1 - scatter_share) / scatter_share)

    def _advance(self, k: int, centre: Array, direction: Array) -> None:
        """Take step k of the chains."""
        problem, chains = self._problem, self._chains
        tau = self._plan.tau(k)
        batch = next(self._batches)
        h = difference_step(centre, problem) / np.maximum(np.linalg.norm(chains, axis=1, keepdims=True), 1e-100)
        moved = centre + h * chains
        if not np.isfinite(moved).all():
            return
        gradient = problem.gradient(centre)
        at_centre = batch(np.tile(centre, (_CHAINS, 1)))
        noise = at_centre - gradient
        batch_change = tau * (batch(moved) - at_centre) / h
        mean_change = tau * (problem.gradient(moved) - gradient) / h

        beta = self._plan.beta(k)
        self._plain = (1 - beta) ** 2 * self._plain + beta**2 * (noise**2).sum(axis=1)
        amplified = ((noise + batch_change - mean_change) ** 2).sum(axis=1)
        self._amplified = (1 - beta) ** 2 * self._amplified + beta**2 * amplified

        # The prox is not linearised: a throw may wake zero groups, which makes the next one longer.
        step = self._flow.step
        pushes = beta * (tau * chains - step * (noise + batch_change))
        points = centre + np.vstack([np.zeros(len(centre)), pushes])
        landings, _ = self._flow.prox(points.T, direction[:, None], step)
        self._chains = (1 - tau) * chains + (landings.T[1:] - landings.T[0]) / beta
