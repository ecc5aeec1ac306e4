"""The figures that the paper prints, and when ours count as agreeing with them."""

import csv
import functools
from importlib import resources

from .grid import Name
from .results import TABLES, Tabled

EPOCHS = 1000
RELATIVE_SLACK, EPOCH_SLACK = 0.05, 2


@functools.cache
def _cells() -> dict[tuple[int, str], dict[str, str]]:
    lines = resources.files(__package__).joinpath("published.csv").read_text("utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return {(int(row["table"]), row["instance"]): row for row in rows}


def reference_zero_groups(instance: str) -> int | None:
    row = _cells().get((6, instance))
    return int(row["reference"]) if row else None


def figures(instance: str, method: Name) -> dict[Tabled, int | None]:
    """The published metrics of an instance of the paper's grid. None means that the method never identified.

    The tables leave out the instances on which no method identified, so only Table 6 is silent about those.
    """
    cells = {metric: _cells().get((table, instance), {}).get(method) for table, metric in TABLES.items()}
    return {metric: int(cell) if cell else None for metric, cell in cells.items() if cell or metric != "zero_groups"}


def agrees(metric: Tabled, measured: float | None, published: int | None, epochs: int) -> bool | None:
    """Whether a measurement over `epochs` epochs agrees, or None where such a run cannot tell."""
    if epochs != EPOCHS:
        if metric != "first_identification":
            return None
        horizon = min(epochs, EPOCHS)
        if published is not None and measured is None and published + _slack(published) > horizon:
            return None
        if published is None and (measured is None or measured > horizon):
            return None
    if measured is None or published is None:
        return measured is None and published is None
    return abs(measured - published) <= (0 if metric == "zero_groups" else _slack(published))


def _slack(published: int) -> float:
    return max(RELATIVE_SLACK * published, EPOCH_SLACK)
