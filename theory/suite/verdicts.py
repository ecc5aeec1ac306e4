"""From a claim's evidence to its entry in the results, and whether that passes."""

from ..checking.claim import Claim
from ..checking.conjectures import Conjectured
from ..checking.evidence import Evidence, Finding, Verdict
from ..checking.on_law import OnLaw
from ..claims.registry import SECTIONS
from .plan import Plan
from .results import ClaimResult

_IDLE_BOUND = 1e4  # times what was observed


def result_of(plan: Plan, claim: Claim, evidence: Evidence, forecast: str = "") -> ClaimResult:
    """`forecast` is said of a user's problem whose K is out of reach."""
    summary, counterexample, own = evidence.summary, evidence.counterexample, isinstance(claim.check, Conjectured)
    undecided = [row for row in evidence.rows if isinstance(row, Finding) and row.verdict is Verdict.INCONCLUSIVE]
    if search := plan.searches.get(claim.id):
        refuted = evidence.verdict is Verdict.REFUTED
        counterexample = search.inputs if refuted else None
        place = "the smallest problem found" if refuted else f"the closest of {search.problems} problems searched"
        summary += f", on {place}" * (refuted or evidence.verdict is Verdict.SUPPORTED)
    if plan.own_problem and forecast and evidence.verdict is Verdict.INCONCLUSIVE and any(row.K for row in undecided):
        summary += f"; {forecast}"
    room = evidence.looseness[0] if evidence.looseness and evidence.verdict is Verdict.SUPPORTED else None
    if plan.own_problem and room and room > _IDLE_BOUND:
        summary += f"; that says little, as the bound is {room:.0e} times what the runs reach".replace("e+", "e")
    return ClaimResult(
        id=claim.id,
        title=claim.title,
        place=claim.place,
        statement=claim.statement,
        expected=claim.expected,
        fault=claim.fault,
        repair=claim.repair,
        section="Your conjectures" if own else SECTIONS[claim.id],
        passed=not evidence.crashed and _passes(plan, claim, evidence.verdict, undecided),
        verdict=evidence.verdict,
        summary=summary,
        rows=list(evidence.rows),
        looseness=evidence.looseness,
        counterexample=counterexample,
        proof=evidence.proof,
        own=own,
    )


def notices_on_law(plan: Plan, claims: list[ClaimResult]) -> list[str]:
    if plan.own_problem:
        return ["--strict has no effect here: the law is checked on built-in cases only."] * plan.strict
    excused = {claim.id for claim in plan.claims if _may_depart(plan, claim)}
    departures = [each.summary for each in claims if each.id in excused and each.verdict is Verdict.REFUTED]
    return [
        f"{plan.method_name} departs from the law of Algorithm 1: {first}. That fails a run only with --strict."
        for first in departures[:1]
    ]


def _may_depart(plan: Plan, claim: Claim) -> bool:
    """A user's variant may differ from Algorithm 1 on purpose."""
    return isinstance(claim.check, OnLaw) and plan.method_name is not None and not plan.strict


def _passes(plan: Plan, claim: Claim, verdict: Verdict, undecided: list[Finding]) -> bool:
    if _may_depart(plan, claim):
        return True
    if verdict is not Verdict.INCONCLUSIVE:
        return verdict is claim.expected or (plan.own_problem and verdict is not Verdict.REFUTED)
    if isinstance(claim.check, Conjectured):  # more runs might decide it, unless it says nothing
        return plan.budget.quick and all(row.failed is not None for row in undecided)
    out_of_reach = bool(undecided) and all(row.runs is None and row.up_to_k for row in undecided)
    return verdict is claim.expected or plan.budget.quick or (plan.own_problem and out_of_reach)
