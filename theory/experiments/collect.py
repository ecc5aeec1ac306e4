"""This module turns the outcomes of a sweep into its results: rows, scores, and agreement with the paper."""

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
from .conclusions import conclusions
from .datasets import CATALOGUE
from .forecasting import InstanceForecast
from .grid import BATCH_SIZE, PROTOCOLS, STEP, Dataset, Instance, MethodName, SweepSettings
from .metrics import LARGER_IS_BETTER, identification_metrics, mean_of_all, normalised_scores
from .results import (
    FORMAT,
    METRICS,
    TABLES,
    Agreement,
    DataFile,
    ForecastComparison,
    FullSettings,
    MeanCurve,
    Measure,
    Row,
    Scores,
    SingleRun,
    SolvedInstance,
    Speed,
    SweepCost,
    SweepResults,
    TableMetric,
    Tally,
    Timing,
)
from .sweep import Sweep
from .tasks import ReferenceSolution, RunRecord, code_checksum

_TIE_DECIMALS = 12  # objectives that differ by less differ by rounding
_WORST_STATUS_FIRST = ["diverged", "time-limit", "completed"]


def collect(datasets: list[Dataset], settings: SweepSettings, sweep: Sweep, workers: str) -> SweepResults:
    """Return everything that the report shows of a finished sweep. `workers` says in words where it ran."""
    rows: list[Row] = []
    timings: list[Timing] = []
    for instance, reference in sweep.references.items():
        for row in _rows(instance, settings, reference, sweep):
            rows.append(row)
            timings.append(_timing(row, list(sweep.runs[instance, row.method].values())))
    instances = [_solved_instance(instance, reference) for instance, reference in sweep.references.items()]
    files = [_data_file(dataset) for dataset in datasets]
    spstorm_rows = {row.instance: row for row in rows if row.method == "spstorm"}

    scores: Scores = {metric: _scores(metric, rows) for metric in METRICS}
    scores["objective_gap"] = _scores("objective_gap", rows)
    scores["seconds_to_identify"] = _scores("seconds_to_identify", timings)

    protocol = PROTOCOLS[settings.protocol]
    return SweepResults(
        format=FORMAT,
        settings=FullSettings(**asdict(settings), **asdict(protocol), step=STEP, batch_size=BATCH_SIZE),
        versions=_versions(),
        code_sha256=code_checksum(),
        sweep=_cost(sweep, workers),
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
            compare_with_forecast(spstorm_rows[instance.name], forecast)
            for instance, forecast in sweep.forecasts.items()
        ],
    )


def compare_with_forecast(row: Row, forecast: InstanceForecast) -> ForecastComparison:
    """Compare the median epoch from which the runs keep the support with the median that was forecast.

    The two agree if they are within 5% or one epoch of each other, or are both past the budget.
    """
    median_epoch = median(run.consistent_identification or math.inf for run in row.runs)
    observed = float(median_epoch) if median_epoch < math.inf else None
    if forecast.chance is None:  # no forecast could be made
        agrees = None
    elif observed is None or forecast.median is None:
        agrees = observed is None and forecast.median is None
    else:
        agrees = abs(forecast.median - observed) <= max(published.RELATIVE_TOLERANCE * observed, 1)
    return ForecastComparison(instance=row.instance, forecast=forecast, observed=observed, agrees=agrees)


def _rows(instance: Instance, settings: SweepSettings, reference: ReferenceSolution, sweep: Sweep) -> Iterator[Row]:
    """Yield a row for each method on one instance."""
    support_size = instance.n_groups - reference.zero_groups
    records = {method: sweep.runs[instance, method] for method in settings.methods}
    objectives = {
        method: mean_of_all(record.best_objective for record in by_seed.values()) for method, by_seed in records.items()
    }
    lowest = min((objective for objective in objectives.values() if objective is not None), default=0.0)
    for method, objective in objectives.items():
        runs = [_single_run(seed, record, support_size) for seed, record in records[method].items()]
        means = {name: mean_of_all(getattr(run, name) for run in runs) for name in (*METRICS, "zero_groups")}
        if means["total_identifications"] == 0:
            means["total_identifications"] = None  # never, which the paper prints as NaN
        status = None  # a run is missing
        if len(runs) == settings.runs:
            status = min((run.status for run in runs), key=_WORST_STATUS_FIRST.index, default=None)
        in_paper = published.metrics(instance.name, method) if instance.dataset.in_paper else {}
        agrees: dict[TableMetric, bool | None] = dict.fromkeys(in_paper)
        if status == "completed":
            for name, value in in_paper.items():
                agrees[name] = published.agrees(name, means[name], value, settings.epochs)
        yield Row(
            instance=instance.name,
            method=method,
            status=status or "failed",
            reference_zero_groups=reference.zero_groups,
            **means,
            best_objective=objective,
            published=in_paper,
            agrees=agrees,
            runs=runs,
            curve=_mean_curve(records[method].values()),
            objective_gap=None if objective is None else (objective - lowest) / max(1, lowest),
        )


def _single_run(seed: int, record: RunRecord, support_size: int) -> SingleRun:
    # A support that a run held before it diverged does not count as identified.
    wrong_groups = [] if record.status == "diverged" else record.wrong_groups
    metrics = identification_metrics(wrong_groups, support_size)
    return SingleRun(
        seed=seed,
        status=record.status,
        epochs=len(record.wrong_groups),
        total_identifications=metrics.total,
        first_identification=metrics.first,
        consistent_identification=metrics.consistent,
        support_recovery=metrics.recovery,
        zero_groups=record.zero_groups,
        best_objective=record.best_objective,
    )


def _mean_curve(records: Iterable[RunRecord]) -> MeanCurve:
    """Return the mean of the runs' curves, as far as all of them got."""
    points_by_epoch = list(zip(*(record.curve for record in records), strict=False))

    def means_of(name: str, digits: int) -> list[float]:
        means = [fmean(getattr(point, name) for point in points) for points in points_by_epoch]
        return [float(f"{mean:.{digits}g}") for mean in means]

    return MeanCurve(
        epoch=[points[0].epoch for points in points_by_epoch],
        iteration=[points[0].iteration for points in points_by_epoch],
        distance=means_of("distance", digits=4),
        gradient_error=means_of("gradient_error", digits=4),
        zero_groups=means_of("zero_groups", digits=9),
    )


def _timing(row: Row, records: list[RunRecord]) -> Timing:
    """Return the mean time that the runs of a row took until the support stayed right, and for one epoch."""
    to_identify: list[float | None] = []
    per_epoch: list[float | None] = []
    for record, run in zip(records, row.runs, strict=True):
        epoch = run.consistent_identification
        to_identify.append(record.seconds[epoch - 1] if epoch else None)
        per_epoch.append(record.seconds[-1] / len(record.seconds) if record.seconds else None)
    return Timing(
        instance=row.instance,
        method=row.method,
        seconds_to_identify=mean_of_all(to_identify),
        seconds_per_epoch=mean_of_all(per_epoch),
    )


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"python": platform.python_version(), "spstorm": spstorm.__version__, **libraries}


def _cost(sweep: Sweep, workers: str) -> SweepCost:
    records = [record for by_seed in sweep.runs.values() for record in by_seed.values() if record.seconds]
    # Runs waited for a core if their steps alone took longer than all of their CPU time.
    busy = sum(record.seconds[-1] for record in records) > sum(record.cpu_seconds for record in records)
    return SweepCost(
        workers=workers,
        machine=f"{platform.system()} {platform.machine()}, {joblib.cpu_count()} cores",
        computed=sweep.computed,
        reused=sweep.reused,
        wall_seconds=sweep.wall_seconds,
        cpu_seconds=sweep.cpu_seconds,
        busy=busy,
    )


def _data_file(dataset: Dataset) -> DataFile:
    return DataFile(
        file=Path(dataset.path).name,
        name=dataset.name,
        sha256=dataset.sha256,
        rows=dataset.rows,
        features=dataset.features,
        in_paper=dataset.in_paper,
        notes=dataset.notes,
    )


def _solved_instance(instance: Instance, reference: ReferenceSolution) -> SolvedInstance:
    in_paper = published.reference_zero_groups(instance.name) if instance.dataset.in_paper else None
    return SolvedInstance(
        instance=instance.name,
        dataset=instance.dataset.name,
        strength=instance.strength,
        group_ratio=instance.group_ratio,
        groups=instance.n_groups,
        objective=reference.objective,
        gradient_mapping=reference.gradient_mapping,
        zero_groups=reference.zero_groups,
        dual_margin=reference.dual_margin,
        published_zero_groups=in_paper,
        agrees=None if in_paper is None else in_paper == reference.zero_groups,
    )


def _scores(
    measure: Measure, rows: Sequence[Row | Timing], values: Sequence[float | None] | None = None
) -> dict[MethodName, float]:
    """Return each method's normalised score in a measure. `values` has one for each row, by default its own."""
    if values is None:
        values = [getattr(row, measure) for row in rows]
    by_instance: dict[str, dict[MethodName, float | None]] = defaultdict(dict)
    for row, value in zip(rows, values, strict=True):
        by_instance[row.instance][row.method] = None if value is None else round(value, _TIE_DECIMALS)
    return normalised_scores(by_instance.values(), measure in LARGER_IS_BETTER)


def _published_scores(rows: list[Row]) -> Scores:
    """Return the scores that the same rule gives to the paper's Tables 3 to 5, on the same instances and methods."""
    if not rows:
        return {}
    scored = [metric for metric in TABLES.values() if metric != "zero_groups"]
    return {metric: _scores(metric, rows, [row.published[metric] for row in rows]) for metric in scored}


def _agreement(instances: list[SolvedInstance], rows: list[Row], methods: tuple[MethodName, ...]) -> Agreement:
    def tally(agrees: list[bool | None]) -> Tally:
        return Tally(agree=agrees.count(True), compared=len(agrees) - agrees.count(None))

    def by_method(metric: TableMetric) -> dict[MethodName, Tally]:
        return {method: tally([row.agrees.get(metric) for row in rows if row.method == method]) for method in methods}

    return Agreement(
        reference=tally([instance.agrees for instance in instances]),
        total_identifications=by_method("total_identifications"),
        first_identification=by_method("first_identification"),
        consistent_identification=by_method("consistent_identification"),
        zero_groups=by_method("zero_groups"),
    )


def _speed(timings: list[Timing]) -> Speed:
    per_epoch = [each.seconds_per_epoch for each in timings if each.seconds_per_epoch is not None]
    return Speed(
        instances_identified=sum(each.seconds_to_identify is not None for each in timings),
        median_seconds_per_epoch=median(per_epoch) if per_epoch else None,
    )
