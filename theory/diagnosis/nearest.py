"""This module guesses which of the suite's wrong solvers a failing method is most like."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..runs.case import Case
from ..runs.generator_runs import GeneratorSimulator
from .diagnose import Diagnosis, Nearest, diagnose
from .fitting import Departure, Part

Pairs = set[tuple[str, str]]
Trial = tuple[Mapping[str, list[str]], list[str]]  # the cases on which each claim refutes a solver, and all it ran on

_STEPS = 30  # this is enough, since each wrong solver departs at once


class WrongSolver(NamedTuple):
    """A wrong solver is Algorithm 1 with a fault that the suite must catch."""

    name: str
    about: str
    simulator: GeneratorSimulator


def nearest_wrong_solver(
    found: Diagnosis, refuted: Pairs, candidates: Sequence[WrongSolver], trials: Mapping[str, Trial], case: Case
) -> Nearest | None:
    """Return the candidate that is most like the diagnosed method, or None if none is like it.

    It is chosen first by the lines and parts that depart on a small `case`, and then by the claims that fail.
    `refuted` has the failing method's pairs of a claim and a case. `trials` is empty unless the mutation tests ran.
    """
    if found.another_method:
        return None

    def likeness(candidate: WrongSolver) -> tuple[float, float]:
        departures = diagnose(candidate.simulator, [case], seed=0, steps=_STEPS).departures
        if candidate.simulator.skew:  # a generator's iterates do not show a skewed sampler
            departures.append(Departure("batch", Part.SAMPLER, 1, []))
        by_lines = _overlap(_features(found.departures), _features(departures))
        refuted_on, cases_tried = trials.get(candidate.name, ({}, []))
        of_candidate = {(id, name) for id, names in refuted_on.items() for name in names}
        of_method = {(id, name) for id, name in refuted if name in cases_tried}
        return by_lines, _overlap(of_method, of_candidate)

    likenesses = {each.name: likeness(each) for each in candidates}
    best = max(candidates, key=lambda each: likenesses[each.name])
    by_lines, by_claims = likenesses[best.name]
    if by_lines or (by_claims and not found.departures):
        return Nearest(best.name, best.about)
    return None


def _features(departures: Sequence[Departure]) -> Pairs:
    """Return what two diagnoses can have in common: each line, alone, with its part, and with its change."""
    return {(each.line, detail) for each in departures for detail in ("", each.part, each.change or "")}


def _overlap(one: Pairs, other: Pairs) -> float:
    """Return the Jaccard index of two sets."""
    return len(one & other) / max(len(one | other), 1)
