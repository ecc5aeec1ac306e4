"""Records as tables: the one place that gives their fields labels and symbols."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import msgspec

from .numbers import show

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
    "share": "largest share of its bound",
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


class Cell(NamedTuple):
    """A value with more to say on the page. A spreadsheet gets `value`."""

    value: object
    text: str
    aside: str = ""
    tone: str = ""


class Table(NamedTuple):
    """`name` is its file's. The first cell of a line says what the line is about."""

    name: str
    title: str
    headings: list[str]
    lines: list[list[object]]

    @property
    def cells(self) -> list[list[Cell]]:
        return [[each if isinstance(each, Cell) else Cell(each, show(each)) for each in line] for line in self.lines]

    @property
    def kinds(self) -> list[str]:
        """Of each column: number, word or note."""
        return [_kind(column) for column in zip(*self.cells, strict=True)] or ["word"] * len(self.headings)

    def without_empty_columns(self) -> "Table":
        kept = [
            any(cell.value is not None or cell.text != "–" for cell in column)
            for column in zip(*self.cells, strict=True)
        ]
        lines = [list(compress(line, kept)) for line in self.lines]
        return self._replace(headings=list(compress(self.headings, kept)), lines=lines)


def _kind(column: Sequence[Cell]) -> str:
    if all(cell.value is None or type(cell.value) in (int, float) for cell in column):
        return "number"
    return "note" if max(len(cell.text) for cell in column) > 32 else "word"


def table_of(name: str, title: str, rows: Sequence[msgspec.Struct]) -> Table:
    """A column for each field that some row fills."""
    values = [msgspec.structs.asdict(row) for row in rows]
    names = dict.fromkeys(name for row in values for name in row)
    fields = [name for name in names if any(row.get(name) is not None for row in values)]
    headings = [LABELS.get(name, name.replace("_", " ")) for name in fields]
    return Table(name, title, headings, [[row.get(name) for name in fields] for row in values])
