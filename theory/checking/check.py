"""The one protocol that every kind of claim answers to."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from ..bounds.assumptions import Needs
from ..bounds.constants import ETA_0, failure_probability
from ..runs.case import Case
from ..runs.simulation import Simulator
from ..runs.solver_runs import SolverSimulator
from .binomial import runs_needed, runs_wanted
from .evidence import Evidence, Finding, Inputs
from .study import RunTest, Study


@dataclass(frozen=True)
class Budget:
    """How much checking a claim gets, and the seed that fixes every random choice in it."""

    seed: int = 0
    quick: bool = False

    @property
    def inputs(self) -> int:
        """The number of generated inputs for each property."""
        return 25 if self.quick else 200

    @property
    def runs(self) -> int:
        """The number of runs that each case begins with."""
        return 24 if self.quick else runs_needed(failure_probability(ETA_0))


@dataclass(frozen=True)
class Subject:
    """What is being checked: a method, the cases, and the runs that have been made on them."""

    simulator: Simulator = field(default_factory=SolverSimulator)
    cases: Sequence[Case] = ()
    studies: Mapping[Case, Study] = field(default_factory=dict)
    controls: Mapping[Case, Study] = field(default_factory=dict)  # of the plain Algorithm 1
    strict: bool = False  # whether the method must be Algorithm 1 itself
    only_refutes: bool = False  # whether a check may leave out the work that only support needs, as in a search


SHIPPED = Subject()  # the code that ships, with no runs


def every_case(case: Case) -> bool:
    """Return True, for a claim that covers all cases. Unlike a lambda, this can be pickled."""
    return True


class Demand(IntEnum):
    """What a claim demands of a method, from the least to the most.

    A user's variant may differ from Algorithm 1 on purpose. Unless the check is strict, it may therefore fail a claim
    that demands more than the bounds, as long as one that demands less would catch a method that stands still.
    """

    BOUNDS = 0
    NO_WORSE = 1  # than Algorithm 1
    SAME_LINES = 2
    SAME_DISTRIBUTION = 3  # which never fails a variant without --strict


class Check(ABC):
    """How a claim is checked. The runner knows nothing else about the kinds of claim.

    A check that `reads_runs` is judged on runs that all such claims share: the runner asks it for a `run_test` on each
    case that it `covers`, and calls it with the studies. Any other check does its own work when it is called, in a
    task of its own.
    """

    reads_runs = False
    takes_any_method = False  # whether it can judge a user's method, and not only the code that ships
    uses_cases = False  # whether it judges the method on the plan's cases, and so on a user's problem
    demand = Demand.BOUNDS
    demands_progress = False  # whether a method must approach the solution to meet it, however good its d_k is
    needs: Needs = ()  # the assumptions without which it is not applied

    @abstractmethod
    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        """Return the verdict, with the numbers behind it."""

    def covers(self, case: Case) -> bool:
        """Return whether the claim has anything to say about this case."""
        return False

    def run_test(self, case: Case) -> RunTest | None:
        """Return what to do with each run on this case, or None if the claim cannot be applied to them."""
        return None

    def first_runs(self, budget: Budget) -> int:
        """Return the number of runs that it needs to begin with, on a case where it applies."""
        return budget.runs

    def runs_wanted(self, row: Finding, case: Case, study: Study, budget: Budget, only_refutes: bool) -> int:
        """Return how many runs in all it wants on a case, after it found `row` in the study so far."""
        return runs_wanted(row, budget.quick) if row.failed or not only_refutes else study.runs

    def replay(self, inputs: Inputs) -> Evidence | None:
        """Try a stored counterexample again. Return None if this kind of claim has none."""
        return None
