"""What `theory.forecast` says of S-PStorm on an instance, before any run is read."""

import math

import numpy as np
from msgspec import Struct

import spstorm

from ..forecasting.forecast import Forecast, forecast
from ..problems.problem import Problem
from .grid import BATCH_SIZE, Protocol

_CURVE_POINTS = 20


class Outlook(Struct):
    """Times are the epochs from which the support stays right, and None is past the budget.

    `chance` is None if no forecast could be made, and `warnings` then says why.
    """

    chance: float | None = None
    early: int | None = None  # the 10% quantile
    median: int | None = None
    late: int | None = None  # the 90% quantile
    past_budget: int | None = None  # the median with twice the budget, if it takes that and nine runs in ten get there
    warnings: tuple[str, ...] = ()
    epoch: tuple[int, ...] = ()
    distance: tuple[float, ...] = ()  # medians, at those epochs
    gradient_error: tuple[float, ...] = ()
    cpu_seconds: float = 0.0

    def __post_init__(self) -> None:
        if not len(self.epoch) == len(self.distance) == len(self.gradient_error):
            raise ValueError("Expected lists of one length")


def outlook(loss: spstorm.Logistic, penalty: spstorm.GroupL1, protocol: Protocol, epochs: int) -> Outlook:
    problem, steps = Problem(loss, penalty), -(-loss.n_samples // BATCH_SIZE)

    def law_of(budget: int) -> Forecast:
        return forecast(problem, protocol.storm(), batch_size=BATCH_SIZE, epochs=budget, sampling=protocol.sampling)

    def epoch_of(law: Forecast, quantile: float) -> int | None:
        return math.ceil(k / steps) if math.isfinite(k := law.identification(quantile)) else None

    found = Outlook()
    try:
        law = law_of(epochs)
        found.chance, found.warnings = law.chance, law.warnings
        found.early, found.median, found.late = (epoch_of(law, quantile) for quantile in (0.1, 0.5, 0.9))
        grid = np.unique(np.geomspace(1, epochs, _CURVE_POINTS).round().astype(int))
        curves = np.array([law.distance(grid * steps), law.error(grid * steps)])
        finite = np.isfinite(curves).all(axis=0)
        found.epoch = tuple(grid[finite].tolist())
        found.distance, found.gradient_error = (tuple(float(f"{y:.4g}") for y in curve[finite]) for curve in curves)
        if found.median is None and epoch_of(longer := law_of(2 * epochs), 0.9):
            found.past_budget = epoch_of(longer, 0.5)
    except spstorm.InputError as refusal:  # a budget that is too large, which is no failure of the sweep
        if found.chance is None:
            found.warnings = (str(refusal),)
    return found
