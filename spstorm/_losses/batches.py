"""This module draws mini-batches.

Batch k depends on the seed and k alone, so neither workers nor pauses change a run.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit.compile import compiled, record

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SHUFFLE_ROUNDS = 4
SAMPLINGS = ("iid", "reshuffle", "balanced")


class Sampling(NamedTuple):
    """A sampling says how a caller wants batches drawn."""

    batch_size: int
    reshuffle: bool
    seed: int
    balanced: bool = False  # a way to reshuffle

    @classmethod
    def named(cls, name: str, batch_size: int, seed: int) -> "Sampling":
        """Return the sampling that one of the names in `SAMPLINGS` stands for."""
        return cls(batch_size, reshuffle=name != "iid", seed=seed, balanced=name == "balanced")

    @property
    def key(self) -> np.uint64:
        """Return the 64 bits, made from the seed, that start the generator of `random_bits`."""
        return np.random.SeedSequence(self.seed).generate_state(1, np.uint64)[0]


@compiled
def random_bits(key: np.uint64, counter: int | np.int64) -> np.uint64:
    """Return output number `counter` of the SplitMix64 generator (Steele, Lea and Flood, 2014)."""
    bits = key + np.uint64(counter) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def _below(limit: int, bits: np.uint64) -> int:
    """Turn random bits into a whole number from 0 to below `limit`."""
    return int(np.int64(bits >> np.uint64(12)) * 2.0**-52 * limit)


@record
class Batches(NamedTuple):
    """This draws the batches of one run. `chosen` holds the row numbers of the latest."""

    n_rows: int
    reshuffle: bool
    balanced: bool
    key: np.uint64
    first_iteration: int  # where the first epoch over these rows begins
    chosen: NDArray[np.uint64]

    @classmethod
    def of(cls, n_rows: int, sampling: Sampling, first_iteration: int = 1) -> "Batches":
        size = min(sampling.batch_size, n_rows) if sampling.reshuffle else sampling.batch_size
        return cls(
            n_rows=int(n_rows),
            reshuffle=sampling.reshuffle,
            balanced=sampling.balanced,
            key=sampling.key,
            first_iteration=first_iteration,
            chosen=np.zeros(size, np.uint64),
        )

    @property
    def harmonic_size(self) -> float:
        """Return the size of equal batches that would be as noisy, on average."""
        size = len(self.chosen)
        if not self.reshuffle:
            return size
        count = -(-self.n_rows // size)
        if self.balanced:
            return self.n_rows / count
        return count / ((count - 1) / size + 1 / (self.n_rows - (count - 1) * size))

    @compiled
    def per_epoch(self) -> int:
        """Return the number of batches in an epoch."""
        return -(-self.n_rows // len(self.chosen))

    @compiled
    def rows_before(self, position: int) -> int:
        """Return how many rows the first `position` batches of a reshuffled epoch take."""
        if not self.balanced:
            return min(position * len(self.chosen), self.n_rows)
        count = self.per_epoch()
        return position * (self.n_rows // count) + position * (self.n_rows % count) // count

    @compiled
    def count_at(self, k: int) -> int:
        """Return the size of batch k.

        The last of a reshuffled epoch may be short, and balanced ones differ by at most one.
        """
        if not self.reshuffle:
            return len(self.chosen)
        position = (k - self.first_iteration) % self.per_epoch()
        return self.rows_before(position + 1) - self.rows_before(position)

    @compiled
    def weight(self, count: int) -> float:
        """Return the factor for the mean of `count` rows, which makes all rows of a balanced epoch count alike."""
        return count * self.per_epoch() / self.n_rows if self.balanced else 1.0

    @compiled
    def draw(self, k: int) -> int:
        """Put the rows of batch k at the front of `chosen`, and return how many there are."""
        count = self.count_at(k)
        if self.reshuffle:
            position = (k - self.first_iteration) % self.per_epoch()
            _shuffle(self.chosen[:count], self.rows_before(position), self.n_rows, random_bits(self.key, k - position))
        else:
            for slot in range(count):
                self.chosen[slot] = _below(self.n_rows, random_bits(self.key, k * count + slot))
        return count


@compiled
def _shuffle(out: NDArray[np.uint64], offset: int, n_rows: int, key: np.uint64) -> None:
    """Fill `out` with a stretch of a random permutation, without storing the permutation.

    A Feistel network permutes a grid that just covers the rows; an index that lands past the end goes round again.
    """
    shift = 2
    while 4**shift < n_rows:
        shift += 1
    height = max(4, (n_rows >> shift) + 1)
    for slot in range(len(out)):
        out[slot] = offset + slot
    _scramble(out, shift, height, key)
    for slot in range(len(out)):
        while np.int64(out[slot]) >= n_rows:
            _scramble(out[slot : slot + 1], shift, height, key)


@compiled
def _scramble(cells: NDArray[np.uint64], shift: int, height: int, key: np.uint64) -> None:
    """Send each index through the Feistel network, on a grid of `height` rows and 2**shift columns."""
    mask = (1 << shift) - 1
    for turn in range(_SHUFFLE_ROUNDS):
        for slot in range(len(cells)):
            high = np.int64(cells[slot]) >> shift
            low = np.int64(cells[slot]) & mask
            high += (np.int64(random_bits(key, low * 8 + turn) >> np.uint64(33)) * height) >> 31
            high -= height if high >= height else 0
            low += np.int64(random_bits(key, high * 8 + turn + 4) >> np.uint64(33))
            cells[slot] = (high << shift) | (low & mask)
