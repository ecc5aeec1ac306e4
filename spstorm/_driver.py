"""The one loop that runs every stochastic method: checkpoints, recording, progress and status."""

import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._base.checks import Array, InputError
from ._base.progress import progress_bar
from ._base.returns import returned_number, returned_support
from ._lazy import can_sleep, sleep_pays
from ._losses.batches import Sampling
from ._parts import is_built_in, oracle_of, ready
from ._penalties import GroupL1
from ._protocols import Advance, Valued
from ._run import Run, Setting, Status, now_running
from ._state import State, Trace

Callback = Callable[[int, Array, Array, Array], bool | None]

_BLOW_UP = 1e3  # a run has diverged if it ends this many times above its objective both at the start and at zero

_MESSAGES = {
    Status.COMPLETED: "Took all {steps:,} steps.",
    Status.STOPPED: "The callback stopped the run after {done:,} of {steps:,} steps.",
    Status.TIME_LIMIT: "The time limit stopped the run after {done:,} of {steps:,} steps.",
    Status.DIVERGED: "The run diverged: x is its last finite checkpoint, at iteration {k:,}, and is no solution. "
    "Use a smaller step, or scale the data.",
}


class Plan(NamedTuple):
    """How long to run, and what to keep."""

    steps: int
    stride: int  # between checkpoints
    in_epochs: bool
    seconds: float
    seed: int
    kernel: str
    record: NDArray[np.int64]
    history: bool
    progress: bool


def drive(setting: Setting, state: State, plan: Plan, callback: Callback | None) -> Run:
    before = setting.first_iteration - 1
    end, trace = before + plan.steps, Trace.empty(plan.record, setting.loss.n_features)
    advance = _bind(setting, state, plan)
    advance(1, 0, trace)  # no step: compiles, outside the timing

    status, k, x, seconds = Status.COMPLETED, before, state.y.copy(), 0.0
    rows: list[dict[str, float]] = []
    first = _objective(setting, x, nan_allowed=False)
    with progress_bar(type(setting.method).__name__, plan.steps, shown=plan.progress) as report, now_running(setting):
        while status is Status.COMPLETED and k < end:
            last, began = min(k + plan.stride, end), time.perf_counter()
            with np.errstate(over="ignore", invalid="ignore"):
                advance(k + 1, last, trace.between(k + 1, last))
            seconds += time.perf_counter() - began
            if not (np.isfinite(state.y).all() and np.isfinite(state.d).all()):
                status = Status.DIVERGED
                break
            k, x = last, state.y.copy()
            report(k - before)
            if plan.history:
                rows.append(_history_row(setting, x, k, seconds) | ({"epoch": len(rows) + 1} if plan.in_epochs else {}))
            if callback is not None and callback(k, state.previous.copy(), state.d.copy(), x.copy()):
                status = Status.STOPPED
            elif seconds >= plan.seconds and k < end:
                status = Status.TIME_LIMIT

    objective = rows[-1].get("objective") if rows else _objective(setting, x)
    if _blew_up(setting, x, objective, first) and _blew_up(setting, x, objective, _objective(setting, 0 * x)):
        status = Status.DIVERGED
    message = _MESSAGES[status].format(done=k - before, steps=plan.steps, k=k)
    trace, diverged = trace.between(0, last), status is Status.DIVERGED
    if diverged:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
        trace = trace.until_overflow()
    return Run(x, _support(setting, x), status, message, objective, k, rows, trace, None if diverged else state)


def _bind(setting: Setting, state: State, plan: Plan) -> Advance:
    sampling = Sampling.named(setting.sampling, setting.batch_size, plan.seed)
    oracle, penalty = oracle_of(setting.loss, sampling, setting.first_iteration), ready(setting.penalty)
    possible = can_sleep(oracle, penalty._operator)
    if plan.kernel == "lazy" and not possible:
        raise InputError("kernel='lazy' needs a built-in loss on a sparse matrix, and GroupL1. Use kernel='auto'.")
    lazy = plan.kernel == "lazy" or (plan.kernel == "auto" and possible and sleep_pays(oracle, penalty.n_features))
    return setting.method._start(setting.loss, penalty, oracle, state, lazy)


def _value(part: Valued, x: Array, nan_allowed: bool = True) -> float:
    with np.errstate(over="ignore"):
        return returned_number(f"{type(part).__name__}.value(x)", part.value(x.copy()), nan_allowed)


def _objective(setting: Setting, x: Array, nan_allowed: bool = True) -> float | None:
    if not isinstance(setting.loss, Valued):
        return None
    return sum(_value(part, x, nan_allowed or is_built_in(part)) for part in (setting.loss, setting.penalty))


def _support(setting: Setting, x: Array) -> frozenset[int]:
    penalty = setting.penalty
    if type(penalty) is GroupL1:  # no need to look at each of a million groups
        return penalty.support(x)
    return returned_support(f"{type(penalty).__name__}.support(x)", penalty.support(x.copy()))


def _blew_up(setting: Setting, x: Array, objective: float | None, reference: float | None) -> bool:
    if objective is None or reference is None or not isinstance(setting.loss, Valued):
        return False
    if is_built_in(setting.loss) and is_built_in(setting.penalty):
        return not objective <= _BLOW_UP * abs(reference)
    # A user's objective may be zero or negative, and rounding may leave x just outside a constraint.
    height = _value(setting.loss, x) if objective == np.inf else objective
    return not height <= _BLOW_UP * max(abs(reference), 1.0)


def _history_row(setting: Setting, x: Array, k: int, seconds: float) -> dict[str, float]:
    row = {"iteration": k, "seconds": seconds, "active_groups": len(_support(setting, x))}
    objective = _objective(setting, x)
    return row if objective is None else row | {"objective": objective}
