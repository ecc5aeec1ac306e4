"""This module converts records to and from JSON. A number that is infinite or undefined is stored as null."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec
import numpy as np

from spstorm import InputError

from .._blame import error_in_words
from .plausibility import fault_in_json, fault_in_record

if TYPE_CHECKING:
    from .results import Results

Stored = TypeVar("Stored", bound=msgspec.Struct)
Json = dict[str, Any]

encode = msgspec.json.Encoder(enc_hook=lambda value: np.asarray(value).item()).encode


def as_text(record: msgspec.Struct) -> bytes:
    """Return the record as indented JSON."""
    return msgspec.json.format(encode(record), indent=1) + b"\n"


def as_stored(record: Stored) -> Stored:
    """Return the record as it would be read back, so that a report is the same whether it is drawn now or later."""
    return msgspec.json.decode(encode(record), type=type(record))


def content_of(path: Path, what: str) -> Json:
    """Return the JSON object in a file that has a format version. `what` tells the user what the file should be."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. It should be {what}.") from None
    except (ValueError, RecursionError) as error:
        where = f", at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        cause = "it is not in UTF-8" if isinstance(error, UnicodeError) else "it may be cut short"
        raise InputError(f"{path} is not whole JSON{where}: {cause}. It should be {what}.") from None
    if not isinstance(content, dict) or type(content.get("format")) is not int or content["format"] < 1:
        raise InputError(f"{path} has no format version at `$.format`. It should be {what}.")
    return content


def read(
    path: Path, kind: type[Stored], what: str, newest: int, upgrade: Callable[[Json], Json] | None = None
) -> Stored:
    """Read a record of this `kind`. `upgrade` converts the content of an older format to the `newest`."""
    content = content_of(path, what)
    if content["format"] > newest:
        raise InputError(f"{path} has format {content['format']}, from a newer spstorm. Upgrade to read it.")
    try:
        fault = fault_in_json(content)
        if fault is None:
            if upgrade and content["format"] < newest:
                content = upgrade(content)
            record = msgspec.convert(content, kind)
            fault = fault_in_record(record)
    except msgspec.ValidationError as error:
        fault = str(error)
    except RecursionError:
        fault = "Its lists are nested too deeply"
    if fault:
        raise InputError(f"{path} is damaged: {fault}. It should be {what}.")
    return record


def read_results(path: Path) -> "Results":
    """Read the results of `verify`, from this release or any earlier one."""
    # These load every claim, which a sweep does not need.
    from .migration import from_format_1
    from .results import FORMAT, Results

    return read(path, Results, "a results.json from verify", FORMAT, from_format_1)


@contextmanager
def drawing(path: Path) -> Iterator[None]:
    """Turn an error in drawing stored results into a message. Reading cannot find every clash of values."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = error_in_words(error)
        raise InputError(
            f"{path} cannot be drawn ({cause}). If it was edited, its values no longer fit together, so undo the edit. "
            "If not, the fault is spstorm's. Nothing was written."
        ) from error
