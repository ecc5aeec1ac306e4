"""This module tests the line d_k = v_k + (1 − β_k)(d_{k−1} − u_k).

Here v_k and u_k are the gradients of one batch at x_k and at x_{k−1}.
"""

from functools import partial

import numpy as np

from .._solver import Array
from ..problems.source import Gradient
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

_FIRST_FEW = 4  # at this many of the first departures, every earlier batch is tried


class EstimateLine:
    """This class computes what each d_k of a recording should be, and compares that with what it is."""

    def __init__(self, recording: Recording, batches: list[list[Gradient]]) -> None:
        self._recording = recording
        self._batches = batches
        self._v = np.zeros(recording.x.shape)
        self._u = np.zeros(recording.x.shape)
        for k, used in enumerate(batches):
            if used:
                self._v[k] = used[0](recording.x[k])
                self._u[k] = used[0](recording.x[k - 1])
        betas = recording.case.parameters.beta_at(np.arange(2.0, recording.steps + 1))
        self._momentum = np.append([0, 0], 1 - betas)  # 1 − β_k, except that d_1 is v_1 alone
        previous_d = np.roll(recording.d, 1, axis=0)
        self._expected = self._v + self._momentum[:, None, None] * (previous_d - self._u)

    def departure(self) -> Departure | None:
        """Return the departure of this line, or None if it holds. A batch that is used again blames the sampler."""
        d = self._recording.d
        cases = [self._recording.case.name]
        if not any(self._batches):
            return Departure("estimate", Part.ESTIMATE, 1, cases, change="no batch's gradient is ever evaluated")
        iterations = departing_iterations(d, self._expected, max_norm(self._v), self._recording.case.scales.gradient)
        if not iterations:
            return None
        first = iterations[0]
        if reuse := self._reused_batch(iterations[:_FIRST_FEW]):
            return Departure("batch", Part.SAMPLER, first, cases, change=reuse)
        if iterations == [1]:
            change = "d_1 is not the first batch's gradient; later steps keep to the line"
            return Departure("estimate", Part.ESTIMATE, first, cases, change=change)

        later = [k for k in iterations if k > 1]
        if all(self._batches[k] and self._batches[k - 1] for k in later):
            offset = d[later[0], 0] - self._expected[later[0], 0]
            variant = simplest_variant(d, self._expected, later, partial(self._variants, offset))
            if variant:
                return variant.as_departure("estimate", first, cases)
        return Departure("estimate", Part.ESTIMATE, first, cases)

    def fitted_beta(self, k: int) -> float:
        """Return the β_k that comes closest to giving the recorded d_k."""
        d = self._recording.d
        return 1 - float(fit_coefficients(d[k] - self._v[k], [d[k - 1] - self._u[k]])[0])

    def _reused_batch(self, iterations: list[int]) -> str | None:
        """Describe the reuse, if at each of these iterations the line holds on the batch of an earlier one."""
        sources = []
        for k in iterations:
            source = self._source_of_batch(k)
            if source is None:
                return None
            sources.append(source)
        return f"at k = {iterations[0]:,}, the batch of iteration {sources[0]:,} is used again, and no fresh one"

    def _source_of_batch(self, k: int) -> int | None:
        """Return the first earlier iteration whose batch gives the recorded d_k, if there is one."""
        x = self._recording.x
        d = self._recording.d
        for earlier in range(1, k):
            if self._batches[earlier]:
                batch = self._batches[earlier][0]
                candidate = batch(x[k]) + self._momentum[k] * (d[k - 1] - batch(x[k - 1]))
                if reproduces(candidate, d[k], self._expected[k]):
                    return earlier
        return None

    def _variants(self, offset: Array, k: int) -> list[LineVariant]:
        """Return the variants of the line at iteration k. `offset` is the direction in which to look for a bias."""
        x = self._recording.x
        y = self._recording.y
        previous_d = self._recording.d[k - 1]
        v = self._v[k]
        u = self._u[k]
        momentum = self._momentum[k]
        expected = self._expected[k]
        batch = self._batches[k][0]
        last_batch = self._batches[k][-1]
        zero = 0 * v
        each_run_alone = [expected * chosen[:, None] for chosen in np.eye(len(v))]
        at_k = f"at k = {k:,}, "

        def with_u(description: str, wrong_u: Array) -> LineVariant:
            return LineVariant(Part.CORRECTION, description, base=v + momentum * (previous_d - wrong_u))

        def with_weight(part: Part, name: str, base: Array, term: Array, retuned: bool = False) -> LineVariant:
            description = f"{at_k}{name} has the weight #, not 1 − β_k = {four_digits(momentum)}"
            return LineVariant(part, description, base, terms=[term], retuned=retuned)

        return [
            LineVariant(
                Part.MOMENTUM, at_k + "d_k is the batch's gradient v_k alone, with no weight on the past", base=v
            ),
            with_u("u_k is taken at x_{k−2}, not at x_{k−1}", batch(x[k - 2])),
            with_u("u_k is taken at y_{k−1}, not at x_{k−1}", batch(y[k - 1])),
            with_u("u_k is taken at the start x_1, not at x_{k−1}", batch(x[1])),
            with_u("v_k stands in the place of u_k, which leaves plain momentum", v),
            with_u("u_k is taken on another batch than v_k", last_batch(x[k - 1])),
            LineVariant(Part.CORRECTION, "v_k and u_k have changed places", base=u + momentum * (previous_d - v)),
            LineVariant(Part.ESTIMATE, "v_k is taken at y_{k−1}, not at x_k", base=expected - v + batch(y[k - 1])),
            with_weight(Part.MOMENTUM, "d_{k−1} − u_k", base=v, term=previous_d - u, retuned=True),
            with_weight(Part.MOMENTUM, "d_{k−1} alone", base=v - momentum * u, term=previous_d),
            with_weight(Part.CORRECTION, "−u_k", base=v + momentum * previous_d, term=-u),
            with_weight(Part.CORRECTION, "v_k − u_k", base=v + momentum * (previous_d - v), term=v - u),
            LineVariant(
                Part.CORRECTION,
                "there is no u_k: d_k is a weighted mean of v_k and d_{k−1}",
                base=v,
                terms=[previous_d - v],
            ),
            LineVariant(Part.ESTIMATE, at_k + "v_k has the weight #, not 1", base=expected - v, terms=[v]),
            LineVariant(
                Part.GRADIENT, "every gradient is multiplied by #", base=momentum * previous_d, terms=[v - momentum * u]
            ),
            LineVariant(
                Part.GRADIENT,
                "every gradient gains #·x, as from a wrong ridge",
                base=expected,
                terms=[x[k] - momentum * x[k - 1]],
            ),
            LineVariant(Part.BIAS, "d_k gains a multiple of one fixed vector", base=expected, terms=[zero + offset]),
            LineVariant(Part.GRADIENT, at_k + "d_k gains #·x_k and #·x_{k−1}", base=expected, terms=[x[k], x[k - 1]]),
            LineVariant(Part.ESTIMATE, "d_k is rescaled, as by clipping", base=zero, terms=each_run_alone),
            LineVariant(
                Part.ESTIMATE,
                at_k + "v_k, d_{k−1} and u_k have the weights #, # and #",
                base=zero,
                terms=[v, previous_d, u],
            ),
        ]
