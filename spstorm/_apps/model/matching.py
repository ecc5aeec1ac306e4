"""This module matches a new table's columns and categories to those of a model."""

import math
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array, InputError
from ..read.cells import Cells
from ..read.dates import to_days
from ..read.decimals import NumberReader
from ..read.formats import is_libsvm
from ..read.heading import Hints
from ..read.messages import WARNING, counted, listed, shorten
from ..read.numbers import marks_shown, to_number
from ..read.records import stated_delimiter
from ..read.spelling import as_word
from ..read.table import Table, delimiter_of, read_table
from ..read.target import Label
from ..read.text import Source
from .file import CategoricalTerm, CsvInputs, Model, NumericTerm


class Reading(NamedTuple):
    """This is what the user has said about how the file is written."""

    file_format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None


class LinearPredictions(NamedTuple):
    """This holds a column for each of the model's predictors, and the file's target, with NaN where it is unknown."""

    predictors: Array
    y: Array
    notes: list[str]


def apply_to_csv(model: Model, inputs: CsvInputs, path: Path, reading: Reading) -> LinearPredictions:
    """Read a CSV file, and add up the model's terms for each of its rows."""
    source = Source(path, reading.encoding, inputs.notation.encoding)
    implied_format = "csv" if reading.delimiter or reading.header else None
    if is_libsvm(source, reading.file_format or implied_format, []):
        raise InputError(f"The model was fitted on a CSV file, but {path} is LIBSVM. If not, give --format csv.")
    hints = Hints(reading.header, inputs.header, usual=not _is_unnamed(inputs))
    if reading.delimiter is None:
        delimiter = delimiter_of(source, hints, inputs.notation.delimiter)
    else:
        delimiter = stated_delimiter(reading.delimiter)
    table = read_table(source, delimiter, hints)
    notes = table.notes
    numbers = NumberReader(table, reading.decimal, inputs.notation)
    terms: list[NumericTerm | CategoricalTerm] = [*inputs.numeric, *inputs.categorical]
    found = _match(table, inputs)
    absent = [term.name for term in terms if term.name not in found]
    if absent and len(absent) == len(terms):
        raise InputError(
            f"{path} has none of the model's columns, {listed(absent, 30)}. It has {listed(table.columns)}."
        )
    if absent:
        notes.append(f"{WARNING}the file lacks {listed(absent, 30)}, which the model uses. Took the average effect.")
    if extra := sorted(table.columns.keys() - {cells.name for cells in found.values()}):
        notes.append(f"Ignored {listed(extra)}, which the training file did not have.")
    n_rows = len(next(iter(table.columns.values())).codes)
    predictors = np.tile(model.intercept, (n_rows, 1))
    for term in terms:
        cells = found.get(term.name)
        if isinstance(term, CategoricalTerm):
            predictors += term.unseen if cells is None else _category_effects(term, cells, notes)
            continue
        values = np.full(n_rows, term.fill) if cells is None else numbers.read(cells, name=term.name)
        if gaps := int(np.isnan(values).sum()):
            notes.append(f"Filled {counted(gaps, 'missing cell')} of {shorten(term.name)} with {term.fill:.6g}.")
        predictors += np.outer(np.where(np.isnan(values), term.fill, values), term.coefficient)
    y = np.full(n_rows, np.nan)
    if inputs.target in found:
        try:
            y = _csv_target(found[inputs.target], inputs.target, model.classes, numbers)
        except InputError as error:
            notes.append(f"No scores. {error}")
    return LinearPredictions(predictors, y, notes)


def class_positions(y: Array, classes: list[Label] | None) -> Array:
    """Return numeric labels as positions among the classes, with NaN for any other label."""
    if classes is None:
        return y
    positions = np.full(len(y), np.nan)
    for position, label in enumerate(classes):
        positions[y == label] = position
    return positions


def _is_unnamed(inputs: CsvInputs) -> bool:
    """Return whether the training file had no header."""
    return all(name.startswith("column ") for name in inputs.header)


def _match(table: Table, inputs: CsvInputs) -> dict[str, Cells]:
    """Return the file's columns under their names in the training file."""
    if table.has_header:
        others = table.columns.keys() & set(inputs.header)  # a column with an exact match is no other's loose match
        found = {name: table.find(name) for name in inputs.header}
        return {
            name: cells for name, cells in found.items() if cells and (cells.name == name or cells.name not in others)
        }
    if not _is_unnamed(inputs):
        raise InputError(
            f"The columns of {table.path} have no names, and cannot be matched. Give it a header that names them."
        )
    columns = list(table.columns.values())
    # An empty column keeps its place, unless the training file had one too.
    counts_gaps = inputs.header[-1] == f"column {len(inputs.header)}"
    widths = (columns[-1].position + 1, table.width) if counts_gaps else (len(columns),)
    for width in widths:
        for names in (inputs.header, [name for name in inputs.header if name != inputs.target]):
            if len(names) == width:
                return {names[cells.position if counts_gaps else at]: cells for at, cells in enumerate(columns)}
    raise InputError(
        f"The columns of {table.path} have no names, and cannot be matched. "
        "Give it the training file's columns, with or without the target."
    )


def _category_effects(term: CategoricalTerm, cells: Cells, notes: list[str]) -> Array:
    """Return the effect of each row's category, and note those that the model does not know."""
    cells = cells.as_categories(notes, merge=False)
    positions = _positions(cells.texts, list(term.effects))
    if (positions < 0).any():
        texts = [text for text, position in zip(cells.texts, positions, strict=True) if position < 0]
        rows = counted(int(cells.counts[positions < 0].sum()), "row")
        notes.append(
            f"Gave the average effect to {rows} whose {shorten(term.name)} is new or missing: {listed(texts)}."
        )
    return np.array([*term.effects.values(), term.unseen])[positions[cells.codes]]


def _positions(texts: list[str], known: list[str]) -> NDArray[np.intp]:
    """Return where each text is among the known ones, or −1.

    Spelling counts only where it tells two known ones apart.
    """
    positions = np.full(len(texts), -1)
    meanings: list[Callable[[list[str]], Sequence[Hashable]]] = [list, _words, _values, to_days]
    for meaning in meanings:
        if (positions >= 0).all():
            break
        places: dict[Hashable, int] = {}
        for position, key in enumerate(meaning(known)):
            places[key] = -1 if key in places or key is None else position
        positions = np.where(positions < 0, [places.get(key, -1) for key in meaning(texts)], positions)
    return positions


def _words(texts: list[str]) -> list[str]:
    return [as_word(text) for text in texts]


def _values(texts: list[str]) -> list[float | None]:
    """Return each code as a number, or None.

    Then 7, 07 and 7.0 are the same: a program that saves a file may rewrite codes as numbers.
    """
    mark = "," if marks_shown(texts) == {","} else "."
    values = (to_number(text, mark) if text.lstrip("-").replace(mark, "").isdigit() else math.nan for text in texts)
    return [value if abs(value) < 2**53 else None for value in values]


def _csv_target(cells: Cells, name: str, classes: list[Label] | None, numbers: NumberReader) -> Array:
    """Return each row's target as a number or as the position of its class, with NaN where it is unknown."""
    if classes is None or not isinstance(classes[0], str):
        return class_positions(numbers.read(cells, name=name), classes)
    positions = _positions(cells.texts, [str(label) for label in classes])[cells.codes]
    return np.where(positions < 0, np.nan, positions)
