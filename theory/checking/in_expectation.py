"""Judges a conjecture in total expectation: at every k, the measure's mean over runs is at most that of the bound."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._blame import UserError
from .._solver import Array
from ..runs.case import Case, Iterations
from ..runs.quantities import Flags, Values, quantity_called
from ..runs.trajectory import Trajectory, quantities_named
from .absurd_runs import absurd_runs, extremes_between_readings
from .betting import SampleTally, rejected_entries, score_by_chance
from .binomial import TEST_LEVEL
from .check import SHIPPED, Budget, Check, Subject, every_case
from .criteria import Statement
from .evidence import Curves, Evidence, Finding, Verdict, verdict_of
from .inequality import Inequality, share_in_words, shares_of
from .on_runs import every_iteration, what_was_read
from .statement import UserStatement, Void, is_undefined
from .study import Outcome, RunTest, Study

_FEWEST_RUNS = 512  # for support, which rests on the normal approximation
_RUNS_TO_SUSPECT = 384  # up to which any mean above its bound is a reason to add runs
_RUNS_FOR_A_RANDOM_BOUND = 2048  # to refute one, since fewer may well miss the rare values that make its mean
_MOST_RUNS = 2**17
_WORK = 1.2e11  # multiplications, about half a minute, which caps the runs on a large problem
_WORK_OF_A_RUN = 1e6  # beside its steps, for Python to evaluate the statement
_RESOLUTION = 0.1  # a mean that is undecided, and known to lie within this share of its bound, is too close
_NUMBERS_AT_ONCE = 2**14
_ABSURD_RUNS = 12


@dataclass(frozen=True, eq=False)
class InExpectation(Check):
    """The check of a conjecture in total expectation. Of its runs, only sums at each iteration are kept."""

    id: str
    statement: Statement
    is_about: Callable[[Case], bool] = every_case

    reads_runs = True
    uses_cases = True
    takes_any_method = True
    is_pointwise = False

    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        rows = []
        curves = None
        for case, study in subject.studies.items():
            if self.covers(case):
                sums = self._sums(study)
                read = what_was_read(case, self.iterations(case), study.on_grid.get(self.id, []))
                # What a search refutes is judged again in full.
                knows_random_bounds = subject.only_refutes or study.runs >= _RUNS_FOR_A_RANDOM_BOUND
                with np.errstate(all="ignore"):
                    rows.append(_finding(case, study, sums, knows_random_bounds).but(case=case.name, read=read))
                    curves = curves or _curves(case, sums)
        if not rows:
            return Evidence(Verdict.NOT_APPLICABLE, "no case that was run is covered")
        verdict = verdict_of(rows)
        row = next(each for each in rows if each.verdict is verdict)
        summary = f"on {row.case}, {row.note}" + (f"; {row.read}" if row.read else "")
        return Evidence(verdict, summary, rows, curves=curves)

    def covers(self, case: Case) -> bool:
        return self.is_about(case)

    def run_test(self, case: Case) -> RunTest | None:
        return self if self.covers(case) else None

    def first_runs(self, budget: Budget) -> int:
        return budget.runs if budget.quick else _FEWEST_RUNS

    def runs_wanted(self, row: Finding, case: Case, study: Study, budget: Budget, only_refutes: bool) -> int:
        """Double the runs while a mean seems to be above its bound, or is too rough to say."""
        sums = self._sums(study)
        if row.verdict is not Verdict.INCONCLUSIVE or row.mean_share is None:
            return study.runs
        tally = sums.tally
        with np.errstate(all="ignore"):
            suspicious = 0.0 if study.runs < _RUNS_TO_SUSPECT else score_by_chance(len(sums.k), level=0.02)
            upper = sums.upper_excess()
            is_rough = (upper > 0) & (np.maximum(upper, -tally.lower_limit) > _RESOLUTION * tally.bound)
            seems_above = (tally.score > suspicious).any()
        wants_support = not (budget.quick or only_refutes)
        if seems_above or (wants_support and (is_rough.any() or study.runs < _FEWEST_RUNS)):
            return max(study.runs, min(2 * study.runs, self._most_runs(case)))
        return study.runs

    def quantities(self) -> set[str]:
        return quantities_named(self.statement)

    def iterations(self, case: Case) -> Iterations:
        return every_iteration(case)

    def outcome(self, run: Trajectory) -> Outcome:
        return ()

    def new_summary(self, runs: range) -> "_Sums":
        return _Sums(UserStatement(self.id, self.statement))

    def _sums(self, study: Study) -> "_Sums":
        sums = study.summaries[self.id]
        assert isinstance(sums, _Sums)
        return sums

    def _most_runs(self, case: Case) -> int:
        work = _WORK_OF_A_RUN + case.step_cost * case.horizon
        if any(quantity_called(name).needs_full_pass for name in self.quantities()):
            work += min(case.horizon * case.problem._source.cost(case.batch_size).full_gradient, case.gradient_budget)
        return int(np.clip(_WORK / work, _RUNS_FOR_A_RANDOM_BOUND, _MOST_RUNS))


@dataclass(eq=False)
class _Sums:
    """What is kept of a conjecture's runs. An *entry* is one number of one of its inequalities, at one iteration."""

    statement: UserStatement | None  # None once the runs are made, so that no user's code goes back from a worker
    misfit: UserError | None = None  # to raise if a run has other entries than the first
    k: Iterations = field(default_factory=lambda: np.zeros(0, np.int64))  # of each entry
    curve: Iterations = field(default_factory=lambda: np.zeros(0, np.int64))  # which entries of all k belong together
    total: SampleTally | None = None
    is_random: Flags = np.False_  # type: ignore[assignment]  # whether each entry's bound reads the run
    is_indicator: Flags = np.True_  # type: ignore[assignment]  # whether each entry's curve has only zeros and ones
    is_undefined: bool = False
    can_fail: bool = False
    _waiting: list[tuple[Array, Array]] = field(default_factory=list)

    @property
    def tally(self) -> SampleTally:
        assert self.total is not None
        return self.total

    def add(self, run: Trajectory) -> None:
        statement = self.statement
        assert statement is not None
        if run.diverged_at:
            return
        inequalities = statement.inequalities(run)
        measure, bound = _sides(inequalities)
        if self.misfit is None:
            self._begin(statement, run, inequalities)
        if len(measure) != len(self.k):
            raise statement.different_lengths_error()
        for extreme in (
            extremes_between_readings(run) if run.unread else ()
        ):  # what depends on an interpolated value is left out
            bound = np.where(_is_changed(statement, extreme, measure, bound).any(axis=0), np.inf, bound)
        if is_undefined(measure, bound):
            self.is_undefined = True
            return
        self.is_indicator = self.is_indicator & ((measure == 0) | (measure == 1))
        rounding = _flat(statement.rounding(run, inequalities))
        self._waiting.append(statement.lowered(measure, bound, rounding, self.k))
        self.can_fail = self.can_fail or bool((measure > bound).any())
        if len(self._waiting) * len(measure) >= _NUMBERS_AT_ONCE:
            self._add_waiting()

    def finish(self) -> None:
        self._add_waiting()
        self.statement = None

    def joined(self, other: "_Sums") -> "_Sums":
        is_undefined = self.is_undefined or other.is_undefined
        if self.total is None or other.total is None:
            return replace(other if self.total is None else self, is_undefined=is_undefined)
        if self.misfit and len(self.k) != len(other.k):
            raise self.misfit
        return replace(
            self,
            total=self.total + other.total,
            is_random=self.is_random | other.is_random,
            is_indicator=self.is_indicator & other.is_indicator,
            is_undefined=is_undefined,
            can_fail=self.can_fail or other.can_fail,
        )

    def upper_excess(self) -> Array:
        """Return the approximate upper confidence limit on each entry's mean excess."""
        is_indicator = ~np.isin(self.curve, self.curve[~self.is_indicator])
        return self.tally.upper_limit(is_indicator & self.tally.is_compared)

    def _begin(self, statement: UserStatement, run: Trajectory, inequalities: list[Inequality]) -> None:
        """Learn from the first run what the entries are, which bounds are random, and whether anything can fail."""
        self.misfit = statement.different_lengths_error()
        shapes = [(len(np.atleast_1d(each.measure)), math.prod(each.measure.shape[1:])) for each in inequalities]
        firsts = itertools.accumulate((width for _, width in shapes), initial=0)
        self.k = _flat([run._k[len(run._k) - length :].repeat(width) for length, width in shapes])
        self.curve = _flat(
            [np.tile(first + np.arange(width), length) for (length, width), first in zip(shapes, firsts, strict=False)]
        )
        self.can_fail = statement.can_fail(run)
        measure, bound = _sides(inequalities)
        for absurd in itertools.islice(absurd_runs(run), _ABSURD_RUNS):
            self.is_random = self.is_random | _is_changed(statement, absurd, measure, bound)[1]

    def _add_waiting(self) -> None:
        if self._waiting:
            with np.errstate(all="ignore"):
                tally = SampleTally.of(*np.array(self._waiting).swapaxes(0, 1))
            self.total = tally if self.total is None else self.total + tally
            self._waiting = []


def _flat(arrays: list[Values]) -> Values:
    return np.concatenate([each.ravel() for each in arrays])


def _sides(inequalities: list[Inequality]) -> tuple[Array, Array]:
    """Return the measures and the bounds of all entries."""
    return _flat([each.measure for each in inequalities]), _flat([each.bound for each in inequalities])


def _is_changed(statement: UserStatement, other_run: Trajectory, measure: Array, bound: Array) -> Flags:
    """Return whether each entry's measure, and in a second row its bound, is another one on another run."""
    try:
        return np.array(_sides(statement.inequalities(other_run))) != [measure, bound]
    except ValueError:  # the statement cannot take that run, or gives other shapes for it
        return np.ones((2, len(measure)), bool)


def _finding(case: Case, study: Study, sums: _Sums, knows_random_bounds: bool) -> Finding:
    """Judge the sums of all runs on a case."""
    if len(diverged_at := study.diverged_at[study.diverged_at > 0]):
        first = int(diverged_at.min())
        note = (
            f"{len(diverged_at):,} of {study.runs:,} runs gave NaN or infinity, from k = {first:,}, so no mean exists"
        )
        return Finding(verdict=Verdict.REFUTED, runs=study.runs, first_failure=first, note=note)
    if sums.is_undefined:
        return Void.NOT_A_NUMBER.finding(study.runs)
    if not len(sums.k):
        return Void.EMPTY.finding(study.runs)
    tally = sums.tally
    if not (sums.can_fail and tally.is_compared.any()):
        return Void.CANNOT_FAIL.finding(study.runs)

    shares = shares_of(tally.measure, tally.bound)
    upper = sums.upper_excess()
    lower = tally.lower_limit

    def at_the_largest(scores: Values, among: Flags, verdict: Verdict, note: str) -> Finding:
        entry = np.flatnonzero(among)[np.nan_to_num(scores[among]).argmax()]
        bound = tally.bound[entry]
        low, high = (share_in_words(shares_of(np.maximum(bound + each[entry], 0.0), bound)) for each in (lower, upper))
        share = share_in_words(shares[entry])
        words = f"at k = {sums.k[entry]:,} the mean of {study.runs:,} runs is {share} times the bound"
        return Finding(
            verdict=verdict,
            runs=study.runs,
            mean=float(tally.measure[entry]),
            upper_bound=float(bound + upper[entry]),
            allowed=float(bound),
            mean_share=float(shares[entry]),
            at_k=int(sums.k[entry]),
            up_to_k=case.horizon,
            note=note.format(mean=words, low=low, high=high),
        )

    is_fixed = tally.has_one_bound & ~sums.is_random
    log_evidence = np.where(is_fixed | knows_random_bounds, tally.log_evidence(is_fixed), 0.0)
    is_rejected = rejected_entries(log_evidence) | np.isinf(tally.measure)
    if is_rejected.any():
        is_exact = bool(is_fixed[is_rejected].all())
        test = "an exact test" if is_exact else "a test that is approximate, since the bound is random too"
        found = at_the_largest(-sums.k, is_rejected, Verdict.REFUTED, f"{{mean}}, which is too high by {test}")
        return found.but(first_failure=found.at_k, is_exact=is_exact)
    is_far_above = tally.score > score_by_chance(len(sums.k), TEST_LEVEL)
    if is_far_above.any() and study.runs >= _FEWEST_RUNS:
        note = "it seems to fail: {mean}. The excess is too small for the exact test, which allows for rare low values"
        return at_the_largest(shares, is_far_above, Verdict.INCONCLUSIVE, note)
    if study.runs < _FEWEST_RUNS:
        note = "{mean}, but so few runs cannot tell"
        return at_the_largest(shares, tally.is_compared, Verdict.INCONCLUSIVE, note).but(too_close=True)
    if (is_undecided := ~(upper <= 0)).any():
        note = "it is too close to tell: {mean}, and the true mean may be about {low} to {high} times"
        return at_the_largest(upper / tally.bound, is_undecided, Verdict.INCONCLUSIVE, note).but(too_close=True)
    # A bound is often attained at the start, where nothing is random yet, and that is not worth telling.
    varies = tally.standard_error > 1e-6 * np.abs(tally.bound)
    note = f"the upper confidence limit, which is approximate, is below the bound up to k = {case.horizon:,}; {{mean}}"
    return at_the_largest(shares, varies if varies.any() else tally.is_compared, Verdict.SUPPORTED, note)


def _curves(case: Case, sums: _Sums) -> Curves | None:
    """Return the means of the inequality that comes closest to its bound, on the grid and where it is closest."""
    if sums.total is None or not sums.tally.is_compared.any():
        return None
    tally = sums.tally
    shares = shares_of(tally.measure, tally.bound)
    worst = np.where(tally.is_compared, np.nan_to_num(tally.score).clip(-1e9, 1e9), -np.inf).argmax()
    on_curve = (sums.curve == sums.curve[worst]) & tally.is_compared
    shown = on_curve & np.isin(sums.k, [*case.grid, sums.k[on_curve][0], sums.k[worst]])
    band = np.maximum([tally.bound + tally.lower_limit, tally.measure, tally.bound + sums.upper_excess()], 0.0)
    share = np.array([shares_of(band[0], tally.bound), shares, shares_of(band[2], tally.bound)])
    return Curves.of(
        case.name, "total", tally.count, sums.k[shown], band[:, shown], tally.bound[shown], share[:, shown]
    )
