"""This module finds what stands above a table's data: a title, the header, and a row of units."""

import math
import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..._base.checks import InputError
from .identifiers import names_an_identifier
from .messages import WARNING, counted, shorten
from .numbers import is_measure, is_missing, is_money, is_no_number, looks_numeric, measure_of, to_number
from .records import Record
from .spelling import as_name, as_word, tidy

_TITLE = 30  # records in which to look for known column names
_SAMPLE_COLUMNS = 30  # columns, from each end, that tell a header from data


class Hints(NamedTuple):
    """These are hints on whether a table has a header.

    `header` is what the user stated. A row with one of the `names` is the header, and `usual` breaks a tie.
    """

    header: bool | None = None
    names: Collection[str] = ()
    usual: bool = True


class Heading(NamedTuple):
    """A heading gives the columns' names, and says where the data starts.

    `names` has "" for an unnamed column. `line` is the header's, or None, and data starts at the record `body`. A row
    that equals `repeat` is the header again. `repeat` is None where data could look the same.
    """

    names: list[str]
    line: int | None
    repeat: list[str] | None
    body: int


class _Column(NamedTuple):
    """This is the `top` cell of a column, which may be its name, and the filled cells below it."""

    top: str
    below: list[str]
    measure: str
    is_numeric: bool

    @property
    def starts_with_a_worded_value(self) -> bool:
        """Return whether the top cell is a word that recurs, as "more" does among 2, 3 and "more".

        It is then no name.
        """
        return self.top in self.below and not looks_numeric(self.top, self.measure)

    @property
    def recurs(self) -> bool:
        """Return whether the top cell is found below, or has the form of most of those, as a date or a code has."""
        forms = Counter(re.sub("[0-9]+", "0", cell) for cell in self.below)
        form = re.sub("[0-9]+", "0", self.top)
        return as_word(self.top) in map(as_word, self.below) or ("0" in form and forms[form] > len(self.below) / 2)


def find_heading(path: Path, sample: list[Record], spaced: bool, hints: Hints, notes: list[str]) -> Heading:
    """Find the heading among a table's first records. `spaced` says that spaces part the cells."""
    width = _usual_size([len(cells) for _, cells in sample])
    if spaced:  # NumPy writes a header as "# x y"
        sample = [
            Record(line, cells[1:] if cells[0] == "#" and _is_last_comment(sample, at, width) else cells)
            for at, (line, cells) in enumerate(sample)
        ]
    top, named = _top_of_table(sample, width, spaced, hints)
    has_header = named or bool(hints.header)
    sure = True
    if not named and hints.header is not False:
        has_header, sure = _is_header(sample[top:], hints.usual)
        if not has_header and top and _lacks_only_row_names(sample[top - 1 :], width):
            top = top - 1
            has_header = True
            sure = True
        has_header |= bool(hints.header)
    while not has_header and top and len(sample[top - 1].cells) == width and not _is_comment(sample[top - 1]):
        if not any(map(looks_numeric, sample[top - 1].cells)) and _filled(sample[top - 1]) == 1:
            break
        top -= 1  # a row of data with gaps
    line, cells = sample[top]
    if top:
        notes.append(f"Skipped {counted(top, 'line')} of title above line {line}.")
    if not sure and hints.header is None:
        taken, other = ("column names", "--no-header") if has_header else ("data", "--header")
        notes.append(f"{WARNING}line {line} was taken for {taken}, but that is not certain. If wrong, give {other}.")
    if not has_header:
        if hints.header is None:
            _refuse_a_header_of_another_width(path, sample[:top], width)
        notes.append(f"Line {line} holds data, not names, so the columns are 'column 1', 'column 2', ...")
        return Heading(names=["" for _ in cells], line=None, repeat=None, body=top)
    names = [tidy(cell) for cell in cells]
    body = top + 1
    longer = [row for _, row in sample[body:] if len(row) == len(names) + 1]
    if sum(bool(row[-1].strip()) for row in longer) > len(longer) / 10 and len(longer) > len(sample[body:]) / 2:
        if len(names) < 2 or names_an_identifier(names[0]) or not _are_row_names([row[0].strip() for row in longer]):
            raise _wrong_width_error(
                path, sample[top], len(names) + 1, "If a cell holds the delimiter, put quotes round it."
            )
        notes.append(
            f"Line {line} has one name too few, so the first column was taken for row names, as R writes them."
        )
        names = ["", *names]
        if spaced and len(sample[body].cells) == 1 and not looks_numeric(sample[body].cells[0]):
            notes.append(f"Skipped line {sample[body].line}, where pandas prints the name of the row index.")
            body += 1
    if _holds_units(sample[body:]):
        notes.append(f"Skipped line {sample[body].line}, which holds units or more names, and no numbers.")
        body += 1
    return Heading(names=names, line=line, repeat=cells if sure else None, body=body)


def _refuse_a_header_of_another_width(path: Path, title: list[Record], width: int) -> None:
    """Raise if a record that was skipped as a title may be a header that does not fit the data."""
    for record in title:
        if _filled(record) > 1 and not _is_comment(record) and (record is title[-1] or len(record.cells) == width):
            raise _wrong_width_error(path, record, width, "If it is a title, give --no-header.")


def _wrong_width_error(path: Path, header: Record, width: int, otherwise: str) -> InputError:
    amount = "many" if len(header.cells) > width else "few"
    cause = f"the header has too {amount} names, from {shorten(header.cells[0])} on"
    return InputError(f"{path}, line {header.line}: {cause}. Name each of the {width} columns. {otherwise}")


def _usual_size(sizes: list[int]) -> int:
    """Return the most common size above one, if there is any. The larger wins a tie."""
    counts = Counter(sizes)
    return max(counts, key=lambda size: (counts[size] if size > 1 else 0, size))


def _filled(record: Record) -> int:
    """Return the number of cells that are not blank."""
    return sum(bool(cell.strip()) for cell in record.cells)


def _is_comment(record: Record) -> bool:
    """Return whether a record is a comment. A row that starts with a cell such as #fff is not."""
    return record.cells[0].startswith("#") and (len(record.cells) == 1 or not re.fullmatch(r"#\w+", record.cells[0]))


def _is_last_comment(sample: list[Record], at: int, width: int) -> bool:
    """Return whether this comment has a word for each column, and stands right above numbers."""
    following = sample[at + 1 : at + 2]
    above_data = bool(following) and not _is_comment(following[0]) and any(map(looks_numeric, following[0].cells))
    return above_data and len(sample[at].cells) == width + 1 and all(map(_is_comment, sample[:at]))


def _top_of_table(sample: list[Record], width: int, spaced: bool, hints: Hints) -> tuple[int, bool]:
    """Return the number of records of title, and whether known names follow.

    A title fills fewer cells than the table.
    """
    filled = [_filled(record) for record in sample]
    usual = _usual_size(filled)

    def is_prose(at: int) -> bool:
        """Return whether a record is a comment or, where spaces part the cells, a sentence."""
        if at + 1 == len(sample):
            return False
        above_words = not any(map(looks_numeric, sample[at + 1].cells[:_SAMPLE_COLUMNS]))
        if spaced and (filled[at] > width or (above_words and sample[at + 1].line > sample[at].line + 1)):
            return True
        names_a_column = sample[at].cells[0] == "#" and not spaced
        is_comment = _is_comment(sample[at]) and not _is_comment(sample[-1]) and not names_a_column
        return is_comment and (filled[at] > width or _is_comment(sample[at + 1]) or _names_numbers(sample[at + 1 :]))

    wanted = {as_name(name) for name in hints.names}
    if wanted and hints.header is not False:
        named = [
            sum(as_name(cell) in wanted for cell in cells) if filled[at] >= min(usual, 2) and not is_prose(at) else 0
            for at, (_, cells) in enumerate(sample[:_TITLE])
        ]
        if any(named):
            return named.index(max(named)), True
    full = (
        at for at, size in enumerate(filled) if (size >= usual or size > max(1, 2 * usual / 3)) and not is_prose(at)
    )
    top = next(full, 0)
    # Names of groups of columns repeat or leave gaps, and the columns' own names stand below them.
    has_repeats = len(set(sample[top].cells)) < len(sample[top].cells)
    if has_repeats and _names_numbers(sample[top + 1 :]) and len(set(sample[top + 1].cells)) == width:
        top += 1
    return top, False


def _columns(records: list[Record]) -> list[_Column]:
    """Return a column for each cell of the first record, or for those near its ends if it is wide.

    Copies of that record are passed over, because joined files repeat their header.
    """
    first = records[0].cells
    rows = [cells for _, cells in records[1:] if cells != first and len(cells) >= len(first)]
    columns = []
    for at in sorted({*range(len(first))[:_SAMPLE_COLUMNS], *range(len(first))[-_SAMPLE_COLUMNS:]}):
        below = [cell for cell in (tidy(row[at]) for row in rows) if not is_no_number(cell)]
        measure = measure_of(below[:20])
        judged = below[:20] if rows else [tidy(first[at])]
        is_numeric = sum(looks_numeric(cell, measure) for cell in judged) > len(judged) / 2
        columns.append(_Column(tidy(first[at]), below, measure, is_numeric))
    return columns


def _names_numbers(records: list[Record]) -> bool:
    """Return whether the first record has a word above each column of numbers, and there is such a column."""
    tops = [column.top for column in _columns(records) if column.is_numeric] if records else []
    return bool(tops) and not any(is_no_number(top) or looks_numeric(top) for top in tops)


def _is_header(records: list[Record], usual: bool) -> tuple[bool, bool]:
    """Return whether the first record names the columns, and whether that is sure."""
    columns = [column for column in _columns(records) if not is_no_number(column.top)]
    numeric = [column for column in columns if column.is_numeric and not column.starts_with_a_worded_value]
    numbered = [column for column in numeric if looks_numeric(column.top, column.measure)]
    if len(numbered) < len(numeric):
        return True, len(numbered) <= len(numeric) / 2 or _steps_evenly(numbered)
    if _steps_evenly(numbered) and (len(numbered) > 2 or numbered[0].top[0] in "012"):
        if all(map(_stands_out, numbered)) and len(records) > 5:
            return True, True  # years, or the 0, 1, 2 of pandas
        cells = records[0].cells
        names = cells[1:] if cells[0] == "" else cells
        if names == [str(number) for number in range(max(len(names), 3))]:
            return True, len(numbered) > 5 or names != cells or any(map(_stands_out, numbered))
    if numbered:
        return False, True
    recurring = sum(column.recurs for column in columns)
    # A name is strange in a column whose words nearly all come more than once.
    strange = sum(not column.recurs and 3 * len(set(column.below)) <= len(column.below) > 0 for column in columns)
    if not recurring:
        return (True, True) if strange and usual else (usual, True)
    if recurring > strange or not usual:
        return False, recurring > 2 * (len(columns) - recurring) or not usual
    return True, strange > 2 * recurring


def _steps_evenly(columns: list[_Column]) -> bool:
    """Return whether the top cells are whole numbers at even steps, as years or the numbers of columns are."""
    if len(columns) < 2 or not all(re.fullmatch("[0-9]{1,9}", column.top) for column in columns):
        return False
    steps = Counter(int(after.top) - int(before.top) for before, after in pairwise(columns))
    step, count = steps.most_common(1)[0]
    # The middle of a wide table is not among the columns, which makes one long step.
    return count >= len(columns) - 1 - (len(columns) > _SAMPLE_COLUMNS) and (
        step == 1 or (step != 0 and len(columns) > 2)
    )


def _stands_out(column: _Column) -> bool:
    """Return whether a whole number is unlike those below it, which have fractions or are far away."""
    numbers = [to_number(cell, "," if "," in cell else ".") for cell in column.below]
    values = [value for value in numbers if not math.isnan(value)]
    if not values:
        return False
    low, high = min(values), max(values)
    mostly_fractions = sum(value % 1 != 0 for value in values) > 0.7 * len(values)
    return mostly_fractions or not 2 * low - high <= int(column.top) <= 2 * high - low


def _lacks_only_row_names(records: list[Record], width: int) -> bool:
    """Return whether the first record names every column but the row names.

    R leaves that name out, and pandas leaves it empty.
    """
    record = records[0]
    names = [cell for cell in record.cells if cell.strip()]
    if len(names) < 2 or _is_comment(record) or len(record.cells) not in (width - 1, width):
        return False
    are_words = not any(map(looks_numeric, names)) or names == [str(number) for number in range(len(names))]
    return (
        are_words
        and record.cells[-len(names) :] == names
        and (len(record.cells) < width or _is_header(records, True)[0])
    )


def _are_row_names(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and not any(looks_numeric(cell) and not cell.isdigit() for cell in cells)


def _holds_units(records: list[Record]) -> bool:
    """Return whether the first record has a unit, a dash or nothing above each column of numbers, and no category."""
    if len(records) < 3:
        return False
    columns = _columns(records)
    tops = [column.top for column in columns if column.is_numeric and column.top]
    words = [column for column in columns if not column.is_numeric and column.top.strip("-:")]
    if not tops or any(is_missing(top) or re.search(r"(?i)(?<![a-z^])[0-9](?!/)|inf|^#[a-z]", top) for top in tops):
        return False
    if all(is_no_number(top) for top in tops):
        return not words and len(tops) == sum(column.is_numeric for column in columns) and set(tops) == {"-"}
    known = any(is_measure(unit) or is_money(unit) or unit == "%" for unit in (top.strip("()[]") for top in tops))
    return not any(column.recurs for column in words) and (known or len(tops) > 1)
