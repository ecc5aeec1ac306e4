"""This module converts records to and from JSON. A number that is infinite or undefined is stored as null."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from spstorm import InputError

from .migration import from_format_1
from .results import FORMAT, Results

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
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not whole JSON: it may be cut short. It should be {what}.") from None
    if not isinstance(content, dict) or type(content.get("format")) is not int:
        raise InputError(f"{path} has no format version. It should be {what}.")
    return content


def read(
    path: Path, kind: type[Stored], what: str, newest: int, upgrade: Callable[[Json], Json] | None = None
) -> Stored:
    """Read a record of this `kind`. `upgrade` converts the content of an older format to the `newest`."""
    content = content_of(path, what)
    if content["format"] > newest:
        raise InputError(f"{path} has format {content['format']}, from a newer spstorm. Upgrade to read it.")
    try:
        if upgrade and content["format"] < newest:
            content = upgrade(content)
        return msgspec.convert(content, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is damaged: {error}. It should be {what}.") from None


def read_results(path: Path) -> Results:
    """Read the results of `verify`, from this release or any earlier one."""
    return read(path, Results, "a results.json from verify", FORMAT, from_format_1)
