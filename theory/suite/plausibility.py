"""This module finds a value in a stored file that has the right type, but that no run can have written.

A record checks that its parts fit together as it is made. The checks here are made on reading alone, so that they
can never stop a run that has just finished.
"""

import sys
from collections.abc import Iterator

import msgspec

# These are names of fields, which mean the same in every record. A name applies to each item of a list, too.
_POSITIVE = {"batch_size", "horizon", "margin", "step", "tol"}
_NOT_NEGATIVE = {"deviation", "noise_allows"}
_SHARES = {"chance", "identified", "identified_on_grid", "kept", "kept_interval", "p_value"}
_UNBOUNDED = {"K", "at", "certain", "k_lower", "seed"}  # every other whole number counts something that was done
# These are fields of one record, as "record.field".
_AT_LEAST_ONE = {"CaseResult.runs", "ComparedRow.runs", "Curves.runs", "FullSettings.epochs", "FullSettings.runs"}
_NOT_EMPTY = {"Departure.cases", "SolverResults.checks"}
_ROUNDING = 1e-6


def fault_in_json(value: object, place: str = "$") -> str | None:
    """Return what Python's parser has let through that is no JSON, or that no float or text can hold."""
    if isinstance(value, dict):
        faults = (fault_in_json(key, place) or fault_in_json(item, f"{place}.{key}") for key, item in value.items())
        return next(filter(None, faults), None)
    if isinstance(value, list):
        return next(filter(None, (fault_in_json(item, f"{place}[{at}]") for at, item in enumerate(value))), None)
    if isinstance(value, int | float) and not abs(value) <= sys.float_info.max:
        return f"Expected a finite number - at `{place}`"
    if isinstance(value, str) and not value.isascii() and any("\ud800" <= each <= "\udfff" for each in value):
        return f"Expected text, and got half of a character - at `{place}`"
    return None


def fault_in_record(record: msgspec.Struct) -> str | None:
    """Return the first value of a record that is out of its range, in the form of msgspec's own messages."""
    return next(_faults(record, "$", owner="", field=""), None)


def _faults(value: object, place: str, owner: str, field: str) -> Iterator[str]:
    """Yield the faults in a value, which is all or part of this field of a record of the class `owner`."""
    if isinstance(value, msgspec.Struct):
        for name, key in zip(value.__struct_fields__, value.__struct_encode_fields__, strict=True):
            yield from _faults(getattr(value, name), f"{place}.{key}", type(value).__name__, name)
    elif isinstance(value, list | tuple):
        if not value and f"{owner}.{field}" in _NOT_EMPTY:
            yield f"Expected an entry - at `{place}`"
        for at, item in enumerate(value):
            yield from _faults(item, f"{place}[{at}]", owner, field)
    elif isinstance(value, dict) and field not in ("inputs", "counterexample"):  # those may hold any number
        for key, item in value.items():
            yield from _faults(item, f"{place}.{key}", owner, field)
    elif isinstance(value, int | float) and (expected := _expected(value, owner, field)):
        yield f"Expected {expected}, got {value:g} - at `{place}`"


def _expected(number: float, owner: str, field: str) -> str | None:
    """Return in words what a number should have been, or None if it is in its range."""
    is_count = isinstance(number, int) and field not in _UNBOUNDED
    if number <= 0 and (field in _POSITIVE or f"{owner}.{field}" in _AT_LEAST_ONE):
        return "a positive number"
    if number < 0 and (is_count or field in _NOT_NEGATIVE):
        return "a number that is not negative"
    if field in _SHARES and not -_ROUNDING <= number <= 1 + _ROUNDING:
        return "a share from 0 to 1"
    if is_count and number >= 2**63:
        return "a smaller number"
    return None
