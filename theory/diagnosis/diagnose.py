"""Makes short runs of a method, holds them to each line of Algorithm 1, and names the lines that they depart from."""

from collections.abc import Sequence

import msgspec
import numpy as np

from ..checking.claim import ALL_LINES
from ..runs.case import SHORTEST_HORIZON, Case
from ..runs.simulation import Simulator
from ..runs.solver_runs import SolverSimulator
from .departures import departures, until_diverged
from .fitting import Departure, Part
from .recording import record

_WHOLE_LINE = (Part.ESTIMATE, Part.PROX, Part.MOVE)


class Nearest(msgspec.Struct, frozen=True):
    """The wrong solver whose failure looks most alike."""

    name: str
    about: str


class Diagnosis(msgspec.Struct, frozen=True):
    """Where short runs of a failing method depart from the lines of Algorithm 1."""

    departures: list[Departure]
    cases: list[str]
    steps: int
    saw_batches: bool  # without them, the sampler and d_k are not tested
    kernel: str | None  # where only one of the solver's two departs
    another_method: bool  # it differs in most lines, and so is plainly not S-PStorm
    nearest: Nearest | None = None


def diagnose(simulator: Simulator, cases: Sequence[Case], seed: int, steps: int = SHORTEST_HORIZON) -> Diagnosis:
    with np.errstate(all="ignore"):
        runs = [record(simulator, case, seed, steps) for case in _one_of_each_kind(cases)]
        found = {run.case: departures(run) for run in runs}
    merged = [_merged(line, found, isinstance(simulator, SolverSimulator)) for line in ALL_LINES]
    lines = [each for each in merged if each]
    kernels = {case.kernel == "lazy" for case in found if found[case]}
    both_tried = len({case.kernel == "lazy" for case in found}) == 2
    in_one_kernel = both_tried and len(kernels) == 1 and _twin_holds(found)
    own_method = simulator != SolverSimulator()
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
        best = Departure(line, _WHOLE_LINE[ALL_LINES.index(line) - 1], best.first, names)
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
