"""This module builds the tables of the report of `verify`."""

import math
from collections.abc import Container
from typing import NamedTuple

from ..checking.evidence import Verdict
from ..suite.results import CaseResult, ClaimResult, Results
from .baseline_changes import changes_table
from .hardness import is_hard
from .numbers import rounded, show, times
from .outcome import by_section, findings_of, in_words, tone_of, verdict_on
from .promises import has_promises
from .tables import Cell, Table, table_of

_MARKS = {Verdict.SUPPORTED: "✓", Verdict.REFUTED: "✗", Verdict.INCONCLUSIVE: "?", Verdict.NOT_APPLICABLE: "–"}
_SENSITIVITY_LABELS = {
    "beta": "β_k",
    "step": "the step α",
    "threshold": "the threshold of the prox",
    "bias": "a bias in the gradient",
}


class ExplainedQuantity(NamedTuple):
    """This is one quantity of the theory on one case, with what it means."""

    symbol: str
    value: str
    meaning: str
    comparison: str = ""  # with the paper's value, or with what the runs did


def quantities(case: CaseResult) -> list[ExplainedQuantity]:
    """Return the five quantities with which the report introduces the theory: Δ*, δ*, k̲, U(k) and K.

    A page about another method has only the first two, which belong to the problem.
    """
    theory = case.theory
    paper = theory.paper
    primal_margin, dual_margin = _margins(case)

    def shown(number: float | None) -> str:
        return "none" if number is None else show(number)

    beside_U = f"The paper's is {show(paper.U)}." if paper and paper.U else ""
    if case.error.adaptive and not theory.K and (adaptive := case.error.adaptive[-1]):
        beside_U += f" The adaptive bound, which follows each run, is about {show(adaptive)} at k = {case.horizon:,}."
    beside_K = []
    if paper and paper.K:
        beside_K.append(f"The paper's is {rounded(paper.K)}.")
    if case.identification.runs == case.runs:
        beside_K.append(f"Every run had it by {show(case.identification.latest)}.")
    margins = [
        ExplainedQuantity("Δ*", shown(primal_margin), "The norm of the solution's smallest non-zero group."),
        ExplainedQuantity("δ*", shown(dual_margin), "How far its nearest zero group is from entering the support."),
    ]
    if not has_promises(case):
        return margins
    return [
        *margins,
        ExplainedQuantity("k̲", show(theory.k_lower), "The iteration from which the paper's bounds apply."),
        ExplainedQuantity(
            symbol="U(k)",
            value=shown(theory.U),
            meaning=f"Our bound on the gradient error, at k = {show(theory.at)}.",
            comparison=beside_U.strip(),
        ),
        ExplainedQuantity(
            symbol="K",
            value=shown(theory.K),
            meaning="The iteration from which our bound promises the support.",
            comparison=" ".join(beside_K),
        ),
    ]


def _margins(case: CaseResult) -> tuple[float | None, float | None]:
    """Return Δ* and δ*, where they are known."""
    constants = case.theory.constants
    return (constants.primal_margin, constants.dual_margin) if constants else (None, None)


def quantities_table(case: CaseResult) -> Table:
    """Return the five quantities of a case as a table."""
    lines: list[list[object]] = [
        [each.symbol, each.value, f"{each.meaning} {each.comparison}".strip()] for each in quantities(case)
    ]
    return Table("quantities", f"The quantities of {case.name}", ["quantity", "value", "meaning"], lines)


def claims_table(claims: list[ClaimResult], given_above: Container[str] = ()) -> Table:
    """Return a table with a line for each claim. A summary that is `given_above` is not repeated."""
    lines: list[list[object]] = []
    for claim in claims:
        verdict = Cell(claim.verdict.value, in_words(claim), tone=tone_of(claim))
        median_looseness = claim.looseness[1] if claim.looseness else None
        looseness = Cell(median_looseness, times(claim.looseness) or "–")
        steps_proved = len(claim.proof.steps) if claim.proof else None
        summary = "see the reason above" if claim.summary in given_above else claim.summary
        lines.append([claim.id, claim.title, verdict, summary, looseness, steps_proved])
    headings = ["claim", "title", "verdict", "evidence", "bound ÷ observed", "steps proved"]
    return Table("claims", "The claims", headings, lines).without_empty_columns()


def evidence_table(claim: ClaimResult) -> Table:
    """Return the rows of a claim's evidence as a table, with each verdict in its colour."""

    def coloured(value: object) -> object:
        if not isinstance(value, Verdict):
            return value
        words = in_words(claim) if value is claim.verdict is Verdict.REFUTED else value.value
        return Cell(value.value, words, tone=tone_of(claim, value))

    table = table_of(f"claim-{claim.id}", f"The evidence for {claim.id}", claim.rows)
    return table._replace(lines=[[coloured(value) for value in line] for line in table.lines])


def claims_on_cases(results: Results) -> list[ClaimResult]:
    """Return the claims that were tested on at least one of the report's cases, in the order of the report."""
    names = {case.name for case in results.cases}
    ordered = (each for claims in by_section(results).values() for each in claims)
    return [each for each in ordered if any(row.case in names for row in findings_of(each))]


def grid_table(results: Results) -> Table:
    """Return the verdict of each claim on each case, as a mark."""
    claims = claims_on_cases(results)

    def cell(claim: ClaimResult, case: CaseResult) -> Cell:
        verdict = verdict_on(claim, case)
        return Cell(verdict.value, _MARKS[verdict], tone=tone_of(claim, verdict)) if verdict else Cell(None, "")

    lines: list[list[object]] = [[case.name, *(cell(each, case) for each in claims)] for case in results.cases]
    return Table("claims-by-case", "Each claim on each case", ["case", *(each.id for each in claims)], lines)


def time_to_identify(case: CaseResult) -> Cell:
    """Return the cell that gives the median run's time to identify."""
    median = case.identification.median
    if median is None:
        return Cell(None, "never")
    text = show(math.ceil(median))
    if median > case.horizon / 2:  # longer runs might well have lost the support again
        text = f"≥ {text}"
    return Cell(median, text)


def parameters_in_words(case: CaseResult) -> str:
    """Return the sentences that give a case's constants and parameters, each with its name."""
    parameters = case.theory.parameters
    sentences = (
        f"The batch size is m = {show(parameters.batch_size)} and the step is α = {show(parameters.step)}. "
        f"The schedule has c = {show(parameters.c)} and ζ_k = {show(parameters.zeta or 'k')}."
    )
    if constants := case.theory.constants:
        convexity, smoothness = show(constants.mu), show(constants.lipschitz)
        sentences += f" The strong convexity is μ = {convexity}, and a sample's smoothness is L = {smoothness}."
    return sentences


def cases_table(results: Results) -> Table:
    """Return a table that says how hard each case is."""
    lines: list[list[object]] = []
    for case in results.cases:
        theory = case.theory
        constants = theory.constants
        condition = constants.lipschitz / constants.mu if constants and constants.mu else None
        forecast_time = case.forecast.identification_median if case.forecast else None
        lines.append(
            [
                Cell(case.name, case.name, aside="hard" if is_hard(case) else ""),
                case.features,
                condition,
                *_margins(case),
                theory.k_lower if has_promises(case) else None,
                time_to_identify(case),
                round(forecast_time) if forecast_time else None,
                theory.K,
                theory.paper.K if theory.paper else None,
                case.horizon,
                case.runs,
            ]
        )
    headings = ["case", "features", "L/μ", "Δ*", "δ*", "k̲", "found at k, median", "forecast"]
    headings += ["our K", "the paper's K", "iterations", "runs"]
    return Table("cases", "How hard each case is", headings, lines).without_empty_columns()


def wrong_solvers_table(results: Results) -> Table:
    """Return a table of the wrong solvers of the mutation tests, with the claims that caught each."""
    lines: list[list[object]] = []
    for each in results.mutants:
        tried_against = "the law" if each.subtle else "the claims on runs"
        caught_by = ", ".join(each.caught_by) or Cell("no claim", "no claim", tone="bad")
        lines.append([each.name, each.about, tried_against, caught_by])
    headings = ["wrong solver", "what is wrong", "tried against", "caught by"]
    return Table("wrong-solvers", "The wrong solvers", headings, lines)


def harmless_table(results: Results) -> Table:
    """Return a table of the harmless variants of the solver, which every claim should let pass."""
    lines: list[list[object]] = []
    for each in results.harmless:
        outcome = "passes" if each.passed else "fails"
        tone = "good" if each.passed else "bad"
        why = "; ".join(f"{id}: {summary}" for id, summary in each.failed.items())
        lines.append([each.name, each.about, Cell(outcome, outcome, aside=why, tone=tone)])
    return Table("harmless-variants", "The harmless variants", ["variant", "what differs", "outcome"], lines)


def sensitivities_table(results: Results) -> Table:
    """Return a table of the smallest change of each kind that the claims catch."""

    def cell(kind: str, size: float | None) -> Cell:
        if size is None:
            return Cell(None, "none caught")
        if kind == "bias":
            return Cell(size, f"{show(size)} σ₀")
        return Cell(size, f"{show(round(100 * size, 9))}%")

    lines: list[list[object]] = [
        [_SENSITIVITY_LABELS.get(each.kind, each.kind), cell(each.kind, each.by_bounds), cell(each.kind, each.with_law)]
        for each in results.sensitivities
    ]
    headings = ["what is changed", "by bounds alone", "with the law"]
    return Table("smallest-change-caught", "The smallest change that is still caught", headings, lines)


def other_tables(results: Results) -> dict[str, Table]:
    """Return the tables about the whole run, by the names that the templates use. Any of them may have no lines."""
    moved_verdicts = results.baseline.verdicts if results.baseline else []
    return {
        "grid": grid_table(results),
        "cases": cases_table(results),
        "mutants": wrong_solvers_table(results),
        "harmless": harmless_table(results),
        "sensitivities": sensitivities_table(results),
        "bias": table_of("smallest-bias-caught", "The smallest bias that is caught", results.bias),
        "methods": table_of("five-methods", "The paper's Table 1, as measured", results.comparison),
        "verdicts": table_of("baseline-verdicts", "Verdicts that moved", moved_verdicts),
        "changes": changes_table(results),
    }
