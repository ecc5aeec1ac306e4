"""This module describes the cases that only one claim or one table runs, and of which no curves are stored."""

from msgspec.structs import replace

from ..claims import rates, two_sided
from ..suite import table_one
from ..suite.results import Results
from .outcome import findings_of


def with_distinct_names(results: Results) -> Results:
    """Return the results with today's names in Table 1. Earlier releases gave its cases the names of other cases."""
    rows = [replace(row, case=table_one.FORMER_NAMES.get(row.case, row.case)) for row in results.comparison]
    return replace(results, comparison=rows)


def other_cases(results: Results) -> dict[str, str]:
    """Return a sentence on each case that the results name and do not describe, by its name."""
    known = rates.SWEEPS | two_sided.CASES | {name: case.about for name, case in table_one.CASES.items()}
    named = {row.case for claim in results.claims for row in findings_of(claim)}
    named |= {row.case for row in results.comparison}
    named |= {name for name in known if any(name in claim.statement for claim in results.claims)}
    named -= {case.name for case in results.cases}
    return {name: about for name, about in known.items() if name in named}
