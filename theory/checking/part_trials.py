"""The trials of a user's loss and penalty share their random points, and their allowance for rounding."""

from collections.abc import Callable

import numpy as np

from .._solver import Array
from ..problems.precision import SINGLE, holds_single_precision
from ..problems.problem import Problem
from .properties import require

Generator = np.random.Generator
norm = np.linalg.norm

_ROUNDING = 1e-9  # relative: a user's code need not be careful with its digits
SINGLE_ROUNDING = 16 * SINGLE  # the same, for a part that holds numbers in single precision


def measured_precision(problem: Problem, part: object) -> float:
    """Return the relative rounding of the loss's gradient, or of the penalty's prox, near x*."""
    parts = problem._own_parts
    if parts is None:  # the problem comes from the pickle of a release, which measured nothing
        return 0.0
    return parts.gradient_precision if part is problem.loss else parts.prox_precision


def least_rounding(problem: Problem, part: object) -> float:
    """Return the relative error that a part is allowed anywhere."""
    return max(measured_precision(problem, part), SINGLE_ROUNDING if holds_single_precision(part) else _ROUNDING)


def require_rounding(excess: float, allowed: float, measure: Callable[[], float], fault: str) -> None:
    """Require that rounding explains an excess: that which is `allowed`, or else that and what `measure` finds."""
    require(excess <= allowed or excess <= allowed + measure(), fault)


def typical_length(problem: Problem) -> float:
    """Return a typical length for the problem: the norm of its solution, or one if that is zero."""
    return float(norm(problem.solution)) or 1.0


def random_point(problem: Problem, rng: Generator) -> Array:
    """Return a point near the start or the solution, or far from both. Now and then some entries are zero."""
    width = len(problem.solution)
    scatter = rng.standard_normal(width) * typical_length(problem) / np.sqrt(width) * 10 ** rng.uniform(-2, 1.5)
    centre = problem.solution * rng.integers(2)
    is_kept = rng.random(width) < rng.choice([0.5, 1, 1])
    return (centre + scatter) * is_kept


def random_direction(rng: Generator, width: int) -> Array:
    """Return a unit vector. Half of them are along an axis, where a fault in one entry stands out."""
    vector = rng.standard_normal(width) if rng.integers(2) else np.eye(1, width, int(rng.integers(width)))[0]
    return vector / norm(vector)
