"""This module is regularised dual averaging (Xiao, 2010), in the form that the S-PStorm paper runs."""

import math
from dataclasses import dataclass
from functools import partial

from .._base.checks import number
from .._jit.compile import compiled
from .._lazy import LazyState
from .._protocols import Advance, Operator, Oracle, ReadyPenalty, Sampled
from .._state import State, Trace, jump, multiply, scale


@compiled
def rda_steps(
    oracle: Oracle, penalty: Operator, gamma: float, state: State, first: int, last: int, trace: Trace
) -> None:
    """Take steps `first` to `last` of RDA.

    d_k is the mean of all batch gradients so far, and x_{k+1} = y_k = prox(−α_k d_k) with α_k = √k/γ.
    """
    x, previous, d, y = state
    row = 0
    for k in range(first, last + 1):
        step = math.sqrt(k) / gamma
        scale(d, (k - 1) / k)
        oracle.add_gradient(k, d, x, 1 / k)
        multiply(y, d, -step)
        penalty.shrink(y, step)
        row = trace.keep(row, k, x, d, y)
        jump(x, previous, y)


@compiled
def lazy_rda_steps(lazy_state: LazyState, gamma: float, first: int, last: int, trace: Trace) -> None:
    """Take the steps of `rda_steps` on wide sparse data.

    The mean takes in past ridge terms, so they are part of the estimate.
    """
    row = 0
    for k in range(first, last + 1):
        lazy_state.scale_estimate((k - 1) / k)
        count = lazy_state.find_products(k)
        lazy_state.oracle.to_slopes(count)
        lazy_state.add_batch(count, lazy_state.oracle.batches.weight(count) / k)
        lazy_state.add_x(2 * lazy_state.oracle.model.ridge / k)
        row = lazy_state.take_step(k, math.sqrt(k) / gamma, 0.0, 1.0, trace, row)
    lazy_state.write_state()


@dataclass(frozen=True)
class RDA:
    """Regularised dual averaging takes the prox of the mean of all batch gradients so far.

    Parameters
    ----------
    gamma : float, default 0.01
        The γ of the steps √k/γ. The default is the paper's.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.LeastSquares([[1.0, 0.0], [0.0, 1.0]], [3.0, 0.1])
    >>> spstorm.solve(loss, spstorm.GroupL1([0, 1], alpha=0.5), spstorm.RDA(gamma=1.0), iterations=500).support
    frozenset({0})
    """

    gamma: float = 0.01

    def __post_init__(self) -> None:
        number("gamma", self.gamma, above=0)

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        if lazy:
            lazy_state = LazyState.of(oracle, penalty._operator, state, adds_ridge=False)
            return partial(lazy_rda_steps, lazy_state, float(self.gamma))
        return partial(rda_steps, oracle, penalty._operator, float(self.gamma), state)
