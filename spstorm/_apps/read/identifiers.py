"""This module finds columns that number the rows.

In a file that was once sorted by its target, they give the target away.
"""

import re

import numpy as np

from ..._base.checks import Array
from .cells import Cells

FEWEST_ROWS = 10  # with fewer, distinct values are no sign of an identifier
# What pandas, R, readr and Spark call the row names of a file that they read back.
_INDEX = r"(?i)unnamed:? ?[0-9.]+|level_[0-9]|\.\.\.[0-9]|row[ ._]?names?|__index_level_[0-9]__"
_IDENTIFIER = (
    r"(?i:(^|[ _.-])(id|uuid|guid)$|^(index|idx|#|no|nr|obs|_c0|(row|record|serial|s|sl|sr)[ ._]*(id|no|nr|num|number)"
    r"|row[ ._]?(index)?)\.?$)|[a-z]I[dD]$"
)


def names_an_identifier(name: str) -> bool:
    return bool(re.search(_IDENTIFIER, name) or re.fullmatch(_INDEX, name))


def numbers_the_rows(cells: Cells, values: Array) -> bool:
    """Return whether a column of whole numbers identifies the rows.

    It does if a library wrote it as an index, or if its values are distinct and it has such a name or counts the rows.
    """
    if (values != np.round(values)).any():
        return False
    # Joining or resampling frames repeats an index.
    if cells.is_index or re.fullmatch(_INDEX, cells.name) or (cells.position == 0 and cells.name == "index"):
        return True
    if len(np.unique(values)) < len(values):
        return False
    if names_an_identifier(cells.name) or (
        re.fullmatch(r"X(\.?1)?|V1|column 1", cells.name) and may_be_index(cells, values)
    ):
        return True
    if len(values) < FEWEST_ROWS or len(values) < len(cells.lines):
        return False
    steps = np.diff(values)  # rows that were left out leave gaps
    return bool(
        values[0] in (0, 1) and ((steps == 1) | (steps == np.diff(cells.lines))).all() and (steps == 1).mean() > 0.5
    )


def may_be_index(cells: Cells, values: Array) -> bool:
    """Return whether a first column takes most whole numbers of a range, once each.

    Row numbers do so once the rows are shuffled or filtered.
    """
    if cells.position or len(values) < FEWEST_ROWS or not cells.texts[0].isdigit() or (values % 1).any():
        return False
    steps = np.diff(np.sort(values))
    low = values.min()
    high = values.max()
    dense = steps.min() == 1 and high - low < len(values) * (1 if len(values) < 2 * FEWEST_ROWS else 2)
    unlike_ages_and_years = low <= high / 10 or (low >= 100 and not 1500 < low < 2100)
    return bool(dense and low >= 0 and unlike_ages_and_years)
