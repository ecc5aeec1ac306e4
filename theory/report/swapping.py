"""This module exchanges one set of files in a folder for another, so that no failure leaves a mixture of the two."""

import errno
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_DRAFT = ".spstorm-draft"
_LOCK = ".spstorm-lock"


def swap(folder: Path, old: Sequence[str], pivot: Mapping[str, bytes], new: Mapping[str, bytes]) -> None:
    """Take the `old` files out, replace those of `pivot`, and put the `new` ones in. The caller holds the lock.

    Everything is written in a hidden folder first, and only then renamed, in that order. An error undoes the renames.
    A kill that cannot be caught may stop them, but no old file then stands beside a new one, and the files of `pivot`
    are never absent.
    """
    draft = folder / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)  # a writer that was killed leaves its draft
    undo: list[tuple[Path, Path]] = []
    try:
        for name, content in {**pivot, **new}.items():
            _write(draft / "new" / name, content)
        for name in pivot:
            if (folder / name).is_file():
                _write(draft / "old" / name, (folder / name).read_bytes())
        for name in old:
            if os.path.lexists(folder / name):  # on some disks, two names that differ in case are one file
                undo.append((draft / "old" / name, folder / name))
                _move(folder / name, draft / "old" / name)
        for name in [*pivot, *new]:
            if name in pivot and (draft / "old" / name).exists():
                undo.append((draft / "old" / name, folder / name))
            else:
                undo.append((folder / name, draft / "new" / name))
            _move(draft / "new" / name, folder / name)
    except BaseException:
        for source, target in reversed(undo):
            with suppress(OSError):  # the rename that failed has nothing to undo
                _move(source, target)
        raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    for subfolder in {(folder / name).parent for name in old} - {folder}:
        with suppress(OSError):  # it is not empty
            subfolder.rmdir()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.replace(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)  # a subfolder is a link to another disk


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and a request to terminate until the block ends. Only the main thread can do that."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [each for each in numbers if signal.getsignal(each) is not None]  # None could not be put back
    received: list[int] = []
    handlers = {each: signal.signal(each, lambda number, frame: received.append(number)) for each in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in received:
            signal.raise_signal(number)


if sys.platform == "win32":
    import time

    @contextmanager
    def locked(folder: Path) -> Iterator[None]:
        """Keep other writers out of the folder during the block, and put off signals. A kill frees the lock."""
        while True:
            try:
                # Windows deletes a temporary file when it is closed, whatever ends the process.
                lock = os.open(folder / _LOCK, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
                break
            except (FileExistsError, PermissionError):  # the second while the file is being deleted
                time.sleep(0.05)
                with suppress(OSError):  # a copy of the folder has the file, and nobody who holds it
                    if time.time() - (folder / _LOCK).stat().st_mtime > 60:
                        (folder / _LOCK).unlink()
        with _signals_held():
            try:
                yield
            finally:
                os.close(lock)

else:
    import fcntl

    @contextmanager
    def locked(folder: Path) -> Iterator[None]:
        """Keep other writers out of the folder during the block, and put off signals. A kill frees the lock."""
        path = folder / _LOCK
        while True:
            with path.open("ab") as lock:
                with suppress(OSError):  # some network disks have no locks
                    fcntl.flock(lock, fcntl.LOCK_EX)
                try:
                    is_current = os.path.samestat(os.fstat(lock.fileno()), path.stat())
                except FileNotFoundError:
                    is_current = False
                if is_current:  # otherwise the last holder has deleted this file, and the lock on it means nothing
                    with _signals_held():
                        try:
                            yield
                        finally:
                            path.unlink(missing_ok=True)
                    return
