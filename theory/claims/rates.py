"""Rates"""

from dataclasses import replace

import numpy as np
from scipy import special

from .._solver import Array
from ..bounds import assumptions as needs
from ..bounds.constants import Parameters
from ..checking.binomial import CONFIDENCE, TEST_LEVEL
from ..checking.claim import Budget, claim
from ..checking.evidence import Evidence, Finding, Growth, Verdict
from ..checking.on_runs import on_runs
from ..problems.planting import Recipe, plant
from ..runs.case import Case
from ..runs.shipped import Shipped
from ..runs.study import Measure, Study

_MARGINS = (0.2, 0.1, 0.05, 0.025)
_SWEEP_STEPS = 24_000
PAPER_EXPONENT = 4


def judge_exponent(exponents: Array, allowed: float) -> Finding:
    """Whether the mean of independent estimates is at most `allowed`, by Student's t."""
    if not np.isfinite(exponents).all():
        return Finding(verdict=Verdict.REFUTED, note="runs gave NaN, infinity or exactly zero")
    mean, error = float(exponents.mean()), float(exponents.std(ddof=1) / np.sqrt(len(exponents)))
    half, far = -error * special.stdtrit(len(exponents) - 1, [(1 - CONFIDENCE) / 2, TEST_LEVEL])
    verdict = (
        Verdict.SUPPORTED
        if mean + half <= allowed
        else Verdict.REFUTED
        if mean - far > allowed
        else Verdict.INCONCLUSIVE
    )
    note = f"exponent {mean:.3f} ± {half:.3f} (99%), and the paper allows {allowed:.3g}".replace("-", "−")
    return Finding(
        verdict=verdict, exponent=mean, exponent_low=mean - half, exponent_high=mean + half, allowed=allowed, note=note
    )


def _slopes(x: Array, ys: Array) -> Array:
    """Of a straight line on logarithmic axes, for each row of `ys`."""
    centred = np.log(x) - np.log(x).mean()
    with np.errstate(all="ignore"):
        return np.log(ys) @ centred / (centred @ centred)


def _decay(study: Study, measure: Measure) -> Finding:
    late = study.case.grid >= study.case.horizon / 64
    k = study.case.grid[late].astype(float)
    return judge_exponent(_slopes(k, measure.on_grid[:, late]), float(_slopes(k, np.sqrt(np.log(k) / k))))


@claim("rate-error", "The gradient error falls like 1/√k", "Theorem 3.4")
@on_runs(needs.SHARP, lambda case: case.judges_rates)
def error_rate(study: Study) -> Finding:
    r"""$\|\epsilon_k\|$ falls at least as fast as $\sqrt{\log k / k}$. Each run gives the slope of a line on
    logarithmic axes, from a 64th of the horizon on. The paper's figure is the slope of its rate over the same
    range."""
    return _decay(study, study.error)


@claim("rate-distance", "The distance falls like 1/√k", "Theorem 3.6")
@on_runs(needs.SHARP, lambda case: case.judges_rates)
def distance_rate(study: Study) -> Finding:
    r"""$\|x_k - x^*\|$ falls at least as fast as $\sqrt{\log k / k}$, measured in the same way."""
    return _decay(study, study.distance)


def _identification_times(case: Case, seed: int, runs: int) -> Array:
    wrong = (Shipped().wrong_iterations(case, seed, run) for run in range(runs))
    return np.array([np.flatnonzero(each).max(initial=-1) + 2.0 for each in wrong])


def _growth(budget: Budget, symbol: str, recipes: list[Recipe], batch_size: int) -> Evidence:
    rows, times = [], np.empty((len(recipes), 12 if budget.quick else 64))
    for place, problem in enumerate(map(plant, recipes)):
        method = Parameters.of_theorem(problem.constants, batch_size).method
        case = Case(f"{symbol} {place}", problem, method, batch_size, iterations=_SWEEP_STEPS)
        times[place] = _identification_times(case, budget.seed, times.shape[1])
        early, median, late, latest = np.quantile(times[place], [0.1, 0.5, 0.9, 1]).tolist()
        rows.append(Growth(_MARGINS[place], early, median, late, latest, case.bounds.K, case.paper.K))
    if np.quantile(times, 0.9, axis=1).max() > _SWEEP_STEPS / 2:
        return Evidence(Verdict.INCONCLUSIVE, f"runs have not settled on the support by k = {_SWEEP_STEPS:,}", rows)
    fit = judge_exponent(_slopes(1 / np.array(_MARGINS), times.T), PAPER_EXPONENT)
    return Evidence(fit.verdict, fit.note or "", rows)


@claim("rate-dual-margin", "The time to identify grows no faster than 1/δ*⁴", "Theorem 3.9")
def dual_margin_rate(budget: Budget) -> Evidence:
    r"""The iteration from which the support stays right grows at most like $(1/\delta^*)^4$. The exponent is fitted
    over four margins on the quadratic stream, each run for 24,000 steps. The sharp $K$ predicts an exponent of two."""
    return _growth(budget, "δ*", [Recipe(dual_margin=margin) for margin in _MARGINS], batch_size=4)


@claim("rate-primal-margin", "The time to identify grows no faster than 1/Δ*⁴", "Theorem 3.9")
def primal_margin_rate(budget: Budget) -> Evidence:
    r"""It likewise grows at most like $(1/\Delta^*)^4$."""
    easy = Recipe(dual_margin=1.0, noise=1.5)
    return _growth(budget, "Δ*", [replace(easy, primal_margin=margin) for margin in _MARGINS], batch_size=1)
