"""This module describes the cases that only one claim or one table runs, and of which no curves are stored."""

from ..claims import rates, two_sided
from ..suite import table_one
from ..suite.results import Results
from .outcome import findings_of


def other_cases(results: Results) -> dict[str, str]:
    """Return a sentence on each case that the results name and do not describe, by its name."""
    known = rates.SWEEPS | two_sided.CASES | {name: case.about for name, case in table_one.CASES.items()}
    named = {row.case for claim in results.claims for row in findings_of(claim)}
    named |= {row.case for row in results.comparison}
    named |= {name for name in known if any(name in claim.statement for claim in results.claims)}
    named -= {case.name for case in results.cases}
    return {name: about for name, about in known.items() if name in named}
