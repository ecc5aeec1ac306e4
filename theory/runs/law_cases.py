"""Cases whose law is known exactly, and runs on them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import spstorm
from spstorm import SPStorm

from .._solver import Array
from ..forecasting.exact_distribution import Moments, moments
from ..problems.planting import Recipe, plant
from ..problems.problem import Problem
from ..problems.quadratic import QuadraticStream
from .case import Case
from .generators import GeneratorMethod, Given, _prox_of
from .shipped import seed_for

HORIZON = 1024
NOISE = 1e-3  # σ₀
_FEATURES, _ACTIVE, _BATCH = 16, 4, 8
_TINY = 1e-8


@dataclass(frozen=True, eq=False)
class LawCase:
    case: Case
    hessian: Array

    @property
    def batch_deviation(self) -> float:
        """Of each entry of a batch's noise."""
        return NOISE / np.sqrt(_FEATURES * _BATCH)

    @cached_property
    def moments(self) -> Moments:
        return moments(self.case.problem, self.hessian, NOISE**2 / _FEATURES, self.case.parameters, HORIZON)

    def sample(
        self, method: GeneratorMethod | None, seed: int, runs: int, steps: NDArray[np.int64]
    ) -> Iterator[tuple[Array, Array]]:
        """ε_k and y_k by run, step and feature, some runs at a time. Without a method, the shipped solver runs."""
        for x, d, y in self._shipped(seed, runs, steps) if method is None else self._of(method, seed, runs, steps):
            with np.errstate(all="ignore"):
                errors = d - self.case.problem.gradient(np.zeros(_FEATURES)) - x @ self.hessian
            yield errors, y

    def _shipped(self, seed: int, runs: int, steps: NDArray[np.int64]) -> Iterator[Array]:
        case = self.case
        for first in range(0, runs, 16):
            block = np.full((3, min(16, runs - first), len(steps), _FEATURES), np.nan)  # as a diverged run leaves it
            for row in range(block.shape[1]):
                trace = spstorm.solve(
                    case.problem.loss,
                    case.problem.penalty,
                    case.method,
                    iterations=HORIZON,
                    batch_size=_BATCH,
                    seed=seed_for(seed, case.name, first + row),
                    record=steps,
                    history=False,
                    kernel=case.kernel,
                ).trace
                assert trace is not None
                block[:, row, : len(trace.x)] = trace.x, trace.d, trace.y
            yield block

    def _of(self, method: GeneratorMethod, seed: int, runs: int, steps: NDArray[np.int64]) -> Iterator[Array]:
        problem, rng = self.case.problem, np.random.default_rng(seed_for(seed, self.case.name))
        block, places = np.empty((len(steps), 3, runs, _FEATURES)), {int(k): place for place, k in enumerate(steps)}
        with np.errstate(all="ignore"):
            draw = problem._batches(rng, runs, _BATCH)
            iterates = method(np.zeros((runs, _FEATURES)), draw, _prox_of(problem), Given(self.case))
            for k, arrays in zip(range(1, HORIZON + 1), iterates, strict=False):
                if k in places:
                    block[places[k]] = arrays
        for first in range(0, runs, 16):
            yield block[:, :, first : first + 16].transpose(1, 2, 0, 3)


@cache
def law_cases(shipped: bool) -> list[LawCase]:
    """A method written as a generator has no kernels to choose from, and takes the stream alone."""
    sizes = (2,) * (_FEATURES // 2)
    stream: Problem = plant(Recipe(sizes=sizes, active=_ACTIVE // 2, dual_margin=0.5, noise=NOISE, noise_lipschitz=0.0))
    assert isinstance(stream.loss, QuadraticStream)
    theorem, experiments = SPStorm(0.4, c=9.0, zeta=1.25), SPStorm(0.4)
    chosen = [("stream", stream, theorem, "plain"), ("stream-experiments", stream, experiments, "plain")]
    if shipped:
        rows = _rows()
        chosen += [("rows-lazy", rows, theorem, "lazy"), ("rows-lazy-experiments", rows, experiments, "lazy")]
        chosen += [("rows-lagged", rows, SPStorm(0.4, lagged=True, zeta_cap=5.0), "plain")]
    return [
        LawCase(
            Case(f"additive-{name}", problem, method, _BATCH, kernel=kernel, iterations=HORIZON),
            stream.loss.hessian if problem is stream else np.eye(_FEATURES),
        )
        for name, problem, method, kernel in chosen
    ]


def _rows() -> Problem:
    """Tiny rows with huge targets: a row's gradient is then the same at every x, and the ridge is all the curvature.

    A row has every active feature and one of the others, so that groups sleep. All patterns of signs occur.
    """
    others = _FEATURES - _ACTIVE
    spikes = np.sqrt(others) * np.vstack([np.eye(others), -np.eye(others)])
    noise = np.array([[*signs, *spike] for signs in itertools.product((-1, 1), repeat=_ACTIVE) for spike in spikes])
    pulls = NOISE / np.sqrt(_FEATURES) * noise + np.append([1.0, -1.5, 2.0, 0.5], np.zeros(others))
    loss = spstorm.LeastSquares(sparse.csr_array(_TINY * pulls), np.full(len(pulls), 1 / _TINY), ridge=0.5)
    return Problem(loss, spstorm.GroupL1(np.arange(_FEATURES) // 2, weights=np.ones(_FEATURES // 2)))
