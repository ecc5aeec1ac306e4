"""What a problem asks of its loss. Each kind of loss has one class that answers."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .._solver import Array

Gradient = Callable[[Array], Array]
Draw = Callable[[], Gradient]


class LossConstants(NamedTuple):
    """The fields of `Constants` that depend on the loss alone."""

    mu: float
    lipschitz: float
    smoothness: float
    noise: float | None
    noise_lipschitz: float
    subgaussian: float | None = None


class Blocks(NamedTuple):
    """Sets of features whose noise the bounds ask for: all of them first, and then each zero group."""

    members: sparse.csr_array  # blocks by features, with a one where the feature belongs
    margins: Array  # of the groups


class Cost(NamedTuple):
    """Rough counts of multiplications, from which budgets are chosen."""

    batch: float
    full_gradient: float


PYTHON_CALL = 20_000  # the multiplications that fit in the time of a gradient written in Python


class Source(Protocol):
    def gradient(self, points: Array) -> Array:
        """The full gradient at a point, or at each row of `points`."""

    def value_above(self, points: Array, base: Array) -> Array:
        """Return f(x) − f(base) for each row x of `points`."""

    def batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float) -> Draw:
        """Each draw gives every run a batch of its own. `skew`, below one, favours half of the outcomes."""

    def constants(self, solution: Array) -> LossConstants | None: ...

    def block_noise(self, solution: Array, blocks: Blocks) -> Array | None:
        """A row of the fields of `Noise` for each block. None where no more is known than the constants."""

    def cost(self, batch_size: int) -> Cost: ...
