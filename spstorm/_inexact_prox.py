"""The prox of overlapping groups has no closed form. This module finds it by block-coordinate ascent on its dual.

The dual has a vector v_g for each group, with ‖v_g‖ ≤ λ_g, and minimises the norm of u = z − αΣv_g. At its solution,
u is the prox. The stopping rule makes two promises: the result is within the tolerance of the prox, and is exactly zero
on every group on which the prox is. docs/theory/overlaps.md proves both, and writes ω_g for −v_g.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._base.checks import Array
from ._groups import IndexLists
from ._jit.compile import compiled, record

MOST_SWEEPS = 100_000
FINEST = 1e-13  # the least tolerance that rounding allows, as a share of the size of z


@record
class SweepOrder(NamedTuple):
    """These are the groups that have a weight, in the order in which a sweep takes them.

    A *component* is a set of groups that overlaps join. Each has a prox of its own, and its groups stand together.
    """

    groups: IndexLists
    lambdas: Array
    component_starts: NDArray[np.uint32]
    shares: Array  # each component's share of the tolerance. Their squares add up to at most one

    @classmethod
    def of(cls, groups: IndexLists, lambdas: Array) -> "SweepOrder":
        """Order the groups. Small ones come first, so that a single sweep from zero is exact on a tree."""
        weighted = np.flatnonzero(lambdas)
        components = groups.only(weighted).components()
        is_finite = np.isfinite(lambdas[weighted])  # a group of infinite weight takes its features from all later ones
        order = np.lexsort((groups.sizes[weighted], is_finite, components))
        starts = np.append(0, np.bincount(components).cumsum())
        sizes = np.hypot.reduceat(np.where(is_finite, lambdas[weighted], 0.0)[order], starts[:-1])
        shares = sizes / (np.hypot.reduce(sizes, initial=0.0) or 1.0)
        return cls(groups.only(weighted[order]), lambdas[weighted[order]], starts.astype(np.uint32), shares)


@record
class DualAscent(NamedTuple):
    """This runs the sweeps, and holds their scratch arrays. Its methods take `duals`, which has each v_g in turn."""

    order: SweepOrder
    most_sweeps: int
    u: Array
    is_interior: NDArray[np.bool_]  # for each group, whether its last update left v_g inside its ball
    norms: Array  # of the groups of p
    earlier: Array  # the duals before the last pair of sweeps
    extrapolated: Array  # and the point from which that pair began

    @classmethod
    def of(cls, order: SweepOrder, n_features: int) -> "DualAscent":
        n_groups = len(order.lambdas)
        n_duals = len(order.groups.members)
        return cls(
            order=order,
            most_sweeps=MOST_SWEEPS,
            u=np.zeros(n_features),
            is_interior=np.zeros(n_groups, bool),
            norms=np.zeros(n_groups),
            earlier=np.zeros(n_duals),
            extrapolated=np.zeros(n_duals),
        )

    def zero_duals(self, *points: int) -> Array:
        """Return the duals of a cold start: for one point, or with a row for each of so many."""
        return np.zeros((*points, len(self.earlier)))

    def subgradients(self, duals: Array) -> Array:
        """Return Σv_g, for each row of duals."""
        members = self.order.groups.members
        shape = len(members), len(self.u)
        return duals @ sparse.csr_array((np.ones(len(members)), members, np.arange(len(members) + 1)), shape=shape)

    @compiled
    def solve_rows(self, points: Array, duals: Array, step: float, tolerance: float) -> float:
        """Do as `solve` does on each row, and return the largest shortfall."""
        shortfall = 0.0
        for row in range(len(points)):
            shortfall = max(shortfall, self.solve(points[row], duals[row], step, tolerance))
        return shortfall

    @compiled
    def solve(self, z: Array, duals: Array, step: float, tolerance: float) -> float:
        """Overwrite z with its prox, and `duals` with their new values.

        Return the *shortfall*: zero if the tolerance was met, or else a bound on the error at the cap on sweeps.
        """
        groups, _, component_starts, shares = self.order
        for position in range(len(duals)):
            self.u[groups.members[position]] = z[groups.members[position]]
        for position in range(len(duals)):
            self.u[groups.members[position]] -= step * duals[position]
        shortfall = 0.0
        for component in range(len(shares)):
            first, end = component_starts[component], component_starts[component + 1]
            shortfall += self.solve_component(first, end, z, duals, step, shares[component] * tolerance)
        return shortfall

    @compiled
    def solve_component(
        self, first: np.uint32, end: np.uint32, z: Array, duals: Array, step: float, tolerance: float
    ) -> float:
        """Sweep over the groups from `first` to before `end`, forth and back in turn, until the tolerance is met."""
        groups = self.order.groups
        largest = 0.0
        for position in range(groups.starts[first], groups.starts[end]):
            largest = max(largest, abs(z[groups.members[position]]))
        tolerance = max(tolerance, FINEST * largest * math.sqrt(groups.starts[end] - groups.starts[first]))
        unit = max(largest, tolerance, 1e-300)  # lengths are divided by this, lest their squares overflow or vanish
        since_restart = 0
        error = math.inf
        for sweep in range(self.most_sweeps):
            is_backwards = sweep % 2 == 1
            for place in range(end - first):
                self.update(np.uint32(end - 1 - place if is_backwards else first + place), duals, step)
            radius = self.candidate(first, end, z, duals, step, unit)
            error = radius + self.zero_small_groups(first, end, z, radius, unit)
            if not error > tolerance:  # the NaN of a diverged run ends the loop too
                return 0.0
            if is_backwards and sweep + 1 < self.most_sweeps:
                since_restart = self.extrapolate(first, end, duals, step, since_restart, sweep == 1)
        return error

    @compiled
    def update(self, group: np.uint32, duals: Array, step: float) -> None:
        """Give v_g its best value while the other groups' stay as they are, and keep u = z − αΣv_g."""
        members, starts = self.order.groups
        for position in range(starts[group], starts[group + 1]):
            self.u[members[position]] += step * duals[position]
        norm = self.order.groups.norm(group, self.u)
        weight = self.order.lambdas[group]
        is_interior = norm <= step * weight
        self.is_interior[group] = is_interior
        for position in range(starts[group], starts[group + 1]):
            entry = self.u[members[position]]
            duals[position] = entry / step if is_interior else entry / norm * weight
            self.u[members[position]] = 0.0 if is_interior else (norm - step * weight) / norm * entry

    @compiled
    def candidate(self, first: np.uint32, end: np.uint32, p: Array, duals: Array, step: float, unit: float) -> float:
        """Set p to u with the interior groups zeroed. Return θ, the bound on its distance from the prox.

        θ² is 2α times the duality gap, written as a sum of squares so that nothing cancels.
        """
        groups = self.order.groups
        members, starts = groups
        for position in range(starts[first], starts[end]):
            p[members[position]] = self.u[members[position]] + 0.0  # adding zero turns −0 into 0
        squares = 0.0
        for group in range(first, end):
            if self.is_interior[group]:
                squares += groups.set_to_zero(np.uint32(group), p, unit)
        for group in range(first, end):
            norm = self.norms[group] = groups.norm(np.uint32(group), p)
            if norm > 0:
                weight = self.order.lambdas[group]
                misalignment = 0.0
                for position in range(starts[group], starts[group + 1]):
                    misalignment += (duals[position] / weight - p[members[position]] / norm) ** 2
                squares += gap_of_group(step * weight / unit, norm / unit, misalignment)
        return unit * math.sqrt(squares)

    @compiled
    def zero_small_groups(self, first: np.uint32, end: np.uint32, p: Array, radius: float, unit: float) -> float:
        """Zero each group of p that may be zero in the prox, which is within `radius` of p. Return how far p moved."""
        squares = 0.0
        for group in range(first, end):
            if self.norms[group] > 0 and may_be_zero(self.norms[group], radius):
                squares += self.order.groups.set_to_zero(np.uint32(group), p, unit)
        return unit * math.sqrt(squares)

    @compiled
    def extrapolate(
        self, first: np.uint32, end: np.uint32, duals: Array, step: float, since_restart: int, is_first: bool
    ) -> int:
        """Carry the duals on along their last move, and return the number of such moves since the last restart.

        This is Nesterov's momentum with the restarts of O'Donoghue and Candès (2015). Plain sweeps crawl where a group
        of the prox is tiny. The momentum needs sweeps that go forth and back: with forward ones alone it may cycle.
        """
        members, starts = self.order.groups
        weight = self.order.lambdas[end - 1]  # a unit for the duals
        uphill = 0.0
        for position in range(starts[first], starts[end]):
            move = (duals[position] - self.earlier[position]) / weight
            uphill += move * (self.extrapolated[position] - duals[position]) / weight
        since_restart = 0 if is_first or uphill > 0 else since_restart + 1
        for position in range(starts[first], starts[end]):
            push = since_restart / (since_restart + 3) * (duals[position] - self.earlier[position])
            self.earlier[position] = duals[position]
            duals[position] += push
            self.extrapolated[position] = duals[position]
            self.u[members[position]] -= step * push
        return since_restart


@compiled
def gap_of_group(threshold: float, norm: float, misalignment: float) -> float:
    """Return a group's term of θ², from αλ_g, ‖p_g‖ and ‖v_g/λ_g − p_g/‖p_g‖‖²."""
    return threshold * norm * misalignment


@compiled
def may_be_zero(norm: float, radius: float) -> bool:
    """Return whether a group of this norm may be zero in a point that is within `radius`."""
    return norm <= radius


@compiled
def tolerance_at(k: int, step: float, inexactness: float) -> float:
    """Return αρ/(k + 2), the most by which y_k may differ from the prox."""
    return step * inexactness / (k + 2)


@record
class InexactShrinkage(NamedTuple):
    """This is the prox of overlapping groups within one run. Each step starts from the duals of the one before."""

    ascent: DualAscent
    inexactness: float  # ρ
    duals: Array
    # These have a single entry, so that compiled code can change them.
    k: NDArray[np.int64]  # the number of the last step
    capped_steps: NDArray[np.int64]

    @compiled
    def shrink(self, z: Array, step: float) -> None:
        """Overwrite z with its inexact prox. A method must call this once in each step."""
        self.k[0] += 1
        if self.ascent.solve(z, self.duals, step, tolerance_at(self.k[0], step, self.inexactness)) > 0:
            self.capped_steps[0] += 1
