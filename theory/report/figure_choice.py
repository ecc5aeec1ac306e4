"""This module chooses the case and the curve that best show a run of `verify`, or one of its failures."""

from collections.abc import Sequence
from typing import NamedTuple

from ..checking.evidence import Verdict
from ..suite.results import Bands, CaseResult, Change, ClaimResult, Results
from .outcome import findings_of


class FigureChoice(NamedTuple):
    """A figure choice names the case and the curve to draw, and any failure to mark on it."""

    case: CaseResult
    curve: str  # error, distance or identified
    claim: ClaimResult | None = None  # the claim whose failure the figure shows
    first_failure: int | None = None  # the first k at which a run fails `claim`
    caption: str = ""  # takes the place of the usual caption

    @property
    def claim_bounds_curve(self) -> bool:
        """Return whether there is a claim, and it is a bound on this very curve."""
        return self.claim is not None and self.claim.figure == self.curve


def featured_case(results: Results) -> CaseResult | None:
    """Return the case that leads the report: if possible one that has every curve, and then the longest runs."""

    def merit(case: CaseResult) -> tuple[bool, bool, bool, int]:
        return bool(case.error.paper), bool(case.forecast), case.name == "quadratic", case.horizon

    return max(results.cases, key=merit, default=None)


def hardest_case(results: Results) -> CaseResult | None:
    """Return the case whose support is hardest to identify, if possible among those whose runs pass their K."""

    def merit(case: CaseResult) -> tuple[bool, bool, bool, bool, float]:
        reached = case.theory.K is not None and case.horizon >= case.theory.K
        slow = case.identification.median >= 100
        return reached, case.hard, slow, bool(case.forecast), case.identification.median

    return max(results.cases, key=merit, default=None)


def choose_for_claims(results: Results, claims: Sequence[ClaimResult], preferred_curve: str) -> FigureChoice | None:
    """Choose the figure for some failed claims: a curve that plainly crosses its bound, if there is one.

    If no claim is refuted on a case of the report, the figure shows runs beside their forecast.
    """
    cases = {case.name: case for case in results.cases}
    choices = [
        FigureChoice(cases[row.case], _curve_of(claim) or preferred_curve, claim=claim, first_failure=row.first_failure)
        for claim in claims
        for row in findings_of(claim)
        if row.verdict is Verdict.REFUTED and row.case in cases
    ]
    if not choices:
        case = max(results.cases, key=_mismatch_with_forecast, default=None)
        caption = "This case is furthest from its forecast. The failure is on others, and may be too small to see."
        return FigureChoice(case, "error", caption=caption) if case and case.forecast else None

    def merit(choice: FigureChoice) -> tuple[bool, bool, bool, bool, bool, float]:
        assert choice.claim is not None
        share_over = _share_over_bound(choice)
        # A claim that is tested at only a few iterations misses the first failure.
        at_every_k = not any(row.at_k for row in findings_of(choice.claim))
        is_ours = choice.claim.place is None  # our bounds are sharper than the paper's
        bonus_for_forecast = 0.25 if choice.case.forecast else 0.0
        return (
            choice.claim_bounds_curve,
            share_over > 0,
            choice.curve == preferred_curve,
            at_every_k,
            is_ours,
            share_over + bonus_for_forecast,
        )

    return max(choices, key=merit)


def choose_for_change(results: Results, change: Change) -> FigureChoice | None:
    """Choose the figure for a measure that has changed since the baseline."""
    curve = {"late_distance": "distance", "time_to_identify": "identified"}.get(change.measure, "error")
    caption = f"The {change.measure.replace('_', ' ')} is {change.factor:.3g} times the baseline's."
    for case in results.cases:
        if case.name == change.case:
            return FigureChoice(case, curve, caption=caption)
    return None


def bands_of(case: CaseResult, curve: str) -> Bands:
    """Return the percentiles and the bounds of the curve "error" or "distance"."""
    return case.error if curve == "error" else case.distance


def _share_over_bound(choice: FigureChoice) -> float:
    """Return the share of the figure's width over which the runs break our bound.

    A bound of zero, as without noise, cannot be drawn and does not count.
    """
    case = choice.case
    if choice.curve == "identified":
        K = case.theory.K
        promised = [share for k, share in zip(case.grid, case.identified, strict=True) if K and k >= K]
        return sum(share != 1 for share in promised) / len(case.grid)
    bands = bands_of(case, choice.curve)
    pairs = [pair for percentile in (bands.p50, bands.p99) for pair in zip(percentile, bands.sharp, strict=True)]
    return sum(observed is None or observed > bound for observed, bound in pairs if bound) / len(pairs)


def _mismatch_with_forecast(case: CaseResult) -> float:
    """Return the mean factor between the median error and its forecast, or −1 if the case has no forecast."""
    if not case.forecast:
        return -1
    pairs = zip(case.error.p50, case.forecast.error_median, strict=True)
    factors = [max(observed / forecast, forecast / observed) for observed, forecast in pairs if observed and forecast]
    return sum(factors) / len(case.grid)


def _curve_of(claim: ClaimResult) -> str | None:
    """Return the curve of a case that the claim bounds, if it bounds one."""
    return claim.figure if claim.figure in ("error", "distance", "identified") else None
