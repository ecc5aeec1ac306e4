"""These functions write files so that a crash never leaves half of one."""

import os
import uuid
from pathlib import Path

from .checks import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write to a temporary file beside `path`, and then rename that, so that `path` is always whole."""
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def prepare_folder(folder: Path) -> None:
    """Find out before a long run, not after it, that its results cannot be written."""
    probe = folder / f".{uuid.uuid4().hex}.probe"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write in the folder {folder}: {error.strerror}. Choose another place.") from None
