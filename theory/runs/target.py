"""A problem, a start and the sharp bounds on them, which an attack tries to break."""

from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np

from .._solver import Array
from ..bounds.constants import Parameters
from ..bounds.sharp import SharpBounds
from ..problems.planting import Planted
from .observer import lengths

_ROUNDING = 1e-11  # of the problem's scale: bounds hold in exact arithmetic, and can be zero


class Shares(NamedTuple):
    """The share of each bound that runs reached, by iteration and run. Above one, the bound is broken."""

    error: Array
    distance: Array
    stride: Array
    group_error: Array  # the largest over the zero groups, as is the next
    group_norm: Array


class Target:
    """With `bare`, the bounds know the problem's constants alone."""

    def __init__(self, problem: Planted, parameters: Parameters, start: Array, bare: bool = False) -> None:
        self.problem, profile = problem, None if bare else problem._noise()
        self._zero = np.zeros(0, np.intp)
        if profile and profile.zero_groups:
            self._zero = profile.zero_groups.labels
            starts = problem.penalty.norms(start)[self._zero]
            profile = replace(profile, zero_groups=profile.zero_groups._replace(starts=starts))
        constants = msgspec.structs.replace(problem.constants, distance=float(np.linalg.norm(start - problem.solution)))
        self.bounds = SharpBounds(constants, parameters, profile)
        sizes = constants.distance, problem.constants.distance, constants.noise_size, problem.subgradient_bound
        self._rounding = _ROUNDING * sum(sizes)

    def shares(self, x: Array, d: Array, y: Array) -> Shares:
        """For the first iterations of some runs, each array of shape (steps, runs, n)."""
        problem, sharp = self.problem, self.bounds.at(np.arange(1, len(x) + 1)[:, None])
        errors = d - problem.gradient(x.reshape(-1, x.shape[-1])).reshape(x.shape)
        whole = map(self._share, map(lengths, (errors, x - problem.solution, y - x)), sharp)
        groups = (
            self._share(problem.penalty.norms(points)[..., self._zero], limits[:, None]).max(axis=2, initial=0)
            for points, limits in zip((errors, y), self.bounds.zero_groups_up_to(len(x)), strict=True)
        )
        return Shares(*whole, *groups)

    def _share(self, values: Array, limits: Array) -> Array:
        """An infinite bound says nothing. Under a finite one, what is not a number breaks it."""
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(limits), 0.0, np.nan_to_num(values / (limits + self._rounding), nan=np.inf))
