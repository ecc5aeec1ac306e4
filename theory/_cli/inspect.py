"""`inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from .shared import C, Groups, JsonFlag, Ratio, Ridge, Step, Target, check_method_flags, print_record


def inspect(
    data: Annotated[Path, typer.Argument(help="A LIBSVM or CSV file.")],
    ridge: Ridge = 0.0,
    groups: Groups = None,
    ratio: Ratio = 0.1,
    step: Step = None,
    c: C = None,
    batch_size: Annotated[int, typer.Option(min=1, max=10**7, metavar="M")] = 256,
    sampling: Annotated[str, typer.Option(metavar="iid|reshuffle|balanced", help="How batches are drawn.")] = "iid",
    target: Target = None,
    iterations: Annotated[
        int | None, typer.Option(min=1, help="Of each observed run. Default: 200 epochs, at least 2,000.")
    ] = None,
    runs: Annotated[int, typer.Option(min=0, help="Runs to observe.")] = 3,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="For figures of the forecast and the runs.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Forecast how many epochs your own data needs for the right support, beside runs and bounds. No intercept."""
    from .._solver import SAMPLINGS, choice, prepare_folder
    from ..report.inspection import print_inspection
    from ..suite import inspection
    from ..suite.data_file import problem_in

    check_method_flags(step, c)
    choice("--sampling", sampling, SAMPLINGS)
    if out is not None:
        prepare_folder(out)
    problem = problem_in(data, target, ridge, groups, ratio)
    found = inspection.inspect(problem, step, c, batch_size, sampling, iterations, runs)
    (print_record if as_json else print_inspection)(found)
    if out is not None:
        from ..report.inspection_figures import draw_outlook

        typer.echo(f"Figures: {', '.join(map(str, draw_outlook(found, out)))}", err=True)
