"""Shares work among the cores."""

import gc
import importlib
import pickle
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle
import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from spstorm import InputError

from .._solver import progress_bar
from ..runs.user_code import UserError

Outcome = TypeVar("Outcome")
_SUITE = "theory.suite.runner"


@dataclass(eq=False)
class Task(Generic[Outcome]):
    """An edit to the solver can make one `crash`, and the others still have something to say."""

    label: str
    work: Callable[[], Outcome]
    outcome: Outcome | None = None
    crash: str | None = None
    seconds: float = 0.0


def outcomes(tasks: Sequence[Task[Outcome]]) -> list[Outcome]:
    return [task.outcome for task in tasks if task.outcome is not None]


def _workers(cores: int, module: str) -> joblib.Parallel:
    return joblib.Parallel(
        cores,
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_start_worker,
        initargs=(module,),
    )


@contextmanager
def workers_starting(jobs: int | None) -> Iterator[None]:
    """The workers import the suite while this process does the same inside the block."""
    cores = jobs or joblib.cpu_count()
    nothing = joblib.delayed(int)()  # workers start only when they are given a task
    loading = _workers(cores, _SUITE)([nothing] * cores) if cores > 1 else ()
    gc.disable()  # imports leave little garbage, and searching for it is slow
    try:
        yield
    finally:
        gc.enable()
        list(loading)


def _start_worker(module: str) -> None:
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
    cores = cores if cores == 1 or _can_be_sent(tasks[0].work) else 1
    workers = _workers(cores, module)
    with progress_bar("Checking", len(tasks), shown=progress) as report, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ tasks ")  # joblib's, about those that were dropped
        done = workers(joblib.delayed(_attempt)(place, task.work, catches_crashes) for place, task in enumerate(tasks))
        try:
            for count, (place, *ending) in enumerate(done, 1):
                task = tasks[place]
                task.outcome, task.crash, task.seconds = ending
                report(count)
                yield task
        except TerminatedWorkerError:
            raise InputError(
                "A worker process died. If you edited a kernel, look for an index out of range, which compiled code "
                "does not check. If memory ran out, lower --jobs."
            ) from None
        finally:
            done.close()


def _can_be_sent(work: Callable[[], object]) -> bool:
    """A user's problem may hold an open file or a lock. It then runs in this process."""
    try:
        cloudpickle.dumps(work)
    except (pickle.PicklingError, TypeError):
        return False
    return True


def _attempt(
    place: int, work: Callable[[], Outcome], catches_crashes: bool
) -> tuple[int, Outcome | None, str | None, float]:
    began = time.perf_counter()
    try:
        return place, work(), None, time.perf_counter() - began
    except Exception as error:
        if isinstance(error, UserError) or not catches_crashes:
            raise
        frame = traceback.extract_tb(error.__traceback__)[-1]
        message = " ".join(str(error).split())[:300]
        crash = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}: {message}"
        return place, None, crash, time.perf_counter() - began
