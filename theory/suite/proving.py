"""Proves the steps that the claims use, and lets each claim answer for its own."""

from collections.abc import Iterable
from functools import partial

from msgspec.structs import replace

from ..checking.evidence import Answer, Attempt, Evidence, Proof, Verdict
from ..proofs.dependencies import ARGUMENTS, EXACT_DUALS
from .tasks import Task

_TROUBLES = {
    Answer.FALSE: "fails at ",
    Answer.EMPTY: "says nothing: its hypotheses cannot be met, or it holds with a constant moved",
    Answer.UNDECIDED: "was not decided",
}


class Proofs:
    def __init__(self, claims: Iterable[str]) -> None:
        self._arguments = {id: ARGUMENTS[id] for id in claims if id in ARGUMENTS}
        names = dict.fromkeys(name for each in self._arguments.values() for name in each.steps if name != EXACT_DUALS)
        self.tasks = [Task("the proofs", partial(_prove, list(names)))] if names else []

    def refutations(self) -> list[tuple[str, Evidence]]:
        """Of the claims that a step refutes, whatever else is found of them."""
        found = ((id, self.amend(id, Evidence(Verdict.INCONCLUSIVE, ""))) for id in self._arguments)
        return [(id, evidence) for id, evidence in found if evidence.verdict is Verdict.REFUTED]

    def amend(self, id: str, evidence: Evidence) -> Evidence:
        """A step that is not proved is never listed as proved, and leaves no claim supported."""
        if id not in self._arguments:
            return evidence
        (task,), (steps, on_paper) = self.tasks, self._arguments[id]
        if task.outcome is None and not task.crash:  # the run stopped early
            return evidence
        found, crashed = task.outcome or {}, Attempt(Answer.UNDECIDED, f", after {task.crash}")
        attempts = {name: found.get(name, crashed) for name in steps if name != EXACT_DUALS}
        failed = {name: attempt for name, attempt in attempts.items() if attempt.answer is not Answer.PROVED}
        unproved = [*failed, *[EXACT_DUALS] * (EXACT_DUALS in steps and evidence.verdict is not Verdict.SUPPORTED)]
        proof = Proof([name for name in steps if name not in unproved], [*unproved, *on_paper])
        if not failed or evidence.verdict is Verdict.REFUTED:
            return replace(evidence, proof=proof)
        name, (answer, detail) = min(failed.items(), key=lambda item: item[1].answer is Answer.UNDECIDED)
        return replace(
            evidence,
            verdict=Verdict.INCONCLUSIVE if answer is Answer.UNDECIDED else Verdict.REFUTED,
            summary=f"the step {name} of its proof {_TROUBLES[answer]}{detail}",
            proof=proof,
        )


def _prove(names: list[str]) -> dict[str, Attempt]:
    from ..proofs.registry import STEPS  # so that only the process that proves loads z3

    return {name: STEPS[name].prove() for name in names}
