"""This module holds the tables of the reports, for pages and for the terminal.

It is the one place that gives the fields of records their labels and symbols.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import msgspec
import rich.box
import rich.console
import rich.table

from .numbers import show

# A field that is not listed here is headed by its name, with spaces for underscores.
LABELS = {
    "upper_bound": "99% upper bound",
    "at_k": "at k",
    "up_to_k": "up to k",
    "first_failure": "first fails at k",
    "closest": "closest approach",
    "right_from": "right in every run from k",
    "decided_by": "all groups decided by k, median",
    "looseness": "bound ÷ observed",
    "exponent_low": "from",
    "exponent_high": "to",
    "error_ratio": "error ÷ Algorithm 1's",
    "gap_ratio": "gap ÷ its",
    "distance_ratio": "distance ÷ its",
    "time_ratio": "time to identify ÷ its",
    "gradients_ratio": "gradients ÷ its",
    "is_better": "better",
    "read": "what is read",
    "share": "largest share of its bound",
    "mean_share": "mean ÷ bound",
    "is_exact": "exact",
    "too_close": "too close to tell",
    "early": "10%",
    "late": "90%",
    "paper_K": "paper's K",
    "zero": "no ridge: zero",
    "non_zero": "no ridge: non-zero",
    "ridge_zero": "ridge: zero",
    "ridge_non_zero": "ridge: non-zero",
    "smoothness": "L/μ",
    "step": "αμ",
    "tau": "τ",
    "error": "‖ε‖",
    "worst": "worst case",
    "tight": "claimed tight",
    "draws": "linear draws in a row",
    "noise": "one sample's noise",
    "with_theta": "bound with θ = 2",
    "as_printed": "bound as printed",
    "smallest_bias": "smallest bias caught",
    "identify": "runs that identify",
    "keep": "runs that keep it",
    "first_right": "first right at k, median",
    "right_for_good": "right for good from k, median",
    "gradients": "row gradients by then",
    "bytes_per_row": "memory for each row, bytes",
}
# In these fields, None stands for a time that the runs never reached.
_TIMES = {"early", "median", "late", "latest", "first_right", "right_for_good"}
_MOST_COLUMNS_WITH_NOTES = 8  # past this, a column of notes would push a table off the page


class Cell(NamedTuple):
    """A cell holds a value and the way that a page shows it. A spreadsheet gets only the value."""

    value: object
    text: str
    aside: str = ""  # shown after the text, in brackets
    tone: str = ""  # the class that colours it on the page, such as "good", "warn" or "bad"


class Table(NamedTuple):
    """A table holds lines of cells or plain values. The first cell of a line says what the line is about."""

    name: str  # of its file
    title: str
    headings: list[str]
    lines: list[list[object]]

    @property
    def cells(self) -> list[list[Cell]]:
        """Return the lines, with each plain value made into a cell."""
        return [[each if isinstance(each, Cell) else Cell(each, show(each)) for each in line] for line in self.lines]

    @property
    def kinds(self) -> list[str]:
        """Return the kind of each column, which decides its layout: "number", "word" or "note"."""
        if not self.lines:
            return ["word" for _ in self.headings]
        return [_column_kind(column) for column in zip(*self.cells, strict=True)]

    @property
    def columns_below(self) -> list[int]:
        """Return the columns of notes for which a page has no room. It shows each note below its line."""
        if len(self.headings) <= _MOST_COLUMNS_WITH_NOTES:
            return []
        return [column for column, kind in enumerate(self.kinds) if column and kind == "note"]

    def without_empty_columns(self) -> "Table":
        """Return the table without the columns that hold nothing but dashes."""
        kept = [
            any(cell.value is not None or cell.text != "–" for cell in column)
            for column in zip(*self.cells, strict=True)
        ]
        lines = [list(compress(line, kept)) for line in self.lines]
        return self._replace(headings=list(compress(self.headings, kept)), lines=lines)


def _column_kind(column: Sequence[Cell]) -> str:
    if all(cell.value is None or type(cell.value) in (int, float) for cell in column):
        return "number"
    return "note" if max(len(cell.text) for cell in column) > 32 else "word"


def table_of(name: str, title: str, rows: Sequence[msgspec.Struct]) -> Table:
    """Return records as a table, with a column for each field that some record fills."""
    records = [msgspec.structs.asdict(row) for row in rows]
    for record in records:
        record |= {field: Cell(None, "never") for field in _TIMES & record.keys() if record[field] is None}
    all_fields = dict.fromkeys(field for record in records for field in record)
    fields = [field for field in all_fields if any(record.get(field) is not None for record in records)]
    headings = [LABELS.get(field, field.replace("_", " ")) for field in fields]
    return Table(name, title, headings, [[record.get(field) for field in fields] for record in records])


def plain_table(*headings: str) -> rich.table.Table:
    """Return an empty table for the terminal, with no frame. It has no header if all headings are empty."""
    table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for index, heading in enumerate(headings):
        table.add_column(heading, no_wrap=index == 0)
    return table


def console() -> rich.console.Console:
    """Return a console that prints text as it is. Into a file or a pipe, its lines are 150 characters wide."""
    detected = rich.console.Console(markup=False, highlight=False, emoji=False)
    if detected.is_terminal:
        return detected
    return rich.console.Console(markup=False, highlight=False, emoji=False, width=150)
