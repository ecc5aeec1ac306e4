"""PStorm (Xu and Xu, 2020) has S-PStorm's gradient estimate, with shrinking steps and no stabilisation."""

from dataclasses import dataclass
from typing import NamedTuple

from .._base.checks import number
from .._jit.compile import compiled, record
from .._protocols import Advance, Oracle, ReadyPenalty, Sampled
from .._state import State
from .._step_size import lipschitz_of
from .._storm import start_storm


@record
class PStormSchedule(NamedTuple):
    """This is the schedule of PStorm's Theorem 2, which counts steps from zero: its k + 4 is our k + 3."""

    lipschitz: float

    @compiled
    def alpha(self, k: int) -> float:
        return (4 / (k + 3)) ** (1 / 3) / (8 * self.lipschitz)

    @compiled
    def beta(self, k: int) -> float:
        squared = (self.alpha(k) * self.lipschitz) ** 2
        return (1 + 24 * squared - self.alpha(k + 1) / self.alpha(k)) / (1 + 4 * squared)

    @compiled
    def zeta(self, k: int) -> float:
        return 1 / self.beta(k)  # so that x_{k+1} = y_k


@dataclass(frozen=True)
class PStorm:
    """PStorm is the method that S-PStorm stabilises, with steps that start at 1/(8L) and shrink like k^(−1/3).

    Parameters
    ----------
    lipschitz : float, optional
        The Lipschitz constant L of one row's gradient, by default the loss's own.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.LeastSquares([[1.0, 0.0], [0.0, 1.0]], [3.0, 0.1])
    >>> spstorm.solve(loss, spstorm.GroupL1([0, 1], alpha=0.5), spstorm.PStorm(), iterations=500).support
    frozenset({0})
    """

    lipschitz: float | None = None

    def __post_init__(self) -> None:
        if self.lipschitz is not None:
            number("lipschitz", self.lipschitz, above=0)

    def _start(self, loss: Sampled, penalty: ReadyPenalty, oracle: Oracle, state: State, lazy: bool) -> Advance:
        lipschitz = self.lipschitz or lipschitz_of(loss, "Give it as PStorm(lipschitz=L).")
        schedule = PStormSchedule(float(lipschitz or 1))
        return start_storm(oracle, penalty, schedule, state, lazy)
