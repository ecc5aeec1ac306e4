"""Runs methods on the same problems and seeds, and says which is better where. It holds none to a theorem."""

import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from spstorm import InputError

from .._solver import Array
from ..problems.source import Draw, Gradient
from ..runs.case import Case
from ..runs.generators import Given, Iterates, Prox, run_generator
from ..runs.shipped import Shipped
from ..runs.study import Study
from ..runs.user_code import Named
from ..runs.user_method import UserMethod, runner_for
from . import provenance
from .comparison_results import ComparedProblem, ComparedRow, Comparison, Interval, Tie
from .description import curve
from .methods import METHODS
from .storage import as_stored
from .tasks import Task, finish

CASES = ("logistic-experiments", "narrow", "narrow-sparse", "gaussian")
_LEVEL = 0.05  # of the intervals, and of the three tests together that tell two methods apart


class Runs(NamedTuple):
    times: Array  # from which the support stays right; infinite unless it is right throughout the second half
    distances: Array  # by run and grid point
    gradients: Array  # taken by each iteration
    diverged: int


@dataclass
class _Counted:
    """A user's generator, with a count of the sample gradients that one run has asked for by each iteration."""

    method: UserMethod
    taken: list[float]

    def __call__(self, x: Array, draw: Draw, prox: Prox, schedule: Given) -> Iterates:
        count = 0.0

        def counted(gradient: Gradient, points: Array) -> Array:
            nonlocal count
            count += schedule.batch_size * np.size(points) / x.size
            return gradient(points)

        for iterate in self.method.iterates(x, lambda: partial(counted, draw()), prox, schedule):
            self.taken.append(count)
            yield iterate


def compare(
    methods: Sequence[str], cases: Sequence[Case], seed: int, runs: int, jobs: int | None, progress: bool = False
) -> Comparison:
    began, given = time.perf_counter(), {name: _method(name) for name in methods}
    tasks, notices = {}, []
    for case, (name, method) in itertools.product(cases, given.items()):
        if isinstance(method, str) and METHODS[method].full_passes and case.problem.loss.n_samples is None:
            notices.append(f"{name} needs stored rows, and did not run on the stream {case.name}.")
        else:
            tasks[case, name] = Task(f"{name} on {case.name}", partial(_run, method, case, seed, runs))
    dearest_first = sorted(tasks, key=lambda key: (isinstance(given[key[1]], str), -key[0].horizon))
    for task in finish([tasks[key] for key in dearest_first], jobs, progress, __name__):
        notices += [f"Could not run {task.label}: {task.crash}"] if task.crash else []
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
            ComparedProblem(case.name, case.about, case.hard, case.horizon, case.batch_size, case.grid.tolist())
            for case in cases
        ],
        rows=[_row(case, name, each) for (case, name), each in found.items()],
        ties=ties,
        notices=notices,
        seconds=round(time.perf_counter() - began, 1),
    )
    return as_stored(comparison)


def _method(name: str) -> str | Named:
    if ":" in name:
        runner_for(named := Named.parse(name, "METHOD"))
        return named
    word = name.lower().replace("-", "").removeprefix("prox")
    if word not in METHODS:
        raise InputError(f"No method is called {name!r}. Give one of {', '.join(METHODS)}, or FILE.py:NAME.")
    return word


def _run(method: str | Named, case: Case, seed: int, runs: int) -> Runs:
    """S-PStorm and a generator take the case's step, so that a variant differs from it by its own change alone."""
    steps, rows = np.arange(1.0, case.horizon + 1), case.problem.loss.n_samples
    if isinstance(method, str):
        built_in, constants = METHODS[method], case.problem.constants
        lipschitz = constants.lipschitz if constants else 0.5 / case.parameters.step
        study = Shipped(None if method == "spstorm" else built_in.for_lipschitz(lipschitz)).study(
            case, seed, range(runs)
        )
        return _reduced(study, built_in.gradients(steps, case.batch_size, rows))
    runner = runner_for(method)
    if isinstance(runner, UserMethod):
        counted = _Counted(runner, [])
        return _reduced(run_generator(counted, case, seed, range(runs)), np.array(counted.taken))
    kind = type(method.load())
    same = [each for each in METHODS.values() if type(each.for_lipschitz(1.0)) is kind]
    gradients = same[0].gradients(steps, case.batch_size, rows) if same else np.nan * steps
    return _reduced(runner.study(case, seed, range(runs)), gradients)


def _reduced(study: Study, gradients: Array) -> Runs:
    times = np.where(study.last_wrong <= study.case.horizon // 2, study.last_wrong + 1.0, np.inf)
    return Runs(times, study.distance.on_grid, gradients, int(np.count_nonzero(study.diverged)))


def _median(values: Array) -> tuple[Array, Array, Array]:
    """Along the first axis, between two order statistics that hold the true one whatever the law."""
    ordered, low = np.sort(values, axis=0), max(int(stats.binom.ppf(_LEVEL / 2, len(values), 0.5)) - 1, 0)
    return ordered[len(values) // 2], ordered[low], ordered[-1 - low]


def _row(case: Case, name: str, runs: Runs) -> ComparedRow:
    def gradients_by(k: float) -> float:
        return float(runs.gradients[int(k) - 1]) if math.isfinite(k) else math.inf

    count, kept = len(runs.times), int(np.isfinite(runs.times).sum())
    share: Interval = tuple(stats.binomtest(kept, count).proportion_ci(1 - _LEVEL))
    (time, early, late), (distance, near, far) = map(float, _median(runs.times)), _median(runs.distances)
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


def _alike(first: Runs, second: Runs) -> bool:
    """Whether no test finds a difference: in the share that keeps the support, in the time, or in the last distance."""
    counts = [[np.isfinite(each.times).sum(), np.isinf(each.times).sum()] for each in (first, second)]
    chances = [stats.fisher_exact(counts).pvalue]
    for ours, theirs in (first.times, second.times), (first.distances[:, -1], second.distances[:, -1]):
        ranks = stats.rankdata(np.concatenate([ours, theirs]))
        chances.append(stats.mannwhitneyu(*np.split(ranks, [len(ours)])).pvalue if np.ptp(ranks) else 1.0)
    return bool(min(chances) > _LEVEL / len(chances))
