"""This module finds x* for any convex problem of which only the full gradient and the prox are known."""

from typing import NamedTuple

import numpy as np

from spstorm import InputError, Penalty

from .._solver import Array, floats
from .source import Gradient

_MOST_STEPS = 50_000
_PATIENCE = 3000  # steps without a new least residual, after which rounding is taken to allow no more
# These are residuals, as a share of the size of x and of a first step.
_WANTED = 1e-15
_ENOUGH = 1e-10
_ACCURACY = 1e-6  # of x in the same units, where strong convexity says how far x* can be
_LONGEST_STEP = 1e60


class Minimiser(NamedTuple):
    """The best point that a search found."""

    x: Array
    warning: str | None  # why it may not be exact


def minimise(gradient: Gradient, penalty: Penalty, mu: float) -> Minimiser:
    """Minimise by accelerated proximal gradient steps with restarts (O'Donoghue and Candès, 2015).

    The step starts long, and is halved whenever the gradient changes too much over it. `mu` is the loss's strong
    convexity, or zero if none is known.
    """
    x = best = extrapolated = np.zeros(penalty.n_features)
    slope = gradient(extrapolated)
    if not np.isfinite(slope).all():
        raise InputError("gradient is NaN or infinite at zero, where runs start.")
    first_slope = float(np.linalg.norm(slope))
    step = _long_step(gradient, slope)
    least_residual = np.inf
    since_restart = since_best = 0
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            new = floats("The penalty's prox", penalty.prox(extrapolated - step * slope, step))
            move = float(np.linalg.norm(new - extrapolated))
            scale = float(np.linalg.norm(new)) + step * first_slope
            if move > 1e-12 * scale and not step * np.linalg.norm(gradient(new) - slope) <= move:
                step /= 2
                continue
            residual = move / scale if move else 0.0
            since_best += 1
            if residual < least_residual:
                best = new
                least_residual = residual
                since_best = 0
            has_stalled = since_best > _PATIENCE and least_residual <= _ENOUGH
            if not _WANTED < residual < np.inf or has_stalled:
                break
            goes_uphill = (extrapolated - new) @ (new - x) > 0
            since_restart = 0 if goes_uphill else since_restart + 1
            extrapolated = new + since_restart / (since_restart + 3) * (new - x)
            x = new
            slope = gradient(extrapolated)
    if not (least_residual <= _ENOUGH and np.linalg.norm(best) <= 1e10 * step * first_slope + 1e10):
        advice = "Is the loss convex and bounded below, and are its gradient and the prox right?"
    elif mu and least_residual > _ACCURACY * step * mu:
        advice = f"With μ = {mu:.3g}, the minimiser may still be far off. Scale the features alike."
    else:
        return Minimiser(best, None)
    return Minimiser(best, f"The search for it stopped at a relative residual of {least_residual:.1e}. {advice}")


def _long_step(gradient: Gradient, slope: Array) -> float:
    """Return a step over which the gradient changes from its `slope` at zero, whatever the problem's units."""
    step = 1e6
    with np.errstate(all="ignore"):
        while step < _LONGEST_STEP and np.linalg.norm(gradient(-step * slope) - slope) < 1e-3 * np.linalg.norm(slope):
            step *= 1e3
    return step if step < _LONGEST_STEP else 1e6  # a linear loss has no step of its own
