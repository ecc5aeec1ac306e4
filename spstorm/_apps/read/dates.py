"""Dates are categories. This module matches their spellings, and notices those that a program saved as numbers."""

import re
from datetime import date

from ..._base.checks import Array

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY_ZERO = date(1899, 12, 30).toordinal()  # of spreadsheets
_NAMES_A_DATE = (
    r"(?i)date|datum|fecha|stamp|epoch|birth|(creat|updat|hir|join|shipp|order|open|clos|start|end)ed"
    r"|(^|[ _])(day|week|month|period|time|when|dob|born|start|end|due|since|at|on|ts|dt)$"
)


def to_days(texts: list[str]) -> list[int | None]:
    """Return each date's serial number in a spreadsheet. 01/02/2024 has none, unless the other texts show the order."""
    day_first, month_first = ([_day(text, order) for text in texts] for order in (True, False))
    if day_first.count(None) != month_first.count(None):
        return min(day_first, month_first, key=lambda days: days.count(None))
    return [one if one == other else None for one, other in zip(day_first, month_first, strict=True)]


def may_be_dates(name: str, values: Array) -> bool:
    """Return whether these numbers look like a spreadsheet's days, or like seconds or milliseconds since 1970."""
    low, high = values.min(), values.max()
    if re.search(_NAMES_A_DATE, name):
        days = low >= 10_000 and high <= 60_000 and high - low < 30_000
        return bool(days or any(start <= low and high <= 2 * start for start in (1e9, 1e12)))
    # Without such a name, it takes whole numbers that are not all round, from a few years after 2000.
    recent = low >= 36_526 and high <= 50_000 and high - low < 4000
    return bool(recent and not (values % 1).any() and (values % 10).any())


def _day(text: str, day_first: bool) -> int | None:
    """Return a date's serial number in a spreadsheet, or None if the text is no date."""
    text = re.sub(r"[ T]00:00(:00)?$", "", text.lower().replace("t00:", " 00:"))
    if re.fullmatch(r"[1-5][0-9]{4}(\.0+)?", text):
        return int(text[:5])
    parts = re.fullmatch(r"([0-9]{1,4}|[a-z]{3,9})[ ./-]+([0-9]{1,2}|[a-z]{3,9})[ ,./-]+([0-9]{1,4})", text)
    if parts is None:
        return None
    first, second, third = parts.groups()
    if len(first) == 4 and first.isdigit():
        year = first
        month = second
        day = third
    elif len(third) < 4:
        return None
    elif second.isalpha() or (first.isdigit() and (day_first or "." in text)):
        day = first
        month = second
        year = third
    else:
        month = first
        day = second
        year = third
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(int(year), number, int(day)).toordinal() - _DAY_ZERO
    except ValueError:
        return None
