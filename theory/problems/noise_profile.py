"""This module gathers what the sharp bounds ask about a problem's noise."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spstorm import GroupL1

from .._solver import Array
from ..bounds.constants import Constants
from ..bounds.noise import NoiseBounds, NoiseProfile, ZeroGroups, worst_noise
from .source import BlockMembership, Source
from .stored_rows import StoredRows


def noise_profile(source: Source, solution: Array, constants: Constants, groups: GroupL1 | None) -> NoiseProfile:
    """Return the noise at x*, on the whole vector and on each zero group, for runs that start from zero.

    Where the source knows no more than the constants, each group is given the worst noise that they allow.
    """
    worst = worst_noise(constants)
    zero = np.zeros(0, np.intp)
    margins = np.zeros(0)
    if groups is not None:
        norms = groups.norms(solution)
        zero = np.flatnonzero((norms == 0) & np.isfinite(groups.lambdas))  # one of infinite weight is always zero
        # δ* is a floor because a planted problem knows it to the last digit.
        margins = (groups.lambdas - groups.norms(source.gradient(solution)))[zero].clip(constants.dual_margin)

    noise = source.block_noise(solution, BlockMembership(_members(len(solution), groups, zero), margins))
    if noise is None:
        noise = np.tile(worst.whole, (1 + len(zero), 1))
    zero_groups = None
    if groups is not None:
        zero_groups = ZeroGroups(
            labels=zero,
            noise=noise[1:],
            margins=margins,
            starts=np.zeros(len(zero)),
            others_margin=float(norms[norms > 0].min(initial=np.inf)),
        )
    # A row's cost is convex, so every sample has at least the ridge's curvature.
    convexity = float(source.ridges.min()) if isinstance(source, StoredRows) else None
    return replace(worst, whole=NoiseBounds(*noise[0].tolist()), zero_groups=zero_groups, sample_convexity=convexity)


def _members(n_features: int, groups: GroupL1 | None, zero: NDArray[np.intp]) -> sparse.csr_array:
    """Return a matrix of ones whose first row marks all features, and whose other rows mark the `zero` groups."""
    features = np.arange(n_features)
    sizes = np.array([n_features])
    if groups is not None:
        labels = groups._partition.labels
        by_group = np.argsort(labels, kind="stable")
        features = np.append(features, by_group[np.isin(labels[by_group], zero)])
        sizes = np.append(sizes, np.bincount(labels, minlength=groups.n_groups)[zero])
    row_starts = np.append(0, sizes.cumsum())
    return sparse.csr_array((np.ones(len(features)), features, row_starts), shape=(len(sizes), n_features))
