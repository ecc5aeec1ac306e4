"""A stream that the first release began keeps that release's step and batches. Only its pickles lead here."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._losses.linear import LinearLoss
from ..._penalties import GroupL1
from ..._run import Run
from ..._step_size import Smoothness
from .chunks import Streamed
from .steps import run_epochs


@dataclass(frozen=True)
class Progress(Streamed):
    """This is the state of `partial_fit` under the name, and with the rules, of the first release."""

    def _smoothness_of(self, loss: LinearLoss) -> Smoothness:
        rows = slice(None, None, loss.n_samples // 256 + 1)
        X = loss.X[rows]
        weights = loss._model.weights[rows]
        intercept_column = float(loss._model.intercept)
        roots = np.sqrt((weights if len(weights) else 1.0) / X.shape[0])
        direction = np.cos(np.arange(X.shape[0])) + 0.5
        largest = float(linalg.norm(direction))
        for _ in range(6):
            weighted = roots * direction / (largest or 1.0)
            direction = roots * (X @ (X.T @ weighted) + intercept_column * weighted.sum())
            largest = float(linalg.norm(direction, check_finite=False))
        return Smoothness(loss.lipschitz, loss._max_curvature * largest + 2 * loss.ridge)

    def _run_one_epoch(
        self, loss: LinearLoss, penalty: GroupL1, smoothness: Smoothness, weight: float, seed: int
    ) -> Run:
        wanted = np.clip(4 * loss.n_features * loss.n_samples / max(loss.X.size, 1), 32, 256)
        size = math.ceil(loss.n_samples / math.ceil(loss.n_samples / wanted))
        constant = min(smoothness.row, smoothness.mean + smoothness.row / size)
        start = replace(self.run, iterations=math.ceil(min(self.weight * loss.n_samples / (weight * size), 2**50)))
        step = 0.5 / constant if constant else 1.0
        return run_epochs(loss, penalty, step=step, size=size, epochs=1, seed=seed, start=start, sampling="reshuffle")
