"""What a worker pays for before and between its tasks."""

import gc
import subprocess
import sys

import pytest

from theory.suite.tasks import Task, finish, workers_starting


def test_workers_collect_garbage_but_not_among_their_imports():
    tasks = [Task("frozen", gc.get_freeze_count), Task("collecting", gc.isenabled)]
    assert len(list(finish(tasks, jobs=2, progress=False))) == 2
    assert tasks[0].outcome > 10_000
    assert tasks[1].outcome is True


def test_the_collector_is_back_on_after_a_failed_start():
    with pytest.raises(ImportError), workers_starting(1):
        raise ImportError
    assert gc.isenabled()


def test_a_worker_starts_without_the_slow_imports():
    probe = "import sys, theory.suite.runner; print({'scipy.stats', 'sklearn', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


def test_workers_import_only_the_module_that_is_named():
    tasks = [Task(name, lambda name=name: name in sys.modules) for name in ("theory.runs.case", "cvxpy")]
    list(finish(tasks, jobs=2, progress=False, module="theory.runs.case"))
    assert [task.outcome for task in tasks] == [True, False]
