"""This module chooses how many paths to simulate, and with which approximations."""

import numpy as np

from spstorm import InputError

from ..problems.problem import Problem
from .flow import Flow
from .loss_models import LossModel, model_of
from .macro_steps import ForecastPlan
from .paths import Paths, macro_step_length

_WORK = 4e9  # the multiplications that are aimed at
_MOST_WORK = 5e12  # multiplications, which take a quarter of an hour or so
_MOST_PATHS = 2000
_FEWEST_PATHS = 128
_FEWEST_WIDE_PATHS = 8  # on wide data, where each path needs full gradients
_PATHS_FOR_A_CHANCE = 64  # which wide data gets as far as the following work allows
_WORK_FOR_A_CHANCE = 2e11
_RUNAWAY_SCATTER = 0.9  # of the noise


def simulated_paths(problem: Problem, plan: ForecastPlan) -> Paths:
    """Simulate the paths, and do so again with fewer approximations if they run away.

    Two approximations can blow up where runs do not. A linearised gradient grows without bound, though a logistic one
    does not. And Gaussian noise feeds on the paths' scatter at every step, where a heavy row does so only when drawn.
    """
    model = model_of(problem, plan.parameters.batch_size)
    is_linearised = model.forms_matrices
    count = _affordable_paths(problem, plan, model, is_linearised)
    if not count:
        raise InputError(
            f"A budget of {plan.iterations:,} iterations is too large to forecast for this problem and step: "
            "it would cost about as much as running it. Give a smaller one."
        )
    paths = Paths(problem, plan, model, count, is_linearised=is_linearised)
    paths.run()
    if paths.blown_up_until is None and all(share < _RUNAWAY_SCATTER for _, share in paths.scatter):
        return paths
    if not problem._noise_growth.is_affine and (exact_count := _affordable_paths(problem, plan, model, False)):
        is_linearised = False
        count = exact_count
    paths = Paths(problem, plan, model, count, is_linearised=is_linearised, limits_scatter=True)
    paths.run()
    return paths


def _affordable_paths(problem: Problem, plan: ForecastPlan, model: LossModel, is_linearised: bool) -> int:
    """Return how many paths to simulate, or zero if even the fewest would cost too much.

    The work of one path is counted as if it were at the solution all along.
    """
    flow = Flow(problem, model, plan.parameters.step, is_linearised)
    flow.refit(problem.solution, problem._active)
    k = 1
    moves = 0.0  # substeps, and two more for each macro step
    while k < plan.iterations:
        span = max(1, k // 4)
        length = macro_step_length(plan, k, flow.highest_curvature)
        substeps, _ = flow.substeps(length, length * plan.tau(k))
        moves += min(span, plan.iterations - k) / length * (2 + substeps)
        k += span
    n = problem.loss.n_features
    if is_linearised:
        move_cost = n * n / 8 + 100 * n
        fewest = _FEWEST_PATHS
    else:
        move_cost = 10 * model.cost + 100 * n
        fewest = _FEWEST_WIDE_PATHS
    if moves * (move_cost * fewest + 1e6) > _MOST_WORK:
        return 0
    path_cost = moves * move_cost + 1
    for_a_chance = min(_PATHS_FOR_A_CHANCE, _WORK_FOR_A_CHANCE / path_cost)
    return int(np.clip(max(_WORK / path_cost, for_a_chance), fewest, _MOST_PATHS))
