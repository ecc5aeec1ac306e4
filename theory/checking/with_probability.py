"""Judges a conjecture that must hold at all iterations at once, with a stated probability."""

from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
import numpy as np

from .._solver import Array
from ..runs.case import Case, Iterations
from ..runs.quantities import Values
from ..runs.trajectory import Trajectory
from .absurd_runs import extremes_between_readings
from .binomial import judge_rate
from .check import SHIPPED, Budget, Subject
from .criteria import WHOLE_RUN, Sample, Statement, judge_failures
from .evidence import Curves, Evidence, Finding, Verdict
from .inequality import first_failure, shares_of
from .on_runs import OnRuns
from .statement import Evaluation, UserStatement, Void
from .study import Outcome

_RUNS_DRAWN = 500


@dataclass(frozen=True)
class ConjectureCriterion:
    """The criterion of a conjecture. It is `AtAllIterations`, for a statement that may be wrongly written."""

    id: str

    def outcome(self, statement: Statement, run: Trajectory) -> Outcome:
        """Return the first k that fails, the largest share of a bound, and why the run does not count."""
        if run.diverged_at:
            return run.diverged_at, 0.0, Void.NO
        guarded = UserStatement(self.id, statement)
        parts = [each for each in guarded.evaluations(run) if not each.is_empty]
        if not parts:
            return 0, 0.0, Void.EMPTY
        if any(each.is_undefined for each in parts):
            return 0, 0.0, Void.NOT_A_NUMBER
        closest = max(each.closest for each in parts)
        if failed_at := _first_failure(run, parts):
            others = [_first_failure(run, guarded.evaluations(each)) for each in extremes_between_readings(run)]
            return (max([failed_at, *others]), closest, Void.NO) if all(others) else (0, 0.0, Void.BETWEEN_READINGS)
        return (0, closest, Void.NO) if guarded.can_fail(run) else (0, 0.0, Void.CANNOT_FAIL)

    def findings(self, sample: Sample) -> list[Finding]:
        failed_at, closest, voids = sample.outcomes.T
        found = judge_failures(sample, failed_at).but(closest=float(closest.max()) or None)
        if found.verdict is Verdict.REFUTED:
            return [found]
        void = Void(int(voids.max())) if voids.all() else Void.NO
        if doubtful := int(np.sum(voids == Void.BETWEEN_READINGS)):  # they count against support, and refute nothing
            rate = judge_rate((found.failed or 0) + doubtful, len(voids), sample.eta)
            found = found.but(verdict=rate.verdict, failed=rate.failed, upper_bound=rate.upper_bound)
            void = Void.BETWEEN_READINGS if rate.verdict is Verdict.REFUTED else void
        if (voids == Void.NOT_A_NUMBER).any():
            void = Void.NOT_A_NUMBER
        return [void.finding(len(voids)) if void else found]


@dataclass(frozen=True, eq=False)
class WithProbability(OnRuns):
    """The check of such a conjecture. Beside the verdict, it keeps the two sides of its first runs for a figure."""

    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        evidence = super().__call__(budget, subject)
        for case, study in subject.studies.items():
            if isinstance(drawn := study.summaries.get(self.id), _DrawnRuns):
                return msgspec.structs.replace(evidence, curves=drawn.curves(case, 1 - (self.eta or 0.0)))
        return evidence

    def new_summary(self, runs: range) -> "_DrawnRuns":
        return _DrawnRuns(UserStatement(self.id, self.statement), wanted=_RUNS_DRAWN - runs.start)


class _Sides(NamedTuple):
    """One part of a conjecture on one run, at the iterations of the grid. What it does not speak of is NaN."""

    holds: Array  # one or zero, for all iterations since the last one of the grid
    measure: Array
    bound: Array
    share: Array  # the largest since the last iteration of the grid


@dataclass(eq=False)
class _DrawnRuns:
    """The runs that the figure of a conjecture shows."""

    statement: UserStatement | None  # None once the runs are made, so that no user's code goes back from a worker
    wanted: int
    parts: dict[int, list[_Sides]] = field(default_factory=dict)

    def add(self, run: Trajectory) -> None:
        self.wanted -= 1
        if self.wanted >= 0 and self.statement and not run.diverged_at:
            for number, part in enumerate(self.statement.evaluations(run)):
                if not part.is_empty:
                    self.parts.setdefault(number, []).append(_on_grid(part, run._k, run.case.grid))

    def finish(self) -> None:
        self.statement = None

    def joined(self, other: "_DrawnRuns") -> "_DrawnRuns":
        numbers = sorted({*self.parts, *other.parts})
        return _DrawnRuns(None, 0, {each: self.parts.get(each, []) + other.parts.get(each, []) for each in numbers})

    def curves(self, case: Case, probability: float) -> Curves | None:
        """Return the curves of the part that fails most often, or else of the one that comes closest to its bound."""
        parts = [_Sides(*np.array(runs).swapaxes(0, 1)) for runs in self.parts.values()]
        if not parts:
            return None
        holds, measure, bound, share = max(
            parts, key=lambda part: ((part.holds == 0).any(axis=1).sum(), np.nan_to_num(part.share).max())
        )
        shown = ~np.isnan(bound).any(axis=0)
        if not shown.any():  # truth values that come from no single comparison
            shown = ~np.isnan(holds).any(axis=0)
            k = case.grid[shown]
            return Curves.of(case.name, "truth", len(holds), k, holds.mean(axis=0)[shown], np.full(len(k), probability))
        measure, bound, share = measure[:, shown], bound[:, shown], share[:, shown]
        k = case.grid[shown]
        return Curves.of(case.name, "probability", len(holds), k, _band(measure), _band(bound)[1], _band(share))


def _band(values: Array) -> Array:
    """Return the least, the median and the largest value over the runs."""
    return np.quantile(values, [0, 0.5, 1], axis=0, method="nearest")


def _on_grid(part: Evaluation, k: Iterations, grid: Iterations) -> _Sides:
    """Reduce a part to the grid. `k` has every iteration."""
    holds = _by_iteration(part.holds)
    sides = np.full((len(_Sides._fields), len(k)), np.nan)
    sides[0, -len(holds) :] = holds.all(axis=1)
    if len(part.comparisons) == 1 and part.comparisons[0][0].shape == part.holds.shape:
        measure, bound = map(_by_iteration, part.comparisons[0])
        # What holds although the comparison does not is left out by another condition, or is within rounding.
        shares = np.where(holds, np.minimum(shares_of(measure, bound), 1.0), shares_of(measure, bound))
        worst = np.arange(len(holds)), np.nan_to_num(shares).argmax(axis=1)
        sides[1:, -len(holds) :] = np.where(
            bound[worst] < np.inf, [measure[worst], bound[worst], shares[worst]], np.nan
        )
    starts = np.concatenate([[0], grid[:-1]])
    return _Sides(
        holds=np.fmin.reduceat(sides[0], starts),
        measure=sides[1, grid - 1],
        bound=sides[2, grid - 1],
        share=np.fmax.reduceat(sides[3], starts),
    )


def _by_iteration(values: Values) -> Values:
    """Return the values with a row for each iteration. A single number belongs to the last."""
    return values.reshape(len(values) if values.ndim else 1, -1)


def _first_failure(run: Trajectory, parts: list[Evaluation]) -> int:
    """Return the first iteration at which any part fails, or 0. A statement on the whole run fails at none."""
    failing = [each for each in parts if not each.holds.all()]
    failures = [first_failure(run._k, each.holds) for each in failing if each.holds.ndim or _is_of_the_end(run, each)]
    return min(failures, default=WHOLE_RUN if failing else 0)


def _is_of_the_end(run: Trajectory, part: Evaluation) -> bool:
    """Return whether a single truth value bounds the last value of a quantity, as `run.error[-1] <= 0.1` does."""
    ends = [run._read(name)[-1] for name in run.names_read & {"error", "distance", "gap", "stationarity"}]
    return any(not smaller.ndim and smaller in ends for smaller, _ in part.comparisons)
