"""One run as a claim sees it: the argument `run` of a conjecture, or of a built-in claim about runs."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property

import numpy as np

from .._solver import Array
from ..bounds.interface import Bounds
from .case import Case, Iterations
from .generator_runs import Schedule
from .observer import Observation, refuse_if_too_large
from .quantities import STATE, Flags, Values, quantity_called

IDENTIFICATION = "identification"


class NotRecorded(BaseException):
    """A claim has read a quantity that was not recorded, so the runs must be made again.

    It is no `Exception`, so that it passes through a user's `except Exception`.
    """

    def __init__(self, name: str) -> None:
        self.name = name


class Trajectory:
    """One run. Each array has an entry, or a row, for each iteration in `k`, and is the claim's own to change.

    `read` returns a quantity by its name. It is called only for those that the claim uses.
    """

    def __init__(
        self,
        case: Case,
        k: Iterations,
        read: Callable[[str], Values],
        diverged_at: int = 0,
        state_names: tuple[str, ...] | None = None,
    ) -> None:
        self.case = case
        self.problem = case.problem
        self.diverged_at = diverged_at  # the first k with NaN or overflow, or 0
        self.names_read: set[str] = set()
        self._k = k
        self._source = read
        self._state_names = state_names

    @classmethod
    def of_record(cls, case: Case, k: Iterations, record: Observation, names: Collection[str]) -> "Trajectory":
        """Show a recorded run at the iterations `k`, at which the quantities with these `names` were recorded."""

        def read(name: str) -> Values:
            if name == IDENTIFICATION:
                return np.array(record.identification)
            if name not in names:
                raise NotRecorded(name)
            recorded = record.request[name]
            if recorded[-len(k)] == k[0]:  # then k is the end of what was recorded, and no search is needed
                return record.values[name][-len(k) :].copy()
            return record.values[name][recorded.searchsorted(k)]

        return cls(case, k, read, record.diverged_at, record.state_names)

    def reading_through(self, change: Callable[[str, Values], Values]) -> "Trajectory":
        """Return a fresh view of this run, in which each quantity is `change(name, values)`."""
        return Trajectory(
            self.case, self._k, lambda name: change(name, self._read(name)), self.diverged_at, self._state_names
        )

    def _read(self, name: str) -> Values:
        self.names_read.add(name)
        return self._source(name)

    @cached_property
    def k(self) -> Iterations:
        """The iterations."""
        return self._k.copy()

    @cached_property
    def error(self) -> Array:
        """The gradient error ‖ε_k‖ = ‖d_k − ∇f(x_k)‖."""
        return self._read("error")

    @cached_property
    def distance(self) -> Array:
        """The distance ‖x_k − x*‖ to the solution."""
        return self._read("distance")

    @cached_property
    def gap(self) -> Array:
        """The objective gap F(y_k) − F(x*)."""
        return self._read("gap")

    @cached_property
    def stationarity(self) -> Array:
        """The norm χ(x_k; α) of the gradient mapping."""
        return self._read("stationarity")

    @cached_property
    def prox_residual(self) -> Array:
        """The length ‖y_k − x_k‖ of the prox step."""
        return self._read("prox_residual")

    @cached_property
    def move(self) -> Array:
        """The length ‖x_k − x_{k−1}‖ of the last move, where x_0 is the start."""
        return self._read("move")

    @cached_property
    def identified(self) -> Flags:
        """Whether y_k has the support of the solution."""
        return self._read("identified")

    @cached_property
    def identification(self) -> float:
        """The iteration from which the support stays right, or infinity. The support is read at every iteration."""
        return float(self._read(IDENTIFICATION))

    @cached_property
    def x(self) -> Array:
        """The iterates x_k."""
        return self._read("x")

    @cached_property
    def d(self) -> Array:
        """The gradient estimates d_k."""
        return self._read("d")

    @cached_property
    def y(self) -> Array:
        """The prox points y_k."""
        return self._read("y")

    @cached_property
    def gradients(self) -> Array:
        """The number of sample gradients that have been used so far."""
        return self._read("gradients")

    @cached_property
    def state(self) -> Mapping[str, Values]:
        """What a generator yielded as its fourth item, by name."""
        return _State(self._read, self._state_names)

    @property
    def schedule(self) -> Schedule:
        """The `schedule` that a generator is given."""
        return Schedule(self.case)

    @property
    def bounds(self) -> Bounds:
        """The sharp bounds of the case."""
        return self.case.bounds


class _State(Mapping[str, Values]):
    """The entries of a generator's own state. Where `names` is None, they are not known yet, and any may be read."""

    def __init__(self, read: Callable[[str], Values], names: tuple[str, ...] | None) -> None:
        self._read = read
        self._names = names

    def __getitem__(self, name: str) -> Values:
        if self._names is not None and name not in self._names:
            raise KeyError(f"the method yields no state called {name}. Write: yield x, d, y, dict({name}=...)")
        return self._read(STATE + name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names or ())

    def __len__(self) -> int:
        return len(self._names or ())


def quantities_read(statement: Callable[[Trajectory], object], case: Case, k: Iterations) -> set[str]:
    """Find which quantities a statement reads, by trying it on a run of made-up numbers.

    It may read more on a real run. That raises `NotRecorded`.
    """

    def made_up(name: str) -> Values:
        shape = () if name == IDENTIFICATION else quantity_called(name).shape(case.problem, len(k))
        refuse_if_too_large(8 * math.prod(shape), name)
        return np.ones(shape, bool if name == "identified" else float)

    run = Trajectory(case, k, made_up)
    # Made-up numbers may upset it. A true fault shows again on the first real run.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        statement(run)
    return run.names_read - {IDENTIFICATION}  # which is always recorded
