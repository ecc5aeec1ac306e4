"""Takes the mean of a conjecture's last entry over one step, given the past: over copies, or over all outcomes.

The last entry of `at_most(energy[1:], rate * energy[:-1])` is decided by batch k − 1 if the energy reads x_k, and by
batch k if it reads d_k. A coin may be tossed before its batch or after it. So the step is not assumed, but found: a
few copies branch at each choice, and show which choices each side depends on.

The past is every choice up to the last that changes both the bound and the entry before the last. It is never less than
all choices before iteration k − 1, so a conjecture may span only one step. Where the past comes out too short, a true
conjecture stays true, by the tower property.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._blame import UserError
from .._solver import Array
from ..runs.branching import Branches, Choice, Copies, Numbers
from ..runs.case import Case, seed_for
from ..runs.generator_branches import branch_generator
from ..runs.generator_runs import GeneratorSimulator
from ..runs.quantities import Values
from ..runs.simulation import Simulator
from ..runs.solver_branches import branch_solver
from ..runs.solver_runs import SolverSimulator
from ..runs.trajectory import Trajectory
from .betting import SampleTally
from .inequality import Inequality
from .statement import UserStatement, Void, is_undefined

MOST_OUTCOMES = 1024
_MOST_CHOICES = 8  # that are told apart. Later ones count as the last of these, which only makes the step longer
_PROBES = 2  # copies of each path that branch at each choice
_COPIES_AT_ONCE = 256, 4096  # the fewest and the most
_NUMBERS_AT_ONCE = 2**24  # if each copy keeps a gradient for every row
_NEAR_AN_END = 1e-9  # of an interval of uniform numbers


class Diverged(Exception):
    """A path or a copy gave NaN or overflowed, at the iteration that is the argument."""


class SaysNothing(Exception):
    """The conjecture says nothing on this step, for the `Void` reason that is the argument."""


class Means(NamedTuple):
    """The two sides of the last entries, as means over the step. Each has a row for each path."""

    measure: Array
    bound: Array


class BranchedStep:
    """The step to iteration k, on some paths.

    The *past* is every choice that decides both the bound and the entry before the last. It is never less than all
    before iteration k − 1. By the tower property, a true conjecture stays true if the past is taken too short.
    """

    def __init__(
        self, statement: UserStatement, case: Case, simulator: Simulator, seed: int, k: int, paths: int
    ) -> None:
        self.k = k
        self.paths = paths
        self._statement = statement
        self._case = case
        self._simulator = simulator
        self._path_seed = seed_for(seed, case.name, statement.id, k)
        self._passes = 0

        first_own, path = np.divmod(np.arange(_MOST_CHOICES * paths).repeat(_PROBES), paths)
        probes = self._branch(path, first_own)
        self._choices = probes.choices
        self.first_path = probes.path(0)
        statement.inequalities(self.first_path)  # so that it knows which quantities are read
        sides, self._rounding = self._last_entries([probes.path(each) for each in range(paths)])
        self.paths_differ = bool((np.ptp(sides[0], axis=0) > 2 * self._rounding.max(axis=0)).any())

        of_last = self._last_choices(probes, sides, self._rounding, k)
        self.is_random = bool((of_last >= 0).any())
        self.has_a_bound = bool((sides[1] != np.inf).any())
        self._last = int(of_last.max())
        self._first = int(np.minimum(of_last[1], self._last_choices_of_the_entry_before(probes)).min()) + 1

    def sample(self, paths: Numbers, copies: int) -> list[SampleTally]:
        """Return, for each of these paths, the tally of so many fresh copies."""
        measure, bound, _ = self._sides_of(paths.repeat(copies), fixed={})
        return list(map(SampleTally.of, np.split(measure, len(paths)), np.split(bound, len(paths))))

    @property
    def outcomes(self) -> float:
        """The number of outcomes of the step, which is infinite if they cannot be listed."""
        return math.prod(map(self._count_outcomes, self._deciding_choices().values()))

    def exact_means(self, paths: Numbers, repeats: int = 2) -> Means | None:
        """Return the means over all outcomes, or None if the outcomes turn out not to decide the last entries.

        To see that, each outcome is repeated, with other draws for the choices that are not listed.
        """
        listed = {number: self._list_outcomes(choice) for number, choice in self._deciding_choices().items()}
        combinations = np.array([*itertools.product(*(range(len(weights)) for _, weights in listed.values()))], int)
        path, outcome, repeat = np.indices((len(paths), len(combinations), repeats)).reshape(3, -1)
        weights = np.ones(len(combinations))
        fixed = {}
        for picks, (number, (values, probabilities)) in zip(combinations.T, listed.items(), strict=True):
            fixed[number] = values[picks[outcome], repeat % 2]
            weights *= probabilities[picks]
        *sides, is_same_step = self._sides_of(paths[path], fixed)
        measure, bound = (each.reshape(len(paths), len(combinations), repeats, -1) for each in sides)
        room = self._rounding[paths, None, None]
        if not is_same_step or any(_differ(each, each[:, :, :1], room).any() for each in (measure, bound)):
            return None
        is_compared = bound[:, :, 0] < np.inf
        return Means(*(weights @ np.where(is_compared, each[:, :, 0], 0.0) for each in (measure, bound)))

    def _branch(self, path: Numbers, first_own: Numbers, fixed: Mapping[int, Values] = {}) -> Branches:
        self._passes += 1
        copies = Copies(
            self.k, self.paths, self._path_seed, seed_for(self._path_seed, self._passes), path, first_own, fixed
        )
        simulator = self._simulator
        if isinstance(simulator, GeneratorSimulator):
            branches = branch_generator(self._case, simulator, copies)
        else:
            assert isinstance(simulator, SolverSimulator)
            branches = branch_solver(self._case, simulator.method or self._case.method, copies)
        if branches.diverged_at:
            raise Diverged(branches.diverged_at)
        return branches

    def _last_entries(self, runs: list[Trajectory]) -> tuple[Array, Array]:
        """Return the measures and the bounds of the last entries of these paths, and their room for rounding."""
        sides = []
        roundings = []
        for run in runs:
            inequalities = self._statement.inequalities(run)
            sides.append(_last_sides(inequalities))
            roundings.append(_last_of(self._statement.rounding(run, inequalities)))
        if not sides[0].size:
            raise SaysNothing(Void.EMPTY)
        return self._stacked(sides), np.array(roundings)

    def _last_choices(self, probes: Branches, of_paths: Array, rounding: Array, up_to: int) -> Numbers:
        """Return the last choice on which each side of each last entry depends, or −1 if it depends on none."""
        last = np.full((2, of_paths.shape[-1]), -1)
        copies = probes.copies
        for copy in np.flatnonzero(copies.first_own < len(self._choices)).tolist():
            path = copies.path[copy]
            sides = _last_sides(self._statement.inequalities(probes.copy(copy, up_to)))
            if sides.shape == last.shape:
                last[_differ(sides, of_paths[:, path], rounding[path])] = copies.first_own[copy]  # they come in order
        return last

    def _last_choices_of_the_entry_before(self, probes: Branches) -> Numbers | int:
        """Return the last choice on which either side of each entry before the last depends, or else −1."""
        try:
            sides, rounding = self._last_entries([probes.path(each, self.k - 1) for each in range(self.paths)])
        except (SaysNothing, UserError):  # the run is too short to have such an entry
            return -1
        if rounding.shape != self._rounding.shape:
            return -1
        return self._last_choices(probes, sides, rounding, self.k - 1).max(axis=0)

    def _sides_of(self, path: Numbers, fixed: Mapping[int, Values]) -> tuple[Array, Array, bool]:
        """Return the last entries of a copy of each of these paths, and whether its choices were those expected."""
        sides = []
        is_same_step = True
        for branches in self._in_passes(path, fixed):
            if [each.is_batch for each in branches.choices] != [each.is_batch for each in self._choices]:
                # What a method draws may depend on what it drew. The numbers of the choices then mean nothing.
                is_same_step = False
                branches = self._branch(branches.copies.path, np.zeros_like(branches.copies.path))
            copies = map(branches.copy, range(len(branches.copies.path)))
            sides += [_last_sides(self._statement.inequalities(each)) for each in copies]
        measure, bound = self._stacked(sides)
        if is_undefined(measure, bound):
            raise SaysNothing(Void.NOT_A_NUMBER)
        return *self._statement.lowered(measure, bound, self._rounding[path], self.k), is_same_step

    def _in_passes(self, path: Numbers, fixed: Mapping[int, Values]) -> Iterator[Branches]:
        loss = self._case.problem.loss
        at_once = int(np.clip(_NUMBERS_AT_ONCE // ((loss.n_samples or 1) * loss.n_features), *_COPIES_AT_ONCE))
        for start in range(0, len(path), at_once):
            some = slice(start, start + at_once)
            first_own = np.full(len(path[some]), self._first)
            yield self._branch(path[some], first_own, {number: values[some] for number, values in fixed.items()})

    def _stacked(self, sides: list[Array]) -> Array:
        """Return the measures and the bounds of several runs, each with a row for each run."""
        if len({each.shape for each in sides}) > 1:
            raise self._statement.different_lengths_error()
        return np.stack(sides, axis=1)

    def _deciding_choices(self) -> dict[int, Choice]:
        """Return the choices of the step that can change the last entries. A rare coin may have shown no change yet."""
        later = itertools.islice(enumerate(self._choices), self._first, None)
        return {number: choice for number, choice in later if number <= self._last or not choice.is_batch}

    def _count_outcomes(self, choice: Choice) -> float:
        if not choice.is_batch:
            return math.inf if choice.thresholds is None else len(_ends_of_intervals(choice.thresholds)) - 1
        rows = self._case.problem.loss.n_samples
        if rows is None or self._case.batch_size * math.log(rows) > math.log(MOST_OUTCOMES + 1):
            return math.inf
        return rows**self._case.batch_size

    def _list_outcomes(self, choice: Choice) -> tuple[Values, Array]:
        """Return two draws for each outcome of a choice, and the probabilities of the outcomes."""
        if choice.is_batch:
            rows = range(self._case.problem.loss.n_samples or 0)
            batches = np.array([*itertools.product(rows, repeat=self._case.batch_size)])
            return np.stack([batches, batches], axis=1), np.full(len(batches), 1 / len(batches))
        # The two ends of an interval differ in their effect if a threshold between them has gone unseen.
        ends = _ends_of_intervals(choice.thresholds or set())
        widths = np.diff(ends)
        return np.column_stack([ends[:-1] + _NEAR_AN_END * widths, ends[1:] - _NEAR_AN_END * widths]), widths


def _ends_of_intervals(thresholds: set[float]) -> Array:
    return np.array([0.0, *sorted(each for each in thresholds if 0 < each < 1), 1.0])


def _differ(values: Array, others: Array, rounding: Array) -> Values:
    return np.abs(values - others) > rounding


def _last_of(arrays: list[Array]) -> Array:
    """Return what several arrays have for the last iteration, as one vector."""
    return np.concatenate([np.atleast_1d(each)[-1:].ravel() for each in arrays])


def _last_sides(inequalities: list[Inequality]) -> Array:
    """Return the measures of the last entries, and in a second row their bounds."""
    return np.array(
        [_last_of([each.measure for each in inequalities]), _last_of([each.bound for each in inequalities])]
    )
