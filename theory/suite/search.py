"""This module searches the planted problems for one on which a conjecture fails."""

import inspect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import msgspec
from hypothesis import strategies as st

from spstorm import InputError, SPStorm

from ..checking.check import Budget
from ..checking.claim import Claim
from ..checking.evidence import Finding, Inputs, Verdict
from ..checking.on_runs import OnRuns
from ..checking.properties import Measures, Property, require
from ..problems.planting import planted
from ..runs.case import SHORTEST_HORIZON, Case
from ..runs.simulation import AnyMethod, Simulator, name_of, simulator_for
from ..runs.user_code import CodeReference
from .own_problems import CONJECTURE_GRADIENT_BUDGET, own_case
from .plan import RUNS_TO_REFUTE, MoreRuns, Plan, Search
from .runner import run

_EFFORT = 0.25  # the share of the budget's cases that a search generates

# The arguments of theory.planted, each from the easiest to the hardest, which is also how Hypothesis shrinks them.
_CANDIDATES: dict[str, Sequence[float]] = {
    "groups": range(1, 7),
    "features": range(1, 13),
    "condition": (1.0, 1.5, 3.0, 10.0),
    "primal_margin": (1.0, 0.3, 0.1),
    "dual_margin": (1.0, 0.3, 0.1, 0.03, 0.01),
    "seed": range(100),
}


def _plantable(arguments: Inputs) -> Inputs:
    """Return the arguments in the order of `_CANDIDATES`, with no more groups than features."""
    return {name: arguments[name] for name in _CANDIDATES} | {"groups": min(arguments["groups"], arguments["features"])}


_problems = st.fixed_dictionaries({name: st.sampled_from(candidates) for name, candidates in _CANDIDATES.items()}).map(
    _plantable
)
# Hypothesis begins with simple inputs, and a short search may never leave them. So these come first.
_CORNERS = [
    {
        "groups": groups,
        "features": features,
        "condition": condition,
        "primal_margin": primal_margin,
        "dual_margin": dual_margin,
        "seed": 0,
    }
    for groups, features in [(6, 12), (2, 2)]
    for condition, primal_margin, dual_margin in itertools.product((10.0, 1.0), (0.1, 1.0), (0.01, 1.0))
]


class SearchSettings(msgspec.Struct, frozen=True, kw_only=True):
    """These settings define one trial of a conjecture, and are what its counterexample stores.

    `conjecture` and `method` are FILE.py:NAME, where they came from a file.
    """

    planted: dict[str, int | float] = {}  # the arguments of theory.planted
    step: float | None = None
    c: float | None = None
    zeta: float | None = None
    zeta_cap: float | None = None
    lagged: bool = False
    batch_size: int = 16
    iterations: int = SHORTEST_HORIZON
    seed: int = 0
    conjecture: str | None = None
    method: str | None = None

    @classmethod
    def of(cls, method: SPStorm, batch_size: int, iterations: int) -> "SearchSettings":
        """Return the settings that run this method."""
        step = None if isinstance(method.step, str) else method.step  # on a stream, "auto" is the default step
        return cls(
            step=step,
            c=method.c,
            zeta=method.zeta,
            zeta_cap=method.zeta_cap,
            lagged=method.lagged,
            batch_size=batch_size,
            iterations=iterations,
        )

    def case(self, id: str) -> Case:
        """Return the planted case on which the conjecture with this id is tried."""
        given: Inputs = self.planted
        if unknown := given.keys() - inspect.signature(planted).parameters.keys():
            raise InputError(f"theory.planted takes no {unknown.pop()!r}.")
        method = SPStorm(self.step, c=self.c, zeta=self.zeta, zeta_cap=self.zeta_cap, lagged=self.lagged)
        case = own_case(planted(**given), method, self.batch_size, self.iterations, f"planted-for-{id}")
        arguments = ", ".join(f"{name}={value}" for name, value in self.planted.items())
        about = f"The problem is theory.planted({arguments})."
        return replace(case, about=about, gradient_budget=CONJECTURE_GRADIENT_BUDGET)


def load_conjecture(reference: CodeReference) -> Claim:
    """Return the conjecture that FILE.py:NAME names."""
    found = reference.load()
    if not isinstance(found, Claim) or not found.is_conjecture:
        raise reference.wrong_kind_error("conjecture", "Write @theory.conjecture('its-id') above a function of run.")
    return found


def try_conjecture(conjecture: Claim, settings: SearchSettings, simulator: Simulator, more_runs: MoreRuns) -> Finding:
    """Judge a conjecture on one planted problem, beginning with a few runs."""
    plan = Plan(
        [settings.case(conjecture.id)],
        [conjecture],
        Budget(settings.seed),
        simulator,
        first_runs=RUNS_TO_REFUTE,
        more_runs=more_runs,
        is_reported=False,
    )
    (found,) = run(plan).evidence[conjecture].rows
    assert isinstance(found, Finding)
    return found


def _search(conjecture: Claim, settings: SearchSettings, simulator: Simulator, budget: Budget) -> Search:
    """Search the planted problems, and end on the smallest counterexample, or else on the one that came closest."""
    tried: dict[tuple[float, ...], Finding] = {}

    def finding(arguments: Inputs) -> Finding:
        key = tuple(arguments.values())
        if key not in tried:
            here = msgspec.structs.replace(settings, planted=arguments)
            tried[key] = try_conjecture(conjecture, here, simulator, MoreRuns.AFTER_A_FAILURE)
        return tried[key]

    def refutes(arguments: Inputs) -> bool:
        return finding(arguments).verdict is Verdict.REFUTED

    def holds(arguments: Inputs) -> Measures:  # its name seeds the search
        require(not refutes(arguments), "the conjecture fails")
        return {"closeness": _closeness(finding(arguments))}

    corners = [{"arguments": each} for each in _CORNERS]
    evidence = Property(holds, st.fixed_dictionaries({"arguments": _problems}), corners, _EFFORT)(budget)
    if evidence.counterexample:
        arguments = _shrunk(evidence.counterexample["arguments"], refutes)
    else:
        closest = max(tried, key=lambda key: _closeness(tried[key]))
        arguments = dict(zip(_CANDIDATES, closest, strict=True))
    inputs = msgspec.structs.asdict(msgspec.structs.replace(settings, planted=arguments))
    return Search(inputs, len(tried), refutes=evidence.verdict is Verdict.REFUTED)


def _closeness(found: Finding) -> float:
    """Return a score that rises as a conjecture comes closer to failing, for the search to drive up."""
    return (found.failed or 0) / (found.runs or 1) + (found.closest or 0.0)


def _shrunk(arguments: Inputs, refutes: Callable[[Inputs], bool]) -> Inputs:
    """Make each argument in turn as easy as it can be while it still refutes the conjecture.

    This is needed because Hypothesis does not shrink an example that it was given.
    """
    for name, candidates in _CANDIDATES.items():
        arguments = next(filter(refutes, (_plantable(arguments | {name: candidate}) for candidate in candidates)))
    return arguments


def _source(code: object) -> str:
    """Return FILE.py:NAME for a replay. For code from a notebook the replay finds no such file, and then asks."""
    return f"{code.__code__.co_filename}:{code.__name__}" if inspect.isfunction(code) else str(code)


def search_plan(
    conjectures: Sequence[Claim | CodeReference],
    method: AnyMethod | CodeReference | None,
    settings: SearchSettings,
    budget: Budget,
) -> Plan:
    """Search for a counterexample to each conjecture, and plan to judge it on the problem where its search ended."""
    simulator = simulator_for(method)
    settings = msgspec.structs.replace(settings, seed=budget.seed, method=_source(method) if method else None)
    claims = []
    cases = []
    searches = {}
    for given in conjectures:
        claim = load_conjecture(given) if isinstance(given, CodeReference) else given
        if not claim.is_conjecture:
            raise InputError(f"problem is needed for {claim.id}. Only a conjecture can be searched without one.")
        assert isinstance(claim.check, OnRuns)
        source = _source(given if isinstance(given, CodeReference) else claim.check.statement)
        search = _search(claim, msgspec.structs.replace(settings, conjecture=source), simulator, budget)
        case = SearchSettings(**search.inputs).case(claim.id)
        on_its_case = replace(claim.check, is_about=partial(_is_called, case.name))
        claims.append(replace(claim, check=on_its_case))
        cases.append(case)
        searches[claim.id] = search
    if any(each.refutes for each in searches.values()):  # a shrunk problem barely fails: a quick look might miss it
        budget = replace(budget, quick=False)
    name = None if method is None else name_of(method)
    return Plan(cases, claims, budget, simulator, name, own_problem=True, searches=searches)


def _is_called(name: str, case: Case) -> bool:
    return case.name == name
