"""This module shares work among the cores."""

import gc
import importlib
import io
import itertools
import marshal
import os
import pickle
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Generic, TypeVar

import cloudpickle
import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from spstorm import InputError

from .._blame import UserError, is_ours, is_users
from .._solver import progress_bar

Outcome = TypeVar("Outcome")
_SUITE = "theory.suite.runner"
_LOADED_AT = time.time()
_generations = itertools.count()
_generation = next(_generations)  # joblib keeps its workers for as long as their arguments, and so this, stay the same


@dataclass(eq=False)
class Task(Generic[Outcome]):
    """A task is a piece of work. Once it has run, it holds either its outcome or the description of its crash.

    An edit to the solver can make one task crash while the others still have something to say.
    """

    label: str
    work: Callable[[], Outcome]
    outcome: Outcome | None = None
    crash: str | None = None
    seconds: float = 0.0


def outcomes(tasks: Sequence[Task[Outcome]]) -> list[Outcome]:
    """Return the outcomes of the tasks that have one."""
    return [task.outcome for task in tasks if task.outcome is not None]


def _workers(cores: int, module: str) -> joblib.Parallel:
    """Return a pool of workers that begin by importing `module`, and yield results in the order that they finish."""
    return joblib.Parallel(
        cores,
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_start_worker,
        initargs=(module, _generation),
    )


def dismiss_workers() -> None:
    """Give later tasks new workers. The present ones may hold modules that have been reloaded here since."""
    global _generation
    _generation = next(_generations)


@contextmanager
def workers_starting(jobs: int | None) -> Iterator[None]:
    """Start the workers, so that they import the suite while this process does the same inside the block."""
    cores = jobs or joblib.cpu_count()
    nothing = joblib.delayed(int)()  # workers start only when they are given a task
    loading = _workers(cores, _SUITE)([nothing] * cores) if cores > 1 else ()
    gc.disable()  # imports leave little garbage, and searching for it is slow
    try:
        yield
    finally:
        gc.enable()
        list(loading)


def _start_worker(module: str, generation: int) -> None:
    """Import `module` in a new worker, and keep what it loads out of later garbage collections."""
    gc.disable()
    with suppress(Exception):  # the main process meets the same fault, and reports it
        importlib.import_module(module)
    gc.freeze()  # without psutil, joblib searches every object for garbage once a second
    gc.enable()


def finish(
    tasks: Sequence[Task[Any]], jobs: int | None, progress: bool, module: str = _SUITE, catches_crashes: bool = True
) -> Iterator[Task[Any]]:
    """Start the tasks in order, and yield each once it has its outcome. Leaving the loop drops the rest.

    Workers begin by importing `module`, which should bring what the tasks need and no more. An exception in a task
    becomes its `crash`, unless it is a user's fault or `catches_crashes` is False.
    """
    if not tasks:
        return
    cores = min(jobs or joblib.cpu_count(), len(tasks))
    if cores != 1 and (_our_files_have_changed() or not can_be_sent(tasks[0].work)):
        cores = 1
    workers = _workers(cores, module)
    with progress_bar("Checking", len(tasks), shown=progress) as report, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ tasks ")  # joblib's, about those that were dropped
        warnings.filterwarnings("ignore", "A worker stopped")  # joblib replaces one that has grown, and loses nothing
        lock = threading.Lock()
        parcels = [_Parcel(task.work, lock) for task in tasks]
        done = workers(joblib.delayed(_attempt)(index, each, catches_crashes) for index, each in enumerate(parcels))
        try:
            for count, (index, *ending) in enumerate(done, 1):
                task = tasks[index]
                task.outcome, task.crash, task.seconds = ending
                report(count)
                with lock:
                    yield task
        except TerminatedWorkerError:
            raise InputError(
                "A worker process died. If you edited a kernel, look for an index out of range, which compiled code "
                "does not check. If memory ran out, lower --jobs."
            ) from None
        finally:
            done.close()


class _Parcel:
    """A task's work, which is pickled for a worker only while `lock` is free.

    joblib pickles in a thread of its own. Meanwhile the caller of `finish` may fill the caches of the same objects, as
    it judges the tasks that are done, so it holds the lock for that time.
    """

    def __init__(self, work: Callable[[], object], lock: threading.Lock) -> None:
        self._work = work
        self._lock = lock

    def __call__(self) -> object:
        return self._work()

    def __reduce__(self) -> tuple[Callable[[bytes], object], tuple[bytes]]:
        with self._lock:
            return pickle.loads, (_pickled(self._work),)


class _Pickler(cloudpickle.Pickler):
    """A pickler that keeps the name of each function's file, which messages need and cloudpickle may drop."""

    def reducer_override(self, obj: object) -> object:
        if isinstance(obj, CodeType):
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


def _pickled(work: Callable[[], object]) -> bytes:
    """Pickle work with the user's code as it is in this process, and not as a worker would find it on disk."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module, file in _source_files() if is_users(file) and module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled = io.BytesIO()
        _Pickler(pickled).dump(work)
        return pickled.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _our_files_have_changed() -> bool:
    """Return whether the solver or the suite was edited while this process ran, so that a worker's might differ."""
    files = (file for _, file in _source_files() if is_ours(file))
    return any(not os.path.exists(file) or _LOADED_AT < os.path.getmtime(file) <= time.time() for file in files)


def _source_files() -> Iterator[tuple[ModuleType, str]]:
    """Yield each loaded module that has a Python file, with that file."""
    for name, module in list(sys.modules.items()):
        found = vars(module) if isinstance(module, ModuleType) else {}  # an attribute would make a lazy module load
        if found.get("__name__") == name and str(found.get("__file__")).endswith(".py"):
            yield module, found["__file__"]


def can_be_sent(work: Callable[[], object]) -> bool:
    """Return whether the work can be pickled for a worker. A user's problem may hold an open file or a lock."""
    try:
        _pickled(work)
    except Exception:  # a user's object can refuse in any way
        return False
    return True


def _attempt(
    index: int, work: Callable[[], Outcome], catches_crashes: bool
) -> tuple[int, Outcome | None, str | None, float]:
    """Do the work of one task, and return its index, its outcome, its crash and the seconds that it took."""
    began = time.perf_counter()
    try:
        return index, work(), None, time.perf_counter() - began
    except Exception as error:
        if isinstance(error, UserError) or not catches_crashes:
            raise
        frame = traceback.extract_tb(error.__traceback__)[-1]
        message = " ".join(str(error).split())[:300]
        crash = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}: {message}"
        return index, None, crash, time.perf_counter() - began
