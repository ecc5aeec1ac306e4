"""These functions respect pandas' labels. Rows and columns are read by position, which must not go against them."""

import sys
from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from .checks import InputError

if TYPE_CHECKING:
    from pandas import DataFrame, Index, Series


def _is_labelled(values: object) -> "TypeGuard[Series | DataFrame]":
    """Return whether this is a pandas Series or DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")  # if it is not loaded, nothing is of its types
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)


def is_series(values: object) -> "TypeGuard[Series]":
    return _is_labelled(values) and values.ndim == 1


def columns_of(X: object) -> list[Hashable] | None:
    """Return the names of a data frame's columns, or None for anything else."""
    return X.columns.tolist() if _is_labelled(X) and X.ndim == 2 else None


def check_row_order(**arguments: object) -> None:
    """Refuse the same labels in two orders. Either could be meant: a fresh index counts from 0 whatever the rows."""
    indexes = [(name, values.index) for name, values in arguments.items() if _is_labelled(values)]
    for later, (name, index) in enumerate(indexes):
        for other, reference in indexes[:later]:
            if _is_reordered(index, reference):
                raise InputError(
                    f"{name} has the index of {other} in another order. Pass {name}.loc[{other}.index] to match rows "
                    f"by label, or {name}.to_numpy() to match them by position."
                )


def _is_reordered(index: "Index", reference: "Index") -> bool:
    return not index.equals(reference) and len(index) == len(reference) and set(index) == set(reference)


def by_column(groups: Collection[object] | None, columns: list[Hashable] | None) -> Collection[object] | None:
    """Return a Series of labels in the order of the columns that its index names, and other groups as they are."""
    if not is_series(groups) or not len(groups) or not np.isscalar(groups.iloc[0]):
        return groups
    index = groups.index.tolist()
    positions = list(range(len(groups)))
    names = positions if columns is None else columns
    if index == names or not set(index) & set(names):
        return groups
    if set(index) == set(names) and (columns is None or index == positions):
        raise InputError(
            "The index of groups numbers the columns in another order than X has them. Sort one to match the other, "
            "or pass groups.to_numpy() to match them by position."
        )
    if columns is None or index == positions:
        return groups
    if not groups.index.is_unique:
        raise InputError("The index of groups names a column twice. Name each once, or pass groups.to_numpy().")
    if missing := [column for column in columns if column not in groups.index]:
        raise InputError(f"The index of groups lacks the column {missing[0]!r}. Add it, or pass groups.to_numpy().")
    return groups.loc[columns]


def check_column_order(index: list[Hashable], columns: list[Hashable] | None) -> None:
    """Refuse a Series of groups whose index has a loss's columns in other places. Unnamed columns count from 0."""
    names: list[Hashable] = list(range(len(index))) if columns is None else columns
    common = set(index) & set(names)
    numbered = all(isinstance(name, int) for name in common)  # then a part in common may be chance
    pairs = zip(index, names, strict=False)
    misplaced = any(label != name and (label in common or name in common) for label, name in pairs)
    if misplaced and (len(common) == len(names) or not numbered):
        raise InputError(
            "The index of groups has the columns of X in another order. Pass groups.loc[X.columns] to match them by "
            "label, or groups.to_numpy() to match them by position."
        )


def by_label(weights: "Series", labels: list[Hashable]) -> "Series":
    """Return a Series of weights in the order of the groups that its index names.

    Any other Series is read by position.
    """
    index = weights.index.tolist()
    common = set(index) & set(labels)
    if len(common) == len(index) == len(labels):
        return weights.loc[labels]
    if not all(isinstance(label, int | float) for label in common):
        raise InputError("The index of weights must name each group once. Mend it, or pass weights.to_numpy().")
    return weights
