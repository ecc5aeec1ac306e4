"""This module groups the failures of a run of `verify` under their causes, with the likeliest cause first.

A cause tells one story: its diagnosis, its first failure and its figure are all of the same case.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..checking.evidence import Verdict, cases_that_refute
from ..diagnosis.diagnose import Diagnosis
from ..suite.migration import brought_up_to_date
from ..suite.results import DIVERGE, Change, ClaimResult, Results, empty_passes
from . import commands, diagnosis_words
from .figure_choice import FigureChoice, choose_for_change, choose_for_claims
from .numbers import counted, listed
from .outcome import findings_of, first_failure, headline_without_failures
from .promises import is_about_another_method


class Failure(NamedTuple):
    """A failure is what one command tries again: a claim, the comparison with the baseline, or the whole run."""

    name: str  # for a list of failures
    summary: str
    command: str | None  # None for a call from Python whose source is not known
    claim: ClaimResult | None = None
    details: Sequence[str] = ()  # whatever else the same command tries again
    is_against_baseline: bool = False

    @property
    def description(self) -> str:
        """The summary, after the verdict of the claim if there is one."""
        return f"{self.claim.id} is {self.claim.verdict}: {self.summary}" if self.claim else self.summary


class Cause(NamedTuple):
    """A cause holds the failures that probably have one explanation, and what is known about it."""

    title: str
    failures: list[Failure]  # the one that shows the cause best comes first
    reasons: Sequence[str] = ()
    figure: FigureChoice | None = None
    diagnosis: Diagnosis | None = None
    advice: str | None = None  # a command to try next, where trying a failure again would not help
    place: commands.Place | None = None  # where the commands are to be run

    @property
    def guess(self) -> str | None:
        """A sentence that names the nearest wrong solver."""
        return diagnosis_words.guess_of(self.diagnosis) if self.diagnosis else None

    @property
    def lines(self) -> list[diagnosis_words.LineState]:
        """The lines of Algorithm 1 with their states, if they were tested."""
        return diagnosis_words.states_of_lines(self.diagnosis) if self.diagnosis else []


def headline_of(results: Results, causes: list[Cause]) -> tuple[str, str]:
    """Return the tone and the headline of the whole run."""
    if causes:
        return "bad", f"Failed. {causes[0].title}."
    return headline_without_failures(results)


def causes_of(results: Results) -> list[Cause]:
    """Return the causes of a run's failures, the likeliest first. Every failure is under exactly one."""
    if not results.failures:
        return []
    results = brought_up_to_date(results)
    changed_lines = _changed_lines(results)
    by_runs = []  # the built-in claims that fail because of what the method does
    other_groups: dict[str, list[ClaimResult]] = {}  # each conjecture alone, and the other claims by section
    for claim in results.claims:
        if claim.passed:
            continue
        depends_on_change = any(line in changed_lines for line in claim.depends_on or ())
        if claim.own:
            other_groups.setdefault(claim.id, []).append(claim)
        elif cases_that_refute(claim.rows) or depends_on_change:
            by_runs.append(claim)
        else:
            other_groups.setdefault(claim.section, []).append(claim)

    worse = sorted(results.baseline.worse, key=lambda each: -each.factor) if results.baseline else []
    in_runs = [_cause_in_runs(results, by_runs, worse)] if by_runs or worse else []
    others = [_cause_in_claims(results, claims) for claims in other_groups.values()]
    # A wrong part of the solver explains its runs, unless a line is known to depart.
    causes = in_runs + others if changed_lines else others + in_runs
    for cause in _causes_in_suite(results):
        if cause.title == DIVERGE and changed_lines and in_runs:
            in_runs[0].failures.append(_failure_of_divergence(results))
        else:
            causes.append(cause)
    if not causes:
        causes = [Cause("The results list these failures", [_failure_of_run(results, results.failures)])]
    return [each._replace(place=commands.where_to_run(results)) for each in causes]


def _changed_lines(results: Results) -> list[str]:
    """Return the lines of Algorithm 1 from which the method was found to depart."""
    return [each.line for each in results.diagnosis.departures] if results.diagnosis else []


def _failure_of_claim(results: Results, claim: ClaimResult, figure: FigureChoice | None = None) -> Failure:
    """Return a claim's failure. If the figure shows that claim, it is told on the figure's case."""
    summary = _summary_on_case(claim, figure) if figure and figure.claim is claim else claim.summary
    return Failure(claim.id, summary, commands.rerun(results, [claim.id]), claim)


def _summary_on_case(claim: ClaimResult, figure: FigureChoice) -> str:
    name = figure.case.name
    refuting = [row for row in findings_of(claim) if row.case == name and row.verdict is Verdict.REFUTED]
    row = next(row for row in refuting if row.first_failure == figure.first_failure)
    if row.failed is None:
        summary = f"on {name}, {row.note}" if row.note else f"on {name}"
    else:
        summary = f"{row.failed} of {row.runs} runs fail on {name}"
        if row.first_failure:
            summary += f", {'' if row.at_k else 'the first '}at k = {row.first_failure:,}"
        _, _, on_divergence = (row.note or "").partition("; ")  # the note begins with that same k
        if on_divergence:
            summary += f"; {on_divergence}"
    others = len(cases_that_refute(claim.rows)) - 1
    return f"{summary}. It fails on {counted(others, 'more case')} too" if others else summary


def _failure_against_baseline(results: Results, worse: list[Change]) -> Failure:
    """Return one failure for all the measures that are worse, told by the first of them."""
    summary = f"On {worse[0].case}, {worse[0].in_words}"
    if len(worse) > 1:
        cases = len({each.case for each in worse})
        summary += f". In all, {len(worse)} measures are worse" + (f", on {cases} cases" if cases > 1 else "")
    name = f"{counted(len(worse), 'measure')} against the baseline"
    return Failure(name, summary, commands.rerun_against_baseline(results), is_against_baseline=True)


def _failure_of_run(results: Results, descriptions: Sequence[str]) -> Failure:
    """Return one failure for things that only the whole run can try again."""
    return Failure("the whole run", descriptions[0], commands.rerun(results), details=descriptions[1:])


def _failure_of_divergence(results: Results) -> Failure:
    """Return the failure of runs that diverge after an edit. Advice on the step would lead away from that edit."""
    cases = listed([case.name for case in results.cases if case.diverged])
    return Failure("runs that diverge", f"Runs diverge on {cases}", commands.rerun(results))


def _cause_in_runs(results: Results, claims: list[ClaimResult], worse: list[Change]) -> Cause:
    """Return the one cause of the claims that the runs break, and of the measures that are worse than before."""
    failures, figure = _failures_and_figure(results, claims, worse)
    diagnosis = results.diagnosis
    symptom = f"The runs break {counted(len(claims), 'claim')}" if claims else "The runs are worse than the baseline's"
    # That a method differs from Algorithm 1 does not explain why it fell behind its own baseline.
    if not diagnosis or (not claims and is_about_another_method(results)):
        return Cause(symptom, failures, figure=figure)

    if diagnosis.another_method:
        reason = (
            f"It departs from {len(diagnosis.departures)} of the 4 lines of Algorithm 1, so these theorems do not "
            "speak of it, and their failing says nothing against it. "
            "To see how well it does, compare it with S-PStorm."
        )
        title = "This method is plainly not S-PStorm"
        advice = commands.comparison(results)
        return Cause(title, failures, reasons=[reason], figure=figure, diagnosis=diagnosis, advice=advice)

    reasons = diagnosis_words.reasons_of(diagnosis)
    if diagnosis.departures:
        title = diagnosis_words.title_of(diagnosis)
    elif diagnosis.single_precision:
        title = f"{symptom}, perhaps only by the rounding of single precision"
    else:
        title = f"{symptom}, for a cause that was not found"
        if not claims:
            reasons.append("The baseline may also be of a variant that did better than Algorithm 1.")
    return Cause(title, failures, reasons=reasons, figure=figure, diagnosis=diagnosis)


def _failures_and_figure(
    results: Results, claims: list[ClaimResult], worse: list[Change]
) -> tuple[list[Failure], FigureChoice | None]:
    """Return the failures of the runs and the figure that shows them best. The failure that it shows comes first."""
    departures = results.diagnosis.departures if results.diagnosis else []
    failing = {name for each in claims for name in cases_that_refute(each.rows)} | {each.case for each in worse}
    cases = [case for case in results.cases if case.name in failing]
    if departures:
        cases = [case for case in cases if case.name == departures[0].cases[0]] or cases
    preferred_curve = "distance" if departures and departures[0].line in ("prox", "move") else "error"
    figure = choose_for_claims(cases, claims, preferred_curve)

    by_name = {case.name: case for case in cases}
    change = next((each for each in worse if each.case in by_name), None)
    if change and not (figure and figure.claim_bounds_curve):
        figure = choose_for_change(by_name[change.case], change)
    drawn_first = sorted(claims, key=lambda each: figure is None or each is not figure.claim)
    failures = [_failure_of_claim(results, each, figure) for each in drawn_first]
    if worse:
        against_baseline = _failure_against_baseline(results, sorted(worse, key=lambda each: each is not change))
        is_drawn = figure is not None and figure.claim is None
        failures.insert(0 if is_drawn else len(failures), against_baseline)
    return failures, figure


def _cause_in_claims(results: Results, claims: list[ClaimResult]) -> Cause:
    """Return the cause for a user's failed conjecture, or for the failed built-in claims of one section."""
    first = claims[0]
    failures = [_failure_of_claim(results, each) for each in claims]
    if not first.own:
        return Cause(f"“{first.title}” is {first.verdict}", failures)
    title = f"The conjecture {first.id} is {first.verdict}"
    if k := first_failure(first):
        title += f", first at k = {k:,}"
    shares = [row.closest for row in findings_of(first) if row.closest]
    reasons = [f"Where the runs kept to the bound, they reached up to {max(shares):.1%} of it."] if shares else []
    # A conjecture has figures of its own, unless it says nothing or an earlier release stored it.
    figure = None if first.curves else choose_for_claims(results.cases, claims, "error")
    return Cause(title, failures, reasons=reasons, figure=figure)


def _causes_in_suite(results: Results) -> Iterator[Cause]:
    """Yield the causes that lie in the suite or in the run as a whole."""
    uncaught = [f"no claim catches {each.name} ({each.about})" for each in results.mutants if not each.caught_by]
    false_alarms = [f"{each.name} fails {listed(list(each.failed))}" for each in results.harmless if not each.passed]
    for title, descriptions in (
        ("Part of the run could not be done", results.errors),
        ("The suite lets a wrong solver through", uncaught),
        ("The suite fails a harmless variant", false_alarms),
        *((each.title, [each.advice]) for each in empty_passes(results)),
    ):
        if descriptions:
            yield Cause(title, [_failure_of_run(results, descriptions)])
