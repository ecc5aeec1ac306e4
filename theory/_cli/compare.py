"""`compare`."""

from pathlib import Path
from typing import Annotated

import typer

from . import shared
from .shared import JsonFlag, print_record


def compare(
    methods: Annotated[
        list[str], typer.Argument(metavar="METHOD...", help="spstorm, pstorm, saga, svrg, rda, or FILE.py:NAME.")
    ],
    problem: shared.ProblemFlag = None,
    ridge: shared.Ridge = 0.0,
    groups: shared.Groups = None,
    ratio: shared.Ratio = 0.1,
    target: shared.Target = None,
    step: shared.Step = None,
    c: shared.C = None,
    batch_size: shared.BatchSize = None,
    iterations: shared.Iterations = None,
    runs: Annotated[int, typer.Option(min=6, max=10_000, help="Of each method on each problem.")] = 100,
    seed: shared.Seed = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the report.")] = Path("reports/latest/comparison"),
    jobs: shared.Jobs = None,
    as_json: JsonFlag = False,
) -> None:
    """Run methods on the same problems, and say which finds and keeps the support, how soon, and at what cost."""
    from .._solver import prepare_folder
    from ..report.comparison import print_comparison, write_comparison
    from ..suite import compare as suite
    from ..suite.cases import planted_cases

    flags = shared.ProblemFlags(problem, ridge, groups, ratio, target, step, c, batch_size, iterations)
    flags.check(searching=False)
    prepare_folder(out)
    cases = [flags.case(by_theorem=False)[0]] if problem else [planted_cases()[name] for name in suite.CASES]
    comparison = suite.compare(methods, cases, seed, runs, jobs, progress=True)
    write_comparison(comparison, out)
    if as_json:
        print_record(comparison)
    else:
        print_comparison(comparison, out)
    raise typer.Exit(any(notice.startswith("Could not run") for notice in comparison.notices))
