"""Workers run a sweep's tasks, on this machine's cores or on a Dask cluster."""

import queue
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress

import joblib
from threadpoolctl import threadpool_limits

from spstorm import InputError

from .loading import clear_cache
from .tasks import Outcome, Task, TaskFailure, code_checksum, failure_of, run_task

# Workers are a function that takes tasks, and yields each with its outcome as soon as it finishes.
Workers = Callable[[Sequence[Task]], Iterator[tuple[Task, Outcome | TaskFailure]]]
_CONNECT_SECONDS = 10
_SILENT_SECONDS = 60  # a scheduler that takes longer to answer is lost


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    """Provide workers that run `jobs` tasks at a time on this machine.

    They are threads and not processes, because the kernels release the GIL, and threads share one copy of the data.
    """
    stop = threading.Event()

    def run_one(task: Task) -> tuple[Task, Outcome | TaskFailure]:
        return task, run_task(task, code_checksum(), stop)

    def run(tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome | TaskFailure]]:
        parallel = joblib.Parallel(jobs, backend="threading", batch_size=1, return_as="generator_unordered")
        return parallel(joblib.delayed(run_one)(task) for task in tasks)

    with threadpool_limits(1), warnings.catch_warnings():
        # A run's status is in its outcome, and an interrupted sweep has its own message.
        warnings.filterwarnings("ignore", "The run diverged|solve_exact fell short|.* tasks ")
        try:
            yield run
        finally:
            stop.set()
            clear_cache()


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Provide the workers of the Dask scheduler at `address`. It hands the tasks of a lost worker to another one."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: python -m pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address it prints."
        ) from None

    scheduler_lost = InputError(
        f"The Dask scheduler at {address} was lost. Finished runs are kept: start it again, or leave out --scheduler, "
        "and the same command carries on."
    )

    def count_workers() -> int:
        """Ask the scheduler how many workers it has, and raise an error if it has gone or fallen silent."""
        try:
            return len(client.sync(client.scheduler.ncores, callback_timeout=_SILENT_SECONDS))
        except Exception:  # which kind depends on how far the client has got in closing itself
            raise scheduler_lost from None

    def run(tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome | TaskFailure]]:
        clear_cache()  # this process read the data only to check them
        if tasks and not count_workers():
            print(f"Waiting for a worker. Start one with: dask worker {address}", file=sys.stderr)
        finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
        try:
            futures = {client.submit(run_task, task, code_checksum(), pure=False): task for task in tasks}
            for future in futures:
                future.add_done_callback(finished.put)
        except Exception:
            count_workers()  # a lost scheduler is the likely cause, and has the better message
            raise
        while futures:
            try:
                future = finished.get(timeout=_CONNECT_SECONDS)
                outcome = future.result()
            except queue.Empty:
                count_workers()
                continue
            except CancelledError:
                raise scheduler_lost from None
            except Exception as error:  # the task killed every worker that tried it, unless the scheduler is gone
                count_workers()
                outcome = failure_of(futures[future], error)
            yield futures.pop(future), outcome

    with client:
        yield run
        with suppress(Exception):  # the results are safe, whatever has become of the cluster
            client.run(clear_cache, on_error="ignore")
