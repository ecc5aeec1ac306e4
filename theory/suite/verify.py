"""`verify`: chooses a plan from the command's flags, runs it, and compares the results with a baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import msgspec

from spstorm import InputError

from ..checking.check import Budget, Demand
from ..checking.claim import Claim
from ..checking.evidence import Evidence, Verdict
from ..checking.on_distribution import NO_DISTRIBUTION
from ..claims.registry import CLAIMS, WITHDRAWN, select
from ..runs.generator_runs import GeneratorSimulator
from ..runs.simulation import name_of, simulate_case, simulator_for
from ..runs.user_code import CodeReference
from . import baseline
from .cases import all_cases, planted_cases
from .flags import ProblemFlags
from .mutation_tests import MutationTests
from .own_problems import case_from_flags, claims_about_runs, made_strict, own_plan
from .plan import Plan
from .results import ClaimResult, Results
from .runner import run
from .search import SearchSettings, load_conjecture, search_plan
from .storage import as_stored
from .verdicts import result_of, results_of, with_diagnosis

_LIKELIEST_CATCHERS = ("quiet", "quiet-experiments")  # these cases share one kernel, and catch most wrong edits
_QUICK_CONTROLS = ("quiet", "ridgeless")


@dataclass(frozen=True)
class Options:
    """The flags of `verify` that say what to check."""

    budget: Budget
    patterns: Sequence[str] = ()  # of claims' ids
    method: str | None = None  # FILE.py:NAME
    conjectures: Sequence[str] = ()  # FILE.py:NAME
    flags: ProblemFlags = field(default_factory=ProblemFlags)
    strict: bool = False
    fail_fast: bool = False
    baseline_file: Path | None = None
    accept: bool = False

    @property
    def own_problem(self) -> bool:
        """Whether the cases are a user's problem or come from a search, and are not the built-in ones."""
        return bool(self.flags.problem or self.conjectures)

    def as_words(self) -> list[str]:
        """Return the flags that a command needs to check the same code again."""
        words = ["--method", self.method] if self.method else []
        words += self.flags.as_words()
        words += [word for each in self.conjectures for word in ("--conjecture", each)]
        return [*words, "--strict"] if self.strict else words


class Verification(NamedTuple):
    """The results of `verify`, and those to store as the baseline if the run was accepted as one."""

    results: Results
    new_baseline: Results | None


def verify(
    options: Options, stored: Results | None, jobs: int | None, on_failure: Callable[[ClaimResult], None]
) -> Verification:
    """Check the claims. `stored` is the baseline, and `on_failure` hears of each claim once, as soon as it fails."""
    plan, alone = _check(options, stored, jobs, on_failure)
    alone = alone.but(arguments=options.as_words(), patterns=list(options.patterns))
    results = baseline.with_baseline(alone, stored, options.baseline_file)
    if options.accept and not alone.failures:
        return Verification(msgspec.structs.replace(results, failures=[]), alone)
    return Verification(with_diagnosis(results, plan), None)


def _check(
    options: Options, stored: Results | None, jobs: int | None, on_failure: Callable[[ClaimResult], None]
) -> tuple[Plan, Results]:
    """Run the plan that the options ask for, and return it with its results."""
    method = None if options.method is None else CodeReference.parse(options.method, "--method")

    def carry_out(plan: Plan, jobs: int | None, progress: bool) -> Results:
        failed: set[Claim] = set()

        def listen(claim: Claim, evidence: Evidence) -> bool:
            result = result_of(plan, claim, evidence)
            if not result.passed and claim not in failed:
                failed.add(claim)
                on_failure(result)
            return options.fail_fast and bool(failed)

        return results_of(run(plan, jobs, progress, listen))

    if options.own_problem:
        plan, notices = _plan_for_own(options, method, stored)
        if options.strict:
            plan = made_strict(plan)
        results = carry_out(plan, jobs, progress=True)
        return plan, results.but(notices=notices + results.notices)
    if options.fail_fast:
        plan = _first_look(options.budget.seed, options.patterns, method)
        results = carry_out(plan, jobs=1, progress=False)
        if any(each.verdict is Verdict.REFUTED and not each.passed for each in results.claims):
            return plan, results
    plan = built_in_plan(options.budget, options.patterns, method, options.strict)
    if options.strict:
        plan = made_strict(plan)
    if options.patterns or method:
        return plan, carry_out(plan, jobs, progress=True)
    # The mutation tests test the suite itself, so they run only with all of it.
    mutation_tests = MutationTests(options.budget)
    results = carry_out(replace(plan, other_tasks=mutation_tests.tasks), jobs, progress=True)
    return plan, as_stored(mutation_tests.added_to(results))


def built_in_plan(
    budget: Budget, patterns: Sequence[str] = (), method: CodeReference | None = None, strict: bool = False
) -> Plan:
    """Plan the claims that match `patterns` on the built-in cases, for the shipped solver or for a user's `method`."""
    claims = _selected(patterns)
    simulator = simulator_for(method)
    cases = []
    if any(each.check.uses_cases for each in claims):
        known = planted_cases() if method else all_cases()
        cases = [case for case in known.values() if not (budget.quick and case.expensive)]
        cases.sort(key=lambda case: case.name not in _LIKELIEST_CATCHERS)
    if method is None:
        if budget.quick:  # the exact distribution is the sharper test of the shipped solver, and costs less
            cases = [case if case.name in _QUICK_CONTROLS else replace(case, has_control=False) for case in cases]
        return Plan(cases, claims, budget, proves=True)

    claims = [each for each in claims if each.check.takes_any_method and each.expected is not Verdict.REFUTED]
    if not claims:
        raise InputError("--method is checked by claims about runs, such as thm-3.9-sharp, and --claim names none.")
    if strict and not isinstance(simulator, GeneratorSimulator):
        raise InputError(f"--strict cannot be met by {name_of(method)}: {NO_DISTRIBUTION}.")
    # A few steps here make a broken file fail at once, before any worker starts.
    short_case = replace(planted_cases()[_LIKELIEST_CATCHERS[0]], iterations=10)
    list(simulate_case(short_case, simulator, seed=0, runs=range(3), request={}))
    return Plan(cases, claims, budget, simulator, name_of(method))


def _selected(patterns: Sequence[str]) -> list[Claim]:
    """Return the built-in claims that match. A withdrawn one is among them only if its whole id is given."""
    return select(patterns, CLAIMS | {id: each for id, each in WITHDRAWN.items() if id in patterns})


def _first_look(seed: int, patterns: Sequence[str], method: CodeReference | None) -> Plan:
    """Plan a few runs that need no worker, for a check that is to stop at its first failure."""
    claims = [each for each in _selected(patterns) if each.check.reads_runs]
    claims = [each for each in claims if each.check.demand is Demand.BOUNDS]
    cases = [planted_cases()[name] for name in _LIKELIEST_CATCHERS]
    return Plan(cases, claims, Budget(seed, quick=True), simulator_for(method), name_of(method) if method else None)


def _plan_for_own(options: Options, method: CodeReference | None, stored: Results | None) -> tuple[Plan, list[str]]:
    """Return the plan for --problem or --conjecture, and the notices on the problem and its method."""
    flags = options.flags
    references = [CodeReference.parse(each, "--conjecture") for each in options.conjectures]
    by_id = {load_conjecture(each).id: each for each in references}
    if len(by_id) < len(set(references)):
        raise InputError("Two conjectures have the same id. Rename one.")
    conjectures = [each for id, each in by_id.items() if not options.patterns or id in options.patterns]
    patterns = [pattern for pattern in options.patterns if pattern not in by_id]

    if flags.problem is not None:
        case, notices = case_from_flags(flags, prefers_theorem=True, baseline=stored)
        theorems = patterns if options.patterns else claims_about_runs(case)
        return own_plan(case, method, options.budget, [*theorems, *map(load_conjecture, conjectures)]), notices
    if patterns:
        raise InputError(f"--claim {patterns[0]} names none of the conjectures. Check it in a run of its own.")
    usual = SearchSettings()
    settings = SearchSettings(
        step=flags.step,
        c=None if flags.c == 1 else flags.c,
        batch_size=flags.batch_size or usual.batch_size,
        iterations=flags.iterations or usual.iterations,
    )
    return search_plan(conjectures, method, settings, options.budget), []
