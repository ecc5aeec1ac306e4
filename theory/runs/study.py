"""What is kept of many runs on one case. The first axis of every array is the run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from .._solver import Array
from ..bounds.constants import failure_probability
from .case import Case

Iterations = NDArray[np.int64]  # one for each run, and 0 for none
Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Held:
    """How the runs fared under one bound: the largest share of it that each reached, and where each first broke it."""

    closest: Array
    broke_at: Iterations


@dataclass(frozen=True, eq=False)
class Measure:
    """A length at the case's grid of iterations, and how it fared at all iterations under each form of its bound."""

    on_grid: Array
    sharp: Held
    paper: Held


@dataclass(frozen=True, eq=False)
class Answers:
    """The fields of each run's `Answer` to one question."""

    closest: Array
    broke_at: Iterations
    void: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Study:
    case: Case
    error: Measure  # ‖ε_k‖
    distance: Measure  # ‖x_k − x*‖
    stride: Held  # ‖y_k − x_k‖
    move: Held  # ‖x_k − x_{k−1}‖
    pace: Held  # ‖x_k − x*‖ under what the length of y_k − x_k allows
    active: NDArray[np.bool_]  # by run, grid point and group
    certified: NDArray[np.int8]  # likewise: 1 for certainly non-zero, −1 for certainly zero
    last_wrong: Iterations  # support of y_k
    last_wrong_x: Iterations
    diverged: Iterations
    answers: dict[str, Answers]  # by conjecture

    @property
    def runs(self) -> int:
        return len(self.last_wrong)

    @property
    def eta(self) -> float:
        """The chance allowed to a claim about all k at once."""
        return failure_probability(self.case.eta_0)

    def only(self, runs: slice) -> "Study":
        return _combined([self], lambda arrays: arrays[0][runs])

    @staticmethod
    def joined(parts: Sequence["Study"]) -> "Study":
        return _combined(parts, np.concatenate)


def _combined(parts: Sequence[Part], combine: Callable[[Any], NDArray[Any]]) -> Part:
    """Apply `combine` to the arrays that stand at the same place in each of `parts`."""
    first: Any = parts[0]
    if isinstance(first, np.ndarray):
        return cast(Part, combine(parts))
    if isinstance(first, dict):
        return cast(Part, {key: _combined([cast(Any, part)[key] for part in parts], combine) for key in first})
    if isinstance(first, Case) or not is_dataclass(first) or isinstance(first, type):
        return parts[0]
    changes = {each.name: _combined([getattr(part, each.name) for part in parts], combine) for each in fields(first)}
    return cast(Part, replace(first, **changes))
