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
@option("--tune", is_flag=True, help="Tune each built-in method's step, from 1/8 to 16 times its default.")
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
@shared.runs_users_code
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
    tune: bool,
    runs: int,
    seed: int,
    out: Path,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Run methods on the same problems, and say which finds and keeps the support, how soon, and at what cost.

    Each METHOD is spstorm, pstorm, saga, svrg, rda, or FILE.py:NAME for one of your own. If NAME is a dict of
    candidates, the best of them is chosen on each problem. The NAME of --problem may be a dict of problems.
    """
    from .. import _api
    from ..report.comparison import print_comparison
    from ..report.folder import ReportFolder
    from ..report.recognition import ReportKind
    from ..suite.comparison_flags import cases_from_flags, method_called
    from ..suite.comparison_results import CRASH
    from ..suite.flags import ProblemFlags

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
    ReportFolder(out, ReportKind.COMPARE).prepare()
    # These are what `compare` would make of a user's own objects, and its annotations name only those objects.
    cases = cases_from_flags(flags)
    named = {name: method_called(name, tune) for name in methods}
    report = _api.compare(named, cases, runs=runs, seed=seed, jobs=jobs)  # type: ignore[arg-type]
    shared.write_in(out, report.save)
    comparison = report._results
    if as_json:
        print_record(comparison)
    else:
        print_comparison(comparison, out)
    if any(notice.startswith(CRASH) for notice in comparison.notices):
        sys.exit(1)
