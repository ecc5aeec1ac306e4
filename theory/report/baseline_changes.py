"""This module builds the table of the measures that have changed since the baseline."""

from ..suite.results import Change, Results
from .numbers import show
from .tables import Cell, Table


def changes_table(results: Results) -> Table:
    """Return a table of the measures that are worse than the baseline's, and then of those that are better."""
    changes = results.baseline.worse + results.baseline.better if results.baseline else []
    lines: list[list[object]] = [
        [
            each.case,
            each.measure.replace("_", " "),
            _mean(each.before, each.never_before),
            _mean(each.now, each.never_now),
            _factor(each),
            each.noise_allows,
        ]
        for each in changes
    ]
    headings = ["case", "measure", "before", "now", "factor", "noise allows"]
    return Table("baseline-measures", "Measures against the baseline", headings, lines)


def _mean(value: float | None, share_never: float) -> Cell:
    if not share_never:
        return Cell(value, show(value))
    return Cell(None, "never", aside="" if share_never == 1 else f"in {100 * share_never:.3g}% of runs")


def _factor(change: Change) -> Cell:
    if change.never_before or change.never_now:
        return Cell(None, "longer" if change.factor > 1 else "shorter")
    return Cell(change.factor, show(change.factor))
