"""This module gathers the statements of the steps that the claims of a report rest on."""

from typing import NamedTuple

from ..proofs.verdicts import statement_of
from ..suite.results import Results


class ShownStep(NamedTuple):
    """This is what a report says of one step of a proof."""

    title: str
    statement: str
    is_proved: bool
    is_stored: bool  # whether the results hold the statement. If not, it is this version's
    claims: list[str]  # the ids of those that rest on it


def steps_of(results: Results) -> dict[str, ShownStep]:
    """Return each step that was tried, by its name, in the order in which the claims first use them."""
    steps: dict[str, ShownStep] = {}
    for claim in results.claims:
        if claim.proof is None:
            continue
        stored = claim.proof.statements
        for name in dict.fromkeys([*claim.proof.steps, *stored]):
            if name not in steps:
                text = stored.get(name) or statement_of(name) or f"{name}. This version has no step of that name."
                title, _, statement = text.partition(". ")
                steps[name] = ShownStep(title, statement, False, bool(stored.get(name)), claims=[])
            steps[name].claims.append(claim.id)
            if name in claim.proof.steps:
                steps[name] = steps[name]._replace(is_proved=True)
    return steps
