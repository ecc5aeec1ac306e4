"""This module measures how coarsely a user's loss or penalty rounds, so that each is judged by its own precision."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._solver import Array

Function = Callable[[Array], Array | float]

SINGLE = float(np.finfo(np.float32).eps)

_LINES = 3
_POINTS = np.arange(1, 15, dtype=np.float64)  # on a line. They leave out its origin, which is often a kink
_ORDER = 4  # of the differences, which at the fine spacing leave nothing of a smooth function
_GAIN = np.sqrt(70)  # of independent errors, in a difference of that order
_FINE_SPACING = 1e-5  # as a share of each entry: some hundred units in the last place of single precision
_COARSE_SPACING = 2e-3  # the same for half precision
_COARSEST = 1e-3  # of a function's size. What is rougher than this is at fault, and not rounded
_SAFETY = 8  # from the typical error on the smoothest line to the largest error anywhere


class PartRounding(NamedTuple):
    """The largest rounding errors of a problem's parts near its solution. Those of our own parts count as zero."""

    gradient: float = 0.0
    prox: float = 0.0
    value: float = 0.0  # of the loss and the penalty together


def gradient_size(gradient: Callable[[Array], Array], x: Array) -> float:
    """Return the size against which a gradient's rounding at x is judged. Its norm at zero counts, as it may vanish."""
    return float(np.linalg.norm(gradient(x)) + np.linalg.norm(gradient(0 * x)))


def rounding_near(function: Function, x: Array, size: float) -> float:
    """Return the largest error that rounding makes in a function near x, as a norm. `size` is that of its results.

    Along a short line, the high differences of a smooth function are its rounding errors alone (Moré and Wild,
    Estimating computational noise, 2011). A line that crosses a kink looks rougher, so the smoothest one counts. Each
    entry moves by a share of itself, so that a zero stays zero and the units of the features do not matter.
    """
    directions = x * np.random.default_rng(0).standard_normal((_LINES, len(x)))
    with np.errstate(all="ignore"):
        errors = [_error_on_line(function, x, direction) for direction in directions]
    typical = min((each for each in errors if np.isfinite(each)), default=0.0)
    return _SAFETY * typical if typical <= _COARSEST * size else 0.0


def _error_on_line(function: Function, x: Array, direction: Array) -> float:
    """Return the root mean square of a function's rounding errors on a line from x, or NaN if it is not finite."""

    def values_at(shares: Array) -> Array:
        return np.array([np.atleast_1d(function(x + share * direction)) for share in shares])

    values = values_at(_FINE_SPACING * _POINTS)
    if _distinct(values) < len(values) / 2:
        # The function is either flat here, or rounded to wider stairs. Stairs are flat wherever one looks closely.
        wider = values_at(_COARSE_SPACING * _POINTS)
        if _distinct(wider) > 2 and np.array_equal(wider, values_at(_COARSE_SPACING * _POINTS + 1e-10)):
            values = wider
    differences = np.diff(values, _ORDER, axis=0)
    error = float(np.sqrt((differences**2).sum(axis=1).mean()) / _GAIN)
    if np.array_equal(values, values.astype(np.float32)):  # then the results were rounded, even if none has changed
        error = max(error, SINGLE / 4 * float(np.linalg.norm(values[0])))
    return error


def _distinct(rows: Array) -> int:
    return len({row.tobytes() for row in rows})


def holds_single_precision(part: object) -> bool:
    """Return whether a part has a number or an array in single precision, as an attribute or where its methods look.

    A constant that was rounded once, such as a Gram matrix, leaves a function smooth. So `rounding_near` cannot see it.
    """
    members = [inspect.getattr_static(part, name, None) for name in dir(part)]
    for function in filter(inspect.isfunction, tuple(members)):
        members += [function.__globals__.get(name) for name in function.__code__.co_names]
        with suppress(ValueError):  # a variable of the enclosing function may have been deleted
            members += [cell.cell_contents for cell in function.__closure__ or ()]
    return any(isinstance(each, np.ndarray | np.generic) and each.dtype == np.float32 for each in members)
