"""A problem with a method, and the bounds that its runs are held to."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spstorm import SPStorm

from .._solver import Array
from ..bounds import assumptions as needs
from ..bounds.constants import ETA_0, Parameters
from ..bounds.interface import Bounds
from ..bounds.sharp import Sharp
from ..problems.problem import Problem
from .curves import Question

SHORTEST_HORIZON = 2000
_GRID_POINTS = 48
_DEAR_GRADIENTS = 3e7  # multiplications in one run, from which the error is read on the grid alone
_MOST_MAPPED = 60  # groups
# Bounds hold in exact arithmetic, and can be zero. This share of the problem's scale is allowed for rounding: about
# one unit in the last place for each of 50,000 steps.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Case:
    """Everything here is known before any run, and comes from none."""

    name: str
    problem: Problem
    method: SPStorm
    batch_size: int
    _: KW_ONLY
    about: str = ""
    kernel: str = "plain"
    iterations: int | None = None  # by default, a tenth past the sharp K
    judges_K: bool = True  # False for a case that is meant to stop short of it
    judges_rates: bool = False  # True where noise, and not the start, rules most of a run
    reads_support_of_x: bool = False
    hard: bool = False  # for identification
    dear: bool = False  # so that a quick run leaves it out
    featured: bool = False  # on the report's first screens, so that even a quick run forecasts it
    eta_0: float = ETA_0
    questions: tuple[Question, ...] = ()

    def prepare(self) -> None:
        """Work out the bounds now, so that the workers that share this case need not each do so."""
        _ = self.longest_moves, self.paper_errors, self.bounds.K

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.problem, self.method, batch_size=self.batch_size, eta_0=self.eta_0)

    @cached_property
    def paper(self) -> Bounds:
        return Bounds(self.problem, self.method, batch_size=self.batch_size, eta_0=self.eta_0, form="paper")

    @property
    def parameters(self) -> Parameters:
        return self.bounds._parameters

    def fails(self, needed: needs.Needs) -> str | None:
        """The first of these assumptions that fails, if any does."""
        return needs.first_failure(self.bounds.assumptions, needed)

    @cached_property
    def horizon(self) -> int:
        return self.iterations or max(SHORTEST_HORIZON, math.ceil(1.1 * self.bounds.K))

    @cached_property
    def grid(self) -> NDArray[np.int64]:
        """The iterations at which a study keeps each run's values: k̲, and others evenly spaced in the logarithm."""
        spread = np.geomspace(1, self.horizon, _GRID_POINTS).round().astype(np.int64)
        return np.unique([*spread, min(self.bounds.k_lower, self.horizon)])

    @property
    def reads_every_error(self) -> bool:
        """A conjecture sees only the iterations at which the error is read, so it is allowed more."""
        work = self.horizon * self.problem._source.cost(self.batch_size).full_gradient
        return work < _DEAR_GRADIENTS * (10 if self.questions else 1)

    @property
    def mapped_groups(self) -> int:
        """How many groups a study follows one by one: all, or none."""
        count = self.problem.groups.n_groups if self.problem.groups else 0
        return count if count <= _MOST_MAPPED else 0

    @cached_property
    def sharp(self) -> Sharp:
        """The sharp bounds at every iteration up to the horizon."""
        if self.fails(needs.SHARP):
            return Sharp(*np.full((len(Sharp._fields), self.horizon), np.inf))
        return self.bounds._sharp.at(np.arange(1, self.horizon + 1))

    @cached_property
    def longest_moves(self) -> Array:
        """Bounds on ‖x_k − x_{k−1}‖."""
        moves = self.parameters.tau_at(np.arange(1.0, self.horizon)) * self.sharp.prox_residual[:-1]
        return np.concatenate([[0.0], moves])

    @cached_property
    def paper_errors(self) -> Array:
        return self.paper.U(np.arange(1, self.horizon + 1))

    @cached_property
    def rounding(self) -> float:
        problem = self.problem
        sizes = np.linalg.norm(problem.solution) + np.linalg.norm(problem.gradient(problem.solution))
        return float(_ROUNDING * (sizes + (problem.constants.noise_size if problem.constants else 0.0)) + 1e-300)
