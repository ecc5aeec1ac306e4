"""Step sizes that come from the loss. docs/solver.md derives the automatic one."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ._base.checks import InputError, number
from ._losses.batches import Batches
from ._losses.linear import LinearLoss
from ._parts import is_built_in
from ._protocols import Sampled, Smooth

_SAMPLE_BATCHES, _SMALLEST_SAMPLE = 8, 256
_POWER_ITERATIONS = 10


def lipschitz_of(loss: Sampled, advice: str) -> float:
    if not isinstance(loss, Smooth):
        owner = "A stream" if loss.n_samples is None else f"{type(loss).__name__} has no `lipschitz`, so it"
        raise InputError(f"{owner} does not know its Lipschitz constant L. {advice}")
    if loss.lipschitz == np.inf:
        raise InputError("The data hold numbers so large that their squares overflow. Rescale the data.")
    return number("The loss's Lipschitz constant", loss.lipschitz, at_least=0)


def step_from_data(loss: Sampled, share: float) -> float:
    """`share` of 1/L_g, for a method that was given no step."""
    lipschitz = lipschitz_of(loss, "Give the method a step, such as 0.5/L.")
    return share / lipschitz if lipschitz else 1.0


def auto_step(loss: Sampled, batches: Batches | None) -> float:
    """Of a loss that is not one of ours only the worst row is known, and it gets that row's step."""
    cautious = step_from_data(loss, 0.5)
    if batches is None or not (isinstance(loss, LinearLoss) and is_built_in(loss)):
        return cautious
    return Smoothness.of(loss, len(batches.chosen)).step(batches.harmonic_size)


class Smoothness(NamedTuple):
    """Lipschitz constants of the gradient: of the worst row's, and an estimate for the mean over the rows."""

    row: float
    mean: float

    @classmethod
    def of(cls, loss: LinearLoss, batch_size: int) -> "Smoothness":
        """The mean's comes from power iterations on a few batches' worth of rows, the same for every seed."""
        row, rng = loss.lipschitz, np.random.default_rng(0)
        X, weights, ones = loss.X, loss._model.weights, float(loss._model.intercept)
        if (size := max(_SAMPLE_BATCHES * batch_size, _SMALLEST_SAMPLE)) < loss.n_samples:
            rows = np.sort(rng.integers(loss.n_samples, size=size))
            X, weights = X[rows], weights[rows] if len(weights) else weights
        roots = np.sqrt((weights if len(weights) else 1.0) / X.shape[0])
        direction, transposed = rng.standard_normal(X.shape[0]), X.T
        largest = float(linalg.norm(direction))
        for _ in range(_POWER_ITERATIONS):
            weighted = roots * direction / (largest or 1.0)
            direction = roots * (X @ (transposed @ weighted) + ones * weighted.sum())
            largest = float(linalg.norm(direction, check_finite=False))
        return cls(row, min(row, loss._max_curvature * largest + 2 * loss.ridge))

    def step(self, batch_size: float) -> float:
        """A batch is far smoother than its worst row. With batches of one this is that row's step, 1/(2L)."""
        constant = (1 - 1 / batch_size) * self.mean + 2 / batch_size * self.row
        return 1 / constant if constant else 1.0
