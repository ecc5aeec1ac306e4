"""The sharp bounds. They are ours, not the paper's; docs/bounds.md derives them."""

import inspect
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._solver import Array
from .blocks import GroupClass, share_out
from .constants import Constants, Parameters, contraction, failure_probability
from .envelope import Checkpoint, Envelope, can_settle, envelope, lasting_error
from .iteration_blocks import FIRST_LEG, LAST_ITERATION, Leaps, batch_noise, leg
from .noise import NoiseProfile, worst_noise
from .recursion import advance_group, advance_whole, group_excess
from .steps import Dynamics, forward_radius

_BATCH_SHARE = 0.05  # of the chance of failure, for the largest batches of unbounded noise


class Sharp(NamedTuple):
    """Bounds at some iterations."""

    error: Array  # U_k ≥ ‖ε_k‖
    distance: Array  # B_k ≥ ‖x_k − x*‖
    prox_residual: Array  # D_k ≥ ‖y_k − x_k‖


class Certain(NamedTuple):
    """y_k has the solution's support at every k from `first` to `last`. Both are infinite where no k is certain."""

    first: float
    last: float


class _Leg(NamedTuple):
    leaps: Leaps
    table: Array
    end: Checkpoint
    state: Array
    sums: Array


class SharpBounds:
    """With probability 1 − η₀π²/6, all of these hold at once and for all k. They are worked out as far as asked.

    They need a convex penalty, q < 1 and τ_k ≤ 1; those on the support need GroupL1. Without a `profile` they cover
    the worst noise that the constants allow.
    """

    def __init__(self, constants: Constants, parameters: Parameters, profile: NoiseProfile | None = None) -> None:
        self.constants, self.parameters = constants, parameters
        self._profile = profile or worst_noise(constants)
        q, coupling = contraction(constants, parameters.step), (constants.smoothness - constants.mu) / 2
        self._dynamics = Dynamics(*map(float, (q, parameters.step, coupling, parameters.batch_size)))
        eta = failure_probability(parameters.eta_0)
        self._batch_eta = _BATCH_SHARE * eta if self._profile.subgaussian else 0.0
        self._whole, self._classes = share_out(self._profile, constants, parameters, eta - self._batch_eta)
        self._legs: list[_Leg] = []
        self._lasts, self._table = np.zeros(1), np.full((7, 1), np.inf)

    def at(self, k: ArrayLike) -> Sharp:
        return Sharp(*self._columns(k)[:3])

    def error_at_one_iteration(self, k: ArrayLike, eta: float) -> Array:
        """A bound on ‖ε_k‖ that fails with probability at most `eta` at any one k chosen beforehand."""
        error, _, _, _, by_range, variance, scale = self._columns(k)
        level = math.log(2 / (eta - failure_probability(self.parameters.eta_0)))
        return np.fmin(error, np.fmin(np.sqrt(2 * level * by_range), np.sqrt(2 * level * variance) + level * scale))

    def zero_groups_up_to(self, horizon: int) -> tuple[Array, Array]:
        """U_k^g ≥ ‖ε_{k,g}‖ and E_k^g ≥ ‖y_{k,g}‖ for k = 1, …, horizon, with a column for each known zero group."""
        groups, places = self._profile.zero_groups, self._places(np.arange(1, horizon + 1))
        margins = groups.margins if groups else np.zeros(0)
        bounds = np.full((2, horizon, len(margins)), np.inf)
        for kind in (kind for kind in self._classes if len(kind.members)):
            tables = [table for _, (table, _, _) in zip(self._legs, self._follow(kind), strict=False)]
            table = np.column_stack([*tables, [np.inf, np.inf]])
            bounds[..., kind.members] = table[:, places, None] * margins[kind.members] / kind.margin
        return bounds[0], bounds[1]

    @cached_property
    def certain(self) -> Certain:
        """The last stretch of iterations at which the support is certain. It ends where the bounds grow again."""
        found, first = Certain(math.inf, math.inf), 1
        if self.constants.dual_margin <= 0 or self._dynamics.q >= 1:
            return found
        for part, *groups in zip(self._walk(), *map(self._follow, self._classes), strict=True):
            unsure = ~self._keeps_non_zero_groups(part.table[1], part.table[0])
            for table, _, _ in groups:
                unsure |= table[1] > 0
            lasts, doubts = part.leaps.last, np.flatnonzero(unsure)
            if not unsure.all():
                latest = np.flatnonzero(~unsure)[-1]
                before = doubts[doubts < latest]
                found = Certain(int(lasts[before[-1]]) + 1 if len(before) else first, int(lasts[latest]))
            first = int(lasts[doubts[-1]]) + 1 if len(doubts) else first
            if not unsure[-1] and self._certain_for_ever(part, groups):
                return Certain(first, math.inf)
        return found

    @property
    def why_no_K(self) -> str:
        """For bounds whose assumptions hold, and which are not `certain` for ever."""
        first, last = (f"{k:,}" if k < 1e15 else f"{k:.3g}" for k in self.certain)
        reach, growth = self._legs[-1], self._whole.noise.lipschitz
        if math.isinf(self.parameters.zeta) and not can_settle(self._dynamics, self.parameters, self._whole, math.inf):
            limit = (1 - self._dynamics.q) / self.parameters.step
            reason = f"with ζ_k = k the sharp bounds fall for good only if L_n < {limit:.3g}, and L_n = {growth:.3g}"
        elif math.isinf(reach.state[0]):
            reason = f"the sharp bounds outgrow floating point by iteration {reach.end.k:.3g}"
        else:
            reason = f"the sharp bounds have not fallen far enough by iteration {LAST_ITERATION:.0e}"
        return reason if math.isinf(self.certain.first) else f"{reason}; the support is certain from {first} to {last}"

    def _keeps_non_zero_groups(self, distance: ArrayLike, error: ArrayLike) -> NDArray[np.bool_]:
        with np.errstate(invalid="ignore"):
            radius = inspect.unwrap(forward_radius)(self._dynamics.q, self._dynamics.step, distance, error)
        groups = self._profile.zero_groups
        return np.less(radius, groups.others_margin if groups else self.constants.primal_margin)

    def _certain_for_ever(self, part: _Leg, groups: list[tuple[Array, Array, Array]]) -> bool:
        tail = self._envelope(part)
        if tail is None or not self._keeps_non_zero_groups(tail.distance, tail.error):
            return False
        for kind, (_, state, sums) in zip(self._classes, groups, strict=True):
            error = min(tail.error, lasting_error(self.parameters, kind.block, part.end, tail.arm, sums))
            if group_excess(self._dynamics, kind.margin, float(state[1]), tail.distance, error) > 0:
                return False
        return True

    def _envelope(self, part: _Leg) -> Envelope | None:
        return envelope(self._dynamics, self.parameters, self._whole, part.end, part.state, part.sums)

    def _columns(self, k: ArrayLike) -> Array:
        places = self._places(k)
        return self._table[:, places]

    def _places(self, k: ArrayLike) -> NDArray[np.intp]:
        """The table's column for each k. Its last column serves for all k past the legs."""
        steps = np.asarray(k, dtype=float)
        if (furthest := steps.max(initial=1)) > self._lasts[-1]:
            final = next((part for part in self._walk() if part.end.k >= furthest), None)
            tail = None if final else self._envelope(self._legs[-1])
            beyond = [*(tail or [np.inf] * 4), np.inf, np.inf, np.inf]
            self._table = np.column_stack([*(part.table for part in self._legs), beyond])
            self._lasts = np.concatenate([*(part.leaps.last for part in self._legs), [] if final else [np.inf]])
        return np.searchsorted(self._lasts, steps)

    def _walk(self) -> Iterator[_Leg]:
        """The legs in turn, each worked out once, until they or their bounds leave floating point."""
        for index in range(round(math.log2(LAST_ITERATION / FIRST_LEG)) + 1):
            if index == len(self._legs):
                self._legs.append(self._next_leg())
            yield self._legs[index]
            if math.isinf(self._legs[index].state[0]):
                return

    def _next_leg(self) -> _Leg:
        k, fading, state, sums = 0.0, 0.0, np.array([0.0, self.constants.distance, 0.0]), np.zeros((2, 3, 2))
        if self._legs:
            (k, fading, _), state[:], sums[0] = self._legs[-1][2:]
        leaps, noise = leg(self.parameters, self._dynamics.q, k, fading), self._whole.noise
        table, largest = np.full((7, len(leaps.last)), np.inf), np.full(len(leaps.last), noise.reach)
        if self._batch_eta:
            largest = batch_noise(noise.reach, noise.total, self.parameters.batch_size, self._batch_eta, leaps.last)
        advance_whole(self._dynamics, self._whole, leaps, largest, state, sums, table)
        end = Checkpoint(*(float(values[-1]) for values in (leaps.last, leaps.fading, largest)))
        return _Leg(leaps, table, end, state, sums[0])

    def _follow(self, kind: GroupClass) -> Iterator[tuple[Array, Array, Array]]:
        """For each leg, a class's table, and its state and sums at the end."""
        state, sums = np.array([0.0, kind.start, 0.0]), np.zeros((2, 3, 2))
        for part in self._walk():
            table = np.full((2, len(part.leaps.last)), np.inf)
            advance_group(self._dynamics, kind.block, float(kind.margin), part.leaps, part.table, state, sums, table)
            yield table, state, sums[0]
