"""Numbers and lists as readers want them."""

import math
import re
from collections.abc import Sequence


def show(value: object) -> str:
    """Whole numbers in full up to ten million, others to three digits."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) < 1e7 and (abs(value) >= 100 or value == int(value)):
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.3g}")


def rounded(value: float | None) -> str:
    """To two digits."""
    return show(value and float(f"{value:.2g}"))


def times(looseness: Sequence[float | None] | None) -> str:
    """How many times a bound exceeds what was seen: on the median case, and on its tightest."""
    if not looseness or None in looseness:
        return ""
    least, median = (rounded(each if (each or 0) < 1e7 else 10.0 ** round(math.log10(each or 1))) for each in looseness)
    return f"{median}×" if least == median else f"{median}× (least {least}×)"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(words: Sequence[str], most: int = 6) -> str:
    shown = [*words[: most - 1], f"{len(words) - most + 1} more"] if len(words) > most else list(words)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str) -> str:
    """On one line, and without the control characters that break XML and steer terminals."""
    return "".join(filter(str.isprintable, " ".join(text.split())))
