"""An exact test of whether one sample is larger than another: that of Mann and Whitney, with room for near ties."""

import functools

import numpy as np
import scipy  # loads scipy.stats, which is slow, only on first use

from .._solver import Array

_NO_DOUBT = 3  # standard deviations. Within these the p-value is above 1e-4, and need not be worked out


def is_larger(sample: Array, raised: Array, level: float) -> bool:
    """Return whether `sample` exceeds `raised` in more pairs than chance allows, at a `level` below 1e-4.

    `raised` is the other sample, with each value raised by any amount that is not negative. If the two samples are
    exchangeable, the answer is True with probability at most `level`. For that only lowers the count of pairs, as does
    leaving ties out, and the count with ties broken at random has Mann and Whitney's distribution.
    """
    sizes = len(sample), len(raised)
    count = int(np.sum(sample[:, None] > raised))
    pairs = sizes[0] * sizes[1]
    if count <= pairs / 2 + _NO_DOUBT * np.sqrt(pairs * (sum(sizes) + 1) / 12):
        return False
    return chance_of_at_least(count, *sizes) <= level


@functools.lru_cache(maxsize=256)
def chance_of_at_least(count: int, size: int, other_size: int) -> float:
    """Return the chance that one of two exchangeable samples, without ties, is the larger in at least `count` pairs."""
    # SciPy takes samples, so these are made to have just that count.
    others = np.arange(other_size)
    beaten = np.clip(count - other_size * np.arange(size), 0, other_size)
    return float(scipy.stats.mannwhitneyu(beaten - 0.5, others, alternative="greater", method="exact").pvalue)
