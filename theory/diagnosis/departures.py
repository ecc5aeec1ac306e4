"""This module tests every line of Algorithm 1 on one recording, and merges departures that have the same cause."""

from dataclasses import replace

import numpy as np

from .estimate import MOMENTUM_WEIGHT, EstimateLine
from .fitting import WHOLE_LINE, Departure, Edit, Part, four_digits, max_norm
from .recording import Recording
from .reporting import REPORT, misreported
from .sampler import sampler_departure
from .steps import MOVE_WEIGHT, expected_y, fitted_move_weight, move_departure, prox_departure

_DIVERGED = 1e30
_LARGEST_TO_SQUARE = 1e150


def departures(whole: Recording) -> list[Departure]:
    """Return the departures of a recording, in the order of the lines, each with every edit that would explain it."""
    recording = until_diverged(whole)
    found = _departures_of_lines(recording) if recording.steps >= 2 else []
    if not found:
        return _first_not_finite(whole, recording.steps + 1)
    in_updates = [each for each in found if each.line != "batch"]
    reporting = misreported(recording, min(each.first for each in found)) if in_updates else None
    if reporting is None:
        return found
    # A wrong report makes every line that reads it depart. If only one does, an edit of that line may do as well.
    rivals = in_updates[0].edits if len(in_updates) == 1 else []
    merged = Departure.of(reporting.line, reporting.first, reporting.cases, [*reporting.edits, *rivals])
    return [*(each for each in found if each.line == "batch"), merged]


def _departures_of_lines(recording: Recording) -> list[Departure]:
    """Test each line on what the lines before it reported."""
    prox = prox_departure(recording)
    move = move_departure(recording, recording.y)
    if prox and move and not move_departure(recording, expected_y(recording, recording.x)):
        change = "x moves towards the right y_k, but another point is reported"
        prox = Departure.of("prox", prox.first, prox.cases, [Edit("other-y", Part.REPORTING, change, [REPORT], 1)])
        move = None

    estimate = None
    if recording.batches is not None:
        estimate_line = EstimateLine(recording, recording.batches)
        estimate = estimate_line.departure()
        if estimate and move and _may_share_beta(estimate, move):
            wrong_beta = _shared_beta(recording, estimate_line, estimate.first)
            if wrong_beta:
                edit = Edit("beta", Part.BETA, wrong_beta, ["estimate", "move"], fitted=1, retuned=True)
                estimate = Departure.of("estimate", estimate.first, estimate.cases, [edit])
                move = None
    return [each for each in (sampler_departure(recording), estimate, prox, move) if each]


def until_diverged(recording: Recording) -> Recording:
    """Cut a recording off where it diverges. The step that diverges is kept, if its numbers can still be squared."""
    sizes = max_norm(recording.x) + max_norm(recording.d) + max_norm(recording.y)
    sizes = np.append(sizes, np.nan)  # so that a recording that never diverges ends after its last step
    end = int(np.argmin(sizes < _DIVERGED))
    if sizes[end] < _LARGEST_TO_SQUARE:
        end += 1
    batches = None if recording.batches is None else recording.batches[:end]
    return replace(recording, x=recording.x[:end], d=recording.d[:end], y=recording.y[:end], batches=batches)


def _may_share_beta(estimate: Departure, move: Departure) -> bool:
    """Return whether both lines have only another weight. Proximal SGD has β_k = 1, but counts as another method."""
    is_sgd = estimate.has_edit("no-momentum") and move.has_edit("no-stabilisation")
    return estimate.has_edit(MOMENTUM_WEIGHT) and move.has_edit(MOVE_WEIGHT) and not is_sgd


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
    for line, name, values in (
        ("move", "x_k", recording.x),
        ("estimate", "d_k", recording.d),
        ("prox", "y_k", recording.y),
    ):
        if not np.isfinite(values[k]).all():
            change = f"at k = {k:,}, {name} is the first to be NaN or infinite"
            return [
                Departure.of(line, k, [recording.case.name], [Edit("not-finite", WHOLE_LINE[line], change, [line])])
            ]
    return []
