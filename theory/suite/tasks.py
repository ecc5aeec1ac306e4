"""This module shares work among the cores."""

import gc
import importlib
import itertools
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import joblib

from spstorm import InputError

from .._blame import UserError, error_in_words, is_ours, last_of_users, lines_passed
from .._solver import progress_bar
from ..runs.user_files import modules_with_files
from .interrupts import locating_workers
from .sending import Parcel, Undelivered, obstacle_to_sending
from .watcher import Watch, watcher

Outcome = TypeVar("Outcome")
_SUITE = "theory.suite.runner"
_LOADED_AT = time.time()
_generations = itertools.count()
_generation = next(_generations)  # joblib keeps its workers for as long as their arguments, and so this, stay the same
_notes_told: set[str] = set()
_SAFE_PATH = "PYTHONSAFEPATH"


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


class _Ending(NamedTuple):
    """This is how one attempt at a task ended."""

    outcome: object
    crash: str | None
    seconds: float


class _Returned(NamedTuple):
    """A worker hands a task back with this, if the work did not reach it or a user's code failed there."""

    reason: str
    has_failed: bool


def dismiss_workers() -> None:
    """Give later tasks new workers. The present ones may hold modules that have been reloaded here since."""
    global _generation
    _generation = next(_generations)
    _notes_told.clear()


@contextmanager
def workers_starting(jobs: int | None) -> Iterator[None]:
    """Start the workers, so that they import the suite while this process does the same inside the block."""
    cores = jobs or joblib.cpu_count()
    nothing = joblib.delayed(int)()  # workers start only when they are given a task
    loading = _hand_out([nothing] * cores, cores, _SUITE) if cores > 1 else None
    _notes_told.clear()
    gc.disable()  # imports leave little garbage, and searching for it is slow
    try:
        yield
        list(loading or ())
    finally:
        gc.enable()
        if loading:
            with _quietly():
                loading.close()


def finish(
    tasks: Sequence[Task[Any]], jobs: int | None, progress: bool, module: str = _SUITE, catches_crashes: bool = True
) -> Iterator[Task[Any]]:
    """Start the tasks in order, and yield each once it has its outcome. Leaving the loop drops the rest.

    Workers begin by importing `module`, which should bring what the tasks need and no more. An exception in a task
    becomes its `crash`, unless it is a user's fault or `catches_crashes` is False. A task that cannot be sent to a
    worker runs in this process, and a note on stderr says so.
    """
    if not tasks:
        return
    cores = min(jobs or joblib.cpu_count(), len(tasks))
    if cores != 1 and _our_files_have_changed():
        cores = 1
    if cores != 1 and (obstacle := obstacle_to_sending(tasks[0].work)):
        _tell(_Returned(obstacle, has_failed=False))
        cores = 1
    if cores == 1:
        endings = ((task, _attempt(task.work, catches_crashes)) for task in tasks)
    else:
        endings = _shared_out(tasks, cores, module, catches_crashes)
    with progress_bar("Checking", len(tasks), shown=progress) as report, closing(endings):
        for count, (task, ending) in enumerate(endings, 1):
            task.outcome, task.crash, task.seconds = ending
            report(count)
            yield task


def _shared_out(
    tasks: Sequence[Task[Any]], cores: int, module: str, catches_crashes: bool
) -> Generator[tuple[Task[Any], _Ending], None, None]:
    """Yield each task with its ending, from a worker if that can be, and otherwise from this process."""
    lock = threading.Lock()
    calls = (joblib.delayed(_in_worker)(at, Parcel(task.work, lock), catches_crashes) for at, task in enumerate(tasks))
    undelivered = []
    with _quietly(), locating_workers():
        try:
            with closing(_hand_out(calls, cores, module)) as answers:
                for index, answer in answers:
                    task = tasks[index]
                    with lock:
                        if isinstance(answer, _Ending):
                            yield task, answer
                        elif answer.has_failed:
                            # Right code can fail in a worker only, as when it pickles an object of its own.
                            ending = _attempt(task.work, catches_crashes)
                            if ending.crash is None:
                                _tell(answer)
                            yield task, ending
                        else:
                            _tell(answer)
                            undelivered.append(index)
        except BrokenExecutor:
            raise InputError(
                "A worker process died. If you edited a kernel, look for an index out of range, which compiled code "
                "does not check. If memory ran out, lower --jobs."
            ) from None
    for index in sorted(undelivered):  # in the order of a single job, since such a part may have a state
        yield tasks[index], _attempt(tasks[index].work, catches_crashes)


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide those of joblib's warnings that mean nothing to a user."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ tasks ")  # about those that were dropped
        warnings.filterwarnings("ignore", "A worker stopped")  # joblib replaces one that has grown, and loses nothing
        yield


def _tell(returned: _Returned) -> None:
    """Say once why some work is done in this process."""
    what = "fails only in a worker" if returned.has_failed else "cannot be sent to a worker"
    if what not in _notes_told:
        _notes_told.add(what)
        reason = returned.reason.rstrip(".")
        print(f"Note: a part of your code {what}, so it runs in this process, on one core. {reason}.", file=sys.stderr)


def _hand_out(calls: Iterable[object], cores: int, module: str) -> Generator[Any, None, None]:
    """Give the calls to workers that begin by importing `module`, and yield their answers as they come."""
    is_path_safe = _SAFE_PATH in os.environ
    workers = joblib.Parallel(
        cores,
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_start_worker,
        initargs=(module, watcher().watch, is_path_safe, _generation),
    )
    # Python would start a worker with the working folder first on its path, where a user's random.py may lie.
    os.environ.setdefault(_SAFE_PATH, "1")
    try:
        answers: Generator[Any, None, None] = workers(calls)
        return answers
    finally:
        if not is_path_safe:
            os.environ.pop(_SAFE_PATH, None)


def _our_files_have_changed() -> bool:
    """Return whether the solver or the suite was edited while this process ran, so that a worker's might differ."""
    files = (file for _, file in modules_with_files() if is_ours(file))
    return any(not os.path.exists(file) or _LOADED_AT < os.path.getmtime(file) <= time.time() for file in files)


def _start_worker(module: str, watch: Watch, is_path_safe: bool, generation: int) -> None:
    """Import `module` in a new worker, and keep what it loads out of later garbage collections."""
    watch.join()
    if not is_path_safe:
        os.environ.pop(_SAFE_PATH, None)
    gc.disable()
    with suppress(Exception):  # the main process meets the same fault, and reports it
        importlib.import_module(module)
    gc.freeze()  # without psutil, joblib searches every object for garbage once a second
    gc.enable()


def _in_worker(index: int, parcel: Parcel | Undelivered, catches_crashes: bool) -> tuple[int, _Ending | _Returned]:
    """Attempt a task, and return its index with the answer. Only the parent's attempt may blame a user's code."""
    if isinstance(parcel, Undelivered):
        return index, _Returned(parcel.reason, has_failed=False)
    began = time.perf_counter()
    try:
        return index, _Ending(parcel.work(), None, time.perf_counter() - began)
    except Exception as error:
        if isinstance(error, UserError):
            return index, _Returned(str(error), has_failed=True)
        if last_of_users(lines_passed(error)):
            return index, _Returned(error_in_words(error), has_failed=True)
        if not catches_crashes:
            raise
        return index, _crashed(error, began)


def _attempt(work: Callable[[], object], catches_crashes: bool) -> _Ending:
    """Do the work of one task in this process."""
    began = time.perf_counter()
    try:
        return _Ending(work(), None, time.perf_counter() - began)
    except Exception as error:
        if isinstance(error, UserError) or not catches_crashes:
            raise
        return _crashed(error, began)


def _crashed(error: Exception, began: float) -> _Ending:
    line = lines_passed(error)[-1]
    message = " ".join(str(error).split())[:300]
    crash = f"{type(error).__name__} at {Path(line.file).name}:{line.number}: {message}"
    return _Ending(None, crash, time.perf_counter() - began)
