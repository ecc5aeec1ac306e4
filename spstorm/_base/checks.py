"""These functions check what callers pass in. Each error names the argument and what it must be."""

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


class InputError(ValueError):
    """An InputError is a ValueError which says that an argument or a file is wrong.

    Its message names the cause and the fix.

    Examples
    --------
    >>> import spstorm
    >>> try:
    ...     spstorm.GroupL1([0, 1], alpha=-1)
    ... except spstorm.InputError as error:
    ...     print(error)
    alpha must be at least 0, not -1.
    """


def number(name: str, value: object, *, above: float | None = None, at_least: float | None = None) -> float:
    """Return `value` as a finite float within the given limit."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if above is not None and float(value) <= above:
        raise InputError(f"{name} must be greater than {above:g}, not {value}.")
    if at_least is not None and float(value) < at_least:
        raise InputError(f"{name} must be at least {at_least:g}, not {value}.")
    return float(value)


def whole_number(name: str, value: object, *, at_least: int = 1) -> int:
    """Return `value` as an int of at least `at_least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < at_least:
        raise InputError(f"{name} must be a whole number of at least {at_least}, not {value!r}.")
    return int(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Return `value`, which must be one of the options."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def floats(name: str, values: ArrayLike) -> Array:
    """Return `values` as a C-ordered float64 array, copied only if need be."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only: {error}.") from None


def finite(name: str, values: Array) -> Array:
    """Return `values`, which must hold no NaN and no infinity."""
    # The extremes show NaN and infinity without a mask as large as the data.
    if values.size and not (np.isfinite(values.min()) and np.isfinite(values.max())):
        raise InputError(f"{name} contains NaN or infinity. Remove or fill in those entries.")
    return values


def vector(name: str, values: ArrayLike, length: int, each: str) -> Array:
    """Return `values` as a finite vector with one entry for each `each`."""
    array = floats(name, values)
    if array.shape != (length,):
        raise InputError(f"{name} must have one entry for each {each}, shape ({length},), not shape {array.shape}.")
    return finite(name, array)
