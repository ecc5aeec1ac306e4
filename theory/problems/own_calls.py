"""The suite calls a user's loss and penalty through this module alone.

A user's function may write into its argument, and may return the same array at its next call. So it is given a copy,
and its result is checked and copied. If it raises, that becomes one message with the file and the line.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spstorm import InputError, Loss, Penalty

from .._blame import blame
from .._solver import Array, returned_number, returned_point, returned_support

PointGradient = Callable[[Array], ArrayLike]
Result = TypeVar("Result")


def called(name: str, function: Callable[..., Result], *arguments: object) -> Result:
    """Return the result of a user's function. `name` stands in the message if the function has no file to name."""
    try:
        return function(*arguments)
    except Exception:
        with blame("The problem failed", otherwise=f"{name} failed"):
            raise


def at_each(gradient: PointGradient, points: Array) -> Array:
    """Call a user's gradient on one point at a time, which is all that it promises to take."""
    if points.ndim > 1:
        return np.array([at_each(gradient, point) for point in points]).reshape(points.shape)
    if not callable(gradient):
        raise InputError(f"draw must return a function of x, the batch's gradient, not a {type(gradient).__name__}.")
    return returned_point("gradient", called("gradient", gradient, points.copy()), points).copy()


def value_of(part: Loss | Penalty, x: Array) -> float:
    """Return the value of a user's loss or penalty."""
    name = f"{type(part).__name__}.value(x)"
    return returned_number(name, called(name, part.value, x.copy()), nan_allowed=True)


@dataclass(frozen=True, eq=False)
class OwnPenalty:
    """A penalty that is called in Python."""

    penalty: Penalty

    @property
    def n_features(self) -> int:
        return self.penalty.n_features

    def value(self, x: Array) -> float:
        return value_of(self.penalty, x)

    def prox(self, z: Array, step: float) -> Array:
        name = f"{type(self.penalty).__name__}.prox(z, step)"
        return returned_point(name, called(name, self.penalty.prox, z.copy(), step), z).copy()

    def support(self, x: Array) -> frozenset[int]:
        name = f"{type(self.penalty).__name__}.support(x)"
        return called(name, returned_support, name, called(name, self.penalty.support, x.copy()))
