"""This module finds whether unpenalised features separate the classes, on all rows or on some.

No minimiser then exists.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from .._base.checks import Array
from .._penalties import GroupL1
from .columns import Columns
from .gap import Dual

_WELL_FITTED = 0.1  # of the rows' mean share: a row that adds less to the objective may be a separated one
_EXPLICIT_COLUMNS = 2000
_FLAT = 1e-13  # an eigenvalue of a scaled Gram matrix that may be zero
_ROUNDING = 1e-8  # of a ray's largest gain: a smaller loss is rounding


def separated_rows(dual: Dual, penalty: GroupL1, x: Array) -> int:
    """Return how many rows gain for ever along some ray on which no row loses.

    `x` is a fit, and shows where to look.
    """
    sides = dual.loss._descent_signs()
    free = dual.free_features(penalty)
    counted = dual.shares > 0
    if sides is None or not free.any():
        return 0
    if not free[: dual.loss.X.shape[1]].any():  # the intercept alone
        return 0 if np.ptp(sides[counted]) else int(counted.sum())
    columns = Columns(dual.loss.X, free)
    sides = sides * counted
    with np.errstate(all="ignore"):
        for ray in x[free], columns.common_signs(sides):
            gains = sides * columns.times(ray)
            if gains.min() >= 0 and gains.any():
                return int(np.count_nonzero(gains))
        well_fitted = dual.shares * dual.loss._costs(dual.data.times(x)) <= _WELL_FITTED / counted.sum()
        for ray in _rays(columns, sides * well_fitted, 1.0 * ~well_fitted, x[free]):
            gains = sides * columns.times(ray)
            if gains.min() > -_ROUNDING * gains.max():
                return int(np.count_nonzero(gains > 100 * _ROUNDING * gains.max()))
    return 0


def _rays(columns: Columns, sides: Array, poorly_fitted: Array, x: Array) -> Iterator[Array]:
    """Yield rays that may separate the classes.

    A good fit has almost no cost on a separated row, so a ray must leave the other rows' predictions as they are.
    """
    if not sides.any():
        return
    if len(x) > _EXPLICIT_COLUMNS:
        for _ in range(2):  # each round gains eight digits
            x = x - columns.solve_gram(poorly_fitted, columns.gram_times(poorly_fitted, x))
        yield x
        return
    gram = columns.gram(poorly_fitted)
    sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), columns.sums_of_squares(np.abs(sides))))
    scales = np.divide(1.0, sizes, out=np.zeros_like(sizes), where=sizes > 1e-150)
    gram *= scales * scales[:, None]
    if not np.isfinite(gram).all():
        return
    values, vectors = linalg.eigh(gram)
    flat = scales[:, None] * vectors[:, values <= _FLAT * max(values[-1], 1.0)]
    if not flat.size:
        return
    # Directions that move no row at all, as a category's columns against the intercept, are of no use.
    values, vectors = linalg.eigh(flat.T @ columns.gram(np.abs(sides)) @ flat)
    moving = values > 1e3 * _FLAT * max(values[-1], 1.0)
    if moving.any():
        basis = flat @ (vectors[:, moving] / np.sqrt(values[moving]))
        yield basis @ _best_mixture(columns, sides, basis)


def _best_mixture(columns: Columns, sides: Array, basis: Array) -> Array:
    """Return the mixture of the basis that gains most with no loss on any row, which is a linear programme."""
    from scipy.optimize import linprog  # slow to load, and seldom needed

    moved = np.abs(sides * columns.times(basis @ np.cos(np.arange(basis.shape[1]))))
    rows = np.flatnonzero(moved > 1e-3 * _ROUNDING * moved.max())
    gains = np.column_stack([(sides * columns.times(direction))[rows] for direction in basis.T])
    gains /= np.abs(gains).max(axis=1, keepdims=True)
    best = linprog(-gains.sum(axis=0), -gains, np.zeros(len(rows)), bounds=(-1, 1))
    return best.x if best.success and best.fun < -1e-3 else np.zeros(basis.shape[1])
