"""These are the sources for a user's own stream and finite sum. Their constants are as the user states them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy  # loads scipy.integrate, which is slow, only on first use

from spstorm import InputError, Loss, Stream

from .._solver import Array
from .own_calls import PointGradient, at_each, called, value_of
from .precision import gradient_size, rounding_near
from .row_noise import row_noise
from .source import PYTHON_CALL, BlockMembership, Cost, Draw, DrawnRows, Gradient, LossConstants, Rows

# Up to these sizes, every row's gradient of a finite sum is kept in memory.
_MOST_ROWS = 50_000
_MOST_ENTRIES = 2**23
# So many batches of this size are drawn to see whether a later one changes the first, even if events are rare.
_PROBES = 64
_PROBE_SIZE = 16


def _one_for_each_run(gradients: Sequence[PointGradient], points: Array) -> Array:
    """Return each run's own gradient at that run's point."""
    return np.array([at_each(*each) for each in zip(gradients, points, strict=True)])


@dataclass(frozen=True, eq=False)
class OwnStream:
    """The `Source` for a user's stream, which comes with its full gradient."""

    loss: Stream
    full_gradient: PointGradient
    stated: LossConstants | None

    def gradient(self, points: Array) -> Array:
        return at_each(self.full_gradient, points)

    def value_above(self, points: Array, base: Array) -> Array:
        """Integrate the gradient along the line from `base` to each point, since a stream has no value."""

        def slope(share: float, direction: Array) -> float:
            return float(self.gradient(base + share * direction) @ direction)

        def integral(direction: Array) -> float:
            tolerance = rounding * np.linalg.norm(direction)  # to ask for more would only make quad subdivide in vain
            # full_output keeps quad from warning where rounding stops it short of the tolerance.
            found = scipy.integrate.quad(slope, 0, 1, (direction,), epsabs=tolerance, epsrel=1e-12, full_output=True)
            return float(found[0])

        rounding = rounding_near(self.gradient, base, gradient_size(self.gradient, base))
        return np.array([integral(point - base) for point in points])

    def batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float) -> Draw:
        draw = self._draw_anew_at_each_use if self._overwrites_its_batches else self._draw
        return lambda: partial(_one_for_each_run, [draw(rng, batch_size) for _ in range(runs)])

    def _draw(self, rng: np.random.Generator, batch_size: int) -> PointGradient:
        return called("draw", self.loss.draw, rng, batch_size)

    def _draw_anew_at_each_use(self, rng: np.random.Generator, batch_size: int) -> PointGradient:
        seed = rng.integers(2**63)
        return lambda x: at_each(self._draw(np.random.default_rng(seed), batch_size), x)

    @cached_property
    def _overwrites_its_batches(self) -> bool:
        """Whether a draw spoils the batch before it, as one does that fills the same array each time.

        `solve` allows that, since it holds one batch at a time. Runs that advance together hold one each.
        """
        rng = np.random.default_rng(0)
        x = np.sin(1.0 + np.arange(self.loss.n_features))

        def is_kept(batch: PointGradient, later_draws: int) -> bool:
            before = at_each(batch, x)
            for _ in range(later_draws):
                self._draw(rng, _PROBE_SIZE)
                if not np.array_equal(before, at_each(batch, x), equal_nan=True):
                    return False
            return True

        first = self._draw(rng, _PROBE_SIZE)
        is_repeatable = np.array_equal(at_each(first, x), at_each(first, x))
        if not is_repeatable or is_kept(first, _PROBES):
            return False
        if not is_kept(self._draw_anew_at_each_use(rng, _PROBE_SIZE), _PROBES):
            raise InputError(
                "draw overwrites its earlier batches, and does not take its randomness from rng alone. So a batch can "
                "be neither kept nor drawn again. Give each batch an array of its own, or draw with rng."
            )
        return True

    def constants(self, solution: Array) -> LossConstants | None:
        return self.stated

    def block_noise(self, solution: Array, blocks: BlockMembership) -> None:
        return None

    def cost(self, batch_size: int) -> Cost:
        return Cost(batch=2 * PYTHON_CALL + batch_size * self.loss.n_features, full_gradient=PYTHON_CALL / 4)


@dataclass(frozen=True, eq=False)
class OwnSum:
    """The `Source` for a user's finite sum."""

    loss: Loss
    stated: LossConstants | None

    def gradient(self, points: Array) -> Array:
        return at_each(self.loss.gradient, points)

    def value_above(self, points: Array, base: Array) -> Array:
        return np.array([value_of(self.loss, point) for point in points]) - value_of(self.loss, base)

    def batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float) -> Draw:
        def draw() -> Gradient:
            chosen = np.array([rng.integers(self.loss.n_samples, size=batch_size) for _ in range(runs)])
            return DrawnRows(partial(_one_for_each_run, [self.on_rows(rows) for rows in chosen]), chosen.copy)

        return draw

    def row_gradients(self, points: Array, rows: Rows) -> Array:
        by_slot = [_one_for_each_run([self.on_rows(row) for row in slot[:, None]], points) for slot in rows.T]
        return np.stack(by_slot, axis=1)

    def on_rows(self, rows: Rows) -> PointGradient:
        """Return the mean gradient of these rows, as a function of the point."""
        return lambda x: self.loss.gradient(x, rows=rows.copy())

    def constants(self, solution: Array) -> LossConstants | None:
        """Return the stated constants. If the noise at x* is not among them, find it from every row."""
        if self.stated is None or self.stated.noise is not None or self.stated.subgaussian is not None:
            return self.stated
        return self.stated._replace(noise=float(max(map(np.linalg.norm, self._noises(solution)))))

    def block_noise(self, solution: Array, blocks: BlockMembership) -> Array | None:
        count = self.loss.n_samples
        stated = self.stated
        if stated is None or stated.subgaussian is not None or count > min(_MOST_ROWS, _MOST_ENTRIES / len(solution)):
            return None
        noises = np.array([*self._noises(solution)])
        return row_noise(
            noises, slopes=np.ones(count), curvatures=None, lipschitz=stated.noise_lipschitz, blocks=blocks
        )

    def _noises(self, solution: Array) -> Iterator[Array]:
        """Yield each row's gradient at the solution, less the full gradient."""
        mean = self.gradient(solution)
        for row in range(self.loss.n_samples):
            noise = at_each(self.on_rows(np.array([row])), solution) - mean
            if not np.isfinite(noise).all():
                raise InputError(f"gradient is NaN or infinite at the solution on row {row}. Look at that row's data.")
            yield noise

    def cost(self, batch_size: int) -> Cost:
        width = self.loss.n_features
        return Cost(batch=2 * PYTHON_CALL + batch_size * width, full_gradient=PYTHON_CALL + self.loss.n_samples * width)
