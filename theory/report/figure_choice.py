"""This module chooses the case and the curve that best show a run of `verify`, or one of its failures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..checking.evidence import Verdict
from ..suite.clearest_case import CURVES, share_beyond_bound
from ..suite.results import Bands, CaseResult, Change, ClaimResult, Results
from .hardness import HARD_FROM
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
        median = case.identification.median or math.inf
        return reached, case.hard, median >= HARD_FROM, bool(case.forecast), median

    return max(results.cases, key=merit, default=None)


def choose_for_claims(
    cases: Sequence[CaseResult], claims: Sequence[ClaimResult], preferred_curve: str
) -> FigureChoice | None:
    """Choose the figure for some failed claims: a curve that plainly crosses its bound, if there is one.

    The result is None if no claim is refuted on one of these cases.
    """
    by_name = {case.name: case for case in cases}
    choices = [
        FigureChoice(by_name[row.case], _curve_of(claim) or preferred_curve, claim, row.first_failure)
        for claim in claims
        for row in findings_of(claim)
        if row.verdict is Verdict.REFUTED and row.case in by_name
    ]

    def merit(choice: FigureChoice) -> tuple[bool, bool, bool, bool, bool, float]:
        assert choice.claim is not None
        share = share_beyond_bound(choice.case, choice.curve)
        # A claim that is tested at only a few iterations misses the first failure.
        at_every_k = not any(row.at_k for row in findings_of(choice.claim))
        is_ours = choice.claim.place is None  # our bounds are sharper than the paper's
        return choice.claim_bounds_curve, share > 0, choice.curve == preferred_curve, at_every_k, is_ours, share

    return max(choices, key=merit, default=None)


def choose_for_change(case: CaseResult, change: Change) -> FigureChoice:
    """Choose the figure for a measure of this case that has changed since the baseline."""
    curve = {"late_distance": "distance", "time_to_identify": "identified"}.get(change.measure, "error")
    return FigureChoice(case, curve, caption=f"Here {change.in_words}.")


def bands_of(case: CaseResult, curve: str) -> Bands:
    """Return the percentiles and the bounds of the curve "error" or "distance"."""
    return case.error if curve == "error" else case.distance


def _curve_of(claim: ClaimResult) -> str | None:
    """Return the curve of a case that the claim bounds, if it bounds one."""
    return claim.figure if claim.figure in CURVES else None
