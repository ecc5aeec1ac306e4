"""The strength of penalty from which the solution is zero."""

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
    """The smallest alpha at which zero minimises loss + GroupL1(groups, alpha, weights): the paper's Λ_min."""
    penalty = GroupL1(groups, weights=weights)
    check_parts(loss, penalty)
    if not isinstance(loss, Differentiable):
        raise InputError("lambda_max needs a full gradient, which a stream does not have.")
    zero, name = np.zeros(loss.n_features), f"{type(loss).__name__}.gradient(x)"
    pulls = penalty.norms(finite(name, returned_point(name, loss.gradient(zero), zero)))
    free = penalty.weights == 0
    if pulls[free].any():
        raise InputError("No alpha makes the solution zero, because weights leaves a group unpenalised.")
    return float((pulls[~free] / penalty.weights[~free]).max(initial=0.0))
