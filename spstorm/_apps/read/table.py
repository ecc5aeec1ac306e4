"""This module splits CSV files, as people save them, into named columns."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, count, islice, pairwise
from pathlib import Path

import numpy as np

from ..._base.checks import InputError
from .cells import Cells
from .heading import Heading, Hints, find_heading
from .limits import Limits, read_within
from .messages import Skipped, counted, listed, shorten
from .numbers import looks_numeric
from .records import SPACES, WIDE_SPACES, Record, find_delimiter, lines_of, read_records, screen
from .spelling import as_name, tidy
from .text import Source

MAX_BYTES = 2**30
_SAMPLE = 200  # records that decide the delimiter and the header
_CHUNK = 2**18  # cells that are held as separate texts at a time
_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt"}


@dataclass(frozen=True)
class Table:
    """A table holds a file's columns by name.

    `delimiter` is None for a single column. `width` also counts the empty, unnamed columns, which are dropped.
    """

    path: Path
    columns: dict[str, Cells]
    width: int
    delimiter: str | None
    has_header: bool
    notes: list[str]

    def find(self, name: str) -> Cells | None:
        """Return the column of that name, or else the only one that differs from it in case or spacing, or None."""
        return self.columns.get(name) or self._by_loose_name.get(as_name(name))

    def require(self, name: str, option: str) -> Cells:
        """Return the column that an option names, or raise an InputError that lists the columns."""
        cells = self.find(name)
        if cells is None:
            fix = "" if self.has_header else " If its first row holds names, give --header."
            raise InputError(
                f"{option} {shorten(name)} is no column of {self.path}. It has {listed(self.columns, 30)}.{fix}"
            )
        return cells

    @cached_property
    def _by_loose_name(self) -> dict[str, Cells | None]:
        found: dict[str, Cells | None] = {}
        for name, cells in self.columns.items():
            found[as_name(name)] = None if as_name(name) in found else cells
        return found


def delimiter_of(source: Source, hints: Hints, known: str | None = None) -> str | None:
    """Return a file's delimiter, or None for a single column.

    A file to predict may have one column, whose cells hold commas or spaces. Its known name shows that.
    """
    opening = source.opening(_SAMPLE)
    delimiter = find_delimiter(source.path, opening, known)
    names = {as_name(name) for name in hints.names}
    if len(names) > 1 and opening and as_name(opening[0][:1000].strip('"')) in names:
        rows = read_records(source.path, opening[1:30], delimiter, Skipped(), strict=False)
        if not any(sum(as_name(cell) in names for cell in cells) > 1 for _, cells in rows):
            return None
    return delimiter


def read_table(source: Source, delimiter: str | None, hints: Hints, *, first_blocks: int | None = None) -> Table:
    """Read the whole file, or a preview of what its `first_blocks` hold, which may end in the middle of a row."""
    path = source.path
    blank = Skipped()
    notes: list[str] = []
    if first_blocks is None:
        blocks = read_within(source, Limits(MAX_BYTES, screen=partial(screen, path, delimiter)), notes)
        records = read_records(path, lines_of(blocks), delimiter, blank)
    else:
        lines = lines_of(islice(source.blocks(notes, preview=True), first_blocks))
        records = (record for record, _ in pairwise(read_records(path, lines, delimiter, blank, strict=False)))
    sample = list(islice(records, 10))
    if not sample:
        raise InputError(f"{path} has no rows of data.")
    sample += islice(records, min(_SAMPLE, _CHUNK // len(sample[-1].cells)))
    heading = find_heading(path, sample, delimiter in (SPACES, WIDE_SPACES), hints, notes)
    body = _without_totals(chain(sample[heading.body :], records), notes)
    columns: dict[str, Cells] = {}
    split = _split_columns(path, _even_rows(path, body, heading, delimiter, notes), heading)
    for name, cells in zip(heading.names, split, strict=True):
        if cells.name in columns:
            raise InputError(
                f"{path}, line {heading.line}: two columns are named {shorten(cells.name)}. "
                "Rename one, or give --no-header if the line holds data."
            )
        if name or any(cells.texts):
            columns[cells.name] = cells
    if blank.count:
        notes.append(f"Skipped {counted(blank.count, 'blank row')}: {blank}.")
    return Table(
        path=path,
        columns=columns,
        width=len(heading.names),
        delimiter=delimiter,
        has_header=heading.line is not None,
        notes=notes,
    )


def _without_totals(records: Iterator[Record], notes: list[str]) -> Iterator[Record]:
    """Drop a last row that says "Total" and has no other words, where the row above has no such cell."""
    above = None
    last = next(records, None)
    for record in records:
        assert last is not None
        yield last
        above = last
        last = record
    if above is not None and last is not None and _is_total(last.cells) and not _is_total(above.cells):
        notes.append(f"Skipped line {last.line}, which holds totals.")
    elif last is not None:
        yield last


def _is_total(cells: list[str]) -> bool:
    words = [as_name(cell).removesuffix(":") for cell in cells if cell.strip() and not looks_numeric(tidy(cell))]
    return len(words) == 1 and words[0] in _TOTALS


def _even_rows(
    path: Path, records: Iterable[Record], heading: Heading, delimiter: str | None, notes: list[str]
) -> Iterator[Record]:
    """Yield each row at the header's width, and skip repeats of the header. Raise for a row that does not fit."""
    width = len(heading.names)
    header = heading.repeat
    repeats = Skipped()
    named = max((position for position, name in enumerate(heading.names, 1) if name), default=width)
    for record in records:
        line, cells = record
        if cells == header:
            repeats.add(line)
        elif len(cells) == width:
            yield record
        elif len(cells) >= named and not any(map(str.strip, cells[width:])):
            yield Record(line, (cells + [""] * width)[:width])
        else:
            fix = "Put quotes round a cell that holds the delimiter" if len(cells) > width else "Complete or delete it"
            if delimiter in (SPACES, WIDE_SPACES):
                fix = "Spaces part the columns, so write NA for a gap, and put quotes round a cell with a space"
            raise InputError(
                f"{path}, line {line}: the row has {counted(len(cells), 'cell')}, not {named}. {fix}. "
                f"If the delimiter is not {shorten(delimiter or ',')}, give --delimiter."
            )
    if repeats.count:
        notes.append(f"Skipped {repeats}, which repeats the header.")


def _split_columns(path: Path, rows: Iterator[Record], heading: Heading) -> Iterator[Cells]:
    """Yield the cells of each column. Rows are read a chunk at a time, and each distinct text is stored once."""
    names = heading.names
    numbering: list[dict[str, int]] = [defaultdict(count().__next__) for _ in names]
    codes = [array("i") for _ in names]
    lines = array("i")
    while chunk := list(islice(rows, min(2000, 10 + _CHUNK // len(names)))):
        lines.extend(line for line, _ in chunk)
        columns = zip(*(cells for _, cells in chunk), strict=True)
        for store, numbers, texts in zip(codes, numbering, columns, strict=True):
            store.extend(map(numbers.__getitem__, texts))
    if not lines:
        raise InputError(f"{path} has a header, but no rows of data. If its one row is data, give --no-header.")
    first_named = next((position for position, name in enumerate(names) if name), 0)
    for position, (name, store, numbers) in enumerate(zip(names, codes, numbering, strict=True)):
        tidied: dict[str, int] = {}
        merged = np.array([tidied.setdefault(tidy(text), len(tidied)) for text in numbers], np.intc)
        numbers.clear()
        yield Cells(
            name=name or f"column {position + 1}",
            texts=list(tidied),
            codes=merged[store],
            lines=np.frombuffer(lines, np.intc),
            position=position,
            is_index=position < first_named,
        )
