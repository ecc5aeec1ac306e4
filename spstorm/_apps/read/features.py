"""This module turns the columns of a table into groups of standardised features."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array, InputError
from .cells import Cells
from .dates import may_be_dates
from .decimals import LARGEST, NumberReader, holds_numbers
from .identifiers import FEWEST_ROWS, may_be_index, numbers_the_rows
from .messages import WARNING, counted, listed, shorten
from .numbers import is_measure, is_money, units_of

if TYPE_CHECKING:
    from scipy import sparse

Matrix: TypeAlias = "Array | sparse.csr_array"
_FRACTION = r"\D{0,8}[0-9][0-9, ]*[.,][0-9]+(\D{0,8}|[dD][+-]?[0-9]+)"
_IDENTIFIER_NOTE = "Left out {}, which looks like an identifier. To use it, give --keep."


@dataclass(frozen=True)
class NumericColumn:
    """A numeric column becomes one feature, (value − mean)/spread. A missing value counts as the mean."""

    name: str
    mean: float
    spread: float

    width = 1


@dataclass(frozen=True)
class CategoricalColumn:
    """A column of categories becomes one feature for each, which is `height` in its rows and zero elsewhere.

    "" is the category of missing cells.
    """

    name: str
    categories: list[str]
    shares: Array

    @property
    def width(self) -> int:
        return len(self.categories)

    @property
    def height(self) -> float:
        """Return the value that gives the features a mean variance of one.

        A column of yes and no is then penalised exactly as one of 1 and 0 is.
        """
        return float(np.sqrt(self.width / (1 - self.shares @ self.shares)))


Column = NumericColumn | CategoricalColumn


class Encoded(NamedTuple):
    """This is a column, with each row's standardised value or the number of its category."""

    column: Column
    rows: Array | NDArray[np.intc]


def encode(
    cells: Cells, numbers: NumberReader, notes: list[str], *, as_categories: bool, wanted: bool
) -> Encoded | None:
    """Encode a column as numbers or as categories. Return None, and add a note, if it can teach nothing.

    A `wanted` column is never taken for an identifier.
    """
    if as_categories or not holds_numbers(cells):
        words = cells.as_categories(notes, merge=not as_categories)
        if not as_categories:
            _warn_of_amounts(words, notes)
        return _encode_categories(words, notes, may_identify=not (as_categories or wanted))
    values = numbers.read(cells, otherwise=f", or give --categorical {shorten(cells.name)}")
    known = values[~np.isnan(values)]
    if known.min() == known.max():
        if len(known) < len(values):  # a tick box: all that varies is whether the cell is filled
            return _encode_categories(cells.as_categories(notes, merge=False), notes, may_identify=False)
        notes.append(f"Left out {shorten(cells.name)}, which is constant.")
        return None
    if not wanted and numbers_the_rows(cells, known):
        notes.append(_IDENTIFIER_NOTE.format(shorten(cells.name)))
        return None
    if not wanted:
        _warn_of_labels(cells, known, notes)
    mean = float(known.mean())
    value_range = float(np.ptp(known))
    if value_range < 1 / LARGEST:
        raise InputError(f"The column {shorten(cells.name)} varies by less than {1 / LARGEST:g}. Rescale it.")
    if len(known) < len(values):
        gaps = counted(len(values) - len(known), "missing cell")
        notes.append(f"Filled {gaps} of {shorten(cells.name)} with the mean, {mean:.6g}.")
    centred = np.nan_to_num(values - mean)
    spread = value_range * float((centred / value_range).std())  # squares of tiny numbers would vanish
    return Encoded(NumericColumn(cells.name, mean, spread), centred / spread)


def design_matrix(encoded: list[Encoded]) -> Matrix:
    """Return the matrix of all features, which is dense unless categories make most of it zero."""
    from scipy import sparse

    n_rows = len(encoded[0].rows)
    n_columns = len(encoded)
    values = np.empty((n_rows, n_columns))
    indices = np.empty((n_rows, n_columns), np.int32)
    width = 0
    for position, (column, rows) in enumerate(encoded):
        if isinstance(column, NumericColumn):
            values[:, position] = rows
            indices[:, position] = width
        else:
            values[:, position] = column.height
            indices[:, position] = width + rows
        width += column.width
    starts = np.arange(0, values.size + 1, n_columns, dtype=np.int32)
    X = sparse.csr_array((values.ravel(), indices.ravel(), starts), (n_rows, width))
    return X.toarray() if width <= 2 * n_columns else X


def _encode_categories(cells: Cells, notes: list[str], may_identify: bool) -> Encoded | None:
    """Encode a column of categories. Return None, and add a note, if it is constant or looks like an identifier."""
    name = shorten(cells.name)
    counts = cells.counts
    missing = 0 if cells.texts[0] else int(counts[0])
    if len(cells.texts) == 1:
        notes.append(f"Left out {name}, which is {'empty' if missing else 'constant'}.")
        return None
    filled = len(cells.codes) - missing
    if may_identify and (filled >= FEWEST_ROWS or cells.is_index) and len(cells.texts) - bool(missing) > 0.9 * filled:
        notes.append(_IDENTIFIER_NOTE.format(name))
        return None
    if missing:
        notes.append(f"Made a category of the {counted(missing, 'missing cell')} of {name}.")
    return Encoded(CategoricalColumn(cells.name, cells.texts, counts / len(cells.codes)), cells.codes)


def _warn_of_amounts(cells: Cells, notes: list[str]) -> None:
    """Warn of amounts that cannot be read, such as $1.2M beside $800K, because they make poor categories."""
    texts = cells.texts[:300]
    if len(texts) < 2 * FEWEST_ROWS:
        return
    units = units_of(texts)
    fractions = sum(bool(re.fullmatch(_FRACTION, text)) for text in texts) > len(texts) / 2
    measured = any(is_measure(unit) or is_money(unit.partition("…")[0]) for unit in units if unit)
    if fractions or (measured and len(units) <= 5 and units.total() > 0.8 * len(texts)):
        cause = f"has cells such as {shorten(texts[len(texts) // 2])}"
        if len(units) > 1:
            cause = f"mixes the units {listed([unit or 'none' for unit in units])}"
        notes.append(
            f"{WARNING}{shorten(cells.name)} was not read as numbers, because it {cause}. "
            "Write plain numbers, or give --categorical or --ignore."
        )


def _warn_of_labels(cells: Cells, values: Array, notes: list[str]) -> None:
    """Warn of numbers that may be dates or row numbers, and not amounts."""
    name = shorten(cells.name)
    if may_be_dates(cells.name, values):
        notes.append(
            f"{WARNING}{name} looks like dates saved as serial numbers, and was fitted as a trend. "
            "Give --keep if that is meant, or else --categorical or --ignore."
        )
    elif may_be_index(cells, values):
        notes.append(
            f"{WARNING}{name} looks like row numbers, which can give the target away. "
            "Give --ignore to leave it out, or --keep if it is a measurement."
        )
