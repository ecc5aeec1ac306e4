"""How the chance of failure is shared between the whole error and the zero groups. Any sharing gives true bounds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._solver import Array, record
from .boundary import Mixture
from .constants import Constants, Parameters
from .noise import Noise, NoiseProfile, ZeroGroups

SMALLEST_VARIANCE = 1e-300  # a floor, so that no square of a small bound rounds to zero
_MOST_CLASSES = 16
_GROUPS_SHARE = 1 / 3  # the smaller part, since the bound on the whole enters every group's too
_SPHERE_SHARE = 0.8  # of a block's chance, where it has a sphere
_WORTHWHILE = 0.92  # a bound of its own must be this much lower, to pay for the chance that it takes


@record
class Block(NamedTuple):
    """Coordinates whose error has a boundary of its own."""

    noise: Noise
    norm: Mixture  # of cosh, for the range and the trace
    sphere: Mixture
    subgaussian: bool


class GroupClass(NamedTuple):
    """Zero groups that are bounded as one. A member's bounds are the class's, times its margin over the class's."""

    block: Block
    margin: float
    start: float
    members: NDArray[np.intp]  # rows of ZeroGroups


def share_out(
    profile: NoiseProfile, constants: Constants, parameters: Parameters, eta: float
) -> tuple[Block, list[GroupClass]]:
    def block(noise: Noise, share: float) -> Block:
        return _block(noise, share * eta, profile.subgaussian, constants.distance, parameters)

    groups = profile.zero_groups
    if groups is None or groups.margins.min(initial=1) <= 0 or constants.mu <= 0:
        # Any number of groups may then each have all of the error, and all of the first distance.
        unknown = GroupClass(block(profile.whole, 0), constants.dual_margin, constants.distance, np.zeros(0, np.intp))
        return block(profile.whole, 1), [unknown]
    if not len(groups.labels):
        return block(profile.whole, 1), []

    whole = min(_long_run(np.array([profile.whole]), eta)).item()
    each = _GROUPS_SHARE * eta / min(len(groups.labels), _MOST_CLASSES)
    own = np.minimum(whole, np.minimum(*_long_run(groups.noise, each)))
    coupled = whole * (constants.smoothness - constants.mu) / (2 * constants.mu)
    hardness = (own + coupled) * (groups.margins.min() / groups.margins)  # a ratio, which no tiny margin overflows
    weights = np.maximum((hardness / (hardness.max() or 1)) ** 8, 0.1 / len(own)) * (own < _WORTHWHILE * whole)
    classes = _classes(groups, hardness)
    spent = sum(len(members) * weights[members].max() for members in classes)
    return block(profile.whole, 1 - _GROUPS_SHARE if spent else 1), [
        GroupClass(block(noise, _GROUPS_SHARE * weights[members].max() / (spent or 1)), margin, start, members)
        for members in classes
        for noise, margin, start in [_worst_member(groups, members)]
    ]


def _long_run(noise: Array, eta: float) -> tuple[Array, Array]:
    """About where the boundaries by the trace and by the sphere end up, in units that all blocks share."""
    size, _, _, total, widest, _, _ = noise.T
    tail = eta / 100
    return total * math.sqrt(special.chdtri(1, tail)), widest * np.sqrt(special.chdtri(size, tail))


def _block(noise: Noise, eta: float, subgaussian: bool, distance: float, parameters: Parameters) -> Block:
    by_trace, by_sphere = _long_run(np.array([noise]), eta or 1)
    share = _SPHERE_SHARE if by_sphere[0] < _WORTHWHILE * by_trace[0] else 0.0

    def mixture(size: float, chance: float, spread: float) -> Mixture:
        first = spread + noise.mean_lipschitz * distance
        return Mixture.of(size, chance, parameters.c, max(first * first / parameters.batch_size, SMALLEST_VARIANCE))

    norm, sphere = mixture(1, (1 - share) * eta, noise.total), mixture(noise.size, share * eta, noise.widest)
    return Block(noise, norm, sphere, subgaussian)


def _classes(groups: ZeroGroups, hardness: Array) -> list[NDArray[np.intp]]:
    """Like groups go together. The hardest kinds stand alone, and easier ones go in ever larger bins."""
    order = np.argsort(-hardness, kind="stable")
    facts = np.column_stack([groups.noise, groups.margins, groups.starts])[order]
    firsts = np.flatnonzero(np.append(True, ~np.isclose(facts[1:], facts[:-1], rtol=1e-6, atol=0).all(axis=1)))
    if len(firsts) > _MOST_CLASSES:
        alone = _MOST_CLASSES // 2
        bins = np.geomspace(alone, len(firsts), _MOST_CLASSES - alone, endpoint=False).round().astype(np.intp)
        firsts = firsts[np.unique([*range(alone), *bins])]
    return np.split(order, firsts[1:])


def _worst_member(groups: ZeroGroups, members: NDArray[np.intp]) -> tuple[Noise, float, float]:
    """The bounds are homogeneous in a group's constants, so each member is first scaled to the smallest margin."""
    noise, margins = groups.noise[members], groups.margins[members]
    shrink = margins.min() / margins
    worst = Noise(float(noise[:, 0].max()), *(noise[:, 1:] * shrink[:, None]).max(axis=0).tolist())
    return worst, float(margins.min()), float((groups.starts[members] * shrink).max())
