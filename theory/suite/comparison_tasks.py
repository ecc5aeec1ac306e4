"""This module shares the runs of a comparison among the cores, and notes which methods could not run where."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ..runs.case import Case
from ..runs.draws import NeedsRows
from ..runs.generator_runs import EarlyDivergence
from ..runs.methods import needs_rows
from ..runs.observer import refuse_if_too_large
from ..runs.simulation import Simulator
from ..runs.solver_runs import SolverSimulator
from .comparison_inputs import ComparedMethod
from .comparison_results import CRASH
from .comparison_runs import Performance, diverged_at_once, measure
from .tasks import Task, finish

_WORTH_WORKERS = 1e10  # multiplications in all runs together, from which starting processes pays
_GENERATOR_STEP = 100_000  # multiplications that fit in the time that Python spends on a step of a generator


class Entry(NamedTuple):
    """An entry is one candidate of a method, on one case."""

    case: Case
    method: ComparedMethod
    candidate: str

    @property
    def name(self) -> str:
        """The name of the method, with that of the candidate if there are several."""
        return f"{self.method.name}[{self.candidate}]" if len(self.method.candidates) > 1 else self.method.name

    @property
    def simulator(self) -> Simulator:
        """The simulator that makes this entry's runs."""
        return self.method.candidates[self.candidate].simulator_on(self.case)


class Runner:
    """Makes `runs` runs of each entry that it is given, and collects the `notices` on those that it could not make."""

    def __init__(self, cases: Sequence[Case], runs: int, jobs: int | None) -> None:
        self.cases = cases
        self.notices: list[str] = []
        self._runs = runs
        self._jobs = jobs

    def run(self, entries: Sequence[Entry], seed: int, is_tuning: bool) -> dict[Entry, Performance]:
        """Return the performance of each entry that could run, in the order of the entries."""
        size = sum(2 * 8 * self._runs * len(entry.case.grid) for entry in entries)  # the distances and the gradients
        refuse_if_too_large(size, f"The records of {self._runs:,} runs", "Take fewer runs.")
        has_rows = not all(map(_is_stream, self.cases))
        tasks = {
            entry: Task(
                entry.name, partial(_attempt, entry.simulator, entry.case, seed, self._runs, is_tuning, has_rows)
            )
            for entry in entries
        }
        # A user's code starts first, so that a fault in it shows soon. After that, the most expensive tasks do.
        order = sorted(entries, key=lambda entry: (not entry.method.has_generator, -self._work(entry)))
        jobs = self._jobs
        if jobs is None and sum(map(self._work, entries)) < _WORTH_WORKERS:
            jobs = 1
        list(finish([tasks[entry] for entry in order], jobs, sys.stderr.isatty(), __name__))
        self._take_notice(tasks)
        return {entry: task.outcome for entry, task in tasks.items() if task.outcome is not None}

    def _work(self, entry: Entry) -> float:
        """Estimate the multiplications that an entry's runs take."""
        overhead = 0 if isinstance(entry.simulator, SolverSimulator) else _GENERATOR_STEP
        return entry.case.horizon * (self._runs * entry.case.step_cost + overhead)

    def _take_notice(self, tasks: dict[Entry, Task[Performance | None]]) -> None:
        have_run = {(entry.case, entry.method) for entry, task in tasks.items() if task.outcome is not None}
        for entry, task in tasks.items():
            if task.crash:
                self.notices.append(f"{CRASH} {entry.name} on {entry.case.name}: {task.crash}")
            elif task.outcome is None:
                name = entry.name if (entry.case, entry.method) in have_run else entry.method.name
                notice = f"{name} needs stored rows, and did not run on the stream {entry.case.name}."
                if notice not in self.notices:
                    self.notices.append(notice)


def _is_stream(case: Case) -> bool:
    return case.problem.loss.n_samples is None


def _attempt(
    simulator: Simulator, case: Case, seed: int, runs: int, is_tuning: bool, has_rows: bool
) -> Performance | None:
    """Measure a method, or return None if it needs rows and the case is a stream.

    `has_rows` says whether any case of the comparison has rows. If none has, a generator that needs them is at fault.
    """
    if isinstance(simulator, SolverSimulator) and needs_rows(simulator.method) and _is_stream(case):
        return None
    try:
        return measure(simulator, case, seed, runs)
    except NeedsRows:
        if has_rows:
            return None
        raise
    except EarlyDivergence:
        if is_tuning:  # a grid may hold an absurd step. If it holds nothing better, the reported runs raise this
            return diverged_at_once(case, runs)
        raise
