"""The `reproduce` command reruns the paper's experiments."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click import argument, option

from .._solver import print_json
from .shared import INTERRUPTED, PATH, WholeNumber, as_list, json_option, write_in

if TYPE_CHECKING:
    from ..experiments.grid import MethodName
    from ..experiments.results import SweepResults


@click.command(short_help="Rerun the paper's experiments, and compare with its tables.")
@argument("datasets", nargs=-1, required=True, callback=as_list, metavar="DATASET...")
@option("--data-dir", type=PATH, metavar="DIR", help="Look for the data sets in this folder.")
@option(
    "--protocol",
    default="tables",
    metavar="tables|text",
    help="Use the settings behind the paper's tables, or those in its text.",
)
@option(
    "--methods",
    multiple=True,
    callback=as_list,
    metavar="NAME,...",
    help="The methods to run, among svrg, saga, rda, pstorm and spstorm. Default: all.",
)
@option("--epochs", type=WholeNumber(min=1), default=1000, metavar="N", help="The passes over the data in each run.")
@option(
    "--runs",
    type=WholeNumber(min=1),
    default=3,
    metavar="N",
    help="The number of runs of each method on each instance.",
)
@option(
    "--seed", type=WholeNumber(min=0), default=0, metavar="N", help="The first run's seed. The others count up from it."
)
@option("--time-limit", type=float, default=43_200, metavar="SECONDS", help="Stop each run after this long.")
@option(
    "--out",
    type=PATH,
    default="reports/latest/experiments",
    metavar="DIR",
    help="The folder for the report and the stored runs.",
)
@option(
    "--jobs", type=WholeNumber(min=1), metavar="N", help="The number of runs at a time. Default: one for each core."
)
@option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@option("--mirror", metavar="URL", help="Download the data sets from here, not from LIBSVM.")
@json_option
def reproduce(
    datasets: list[str],
    data_dir: Path | None,
    protocol: str,
    methods: list[str],
    epochs: int,
    runs: int,
    seed: int,
    time_limit: float,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    mirror: str | None,
    as_json: bool,
) -> None:
    """Rerun the paper's experiments, and set the results beside its tables and the forecast.

    Each DATASET is a LIBSVM file, or one of the paper's sets: a9a, avazu-app.tr, covtype, kdd2010, news20, phishing,
    rcv1, real-sim, url, w8a. Those are downloaded if they are not in --data-dir.

    Every finished run is stored at once. After an interruption, the same command carries on.
    """
    import joblib
    import msgspec

    from spstorm import InputError

    from .._solver import choice, number, prepare_folder
    from ..experiments.collect import collect
    from ..experiments.datasets import find_all
    from ..experiments.grid import PROTOCOLS, SweepSettings, instances
    from ..experiments.report import write_report
    from ..experiments.sweep import Sweep
    from ..experiments.workers import cluster_workers, local_workers
    from ..report.folder import ReportFolder
    from ..report.recognition import ReportKind

    datasets, chosen = _data_sets_and_methods(datasets, methods)
    seconds = number("--time-limit", time_limit, above=0)
    settings = SweepSettings(choice("--protocol", protocol, PROTOCOLS), chosen, epochs, runs, seed, seconds)
    if scheduler and jobs:
        raise InputError("--jobs is for this machine, and --scheduler for a cluster. Give one of them.")
    jobs = jobs or joblib.cpu_count()
    if out.is_dir():  # a new folder is made once the data sets are found
        ReportFolder(out, ReportKind.REPRODUCE).prepare()
    try:
        with cluster_workers(scheduler) if scheduler else local_workers(jobs) as workers:
            found = find_all(datasets, data_dir, mirror)
            prepare_folder(out / "runs")
            sweep = Sweep(out, workers)
            sweep.run(instances(found, protocol), settings)
    except KeyboardInterrupt:
        print(f"Interrupted. Finished runs are kept in {out / 'runs'}: the same command carries on.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    threads = "1 thread" if jobs == 1 else f"{jobs} threads"
    results = collect(found, settings, sweep, "a Dask cluster" if scheduler else threads)
    page = write_in(out, partial(write_report, results))
    if as_json:
        print_json(msgspec.to_builtins(results))
    else:
        _print_summary(results, page)
    if results.failures:
        sys.exit(1)


def _data_sets_and_methods(words: list[str], typed: list[str]) -> tuple[list[str], tuple["MethodName", ...]]:
    """Return the data sets, and the methods in the order of the paper's columns.

    `words` are the command's arguments, and `typed` the values of `--methods`.
    """
    from spstorm import InputError

    from .._solver import choice
    from ..experiments.grid import METHODS

    if not typed:
        return words, tuple(METHODS)
    # In `--methods saga svrg`, the parser takes svrg for a data set.
    misplaced = [word for word in words if word in METHODS and not Path(word).is_file()]
    names = {choice("--methods", name.strip().lower(), METHODS) for name in ",".join(typed + misplaced).split(",")}
    if len(misplaced) == len(words):
        raise InputError("Name a data set, such as a9a.")
    datasets = [word for word in words if word not in misplaced]
    return datasets, tuple(name for name in METHODS if name in names)


def _print_summary(results: "SweepResults", page: Path) -> None:
    """Print the verdict on each of the paper's conclusions, and how far the runs agree with its tables."""
    from ..experiments.report import forecast_summary

    epochs = results.settings.epochs
    count = len(results.instances)
    print(f"The paper's conclusions, judged by {epochs:,} epochs on {count} instances (it ran 1,000 on 80):")
    for entry in results.conclusions:
        print(f"{entry.verdict:>13}  {entry.claim}")
    print()
    reference = [results.agreement.reference]
    first = list(results.agreement.first_identification.values())
    for label, tallies in ("Reference zero groups", reference), ("First identification", first):
        if compared := sum(tally.compared for tally in tallies):
            print(f"{label}: {sum(tally.agree for tally in tallies)} of {compared} entries agree with the paper.")
    if summary := forecast_summary(results):
        print(summary)
    statuses = [run.status for row in results.rows for run in row.runs]
    for status, words in ("time-limit", "stopped at the time limit"), ("diverged", "diverged"):
        if status in statuses:
            print(f"{statuses.count(status)} of {len(statuses)} runs {words}.")
    if results.failures:
        print(f"Failed: {len(results.failures)}. The report lists them, and the same command tries them again.")
    print(f"Report: {page}")
