"""Runs the grid. Each outcome is stored as it arrives."""

import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from .._solver import progress_bar
from .forecasting import Outlook
from .grid import Instance, Name, Settings
from .store import Kind, Store
from .tasks import Course, Failure, ForecastTask, Reference, ReferenceTask, RunTask, Task
from .workers import Workers


class Sweep:
    """`references` and `outlooks` are by instance, and `runs` by instance and method, then by seed."""

    def __init__(self, folder: Path, workers: Workers) -> None:
        self._folder, self._workers = folder, workers
        self.references: dict[Instance, Reference] = {}
        self.runs: dict[tuple[Instance, Name], dict[int, Course]] = defaultdict(dict)
        self.outlooks: dict[Instance, Outlook] = {}
        self.failures: list[Failure] = []
        self.computed = self.reused = 0
        self.wall_seconds = self.cpu_seconds = 0.0

    def run(self, instances: list[Instance], settings: Settings) -> None:
        began, store = time.perf_counter(), Store(self._folder / "runs")
        references = self._finish([ReferenceTask(instance) for instance in instances], Reference, "References", store)
        self.references = {instance: found for instance, found in zip(instances, references, strict=True) if found}
        tasks = [
            RunTask(instance, method, seed, settings.epochs, settings.time_limit, reference)
            for instance, reference in self.references.items()
            for seed in range(settings.seed, settings.seed + settings.runs)
            for method in settings.methods
        ]
        for task, course in zip(tasks, self._finish(tasks, Course, "Runs", store), strict=True):
            if course:
                self.runs[task.instance, task.method][task.seed] = course
        self.wall_seconds = time.perf_counter() - began
        self._forecast(settings)
        self.failures.sort(key=lambda failure: failure.task)

    def _forecast(self, settings: Settings) -> None:
        """Last, so as not to slow the runs that are being timed. It costs a few runs, so only where those ended."""
        tasks = [
            ForecastTask(instance, settings.epochs)
            for instance in self.references
            if [run.status for run in self.runs[instance, "spstorm"].values()] == ["completed"] * settings.runs
        ]
        found = self._finish(tasks, Outlook, "Forecasts", Store(self._folder / "forecasts"))
        self.outlooks = {task.instance: outlook for task, outlook in zip(tasks, found, strict=True) if outlook}

    def _finish(self, tasks: Sequence[Task], kind: type[Kind], label: str, store: Store) -> list[Kind | None]:
        """Each task's outcome, from now or an earlier sweep, or None. Failures are not stored, so are retried."""
        outcomes = {task.label: store.find(task, kind) for task in tasks}
        missing = [task for task in tasks if not outcomes[task.label]]
        if stored := len(tasks) - len(missing):
            print(f"{label}: {stored} of {len(tasks)} are stored in {store.folder} already.", file=sys.stderr)
        with progress_bar(label, len(tasks), shown=bool(missing)) as report:
            report(stored)
            for count, (task, outcome) in enumerate(self._workers(missing), stored + 1):
                if isinstance(outcome, Failure):
                    self.failures.append(outcome)
                    print(f"Failed: {task.label}. {outcome.error}", file=sys.stderr)
                elif isinstance(outcome, kind):
                    store.keep(task, outcome)
                    outcomes[task.label] = outcome
                report(count)
        if kind is not Outlook:  # the counts are of runs and reference solutions
            done = [outcome for outcome in outcomes.values() if outcome]
            self.reused, self.computed = self.reused + stored, self.computed + len(done) - stored
            self.cpu_seconds += sum(outcome.cpu_seconds for outcome in done)
        return list(outcomes.values())
