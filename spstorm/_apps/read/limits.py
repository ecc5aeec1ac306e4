"""Refusing a file that is past a limit before parsing it has taken the time and the memory.

A few kilobytes can unpack to gigabytes. So a file that unpacks unusually far, or that is on course for a limit, is
first run through without parsing. Even that is too slow for 16 GiB, so the pace of one stretch forecasts the rest.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple

from ..._base.checks import InputError
from .text import Block, Source

MAX_LINES = 100_000_000
_GLANCE = 2**21  # bytes whose pace decides whether to run through the file
_STRETCH = 2**27  # bytes whose pace is trusted to refuse it
_UNUSUAL = 20  # times its packed size, from which a stretch is repetitive, and its pace even
_LEEWAY = 1.25  # by which the pace of any other stretch may overstate the rest


class Limits(NamedTuple):
    """`entries` counts colons. `screen` raises for a block that is past another limit, without parsing it."""

    size: int
    entries: int | None = None
    screen: Callable[[Block], None] = lambda block: None


def read_within(source: Source, limits: Limits, notes: list[str]) -> Generator[Block, None, None]:
    meter, surveyed = _Meter(source, limits, _GLANCE), False
    for block in source.blocks(notes):
        if meter.add(block) and not surveyed and (meter.repetitive or meter.passed(meter.forecast, _LEEWAY)):
            limits.screen(block)
            _survey(source, limits)
            surveyed = True
        meter.refuse_if_past()
        yield block


def _survey(source: Source, limits: Limits) -> None:
    meter = _Meter(source, limits, _STRETCH)
    for block in source.blocks([]):
        limits.screen(block)
        # The first stretch sets no fair pace, because unpacking reads ahead.
        if not meter.add(block) or block.size < 2 * _STRETCH:
            continue
        if limit := meter.passed(meter.forecast, 1 if meter.repetitive else 1 / _LEEWAY):
            advice = "If the rest is unlike that part, unpack the file. Otherwise take" if meter.packed else "Take"
            raise InputError(
                f"{source.path} is past the limit of {limit}, to judge by its first {block.size / 2**20:,.0f} MiB. "
                f"{advice} a sample of its rows."
            )
    meter.refuse_if_past()


class _Meter:
    """Counts bytes, lines and entries, and after each `stretch` of bytes forecasts them for the whole file."""

    def __init__(self, source: Source, limits: Limits, stretch: int) -> None:
        self._path, self._limits, self._stretch = source.path, limits, stretch
        self._counts = self._before = self.forecast = (0, 0, 0)
        self._position = self._file_size = 0
        self.repetitive = self.packed = False

    def add(self, block: Block) -> bool:
        """Say whether there is a new forecast."""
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
        self.forecast, self.repetitive = (size, lines, entries), block.size - self._before[0] > _UNUSUAL * used
        self._before, self._position = self._counts, block.packed
        return True

    def passed(self, totals: tuple[int, int, int], weight: float = 1) -> str | None:
        """The first limit that is passed, if what `totals` adds to the counts so far is taken `weight` times."""
        size, lines, entries = (now + weight * (total - now) for now, total in zip(self._counts, totals, strict=True))
        in_size = f"{self._limits.size / 2**30:g} GiB in size"
        if max(size, self._file_size) > self._limits.size:
            return in_size
        also = f", and near that of {in_size}" * (size * _LEEWAY > self._limits.size)
        if lines > MAX_LINES:
            return f"{MAX_LINES:,} rows, blank ones included{also}"
        return f"{self._limits.entries:,} entries{also}" if entries > (self._limits.entries or 0) else None

    def refuse_if_past(self) -> None:
        if limit := self.passed(self._counts):
            raise InputError(f"{self._path} is past the limit of {limit}. Take a sample of its rows.")
