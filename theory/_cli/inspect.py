"""The `inspect` command forecasts when S-PStorm finds the support on a data file."""

from functools import partial
from pathlib import Path

import click
from click import argument, option

from . import shared
from .shared import PATH, WholeNumber, print_record


@click.command(short_help="Forecast how many epochs your data needs for the right support.")
@argument("data", type=PATH)
@shared.ridge_option
@shared.groups_option
@shared.ratio_option
@shared.step_option
@shared.c_option
@option("--batch-size", type=WholeNumber(1, 10**7), default=256, metavar="M", help="The number of samples in a batch.")
@option("--sampling", default="iid", metavar="iid|reshuffle|balanced", help="How the batches are drawn.")
@shared.target_option
@option(
    "--iterations",
    type=WholeNumber(min=1),
    metavar="N",
    help="The length of each observed run. Default: 200 epochs, and at least 2,000 iterations.",
)
@option("--runs", type=WholeNumber(min=0), default=3, metavar="N", help="The number of runs to observe.")
@option("--out", type=PATH, metavar="DIR", help="Draw figures of the forecast and the runs in this folder.")
@shared.json_option
def inspect(
    data: Path,
    ridge: float,
    groups: str | None,
    ratio: float,
    step: float | None,
    c: float | None,
    batch_size: int,
    sampling: str,
    target: str | None,
    iterations: int | None,
    runs: int,
    out: Path | None,
    as_json: bool,
) -> None:
    """Forecast how many epochs your own data needs for the right support, and show runs and bounds beside that.

    DATA is a LIBSVM or CSV file. The model has no intercept.
    """
    from .._solver import SAMPLINGS, choice
    from ..report.folder import ReportFolder
    from ..report.inspection import print_inspection
    from ..report.recognition import ReportKind
    from ..suite import inspection
    from ..suite.data_file import problem_in
    from ..suite.flags import check_method_flags

    check_method_flags(step, c)
    choice("--sampling", sampling, SAMPLINGS)
    if out is not None:
        ReportFolder(out, ReportKind.INSPECT).prepare()
    problem = problem_in(data, target, ridge, groups, ratio)
    result = inspection.inspect(
        problem, step=step, c=c, batch_size=batch_size, sampling=sampling, steps=iterations, runs=runs
    )
    if as_json:
        print_record(result)
    else:
        print_inspection(result)
    if out is not None:
        from ..report.inspection_figures import write_figures

        figures = shared.write_in(out, partial(write_figures, result))
        click.echo(f"Figures: {', '.join(map(str, figures))}", err=True)
