"""A quadratic stream has the samples ℓ(x; ξ) = ½(x − x*)ᵀ(H + ρΣ)(x − x*) + (g* + w)ᵀ(x − x*).

The vector w is random, and Σ is a diagonal matrix of random signs.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spstorm import Stream

from .._solver import Array, Oracle, Sampling, compiled, random_bits, record
from ..bounds.noise import ROOT_LOG_2
from .source import BlockMembership, Cost, Draw, Gradient, LossConstants

_BATCHES_AT_ONCE = 32
_SIGNS_AT_ONCE = 2**12


class QuadraticStream(Stream):
    """A quadratic stream, which serves both as a loss for the solver and as its own `Source`.

    `centre` is x*, `slope` is g* = ∇f(x*), `noise` is √E‖w‖², and `noise_lipschitz` is ρ. The `hessian` H has its
    eigenvalues within `spectrum`. The entries of w are independent, and `gaussian` or else random signs. Either way its
    covariance is entry_deviation²·I.
    """

    def __init__(
        self,
        hessian: Array,
        centre: Array,
        slope: Array,
        noise: float = 0.0,
        noise_lipschitz: float = 0.0,
        spectrum: tuple[float, float] | None = None,
        gaussian: bool = False,
    ) -> None:
        self.hessian = hessian
        self.centre = centre
        self.slope = slope
        self.noise = float(noise)
        self.noise_lipschitz = float(noise_lipschitz)
        self.gaussian = gaussian
        self.spectrum = spectrum or tuple(np.linalg.eigvalsh(hessian)[[0, -1]].tolist())
        super().__init__(self._draw, len(centre))

    def __repr__(self) -> str:
        return f"a quadratic stream of {self.n_features:,} features"

    @property
    def lipschitz(self) -> float:
        """The Lipschitz constant of one sample's gradient."""
        return self.spectrum[1] + self.noise_lipschitz

    @property
    def entry_deviation(self) -> float:
        """The standard deviation of one entry of w."""
        return self.noise / math.sqrt(self.n_features)

    def gradient(self, points: Array) -> Array:
        return (points - self.centre) @ self.hessian + self.slope

    def value_above(self, points: Array, base: Array) -> Array:
        # The midpoint rule is exact for a quadratic.
        return np.einsum("ij,ij->i", self.gradient((points + base) / 2), points - base)

    def batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float) -> Draw:
        noises = self._batch_noises(rng, runs, batch_size, skew)

        def draw() -> Gradient:
            curvature, shift = next(noises)

            def gradient(x: Array) -> Array:
                offset = x - self.centre
                return offset @ self.hessian + curvature * offset + shift

            return gradient

        return draw

    def _batch_noises(
        self, rng: np.random.Generator, runs: int, batch_size: int, skew: float
    ) -> Iterator[tuple[Array, Array]]:
        """Yield, for one batch after another, the diagonal of ρΣ and g* + w, each averaged over the batch."""
        # Drawing many batches at once is quicker and gives the same numbers, unless normal draws come between them.
        # The first comes alone, since some callers take only one and then use `rng` for something else.
        at_once = 1 if self.gaussian else max(1, min(_BATCHES_AT_ONCE, _SIGNS_AT_ONCE // (runs * self.n_features)))
        for count in itertools.chain([1], itertools.repeat(at_once)):
            shape = count, 2, runs, self.n_features  # the signs of Σ, and those of w
            if skew or batch_size > 62:
                heads = rng.binomial(batch_size, (1 + skew) / 2, shape)
            else:
                heads = np.bitwise_count(rng.integers(1 << batch_size, size=shape))  # much the quicker
            curvatures, shifts = (heads * (2 / batch_size) - 1).swapaxes(0, 1)
            if self.gaussian:
                shifts = rng.normal(skew, 1 / math.sqrt(batch_size), shifts.shape)
            yield from zip(self.noise_lipschitz * curvatures, self.slope + self.entry_deviation * shifts, strict=True)

    def constants(self, solution: Array) -> LossConstants:
        """Return the constants. Under another penalty than the planted one, x* is off the centre, and noisier."""
        norm = float(self._noise_norm(np.array(self.n_features), np.linalg.norm(solution - self.centre)))
        return LossConstants(
            mu=self.spectrum[0],
            lipschitz=self.lipschitz,
            smoothness=self.spectrum[1],
            noise=None if self.gaussian else norm,
            noise_lipschitz=self.noise_lipschitz,
            subgaussian=norm if self.gaussian else None,
        )

    def block_noise(self, solution: Array, blocks: BlockMembership) -> Array:
        sizes = blocks.members.sum(axis=1)
        offsets = np.sqrt(blocks.members @ (solution - self.centre) ** 2)
        from_curvature = self.noise_lipschitz * offsets
        reach = self._noise_norm(sizes, offsets)
        line_reach = self._noise_norm(np.ones_like(sizes), offsets) if self.gaussian else reach
        total = np.hypot(self.entry_deviation * np.sqrt(sizes), from_curvature)
        widest = np.hypot(self.entry_deviation, from_curvature)
        lipschitz = np.full(len(sizes), self.noise_lipschitz)
        return np.column_stack([sizes, reach, line_reach, total, widest, lipschitz, lipschitz])

    def _noise_norm(self, sizes: Array, offsets: ArrayLike) -> Array:
        """Return the noise's bound b, or its sub-Gaussian norm κ, on blocks of these sizes.

        `offsets` has each block's distance from the centre. d standard normals have E exp(‖n‖²/κ²) = (1 − 2/κ²)^(−d/2).
        """
        from_curvature = self.noise_lipschitz * np.asarray(offsets)
        if self.gaussian:
            return self.entry_deviation * np.sqrt(-2 / np.expm1(-math.log(4) / sizes)) + from_curvature / ROOT_LOG_2
        return self.noise * np.sqrt(sizes / self.n_features) + from_curvature

    def cost(self, batch_size: int) -> Cost:
        n = self.n_features
        return Cost(batch=n * (n / 2 + 20 * math.ceil(batch_size / 64)), full_gradient=n**2 / 8)

    def _draw(self, rng: np.random.Generator, batch_size: int) -> Gradient:
        gradient = self.batches(rng, 1, batch_size, 0.0)()
        return lambda x: gradient(x)[0]

    def _oracle(self, sampling: Sampling, first_iteration: int = 1) -> Oracle:
        return self._compiled(sampling)

    def _compiled(self, sampling: Sampling) -> "QuadraticOracle":
        return QuadraticOracle(
            hessian=self.hessian,
            centre=self.centre,
            slope=self.slope,
            scratch=np.empty(self.n_features),
            entry_deviation=self.entry_deviation,
            noise_lipschitz=self.noise_lipschitz,
            gaussian=self.gaussian,
            batch_size=sampling.batch_size,
            key=sampling.key,
        )


@compiled
def _mean_sign(key: np.uint64, counter: int, count: int) -> float:
    """Return the mean of `count` random signs. They are the bits of random words, counted in parallel."""
    words = (count + 63) >> 6
    ones = 0
    for word in range(words):
        bits = random_bits(key, counter * words + word) >> np.uint64(max(0, 64 * (word + 1) - count))
        bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
        bits = (bits & np.uint64(0x3333333333333333)) + ((bits >> np.uint64(2)) & np.uint64(0x3333333333333333))
        bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
        ones += int(np.int64((bits * np.uint64(0x0101010101010101)) >> np.uint64(56)))
    return 2 * ones / count - 1


@compiled
def uniform(bits: np.uint64) -> float:
    """Turn random bits into a number in (0, 1)."""
    return float(np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@compiled
def _mean_normal(key: np.uint64, counter: int, count: int) -> float:
    """Return the mean of `count` standard normals, by Box and Muller's method.

    It takes the first random word that the signs would have used.
    """
    bits = random_bits(key, counter * ((count + 63) >> 6))
    return math.sqrt(-2 * math.log(uniform(bits)) / count) * math.cos(2 * math.pi * uniform(random_bits(bits, 1)))


@record
class QuadraticOracle(NamedTuple):
    """The batch gradients of a QuadraticStream, for the solver's compiled loop."""

    hessian: Array
    centre: Array
    slope: Array
    scratch: Array
    entry_deviation: float
    noise_lipschitz: float
    gaussian: bool
    batch_size: int
    key: np.uint64

    @compiled
    def add_gradient(self, k: int, out: Array, x: Array, weight: float) -> None:
        """Add `weight` times batch k's gradient at x to `out`."""
        self.add_gradients(k, out, x, x, weight - 1.0)

    @compiled
    def add_gradients(self, k: int, out: Array, x: Array, other: Array, weight: float) -> None:
        """Add batch k's gradient at x, and `weight` times its gradient at `other`, to `out`."""
        n = len(x)
        for i in range(n):
            self.scratch[i] = x[i] - self.centre[i] + weight * (other[i] - self.centre[i])
        for i in range(n):
            counter = 2 * (k * n + i)
            if self.gaussian:
                shift = _mean_normal(self.key, counter, self.batch_size)
            else:
                shift = _mean_sign(self.key, counter, self.batch_size)
            total = (1.0 + weight) * (self.slope[i] + self.entry_deviation * shift)
            total += self.noise_lipschitz * _mean_sign(self.key, counter + 1, self.batch_size) * self.scratch[i]
            for j in range(n):
                total += self.hessian[i, j] * self.scratch[j]
            out[i] += total
