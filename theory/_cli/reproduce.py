"""`spstorm-theory reproduce`. Heavy imports wait until it runs, so that `--help` is instant."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._solver import print_json
from .shared import JsonFlag

if TYPE_CHECKING:
    from ..experiments.grid import Name
    from ..experiments.results import Results

_INTERRUPTED = 130


def reproduce(
    datasets: Annotated[
        list[str],
        typer.Argument(
            metavar="DATASET...",
            help="A LIBSVM file, or one of the paper's sets: a9a, avazu-app.tr, covtype, kdd2010, news20, phishing, "
            "rcv1, real-sim, url, w8a. Those are downloaded if they are not in --data-dir.",
        ),
    ],
    data_dir: Annotated[Path | None, typer.Option(help="A folder with data sets.", metavar="DIR")] = None,
    protocol: Annotated[
        str, typer.Option(metavar="tables|text", help="The settings behind the paper's tables, or those in its text.")
    ] = "tables",
    methods: Annotated[
        list[str] | None, typer.Option(metavar="NAME,...", help="Of svrg, saga, rda, pstorm, spstorm. Default: all.")
    ] = None,
    epochs: Annotated[int, typer.Option(min=1, help="Passes over the data in each run.")] = 1000,
    runs: Annotated[int, typer.Option(min=1, help="Runs of each method on each instance.")] = 3,
    seed: Annotated[int, typer.Option(min=0, help="The first run's seed. The others count up from it.")] = 0,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each run.")] = 43_200,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the report and the stored runs.")] = Path(
        "reports/latest/experiments"
    ),
    jobs: Annotated[int | None, typer.Option(min=1, help="Runs at a time. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    mirror: Annotated[str | None, typer.Option(metavar="URL", help="Download from here, not from LIBSVM.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Rerun the paper's experiments, and set the results beside its tables and the forecast.

    Every finished run is stored at once. After an interruption, the same command carries on.
    """
    import joblib
    import msgspec

    from spstorm import InputError

    from .._solver import choice, number, prepare_folder
    from ..experiments.collect import collect
    from ..experiments.datasets import find_all
    from ..experiments.grid import PROTOCOLS, Settings, instances
    from ..experiments.report import write_report
    from ..experiments.sweep import Sweep
    from ..experiments.workers import cluster_workers, local_workers

    datasets, chosen = _sort_out_methods(datasets, methods)
    seconds = number("--time-limit", time_limit, above=0)
    settings = Settings(choice("--protocol", protocol, PROTOCOLS), chosen, epochs, runs, seed, seconds)
    if scheduler and jobs:
        raise InputError("--jobs is for this machine, and --scheduler for a cluster. Give one of them.")
    jobs = jobs or joblib.cpu_count()
    try:
        with cluster_workers(scheduler) if scheduler else local_workers(jobs) as workers:
            found = find_all(datasets, data_dir, mirror)
            prepare_folder(out / "runs")
            sweep = Sweep(out, workers)
            sweep.run(instances(found, protocol), settings)
    except KeyboardInterrupt:
        print(f"Interrupted. Finished runs are kept in {out / 'runs'}: the same command carries on.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    results = collect(found, settings, sweep, "a Dask cluster" if scheduler else f"{jobs} thread{'s' * (jobs > 1)}")
    page = write_report(results, out)
    if as_json:
        print_json(msgspec.to_builtins(results))
    else:
        _print_summary(results, page)
    if results.failures:
        raise typer.Exit(1)


def _sort_out_methods(words: list[str], typed: list[str] | None) -> tuple[list[str], tuple["Name", ...]]:
    """The data sets, and the methods in the order of the paper's columns."""
    from spstorm import InputError

    from .._solver import choice
    from ..experiments.grid import METHODS

    if not typed:
        return words, tuple(METHODS)
    # In `--methods saga svrg`, the parser takes svrg for a data set.
    strays = [word for word in words if word in METHODS and not Path(word).is_file()]
    names = {choice("--methods", name.strip().lower(), METHODS) for name in ",".join(typed + strays).split(",")}
    if len(strays) == len(words):
        raise InputError("Name a data set, such as a9a.")
    return [word for word in words if word not in strays], tuple(name for name in METHODS if name in names)


def _print_summary(results: "Results", page: Path) -> None:
    from ..experiments.report import forecast_summary

    epochs, count = results.settings.epochs, len(results.instances)
    print(f"The paper's conclusions, judged by {epochs:,} epochs on {count} instances (it ran 1,000 on 80):")
    for entry in results.conclusions:
        print(f"{entry.verdict:>13}  {entry.claim}")
    print()
    reference, first = [results.agreement.reference], list(results.agreement.first_identification.values())
    for label, tallies in ("Reference zero groups", reference), ("First identification", first):
        if compared := sum(tally.compared for tally in tallies):
            print(f"{label}: {sum(tally.agree for tally in tallies)} of {compared} entries agree with the paper.")
    if foreseen := forecast_summary(results):
        print(foreseen)
    statuses = [run.status for row in results.rows for run in row.runs]
    for status, words in ("time-limit", "stopped at the time limit"), ("diverged", "diverged"):
        if status in statuses:
            print(f"{statuses.count(status)} of {len(statuses)} runs {words}.")
    if results.failures:
        print(f"Failed: {len(results.failures)}. The report lists them, and the same command tries them again.")
    print(f"Report: {page}")
