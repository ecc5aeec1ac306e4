"""`theory.check` with the report that it returns, and `theory.compare`."""

import math
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from spstorm import InputError, SPStorm

from ._solver import Fixed, whole_number
from .checking.check import Budget
from .checking.claim import Claim
from .checking.evidence import Verdict
from .problems.problem import Problem
from .report.causes import causes_of
from .report.comparison_report import ComparisonReport
from .report.outcome import claims_and_shared_reasons, first_failure
from .runs.case import SHORTEST_HORIZON
from .runs.generator_runs import GeneratorSimulator
from .runs.simulation import AnyMethod, schedule_for
from .suite.baseline import with_baseline
from .suite.call import call_of
from .suite.compare import run_comparison
from .suite.comparison_inputs import cases_of, keys_of, methods_of
from .suite.interrupts import locating_interrupts
from .suite.migration import brought_up_to_date
from .suite.own_problems import chosen_claims, made_strict, own_case, own_plan
from .suite.results import Results, empty_passes
from .suite.runner import run
from .suite.search import SearchSettings, search_plan
from .suite.storage import read_results
from .suite.tasks import dismiss_workers
from .suite.verdicts import results_of, with_diagnosis

_WORTH_WORKERS = 5e7  # multiplications in one run, from which starting processes pays
_FEWEST_RUNS = 6  # with which a median has a 95% interval
_NO_SCHEDULE = (
    "No schedule was given, so the generator's schedule.step was 1/(2L). "
    "If your theorem needs another step, pass schedule=spstorm.SPStorm(step)."
)


class Report(Fixed):
    """What `check` found. It is true if the check passed, and a notebook shows it as a table with figures.

    Parameters
    ----------
    results : Results
        The record that `save` writes as results.json.

    Attributes
    ----------
    passed : bool
        Whether every claim has a verdict that passes.
    verdicts : dict
        The verdict of each claim by its id: 'supported', 'refuted', 'inconclusive' or 'not-applicable'.
    failures : list of str
        Each reason why the check did not pass.
    """

    _fixed_names = ("passed", "verdicts", "failures")

    def __init__(self, results: Results) -> None:
        self._results = results
        self.verdicts = {each.id: each.verdict for each in results.claims}
        self.failures = list(results.failures)
        self.passed = not results.failures
        self._is_sealed = True

    def __bool__(self) -> bool:
        return self.passed

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write what `verify` writes: index.html, report.md, results.json and junit.xml.

        Parameters
        ----------
        folder : str or path
            The folder to write in. It is made if need be.

        Returns
        -------
        Path
            The path of the page.
        """
        from .report.files import write_report  # matplotlib, which a test that only asserts should not wait for
        from .report.folder import as_path

        path = as_path("folder", folder)
        write_report(self._results, path / "results.json")
        return path / "index.html"

    def __repr__(self) -> str:
        """Put the claim, the k and the seed on the first line, since pytest shows only the start of this."""
        results = brought_up_to_date(self._results)
        causes = causes_of(results)
        claims, shared_reasons = claims_and_shared_reasons(results)
        claims.sort(key=lambda each: (each.passed, first_failure(each) or math.inf))
        head = f"{'Passed' if self.passed else 'FAILED'} with seed {results.seed}"
        if claims and not claims[0].passed:
            head += f": {claims[0].id} is {claims[0].verdict}"
            if k := first_failure(claims[0]):
                head += f" at k = {k:,}"
        elif causes:
            head += f": {causes[0].title[0].lower()}{causes[0].title[1:]}"
        lines = [" ".join([f"{each.title}.", *each.reasons]) for each in causes if each.diagnosis]
        lines += [f"Try: {each.advice}" for each in causes if each.advice]
        lines += [f"{each.id}: {each.verdict}: {each.summary}" for each in claims]
        lines += [*shared_reasons, *results.errors, *results.notices]
        lines += [each for each in results.failures if each.startswith("Worse than")]
        lines += [f"{each.title}: {each.advice}." for each in empty_passes(results) if results.failures]
        return "\n  ".join([head, *lines])

    def _repr_html_(self) -> str:
        from .report.verification import notebook_html

        return notebook_html(self._results)


def check(
    problem: Problem | None = None,
    method: AnyMethod | None = None,
    *,
    batch_size: int | None = None,
    iterations: int | None = None,
    claims: Sequence[str | Claim] | None = None,
    seed: int = 0,
    schedule: SPStorm | None = None,
    quick: bool = False,
    jobs: int | None = None,
    baseline: Report | str | os.PathLike[str] | None = None,
    strict: bool = False,
) -> Report:
    """Run a method on a problem some hundreds of times, and hold the runs to claims.

    A claim whose assumption fails, whose K is out of reach or whose bound is too loose says so, and does not fail the
    check. But a check does not pass if nothing in it could have failed, or if its runs diverge. A report that did not
    pass is also printed.

    Parameters
    ----------
    problem : Problem, optional
        The problem. Without one, each conjecture in `claims` is searched for a counterexample among planted problems.
    method : method object or generator, optional
        A method of `spstorm`, or a generator `(x, draw, prox, schedule)`. The default is `SPStorm()`.
    batch_size : int, optional
        The number of samples in a batch. The default is 256, or 16 in a search.
    iterations : int, optional
        The length of each run. By default, runs go past K if that is affordable and some claim is not in expectation.
    claims : list, optional
        Conjectures, and ids of built-in claims, in which a * matches any text. The default is every claim about runs.
    seed : int, default 0
        Fixes every random choice.
    schedule : SPStorm, optional
        The method whose bounds a generator or another method is held to, and whose step a generator is given.
    quick : bool, default False
        Whether to make 24 runs, and more only to refute a claim. They are too few to support one.
    jobs : int, optional
        The number of processes. The default is one for a small problem, and otherwise one for each core.
    baseline : Report, str or path, optional
        An earlier report on the same problem, or its folder or results.json. A measure that is worse fails the check.
    strict : bool, default False
        Whether the method must be Algorithm 1. It then fails if it departs from any line, or is worse in any measure.

    Returns
    -------
    Report
        It has `passed`, `verdicts`, `failures` and `save(folder)`, and is true if the check passed.

    Examples
    --------
    >>> import spstorm
    >>> import theory
    >>> report = theory.check(theory.planted(), spstorm.SPStorm(0.5), batch_size=16, claims=["thm-3.9-sharp"])
    >>> report.passed, report.verdicts
    (True, {'thm-3.9-sharp': 'supported'})
    """
    budget = Budget(whole_number("seed", seed, at_least=0), bool(quick))
    stored, baseline_file = _stored_results(baseline)
    held_to = schedule_for(method, schedule)
    other_method = None if type(method) is SPStorm and method == held_to else method
    with locating_interrupts():  # not as a decorator, since `call_of` looks for the user in the frame above
        if problem is None and claims:
            size = whole_number("batch_size", 16 if batch_size is None else batch_size)
            steps = whole_number("iterations", SHORTEST_HORIZON if iterations is None else iterations)
            plan = search_plan(chosen_claims(claims), other_method, SearchSettings.of(held_to, size, steps), budget)
        else:
            size = 256 if batch_size is None else batch_size
            case = own_case(problem, held_to, size, iterations, baseline=stored, claims=claims)
            plan = own_plan(case, other_method, budget, claims)
        if strict:
            plan = made_strict(plan)
        if jobs is not None:
            jobs = whole_number("jobs", jobs)
        elif max(case.step_cost * case.horizon for case in plan.cases) < _WORTH_WORKERS:
            jobs = 1
        dismiss_workers()
        results = with_baseline(results_of(run(plan, jobs)), stored, baseline_file)
        if results.failures:  # only a failure prints a call
            results = results.but(call=call_of(check, claims))
        has_default_step = schedule is None and isinstance(plan.simulator, GeneratorSimulator)
        if has_default_step and any(each.own and each.verdict is Verdict.REFUTED for each in results.claims):
            results = results.but(notices=[*results.notices, _NO_SCHEDULE])
        report = Report(with_diagnosis(results, plan))
    is_baseline_unused = stored is not None and not (results.baseline and results.baseline.compared)
    if is_baseline_unused or not report.passed:
        print(report, file=sys.stderr)
    return report


def _stored_results(baseline: object) -> tuple[Results | None, Path | None]:
    """Return the results that the argument `baseline` stands for, and their file if they have one."""
    if baseline is None:
        return None, None
    if isinstance(baseline, Report):
        return baseline._results, None
    if not isinstance(baseline, str | os.PathLike):
        raise InputError(f"baseline must be a report, or the path of its folder or results.json, not {baseline!r}.")
    path = Path(baseline)
    if path.is_dir():
        path /= "results.json"
    return read_results(path), path


@locating_interrupts()
def compare(
    methods: Mapping[Any, AnyMethod | Mapping[Any, AnyMethod]],
    problems: Problem | Mapping[Any, Problem] | None = None,
    *,
    batch_size: int | None = None,
    iterations: int | None = None,
    runs: int = 100,
    seed: int = 0,
    schedule: SPStorm | None = None,
    jobs: int | None = None,
) -> ComparisonReport:
    """Run methods on the same problems, and find which of them identifies the support with the fewest gradients.

    A run's time is the iteration from which its support stays right, and its cost is the sample gradients used by then.
    Both are infinite unless the support is right throughout the second half of the run.

    A method that is a dict of candidates is tuned on each problem, by runs whose seeds are not those of the reported
    runs. The tuning prefers candidates that do not diverge, and that halve their distance to the solution. Of those it
    takes the one with the least median cost.

    Parameters
    ----------
    methods : dict
        The methods by name. Each is a method of `spstorm`, a generator `(x, draw, prox, schedule)`, or a dict of those.
    problems : Problem or dict, optional
        A problem, which gets the key 'problem', or a dict of them. If the keys are numbers, each method's median time
        is fitted by a power of the key. The default is four built-in problems.
    batch_size : int, optional
        The number of samples in a batch. The default is 256, or a built-in problem's own.
    iterations : int, optional
        The length of each run. By default, runs go past S-PStorm's K if that is affordable.
    runs : int, default 100
        The number of runs of each method on each problem, and of each candidate in the tuning. It is at least 6.
    seed : int, default 0
        Fixes every random choice.
    schedule : SPStorm, optional
        The method whose step, β_k and ζ_k a generator is given. The default is `SPStorm()`, or a built-in problem's.
    jobs : int, optional
        The number of processes. The default is one for a small comparison, and otherwise one for each core.

    Returns
    -------
    ComparisonReport
        It has `rows`, `cheapest[problem]`, `chosen[method][problem]`, `exponents[method]`, `notices` and
        `save(folder)`. An exponent is (estimate, low, high). That 95% interval covers the sampling noise of the runs,
        and not the misfit of a power law.

    Raises
    ------
    InputError
        If an argument is wrong, a generator is at fault, or no method can run.

    Examples
    --------
    >>> import spstorm
    >>> import theory
    >>> methods = {"S-PStorm": spstorm.SPStorm(0.5), "RDA": {gamma: spstorm.RDA(gamma) for gamma in (0.001, 1, 1000)}}
    >>> problems = {margin: theory.planted(dual_margin=margin) for margin in (0.04, 0.02, 0.01)}
    >>> result = theory.compare(methods, problems, batch_size=4, iterations=5000, runs=40)
    >>> result.chosen["RDA"][0.02]
    1
    >>> estimate, low, high = result.exponents["S-PStorm"]
    >>> round(estimate)
    -2
    """
    runs = whole_number("runs", runs, at_least=_FEWEST_RUNS)
    seed = whole_number("seed", seed, at_least=0)
    batch_size = None if batch_size is None else whole_number("batch_size", batch_size)
    iterations = None if iterations is None else whole_number("iterations", iterations)
    jobs = None if jobs is None else whole_number("jobs", jobs)
    schedule = None if schedule is None else schedule_for(None, schedule)
    compared = methods_of(methods)
    cases = cases_of(problems, schedule, batch_size, iterations, any(each.has_generator for each in compared))
    dismiss_workers()
    return ComparisonReport(run_comparison(compared, cases, seed, runs, jobs), keys_of(compared, cases))
