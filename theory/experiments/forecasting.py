"""This module asks `theory.forecast` when S-PStorm will identify the support of an instance. It reads no run."""

import math

import numpy as np
from msgspec import Struct

import spstorm

from ..forecasting.forecast import Forecast, forecast
from ..problems.problem import Problem
from .grid import BATCH_SIZE, Protocol

_CURVE_POINTS = 20


class InstanceForecast(Struct):
    """This is the part of a forecast that a sweep stores and reports.

    `early`, `median`, `late` and `past_budget` are epochs from which the support stays right, and None means past the
    budget. `chance` is None if no forecast could be made, and `warnings` then says why.
    """

    chance: float | None = None  # of ending with the right support
    early: int | None = None  # the 10% quantile
    median: int | None = None
    late: int | None = None  # the 90% quantile
    past_budget: int | None = None  # the median with twice the budget, if it takes that and nine runs in ten get there
    warnings: tuple[str, ...] = ()
    epoch: tuple[int, ...] = ()
    distance: tuple[float, ...] = ()  # the median at each of those epochs
    gradient_error: tuple[float, ...] = ()  # the median at each of those epochs
    cpu_seconds: float = 0.0

    def __post_init__(self) -> None:
        if not len(self.epoch) == len(self.distance) == len(self.gradient_error):
            raise ValueError("Expected lists of one length")


def forecast_instance(
    loss: spstorm.Logistic, penalty: spstorm.GroupL1, protocol: Protocol, epochs: int
) -> InstanceForecast:
    """Return the forecast for S-PStorm under `protocol`, with a budget of `epochs` epochs."""
    problem = Problem(loss, penalty)
    iterations_per_epoch = math.ceil(loss.n_samples / BATCH_SIZE)

    def forecast_with(budget: int) -> Forecast:
        return forecast(problem, protocol.storm(), batch_size=BATCH_SIZE, epochs=budget, sampling=protocol.sampling)

    def identification_epoch(predicted: Forecast, quantile: float) -> int | None:
        iteration = predicted.identification(quantile)
        return math.ceil(iteration / iterations_per_epoch) if math.isfinite(iteration) else None

    summary = InstanceForecast()
    try:
        predicted = forecast_with(epochs)
        summary.chance = predicted.chance
        summary.warnings = predicted.warnings
        summary.early = identification_epoch(predicted, 0.1)
        summary.median = identification_epoch(predicted, 0.5)
        summary.late = identification_epoch(predicted, 0.9)

        curve_epochs = np.unique(np.geomspace(1, epochs, _CURVE_POINTS).round().astype(int))
        iterations = curve_epochs * iterations_per_epoch
        distances, errors = np.array([predicted.distance(iterations), predicted.error(iterations)])
        finite = np.isfinite(distances) & np.isfinite(errors)
        summary.epoch = tuple(curve_epochs[finite].tolist())
        summary.distance = tuple(float(f"{distance:.4g}") for distance in distances[finite])
        summary.gradient_error = tuple(float(f"{error:.4g}") for error in errors[finite])

        if summary.median is None:
            longer = forecast_with(2 * epochs)
            if identification_epoch(longer, 0.9):
                summary.past_budget = identification_epoch(longer, 0.5)
    except spstorm.InputError as refusal:  # the budget is too large to forecast, which is no failure of the sweep
        if summary.chance is None:
            summary.warnings = (str(refusal),)
    return summary
