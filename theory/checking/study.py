"""A study is what is kept of many runs on one case: a few numbers for each claim, and curves for figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._solver import Array
from ..runs.case import Case, Iterations
from ..runs.observer import Request
from ..runs.quantities import Flags, quantity_called
from ..runs.simulation import Simulator, simulate_case
from ..runs.trajectory import NotRecorded, Trajectory

Outcome = tuple[float, ...]  # what a claim keeps of one run


class RunTest(Protocol):
    """The part of a claim that looks at a single run."""

    def quantities(self) -> set[str]:
        """Return the names of the quantities that the claim is expected to read."""

    def iterations(self, case: Case) -> Iterations:
        """Return the iterations that the claim speaks of."""

    def outcome(self, run: Trajectory) -> Outcome:
        """Reduce a run to the numbers that the verdict needs."""


@dataclass(frozen=True, eq=False)
class Study:
    """Many runs on one case. The first axis of every array is the run."""

    outcomes: dict[str, Array]  # by the claim's id, a row for each run
    identification: Array  # the k from which the support stays right, or infinity
    diverged_at: Iterations  # or 0
    error: Array  # on the case's grid
    distance: Array  # on the case's grid
    active: Flags  # whether each group is non-zero, on the grid; it has no columns unless the case shows its groups

    @property
    def runs(self) -> int:
        """The number of runs."""
        return len(self.identification)

    def only(self, runs: slice) -> "Study":
        """Return the study of some of the runs."""
        arrays = {name: values[runs] for name, values in vars(self).items() if name != "outcomes"}
        return Study(outcomes={id: rows[runs] for id, rows in self.outcomes.items()}, **arrays)

    @staticmethod
    def joined(parts: Sequence["Study"]) -> "Study":
        """Return the study of the runs of all `parts`, in their order."""
        names = vars(parts[0]).keys() - {"outcomes"}
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        outcomes = {id: np.concatenate([part.outcomes[id] for part in parts]) for id in parts[0].outcomes}
        return Study(outcomes=outcomes, **arrays)


def study_runs(case: Case, simulator: Simulator, seed: int, runs: range, tests: Mapping[str, RunTest]) -> Study:
    """Make some runs on a case, and apply each test to each run. Only what the tests read is computed."""
    reads = {id: test.quantities() for id, test in tests.items()}
    while True:
        if study := _try_to_study(case, simulator, seed, runs, tests, reads):
            return study


def _try_to_study(
    case: Case, simulator: Simulator, seed: int, runs: range, tests: Mapping[str, RunTest], reads: dict[str, set[str]]
) -> Study | None:
    """Return the study. If a test reads a quantity that is not in its `reads`, add that one and return None."""
    iterations = {id: _iterations_shown(case, test, reads[id]) for id, test in tests.items()}
    curves = ["error", "distance", "active"] if case.shows_groups else ["error", "distance"]
    request = _request([(set(curves), case.grid), *((reads[id], iterations[id]) for id in tests)])
    places = {name: request[name].searchsorted(case.grid) for name in curves}

    outcomes: dict[str, list[Outcome]] = {id: [] for id in tests}
    on_grid: dict[str, list[Array]] = {name: [] for name in curves}
    identification = []
    diverged_at = []
    for record in simulate_case(case, simulator, seed, runs, request):
        for id, test in tests.items():
            try:
                with np.errstate(all="ignore"):
                    outcomes[id].append(test.outcome(Trajectory.of_record(case, iterations[id], record, reads[id])))
            except NotRecorded as missing:
                reads[id].add(missing.name)
                return None
        for name in curves:
            on_grid[name].append(record.values[name][places[name]])
        identification.append(record.identification)
        diverged_at.append(record.diverged_at)
    return Study(
        outcomes={id: np.array(rows, float) for id, rows in outcomes.items()},
        identification=np.array(identification),
        diverged_at=np.array(diverged_at, np.int64),
        error=np.array(on_grid["error"]),
        distance=np.array(on_grid["distance"]),
        active=np.array(on_grid["active"]) if case.shows_groups else np.zeros((len(runs), len(case.grid), 0), bool),
    )


def _iterations_shown(case: Case, test: RunTest, names: set[str]) -> Iterations:
    """Return the test's iterations, or only those on the grid if it reads something that is too expensive for all."""
    k = test.iterations(case)
    if case.full_gradients_are_expensive and any(quantity_called(name).needs_full_pass for name in names):
        return case.grid[np.isin(case.grid, k)]
    return k


def _request(readers: Sequence[tuple[set[str], Iterations]]) -> Request:
    """Merge what several readers want, each some quantities at some iterations."""
    last = max(int(k[-1]) for _, k in readers)
    is_wanted: dict[str, Flags] = {}
    for names, k in readers:
        for name in sorted(names):
            is_wanted.setdefault(name, np.zeros(last + 1, bool))[k] = True
    return {name: np.flatnonzero(flags) for name, flags in is_wanted.items()}
