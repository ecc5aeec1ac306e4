"""This module tests the line of Algorithm 1 that draws a fresh batch of independent rows."""

import numpy as np
import scipy  # loads scipy.stats, which is slow, only on first use
from numpy.typing import NDArray

from .fitting import Departure, Edit, Part
from .recording import Recording

_FALSE_ALARM = 1e-9  # the chance that a right sampler fails one of these tests
_FEWEST_DRAWS = 20  # of each row, on average, for Pearson's test to hold so far into its tail


def sampler_departure(recording: Recording) -> Departure | None:
    """Return the departure of the sampler, or None if it holds.

    The solver's rows are tested statistically. A generator draws from our sampler, so it can only use a batch again.
    """
    case = recording.case
    earlier_batches: set[int] = set()
    for k, used in enumerate(recording.batches or []):
        if used and earlier_batches.issuperset(map(id, used)):
            change = f"at k = {k:,}, an earlier batch is used again, and no fresh one"
            return Departure.of("batch", k, [case.name], [Edit("batch-used-again", Part.SAMPLER, change, ["batch"])])
        earlier_batches.update(map(id, used))
    if recording.rows is None:
        return None
    fault = _fault_in_rows(recording.rows, case.problem.loss.n_samples or 0, case.batch_size)
    return (
        Departure.of("batch", 1, [case.name], [Edit("other-rows", Part.SAMPLER, fault, ["batch"])]) if fault else None
    )


def _fault_in_rows(rows: NDArray[np.int64], n_samples: int, batch_size: int) -> str | None:
    """Describe how the drawn rows differ from independent uniform draws, or return None if they do not."""
    if rows.shape[2] != batch_size:
        return f"a batch has {rows.shape[2]:,} rows, not {batch_size:,}"
    draws = np.bincount(rows.ravel(), minlength=n_samples)
    biased = draws.mean() >= _FEWEST_DRAWS and scipy.stats.chisquare(draws).pvalue < _FALSE_ALARM

    chance_of_repeat = 1 / n_samples
    if biased:  # then even independent draws repeat more often
        chance_of_repeat = max(float(np.sum((draws / draws.sum()) ** 2)), chance_of_repeat)
    for pairs, same in (
        ("one batch and the next", rows[:, 1:] == rows[:, :-1]),
        ("neighbours in a batch", rows[:, :, 1:] == rows[:, :, :-1]),
    ):
        if same.size and scipy.stats.binom.sf(same.sum() - 1, same.size, chance_of_repeat) < _FALSE_ALARM**2:
            return f"{pairs} have the same row {same.mean():.0%} of the time, where chance gives {chance_of_repeat:.1%}"

    if biased:
        least = draws.min() / draws.mean()
        most = draws.max() / draws.mean()
        return f"rows are not drawn alike: they come up {least:.2g} to {most:.2g} times as often as they should"
    return None
