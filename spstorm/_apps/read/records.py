"""This module splits lines into records of cells, and finds the delimiter that does so."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from ..._base.checks import InputError
from .messages import Skipped, shorten
from .numbers import looks_numeric
from .text import Block

MAX_COLUMNS = 100_000
SPACES = " "  # as a delimiter, any run of spaces
WIDE_SPACES = "  "  # a run of two or more spaces, so that a cell may hold one
_MARKS = "\t;,|"  # the first wins a tie: a comma may be a decimal mark
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "spaces": WIDE_SPACES}
_NO_MARK = "\0"  # no text holds it


class Record(NamedTuple):
    """A record is the cells of one row, with the line on which it begins."""

    line: int
    cells: list[str]


def stated_delimiter(text: str) -> str:
    """Return the delimiter that the text of --delimiter stands for."""
    if text in _NAMED:
        return _NAMED[text]
    if len(text) != 1 or text in '"\r\n':
        raise InputError(f"--delimiter must be one character, or tab, space or spaces, not {shorten(text)}.")
    return text


def find_delimiter(path: Path, opening: list[str], known: str | None = None) -> str | None:
    """Return the delimiter that splits most lines into the same number of cells, or None for a single column."""
    stated = re.match(r'"?sep=([^"])', opening[0], re.IGNORECASE) if opening else None
    if stated:
        return stated[1]
    opening = [line for line in opening if not line.startswith("#")] or opening
    half = sum(quotes % 2 == 0 for quotes in accumulate(line.count('"') for line in opening)) / 2  # of the records
    marks = list(dict.fromkeys(_MARKS + (known or "").strip()))
    for strict in (True, False):  # the wrong delimiter misplaces quotes, but so may the file
        splits = {mark: _even_rows(path, opening, mark, strict) for mark in (*marks, SPACES, WIDE_SPACES)}
        mark, spaces = (max(kind, key=lambda each: len(splits[each])) for kind in (marks, (SPACES, WIDE_SPACES)))
        by_mark = splits[mark]
        by_spaces = splits[spaces]
        if len(by_mark) > half:
            if len(by_spaces) < len(by_mark):
                return mark
            doubled = mark == "\t" and len(by_spaces) > len(by_mark) and len(by_spaces[-1]) == len(by_mark[-1])
            return spaces if doubled or _hides_numbers(by_mark[-1], by_spaces[-1], mark) else mark
        if len(by_spaces) > half:
            return spaces
    if by_mark:
        return mark
    # A line that is past a limit gives no rows. With its own delimiter, the message names the right limit.
    return next((mark for mark in _MARKS + SPACES if any(line.count(mark) >= MAX_COLUMNS for line in opening)), None)


def lines_of(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        yield from block.text.removesuffix("\n").split("\n")


def screen(path: Path, delimiter: str | None, block: Block) -> None:
    """Raise for a row of too many cells, or too long a cell. Only a long line can have either."""
    text = block.text
    step = MAX_COLUMNS // 2
    if any(text.find("\n", start, start + step) < 0 for start in range(0, len(text) - step, step)):
        for number, line in enumerate(text.split("\n"), block.line):
            if len(line) >= MAX_COLUMNS and line.count('"') % 2 == 0:
                next(read_records(path, [line], delimiter, Skipped(), strict=False, first_line=number), None)


def read_records(
    path: Path, lines: Iterable[str], delimiter: str | None, blank: Skipped, strict: bool = True, first_line: int = 1
) -> Iterator[Record]:
    """Yield every record that is not blank. The lines of the others go into `blank`."""
    mark = {None: _NO_MARK, WIDE_SPACES: "\t"}.get(delimiter) or str(delimiter)
    spaced = delimiter in (SPACES, WIDE_SPACES)
    # Spaces after a closing quote would trip the strict parser, which is needed to notice a quote left open.
    padding = re.compile(f'" +(?={re.escape(mark)}|$)')
    line = first_line
    marks = 0

    def too_wide() -> InputError:
        return InputError(f"{path}, line {line}: the row is past the limit of {MAX_COLUMNS:,} columns. Use LIBSVM.")

    def prepared(text: str) -> str:
        """Return a line in the form that Python's CSV parser needs, unless it is far too wide."""
        nonlocal marks
        if '"' in text or len(text) >= MAX_COLUMNS:
            # The parser would build a row of any width. Marks inside quotes count here too, hence the slack.
            marks += len(text.split(None, 4 * MAX_COLUMNS)) if spaced else text.count(mark)
            if marks > 4 * MAX_COLUMNS:
                raise too_wide()
        if spaced:
            text = text.strip()
            return (text.replace("\t", " ") if delimiter == SPACES else re.sub(r"\s{2,}", "\t", text)) + "\n"
        return (padding.sub('"', text) if '" ' in text else text) + "\n"

    reader = csv.reader(map(prepared, lines), delimiter=mark, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise too_wide()
            if not any(map(str.strip, cells)) or (len(cells) == 1 and re.fullmatch("```[a-z]*", cells[0])):
                blank.add(line)
            elif not (line == 1 and cells[0].lower().startswith("sep=")):
                yield Record(line, cells)
            line = first_line + reader.line_num
            marks = 0
    except csv.Error as error:
        cause = f'a quote is left open or misplaced ({error}). Inside quotes, write it as "".'
        if "field limit" in str(error):
            fix = "Shorten it, or close its quote." if first_line + reader.line_num > line + 1 else "Shorten it."
            cause = f"a cell is longer than the limit of {csv.field_size_limit():,} characters. {fix}"
        raise InputError(f"{path}, line {line}: {cause}") from None


def _even_rows(path: Path, opening: list[str], delimiter: str, strict: bool) -> list[list[str]]:
    """Return the rows of the most common width above one."""
    rows: list[list[str]] = []
    with suppress(InputError):
        for record in read_records(path, opening, delimiter, Skipped(), strict):
            rows.append(record.cells)
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    usual = max(widths, key=widths.__getitem__, default=0)
    return [cells for cells in rows if len(cells) == usual]


def _hides_numbers(by_mark: list[str], by_spaces: list[str], mark: str) -> bool:
    """Return whether a row's marks stand by chance in a table of spaces, as a stray tab or a decimal comma does."""

    def is_several(cell: str) -> bool:
        """Return whether a cell looks like several cells that spaces part."""
        numeric = [looks_numeric(word) for word in cell.split()]
        return sum(numeric) + ("  " in cell) > 1 and (mark == "," or "  " in cell or all(numeric))

    cells = (cell.strip()[:200] for cell in by_mark[:50])
    several = any(is_several(cell) and not looks_numeric(cell) for cell in cells)
    return several and _share_of_numbers(by_spaces) > _share_of_numbers(by_mark)


def _share_of_numbers(cells: list[str]) -> float:
    return sum(looks_numeric(cell.strip()) for cell in cells[:50]) / len(cells[:50])
