"""This module makes short runs of a method on several cases, and names the lines of Algorithm 1 that it changed."""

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

_WHOLE_LINE = {"batch": Part.SAMPLER, "estimate": Part.ESTIMATE, "prox": Part.PROX, "move": Part.MOVE}


class Nearest(msgspec.Struct, frozen=True):
    """This record names the wrong solver whose failure looks most like that of the failing method."""

    name: str
    about: str


class Diagnosis(msgspec.Struct, frozen=True):
    """A diagnosis says where short runs of a failing method depart from the lines of Algorithm 1."""

    departures: list[Departure]
    cases: list[str]
    steps: int  # the length of the longest run, up to where it diverged
    saw_batches: bool  # without them, the sampler and d_k are not tested
    kernel: str | None  # "plain" or "lazy", if only that one of the solver's two kernels departs
    another_method: bool  # it differs in most lines, and so is plainly not S-PStorm
    nearest: Nearest | None = None


def diagnose(simulator: Simulator, cases: Sequence[Case], seed: int, steps: int = SHORTEST_HORIZON) -> Diagnosis:
    """Record up to `steps` iterations of a method on one case of each kind, and return the lines that depart."""
    with np.errstate(all="ignore"):
        recordings = [record(simulator, case, seed, steps) for case in _one_of_each_kind(cases)]
        by_case = {recording.case: departures(recording) for recording in recordings}
    is_compiled = isinstance(simulator, SolverSimulator)
    by_line = [_merged(line, by_case, is_compiled) for line in ALL_LINES]
    found = [each for each in by_line if each]

    is_users_method = simulator != SolverSimulator()
    in_updates = [each for each in found if each.line != "batch"]
    only_retuned = all(each.retuned for each in in_updates)
    return Diagnosis(
        departures=found,
        cases=[case.name for case in by_case],
        steps=max(until_diverged(recording).steps for recording in recordings),
        saw_batches=all(recording.batches is not None for recording in recordings),
        kernel=_only_departing_kernel(by_case),
        another_method=is_users_method and len(in_updates) > 1 and not only_retuned,
    )


def steps_to_record(cases: Sequence[Case], strict: bool) -> int:
    """Return how many iterations to test. A strict check wants the whole of every run."""
    return max(case.horizon for case in cases) if strict else SHORTEST_HORIZON


def _one_of_each_kind(cases: Sequence[Case]) -> list[Case]:
    """Return the first case for each loss, kernel and schedule. A ζ other than one is a schedule of its own."""
    kinds: dict[tuple[object, ...], Case] = {}
    for case in cases:
        kind = (type(case.problem.loss), case.kernel, case.parameters.c > 1, case.parameters.zeta)
        kinds.setdefault(kind, case)
    return list(kinds.values())


def _merged(line: str, by_case: dict[Case, list[Departure]], is_compiled: bool) -> Departure | None:
    """Merge one line's departures on all cases into one. If they blame different parts, only the line is named."""
    of_line = {case: each for case, found in by_case.items() for each in found if each.line == line}
    if not of_line:
        return None
    names = [case.name for case in of_line]
    explained = [each for each in of_line.values() if each.change]
    best = min(explained or of_line.values(), key=lambda each: each.first)
    parts = {each.part for each in explained}
    if parts == {Part.BETA, Part.MOMENTUM}:  # on some cases the other β_k moves x no differently
        best = next(each for each in explained if each.part is Part.BETA)
    elif len(parts) > 1:
        best = Departure(line, _WHOLE_LINE[line], best.first, names)

    streams = [case for case in by_case if case.problem.loss.n_samples is None]
    holds_on_streams = bool(streams) and of_line.keys().isdisjoint(streams)
    if is_compiled and best.part is Part.ESTIMATE and best.first == 1 and holds_on_streams:
        change = "d_1 is not the gradient of the first batch's rows, while the same line holds on a stream"
        best = Departure(line, Part.GRADIENT, 1, names, change=change)

    leading = best.cases[0]  # the report quotes the first case
    return msgspec.structs.replace(best, cases=[leading, *(name for name in names if name != leading)])


def _only_departing_kernel(by_case: dict[Case, list[Departure]]) -> str | None:
    """Return "plain" or "lazy" if only that kernel departs, and the other holds on the same problem and schedule."""

    def kernel_of(case: Case) -> str:
        return "lazy" if case.kernel == "lazy" else "plain"

    departing = [case for case in by_case if by_case[case]]
    holding = [case for case in by_case if not by_case[case]]
    departing_kernels = set(map(kernel_of, departing))
    both_tried = len(set(map(kernel_of, by_case))) == 2
    if not both_tried or len(departing_kernels) != 1:
        return None
    if any(one.problem is other.problem and one.method == other.method for one in departing for other in holding):
        return departing_kernels.pop()
    return None
