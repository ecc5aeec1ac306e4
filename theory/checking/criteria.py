"""A criterion turns the inequalities of many runs into a verdict. There is one for each way to read a statement."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from .._solver import Array
from ..runs.case import ROUNDING, Case, Iterations
from ..runs.quantities import Flags
from ..runs.trajectory import Trajectory
from .binomial import CONFIDENCE, TEST_LEVEL, judge_rate
from .evidence import Finding, Verdict
from .inequality import Inequality, allowing_for_rounding, first_failure
from .study import Outcome

Statement = Callable[[Trajectory], object]
WHOLE_RUN = -1  # in the place of the first k that fails, for a statement that speaks of no one iteration


class Sample(NamedTuple):
    """The outcomes of one claim on one case, with what is needed to judge them."""

    case: Case
    statement: Statement
    k: Iterations  # that the claim speaks of
    outcomes: Array  # a row for each run
    diverged_at: Iterations  # for each run, or 0
    eta: float  # the share of runs that may fail


class Criterion(Protocol):
    """A way to judge a statement. A worker reduces each run to an outcome, and the verdict needs only those."""

    def outcome(self, statement: Statement, run: Trajectory) -> Outcome:
        """Evaluate the statement on one run, and return the few numbers to keep."""

    def findings(self, sample: Sample) -> list[Finding]:
        """Judge the outcomes of all runs on a case."""


class AtAllIterations:
    """A run must meet the inequalities at all of its iterations at once, with the stated probability."""

    def outcome(self, statement: Statement, run: Trajectory) -> Outcome:
        """Return the first k that fails, the largest share of a bound, the last measure, and each last bound."""
        inequalities = inequalities_of(statement, run)
        failures = [first_failure(run._k, each._holds()) for each in inequalities]
        failed_at = min(filter(None, [*failures, run.diverged_at]), default=0)
        closest = math.inf if run.diverged_at else max(each._shares().max() for each in inequalities)
        has_one_measure = len(inequalities) == 1 and inequalities[0].measure.ndim <= 1
        last_measure = inequalities[0].measure.flat[-1] if has_one_measure else math.nan
        return failed_at, closest, last_measure, *(each.bound.flat[-1] for each in inequalities)

    def findings(self, sample: Sample) -> list[Finding]:
        failed_at, closest, last_measure, *last_bounds = sample.outcomes.T
        found = judge_failures(sample, failed_at)
        idle = [each.measure.flat[-1] for each in _standing_still(sample)]
        found = found.but(closest=float(closest.max()), looseness=_looseness(idle[0], last_measure, last_bounds[0]))
        return [unless_too_loose(found, _too_loose(int(sample.k[-1]), idle, last_bounds))]


class AtEachIteration:
    """A run must meet the inequality at each of a few iterations on its own, with the stated probability."""

    def outcome(self, statement: Statement, run: Trajectory) -> Outcome:
        """Return whether each iteration fails, then each measure, then each bound."""
        (inequality,) = inequalities_of(statement, run)
        fails = ~inequality._holds()
        if run.diverged_at:
            fails |= run._k >= run.diverged_at
        return *fails, *inequality.measure, *inequality.bound

    def findings(self, sample: Sample) -> list[Finding]:
        (idle,) = _standing_still(sample)
        by_iteration = zip(sample.k.tolist(), idle.measure, *np.split(sample.outcomes.T, 3), strict=True)
        found = [self._finding(sample, *each) for each in by_iteration]
        last = found[-1]
        if last.could_fail is not False or any(each.verdict is Verdict.REFUTED for each in found):
            return found
        # A bound that bites only at the first step says nothing on a run.
        return [each.but(could_fail=False) for each in found if _may_yet_refute(each)] or [last]

    def _finding(self, sample: Sample, k: int, idle: float, fails: Array, measure: Array, bound: Array) -> Finding:
        failed = int(fails.sum())
        looseness = _looseness(idle, measure, bound) if k == sample.k[-1] else None
        found = judge_rate(failed, len(fails), sample.eta)
        found = found.but(at_k=k, first_failure=k if failed else None, looseness=looseness)
        return unless_too_loose(found, _too_loose(k, [idle], [bound]))


def _y_has_the_support(run: Trajectory) -> Flags:
    return run.identified


class IdentifiedByK(NamedTuple):
    """A time to identify must be at most K, with the stated probability. Only runs that go past K can tell.

    `is_right` says at which iterations a run has the support that the time is about.
    """

    is_right: Callable[[Trajectory], Flags] = _y_has_the_support

    def outcome(self, statement: Statement, run: Trajectory) -> Outcome:
        """Return the time, K, and the first k from K on at which the support is wrong, or else 0."""
        time, K = _two_sides(statement, run)
        if time <= K or run.case.horizon < K:
            return time, K, 0
        # Only a run that fails reads the support at each iteration, so a right method does not pay for keeping it.
        return time, K, first_failure(run._k, self.is_right(run) | (run._k < K)) or WHOLE_RUN

    def findings(self, sample: Sample) -> list[Finding]:
        times, bounds, failed_at = sample.outcomes.T
        K = float(bounds[0])
        horizon = sample.case.horizon
        found = out_of_reach("K", K, horizon) if horizon < K else judge_failures(sample, failed_at)
        if times.max() > horizon:
            return [found.but(K=K)]
        latest = int(times.max())
        return [found.but(K=K, right_from=latest, looseness=K / latest)]


class MeanExponent:
    """Each run estimates the exponent of a rate, and the mean of these is at most the bound."""

    def outcome(self, statement: Statement, run: Trajectory) -> Outcome:
        """Return the run's exponent, and the one that is allowed."""
        return _two_sides(statement, run)

    def findings(self, sample: Sample) -> list[Finding]:
        exponents, allowed = sample.outcomes.T
        return [judge_exponent(exponents, float(allowed[0]))]


def inequalities_of(statement: Statement, run: Trajectory) -> list[Inequality]:
    """Evaluate a built-in claim's statement, and allow for rounding."""
    return allowing_for_rounding(partial(_evaluate, statement), run)


def _standing_still(sample: Sample) -> tuple[Inequality, ...]:
    """Evaluate a claim's statement on the run of a method that does nothing."""
    with np.errstate(all="ignore"):
        return _evaluate(sample.statement, Trajectory.standing_still(sample.case, sample.k))


def _evaluate(statement: Statement, run: Trajectory) -> tuple[Inequality, ...]:
    """Evaluate a statement that returns one inequality or a tuple of them."""
    answer = statement(run)
    inequalities = answer if isinstance(answer, tuple) else (answer,)
    if not inequalities or not all(isinstance(each, Inequality) and each.measure.size for each in inequalities):
        raise TypeError(
            "a claim about runs must return at_most(measure, bound) of some iterations, or several of those"
        )
    for each in inequalities:
        if misfit := each._misfit(run._k):
            raise ValueError(f"the claim {misfit}")
    return inequalities


def judge_failures(sample: Sample, failed_at: Array) -> Finding:
    """Judge a claim about all k at once. `failed_at` has the first k that fails in each run, `WHOLE_RUN` or 0."""
    failed = int(np.count_nonzero(failed_at))
    found = judge_rate(failed, len(failed_at), sample.eta).but(up_to_k=sample.case.horizon)
    if not (failed_at > 0).any():
        return found
    first = int(failed_at[failed_at > 0].min())
    note = f"one fails at k = {first:,}"
    diverged_at = sample.diverged_at[sample.diverged_at > 0]
    if len(diverged_at):
        note += f"; {len(diverged_at)} gave NaN or infinity, from k = {diverged_at.min():,}"
    return found.but(first_failure=first, note=note)


def judge_exponent(exponents: Array, allowed: float) -> Finding:
    """Judge by Student's t whether the mean of independent estimates of an exponent is at most `allowed`."""
    if not np.isfinite(exponents).all():
        return Finding(verdict=Verdict.REFUTED, note="runs gave NaN, infinity or exactly zero")
    mean = float(exponents.mean())
    standard_error = float(exponents.std(ddof=1) / np.sqrt(len(exponents)))
    quantiles = special.stdtrit(len(exponents) - 1, [(1 - CONFIDENCE) / 2, TEST_LEVEL])
    half_width, margin_to_refute = -standard_error * quantiles
    if mean + half_width <= allowed:
        verdict = Verdict.SUPPORTED
    elif mean - margin_to_refute > allowed:
        verdict = Verdict.REFUTED
    else:
        verdict = Verdict.INCONCLUSIVE
    return Finding(
        verdict=verdict,
        exponent=mean,
        exponent_low=mean - half_width,
        exponent_high=mean + half_width,
        allowed=allowed,
        note=f"exponent {mean:.3f} ± {half_width:.3f} (99%), and the paper allows {allowed:.3g}".replace("-", "−"),
    )


def out_of_reach(name: str, k: float, horizon: int) -> Finding:
    """Return the finding that runs end before `name` = k. No number of runs can decide this, so it counts none."""
    start = f"{name} = {k:.1e}".replace("e+", "e") if k < np.inf else f"there is no finite {name}"
    return Finding(verdict=Verdict.INCONCLUSIVE, up_to_k=horizon, note=f"{start} and the runs end at {horizon:,}")


def unless_too_loose(found: Finding, loose: Finding | None) -> Finding:
    """Return what was found, or `loose`, which is given where the bound is too loose to support anything.

    Such a bound can still refute. A few runs that break it do not make it a test of the others.
    """
    if loose is None or found.verdict is Verdict.REFUTED:
        return found
    return found.but(could_fail=False) if _may_yet_refute(found) else loose


def _may_yet_refute(found: Finding) -> bool:
    """Return whether runs have failed, and more runs are needed to tell whether too many do."""
    return bool(found.failed) and found.verdict is Verdict.INCONCLUSIVE


def _too_loose(k: int, idle: Sequence[float], bounds: Sequence[Array]) -> Finding | None:
    """Return the finding that a method which does nothing would meet the bounds at iteration k, or else None.

    For each inequality, `idle` has that method's measure and `bounds` has the bound of every run. A bound that rejects
    such a method only early on does not count, since it would be said to hold up to k.
    """
    typical = [float(np.quantile(each, 0.5, method="higher")) for each in bounds]
    if any(measure > bound * (1 + 1e-6) for measure, bound in zip(idle, typical, strict=True)):
        return None
    note = f"a method that stands still would pass too: at k = {k:,} the bound is "
    note += f"{typical[-1]:.2g}, and that method has {idle[-1]:.2g}" if typical[-1] < np.inf else "infinite"
    return Finding(verdict=Verdict.INCONCLUSIVE, up_to_k=k, could_fail=False, note=note.replace("e+", "e"))


def _two_sides(statement: Statement, run: Trajectory) -> Outcome:
    """Return the measure and the bound of a statement that compares two single numbers."""
    (inequality,) = inequalities_of(statement, run)
    return float(inequality.measure), float(inequality.bound)


def _looseness(idle: float, observed: Array, bound: Array) -> float | None:
    """Return the bound over the 99% quantile of the runs, or None where they are at the level of rounding.

    `idle` is the measure of a method that does nothing, and sets that level.
    """
    if np.isnan(observed).any() or not ROUNDING * idle < np.quantile(observed, 0.99, method="higher") < np.inf:
        return None
    with np.errstate(invalid="ignore"):
        ratio = float(np.quantile(bound / np.maximum(observed, 1e-300), 0.01, method="lower"))
    return ratio if ratio < np.inf else None
