"""This module words users' text and counts for messages."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice

WARNING = "Warning: "  # begins a note that casts doubt on the result
_SHOWN = 5
# Controls, changes of writing direction, and halves of a surrogate pair. Joiners are part of words and emoji.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass
class Skipped:
    """This counts skipped lines of one kind.

    It keeps only the first few, because a file may be made of nothing else.
    """

    count: int = 0
    first: list[int] = field(default_factory=list)

    def add(self, line: int) -> None:
        self.count += 1
        if self.count <= _SHOWN:
            self.first.append(line)

    def __str__(self) -> str:
        more = f" and {self.count - _SHOWN:,} more" if self.count > _SHOWN else ""
        return f"line {listed(self.first)}{more}"


def shorten(text: str) -> str:
    """Return a user's text quoted, escaped and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def printable(text: str) -> str:
    """Return the text with control characters spelled out, so that a terminal shows them and does not obey them."""
    return _UNPRINTABLE.sub(lambda found: repr(found[0])[1:-1], text)


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun, as in "1 row" and "2,000 rows"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(items: Collection[object], most: int = _SHOWN) -> str:
    """Return the first few texts or numbers as a list for a message."""
    shown = ", ".join(shorten(item) if isinstance(item, str) else str(item) for item in islice(items, most))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
