"""Sees the comparisons that a conjecture makes, since truth values alone do not say how close it came."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .._solver import Array

Comparison = tuple[Array, Array]  # the side that should be smaller, and the other

_comparisons: ContextVar[list[Comparison]] = ContextVar("comparisons")
_ORDER = {np.less: 1, np.less_equal: 1, np.greater: -1, np.greater_equal: -1}


@contextmanager
def tracing_comparisons() -> Iterator[list[Comparison]]:
    """Collect in a list the comparisons that any `TracedArray` takes part in."""
    made: list[Comparison] = []
    token = _comparisons.set(made)
    try:
        yield made
    finally:
        _comparisons.reset(token)


class TracedArray(np.ndarray):
    """An array that reports each comparison of itself, or of a number made from it, to `tracing_comparisons`."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [_plain(each) for each in inputs]
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        result = getattr(ufunc, method)(*plain, **options)
        if ufunc in _ORDER and method == "__call__":
            smaller, larger = np.broadcast_arrays(*(np.asarray(side, float) for side in plain[:: _ORDER[ufunc]]))
            _comparisons.get([]).append((smaller, larger))
        return result.view(TracedArray) if isinstance(result, np.ndarray) and result.dtype.kind == "f" else result


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, TracedArray) else value
