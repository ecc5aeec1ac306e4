"""This module formats numbers, counts and lists for a reader."""

import math
import re
from collections.abc import Sequence


def show(value: object) -> str:
    """Format any value. Below ten million, whole numbers and those from 100 on are in full; others get three digits."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) < 1e7 and (abs(value) >= 100 or value == int(value)):
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.3g}")  # 1e+08 becomes 1e8


def rounded(value: float | None) -> str:
    """Format a number to two significant digits."""
    return show(float(f"{value:.2g}") if value else value)


def times(looseness: Sequence[float | None] | None) -> str:
    """Say how many times a bound exceeds what was observed. `looseness` is the least and the median over the cases."""
    if not looseness or None in looseness:
        return ""
    least, median = map(_factor, looseness)
    return f"{median}×" if least == median else f"{median}× (least {least}×)"


def _factor(value: float | None) -> str:
    """Format a factor to two digits, or from ten million on as the nearest power of ten."""
    if value is None or value < 1e7:
        return rounded(value)
    return rounded(10.0 ** round(math.log10(value)))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return a count with its noun, such as "1 run" or "1,000 runs"."""
    if count == 1:
        return f"{count} {noun}"
    return f"{count:,} {plural or noun + 's'}"


def listed(words: Sequence[str], most: int = 6) -> str:
    """Join words as "a, b and c". If there are more than `most`, the last item says how many are left out."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    parts = [", ".join(words[:-1]), *words[-1:]]
    return " and ".join(part for part in parts if part)


def printable(text: str) -> str:
    """Return text on one line, and without the control characters that break XML and steer terminals."""
    return "".join(filter(str.isprintable, " ".join(text.split())))
