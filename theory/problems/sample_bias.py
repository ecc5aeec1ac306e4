"""This module tests whether the gradients of a problem's samples have the stated gradient as their mean."""

import math

import numpy as np
import scipy  # loads scipy.stats, which is slow, only on first use

from spstorm import InputError

from .._solver import Array
from .precision import gradient_size, rounding_near
from .problem import Problem

_LEVEL = 1e-9  # the chance of a false alarm
_FIRST_LEVEL = 1e-3  # the chance that a right stream needs a second look
_BATCHES = 400
_FIRST_BATCH_SIZE = 64
_LARGEST_BATCH_SIZE = 10_000
_MOST_NUMBERS = 1e8  # samples times features, in a second look
_MOST_PARTS = 100  # batches of a given size in each mean of a last look
_UNSEEN_JUMP = 10  # times the gradient's size: how far an event that no sample has shown is taken to reach at most


def sample_bias(
    problem: Problem, x: Array, rng: np.random.Generator, *, drawn_size: int | None = None, samples: int = 0
) -> float | None:
    """Return how far the mean of the samples' gradients at x is from the stated gradient, or None if that is not shown.

    A rare event that a few samples miss looks just like a bias. So what 25,600 samples suggest, or as many `samples`
    as are asked for, is believed only if up to four million confirm it, with room for the largest jump that they show,
    and for one that they may have missed. A `drawn_size` also finds a bias that only batches of that size have.
    """
    first_size = drawn_size or _FIRST_BATCH_SIZE
    first_parts = math.ceil(max(_FIRST_BATCH_SIZE, samples / _BATCHES) / first_size)
    pilot, first = (_noise(problem, x, rng, first_size, first_parts) for _ in range(2))
    size = gradient_size(problem.gradient, x)
    direction = _direction_of(pilot.mean(axis=0))
    along = first @ direction
    if not along.mean() > _sampling_error(along, _FIRST_LEVEL) + 1e-9 * size:
        return None

    batch_size = int(np.clip(_MOST_NUMBERS / (_BATCHES * len(x)), 8 * _FIRST_BATCH_SIZE, _LARGEST_BATCH_SIZE))
    along = _noise_of_large_batches(problem, x, rng, batch_size) @ direction
    rounding = rounding_near(problem.gradient, x, size)
    # One sample's jump moves its batch by a share of itself.
    jump = max(batch_size * np.abs(along - along.mean()).max(), _UNSEEN_JUMP * size)
    if along.mean() > _allowance(along, jump / batch_size) + rounding:
        return float(along.mean())
    if drawn_size is None:
        return None

    parts = min(_MOST_PARTS, math.ceil(batch_size / drawn_size))
    along = _noise(problem, x, rng, drawn_size, parts) @ direction
    jump = max(np.abs(along - along.mean()).max(), jump / (parts * drawn_size))
    return float(along.mean()) if along.mean() > _allowance(along, jump) + rounding else None


def _allowance(values: Array, jump: float) -> float:
    """Return how far above zero the mean of these values may be by chance, if each can jump so far."""
    # The second term is that for the range in Bernstein's inequality.
    return _sampling_error(values, _LEVEL) + jump * math.log(1 / _LEVEL) / _BATCHES


def _noise(problem: Problem, x: Array, rng: np.random.Generator, batch_size: int, parts: int = 1) -> Array:
    """Return some means of `parts` batches' gradients at x, less the stated gradient."""
    draw = problem._batches(rng, 1, batch_size)  # one at a time, since a batch may keep all of its samples
    means = [np.mean([draw()(x[None])[0] for _ in range(parts)], axis=0) for _ in range(_BATCHES)]
    return np.array(means) - problem.gradient(x)


def _noise_of_large_batches(problem: Problem, x: Array, rng: np.random.Generator, batch_size: int) -> Array:
    """Return the same for large batches, which are put together from small ones if the stream has none so large."""
    try:
        return _noise(problem, x, rng, batch_size)
    except InputError:
        return _noise(problem, x, rng, _FIRST_BATCH_SIZE, math.ceil(batch_size / _FIRST_BATCH_SIZE))


def _direction_of(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1.0)


def _sampling_error(values: Array, level: float) -> float:
    """Return how far above zero a t-test allows the mean of these values to be."""
    return float(scipy.stats.t.isf(level, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values)))
