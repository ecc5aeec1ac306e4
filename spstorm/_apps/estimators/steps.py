"""This module runs S-PStorm as the estimators do, in balanced batches of a size that suits the data."""

import warnings

import numpy as np

from ..._base.checks import Array
from ..._losses.batches import Sampling
from ..._losses.linear import LinearLoss
from ..._losses.stream import Stream
from ..._penalties import GroupL1
from ..._protocols import Oracle
from ..._run import Run, Status
from ..._solve import solve
from ..._state import State
from ..._storm import SPStorm

_SMALLEST_BATCH = 32
_LARGEST_BATCH = 256


def batch_size_for(loss: LinearLoss, one_pass: bool) -> int:
    """Return the batch size for one pass over the data, or for many.

    One pass needs many steps, so its batches have just enough entries to outweigh a step's work on every feature. Over
    many passes, the noise of small batches is what limits accuracy.
    """
    smallest = _SMALLEST_BATCH if one_pass else _LARGEST_BATCH
    return int(np.clip(4 * loss.n_features * loss.n_samples / max(loss.X.size, 1), smallest, _LARGEST_BATCH))


def automatic_step(loss: LinearLoss, size: int) -> float:
    """Return the step that `step="auto"` takes with balanced batches of this size."""
    return SPStorm("auto")._step(loss, size, "balanced")


def run_epochs(
    loss: LinearLoss,
    penalty: GroupL1,
    step: float,
    size: int,
    epochs: int,
    seed: int,
    start: Array | Run | None = None,
    sampling: str = "balanced",
) -> Run:
    """Run S-PStorm in batches of `size`.

    A divergence is left to the caller, whose user chose no step and needs other advice.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The run diverged", RuntimeWarning)
        return solve(
            _GradientsOnly(loss),
            penalty,
            SPStorm(step),
            epochs=epochs,
            batch_size=size,
            sampling=sampling,
            seed=seed,
            start=start,
            history=False,
        )


def run_paused_at(x: Array, gradient: Array | float, iterations: int) -> Run:
    """Return a run to carry on from, whose estimate d_k is the given gradient at x."""
    state = State.at(x)
    state.d[:] = gradient
    return Run(
        x=x,
        support=frozenset(),
        status=Status.COMPLETED,
        message="",
        objective=None,
        iterations=iterations,
        history=[],
        _state=state,
    )


class _GradientsOnly(Stream):
    """This gives a loss's batch gradients, and hides the value by which the driver would judge a run.

    A fit is judged by its gap instead, and a chunk's value says little.
    """

    def __init__(self, loss: LinearLoss) -> None:
        self._loss = loss
        self.n_features = loss.n_features

    @property
    def n_samples(self) -> int:  # type: ignore[override]
        return self._loss.n_samples

    def _oracle(self, sampling: Sampling, first_iteration: int = 1) -> Oracle:
        return self._loss._oracle(sampling, first_iteration)
