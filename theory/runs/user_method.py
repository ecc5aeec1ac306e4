"""A user's method, with a plain message for each way in which a generator can be written wrongly."""

import inspect
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spstorm import InputError

from .._solver import Array, Method
from ..problems.source import Draw
from .case import Case
from .generators import Given, Iterates, Prox, run_generator
from .shipped import Runner, Shipped
from .study import Study
from .user_code import Named, UserError, blame

AnyMethod = Method | Callable[..., object]

_TOO_EARLY_TO_DIVERGE = 5  # steps; a NaN after these is the algorithm's doing, and the claims report it


def runner_for(method: object) -> Runner:
    """For a method object, a generator, or the name of either in a file. None is the case's own method."""
    found = method.load() if isinstance(method, Named) else method
    if method is None or (isinstance(found, Method) and not isinstance(found, type)):
        return Shipped(found if isinstance(found, Method) else None)
    if isinstance(found, type) or not callable(found):
        if isinstance(method, Named):
            raise method.is_not("function", f"Write def {method.name}(x, draw, prox, schedule).")
        raise InputError(f"method must be a method object, such as SPStorm(0.5), or a generator, not {method!r}.")
    return UserMethod(method.name, method) if isinstance(method, Named) else UserMethod(name_of(found), found)


def name_of(method: object) -> str:
    if isinstance(method, Named):
        return f"{method.path.name}:{method.name}"
    return method.__name__ if inspect.isroutine(method) else repr(method)


@dataclass(frozen=True)
class UserMethod:
    """One pass of the generator serves all runs."""

    name: str
    source: Named | Callable[..., object]
    runs_at_once: int = 1000

    def study(self, case: Case, seed: int, runs: range) -> Study:
        return run_generator(self.iterates, case, seed, runs)

    def iterates(self, x: Array, draw: Draw, prox: Prox, schedule: Given) -> Iterates:
        function = self.source.load() if isinstance(self.source, Named) else self.source
        assert callable(function)
        who = self.name
        if inspect.isfunction(function):
            who += f", at line {function.__code__.co_firstlineno} of {Path(function.__code__.co_filename).name},"
        with blame(f"{self.name} failed", otherwise=f"{who} failed"):
            iterates = function(x, draw, prox, schedule)
        if not isinstance(iterates, Iterator):
            raise UserError(f"{who} must be a generator: write `yield x, d, y` in its loop.")
        for k in itertools.count(1):
            with blame(f"{self.name} failed"):
                arrays = next(iterates, None)
            yield _checked(who, k, arrays, x.shape)


def _checked(who: str, k: int, arrays: object, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    if not isinstance(arrays, tuple | list) or len(arrays) != 3:
        raise UserError(f"{who} did not yield three arrays at k = {k}. It must yield x, d, y for ever.")
    for label, array in zip("xdy", arrays, strict=True):
        if np.shape(array) != shape or np.asarray(array).dtype.kind not in "fiu":
            raise UserError(
                f"{who} yielded {label} of shape {np.shape(array)} at k = {k}. "
                f"It must be real numbers of shape (runs, n) = {shape}."
            )
        if k <= _TOO_EARLY_TO_DIVERGE and not np.isfinite(array).all():
            raise UserError(f"{who} yielded NaN or infinity in {label} at k = {k}. Look for a division by zero.")
    return arrays[0], arrays[1], arrays[2]
