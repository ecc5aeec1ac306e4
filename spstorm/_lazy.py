"""The lazy kernels skip zero groups, so that a step on sparse data costs the batch's non-zeros plus the active groups.

While a group's y stays zero and no batch touches it, its x and its gradient estimate only shrink, by factors that all
such groups share. So both are stored divided by those factors, and the group needs no work at all. We say that it is
asleep, and that any other group is awake. Each sleeping feature has a limit on its estimate, under which the group's y
is certainly zero. A batch that takes the estimate past that limit wakes the group.

In Algorithm 1 those factors are 1 − β_k for d and 1 − ζ_kβ_k for x. The ridge's part of d is a multiple of x, and is
added when d is read. A group's y stays zero while ‖d_g‖ + w‖x_g‖ ≤ λ_g, where w is about 1/α. When the group falls
asleep, the room in that inequality is shared among its features as their limits.

On very wide data most of a step's time goes to the batch's scattered reads and writes, which no kernel can avoid.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._base.checks import Array
from ._groups import Partition
from ._jit.compile import compiled, record
from ._jit.simd import prefetch
from ._losses.oracle import LinearOracle
from ._losses.rows import SparseRows
from ._penalties import GroupShrinkage
from ._protocols import Operator, Oracle
from ._state import State, Trace

# A feature's four numbers share a cache line. ESTIMATE is d without its ridge term.
X, PREVIOUS, ESTIMATE, LIMIT = range(4)  # the first three also index their factors in `scales`
# These are the bits of a group's flag.
_AWAKE = 1
_DECAYING = 2  # the group fell asleep before its x was zero
_SMALLEST_SCALE = 1e-100  # a shared factor below this starts afresh at 1
_NEGLIGIBLE = 1e-290  # a smaller entry becomes zero, because subnormal numbers are slow
_AHEAD = 32  # features between a prefetch and its use
_LAZY_FROM = 0.25  # features for each non-zero of a batch; measured, and the optimum is flat


def can_be_lazy(oracle: Oracle, penalty: Operator) -> bool:
    """Return whether the lazy kernels can run this problem, which takes sparse rows and the group-ℓ₁ penalty."""
    sparse = isinstance(oracle, LinearOracle) and isinstance(oracle.model.rows, SparseRows)
    return sparse and isinstance(penalty, GroupShrinkage)


def lazy_is_faster(oracle: Oracle, n_features: int) -> bool:
    """Return whether the data is wide enough, against a batch's non-zeros, for the lazy kernels to save time."""
    assert isinstance(oracle, LinearOracle)
    batches = oracle.batches
    return n_features > _LAZY_FROM * len(oracle.model.rows.values) * len(batches.chosen) / batches.n_rows


@record
class LazyState(NamedTuple):
    """This holds a method's iterates in scaled form, and knows which groups are awake."""

    oracle: LinearOracle
    rows: SparseRows  # the oracle's
    penalty: GroupShrinkage
    state: State  # y is always current; the rest only after `write_state`
    ridge: float  # d = ESTIMATE + ridge·x, on all but an intercept
    cells: Array  # X, PREVIOUS, ESTIMATE and LIMIT for one feature after another
    scales: Array  # the factors that turn a stored X, PREVIOUS and ESTIMATE into true values
    labels: NDArray[np.uint32]  # the group of each feature
    flags: NDArray[np.uint8]  # the bits _AWAKE and _DECAYING of each group
    awake: GroupShrinkage  # a copy of the penalty's awake groups, packed so that a step reads it in order
    decaying: NDArray[np.uint32]  # the numbers of the decaying groups
    counts: NDArray[np.int64]  # how many groups are awake, and how many are decaying

    @classmethod
    def of(cls, oracle: Oracle, penalty: Operator, state: State, adds_ridge: bool = True) -> "LazyState":
        """Return the lazy form of `state`, in which every group starts awake.

        A method that keeps the ridge term in its own estimate sets `adds_ridge` to False.
        """
        assert isinstance(oracle, LinearOracle)
        assert isinstance(oracle.model.rows, SparseRows)
        assert isinstance(penalty, GroupShrinkage)
        ridge = 2 * oracle.model.ridge if adds_ridge else 0.0
        n = len(state.x)
        groups = len(penalty.lambdas)
        memory = np.empty(4 * n + 8)
        to_cache_line = -memory.ctypes.data % 64 // 8
        cells = memory[to_cache_line:][: 4 * n]
        cells[X::4] = state.x
        cells[PREVIOUS::4] = state.previous
        cells[ESTIMATE::4] = state.d
        cells[LIMIT::4] = np.inf
        n_with_ridge = n - oracle.model.intercept
        cells[ESTIMATE::4][:n_with_ridge] -= ridge * state.previous[:n_with_ridge]
        return cls(
            oracle=oracle,
            rows=oracle.model.rows,
            penalty=penalty,
            state=state,
            ridge=ridge,
            cells=cells,
            scales=np.ones(3),
            labels=penalty.partition.labels.astype(np.uint32),
            flags=np.full(groups, _AWAKE, np.uint8),
            awake=GroupShrinkage(Partition(*map(np.copy, penalty.partition)), penalty.lambdas.copy()),
            decaying=np.empty(groups, np.uint32),
            counts=np.array([groups, 0]),
        )

    @compiled
    def add_two_gradients(self, k: int, weight: float) -> None:
        """Add batch k's gradient at x_k, and weight times that at x_{k−1}. A row's cells are loaded once for both."""
        model = self.oracle.model
        batches = self.oracle.batches
        count = self.oracle.draw(k)
        share = 1.0 / (count * self.scales[ESTIMATE])
        total = 0.0
        for slot in range(count):
            now, before = self.products(slot)
            target = model.link.targets[batches.chosen[slot]]
            slope = model.link.slope(now, target) + weight * model.link.slope(before, target)
            total += self.add_row(slot, share * (slope * batches.weight(count)))
        self.add_intercept(total)

    @compiled
    def find_products(self, k: int) -> int:
        """Draw batch k. Put its rows' predictions at x_k in `slopes` and at x_{k−1} in `others`; return its size."""
        count = self.oracle.draw(k)
        for slot in range(count):
            self.oracle.slopes[slot], self.oracle.others[slot] = self.products(slot)
        return count

    @compiled
    def products(self, slot: int) -> tuple[float, float]:
        """Return the predictions at x_k and at x_{k−1} for one row of the batch."""
        rows = self.rows
        chosen = self.oracle.batches.chosen
        cells = self.cells
        rows.prefetch_rows(chosen, slot)
        now = cells[len(cells) - 4 + X] if self.oracle.model.intercept else 0.0
        before = cells[len(cells) - 4 + PREVIOUS] if self.oracle.model.intercept else 0.0
        first, end = rows.entries(chosen[slot])
        for entry in range(first, end):
            cell = _cell(rows.columns[entry])
            now += rows.values[entry] * cells[cell + X]
            before += rows.values[entry] * cells[cell + PREVIOUS]
        return now * self.scales[X], before * self.scales[PREVIOUS]

    @compiled
    def scale_estimate(self, factor: float) -> None:
        """Multiply the whole estimate by `factor`, which as a rule changes only its shared scale."""
        self.scales[ESTIMATE] *= factor
        if self.scales[ESTIMATE] < _SMALLEST_SCALE:
            for column in range(len(self.labels)):
                estimate = self.cells[4 * column + ESTIMATE] * self.scales[ESTIMATE]
                self.cells[4 * column + ESTIMATE] = 0.0 if abs(estimate) < _NEGLIGIBLE else estimate
            self.scales[ESTIMATE] = 1.0

    @compiled
    def add_batch(self, count: int, weight: float) -> None:
        """Add weight times the batch's mean of slope·row to the estimate."""
        share = weight / (count * self.scales[ESTIMATE])
        total = 0.0
        for slot in range(count):
            total += self.add_row(slot, share * self.oracle.slopes[slot])
        self.add_intercept(total)

    @compiled
    def add_row(self, slot: int, factor: float) -> float:
        """Add factor·row, times the row's weight, to the stored estimate. Return that product of factors."""
        rows = self.rows
        chosen = self.oracle.batches.chosen
        scale = self.scales[ESTIMATE]
        past_limit = False
        factor *= self.oracle.model.row_weight(chosen[slot])
        first, end = rows.entries(chosen[slot])
        columns = rows.columns[first:end]
        values = rows.values[first:end]
        first, end = rows.entries(chosen[min(slot + 1, len(chosen) - 1)])
        next_columns = rows.columns[first:end]  # their cells load while this row's, just read, are in the cache
        for at in range(len(columns)):
            if at < len(next_columns):
                prefetch(self.cells, _cell(next_columns[at]))
            past_limit |= _add_to_estimate(self.cells, columns[at], factor * values[at], scale)
        for at in range(len(columns) if past_limit else 0):  # rare, and so kept out of the loop above
            self.add_and_wake(columns[at], 0.0, scale)
        return factor

    @compiled
    def add_intercept(self, change: float) -> None:
        """Add to the intercept's stored estimate, if there is an intercept."""
        if self.oracle.model.intercept:
            self.add_and_wake(np.uint32(len(self.labels) - 1), change, self.scales[ESTIMATE])

    @compiled
    def add_x(self, weight: float) -> None:
        """Add weight·x to the estimate, but not for an intercept. The method's sleeping groups must have x = 0."""
        members, starts = self.awake.partition
        n_with_ridge = len(self.labels) - self.oracle.model.intercept
        factor = weight * self.scales[X] / self.scales[ESTIMATE]
        for column in members[: starts[self.counts[0] if weight else 0]]:
            if column < n_with_ridge:
                self.cells[_cell(column) + ESTIMATE] += factor * self.cells[_cell(column) + X]

    @compiled
    def set_estimate(self, estimate: Array) -> None:
        """Replace the whole estimate, and wake each group that it takes past a limit."""
        for column in range(len(estimate)):
            self.cells[4 * column + ESTIMATE] = 0.0
            self.add_and_wake(np.uint32(column), estimate[column] / self.scales[ESTIMATE], self.scales[ESTIMATE])

    @compiled
    def add_and_wake(self, column: np.uint32, change: float, scale: float) -> None:
        """Add to a feature's stored estimate, and wake its group if that passes the limit."""
        if _add_to_estimate(self.cells, column, change, scale):
            self.wake(self.labels[column])

    @compiled
    def wake(self, group: np.uint32) -> None:
        """Put a sleeping group among the awake ones, and lift its features' limits."""
        if not self.flags[group] & _AWAKE:
            self.flags[group] |= _AWAKE
            self.pack(self.penalty, group, self.counts[0])
            self.counts[0] += 1
            members, starts = self.penalty.partition
            for position in range(starts[group], starts[group + 1]):
                self.cells[_cell(members[position]) + LIMIT] = np.inf

    @compiled
    def pack(self, source: GroupShrinkage, group: np.uint32, place: int) -> None:
        """Copy a group of `source` to this place among the awake ones."""
        members, starts = self.awake.partition
        end = starts[place]
        for position in range(source.partition.starts[group], source.partition.starts[group + 1]):
            members[end] = source.partition.members[position]
            end += 1
        starts[place + 1] = end
        self.awake.lambdas[place] = source.lambdas[group]

    @compiled
    def take_step(self, k: int, step: float, x_factor: float, share: float, trace: Trace, row: int) -> int:
        """Set y = prox(x_factor·x − step·d), and move x `share` of the way to y. Return the trace's next row."""
        cells = self.cells
        y = self.state.y
        members, starts = self.awake.partition
        x_scale = self.scales[X]
        estimate_scale = self.scales[ESTIMATE]
        whole_way = share > 1 - 1e-15
        new_scale = 0.0 if whole_way else x_scale * (1 - share)
        if new_scale < _SMALLEST_SCALE:  # start the factor afresh, which every group with a non-zero x must see
            for place in range(self.counts[1]):
                self.wake(self.decaying[place])
                self.flags[self.decaying[place]] = _AWAKE
            self.counts[1] = 0
            new_scale = 1.0
        previous_scale = 1.0 if whole_way else new_scale / (1 - share)
        to_x = 1 / new_scale
        to_previous = 1 / previous_scale
        still_awake = 0
        # This bounds the weight that a stored x has in z/step, where z is the argument of the prox.
        x_weight = max(x_factor / step, abs(x_factor / step - self.ridge)) * new_scale

        last = starts[self.counts[0]] - 1
        for place in range(np.uint32(self.counts[0])):
            first = starts[place]
            end = starts[place + np.uint32(1)]
            squares = 0.0
            for position in range(first, end):
                column = members[position]
                later_column = members[np.uint64(min(position + _AHEAD, last))]
                prefetch(cells, _cell(later_column))
                prefetch(y, later_column)
                x = cells[_cell(column) + X] * x_scale
                z = x_factor * x - step * (
                    cells[_cell(column) + ESTIMATE] * estimate_scale + self.ridge_term(column, x)
                )
                y[column] = z
                squares += z * z
            factor = self.awake.factor(
                np.uint32(place), self.awake.partition.norm_from_squares(place, y, squares), step
            )
            for position in range(first, end):
                column = members[position]
                x = cells[_cell(column) + X] * x_scale
                y[column] = factor * y[column] + 0.0
                moved = y[column] if whole_way else x + share * (y[column] - x)
                cells[_cell(column) + X] = 0.0 if abs(moved) < _NEGLIGIBLE else moved * to_x
                cells[_cell(column) + PREVIOUS] = 0.0 if abs(x) < _NEGLIGIBLE else x * to_previous
            if not (factor == 0 and self.falls_asleep(self.labels[members[first]], x_weight, whole_way)):
                if still_awake < place:
                    self.pack(self.awake, np.uint32(place), still_awake)
                still_awake += 1

        self.counts[0] = still_awake
        self.scales[X] = new_scale
        self.scales[PREVIOUS] = previous_scale
        if not trace.is_due(row, k):
            return row
        self.write_state()
        return trace.keep(row, k, self.state.previous, self.state.d, y)

    @compiled
    def falls_asleep(self, group: np.uint32, x_weight: float, whole_way: bool) -> bool:
        """Put a group whose y is zero to sleep if it will stay so, and return whether it does.

        y stays zero while ‖estimate‖ + x_weight·‖x‖ ≤ λ. The slack in that is shared among the features, as their
        limits.
        """
        cells = self.cells
        scale = self.scales[ESTIMATE]
        members, starts = self.penalty.partition
        first, end = starts[group], starts[group + 1]
        unit = 1 / self.penalty.lambdas[group]  # in units of λ, squares neither overflow nor vanish
        estimate_squares = x_size = 0.0
        for position in range(first, end):
            cell = _cell(members[position])
            estimate_squares += (cells[cell + ESTIMATE] * scale * unit) ** 2
            x_size += abs(cells[cell + PREVIOUS])  # as stored, this equals X unless x went the whole way
        slack = 1 - 1e-12 - x_size * x_weight * unit
        if not (slack > 0 and estimate_squares < slack**2) or (whole_way and x_size > 0):
            return False
        for position in range(first, end):
            cell = _cell(members[position])
            own = (cells[cell + ESTIMATE] * scale * unit) ** 2
            cells[cell + LIMIT] = (
                np.sqrt(own + (slack**2 - estimate_squares) / (end - first)) * self.penalty.lambdas[group]
            )
            cells[cell + X] = cells[cell + PREVIOUS]
        if x_size > 0 and not self.flags[group] & _DECAYING:
            self.decaying[self.counts[1]] = group
            self.counts[1] += 1
            self.flags[group] |= _DECAYING
        self.flags[group] &= _DECAYING
        return True

    @compiled
    def ridge_term(self, column: int, x: float) -> float:
        """Return the ridge's part of d for a feature whose value is x. An intercept has none."""
        return 0.0 if self.oracle.model.intercept and column == len(self.labels) - 1 else self.ridge * x

    @compiled
    def write_state(self) -> None:
        """Bring `state` up to date. This changes no cell, so that recording cannot alter a run."""
        x, previous, d, _ = self.state
        x_scale = self.scales[X]
        previous_scale = self.scales[PREVIOUS]
        estimate_scale = self.scales[ESTIMATE]
        for column in range(len(x)):
            x[column] = self.cells[4 * column + X] * x_scale
            previous[column] = self.cells[4 * column + PREVIOUS] * previous_scale
            d[column] = self.cells[4 * column + ESTIMATE] * estimate_scale + self.ridge_term(column, previous[column])


@compiled
def _add_to_estimate(cells: Array, column: np.uint32, change: float, scale: float) -> bool:
    """Add to a feature's stored estimate, and say whether it is now past its limit."""
    estimate = cells[_cell(column) + ESTIMATE] + change
    cells[_cell(column) + ESTIMATE] = estimate
    return bool(abs(estimate) * scale > cells[_cell(column) + LIMIT])


@compiled
def _cell(column: np.uint32) -> int:
    """Return where a feature's numbers begin.

    Widened from 32 bits, that is provably positive and needs no sign test.
    """
    return int(np.int64(column) * 4)
