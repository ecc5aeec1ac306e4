"""Runs of a method written as a NumPy generator: a user's variant, or one of the wrong solvers."""

from collections.abc import Callable, Iterator

import numpy as np

from .._solver import Array
from ..bounds.constants import Parameters
from ..problems.own_losses import at_each
from ..problems.problem import Problem
from ..problems.source import Draw
from .case import Case
from .observer import Observer
from .shipped import seed_for
from .study import Study

Prox = Callable[[Array, float], Array]
Iterates = Iterator[tuple[Array, Array, Array]]

_BLOCK = 2**16  # numbers of one kind between calls of the observer: few enough to stay in the cache


class Given:
    """The argument `schedule` of a generator. `mu` and `lipschitz` are NaN where the problem does not know them."""

    def __init__(self, case: Case) -> None:
        self._parameters: Parameters = case.parameters
        self.step, self.batch_size, constants = case.parameters.step, case.batch_size, case.problem.constants
        self.mu, self.lipschitz = (constants.mu, constants.lipschitz) if constants else (np.nan, np.nan)

    def beta(self, k: int) -> float:
        return float(self._parameters.beta_at(k))

    def zeta(self, k: int) -> float:
        return float(self._parameters.zeta_at(k))


GeneratorMethod = Callable[[Array, Draw, Prox, Given], Iterates]


def run_generator(method: GeneratorMethod, case: Case, seed: int, runs: range, skew: float = 0.0) -> Study:
    problem, shape = case.problem, (len(runs), len(case.problem.solution))
    rng = np.random.default_rng(seed_for(seed, case.name, *[runs.start] * bool(runs.start)))
    draw, observer = problem._batches(rng, len(runs), case.batch_size, skew), Observer(case, len(runs))
    block = np.empty((3, max(1, _BLOCK // (shape[0] * shape[1])), *shape))
    with np.errstate(all="ignore"):
        iterates = method(np.zeros(shape), draw, _prox_of(problem), Given(case))
        for done in range(0, case.horizon, block.shape[1]):
            count = min(block.shape[1], case.horizon - done)
            for row in range(count):
                block[0, row], block[1, row], block[2, row] = next(iterates)
            observer.see(*block[:, :count])
    return observer.study()


def _prox_of(problem: Problem) -> Prox:
    """For all runs at once. A penalty's own prox may refuse the NaN of a diverged run."""
    penalty = problem.penalty
    if problem.groups is None:
        return lambda z, step: at_each(lambda row: penalty.prox(row, step) if np.isfinite(row).all() else row, z)
    labels, lambdas = problem._labels, problem.groups.lambdas

    def prox(z: Array, step: float) -> Array:
        norms = np.sqrt(problem._group_sums(z * z))
        return z * (np.maximum(norms - step * lambdas, 0.0) / np.maximum(norms, 1e-300))[..., labels]

    return prox
