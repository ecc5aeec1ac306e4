"""This module puts a diagnosis into words: a title, the reasons for it, and the state of each line of Algorithm 1."""

from typing import NamedTuple

from ..diagnosis.diagnose import Diagnosis
from ..diagnosis.fitting import Departure, Part
from ..diagnosis.reporting import REPORT
from .numbers import counted, listed

_LINES = {
    "batch": "A fresh batch gives v_k at x_k, and u_k at x_{k−1}",
    "estimate": "d_k = v_k + (1 − β_k)(d_{k−1} − u_k)",
    "prox": "y_k = prox(x_k − α d_k)",
    "move": "x_{k+1} = x_k + ζ_k β_k (y_k − x_k)",
    REPORT: "x_k, d_k and y_k are reported",
}
_OUTPUTS = {"batch": "the batch", "estimate": "d_k", "prox": "y_k", "move": "x_{k+1}"}
_PARTS = {
    Part.SAMPLER: "the sampler",
    Part.GRADIENT: "the gradient of the loss",
    Part.BIAS: "a bias in the gradient",
    Part.BETA: "the schedule of β_k",
    Part.MOMENTUM: "the momentum's weight 1 − β_k",
    Part.CORRECTION: "the correction v_k − u_k",
    Part.ESTIMATE: "the gradient estimate d_k",
    Part.STEP: "the step α",
    Part.DIRECTION: "what the prox step starts from",
    Part.THRESHOLD: "the threshold of the prox",
    Part.PROX: "the prox step",
    Part.STABILISATION: "the stabilisation",
    Part.MOVE: "the move from x_k to x_{k+1}",
    Part.REPORTING: "the points that are reported",
}


class LineState(NamedTuple):
    """This is a line of Algorithm 1 with what the diagnosis saw of it."""

    line: str
    tone: str
    state: str


def title_of(diagnosis: Diagnosis) -> str:
    """Return the title of a diagnosis in which some line departs. Parts that explain it equally well are all named."""
    blamed = []
    for departure in diagnosis.departures:
        parts = dict.fromkeys([departure.part, *(edit.part for edit in departure.edits)])
        blamed.append(" or ".join(_PARTS[part] for part in parts))
    return f"The likeliest cause is {listed(list(dict.fromkeys(blamed)))}"


def reasons_of(diagnosis: Diagnosis) -> list[str]:
    """Return the sentences that say what the short runs showed."""
    if diagnosis.departures:
        reasons = [_describe(each) for each in diagnosis.departures]
        if diagnosis.kernel:
            reasons.append(
                f"Only the {diagnosis.kernel} kernel departs. The solver has Algorithm 1 twice, in a plain kernel and "
                "in a lazy one for wide sparse data, and an edit belongs in both."
            )
        return reasons
    nothing_seen = f"No line of Algorithm 1 was seen to depart in runs of up to {counted(diagnosis.steps, 'step')}."
    if diagnosis.single_precision:
        return [
            f"{nothing_seen} But the method computes in single precision, whose rounding can break a bound that is "
            "zero or nearly so. That rounding is allowed for only if the method yields float32 arrays."
        ]
    advice = "Look at the loss, the problem's constants, the bounds, or a change that acts later or elsewhere."
    return [f"{nothing_seen} {advice}"]


def guess_of(diagnosis: Diagnosis) -> str | None:
    """Return a sentence on the nearest wrong solver. A line that is named says more, so then there is none."""
    nearest = diagnosis.nearest
    if nearest is None or diagnosis.departures:
        return None
    return f"The nearest wrong solver is {nearest.name} ({nearest.about}). That is a guess."


def states_of_lines(diagnosis: Diagnosis) -> list[LineState]:
    """Return the lines of Algorithm 1, each with its state. What is reported is a line only if that departs."""
    states = {line: ("good", "no departure seen") for line in _LINES if line != REPORT}
    if not diagnosis.saw_batches:
        states["batch"] = states["estimate"] = "plain", "not tested"
    for departure in diagnosis.departures:
        candidates = _places_of(departure)
        for line in set().union(*candidates):
            if states.get(line, ("",))[0] == "bad":
                continue
            if all(line in each for each in candidates):
                states[line] = "bad", f"departs from k = {departure.first:,}"
            else:
                states[line] = "warn", "may be the cause"
    return [LineState(text, *states[line]) for line, text in _LINES.items() if line in states]


def _places_of(departure: Departure) -> list[set[str]]:
    """Return the lines that were changed, for each way in which the departure may have come about."""
    if departure.part is Part.BETA:
        return [{"estimate", "move"}]
    if departure.edits:
        return [{line} for edit in departure.edits for line in edit.lines]
    if departure.part is Part.REPORTING:
        return [{REPORT}]
    if departure.line == "estimate":  # v_k and u_k show only through d_k, so their line cannot be cleared
        return [{"estimate"}, {"estimate", "batch"}]
    return [{departure.line}]


def _describe(departure: Departure) -> str:
    where = f"In short runs on {departure.cases[0]}"
    changes = [edit.change for edit in departure.edits]
    if len(changes) > 1:
        numbered = "; ".join(f"({number}) {change}" for number, change in enumerate(changes, 1))
        return f"{where}, {len(changes)} edits give the same iterates: {numbered}."
    if departure.change:
        return f"{where}: {departure.change}."
    return (
        f"{where}, {_OUTPUTS[departure.line]} departs from its line at k = {departure.first:,}. No change that we try "
        "accounts for that, so the fault may be in the line or in what it is given."
    )
