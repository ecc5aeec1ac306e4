"""Loads what FILE.py:NAME names, and says plainly where a user's own code goes wrong."""

import re
import runpy
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy

import spstorm
from spstorm import InputError

_HOMES = Path(__file__).parents[1], Path(spstorm.__file__).parent, Path(numpy.__file__).parents[1]
_NOT_THE_USERS = ("<frozen", sysconfig.get_path("stdlib"), *(str(home / "_")[:-1] for home in _HOMES))


class UserError(InputError):
    """A user's own code or request is at fault. Unlike a crash in a check, this ends the command."""


@dataclass(frozen=True)
class CodeReference:
    """A name in a user's file. It can be sent to a worker, which loads the file for itself."""

    path: Path
    name: str

    @classmethod
    def parse(cls, spec: str, option: str) -> "CodeReference":
        file, _, name = spec.rpartition(":")
        if not file or not name.isidentifier():
            raise UserError(f"{option} must look like FILE.py:NAME, such as mine.py:storm, not {spec!r}.")
        if not Path(file).is_file():
            raise UserError(f"{option} names {file}, which is not a file.")
        return cls(Path(file).resolve(), name)

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    def load(self) -> object:
        """None if the file has no such name."""
        return _names_in(self.path, self._source()).get(self.name)

    def is_not(self, kind: str, fix: str) -> UserError:
        """The error for a name that is missing, or of another kind."""
        if (found := self.load()) is None:
            return UserError(f"{self.path.name} defines no {kind} {self.name}. {fix}")
        lines = self._source().decode(errors="replace").splitlines()
        defining = re.compile(
            rf"\s*((def|class) {self.name}\b|([\w, ]*, *)?{self.name}\b[^=(]*=|.*import.*\b{self.name}\b)"
        )
        line = max((number for number, text in enumerate(lines, 1) if defining.match(text)), default=1)
        what = "class" if isinstance(found, type) else type(found).__name__
        what = f"{'an' if what[0].lower() in 'aeio' else 'a'} {what}"
        return UserError(f"{self.name}, at line {line} of {self.path.name}, is {what} and no {kind}. {fix}")

    def _source(self) -> bytes:
        try:
            return self.path.read_bytes()
        except OSError as error:
            raise UserError(f"Cannot read {self.path}: {error.strerror}.") from None


@cache
def _names_in(path: Path, source: bytes) -> dict[str, object]:
    if str(path.parent) not in sys.path:
        sys.path.append(
            str(path.parent)
        )  # last: its neighbours can be imported, and a theory.py among them hides nothing
    with blame(f"{path.name} does not import", otherwise=f"{path.name} does not import"):
        return runpy.run_path(str(path))


@contextmanager
def blame(what: str, otherwise: str | None = None) -> Iterator[None]:
    """Turn an exception that passed through a user's code into one message, with the file and the line.

    Any other is left alone, unless `otherwise` gives it words. The code's prints must not spoil --json.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except UserError:
        raise
    except (Exception, SystemExit) as error:
        places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
        places += [(error.filename, error.lineno)] if isinstance(error, SyntaxError) and error.filename else []
        own = [f"at line {line} of {Path(file).name}" for file, line in places if not file.startswith(_NOT_THE_USERS)]
        if not own and otherwise is None:
            raise
        words = f"{what} {own[-1]}" if own else otherwise
        raise UserError(
            f"{words}: {type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"
        ) from None
