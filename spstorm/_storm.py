"""This module is S-PStorm, which is Algorithm 1 of Dai, Wang, Curtis and Robinson (AISTATS 2023)."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Literal, NamedTuple

from ._base.checks import InputError, number
from ._jit.compile import compiled, record
from ._lazy import LazyState
from ._losses.batches import Batches, Sampling
from ._losses.oracle import LinearOracle
from ._protocols import Advance, Operator, Oracle, Rates, ReadyPenalty, Sampled
from ._state import State, Trace, descend, move, scale
from ._step_size import auto_step, step_from_data


@compiled
def storm_steps(
    oracle: Oracle, penalty: Operator, schedule: Rates, state: State, first: int, last: int, trace: Trace
) -> None:
    """Take steps `first` to `last` of Algorithm 1. v_k and u_k are the gradients of one batch at x_k and x_{k−1}."""
    x, previous, d, y = state
    row = 0
    for k in range(first, last + 1):
        step = schedule.alpha(k)
        beta = schedule.beta(k)
        keep = 0.0 if k == 1 else 1.0 - beta

        # d_k = v_k + (1 − β_k)(d_{k−1} − u_k)
        scale(d, keep)
        oracle.add_gradients(k, d, x, previous, -keep)

        # y_k = prox(x_k − α d_k)
        descend(y, x, d, step)
        penalty.shrink(y, step)
        row = trace.keep(row, k, x, d, y)

        # x_{k+1} = x_k + ζ_k β_k (y_k − x_k)
        move(x, previous, y, schedule.zeta(k) * beta)


@compiled
def lazy_storm_steps(lazy_state: LazyState, schedule: Rates, first: int, last: int, trace: Trace) -> None:
    """Take the steps of `storm_steps` on wide sparse data. A change to one belongs in the other too."""
    row = 0
    for k in range(first, last + 1):
        step = schedule.alpha(k)
        beta = schedule.beta(k)
        keep = 0.0 if k == 1 else 1.0 - beta
        lazy_state.scale_estimate(keep)
        lazy_state.add_two_gradients(k, -keep)
        row = lazy_state.take_step(k, step, 1.0, schedule.zeta(k) * beta, trace, row)
    lazy_state.write_state()


def start_storm(oracle: Oracle, penalty: ReadyPenalty, schedule: Rates, state: State, lazy: bool) -> Advance:
    """Return the function that takes the steps of Algorithm 1 with this schedule, by the plain or the lazy kernel."""
    if lazy:
        return partial(lazy_storm_steps, LazyState.of(oracle, penalty._operator, state), schedule)
    return partial(storm_steps, oracle, penalty._operator, schedule, state)


@record
class Schedule(NamedTuple):
    """This schedule has β_k = min(½, c/(k + 1)), and ζ_k = k held between two limits.

    `lag` delays both by that many steps.
    """

    step: float
    c: float
    lowest_zeta: float
    highest_zeta: float
    lag: int

    @compiled
    def alpha(self, k: int) -> float:
        return self.step

    @compiled
    def beta(self, k: int) -> float:
        return 1.0 if k <= self.lag else min(0.5, self.c / (k - self.lag + 1))

    @compiled
    def zeta(self, k: int) -> float:
        return min(max(float(k - self.lag), self.lowest_zeta), self.highest_zeta)


@dataclass(frozen=True)
class SPStorm:
    """S-PStorm is a stochastic proximal method with a constant step and a momentum-based gradient estimate.

    Without `c` it follows the paper's experiments: β_k = 1/(k + 1) and ζ_k = min(k, zeta_cap). With `c` it follows the
    theorems: β_k = min(½, c/(k + 1)) and a fixed `zeta`.

    Parameters
    ----------
    step : float or "auto", optional
        The step α, by default 1/(2L) for the loss's Lipschitz constant L. "auto" also looks at the batch size and at
        the smoothness of the whole loss, and is often far longer.
    c : float, optional
        The constant of the theorems' schedule, which is greater than 1.
    zeta : float, optional
        The fixed ζ of the theorems' schedule, between 0 and 2, and by default 1. It needs `c`.
    zeta_cap : float, optional
        The largest ζ_k of the experiments' schedule. By default there is no limit.
    lagged : bool, default False
        Whether to run the experiments' schedule one step behind, as the published tables did.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.LeastSquares([[1.0, 0.0], [0.0, 1.0]], [3.0, 0.1])
    >>> penalty = spstorm.GroupL1([0, 1], alpha=0.5)
    >>> spstorm.solve(loss, penalty, spstorm.SPStorm(step=0.5, c=4), iterations=500).support
    frozenset({0})
    """

    step: float | Literal["auto"] | None = None
    _: KW_ONLY
    c: float | None = None
    zeta: float | None = None
    zeta_cap: float | None = None
    lagged: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.step, str) and self.step != "auto":
            raise InputError(f"step must be a finite number or 'auto', not {self.step!r}.")
        if self.step is not None and not isinstance(self.step, str):
            number("step", self.step, above=0)
        for name, floor in (("c", 1), ("zeta", 0), ("zeta_cap", 0)):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), above=floor)
        if self.c is None and self.zeta is not None:
            raise InputError("zeta belongs to the theorems' schedule. Give c too, or use zeta_cap.")
        if self.c is not None and (self.zeta_cap is not None or self.lagged):
            raise InputError("zeta_cap and lagged belong to the experiments' schedule. Drop c, or use zeta.")
        if self.zeta is not None and self.zeta >= 2:
            raise InputError(f"zeta must be less than 2, not {self.zeta}.")

    def _step(self, loss: Sampled, batch_size: int, sampling: str = "iid") -> float:
        """Return the step that `solve` will take."""
        draws = Sampling.named(sampling, batch_size, 0)
        batches = None if loss.n_samples is None else Batches.of(loss.n_samples, draws)
        return self._step_with(loss, batches)

    def _step_with(self, loss: Sampled, batches: Batches | None) -> float:
        return auto_step(loss, batches) if self.step == "auto" else float(self.step or step_from_data(loss, 0.5))

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        step = self._step_with(loss, oracle.batches if isinstance(oracle, LinearOracle) else None)
        if self.c is None:
            cap = float(self.zeta_cap or math.inf)
            schedule = Schedule(step, c=1.0, lowest_zeta=1.0, highest_zeta=cap, lag=int(self.lagged))
        else:
            zeta = float(self.zeta or 1)
            schedule = Schedule(step, c=float(self.c), lowest_zeta=zeta, highest_zeta=zeta, lag=0)
        return start_storm(oracle, penalty, schedule, state, lazy)
