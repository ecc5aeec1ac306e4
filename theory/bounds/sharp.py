"""The sharp bounds, which are ours and not the paper's. docs/theory/sharp-bounds.md derives them.

`SharpBounds` runs the recursion of recursion.py one stage at a time, as far as it is asked, and keeps the results.
"""

import inspect
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._solver import Array
from .constants import Constants, Parameters, batch_contraction, contraction, coupling_of, failure_probability
from .coordinate_blocks import GroupClass, share_failure_probability
from .envelope import Checkpoint, Envelope, envelope, envelope_may_exist, lasting_error
from .iteration_blocks import (
    FIRST_STAGE_END,
    LAST_ITERATION,
    IterationBlocks,
    batch_contraction_repeats,
    batch_noise,
    blocks_of_stage,
)
from .noise import NoiseProfile, worst_noise
from .recursion import DISTANCE, ERROR, GROUP_EXCESS, GROUP_ROWS, WHOLE_ROWS, advance_group, advance_whole, group_excess
from .steps import Dynamics, forward_radius, prox_error

_BATCH_SHARE = 0.05  # of the probability of failure, for the largest batches of unbounded noise
_STAGES = round(math.log2(LAST_ITERATION / FIRST_STAGE_END)) + 1


class Sharp(NamedTuple):
    """The values of the sharp bounds at some iterations."""

    error: Array  # U_k ≥ ‖ε_k‖
    distance: Array  # B_k ≥ ‖x_k − x*‖
    prox_residual: Array  # D_k ≥ ‖y_k − x_k‖


class Certain(NamedTuple):
    """The iterations at which y_k is certain to have the solution's support.

    Parameters
    ----------
    first : float
        The first such iteration. It is infinite if there is none.
    last : float
        The last such iteration. It is infinite if the support stays certain for ever, or never is.
    """

    first: float
    last: float


class _Stage(NamedTuple):
    """What `advance_whole` found over one stage."""

    iterations: IterationBlocks
    table: Array
    end: Checkpoint
    state: Array  # U, B and D at the end
    sums: Array  # each family's h and a at the end

    @property
    def has_overflowed(self) -> bool:
        return math.isinf(self.state[0])


class _GroupStage(NamedTuple):
    """What `advance_group` found over one stage, for one class of zero groups."""

    table: Array
    state: Array  # U^g, Z and E^g at the end
    sums: Array  # each family's h and a at the end


class SharpBounds:
    """Bounds that all hold at once and for all k, with probability 1 − η₀π²/6. They are worked out as far as asked.

    They need a convex penalty, q < 1 and τ_k ≤ 1; those on the support need its margins. Without a `profile` they
    cover the worst noise that the constants allow.
    """

    def __init__(self, constants: Constants, parameters: Parameters, profile: NoiseProfile | None = None) -> None:
        self.constants = constants
        self.parameters = parameters
        self._profile = profile or worst_noise(constants)
        convexity = self._profile.sample_convexity
        batch_q = math.inf if convexity is None else batch_contraction(convexity, constants.lipschitz, parameters.step)
        self._dynamics = Dynamics(
            q=float(contraction(constants, parameters.step)),
            step=float(parameters.step),
            coupling=float(coupling_of(constants)),
            batch_size=float(parameters.batch_size),
            batch_q=float(batch_q),
            inexactness=float(parameters.inexactness),
        )
        eta = failure_probability(parameters.eta_0)
        self._batch_eta = _BATCH_SHARE * eta if self._profile.subgaussian else 0.0
        self._whole, self._classes = share_failure_probability(
            self._profile, constants, parameters, eta - self._batch_eta
        )
        self._stages: list[_Stage] = []
        # The stages' tables side by side, and the last iteration that each column covers.
        self._table = np.full((WHOLE_ROWS, 1), np.inf)
        self._column_ends = np.zeros(1)

    def __setstate__(self, state: dict[str, object]) -> None:
        released_names = {"_legs": "_stages", "_lasts": "_column_ends"}
        vars(self).update({released_names.get(name, name): value for name, value in state.items()})

    def at(self, k: ArrayLike) -> Sharp:
        """Return U, B and D at these iterations."""
        return Sharp(*self._columns(k)[:3])

    def prox_errors(self, k: ArrayLike) -> Array:
        """Return ρ_k at these iterations."""
        on_arrays = inspect.unwrap(prox_error)  # the compiled function takes only numbers
        return on_arrays(self._dynamics.inexactness, np.asarray(k))

    def error_at_one_iteration(self, k: ArrayLike, eta: float) -> Array:
        """Return a bound on ‖ε_k‖ that fails with probability at most `eta` at any one k chosen beforehand."""
        error, _, _, _, range_variance, trace_variance, trace_scale = self._columns(k)
        level = math.log(2 / (eta - failure_probability(self.parameters.eta_0)))
        by_range = np.sqrt(2 * level * range_variance)
        by_trace = np.sqrt(2 * level * trace_variance) + level * trace_scale
        return np.fmin(error, np.fmin(by_range, by_trace))

    def zero_groups_up_to(self, horizon: int) -> tuple[Array, Array]:
        """Return U_k^g ≥ ‖ε_{k,g}‖ and E_k^g ≥ ‖y_{k,g}‖ for k = 1, …, horizon, with a column for each zero group."""
        groups = self._profile.zero_groups
        columns = self._column_numbers(np.arange(1, horizon + 1))
        margins = groups.margins if groups else np.zeros(0)
        bounds = np.full((GROUP_ROWS, horizon, len(margins)), np.inf)
        for group_class in self._classes:
            members = group_class.members
            if not len(members):
                continue
            so_far = zip(self._stages, self._group_stages(group_class), strict=False)
            table = np.column_stack([*(stage.table for _, stage in so_far), [np.inf, np.inf]])
            bounds[..., members] = table[:, columns, None] * margins[members] / group_class.margin
        return bounds[0], bounds[1]

    @cached_property
    def certain(self) -> Certain:
        """The last stretch of iterations at which the support is certain. It ends where the bounds grow again."""
        found = Certain(math.inf, math.inf)
        if self.constants.dual_margin <= 0 or self._dynamics.q >= 1:
            return found
        first = 1  # the iteration after the last uncertain one so far
        for stage, *group_stages in zip(self._each_stage(), *map(self._group_stages, self._classes), strict=True):
            rho = self.prox_errors(stage.iterations.last - stage.iterations.length + 1)
            is_uncertain = ~self._keeps_non_zero_groups(stage.table[DISTANCE], stage.table[ERROR] + rho)
            for group_stage in group_stages:
                is_uncertain |= group_stage.table[GROUP_EXCESS] > 0
            ends = stage.iterations.last
            uncertain = np.flatnonzero(is_uncertain)
            if not is_uncertain.all():
                last_certain = np.flatnonzero(~is_uncertain)[-1]
                earlier = uncertain[uncertain < last_certain]
                start = int(ends[earlier[-1]]) + 1 if len(earlier) else first
                found = Certain(start, int(ends[last_certain]))
            if len(uncertain):
                first = int(ends[uncertain[-1]]) + 1
            if not is_uncertain[-1] and self._is_certain_for_ever(stage, group_stages):
                return Certain(first, math.inf)
        return found

    @property
    def why_no_K(self) -> str:
        """The reason why the support is not `certain` for ever, although the bounds' assumptions hold."""
        first, last = (f"{k:,}" if k < 1e15 else f"{k:.3g}" for k in self.certain)
        last_stage = self._stages[-1]
        has_growing_zeta = math.isinf(self.parameters.zeta)
        if has_growing_zeta and not envelope_may_exist(self._dynamics, self.parameters, self._whole, math.inf):
            limit = (1 - self._dynamics.q) / self.parameters.step
            actual = self._whole.noise.lipschitz
            reason = f"with ζ_k = k the sharp bounds fall for good only if L_n < {limit:.3g}, and L_n = {actual:.3g}"
            if math.isfinite(self._dynamics.batch_q):
                reason += "; a ridge on every feature and a step below 2/L would do instead"
        elif last_stage.has_overflowed:
            reason = f"the sharp bounds outgrow floating point by iteration {last_stage.end.k:.3g}"
        else:
            reason = f"the sharp bounds have not fallen far enough by iteration {LAST_ITERATION:.0e}"
        if math.isinf(self.certain.first):
            return reason
        return f"{reason}; the support is certain from {first} to {last}"

    def _keeps_non_zero_groups(self, distance: ArrayLike, error: ArrayLike) -> NDArray[np.bool_]:
        """Return whether these bounds keep y_k too close to x* for a non-zero group to vanish."""
        on_arrays = inspect.unwrap(forward_radius)  # the compiled function takes only numbers
        with np.errstate(invalid="ignore"):
            radius = on_arrays(self._dynamics.q, self._dynamics.step, distance, error)
        groups = self._profile.zero_groups
        return np.less(radius, groups.others_margin if groups else self.constants.primal_margin)

    def _is_certain_for_ever(self, stage: _Stage, group_stages: list[_GroupStage]) -> bool:
        """Return whether an envelope from the end of this stage certifies the support at every later iteration."""
        tail = self._envelope(stage)
        rho = prox_error(self._dynamics.inexactness, stage.end.k)
        if tail is None or not self._keeps_non_zero_groups(tail.distance, tail.error + rho):
            return False
        for group_class, (_, state, sums) in zip(self._classes, group_stages, strict=True):
            own_error = lasting_error(self.parameters, group_class.block, stage.end, tail.effective_distance, sums)
            error = min(tail.error, own_error)
            norm = float(state[1])
            if group_excess(self._dynamics, group_class.margin, norm, tail.distance, error + rho) > 0:
                return False
        return True

    def _envelope(self, stage: _Stage) -> Envelope | None:
        return envelope(self._dynamics, self.parameters, self._whole, stage.end, stage.state, stage.sums)

    def _columns(self, k: ArrayLike) -> Array:
        columns = self._column_numbers(k)  # first, since it may replace the table
        return self._table[:, columns]

    def _column_numbers(self, k: ArrayLike) -> NDArray[np.intp]:
        """Return the number of the table's column for each k, after extending the table if it is too short."""
        iterations = np.asarray(k, dtype=float)
        furthest = iterations.max(initial=1)
        if furthest > self._column_ends[-1]:
            self._extend_table(furthest)
        return np.searchsorted(self._column_ends, iterations)

    def _extend_table(self, furthest: float) -> None:
        """Work out stages until one covers `furthest`. If none does, the table's last column serves all later k."""
        is_covered = any(stage.end.k >= furthest for stage in self._each_stage())
        ends = [stage.iterations.last for stage in self._stages]
        last_column = np.full(WHOLE_ROWS, np.inf)
        if not is_covered:
            ends.append(np.array([np.inf]))
            if tail := self._envelope(self._stages[-1]):
                last_column[: len(tail)] = tail
        self._table = np.column_stack([*(stage.table for stage in self._stages), last_column])
        self._column_ends = np.concatenate(ends)

    def _each_stage(self) -> Iterator[_Stage]:
        """Yield the stages in turn, each worked out once, until they or their bounds leave floating point."""
        for index in range(_STAGES):
            if index == len(self._stages):
                self._stages.append(self._next_stage())
            yield self._stages[index]
            if self._stages[index].has_overflowed:
                return

    def _next_stage(self) -> _Stage:
        """Run the recursion over the first stage that has not been worked out."""
        k = log_decay = 0.0
        state = np.array([0.0, self.constants.distance, 0.0])
        sums = np.zeros((2, 3, 2))
        if self._stages:
            previous = self._stages[-1]
            k, log_decay, _ = previous.end
            state[:] = previous.state
            sums[0] = previous.sums
        iterations = blocks_of_stage(self.parameters, self._dynamics.q, k, log_decay)
        ends = iterations.last
        noise = self._whole.noise
        if self._batch_eta:
            largest_noise = batch_noise(noise.reach, noise.total, self.parameters.batch_size, self._batch_eta, ends)
        else:
            largest_noise = np.full(len(ends), noise.reach)
        table = np.full((WHOLE_ROWS, len(ends)), np.inf)
        batch_repeats = batch_contraction_repeats(iterations, self._dynamics.batch_q)
        advance_whole(self._dynamics, self._whole, iterations, largest_noise, batch_repeats, state, sums, table)
        end = Checkpoint(float(ends[-1]), float(iterations.log_decay[-1]), float(largest_noise[-1]))
        return _Stage(iterations, table, end, state, sums[0])

    def _group_stages(self, group_class: GroupClass) -> Iterator[_GroupStage]:
        """Yield the bounds on a class of zero groups, stage by stage. Each stage overwrites the state and the sums."""
        block, margin = group_class.block, float(group_class.margin)
        state = np.array([0.0, group_class.start, 0.0])
        sums = np.zeros((2, 3, 2))
        for stage in self._each_stage():
            table = np.full((GROUP_ROWS, len(stage.iterations.last)), np.inf)
            advance_group(self._dynamics, block, margin, stage.iterations, stage.table, state, sums, table)
            yield _GroupStage(table, state, sums[0])
