"""A LIBSVM file's features are fitted as they are: some may be empty, and others on very different scales."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import InputError
from ..read.messages import WARNING, counted
from ..read.training import TrainingData

_UNEVEN = 100  # times the range of the smallest feature, from which the largest crowds it out
_COMMON = 0.01  # of the rows. A rarer feature may have a small range by chance.
_CHUNK = 2**22  # entries


def without_empty_groups(data: TrainingData, notes: list[str]) -> tuple[TrainingData, NDArray[np.intp]]:
    """Return the data without the groups that no row has, and the features that remain.

    Hashed indices leave most of a LIBSVM file's range unused.
    """
    if isinstance(data.X, np.ndarray) or data.first_index is None:
        return data, np.arange(data.X.shape[1])
    filled = np.zeros(data.X.shape[1], bool)
    filled[data.X.indices] = True
    occupied = np.zeros(len(data.group_names), bool)
    occupied[data.groups[filled]] = True
    features = np.flatnonzero(occupied[data.groups])
    if not len(features):
        raise InputError("The file has labels, but no features. A line reads: label index:value ...")
    if occupied.all():
        return data, features
    notes.append(f"Left out {counted(data.X.shape[1] - len(features), 'feature')} that no row has.")
    return replace(data, X=data.X[:, features], groups=data.groups[features]), features


def unevenness(data: TrainingData, features: NDArray[np.intp], notes: list[str]) -> float:
    """Return the largest range of a feature over the smallest, and add a warning.

    Return 1 if that is too little to matter.
    """
    if isinstance(data.X, np.ndarray) or data.first_index is None:
        return 1.0
    X = data.X
    n_rows, width = data.X.shape
    lows = np.full(width, np.inf)
    highs = np.full(width, -np.inf)
    counts = np.zeros(width, np.intp)
    for start in range(0, X.nnz, _CHUNK):
        columns = X.indices[start : start + _CHUNK].astype(np.intp)
        values = X.data[start : start + _CHUNK]
        np.minimum.at(lows, columns, values)
        np.maximum.at(highs, columns, values)
        np.add.at(counts, columns, 1)
    ranges = np.where(counts < n_rows, np.maximum(highs, 0) - np.minimum(lows, 0), highs - lows)
    common = np.where((counts >= _COMMON * n_rows) & (ranges > 0), ranges, np.inf)
    large = int(ranges.argmax())
    small = int(common.argmin())
    if not ranges[large] >= _UNEVEN * common[small]:
        return 1.0
    large_index, small_index = features[[large, small]] + data.first_index
    notes.append(
        f"{WARNING}the features are on very different scales: {large_index} has a range of {ranges[large]:.3g}, and "
        f"{small_index} of {ranges[small]:.3g}. The penalty drops small features first, however useful. Scale them."
    )
    return min(float(ranges[large]) / float(ranges[small]), 1e12)
