"""Which case and which curve show a run best, or its failure."""

from collections.abc import Sequence
from typing import NamedTuple

from ..checking.evidence import Verdict
from ..suite.results import Bands, CaseResult, Change, ClaimResult, Results
from .outcome import findings_of


class Sight(NamedTuple):
    case: CaseResult
    measure: str  # error, distance or identified
    first: int | None = None  # the first k at which a run fails `claim`
    claim: ClaimResult | None = None
    bounded: bool = False  # whether `claim` is about this very curve
    caveat: str = ""


def featured_case(results: Results) -> CaseResult | None:
    """One that has every curve, and the longest runs."""
    return max(
        results.cases,
        key=lambda case: (bool(case.error.paper), bool(case.forecast), case.name == "quadratic", case.horizon),
        default=None,
    )


def hardest_case(results: Results) -> CaseResult | None:
    """For identification, among those whose runs pass their K."""

    def merit(case: CaseResult) -> tuple[bool, bool, bool, bool, float]:
        reached = case.theory.K is not None and case.horizon >= case.theory.K
        slow = case.identification.median >= 100
        return reached, case.hard, slow, bool(case.forecast), case.identification.median

    return max(results.cases, key=merit, default=None)


def sight_of_claims(results: Results, claims: Sequence[ClaimResult], preferred: str) -> Sight | None:
    """A curve that plainly crosses its bound, if there is one. Else the runs beside their forecast."""
    cases, sights = {case.name: case for case in results.cases}, []
    for claim in claims:
        sights += [
            Sight(cases[row.case], claim.figure or preferred, row.first_failure, claim, bool(claim.figure))
            for row in findings_of(claim)
            if row.verdict is Verdict.REFUTED and row.case in cases
        ]
    if not sights:
        case = max(results.cases, key=_away_from_forecast, default=None)
        caveat = "This case is furthest from its forecast. The failure is on others, and may be too small to see."
        return Sight(case, "error", caveat=caveat) if case and case.forecast else None

    def merit(sight: Sight) -> tuple[bool, bool, bool, bool, bool, float]:
        assert sight.claim is not None
        over = _share_over(sight)
        at_every_k = not any(row.at_k for row in findings_of(sight.claim))  # a look at a few misses the first
        sharp = sight.claim.place is None  # it is ours, and not the paper's
        return (
            sight.bounded,
            over > 0,
            sight.measure == preferred,
            at_every_k,
            sharp,
            over + bool(sight.case.forecast) / 4,
        )

    return max(sights, key=merit)


def sight_of_change(results: Results, change: Change) -> Sight | None:
    measure = {"late_distance": "distance", "time_to_identify": "identified"}.get(change.measure, "error")
    caveat = f"The {change.measure.replace('_', ' ')} is {change.factor:.3g} times the baseline's."
    return next((Sight(case, measure, caveat=caveat) for case in results.cases if case.name == change.case), None)


def bands_of(case: CaseResult, measure: str) -> Bands:
    return case.error if measure == "error" else case.distance


def _share_over(sight: Sight) -> float:
    """Of the figure's width. A bound of zero, as without noise, cannot be drawn and does not count."""
    case = sight.case
    if sight.measure == "identified":
        late = [share for k, share in zip(case.grid, case.identified, strict=True) if k >= (case.theory.K or k + 1)]
        return sum(share != 1 for share in late) / len(case.grid)
    bands = bands_of(case, sight.measure)
    pairs = [pair for runs in (bands.p50, bands.p99) for pair in zip(runs, bands.sharp, strict=True)]
    return sum(bool(bound and (seen is None or seen > bound)) for seen, bound in pairs) / len(pairs)


def _away_from_forecast(case: CaseResult) -> float:
    if not case.forecast:
        return -1
    pairs = zip(case.error.p50, case.forecast.error_median, strict=True)
    return sum(max(seen / due, due / seen) for seen, due in pairs if seen and due) / len(case.grid)
