"""These warnings say when a forecast should not be trusted. docs/how-to/forecast-a-run.md lists them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._solver import Array
from ..problems.problem import Problem
from .loss_models import LossModel
from .macro_steps import ForecastPlan
from .paths import Paths
from .samples import gradient_mismatch

_SURE = 0.95  # a chance of identifying below this is quoted
_FAR_FROM_GAUSSIAN = 0.2  # the excess kurtosis of the gradient error
_FEWEST_SAMPLES = 10
_STRONG_SCATTER = 0.5  # of the noise
_STRONG_BIAS = 0.2  # of a margin
_BIAS_ERROR = 0.25  # the share by which the bias may be too small
_FEW_PATHS = 32
_CLEAR = 4.0  # deviations between a group and its threshold


def forecast_warnings(problem: Problem, plan: ForecastPlan, paths: Paths, times: Array) -> Iterator[str]:
    """Yield each reason to distrust the forecast. `times` has each path's identification time."""
    yield from _wrong_gradient(problem, plan)
    if problem._convexity_warning:
        yield problem._convexity_warning
    if problem._solution_warning:
        yield f"The solution is not exact, so its support is in doubt. {problem._solution_warning}"
    if paths.diverged_at is not None:
        yield f"Runs are forecast to diverge by iteration {paths.diverged_at:,}. Use a shorter step, or scale the data."
        return
    yield from _out_of_budget(paths, float(np.isfinite(times).mean()))
    late = min(float(np.quantile(times, 0.9, method="higher")), plan.iterations)
    # The noise matters on zero groups and on groups that settle late, or on all if none is zero.
    at_risk = ~problem._active | (paths.support.last_wrong.max(axis=1) >= late / 2) | problem._active.all()
    yield from _few_samples(problem, plan, paths.model, int(late), at_risk)
    yield from _strong_bias(problem, plan, paths)
    yield from _strong_scatter(paths)
    yield from _few_paths(paths, times)


def _wrong_gradient(problem: Problem, plan: ForecastPlan) -> Iterator[str]:
    """Yield a warning if a user's batches do not have the full gradient as their mean."""
    mismatch = gradient_mismatch(problem, plan)
    if mismatch is None:
        return
    if problem.loss.n_samples is None:
        stated = "The stated gradient"
        advice = "Correct gradient or draw. If both are right, the mean rests on samples too rare to have been drawn."
    else:
        stated = "The loss's full gradient"
        advice = "Make gradient(x, rows) the mean over those rows, with any ridge, and gradient(x) that over all."
    yield (
        f"{stated} is not the mean of the batches' gradients: at {mismatch.place} they are about {mismatch.size:.2g} "
        f"apart. Runs follow the batches, so this forecast is not of them. {advice}"
    )


def _out_of_budget(paths: Paths, chance: float) -> Iterator[str]:
    """Yield a warning unless runs are likely to identify the support within the budget."""
    group = int(paths.support.clearance.argmin())
    clearance = paths.support.clearance.min()
    if chance >= _SURE:
        return
    if chance <= 1 - _SURE:
        yield f"Runs are forecast not to identify the support within the budget: the chance is {chance:.0%}."
    else:
        yield (
            f"The time is a lottery: a run ends with the right support with a chance of {chance:.0%}, because group "
            f"{group} is then only {abs(clearance):.1f} deviations from its threshold. Go by the chance, not by a time."
        )
    if paths.flow.is_flat_at_solution():
        yield "The solution is not unique, so runs may settle on one with other groups. A ridge makes it unique."


def _few_paths(paths: Paths, times: Array) -> Iterator[str]:
    """Yield a warning if the paths are too few to give the chance, unless every group is far from its threshold."""
    if len(times) < _FEW_PATHS and abs(paths.support.clearance.min()) < _CLEAR:
        yield (
            f"The data is so large that the chance rests on only {len(times)} simulated paths, and may be off by "
            f"{100 / math.sqrt(len(times)):.0f} points. A smaller budget allows more."
        )


def _strong_scatter(paths: Paths) -> Iterator[str]:
    """Yield a warning if the iterates' own scatter, and not the data, makes most of the noise at some time."""
    advice = "Use a shorter step or a larger batch."
    if paths.blown_up_until is not None:
        yield (
            f"The step is too long at first: runs blow up until iteration {paths.blown_up_until:,}, and return only as "
            f"the schedule shortens it. What follows is uncertain. {advice}"
        )
    elif paths.limited_until is not None:
        yield (
            f"Up to iteration {paths.limited_until:,}, single batches throw the iterates far, and their own scatter "
            "makes most of the noise. The forecast is for a typical run: some may blow up, so the chance may be far "
            f"lower. {advice}"
        )
    elif strong := [k for k, share in paths.scatter if share > _STRONG_SCATTER]:
        yield (
            f"Up to iteration {strong[-1]:,}, most of the noise comes from the iterates' own scatter, and its tails "
            f"are heavier than forecast. {advice}"
        )


def _strong_bias(problem: Problem, plan: ForecastPlan, paths: Paths) -> Iterator[str]:
    """Yield a warning if the bias that reshuffling leaves is a large share of a zero group's margin.

    The forecast includes the bias, so a group that would stay zero with somewhat more of it needs no warning.
    """
    flow = paths.flow
    margins = flow.lambdas[:, 0] - flow.norms(problem.gradient(problem.solution))
    biases = plan.tau(plan.iterations) * flow.norms(paths.bias[:, 0])
    is_close = paths.support.low_slack < _BIAS_ERROR * flow.step * biases
    shares = np.where(~problem._active & is_close, biases / np.maximum(margins, 1e-300), 0.0)
    group = int(shares.argmax())
    if shares[group] > _STRONG_BIAS:
        yield (
            f"Reshuffling leaves a lasting bias in the gradient error, {biases[group]:.1e} in group {group} against a "
            f"margin of {margins[group]:.1e}, so the time is uncertain. A larger batch or a shorter step lessens it."
        )


def _few_samples(
    problem: Problem, plan: ForecastPlan, model: LossModel, time: int, at_risk: NDArray[np.bool_]
) -> Iterator[str]:
    """Yield a warning if ε is far from Gaussian at this time.

    To be Gaussian, it needs many samples for each rare large one.
    """
    kurtosis = np.where(at_risk, model.kurtosis(problem.solution), 0.0)
    group = int(kurtosis.argmax())
    epoch_end = min(-(-time // plan.epoch) * plan.epoch, plan.iterations)  # where a short batch counts most
    samples = min(plan.effective_samples(time), plan.effective_samples(epoch_end))
    if (kurtosis[group] - 3) / samples > _FAR_FROM_GAUSSIAN:
        why = f"group {group}'s noise comes from rare large samples (kurtosis {kurtosis[group]:.3g})"
    elif samples < _FEWEST_SAMPLES and time > 2:
        why = "their own shape matters"
    else:
        return
    yield (
        f"At iteration {time:,} the gradient error is a mean of only about {samples:,.0f} samples, and {why}. "
        "Runs may differ from the forecast until there are many more. A larger batch helps."
    )
