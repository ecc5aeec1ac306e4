"""The report of `verify`."""

from pathlib import Path

from ..checking.evidence import Verdict
from ..suite.results import Results
from . import claim_tables, commands, figures, outcome
from .causes import LINES, causes_of, state_of, verdict_of
from .document import TEMPLATES, Document, environment
from .figure_choice import Sight, featured_case, hardest_case
from .tables import table_of

_FEW_CASES = 2


def document_of(results: Results, every_figure: bool = False) -> Document:
    """Drawing is part of the wait, so a quick run of many cases leaves their own figures to `report`."""
    causes, featured, hardest = causes_of(results), featured_case(results), hardest_case(results)
    tone, headline = verdict_of(results, causes)
    lead = featured and figures.picture_of(Sight(featured, "error"), "theory-and-practice")
    support = hardest and figures.picture_of(Sight(hardest, "identified"), "identification")
    shown = [each.sight and figures.picture_of_failure(results, each.sight, "failure") for each in causes]
    of_cases = [figures.pictures_of_case(case) for case in results.cases]
    of_claims = {each.id: picture for each in results.claims if (picture := figures.picture_of_growth(each))}
    tables, questions = claim_tables.other_tables(results), outcome.by_section(results)
    rows = {each.id: claim_tables.rows_table(each) for each in results.claims}
    remarks = [table_of(f"finding-{each.place}", each.title, each.rows) for each in results.findings]
    quantities = claim_tables.quantities_table(featured) if featured else None
    fields = {
        "results": results,
        "tone": tone,
        "headline": headline,
        "tally": outcome.tally(results),
        "causes": list(zip(causes, shown, strict=True)),
        "lines": LINES,
        "featured": featured,
        "hardest": hardest,
        "quantities": quantities,
        "lead": lead,
        "support": support,
        "questions": questions,
        "proved": [each for each in results.claims if each.proof and each.proof.steps],
        "open": [each for each in results.claims if each.verdict in (Verdict.INCONCLUSIVE, Verdict.NOT_APPLICABLE)],
        "tables": tables,
        "rows": rows,
        "remarks": list(zip(results.findings, remarks, strict=True)),
        "cases": list(zip(results.cases, of_cases, strict=True)),
        "growth": of_claims,
        "every_figure": every_figure or not results.quick or len(results.cases) <= _FEW_CASES,
        "state_of": state_of,
        "claim_tables": claim_tables,
        "outcome": outcome,
        "replay": lambda claim: commands.replay(Path(), claim),
    }
    pictures = [lead, support, *shown, *of_claims.values(), *(each for some in of_cases for each in some)]
    in_full = claim_tables.claims_table([each for claims in questions.values() for each in claims])
    every_table = [in_full, *filter(None, [quantities]), *tables.values(), *rows.values(), *remarks]
    return Document(TEMPLATES / "verify", fields, [each for each in pictures if each], every_table)


def notebook_html(results: Results) -> str:
    """A fragment whose style stays inside it."""
    fields = document_of(results).fields
    return environment().get_template("notebook.html").render(fields)
