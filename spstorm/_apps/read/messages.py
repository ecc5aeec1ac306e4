"""Users' text and counts, as messages show them."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice

WARNING = "Warning: "  # begins a note that casts doubt on the result
_SHOWN = 5
# Controls, changes of writing direction, and halves of a surrogate pair. Joiners are part of words and emoji.
_OBEYED = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass
class Skipped:
    """Lines of one kind: how many, and only the first few, because a file may be made of nothing else."""

    count: int = 0
    first: list[int] = field(default_factory=list)

    def add(self, line: int) -> None:
        self.count += 1
        if self.count <= _SHOWN:
            self.first.append(line)

    def __str__(self) -> str:
        return f"line {listed(self.first)}" + (f" and {self.count - _SHOWN:,} more" if self.count > _SHOWN else "")


def shorten(text: str) -> str:
    """A user's text, quoted, escaped and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def printable(text: str) -> str:
    """With control characters spelled out, so that a terminal shows them and does not obey them."""
    return _OBEYED.sub(lambda found: repr(found[0])[1:-1], text)


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(items: Collection[object], most: int = _SHOWN) -> str:
    """The first few texts or numbers, for a message."""
    shown = ", ".join(shorten(item) if isinstance(item, str) else str(item) for item in islice(items, most))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
