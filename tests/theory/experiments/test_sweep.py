"""A sweep survives interruptions, lost workers and failed runs, and gives the same rows wherever it runs."""

import json
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest import mock

import pytest

import spstorm
from theory.experiments import grid, loading, tasks, workers

COMMAND = sys.executable, "-c", "from theory._cli import main; main()", "reproduce"
LONG = "--epochs", "200", "--runs", "2"  # long enough to be caught in the middle
REFERENCES = 8
LONG_TASKS = REFERENCES + 8 * 5 * 2  # instances × methods × runs


@contextmanager
def running(*words):
    """Start a process, and kill it on leaving the block."""
    # A background job ignores SIGINT, and its children would too. A handler, though, is reset to the default in them.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, before)
    with process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stored(folder):
    """Return the number of tasks that a sweep has stored so far."""
    return len(list(folder.glob("runs/*.json")))


@pytest.fixture(scope="module")
def serial_folder(tmp_path_factory):
    """Return a folder that the tests share, so that the serial sweep is computed once."""
    return tmp_path_factory.mktemp("serial")


@pytest.fixture
def serial_rows(reproduce, toy, serial_folder):
    """Return the rows of an undisturbed sweep on one thread."""
    rows = reproduce(toy, *LONG, "--jobs", 1, "--out", serial_folder, "--json").results["rows"]
    first, second = next(row["runs"] for row in rows if row["method"] == "rda")
    assert first["best_objective"] != second["best_objective"]  # so equal rows take equal seeds
    return rows


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_stopped_sweep_resumes_to_the_same_rows(reproduce, toy, tmp_path, serial_rows, stop):
    with running(*COMMAND, toy, *LONG, "--out", "out", "--jobs", "2") as process:
        wait_until(lambda: stored(tmp_path / "out") > REFERENCES + 5 or process.poll() is not None)
        process.send_signal(stop)
        _, message = process.communicate()
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert message.endswith("the same command carries on.\n")
    kept = stored(tmp_path / "out")
    assert REFERENCES < kept < LONG_TASKS
    results = reproduce(toy, *LONG, "--jobs", 2, "--json").results
    assert (results["sweep"]["reused"], results["sweep"]["computed"]) == (kept, LONG_TASKS - kept)
    assert results["rows"] == serial_rows


@pytest.mark.cluster
def test_a_cluster_that_loses_a_worker_gives_the_same_rows(reproduce, toy, tmp_path, serial_rows):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **loopback) as cluster, distributed.Client(cluster) as client:
        worker = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--nthreads=1", "--no-nanny"]
        worker += [
            "--host=127.0.0.1",
            "--dashboard-address=127.0.0.1:0",
            "--no-dashboard",
            f"--local-directory={tmp_path}",
        ]

        def lose_a_worker():
            wait_until(lambda: stored(tmp_path / "out") > REFERENCES + 5)
            wait_until(lambda: all(client.run(lambda: len(loading._loaded)).values()))
            toy.unlink()  # each worker has read the data, and must not need to again
            assert all(client.processing().values())
            doomed.kill()
            return stored(tmp_path / "out")

        with running(*worker) as doomed, running(*worker), ThreadPoolExecutor(1) as background:
            client.wait_for_workers(2, timeout=300)
            stored_at_the_loss = background.submit(lose_a_worker)
            call = reproduce(toy, *LONG, "--scheduler", cluster.scheduler_address, "--json")
            assert stored_at_the_loss.result() < LONG_TASKS
            assert len(client.nthreads()) == 1
    assert (call.status, call.results["failures"]) == (0, [])
    assert call.results["rows"] == serial_rows


@pytest.mark.cluster
@pytest.mark.parametrize("loss", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "silent"])
def test_a_lost_scheduler_is_named_and_the_sweep_resumes(reproduce, toy, tmp_path, serial_rows, monkeypatch, loss):
    distributed = pytest.importorskip("distributed")
    scheduler_file = tmp_path / "scheduler.json"
    ended = threading.Event()
    dask = sys.executable, "-m", "dask"
    loopback = (
        "--host=127.0.0.1",
        "--dashboard-address=127.0.0.1:0",
        "--no-dashboard",
        f"--scheduler-file={scheduler_file}",
    )

    def lose_the_scheduler():
        wait_until(lambda: stored(tmp_path / "out") > REFERENCES + 5 or ended.is_set())
        # Only now: a scheduler that is still importing is silent too, and on a busy machine for longer than this.
        monkeypatch.setattr(workers, "_SILENT_SECONDS", 3)
        monkeypatch.setattr(workers, "_CONNECT_SECONDS", 3)
        scheduler.send_signal(loss)
        return not ended.is_set()

    with (
        running(*dask, "scheduler", "--port=0", *loopback) as scheduler,
        running(*dask, "worker", "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}", *loopback),
        ThreadPoolExecutor(1) as background,
    ):
        with distributed.Client(scheduler_file=scheduler_file, timeout=300) as client:
            client.wait_for_workers(1, timeout=300)
            address = client.scheduler.address
        lost_in_mid_sweep = background.submit(lose_the_scheduler)
        call = reproduce(toy, *LONG, "--scheduler", address, "--json")
        ended.set()
    assert lost_in_mid_sweep.result()
    assert (call.status, call.out) == (2, "")
    assert f"The Dask scheduler at {address} was lost" in call.err
    assert "Failed" not in call.err
    assert "Traceback" not in call.err
    kept = stored(tmp_path / "out")
    assert REFERENCES < kept < LONG_TASKS
    results = reproduce(toy, *LONG, "--json").results
    assert (results["sweep"]["reused"], results["rows"]) == (kept, serial_rows)


@pytest.mark.cluster
def test_an_absent_scheduler_is_named(reproduce, toy, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    call = reproduce(toy, "--scheduler", "tcp://127.0.0.1:0")
    assert call.status == 2
    assert "No Dask scheduler answers at tcp://127.0.0.1:0" in call.err


def test_a_worker_with_other_code_or_data_refuses(toy):
    def attempt(path=toy, sha256=None, code=None):
        dataset = grid.Dataset("toy", str(path), sha256 or loading.checksum(toy), 600, 8, in_paper=False, notes=())
        task = tasks.ReferenceTask(grid.Instance(dataset, "tables", 0.1, 0.5))
        return tasks.run_task(task, code or tasks.code_checksum())

    assert "another version of spstorm" in attempt(code="other").error
    assert "not the file that the sweep began with" in attempt(sha256="other").error
    assert "at that same path" in attempt(path="elsewhere").error
    assert attempt().gradient_mapping <= 1e-10
    loading.clear_cache()


@pytest.mark.slow
def test_the_threads_share_one_reading_of_the_data(reproduce, toy):
    with mock.patch.object(loading, "read_libsvm", wraps=loading.read_libsvm) as read:
        assert reproduce(toy, "--jobs", 3).status == 0
    assert read.call_count == 1


@pytest.mark.slow
def test_a_failed_run_is_reported_and_tried_again(reproduce, toy, tmp_path):
    run = tasks.RunTask.run

    def fail_once(task, *arguments):
        if task.label == "toy-0.1-0.5, saga, seed 0":
            raise MemoryError("no room")
        return run(task, *arguments)

    with mock.patch.object(tasks.RunTask, "run", fail_once):
        call = reproduce(toy, "--json", figures=True)
    assert call.status == 1
    assert call.results["failures"] == [{"task": "toy-0.1-0.5, saga, seed 0", "error": "MemoryError: no room"}]
    assert sorted(row["status"] for row in call.results["rows"]) == ["completed"] * 39 + ["failed"]
    assert "MemoryError: no room" in (tmp_path / "out" / "index.html").read_text()
    again = reproduce(toy, "--json")
    assert (again.status, again.results["sweep"]["computed"]) == (0, 1)


def test_no_run_is_judged_by_an_inexact_reference(reproduce, toy, monkeypatch):
    solve_exact = spstorm.solve_exact
    monkeypatch.setattr(spstorm, "solve_exact", lambda *problem: solve_exact(*problem, max_iterations=1))
    call = reproduce(toy, "--json", figures=True)
    assert (call.status, call.results["rows"], len(call.results["failures"])) == (1, [], REFERENCES)


@pytest.mark.slow
def test_the_time_limit_stops_a_run_and_is_reported(reproduce, toy, tmp_path):
    call = reproduce(toy, "--time-limit", 1e-9, figures=True)
    assert "40 of 40 runs stopped at the time limit" in call.out
    rows = json.loads((tmp_path / "out" / "results.json").read_text())["rows"]
    assert {(row["status"], row["runs"][0]["epochs"]) for row in rows if row["method"] != "svrg"} == {("time-limit", 1)}


def test_a_diverged_run_is_reported_and_identifies_nothing(reproduce, toy, monkeypatch):
    monkeypatch.setattr(grid, "STEP", 1e9)
    rows = reproduce(toy, "--protocol", "text", "--methods", "saga", "--epochs", 100, "--json").results["rows"]
    assert {(row["status"], row["first_identification"]) for row in rows} == {("diverged", None)}
