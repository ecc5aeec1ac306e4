"""A link gives a row's cost and its slope, in the form that kernels call."""

from typing import NamedTuple, Protocol

from .._base.checks import Array
from .._jit.compile import compiled, record
from .._jit.simd import exp_of_minus_abs, log1p_of_fraction


class Link(Protocol):
    """A link gives the cost of a row as a function of its prediction, and that function's slope."""

    @property
    def targets(self) -> Array: ...

    def cost(self, prediction: float, target: float) -> float: ...

    def slope(self, prediction: float, target: float) -> float: ...


@record
class LogisticLink(NamedTuple):
    """This link has the cost log(1 + exp(−target·prediction)), for targets of −1 and +1."""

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
    """This link has the cost ½(prediction − target)²."""

    targets: Array

    @compiled
    def cost(self, prediction: float, target: float) -> float:
        return 0.5 * (prediction - target) ** 2

    @compiled
    def slope(self, prediction: float, target: float) -> float:
        return prediction - target
