"""This module computes step sizes from the loss. docs/theory/solver.md derives the automatic one."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ._base.checks import InputError, number
from ._losses.batches import Batches
from ._losses.linear import LinearLoss
from ._parts import is_built_in
from ._protocols import Sampled, Smooth

_SAMPLE_BATCHES = 8  # the smoothness of the mean is estimated from this many batches' worth of rows
_SMALLEST_SAMPLE = 256  # rows
_POWER_ITERATIONS = 10


def lipschitz_of(loss: Sampled, advice: str) -> float:
    """Return the loss's Lipschitz constant L_g. If it has none, raise an InputError that ends in `advice`."""
    if not isinstance(loss, Smooth):
        owner = "A stream" if loss.n_samples is None else f"{type(loss).__name__} has no `lipschitz`, so it"
        raise InputError(f"{owner} does not know its Lipschitz constant L. {advice}")
    if loss.lipschitz == np.inf:
        raise InputError("The data hold numbers so large that their squares overflow. Rescale the data.")
    return number("The loss's Lipschitz constant", loss.lipschitz, at_least=0)


def step_from_data(loss: Sampled, share: float) -> float:
    """Return `share` of 1/L_g, as the step of a method that was given none."""
    lipschitz = lipschitz_of(loss, "Give the method a step, such as 0.5/L.")
    return share / lipschitz if lipschitz else 1.0


def auto_step(loss: Sampled, batches: Batches | None) -> float:
    """Return the step that `step="auto"` stands for.

    Only the worst row is known of a loss that is not one of ours, so such a loss gets that row's step.
    """
    cautious = step_from_data(loss, 0.5)
    if batches is None or not (isinstance(loss, LinearLoss) and is_built_in(loss)):
        return cautious
    return Smoothness.of(loss, len(batches.chosen)).step(batches.harmonic_size)


class Smoothness(NamedTuple):
    """This holds two Lipschitz constants of the gradient: the worst row's, and an estimate for the mean of all rows."""

    row: float
    mean: float

    @classmethod
    def of(cls, loss: LinearLoss, batch_size: int) -> "Smoothness":
        """Estimate the mean's constant by power iterations on a sample of rows, which is the same for every seed."""
        row = loss.lipschitz
        rng = np.random.default_rng(0)
        X = loss.X
        weights = loss._model.weights
        intercept_column = float(loss._model.intercept)
        size = max(_SAMPLE_BATCHES * batch_size, _SMALLEST_SAMPLE)
        if size < loss.n_samples:
            rows = np.sort(rng.integers(loss.n_samples, size=size))
            X = X[rows]
            weights = weights[rows] if len(weights) else weights
        roots = np.sqrt((weights if len(weights) else 1.0) / X.shape[0])
        direction = rng.standard_normal(X.shape[0])
        transposed = X.T
        largest = float(linalg.norm(direction))
        for _ in range(_POWER_ITERATIONS):
            weighted = roots * direction / (largest or 1.0)
            direction = roots * (X @ (transposed @ weighted) + intercept_column * weighted.sum())
            largest = float(linalg.norm(direction, check_finite=False))
        return cls(row, min(row, loss._max_curvature * largest + 2 * loss.ridge))

    def step(self, batch_size: float) -> float:
        """Return the step for batches of this size.

        A batch is far smoother than its worst row. With batches of one this is that row's step, 1/(2L).
        """
        constant = (1 - 1 / batch_size) * self.mean + 2 / batch_size * self.row
        return 1 / constant if constant else 1.0
