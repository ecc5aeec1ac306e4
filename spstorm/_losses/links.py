"""A row's cost and its slope, as kernels call them."""

from typing import NamedTuple, Protocol

from .._base.checks import Array
from .._jit.compile import compiled, record
from .._jit.simd import exp_of_minus_abs, log1p_of_fraction


class Link(Protocol):
    """The cost of a row as a function of its prediction."""

    @property
    def targets(self) -> Array: ...

    def cost(self, prediction: float, target: float) -> float: ...

    def slope(self, prediction: float, target: float) -> float: ...


@record
class LogisticLink(NamedTuple):
    targets: Array

    @compiled
    def cost(self, prediction: float, target: float) -> float:
        margin = target * prediction
        return log1p_of_fraction(exp_of_minus_abs(margin)) - (margin if margin < 0.0 else 0.0)

    @compiled
    def slope(self, prediction: float, target: float) -> float:
        odds = exp_of_minus_abs(prediction)
        return -target * (odds if target * prediction > 0.0 else 1.0) / (1.0 + odds)


@record
class SquaredLink(NamedTuple):
    targets: Array

    @compiled
    def cost(self, prediction: float, target: float) -> float:
        return 0.5 * (prediction - target) ** 2

    @compiled
    def slope(self, prediction: float, target: float) -> float:
        return prediction - target
