"""This module takes mini-batch gradients of a linear model, in the form that kernels call."""

from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._jit.compile import compiled, record
from .._jit.simd import prefetch
from .._state import scale
from .batches import Batches
from .links import Link
from .rows import Rows


@record
class LinearModel(NamedTuple):
    """This holds the data of a loss.

    With an intercept, x has one more entry than a row: the last, which has no ridge.
    """

    rows: Rows
    link: Link
    weights: Array  # of mean one, or empty where all rows count alike
    ridge: float
    intercept: bool

    @compiled
    def offset(self, x: Array) -> float:
        """Return the intercept of x, or zero if the model has none."""
        return x[len(x) - 1] if self.intercept else 0.0

    @compiled
    def row_weight(self, row: int) -> float:
        return self.weights[row] if len(self.weights) else 1.0

    @compiled
    def add_ridge(self, out: Array, x: Array, weight: float) -> None:
        """Add weight times the gradient of the ridge term at x to `out`."""
        if self.ridge:
            for column in range(len(x) - self.intercept):
                out[column] += 2.0 * self.ridge * weight * x[column]


@record
class LinearOracle(NamedTuple):
    """This oracle works on a batch in three sweeps (products, slopes, sum), so that the slopes vectorise.

    `slopes`, `others` and `targets` are scratch space, with one slot for each row of a batch. `others` is for a second
    point.
    """

    model: LinearModel
    batches: Batches
    slopes: Array
    others: Array
    targets: Array

    @classmethod
    def of(cls, model: LinearModel, batches: Batches) -> "LinearOracle":
        return cls(model, batches, *np.zeros((3, len(batches.chosen))))

    @compiled
    def add_gradient(self, k: int, out: Array, x: Array, weight: float) -> None:
        """Add weight·∇ℓ(x) to `out`, averaged over batch k."""
        count = self.find_slopes(k, x)
        self.add_rows(count, out, weight * self.batches.weight(count))
        self.model.add_ridge(out, x, weight)

    @compiled
    def add_gradients(self, k: int, out: Array, x: Array, other: Array, weight: float) -> None:
        """Add ∇ℓ(x) + weight·∇ℓ(other) to `out`, both averaged over batch k."""
        model = self.model
        chosen = self.batches.chosen
        count = self.draw(k)
        for slot in range(count):
            model.rows.prefetch_rows(chosen, slot)
            self.slopes[slot], self.others[slot] = model.rows.dots(chosen[slot], x, other)
        self.combine_slopes(count, model.offset(x), model.offset(other), weight)
        self.add_rows(count, out, 1.0)
        model.add_ridge(out, x, 1.0)
        model.add_ridge(out, other, weight)

    @compiled
    def draw(self, k: int) -> int:
        """Draw batch k, start loading its targets, and return its size."""
        count = self.batches.draw(k)
        for slot in range(count):
            prefetch(self.model.link.targets, self.batches.chosen[slot])
        return count

    @compiled
    def find_slopes(self, k: int, x: Array) -> int:
        """Draw batch k, put its rows' slopes at x in `slopes`, and return its size."""
        model = self.model
        chosen = self.batches.chosen
        count = self.draw(k)
        for slot in range(count):
            model.rows.prefetch_rows(chosen, slot)
            self.slopes[slot] = model.rows.dot(chosen[slot], x) + model.offset(x)
        self.to_slopes(count)
        return count

    @compiled
    def to_slopes(self, count: int) -> None:
        """Turn the predictions in `slopes` into slopes."""
        link = self.model.link
        for slot in range(count):
            self.targets[slot] = link.targets[self.batches.chosen[slot]]
        for slot in range(count):
            self.slopes[slot] = link.slope(self.slopes[slot], self.targets[slot])

    @compiled
    def combine_slopes(self, count: int, offset: float, other_offset: float, weight: float) -> None:
        """Turn the products in `slopes` and `others` into slope + weight·(other slope), times the batch's weight."""
        link = self.model.link
        for slot in range(count):
            self.targets[slot] = link.targets[self.batches.chosen[slot]]
        for slot in range(count):
            other = link.slope(self.others[slot] + other_offset, self.targets[slot])
            self.slopes[slot] = link.slope(self.slopes[slot] + offset, self.targets[slot]) + weight * other
        if self.batches.balanced:
            scale(self.slopes[:count], self.batches.weight(count))

    @compiled
    def add_rows(self, count: int, out: Array, weight: float) -> None:
        """Add weight times the batch's mean of slope·row to `out`."""
        model = self.model
        share = weight / count
        total = 0.0
        for slot in range(count):
            row = self.batches.chosen[slot]
            factor = share * self.slopes[slot] * model.row_weight(row)
            model.rows.add_to(out, row, factor)
            total += factor
        if model.intercept:
            out[len(out) - 1] += total

    @compiled
    def full_pass(self, x: Array, gradient: Array, table: Array) -> None:
        """Put the gradient at x, less the ridge, in `gradient`, and each row's slope in `table`, if not empty."""
        model = self.model
        slopes = self.slopes
        n_rows = self.batches.n_rows
        for column in range(len(gradient)):
            gradient[column] = 0.0
        for first in range(0, n_rows, len(slopes)):
            targets = model.link.targets[first : first + len(slopes)]
            for slot in range(len(targets)):
                self.batches.chosen[slot] = first + slot
                slopes[slot] = model.rows.dot(self.batches.chosen[slot], x) + model.offset(x)
            for slot in range(len(targets)):
                slopes[slot] = model.link.slope(slopes[slot], targets[slot])
            self.add_rows(len(targets), gradient, len(targets) / n_rows)
            for slot in range(len(targets) if len(table) else 0):
                table[first + slot] = slopes[slot]

    @compiled
    def full_gradient(self, x: Array, out: Array) -> None:
        self.full_pass(x, out, x[:0])
        self.model.add_ridge(out, x, 1.0)
