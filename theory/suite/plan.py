"""A plan says what to check: the claims, the cases, the method, and how many runs to make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from ..checking.check import Budget
from ..checking.claim import Claim
from ..checking.evidence import Inputs
from ..checking.study import Study
from ..runs.case import Case
from ..runs.simulation import Simulator
from ..runs.solver_runs import SolverSimulator
from .tasks import Task

RUNS_TO_REFUTE = 24  # a refutation takes about ten failures


class MoreRuns(Enum):
    """When to add runs to a case on which a claim is undecided."""

    UNTIL_DECIDED = auto()  # under a quick budget, only where that may refute the claim
    TO_REFUTE = auto()  # as above, but only once something counts against the claim
    NEVER = auto()


@dataclass(frozen=True)
class Search:
    """Where the search for a conjecture's counterexample ended. `inputs` give the case on which it is judged."""

    inputs: Inputs
    problems: int  # that were tried
    refutes: bool
    left_out: str | None = None  # in words, the kind of problem that the user's code could not take


@dataclass(frozen=True)
class Plan:
    """The input of `run`."""

    cases: Sequence[Case]
    claims: Sequence[Claim]
    budget: Budget
    simulator: Simulator = field(default_factory=SolverSimulator)
    method_name: str | None = None  # of a user's method

    # These claims about a user's problem are checked first. If one is refuted, no theorem is held against the problem.
    premises: Sequence[Claim] = ()
    first_runs: int | None = None  # on each case; by default, the budget's
    controls: Mapping[Case, Study] = field(default_factory=dict)  # runs of the plain Algorithm 1 that are at hand
    more_runs: MoreRuns = MoreRuns.UNTIL_DECIDED
    proves: bool = False  # the proofs are about the code that ships, on every problem
    other_tasks: Sequence[Task[Any]] = ()  # work that belongs to no claim, and shares the cores with them

    # A plan that gets a report also has forecasts, and survives a crash in one task so that the rest can be told.
    # Without one, as for a mutation test or one step of a search, it only gathers evidence.
    is_reported: bool = True

    # These decide only which verdicts pass, and how they are worded.
    own_problem: bool = False  # then a claim may be not applicable, or out of reach, and still pass
    strict: bool = False  # whether a user's method must be Algorithm 1 itself
    searches: Mapping[str, Search] = field(default_factory=dict)  # by the conjecture's id
    seconds_to_plan: float = 0.0  # the searches run before there is a plan, and count in the time that is reported
