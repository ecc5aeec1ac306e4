"""The forecast follows ∇f, and a run follows its batches. This module draws batches, and checks that the two agree."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spstorm import Loss

from .._solver import Array
from ..problems.own_losses import OwnStream, OwnSum, at_each
from ..problems.problem import Problem
from ..problems.source import Gradient, Rows
from .macro_steps import ForecastPlan

# It takes some arrays with a point for each batch, and returns for each the batches' gradients at their points.
BatchPool = Callable[[list[Array]], list[Array]]

_RUNS_WORTH = 20  # the check draws as many batches as this many runs do, within the next three limits
_FEWEST_BATCHES = 4000
_MOST_BATCHES = 100_000
_MOST_ENTRIES = 10**8  # of the samples' gradients
_FEWEST_DRAWS = 64  # whatever they cost
_STANDARD_ERRORS = 6.0
_UNSEEN_EXTREMES = 10  # so many draws like the most extreme one may be missing by chance
_ROUNDING = 1e-4  # of the gradient's size, which allows for long sums in single precision


def batch_pool(problem: Problem, count: int, batch_size: int, seed: int) -> BatchPool:
    """Return a pool of i.i.d. batches, which are the same at each call."""
    if not isinstance(problem._source, OwnStream):
        gradient = problem._batches(np.random.default_rng(seed), count, batch_size)()
        return lambda clouds: [gradient(points) for points in clouds]

    def gradients(clouds: list[Array]) -> list[Array]:
        # A user's draw may overwrite its last batch, so each is drawn again and used at once, as in a run.
        draw = problem._batches(np.random.default_rng(seed), 1, batch_size)
        found = np.empty((len(clouds), *clouds[0].shape))
        for index in range(count):
            batch = draw()
            for points, out in zip(clouds, found, strict=True):
                out[index] = batch(points[index : index + 1])[0]
        return list(found)

    return gradients


def successive_batches(problem: Problem, plan: ForecastPlan, count: int) -> Iterator[Gradient]:
    """Yield the gradient of the next batch of each of `count` sequences, which sample as the plan says."""
    rng = np.random.default_rng(2)
    if plan.rows is None:
        draw = problem._batches(rng, count, plan.parameters.batch_size)
        while True:
            yield draw()
    while True:
        orders = np.array([rng.permutation(plan.rows) for _ in range(count)])
        for rows in _split_epoch(orders, plan):
            yield partial(_on_rows, problem.loss, rows)


def _split_epoch(orders: Rows, plan: ForecastPlan) -> list[Rows]:
    """Split the last axis of these row numbers into the batches of a reshuffled epoch."""
    size = plan.parameters.batch_size
    return np.array_split(orders, plan.epoch if plan.balanced else range(size, orders.shape[-1], size), axis=-1)


def _on_rows(loss: Loss, rows: Rows, points: Array) -> Array:
    """Return each point's gradient over its own rows."""
    return np.array([at_each(partial(loss.gradient, rows=own), point) for own, point in zip(rows, points, strict=True)])


class Mismatch(NamedTuple):
    """A difference between the stated gradient and the mean of the batches that chance does not explain."""

    place: str  # the point at which it was found
    size: float  # NaN if a batch's gradient is not finite
    feature: int  # where it is largest


def gradient_mismatch(problem: Problem, plan: ForecastPlan) -> Mismatch | None:
    """Return how the mean of a user's batches differs from their full gradient, at the solution or at the start."""
    source = problem._source
    if not isinstance(source, OwnStream | OwnSum):
        return None
    places = {"the solution": problem.solution, "the start": np.zeros(len(problem.solution))}
    points = np.array([*places.values()])
    stated = problem.gradient(points)
    rounding = _ROUNDING * float(np.linalg.norm(stated))
    batch_size = plan.parameters.batch_size
    count = min(max(_RUNS_WORTH * plan.iterations, _FEWEST_BATCHES), _MOST_BATCHES)
    count = min(count, _MOST_ENTRIES // (batch_size * points.shape[1]))
    draws = _batch_gradients(problem, points, batch_size)
    if isinstance(source, OwnSum):
        epochs = _epoch_gradients(source, points, plan)
        if np.linalg.norm(next(epochs) - stated) <= rounding:
            return None
        # A loss may have noise of its own, so one epoch that disagrees proves nothing.
        if plan.rows is not None:
            draws = epochs
            count //= plan.epoch
    offsets, is_significant = _mean_offsets((each - stated for each in draws), max(count, _FEWEST_DRAWS), rounding)
    for place, offset, differs in zip(places, offsets, is_significant, strict=True):
        if differs:
            size = float(np.linalg.norm(offset))
            return Mismatch(place, size if math.isfinite(size) else math.nan, int(np.abs(offset).argmax()))
    return None


def _batch_gradients(problem: Problem, points: Array, batch_size: int) -> Iterator[Array]:
    """Yield the gradients of one i.i.d. batch after another, at each of the points."""
    draw = problem._batches(np.random.default_rng(2), 1, batch_size)
    while True:
        batch = draw()
        yield np.concatenate([batch(point[None]) for point in points])


def _epoch_gradients(source: OwnSum, points: Array, plan: ForecastPlan) -> Iterator[Array]:
    """Yield the mean gradient of one reshuffled epoch's batches after another, at each of the points."""
    rng = np.random.default_rng(2)
    count = source.loss.n_samples
    starts = range(plan.parameters.batch_size, count, plan.parameters.batch_size)
    while True:
        batches = np.array_split(rng.permutation(count), len(starts) + 1 if plan.balanced else starts)
        total = np.zeros(points.shape)
        for rows in batches:
            total += len(rows) * at_each(source._on_rows(rows), points)
        yield total / count


def _mean_offsets(offsets: Iterator[Array], count: int, rounding: float) -> tuple[Array, NDArray[np.bool_]]:
    """Return the mean of `count` offsets at each point, and whether it differs from zero by more than chance.

    Each feature is tested. So is the direction in which the first quarter was off, which finds an offset that is
    spread over many features.
    """
    pilot = _Tally.of(itertools.islice(offsets, count // 4))
    direction = pilot.mean / (pilot.variance + rounding**2 + 1e-150)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300
    rest = itertools.islice(offsets, count - count // 4)
    tally = _Tally.of(np.column_stack([each, (each * direction).sum(axis=1)]) for each in rest)
    # The standard error misleads where a few rare draws carry the mean, so the extremes count too.
    chance = _STANDARD_ERRORS * np.sqrt(tally.variance / tally.draws) + _UNSEEN_EXTREMES * tally.extent / tally.draws
    return tally.mean[:, :-1], ~(np.abs(tally.mean) <= chance + rounding).all(axis=1)


class _Tally(NamedTuple):
    """The statistics of many arrays, entry by entry."""

    draws: int
    mean: Array
    variance: Array
    extent: Array  # the largest distance from the mean

    @classmethod
    def of(cls, arrays: Iterator[Array]) -> "_Tally":
        """Tally the arrays one by one, by Welford's update."""
        first = next(arrays)
        draws = 1
        mean = first.copy()
        squares = np.zeros(first.shape)
        lowest = highest = first
        for each in arrays:
            draws += 1
            change = each - mean
            mean += change / draws
            squares += change * (each - mean)
            lowest = np.minimum(lowest, each)
            highest = np.maximum(highest, each)
        return cls(draws, mean, squares / draws, np.maximum(highest - mean, mean - lowest))
