"""This module parses LIBSVM files a block at a time, which keeps memory near that of the result.

The parser is NumPy's: importing scikit-learn for its own takes longer than a whole fit of a small file.
"""

import math
import os
import re
from array import array
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array, InputError
from .limits import Limits, read_within
from .messages import shorten
from .text import Block, Source

if TYPE_CHECKING:
    from scipy import sparse

# The paper's largest sets have 20,216,830 features, 12,642,186 rows and about 300 million entries.
MAX_INDEX = 50_000_000
MAX_ENTRIES = 1_000_000_000
MAX_BYTES = 16 * 2**30

_LONG = 2**23  # characters
_DIGITS = b"0123456789"
_AS_ZEROS = bytes.maketrans(_DIGITS, b"0" * 10)
_AS_ONE_LINE = bytes.maketrans(b":\n", b"  ")
_AS_SPACES = str.maketrans("\t\v\f\x1c\x1d\x1e\x1f", " " * 7)


class LibsvmFile(NamedTuple):
    """This is a parsed file.

    Column j of X is the file's index j + first_index, and `notes` says what was done to the file.
    """

    X: "sparse.csr_array"
    y: Array
    first_index: int
    notes: list[str]


class _Rows(NamedTuple):
    """These are the rows of one block: all their entries, and each row's label and number of entries."""

    values: Array
    indices: Array
    labels: Array
    lengths: NDArray[np.intp]


def read_libsvm(
    path: str | os.PathLike[str],
    *,
    first_index: int | None = None,
    encoding: str | None = None,
    on_labels: Callable[[Array], None] = lambda labels: None,
) -> LibsvmFile:
    """Read a plain, gz, bz2 or xz file. Unless told, indices start at 1, or at 0 if the file has that index."""
    from scipy import sparse

    path = Path(path)
    notes: list[str] = []
    # These grow in place, where joining the blocks at the end would need twice the memory.
    values = array("d")
    columns = array("i")
    labels = array("d")
    lengths = array("i", [0])
    for block in read_within(Source(path, encoding), Limits(MAX_BYTES, MAX_ENTRIES, partial(_screen, path)), notes):
        rows = _rows(path, block, first_index or 0)
        on_labels(rows.labels)
        values.frombytes(rows.values.tobytes())
        columns.frombytes(rows.indices.astype(np.intc).tobytes())
        labels.frombytes(rows.labels.tobytes())
        lengths.frombytes(rows.lengths.astype(np.intc).tobytes())
    if not labels:
        raise InputError(f"{path} has no rows of data.")
    indices = np.frombuffer(columns, np.intc)
    if first_index is None:
        first_index = int(indices.min(initial=1))
    indices -= first_index
    starts = np.cumsum(np.frombuffer(lengths, np.intc), dtype=np.intc)
    shape = (len(labels), int(indices.max(initial=0)) + 1)
    X = sparse.csr_array((np.frombuffer(values), indices, starts), shape)
    return LibsvmFile(X, np.frombuffer(labels), first_index, notes)


def _screen(path: Path, block: Block) -> None:
    """Parse a block only if it has an index of as many digits as the limit, and that may be above it."""
    digits = len(str(MAX_INDEX))
    long_index = b":".rjust(digits + 1, b"0")
    large_index = f"([{str(MAX_INDEX)[0]}-9]|[0-9]{{2}})[0-9]{{{digits - 1}}}:"
    if long_index in block.text.encode().translate(_AS_ZEROS) and re.search(large_index, block.text):
        _rows(path, block, 0)


def _rows(path: Path, block: Block, lowest: int) -> _Rows:
    """Parse a block whose indices start at `lowest`, or raise an InputError that names its first broken line."""
    text = block.text if block.text.isascii() else re.sub(r"[^\S\n]", " ", block.text).replace("−", "-")
    text = text.translate(_AS_SPACES)
    if "#" in text:
        text = re.sub("#.*", "", text)
    if "qid:" in text:
        text = re.sub(r"(?m)^( *[^ \n]+) +qid:[^ \n]*", r"\1", text)
    # Arrays for a line of many megabytes are large, so such a line is first checked word by word.
    rows = _parse(text, lowest) if len(text) < _LONG else None
    if rows:
        return rows
    for line, content in enumerate(text.split("\n"), block.line):
        if fault := _fault(content, lowest):
            raise InputError(f"{path}, line {line}: {fault}")
    if rows := _parse(text, lowest):
        return rows
    raise InputError(f"{path} is not LIBSVM from line {block.line} on. A line reads: label index:value ...")


def _parse(lines: str, lowest: int) -> _Rows | None:
    """Parse all the lines at once with NumPy. Return None if any line is broken."""
    text = f"\n{lines}\n".encode()
    marks = text.translate(None, _DIGITS)
    n_entries = text.count(b":")
    if marks.translate(None, b" \n:.eE+-") or marks.count(b" :") + marks.count(b" +:") != n_entries:
        return None
    codes = np.frombuffer(text, np.uint8)
    is_colon = codes == ord(":")
    is_gap = is_colon | (codes <= ord(" "))
    edges = np.flatnonzero(is_gap[1:] != is_gap[:-1])
    is_value = is_colon[edges[::2]]
    is_index = is_colon[edges[1::2] + 1]
    is_label = np.zeros(len(is_value) + 1, bool)
    is_label[np.searchsorted(edges[::2], np.flatnonzero(codes == ord("\n")))] = True
    is_label = is_label[:-1]
    if (is_label == (is_value | is_index)).any() or not is_value.sum() == is_index.sum() == n_entries:
        return None
    try:
        numbers = np.loadtxt([text.translate(_AS_ONE_LINE)], ndmin=1) if len(edges) else np.zeros(0)
    except ValueError:
        return None
    indices = numbers[is_index]
    rising = np.ones(n_entries, bool)
    rising[1:] = indices[1:] > indices[:-1]
    rising |= is_label[np.flatnonzero(is_index) - 1]
    if not (np.isfinite(numbers).all() and (rising & (lowest <= indices) & (indices <= MAX_INDEX)).all()):
        return None
    lengths = np.diff(np.flatnonzero(is_label), append=len(numbers)) // 2
    return _Rows(numbers[is_value], indices, numbers[is_label], lengths)


def _fault(line: str, lowest: int) -> str | None:
    """Return what is wrong with one line, or None."""
    words = (word[0] for word in re.finditer("[^ ]+", line))
    label = next(words, "0")
    if not _is_number(label):
        return f"a line must start with a number, its label, not {shorten(label)}. If it is unknown, write 0."
    previous = -1
    for word in words:
        name, colon, value = word.partition(":")
        if not colon or not re.fullmatch(r"\+?[0-9]+", name):
            return f"{shorten(word)} is not index:value, with a whole number of 0 or more as the index."
        if len(name) > 18 or int(name) > MAX_INDEX:
            return f"the index in {shorten(word)} is above the limit of {MAX_INDEX:,}. Renumber the features."
        if not _is_number(value):
            return f"the value in {shorten(word)} is not a finite number, written like 0.5 or 1e-3."
        index = int(name)
        if index < lowest:
            return "here is index 0, but the model's indices start at 1. Number the features as in the training file."
        if index <= previous:
            return f"index {index} comes after index {previous}. Sort each line's indices, and give each once."
        previous = index
    return None


def _is_number(word: str) -> bool:
    try:
        return word.isascii() and "_" not in word and math.isfinite(float(word))
    except ValueError:
        return False
