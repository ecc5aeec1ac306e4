"""This module finds where a line's output departs from Algorithm 1, and fits variants of the line to explain that."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import NamedTuple

import msgspec
import numpy as np

from .._solver import Array
from ..runs.case import ROUNDING

_ROUNDING = 2e-6  # relative to an iterate's size, so that a method in single precision does not depart
_UNEXPLAINED = 1e-3  # the share of a departure that a variant may leave unexplained
_SAMPLES = 6  # this many of the first departures are examined, and as many again are spread over all of them


class Part(StrEnum):
    """A part is a piece of Algorithm 1 that a departure can be blamed on. They are listed in the algorithm's order.

    ESTIMATE, PROX and MOVE each stand for a whole line, where nothing finer is known.
    """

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
    """A departure says that a method does not follow one line of Algorithm 1, and which part is to blame."""

    line: str  # batch, estimate, prox or move
    part: Part
    first: int  # the first iteration at which the line departs
    cases: list[str]
    change: str | None = None  # describes a change to the line that reproduces the iterates, if one was found
    retuned: bool = False  # whether the change is to a parameter alone


class LineVariant(NamedTuple):
    """A variant is a changed line of Algorithm 1, at one iteration.

    Its output is `base` plus a linear combination of `terms`, whose coefficients are fitted anew at each iteration.
    Each # in `description` stands for one of the coefficients.
    """

    part: Part
    description: str
    base: Array
    terms: Sequence[Array] = ()
    retuned: bool = False  # whether it changes a parameter alone

    def as_departure(self, line: str, first: int, cases: list[str]) -> Departure:
        """Return the departure that this variant explains."""
        return Departure(line, self.part, first, cases, change=self.description, retuned=self.retuned)


def max_norm(values: Array) -> Array:
    """Return the largest absolute entry of each iteration, over all runs and features."""
    return np.abs(values).max(axis=(-2, -1))


def departing_iterations(observed: Array, expected: Array, scale: Array, problem_scale: float) -> list[int]:
    """Return some iterations at which two arrays differ beyond rounding: the first few, and others up to the last.

    `scale` is the size, at each iteration, of the other numbers that went into the line. `problem_scale` is the usual
    size of such numbers, which sets the rounding where they have all but cancelled.
    """
    tolerance = _ROUNDING * (scale + max_norm(observed) + max_norm(expected)) + ROUNDING * problem_scale
    departing = np.flatnonzero(max_norm(observed - expected) > tolerance)
    places = np.geomspace(1, max(len(departing), 1), _SAMPLES).astype(int) - 1
    first_few = departing[:_SAMPLES]
    spread_out = departing[places[places < len(departing)]]
    return sorted({*first_few.tolist(), *spread_out.tolist()})


def fit_coefficients(target: Array, terms: Sequence[Array]) -> Array:
    """Return the coefficients of the linear combination of `terms` that is nearest to `target`, by least squares."""
    if not terms:
        return np.zeros(0)
    return np.linalg.lstsq(np.array([term.ravel() for term in terms]).T, target.ravel())[0]


def reproduces(candidate: Array, observed: Array, expected: Array) -> bool:
    """Return whether `candidate` accounts for nearly all of the difference between `observed` and `expected`."""
    return bool(max_norm(candidate - observed) <= _UNEXPLAINED * max_norm(expected - observed))


def simplest_variant(
    observed: Array, expected: Array, iterations: list[int], variants_at: Callable[[int], list[LineVariant]]
) -> LineVariant | None:
    """Return the variant with the fewest coefficients that reproduces `observed` at all of `iterations`.

    `variants_at(k)` must list the same variants in the same order for every k. The result is None if none of them
    fits, or if the simplest ones blame different parts.
    """
    fitting = []
    for one_variant in zip(*map(variants_at, iterations), strict=True):
        fitted = _fit(dict(zip(iterations, one_variant, strict=True)), observed, expected)
        if fitted:
            fitting.append(fitted)
    if not fitting:
        return None
    fewest = min(len(each.terms) for each in fitting)
    simplest = [each for each in fitting if len(each.terms) == fewest]
    return simplest[0] if len({each.part for each in simplest}) == 1 else None


def _fit(by_iteration: dict[int, LineVariant], observed: Array, expected: Array) -> LineVariant | None:
    """Fit one variant at each iteration, and return None unless it reproduces them all.

    The result is the variant at the first iteration, with the coefficients written into its description.
    """
    coefficients = {k: fit_coefficients(observed[k] - each.base, each.terms) for k, each in by_iteration.items()}
    first = min(by_iteration)
    variant = by_iteration[first]
    if len(variant.terms) + 2 > observed[0].size:  # with so few numbers to match, almost any variant would fit
        return None
    for k, each in by_iteration.items():
        output = each.base + sum(map(np.multiply, coefficients[k], each.terms))
        if not reproduces(output, observed[k], expected[k]):
            return None
    description = variant.description
    for coefficient in coefficients[first]:
        description = description.replace("#", four_digits(coefficient), 1)
    return variant._replace(description=description)


def four_digits(value: float) -> str:
    """Format a number to four significant digits. What is zero but for rounding is shown as 0."""
    rounded = round(value, 9) + 0.0  # adding zero turns −0 into 0
    return f"{rounded:.4g}".replace("-", "−")
