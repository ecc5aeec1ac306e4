"""This module defines a loss that is known only through sampled gradients."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, InputError, whole_number
from .._base.returns import returned_point
from .._protocols import Oracle
from .batches import Sampling

Gradient = Callable[[Array], ArrayLike]
Draw = Callable[[np.random.Generator, int], Gradient]


class Stream:
    """A stream is a loss with no stored data and no full gradient.

    Parameters
    ----------
    draw : callable
        A function ``draw(rng, batch_size)`` that samples a fresh batch, and returns a function that gives that batch's
        mean gradient at any point. If it takes all randomness from `rng`, a seed fixes the run.
    n_features : int
        The number of unknowns.

    Attributes
    ----------
    n_samples : None
        A stream has no number of rows, and so no epochs.

    Examples
    --------
    >>> import spstorm
    >>> def draw(rng, batch_size):
    ...     mean = rng.normal([3.0, 0.0], 1.0, (batch_size, 2)).mean(axis=0)
    ...     return lambda x: x - mean
    >>> stream = spstorm.Stream(draw, n_features=2)
    >>> spstorm.solve(stream, spstorm.GroupL1([0, 1]), spstorm.SPStorm(step=0.5), iterations=100).support
    frozenset({0})
    """

    n_samples = None

    def __init__(self, draw: Draw, n_features: int) -> None:
        if not callable(draw):
            raise InputError(f"draw must be a function of (rng, batch_size), not {draw!r}.")
        self.draw = draw
        self.n_features = whole_number("n_features", n_features)

    def _oracle(self, sampling: Sampling, first_iteration: int = 1) -> Oracle:
        return _StreamOracle(self.draw, np.random.default_rng([sampling.seed, first_iteration]), sampling.batch_size)


class _StreamOracle:
    """This oracle draws a fresh batch from a stream at each call."""

    def __init__(self, draw: Draw, rng: np.random.Generator, batch_size: int) -> None:
        self._draw = lambda: draw(rng, batch_size)

    def add_gradient(self, k: int, out: Array, x: Array, weight: float) -> None:
        out += weight * _evaluate(self._draw(), x)

    def add_gradients(self, k: int, out: Array, x: Array, other: Array, weight: float) -> None:
        gradient = self._draw()
        out += _evaluate(gradient, x)
        out += weight * _evaluate(gradient, other)


def _evaluate(gradient: Gradient, x: Array) -> Array:
    if not callable(gradient):
        raise InputError(f"draw must return a function of x, the batch's gradient, not a {type(gradient).__name__}.")
    return returned_point("The stream's gradient", gradient(x.copy()), x)
