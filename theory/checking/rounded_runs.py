"""This module makes copies of a run that differ from it by no more than rounding, to see what rounding can decide."""

import itertools
import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial

import numpy as np

from .._solver import Array
from ..runs.case import PILED_UP, ROUNDING
from ..runs.quantities import QUANTITIES, STATE, Values, rounding_of_quantity, scale_of
from ..runs.trajectory import Trajectory

_MOST_NAMES = 3  # up to so many quantities, every combination of lowering and raising them is tried
_ALMOST_NOTHING = 1e-150  # of an entry that must not become zero


def disturbed_run(run: Trajectory) -> Trajectory:
    """Return a copy of a run in which each value is raised at random, by once to twice its rounding."""
    return run.reading_through(partial(_disturbed, run))


def shifted_runs(run: Trajectory) -> Iterator[Trajectory]:
    """Yield copies of a run in which each quantity that was read is lowered or raised by its rounding."""
    names = sorted(run.names_read)
    if len(names) <= _MOST_NAMES:
        choices = list(itertools.product((True, False), repeat=len(names)))
    else:
        choices = [(True,) * len(names), (False,) * len(names)]
    for is_lowered in choices if names else ():
        yield run.reading_through(partial(_shifted, run, dict(zip(names, is_lowered, strict=True))))


def _rounding(run: Trajectory, name: str, values: Values) -> Array | None:
    """Return how far rounding may have moved a quantity, in a shape that fits its values, or None if it is exact."""
    if name.startswith(STATE) and values.dtype.kind == "f":
        size = np.abs(values[np.isfinite(values)]).max(initial=0.0)
        resolution = max(run._resolution, float(np.finfo(values.dtype).eps))
        of_problem = run.case.rounding.gradient / run.case.scales.gradient
        return np.asarray(size * max(ROUNDING, of_problem, PILED_UP * resolution), float)
    rounding = rounding_of_quantity(run.case, name)
    scale = scale_of(run.case, name)
    if rounding is None or scale is None:
        return None
    if not run._resolution:
        return np.asarray(rounding)
    if QUANTITIES[name].unit != "length":
        return np.asarray(max(rounding, PILED_UP * run._resolution * scale))
    # Step k moves x about 1/k of the way, and a move below half a unit in the last place is lost.
    stalled = np.maximum(run._k / 2, PILED_UP) * run._resolution * scale
    return _along_first_axis(np.maximum(rounding, stalled), values)


def _along_first_axis(by_iteration: Array, values: Values) -> Array:
    return by_iteration.reshape(-1, *[1] * (values.ndim - 1))


def _disturbed(run: Trajectory, name: str, values: Values) -> Values:
    rounding = _rounding(run, name, values)
    if rounding is None:
        return values
    shift = rounding * _random_factors(name, values.shape)
    if values.ndim > 1:  # a zero in an iterate is exact, and its support must not change
        shift *= values != 0
    return values + shift


@lru_cache(maxsize=4)
def _random_factors(name: str, shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(zlib.crc32(name.encode())).uniform(1, 2, shape)


def _shifted(run: Trajectory, is_lowered: Mapping[str, bool], name: str, values: Values) -> Values:
    """Move a quantity towards its value at the solution, or away from it."""
    rounding = _rounding(run, name, values)
    if rounding is None or name not in is_lowered:
        return values
    # The shift grows with k, so that it also settles a tie between one iteration and the next.
    shift = rounding * _along_first_axis(np.linspace(1, 2, len(values)), values)
    if name not in ("x", "y", "d") and not name.startswith(STATE):  # a norm or a gap, which is never negative
        return np.maximum(values - shift, 0.0) if is_lowered[name] else np.maximum(values, 0.0) + shift
    solution = run.problem.solution
    centre = 0.0 if name.startswith(STATE) else run.problem.gradient(solution) if name == "d" else solution
    away = values - centre
    sizes = np.abs(away)
    sizes = np.maximum(sizes - shift, _ALMOST_NOTHING * sizes) if is_lowered[name] else sizes + shift
    return np.where(values == 0, 0.0, centre + np.sign(away) * sizes)  # the support stays as it is
