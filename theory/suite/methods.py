"""The five methods of the paper, set up for a case, and the sample gradients that each takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import spstorm

from .._solver import Array, Method


class BuiltIn(NamedTuple):
    title: str
    for_lipschitz: Callable[[float], Method]
    batches: int  # whose gradient a step takes
    full_passes: Callable[[Array], Array] | None = None  # after so many epochs, for a method that needs stored rows

    def gradients(self, steps: Array, batch_size: int, n_rows: int | None) -> Array:
        if self.full_passes is None or n_rows is None:
            return self.batches * batch_size * steps
        return self.batches * batch_size * steps + n_rows * self.full_passes(steps / np.ceil(n_rows / batch_size))


# The paper's settings, except for RDA, whose γ was tuned on other data and diverges here.
METHODS = {
    "spstorm": BuiltIn("S-PStorm", lambda lipschitz: spstorm.SPStorm(0.1 / lipschitz), 2),
    "pstorm": BuiltIn("PStorm", spstorm.PStorm, 2),
    "saga": BuiltIn("SAGA", lambda lipschitz: spstorm.SAGA(0.1 / lipschitz), 1, np.ones_like),
    "svrg": BuiltIn("ProxSVRG", lambda lipschitz: spstorm.ProxSVRG(0.1 / lipschitz), 2, np.ceil),
    "rda": BuiltIn("RDA", spstorm.RDA, 1),
}
