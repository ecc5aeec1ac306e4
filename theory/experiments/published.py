"""This module reads the values in the paper's Tables 3 to 6, and says when ours count as agreeing with them."""

import csv
import functools
from importlib import resources

from .grid import MethodName
from .results import TABLES, TableMetric

EPOCHS = 1000  # the length of the paper's runs
# Two numbers of epochs agree if they are within either tolerance.
RELATIVE_TOLERANCE = 0.05
EPOCH_TOLERANCE = 2


@functools.cache
def _table_rows() -> dict[tuple[int, str], dict[str, str]]:
    """Return the rows of published.csv, by the number of their table and the name of their instance."""
    lines = resources.files(__package__).joinpath("published.csv").read_text("utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return {(int(row["table"]), row["instance"]): row for row in rows}


def reference_zero_groups(instance: str) -> int | None:
    """Return the number of zero groups in the paper's reference solution, or None if Table 6 does not give it."""
    row = _table_rows().get((6, instance))
    return int(row["reference"]) if row else None


def metrics(instance: str, method: MethodName) -> dict[TableMetric, int | None]:
    """Return the published metrics of a method on an instance of the paper's grid. None means that it never identified.

    The tables leave out the instances on which no method identified. For those, Tables 3 to 5 thus mean "never", and
    only the number of zero groups, of Table 6, is unknown and left out.
    """
    values: dict[TableMetric, int | None] = {}
    for table, metric in TABLES.items():
        cell = _table_rows().get((table, instance), {}).get(method)
        if cell:
            values[metric] = int(cell)
        elif metric != "zero_groups":
            values[metric] = None
    return values


def agrees(metric: TableMetric, measured: float | None, published: int | None, epochs: int) -> bool | None:
    """Return whether a measurement over `epochs` epochs agrees with the paper, or None if such a run cannot tell."""
    if epochs != EPOCHS:
        if metric != "first_identification":  # the other metrics depend on where the run ends
            return None
        horizon = min(epochs, EPOCHS)
        if published is not None and measured is None and published + _tolerance(published) > horizon:
            return None
        if published is None and (measured is None or measured > horizon):
            return None
    if measured is None or published is None:
        return measured is None and published is None
    tolerance = 0 if metric == "zero_groups" else _tolerance(published)
    return abs(measured - published) <= tolerance


def _tolerance(published: int) -> float:
    return max(RELATIVE_TOLERANCE * published, EPOCH_TOLERANCE)
