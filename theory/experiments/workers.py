"""Where tasks run: on this machine's cores, or on a Dask cluster. Both yield outcomes as they finish."""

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

from .loading import forget
from .tasks import Failure, Outcome, Task, attempt, code_checksum, failure

Workers = Callable[[Sequence[Task]], Iterator[tuple[Task, Outcome | Failure]]]
_CONNECT_SECONDS = 10
_SILENT_SECONDS = 60  # a scheduler that takes longer to answer is lost


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    """Threads, not processes: the kernels release the GIL, and all share one copy of the data."""
    stop = threading.Event()

    def one(task: Task) -> tuple[Task, Outcome | Failure]:
        return task, attempt(task, code_checksum(), stop)

    def run(tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome | Failure]]:
        parallel = joblib.Parallel(jobs, backend="threading", batch_size=1, return_as="generator_unordered")
        return parallel(joblib.delayed(one)(task) for task in tasks)

    with threadpool_limits(1), warnings.catch_warnings():
        # A run's status is in its outcome, and an interrupted sweep has its own message.
        warnings.filterwarnings("ignore", "The run diverged|solve_exact fell short|.* tasks ")
        try:
            yield run
        finally:
            stop.set()
            forget()


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Dask hands the tasks of a lost worker to another one."""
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

    lost = InputError(
        f"The Dask scheduler at {address} was lost. Finished runs are kept: start it again, or leave out --scheduler, "
        "and the same command carries on."
    )

    def count_workers() -> int:
        """Asks the scheduler, and so finds out if it has gone or fallen silent."""
        try:
            return len(client.sync(client.scheduler.ncores, callback_timeout=_SILENT_SECONDS))
        except Exception:  # which kind depends on how far the client has got in closing itself
            raise lost from None

    def run(tasks: Sequence[Task]) -> Iterator[tuple[Task, Outcome | Failure]]:
        forget()  # this process read the data only to check them
        if tasks and not count_workers():
            print(f"Waiting for a worker. Start one with: dask worker {address}", file=sys.stderr)
        finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
        try:
            futures = {client.submit(attempt, task, code_checksum(), pure=False): task for task in tasks}
            for future in futures:
                future.add_done_callback(finished.put)
        except Exception:
            count_workers()
            raise
        while futures:
            try:
                future = finished.get(timeout=_CONNECT_SECONDS)
                outcome = future.result()
            except queue.Empty:
                count_workers()
                continue
            except CancelledError:
                raise lost from None
            except Exception as error:  # the task killed every worker that tried it, unless the scheduler is gone
                count_workers()
                outcome = failure(futures[future], error)
            yield futures.pop(future), outcome

    with client:
        yield run
        with suppress(Exception):  # the results are safe, whatever has become of the cluster
            client.run(forget, on_error="ignore")
