"""The paths' scatter adds noise, and the noise adds scatter. This module limits that loop to what real batches do.

Gaussian noise has the mean square of the loop's gain at every step. With a few heavy rows that mean square can grow
without bound while almost every run converges: such a row throws the iterate, which has settled before the next one.
"""

from typing import NamedTuple

import numpy as np

from .._solver import Array
from ..problems.problem import Problem
from ..problems.source import Gradient
from .flow import Flow
from .loss_models import difference_step
from .macro_steps import ForecastPlan
from .samples import successive_batches

_CHAINS = 31
_MOST_STEPS = 100  # of the chains, from one fit to the next
_LEAST_GAIN = 2.0  # up to which the scatter is always left as it is
_LEAST_REST = 1e-3  # of the noise that is not scatter; less is lost in the error of its estimate


class MeanPath(NamedTuple):
    """The paths' mean x_k, x_{k+1} and d_k."""

    x: Array
    following: Array
    direction: Array


class ScatterLimit:
    """The limit on the noise that the paths' own scatter may add.

    A few *chains* follow the loop with real batches. Each is a perturbation (δx, δε) of the paths' mean, about which
    the batches' gradients are linearised. The prox is not, since a throw may wake zero groups, which makes the next
    throw longer. The *gain* is the factor by which the loop multiplies the median chain's ‖δε‖².
    """

    def __init__(self, problem: Problem, plan: ForecastPlan, flow: Flow) -> None:
        self._problem = problem
        self._plan = plan
        self._flow = flow
        self._batches = successive_batches(problem, plan, _CHAINS)
        self._k = 0  # the iteration that the chains have reached
        # Each chain is a row.
        self._shifts = np.zeros((_CHAINS, problem.loss.n_features))  # δx
        self._errors = np.zeros_like(self._shifts)  # δε
        self._plain = np.zeros(_CHAINS)  # the variances of δε without the loop and with it, were its terms independent
        self._amplified = np.zeros(_CHAINS)

    @property
    def squared_shift(self) -> float:
        """The median chain's ‖δx‖² if the loss is quadratic, for which the chains are exact. Otherwise it is zero."""
        return float(np.median((self._shifts**2).sum(axis=1))) if self._problem._noise_growth.is_affine else 0.0

    def kept_share(self, k: int, scatter_share: float, mean: MeanPath) -> float:
        """Return the share of their variance that the paths may keep, where it adds `scatter_share` of the noise."""
        for iteration in range(max(self._k, k - _MOST_STEPS) + 1, k + 1):
            self._advance(iteration, mean)
        self._k = k
        gain = max(np.median(self._amplified) / self._plain.mean(), _LEAST_GAIN) if self._plain.any() else np.inf
        if scatter_share <= 1 - 1 / gain:
            return 1.0
        return min(1.0, float((gain - 1) * max(1 - scatter_share, _LEAST_REST) / scatter_share))

    def _advance(self, k: int, mean: MeanPath) -> None:
        """Take the chains from iteration k to k + 1."""
        gradient = self._problem.gradient
        at_x = gradient(mean.x)
        directions = mean.direction + self._errors + self._change(gradient, mean.x, at_x, self._shifts)
        landings, _ = self._flow.prox((mean.x + self._shifts).T, directions.T, self._flow.step)
        mean_landing, _ = self._flow.prox(mean.x[:, None], mean.direction[:, None], self._flow.step)
        shifts = self._shifts + self._plan.tau(k) * ((landings - mean_landing).T - self._shifts)

        batch = next(self._batches)
        kept = 1 - self._plan.beta(k + 1)
        before, after = (batch(np.tile(point, (_CHAINS, 1))) for point in (mean.x, mean.following))
        plain = after - gradient(mean.following) - kept * (before - at_x)
        moves = shifts - kept * self._shifts
        amplified = plain + self._change(batch, mean.x, before, moves) - self._change(gradient, mean.x, at_x, moves)
        self._plain = kept**2 * self._plain + (plain**2).sum(axis=1)
        self._amplified = kept**2 * self._amplified + (amplified**2).sum(axis=1)
        # A chain that has blown up stays there, short of an overflow.
        self._errors = np.clip(kept * self._errors + amplified, -1e100, 1e100)
        self._shifts = np.clip(shifts, -1e100, 1e100)

    def _change(self, gradient: Gradient, x: Array, at_x: Array, moves: Array) -> Array:
        """Return the linear part of the change in a gradient, from x along each of the moves."""
        h = difference_step(x, self._problem) / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-100)
        return (gradient(x + h * moves) - at_x) / h
