"""This module finds the strength of penalty from which the solution is zero."""

import numpy as np
from numpy.typing import ArrayLike

from ._base.checks import InputError, finite
from ._base.returns import returned_point
from ._groups import Groups
from ._losses.stream import Stream
from ._parts import check_parts
from ._penalties import GroupL1
from ._protocols import Differentiable, Loss


def lambda_max(loss: Loss | Stream, groups: Groups, weights: ArrayLike | None = None) -> float:
    """Return the smallest alpha at which zero minimises loss + GroupL1(groups, alpha, weights).

    This is the paper's Λ_min. A useful alpha is some fraction of it.

    Parameters
    ----------
    loss : Loss or Stream
        The loss, which must have a full gradient.
    groups : array_like or list of lists
        One label for each feature, or a list of index lists, as in `GroupL1`.
    weights : array_like, optional
        One weight for each group, as in `GroupL1`.

    Returns
    -------
    float
        The largest ‖∇_g loss(0)‖ / weight_g among the groups.

    Examples
    --------
    >>> import spstorm
    >>> loss = spstorm.LeastSquares([[1.0, 0.0], [0.0, 1.0]], [3.0, 1.0])
    >>> spstorm.lambda_max(loss, [0, 1])
    1.5
    """
    penalty = GroupL1(groups, weights=weights)
    check_parts(loss, penalty)
    if not isinstance(loss, Differentiable):
        raise InputError("lambda_max needs a full gradient, which a stream does not have.")
    zero = np.zeros(loss.n_features)
    name = f"{type(loss).__name__}.gradient(x)"
    gradient_norms = penalty.norms(finite(name, returned_point(name, loss.gradient(zero), zero)))
    unpenalised = penalty.weights == 0
    if gradient_norms[unpenalised].any():
        raise InputError("No alpha makes the solution zero, because weights leaves a group unpenalised.")
    return float((gradient_norms[~unpenalised] / penalty.weights[~unpenalised]).max(initial=0.0))
