"""Looks among planted problems for one on which a conjecture fails."""

import inspect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import msgspec
from hypothesis import strategies as st

from spstorm import InputError, SPStorm

from ..checking.binomial import runs_wanted
from ..checking.claim import Budget, Claim
from ..checking.conjectures import Conjectured
from ..checking.evidence import Finding, Inputs, Verdict
from ..checking.properties import Measures, Property, require
from ..problems.planting import planted
from ..runs.case import SHORTEST_HORIZON, Case
from ..runs.shipped import Runner
from ..runs.study import Study
from ..runs.user_code import Named
from ..runs.user_method import AnyMethod, name_of, runner_for
from .own import own_case
from .plan import Plan, Search

_FIRST_RUNS = 24  # on each problem; more follow if any fails
_EFFORT = 0.25

# The arguments of theory.planted, each from the easiest to the hardest, which is also how Hypothesis shrinks them.
_LADDERS: dict[str, Sequence[float]] = {
    "groups": range(1, 7),
    "features": range(1, 13),
    "condition": (1.0, 1.5, 3.0, 10.0),
    "primal_margin": (1.0, 0.3, 0.1),
    "dual_margin": (1.0, 0.3, 0.1, 0.03, 0.01),
    "seed": range(100),
}


def _plantable(arguments: Inputs) -> Inputs:
    return {name: arguments[name] for name in _LADDERS} | {"groups": min(arguments["groups"], arguments["features"])}


_problems = st.fixed_dictionaries({name: st.sampled_from(rungs) for name, rungs in _LADDERS.items()}).map(_plantable)
# Hypothesis begins with simple inputs, and a short search may never leave them. So these come first.
_CORNERS = [
    dict(zip(_LADDERS, (*size, *rest, 0), strict=True))
    for size, *rest in itertools.product([(6, 12), (2, 2)], (10.0, 1.0), (0.1, 1.0), (0.01, 1.0))
]


class Setting(msgspec.Struct, frozen=True, kw_only=True):
    """What a counterexample stores. `conjecture` and `method` are FILE.py:NAME, where they came from a file."""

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
    def of(cls, method: SPStorm, batch_size: int, iterations: int) -> "Setting":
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

    def case(self, id: str, check: Conjectured) -> Case:
        given: Inputs = self.planted
        if unknown := given.keys() - inspect.signature(planted).parameters.keys():
            raise InputError(f"theory.planted takes no {unknown.pop()!r}.")
        method = SPStorm(self.step, c=self.c, zeta=self.zeta, zeta_cap=self.zeta_cap, lagged=self.lagged)
        case = own_case(planted(**given), method, self.batch_size, self.iterations, f"planted-for-{id}")
        arguments = ", ".join(f"{name}={value}" for name, value in self.planted.items())
        return replace(case, questions=(check.question,), about=f"The problem is theory.planted({arguments}).")


def load_conjecture(named: Named) -> Claim:
    found = named.load()
    if not isinstance(found, Claim) or not isinstance(found.check, Conjectured):
        raise named.is_not("conjecture", "Write @theory.conjecture('its-id') above a function of run.")
    return found


def judged(check: Conjectured, setting: Setting, runner: Runner, thorough: bool = False) -> Finding:
    """Adds runs until the test decides. Unless `thorough`, it moves on from a problem whose first runs all pass."""
    case = setting.case(check.question.id, check)
    study = runner.study(case, setting.seed, range(_FIRST_RUNS))
    while True:
        (found,) = check.findings(study)
        if runs_wanted(found) <= study.runs or not (found.failed or thorough):
            return found
        study = Study.joined([study, runner.study(case, setting.seed, range(study.runs, runs_wanted(found)))])


def _search(check: Conjectured, setting: Setting, runner: Runner, budget: Budget) -> Search:
    """It ends on the smallest counterexample, or else on the problem that came closest."""
    tried: dict[tuple[float, ...], Finding] = {}

    def finding(arguments: Inputs) -> Finding:
        if (key := tuple(arguments.values())) not in tried:
            tried[key] = judged(check, msgspec.structs.replace(setting, planted=arguments), runner)
        return tried[key]

    def holds(arguments: Inputs) -> Measures:
        require((found := finding(arguments)).verdict is not Verdict.REFUTED, "the conjecture fails")
        return {"closeness": _closeness(found)}

    corners = [{"arguments": each} for each in _CORNERS]
    evidence = Property(holds, st.fixed_dictionaries({"arguments": _problems}), corners, _EFFORT)(budget)
    if evidence.counterexample:
        arguments = _eased(evidence.counterexample["arguments"], lambda each: finding(each).verdict is Verdict.REFUTED)
    else:
        arguments = dict(zip(_LADDERS, max(tried, key=lambda key: _closeness(tried[key])), strict=True))
    inputs = msgspec.structs.asdict(msgspec.structs.replace(setting, planted=arguments))
    return Search(inputs, len(tried), refutes=evidence.verdict is Verdict.REFUTED)


def _closeness(found: Finding) -> float:
    return (found.failed or 0) / (found.runs or 1) + (found.closest or 0.0)


def _eased(arguments: Inputs, refutes: Callable[[Inputs], bool]) -> Inputs:
    """Each argument in turn as easy as it can be. Hypothesis does not shrink an example that it was given."""
    for name, rungs in _LADDERS.items():
        arguments = next(filter(refutes, (_plantable(arguments | {name: rung}) for rung in rungs)))
    return arguments


def _source(code: object) -> str:
    """FILE.py:NAME, for a replay. It finds no such file for code from a notebook, and then asks."""
    return f"{code.__code__.co_filename}:{code.__name__}" if inspect.isfunction(code) else str(code)


def search_plan(
    conjectures: Sequence[Claim | Named], method: AnyMethod | Named | None, setting: Setting, budget: Budget
) -> Plan:
    runner, claims, cases, searches = runner_for(method), [], [], {}
    where = partial(msgspec.structs.replace, setting, seed=budget.seed, method=_source(method) if method else None)
    for given in conjectures:
        claim = load_conjecture(given) if isinstance(given, Named) else given
        if not isinstance(claim.check, Conjectured):
            raise InputError(f"problem is needed for {claim.id}. Only a conjecture can be searched without one.")
        source = _source(given if isinstance(given, Named) else claim.check.question.statement)
        searches[claim.id] = _search(claim.check, where(conjecture=source), runner, budget)
        cases.append(Setting(**searches[claim.id].inputs).case(claim.id, claim.check))
        claims.append(replace(claim, check=Conjectured(claim.check.question, claim.check.eta, cases[-1].name)))
    if any(each.refutes for each in searches.values()):  # a shrunk problem barely fails: a quick look might miss it
        budget = replace(budget, quick=False)
    name = None if method is None else name_of(method)
    return Plan(cases, claims, budget, runner, name, own_problem=True, searches=searches)
