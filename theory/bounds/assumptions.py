"""Which of the paper's assumptions hold, and so which bounds may be applied."""

import math
from collections.abc import Sequence

import msgspec

from .constants import Constants, Parameters, contraction, theta_of
from .paper import path_bounds

CONVEXITY, PATHS, SCHEDULE, MARGIN = "Assumption 3.1", "Assumption 3.2", "Assumption 3.3", "Assumption 3.7"
TUNING, CONTRACTION, GROUPS = "Parameters of Theorem 3.6", "Contraction", "Group penalty"

Needs = tuple[str, ...]
PAPER_ERROR = (CONVEXITY, SCHEDULE, PATHS)
PAPER_DISTANCE = (*PAPER_ERROR, TUNING)
PAPER_SUPPORT = (GROUPS, *PAPER_DISTANCE, MARGIN)
SHARP = (CONVEXITY, CONTRACTION)
SHARP_GROUPS = (GROUPS, *SHARP)
SHARP_SUPPORT = (*SHARP_GROUPS, MARGIN)


class Assumption(msgspec.Struct, frozen=True):
    name: str
    holds: bool
    detail: str


def of_problem(constants: Constants | None, has_groups: bool = True) -> list[Assumption]:
    """Those that no choice of method can mend. An assumption that is not listed holds."""
    other_penalty = [] if has_groups else [Assumption(GROUPS, False, "the penalty is not the group-ℓ₁ norm")]
    if constants is None:
        unknown = "the constants are not known. Give Problem its mu, lipschitz, noise and noise_lipschitz"
        return [Assumption(CONVEXITY, False, unknown), *other_penalty]
    mu, margin = constants.mu, constants.dual_margin
    convex = f"f is strongly convex with μ = {mu:.3g}, and L = {constants.lipschitz:.3g}"
    clear = f"δ* = {margin:.3g} is positive" if margin else "δ* = 0: a zero group is on the edge of entering"
    convexity = Assumption(CONVEXITY, mu > 0, convex if mu else "f is not strongly convex")
    return [convexity, *(other_penalty or [Assumption(MARGIN, margin > 0, clear)])]


def of_method(constants: Constants, parameters: Parameters) -> list[Assumption]:
    """For a strongly convex f. Batches are i.i.d., which makes gradients unbiased: part 1 of Assumption 3.2."""
    q, path = contraction(constants, parameters.step), path_bounds(constants, parameters)
    prescribed = math.isclose(parameters.step * constants.lipschitz, constants.mu / constants.lipschitz)
    tuned = prescribed and parameters.zeta < 2 and theta_of(constants, parameters) >= 2 - 1e-9
    contracts = q < 1 and (parameters.c == 1 or parameters.zeta <= 2)
    no_path = "the noise is unbounded" if constants.noise is None else "no σ and G_d are known that hold on every path"
    return [
        Assumption(PATHS, True, f"σ = {path.sigma:.3g}, G_r = {path.subgradient:.3g}, G_d = {path.direction:.3g}")
        if path
        else Assumption(PATHS, False, no_path),
        Assumption(SCHEDULE, parameters.c > 1, f"it needs c > 1, and c = {parameters.c:.4g}"),
        Assumption(TUNING, tuned, f"α = μ/L², ζ < 2 and θ ≥ 2 {'hold' if tuned else 'do not all hold'}"),
        Assumption(CONTRACTION, False, "the bounds do not cover the lagged schedule")
        if parameters.lagged
        else Assumption(CONTRACTION, contracts, f"it needs ζ_k β_k ≤ 1 and q < 1, and 1 − q = {1 - q:.3g}"),
    ]


def first_failure(assumptions: Sequence[Assumption], needed: Needs) -> str | None:
    failed = {each.name: each.detail for each in assumptions if not each.holds}
    return next((f"{name}: {failed[name]}" for name in needed if name in failed), None)
