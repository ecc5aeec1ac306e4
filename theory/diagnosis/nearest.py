"""Guesses which of the suite's wrong solvers a failing method is most like."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..runs.case import Case
from ..runs.generator_runs import GeneratorSimulator
from .diagnose import Diagnosis, Nearest, diagnose
from .fitting import Departure, Part

Pairs = set[tuple[str, str]]
Trial = tuple[Mapping[str, list[str]], list[str]]  # the cases on which each claim refutes a solver, and all it ran on

_STEPS = 30  # each wrong solver departs at once


class WrongSolver(NamedTuple):
    """Algorithm 1 with a fault that the suite must catch."""

    name: str
    about: str
    simulator: GeneratorSimulator


def nearest_wrong_solver(
    found: Diagnosis, refuted: Pairs, candidates: Sequence[WrongSolver], trials: Mapping[str, Trial], case: Case
) -> Nearest | None:
    """Choose first by the lines and parts that depart on a small `case`, and then by the claims that fail.

    `refuted` has the failing method's pairs of a claim and a case. `trials` is empty unless the mutation tests ran.
    """
    if found.another_method:
        return None

    def likeness(candidate: WrongSolver) -> tuple[float, float]:
        departures = diagnose(candidate.simulator, [case], 0, _STEPS).departures
        if candidate.simulator.skew:  # which a generator's iterates do not show
            departures.append(Departure("batch", Part.SAMPLER, 1, []))
        where, cases = trials.get(candidate.name, ({}, []))
        theirs = {(id, name) for id, names in where.items() for name in names}
        ours = {(id, name) for id, name in refuted if name in cases}
        return _overlap(_features(found.departures), _features(departures)), _overlap(ours, theirs)

    likenesses = {each.name: likeness(each) for each in candidates}
    best = max(candidates, key=lambda each: likenesses[each.name])
    by_lines, by_claims = likenesses[best.name]
    return Nearest(best.name, best.about) if by_lines or (by_claims and not found.departures) else None


def _features(departures: Sequence[Departure]) -> Pairs:
    """Return what two diagnoses can have in common: each line, alone, with its part, and with its change."""
    return {(each.line, detail) for each in departures for detail in ("", each.part, each.change or "")}


def _overlap(one: Pairs, other: Pairs) -> float:
    """Return the Jaccard index of two sets."""
    return len(one & other) / max(len(one | other), 1)
