"""This module tells a user's own code from ours, and says plainly where that code goes wrong."""

import inspect
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from types import CodeType
from typing import NamedTuple

import numpy

import spstorm
from spstorm import InputError

_OUR_FOLDERS = tuple(os.path.join(each, "") for each in (Path(__file__).parent, Path(spstorm.__file__).parent))
_LIBRARY_PREFIXES = ("<frozen", sysconfig.get_path("stdlib"), os.path.join(Path(numpy.__file__).parents[1], ""))


def is_ours(file: str) -> bool:
    """Return whether a source file belongs to the solver or to the suite."""
    return file.startswith(_OUR_FOLDERS)


def is_users(file: str) -> bool:
    """Return whether a source file is neither ours nor an installed library's."""
    is_installed = file.startswith(_LIBRARY_PREFIXES) or "site-packages" in file or "dist-packages" in file
    is_cython = file.endswith((".pyx", ".pxd", ".pxi"))  # its path is relative, so a library's would pass for a user's
    return not (is_ours(file) or is_installed or is_cython)


class UserError(InputError):
    """A user's own code or request is at fault. Unlike a crash in a check, this ends the command."""


class SourceLine(NamedTuple):
    """A line of a source file, which prints as "at line N of FILE"."""

    file: str
    number: int | None

    def __str__(self) -> str:
        return f"at line {self.number} of {Path(self.file).name}"


def lines_passed(error: BaseException) -> list[SourceLine]:
    """Return the lines that an exception has passed through, with the one that raised it last."""
    lines = [SourceLine(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        lines.append(SourceLine(error.filename, error.lineno))
    return lines


def error_in_words(error: BaseException) -> str:
    """Return an exception's kind and message, on one short line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"


def last_of_users(lines: Iterable[SourceLine]) -> SourceLine | None:
    """Return the last of these lines that is in a user's own code, if any is."""
    return next((line for line in reversed(list(lines)) if is_users(line.file)), None)


def code_of(function: object) -> CodeType | None:
    """Return the code that a function, a partial or a callable object runs, beneath any decorators."""
    while isinstance(function, partial):
        function = function.func
    if not callable(function):
        return None
    function = inspect.unwrap(function)
    return getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)


def place_of(function: object) -> str | None:
    """Return "at line N of FILE" for a user's function, or None if it is not written in Python."""
    code = code_of(function)
    return None if code is None else str(SourceLine(code.co_filename, code.co_firstlineno))


def place_of_caller() -> str:
    """Return "at line N of FILE" for the innermost call that a user's code is making."""
    line = last_of_users(SourceLine(frame.filename, frame.lineno) for frame in traceback.extract_stack())
    return str(line or "in the method")


@contextmanager
def blame(what: str, otherwise: str | None = None) -> Iterator[None]:
    """Turn an exception that passed through a user's code into one message, with the file and the line.

    The message begins with `what`. Any other exception is left alone, unless `otherwise` gives it words. What the code
    prints goes to stderr, so that it cannot spoil --json.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except UserError:
        raise
    except (Exception, SystemExit) as error:
        line = last_of_users(lines_passed(error))
        if line is None and otherwise is None:
            raise
        words = f"{what} {line}" if line else otherwise
        message = error.msg if isinstance(error, SyntaxError) else error
        raise UserError(f"{words}: {type(error).__name__}: {message}") from None
