"""This module finds the blocks of features that are zero in a solution, and the margin of each, for any penalty.

Let y° be y with the block M set to zero. M has the *margin* δ if every y has

    r(y) − r(y°) + ⟨∇_M f(x*), y_M⟩ ≥ δ‖y_M‖.

The prox then leaves at most ‖(z − z*)_M‖ − αδ of the block, as docs/theory/one-iteration.md proves.
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from spstorm import GroupL1, InputError, Loss, OverlappingGroupL1, Penalty, Stream

from .._blame import blame
from .._solver import Array, Differentiable, IndexLists, as_index_lists, check_parts, is_built_in, number, vector
from ..bounds.margins import Margins
from .own_calls import OwnPenalty, called

_EPSILON = float(np.finfo(float).eps)
_CLOSE_ENOUGH = 1e-8  # to the cone program's optimum, as a share of the largest weight


class ZeroBlocks(NamedTuple):
    """The blocks that cover the zero groups of a solution, and how far its other groups are from zero."""

    features: IndexLists
    margins: Array  # δ_M
    labels: NDArray[np.intp]  # the number of a group of each block, or that of the block itself for a user's penalty
    smallest_norm: float  # of a non-zero group: Δ*, without the cap

    def summary(self) -> Margins:
        """Return Δ* and δ*."""
        return Margins(primal=min(self.smallest_norm, 1.0), dual=float(self.margins.min(initial=1.0)))


@runtime_checkable
class HasZeroBlocks(Protocol):
    """A user's penalty of this kind gives the features and the margin of each block that is zero in a solution x."""

    def zero_blocks(self, x: Array, gradient: Array, /) -> Iterable[tuple[ArrayLike, float]]: ...


def margins(loss: Loss | Stream, penalty: Penalty, x: ArrayLike) -> Margins:
    """Return the margins Δ* and δ* of a solution.

    Parameters
    ----------
    loss : spstorm.Loss
        The loss f, which must have a full gradient.
    penalty : spstorm.Penalty
        A `GroupL1`, an `OverlappingGroupL1`, or a penalty of your own that has a method ``zero_blocks(x, gradient)``.
    x : array_like of shape (n_features,)
        The solution, whose zero groups must be exactly zero.

    Returns
    -------
    Margins
        Its `primal` is the smallest norm of a non-zero group. Its `dual` is the smallest margin of a block of zero
        features, which for a group of `GroupL1` is λ_i − ‖∇_{g_i} f(x)‖. As in the paper, each is capped at 1, and is 1
        if no such group exists. A degenerate solution has a `dual` of 0.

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
    if not isinstance(penalty, GroupL1 | OverlappingGroupL1 | HasZeroBlocks):
        raise InputError(
            f"margins needs the groups of a GroupL1 or an OverlappingGroupL1, and the penalty is a "
            f"{type(penalty).__name__}. Give it a method zero_blocks(x, gradient)."
        )
    if not isinstance(loss, Differentiable):
        raise InputError("margins needs a full gradient, which a stream does not have.")
    solution = vector("x", x, loss.n_features, "feature")
    with blame("The problem failed"):
        slope = loss.gradient(solution.copy())
    gradient = vector(f"{type(loss).__name__}.gradient(x)", slope, loss.n_features, "feature")
    return zero_blocks(penalty, solution, gradient).summary()


def zero_blocks(penalty: Penalty, solution: Array, gradient: Array) -> ZeroBlocks:
    """Return the zero blocks of a solution, at which the loss has this gradient."""
    if isinstance(penalty, HasZeroBlocks) and not is_built_in(penalty):
        return _of_own_penalty(penalty, solution, gradient)
    assert isinstance(penalty, GroupL1 | OverlappingGroupL1)
    norms = penalty.norms(solution)
    smallest_norm = float(norms[norms > 0].min(initial=np.inf))
    zero = np.flatnonzero((norms == 0) & np.isfinite(penalty.lambdas))  # a group of infinite weight is always zero
    if isinstance(penalty, OverlappingGroupL1):
        return ZeroBlocks(*_of_overlapping_groups(penalty, zero, gradient), smallest_norm)
    slacks = _slacks(penalty.lambdas[zero], penalty.norms(gradient)[zero])
    return ZeroBlocks(penalty._index_lists.only(zero), slacks, zero, smallest_norm)


def _slacks(lambdas: Array, gradient_norms: Array) -> Array:
    """Return the margins λ_g − ‖∇_g f(x*)‖ of groups that are blocks by themselves."""
    slacks = lambdas - gradient_norms
    return np.where(slacks > 8 * _EPSILON * gradient_norms, slacks, 0.0)  # rounding must not pass for a margin


def _of_overlapping_groups(
    penalty: OverlappingGroupL1, zero: NDArray[np.intp], gradient: Array
) -> tuple[IndexLists, Array, NDArray[np.intp]]:
    """Return the features, the margins and the labels of the blocks. A block joins the zero groups that overlap."""
    groups, lambdas = penalty._index_lists, penalty.lambdas
    is_free = np.ones(len(gradient), bool)
    is_free[groups.only(np.flatnonzero(np.isinf(lambdas))).members] = False
    is_penalised = np.zeros(len(gradient), bool)
    is_penalised[groups.only(zero[lambdas[zero] > 0]).members] = True
    # A feature that an infinite weight holds at zero needs no margin. A group of weight zero gives none, so it counts
    # only for the features that no other zero group has.
    parts = groups.only(zero)
    is_kept = is_free[parts.members] & ((lambdas[zero] > 0)[parts.owners] | ~is_penalised[parts.members])
    sizes = np.bincount(parts.owners[is_kept], minlength=len(zero))
    zero = zero[sizes > 0]
    parts = IndexLists.of(parts.members[is_kept], sizes[sizes > 0])

    components = parts.components()
    _, firsts, group_counts = np.unique(components, return_index=True, return_counts=True)
    found = _slacks(lambdas[zero], parts.norms(gradient))[firsts]
    for block in np.flatnonzero(group_counts > 1):
        joined = np.flatnonzero(components == block)
        found[block] = cone_margin(parts.only(joined), lambdas[zero[joined]], gradient)
    owners, features = np.unique([components[parts.owners], parts.members], axis=1)
    return IndexLists.of(features, np.bincount(owners)), found, zero[firsts]


def cone_margin(groups: IndexLists, lambdas: Array, gradient: Array) -> float:
    """Return the margin of the union of zero groups that overlap, by a second-order cone program.

    It splits −∇f(x*) into a vector u_g for each group, which leaves that group the slack λ_g − ‖u_g‖. The margin is the
    least total slack of the groups of one feature, under the best split.
    """
    import cvxpy as cp  # slow to load, and only overlaps need it

    from .cone_solving import ATTEMPTS, is_solved

    unit = float(lambdas.max())
    if not unit:
        return 0.0
    features, places = np.unique(groups.members, return_inverse=True)
    pull = -gradient[features] / unit
    radii = lambdas / unit
    add_up = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))  # features by entries
    covers = sparse.csr_array((np.ones(len(places)), (places, groups.owners)))  # features by groups

    split = cp.Variable(len(places))
    slacks = cp.Variable(groups.n_groups, nonneg=True)
    constraints = [add_up @ split == pull]
    for size in np.unique(groups.sizes):  # one constraint for all groups of a size, which cvxpy builds far sooner
        alike = np.flatnonzero(groups.sizes == size)
        entries = groups.starts[alike] + np.arange(size)[:, None]
        constraints.append(cp.SOC(radii[alike] - slacks[alike], split[entries]))
    program = cp.Problem(cp.Maximize(cp.min(covers @ slacks)), constraints)

    def margin_of(found: Array) -> float:
        """Shrink a split into the balls, and charge what it then leaves of the pull. So no answer is taken on trust."""
        norms = np.sqrt(np.bincount(groups.owners, found**2))
        feasible = found * np.minimum(1.0, radii / np.maximum(norms, 1e-300))[groups.owners]
        return float((covers @ np.maximum(radii - norms, 0.0)).min() - np.linalg.norm(pull - add_up @ feasible))

    margin = 0.0
    for settings in ATTEMPTS:
        if is_solved(program, settings):
            margin = max(margin, margin_of(np.asarray(split.value, float)))
            if margin >= float(np.asarray(program.value)) - _CLOSE_ENOUGH:
                break
        elif program.status == cp.INFEASIBLE:  # no split fits within the weights, so the point is no solution
            break
    return unit * margin if margin > 8 * _EPSILON * np.linalg.norm(pull) else 0.0


def _of_own_penalty(penalty: Penalty, solution: Array, gradient: Array) -> ZeroBlocks:
    """Ask a user's penalty for its blocks, and make sure that they cover the groups that its `support` calls zero."""
    assert isinstance(penalty, HasZeroBlocks)
    name = f"{type(penalty).__name__}.zero_blocks(x, gradient)"
    answer = called(name, penalty.zero_blocks, solution.copy(), gradient.copy())
    pairs = called(name, lambda: [*answer]) if isinstance(answer, Iterable) else [answer]
    if not all(isinstance(each, tuple | list) and len(each) == 2 for each in pairs):
        raise InputError(f"{name} must give a pair (features, margin) for each block, as in [([2, 3], 0.1)].")
    try:
        blocks = IndexLists.of(np.zeros(0, np.intp), np.zeros(0, np.intp))
        if pairs:
            blocks = as_index_lists([features for features, _ in pairs], len(solution))
        found = np.array([number(f"the margin of groups[{at}]", margin) for at, (_, margin) in enumerate(pairs)])
    except InputError as error:
        raise InputError(f"In {name}: {str(error).replace('groups[', 'blocks[')}") from None
    if (non_zero := np.flatnonzero(blocks.norms(solution))).size:
        raise InputError(f"In {name}, blocks[{non_zero[0]}] is not zero in the solution. Leave it out.")

    # The groups that a feature belongs to are the support of a point that has only this feature.
    support_of = OwnPenalty(penalty).support
    support = support_of(solution)
    squares = dict.fromkeys(support, 0.0)
    for feature in np.setdiff1d(np.arange(len(solution)), blocks.members).tolist():
        alone = np.zeros(len(solution))
        alone[feature] = solution[feature] or 1.0
        for group in support_of(alone):
            if group not in support:
                raise InputError(f"{name} leaves out feature {feature}, which is in the zero group {group}. Add it.")
            squares[group] += solution[feature] ** 2
    if not all(squares.values()):
        raise InputError(f"With {name}, support(x) must list the groups that have a non-zero feature, and no others.")
    smallest_norm = float(np.sqrt(min(squares.values(), default=np.inf)))
    found = np.where(found > 8 * _EPSILON * blocks.norms(gradient), found, 0.0)
    return ZeroBlocks(blocks, found, np.arange(len(found)), smallest_norm)
