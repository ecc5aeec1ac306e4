"""This module takes gradients of a loss that is written in Python, on the batches that a built-in loss gets."""

import numpy as np

from .._base.checks import Array, Indices, InputError
from .._base.returns import returned_point
from .._protocols import Loss
from .batches import Batches


class InterpretedOracle:
    """This oracle calls a loss's `gradient` in Python. If `full_batch` is set, every batch is all of the rows."""

    def __init__(self, loss: Loss, batches: Batches, full_batch: bool = False) -> None:
        self.loss = loss
        self.batches = batches
        self._full_batch = full_batch
        self._name = f"{type(loss).__name__}.gradient(x, rows)"
        self._start: Array | None = None

    def add_gradient(self, k: int, out: Array, x: Array, weight: float) -> None:
        rows, share = self._draw(k)
        out += share * weight * self._gradient(x, rows)

    def add_gradients(self, k: int, out: Array, x: Array, other: Array, weight: float) -> None:
        rows, share = self._draw(k)
        out += share * self._gradient(x, rows)
        out += share * weight * self._gradient(other, rows)

    def full_gradient(self, x: Array, out: Array) -> None:
        out[:] = self._gradient(x, None)

    def _draw(self, k: int) -> tuple[Indices | None, float]:
        """Return the rows of batch k, or None for all rows, and the batch's weight."""
        if self._full_batch:
            return None, 1.0
        count = self.batches.draw(k)
        return self.batches.chosen[:count].astype(np.intp), self.batches.weight(count)

    def _gradient(self, x: Array, rows: Indices | None) -> Array:
        """Return the loss's gradient over the rows.

        Raise if it is not finite even at the start, which no step explains.
        """
        if not np.isfinite(x).all():  # the run has diverged, as the next checkpoint will say
            return np.full_like(x, np.nan)
        if self._start is None:
            self._start = x.copy()
        gradient = self._call_loss(x, rows)
        # A step that is too long explains an overflow later on, but not one at the start.
        if not np.isfinite(gradient).all() and not np.isfinite(self._call_loss(self._start, rows)).all():
            raise InputError(f"{self._name} is NaN or infinite at the start. Look for such entries in its data.")
        return gradient

    def _call_loss(self, x: Array, rows: Indices | None) -> Array:
        value = self.loss.gradient(x.copy()) if rows is None else self.loss.gradient(x.copy(), rows=rows.copy())
        return returned_point(self._name, value, x)
