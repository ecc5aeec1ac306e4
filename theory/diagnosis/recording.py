"""A few short runs, kept whole together with their batches, so that each line of Algorithm 1 can be tested apart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._solver import Advance, Array, LinearLoss, LinearOracle, Method, Oracle, ReadyPenalty, Sampled, State
from ..problems.quadratic import QuadraticOracle
from ..problems.source import Gradient
from ..runs.case import Case
from ..runs.generators import GeneratorMethod, Given, _prox_of
from ..runs.shipped import seed_for, traces

RUNS = 2
_MOST_STEPS_ON_ROWS = 400  # whose gradients are worked out again in NumPy, one batch at a time
_MOST_NUMBERS = 2**20  # of one kind in a run


@dataclass(frozen=True, eq=False)
class Recording:
    """Row k of `x`, `d` and `y` has iteration k of each run. Row 0 is the start, with d = 0.

    `batches[k]` has the batch gradients that iteration k used. It is None where they cannot be seen.
    """

    case: Case
    x: Array
    d: Array
    y: Array
    batches: list[list[Gradient]] | None
    rows: NDArray[np.int64] | None = None  # that the solver drew: by run, iteration and place in the batch

    @property
    def steps(self) -> int:
        return len(self.x) - 1


def record_generator(method: GeneratorMethod, case: Case, seed: int, steps: int) -> Recording:
    problem, steps = case.problem, _affordable(case, steps)
    draw = problem._batches(np.random.default_rng(seed_for(seed, case.name)), RUNS, case.batch_size)
    iterates, used = np.zeros((3, steps + 1, RUNS, len(problem.solution))), list[list[Gradient]]([[]])

    def evaluate(gradient: Gradient, points: Array) -> Array:
        if gradient not in used[-1]:
            used[-1].append(gradient)
        return gradient(points)

    running = method(iterates[0, 0].copy(), lambda: partial(evaluate, draw()), _prox_of(problem), Given(case))
    for k in range(1, steps + 1):
        used.append([])
        iterates[:, k] = next(running)
    return Recording(case, iterates[0], iterates[1], iterates[2], used)


class _Watched:
    """Runs a method, and keeps the oracle that `solve` gave it. Batch k can be asked of that again."""

    oracle: Oracle

    def __init__(self, method: Method) -> None:
        self._method = method

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        self.oracle = oracle
        return self._method._start(loss, penalty, oracle, state, lazy)


def record_solver(method: Method, case: Case, seed: int, steps: int) -> Recording:
    loss, steps, watched = case.problem.loss, _affordable(case, steps), [_Watched(method) for _ in range(RUNS)]
    steps = min(steps, _MOST_STEPS_ON_ROWS) if isinstance(loss, LinearLoss) else steps
    iterates = np.zeros((3, steps + 1, RUNS, loss.n_features))
    for run, each in enumerate(watched):
        size, own_seed = case.batch_size, seed_for(seed, case.name, run)
        trace = next(
            traces(loss, case.problem.penalty, each, steps, batch_size=size, seed=own_seed, kernel=case.kernel)
        )
        iterates[:, 1:, run] = trace.x, trace.d, trace.y

    oracles, rows = [each.oracle for each in watched], None
    gradient: Callable[[int, int, Array], Array]
    if isinstance(loss, LinearLoss) and isinstance(oracles[0], LinearOracle):
        rows = chosen = np.array([[_rows_of(oracle, k) for k in range(1, steps + 1)] for oracle in oracles])
        gradient = lambda k, run, x: loss.gradient(x, chosen[run, k - 1])  # noqa: E731
    elif isinstance(oracles[0], QuadraticOracle):
        gradient = lambda k, run, x: _gradient_of(oracles[run], k, x)  # noqa: E731
    else:  # a user's stream cannot go back to an earlier batch
        return Recording(case, iterates[0], iterates[1], iterates[2], None)

    def at_each_run(k: int, points: Array) -> Array:
        return np.array([gradient(k, run, points[run]) for run in range(RUNS)])

    batches: list[list[Gradient]] = [[partial(at_each_run, k)] if k else [] for k in range(steps + 1)]
    return Recording(case, iterates[0], iterates[1], iterates[2], batches, rows)


def _affordable(case: Case, steps: int) -> int:
    return min(steps, case.horizon, max(2, _MOST_NUMBERS // len(case.problem.solution)))


def _rows_of(oracle: Oracle, k: int) -> NDArray[np.int64]:
    assert isinstance(oracle, LinearOracle)
    count = oracle.batches.draw(k)
    return oracle.batches.chosen[:count].astype(np.int64)


def _gradient_of(oracle: Oracle, k: int, x: Array) -> Array:
    gradient = np.zeros(len(x))
    oracle.add_gradient(k, gradient, x.copy(), 1.0)
    return gradient
