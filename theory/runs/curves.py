"""One run as a conjecture sees it, and what comes of asking a question of it."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._solver import Array
from ..problems.problem import Problem


@dataclass(frozen=True, eq=False)
class Curves:
    """Arrays with an entry for each iteration in `k`."""

    k: NDArray[np.int64]
    error: Array  # ‖ε_k‖
    distance: Array  # ‖x_k − x*‖
    identified: NDArray[np.bool_]  # whether y_k has the solution's support
    problem: Problem


class Void(IntEnum):
    """Why an answer counts neither way."""

    NO = 0
    EMPTY = 1
    NOT_A_NUMBER = 2
    CANNOT_FAIL = 3


class Answer(NamedTuple):
    closest: float = 0.0  # the largest share of a bound that was reached where it held
    broke_at: int = 0
    void: Void = Void.NO


class Question(Protocol):
    @property
    def id(self) -> str: ...

    def ask(self, run: Curves) -> Answer: ...
