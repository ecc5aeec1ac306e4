"""This module matches our findings on the paper with the theorems that they are about."""

import re
from typing import NamedTuple

from ..claims.findings import Remark
from ..suite.results import ClaimResult, Results

# This matches "Theorem 3.4", "Theorems 3.6 and 3.9" or "Lemma A.5, part 2".
_RESULT = re.compile(
    r"(?P<kind>Theorem|Corollary|Lemma)s? (?P<numbers>\w\.\d+(?:(?:, | and )\w\.\d+)*)(?P<part>, part \d)?"
)


class Reference(NamedTuple):
    """A reference names a result of the paper, such as ("Lemma", "A.5"), and perhaps one of its parts."""

    kind: str
    number: str
    part: str | None

    def overlaps(self, other: "Reference") -> bool:
        """Return whether both name the same result, and not different parts of it."""
        return self[:2] == other[:2] and (self.part == other.part or None in (self.part, other.part))


def findings_about(claim: ClaimResult, results: Results) -> list[ClaimResult | Remark]:
    """Return what we found about the result of the paper that a claim states: first claims, and then remarks."""
    stated = _references(claim.place) if claim.place and _RESULT.match(claim.place) else []
    findings: list[ClaimResult | Remark] = [each for each in results.claims if each.fault and each is not claim]
    return [
        finding
        for finding in (*findings, *results.findings)
        if any(one.overlaps(other) for one in stated for other in _subjects_of(finding))
    ]


def _subjects_of(finding: ClaimResult | Remark) -> list[Reference]:
    """Return the results that a finding's place names. A remark on a whole section names them in its text."""
    at_its_place = _references(finding.place or "")
    if at_its_place or not isinstance(finding, Remark):
        return at_its_place
    return _references(finding.text)


def _references(text: str) -> list[Reference]:
    return [
        Reference(found["kind"], number, found["part"])
        for found in _RESULT.finditer(text)
        for number in re.split(", | and ", found["numbers"])
    ]
