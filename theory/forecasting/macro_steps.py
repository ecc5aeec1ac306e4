"""A macro step takes many iterations at once. This module finds what the schedule and the sampling do over one.

All of it is scalar: it does not depend on the problem.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._solver import Array
from ..bounds.constants import Parameters


class MacroStep(NamedTuple):
    """The weights and covariances that take the paths from iteration k to k + h.

    Three sums of the batches' noise matter: the new part of ε at k + h, that of ε's mean on the way, and the sum over
    the rows that the epoch has used. Variances are in units of one sample's noise.
    """

    length: int  # h
    total_tau: float  # Σ τ_j, the number of whole proximal gradient steps that x moves
    error_weights: Array  # the share of ε_k that is in ε at the end, and in ε's mean
    epoch_weights: Array  # the share of the epoch's sum so far that is in each of the three
    reshuffled: Array  # their covariance, for noise that a row brings again whenever it is drawn
    independent: Array  # their covariance, for noise that is new each time


@dataclass(frozen=True)
class ForecastPlan:
    """The run that is to be forecast: a method, its batches and its budget."""

    parameters: Parameters
    iterations: int
    read_every: int  # iterations from one reading of the support to the next
    rows: int | None = None  # the number of rows if they are reshuffled, and None for i.i.d. batches
    balanced: bool = False  # whether an epoch's batches are of one size

    @property
    def epoch(self) -> int:
        """The iterations in an epoch. A macro step keeps within one epoch, or takes whole ones."""
        return self.read_every if self.rows is None else -(-self.rows // self.parameters.batch_size)

    @cached_property
    def phases(self) -> NDArray[np.intp]:
        """The offsets at which some epochs are read, to show how reshuffled noise swings out and back."""
        offsets = [0, 1, 2, 4, 6, 7, 8] if self.rows else [0]
        return np.unique(np.array(offsets) * self.epoch // 8)

    @cached_property
    def _stops(self) -> NDArray[np.intp]:
        """The iterations that no macro step may pass: the phases of a few epochs, and the budget."""
        last = self.iterations // self.epoch if self.rows else 0
        epochs = np.append(np.geomspace(1, last + 1, 2 + int(2 * math.log(last + 1))).round() - 1, max(last - 1, 0))
        stops = epochs.astype(np.intp)[:, None] * self.epoch + self.phases
        return np.union1d(stops[stops < self.iterations], self.iterations)

    def effective_samples(self, k: int) -> float:
        """Return the number of equally weighted samples whose mean is as near to Gaussian as ε_k."""
        recent = np.arange(max(1, k - 100_000), k + 1.0)
        betas = np.where(recent > 1, self.parameters.beta_at(recent), 1.0)
        sizes = self._batch_sizes(recent)
        weights = _survivals(betas)[1:] * betas / sizes
        return float((sizes @ weights**2) ** 2 / (sizes @ weights**4))

    def beta(self, k: int) -> float:
        return float(self.parameters.beta_at(k))

    def tau(self, k: int) -> float:
        return float(self.parameters.tau_at(k))

    def allowed_length(self, k: int, length: int) -> int:
        """Return the longest macro step from k, of at most `length`, that respects epochs and budget."""
        stop = int(self._stops[np.searchsorted(self._stops, k, side="right")]) if k < self.iterations else k
        length = min(length, stop - k)
        done = k % self.epoch
        if done:
            return min(length, self.epoch - done)
        return length if length < self.epoch else length - length % self.epoch

    def macro_step(self, k: int, length: int) -> MacroStep:
        """Return the macro step from iteration k to k + length."""
        later = np.arange(k + 1, k + length + 1.0)
        betas = self.parameters.beta_at(later)
        sizes = self._batch_sizes(later)
        survives = _survivals(betas)
        total_beta = betas.sum()
        # Each row has the batches' weights in one of the three sums. Summing ε's recursion over the macro step gives
        # its mean, with weights β.
        weights = np.array([survives[1:] * betas, (1 - survives[1:]) * betas / total_beta, sizes])
        independent = weights / sizes @ weights.T
        reshuffled = independent
        epoch_weights = np.zeros(3)
        if self.rows is not None:
            rows_left = self.rows - k % self.epoch * self._batch_sizes(np.ones(1))[0]
            by_epoch = weights.reshape(3, -1, min(length, self.epoch)).sum(axis=2)
            reshuffled = (independent - by_epoch @ by_epoch.T / rows_left) * self.rows / max(self.rows - 1, 1)
            epoch_weights = np.array([0, 0, 1]) - by_epoch[:, 0] / rows_left
        return MacroStep(
            length=length,
            total_tau=float(np.sum(self.parameters.tau_at(later - 1))),
            error_weights=np.array([survives[0], (1 - survives[0]) / total_beta]),
            epoch_weights=epoch_weights,
            reshuffled=reshuffled,
            independent=independent * np.outer([1, 1, 0], [1, 1, 0]),  # such noise stays out of the epoch's sum
        )

    def first_step(self) -> MacroStep:
        """Return the macro step from nothing to ε₁, which is the noise of the first batch."""
        size = self._batch_sizes(np.ones(1))[0]
        independent = np.outer([1, 0, size], [1, 0, size]) / size
        without_replacement = 1.0 if self.rows is None else (self.rows - size) / max(self.rows - 1, 1)
        return MacroStep(
            length=1,
            total_tau=0.0,
            error_weights=np.zeros(2),
            epoch_weights=np.zeros(3),
            reshuffled=without_replacement * independent,
            independent=np.diag([1 / size, 0, 0]),
        )

    def _batch_sizes(self, iterations: Array) -> Array:
        """Return the size of the batch at each of these iterations."""
        size = float(self.parameters.batch_size)
        if self.rows is None:
            return np.full(len(iterations), size)
        if self.balanced:
            return np.full(len(iterations), self.rows / self.epoch)
        return np.minimum(size, self.rows - (iterations - 1) % self.epoch * size)


def _survivals(betas: Array) -> Array:
    """Return the share that is left after these steps: of the error before them, and then of each one's noise."""
    return np.cumprod(np.append(1.0, 1 - betas[::-1]))[::-1]
