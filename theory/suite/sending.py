"""This module sends work to another process, with a user's code as it is in memory here, and not as it is on disk."""

import io
import marshal
import pickle
import sys
import threading
from collections.abc import Callable
from types import CodeType, ModuleType

import cloudpickle

from .._blame import error_in_words
from ..runs.user_files import names_of_files, users_modules


class Parcel:
    """A task's work, which is pickled for a worker only while `lock` is free.

    joblib pickles in a thread of its own. Meanwhile the caller of `finish` may fill the caches of the same objects, as
    it judges the tasks that are done, so it holds the lock for that time.
    """

    def __init__(self, work: Callable[[], object], lock: threading.Lock) -> None:
        self.work = work
        self._lock = lock

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        with self._lock:
            try:
                return _unpacked, (_pickled(self.work), sys.path, names_of_files())
            except Exception as error:  # a user's object can refuse in any way
                return Undelivered, (error_in_words(error),)


class Undelivered:
    """This arrives in the place of a parcel that could not be pickled, or could not be unpickled."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


def obstacle_to_sending(work: Callable[[], object]) -> str | None:
    """Return why the work cannot be pickled, or None if it can. A user's problem may hold an open file or a lock."""
    try:
        _pickled(work)
    except Exception as error:  # a user's object can refuse in any way
        return error_in_words(error)
    return None


def _unpacked(content: bytes, search_path: list[str], file_names: list[str]) -> Parcel | Undelivered:
    """Unpickle work in a worker. An exception here would make joblib give up all of its workers."""
    sys.path += [folder for folder in search_path if folder not in sys.path]  # a user's function may import another
    for name in file_names:  # Numba imports the module of a function that it compiles, which would run the file again
        sys.modules.setdefault(name, ModuleType(name))
    try:
        return Parcel(pickle.loads(content), threading.Lock())
    except (Exception, SystemExit) as error:
        return Undelivered(error_in_words(error))


class _Pickler(cloudpickle.Pickler):
    """A pickler that keeps the name of each function's file, which messages need, and that copies no open file."""

    def reducer_override(self, obj: object) -> object:
        if isinstance(obj, CodeType):
            return marshal.loads, (marshal.dumps(obj),)
        if isinstance(obj, io.TextIOWrapper) and obj not in (sys.stdout, sys.stderr):
            # cloudpickle would send its content, and every task would then read from the same place.
            raise TypeError("cannot pickle an open file")
        return super().reducer_override(obj)


def _pickled(work: Callable[[], object]) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in users_modules() if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled = io.BytesIO()
        _Pickler(pickled).dump(work)
        return pickled.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
