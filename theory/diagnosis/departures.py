"""This module tests every line of Algorithm 1 on one recording, and merges departures that have the same cause."""

from dataclasses import replace

import msgspec
import numpy as np

from .estimate import EstimateLine
from .fitting import Departure, Part, departing_iterations, four_digits, max_norm
from .recording import Recording
from .sampler import sampler_departure
from .steps import expected_y, fitted_move_weight, move_departure, prox_departure

_DIVERGED = 1e30
_LARGEST_TO_SQUARE = 1e150


def departures(whole: Recording) -> list[Departure]:
    """Return the departures of a recording, in the order of the lines."""
    recording = until_diverged(whole)
    if recording.steps < 2:
        return _first_not_finite(whole, recording.steps + 1)

    prox = prox_departure(recording)
    if prox and _reports_next_x(recording):
        return [Departure("move", Part.REPORTING, 1, prox.cases, change="x_{k+1} is reported in the place of x_k")]
    move = move_departure(recording, recording.y)
    if prox and move and not move_departure(recording, expected_y(recording, recording.x)):
        change = prox.change or "x moves towards the right y_k, but another point is reported"
        prox = Departure("prox", Part.REPORTING, prox.first, prox.cases, change=change)
        move = None

    estimate = None
    if recording.batches is not None:
        estimate_line = EstimateLine(recording, recording.batches)
        estimate = estimate_line.departure()
        if estimate and move and estimate.retuned and move.retuned:
            wrong_beta = _shared_beta(recording, estimate_line, estimate.first)
            if wrong_beta:
                estimate = msgspec.structs.replace(estimate, part=Part.BETA, change=wrong_beta)
                move = None

    found = [each for each in (sampler_departure(recording), estimate, prox, move) if each]
    return found or _first_not_finite(whole, recording.steps + 1)


def until_diverged(recording: Recording) -> Recording:
    """Cut a recording off where it diverges. The step that diverges is kept, if its numbers can still be squared."""
    sizes = max_norm(recording.x) + max_norm(recording.d) + max_norm(recording.y)
    sizes = np.append(sizes, np.nan)  # so that a recording that never diverges ends after its last step
    end = int(np.argmin(sizes < _DIVERGED))
    if sizes[end] < _LARGEST_TO_SQUARE:
        end += 1
    batches = None if recording.batches is None else recording.batches[:end]
    return replace(recording, x=recording.x[:end], d=recording.d[:end], y=recording.y[:end], batches=batches)


def _reports_next_x(recording: Recording) -> bool:
    """Return whether each y_k is the prox step from the x that was reported one iteration earlier."""
    expected = expected_y(recording, np.roll(recording.x, 1, axis=0))
    scale = max_norm(recording.x) + recording.case.parameters.step * max_norm(recording.d)
    return not departing_iterations(recording.y, expected, scale, recording.case.scales.length)


def _shared_beta(recording: Recording, estimate_line: EstimateLine, first: int) -> str | None:
    """Describe the one wrong β_k that explains both d_k and x_{k+1}, or return None if they do not share one."""
    k = min(first, recording.steps - 1)
    parameters = recording.case.parameters
    beta = estimate_line.fitted_beta(k)
    weight = parameters.zeta_at(k) * beta
    if not np.isclose(fitted_move_weight(recording, k), [weight, min(1, weight)], rtol=1e-4).any():
        return None
    expected = parameters.beta_at(k)
    return f"at k = {k:,}, β_k is {four_digits(beta)}, not {four_digits(expected)}, in d_k and in x_{{k+1}} alike"


def _first_not_finite(recording: Recording, k: int) -> list[Departure]:
    """Blame the first line whose output at iteration k is NaN or infinite, if there is one."""
    if k > recording.steps:
        return []
    # Where `solve` stops a run, its trace has NaN in x, d and y alike, and no line can be blamed.
    stopped_runs = np.isnan([recording.x[k], recording.d[k], recording.y[k]]).all(axis=(0, 2))
    if stopped_runs.any():
        return []
    for line, part, name, values in (
        ("move", Part.MOVE, "x_k", recording.x),
        ("estimate", Part.ESTIMATE, "d_k", recording.d),
        ("prox", Part.PROX, "y_k", recording.y),
    ):
        if not np.isfinite(values[k]).all():
            change = f"at k = {k:,}, {name} is the first to be NaN or infinite"
            return [Departure(line, part, k, [recording.case.name], change=change)]
    return []
