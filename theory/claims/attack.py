"""This module claims that a search over problems, starts and schedules cannot break our bounds."""

from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
from hypothesis import strategies as st

from .._solver import Array
from ..bounds.adaptive import AdaptiveBound
from ..bounds.constants import Parameters
from ..bounds.sharp import SharpBounds
from ..checking.claim import ALL_LINES, claim
from ..checking.evidence import Inputs
from ..checking.properties import Measures, for_all, require_at_most
from ..problems.adverse import SHAPES, Adversary
from ..problems.planting import Planted, Recipe, plant
from ..problems.problem import Problem
from ..problems.strategies import batch_sizes, between, magnitudes, recipes, seeds
from ..problems.uneven_rows import UnevenRows
from ..runs.case import seed_for
from ..runs.quantities import full_gradients, lengths
from ..runs.solver_runs import full_trace
from . import sections

_ROUNDING = 1e-11  # of the problem's scale: bounds hold in exact arithmetic, and can be zero


class Shares(NamedTuple):
    """These are the ratios of runs to each bound, by iteration and run. A ratio above one breaks the bound."""

    error: Array
    distance: Array
    prox_residual: Array  # ‖y_k − x_k‖
    group_error: Array  # the largest ratio over the zero groups
    group_norm: Array  # the largest ratio over the zero groups


class BoundedProblem:
    """A target is a problem with its sharp bounds, for runs from a given start.

    With `bare`, the bounds know the problem's constants alone, and not the shape of its noise.
    """

    def __init__(self, problem: Planted, parameters: Parameters, start: Array, bare: bool = False) -> None:
        self.problem = problem
        profile = None if bare else problem._noise()
        self._zero_groups = np.zeros(0, np.intp)
        if profile and profile.zero_groups:
            self._zero_groups = profile.zero_groups.labels
            starts = problem.penalty.norms(start)[self._zero_groups]
            profile = replace(profile, zero_groups=profile.zero_groups._replace(starts=starts))
        constants = msgspec.structs.replace(problem.constants, distance=float(np.linalg.norm(start - problem.solution)))
        self.bounds = SharpBounds(constants, parameters, profile)
        sizes = constants.distance, problem.constants.distance, constants.noise_size, problem.subgradient_bound
        self._rounding = _ROUNDING * sum(sizes)

    def shares(self, x: Array, d: Array, y: Array) -> Shares:
        """Return the ratios to the bounds for the first iterations of runs, given in the shape (steps, runs, n)."""
        problem = self.problem
        sharp = self.bounds.at(np.arange(1, len(x) + 1)[:, None])
        errors = d - problem.gradient(x.reshape(-1, x.shape[-1])).reshape(x.shape)
        of_whole_vectors = map(self._share, map(lengths, (errors, x - problem.solution, y - x)), sharp)
        of_zero_groups = (
            self._share(problem.penalty.norms(points)[..., self._zero_groups], limits[:, None]).max(axis=2, initial=0)
            for points, limits in zip((errors, y), self.bounds.zero_groups_up_to(len(x)), strict=True)
        )
        return Shares(*of_whole_vectors, *of_zero_groups)

    def _share(self, values: Array, limits: Array) -> Array:
        """Return values ÷ limits. It is zero under an infinite limit, and infinite for a NaN under a finite one."""
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(limits), 0.0, np.nan_to_num(values / (limits + self._rounding), nan=np.inf))


_ATTACK_RUNS = 3
_ATTACK_STEPS = 300
_ATTACK_ETA_0 = 1e-8
_schedules = st.one_of(
    st.fixed_dictionaries({"c": magnitudes(0.125, 1.5), "zeta": between(0.05, 1.99)}),
    st.fixed_dictionaries({"c": st.just(1.0)}, optional={"zeta": between(1, 50)}),
)
_adversaries = st.fixed_dictionaries(
    {
        "shape": st.sampled_from(SHAPES),
        "chance": st.sampled_from([0.5, 0.2, 0.05, 0.01, 0.001]),
        "zero_groups": st.integers(1, 4),
        "size": st.integers(1, 4),
        "condition": between(1, 4),
        "noise": st.just(0.0) | magnitudes(-3, 1),
        "noise_lipschitz": between(0, 1) | st.just(0.0),
        "dual_margin": magnitudes(-2, 0),
        "start": magnitudes(-1, 2) | st.just(0.0),
    }
)
_gaussian = recipes(["quadratic"]).map(lambda recipe: recipe | {"gaussian": True})
# These name the fields of `Shares`, in order.
_LABELS = "‖ε_k‖", "‖x_k − x*‖", "‖y_k − x_k‖", "a zero group's ‖ε_k‖", "a zero group's ‖y_k‖"


def _planted_with_start(recipe: Inputs) -> tuple[Planted, Array]:
    """Return the problem of a recipe or of an adversary, and the point at which its runs start."""
    if "shape" in recipe:
        adversary = Adversary(**recipe)
        return adversary.problem(), adversary.first_point
    problem = plant(Recipe(**recipe))
    return problem, 0 * problem.solution


def _runs(problem: Problem, parameters: Parameters, start: Array, seed: int, kernel: str = "plain") -> Array:
    """Return x, d and y of a few runs of the solver, each in the shape (steps, runs, n)."""
    runs = []
    for run in range(_ATTACK_RUNS):
        trace = full_trace(
            problem.loss,
            problem.penalty,
            parameters.method,
            _ATTACK_STEPS,
            batch_size=parameters.batch_size,
            seed=seed_for(seed, "attack", run),
            kernel=kernel,
            start=start,
        )
        runs.append((trace.x, trace.d, trace.y))
    return np.stack(runs, axis=2)


@claim(
    "sharp-attack",
    "A search finds no problem that breaks the sharp bounds",
    section=sections.WORST_CASE,
    depends_on=ALL_LINES,
)
@for_all(
    recipe=_adversaries | recipes(growth=2) | _gaussian,
    schedule=_schedules,
    share=between(0.02, 1.98),
    batch_size=st.just(1) | batch_sizes,
    seed=seeds,
    bare=st.booleans(),
    effort=2,
)
def attack(
    recipe: Inputs, schedule: dict[str, float], share: float, batch_size: int, seed: int, bare: bool = False
) -> Measures:
    r"""The bounds $U_k$, $B_k$ and $D_k$, and those on each zero group, hold for any problem, any start, any schedule
    and any step below $2/L_f$, whether they know the noise or the bare constants. Hypothesis searches for the largest
    ratio of a run to its bound, with noise that is skewed, rare, along one line or Gaussian, and batches down to one.
    It takes $\eta_0 = 10^{-8}$, so that a single excess refutes. Ratios of one come from the first steps, where the
    bounds are attained; the last step is given apart."""
    problem, start = _planted_with_start(recipe)
    step = share / problem.constants.smoothness
    parameters = Parameters(step, batch_size, c=schedule["c"], zeta=schedule.get("zeta", np.inf), eta_0=_ATTACK_ETA_0)
    kernel = "lazy" if recipe.get("family") == "sparse" and seed % 2 else "plain"
    x, d, y = _runs(problem, parameters, start, seed, kernel)
    with np.errstate(all="ignore"):
        shares = BoundedProblem(problem, parameters, start, bare).shares(x, d, y)
    ratios: Measures = {}
    for label, reached in zip(_LABELS, shares, strict=True):
        ratios |= require_at_most(f"{label} ÷ bound, any k", reached.max(), 1.0, slack=1e-9)
    for label, reached in zip(_LABELS[:2], shares, strict=False):
        ratios[f"{label} ÷ bound, k = {_ATTACK_STEPS}"] = float(reached[-1].max())
    return ratios


_uneven_rows = st.fixed_dictionaries(
    {
        "logistic": st.booleans(),
        "rows": st.integers(2, 40),
        "features": st.integers(1, 6),
        "row_spread": between(0, 2),
        "column_spread": between(0, 2),
        "weighted": st.booleans(),
        "intercept": st.booleans(),
        "strength": magnitudes(-2, 0),
        "seed": seeds,
    }
)
_LARGEST = 1e100  # a run that goes past this is judged up to there
# Only a rare jump, in an estimate with a short memory, needs the bound's term for the largest sample. A search may well
# miss that corner.
_RARE_JUMPS: Inputs = {
    "recipe": {"shape": "line", "chance": 0.01},
    "schedule": {"c": 100.0, "zeta": 1.0},
    "share": 1.0,
    "batch_size": 1,
    "seed": 0,
}


@claim(
    "adaptive-attack",
    "A search finds no problem that breaks the adaptive bound",
    section=sections.WORST_CASE,
    depends_on=ALL_LINES,
)
@for_all(
    examples=[_RARE_JUMPS],
    recipe=_uneven_rows | _adversaries | _gaussian,
    schedule=_schedules | st.just({"c": 1.0, "lagged": True}),
    share=magnitudes(-2, 1),
    batch_size=st.just(1) | batch_sizes,
    seed=seeds,
)
def adaptive_attack(recipe: Inputs, schedule: Inputs, share: float, batch_size: int, seed: int) -> Measures:
    r"""The adaptive bound holds with no ridge, and for a step of up to $10/L_f$, with which runs diverge.
    Hypothesis searches logistic and least-squares losses on rows of very uneven lengths and weights, and the streams of
    the search above. It takes $\eta_0 = 10^{-8}$, so that a single excess refutes."""
    problem: Problem
    if "rows" in recipe:
        problem = UnevenRows(**recipe).problem()
        start = 0 * problem.solution
    else:
        problem, start = _planted_with_start(recipe)
    constants, profile = problem.constants, problem._noise()
    assert constants is not None
    assert profile is not None
    parameters = Parameters(share / constants.smoothness, batch_size, eta_0=_ATTACK_ETA_0, **schedule)
    x, d, _ = _runs(problem, parameters, start, seed)
    with np.errstate(all="ignore"):
        is_in_range = np.cumsum((np.abs(x) > _LARGEST).any(axis=(1, 2))) == 0  # a NaN before that is a fault
        x, d = x[is_in_range], d[is_in_range]
        bounds = AdaptiveBound(profile, problem._noise_growth, parameters, problem.solution).advance(x)
        errors = lengths(d - full_gradients(problem, x))
        sizes = constants.lipschitz * (lengths(x) + constants.distance) + lengths(d) + constants.noise_size
        shares = np.nan_to_num(errors / (bounds + _ROUNDING * np.maximum.accumulate(sizes) + 1e-300), nan=np.inf)
    ratios = require_at_most("‖ε_k‖ ÷ bound, any k", shares.max(), 1.0)
    return ratios | {"‖ε_k‖ ÷ bound, last k": float(shares[-1].max())}
