"""This module reads numbers as people write them.

Examples are 1,234.5, 1.234,5, 1 234,5, US$12, 12 kr, 12%, $(12), 12- and 12 kg.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.checks import Array

_MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n", "?"})
# In a column of words these may be answers, so they count as missing only among numbers.
_NO_NUMBER = _MISSING | {"none", "missing", "-", "--", "–", "—", "."}
_CURRENCIES = (
    " AED AFN AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTC BTN BWP BYN BZD CAD CDF CHF"
    " CLP CNY COP CRC CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD GBP GEL GHS GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR"
    " ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT"
    " MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RMB RON RSD RUB RWF"
    " SAR SCR SDG SEK SGD SOS SRD SYP SZL THB TJS TMT TND TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND XAF XCD XOF XPF"
    " YER ZAR ZMW"
    " chf eur gbp usd Euro euro kr Kr Fr SFr Ft Kč lei Rp Rs TL zł руб грн лв 円 元 원 "
)
_MEASURES = " mg g kg t lb lbs oz mm cm m km mi ft m2 m² m³ ml l ms s min h hz v w kw kwh kb mb gb °c °f km/h mph "
_FEW = 12
_SPELLING = str.maketrans("−–—’", "---'") | {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # and full width
_PLAIN = {".": re.compile("[0-9eE+.-]*"), ",": re.compile("[0-9eE+,-]*")}
# The point in "Rs.12" ends a word.
_DIGITS = r"((?:(?<![^\W\d])(?<!/)[.,])?[0-9](?:[0-9.,' ]*[0-9])?[.,]?(?:[eE][+-]?[0-9]+)?)"
_UNIT = r"([^\d ()+#<>~=≈≤≥,;:'.-][^\d ()+#<>,;:-]*[23]?)?"


class Amount(NamedTuple):
    """This is a number's digits and marks, and what stands round them.

    `divisor` is negative for a minus, and 100 for %.
    """

    digits: str
    divisor: float
    unit: str


def is_missing(text: str) -> bool:
    """Return whether a cell says that its value is missing, in a column of any kind."""
    return text.lower() in _MISSING


def is_no_number(text: str) -> bool:
    """Return whether a cell says that its value is missing, in a column of numbers."""
    return text.lower() in _NO_NUMBER


def looks_numeric(text: str, measure: str = "") -> bool:
    """Return whether a text is a number under either decimal mark."""
    return not (math.isnan(to_number(text, ".", measure)) and math.isnan(to_number(text, ",", measure)))


def to_number(text: str, mark: str, measure: str = "") -> float:
    """Return the value under the given decimal mark, or NaN.

    Besides money and percent, the one unit allowed is `measure`.
    """
    if text.replace(mark, "", 1).removeprefix("-").isdigit() and text.isascii() and not text.startswith(mark + "-"):
        return float(text.replace(",", "."))
    amount = as_amount(text)
    if amount is None or not _number_pattern(mark).fullmatch(amount.digits):
        return math.nan
    if amount.unit not in ("", "%", measure) and not is_money(amount.unit):
        return math.nan
    return float(re.sub(f"[^0-9eE+{mark}-]", "", amount.digits).replace(",", ".")) / amount.divisor


def to_numbers(texts: list[str], mark: str, measure: str = "") -> Array:
    """Return what `to_number` gives for each text, by a faster way if they are all plain."""
    try:
        if are_plain(texts, mark):
            return np.array([math.nan if is_no_number(text) else float(text.replace(",", ".")) for text in texts])
    except ValueError:
        pass
    return np.array([to_number(text, mark, measure) for text in texts])


def are_plain(texts: Sequence[str], mark: str) -> bool:
    """Return whether all the texts, apart from missing ones, hold only digits, signs, exponents and this mark."""
    return bool(_PLAIN[mark].fullmatch("".join(text for text in texts if not is_no_number(text))))


def marks_shown(texts: list[str], measure: str = "") -> set[str]:
    """Return the decimal marks that some text proves, as 1,5 and 1,234.5 do and 1,234 does not."""
    marks: set[str] = set()
    for text in texts:
        if "." in text or "," in text:
            readable = [mark for mark in ".," if not math.isnan(to_number(text, mark, measure))]
            if len(readable) == 1:
                marks.update(readable)
    return marks


def as_amount(text: str) -> Amount | None:
    """Split a text into digits and the sign and unit round them, whether or not they make a number.

    Return None if it has no such form.
    """
    text = text if text.isascii() else text.translate(_SPELLING)
    parts = re.fullmatch(rf"([^0-9]{{0,12}}?){_DIGITS}([^0-9]{{0,16}}?(?:m[23])?)", text)
    if parts is None:  # a spreadsheet's accounting format writes zero as "$ -"
        dash = re.fullmatch(r"([^ -]{1,4}) ?--?|--? ?([^ -]{1,4})", text)
        return Amount("0", 1.0, dash[1] or dash[2]) if dash and is_money(dash[1] or dash[2]) else None
    before, digits, after = parts.groups()
    if digits.endswith((".", ",")):
        after = after.lstrip("-")  # 12,- is 12,00
    frame = _divisor_and_unit(f"{before}#{after}".rstrip(" "))
    return Amount(digits, *frame) if frame else None


def units_of(texts: Sequence[str]) -> Counter[str]:
    """Count the texts that have each unit, with "" for none. Zero is the same in every unit, and is not counted."""
    if are_plain(texts, ".") or are_plain(texts, ","):
        return Counter({"": len(texts)})
    return Counter(amount.unit for amount in map(as_amount, texts) if amount and amount.digits.strip("0.,"))


def measure_of(texts: Sequence[str]) -> str:
    """Return the one unit, such as kg, that most of these texts have, or "". "Room 12", "A12" and "12th" have none."""
    units = units_of(texts)
    measures = [unit for unit in units if unit not in ("", "%") and not is_money(unit)]
    if len(measures) != 1 or units[measures[0]] <= sum(not is_no_number(text) for text in texts) / 2:
        return ""
    unit = measures[0]
    marked = [text for text in texts if measures[0] in text]
    # Cents and thousands show money. Without such a sign, a few values such as 3G or "2 star" are labels.
    if any(text.lstrip("(+-").startswith(unit) for text in marked):
        cents = all(re.search(r"[0-9][.,][0-9]{2}\)?$", text) for text in marked)
        return unit if cents or any(re.search("[0-9][ ,'][0-9]{3}", text) for text in marked) else ""
    spaced, fractions = (any(re.search(sign, text) for text in marked) for sign in ("[0-9] ", "[0-9][.,][0-9]"))
    many = len(set(marked)) > _FEW
    return unit if fractions or (spaced and many) or (is_measure(unit) and (spaced or many or len(unit) > 1)) else ""


def is_measure(unit: str) -> bool:
    """Return whether a unit is one of the physical units that we know, such as kg."""
    return f" {unit.lower()} " in _MEASURES


@lru_cache(1024)
def is_money(unit: str) -> bool:
    """Return whether a unit is a currency's sign, as in $, US$ and $CA, or its code.

    In $12k, the k is no part of the currency.
    """
    letters = "".join(character for character in unit if unicodedata.category(character) != "Sc")
    if len(letters) == len(unit) - 1:
        return bool(re.fullmatch(r"|[A-Z][A-Za-z]{0,2}\.?|U\.S\.", letters))
    return f" {unit} " in _CURRENCIES


@lru_cache(1024)
def _divisor_and_unit(frame: str) -> tuple[float, str] | None:
    """Return the divisor and the unit of a number that stands where the # does, or None if the frame makes no sense."""
    credit_or_debit = re.search(r"(?i)(?<![A-Z])(?:(CR)|DR)\.?$", frame)  # "EUR CR" is a credit, and "SCR" a currency
    frame = (frame[: credit_or_debit.start()] if credit_or_debit else frame).replace(" ", "")
    parts = re.fullmatch(rf"[(]?[+-]?{_UNIT}[(]?[+-]?#[)-]?{_UNIT}[)-]?", frame)
    minuses = frame.count("-") + frame.count("(") + bool(credit_or_debit and credit_or_debit[1])
    if parts is None or frame.count("(") != frame.count(")") or minuses + frame.count("+") > 1:
        return None
    before, after = ((part or "").removesuffix(".") for part in parts.groups())
    # "$12 USD" names its currency twice. "$12M" has a unit that is not money.
    unit = f"{before}…{after}" if before and after and not (is_money(before) and is_money(after)) else after or before
    if before == "%" and after:
        return None
    size = 100 if unit == "%" else 1
    return (-1.0) ** minuses * size, unit


@cache
def _number_pattern(mark: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark, whose digits may be grouped in thousands or lakhs."""
    other = re.escape("," if mark == "." else ".")
    thousands = rf"[1-9][0-9]{{0,2}}([{other} '][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?({other}[0-9]{{2}})+{other}[0-9]{{3}}"
    return re.compile(rf"(([0-9]+|{thousands}|{lakhs})(\{mark}[0-9]*)?|\{mark}[0-9]+)([eE][+-]?[0-9]+)?")
