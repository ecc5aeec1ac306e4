"""This module reads a training file's target, as numbers or as classes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..._base.checks import Array, InputError
from .cells import Cells
from .decimals import NumberReader, holds_numbers

MAX_CLASSES = 100

Label = str | int | float


class TooManyClasses(InputError):
    """The target has more classes than the limit, which the first rows of a long file can already show."""


def table_target(
    path: Path, cells: Cells, numbers: NumberReader, task: str | None, as_words: bool, notes: list[str]
) -> tuple[Array, list[Label] | None]:
    """Return the target of each row, with NaN where it is missing, and the classes if there are any."""
    if task == "regression" or (holds_numbers(cells) and not as_words):
        return numeric_target(path, numbers.read(cells), task, notes)
    words = cells.as_categories(notes, merge=not as_words)
    classes: list[Label] = [text for text in words.texts if text]
    _check_variety(path, len(classes), are_classes=True)
    positions = words.codes - (words.texts[0] == "")
    return np.where(positions < 0, np.nan, positions), classes


def numeric_target(path: Path, y: Array, task: str | None, notes: list[str]) -> tuple[Array, list[Label] | None]:
    """Return the numbers, or for classification their positions among the classes, and those classes."""
    values = np.unique(y[~np.isnan(y)])
    are_classes = task == "classification" or (task is None and len(values) == 2)
    _check_variety(path, len(values), are_classes)
    if are_classes:
        classes = [int(value) if value.is_integer() else value for value in values.tolist()]
        return np.where(np.isnan(y), np.nan, np.searchsorted(values, y)), classes
    if task is None and len(values) <= min(30, len(y) / 5) and (values == np.round(values)).all():
        notes.append(f"The target's {len(values)} values count as numbers. For classes, give --task classification.")
    return y, None


def class_counter(path: Path, task: str | None) -> Callable[[Array], None]:
    """Return a function that takes labels as they are read, and refuses the one that makes too many classes."""
    seen: set[float] = set()

    def count(labels: Array) -> None:
        if task == "classification":
            seen.update(np.unique(labels).tolist())
            _check_variety(path, max(len(seen), 2), are_classes=True)

    return count


def _check_variety(path: Path, n_values: int, are_classes: bool) -> None:
    """Raise unless the target has at least two values, and no more classes than the limit."""
    if n_values < 2:
        raise InputError(
            f"The target in {path} is {'constant' if n_values else 'empty'}, so there is nothing to fit. "
            "In a table it is the last column, unless --target names another."
        )
    if are_classes and n_values > MAX_CLASSES:
        raise TooManyClasses(
            f"The target in {path} has at least {n_values:,} classes, and the limit is {MAX_CLASSES}. "
            "Check --target, or give --task regression."
        )
