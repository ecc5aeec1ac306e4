"""Branches a method that is written as a generator.

A generator cannot be copied, so the copies start beside their paths, and are given the same draws until they branch.
"""

import gc
import inspect
import pickle
import random
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._blame import UserError
from .._solver import Array
from ..problems.source import DrawnRows, FiniteSum, Gradient, Rows
from .branching import NEVER, OPEN_ITERATIONS, Branches, Choice, Copies
from .case import Case
from .draws import AllRows, Batch, Draws, IndependentRandomness
from .generator_runs import GeneratorSimulator, Schedule, Yielded, resolution_of
from .observer import refuse_if_too_large
from .quantities import Iterates, Values

_TRIAL_STEPS = 20
_SAME = 1e-7  # the relative difference up to which two runs with the same draws differ by rounding alone
_SAME_UNITS = 100  # the same in units of the last place, for a method in single precision
_MOST_OBJECTS = 10_000  # that are searched for a random generator
_RANDOM_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def branch_generator(case: Case, simulator: GeneratorSimulator, copies: Copies) -> Branches:
    """Run the paths and their copies in one pass of the generator."""
    randomness = _BranchingRandomness(case, copies)
    path_of_each = copies.path_of_each
    draw, steps = simulator.start(case, len(path_of_each), randomness)
    first_open = copies.k - OPEN_ITERATIONS + 1
    whole = []
    ends = []
    for k in range(1, copies.k + 1):
        randomness.is_open = k >= first_open
        yielded = next(steps)
        resolution = resolution_of(yielded)
        arrays = _arrays_of(yielded, np.broadcast_to(draw.gradients, len(path_of_each)))
        if k == 1:
            size = sum(each[: copies.paths].nbytes for each in arrays.values()) * copies.k
            refuse_if_too_large(2 * size, f"The iterates and the state of {copies.paths} paths")
        whole.append({name: each[: copies.paths].copy() for name, each in arrays.items()})
        if randomness.is_open:
            ends.append({name: each.copy() for name, each in arrays.items()})
        elif k == first_open - 1:
            for name, each in arrays.items():
                # A state that has converged is all rounding, so its whole past sets the scale.
                if _differ(each, each[path_of_each], np.array([step[name] for step in whole]), resolution):
                    raise _own_randomness_error(simulator)
    return Branches(case, copies, _stacked(whole, 1), _stacked(ends, first_open), randomness.choices, resolution)


def refuse_own_randomness(case: Case, simulator: GeneratorSimulator) -> None:
    """Raise a UserError if a few steps use randomness that is not drawn from `draw`.

    One number that a method draws for all of its runs would not make copies differ, and would be taken for their past.
    """
    copies = Copies(k=2, paths=1, path_seed=0, seed=0, path=np.zeros(2, np.intp), first_own=np.full(2, NEVER))
    passes = []
    for _ in range(2):
        _, steps = simulator.start(case, len(copies.path_of_each), _BranchingRandomness(case, copies))
        last = next(steps)
        generators = _random_generators_in(steps)
        before = _states_of(generators)
        for _ in range(min(case.horizon, _TRIAL_STEPS) - 1):
            last = next(steps)
        if _states_of(generators) != before:
            raise _own_randomness_error(simulator)
        passes.append(np.array(last[:3], float))
    if _differ(passes[0], passes[1][:, ::-1], passes[0], resolution_of(last)):
        raise _own_randomness_error(simulator)


class _BranchingRandomness:
    """Gives each copy the draws of its path, until `is_open` is set and its first choice of its own has come."""

    def __init__(self, case: Case, copies: Copies) -> None:
        self.is_open = False
        self.choices: list[Choice] = []
        self._source = case.problem._source
        self._copies = copies
        self._path_of_each = copies.path_of_each
        self._of_paths = IndependentRandomness(case, copies.paths, copies.path_seed)
        self._of_each = IndependentRandomness(case, len(self._path_of_each), copies.seed)

    def batch(self) -> Gradient:
        of_paths = self._of_paths.batch()
        shared: Gradient = partial(self._shared_gradient, of_paths)
        if isinstance(of_paths, DrawnRows):
            shared = DrawnRows(shared, lambda: of_paths.rows()[self._path_of_each])
        if not self.is_open:
            return shared
        number = self._note(Choice(is_batch=True))
        if isinstance(shared, DrawnRows) and (fixed := self._fixed(number, shared.rows())) is not None:
            return DrawnRows(partial(self._mean_gradient, fixed), fixed.copy)
        own = self._of_each.batch()
        is_own = self._copies.makes_its_own(number)[:, None]

        def gradient(points: Array) -> Array:
            return np.where(is_own, own(points), shared(np.where(is_own, points[self._path_of_each], points)))

        if isinstance(own, DrawnRows) and isinstance(shared, DrawnRows):
            return DrawnRows(gradient, np.where(is_own, own.rows(), shared.rows()).copy)
        return gradient

    def uniform(self) -> Array:
        shared = self._of_paths.uniform()[self._path_of_each]
        if not self.is_open:
            return shared
        choice = Choice(is_batch=False)
        number = self._note(choice)
        values = self._fixed(number, shared)
        if values is None:
            values = np.where(self._copies.makes_its_own(number), self._of_each.uniform(), shared)
        traced = values.view(_TracedUniform)
        traced.choice = choice
        return traced

    def _note(self, choice: Choice) -> int:
        """Add a choice to the list, and return its number."""
        self.choices.append(choice)
        return len(self.choices) - 1

    def _fixed(self, number: int, shared: Values) -> Values | None:
        """Return the outcome of a choice in each run, if the copies are given theirs."""
        fixed = self._copies.fixed.get(number)
        if fixed is None or fixed.ndim != shared.ndim:  # the caller sees from `choices` if the method drew otherwise
            return None
        return np.concatenate([shared[: self._copies.paths], fixed])

    def _mean_gradient(self, rows: Rows, points: Array) -> Array:
        assert isinstance(self._source, FiniteSum)
        return self._source.row_gradients(points, rows).mean(axis=1)

    def _shared_gradient(self, of_paths: Gradient, points: Array) -> Array:
        """Evaluate each run on its path's batch. A copy that is still at its path's point needs no work of its own."""
        at_paths = points[: self._copies.paths]
        gradients = of_paths(at_paths)[self._path_of_each]
        if self.is_open:
            for run in np.flatnonzero((points != at_paths[self._path_of_each]).any(axis=1)):
                gradients[run] = of_paths(np.broadcast_to(points[run], at_paths.shape))[self._path_of_each[run]]
        return gradients


class _TracedUniform(np.ndarray):
    """Uniform numbers that tell their choice what they are compared with. A coin then has two outcomes to enumerate."""

    choice: Choice

    def __array_finalize__(self, source: object) -> None:
        self.choice = getattr(source, "choice", Choice(is_batch=False))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        others = [each for each in inputs if each is not self]
        is_comparison = ufunc in (np.less, np.less_equal, np.greater, np.greater_equal)
        if is_comparison and len(others) == 1 and np.ndim(others[0]) == 0 and self.choice.thresholds is not None:
            self.choice.thresholds.add(float(others[0]))
        else:
            self.choice.thresholds = None
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        return getattr(ufunc, method)(*map(np.asarray, inputs), **options)


def _arrays_of(yielded: Yielded, gradients: Array) -> dict[str | int, Values]:
    """Return what one step gave: x, d, y and the gradients by the numbers 0 to 3, and the state by its names."""
    x, d, y, *state = yielded
    arrays: dict[str | int, Values] = {
        place: np.asarray(each, float) for place, each in enumerate([x, d, y, gradients])
    }
    return arrays | {name: np.asarray(values) for each in state for name, values in each.items()}


def _stacked(steps: list[dict[str | int, Values]], first: int) -> Iterates:
    """Return the iterates of some steps from iteration `first` on."""
    arrays = {name: np.array([step[name] for step in steps]) for name in steps[0]}
    x, d, y, gradients = (arrays[place] for place in range(4))
    state = {name: values for name, values in arrays.items() if isinstance(name, str)}
    return Iterates(np.arange(first, first + len(steps)), x, d, y, gradients, state)


def _differ(values: Values, others: Values, typical: Values, resolution: float) -> bool:
    """Return whether two arrays differ by more than the rounding of `typical` values. Diverged ones do not."""
    difference = np.abs(np.asarray(values, float) - others).max(initial=0.0)
    return bool(difference > max(_SAME, _SAME_UNITS * resolution) * np.abs(np.asarray(typical, float)).max(initial=0.0))


def _random_generators_in(steps: Iterator[Yielded]) -> list[object]:
    """Return the random generators that a running method can reach through its variables, apart from ours."""
    reached: list[object] = [steps]
    seen = {id(steps)}
    for each in reached:  # the list grows as objects are found
        if len(reached) > _MOST_OBJECTS:
            break
        if inspect.isfunction(each):
            named = map(each.__globals__.get, each.__code__.co_names)
            found = [each.__closure__, each.__defaults__, each.__kwdefaults__, *named]
        elif isinstance(each, (Draws, Batch, AllRows, Schedule, type, *_RANDOM_GENERATORS)) or inspect.ismodule(each):
            continue
        else:
            found = gc.get_referents(each)
        reached += [other for other in found if id(other) not in seen]
        seen.update(map(id, found))
    return [each for each in reached if isinstance(each, _RANDOM_GENERATORS) and type(each) is not random.SystemRandom]


def _states_of(generators: list[object]) -> list[bytes]:
    """Return the state of each of these random generators, and of the two that Python and NumPy keep for everyone."""
    return [pickle.dumps(each) for each in (*generators, random.getstate(), np.random.get_state())]  # noqa: NPY002


def _own_randomness_error(simulator: GeneratorSimulator) -> UserError:
    who = getattr(simulator.generator, "with_its_place", "The method")
    return UserError(
        f"{who} has randomness of its own, so its runs cannot be copied for a conditional expectation. Take coins from "
        "draw.uniform() and samples from draw(), keep the runs apart, and let a stream use only its argument rng."
    )
