"""The `verify` command checks the claims, and `replay` tries a saved counterexample again."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click
import msgspec
from click import argument, option

from . import shared
from .shared import PATH, as_list, print_record

if TYPE_CHECKING:
    from ..checking.claim import Budget
    from ..runs.user_code import Named
    from ..suite.plan import Plan
    from ..suite.results import ClaimResult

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
@option("--strict", is_flag=True, help="Fail a --method whose runs depart from the exact distribution of Algorithm 1.")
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

    from .._solver import prepare_folder
    from ..suite.tasks import workers_starting

    flags = shared.ProblemFlags(problem, ridge, groups, ratio, target, step, c, batch_size, iterations)
    flags.check(searching=bool(conjecture))
    if accept and (baseline is None or quick or claim or method or problem or conjecture):
        raise InputError(
            "--accept needs --baseline FILE and a whole run: no --quick, --claim, --method, --problem or --conjecture."
        )
    if baseline is not None and not accept and baseline.resolve() == (out / "results.json").resolve():
        raise InputError("This run would overwrite its own baseline. Give another --out, or --accept.")
    whole_suite = not (claim or method or problem or conjecture or fail_fast)
    with workers_starting(jobs if whole_suite else 1):
        from ..checking.claim import Budget
        from ..report import terminal
        from ..report.files import write_report
        from ..report.numbers import printable
        from ..runs.user_code import Named
        from ..suite.baseline import compare
        from ..suite.cases import all_cases
        from ..suite.check import check_cases
        from ..suite.diagnosis import diagnosed
        from ..suite.storage import read_results
        from ..suite.verify import first_look, plan_for

        stored = read_results(baseline) if baseline is not None and (baseline.exists() or not accept) else None
        for folder in (out, *([baseline.parent] if accept and baseline else [])):
            prepare_folder(folder)
        if whole_suite:
            all_cases()  # they are kept

    told: list[str] = []

    def tell(failed: "ClaimResult") -> bool:
        if len(told) < 3:  # the rest come under their cause at the end
            print(printable(f"{failed.id} is {failed.verdict}: {failed.summary}"), file=sys.stderr, flush=True)
        told.append(failed.id)
        return fail_fast

    budget, patterns, own = Budget(seed, quick), claim or [], bool(problem or conjecture)
    named = None if method is None else Named.parse(method, "--method")
    alone, notices = None, list[str]()
    if fail_fast and not own:
        plan = first_look(seed, patterns, named)
        alone = check_cases(replace(plan, strict=strict), jobs=1, on_failure=tell)
    if alone is None or not any(each.verdict == "refuted" and not each.passed for each in alone.claims):
        conjectures = [Named.parse(each, "--conjecture") for each in conjecture or []]
        plan, notices = (
            _own(flags, conjectures, patterns, named, budget)
            if own
            else (plan_for(budget, patterns, named, strict), [])
        )
        alone = check_cases(replace(plan, strict=strict), jobs, progress=True, on_failure=tell)
    arguments = [word for each in conjecture or [] for word in ("--conjecture", each)] + ["--strict"] * strict
    arguments = (["--method", method] if method else []) + flags.as_words() + arguments
    alone = alone.but(arguments=arguments, notices=notices + alone.notices)

    accepted = accept and not alone.failures
    # `nox -s verify` always names the baseline of the built-in cases, which says nothing on a user's own.
    comparable = stored and stored.own_problem == own
    results = alone.but(baseline=compare(stored, alone, str(baseline))) if stored and comparable else alone
    if accepted and baseline:
        results = msgspec.structs.replace(results, failures=[])
        write_report(alone, baseline, junit=False)
    else:
        results = diagnosed(results, plan)
    write_report(results, out / "results.json")
    if as_json:
        print_record(results)
    else:
        terminal.print_verdicts(results, out, baseline if accepted else None)
    sys.exit(1 if results.failures else 0)


def _own(
    flags: shared.ProblemFlags,
    conjectures: list["Named"],
    patterns: list[str],
    method: "Named | None",
    budget: "Budget",
) -> tuple["Plan", list[str]]:
    """The plan for --problem or --conjecture, and what the reader of a data file has to say."""
    from spstorm import InputError

    from ..suite.own import claims_about_runs, own_plan
    from ..suite.search import Setting, load_conjecture, search_plan

    loaded = {load_conjecture(each).id: each for each in conjectures}
    if len(loaded) < len(set(conjectures)):
        raise InputError("Two conjectures have the same id. Rename one.")
    chosen = [each for id, each in loaded.items() if not patterns or id in patterns]
    theorems = [pattern for pattern in patterns if pattern not in loaded]
    if flags.problem is None:
        if theorems:
            raise InputError(f"--claim {theorems[0]} names none of the conjectures. Check it in a run of its own.")
        usual = Setting(step=flags.step, c=None if flags.c == 1 else flags.c)
        sizes = {"batch_size": flags.batch_size or usual.batch_size, "iterations": flags.iterations or usual.iterations}
        return search_plan(chosen, method, msgspec.structs.replace(usual, **sizes), budget), []
    case, notices = flags.case(by_theorem=True)
    claims = [*(theorems if patterns else claims_about_runs(case)), *map(load_conjecture, chosen)]
    return own_plan(case, method, budget, claims), notices


@click.command()
@argument("file", type=PATH)
@option("--conjecture", metavar=_CODE, help="Where the conjecture is now, if it has moved.")
@option("--method", metavar=_CODE, help="Where the counterexample's method is now, if it has moved.")
@shared.json_option
def replay(file: Path, conjecture: str | None, method: str | None, as_json: bool) -> None:
    """Try a saved counterexample again. Exits with 1 while it still refutes its claim.

    FILE comes from the counterexamples folder that verify writes. The counterexample to a conjecture names the
    conjecture's Python file, which is then run.
    """
    from ..suite import counterexamples

    outcome = counterexamples.replay(file, conjecture, method)
    if as_json:
        print_record(outcome)
    else:
        print(f"{outcome.claim}: {outcome.verdict}: {outcome.summary}\nInputs: {outcome.inputs}")
    sys.exit(0 if outcome.verdict == "supported" else 1)
