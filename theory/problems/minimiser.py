"""x* for any convex problem of which only the full gradient and the prox are known."""

from typing import NamedTuple

import numpy as np

from spstorm import InputError, Penalty

from .._solver import Array, floats
from .source import Gradient

_MOST_STEPS = 50_000
_PATIENCE = 3000  # steps without a new least residual, after which rounding is taken to allow no more
_WANTED, _ENOUGH = 1e-15, 1e-10  # the residual, as a share of the size of x and of a first step


class Minimiser(NamedTuple):
    x: Array
    doubt: str | None  # why it may not be exact


def minimise(gradient: Gradient, penalty: Penalty) -> Minimiser:
    """Accelerated proximal gradient steps with restarts (O'Donoghue and Candès, 2015), of a length found on the way."""
    x = best = ahead = np.zeros(penalty.n_features)
    slope = gradient(ahead)
    if not np.isfinite(slope).all():
        raise InputError("gradient is NaN or infinite at zero, where runs start.")
    pull, step, age, least, waited = float(np.linalg.norm(slope)), 1e6, 0, np.inf, 0
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            new = floats("The penalty's prox", penalty.prox(ahead - step * slope, step))
            move = float(np.linalg.norm(new - ahead))
            scale = float(np.linalg.norm(new)) + step * pull
            if move > 1e-12 * scale and not step * np.linalg.norm(gradient(new) - slope) <= move:
                step /= 2
                continue
            residual = move / scale if move else 0.0
            best, least, waited = (new, residual, 0) if residual < least else (best, least, waited + 1)
            if not _WANTED < residual < np.inf or (waited > _PATIENCE and least <= _ENOUGH):
                break
            age = 0 if (ahead - new) @ (new - x) > 0 else age + 1
            x, ahead = new, new + age / (age + 3) * (new - x)
            slope = gradient(ahead)
    if least <= _ENOUGH and np.linalg.norm(best) < 1e10 * step * pull + 1e10:
        return Minimiser(best, None)
    advice = "Is the loss convex and bounded below, and are its gradient and the prox right?"
    return Minimiser(best, f"The search for it stopped at a relative residual of {least:.1e}. {advice}")
