"""Streams that are built to break the bounds: each inequality of their proof is as near to an equality as may be."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import spstorm

from .._solver import Array, Sampling, compiled, random_bits, record
from ..bounds.margins import Margins
from .planting import Planted
from .quadratic import QuadraticOracle, QuadraticStream, uniform
from .source import Blocks, Draw, Gradient

SHAPES = ("line", "axes", "active")


@dataclass(frozen=True)
class Adversary:
    """Plain numbers that fix such a problem. It has μ = 1, one non-zero group and then the zero ones, all of one size.

    A sample jumps by `noise` with probability `chance`, and otherwise drifts back. The `shape` says where to: along
    the "line" that wakes the first zero group, along the "active" group, or along one of all "axes", either way.
    """

    shape: str = "line"
    chance: float = 0.5
    zero_groups: int = 1
    size: int = 1
    condition: float = 1.0
    noise: float = 1.0
    noise_lipschitz: float = 0.0
    dual_margin: float = 0.1
    start: float = 0.0  # the first zero group begins this far out, on the side where it wakes

    @property
    def first_point(self) -> Array:
        return self.start * self._axis(self.size)

    def problem(self) -> Planted:
        labels = np.repeat(np.arange(1 + self.zero_groups), self.size)
        active, waking, both = self._axis(0), self._axis(self.size), np.eye(len(labels))
        # All of the spread of the spectrum couples the two groups, with the sign that pushes a run from zero outwards.
        coupling = np.outer(active, waking) * (self.condition - 1) / 2
        hessian = (self.condition + 1) / 2 * both + coupling + coupling.T
        slope = np.zeros(len(labels))
        slope[:: self.size] = self.dual_margin - 1
        slope[0] = -1
        if self.shape == "axes":
            shifts, gains = np.vstack([both, -both, 0 * active]), np.repeat([1.0, -1.0, 0.0], [len(both), len(both), 1])
            chances = np.append(np.full(2 * len(both), self.chance / len(both)), 1 - 2 * self.chance)
        else:
            gains, chances = np.array([1, self.chance / (self.chance - 1)]), np.array([self.chance, 1 - self.chance])
            shifts = -np.outer(gains, waking if self.shape == "line" else active)
        outcomes = Outcomes(chances, self.noise * shifts, -self.noise_lipschitz * gains)
        stream = AdverseStream(hessian, active, slope, outcomes, (1.0, self.condition))
        penalty = spstorm.GroupL1(labels, weights=np.ones(1 + self.zero_groups))
        return Planted(stream, penalty, active, Margins(1.0, self.dual_margin))

    def _axis(self, feature: int) -> Array:
        return np.eye(self.size * (1 + self.zero_groups))[feature]


class Outcomes(NamedTuple):
    """With probability chances[i], a sample's noise is shifts[i] + gains[i]·(x − x*)."""

    chances: Array
    shifts: Array
    gains: Array


class AdverseStream(QuadraticStream):
    def __init__(
        self, hessian: Array, centre: Array, slope: Array, outcomes: Outcomes, spectrum: tuple[float, float]
    ) -> None:
        largest = np.linalg.norm(outcomes.shifts, axis=1).max(), np.abs(outcomes.gains).max()
        super().__init__(hessian, centre, slope, *largest, spectrum)
        self.outcomes = outcomes

    def batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float) -> Draw:
        chances, shifts, gains = self.outcomes

        def draw() -> Gradient:
            shares = rng.multinomial(batch_size, chances, runs) / batch_size
            shift, gain = shares @ shifts, (shares @ gains)[:, None]
            return lambda x: self.gradient(x) + shift + gain * (x - self.centre)

        return draw

    def block_noise(self, solution: Array, blocks: Blocks) -> Array:
        """Exact, so that the bounds have nothing to spare."""
        (chances, shifts, gains), found = self.outcomes, []
        for block in blocks.members.toarray() > 0:
            part = shifts[:, block]
            reach, variances = np.linalg.norm(part, axis=1).max(), np.linalg.eigvalsh(part.T * chances @ part).clip(0)
            spreads = np.sqrt([variances.sum(), variances[-1]])
            found.append([block.sum(), reach, reach, *spreads, self.noise_lipschitz, np.sqrt(chances @ gains**2)])
        return np.array(found)

    def _oracle(self, sampling: Sampling, first_iteration: int = 1) -> "AdverseOracle":
        chances, shifts, gains = self.outcomes
        exact = QuadraticStream(self.hessian, self.centre, self.slope, spectrum=self.spectrum)._compiled(sampling)
        return AdverseOracle(exact, np.cumsum(chances), shifts, gains)


@record
class AdverseOracle(NamedTuple):
    exact: QuadraticOracle
    thresholds: Array
    shifts: Array
    gains: Array

    @compiled
    def add_gradient(self, k: int, out: Array, x: Array, weight: float) -> None:
        self.add_gradients(k, out, x, x, weight - 1.0)

    @compiled
    def add_gradients(self, k: int, out: Array, x: Array, other: Array, weight: float) -> None:
        exact, size = self.exact, self.exact.batch_size
        exact.add_gradients(k, out, x, other, weight)
        for sample in range(size):
            luck, outcome = uniform(random_bits(exact.key, k * size + sample)), 0
            while outcome < len(self.gains) - 1 and luck > self.thresholds[outcome]:
                outcome += 1
            for i in range(len(x)):
                offset = x[i] - exact.centre[i] + weight * (other[i] - exact.centre[i])
                out[i] += ((1.0 + weight) * self.shifts[outcome, i] + self.gains[outcome] * offset) / size
