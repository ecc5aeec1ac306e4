"""Runs through `spstorm.solve`: of the solver that ships, or of another of its methods."""

import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

import spstorm
from spstorm import Loss, Penalty, Run, Stream

from .._solver import Method, Trace
from .case import Case
from .observer import Observer
from .study import Study

_TRACED_NUMBERS = 2**21  # of one kind, at a time


class Runner(Protocol):
    """A way to run some method on a case."""

    @property
    def runs_at_once(self) -> int:
        """How many runs make a task of a good size."""

    def study(self, case: Case, seed: int, runs: range) -> Study: ...


def seed_for(seed: int, *labels: str | int) -> int:
    """A seed of its own for each case and run, so that neither order nor workers matter."""
    words = [zlib.crc32(label.encode()) if isinstance(label, str) else label for label in labels]
    return int(np.random.SeedSequence([seed, *words]).generate_state(1, np.uint64)[0])


def traces(
    loss: Loss | Stream,
    penalty: Penalty,
    method: Method,
    iterations: int,
    *,
    batch_size: int = 256,
    seed: int = 0,
    kernel: str = "auto",
    start: ArrayLike | None = None,
) -> Iterator[Trace]:
    """x_k, d_k and y_k at every iteration of one run, a stretch at a time. From where it diverged they are NaN."""
    stretch = max(1, _TRACED_NUMBERS // loss.n_features)
    origin: ArrayLike | Run | None = start
    for done in range(0, iterations, stretch):
        steps = np.arange(done, min(done + stretch, iterations)) + 1
        trace = Trace.empty(steps[:0], loss.n_features)
        if not (isinstance(origin, Run) and origin.status == "diverged"):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The run diverged")
                origin = spstorm.solve(
                    loss,
                    penalty,
                    method,
                    iterations=len(steps),
                    batch_size=batch_size,
                    seed=seed,
                    start=origin,
                    record=steps,
                    history=False,
                    kernel=kernel,
                )
            assert origin.trace is not None
            trace = origin.trace
        if missing := len(steps) - len(trace.x):
            trace = Trace(steps, *(np.pad(rows, ((0, missing), (0, 0)), constant_values=np.nan) for rows in trace[1:]))
        yield trace


def full_trace(
    loss: Loss | Stream,
    penalty: Penalty,
    method: Method,
    iterations: int,
    *,
    batch_size: int = 256,
    seed: int = 0,
    start: ArrayLike | None = None,
) -> Trace:
    parts = traces(loss, penalty, method, iterations, batch_size=batch_size, seed=seed, start=start)
    return Trace(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Shipped:
    """`method` is run in place of the case's own, whose bounds still apply."""

    method: Method | None = None
    runs_at_once: int = 70

    def study(self, case: Case, seed: int, runs: range) -> Study:
        parts = []
        for run in runs:
            observer = Observer(case, 1)
            for trace in self._traces(case, seed, run):
                with np.errstate(all="ignore"):
                    observer.see(trace.x[:, None], trace.d[:, None], trace.y[:, None])
            parts.append(observer.study())
        return Study.joined(parts)

    def wrong_iterations(self, case: Case, seed: int, run: int) -> NDArray[np.bool_]:
        """For each iteration of one run, whether y_k has a wrong support."""
        return np.concatenate([case.problem._has_wrong_support(trace.y) for trace in self._traces(case, seed, run)])

    def _traces(self, case: Case, seed: int, run: int) -> Iterator[Trace]:
        return traces(
            case.problem.loss,
            case.problem.penalty,
            self.method or case.method,
            case.horizon,
            batch_size=case.batch_size,
            seed=seed_for(seed, case.name, run),
            kernel=case.kernel,
        )
