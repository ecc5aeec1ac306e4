"""This module is ProxSVRG (Xiao and Zhang, 2014), with mini-batches and the last iterate as the next snapshot."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.checks import Array, InputError, number
from .._jit.compile import compiled
from .._lazy import LazyState
from .._losses.interpreted import InterpretedOracle
from .._losses.oracle import LinearOracle
from .._protocols import Advance, Operator, Oracle, ReadyPenalty, Sampled
from .._state import State, Trace, multiply
from .._step_size import step_from_data
from .finite_sum import proximal_step


@compiled
def svrg_steps(
    oracle: LinearOracle | InterpretedOracle,
    penalty: Operator,
    step: float,
    snapshot: Array,
    full_gradient: Array,
    state: State,
    first: int,
    last: int,
    trace: Trace,
) -> None:
    """Take steps `first` to `last` of ProxSVRG.

    d_k = (the batch's gradient at x_k) − (its gradient at the snapshot) + (the full gradient at the snapshot).
    """
    x = state.x
    d = state.d
    row = 0
    for k in range(first, last + 1):
        if (k - oracle.batches.first_iteration) % oracle.batches.per_epoch() == 0:
            multiply(snapshot, x, 1.0)
            oracle.full_gradient(x, full_gradient)
        multiply(d, full_gradient, 1.0)
        oracle.add_gradients(k, d, x, snapshot, -1.0)
        row = proximal_step(penalty, step, state, k, trace, row)


@compiled
def lazy_svrg_steps(
    lazy_state: LazyState, step: float, snapshot: Array, full_gradient: Array, first: int, last: int, trace: Trace
) -> None:
    """Take the steps of `svrg_steps` on wide sparse data.

    A batch is added to the full gradient, and taken out a step later.
    """
    oracle = lazy_state.oracle
    row = 0
    model = oracle.model
    chosen = oracle.batches.chosen
    for k in range(first, last + 1):
        if (k - oracle.batches.first_iteration) % oracle.batches.per_epoch() == 0:
            lazy_state.write_state()
            for column in range(len(snapshot)):
                snapshot[column] = lazy_state.state.x[column]
            oracle.full_pass(snapshot, full_gradient, snapshot[:0])
            lazy_state.set_estimate(full_gradient)
        else:
            lazy_state.add_batch(oracle.batches.count_at(k - 1), -1.0)
        count = lazy_state.find_products(k)
        for slot in range(count):
            oracle.others[slot] = model.rows.dot(chosen[slot], snapshot)
        oracle.combine_slopes(count, 0.0, model.offset(snapshot), -1.0)
        lazy_state.add_batch(count, 1.0)
        row = lazy_state.take_step(k, step, 1.0, 1.0, trace, row)
    lazy_state.write_state()


@dataclass(frozen=True)
class ProxSVRG:
    """ProxSVRG reduces the variance of a batch's gradient with a full gradient at the start of every epoch.

    Parameters
    ----------
    step : float, optional
        The constant step, by default the paper's 0.1/L.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.LeastSquares([[1.0, 0.0], [0.0, 1.0]], [3.0, 0.1])
    >>> run = spstorm.solve(loss, spstorm.GroupL1([0, 1], alpha=0.5), spstorm.ProxSVRG(), epochs=300, batch_size=1)
    >>> run.x.round(3).tolist()
    [2.0, 0.0]
    """

    step: float | None = None

    def __post_init__(self) -> None:
        if self.step is not None:
            number("step", self.step, above=0)

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        if not isinstance(oracle, LinearOracle | InterpretedOracle):
            raise InputError("ProxSVRG needs stored rows, as in Logistic or LeastSquares. For a stream use SPStorm.")
        step = float(self.step or step_from_data(loss, 0.1))
        snapshot, full_gradient = np.zeros((2, loss.n_features))
        if lazy:
            lazy_state = LazyState.of(oracle, penalty._operator, state)
            return partial(lazy_svrg_steps, lazy_state, step, snapshot, full_gradient)
        return partial(svrg_steps, oracle, penalty._operator, step, snapshot, full_gradient, state)
