"""`forecast`, and what it returns."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from spstorm import InputError, SPStorm

from .._solver import SAMPLINGS, Array, choice, floats, number, whole_number
from ..bounds.constants import Parameters
from ..problems.problem import Problem
from .flow import Flow
from .noise import Model, model_of
from .paths import Paths, stride_length
from .strides import Plan
from .warnings import doubts

LONGEST = 10**8  # iterations
_WORK, _MOST_WORK = 4e9, 5e12  # in multiplications: what is aimed at, and a quarter of an hour or so
_MOST_PATHS, _FEWEST_NARROW, _FEWEST_WIDE = 2000, 128, 8
_LATE_GROUPS = 5


class Forecast:
    """The forecast law of a run: an approximation, and not a bound. Read `warnings` first.

    `chance` is that of ending with the right support. `late_groups` has the numbers of the groups that settle last,
    the latest first.
    """

    def __init__(self, problem: Problem, plan: Plan, model: Model, paths: Paths) -> None:
        by_group = paths.support.times()
        self._plan, self._times = plan, np.sort(by_group.max(axis=0))
        self._errors, self._distances = paths.errors, paths.distances
        self.chance = float(np.isfinite(self._times).mean())
        lateness = paths.support.last_wrong.mean(axis=1)
        latest = np.lexsort((paths.support.clearance, -lateness))[:_LATE_GROUPS]
        self.late_groups = tuple(int(group) for group in latest if lateness[group] > lateness.max() / 3)
        self._settling = {group: float(np.quantile(by_group[group], 0.5, method="lower")) for group in self.late_groups}
        self.warnings = tuple(doubts(problem, plan, model, paths, self._times))

    def identification(self, quantile: float = 0.5) -> float:
        """A quantile of the iteration from which the support stays right. It is infinite past the budget."""
        return float(self._times[math.ceil(_checked(quantile) * len(self._times)) - 1])

    def error(self, k: ArrayLike, quantile: float = 0.5) -> Array:
        """A quantile of the gradient error ‖ε_k‖, for a number k or an array."""
        return self._errors.at(self._steps(k), _checked(quantile))[()]

    def distance(self, k: ArrayLike, quantile: float = 0.5) -> Array:
        """A quantile of ‖y_k − x*‖, for a number k or an array."""
        return self._distances.at(self._steps(k), _checked(quantile))[()]

    def __repr__(self) -> str:
        every = self._plan.read_every
        unit, budget = "iteration" if every == 1 else "epoch", self._plan.iterations // every
        median, late = (self.identification(quantile) / every for quantile in (0.5, 0.9))
        lines = [f"Forecast of {budget:,} {unit}s: the chance of ending with the right support is {self.chance:.0%}."]
        if median < math.inf:
            most = f", and nine in ten from {late:,.0f}" if late < math.inf else ""
            lines.append(f"Half of the runs keep it from {unit} {median:,.0f} on{most}.")
        if self.late_groups:
            lines.append(f"Groups that settle last: {', '.join(map(str, self.late_groups))}.")
        return "\n  ".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def _steps(self, k: ArrayLike) -> Array:
        steps = floats("k", k)
        if not ((steps >= 1) & (steps <= self._plan.iterations)).all():
            raise InputError(f"k must be an iteration within the budget, from 1 to {self._plan.iterations:,}.")
        return steps


def forecast(
    problem: Problem,
    method: SPStorm | None = None,
    *,
    batch_size: int = 256,
    epochs: int | None = None,
    iterations: int | None = None,
    sampling: str = "iid",
) -> Forecast:
    """Forecast what `spstorm.solve` will do with these arguments, from the problem alone.

    The support is read after each epoch of a budget in `epochs`, and after each iteration otherwise. Times are in
    iterations either way.
    """
    plan = _plan(problem, SPStorm() if method is None else method, batch_size, epochs, iterations, sampling)
    rng = np.random.default_rng(0)
    model = model_of(problem, plan.parameters.batch_size, rng)
    paths = Paths(problem, plan, model, _affordable_paths(problem, plan, model), rng)
    with np.errstate(over="ignore", invalid="ignore"):  # on the way to a divergence, which is reported
        paths.run()
    return Forecast(problem, plan, model, paths)


def _plan(
    problem: Problem, method: SPStorm, batch_size: int, epochs: int | None, iterations: int | None, sampling: str
) -> Plan:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a theory.Problem, such as Problem(loss, penalty), not {problem!r}.")
    if not isinstance(method, SPStorm) or type(method)._start is not SPStorm._start:
        name = getattr(method, "__name__", type(method).__name__)
        raise InputError(f"There is no forecast for the method {name}. Pass an SPStorm, such as SPStorm(0.5).")
    if problem.groups is None:
        raise InputError(f"There is no forecast for the penalty {type(problem.penalty).__name__}. It needs GroupL1.")
    batch_size, rows = whole_number("batch_size", batch_size), problem.loss.n_samples
    reshuffled = choice("sampling", sampling, SAMPLINGS) != "iid"
    if (epochs is None) == (iterations is None):
        raise InputError("Give one budget: either epochs or iterations.")
    if rows is None and reshuffled:
        raise InputError("A stream has no rows to reshuffle. Use sampling='iid'.")
    if epochs is None:
        every, steps = 1, whole_number("iterations", iterations)
    elif rows is None:
        raise InputError("A stream has no epochs. Give iterations instead.")
    else:
        every = -(-rows // batch_size)
        steps = every * whole_number("epochs", epochs)
    if steps > LONGEST:
        raise InputError(f"A budget of {steps:,} iterations is too large to forecast. The most is {LONGEST:,}.")
    parameters = Parameters.of(replace(method, step=method._step(problem.loss, batch_size, sampling)), batch_size, None)
    return Plan(parameters, steps, every, rows if reshuffled else None, sampling == "balanced")


def _affordable_paths(problem: Problem, plan: Plan, model: Model) -> int:
    """Count the work of one path as if it were at the solution all along."""
    flow, n = Flow(problem, model, plan.parameters.step), problem.loss.n_features
    flow.refit(problem.solution, problem._active)
    k, moves = 1, 0.0
    while k < plan.iterations:
        length, span = stride_length(plan, k, flow.highest), max(1, k // 4)
        moves += min(span, plan.iterations - k) / length * (2 + flow.substeps(length, length * plan.tau(k))[0])
        k += span
    each, fewest = (n * n / 8 + 100 * n, _FEWEST_NARROW) if model.narrow else (10 * model.cost + 100 * n, _FEWEST_WIDE)
    if moves * (each * fewest + 1e6) > _MOST_WORK:
        raise InputError(
            f"A budget of {plan.iterations:,} iterations is too large to forecast for this problem and step: "
            "it would cost about as much as running it. Give a smaller one."
        )
    return int(np.clip(_WORK / (moves * each + 1), fewest, _MOST_PATHS))


def _checked(quantile: float) -> float:
    if not 0 < number("quantile", quantile) < 1:
        raise InputError(f"quantile must lie between 0 and 1, such as 0.5 for the median, not {quantile}.")
    return float(quantile)
