"""This module finds the case that shows a failure of the runs most clearly, for its diagnosis and its figure."""

from ..checking.evidence import cases_that_refute
from .results import CaseResult, Results

CURVES = ("error", "distance", "identified")  # that a case stores, and that a claim may bound
_BONUS_FOR_FORECAST = 0.25  # of a figure's width, since the forecast shows what the runs should have done


def clearest_case(results: Results) -> str | None:
    """Return the name of the case whose runs lie longest beyond a bound, or else are furthest from the baseline's."""
    failed = [each for each in results.claims if not (each.passed or each.own)]
    worse = results.baseline.worse if results.baseline else []

    def clarity(case: CaseResult) -> tuple[float, float, int]:
        refuted = [each for each in failed if case.name in cases_that_refute(each.rows)]
        beyond = max((share_beyond_bound(case, each.figure) for each in refuted if each.figure in CURVES), default=0.0)
        if beyond and case.forecast:
            beyond += _BONUS_FOR_FORECAST
        factor = max((each.factor for each in worse if each.case == case.name), default=0.0)
        return beyond, factor, len(refuted)

    best = max(results.cases, key=clarity, default=None)
    return best.name if best and any(clarity(best)) else None


def share_beyond_bound(case: CaseResult, curve: str) -> float:
    """Return the share of a figure's width over which the runs break our bound on one of `CURVES`.

    A bound of zero, as without noise, cannot be drawn and does not count.
    """
    if curve == "identified":
        K = case.theory.K
        promised = [share for k, share in zip(case.grid, case.identified, strict=True) if K and k >= K]
        return sum(share != 1 for share in promised) / len(case.grid)
    bands = case.error if curve == "error" else case.distance
    pairs = [pair for percentile in (bands.p50, bands.p99) for pair in zip(percentile, bands.sharp, strict=True)]
    return sum(observed is None or observed > bound for observed, bound in pairs if bound) / len(pairs)
