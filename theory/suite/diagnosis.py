"""Names the part of Algorithm 1 that a failing method does otherwise. It changes no verdict."""

from collections.abc import Sequence
from functools import partial

import msgspec
import numpy as np

from ..checking.evidence import Finding, Verdict
from ..diagnosis.departures import departures, until_diverged
from ..diagnosis.fitting import Departure, Part
from ..diagnosis.recording import Recording, record_generator, record_solver
from ..runs.case import SHORTEST_HORIZON, Case
from ..runs.shipped import Runner, Shipped
from ..runs.user_method import UserMethod
from .cases import planted_cases
from .mutants import MUTANTS, Variant
from .plan import Plan
from .results import Diagnosis, Nearest, Results

_LINES = ("batch", "estimate", "prox", "move")
_WHOLE_LINE = (Part.ESTIMATE, Part.PROX, Part.MOVE)
_STEPS_OF_A_WRONG_SOLVER = 30  # each of them departs at once


def diagnosed(results: Results, plan: Plan) -> Results:
    """With a diagnosis, if something about runs failed. A false conjecture says nothing against the solver."""
    failed = any(_cases_refuting(each.rows) for each in results.claims if not (each.passed or each.own))
    if not (failed or (results.baseline and results.baseline.worse)):
        return results
    try:
        found = diagnose(plan.runner, plan.cases or [planted_cases()["logistic"]], results.seed)
        return results.but(diagnosis=msgspec.structs.replace(found, nearest=_nearest(found, results)))
    except Exception as error:  # a broken solver can break this too, and the verdicts must still be written
        notice = f"The lines of Algorithm 1 could not be tested apart: {type(error).__name__}: {error}"
        return results.but(notices=list(dict.fromkeys([*results.notices, notice])))


def diagnose(runner: Runner, cases: Sequence[Case], seed: int, steps: int = SHORTEST_HORIZON) -> Diagnosis:
    with np.errstate(all="ignore"):
        runs = [_record(runner, case, seed, steps) for case in _one_of_each_kind(cases)]
        found = {run.case: departures(run) for run in runs}
    merged = [_merged(line, found, isinstance(runner, Shipped)) for line in _LINES]
    lines = [each for each in merged if each]
    kernels = {case.kernel == "lazy" for case in found if found[case]}
    both_tried = len({case.kernel == "lazy" for case in found}) == 2
    in_one_kernel = both_tried and len(kernels) == 1 and _twin_holds(found)
    own_method = not isinstance(runner, Shipped) or runner.method is not None
    steps_differ = [each for each in lines if each.line != "batch"]
    return Diagnosis(
        departures=lines,
        cases=[case.name for case in found],
        steps=max(until_diverged(run).steps for run in runs),
        saw_batches=all(run.batches is not None for run in runs),
        kernel=("lazy" if any(kernels) else "plain") if in_one_kernel else None,
        another_method=own_method and len(steps_differ) > 1 and not all(each.retuned for each in steps_differ),
    )


def _one_of_each_kind(cases: Sequence[Case]) -> list[Case]:
    """The first for each loss, kernel and schedule. A ζ other than one is a schedule of its own."""
    kinds: dict[tuple[object, ...], Case] = {}
    for case in cases:
        kinds.setdefault((type(case.problem.loss), case.kernel, case.parameters.c > 1, case.parameters.zeta), case)
    return list(kinds.values())


def _record(runner: Runner, case: Case, seed: int, steps: int) -> Recording:
    if isinstance(runner, Shipped):
        return record_solver(runner.method or case.method, case, seed, steps)
    if isinstance(runner, UserMethod):
        return record_generator(runner.iterates, case, seed, steps)
    assert isinstance(runner, Variant)
    return record_generator(partial(runner._iterates, case.problem), case, seed, steps)


def _merged(line: str, found: dict[Case, list[Departure]], shipped: bool) -> Departure | None:
    """Where the cases blame different parts of a line, only the line is named."""
    on = {case: each for case, some in found.items() for each in some if each.line == line}
    if not on:
        return None
    names, explained = [case.name for case in on], [each for each in on.values() if each.change]
    best = min(explained or on.values(), key=lambda each: each.first)
    parts = {each.part for each in explained}
    if parts == {Part.BETA, Part.MOMENTUM}:  # on some cases the other β_k moves x no differently
        best = next(each for each in explained if each.part is Part.BETA)
    elif len(parts) > 1:
        best = Departure(line, _WHOLE_LINE[_LINES.index(line) - 1], best.first, names)
    streams = [case for case in found if case.problem.loss.n_samples is None]
    if shipped and best.part is Part.ESTIMATE and best.first == 1 and streams and not on.keys() & streams:
        words = "d_1 is not the gradient of the first batch's rows, while the same line holds on a stream"
        best = Departure(line, Part.GRADIENT, 1, names, words)
    return msgspec.structs.replace(best, cases=[*best.cases[:1], *(name for name in names if name != best.cases[0])])


def _twin_holds(found: dict[Case, list[Departure]]) -> bool:
    """Whether one problem, on one schedule, departs through one kernel and not through the other."""
    return any(
        found[one] and not found[other]
        for one in found
        for other in found
        if one.problem is other.problem and one.method == other.method
    )


def _cases_refuting(rows: Sequence[object]) -> set[str]:
    return {row.case for row in rows if isinstance(row, Finding) and row.case and row.verdict is Verdict.REFUTED}


def _nearest(found: Diagnosis, results: Results) -> Nearest | None:
    """First by the parts and lines that depart. Then, where the gate ran, by the claims that fail on each case."""
    if found.another_method:
        return None
    gate = {each.name: each for each in results.mutants}
    failing = {(each.id, case) for each in results.claims if not each.passed for case in _cases_refuting(each.rows)}

    def likeness(mutant: Variant) -> tuple[float, float]:
        theirs = diagnose(mutant, [planted_cases()["logistic"]], 0, _STEPS_OF_A_WRONG_SOLVER).departures
        theirs += [Departure("batch", Part.SAMPLER, 1, [])] * bool(mutant.skew)
        tried = gate.get(mutant.name)
        where = {(id, case) for id, cases in tried.where.items() for case in cases} if tried else set()
        ours = {pair for pair in failing if tried and pair[1] in tried.diverged}
        return _overlap(_marks(found.departures), _marks(theirs)), _overlap(ours, where)

    (by_lines, by_claims), mutant = max(((likeness(each), each) for each in MUTANTS), key=lambda pair: pair[0])
    return Nearest(mutant.name, mutant.about) if by_lines or (by_claims and not found.departures) else None


def _marks(found: Sequence[Departure]) -> set[tuple[str, str]]:
    return {(each.line, mark) for each in found for mark in ("", each.part, each.change or "")}


def _overlap(one: set[tuple[str, str]], other: set[tuple[str, str]]) -> float:
    return len(one & other) / max(len(one | other), 1)
