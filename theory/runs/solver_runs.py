"""Runs a method object through `spstorm.solve`: the solver that ships, or another of its methods."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import spstorm
from spstorm import Loss, Penalty, Stream

from .._solver import Advance, Method, Oracle, ReadyPenalty, Sampled, State, Trace
from .case import Case, seed_for
from .methods import gradients_used
from .observer import Observer
from .quantities import Iterates

_BLOCK = 2**17  # numbers of one kind that are handed over at a time: few enough to stay in the cache


@dataclass(frozen=True)
class SolverSimulator:
    """Runs `method`, or else the case's own, one run after another. The case's bounds apply either way."""

    method: Method | None = None
    runs_per_task: int = 70

    def split(self, runs: range) -> list[range]:
        return [runs[place : place + 1] for place in range(len(runs))]

    def advance(self, case: Case, seed: int, runs: range, observer: Observer) -> None:
        (run,) = runs
        method = self.method or case.method

        def see(trace: Trace) -> None:
            k = trace.iterations
            used = gradients_used(method, k, case.batch_size, case.problem.loss.n_samples)
            observer.see(Iterates(k, trace.x[:, None], trace.d[:, None], trace.y[:, None], used))

        solve_in_blocks(case, method, seed_for(seed, case.name, run), see)


def solve_in_blocks(
    case: Case, method: Method, seed: int, see: Callable[[Trace], None], sampling: str = "iid", every: int = 1
) -> spstorm.Run:
    """Make one run up to the case's horizon, and call `see` on its iterates at each multiple of `every`, in blocks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The run diverged")
        return spstorm.solve(
            case.problem.loss,
            case.problem.penalty,
            _InBlocks(method, see, every),
            iterations=case.horizon,
            batch_size=case.batch_size,
            sampling=sampling,
            seed=seed,
            history=False,
            kernel=case.kernel,
        )


@dataclass(frozen=True)
class _InBlocks:
    """A method that takes the steps of another, and records them in one small trace that it uses again and again.

    The `record` of `solve` would keep the whole run in memory.
    """

    method: Method
    see: Callable[[Trace], None]
    every: int

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        advance = self.method._start(loss, penalty, oracle, state, lazy)
        width = len(state.x)
        rows = max(1, _BLOCK // width)

        def advance_in_blocks(first: int, last: int, unused: Trace) -> None:
            buffers = np.empty((3, min(rows, last - first + 1), width))
            for start in range(first, last + 1, rows * self.every):
                end = min(start + rows * self.every - 1, last)
                k = np.arange(start + -start % self.every, end + 1, self.every)
                trace = Trace(k, *buffers[:, : len(k)])
                advance(start, end, trace)
                if len(k):
                    self.see(trace)

        return advance_in_blocks


def full_trace(
    loss: Loss | Stream,
    penalty: Penalty,
    method: Method,
    iterations: int,
    *,
    batch_size: int = 256,
    seed: int = 0,
    start: ArrayLike | None = None,
    kernel: str = "auto",
) -> Trace:
    """Return x_k, d_k and y_k at every iteration of one short run. They are NaN from where it diverges.

    This serves the lemmas whose runs have a scripted loss or a start of their own, and so belong to no `Problem`.
    """
    k = np.arange(1, iterations + 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The run diverged")
        options = {"batch_size": batch_size, "seed": seed, "start": start, "kernel": kernel}
        trace = spstorm.solve(loss, penalty, method, iterations=iterations, record=k, history=False, **options).trace  # type: ignore[arg-type]
    assert trace is not None
    if len(trace.x) == iterations:
        return trace
    padding = (0, iterations - len(trace.x)), (0, 0)
    return Trace(k, *(np.pad(rows, padding, constant_values=np.nan) for rows in trace[1:]))
