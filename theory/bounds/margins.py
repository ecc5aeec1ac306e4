"""Δ* and δ*: how far a solution is from having another support."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spstorm import GroupL1, InputError, Loss, Stream

from .._solver import Array, Differentiable, check_parts, vector


class Margins(NamedTuple):
    primal: float
    dual: float


def margins(loss: Loss | Stream, penalty: GroupL1, x: ArrayLike) -> Margins:
    """Δ* and δ* at the solution x, whose zero groups must be exactly zero.

    `primal` is the smallest norm of a non-zero group, and `dual` the smallest λ_i − ‖∇_{g_i} f(x)‖ of a zero group.
    As in the paper, each is capped at 1, and is 1 where no such group exists. A degenerate solution has dual = 0.
    """
    check_parts(loss, penalty)
    if not isinstance(loss, Differentiable):
        raise InputError("margins needs a full gradient, which a stream does not have.")
    solution = vector("x", x, loss.n_features, "feature")
    return margins_of(penalty.norms(solution), penalty.norms(loss.gradient(solution)), penalty.lambdas)


def margins_of(norms: Array, pulls: Array, lambdas: Array) -> Margins:
    """The margins, from the group norms of x* and of ∇f(x*)."""
    zero = norms == 0
    slack = lambdas[zero] - pulls[zero]
    slack[slack <= 8 * np.finfo(float).eps * pulls[zero]] = 0.0  # rounding must not pass for a margin
    return Margins(float(norms[~zero].min(initial=1.0)), float(slack.min(initial=1.0)))
