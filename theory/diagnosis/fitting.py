"""Where a line's output departs from what it should be, and which small change to the line accounts for that."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import NamedTuple

import msgspec
import numpy as np

from .._solver import Array

_ROUNDING = 2e-6  # of an iterate's size: a method in single precision still keeps to its lines
_UNEXPLAINED = 1e-3  # the share of a departure that an explanation may leave over
_SAMPLES = 6  # of the first departures, and as many again of all


class Part(StrEnum):
    """In the order of Algorithm 1. ESTIMATE, PROX and MOVE stand for a whole line, where nothing finer is known."""

    SAMPLER = "sampler"
    GRADIENT = "gradient"
    BIAS = "bias"
    BETA = "beta"
    MOMENTUM = "momentum"
    CORRECTION = "correction"
    ESTIMATE = "estimate"
    STEP = "step"
    DIRECTION = "direction"
    THRESHOLD = "threshold"
    PROX = "prox"
    STABILISATION = "stabilisation"
    MOVE = "move"
    REPORTING = "reporting"


class Departure(msgspec.Struct, frozen=True):
    line: str  # batch, estimate, prox or move
    part: Part
    first: int  # iteration
    cases: list[str]
    change: str | None = None  # one that reproduces the iterates, if any does
    retuned: bool = False  # whether the change is to a parameter alone


class Change(NamedTuple):
    """A line with something else in it: `base` plus any multiples of `terms`, which may differ from k to k.

    Each # in `words` stands for one of the multiples.
    """

    part: Part
    words: str
    base: Array
    terms: Sequence[Array] = ()
    retuned: bool = False


def size(values: Array) -> Array:
    """The largest entry in each iteration."""
    return np.abs(values).max(axis=(-2, -1))


def departing(seen: Array, due: Array, scale: Array) -> list[int]:
    """Some of the rows at which `seen` is not what is due: the first few, and others up to the last."""
    found = np.flatnonzero(size(seen - due) > _ROUNDING * (scale + size(seen) + size(due)))
    spread = np.geomspace(1, max(len(found), 1), _SAMPLES).astype(int) - 1
    return sorted({*found[:_SAMPLES].tolist(), *found[spread[spread < len(found)]].tolist()})


def multiples(target: Array, terms: Sequence[Array]) -> Array:
    if not terms:
        return np.zeros(0)
    return np.linalg.lstsq(np.array([term.ravel() for term in terms]).T, target.ravel())[0]


def reproduces(offered: Array, seen: Array, due: Array) -> bool:
    return bool(size(offered - seen) <= _UNEXPLAINED * size(due - seen))


def explain(seen: Array, due: Array, steps: list[int], changes: Callable[[int], list[Change]]) -> Change | None:
    """The change with the fewest free numbers that reproduces `seen` at all of `steps`, unless two parts have one."""
    fitting = []
    for same in zip(*map(changes, steps), strict=True):
        fitted = [multiples(seen[k] - change.base, change.terms) for k, change in zip(steps, same, strict=True)]
        if len(same[0].terms) + 2 <= seen[0].size and all(
            reproduces(change.base + sum(map(np.multiply, found, change.terms)), seen[k], due[k])
            for k, change, found in zip(steps, same, fitted, strict=True)
        ):
            words = same[0].words
            for found in fitted[0]:
                words = words.replace("#", figure(found), 1)
            fitting.append(same[0]._replace(words=words))
    simplest = [each for each in fitting if len(each.terms) == min(len(other.terms) for other in fitting)]
    return simplest[0] if len({each.part for each in simplest}) == 1 else None


def figure(value: float) -> str:
    return f"{round(value, 9) + 0.0:.4g}".replace("-", "−")
