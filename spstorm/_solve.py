"""`solve`: reads its arguments, and hands a method to the driver."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base.checks import InputError, choice, number, vector, whole_number
from ._driver import Callback, Plan, drive
from ._losses.batches import SAMPLINGS
from ._losses.stream import Stream
from ._parts import check_parts
from ._protocols import Loss, Method, Penalty
from ._run import Run, Setting, Status
from ._state import State
from ._storm import SPStorm

_CHECKPOINT_STEPS = 4096  # apart, where the budget is not in epochs


def solve(
    loss: Loss | Stream,
    penalty: Penalty,
    method: Method | None = None,
    *,
    epochs: int | None = None,
    iterations: int | None = None,
    batch_size: int = 256,
    sampling: str = "iid",
    seed: int = 0,
    start: ArrayLike | Run | None = None,
    record: Iterable[int] = (),
    history: bool = True,
    callback: Callback | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    kernel: str = "auto",
) -> Run:
    """Minimise loss + penalty with a stochastic method, by default `SPStorm()`.

    The budget is `epochs`, of ⌈rows/batch_size⌉ steps each, or `iterations`. `sampling` is "iid", "reshuffle", or
    "balanced", which reshuffles with no short last batch. `start` is a point (zero by default), or an earlier run to
    carry on, perhaps with new data. `record` names the iterations to keep in `run.trace`. `kernel` is "plain", "lazy"
    (for wide sparse data) or "auto"; both take the same steps.

    A checkpoint falls after each epoch, or each 4,096 steps of an `iterations` budget. There the driver looks for
    divergence and at `time_limit` (seconds of stepping), adds to `history` unless that is False, and calls
    `callback(k, x_k, d_k, y_k)`, which may return True to stop.
    """
    check_parts(loss, penalty)
    method = SPStorm() if method is None else method
    if isinstance(method, type) or not isinstance(method, Method):
        raise InputError(f"method must be a method object, such as SPStorm(step=0.4), not {method!r}.")
    if choice("sampling", sampling, SAMPLINGS) != "iid" and loss.n_samples is None:
        raise InputError("A stream has no rows to reshuffle. Use sampling='iid'.")
    batch_size = whole_number("batch_size", batch_size)
    steps, stride = _budget(loss.n_samples, epochs, iterations, batch_size)
    state, before = _starting_state(start, loss.n_features)
    plan = Plan(
        steps=steps,
        stride=stride,
        in_epochs=epochs is not None,
        seconds=math.inf if time_limit is None else number("time_limit", time_limit, above=0),
        seed=whole_number("seed", seed, at_least=0),
        kernel=choice("kernel", kernel, ("auto", "plain", "lazy")),
        record=_recorded(record, before + 1, before + steps),
        history=history,
        progress=progress,
    )
    return drive(Setting(loss, penalty, method, batch_size, sampling, state.copy(), before + 1), state, plan, callback)


def _budget(n_samples: int | None, epochs: int | None, iterations: int | None, batch_size: int) -> tuple[int, int]:
    """The number of steps, in all and between checkpoints."""
    if (epochs is None) == (iterations is None):
        raise InputError("Give one budget: either epochs or iterations.")
    if epochs is None:
        return whole_number("iterations", iterations), _CHECKPOINT_STEPS
    if n_samples is None:
        raise InputError("A stream has no epochs. Give iterations instead.")
    epoch = -(-int(n_samples) // batch_size)
    return whole_number("epochs", epochs) * epoch, epoch


def _starting_state(start: ArrayLike | Run | None, n_features: int) -> tuple[State, int]:
    """The state, and the number of steps already taken."""
    if not isinstance(start, Run):
        return State.at(np.zeros(n_features) if start is None else vector("start", start, n_features, "feature")), 0
    if start.status is Status.DIVERGED:
        raise InputError("start is a run that diverged. Start afresh, with a smaller step.")
    x = vector("start", start.x, n_features, "feature")
    if start._state is None or not np.array_equal(x, start._state.y):  # an x that was edited is just a point
        return State.at(x), 0
    return start._state.copy(), start.iterations


def _recorded(record: Iterable[int], first: int, last: int) -> NDArray[np.int64]:
    wanted = np.asarray(record if isinstance(record, np.ndarray) or not isinstance(record, Iterable) else list(record))
    if wanted.ndim != 1 or (
        wanted.size and (wanted.dtype.kind not in "iu" or wanted.min() < first or wanted.max() > last)
    ):
        raise InputError(f"record must list iterations of this run: whole numbers from {first} to {last}.")
    return (wanted if (wanted[1:] > wanted[:-1]).all() else np.unique(wanted)).astype(np.int64)
