"""This module is SAGA (Defazio, Bach and Lacoste-Julien, 2014), with mini-batches."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.checks import Array, InputError, number
from .._jit.compile import compiled
from .._lazy import LazyState
from .._losses.oracle import LinearOracle
from .._protocols import Advance, Operator, Oracle, ReadyPenalty, Sampled
from .._state import State, Trace, scale
from .._step_size import step_from_data
from .finite_sum import proximal_step


@compiled
def saga_steps(
    oracle: LinearOracle,
    penalty: Operator,
    step: float,
    table: Array,
    mean: Array,
    state: State,
    first: int,
    last: int,
    trace: Trace,
) -> None:
    """Take steps `first` to `last` of SAGA.

    d_k = (the batch's gradient) − (its stored gradient) + (the mean of all stored gradients). A row's gradient is a
    multiple of the row, so `table` stores only that multiple. The ridge needs no table.
    """
    x = state.x
    d = state.d
    row = 0
    for k in range(first, last + 1):
        if k == oracle.batches.first_iteration:
            oracle.full_pass(x, mean, table)
        count = oracle.find_slopes(k, x)
        for slot in range(count):
            oracle.others[slot] = oracle.slopes[slot]
            oracle.slopes[slot] -= table[oracle.batches.chosen[slot]]
        scale(d, 0.0)
        oracle.add_rows(count, d, 1.0)
        share = count / len(table)
        for column in range(len(d)):
            d[column], mean[column] = d[column] + mean[column], mean[column] + share * d[column]
        _store_slopes(oracle, count, table, mean)
        oracle.model.add_ridge(d, x, 1.0)
        row = proximal_step(penalty, step, state, k, trace, row)


@compiled
def _store_slopes(oracle: LinearOracle, count: int, table: Array, mean: Array) -> None:
    """Put the batch's slopes in the table.

    A row drawn twice counts twice in d_k but changes the table once, so its repeat is taken out of `mean`.
    """
    chosen = oracle.batches.chosen
    repeats = 0
    for slot in range(count):
        if table[chosen[slot]] != oracle.others[slot]:
            table[chosen[slot]] = oracle.others[slot]
        elif oracle.slopes[slot] != 0.0:
            chosen[repeats] = chosen[slot]
            oracle.slopes[repeats] = oracle.slopes[slot]
            repeats += 1
    if repeats:
        oracle.add_rows(repeats, mean, -repeats / len(table))


@compiled
def lazy_saga_steps(
    lazy_state: LazyState, step: float, table: Array, mean: Array, first: int, last: int, trace: Trace
) -> None:
    """Take the steps of `saga_steps` on wide sparse data.

    A batch joins the mean, and a step later only its share stays.
    """
    oracle = lazy_state.oracle
    row = 0
    chosen = oracle.batches.chosen
    for k in range(first, last + 1):
        if k == oracle.batches.first_iteration:
            oracle.full_pass(lazy_state.state.x, mean, table)
            lazy_state.set_estimate(mean)
        else:
            lazy_state.add_batch(oracle.batches.count_at(k - 1), -1.0)
        count = lazy_state.find_products(k)
        oracle.to_slopes(count)
        for slot in range(count):
            oracle.others[slot] = oracle.slopes[slot]
            oracle.slopes[slot] -= table[chosen[slot]]
        lazy_state.add_batch(count, 1.0)
        for slot in range(count):
            oracle.slopes[slot] -= count / len(table) * (oracle.others[slot] - table[chosen[slot]])
            table[chosen[slot]] = oracle.others[slot]
        row = lazy_state.take_step(k, step, 1.0, 1.0, trace, row)
    lazy_state.write_state()


@dataclass(frozen=True)
class SAGA:
    """SAGA reduces the variance of a batch's gradient with a table that holds one number for each row.

    Each call of `solve` fills the table afresh with one pass over the data, also when it carries on an earlier run. The
    loss must be `Logistic` or `LeastSquares`.

    Parameters
    ----------
    step : float, optional
        The constant step, by default the paper's 0.1/L.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.LeastSquares([[1.0, 0.0], [0.0, 1.0]], [3.0, 0.1])
    >>> run = spstorm.solve(loss, spstorm.GroupL1([0, 1], alpha=0.5), spstorm.SAGA(), epochs=300, batch_size=1)
    >>> run.x.round(3).tolist()
    [2.0, 0.0]
    """

    step: float | None = None

    def __post_init__(self) -> None:
        if self.step is not None:
            number("step", self.step, above=0)

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        if not isinstance(oracle, LinearOracle):
            raise InputError(
                "SAGA needs stored rows whose gradients are multiples of them, as in Logistic or LeastSquares. "
                "For a stream use SPStorm, and for a loss of your own SPStorm or ProxSVRG."
            )
        step = float(self.step or step_from_data(loss, 0.1))
        table = np.zeros(oracle.batches.n_rows)
        mean = np.zeros(loss.n_features)
        if lazy:
            return partial(lazy_saga_steps, LazyState.of(oracle, penalty._operator, state), step, table, mean)
        return partial(saga_steps, oracle, penalty._operator, step, table, mean, state)
