"""Judges a conjecture in conditional expectation: on every path, the mean over one step is at most the bound.

The step is tried at several iterations, on several paths at each. The docstring of `one_step.py` says what a step is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._solver import Array
from ..runs.case import Case, Iterations
from ..runs.generator_branches import refuse_own_randomness
from ..runs.generator_runs import GeneratorSimulator
from ..runs.simulation import Simulator
from .betting import LIMIT_SCORE, SampleTally, rejected_entries, score_by_chance
from .binomial import TEST_LEVEL
from .check import SHIPPED, Budget, Check, Subject, every_case
from .criteria import Statement
from .evidence import Curves, Evidence, Finding, Verdict, verdict_of
from .inequality import share_in_words, shares_of
from .one_step import MOST_OUTCOMES, BranchedStep, Diverged, Means, SaysNothing
from .statement import UserStatement, Void

_MOST_PATHS = 16
_FEWEST_PATHS = 4
_PATH_STEPS = 8000  # paths times iterations, since every copy must take its path's steps too
_COPIES = 48  # of each path, to begin with
_COPIES_TO_SUPPORT = (144, 576)  # that are added to each path, in turn
_COPIES_TO_REFUTE = (768, 1536, 3072, 6144, 12288, 24576)  # that are added to the likeliest path, in turn
_COPY_STEPS = 1e7  # copies times iterations, in one such round
_LATER_ITERATIONS = 11  # beside the first three


class _Tested(NamedTuple):
    """What came of the step to one iteration. `path` and `entry` are those that count most against the conjecture."""

    k: int
    verdict: Verdict
    means: Means
    path: int
    entry: int
    copies: int  # of all paths
    how: str  # the mean on that path was found
    is_enumerated: bool = False
    is_exact: bool = True  # whether the test is, if it refutes
    seems_to_fail: bool = False

    @property
    def share(self) -> float:
        return float(shares_of(*self.means)[self.path, self.entry])


@dataclass(frozen=True, eq=False)
class Conditional(Check):
    """The check of a conjecture in conditional expectation. It makes its own runs, since it must copy them."""

    id: str
    statement: Statement
    is_about: Callable[[Case], bool] = every_case

    uses_cases = True
    takes_any_method = True

    def __call__(self, budget: Budget, subject: Subject = SHIPPED) -> Evidence:
        only_refutes = budget.quick or subject.only_refutes
        rows = []
        curves = None
        for case in filter(self.covers, subject.cases):
            tested: list[_Tested] = []
            with np.errstate(all="ignore"):
                rows.append(
                    self._finding(case, subject.simulator, budget.seed, only_refutes, tested).but(case=case.name)
                )
                curves = curves or _curves(case, tested)
        if not rows:
            return Evidence(Verdict.NOT_APPLICABLE, "no case that was run is covered")
        verdict = verdict_of(rows)
        row = next(each for each in rows if each.verdict is verdict)
        return Evidence(verdict, f"on {row.case}, {row.note}", rows, curves=curves)

    def covers(self, case: Case) -> bool:
        return self.is_about(case)

    def _finding(
        self, case: Case, simulator: Simulator, seed: int, only_refutes: bool, tested: list[_Tested]
    ) -> Finding:
        """Test the steps of one case, and add each to `tested`."""
        if isinstance(simulator, GeneratorSimulator):
            refuse_own_randomness(case, simulator)
        statement = UserStatement(self.id, self.statement)
        iterations = _iterations(case.horizon)
        # A short check takes some of the same steps, so the whole one finds again whatever that found.
        chosen = np.union1d(iterations[::3], iterations[-1:]) if only_refutes else iterations
        try:
            steps = _steps(statement, case, simulator, seed, chosen)
            for step in steps:
                is_open = all(each.verdict is Verdict.SUPPORTED for each in tested)
                is_refuted = any(each.verdict is Verdict.REFUTED for each in tested)
                if is_refuted and only_refutes:
                    break
                tested.append(
                    _enumerated(step) or _sampled(step, len(iterations), not is_refuted, is_open and not only_refutes)
                )
        except Diverged as diverged:
            (first,) = diverged.args
            note = f"a run gave NaN or infinity at k = {first:,}, so no mean exists"
            return Finding(verdict=Verdict.REFUTED, runs=1, first_failure=first, note=note)
        except SaysNothing as nothing:
            return Void(*nothing.args).finding(runs=_MOST_PATHS)
        return _summed_up(tested, only_refutes)


def _iterations(horizon: int) -> Iterations:
    """Return the iterations whose steps are tried: the first ones, and then some that are even in the logarithm."""
    k = np.union1d([2, 3, 4], np.geomspace(5, max(5, horizon), _LATER_ITERATIONS).round().astype(np.int64))
    return k[k <= horizon]


def _steps(
    statement: UserStatement, case: Case, simulator: Simulator, seed: int, iterations: Iterations
) -> list[BranchedStep]:
    """Return the steps of which the conjecture speaks. Raise SaysNothing if it is no test of any."""
    steps = []
    for k in iterations.tolist():
        try:
            paths = int(np.clip(_PATH_STEPS // k, _FEWEST_PATHS, _MOST_PATHS))
            steps.append(BranchedStep(statement, case, simulator, seed, k, paths))
        except SaysNothing:
            continue
    if not steps:
        raise SaysNothing(Void.EMPTY)
    steps = [step for step in steps if step.has_a_bound]
    if not any(statement.can_fail(step.first_path) for step in steps):
        raise SaysNothing(Void.CANNOT_FAIL)
    if not any(step.is_random for step in steps) and any(step.paths_differ for step in steps):
        raise SaysNothing(Void.NO_STEP)
    return steps


def _enumerated(step: BranchedStep) -> _Tested | None:
    """Test a step on all of its outcomes, or return None if it has too many."""
    outcomes = step.outcomes
    if outcomes > MOST_OUTCOMES:
        return None
    paths = np.arange(min(step.paths, max(2, MOST_OUTCOMES // int(outcomes))))
    means = step.exact_means(paths)
    if means is None:
        return None
    path, entry = np.unravel_index(shares_of(*means).argmax(), means.bound.shape)
    fails = means.measure[path, entry] > means.bound[path, entry]
    # A choice that was left out may matter now and then, and a counterexample must leave no such doubt.
    if fails and step.exact_means(paths[[path]], repeats=max(4, MOST_OUTCOMES // int(outcomes))) is None:
        return None
    how = "its only outcome" if outcomes == 1 else f"all of its {outcomes:,} outcomes"
    verdict = Verdict.REFUTED if fails else Verdict.SUPPORTED
    return _Tested(step.k, verdict, means, int(path), int(entry), len(paths) * int(outcomes), how, is_enumerated=True)


def _sampled(step: BranchedStep, tests: int, may_refute: bool, may_support: bool) -> _Tested:
    """Test a step on copies. More are made of a path that seems to fail, or of all while support is in doubt."""
    all_paths = np.arange(step.paths)
    tallies = step.sample(all_paths, _COPIES)
    to_refute = [each for each in _COPIES_TO_REFUTE if may_refute and each * step.k <= _COPY_STEPS]
    to_support = list(_COPIES_TO_SUPPORT) if may_support else []
    while True:
        means = Means(np.array([each.measure for each in tallies]), np.array([each.bound for each in tallies]))
        scores = np.array([each.score for each in tallies])
        evidence = np.array([each.log_evidence(each.has_one_bound) for each in tallies])
        is_rejected = rejected_entries(evidence, tests) | np.isinf(means.measure)
        pooled = _pooled_scores(tallies)
        seems_above = scores.max() > score_by_chance(scores.size, 0.05) or pooled.max() > score_by_chance(
            pooled.size, 0.02
        )
        is_below = not seems_above and bool((pooled <= -LIMIT_SCORE).all())
        suspicion = evidence + is_rejected * 1e9 if is_rejected.any() else scores
        path, entry = map(int, np.unravel_index(suspicion.argmax(), scores.shape))
        if is_rejected.any() or is_below:
            break
        if seems_above and to_refute:
            tallies[path] += step.sample(all_paths[[path]], to_refute.pop(0))[0]
        elif to_support:
            tallies = [old + new for old, new in zip(tallies, step.sample(all_paths, to_support.pop(0)), strict=True)]
        else:
            break
    return _Tested(
        k=step.k,
        verdict=Verdict.REFUTED if is_rejected.any() else Verdict.SUPPORTED if is_below else Verdict.INCONCLUSIVE,
        means=means,
        path=path,
        entry=entry,
        copies=sum(each.count for each in tallies),
        how=f"{tallies[path].count:,} copies",
        is_exact=bool(tallies[path].has_one_bound[entry]),
        seems_to_fail=tallies[path].count > _COPIES and scores.max() > score_by_chance(tests * scores.size, TEST_LEVEL),
    )


def _pooled_scores(tallies: list[SampleTally]) -> Array:
    """Return each entry's excess, summed over the paths, in standard errors. An excess of exactly zero is below."""
    excess = np.sum([each.excess for each in tallies], axis=0)
    standard_error = np.linalg.norm([each.standard_error for each in tallies], axis=0)
    return np.where((excess <= 0) & (standard_error == 0), -np.inf, excess / standard_error)


def _summed_up(tested: list[_Tested], only_refutes: bool) -> Finding:
    """Return the finding on a case from those on its steps."""
    refuting = [each for each in tested if each.verdict is Verdict.REFUTED]
    suspect = [each for each in tested if each.seems_to_fail]
    undecided = [each for each in tested if each.verdict is Verdict.INCONCLUSIVE]
    told = (refuting or suspect or undecided or [max(tested, key=lambda each: each.share)])[0]
    share = f"{share_in_words(told.share)} times the bound"
    mean = f"one path's step to k = {told.k:,} has a mean of {share}, over {told.how}"
    paths = sum(len(each.means.bound) for each in tested)
    found = Finding(
        verdict=Verdict.INCONCLUSIVE,
        runs=sum(each.copies for each in tested),
        mean=float(told.means.measure[told.path, told.entry]),
        allowed=float(told.means.bound[told.path, told.entry]),
        mean_share=told.share,
        at_k=told.k,
        up_to_k=tested[-1].k,
    )
    if refuting:
        if told.is_enumerated:
            test = "so this counterexample is exact"
        elif told.is_exact:
            test = "which is too high by an exact test"
        else:
            test = "which is too high by a test that is approximate, since the bound is random too"
        return found.but(verdict=Verdict.REFUTED, first_failure=told.k, is_exact=told.is_exact, note=f"{mean}, {test}")
    if suspect:
        advice = "With batch_size=1 on a few rows, every outcome is tried"
        return found.but(note=f"it seems to fail: {mean}. The excess is too small for the exact test. {advice}")
    steps = f"{paths:,} steps, at {len(tested)} iterations up to k = {tested[-1].k:,}"
    if (vanishing := sum(not each.means.measure.any() for each in tested)) > 0:
        steps += f" (at {vanishing} of them the measure is zero, to rounding)"
    if only_refutes:
        return found.but(too_close=True, note=f"nothing fails in {steps}, which are too few to tell")
    if undecided:
        return found.but(too_close=True, note=f"it is too close to tell: {mean}")
    if all(each.is_enumerated for each in tested):
        note = f"it holds exactly, over all outcomes, in {steps}; the closest has {share}"
        return found.but(verdict=Verdict.SUPPORTED, is_exact=True, note=note)
    limit = "the upper confidence limit over the paths, which is approximate, is below the bound at each"
    return found.but(verdict=Verdict.SUPPORTED, note=f"no path fails in {steps}, and {limit}")


def _curves(case: Case, tested: list[_Tested]) -> Curves | None:
    """Return the curves of the entry that comes closest to its bound, as means over the paths and as their range."""
    if not tested:
        return None
    worst = max(tested, key=lambda each: (each.verdict is Verdict.REFUTED, each.share))
    shown = [each for each in tested if each.means.bound.shape[1] == worst.means.bound.shape[1]]
    columns = []
    for each in shown:
        measure, bound = (side[:, worst.entry] for side in each.means)
        shares = shares_of(measure, bound)
        mean_share = shares_of(measure.mean(), bound.mean())
        columns.append(
            [measure.min(), measure.mean(), measure.max(), bound.mean(), shares.min(), mean_share, shares.max()]
        )
    rows = np.array(columns, float).T
    k = np.array([each.k for each in shown])
    return Curves.of(case.name, "conditional", len(worst.means.bound), k, rows[:3], rows[3], rows[4:])
