"""The `verify` command checks the claims, and `replay` tries a saved counterexample again."""

import itertools
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click import argument, option

from . import shared
from .shared import PATH, as_list, print_record

if TYPE_CHECKING:
    from ..suite.results import ClaimResult

_FAILURES_TOLD_AT_ONCE = 3  # the rest come under their cause at the end
_CODE = "FILE.py:NAME"


@click.command(short_help="Check every claim against runs, and write a report.")
@option("--quick", is_flag=True, help="Make few runs: enough to refute a claim, too few to support it.")
@option("--fail-fast", is_flag=True, help="Stop at the first claim that fails.")
@shared.seed_option
@option("--out", type=PATH, default="reports/latest", metavar="DIR", help="The folder for the report.")
@option(
    "--claim",
    multiple=True,
    callback=as_list,
    metavar="ID",
    help="Check only this claim. A * in the id matches any text. Repeatable.",
)
@option("--method", metavar=_CODE, help="Check this generator in place of S-PStorm.")
@option("--strict", is_flag=True, help="Fail a --method that departs from Algorithm 1, or is worse than it.")
@option(
    "--conjecture",
    multiple=True,
    callback=as_list,
    metavar=_CODE,
    help="Check this conjecture on --problem, or else search for a counterexample. Repeatable.",
)
@shared.problem_options
@option("--baseline", type=PATH, metavar="FILE", help="Compare with this earlier results.json.")
@option("--accept", is_flag=True, help="If every claim passes, make this run the baseline.")
@shared.jobs_option
@shared.json_option
@shared.runs_users_code
def verify(
    quick: bool,
    fail_fast: bool,
    seed: int,
    out: Path,
    claim: list[str],
    method: str | None,
    strict: bool,
    conjecture: list[str],
    problem: str | None,
    ridge: float,
    groups: str | None,
    ratio: float,
    target: str | None,
    step: float | None,
    c: float | None,
    batch_size: int | None,
    iterations: int | None,
    baseline: Path | None,
    accept: bool,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Check every claim, and write index.html, report.md, results.json and junit.xml."""
    from spstorm import InputError

    from ..report.folder import ReportFolder
    from ..report.recognition import ReportKind
    from ..suite.flags import ProblemFlags
    from ..suite.tasks import workers_starting

    flags = ProblemFlags(problem, ridge, groups, ratio, target, step, c, batch_size, iterations)
    flags.check(searching=bool(conjecture))
    if accept and (baseline is None or quick or claim or method or problem or conjecture):
        raise InputError(
            "--accept needs --baseline FILE and a whole run: no --quick, --claim, --method, --problem or --conjecture."
        )
    would_replace_baseline = baseline is not None and _is_same_file(baseline, out / "results.json")
    if would_replace_baseline and not accept:
        raise InputError("This run would overwrite its own baseline. Give another --out, or --accept.")
    ReportFolder(out, ReportKind.VERIFY).prepare()
    if accept and baseline:
        ReportFolder(baseline.parent, ReportKind.VERIFY, baseline.name).prepare(without=["junit.xml"])
    whole_suite = not (claim or method or problem or conjecture or fail_fast)
    with workers_starting(jobs if whole_suite else 1):
        from ..checking.check import Budget
        from ..report import terminal
        from ..report.files import write_report
        from ..report.numbers import printable
        from ..suite import verify as suite
        from ..suite.cases import all_cases
        from ..suite.storage import read_results

        stored = read_results(baseline) if baseline is not None and (baseline.exists() or not accept) else None
        if whole_suite:
            all_cases()  # they are kept, so this builds them while the workers start

    failures = itertools.count()

    def tell(failed: "ClaimResult") -> None:
        if next(failures) < _FAILURES_TOLD_AT_ONCE:
            print(printable(f"{failed.id} is {failed.verdict}: {failed.summary}"), file=sys.stderr, flush=True)

    options = suite.Options(
        budget=Budget(seed, quick),
        patterns=claim,
        method=method,
        conjectures=conjecture,
        flags=flags,
        strict=strict,
        fail_fast=fail_fast,
        baseline_file=baseline,
        accept=accept,
    )
    results, new_baseline = suite.verify(options, stored, jobs, on_failure=tell)
    if would_replace_baseline and not new_baseline:
        out /= "not-accepted"  # the baseline must outlive a run that failed
    shared.write_in(out, lambda folder: write_report(results, folder / "results.json"))
    if new_baseline and baseline and not would_replace_baseline:
        write_report(new_baseline, baseline, junit=False)
    if as_json:
        print_record(results)
    else:
        terminal.print_verdicts(results, out, baseline if new_baseline else None)
    sys.exit(1 if results.failures else 0)


def _is_same_file(first: Path, second: Path) -> bool:
    """Return whether two paths lead to one file, which need not exist yet. A disk may ignore the case of letters."""
    if os.path.exists(first) and os.path.exists(second):
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


@click.command()
@argument("file", type=PATH)
@option("--conjecture", metavar=_CODE, help="Where the conjecture is now, if it has moved.")
@option("--method", metavar=_CODE, help="Where the counterexample's method is now, if it has moved.")
@option("--solver", metavar=_CODE, help="The solver to try on a counterexample from check_solver.")
@shared.json_option
@shared.runs_users_code
def replay(file: Path, conjecture: str | None, method: str | None, solver: str | None, as_json: bool) -> None:
    """Try a saved counterexample again. Exits with 1 while it still refutes its claim.

    FILE comes from the counterexamples folder that verify writes, or that the report of check_solver saves. The
    counterexample to a conjecture or to a solver names its Python file, which is then run.
    """
    from spstorm import InputError

    from ..solvers.results import COUNTEREXAMPLE_KIND
    from ..suite import counterexamples
    from ..suite.storage import content_of

    content = content_of(file, "a file from the counterexamples folder of verify or check_solver")
    is_of_solver = solver is not None or content.get("kind") == COUNTEREXAMPLE_KIND
    if is_of_solver:
        from ..solvers.counterexamples import replay_file

        if conjecture or method:
            raise InputError("A counterexample to a solver takes --solver, and neither --conjecture nor --method.")
        outcome = replay_file(file, solver)
    else:
        outcome = counterexamples.replay(file, conjecture, method)
    if as_json:
        print_record(outcome)
    else:
        print(f"{outcome.claim}: {outcome.verdict}: {outcome.summary}")
        if not is_of_solver:  # a solver's inputs are whole matrices
            print(f"Inputs: {outcome.inputs}")
    sys.exit(0 if outcome.verdict == "supported" else 1)
