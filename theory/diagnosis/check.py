"""This check holds a method to each line of Algorithm 1, on whatever cases the plan has."""

from ..checking.check import SHIPPED, Budget, Check, Demand, Subject
from ..checking.evidence import Evidence, Finding, Verdict
from .diagnose import diagnose, steps_to_record
from .fitting import Departure
from .recording import RUNS
from .reporting import REPORT

_QUICK_STEPS = 200  # on each of many cases
_LINES = {
    "batch": "the line for the batch and its gradients",
    "estimate": "the line for d_k",
    "prox": "the line for y_k",
    "move": "the line for x_{k+1}",
    REPORT: "what is reported",
}


class OnLines(Check):
    """The check of the claim that a method is Algorithm 1, up to rounding."""

    uses_cases = True
    takes_any_method = True
    demand = Demand.SAME_LINES

    def covers(self, case: object) -> bool:
        return True

    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        steps = steps_to_record(subject.cases, subject.strict)
        if budget.quick and len(subject.cases) > 1 and not subject.strict:
            steps = _QUICK_STEPS
        found = diagnose(subject.simulator, subject.cases, budget.seed, steps)
        rows = [_row(each, case) for each in found.departures for case in each.cases]
        departing = {row.case for row in rows}
        rows += [Finding(case=case, verdict=Verdict.SUPPORTED) for case in found.cases if case not in departing]
        if found.departures:
            return Evidence(Verdict.REFUTED, f"on {rows[0].case}, {rows[0].note}", rows)
        on_each = f" on each of {len(found.cases)} cases" if len(found.cases) > 1 else ""
        summary = f"no line departs in {RUNS} runs of up to {found.steps:,} steps{on_each}"
        if not found.saw_batches:
            summary += "; the batches cannot be seen, so they and d_k are not tested"
        return Evidence(Verdict.SUPPORTED, summary, rows)


def _row(departure: Departure, case: str) -> Finding:
    """Return a line's departure on one case. The details are known for the first of its cases."""
    lines = {line for edit in departure.edits for line in edit.lines}
    note = f"{_LINES[lines.pop() if len(lines) == 1 else departure.line]} departs"
    if case != departure.cases[0]:
        return Finding(case=case, verdict=Verdict.REFUTED, note=note)
    if departure.edits:
        note += ": " + "; or ".join(edit.change for edit in departure.edits)
    return Finding(case=case, verdict=Verdict.REFUTED, first_failure=departure.first, note=note)
