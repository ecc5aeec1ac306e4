"""This module tests the prox step y_k = prox(x_k − α d_k), and the move x_{k+1} = x_k + ζ_k β_k (y_k − x_k)."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._solver import Array
from ..runs.quantities import prox_of
from .fitting import (
    Departure,
    LineVariant,
    Part,
    departing_iterations,
    fit_coefficients,
    four_digits,
    max_norm,
    reproduces,
    simplest_variant,
)
from .recording import Recording

_TINY = 1e-300  # stands for the norm of a zero group in a division


class _StepSizes(NamedTuple):
    """These are the a and the t with which prox_t(x_k − a d_k) comes closest to y_k. Both should be α."""

    k: int
    gradient_step: float  # a
    prox_step: float  # t
    exact: bool  # whether they reproduce y_k


def expected_y(recording: Recording, x: Array) -> Array:
    """Return what y_k should be at every iteration, given the recorded d_k and these points x_k."""
    step = recording.case.parameters.step
    prox = prox_of(recording.case.problem)
    moved = x - step * recording.d
    y = prox(moved.reshape(-1, x.shape[-1]), step).reshape(x.shape)
    y[0] = recording.y[0]  # row 0 is no iteration, and must not depart
    return y


def prox_departure(recording: Recording) -> Departure | None:
    """Return the departure of the prox step, or None if it holds."""
    expected = expected_y(recording, recording.x)
    scale = max_norm(recording.x) + recording.case.parameters.step * max_norm(recording.d)
    iterations = departing_iterations(recording.y, expected, scale, recording.case.scales.length)
    if not iterations:
        return None
    cases = [recording.case.name]
    if recording.y.any():  # any number of variants would give a y that is always zero
        variant = (
            simplest_variant(recording.y, expected, iterations, partial(_prox_variants, recording))
            or _other_step_sizes(recording, expected, iterations)
            or _other_shrinkage(recording, expected, iterations)
        )
        if variant:
            return variant.as_departure("prox", iterations[0], cases)
    return Departure("prox", Part.PROX, iterations[0], cases)


def _prox_variants(recording: Recording, k: int) -> list[LineVariant]:
    """Return the variants of the prox step at iteration k that have no coefficient to fit."""
    problem = recording.case.problem
    step = recording.case.parameters.step
    x = recording.x[k]
    d = recording.d[k]
    z = x - step * d
    prox = prox_of(problem)

    def with_input(description: str, start: Array, direction: Array) -> LineVariant:
        return LineVariant(Part.DIRECTION, description, base=prox(start - step * direction, step))

    variants = [
        LineVariant(Part.REPORTING, "x_k is reported in the place of y_k", base=x),
        LineVariant(Part.THRESHOLD, "there is no prox: y_k is x_k − α d_k", base=z),
        LineVariant(
            Part.THRESHOLD, "the prox comes before the gradient step, not after it", base=prox(x, step) - step * d
        ),
        with_input("the step follows d_{k−1}, not d_k", x, recording.d[k - 1]),
        with_input("the step starts from y_{k−1}, not from x_k", recording.y[k - 1], d),
        with_input("the step starts from x_{k−1}, not from x_k", recording.x[k - 1], d),
    ]
    if recording.batches is not None:
        v = recording.batches[k][0](x) if recording.batches[k] else d
        variants.append(with_input("the step follows the batch's gradient v_k, not d_k", x, v))
    if problem.groups is not None:
        thresholds = step * (problem._membership @ problem.groups.lambdas)
        entrywise = np.sign(z) * np.maximum(np.abs(z) - thresholds, 0)
        description = "entries are thresholded one by one, not as groups"
        variants.append(LineVariant(Part.THRESHOLD, description, base=entrywise))
    return variants


def _other_step_sizes(recording: Recording, expected: Array, iterations: list[int]) -> LineVariant | None:
    """Return the variant y_k = prox_t(x_k − a d_k), if some a and t reproduce each of these iterations."""
    fits = list(_fit_step_sizes(recording, expected, iterations))
    if not fits or not all(each.exact for each in fits):
        return None
    step = recording.case.parameters.step
    first = fits[0]
    at_k = f"at k = {first.k:,}, "
    if all(np.isclose(each.gradient_step, step, rtol=1e-5) for each in fits):
        description = f"{at_k}the prox shrinks by {four_digits(first.prox_step / step)} times α λ"
        return LineVariant(Part.THRESHOLD, description, base=expected)
    wrong_step = f"{four_digits(first.gradient_step)}, not α = {four_digits(step)}"
    if all(np.isclose(each.gradient_step, each.prox_step, rtol=1e-5) for each in fits):
        return LineVariant(Part.STEP, f"{at_k}the step is {wrong_step}", base=expected, retuned=True)
    description = f"{at_k}d_k is multiplied by {wrong_step}, and λ by {four_digits(first.prox_step)}"
    return LineVariant(Part.STEP, description, base=expected)


def _fit_step_sizes(recording: Recording, expected: Array, iterations: list[int]) -> Iterator[_StepSizes]:
    """Yield the fitted step sizes at each iteration whose y_k has more than two non-zero entries.

    The fit is linear, because y = prox_t(x − a d) gives y − x = −a d − t λ y/‖y‖ on the non-zero groups of y. It needs
    a penalty on groups.
    """
    problem = recording.case.problem
    if problem.groups is None:
        return
    step = recording.case.parameters.step
    membership = problem._membership
    prox = prox_of(problem)
    for k in iterations:
        x, d, y = recording.x[k], recording.d[k], recording.y[k]
        non_zero = y != 0
        if np.count_nonzero(non_zero) <= 2:
            continue
        group_norms = np.maximum(np.sqrt((y * y) @ membership), _TINY)
        penalty_gradient = y * (problem.groups.lambdas / group_norms @ membership.T)
        # Where runs are alike, d and the penalty's gradient may be parallel. Fitting the differences from α then gives
        # the solution that is nearest to α.
        residual = x - step * (d + penalty_gradient) - y
        a, t = step + fit_coefficients(residual[non_zero], [d[non_zero], penalty_gradient[non_zero]])
        yield _StepSizes(k, gradient_step=a, prox_step=t, exact=reproduces(prox(x - a * d, t), y, expected[k]))


def _other_shrinkage(recording: Recording, expected: Array, iterations: list[int]) -> LineVariant | None:
    """Return a variant if each group of y_k is a multiple of the same group of x_k − α d_k."""
    problem = recording.case.problem
    if problem.groups is None:
        return None
    membership = problem._membership
    n_features, n_groups = membership.shape
    if n_groups >= n_features:  # a group of one entry is a multiple of anything
        return None
    for k in iterations:
        y = recording.y[k]
        z = recording.x[k] - recording.case.parameters.step * recording.d[k]
        factors = ((z * y) @ membership) / np.maximum((z * z) @ membership, _TINY)
        if not reproduces(z * (factors @ membership.T), y, expected[k]):
            return None
    description = "each group of x_k − α d_k keeps its direction, but is shrunk by another rule"
    return LineVariant(Part.THRESHOLD, description, base=expected)


def move_departure(recording: Recording, y: Array) -> Departure | None:
    """Return the departure of the move from x_k towards these points y_k, or None if it holds."""
    x = recording.x[:-1]
    y = y[:-1]
    next_x = recording.x[1:]  # row k is x_{k+1}
    weights = np.append(0, recording.case.parameters.tau_at(np.arange(1.0, recording.steps)))
    expected = x + weights[:, None, None] * (y - x)
    expected[0] = next_x[0]  # no move leads to x_1
    iterations = departing_iterations(next_x, expected, max_norm(y), recording.case.scales.length)
    if not iterations:
        return None
    cases = [recording.case.name]
    variant = simplest_variant(next_x, expected, iterations, partial(_move_variants, x, y, weights))
    if variant:
        return variant.as_departure("move", iterations[0], cases)
    return Departure("move", Part.MOVE, iterations[0], cases)


def _move_variants(x: Array, y: Array, weights: Array, k: int) -> list[LineVariant]:
    """Return the variants of the move at iteration k. `weights[k]` is ζ_k β_k."""
    prox_residual = y[k] - x[k]
    last_move = x[k] - x[k - 1]
    at_k = f"at k = {k:,}, "
    wrong_weight = f"{at_k}x moves # of the way to y_k, not ζ_k β_k = {four_digits(weights[k])}"
    variant = partial(LineVariant, Part.STABILISATION)
    return [
        variant("there is none: x_{k+1} is y_k", base=y[k]),
        variant("x moves towards y_{k−1}, not y_k", base=x[k] + weights[k] * (y[k - 1] - x[k])),
        variant(wrong_weight, base=x[k], terms=[prox_residual], retuned=True),
        variant(at_k + "x_k and y_k have the weights # and #", base=0 * prox_residual, terms=[x[k], y[k]]),
        variant(at_k + "x also repeats # of its last move", base=x[k], terms=[last_move, prox_residual]),
    ]


def fitted_move_weight(recording: Recording, k: int) -> float:
    """Return the share of the way from x_k to y_k that comes closest to giving the recorded x_{k+1}."""
    move = recording.x[k + 1] - recording.x[k]
    prox_residual = recording.y[k] - recording.x[k]
    return float(fit_coefficients(move, [prox_residual])[0])
