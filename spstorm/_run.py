"""What a run was given, and the one result type of every solver."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum

from ._base.checks import Array
from ._losses.stream import Stream
from ._protocols import Loss, Method, Penalty
from ._state import State, Trace


class Status(StrEnum):
    """How a run ended. `Run.message` says it in a sentence."""

    COMPLETED = "completed"  # the whole budget was used; a stochastic method promises no accuracy
    CONVERGED = "converged"  # the tolerance was met
    STOPPED = "stopped"  # by the callback
    TIME_LIMIT = "time-limit"
    FELL_SHORT = "fell-short"  # of the tolerance
    DIVERGED = "diverged"


@dataclass(frozen=True)
class Run:
    """What a solver returns. `x` is the last y_k, which is sparse, and is always finite.

    `history` has one dict for each checkpoint, ready for `pandas.DataFrame`. `trace` has x_k, d_k and y_k at the
    iterations that `record` named. `objective` is None for a stream.
    """

    x: Array = field(repr=False)
    support: frozenset[int] = field(repr=False)
    status: Status
    message: str
    objective: float | None
    iterations: int
    history: list[dict[str, float]] = field(repr=False)
    trace: Trace | None = field(default=None, repr=False)
    _state: State | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Setting:
    """What one call of `solve` runs. Each call has its own, so `is` tells runs apart."""

    loss: Loss | Stream
    penalty: Penalty
    method: Method
    batch_size: int
    sampling: str
    start: State  # before the first iteration
    first_iteration: int  # above 1 where an earlier run is carried on


_running: ContextVar[Setting | None] = ContextVar("running", default=None)


def running() -> Setting | None:
    """Inside a callback, however it is wrapped, the run that calls it."""
    return _running.get()


@contextmanager
def now_running(setting: Setting) -> Iterator[None]:
    token = _running.set(setting)
    try:
        yield
    finally:
        _running.reset(token)
