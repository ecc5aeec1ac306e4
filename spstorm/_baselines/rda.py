"""Regularised dual averaging (Xiao, 2010), in the form that the S-PStorm paper runs."""

import math
from dataclasses import dataclass
from functools import partial

from .._base.checks import number
from .._jit.compile import compiled
from .._lazy import Sleepers
from .._protocols import Advance, Operator, Oracle, ReadyPenalty, Sampled
from .._state import State, Trace, jump, multiply, scale


@compiled
def rda_steps(
    oracle: Oracle, penalty: Operator, gamma: float, state: State, first: int, last: int, trace: Trace
) -> None:
    """d_k is the mean of all batch gradients so far, and x_{k+1} = y_k = prox(−α_k d_k) with α_k = √k/γ."""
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
def lazy_rda_steps(sleepers: Sleepers, gamma: float, first: int, last: int, trace: Trace) -> None:
    """The same steps for wide sparse data. The mean takes in past ridge terms, so they are part of the estimate."""
    row = 0
    for k in range(first, last + 1):
        sleepers.scale_estimate((k - 1) / k)
        count = sleepers.find_products(k)
        sleepers.oracle.to_slopes(count)
        sleepers.add_batch(count, sleepers.oracle.batches.weight(count) / k)
        sleepers.add_x(2 * sleepers.oracle.model.ridge / k)
        row = sleepers.take_step(k, math.sqrt(k) / gamma, 0.0, 1.0, trace, row)
    sleepers.write_state()


@dataclass(frozen=True)
class RDA:
    """Regularised dual averaging with steps √k/gamma. The default is the paper's."""

    gamma: float = 0.01

    def __post_init__(self) -> None:
        number("gamma", self.gamma, above=0)

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        if lazy:
            sleepers = Sleepers.of(oracle, penalty._operator, state, adds_ridge=False)
            return partial(lazy_rda_steps, sleepers, float(self.gamma))
        return partial(rda_steps, oracle, penalty._operator, float(self.gamma), state)
