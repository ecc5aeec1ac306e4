"""These functions check what a user's own loss or penalty returns. Each error names the function."""

import math
import numbers
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, InputError, floats


def returned_point(name: str, value: ArrayLike, like: Array) -> Array:
    """Return what the function `name` gave, as an array with the shape of `like`."""
    if value is None:
        raise InputError(f"{name} is None. Return an array with the shape of x, {like.shape}.")
    point = floats(name, value)
    if point.shape != like.shape:
        raise InputError(f"{name} has shape {point.shape}, and must have the shape of x, {like.shape}.")
    return point


def returned_number(name: str, value: object, nan_allowed: bool) -> float:
    """Return what the function `name` gave, as one float."""
    array = np.asarray(value)
    if array.shape != () or array.dtype.kind not in "fiu":
        found = f"an array of shape {array.shape}" if array.shape else repr(value)
        raise InputError(f"{name} must be one real number, not {found}.")
    if math.isnan(array) and not nan_allowed:
        raise InputError(f"{name} is NaN at the start. Look for NaN in its data, or for a division of zero by zero.")
    return float(array)


def returned_support(name: str, value: Iterable[int]) -> frozenset[int]:
    """Return what the function `name` gave, as a set of whole numbers."""
    try:
        members = list(value)
    except TypeError:
        raise InputError(f"{name} must be a set of whole numbers, not {value!r}.") from None
    for kind in set(map(type, members)):
        if kind is bool or not issubclass(kind, numbers.Integral):
            raise InputError(f"{name} must hold the numbers of the non-zero groups, not {kind.__name__} values.")
    return frozenset(map(int, members))
