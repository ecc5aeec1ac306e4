"""A few short runs, kept whole together with their batches, so that each line of Algorithm 1 can be tested apart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._solver import Advance, Array, LinearLoss, LinearOracle, Method, Oracle, ReadyPenalty, Sampled, State
from ..problems.quadratic import QuadraticOracle
from ..problems.source import Draw, Gradient
from ..runs.case import Case
from ..runs.generator_runs import GeneratorMethod, GeneratorSimulator, Schedule, Yielded
from ..runs.quantities import Prox
from ..runs.simulation import Simulator, simulate_case
from ..runs.solver_runs import SolverSimulator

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


def record(simulator: Simulator, case: Case, seed: int, steps: int) -> Recording:
    """Record the first `steps` of a method on a case, or as many as are affordable."""
    steps = min(steps, case.horizon, max(2, _MOST_NUMBERS // len(case.problem.solution)))
    if isinstance(simulator, GeneratorSimulator):
        return _record_generator(simulator.generator, case, seed, steps)
    assert isinstance(simulator, SolverSimulator)
    return _record_solver(simulator.method or case.method, case, seed, steps)


def _iterates(simulator: Simulator, case: Case, seed: int, steps: int) -> Array:
    """Return x, d and y by iteration and run, with a first row of zeros for the start."""
    request = dict.fromkeys("xdy", np.arange(1, steps + 1))
    iterates = np.zeros((3, steps + 1, RUNS, len(case.problem.solution)))
    for run, found in enumerate(simulate_case(replace(case, iterations=steps), simulator, seed, range(RUNS), request)):
        iterates[:, 1:, run] = [found.values[name] for name in "xdy"]
    return iterates


def _record_generator(generator: GeneratorMethod, case: Case, seed: int, steps: int) -> Recording:
    used: list[list[Gradient]] = [[]]

    def evaluate(gradient: Gradient, points: Array) -> Array:
        if gradient not in used[-1]:
            used[-1].append(gradient)
        return gradient(points)

    def noting_batches(x: Array, draw: Draw, prox: Prox, schedule: Schedule) -> Iterator[Yielded]:
        running = generator(x, lambda: partial(evaluate, draw()), prox, schedule)
        while True:
            used.append([])
            yield next(running)

    x, d, y = _iterates(GeneratorSimulator(noting_batches), case, seed, steps)
    return Recording(case, x, d, y, used)


class _KeepingOracles:
    """A method that runs another, and keeps the oracle of each run. Batch k can be asked of that again."""

    def __init__(self, method: Method) -> None:
        self.oracles: list[Oracle] = []
        self._method = method

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        self.oracles.append(oracle)
        return self._method._start(loss, penalty, oracle, state, lazy)


def _record_solver(method: Method, case: Case, seed: int, steps: int) -> Recording:
    loss = case.problem.loss
    if isinstance(loss, LinearLoss):
        steps = min(steps, _MOST_STEPS_ON_ROWS)
    keeping = _KeepingOracles(method)
    iterates = _iterates(SolverSimulator(keeping), case, seed, steps)
    oracles = keeping.oracles
    rows = None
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


def _rows_of(oracle: Oracle, k: int) -> NDArray[np.int64]:
    assert isinstance(oracle, LinearOracle)
    count = oracle.batches.draw(k)
    return oracle.batches.chosen[:count].astype(np.int64)


def _gradient_of(oracle: Oracle, k: int, x: Array) -> Array:
    gradient = np.zeros(len(x))
    oracle.add_gradient(k, gradient, x.copy(), 1.0)
    return gradient
