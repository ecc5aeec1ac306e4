"""This module tests the line d_k = v_k + (1 − β_k)(d_{k−1} − u_k).

Here v_k and u_k are the gradients of one batch at x_k and at x_{k−1}.
"""

import itertools
from functools import partial

import numpy as np

from .._solver import Array
from ..problems.source import Gradient
from .fitting import (
    Departure,
    Edit,
    LineVariant,
    Part,
    departing_iterations,
    fit_coefficients,
    fitting_edits,
    four_digits,
    max_norm,
    reproduces,
)
from .recording import Recording

MOMENTUM_WEIGHT = "momentum-weight"  # the name of the edit that another β_k makes in this line
_FIRST_FEW = 4  # at this many of the first departures, every earlier batch is tried


class EstimateLine:
    """This class computes what each d_k of a recording should be, and compares that with what it is."""

    def __init__(self, recording: Recording, batches: list[list[Gradient]]) -> None:
        self._recording = recording
        self._batches = [list(used) for used in batches]
        betas = recording.case.parameters.beta_at(np.arange(2.0, recording.steps + 1))
        self._momentum = np.append([0, 0], 1 - betas)  # 1 − β_k, except that d_1 is v_1 alone
        self._v = np.zeros(recording.x.shape)
        self._u = np.zeros(recording.x.shape)
        for k, used in enumerate(self._batches):
            if len(used) > 1:
                self._put_the_batch_of_d_first(k)
            if used:
                self._v[k] = used[0](recording.x[k])
                self._u[k] = used[0](recording.x[k - 1])
        previous_d = np.roll(recording.d, 1, axis=0)
        self._expected = self._v + self._momentum[:, None, None] * (previous_d - self._u)

    def departure(self) -> Departure | None:
        """Return the departure of this line, or None if it holds. A batch that is used again blames the sampler."""
        d = self._recording.d
        case = self._recording.case
        cases = [case.name]
        if not any(self._batches):
            edit = Edit("no-batch", Part.ESTIMATE, "no batch's gradient is ever evaluated", ["batch", "estimate"])
            return Departure.of("estimate", 1, cases, [edit])
        # A method in single precision also rounds the points at which it takes its gradients.
        curvature = case.scales.gradient / case.scales.length
        scale = max_norm(self._v) + max_norm(self._u) + curvature * max_norm(self._recording.x)
        iterations = departing_iterations(d, self._expected, scale, case.rounding.gradient)
        if not iterations:
            return None
        first = iterations[0]
        if reuse := self._reused_batch(iterations[:_FIRST_FEW]):
            return Departure.of("batch", first, cases, [Edit("batch-used-again", Part.SAMPLER, reuse, ["batch"])])
        if iterations == [1]:
            change = "d_1 is not the first batch's gradient; later steps keep to the line"
            return Departure.of("estimate", first, cases, [Edit("first-estimate", Part.ESTIMATE, change, ["estimate"])])

        later = [k for k in iterations if k > 1]
        edits = []
        if all(self._batches[k] and self._batches[k - 1] for k in later):
            offset = d[later[0], 0] - self._expected[later[0], 0]
            edits += fitting_edits("estimate", d, self._expected, later, partial(self._other_formulas, offset))
            edits += fitting_edits("estimate", d, self._expected, later, self._other_gradients)
        return Departure.of("estimate", first, cases, edits)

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
        for earlier in range(1, k):
            for batch in self._batches[earlier][:1]:
                if reproduces(self._on_batches(k, batch, batch), self._recording.d[k], self._expected[k]):
                    return earlier
        return None

    def _on_batches(self, k: int, batch_of_v: Gradient, batch_of_u: Gradient) -> Array:
        """Return the d_k that the line gives with these batches."""
        x = self._recording.x
        return batch_of_v(x[k]) + self._momentum[k] * (self._recording.d[k - 1] - batch_of_u(x[k - 1]))

    def _put_the_batch_of_d_first(self, k: int) -> None:
        """Find among several batches the one that gives d_k. A right method may use others, as to watch its noise."""
        used = self._batches[k]
        on_first = self._on_batches(k, used[0], used[0])
        for place, batch in enumerate(used[1:], 1):
            if reproduces(self._on_batches(k, batch, batch), self._recording.d[k], on_first):
                used.insert(0, used.pop(place))
                return

    def _other_gradients(self, k: int) -> list[LineVariant]:
        """Return the variants at iteration k that keep the formula, and take v_k or u_k in another way."""
        x = self._recording.x
        y = self._recording.y
        previous_d = self._recording.d[k - 1]
        v = self._v[k]
        u = self._u[k]
        momentum = self._momentum[k]
        expected = self._expected[k]
        batch = self._batches[k][0]
        variant = partial(LineVariant, lines=["batch"])

        def with_u(name: str, description: str, wrong_u: Array) -> LineVariant:
            return variant(name, Part.CORRECTION, description, base=v + momentum * (previous_d - wrong_u))

        def with_v(name: str, description: str, wrong_v: Array) -> LineVariant:
            return variant(name, Part.CORRECTION, description, base=expected - v + wrong_v)

        on_two_batches = min(
            (self._on_batches(k, *pair) for pair in itertools.permutations(self._batches[k], 2)),
            key=lambda candidate: float(max_norm(candidate - self._recording.d[k])),
            default=expected,
        )
        return [
            variant("two-batches", Part.CORRECTION, "u_k is taken on another batch than v_k", base=on_two_batches),
            with_u("u-is-last-v", "u_k is v_{k−1}, which was taken on the batch before", self._v[k - 1]),
            with_u("u-at-x", "u_k is taken at x_k, as it is if x_{k−1} has been overwritten", v),
            with_u("u-at-older-x", "u_k is taken at x_{k−2}, not at x_{k−1}", batch(x[k - 2])),
            with_u("u-at-y", "u_k is taken at y_{k−1}, not at x_{k−1}", batch(y[k - 1])),
            with_u("u-at-older-y", "u_k is taken at y_{k−2}, not at x_{k−1}", batch(y[k - 2])),
            with_u("u-at-start", "u_k is taken at the start x_1, not at x_{k−1}", batch(x[1])),
            with_v("v-at-y", "v_k is taken at y_{k−1}, not at x_k", batch(y[k - 1])),
            with_v("v-at-older-x", "v_k is taken at x_{k−1}, not at x_k", u),
            variant(
                "gradients-at-y",
                Part.CORRECTION,
                "v_k and u_k are taken at y_{k−1} and y_{k−2}, not at x_k and x_{k−1}",
                base=batch(y[k - 1]) + momentum * (previous_d - batch(y[k - 2])),
            ),
            variant(
                "gradient-factor",
                Part.GRADIENT,
                "every gradient is multiplied by #",
                base=momentum * previous_d,
                terms=[v - momentum * u],
            ),
            variant(
                "ridge",
                Part.GRADIENT,
                "every gradient gains #·x, as from a wrong ridge",
                base=expected,
                terms=[x[k] - momentum * x[k - 1]],
            ),
            variant(
                "multiples-of-x",
                Part.GRADIENT,
                f"at k = {k:,}, d_k gains #·x_k and #·x_{{k−1}}",
                base=expected,
                terms=[x[k], x[k - 1]],
                lines=["batch", "estimate"],
            ),
        ]

    def _other_formulas(self, offset: Array, k: int) -> list[LineVariant]:
        """Return the variants of the formula at iteration k. `offset` is the direction in which to look for a bias."""
        d = self._recording.d
        previous_d = d[k - 1]
        v = self._v[k]
        u = self._u[k]
        momentum = self._momentum[k]
        expected = self._expected[k]
        zero = 0 * v
        each_run_alone = [expected * chosen[:, None] for chosen in np.eye(len(v))]
        is_clipped = np.abs(expected) > max_norm(d[k])
        at_k = f"at k = {k:,}, "

        def with_weight(name: str, part: Part, what: str, base: Array, term: Array) -> LineVariant:
            description = f"{at_k}{what} has the weight #, not 1 − β_k = {four_digits(momentum)}"
            return LineVariant(name, part, description, base, terms=[term], retuned=name == MOMENTUM_WEIGHT)

        def with_past(name: str, what: str, past: Array) -> LineVariant:
            description = f"{what} stands in the place of d_{{k−1}}"
            return LineVariant(name, Part.ESTIMATE, description, base=v + momentum * (past - u))

        return [
            LineVariant(
                "no-momentum",
                Part.MOMENTUM,
                at_k + "d_k is the batch's gradient v_k alone, with no weight on the past",
                base=v,
            ),
            LineVariant(
                "plain-momentum",
                Part.CORRECTION,
                "v_k stands in the place of u_k, which leaves plain momentum",
                base=v + momentum * (previous_d - v),
            ),
            LineVariant(
                "swapped", Part.CORRECTION, "v_k and u_k have changed places", base=u + momentum * (previous_d - v)
            ),
            with_past("older-d", "d_{k−2}", d[k - 2]),
            with_past("last-v-for-d", "v_{k−1}", self._v[k - 1]),
            with_weight(MOMENTUM_WEIGHT, Part.MOMENTUM, "d_{k−1} − u_k", base=v, term=previous_d - u),
            with_weight("weight-of-d", Part.MOMENTUM, "d_{k−1} alone", base=v - momentum * u, term=previous_d),
            with_weight("weight-of-u", Part.CORRECTION, "−u_k", base=v + momentum * previous_d, term=-u),
            with_weight(
                "weight-of-correction", Part.CORRECTION, "v_k − u_k", base=v + momentum * (previous_d - v), term=v - u
            ),
            LineVariant(
                "no-u",
                Part.CORRECTION,
                "there is no u_k: d_k is a weighted mean of v_k and d_{k−1}",
                base=v,
                terms=[previous_d - v],
            ),
            LineVariant("weight-of-v", Part.ESTIMATE, at_k + "v_k has the weight #, not 1", expected - v, terms=[v]),
            LineVariant(
                "bias",
                Part.BIAS,
                "d_k gains a multiple of one fixed vector",
                base=expected,
                terms=[zero + offset],
                lines=["batch", "estimate"],
            ),
            LineVariant(
                "clipped",
                Part.ESTIMATE,
                at_k + "each entry of d_k is clipped at ±#",
                base=expected * ~is_clipped,
                terms=[np.sign(expected) * is_clipped],
            ),
            LineVariant("factor", Part.ESTIMATE, at_k + "d_k is multiplied by #", base=zero, terms=[expected]),
            LineVariant("rescaled", Part.ESTIMATE, "d_k is rescaled, as by clipping", base=zero, terms=each_run_alone),
            LineVariant(
                "three-weights",
                Part.ESTIMATE,
                at_k + "v_k, d_{k−1} and u_k have the weights #, # and #",
                base=zero,
                terms=[v, previous_d, u],
            ),
        ]
