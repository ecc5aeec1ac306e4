"""This module runs methods on the same problems and seeds, and says which is better where. It checks no theorem."""

import itertools
import math
import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from spstorm import InputError

from .._solver import Array
from ..runs.case import Case
from ..runs.methods import METHODS, gradients_used
from ..runs.simulation import Simulator, simulate_case, simulator_for
from ..runs.solver_runs import SolverSimulator
from ..runs.user_code import CodeReference
from . import provenance
from .comparison_results import ComparedProblem, ComparedRow, Comparison, Interval, Tie
from .description import curve
from .storage import as_stored
from .tasks import Task, finish

CASES = ("logistic-experiments", "narrow", "narrow-sparse", "gaussian")
_LEVEL = 0.05  # of the intervals, and of the three tests together that tell two methods apart


class _Performance(NamedTuple):
    """This records how one method did on one case."""

    times: Array  # from which the support stays right; infinite unless it is right throughout the second half
    distances: Array  # by run and grid point
    gradients: Array  # used by each iteration
    diverged: int


def compare(
    methods: Sequence[str], cases: Sequence[Case], seed: int, runs: int, jobs: int | None, progress: bool = False
) -> Comparison:
    """Run each method on each case, and return the comparison. A method is a built-in name, or FILE.py:NAME."""
    began = time.perf_counter()
    given = {name: _method(name) for name in methods}
    tasks = {}
    notices = []
    for case, (name, method) in itertools.product(cases, given.items()):
        if isinstance(method, str) and METHODS[method].full_passes and case.problem.loss.n_samples is None:
            notices.append(f"{name} needs stored rows, and did not run on the stream {case.name}.")
        else:
            tasks[case, name] = Task(f"{name} on {case.name}", partial(_run, method, case, seed, runs))
    # The most expensive tasks start first: those of a user's code, and then those with the longest horizon.
    order = sorted(tasks, key=lambda key: (isinstance(given[key[1]], str), -key[0].horizon))
    for task in finish([tasks[key] for key in order], jobs, progress, __name__):
        if task.crash:
            notices.append(f"Could not run {task.label}: {task.crash}")
    found = {key: task.outcome for key, task in tasks.items() if task.outcome is not None}
    if not found:
        raise InputError(" ".join(["No method could run.", *notices]))
    ties = [
        Tie(case.name, first, second)
        for (case, first), (other, second) in itertools.combinations(found, 2)
        if case is other and _alike(found[case, first], found[case, second])
    ]
    comparison = Comparison(
        seed=seed,
        commit=provenance.commit(),
        versions=provenance.versions(),
        methods=list(given),
        problems=[
            ComparedProblem(
                name=case.name,
                about=case.about,
                hard=case.hard,
                horizon=case.horizon,
                batch_size=case.batch_size,
                grid=case.grid.tolist(),
            )
            for case in cases
        ],
        rows=[_row(case, name, each) for (case, name), each in found.items()],
        ties=ties,
        notices=notices,
        seconds=round(time.perf_counter() - began, 1),
    )
    return as_stored(comparison)


def _method(name: str) -> str | CodeReference:
    """Return the key in `METHODS` or the reference to a user's code that this name stands for."""
    if ":" in name:
        reference = CodeReference.parse(name, "METHOD")
        simulator_for(reference)  # so that a broken file fails before any worker starts
        return reference
    word = name.lower().replace("-", "").removeprefix("prox")
    if word not in METHODS:
        raise InputError(f"No method is called {name!r}. Give one of {', '.join(METHODS)}, or FILE.py:NAME.")
    return word


def _simulator(method: str | CodeReference, case: Case) -> Simulator:
    """Set a method up. S-PStorm and a generator take the case's step, so a variant differs by its own change alone."""
    if isinstance(method, CodeReference):
        return simulator_for(method)
    if method == "spstorm":
        return SolverSimulator()
    constants = case.problem.constants
    lipschitz = constants.lipschitz if constants else 0.5 / case.parameters.step
    return SolverSimulator(METHODS[method].for_lipschitz(lipschitz))


def _run(method: str | CodeReference, case: Case, seed: int, runs: int) -> _Performance:
    """Run one method on one case."""
    simulator = _simulator(method, case)
    k = np.arange(1, case.horizon + 1)
    request = {"distance": case.grid}
    gradients = np.zeros(0)  # every run uses the same number
    if isinstance(simulator, SolverSimulator):  # `solve` stops a run that diverges, and the count must go on
        gradients = gradients_used(simulator.method or case.method, k, case.batch_size, case.problem.loss.n_samples)
    else:
        request["gradients"] = k
    times = np.empty(runs)
    distances = np.empty((runs, len(case.grid)))
    diverged = 0
    for run, record in enumerate(simulate_case(case, simulator, seed, range(runs), request)):
        times[run] = record.identification
        distances[run] = record.values["distance"]
        gradients = record.values.get("gradients", gradients)
        diverged += bool(record.diverged_at)
    times[times > case.horizon // 2 + 1] = np.inf
    return _Performance(times, distances, gradients, diverged)


def _median(values: Array) -> tuple[Array, Array, Array]:
    """Return the median along the first axis, and the two ends of its confidence interval.

    The ends are order statistics, so the interval is valid whatever the distribution.
    """
    ordered = np.sort(values, axis=0)
    low = max(int(stats.binom.ppf(_LEVEL / 2, len(values), 0.5)) - 1, 0)
    return ordered[len(values) // 2], ordered[low], ordered[-1 - low]


def _row(case: Case, name: str, runs: _Performance) -> ComparedRow:
    """Summarise the runs of one method on one case."""

    def gradients_by(k: float) -> float:
        return float(runs.gradients[int(k) - 1]) if math.isfinite(k) else math.inf

    count = len(runs.times)
    kept = int(np.isfinite(runs.times).sum())
    share: Interval = tuple(stats.binomtest(kept, count).proportion_ci(1 - _LEVEL))
    time, early, late = map(float, _median(runs.times))
    distance, near, far = _median(runs.distances)
    return ComparedRow(
        problem=case.name,
        method=name,
        runs=count,
        diverged=runs.diverged,
        kept=kept / count,
        kept_interval=share,
        identification=time,
        identification_interval=(early, late),
        gradients=gradients_by(time),
        gradients_interval=(gradients_by(early), gradients_by(late)),
        distance=float(distance[-1]),
        distance_interval=(float(near[-1]), float(far[-1])),
        gradients_on_grid=runs.gradients[case.grid - 1].tolist(),
        identified_on_grid=curve((runs.times[:, None] <= case.grid).mean(axis=0)),
        distance_on_grid=curve(distance),
        distance_low_on_grid=curve(near),
        distance_high_on_grid=curve(far),
    )


def _alike(first: _Performance, second: _Performance) -> bool:
    """Return whether no test finds a difference in the share that keeps the support, the time or the last distance."""
    counts = [[np.isfinite(each.times).sum(), np.isinf(each.times).sum()] for each in (first, second)]
    p_values = [stats.fisher_exact(counts).pvalue]
    for ours, theirs in (first.times, second.times), (first.distances[:, -1], second.distances[:, -1]):
        ranks = stats.rankdata(np.concatenate([ours, theirs]))
        p_values.append(stats.mannwhitneyu(*np.split(ranks, [len(ours)])).pvalue if np.ptp(ranks) else 1.0)
    return bool(min(p_values) > _LEVEL / len(p_values))
