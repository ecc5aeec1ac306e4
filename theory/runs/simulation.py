"""`simulate`, and `simulate_case` below it, through which the suite collects all of its runs."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from spstorm import InputError, SPStorm

from .._solver import Array, Fixed, Method, whole_number
from ..problems.problem import Problem, require_problem
from .case import Case, Iterations, logarithmic_grid
from .generator_runs import GeneratorSimulator, UserGenerator
from .observer import Observation, Observer, Request, bytes_per_run, refuse_if_too_large
from .quantities import QUANTITIES, Flags, Iterates, Values
from .solver_runs import SolverSimulator
from .user_code import CodeReference

AnyMethod = Method | Callable[..., object]  # a method object or a generator

_MEASURES = ("error", "distance", "gap", "identified")
_MOST_BYTES_OF_ITERATES = 2**25
_ARRAYS_OF_A_GENERATOR = 12  # of shape (runs, n), roughly, with those that record it


class Simulator(Protocol):
    """A way to run one method on any case: through `spstorm.solve`, or as a generator."""

    @property
    def runs_per_task(self) -> int:
        """How many runs make a task of a good size for one worker."""

    def split(self, runs: range) -> list[range]:
        """Split the runs into those that advance together."""

    def advance(self, case: Case, seed: int, runs: range, observer: Observer) -> None:
        """Take these runs to the horizon together, and show their iterates to the observer."""


def simulate_case(case: Case, simulator: Simulator, seed: int, runs: range, request: Request) -> Iterator[Observation]:
    """Make the runs with these numbers, and yield the record of each. A run depends on the seed and the case's name."""
    refuse_if_too_large(bytes_per_run(case, request), f"The quantities of one run ({', '.join(request)})")
    for together in simulator.split(runs):
        observer = Observer(case, len(together), request)
        with np.errstate(all="ignore"):  # a run may diverge, and its record says so
            simulator.advance(case, seed, together, observer)
        yield from observer.records()


def simulator_for(method: object) -> Simulator:
    """Return the simulator of a method object, a generator, or the name of either in a file. None is the case's own."""
    if method is None:
        return SolverSimulator()
    found = method.load() if isinstance(method, CodeReference) else method
    if isinstance(found, Method) and not isinstance(found, type):
        return SolverSimulator(found)
    if isinstance(found, type) or not callable(found):
        if isinstance(method, CodeReference):
            raise method.wrong_kind_error("function", f"Write def {method.name}(x, draw, prox, schedule).")
        raise InputError(f"method must be a method object, such as SPStorm(0.5), or a generator, not {method!r}.")
    if isinstance(method, CodeReference):
        return GeneratorSimulator(UserGenerator(method.name, method))
    return GeneratorSimulator(UserGenerator(name_of(found), found))


def name_of(method: object) -> str:
    """Return the name by which reports and messages call a user's method."""
    if isinstance(method, CodeReference):
        return f"{method.path.name}:{method.name}"
    if isinstance(method, partial):
        return name_of(method.func)
    return method.__name__ if inspect.isroutine(method) else repr(method)


def schedule_for(method: object, schedule: object) -> SPStorm:
    """Return the S-PStorm whose step and schedule a generator is given, and whose bounds any method is held to."""
    if schedule is None:
        return method if isinstance(method, SPStorm) else SPStorm()
    if not isinstance(schedule, SPStorm):
        raise InputError(f"schedule must be an SPStorm, such as SPStorm(0.5), not {schedule!r}.")
    return schedule


class Runs(Fixed):
    """What `simulate` recorded: the quantities of many independent runs, at the iterations `k`.

    From the iteration at which a run diverges, its error, distance and gap are infinite.

    Attributes
    ----------
    k : ndarray of int
        The recorded iterations.
    identification : ndarray of shape (runs,)
        The iteration from which each run's support stays right, or infinity if it ends wrong. The support is read at
        every iteration, recorded or not.
    diverged : ndarray of bool, of shape (runs,)
        Whether each run gave NaN or overflowed.
    gradients : ndarray of shape (runs, len(k))
        The number of sample gradients that have been used so far.
    """

    _fixed_names = ("k", "identification", "diverged", "gradients")

    def __init__(self, case: Case, k: Iterations, count: int, records: Iterable[Observation]) -> None:
        self.k = k
        self.identification = np.empty(count)
        self._case = case
        self._diverged_at = np.empty(count, np.int64)
        self._values: dict[str, Values] = {}
        for run, record in enumerate(records):
            self.identification[run] = record.identification
            self._diverged_at[run] = record.diverged_at
            for name, values in record.values.items():
                if name not in self._values:
                    self._values[name] = np.empty((count, *values.shape), values.dtype)
                self._values[name][run] = values
        self.diverged = self._diverged_at > 0
        self.gradients = self._values.pop("gradients")
        self._is_sealed = True

    @property
    def error(self) -> Array:
        """The gradient error ‖d_k − ∇f(x_k)‖, of shape (runs, len(k))."""
        return self._measure("error")

    @property
    def distance(self) -> Array:
        """The distance ‖x_k − x*‖ to the solution, of shape (runs, len(k))."""
        return self._measure("distance")

    @property
    def gap(self) -> Array:
        """The objective gap F(y_k) − F(x*), of shape (runs, len(k))."""
        return self._measure("gap")

    @property
    def identified(self) -> Flags:
        """Whether y_k has the support of the solution, of shape (runs, len(k))."""
        return self._measure("identified")

    def __repr__(self) -> str:
        count = len(self.identification)
        found = int(np.isfinite(self.identification).sum())
        words = f"{count:,} runs, recorded at {len(self.k):,} iterations: {found:,} end on the solution's support"
        return f"{words}, and {self.diverged.sum():,} diverged" if self.diverged.any() else words

    def __getstate__(self) -> dict[str, object]:
        """Keep the numbers and not the problem, which may hold a user's functions."""
        values = {name: self._measure(name) for name in _MEASURES}
        return {name: value for name, value in vars(self).items() if name != "_case"} | {"_values": values}

    def _measure(self, name: str) -> Values:
        if name not in self._values:
            x, d, y = (self._values[each].swapaxes(0, 1) for each in "xdy")
            quantity = QUANTITIES[name]
            with np.errstate(all="ignore"):
                values = quantity.new_measure()(self._case, Iterates(self.k, x, d, y, self.gradients[0])).T.copy()
            values[self.diverged[:, None] & (self.k >= self._diverged_at[:, None])] = quantity.if_diverged
            self._values[name] = values
        return self._values[name]


def simulate(
    problem: Problem,
    method: AnyMethod | None = None,
    *,
    runs: int = 100,
    iterations: int = 2000,
    batch_size: int = 16,
    seed: int = 0,
    record: Iterable[int] | None = None,
    schedule: SPStorm | None = None,
) -> Runs:
    """Run a method on a problem many times, from its start and with independent batches, and return the runs.

    Memory grows with `runs` and with the number of recorded iterations, and not with `iterations`.

    Parameters
    ----------
    problem : Problem
        The problem, whose solution the runs are measured against.
    method : method object or generator, optional
        A method of `spstorm`, or a generator `(x, draw, prox, schedule)`. The default is `SPStorm()`.
    runs : int, default 100
        The number of independent runs.
    iterations : int, default 2000
        The number of steps in each run.
    batch_size : int, default 16
        The number of samples in a batch.
    seed : int, default 0
        Fixes every random choice.
    record : iterable of int, optional
        The iterations to record. The default is a logarithmic grid of at most 48.
    schedule : SPStorm, optional
        The method whose step, β_k and ζ_k a generator is given. The default is `SPStorm()`.

    Returns
    -------
    Runs
        It has the recorded iterations `k`; the arrays `error`, `distance`, `gap`, `identified` and `gradients`, each
        of shape (runs, len(k)); and `identification` and `diverged`, of shape (runs,).

    Raises
    ------
    InputError
        If an argument is wrong, or the result would not fit in memory.

    Warns
    -----
    RuntimeWarning
        If any run diverges.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm
    >>> import theory
    >>> runs = theory.simulate(theory.planted(), spstorm.SPStorm(0.5), runs=20, record=[10, 1000])
    >>> runs.error.shape
    (20, 2)
    >>> bool(np.median(runs.error[:, 1]) < np.median(runs.error[:, 0]) / 5)
    True
    >>> bool(runs.identification.max() < 1000)
    True
    """
    count = whole_number("runs", runs)
    horizon = whole_number("iterations", iterations)
    seed = whole_number("seed", seed, at_least=0)
    batch_size = whole_number("batch_size", batch_size)
    held_to = schedule_for(method, schedule)
    case = Case("problem", require_problem(problem), held_to, batch_size, kernel="auto", iterations=horizon)
    simulator = simulator_for(method)
    if isinstance(simulator, SolverSimulator):
        simulator = replace(simulator, skips_iterations=True)
    if isinstance(record, Sized) and not isinstance(record, np.ndarray):  # a long range is not spelt out first
        _refuse_if_too_large(case, simulator, count, len(record))
    k = logarithmic_grid(horizon) if record is None else _recorded_iterations(record, horizon)
    _refuse_if_too_large(case, simulator, count, len(k))

    # An error or a gap costs a pass over the data, which may be more than the run. So where the iterates are small
    # they are kept, and a measure is computed only if it is read.
    keeps_iterates = count * bytes_per_run(case, dict.fromkeys("xdy", k)) <= _MOST_BYTES_OF_ITERATES
    request = dict.fromkeys(["gradients", *("xdy" if keeps_iterates else _MEASURES)], k)
    result = Runs(case, k, count, simulate_case(case, simulator, seed, range(count), request))
    if result.diverged.any():
        message = f"{result.diverged.sum():,} of {count:,} runs diverged. Use a smaller step, or scale the data."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return result


def _recorded_iterations(record: Iterable[int], horizon: int) -> Iterations:
    try:
        k = np.asarray(record if isinstance(record, np.ndarray) else list(record))
    except (TypeError, ValueError):
        k = np.zeros(0)
    if k.ndim != 1 or not k.size or k.dtype.kind not in "iu" or k.min() < 1 or k.max() > horizon:
        raise InputError(f"record must list at least one iteration, by whole numbers from 1 to {horizon:,}.")
    return np.unique(k).astype(np.int64)


def _refuse_if_too_large(case: Case, simulator: Simulator, runs: int, recorded: int) -> None:
    numbers_per_run = (len(_MEASURES) + 1) * recorded
    if isinstance(simulator, GeneratorSimulator):
        numbers_per_run += _ARRAYS_OF_A_GENERATOR * len(case.problem.solution)
    what = f"{runs:,} runs with {recorded:,} recorded iterations"
    refuse_if_too_large(8 * runs * numbers_per_run, what, "Take fewer runs, or record fewer iterations.")
