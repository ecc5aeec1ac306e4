"""All the departures of one recording, with those that have one cause made into one."""

from dataclasses import replace

import msgspec
import numpy as np

from .estimate import Estimates
from .fitting import Departure, Part, departing, figure, size
from .recording import Recording
from .sampler import sampler_departure
from .steps import move_departure, prox_departure, prox_step, weight_of_move

_DIVERGED = 1e30


def departures(whole: Recording) -> list[Departure]:
    run = until_diverged(whole)
    if run.steps < 2:
        return _sudden_nan(whole, run.steps + 1)
    prox = prox_departure(run)
    if prox and not departing(run.y, prox_step(run, np.roll(run.x, 1, axis=0)), size(run.x) + size(run.d)):
        return [Departure("move", Part.REPORTING, 1, prox.cases, "x_{k+1} is reported in the place of x_k")]
    move = move_departure(run, run.y)
    if prox and move and not move_departure(run, prox_step(run, run.x)):
        words = prox.change or "x moves towards the right y_k, but another point is reported"
        prox, move = Departure("prox", Part.REPORTING, prox.first, prox.cases, words), None

    estimates = None if run.batches is None else Estimates(run, run.batches)
    estimate = estimates.departure() if estimates else None
    if estimates and estimate and move and estimate.retuned and move.retuned:
        k = min(estimate.first, run.steps - 1)
        beta, used = estimates.beta(k), run.case.parameters
        if np.isclose(weight_of_move(run, k), [used.zeta_at(k) * beta, min(1, used.zeta_at(k) * beta)], 1e-4).any():
            words = f"at k = {k:,}, β_k is {figure(beta)}, not {figure(used.beta_at(k))}, in d_k and in x_{{k+1}} alike"
            estimate, move = msgspec.structs.replace(estimate, part=Part.BETA, change=words), None
    found = [each for each in (sampler_departure(run), estimate, prox, move) if each]
    return found or _sudden_nan(whole, run.steps + 1)


def until_diverged(run: Recording) -> Recording:
    """With the step that took it away, if its numbers can still be squared."""
    sizes = np.append(size(run.x) + size(run.d) + size(run.y), np.nan)
    end = int(np.argmin(sizes < _DIVERGED))
    end += bool(sizes[end] < 1e150)
    return replace(run, x=run.x[:end], d=run.d[:end], y=run.y[:end], batches=run.batches and run.batches[:end])


def _sudden_nan(run: Recording, k: int) -> list[Departure]:
    """Where `solve` stops a run, its trace has NaN in all three, and no line can be blamed."""
    if k > run.steps or np.isnan([run.x[k], run.d[k], run.y[k]]).all(axis=(0, 2)).any():
        return []
    for line, part, name, values in (
        ("move", Part.MOVE, "x_k", run.x),
        ("estimate", Part.ESTIMATE, "d_k", run.d),
        ("prox", Part.PROX, "y_k", run.y),
    ):
        if not np.isfinite(values[k]).all():
            return [
                Departure(line, part, k, [run.case.name], f"at k = {k:,}, {name} is the first to be NaN or infinite")
            ]
    return []
