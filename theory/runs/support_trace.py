"""Reads the support inside the solver's kernel, for a run that records few iterations.

Recording every step only to read its support would cost more than the step, above all on wide sparse data, where a
step touches few features.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._solver import Advance, Array, LazyState, Partition, State, Trace, compiled, record
from ..problems.problem import Problem


@record
class SupportReader(NamedTuple):
    """Compares the support of y with the solution's, and remembers the last iteration at which it was wrong."""

    candidates: Partition  # the groups that can be non-zero: all of them, or those that a lazy kernel keeps awake
    counts: NDArray[np.int64]  # the first entry is how many of the candidates are in use
    is_active: NDArray[np.bool_]  # for each feature, whether its group is non-zero in the solution
    active_groups: int
    last_wrong: NDArray[np.int64]  # a single entry, so that compiled code can change it

    @classmethod
    def of(cls, problem: Problem, advance: Advance) -> "SupportReader":
        """Return a reader for the run that `advance` takes forward."""
        assert problem.groups is not None
        candidates = problem.groups._partition
        counts = np.array([problem.groups.n_groups])
        for argument in getattr(advance, "args", ()):
            if isinstance(argument, LazyState):
                candidates = argument.awake.partition
                counts = argument.counts
        return cls(candidates, counts, problem._active[problem._labels], len(problem.support), np.zeros(1, np.int64))

    @compiled
    def read(self, k: int, y: Array) -> None:
        members, starts = self.candidates
        found = 0
        for group in range(np.uint32(self.counts[0])):
            for position in range(starts[group], starts[group + np.uint32(1)]):
                feature = members[position]
                if y[feature] != 0:
                    if not self.is_active[feature]:
                        self.last_wrong[0] = k
                        return
                    found += 1
                    break
        if found < self.active_groups:
            self.last_wrong[0] = k


@record
class SupportTrace(NamedTuple):
    """Stands in for a `Trace` in a kernel, which calls one of these two methods at every step."""

    trace: Trace
    reader: SupportReader
    state: State

    @compiled
    def is_due(self, row: int, k: int) -> bool:
        self.reader.read(k, self.state.y)
        return self.trace.is_due(row, k)

    @compiled
    def keep(self, row: int, k: int, x: Array, d: Array, y: Array) -> int:
        self.reader.read(k, y)
        return self.trace.keep(row, k, x, d, y)
