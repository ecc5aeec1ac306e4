"""A sweep runs every method on every instance of the grid, and stores each outcome as it arrives."""

import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from .._solver import progress_bar
from .forecasting import InstanceForecast
from .grid import Instance, MethodName, SweepSettings
from .store import OutcomeT, Store
from .tasks import ForecastTask, ReferenceSolution, ReferenceTask, RunRecord, RunTask, Task, TaskFailure
from .workers import Workers


class Sweep:
    """A sweep holds the outcomes of its tasks, once `run` has filled them in.

    `references` and `forecasts` are keyed by instance. `runs` is keyed by instance and method, and then by seed.
    """

    def __init__(self, folder: Path, workers: Workers) -> None:
        self._folder = folder
        self._workers = workers
        self.references: dict[Instance, ReferenceSolution] = {}
        self.runs: dict[tuple[Instance, MethodName], dict[int, RunRecord]] = defaultdict(dict)
        self.forecasts: dict[Instance, InstanceForecast] = {}
        self.failures: list[TaskFailure] = []
        # These four count runs and reference solutions, and leave out the forecasts.
        self.computed = 0
        self.reused = 0
        self.wall_seconds = 0.0
        self.cpu_seconds = 0.0

    def run(self, instances: list[Instance], settings: SweepSettings) -> None:
        """Solve each instance accurately, run the methods on those that were solved, and then forecast."""
        began = time.perf_counter()
        store = Store(self._folder / "runs")
        self._solve_references(instances, store)
        self._run_methods(settings, store)
        self.wall_seconds = time.perf_counter() - began
        self._forecast(settings)  # last, so as not to slow the runs that are being timed
        self.failures.sort(key=lambda failure: failure.task)

    def _solve_references(self, instances: list[Instance], store: Store) -> None:
        tasks = [ReferenceTask(instance) for instance in instances]
        references = self._outcomes(tasks, ReferenceSolution, "References", store)
        self.references = {task.instance: found for task, found in zip(tasks, references, strict=True) if found}

    def _run_methods(self, settings: SweepSettings, store: Store) -> None:
        tasks = [
            RunTask(instance, method, seed, epochs=settings.epochs, time_limit=settings.time_limit, reference=reference)
            for instance, reference in self.references.items()
            for seed in range(settings.seed, settings.seed + settings.runs)
            for method in settings.methods
        ]
        records = self._outcomes(tasks, RunRecord, "Runs", store)
        for task, record in zip(tasks, records, strict=True):
            if record:
                self.runs[task.instance, task.method][task.seed] = record

    def _forecast(self, settings: SweepSettings) -> None:
        """Forecast the instances on which every run of S-PStorm completed. A forecast costs as much as a few runs."""
        tasks = []
        for instance in self.references:
            completed = sum(run.status == "completed" for run in self.runs[instance, "spstorm"].values())
            if completed == settings.runs:
                tasks.append(ForecastTask(instance, settings.epochs))
        forecasts = self._outcomes(tasks, InstanceForecast, "Forecasts", Store(self._folder / "forecasts"))
        self.forecasts = {task.instance: found for task, found in zip(tasks, forecasts, strict=True) if found}

    def _outcomes(
        self, tasks: Sequence[Task], outcome_type: type[OutcomeT], label: str, store: Store
    ) -> list[OutcomeT | None]:
        """Return each task's outcome, from the store or else from a worker, or None if the task failed.

        Failures are not stored, so the next sweep tries them again.
        """
        outcomes = {task.label: store.find(task, outcome_type) for task in tasks}
        missing = [task for task in tasks if not outcomes[task.label]]
        reused = len(tasks) - len(missing)
        if reused:
            print(f"{label}: {reused} of {len(tasks)} are stored in {store.folder} already.", file=sys.stderr)
        with progress_bar(label, len(tasks), shown=bool(missing)) as show_progress:
            show_progress(reused)
            for count, (task, outcome) in enumerate(self._workers(missing), reused + 1):
                if isinstance(outcome, TaskFailure):
                    self.failures.append(outcome)
                    print(f"Failed: {task.label}. {outcome.error}", file=sys.stderr)
                elif isinstance(outcome, outcome_type):
                    store.save(task, outcome)
                    outcomes[task.label] = outcome
                show_progress(count)
        if outcome_type is not InstanceForecast:
            finished = [outcome for outcome in outcomes.values() if outcome]
            self.reused += reused
            self.computed += len(finished) - reused
            self.cpu_seconds += sum(outcome.cpu_seconds for outcome in finished)
        return list(outcomes.values())
