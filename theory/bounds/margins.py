"""The margins Δ* and δ* say how far a solution is from having another support."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spstorm import GroupL1, InputError, Loss, Stream

from .._blame import blame
from .._solver import Array, Differentiable, check_parts, vector


class Margins(NamedTuple):
    """The two margins of a solution. As in the paper, each is capped at 1, and is 1 if no such group exists.

    Parameters
    ----------
    primal : float
        The smallest norm of a non-zero group, Δ*.
    dual : float
        The smallest λ_i − ‖∇_{g_i} f(x*)‖ of a zero group, δ*. It is 0 at a degenerate solution.
    """

    primal: float
    dual: float


def margins(loss: Loss | Stream, penalty: GroupL1, x: ArrayLike) -> Margins:
    """Return the margins Δ* and δ* of a solution.

    Parameters
    ----------
    loss : spstorm.Loss
        The loss f, which must have a full gradient.
    penalty : spstorm.GroupL1
        The penalty, which gives the groups and their weights λ_i.
    x : array_like of shape (n_features,)
        The solution, whose zero groups must be exactly zero.

    Returns
    -------
    Margins
        Its `primal` is the smallest norm of a non-zero group, and its `dual` the smallest λ_i − ‖∇_{g_i} f(x)‖ of a
        zero group. As in the paper, each is capped at 1, and is 1 if no such group exists. A degenerate solution has
        a `dual` of 0.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm, theory
    >>> loss = spstorm.LeastSquares(np.eye(2), [1.0, 0.25])
    >>> penalty = spstorm.GroupL1([0, 1], alpha=0.25)
    >>> theory.margins(loss, penalty, [0.5, 0.0])
    Margins(primal=0.5, dual=0.125)
    """
    with blame("The problem failed"):
        check_parts(loss, penalty)
    if not isinstance(penalty, GroupL1):
        raise InputError(f"margins needs the groups of a GroupL1, and the penalty is a {type(penalty).__name__}.")
    if not isinstance(loss, Differentiable):
        raise InputError("margins needs a full gradient, which a stream does not have.")
    solution = vector("x", x, loss.n_features, "feature")
    with blame("The problem failed"):
        slope = loss.gradient(solution.copy())
    gradient = vector(f"{type(loss).__name__}.gradient(x)", slope, loss.n_features, "feature")
    return margins_of(penalty.norms(solution), penalty.norms(gradient), penalty.lambdas)


def margins_of(norms: Array, gradient_norms: Array, lambdas: Array) -> Margins:
    """Return the margins, from the group norms of x* and of ∇f(x*)."""
    zero = norms == 0
    slack = lambdas[zero] - gradient_norms[zero]
    slack[slack <= 8 * np.finfo(float).eps * gradient_norms[zero]] = 0.0  # rounding must not pass for a margin
    return Margins(primal=float(norms[~zero].min(initial=1.0)), dual=float(slack.min(initial=1.0)))
