"""This module searches the planted streams and finite sums for one on which a conjecture fails."""

import inspect
import itertools
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import msgspec
from hypothesis import strategies as st

from spstorm import InputError, SPStorm

from ..checking.check import Budget
from ..checking.claim import Claim
from ..checking.conjectures import ConjectureCheck
from ..checking.evidence import Finding, Inputs, Verdict
from ..checking.properties import Measures, Property, require
from ..problems.planting import planted
from ..runs.case import SHORTEST_HORIZON, Case
from ..runs.simulation import AnyMethod, Simulator, name_of, simulator_for
from ..runs.user_code import CodeReference
from .own_problems import CONJECTURE_GRADIENT_BUDGET, own_case
from .plan import RUNS_TO_REFUTE, MoreRuns, Plan, Search
from .runner import run

_EFFORT = 0.25  # the share of the budget's cases that a search generates

_STREAM = 0  # in the place of a number of rows
_CORNER_ROWS = 8
# The arguments of theory.planted, each from the easiest to the hardest, which is also how Hypothesis shrinks them.
_CANDIDATES: dict[str, Sequence[float]] = {
    "rows": (_STREAM, 2, 3, 5, 8, 16),
    "groups": range(1, 7),
    "features": range(1, 13),
    "condition": (1.0, 1.5, 3.0, 10.0),
    "primal_margin": (1.0, 0.3, 0.1),
    "dual_margin": (1.0, 0.3, 0.1, 0.03, 0.01),
    "seed": range(100),
}
Candidates = Mapping[str, Sequence[float]]


def _plantable(arguments: Inputs) -> Inputs:
    """Return the arguments in the order of `_CANDIDATES`, changed as little as it takes to plant them."""
    plantable = {name: arguments[name] for name in _CANDIDATES}
    plantable["groups"] = min(arguments["groups"], arguments["features"])
    if arguments["rows"] != _STREAM:  # rows add curvature to that of the ridge
        plantable["condition"] = max(arguments["condition"], _CANDIDATES["condition"][1])
    return plantable


def _corners(rows: int) -> list[Inputs]:
    """Return the problems at the extremes, with these rows.

    Hypothesis begins with simple inputs, and a short search may never leave them. So these come first.
    """
    corners = []
    for groups, features in (6, 12), (2, 2):
        for condition, primal_margin, dual_margin in itertools.product((10.0, 1.0), (0.1, 1.0), (0.01, 1.0)):
            sizes = {"rows": rows, "groups": groups, "features": features}
            margins = {"primal_margin": primal_margin, "dual_margin": dual_margin}
            corners.append(_plantable(sizes | margins | {"condition": condition, "seed": 0}))
    return corners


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

    def settings_for(arguments: Inputs) -> SearchSettings:
        given = {name: value for name, value in arguments.items() if (name, value) != ("rows", _STREAM)}
        return msgspec.structs.replace(settings, planted=given)

    def finding(arguments: Inputs) -> Finding:
        key = tuple(arguments.values())
        if key not in tried:
            tried[key] = try_conjecture(conjecture, settings_for(arguments), simulator, MoreRuns.TO_REFUTE)
        return tried[key]

    def refutes(arguments: Inputs) -> bool:
        return finding(arguments).verdict is Verdict.REFUTED

    def holds(arguments: Inputs) -> Measures:  # its name seeds the search
        require(not refutes(arguments), "the conjecture fails")
        return {"closeness": _closeness(finding(arguments))}

    rows, left_out = _rows_that_can_be_tried(finding)
    candidates = _CANDIDATES | {"rows": rows}
    problems = st.fixed_dictionaries({name: st.sampled_from(each) for name, each in candidates.items()}).map(_plantable)
    corners = [{"arguments": each} for count in (_STREAM, _CORNER_ROWS) if count in rows for each in _corners(count)]
    evidence = Property(holds, st.fixed_dictionaries({"arguments": problems}), corners, _EFFORT)(budget)
    if evidence.counterexample:
        arguments = _shrunk(evidence.counterexample["arguments"], candidates, refutes)
    else:
        closest = max(tried, key=lambda key: _closeness(tried[key]))
        arguments = dict(zip(_CANDIDATES, closest, strict=True))
    inputs = msgspec.structs.asdict(settings_for(arguments))
    return Search(inputs, len(tried), refutes=evidence.verdict is Verdict.REFUTED, left_out=left_out)


def _rows_that_can_be_tried(finding: Callable[[Inputs], Finding]) -> tuple[list[float], str | None]:
    """Return the candidates for `rows` that the user's code takes, and in words any kind of problem that it does not.

    A method such as SAGA has no meaning on a stream. A fault that shows on both kinds is the code's own, and is raised.
    """
    errors = {}
    for rows in _CORNER_ROWS, _STREAM:
        try:
            finding(_corners(rows)[0])
        except InputError as error:
            errors[rows] = error
    if len(errors) == 2:
        raise errors[_CORNER_ROWS]
    if _STREAM in errors:
        return [each for each in _CANDIDATES["rows"] if each != _STREAM], "all were finite sums, as the code needs rows"
    if errors:
        return [_STREAM], f"all were streams, as on a finite sum: {str(errors[_CORNER_ROWS]).rstrip('.')}"
    return list(_CANDIDATES["rows"]), None


def _closeness(found: Finding) -> float:
    """Return a score that rises as a conjecture comes closer to failing, for the search to drive up."""
    return (found.failed or 0) / (found.runs or 1) + (found.closest or min(found.mean_share or 0.0, 1e9))


def _shrunk(arguments: Inputs, candidates: Candidates, refutes: Callable[[Inputs], bool]) -> Inputs:
    """Make each argument in turn as easy as it can be while it still refutes the conjecture.

    This is needed because Hypothesis does not shrink an example that it was given.
    """
    for name, values in candidates.items():
        arguments = next(filter(refutes, (_plantable(arguments | {name: value}) for value in values)))
    return arguments


def _source(code: object) -> str:
    """Return FILE.py:NAME for a replay. For code from a notebook the replay finds no such file, and then asks."""
    if not inspect.isfunction(code):
        return str(code)
    file = code.__code__.co_filename
    return f"{file if Path(file).is_file() else '<no file>'}:{code.__qualname__}"


def search_plan(
    conjectures: Sequence[Claim | CodeReference],
    method: AnyMethod | CodeReference | None,
    settings: SearchSettings,
    budget: Budget,
) -> Plan:
    """Search for a counterexample to each conjecture, and plan to judge it on the problem where its search ended."""
    started = time.perf_counter()
    simulator = simulator_for(method)
    settings = msgspec.structs.replace(settings, seed=budget.seed, method=_source(method) if method else None)
    claims = []
    cases = []
    searches = {}
    for given in conjectures:
        claim = load_conjecture(given) if isinstance(given, CodeReference) else given
        if not claim.is_conjecture:
            raise InputError(f"problem is needed for {claim.id}. Only a conjecture can be searched without one.")
        assert isinstance(claim.check, ConjectureCheck)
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
    seconds = time.perf_counter() - started
    return Plan(cases, claims, budget, simulator, name, own_problem=True, searches=searches, seconds_to_plan=seconds)


def _is_called(name: str, case: Case) -> bool:
    return case.name == name
