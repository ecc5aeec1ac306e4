"""These claims are about rates: how fast the error and the distance fall, and how the time to identify grows."""

from dataclasses import replace

import numpy as np

from .._solver import Array
from ..bounds import assumptions as needs
from ..bounds.constants import Parameters
from ..checking.check import Budget
from ..checking.claim import ALL_LINES, claim
from ..checking.criteria import MeanExponent, judge_exponent
from ..checking.evidence import Evidence, Growth, Verdict
from ..checking.inequality import Inequality, at_most
from ..problems.planting import Recipe, plant
from ..runs.case import Case, Iterations
from ..runs.simulation import simulate_case
from ..runs.solver_runs import SolverSimulator
from ..runs.trajectory import Trajectory
from . import sections

_MARGINS = (0.2, 0.1, 0.05, 0.025)
_SWEEP_STEPS = 24_000
PAPER_EXPONENT = 4
# What the report says of the problems on which the time to identify is measured, by their names.
SWEEPS = {
    "dual-margin-sweep": "Four streams in 8 dimensions, with δ* from 0.2 down to 0.025, in batches of 4.",
    "primal-margin-sweep": "Four streams in 8 dimensions, with δ* = 1, σ₀ = 1.5 and Δ* from 0.2 down to 0.025, in "
    "batches of 1.",
}


def _slopes(x: Array | Iterations, ys: Array) -> Array:
    """Return the least-squares slope of `ys` against `x` on logarithmic axes, for each row of `ys`."""
    centred = np.log(x) - np.log(x).mean()
    with np.errstate(all="ignore"):
        return np.log(ys) @ centred / (centred @ centred)


def _late_on_the_grid(case: Case) -> Iterations:
    """Return the points of the grid from a 64th of the horizon on, where the start is forgotten."""
    return case.grid[case.grid >= case.horizon / 64]


def _paper_slope(k: Iterations) -> Array:
    """Return the slope of the paper's rate √(log k / k) over these iterations."""
    return _slopes(k, np.sqrt(np.log(k) / k))


@claim(
    "rate-error",
    "The gradient error falls like 1/√k",
    "Theorem 3.4",
    section=sections.ERROR,
    depends_on=ALL_LINES,
    needs=needs.SHARP,
    criterion=MeanExponent(),
    iterations=_late_on_the_grid,
    cases=lambda case: case.judges_rates,
)
def error_rate(run: Trajectory) -> Inequality:
    r"""$\|\epsilon_k\|$ falls at least as fast as $\sqrt{\log k / k}$. Each run gives the slope of a line on
    logarithmic axes, from a 64th of the horizon on. The paper's figure is the slope of its rate over the same
    range."""
    return at_most(_slopes(run.k, run.error), _paper_slope(run.k))


@claim(
    "rate-distance",
    "The distance falls like 1/√k",
    "Theorem 3.6",
    section=sections.DISTANCE,
    depends_on=ALL_LINES,
    needs=needs.SHARP,
    criterion=MeanExponent(),
    iterations=_late_on_the_grid,
    cases=lambda case: case.judges_rates,
)
def distance_rate(run: Trajectory) -> Inequality:
    r"""$\|x_k - x^*\|$ falls at least as fast as $\sqrt{\log k / k}$, measured in the same way."""
    return at_most(_slopes(run.k, run.distance), _paper_slope(run.k))


def _identification_times(case: Case, seed: int, runs: int) -> Array:
    """Return each run's time to identify. A run that ends wrong counts as just past the horizon."""
    records = simulate_case(case, SolverSimulator(), seed, range(runs), request={})
    return np.minimum([record.identification for record in records], case.horizon + 1)


def _growth(budget: Budget, symbol: str, recipes: list[Recipe], batch_size: int) -> Evidence:
    """Judge how the time to identify grows as a margin shrinks. There is one recipe for each of `_MARGINS`."""
    runs = 12 if budget.quick else 64
    times = np.empty((len(recipes), runs))
    rows = []
    for place, problem in enumerate(map(plant, recipes)):
        method = Parameters.of_theorem(problem.constants, batch_size).method
        case = Case(f"{symbol} {place}", problem, method, batch_size, iterations=_SWEEP_STEPS)
        times[place] = _identification_times(case, budget.seed, runs)
        levels = [0.1, 0.5, 0.9, 1]
        is_never = np.quantile(times[place], levels, method="higher") > _SWEEP_STEPS
        early, median, late, latest = np.where(is_never, np.inf, np.quantile(times[place], levels)).tolist()
        rows.append(
            Growth(
                margin=_MARGINS[place],
                early=early,
                median=median,
                late=late,
                latest=latest,
                sharp_K=case.bounds.K,
                paper_K=case.paper.K,
            )
        )
    if np.quantile(times, 0.9, axis=1).max() > _SWEEP_STEPS / 2:
        return Evidence(Verdict.INCONCLUSIVE, f"runs have not settled on the support by k = {_SWEEP_STEPS:,}", rows)
    fit = judge_exponent(_slopes(1 / np.array(_MARGINS), times.T), PAPER_EXPONENT)
    return Evidence(fit.verdict, fit.note or "", rows)


@claim(
    "rate-dual-margin",
    "The time to identify grows no faster than 1/δ*⁴",
    "Theorem 3.9",
    section=sections.SUPPORT,
    figure="dual-margin",
    depends_on=ALL_LINES,
)
def dual_margin_rate(budget: Budget) -> Evidence:
    r"""The iteration from which the support stays right grows at most like $(1/\delta^*)^4$. The exponent is fitted
    on dual-margin-sweep, whose four problems each run for 24,000 steps. The sharp $K$ predicts an exponent of two."""
    return _growth(budget, "δ*", [Recipe(dual_margin=margin) for margin in _MARGINS], batch_size=4)


@claim(
    "rate-primal-margin",
    "The time to identify grows no faster than 1/Δ*⁴",
    "Theorem 3.9",
    section=sections.SUPPORT,
    figure="primal-margin",
    depends_on=ALL_LINES,
)
def primal_margin_rate(budget: Budget) -> Evidence:
    r"""The iteration from which the support stays right grows at most like $(1/\Delta^*)^4$. The exponent is fitted
    on primal-margin-sweep, whose four problems each run for 24,000 steps."""
    easy = Recipe(dual_margin=1.0, noise=1.5)
    return _growth(budget, "Δ*", [replace(easy, primal_margin=margin) for margin in _MARGINS], batch_size=1)
