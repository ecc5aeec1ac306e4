"""The `compare` command runs several methods on the same problems."""

import sys
from pathlib import Path

import click
from click import argument, option

from . import shared
from .shared import PATH, WholeNumber, as_list, print_record


@click.command(short_help="Run methods on the same problems, and compare them.")
@argument("methods", nargs=-1, required=True, callback=as_list, metavar="METHOD...")
@shared.problem_options
@option(
    "--runs",
    type=WholeNumber(6, 10_000),
    default=100,
    metavar="N",
    help="The number of runs of each method on each problem.",
)
@shared.seed_option
@option("--out", type=PATH, default="reports/latest/comparison", metavar="DIR", help="The folder for the report.")
@shared.jobs_option
@shared.json_option
def compare(
    methods: list[str],
    problem: str | None,
    ridge: float,
    groups: str | None,
    ratio: float,
    target: str | None,
    step: float | None,
    c: float | None,
    batch_size: int | None,
    iterations: int | None,
    runs: int,
    seed: int,
    out: Path,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Run methods on the same problems, and say which finds and keeps the support, how soon, and at what cost.

    Each METHOD is spstorm, pstorm, saga, svrg, rda, or FILE.py:NAME for one of your own.
    """
    from .._solver import prepare_folder
    from ..report.comparison import print_comparison, write_comparison
    from ..suite import compare as suite
    from ..suite.cases import planted_cases
    from ..suite.flags import ProblemFlags
    from ..suite.own_problems import case_from_flags

    flags = ProblemFlags(
        problem=problem,
        ridge=ridge,
        groups=groups,
        ratio=ratio,
        target=target,
        step=step,
        c=c,
        batch_size=batch_size,
        iterations=iterations,
    )
    flags.check(searching=False)
    prepare_folder(out)
    if problem:
        case, _notes = case_from_flags(flags, prefers_theorem=False)
        cases = [case]
    else:
        cases = [planted_cases()[name] for name in suite.CASES]
    comparison = suite.compare(methods, cases, seed, runs, jobs, progress=True)
    write_comparison(comparison, out)
    if as_json:
        print_record(comparison)
    else:
        print_comparison(comparison, out)
    if any(notice.startswith("Could not run") for notice in comparison.notices):
        sys.exit(1)
