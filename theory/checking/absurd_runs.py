"""This module makes up runs that no sensible method has, to find out what a conjecture can tell apart."""

import itertools
import zlib
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ..runs.quantities import STATE, Values, scale_of
from ..runs.trajectory import Trajectory

_FAR_OFF = 1e6  # times a quantity's scale. A bound above that would be met by a method that climbs
_UNITLESS = 1e150  # stands for a huge value of a quantity that has no scale
_PATTERNS = ("huge", "zero", "rising", "falling", "odd", "even", "random")
_MIXTURES = 30


def absurd_runs(run: Trajectory) -> Iterator[Trajectory]:
    """Yield copies of a run in which the quantities that were read are absurd, but possible.

    They are huge or zero in every combination, and then follow other patterns. No norm is negative, and none is NaN.
    """
    names = sorted(run.names_read)
    # Each run tries other mixtures, and a conjecture can fail if it does on any of them.
    rng = np.random.default_rng([zlib.crc32(run._read(name).tobytes()) for name in names] or 0)
    extremes = itertools.product(_PATTERNS[:2], repeat=len(names))
    alike = ([pattern] * len(names) for pattern in _PATTERNS[2:])
    mixtures = (rng.choice(_PATTERNS, len(names)) for _ in range(_MIXTURES if names else 0))
    for patterns in itertools.chain(extremes, alike, mixtures):
        yield run.reading_through(partial(_absurd, run, dict(zip(names, patterns, strict=True)), rng))


def extremes_between_readings(run: Trajectory) -> Iterator[Trajectory]:
    """Yield copies of a run whose interpolated values are zero or huge, in every combination, if it has any."""
    names = sorted(run.names_read & run.unread.keys())

    def extreme(chosen: Mapping[str, float], name: str, values: Values) -> Values:
        return np.where(run.unread[name], chosen[name], values) if name in chosen else values

    for sizes in itertools.product((0.0, _UNITLESS), repeat=len(names)) if names else ():
        yield run.reading_through(partial(extreme, dict(zip(names, sizes, strict=True))))


def _absurd(
    run: Trajectory, patterns: Mapping[str, str], rng: np.random.Generator, name: str, values: Values
) -> Values:
    """Return values in the shape of a quantity's, which follow its pattern at the iterations at which it was read."""
    pattern = patterns.get(name, "huge")
    shares = _shares(pattern, values.shape, rng)
    if values.dtype == bool:
        return shares < 1 / _FAR_OFF  # so that "huge" is a wrong support
    if np.isinf(values).all():  # a bound that does not apply here is infinite whatever a run does
        return values
    scale = scale_of(run.case, name)
    if scale is None:
        size = _UNITLESS
    else:
        size = max(scale, np.abs(values).max()) * (_FAR_OFF**2 if name == "gap" else _FAR_OFF)
    if pattern not in ("huge", "zero") and (values.ndim > 1 or name.startswith(STATE)):
        shares = shares * rng.choice([-1, 1], values.shape)
    return np.where(run.unread.get(name, False), values, size * shares)


def _shares(pattern: str, shape: tuple[int, ...], rng: np.random.Generator) -> Values:
    """Return numbers from zero to one that follow a pattern along their first axis."""
    smallest = 1 / _FAR_OFF**2
    if pattern == "random":
        return np.asarray(smallest ** rng.random(shape))
    count = shape[0] if shape else 1
    rising = np.geomspace(smallest, 1, count)
    is_odd = np.arange(count) % 2 == 0  # since k counts from 1
    by_name = {"huge": 1.0, "zero": 0.0, "rising": rising, "falling": rising[::-1], "odd": is_odd, "even": ~is_odd}
    along_k = np.broadcast_to(by_name[pattern], count).astype(float)
    return np.broadcast_to(along_k, shape[::-1]).T.copy() if shape else along_k.reshape(())
