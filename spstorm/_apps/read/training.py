"""This module reads a training file, LIBSVM or CSV, as a matrix, a target and groups."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import overload

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array, InputError, choice
from .cells import Cells
from .decimals import Notation, NumberReader
from .features import CategoricalColumn, Column, Matrix, design_matrix, encode
from .formats import is_libsvm
from .heading import Hints
from .libsvm import read_libsvm
from .limits import Limits, read_within
from .messages import counted, listed, shorten
from .records import lines_of, stated_delimiter
from .table import MAX_BYTES, Table, delimiter_of, read_table
from .target import Label, TooManyClasses, class_counter, numeric_target, table_target
from .text import Source


@dataclass(frozen=True)
class TrainingData:
    """This is a training file, ready to fit.

    `groups` numbers each feature's group, and `group_names` names each number. For classes, y holds positions in
    `classes`. `target`, `columns`, `header` and `notation` describe a CSV file, and `first_index` a LIBSVM file.
    `notes` says what was done to the file.
    """

    X: Matrix
    y: Array
    groups: NDArray[np.integer]
    group_names: Sequence[str]
    classes: list[Label] | None
    notes: list[str]
    target: str = ""
    columns: list[Column] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    notation: Notation = field(default_factory=Notation)
    first_index: int | None = None

    @property
    def is_classification(self) -> bool:
        return self.classes is not None


@dataclass(frozen=True)
class _Numerals(Sequence[str]):
    """These are names for millions of features, made as they are asked for."""

    numbers: range

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, position: int) -> str: ...
    @overload
    def __getitem__(self, position: slice) -> "_Numerals": ...
    def __getitem__(self, position: int | slice) -> "str | _Numerals":
        return _Numerals(self.numbers[position]) if isinstance(position, slice) else str(self.numbers[position])


def read_training_data(
    path: str | os.PathLike[str],
    target: str | None = None,
    *,
    task: str | None = None,
    ignore: Sequence[str] = (),
    keep: Sequence[str] = (),
    categorical: Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    file_format: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
) -> TrainingData:
    """Read a file to fit. A LIBSVM feature is its own group and is left as it is. A CSV column is one group.

    Words, or exactly two numbers, in the target make it a classification, unless `task` says otherwise.
    """
    path = Path(path)
    format_notes = list[str]()
    source = Source(path, encoding)
    if task is not None:
        choice("--task", task, ("classification", "regression"))
    implied_format = "csv" if delimiter or header else None
    if is_libsvm(source, file_format or implied_format, format_notes):
        if target is not None or ignore or keep or categorical:
            raise InputError(
                f"{path} is a LIBSVM file, and has no column names. Drop the options that name columns, "
                "or give --format csv if it is a table."
            )
        return _from_libsvm(path, task, encoding, format_notes)
    hints = Hints(header, [] if target is None else [target])
    delimiter = delimiter_of(source, hints) if delimiter is None else stated_delimiter(delimiter)
    if delimiter and source.is_long():
        _count_classes_early(source, delimiter, hints, target, task, categorical)
    table = read_table(source, delimiter, hints)
    notes = table.notes
    numbers = NumberReader(table, decimal)
    target_cells = _target_column(table, target)
    if target is None:
        notes.append(f"Took the last column, {shorten(target_cells.name)}, as the target. For another, give --target.")
    ignored = {table.require(name, "--ignore").name for name in ignore}
    wanted = {table.require(name, "--keep").name for name in keep}
    as_categories = {table.require(name, "--categorical").name for name in categorical}
    y, classes = table_target(path, target_cells, numbers, task, target_cells.name in as_categories, notes)
    known = ~np.isnan(y)
    if not known.all():
        lines = target_cells.lines[~known]
        notes.append(f"Left out {counted(len(lines), 'row')} with no target: line {listed(lines)}.")
    encoded = []
    for name, cells in table.columns.items():
        if name != target_cells.name and name not in ignored:
            rows = cells if known.all() else cells.take(known)
            found = encode(rows, numbers, notes, as_categories=name in as_categories, wanted=name in wanted)
            if found:
                encoded.append(found)
    if not encoded:
        raise InputError(" ".join([f"{path} has no column to predict {shorten(target_cells.name)} from.", *notes]))
    columns = [column for column, _ in encoded]
    notes.extend(_describe(columns))
    return TrainingData(
        X=design_matrix(encoded),
        y=y[known],
        groups=np.repeat(np.arange(len(columns)), [column.width for column in columns]),
        group_names=[column.name for column in columns],
        classes=classes,
        notes=notes,
        target=target_cells.name,
        columns=columns,
        header=list(table.columns),
        notation=numbers.notation(encoding),
    )


def regroup(data: TrainingData, specification: str) -> TrainingData:
    """Group a LIBSVM file's features: into so many even groups, or by a file with a line for each feature."""
    from ..._groups import split_groups

    if data.first_index is None:
        raise InputError("--groups is for LIBSVM files. In a CSV file, each column is one group.")
    n_features = data.X.shape[1]
    if re.fullmatch("[+-]?[0-9]{1,18}", specification):
        if not 1 <= int(specification) <= n_features:
            raise InputError(f"--groups must be from 1 to the number of features, {n_features:,}, not {specification}.")
        groups = split_groups(n_features, int(specification))
        ends = np.cumsum(np.bincount(groups)) + data.first_index
        spans = zip([data.first_index, *ends[:-1]], ends - 1, strict=True)
        return replace(data, groups=groups, group_names=[f"{a}-{b}" if a < b else f"{a}" for a, b in spans])
    blocks = read_within(Source(Path(specification)), Limits(MAX_BYTES), data.notes)
    labels = list(islice((" ".join(line.split()) for line in lines_of(blocks) if line.strip()), n_features + 1))
    if len(labels) != n_features:
        found = "too many lines" if len(labels) > n_features else counted(len(labels), "line")
        raise InputError(f"{specification} has {found}. Name a group for each of {n_features:,} features.")
    numbering: dict[str, int] = {}
    groups = np.array([numbering.setdefault(label, len(numbering)) for label in labels])
    return replace(data, groups=groups, group_names=list(numbering))


def _target_column(table: Table, target: str | None) -> Cells:
    if len(table.columns) < 2:
        raise InputError(
            f"{table.path} has one column. Separate the columns by commas, semicolons, tabs, bars or spaces, "
            "or give --delimiter."
        )
    return list(table.columns.values())[-1] if target is None else table.require(target, "--target")


def _count_classes_early(
    source: Source, delimiter: str, hints: Hints, target: str | None, task: str | None, categorical: Sequence[str]
) -> None:
    """Refuse a long file whose first rows show too many classes. Any other fault is left to the full reading."""
    try:
        table = read_table(source, delimiter, hints, first_blocks=1)
        target_cells = _target_column(table, target)
        table_target(source.path, target_cells, NumberReader(table), task, target_cells.name in categorical, [])
    except TooManyClasses:
        raise
    except InputError:
        pass


def _from_libsvm(path: Path, task: str | None, encoding: str | None, format_notes: list[str]) -> TrainingData:
    file = read_libsvm(path, encoding=encoding, on_labels=class_counter(path, task))
    file.notes.extend(format_notes)
    y, classes = numeric_target(path, file.y, task, file.notes)
    n_features = file.X.shape[1]
    first = file.first_index
    return TrainingData(
        X=file.X,
        y=y,
        groups=np.arange(n_features, dtype=np.int32),
        group_names=_Numerals(range(first, first + n_features)),
        classes=classes,
        notes=file.notes,
        first_index=first,
    )


def _describe(columns: list[Column]) -> list[str]:
    """Return notes that say how the columns became features."""
    worded = [column.name for column in columns if isinstance(column, CategoricalColumn)]
    notes = [f"Made one group of the categories in each of {listed(worded, 12)}."] if worded else []
    if len(worded) < len(columns):
        notes.append(f"Standardised {counted(len(columns) - len(worded), 'numeric column')}.")
    return notes
