"""What the schedule and the sampling do to the noise over many iterations at once. All of it is scalar."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._solver import Array
from ..bounds.constants import Parameters


class Stride(NamedTuple):
    """From iteration k to k + h. Variances are in units of one sample's noise.

    Three sums of the batches' noise matter: the new part of ε at k + h, that of ε's mean on the way, and the sum over
    the rows that the epoch has used.
    """

    length: int
    flow: float  # Σ τ_j, the steps' worth of movement
    carried: Array  # the share of ε_k that is in ε at the end, and in ε's mean
    recalled: Array  # the share of the epoch's sum so far that is in each of the three
    reshuffled: Array  # their covariance, for noise that a row brings again whenever it is drawn
    independent: Array  # and for noise that is new each time


@dataclass(frozen=True)
class Plan:
    """A method, its batches and its budget."""

    parameters: Parameters
    iterations: int
    read_every: int  # iterations from one look at the support to the next
    rows: int | None = None  # where they are reshuffled
    balanced: bool = False

    @property
    def epoch(self) -> int:
        """Strides keep within these stretches of iterations, or take them whole."""
        return self.read_every if self.rows is None else -(-self.rows // self.parameters.batch_size)

    @cached_property
    def phases(self) -> NDArray[np.intp]:
        """Reshuffled noise swings out and back within an epoch. Some epochs are read at these offsets, to show how."""
        offsets = [0, 1, 2, 4, 6, 7, 8] if self.rows else [0]
        return np.unique(np.array(offsets) * self.epoch // 8)

    @cached_property
    def _stops(self) -> NDArray[np.intp]:
        last = self.iterations // self.epoch if self.rows else 0
        epochs = np.append(np.geomspace(1, last + 1, 2 + int(2 * math.log(last + 1))).round() - 1, max(last - 1, 0))
        stops = epochs.astype(np.intp)[:, None] * self.epoch + self.phases
        return np.union1d(stops[stops < self.iterations], self.iterations)

    def samples(self, k: int) -> float:
        """How many equal samples ε_k is as Gaussian as."""
        recent = np.arange(max(1, k - 100_000), k + 1.0)
        betas, sizes = np.where(recent > 1, self.parameters.beta_at(recent), 1.0), self._sizes(recent)
        weights = _survivals(betas)[1:] * betas / sizes
        return float((sizes @ weights**2) ** 2 / (sizes @ weights**4))

    def beta(self, k: int) -> float:
        return float(self.parameters.beta_at(k))

    def tau(self, k: int) -> float:
        return float(self.parameters.tau_at(k))

    def fitted(self, k: int, length: int) -> int:
        """The longest stride from k, of at most `length`, that respects the epochs and the budget."""
        stop = int(self._stops[np.searchsorted(self._stops, k, side="right")]) if k < self.iterations else k
        length, done = min(length, stop - k), k % self.epoch
        if done:
            return min(length, self.epoch - done)
        return length if length < self.epoch else length - length % self.epoch

    def stride(self, k: int, length: int) -> Stride:
        later = np.arange(k + 1, k + length + 1.0)
        betas, sizes = self.parameters.beta_at(later), self._sizes(later)
        survives, total = _survivals(betas), betas.sum()
        # Summing ε's recursion over the stride gives its mean, with weights β.
        weights = np.array([survives[1:] * betas, (1 - survives[1:]) * betas / total, sizes])
        independent = weights / sizes @ weights.T
        reshuffled, recalled = independent, np.zeros(3)
        if self.rows is not None:
            left = self.rows - k % self.epoch * self._sizes(np.ones(1))[0]
            sums = weights.reshape(3, -1, min(length, self.epoch)).sum(axis=2)
            reshuffled = (independent - sums @ sums.T / left) * self.rows / max(self.rows - 1, 1)
            recalled = np.array([0, 0, 1]) - sums[:, 0] / left
        flow = float(np.sum(self.parameters.tau_at(later - 1)))
        carried = np.array([survives[0], (1 - survives[0]) / total])
        return Stride(length, flow, carried, recalled, reshuffled, independent * np.outer([1, 1, 0], [1, 1, 0]))

    def first(self) -> Stride:
        """From nothing to ε₁, the noise of the first batch."""
        size = self._sizes(np.ones(1))[0]
        independent = np.outer([1, 0, size], [1, 0, size]) / size
        unused = 1.0 if self.rows is None else (self.rows - size) / max(self.rows - 1, 1)
        return Stride(1, 0.0, np.zeros(2), np.zeros(3), unused * independent, np.diag([1 / size, 0, 0]))

    def _sizes(self, iterations: Array) -> Array:
        size = float(self.parameters.batch_size)
        if self.rows is None or self.balanced:
            return np.full(len(iterations), size if self.rows is None else self.rows / self.epoch)
        return np.minimum(size, self.rows - (iterations - 1) % self.epoch * size)


def _survivals(betas: Array) -> Array:
    """The share that is left after all these steps: of the error before them, and then of each one's own noise."""
    return np.cumprod(np.append(1.0, 1 - betas[::-1]))[::-1]
