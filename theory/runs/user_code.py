"""This module loads what FILE.py:NAME names."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .._blame import UserError
from .user_files import module_in, source_of


@dataclass(frozen=True)
class CodeReference:
    """This refers to a name in a user's file. It keeps what it first found there, and takes that along to a worker."""

    path: Path
    name: str

    @classmethod
    def parse(cls, spec: str, option: str) -> "CodeReference":
        """Read FILE.py:NAME. `option` is the flag that gave it, for the error message."""
        file, _, name = spec.rpartition(":")
        if not file or not name.isidentifier():
            raise UserError(f"{option} must look like FILE.py:NAME, such as mine.py:storm, not {spec!r}.")
        if not Path(file).is_file():
            raise UserError(f"{option} names {file}, which is not a file.")
        return cls(Path(file).resolve(), name)

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    def load(self) -> object:
        """Return the object with this name, or None if the file defines none."""
        return self._found

    @cached_property
    def _found(self) -> object:
        return vars(module_in(self.path)).get(self.name)

    def wrong_kind_error(self, kind: str, fix: str) -> UserError:
        """Return the error for a name that is missing or is not a `kind`. It ends with the advice `fix`."""
        found = self.load()
        if found is None:
            return UserError(f"{self.path.name} defines no {kind} {self.name}. {fix}")
        lines = source_of(self.path).decode(errors="replace").splitlines()
        defining = re.compile(
            rf"\s*((def|class) {self.name}\b|([\w, ]*, *)?{self.name}\b[^=(]*=|.*import.*\b{self.name}\b)"
        )
        line = max((number for number, text in enumerate(lines, 1) if defining.match(text)), default=1)
        what = "class" if isinstance(found, type) else type(found).__name__
        article = "an" if what[0].lower() in "aeio" else "a"
        return UserError(f"{self.name}, at line {line} of {self.path.name}, is {article} {what} and no {kind}. {fix}")
