"""The line that draws a fresh batch of independent rows."""

from functools import partial

import numpy as np
import scipy  # loads scipy.stats, which is slow, only on first use
from numpy.typing import NDArray

from .fitting import Departure, Part
from .recording import Recording

_CHANCE = 1e-9  # that a right sampler fails one of these tests
_FEWEST_DRAWS = 20  # of each row, on average, for Pearson's test to hold so far into its tail


def sampler_departure(run: Recording) -> Departure | None:
    found = partial(Departure, "batch", Part.SAMPLER, cases=[run.case.name])
    if run.rows is not None:
        change = _unfair(run.rows, run.case.problem.loss.n_samples or 0, run.case.batch_size)
        return found(first=1, change=change) if change else None
    seen: set[int] = set()
    for k, used in enumerate(run.batches or []):
        if used and seen.issuperset(map(id, used)):
            return found(first=k, change=f"at k = {k:,}, an earlier batch is used again, and no fresh one")
        seen.update(map(id, used))
    return None


def _unfair(rows: NDArray[np.int64], count: int, batch_size: int) -> str | None:
    if rows.shape[2] != batch_size:
        return f"a batch has {rows.shape[2]:,} rows, not {batch_size:,}"
    draws = np.bincount(rows.ravel(), minlength=count)
    biased = draws.mean() >= _FEWEST_DRAWS and scipy.stats.chisquare(draws).pvalue < _CHANCE
    for words, same in (
        ("one batch and the next", rows[:, 1:] == rows[:, :-1]),
        ("neighbours in a batch", rows[:, :, 1:] == rows[:, :, :-1]),
    ):
        expected = max(float(np.sum((draws / draws.sum()) ** 2)), 1 / count) if biased else 1 / count
        if same.size and scipy.stats.binom.sf(same.sum() - 1, same.size, expected) < _CHANCE**2:
            return f"{words} have the same row {same.mean():.0%} of the time, where chance gives {expected:.1%}"
    if biased:
        least, most = draws.min() / draws.mean(), draws.max() / draws.mean()
        return f"rows are not drawn alike: they come up {least:.2g} to {most:.2g} times as often as they should"
    return None
