"""S-PStorm: Algorithm 1 of Dai, Wang, Curtis and Robinson (AISTATS 2023)."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Literal, NamedTuple

from ._base.checks import InputError, number
from ._jit.compile import compiled, record
from ._lazy import Sleepers
from ._losses.batches import Batches, Sampling
from ._losses.oracle import LinearOracle
from ._protocols import Advance, Operator, Oracle, Rates, ReadyPenalty, Sampled
from ._state import State, Trace, descend, move, scale
from ._step_size import auto_step, step_from_data


@compiled
def storm_steps(
    oracle: Oracle, penalty: Operator, schedule: Rates, state: State, first: int, last: int, trace: Trace
) -> None:
    """Algorithm 1. v_k and u_k are the gradients of one batch at x_k and x_{k−1}."""
    x, previous, d, y = state
    row = 0
    for k in range(first, last + 1):
        step, beta = schedule.alpha(k), schedule.beta(k)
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
def lazy_storm_steps(sleepers: Sleepers, schedule: Rates, first: int, last: int, trace: Trace) -> None:
    """The same steps for wide sparse data, where zero groups sleep. A change to one belongs in the other too."""
    row = 0
    for k in range(first, last + 1):
        step, beta = schedule.alpha(k), schedule.beta(k)
        keep = 0.0 if k == 1 else 1.0 - beta
        sleepers.scale_estimate(keep)
        sleepers.add_two_gradients(k, -keep)
        row = sleepers.take_step(k, step, 1.0, schedule.zeta(k) * beta, trace, row)
    sleepers.write_state()


def start_storm(oracle: Oracle, penalty: ReadyPenalty, schedule: Rates, state: State, lazy: bool) -> Advance:
    if lazy:
        return partial(lazy_storm_steps, Sleepers.of(oracle, penalty._operator, state), schedule)
    return partial(storm_steps, oracle, penalty._operator, schedule, state)


@record
class Schedule(NamedTuple):
    """β_k = min(½, c/(k + 1)), and ζ_k = k held between two limits. `lag` runs both that many steps behind."""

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
    """S-PStorm with a constant `step`, by default 1/(2L) for the loss's Lipschitz constant L.

    `step="auto"` also looks at the batch size and at the smoothness of the whole loss, and is often far longer.

    Without `c` it follows the paper's experiments: β_k = 1/(k + 1) and ζ_k = min(k, zeta_cap). `lagged` runs that
    schedule one step behind, as the published tables did. With `c` it follows the theorems: β_k = min(½, c/(k + 1))
    and a fixed `zeta`, by default 1.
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
        for name, floor in (("step", 0), ("c", 1), ("zeta", 0), ("zeta_cap", 0)):
            if getattr(self, name) is not None and not (name == "step" and isinstance(self.step, str)):
                number(name, getattr(self, name), above=floor)
        if self.c is None and self.zeta is not None:
            raise InputError("zeta belongs to the theorems' schedule. Give c too, or use zeta_cap.")
        if self.c is not None and (self.zeta_cap is not None or self.lagged):
            raise InputError("zeta_cap and lagged belong to the experiments' schedule. Drop c, or use zeta.")
        if self.zeta is not None and self.zeta >= 2:
            raise InputError(f"zeta must be less than 2, not {self.zeta}.")

    def _step(self, loss: Sampled, batch_size: int, sampling: str = "iid") -> float:
        """The step that `solve` will take."""
        draws = Sampling.named(sampling, batch_size, 0)
        return self._step_with(loss, None if loss.n_samples is None else Batches.of(loss.n_samples, draws))

    def _step_with(self, loss: Sampled, batches: Batches | None) -> float:
        return auto_step(loss, batches) if self.step == "auto" else float(self.step or step_from_data(loss, 0.5))

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        step = self._step_with(loss, oracle.batches if isinstance(oracle, LinearOracle) else None)
        if self.c is None:
            schedule = Schedule(step, 1.0, 1.0, float(self.zeta_cap or math.inf), int(self.lagged))
        else:
            schedule = Schedule(step, float(self.c), float(self.zeta or 1), float(self.zeta or 1), 0)
        return start_storm(oracle, penalty, schedule, state, lazy)
