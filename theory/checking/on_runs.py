"""Claims that are judged on runs of a method, case by case."""

from collections.abc import Callable, Sequence

import numpy as np

from ..bounds.assumptions import Needs
from ..runs.case import Case
from ..runs.study import Study
from .binomial import runs_wanted
from .evidence import Evidence, Finding, Verdict

Judge = Callable[[Study], Finding | list[Finding]]


class OnRuns:
    def __init__(self, judge: Judge, needs: Needs, covers: Callable[[Case], bool]) -> None:
        self._judge, self.needs, self.covers = judge, needs, covers
        self.__doc__ = judge.__doc__

    def __call__(self, studies: Sequence[Study]) -> Evidence:
        rows = [row.but(case=study.case.name) for study in studies for row in self.findings(study)]
        verdict = Verdict.of_all(row.verdict for row in rows)
        ratios = [row.looseness for row in rows if row.looseness]
        looseness = (min(ratios), float(np.median(ratios))) if ratios and verdict is not Verdict.REFUTED else None
        return Evidence(verdict, _summary(verdict, [row for row in rows if row.verdict is verdict]), rows, looseness)

    def findings(self, study: Study) -> list[Finding]:
        if not self.covers(study.case):
            return []
        if failed := study.case.fails(self.needs):
            return [Finding(verdict=Verdict.NOT_APPLICABLE, note=failed)]
        found = self._judge(study)
        return [found] if isinstance(found, Finding) else found


def on_runs(needs: Needs, covers: Callable[[Case], bool] = lambda case: True) -> Callable[[Judge], OnRuns]:
    """`needs` names the assumptions without which the claim is not applied to a case."""
    return lambda judge: OnRuns(judge, needs, covers)


def runs_to_add(judges: Sequence[OnRuns], studies: Sequence[Study], quick: bool = False) -> dict[Case, range]:
    """The runs that might decide what these leave undecided. A claim that is refuted on one case needs no more."""
    wanted = {study: study.runs for study in studies}
    for judge in judges:
        found = [(study, row) for study in studies for row in judge.findings(study)]
        if all(row.verdict is not Verdict.REFUTED for _, row in found):
            for study, row in found:
                wanted[study] = max(wanted[study], runs_wanted(row, quick))
    return {study.case: range(study.runs, runs) for study, runs in wanted.items() if runs > study.runs}


def _summary(verdict: Verdict, rows: list[Finding]) -> str:
    """`rows` are those that have the claim's verdict."""
    if not rows:
        return "no case that was run is covered"
    first, cases = rows[0], len({row.case for row in rows})
    if first.failed is None:
        return f"on {first.case}, {first.note}"
    if verdict is Verdict.SUPPORTED:
        failed, runs = sum(row.failed or 0 for row in rows), min(row.runs or 0 for row in rows)
        ends = sorted({row.case: row.up_to_k or row.at_k or 0 for row in rows}.values())
        outcome = f"{failed} failures, within the allowance," if failed else "no failure"
        reach = f"{ends[0]:,}" if ends[0] == ends[-1] else f"{ends[0]:,}–{ends[-1]:,}"
        more = " or more" * any(row.runs != runs for row in rows)
        return f"{outcome} up to k = {reach}, in {runs:,}{more} runs" + f" on each of {cases} cases" * (cases > 1)
    worst = max(rows, key=lambda row: row.failed or 0)
    if not worst.failed:
        return f"no failure, but {worst.runs} runs are too few to say"
    others = f", and likewise on {cases - 1} more" if cases > 1 and verdict is Verdict.REFUTED else ""
    note = f" ({worst.note})" if worst.note else ""
    return f"{worst.failed} of {worst.runs} runs fail on {worst.case}{note}{others}"
