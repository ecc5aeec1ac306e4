"""This module finds which columns of a table hold numbers, under which decimal mark, and in which unit."""

from functools import cached_property
from typing import Annotated

import msgspec
import numpy as np

from ..._base.checks import Array, InputError
from .cells import Cells
from .messages import WARNING, listed, shorten
from .numbers import is_measure, is_money, is_no_number, looks_numeric, marks_shown, measure_of, to_numbers, units_of
from .table import Table

LARGEST = 1e150  # squares must not overflow
_SAMPLE = 300  # distinct texts that decide a column's kind, its unit and its decimal mark
_HINTS = {",": ".", ";": ","}  # the decimal mark that goes with a delimiter


class Notation(msgspec.Struct, frozen=True, omit_defaults=True):
    """This says how the training file was written, to settle what a later file leaves open.

    Marks and units are by column.
    """

    delimiter: Annotated[str, msgspec.Meta(pattern='^([^"\r\n]|  )\\Z')] | None = None
    encoding: str | None = None
    marks: dict[str, Annotated[str, msgspec.Meta(pattern="^[.,]\\Z")]] = {}
    units: dict[str, str] = {}


def holds_numbers(cells: Cells) -> bool:
    """Return whether most rows are numbers. One mistyped number is then reported, and does not make categories."""
    counts = cells.counts
    common = np.argsort(-counts, kind="stable")[:_SAMPLE]
    filled = [code for code in common if not is_no_number(cells.texts[code])]
    measure = measure_of(cells.texts[:_SAMPLE])
    units = units_of(cells.texts[:_SAMPLE])
    if not measure and all(map(str.isalpha, units)) and not all(map(is_money, units)):
        return False  # codes such as TL1 and TR2, of which some only happen to be currencies
    numeric = [code for code in filled if looks_numeric(cells.texts[code], measure)]
    return bool(counts[numeric].sum() > counts[filled].sum() / 2)


class NumberReader:
    """This reads a table's numeric columns.

    `decimal` is the mark that the user stated, and `known` the training file's notation.
    """

    def __init__(self, table: Table, decimal: str | None = None, known: Notation | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {shorten(decimal or '')}.")
        self._table = table
        self._decimal = decimal
        self._known = known
        self._marks: dict[str, str] = {}
        self._units: dict[str, str] = {}

    def read(self, cells: Cells, otherwise: str = "", name: str | None = None) -> Array:
        """Return the number in each row, with NaN where it is missing.

        `otherwise` ends the message on a cell of text, and `name` is the column's in the training file.
        """
        name = name or cells.name
        measure = self._measure(cells, name)
        mark = self._decimal or self._mark(cells, name, measure)
        values = to_numbers(cells.texts, mark or ".", measure)
        wrong = ~(np.abs(values) <= LARGEST)
        wrong[wrong] = [not is_no_number(cells.texts[code]) for code in np.flatnonzero(wrong)]
        if wrong.any():
            line, text = cells.first(wrong)
            cause = "is not a number"
            if looks_numeric(text, measure):
                huge = abs(values[cells.texts.index(text)]) > LARGEST
                cause = f"is beyond {LARGEST:g}" if huge else "has another decimal mark than the rest"
            raise InputError(f"{self._place(cells, line, text)} {cause}. Correct or empty the cell{otherwise}.")
        if mark:
            self._marks[name] = mark
        self._check_units(cells, name, measure)
        return values[cells.codes]

    def notation(self, encoding: str | None) -> Notation:
        """Return the notation of the columns read so far.

        A column of whole numbers has the mark on which the others agree.
        """
        shown = set(self._marks.values())
        marks = dict.fromkeys(self._units, shown.pop()) if len(shown) == 1 else self._marks
        code_page = None if (encoding or "utf").lower().startswith("utf") else encoding  # Unicode shows itself
        return Notation(self._table.delimiter, code_page, marks, self._units)

    def _measure(self, cells: Cells, name: str) -> str:
        """Return the unit, such as kg, that the column's numbers may carry, or ""."""
        measure = measure_of(cells.texts[:_SAMPLE])
        if self._known is None or is_measure(measure):
            return measure
        return self._known.units.get(name, "")

    def _check_units(self, cells: Cells, name: str, measure: str) -> None:
        """Remember the column's unit, and warn if it mixes units or had another in the training file."""
        counts = units_of(cells.texts)
        column = shorten(cells.name)
        notes = self._table.notes
        units = [unit for unit, _ in counts.most_common() if unit or "%" in counts]
        self._units[name] = unit = units[0] if units else ""
        before = self._known.units.get(name) if self._known else None
        if len(units) > 1:
            named = listed([unit or "none" for unit in units])
            notes.append(f"{WARNING}{column} mixes the units {named}, which were not converted. Write it in one.")
        elif before is not None and unit != before and counts and ((unit and before) or "%" in (unit, before)):
            now, then = (f"is in {shorten(each)}" if each else "has no unit" for each in (unit, before))
            share = " 12% counts as 0.12." if "%" in (unit, before) else ""
            notes.append(f"{WARNING}{column} {now} here, but {then} in the training file.{share} Check its values.")
        elif unit and unit == measure and not is_money(unit):
            notes.append(f"Read {column} as numbers in {shorten(unit)}.")
        if any(text.upper().endswith(("CR", "DR", "CR.", "DR.")) for text in cells.texts[:_SAMPLE]) and not units:
            notes.append(f"In {column}, read CR as negative and DR as positive.")

    def _mark(self, cells: Cells, name: str, measure: str) -> str | None:
        """Return the column's decimal mark, or None if no cell has one."""
        marked = [text for text in cells.texts if "." in text or "," in text]
        shown = marks_shown(marked[:_SAMPLE], measure) or marks_shown(marked, measure)
        if len(shown) == 2:
            return max(".,", key=lambda mark: np.isfinite(to_numbers(cells.texts, mark, measure)) @ cells.counts)
        if shown:
            return shown.pop()
        points, commas = (to_numbers(marked, mark, measure) for mark in ".,")
        ambiguous = [text for text, differs in zip(marked, abs(points - commas) > 0, strict=True) if differs]
        if not ambiguous:
            return None
        line, text = cells.first(np.isin(cells.texts, ambiguous))
        points_only = not any("," in text for text in ambiguous)
        mark = self._likeliest_mark(cells, name, text, points_only)
        if mark:
            return mark
        raise InputError(
            f"{self._place(cells, line, text)} may have a decimal mark or a thousands separator. "
            "Say which mark is the decimal one: --decimal . or --decimal ,"
        )

    def _likeliest_mark(self, cells: Cells, name: str, text: str, points_only: bool) -> str | None:
        """Return the likely decimal mark of a column such as 1.234, whose own cells prove nothing, or None."""
        delimiter = self._table.delimiter
        elsewhere = set().union(*self._marks_shown.values())
        before = self._known.marks.get(name) if self._known else None
        if self._known and before and not self._contradicts(self._known):
            hint = _HINTS.get(delimiter or "", before) if delimiter != self._known.delimiter else before
            if hint == before or elsewhere == {before}:
                return before
            if not elsewhere:
                return None
        if points_only and delimiter == "," and elsewhere != {","}:
            return "."
        if len(elsewhere) == 1:
            return elsewhere.pop()
        if not points_only or delimiter == ";" or elsewhere:
            return None
        self._table.notes.append(
            f"Took the point in {shorten(text)}, in {shorten(cells.name)}, for a decimal mark. "
            "If it separates thousands, give --decimal ,"
        )
        return "."

    def _contradicts(self, known: Notation) -> bool:
        """Return whether some column proves a mark that it did not have in the training file."""
        usual = set(known.marks.values())
        return any(marks - set(known.marks.get(name) or usual) for name, marks in self._marks_shown.items())

    @cached_property
    def _marks_shown(self) -> dict[str, set[str]]:
        """Return the decimal marks that each numeric column proves."""
        samples = {name: cells.texts[:_SAMPLE] for name, cells in self._table.columns.items() if holds_numbers(cells)}
        return {name: marks_shown(texts, measure_of(texts)) for name, texts in samples.items()}

    def _place(self, cells: Cells, line: int, text: str) -> str:
        """Return the start of a message about one cell."""
        return f"{self._table.path}, line {line}: {shorten(text)} in the column {shorten(cells.name)}"
