"""This module refuses a file that is past a limit before parsing it has taken the time and the memory.

A few kilobytes can unpack to gigabytes. So a file that unpacks unusually far, or that is on course for a limit, is
first scanned without parsing. Even that is too slow for 16 GiB, so the counts of one stretch are extrapolated to the
rest.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple

from ..._base.checks import InputError
from .text import Block, Source

MAX_LINES = 100_000_000
_SHORT_STRETCH = 2**21  # an estimate from this many bytes decides whether to scan the file
_LONG_STRETCH = 2**27  # an estimate from this many bytes is trusted to refuse it
_UNUSUAL = 20  # a stretch that unpacks to this many times its size is repetitive, and so typical of the rest
_MARGIN = 1.25  # an estimate from any other stretch may overstate the rest by this factor


class Limits(NamedTuple):
    """These limit a file's bytes and its entries, which are counted as colons.

    `screen` raises for a block that is past another limit, without parsing it.
    """

    size: int
    entries: int | None = None
    screen: Callable[[Block], None] = lambda block: None


def read_within(source: Source, limits: Limits, notes: list[str]) -> Generator[Block, None, None]:
    """Yield the blocks of a file, and raise an InputError as soon as it is known to be past a limit."""
    estimator = _SizeEstimator(source, limits, _SHORT_STRETCH)
    scanned = False
    for block in source.blocks(notes):
        if (
            estimator.add(block)
            and not scanned
            and (estimator.repetitive or estimator.passed(estimator.estimate, _MARGIN))
        ):
            limits.screen(block)
            _scan(source, limits)
            scanned = True
        estimator.refuse_if_past()
        yield block


def _scan(source: Source, limits: Limits) -> None:
    """Read through a file without parsing it, and raise an InputError if it is past a limit or is sure to pass one."""
    estimator = _SizeEstimator(source, limits, _LONG_STRETCH)
    for block in source.blocks([]):
        limits.screen(block)
        # The first stretch gives no fair estimate, because unpacking reads ahead.
        if not estimator.add(block) or block.size < 2 * _LONG_STRETCH:
            continue
        if limit := estimator.passed(estimator.estimate, 1 if estimator.repetitive else 1 / _MARGIN):
            advice = "If the rest is unlike that part, unpack the file. Otherwise take" if estimator.packed else "Take"
            raise InputError(
                f"{source.path} is past the limit of {limit}, to judge by its first {block.size / 2**20:,.0f} MiB. "
                f"{advice} a sample of its rows."
            )
    estimator.refuse_if_past()


class _SizeEstimator:
    """This counts bytes, lines and entries, and after each `stretch` of bytes estimates them for the whole file."""

    def __init__(self, source: Source, limits: Limits, stretch: int) -> None:
        self._path = source.path
        self._limits = limits
        self._stretch = stretch
        self._counts = self._before = self.estimate = (0, 0, 0)
        self._position = self._file_size = 0
        self.repetitive = self.packed = False

    def add(self, block: Block) -> bool:
        """Count a block, and return whether there is a new estimate."""
        self._file_size = self._file_size or self._path.stat().st_size
        self.packed = block.size != block.packed
        entries = self._counts[2] + (block.text.count(":") if self._limits.entries else 0)
        self._counts = (block.size, block.last_line, entries)
        if block.size - self._before[0] < self._stretch:
            return False
        used = max(block.packed - self._position, 64)
        stretches_left = (self._file_size - block.packed) / used
        size, lines, entries = (
            round(now + (now - before) * stretches_left) for now, before in zip(self._counts, self._before, strict=True)
        )
        self.estimate = (size, lines, entries)
        self.repetitive = block.size - self._before[0] > _UNUSUAL * used
        self._before = self._counts
        self._position = block.packed
        return True

    def passed(self, totals: tuple[int, int, int], weight: float = 1) -> str | None:
        """Return the first limit that is passed, if what `totals` adds to the counts so far is taken `weight` times."""
        size, lines, entries = (now + weight * (total - now) for now, total in zip(self._counts, totals, strict=True))
        in_size = f"{self._limits.size / 2**30:g} GiB in size"
        if max(size, self._file_size) > self._limits.size:
            return in_size
        also = f", and near that of {in_size}" if size * _MARGIN > self._limits.size else ""
        if lines > MAX_LINES:
            return f"{MAX_LINES:,} rows, blank ones included{also}"
        return f"{self._limits.entries:,} entries{also}" if entries > (self._limits.entries or 0) else None

    def refuse_if_past(self) -> None:
        if limit := self.passed(self._counts):
            raise InputError(f"{self._path} is past the limit of {limit}. Take a sample of its rows.")
