"""This module reads a data set and prepares it as the paper does, once in each process."""

import hashlib
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from sklearn.preprocessing import normalize

from spstorm import InputError

from .._solver import read_libsvm

_MAX_CLASSES = 100


class LoadedData(NamedTuple):
    """These are the data of a binary classification: rows of unit norm, and labels of ±1."""

    X: csr_array
    y: NDArray[np.float64]
    classes: int  # the number of different labels in the file
    notes: tuple[str, ...]  # what the user should know about how the file was read


_loaded: dict[str, LoadedData] = {}  # by the file's checksum
_lock = threading.Lock()


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def load(path: Path, sha256: str) -> LoadedData:
    """Return the data in a file, which must have this checksum. It is read once, and all threads share the copy."""
    with _lock:
        if sha256 not in _loaded:
            if not path.is_file():
                raise InputError(f"{path} is not there. Every worker needs the data at that same path.")
            if checksum(path) != sha256:
                raise InputError(f"{path} is not the file that the sweep began with. Restore it, or start again.")
            file = read_libsvm(path)
            _loaded[sha256] = prepare(path, file.X, file.y, tuple(file.notes))
        return _loaded[sha256]


def clear_cache() -> None:
    """Free the memory of all data that this process has read."""
    with _lock:
        _loaded.clear()


def prepare(path: Path, X: csr_array, labels: NDArray[np.float64], notes: tuple[str, ...] = ()) -> LoadedData:
    """Scale the rows to unit norm and turn the labels into ±1, the lower half of the classes becoming −1."""
    classes = np.unique(labels)
    if len(classes) == 1:
        raise InputError(f"Every row of {path} has the label {classes[0]:g}. The experiments need two classes.")
    if len(classes) > 2 and (len(classes) > _MAX_CLASSES or (classes % 1).any()):
        raise InputError(
            f"{path} has {len(classes):,} different labels, as for a regression. The experiments need two classes."
        )
    if not X.data.any():
        raise InputError(f"{path} has labels, but no feature that is not zero.")
    lower, upper = np.split(classes, [len(classes) // 2])
    if len(classes) > 2:
        notes += (f"Of {len(classes)} classes, those up to {lower[-1]:g} are set against those from {upper[0]:g} on.",)
    return LoadedData(normalize(X, copy=False), np.where(labels >= upper[0], 1.0, -1.0), len(classes), notes)
