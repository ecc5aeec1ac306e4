"""The tables of `verify`."""

import math
from typing import NamedTuple

from ..checking.evidence import Finding, Verdict
from ..suite.results import CaseResult, ClaimResult, Results
from .numbers import rounded, show, times
from .outcome import by_section, in_words, tone_of, verdict_on
from .tables import Cell, Table, table_of

MARKS = {Verdict.SUPPORTED: "✓", Verdict.REFUTED: "✗", Verdict.INCONCLUSIVE: "?", Verdict.NOT_APPLICABLE: "–"}
_CHANGES = {
    "beta": "β_k",
    "step": "the step α",
    "threshold": "the threshold of the prox",
    "bias": "a bias in the gradient",
}


class Quantity(NamedTuple):
    symbol: str
    value: str
    meaning: str
    beside: str = ""


def quantities(case: CaseResult) -> list[Quantity]:
    theory, known, paper, found = case.theory, case.theory.constants, case.theory.paper, case.identification

    def value(number: float | None) -> str:
        return "none" if number is None else show(number)

    seen = f"Every run had it by {found.latest:,}." if found.runs == case.runs else ""
    return [
        Quantity(
            "Δ*", value(known.primal_margin if known else None), "The size of the solution's smallest non-zero group."
        ),
        Quantity("δ*", value(known.dual_margin if known else None), "How far its nearest zero group is from entering."),
        Quantity("k̲", show(theory.k_lower), "The iteration from which the paper's bounds apply."),
        Quantity(
            "U(k)",
            value(theory.U),
            f"Our bound on the gradient error, at k = {show(theory.at)}.",
            f"The paper's is {show(paper.U)}." if paper and paper.U else "",
        ),
        Quantity(
            "K",
            value(theory.K),
            "The iteration from which our bound promises the support.",
            " ".join(filter(None, [f"The paper's is {rounded(paper.K)}." if paper and paper.K else "", seen])),
        ),
    ]


def quantities_table(case: CaseResult) -> Table:
    lines: list[list[object]] = [
        [each.symbol, each.value, f"{each.meaning} {each.beside}".strip()] for each in quantities(case)
    ]
    return Table("quantities", f"The quantities of {case.name}", ["quantity", "value", "meaning"], lines)


def claims_table(claims: list[ClaimResult], name: str = "claims") -> Table:
    lines: list[list[object]] = [
        [
            *(each.id, each.title, Cell(each.verdict.value, in_words(each), tone=tone_of(each)), each.summary),
            Cell(each.looseness and each.looseness[1], times(each.looseness) or "–"),
            len(each.proof.steps) if each.proof else None,
        ]
        for each in claims
    ]
    headings = ["claim", "title", "verdict", "evidence", "bound ÷ observed", "steps proved"]
    return Table(name, "The claims", headings, lines).without_empty_columns()


def rows_table(claim: ClaimResult) -> Table:
    table = table_of(f"claim-{claim.id}", f"The evidence for {claim.id}", claim.rows)
    lines = [
        [
            Cell(each.value, each.value, tone=tone_of(claim, each)) if isinstance(each, Verdict) else each
            for each in line
        ]
        for line in table.lines
    ]
    return table._replace(lines=lines)


def claims_on_cases(results: Results) -> list[ClaimResult]:
    names = {case.name for case in results.cases}
    ordered = (each for claims in by_section(results).values() for each in claims)
    return [each for each in ordered if any(isinstance(row, Finding) and row.case in names for row in each.rows)]


def grid_table(results: Results) -> Table:
    claims = claims_on_cases(results)

    def cell(claim: ClaimResult, case: CaseResult) -> Cell:
        verdict = verdict_on(claim, case)
        return Cell(verdict.value, MARKS[verdict], tone=tone_of(claim, verdict)) if verdict else Cell(None, "")

    lines: list[list[object]] = [[case.name, *(cell(each, case) for each in claims)] for case in results.cases]
    return Table("claims-by-case", "Each claim on each case", ["case", *(each.id for each in claims)], lines)


def time_to_identify(case: CaseResult) -> Cell:
    """A time near the end of the runs may only be the last slip that they had room for."""
    median = case.identification.median
    if median > case.horizon:
        return Cell(None, "not yet")
    return Cell(median, "≥ " * (median > case.horizon / 2) + show(math.ceil(median)))


def cases_table(results: Results) -> Table:
    """How hard each is."""
    lines: list[list[object]] = []
    for case in results.cases:
        theory, known, forecast = case.theory, case.theory.constants, case.forecast
        lines.append(
            [
                Cell(case.name, case.name, "hard" * case.hard),
                case.features,
                known.lipschitz / known.mu if known and known.mu else None,
                *((known.primal_margin, known.dual_margin) if known else (None, None)),
                theory.k_lower,
                time_to_identify(case),
                round(forecast.identification_median) if forecast and forecast.identification_median else None,
                *(theory.K, theory.paper and theory.paper.K, case.horizon, case.runs),
            ]
        )
    headings = ["case", "features", "L/μ", "Δ*", "δ*", "k̲", "found at k, median", "forecast"]
    headings += ["our K", "the paper's K", "iterations", "runs"]
    return Table("cases", "How hard each case is", headings, lines).without_empty_columns()


def wrong_solvers_table(results: Results) -> Table:
    lines: list[list[object]] = [
        [
            *(each.name, each.about, "the law" if each.subtle else "the bounds"),
            ", ".join(each.caught_by) or Cell("no claim", "no claim", tone="bad"),
        ]
        for each in results.mutants
    ]
    return Table(
        "wrong-solvers", "The wrong solvers", ["wrong solver", "what is wrong", "tried against", "caught by"], lines
    )


def harmless_table(results: Results) -> Table:
    lines: list[list[object]] = []
    for each in results.harmless:
        outcome = "passes" if each.passed else "fails"
        why = "; ".join(f"{id}: {summary}" for id, summary in each.failed.items())
        lines.append([each.name, each.about, Cell(outcome, outcome, why, "good" if each.passed else "bad")])
    return Table("harmless-variants", "The harmless variants", ["variant", "what differs", "outcome"], lines)


def sensitivities_table(results: Results) -> Table:
    def cell(kind: str, size: float | None) -> Cell:
        if size is None:
            return Cell(None, "none caught")
        return Cell(size, f"{show(size)} σ₀" if kind == "bias" else f"{show(round(100 * size, 9))}%")

    lines: list[list[object]] = [
        [_CHANGES.get(each.kind, each.kind), cell(each.kind, each.by_bounds), cell(each.kind, each.with_law)]
        for each in results.sensitivities
    ]
    headings = ["what is changed", "by bounds alone", "with the law"]
    return Table("smallest-change-caught", "The smallest change that is still caught", headings, lines)


def other_tables(results: Results) -> dict[str, Table]:
    """By the names that the templates use. Any of them may have no lines."""
    moved = results.baseline
    changes = table_of(
        "baseline-measures", "Measures against the baseline", moved.worse + moved.better if moved else []
    )
    for line in changes.lines:
        line[1] = str(line[1]).replace("_", " ")
    return {
        "grid": grid_table(results),
        "cases": cases_table(results),
        "mutants": wrong_solvers_table(results),
        "harmless": harmless_table(results),
        "sensitivities": sensitivities_table(results),
        "bias": table_of("smallest-bias-caught", "The smallest bias that is caught", results.bias),
        "methods": table_of("five-methods", "The paper's Table 1, as measured", results.comparison),
        "verdicts": table_of("baseline-verdicts", "Verdicts that moved", moved.verdicts if moved else []),
        "changes": changes,
    }
