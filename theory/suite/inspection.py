"""This module works out what the theory says about a user's own data, for `inspect`."""

import math

import msgspec
import numpy as np

from spstorm import InputError

from .._solver import Array, progress_bar
from ..bounds import assumptions as needs
from ..bounds.interface import Bounds
from ..bounds.summary import finite_or_none
from ..checking.evidence import Number
from ..forecasting.forecast import LONGEST
from .data_file import DataProblem
from .forecast_summary import ForecastSummary, RunSettings, summarise_forecast
from .observed_runs import Observed, observe
from .own_problems import method_for

_NEARLY_DEGENERATE = 0.01  # a margin below this share of its natural scale
_REACHABLE_ROWS = 1e10  # row gradients: some minutes of one core


class CloseGroup(msgspec.Struct, frozen=True):
    """This names a group, its state ("active" or "zero"), and its margin from the other state."""

    group: str
    state: str
    margin: float


class LateGroup(CloseGroup, frozen=True):
    """This adds the iteration from which the group is right: the forecast median, and that of each run."""

    forecast: Number
    observed: list[Number]


class Inspection(msgspec.Struct, frozen=True):
    """This is the whole result of `inspect`."""

    rows: int
    features: int
    groups: int
    active_groups: int
    loss: str
    ridge: float
    alpha: float
    objective: float
    mu: float
    lipschitz: float
    primal_margin: float
    dual_margin: float
    k_lower: int | None
    K: int | None
    paper_K: float | None
    assumptions: list[needs.Assumption]
    nearly_degenerate: list[CloseGroup]
    observed: Observed
    conclusion: str
    notes: list[str]
    bounds_step: float  # with `bounds_c`, what K and the assumptions are for
    bounds_c: float
    sampling: str
    forecast: ForecastSummary | None
    late_groups: list[LateGroup]


def inspect(
    data: DataProblem, step: float | None, c: float | None, batch_size: int, sampling: str, steps: int | None, runs: int
) -> Inspection:
    """Bound, run and forecast the problem. `steps` is the number of iterations, or None for the default."""
    problem = data.problem
    loss = data.loss
    constants = problem.constants
    assert constants is not None
    method, words = method_for(problem, step, c, batch_size)
    sharp, paper = (Bounds(problem, method, batch_size=batch_size, form=form) for form in ("sharp", "paper"))
    epoch = -(-loss.n_samples // batch_size)  # rounded up
    settings = RunSettings(method, batch_size, sampling, iterations=steps or max(2000, 200 * epoch))
    notes = list(data.notes)
    if settings.iterations > LONGEST and settings.iterations * batch_size * max(runs, 1) > _REACHABLE_ROWS:
        raise InputError(f"--iterations {settings.iterations:,} is too large to forecast. The most is {LONGEST:,}.")
    with progress_bar("Running and forecasting", runs + 1) as report:
        observed, by_group = observe(problem, settings, words, runs, report)
        settings = msgspec.structs.replace(settings, iterations=observed.iterations)
        try:
            forecast = summarise_forecast(problem, settings, observed.grid, data.group_names)
        except InputError as error:
            forecast = None
            notes.append(f"There is no forecast. {error}")
        report(runs + 1)
    conclusion = _conclusion(sharp, paper, batch_size)
    if sampling != "iid" and math.isfinite(sharp.K):
        conclusion += " The bounds are for i.i.d. batches."
    if problem._solution_warning:
        conclusion = (
            f"The solution is not exact, so no bound applies and the margins are in doubt. {problem._solution_warning}"
        )
    return Inspection(
        rows=loss.n_samples,
        features=loss.n_features,
        groups=data.penalty.n_groups,
        active_groups=len(problem.support),
        loss=data.loss_name,
        ridge=loss.ridge,
        alpha=data.penalty.alpha,
        objective=loss.value(problem.solution) + data.penalty.value(problem.solution),
        mu=constants.mu,
        lipschitz=constants.lipschitz,
        primal_margin=constants.primal_margin,
        dual_margin=constants.dual_margin,
        k_lower=sharp.k_lower if constants.mu else None,
        K=None if sharp.why_no_K else int(sharp.K),
        paper_K=finite_or_none(paper.K),
        assumptions=sharp.assumptions,
        nearly_degenerate=_nearly_degenerate(data),
        observed=observed,
        conclusion=conclusion,
        notes=notes,
        bounds_step=sharp._parameters.step,
        bounds_c=sharp._parameters.c,
        sampling=sampling,
        forecast=forecast,
        late_groups=_late_groups(data, forecast, by_group),
    )


def _conclusion(sharp: Bounds, paper: Bounds, batch_size: int) -> str:
    """Say in words whether the theory applies, and whether a run can reach its K."""
    if sharp._fails((needs.CONVEXITY,)):
        return "The theory does not apply: without a ridge this problem is not strongly convex. Give --ridge."
    if sharp._fails(needs.SHARP_SUPPORT):
        return f"The theory does not apply: {sharp.why_no_K}."
    if math.isinf(sharp.K):
        return f"K is out of reach: {sharp.why_no_K}. A larger ridge lowers it."
    applies = "Our sharp bounds apply, though the paper's do not" if math.isinf(paper.K) else "The theory applies"
    if sharp.K * batch_size > _REACHABLE_ROWS:
        return f"{applies}. K = {sharp.K:.1e} is out of reach. A larger ridge lowers it."
    return f"{applies}: from iteration {sharp.K:,} on, the support is right with probability {sharp.probability:.1%}."


def _margins(data: DataProblem) -> Array:
    """Return each group's margin: its norm if it is active, and otherwise how far its gradient is below its λ."""
    solution = data.problem.solution
    norms = data.penalty.norms(solution)
    gradient_norms = data.penalty.norms(data.problem.gradient(solution))
    return np.where(norms > 0, norms, np.maximum(data.penalty.lambdas - gradient_norms, 0))


def _nearly_degenerate(data: DataProblem) -> list[CloseGroup]:
    """Return the groups that are about to enter or leave the support, the closest first.

    A zero group's margin is measured against its λ, and an active group's against the largest norm.
    """
    margins = _margins(data)
    active = data.problem._active
    shares = margins / np.maximum(np.where(active, margins[active].max(initial=0), data.penalty.lambdas), 1e-300)
    closest = np.argsort(shares)[: np.count_nonzero(shares < _NEARLY_DEGENERATE)]
    return [CloseGroup(data.group_names[i], "active" if active[i] else "zero", float(margins[i])) for i in closest]


def _late_groups(data: DataProblem, forecast: ForecastSummary | None, observed: Array) -> list[LateGroup]:
    """Return the groups that are forecast to be right last. `observed` holds the times by run and group."""
    margins = _margins(data)
    active = data.problem._active
    return [
        LateGroup(
            group=data.group_names[i],
            state="active" if active[i] else "zero",
            margin=float(margins[i]),
            forecast=time,
            observed=[finite_or_none(each) for each in observed[:, i].tolist()],
        )
        for i, time in (forecast.late_groups if forecast else {}).items()
    ]
