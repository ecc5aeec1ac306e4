"""S-PStorm's state between the chunks of a data set that is never seen whole."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..._base.checks import InputError
from ..._losses.linear import LinearLoss
from ..._penalties import GroupL1
from ..._run import Run, Status
from ..._step_size import Smoothness
from .steps import batch_size_for, passes


@dataclass(frozen=True)
class Streamed:
    """`rows`, `weight` and `smoothness` cover all the chunks so far."""

    run: Run
    rows: int = 0
    weight: float = 0.0
    smoothness: Smoothness = field(default_factory=lambda: Smoothness(0.0, 0.0))

    def advance(self, loss: LinearLoss, penalty: GroupL1, weight: float, seed: int) -> Self:
        """Pass once over a chunk whose sample weights sum to `weight`."""
        if not np.isfinite(loss.lipschitz):
            raise InputError("X holds numbers so large that their squares overflow. Rescale the data.")
        rows, before, here = self.rows + loss.n_samples, self.smoothness, self._measure(loss)
        overall = Smoothness(max(before.row, here.row), (before.mean * self.rows + here.mean * loss.n_samples) / rows)
        run = self._pass(loss, penalty, Smoothness(overall.row, max(overall.mean, here.mean)), weight, seed)
        if run.status is Status.DIVERGED:
            raise InputError("S-PStorm diverged on this chunk, and the model is as it was before. Rescale the data.")
        return type(self)(replace(run, support=frozenset(), trace=None), rows, self.weight + weight, overall)

    def _measure(self, loss: LinearLoss) -> Smoothness:
        return Smoothness.of(loss, batch_size_for(loss, one_pass=True))

    def _pass(self, loss: LinearLoss, penalty: GroupL1, smoothness: Smoothness, weight: float, seed: int) -> Run:
        """With the step that `step="auto"` would take, if it knew of the chunks before."""
        size = batch_size_for(loss, one_pass=True)
        batches = math.ceil(loss.n_samples / size)
        # β_k is about 1/k. With the weight so far counted in this chunk's batches, each row has the say of its weight.
        start = replace(self.run, iterations=math.ceil(min(self.weight / weight * batches, 2**50)))
        return passes(loss, penalty, smoothness.step(loss.n_samples // batches), size, 1, seed, start)
