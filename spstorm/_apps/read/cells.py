"""This module stores one column of a table as its distinct texts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .messages import listed, shorten
from .numbers import is_missing
from .spelling import as_word


@dataclass(frozen=True)
class Cells:
    """These are the cells of one column. Row i holds `texts[codes[i]]`, and stands on line `lines[i]` of the file.

    `is_index` marks a column that the header leaves unnamed before its first name, as R and pandas do with row names.
    """

    name: str
    texts: list[str]
    codes: NDArray[np.intc]
    lines: NDArray[np.intc]
    position: int
    is_index: bool

    @property
    def counts(self) -> NDArray[np.intp]:
        """Return how many rows hold each text."""
        return np.bincount(self.codes, minlength=len(self.texts))

    def first(self, marked: NDArray[np.bool_]) -> tuple[int, str]:
        """Return the line and the text of the first row whose text is marked."""
        row = int(np.argmax(marked[self.codes]))
        return int(self.lines[row]), self.texts[self.codes[row]]

    def take(self, rows: NDArray[np.bool_]) -> "Cells":
        """Return the column with only the marked rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        texts = [self.texts[code] for code in used]
        return replace(self, texts=texts, codes=codes.astype(np.intc), lines=self.lines[rows])

    def as_categories(self, notes: list[str], merge: bool) -> "Cells":
        """Return the column with sorted texts, and "" for every missing cell.

        `merge` gives each word its most common spelling.
        """
        texts = ["" if is_missing(text) else text for text in self.texts]
        if merge:
            words = [as_word(text) for text in texts]
            usual = dict[str, str]()
            for code in np.argsort(-self.counts, kind="stable"):
                usual.setdefault(words[code], texts[code])
            rare = {text: usual[word] for text, word in zip(texts, words, strict=True) if text != usual[word]}
            if rare:
                notes.append(
                    f"In {shorten(self.name)}, read {listed(rare)} as {listed(rare.values())}. "
                    "To keep them apart, give --categorical."
                )
            texts = [usual[word] for word in words]
        positions = {text: position for position, text in enumerate(sorted(set(texts)))}
        codes = np.array([positions[text] for text in texts], np.intc)[self.codes]
        return replace(self, texts=list(positions), codes=codes)
