"""A claim is a statement, the check that judges it, and all that the report needs to know about it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..bounds.assumptions import Needs
from ..runs.case import Case
from .check import SHIPPED, Budget, Check, Subject, every_case
from .criteria import AtAllIterations, Criterion
from .evidence import Evidence, Verdict
from .on_runs import IterationChoice, OnRuns, every_iteration

Figure = Literal["error", "distance", "identified", "step", "dual-margin", "primal-margin"]
Line = Literal["batch", "estimate", "prox", "move"]  # of Algorithm 1
ALL_LINES: tuple[Line, ...] = ("batch", "estimate", "prox", "move")


class Argument(NamedTuple):
    """The proof of a claim: the names of the steps that a machine checks, and the parts that stay on paper."""

    steps: tuple[str, ...] = ()
    on_paper: tuple[str, ...] = ()

    def plus(self, steps: str = "", *on_paper: str) -> "Argument":
        """Return this argument with more steps, named between spaces, and more parts on paper."""
        names = dict.fromkeys([*self.steps, *steps.split()])
        return Argument(tuple(names), tuple(dict.fromkeys(self.on_paper + on_paper)))


@dataclass(frozen=True, eq=False)
class Claim:
    """A statement that can be checked. `claim` says what each field means."""

    id: str
    title: str
    check: Check
    statement: str = ""
    place: str | None = None
    section: str = "Other claims"
    figure: Figure | None = None
    depends_on: Sequence[Line] = ()
    proof: Argument | None = None
    expected: Verdict = Verdict.SUPPORTED
    fault: str | None = None
    repair: str | None = None
    is_conjecture: bool = False  # a user's, whose statement is not our text


def claim(
    id: str,
    title: str,
    place: str | None = None,
    *,
    section: str = Claim.section,
    figure: Figure | None = None,
    depends_on: Sequence[Line] = (),
    proof: Argument | None = None,
    expected: Verdict = Verdict.SUPPORTED,
    fault: str | None = None,
    repair: str | None = None,
    needs: Needs = (),
    probability: float | None = None,
    criterion: Criterion | None = None,
    iterations: IterationChoice = every_iteration,
    cases: Callable[[Case], bool] = every_case,
    demands_progress: bool = False,
) -> Callable[[Callable[..., object]], Claim]:
    """Make a function into a claim. Its docstring is the statement, with mathematics between dollar signs.

    A function of `run` is a claim about runs: it takes one `Trajectory`, and returns `at_most(...)` or a tuple of
    those. The arguments from `needs` on are for this kind alone. Otherwise the decorator stands above a `Check` such as
    `for_all` makes, or above a function from a `budget` to `Evidence`.

    Parameters
    ----------
    id, title : str
        The claim's name on the command line, and its heading in the report.
    place : str, optional
        Where the paper states it. A statement of our own has none.
    section : str
        The part of the report that lists it; see `claims/sections.py`.
    figure : str, optional
        What it bounds. The report draws a case's "error", "distance" or "identified" when the claim fails, and always
        the time to identify against the "dual-margin" or the "primal-margin". The length of a "step" has no curve.
    depends_on : sequence of str
        The lines of Algorithm 1 that are the likely cause if it fails while they are changed. A claim that is refuted
        on a case is put down to any changed line in any case.
    proof : Argument, optional
        The steps that z3 proves for it, from `proofs/dependencies.py`.
    expected : Verdict
        The verdict that it should get. A printed statement that is false is expected to be refuted.
    fault, repair : str, optional
        For such a statement: what kind of error it is, and the id of the claim that stands in its place.
    needs : tuple of str, optional
        The assumptions without which it is not applied to a case.
    probability : float, optional
        The least probability with which a run must meet it. The default is that of the case's bounds.
    criterion : Criterion, optional
        How the runs' inequalities become a verdict. By default a run must meet them at all iterations at once.
    iterations : callable
        The iterations that `run.k` holds on a case. The default is all of them. Where full gradients are expensive,
        a claim that reads the error, the gap or the stationarity gets only those that are on the case's grid, so it
        must speak of each iteration by itself.
    cases : callable
        Whether it is checked on a case. The default is every case.
    demands_progress : bool
        Whether a method must approach the solution to meet it. Where such a claim could have failed, a user's variant
        passes even if it is worse than Algorithm 1, unless the check is strict.
    """

    def make(function: Callable[..., object]) -> Claim:
        check: Check
        if isinstance(function, Check):
            check = function
        elif "run" in inspect.signature(function).parameters:
            eta = None if probability is None else failure_rate(probability)
            judged_by = criterion or AtAllIterations()
            check = OnRuns(id, function, judged_by, needs, eta, iterations, cases, demands_progress)
        elif needs or probability or criterion:
            raise TypeError(f"{id} is a claim about runs, so the argument of its function must be called run.")
        else:
            check = _OwnWork(function)
        return Claim(
            id=id,
            title=title,
            check=check,
            statement=statement_of(function),
            place=place,
            section=section,
            figure=figure,
            depends_on=depends_on,
            proof=proof,
            expected=expected,
            fault=fault,
            repair=repair,
        )

    return make


def failure_rate(probability: float) -> float:
    """Return 1 − probability as it would be written: 0.05 for 0.95, and not 0.050000000000000044."""
    return float(f"{1 - probability:.12g}")


def statement_of(function: object) -> str:
    """Return a function's docstring on one line."""
    return " ".join((inspect.getdoc(function) or "").split())


class _OwnWork(Check):
    """A check that is a plain function from a budget to the evidence."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        evidence = self._function(budget)
        assert isinstance(evidence, Evidence)
        return evidence
