"""Lets zero groups sleep, so that a step on sparse data costs the batch's non-zeros plus the active groups.

While a group's y stays zero and no batch touches it, its x and its gradient estimate only shrink, by factors that
all such groups share. So both are stored divided by those factors, and a sleeping group needs no work at all. Each
sleeping feature has a limit under which the group's y is certainly zero; a batch that passes it wakes the group.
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
X, PREVIOUS, ESTIMATE, LIMIT = range(4)  # also the places of the first three's factors in `scales`
_AWAKE, _DROWSY = 1, 2  # flags; a drowsy group fell asleep before its x was zero
_SMALLEST_SCALE = 1e-100
_NEGLIGIBLE = 1e-290
_AHEAD = 32  # features between a prefetch and its use
_PAYS_FROM = 0.25  # features for each non-zero of a batch; measured, and the optimum is flat


def can_sleep(oracle: Oracle, penalty: Operator) -> bool:
    sparse = isinstance(oracle, LinearOracle) and isinstance(oracle.model.rows, SparseRows)
    return sparse and isinstance(penalty, GroupShrinkage)


def sleep_pays(oracle: Oracle, n_features: int) -> bool:
    assert isinstance(oracle, LinearOracle)
    batches = oracle.batches
    return n_features > _PAYS_FROM * len(oracle.model.rows.values) * len(batches.chosen) / batches.n_rows


@record
class Sleepers(NamedTuple):
    oracle: LinearOracle
    rows: SparseRows  # the oracle's
    penalty: GroupShrinkage
    state: State  # y is always current; the rest only after `write_state`
    ridge: float  # d = ESTIMATE + ridge·x, on all but an intercept
    cells: Array
    scales: Array
    labels: NDArray[np.uint32]
    flags: NDArray[np.uint8]
    awake: GroupShrinkage  # a copy of the penalty's awake groups, packed so that a step reads it in order
    drowsy: NDArray[np.uint32]
    counts: NDArray[np.int64]  # of the awake and the drowsy groups

    @classmethod
    def of(cls, oracle: Oracle, penalty: Operator, state: State, adds_ridge: bool = True) -> "Sleepers":
        """Every group starts awake. Without `adds_ridge`, the method keeps the ridge term in its estimate."""
        assert isinstance(oracle, LinearOracle)
        assert isinstance(oracle.model.rows, SparseRows)
        assert isinstance(penalty, GroupShrinkage)
        ridge = 2 * oracle.model.ridge if adds_ridge else 0.0
        n, groups = len(state.x), len(penalty.lambdas)
        memory = np.empty(4 * n + 8)
        cells = memory[-memory.ctypes.data % 64 // 8 :][: 4 * n]
        cells[X::4], cells[PREVIOUS::4], cells[ESTIMATE::4], cells[LIMIT::4] = state.x, state.previous, state.d, np.inf
        ridged = n - oracle.model.intercept
        cells[ESTIMATE::4][:ridged] -= ridge * state.previous[:ridged]
        awake = GroupShrinkage(Partition(*map(np.copy, penalty.partition)), penalty.lambdas.copy())
        lists = awake, np.empty(groups, np.uint32), np.array([groups, 0])
        labels, flags = penalty.partition.labels.astype(np.uint32), np.full(groups, _AWAKE, np.uint8)
        return cls(oracle, oracle.model.rows, penalty, state, ridge, cells, np.ones(3), labels, flags, *lists)

    @compiled
    def add_two_gradients(self, k: int, weight: float) -> None:
        """Add batch k's gradient at x_k, and weight times that at x_{k−1}. A row's cells are loaded once for both."""
        model, batches, count = self.oracle.model, self.oracle.batches, self.oracle.draw(k)
        share, total = 1.0 / (count * self.scales[ESTIMATE]), 0.0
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
        """The predictions at x_k and at x_{k−1} for one row of the batch."""
        rows, chosen, cells = self.rows, self.oracle.batches.chosen, self.cells
        rows.look_ahead(chosen, slot)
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
        self.scales[ESTIMATE] *= factor
        if self.scales[ESTIMATE] < _SMALLEST_SCALE:
            for column in range(len(self.labels)):
                estimate = self.cells[4 * column + ESTIMATE] * self.scales[ESTIMATE]
                self.cells[4 * column + ESTIMATE] = 0.0 if abs(estimate) < _NEGLIGIBLE else estimate
            self.scales[ESTIMATE] = 1.0

    @compiled
    def add_batch(self, count: int, weight: float) -> None:
        """Add weight times the batch's mean of slope·row to the estimate."""
        share, total = weight / (count * self.scales[ESTIMATE]), 0.0
        for slot in range(count):
            total += self.add_row(slot, share * self.oracle.slopes[slot])
        self.add_intercept(total)

    @compiled
    def add_row(self, slot: int, factor: float) -> float:
        """Add factor·row, times the row's weight, to the stored estimate. Return that product of factors."""
        rows, chosen, scale, passed = self.rows, self.oracle.batches.chosen, self.scales[ESTIMATE], False
        factor *= self.oracle.model.row_weight(chosen[slot])
        first, end = rows.entries(chosen[slot])
        columns, values = rows.columns[first:end], rows.values[first:end]
        first, end = rows.entries(chosen[min(slot + 1, len(chosen) - 1)])
        coming = rows.columns[first:end]  # their cells load while this row's, just read, are in the cache
        for at in range(len(columns)):
            if at < len(coming):
                prefetch(self.cells, _cell(coming[at]))
            passed |= _shift(self.cells, columns[at], factor * values[at], scale)
        for at in range(len(columns) if passed else 0):  # rare, and so kept out of the loop above
            self.nudge(columns[at], 0.0, scale)
        return factor

    @compiled
    def add_intercept(self, change: float) -> None:
        if self.oracle.model.intercept:
            self.nudge(np.uint32(len(self.labels) - 1), change, self.scales[ESTIMATE])

    @compiled
    def add_x(self, weight: float) -> None:
        """Add weight·x to the estimate, but not for an intercept. Only for methods whose sleepers have x = 0."""
        members, starts = self.awake.partition
        ridged, factor = len(self.labels) - self.oracle.model.intercept, weight * self.scales[X] / self.scales[ESTIMATE]
        for column in members[: starts[self.counts[0] if weight else 0]]:
            if column < ridged:
                self.cells[_cell(column) + ESTIMATE] += factor * self.cells[_cell(column) + X]

    @compiled
    def set_estimate(self, estimate: Array) -> None:
        for column in range(len(estimate)):
            self.cells[4 * column + ESTIMATE] = 0.0
            self.nudge(np.uint32(column), estimate[column] / self.scales[ESTIMATE], self.scales[ESTIMATE])

    @compiled
    def nudge(self, column: np.uint32, change: float, scale: float) -> None:
        if _shift(self.cells, column, change, scale):
            self.wake(self.labels[column])

    @compiled
    def wake(self, group: np.uint32) -> None:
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
        starts[place + 1], self.awake.lambdas[place] = end, source.lambdas[group]

    @compiled
    def take_step(self, k: int, step: float, pull: float, share: float, trace: Trace, row: int) -> int:
        """y = prox(pull·x − step·d), then x moves `share` of the way to y. Returns the trace's next row."""
        cells, y, (members, starts) = self.cells, self.state.y, self.awake.partition
        x_scale, estimate_scale = self.scales[X], self.scales[ESTIMATE]
        whole_way = share > 1 - 1e-15
        new_scale = 0.0 if whole_way else x_scale * (1 - share)
        if new_scale < _SMALLEST_SCALE:  # start the factor afresh, which every group with a non-zero x must see
            for place in range(self.counts[1]):
                self.wake(self.drowsy[place])
                self.flags[self.drowsy[place]] = _AWAKE
            self.counts[1], new_scale = 0, 1.0
        previous_scale = 1.0 if whole_way else new_scale / (1 - share)
        to_x, to_previous, still_awake = 1 / new_scale, 1 / previous_scale, 0
        x_weight = max(pull / step, abs(pull / step - self.ridge)) * new_scale  # of a stored x, in z/step

        last = starts[self.counts[0]] - 1
        for place in range(np.uint32(self.counts[0])):
            first, end, squares = starts[place], starts[place + np.uint32(1)], 0.0
            for position in range(first, end):
                column, soon = members[position], members[np.uint64(min(position + _AHEAD, last))]
                prefetch(cells, _cell(soon))
                prefetch(y, soon)
                x = cells[_cell(column) + X] * x_scale
                z = pull * x - step * (cells[_cell(column) + ESTIMATE] * estimate_scale + self.ridge_term(column, x))
                y[column] = z
                squares += z * z
            factor = self.awake.factor(np.uint32(place), self.awake.partition.root(place, y, squares), step)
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

        self.counts[0], self.scales[X], self.scales[PREVIOUS] = still_awake, new_scale, previous_scale
        if not trace.is_due(row, k):
            return row
        self.write_state()
        return trace.keep(row, k, self.state.previous, self.state.d, y)

    @compiled
    def falls_asleep(self, group: np.uint32, x_weight: float, whole_way: bool) -> bool:
        """y stays zero while ‖estimate‖ + x_weight·‖x‖ ≤ λ. The room that is left is shared among the features."""
        cells, scale, (members, starts) = self.cells, self.scales[ESTIMATE], self.penalty.partition
        first, end = starts[group], starts[group + 1]
        unit = 1 / self.penalty.lambdas[group]  # in units of λ, squares neither overflow nor vanish
        used = x_size = 0.0
        for position in range(first, end):
            cell = _cell(members[position])
            used += (cells[cell + ESTIMATE] * scale * unit) ** 2
            x_size += abs(cells[cell + PREVIOUS])  # as stored, this equals X unless x went the whole way
        room = 1 - 1e-12 - x_size * x_weight * unit
        if not (room > 0 and used < room**2) or (whole_way and x_size > 0):
            return False
        for position in range(first, end):
            cell = _cell(members[position])
            own = (cells[cell + ESTIMATE] * scale * unit) ** 2
            cells[cell + LIMIT] = np.sqrt(own + (room**2 - used) / (end - first)) * self.penalty.lambdas[group]
            cells[cell + X] = cells[cell + PREVIOUS]
        if x_size > 0 and not self.flags[group] & _DROWSY:
            self.drowsy[self.counts[1]] = group
            self.counts[1] += 1
            self.flags[group] |= _DROWSY
        self.flags[group] &= _DROWSY
        return True

    @compiled
    def ridge_term(self, column: int, x: float) -> float:
        return 0.0 if self.oracle.model.intercept and column == len(self.labels) - 1 else self.ridge * x

    @compiled
    def write_state(self) -> None:
        """Reads the cells and changes none, so that recording cannot alter a run."""
        x, previous, d, _ = self.state
        x_scale, previous_scale, estimate_scale = self.scales[X], self.scales[PREVIOUS], self.scales[ESTIMATE]
        for column in range(len(x)):
            x[column] = self.cells[4 * column + X] * x_scale
            previous[column] = self.cells[4 * column + PREVIOUS] * previous_scale
            d[column] = self.cells[4 * column + ESTIMATE] * estimate_scale + self.ridge_term(column, previous[column])


@compiled
def _shift(cells: Array, column: np.uint32, change: float, scale: float) -> bool:
    """Add to a feature's stored estimate, and say whether it is now past its limit."""
    estimate = cells[_cell(column) + ESTIMATE] + change
    cells[_cell(column) + ESTIMATE] = estimate
    return bool(abs(estimate) * scale > cells[_cell(column) + LIMIT])


@compiled
def _cell(column: np.uint32) -> int:
    """Where a feature's numbers begin. Widened from 32 bits, it is provably positive and needs no sign test."""
    return int(np.int64(column) * 4)
