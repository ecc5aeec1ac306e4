"""This module decides which problems a page calls hard. A case is built to be so, and the runs must bear that out."""

from ..suite.comparison_results import ComparedProblem, Comparison
from ..suite.results import CaseResult

HARD_FROM = 100  # iterations, which the median run needs to find the support


def is_hard(case: CaseResult) -> bool:
    """Return whether a case was built to be hard, and its runs were slow to find the support."""
    return case.hard and (case.identification.median or case.horizon) >= HARD_FROM


def is_hard_for_all(comparison: Comparison, problem: ComparedProblem) -> bool:
    """Return whether a problem was built to be hard, and every method was slow to find its support."""
    times = [row.identification or problem.horizon for row in comparison.rows_on(problem)]
    return problem.hard and all(time >= HARD_FROM for time in times)
