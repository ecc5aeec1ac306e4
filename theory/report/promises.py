"""This module keeps S-PStorm's bounds and forecasts off a page that is about another method."""

from msgspec.structs import replace

from ..suite.results import Bands, CaseResult, Results


def is_about_another_method(results: Results) -> bool:
    """Return whether the method is a user's, and either is plainly not S-PStorm or is not held to any of its bounds."""
    if results.method is None:
        return False
    is_held_to_bounds = any(each.figure for each in results.claims)
    return not is_held_to_bounds or bool(results.diagnosis and results.diagnosis.another_method)


def as_shown(results: Results) -> Results:
    """Return the results without S-PStorm's promises if they are about another method, and otherwise as they are."""
    if not is_about_another_method(results):
        return results
    return replace(results, cases=[_without_promises(case) for case in results.cases])


def has_promises(case: CaseResult) -> bool:
    """Return whether a case still has its bounds. Every stored one lists their assumptions."""
    return bool(case.theory.assumptions)


def _without_promises(case: CaseResult) -> CaseResult:
    def runs_alone(bands: Bands) -> Bands:
        return replace(bands, sharp=[None] * len(bands.sharp), paper=None, adaptive=None)

    theory = replace(case.theory, assumptions=[], K=None, why_no_K=None, U=None, distance_bound=None, paper=None)
    return replace(case, theory=theory, error=runs_alone(case.error), distance=runs_alone(case.distance), forecast=None)
