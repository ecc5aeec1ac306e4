"""These two penalties serve only the claims about the paper's lemmas."""

from typing import NamedTuple

import numpy as np

from spstorm import GroupL1

from .._solver import Array, GroupShrinkage, compiled, record, scale


@record
class ElasticShrinkage(NamedTuple):
    """The prox of ElasticGroupL1, for the solver's compiled loop."""

    groups: GroupShrinkage
    convexity: float

    @compiled
    def shrink(self, z: Array, step: float) -> None:
        self.groups.shrink(z, step)
        scale(z, 1 / (1 + step * self.convexity))


class ElasticGroupL1:
    """A group penalty plus (convexity/2)·‖x‖², which makes it strongly convex."""

    def __init__(self, groups: GroupL1, convexity: float) -> None:
        self.n_features = groups.n_features
        self._groups = groups
        self._convexity = convexity
        self._operator = ElasticShrinkage(groups._operator, float(convexity))

    def value(self, x: Array) -> float:
        return self._groups.value(x) + self._convexity / 2 * float(x @ x)

    def prox(self, z: Array, step: float) -> Array:
        return self._groups.prox(z, step) / (1 + step * self._convexity)

    def support(self, x: Array) -> frozenset[int]:
        return self._groups.support(x)


@record
class Clipping(NamedTuple):
    """The prox of NonNegative, for the solver's compiled loop."""

    floor: float

    @compiled
    def shrink(self, z: Array, step: float) -> None:
        for column in range(len(z)):
            z[column] = max(z[column], self.floor)


class NonNegative:
    """The constraint x ≥ 0."""

    _operator = Clipping(0.0)

    def __init__(self, n_features: int) -> None:
        self.n_features = n_features

    def value(self, x: Array) -> float:
        return 0.0 if (x >= 0).all() else np.inf

    def prox(self, z: Array, step: float) -> Array:
        return np.maximum(z, 0.0)

    def support(self, x: Array) -> frozenset[int]:
        return frozenset(np.flatnonzero(x).tolist())
