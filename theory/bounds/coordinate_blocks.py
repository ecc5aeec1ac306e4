"""The probability of failure is shared between blocks of coordinates: the whole vector, and each zero group.

Each block's gradient error gets a boundary of its own. Any sharing gives true bounds, so the rules here only aim to
make them tight.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._solver import Array, record
from .boundary import Mixture
from .constants import Constants, Parameters
from .noise import NoiseBounds, NoiseProfile, ZeroGroups

SMALLEST_VARIANCE = 1e-300  # a floor, so that no square of a small bound rounds to zero
_MOST_CLASSES = 16
_GROUPS_SHARE = 1 / 3  # the smaller part, since the bound on the whole enters every group's too
_SPHERE_SHARE = 0.8  # of a block's probability, where it uses the sphere's boundary
_WORTHWHILE = 0.92  # a further boundary must be this much lower, to pay for the probability that it takes


@record
class CoordinateBlock(NamedTuple):
    """A set of coordinates whose error has a boundary of its own."""

    noise: NoiseBounds
    norm: Mixture  # of cosh, for the families "range" and "trace" of docs/theory/boundary.md
    sphere: Mixture  # of Ψ_d, for the family "sphere"
    subgaussian: bool


class GroupClass(NamedTuple):
    """Zero groups that are bounded as one. A member's bounds are the class's, times its margin over the class's."""

    block: CoordinateBlock
    margin: float  # δ_g
    start: float  # Z₁
    members: NDArray[np.intp]  # rows of ZeroGroups


def share_failure_probability(
    profile: NoiseProfile, constants: Constants, parameters: Parameters, eta: float
) -> tuple[CoordinateBlock, list[GroupClass]]:
    """Return the block of all coordinates and the classes of zero groups, whose probabilities add up to `eta`."""

    def block(noise: NoiseBounds, share: float) -> CoordinateBlock:
        return _coordinate_block(noise, share * eta, profile.subgaussian, constants.distance, parameters)

    groups = profile.zero_groups
    if groups is None or groups.margins.min(initial=1) <= 0 or constants.mu <= 0:
        # Any number of groups may then each have all of the error, and all of the first distance.
        unknown = GroupClass(
            block(profile.whole, 0),
            margin=constants.dual_margin,
            start=constants.distance,
            members=np.zeros(0, np.intp),
        )
        return block(profile.whole, 1), [unknown]
    if not len(groups.labels):
        return block(profile.whole, 1), []

    # A group is hard to certify if the error that reaches it, its own and that of the rest, is large for its margin.
    whole_error = min(_long_run_boundaries(np.array([profile.whole]), eta)).item()
    eta_per_class = _GROUPS_SHARE * eta / min(len(groups.labels), _MOST_CLASSES)
    own_error = np.minimum(whole_error, np.minimum(*_long_run_boundaries(groups.noise, eta_per_class)))
    coupled_error = whole_error * (constants.smoothness - constants.mu) / (2 * constants.mu)
    inverse_margins = groups.margins.min() / groups.margins  # a ratio, which no tiny margin overflows
    hardness = (own_error + coupled_error) * inverse_margins

    # The hardest groups get most, and a group whose own boundary would gain little gets nothing.
    is_worthwhile = own_error < _WORTHWHILE * whole_error
    weights = np.maximum((hardness / (hardness.max() or 1)) ** 8, 0.1 / len(own_error)) * is_worthwhile
    memberships = _merge_into_classes(groups, hardness)
    total_weight = sum(len(members) * weights[members].max() for members in memberships)
    classes = []
    for members in memberships:
        noise, margin, start = _worst_member(groups, members)
        share = _GROUPS_SHARE * weights[members].max() / (total_weight or 1)
        classes.append(GroupClass(block(noise, share), margin, start, members))
    return block(profile.whole, 1 - _GROUPS_SHARE if total_weight else 1), classes


def _long_run_boundaries(noise: Array, eta: float) -> tuple[Array, Array]:
    """Estimate where the trace's and the sphere's boundaries end up, in units that all blocks share.

    Each row of `noise` has the fields of NoiseBounds.
    """
    size, _, _, total, widest, _, _ = noise.T
    tail = eta / 100
    by_trace = total * math.sqrt(special.chdtri(1, tail))
    by_sphere = widest * np.sqrt(special.chdtri(size, tail))
    return by_trace, by_sphere


def _coordinate_block(
    noise: NoiseBounds, eta: float, subgaussian: bool, distance: float, parameters: Parameters
) -> CoordinateBlock:
    """Split a block's probability `eta` between its two mixtures."""
    by_trace, by_sphere = _long_run_boundaries(np.array([noise]), eta or 1)
    sphere_share = _SPHERE_SHARE if by_sphere[0] < _WORTHWHILE * by_trace[0] else 0.0

    def mixture(size: float, probability: float, deviation: float) -> Mixture:
        at_start = deviation + noise.mean_lipschitz * distance
        first_variance = max(at_start * at_start / parameters.batch_size, SMALLEST_VARIANCE)
        return Mixture.of(size, probability, parameters.c, first_variance)

    norm = mixture(1, (1 - sphere_share) * eta, noise.total)
    sphere = mixture(noise.size, sphere_share * eta, noise.widest)
    return CoordinateBlock(noise, norm, sphere, subgaussian)


def _merge_into_classes(groups: ZeroGroups, hardness: Array) -> list[NDArray[np.intp]]:
    """Return the members of each class.

    Groups with equal constants go together. If that leaves too many classes, the hardest stand alone, and easier ones
    go in ever larger bins.
    """
    order = np.argsort(-hardness, kind="stable")
    constants = np.column_stack([groups.noise, groups.margins, groups.starts])[order]
    is_like_previous = np.isclose(constants[1:], constants[:-1], rtol=1e-6, atol=0).all(axis=1)
    firsts = np.flatnonzero(np.append(True, ~is_like_previous))
    if len(firsts) > _MOST_CLASSES:
        alone = _MOST_CLASSES // 2
        bins = np.geomspace(alone, len(firsts), _MOST_CLASSES - alone, endpoint=False).round().astype(np.intp)
        firsts = firsts[np.unique([*range(alone), *bins])]
    return np.split(order, firsts[1:])


def _worst_member(groups: ZeroGroups, members: NDArray[np.intp]) -> tuple[NoiseBounds, float, float]:
    """Return a noise, a margin and a start that cover every member of a class.

    The bounds are homogeneous in a group's constants, so each member is first scaled to the smallest margin.
    """
    noise = groups.noise[members]
    margins = groups.margins[members]
    scaling = margins.min() / margins
    largest_size = float(noise[:, 0].max())
    largest_bounds = (noise[:, 1:] * scaling[:, None]).max(axis=0).tolist()
    start = float((groups.starts[members] * scaling).max())
    return NoiseBounds(largest_size, *largest_bounds), float(margins.min()), start
