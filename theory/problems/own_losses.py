"""A user's own losses: a stream with its full gradient, and a finite sum. Their constants are as the user states."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.integrate, which is slow, only on first use
from numpy.typing import ArrayLike

from spstorm import InputError, Loss, Stream

from .._solver import Array, floats
from .row_noise import row_noise
from .source import PYTHON_CALL, Blocks, Cost, Draw, Gradient, LossConstants

PointGradient = Callable[[Array], ArrayLike]
_MOST_ROWS, _MOST_ENTRIES = 50_000, 2**23  # of a finite sum whose every row's gradient is kept


def at_each(gradient: PointGradient, points: Array) -> Array:
    """Call a user's gradient on one point at a time, which is all that it promises to take."""
    if points.ndim > 1:
        return np.array([at_each(gradient, point) for point in points]).reshape(points.shape)
    value = floats("gradient", gradient(points.copy()))
    if value.shape != points.shape:
        raise InputError(f"gradient returned shape {value.shape}, and must return the shape of x, {points.shape}.")
    return value


def _one_for_each_run(runs: int, sample: Callable[[], PointGradient]) -> Draw:
    def draw() -> Gradient:
        gradients = [sample() for _ in range(runs)]
        return lambda points: np.array([at_each(*each) for each in zip(gradients, points, strict=True)])

    return draw


@dataclass(frozen=True, eq=False)
class OwnStream:
    loss: Stream
    full_gradient: PointGradient
    stated: LossConstants | None

    def gradient(self, points: Array) -> Array:
        return at_each(self.full_gradient, points)

    def value_above(self, points: Array, base: Array) -> Array:
        """Integrate the gradient along the line from `base` to each point, since a stream has no value."""

        def slope(share: float, direction: Array) -> float:
            return float(self.gradient(base + share * direction) @ direction)

        # full_output keeps quad from warning where rounding stops it short of the tolerance.
        options = {"epsabs": 0, "epsrel": 1e-12, "full_output": True}
        return np.array([scipy.integrate.quad(slope, 0, 1, (point - base,), **options)[0] for point in points])

    def batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float) -> Draw:
        return _one_for_each_run(runs, lambda: self.loss.draw(rng, batch_size))

    def constants(self, solution: Array) -> LossConstants | None:
        return self.stated

    def block_noise(self, solution: Array, blocks: Blocks) -> None:
        return None

    def cost(self, batch_size: int) -> Cost:
        return Cost(2 * PYTHON_CALL + batch_size * self.loss.n_features, PYTHON_CALL / 4)


@dataclass(frozen=True, eq=False)
class OwnSum:
    loss: Loss
    stated: LossConstants | None

    def gradient(self, points: Array) -> Array:
        return at_each(self.loss.gradient, points)

    def value_above(self, points: Array, base: Array) -> Array:
        return np.array([self.loss.value(point.copy()) for point in points]) - self.loss.value(base.copy())

    def batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float) -> Draw:
        def sample() -> PointGradient:
            rows = rng.integers(self.loss.n_samples, size=batch_size)
            return lambda x: self.loss.gradient(x, rows)

        return _one_for_each_run(runs, sample)

    def constants(self, solution: Array) -> LossConstants | None:
        """The noise at x* need not be stated: every row can be looked at."""
        if self.stated is None or self.stated.noise is not None or self.stated.subgaussian is not None:
            return self.stated
        return self.stated._replace(noise=float(max(map(np.linalg.norm, self._noises(solution)))))

    def block_noise(self, solution: Array, blocks: Blocks) -> Array | None:
        count, stated = self.loss.n_samples, self.stated
        if stated is None or stated.subgaussian is not None or count > min(_MOST_ROWS, _MOST_ENTRIES / len(solution)):
            return None
        return row_noise(np.array([*self._noises(solution)]), np.ones(count), None, stated.noise_lipschitz, blocks)

    def _noises(self, solution: Array) -> Iterator[Array]:
        mean = self.gradient(solution)
        return (self.loss.gradient(solution.copy(), row) - mean for row in np.arange(self.loss.n_samples)[:, None])

    def cost(self, batch_size: int) -> Cost:
        width = self.loss.n_features
        return Cost(2 * PYTHON_CALL + batch_size * width, PYTHON_CALL + self.loss.n_samples * width)
