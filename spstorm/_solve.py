"""This module checks the arguments of `solve`, and hands a method to the driver."""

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

_CHECKPOINT_STEPS = 4096  # between checkpoints, where the budget is not in epochs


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
    """Minimise loss + penalty with a stochastic method.

    A checkpoint falls after each epoch, or after each 4,096 steps of a budget in `iterations`. There the solver looks
    for divergence and at `time_limit`, adds to the history, and calls `callback`.

    Parameters
    ----------
    loss : Loss or Stream
        The smooth part, such as `Logistic` or `LeastSquares`.
    penalty : Penalty
        The part with a prox, such as `GroupL1` or `OverlappingGroupL1`.
    method : SPStorm, PStorm, SAGA, ProxSVRG or RDA, optional
        The update rule, by default ``SPStorm()``.
    epochs : int, optional
        The budget in epochs, of ⌈rows/batch_size⌉ steps each. Give either this or `iterations`.
    iterations : int, optional
        The budget in steps.
    batch_size : int, default 256
        The number of rows in a batch.
    sampling : {"iid", "reshuffle", "balanced"}, default "iid"
        How batches are drawn: with replacement, from a fresh permutation in each epoch, or from that permutation with
        no short last batch.
    seed : int, default 0
        The seed, which fixes the batches.
    start : array_like or Run, optional
        A point, by default zero, or an earlier run to carry on, perhaps with new data.
    record : iterable of int, default ()
        The iterations to keep in the run's `trace`.
    history : bool, default True
        Whether each checkpoint adds a row to the run's `history`.
    callback : callable, optional
        A function that each checkpoint calls as ``callback(k, x_k, d_k, y_k)``. It may return True to stop the run.
    time_limit : float, optional
        The seconds of stepping after which the next checkpoint stops the run.
    progress : bool, default False
        Whether to show a progress bar on standard error.
    kernel : {"auto", "plain", "lazy"}, default "auto"
        The implementation. "lazy" is faster on wide sparse data, and takes the same steps as "plain". "auto" takes it
        for sparse data with more features than a quarter of a batch's non-zeros.

    Returns
    -------
    Run
        The last iterate, with its support, the status and the history.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm
    >>> X = np.random.default_rng(0).standard_normal((1000, 6))
    >>> loss = spstorm.LeastSquares(X, X[:, 0] - X[:, 1])
    >>> penalty = spstorm.GroupL1([0, 0, 1, 1, 2, 2], alpha=0.1)
    >>> run = spstorm.solve(loss, penalty, spstorm.SPStorm(step=0.1), epochs=20, batch_size=50)
    >>> run.support
    frozenset({0})
    >>> run.iterations
    400
    """
    check_parts(loss, penalty)
    method = SPStorm() if method is None else method
    if isinstance(method, type) or not isinstance(method, Method):
        raise InputError(f"method must be a method object, such as SPStorm(step=0.4), not {method!r}.")
    if choice("sampling", sampling, SAMPLINGS) != "iid" and loss.n_samples is None:
        raise InputError("A stream has no rows to reshuffle. Use sampling='iid'.")
    batch_size = whole_number("batch_size", batch_size)
    steps, checkpoint_interval = _budget(loss.n_samples, epochs, iterations, batch_size)
    state, earlier = _starting_state(start, loss.n_features)
    steps_before = earlier.iterations if earlier else 0
    plan = Plan(
        steps=steps,
        checkpoint_interval=checkpoint_interval,
        in_epochs=epochs is not None,
        seconds=math.inf if time_limit is None else number("time_limit", time_limit, above=0),
        seed=whole_number("seed", seed, at_least=0),
        kernel=choice("kernel", kernel, ("auto", "plain", "lazy")),
        record=_recorded(record, steps_before + 1, steps_before + steps),
        history=history,
        progress=progress,
    )
    setting = Setting(
        loss=loss,
        penalty=penalty,
        method=method,
        batch_size=batch_size,
        sampling=sampling,
        start=state.copy(),
        first_iteration=steps_before + 1,
        duals=earlier._duals if earlier else None,
        capped_steps=earlier.capped_steps if earlier else 0,
    )
    return drive(setting, state, plan, callback)


def _budget(n_samples: int | None, epochs: int | None, iterations: int | None, batch_size: int) -> tuple[int, int]:
    """Return the number of steps in all, and the number between checkpoints."""
    if (epochs is None) == (iterations is None):
        raise InputError("Give one budget: either epochs or iterations.")
    if epochs is None:
        return whole_number("iterations", iterations), _CHECKPOINT_STEPS
    if n_samples is None:
        raise InputError("A stream has no epochs. Give iterations instead.")
    epoch = -(-int(n_samples) // batch_size)
    return whole_number("epochs", epochs) * epoch, epoch


def _starting_state(start: ArrayLike | Run | None, n_features: int) -> tuple[State, Run | None]:
    """Return the state to start from, and the run that is carried on, if any."""
    if not isinstance(start, Run):
        x = np.zeros(n_features) if start is None else vector("start", start, n_features, "feature")
        return State.at(x), None
    if start.status is Status.DIVERGED:
        raise InputError("start is a run that diverged. Start afresh, with a smaller step.")
    x = vector("start", start.x, n_features, "feature")
    if start._state is None or not np.array_equal(x, start._state.y):  # an x that was edited is just a point
        return State.at(x), None
    return start._state.copy(), start


def _recorded(record: Iterable[int], first: int, last: int) -> NDArray[np.int64]:
    """Return the iterations that `record` names, in rising order and each once."""
    if isinstance(record, Iterable) and not isinstance(record, np.ndarray):
        record = list(record)
    wanted = np.asarray(record)
    if wanted.ndim != 1 or (
        wanted.size and (wanted.dtype.kind not in "iu" or wanted.min() < first or wanted.max() > last)
    ):
        raise InputError(f"record must list iterations of this run: whole numbers from {first} to {last}.")
    is_rising = (wanted[1:] > wanted[:-1]).all()
    return (wanted if is_rising else np.unique(wanted)).astype(np.int64)
