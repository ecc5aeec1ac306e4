"""The one protocol that every kind of claim answers to."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..bounds.assumptions import Needs
from ..bounds.constants import ETA_0, failure_probability
from ..runs.case import Case
from ..runs.simulation import Simulator
from ..runs.solver_runs import SolverSimulator
from .binomial import runs_needed
from .evidence import Evidence, Inputs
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


SHIPPED = Subject()  # the code that ships, with no runs


class Check(ABC):
    """How a claim is checked. The runner knows nothing else about the kinds of claim.

    A check that `reads_runs` is judged on runs that all such claims share: the runner asks it for a `run_test` on each
    case that it `covers`, and calls it with the studies. Any other check does its own work when it is called, in a
    task of its own.
    """

    reads_runs = False
    takes_any_method = False  # whether it can judge a user's method, and not only the code that ships
    only_if_strict = False  # whether a user's method may be refuted by it and still pass, unless --strict is given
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

    def replay(self, inputs: Inputs) -> Evidence | None:
        """Try a stored counterexample again. Return None if this kind of claim has none."""
        return None
