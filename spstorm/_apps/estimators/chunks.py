"""This module keeps S-PStorm's state between the chunks of a data set that is never seen whole."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..._base.checks import InputError
from ..._losses.linear import LinearLoss
from ..._penalties import GroupL1
from ..._run import Run, Status
from ..._step_size import Smoothness
from .steps import batch_size_for, run_epochs


@dataclass(frozen=True)
class Streamed:
    """This is the state of `partial_fit`. `rows`, `weight` and `smoothness` cover all the chunks so far."""

    run: Run
    rows: int = 0
    weight: float = 0.0
    smoothness: Smoothness = field(default_factory=lambda: Smoothness(0.0, 0.0))

    def advance(self, loss: LinearLoss, penalty: GroupL1, weight: float, seed: int) -> Self:
        """Return the state after one pass over a chunk whose sample weights sum to `weight`."""
        if not np.isfinite(loss.lipschitz):
            raise InputError("X holds numbers so large that their squares overflow. Rescale the data.")
        rows = self.rows + loss.n_samples
        before = self.smoothness
        here = self._smoothness_of(loss)
        mean = (before.mean * self.rows + here.mean * loss.n_samples) / rows
        overall = Smoothness(row=max(before.row, here.row), mean=mean)
        run = self._run_one_epoch(loss, penalty, Smoothness(overall.row, max(overall.mean, here.mean)), weight, seed)
        if run.status is Status.DIVERGED:
            raise InputError("S-PStorm diverged on this chunk, and the model is as it was before. Rescale the data.")
        return type(self)(replace(run, support=frozenset(), trace=None), rows, self.weight + weight, overall)

    def _smoothness_of(self, loss: LinearLoss) -> Smoothness:
        return Smoothness.of(loss, batch_size_for(loss, one_pass=True))

    def _run_one_epoch(
        self, loss: LinearLoss, penalty: GroupL1, smoothness: Smoothness, weight: float, seed: int
    ) -> Run:
        """Pass over the chunk with the step that `step="auto"` would take, if it knew of the chunks before."""
        size = batch_size_for(loss, one_pass=True)
        batches = math.ceil(loss.n_samples / size)
        # β_k is about 1/k. With the weight so far counted in this chunk's batches, each row has the say of its weight.
        start = replace(self.run, iterations=math.ceil(min(self.weight / weight * batches, 2**50)))
        step = smoothness.step(loss.n_samples // batches)
        return run_epochs(loss, penalty, step=step, size=size, epochs=1, seed=seed, start=start)
