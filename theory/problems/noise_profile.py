"""Gathers what the sharp bounds ask about a problem's noise."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from spstorm import GroupL1

from .._solver import Array
from ..bounds.constants import Constants
from ..bounds.noise import Noise, NoiseProfile, ZeroGroups, worst_noise
from .source import Blocks, Source


def noise_profile(source: Source, solution: Array, constants: Constants, groups: GroupL1 | None) -> NoiseProfile:
    """For runs that start from zero. Where the source knows no more, each group may have the worst noise."""
    n, worst = len(solution), worst_noise(constants)
    zero, margins, features, sizes = np.zeros(0, np.intp), np.zeros(0), np.arange(n), np.array([n])
    if groups is not None:
        # A group of infinite weight cannot wake. δ* is a floor because a planted problem knows it to the last digit.
        norms = groups.norms(solution)
        smallest = float(norms[norms > 0].min(initial=np.inf))
        zero = np.flatnonzero((norms == 0) & np.isfinite(groups.lambdas))
        margins = (groups.lambdas - groups.norms(source.gradient(solution)))[zero].clip(constants.dual_margin)
        labels = groups._partition.labels
        by_group = np.argsort(labels, kind="stable")
        features = np.append(features, by_group[np.isin(labels[by_group], zero)])
        sizes = np.append(sizes, np.bincount(labels, minlength=len(norms))[zero])
    members = sparse.csr_array((np.ones(len(features)), features, np.append(0, sizes.cumsum())), (len(sizes), n))
    found = source.block_noise(solution, Blocks(members, margins))
    noise = np.tile(worst.whole, (1 + len(zero), 1)) if found is None else found
    known = None if groups is None else ZeroGroups(zero, noise[1:], margins, np.zeros(len(zero)), smallest)
    return replace(worst, whole=Noise(*noise[0].tolist()), zero_groups=known)
