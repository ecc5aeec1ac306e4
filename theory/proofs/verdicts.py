"""Proves the steps that some claims use, and lets each claim answer for its own."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from ..checking.claim import Argument, Claim
from ..checking.evidence import Answer, Attempt, Evidence, Proof, Verdict
from .dependencies import EXACT_DUALS

_EXACT_DUALS_STATEMENT = (
    "Exact dual solutions certify the worst case. At each setting that is tried, the dual solution of the semidefinite "
    "program is turned into fractions and checked by exact elimination. That proves the bound times $1 + 10^{-6}$ at "
    "that setting, in every dimension. This step needs no z3, and says nothing of other settings."
)
_TROUBLES = {
    Answer.FALSE: "fails at ",
    Answer.EMPTY: "says nothing: its hypotheses cannot be met, or it holds with a constant moved",
    Answer.UNDECIDED: "was not decided",
}


def steps_of(claims: Iterable[Claim]) -> list[str]:
    """Return the names of the steps that z3 must prove for these claims, each once."""
    names = (name for each in claims if each.proof for name in each.proof.steps)
    return [name for name in dict.fromkeys(names) if name != EXACT_DUALS]


def prove(names: list[str]) -> dict[str, Attempt]:
    """Try to prove the steps with these names."""
    from .registry import STEPS  # so that only the process that proves loads z3

    return {name: STEPS[name].prove()._replace(statement=STEPS[name].text) for name in names}


def statement_of(name: str) -> str | None:
    """Return what the step with this name says in this version, or None if there is no such step."""
    if name == EXACT_DUALS:
        return _EXACT_DUALS_STATEMENT
    from .registry import STEPS

    return STEPS[name].text if name in STEPS else None


def with_proof(evidence: Evidence, argument: Argument, attempts: Mapping[str, Attempt]) -> Evidence:
    """Add a claim's proof to its evidence. A step that is not proved leaves no claim supported."""
    own = {name: attempts[name] for name in argument.steps if name != EXACT_DUALS}
    failed = {name: attempt for name, attempt in own.items() if attempt.answer is not Answer.PROVED}
    unproved = list(failed)
    if EXACT_DUALS in argument.steps and evidence.verdict is not Verdict.SUPPORTED:
        unproved.append(EXACT_DUALS)
    statements = {name: own[name].statement if name in own else _EXACT_DUALS_STATEMENT for name in argument.steps}
    proved = [name for name in argument.steps if name not in unproved]
    proof = Proof(proved, [*unproved, *argument.on_paper], statements)
    if not failed or evidence.verdict is Verdict.REFUTED:
        return replace(evidence, proof=proof)
    name, (answer, detail, _) = min(failed.items(), key=lambda item: item[1].answer is Answer.UNDECIDED)
    return replace(
        evidence,
        verdict=Verdict.INCONCLUSIVE if answer is Answer.UNDECIDED else Verdict.REFUTED,
        summary=f"the step {name} of its proof {_TROUBLES[answer]}{detail}",
        proof=proof,
    )
