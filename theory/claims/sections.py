"""The sections of the report. Each claim names one on its decorator."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

ERROR = "Does the gradient error fall as promised?"
DISTANCE = "Do the iterates approach the solution?"
SUPPORT = "Is the support found, and kept?"
CONTROL = "Is the method Algorithm 1, or as good?"
DISTRIBUTION = "Do the runs follow their exact law?"
WORST_CASE = "Do the bounds hold in the worst case?"
PROX = "Is the prox right?"
CERTIFICATES = "Can a duality gap certify the support?"
LEMMAS = "Do the lemmas of the appendix hold?"
DUAL_AVERAGING = "Does the lemma on dual averaging hold?"
ERRATA = "Where the printed text needs care, and the repairs"
BEYOND = "What holds with overlapping groups, or without convexity?"
OWN_PARTS = "The problem's own loss, penalty and constants"

# A section that is not listed here follows these, in the order of its claims.
IN_ORDER = (
    ERROR,
    DISTANCE,
    SUPPORT,
    CONTROL,
    DISTRIBUTION,
    WORST_CASE,
    PROX,
    CERTIFICATES,
    LEMMAS,
    DUAL_AVERAGING,
    BEYOND,
)


class InSection(Protocol):
    """A claim and its stored result both name their section."""

    @property
    def section(self) -> str:
        """The heading that it stands under."""


Member = TypeVar("Member", bound=InSection)


def grouped(claims: Iterable[Member], first: Iterable[str] = ()) -> dict[str, list[Member]]:
    """Return the claims under their sections, in the order of the report. The sections in `first` lead."""
    groups: dict[str, list[Member]] = {section: [] for section in (*first, *IN_ORDER)}
    for claim in claims:
        groups.setdefault(claim.section, []).append(claim)
    return {section: members for section, members in groups.items() if members}
