"""This module runs methods on the same problems and seeds, and says which is better where. It checks no theorem."""

import itertools
import time
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from scipy import stats

from spstorm import InputError

from ..runs.case import Case, seed_for
from . import provenance
from .comparison_inputs import ComparedMethod
from .comparison_keys import as_numbers
from .comparison_results import LEVEL, ComparedProblem, ComparedRow, Comparison, PowerLaw, Tie, Tuning
from .comparison_runs import Performance, last_time_kept, median, median_interval
from .comparison_tasks import Entry, Runner
from .description import curve
from .ranking import rankings
from .scaling import CensoredTimes, power_law
from .storage import as_stored
from .tuning import tuned, tuning_seed

Found = dict[Case, dict[str, Performance]]  # for each case, the performance of each method that ran on it


def run_comparison(
    methods: Sequence[ComparedMethod], cases: Mapping[Hashable, Case], seed: int, runs: int, jobs: int | None
) -> Comparison:
    """Tune the methods that have several candidates, run each method on each case, and return the comparison."""
    began = time.perf_counter()
    runner = Runner(list(cases.values()), runs, jobs)
    tunings = _tune(runner, methods, seed)
    found = _run_chosen(runner, methods, tunings, seed)
    if not any(found.values()):
        raise InputError(" ".join(["No method could run.", *runner.notices]))
    numbers = as_numbers(cases)
    keys = dict(zip(found, numbers, strict=True)) if numbers else {}
    has_generator = any(method.has_generator for method in methods)
    comparison = Comparison(
        seed=seed,
        commit=provenance.commit(),
        versions=provenance.versions(),
        methods=[method.name for method in methods],
        problems=[_problem(case, keys.get(case), has_generator) for case in found],
        rows=[_row(case, name, each) for case in found for name, each in found[case].items()],
        ties=[
            Tie(case.name, first, second)
            for case in found
            for first, second in itertools.combinations(found[case], 2)
            if _alike(found[case][first], found[case][second])
        ],
        notices=runner.notices,
        tunings=[tuning for (case, name), tuning in tunings.items() if name in found[case]],
        rankings=rankings(found),
        power_laws=[_power_law(method.name, found, keys, seed) for method in methods if keys],
        seconds=round(time.perf_counter() - began, 1),
    )
    return as_stored(comparison)


def _tune(runner: Runner, methods: Sequence[ComparedMethod], seed: int) -> dict[tuple[Case, str], Tuning]:
    """Choose a candidate for each case and each method that has several, if any of them can run there."""
    entries = [
        Entry(case, method, candidate)
        for case, method in itertools.product(runner.cases, methods)
        for candidate in method.candidates
        if len(method.candidates) > 1
    ]
    tried: dict[tuple[Case, ComparedMethod], dict[str, Performance]] = {}
    for entry, performance in runner.run(entries, tuning_seed(seed), is_tuning=True).items():
        tried.setdefault((entry.case, entry.method), {})[entry.candidate] = performance
    return {(case, method.name): tuned(case.name, method, each) for (case, method), each in tried.items()}


def _run_chosen(
    runner: Runner, methods: Sequence[ComparedMethod], tunings: Mapping[tuple[Case, str], Tuning], seed: int
) -> Found:
    """Make the runs that are reported: those of each method's only candidate, or of its chosen one."""
    entries = []
    for case, method in itertools.product(runner.cases, methods):
        if len(method.candidates) == 1:
            entries.append(Entry(case, method, *method.candidates))
        elif tuning := tunings.get((case, method.name)):
            entries.append(Entry(case, method, tuning.chosen))
    found: Found = {case: {} for case in runner.cases}
    for entry, performance in runner.run(entries, seed, is_tuning=False).items():
        found[entry.case][entry.method.name] = performance
    return found


def _problem(case: Case, key: float | None, has_generator: bool) -> ComparedProblem:
    return ComparedProblem(
        name=case.name,
        about=case.about,
        hard=case.hard,
        horizon=case.horizon,
        batch_size=case.batch_size,
        grid=case.grid.tolist(),
        key=key,
        generator_step=case.parameters.step if has_generator else None,
    )


def _row(case: Case, name: str, runs: Performance) -> ComparedRow:
    """Summarise the runs of one method on one case."""
    count = len(runs.times)
    early, late = median_interval(runs.times)
    cheap, costly = median_interval(runs.costs)
    distance = median(runs.distances)
    near, far = median_interval(runs.distances)
    return ComparedRow(
        problem=case.name,
        method=name,
        runs=count,
        diverged=runs.diverged,
        kept=runs.kept / count,
        kept_interval=tuple(stats.binomtest(runs.kept, count).proportion_ci(1 - LEVEL)),
        identification=float(median(runs.times)),
        identification_interval=(float(early), float(late)),
        gradients=float(median(runs.costs)),
        gradients_interval=(float(cheap), float(costly)),
        distance=float(distance[-1]),
        distance_interval=(float(near[-1]), float(far[-1])),
        gradients_on_grid=median(runs.gradients).tolist(),
        identified_on_grid=curve((runs.times[:, None] <= case.grid).mean(axis=0)),
        distance_on_grid=curve(distance),
        distance_low_on_grid=curve(near),
        distance_high_on_grid=curve(far),
    )


def _alike(first: Performance, second: Performance) -> bool:
    """Return whether no test finds a difference in the share that keeps the support, the time or the last distance."""
    counts = [[each.kept, len(each.times) - each.kept] for each in (first, second)]
    p_values = [stats.fisher_exact(counts).pvalue]
    for ours, theirs in (first.times, second.times), (first.distances[:, -1], second.distances[:, -1]):
        ranks = stats.rankdata(np.concatenate([ours, theirs]))
        p_values.append(stats.mannwhitneyu(*np.split(ranks, [len(ours)])).pvalue if np.ptp(ranks) else 1.0)
    return bool(min(p_values) > LEVEL / len(p_values))


def _power_law(method: str, found: Found, keys: Mapping[Case, float], seed: int) -> PowerLaw:
    samples = [
        CensoredTimes(case.name, keys[case], found[case][method].times, last_time_kept(case))
        for case in found
        if method in found[case]
    ]
    return power_law(method, samples, np.random.default_rng(seed_for(seed, "bootstrap")))
