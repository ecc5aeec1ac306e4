"""Cases with small additive noise, on which the distribution of a run is known exactly."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

import spstorm
from spstorm import SPStorm

from .._solver import Array
from ..forecasting.exact_distribution import Moments, moments
from ..problems.planting import Recipe, plant
from ..problems.problem import Problem
from ..problems.quadratic import QuadraticStream
from .case import Case, Iterations
from .simulation import Simulator, simulate_case

HORIZON = 1024
NOISE = 1e-3  # σ₀
_FEATURES = 16
_ACTIVE_FEATURES = 4
_BATCH_SIZE = 8
_TINY = 1e-8
_RUNS_AT_A_TIME = 16


@dataclass(frozen=True, eq=False)
class AdditiveCase:
    """A case whose loss is a quadratic with this Hessian, and whose noise does not depend on x."""

    case: Case
    hessian: Array

    @property
    def batch_deviation(self) -> float:
        """The standard deviation of each entry of a batch's noise."""
        return NOISE / np.sqrt(_FEATURES * _BATCH_SIZE)

    @cached_property
    def moments(self) -> Moments:
        """The exact means and covariances of ε_k and y_k."""
        return moments(self.case.problem, self.hessian, NOISE**2 / _FEATURES, self.case.parameters, HORIZON)

    def sample(self, simulator: Simulator, seed: int, runs: int, k: Iterations) -> Iterator[tuple[Array, Array]]:
        """Yield ε_k and y_k by run, iteration and feature, some runs at a time."""
        records = simulate_case(self.case, simulator, seed, range(runs), dict.fromkeys("xdy", k))
        gradient_at_zero = self.case.problem.gradient(np.zeros(_FEATURES))
        while some := list(itertools.islice(records, _RUNS_AT_A_TIME)):
            x, d, y = (np.array([record.values[name] for record in some]) for name in "xdy")
            with np.errstate(all="ignore"):
                errors = d - gradient_at_zero - x @ self.hessian
            yield errors, y


@cache
def additive_cases(with_kernels: bool) -> list[AdditiveCase]:
    """Return the cases on a stream, and `with_kernels` those on stored rows too, which try the solver's kernels."""
    recipe = Recipe(
        sizes=(2,) * (_FEATURES // 2), active=_ACTIVE_FEATURES // 2, dual_margin=0.5, noise=NOISE, noise_lipschitz=0.0
    )
    stream: Problem = plant(recipe)
    assert isinstance(stream.loss, QuadraticStream)
    of_theorem = SPStorm(0.4, c=9.0, zeta=1.25)
    of_experiments = SPStorm(0.4)
    cases = [
        AdditiveCase(_case("stream", stream, of_theorem), stream.loss.hessian),
        AdditiveCase(_case("stream-experiments", stream, of_experiments), stream.loss.hessian),
    ]
    if not with_kernels:
        return cases
    rows = _problem_on_rows()
    on_rows = [
        _case("rows-lazy", rows, of_theorem, kernel="lazy"),
        _case("rows-lazy-experiments", rows, of_experiments, kernel="lazy"),
        _case("rows-lagged", rows, SPStorm(0.4, lagged=True, zeta_cap=5.0)),
    ]
    return cases + [AdditiveCase(case, np.eye(_FEATURES)) for case in on_rows]


def _case(name: str, problem: Problem, method: SPStorm, kernel: str = "plain") -> Case:
    return Case(f"additive-{name}", problem, method, _BATCH_SIZE, kernel=kernel, iterations=HORIZON)


def _problem_on_rows() -> Problem:
    """Build a finite sum with additive noise, from tiny rows with huge targets.

    A row's gradient is then the same at every x, and the ridge is all the curvature. A row has every active feature
    and one of the others, so that groups sleep. All patterns of signs occur.
    """
    others = _FEATURES - _ACTIVE_FEATURES
    spikes = np.sqrt(others) * np.vstack([np.eye(others), -np.eye(others)])
    patterns = itertools.product((-1, 1), repeat=_ACTIVE_FEATURES)
    noise = np.array([[*signs, *spike] for signs in patterns for spike in spikes])
    pulls = NOISE / np.sqrt(_FEATURES) * noise + np.append([1.0, -1.5, 2.0, 0.5], np.zeros(others))
    loss = spstorm.LeastSquares(sparse.csr_array(_TINY * pulls), np.full(len(pulls), 1 / _TINY), ridge=0.5)
    return Problem(loss, spstorm.GroupL1(np.arange(_FEATURES) // 2, weights=np.ones(_FEATURES // 2)))
