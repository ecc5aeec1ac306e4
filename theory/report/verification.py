"""This module assembles the report of `verify` from its figures and tables."""

from collections.abc import Iterable
from pathlib import Path

from ..checking.evidence import Verdict
from ..claims.sections import DISTRIBUTION
from ..suite.migration import brought_up_to_date
from ..suite.results import ClaimResult, MutantResult, Results
from . import claim_tables, commands, figures, outcome, proof_steps, terms
from .causes import causes_of, headline_of
from .conjecture_figures import pictures_of_conjecture
from .document import TEMPLATES, Document, environment
from .figure_choice import FigureChoice, featured_case, hardest_case
from .hardness import is_hard
from .links import HTML, MARKDOWN, Links, Targets, anchors
from .other_cases import other_cases
from .paper_findings import findings_about
from .promises import as_shown, is_about_another_method
from .tables import table_of

_FEW_CASES = 2


def document_of(results: Results, every_figure: bool = False) -> Document:
    """Return the report of a run of `verify`.

    Drawing is part of the wait, so a quick run of many cases leaves out the figures of each case, unless
    `every_figure` asks for them.
    """
    results = as_shown(brought_up_to_date(results))
    causes = causes_of(results)
    tone, headline = headline_of(results, causes)
    sections = outcome.by_section(results)
    featured = featured_case(results)
    hardest = hardest_case(results)

    error_picture = featured and figures.picture_of(FigureChoice(featured, "error"), "theory-and-practice")
    support_picture = hardest and figures.picture_of(FigureChoice(hardest, "identified"), "identification")
    conjecture_pictures = {each.id: pictures_of_conjecture(each) for each in results.claims}
    cause_pictures = [each.figure and figures.picture_of_failure(results, each.figure, "failure") for each in causes]
    case_pictures = [figures.pictures_of_case(case) for case in results.cases]
    growth_pictures = {each.id: figures.picture_of_growth(each) for each in results.claims if figures.growth_rows(each)}
    all_pictures = [error_picture, support_picture, *cause_pictures, *growth_pictures.values()]
    for pictures in *conjecture_pictures.values(), *case_pictures:
        all_pictures += pictures

    shared_reasons = outcome.shared_reasons(results)
    claims_table = claim_tables.claims_table([each for claims in sections.values() for each in claims])
    quantities_table = claim_tables.quantities_table(featured) if featured else None
    tables = claim_tables.other_tables(results)
    evidence_tables = {each.id: claim_tables.evidence_table(each) for each in results.claims}
    remark_tables = [table_of(f"finding-{each.place}", each.title, each.rows) for each in results.findings]
    all_tables = [claims_table, quantities_table, *tables.values(), *evidence_tables.values(), *remark_tables]

    steps = proof_steps.steps_of(results)
    findings = {each.id: findings_about(each, results) for each in results.claims}
    described_cases = other_cases(results)
    words = terms.words_for(results)
    targets: Targets = {
        "claim": anchors("claim", (each.id for each in results.claims)),
        "case": anchors("case", [*(each.name for each in results.cases), *described_cases]),
        "step": anchors("step", steps),
        "finding": {each.title: f"finding-{number}" for number, each in enumerate(results.findings, 1)},
        "solver": anchors("solver", (each.name for each in results.mutants)),
        "term": anchors("term", words),
    }
    fields = {
        "results": results,
        "tone": tone,
        "headline": headline,
        "tally": outcome.tally(results),
        "causes": list(zip(causes, cause_pictures, strict=True)),
        "conjecture_pictures": conjecture_pictures,
        "pictures_of_cause": lambda cause: conjecture_pictures[claim.id] if (claim := cause.failures[0].claim) else [],
        "standing_conjectures": [each for each in results.claims if each.curves and each.passed],
        "featured": featured,
        "hardest": hardest,
        "quantities_table": quantities_table,
        "error_picture": error_picture,
        "support_picture": support_picture,
        "another_method": is_about_another_method(results),
        "sections": sections,
        "section_on_the_law": DISTRIBUTION,
        "shared_reasons": shared_reasons,
        "proved": [each for each in results.claims if each.proof and each.proof.steps],
        "unsettled": _unsettled_claims(results),
        "steps": steps,
        "findings_about": findings,
        "other_cases": described_cases,
        "words": words,
        "symbols": terms.SYMBOLS,
        "tables": tables,
        "evidence_tables": evidence_tables,
        "remarks": list(zip(results.findings, remark_tables, strict=True)),
        "cases": list(zip(results.cases, case_pictures, strict=True)),
        "growth_pictures": growth_pictures,
        "step_bounds": _our_bounds_on("step", results),
        "distance_bounds": _our_bounds_on("distance", results),
        "every_figure": every_figure or not results.quick or len(results.cases) <= _FEW_CASES,
        # The templates call the following.
        "claim_tables": claim_tables,
        "outcome": outcome,
        "links": Links(targets, HTML),
        "md_links": Links({**targets, "solver": {}}, MARKDOWN),  # its table of wrong solvers is folded
        "is_hard": is_hard,
        "claims_about": lambda finding: [id for id, found in findings.items() if finding in found],
        "refuting_cases": _refuting_cases,
        "replay": lambda claim: commands.replay(Path(), claim),
    }
    return Document(
        TEMPLATES / "verify",
        fields,
        pictures=[each for each in all_pictures if each],
        tables=[each for each in all_tables if each],
    )


def notebook_html(results: Results) -> str:
    """Return the report as a fragment of HTML for a notebook. Its style does not reach outside it."""
    fields = document_of(results).fields
    # A notebook shows many reports on one page, where their ids would clash. So this one has no links.
    return environment().get_template("notebook.html").render(fields, links=Links({}, HTML))


def _unsettled_claims(results: Results) -> dict[str, list[str]]:
    """Return the ids of the claims that are neither supported nor refuted, by the name of their verdict."""
    ids: dict[str, list[str]] = {}
    for each in results.claims:
        if each.verdict in (Verdict.INCONCLUSIVE, Verdict.NOT_APPLICABLE):
            ids.setdefault(outcome.in_words(each), []).append(each.id)
    return ids


def _our_bounds_on(figure: str, results: Results) -> list[ClaimResult]:
    """Return the claims that bound this quantity and are ours, and not the paper's."""
    return [each for each in results.claims if each.figure == figure and each.place is None]


def _refuting_cases(mutant: MutantResult, claims: Iterable[ClaimResult]) -> list[str]:
    """Return the names of the cases on which a wrong solver refutes any of these claims."""
    return list(dict.fromkeys(name for claim in claims for name in mutant.where.get(claim.id, [])))
