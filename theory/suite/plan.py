"""What one call of `verify` or `check` is to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..checking.claim import Budget, Claim
from ..checking.evidence import Inputs
from ..runs.case import Case
from ..runs.shipped import Runner, Shipped
from .mutation_tests import Gate


@dataclass(frozen=True)
class Search:
    """Where the search for a conjecture's counterexample ended. `inputs` give the case on which it is judged."""

    inputs: Inputs
    problems: int
    refutes: bool


@dataclass(frozen=True)
class Plan:
    cases: Sequence[Case]
    claims: Sequence[Claim]
    budget: Budget
    runner: Runner = field(default_factory=Shipped)
    method_name: str | None = None
    own_problem: bool = False  # then a claim may be not applicable, or out of reach, and still pass
    gate: Gate | None = None
    proves: bool = False  # the proofs are about the code that ships, on every problem
    searches: Mapping[str, Search] = field(default_factory=dict)
    strict: bool = False  # whether a user's method must keep to the law
