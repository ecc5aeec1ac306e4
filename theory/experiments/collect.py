"""From a sweep's outcomes to its results: rows, scores, and agreement with the paper."""

import math
import platform
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import fmean, median

import joblib
from msgspec.structs import asdict

import spstorm

from . import published
from . import results as records
from .conclusions import conclusions
from .datasets import CATALOGUE
from .forecasting import Outlook
from .grid import BATCH_SIZE, PROTOCOLS, STEP, Dataset, Instance, Name, Settings
from .metrics import LARGER_IS_BETTER, identification, mean_of_all, normalised_scores
from .results import METRICS, TABLES, Measure, Row, SingleRun, Timing
from .sweep import Sweep
from .tasks import Course, Reference, code_checksum

_TIE_DECIMALS = 12  # objectives that differ by less differ by rounding


def collect(datasets: list[Dataset], settings: Settings, sweep: Sweep, workers: str) -> records.Results:
    rows, timings = [], []
    for instance, reference in sweep.references.items():
        for row in _rows(instance, settings, reference, sweep):
            rows.append(row)
            timings.append(_timing(row, list(sweep.runs[instance, row.method].values())))
    instances = [_solved(instance, reference) for instance, reference in sweep.references.items()]
    files = [_file(dataset) for dataset in datasets]
    scores: records.Scores = {name: _scores(name, rows) for name in METRICS}
    scores["objective_gap"] = _scores("objective_gap", rows)
    scores["seconds_to_identify"] = _scores("seconds_to_identify", timings)
    protocol = asdict(PROTOCOLS[settings.protocol])
    libraries = {"spstorm": spstorm.__version__} | {name: version(name) for name in ("numpy", "scipy", "numba")}
    return records.Results(
        format=records.FORMAT,
        settings=records.FullSettings(**asdict(settings), **protocol, step=STEP, batch_size=BATCH_SIZE),
        versions={"python": platform.python_version()} | libraries,
        code_sha256=code_checksum(),
        sweep=_effort(sweep, workers),
        datasets=files,
        not_run=sorted(CATALOGUE.keys() - {dataset.name for dataset in datasets if dataset.in_paper}),
        failures=sweep.failures,
        agreement=_agreement(instances, rows, settings.methods),
        scores=scores,
        published_scores=_published_scores([row for row in rows if row.published]),
        conclusions=conclusions(rows, scores, files),
        speed={method: _speed([each for each in timings if each.method == method]) for method in settings.methods},
        instances=instances,
        rows=rows,
        timings=timings,
        forecasts=[
            foreseen(next(row for row in rows if (row.instance, row.method) == (instance.name, "spstorm")), outlook)
            for instance, outlook in sweep.outlooks.items()
        ],
    )


def foreseen(row: Row, outlook: Outlook) -> records.Foreseen:
    """The two medians agree if they are within 5% or one epoch, or both past the budget."""
    middle = median(run.consistent_identification or math.inf for run in row.runs)
    observed = float(middle) if middle < math.inf else None
    if observed is None or outlook.median is None:
        agrees = observed is None and outlook.median is None
    else:
        agrees = abs(outlook.median - observed) <= max(published.RELATIVE_SLACK * observed, 1)
    return records.Foreseen(row.instance, outlook, observed, None if outlook.chance is None else agrees)


def _rows(instance: Instance, settings: Settings, reference: Reference, sweep: Sweep) -> Iterator[Row]:
    support_size = instance.n_groups - reference.zero_groups
    courses = {method: sweep.runs[instance, method] for method in settings.methods}
    objectives = {method: mean_of_all(run.best_objective for run in own.values()) for method, own in courses.items()}
    best = min((objective for objective in objectives.values() if objective is not None), default=0.0)
    for method, objective in objectives.items():
        runs = [_single(seed, course, support_size) for seed, course in courses[method].items()]
        means = {name: mean_of_all(getattr(run, name) for run in runs) for name in (*METRICS, "zero_groups")}
        means["total_identifications"] = means["total_identifications"] or None  # never, which the paper prints as NaN
        worst = min((run.status for run in runs), key=["diverged", "time-limit", "completed"].index, default=None)
        status = worst if len(runs) == settings.runs else None
        printed = published.figures(instance.name, method) if instance.dataset.in_paper else {}
        yield Row(
            instance.name,
            method,
            status or "failed",
            reference.zero_groups,
            **means,
            best_objective=objective,
            published=printed,
            agrees={
                name: published.agrees(name, means[name], value, settings.epochs) if status == "completed" else None
                for name, value in printed.items()
            },
            runs=runs,
            curve=_mean_curve(courses[method].values()),
            objective_gap=None if objective is None else (objective - best) / max(1, best),
        )


def _single(seed: int, run: Course, support_size: int) -> SingleRun:
    # What a run held before it diverged is no identification.
    metrics = identification([] if run.status == "diverged" else run.wrong_groups, support_size)
    return SingleRun(seed, run.status, len(run.wrong_groups), *metrics, run.zero_groups, run.best_objective)


def _mean_curve(runs: Iterable[Course]) -> records.Curve:
    """The mean over runs, as far as all of them got."""
    stages = list(zip(*(run.curve for run in runs), strict=False))
    means = [
        [float(f"{fmean(getattr(point, name) for point in points):.{digits}g}") for points in stages]
        for name, digits in (("distance", 4), ("gradient_error", 4), ("zero_groups", 9))
    ]
    return records.Curve([points[0].epoch for points in stages], [points[0].iteration for points in stages], *means)


def _timing(row: Row, courses: list[Course]) -> Timing:
    clocks = [(course.seconds, run.consistent_identification) for course, run in zip(courses, row.runs, strict=True)]
    to_identify = mean_of_all(clock[epoch - 1] if epoch else None for clock, epoch in clocks)
    per_epoch = mean_of_all(clock[-1] / len(clock) if clock else None for clock, _ in clocks)
    return Timing(row.instance, row.method, to_identify, per_epoch)


def _effort(sweep: Sweep, workers: str) -> records.Effort:
    runs = [run for runs in sweep.runs.values() for run in runs.values() if run.seconds]
    machine = f"{platform.system()} {platform.machine()}, {joblib.cpu_count()} cores"
    # Runs waited for a core if their steps alone took longer than all of their CPU time.
    busy = sum(run.seconds[-1] for run in runs) > sum(run.cpu_seconds for run in runs)
    return records.Effort(workers, machine, sweep.computed, sweep.reused, sweep.wall_seconds, sweep.cpu_seconds, busy)


def _file(data: Dataset) -> records.DataFile:
    file = Path(data.path).name
    return records.DataFile(file, data.name, data.sha256, data.rows, data.features, data.in_paper, data.notes)


def _solved(instance: Instance, best: Reference) -> records.Solved:
    printed = published.reference_zero_groups(instance.name) if instance.dataset.in_paper else None
    problem = instance.name, instance.dataset.name, instance.strength, instance.group_ratio, instance.n_groups
    solution = best.objective, best.gradient_mapping, best.zero_groups, best.dual_margin
    return records.Solved(*problem, *solution, printed, None if printed is None else printed == best.zero_groups)


def _scores(
    measure: Measure, rows: Sequence[Row | Timing], values: Iterable[float | None] | None = None
) -> dict[Name, float]:
    by_instance: dict[str, dict[Name, float | None]] = defaultdict(dict)
    for row, value in zip(rows, values or (getattr(row, measure) for row in rows), strict=True):
        by_instance[row.instance][row.method] = None if value is None else round(value, _TIE_DECIMALS)
    return normalised_scores(by_instance.values(), measure in LARGER_IS_BETTER)


def _published_scores(rows: list[Row]) -> records.Scores:
    """The same rule applied to Tables 3 to 5, on the same instances and methods."""
    scored = [name for name in TABLES.values() if rows and name != "zero_groups"]
    return {name: _scores(name, rows, [row.published[name] for row in rows]) for name in scored}


def _agreement(instances: list[records.Solved], rows: list[Row], methods: tuple[Name, ...]) -> records.Agreement:
    def tally(verdicts: list[bool | None]) -> records.Tally:
        return records.Tally(verdicts.count(True), len(verdicts) - verdicts.count(None))

    tables = [
        {method: tally([row.agrees.get(metric) for row in rows if row.method == method]) for method in methods}
        for metric in TABLES.values()
    ]
    return records.Agreement(tally([instance.agrees for instance in instances]), *tables)


def _speed(timings: list[Timing]) -> records.Speed:
    per_epoch = [each.seconds_per_epoch for each in timings if each.seconds_per_epoch is not None]
    identified = sum(each.seconds_to_identify is not None for each in timings)
    return records.Speed(identified, median(per_epoch) if per_epoch else None)
