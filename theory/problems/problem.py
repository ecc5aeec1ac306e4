"""A problem together with its solution and constants."""

import math
import warnings
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import spstorm
from spstorm import GroupL1, InputError, Loss, Penalty, Stream

from .._solver import Array, LinearLoss, Matrix, check_parts, compiled, is_built_in, number
from ..bounds import assumptions as needs
from ..bounds.constants import Constants
from ..bounds.margins import Margins, margins_of
from ..bounds.noise import NoiseProfile
from .minimiser import Minimiser, minimise
from .noise_profile import noise_profile
from .own_losses import OwnStream, OwnSum, PointGradient
from .quadratic import QuadraticStream
from .source import Draw, LossConstants, Source
from .stored_rows import StoredRows


class Problem:
    """A loss and a penalty, with the `solution` x*, its `support`, its `margins` Δ* and δ*, and the `constants`.

    `Logistic` and `LeastSquares` give their own constants. A `Stream` needs `gradient`, its full gradient at a point.
    For bounds on a stream or on a loss of your own, state `mu`, `lipschitz`, `noise` (or `subgaussian`) and
    `noise_lipschitz`, as in `Constants`; otherwise `constants` is None. `assumptions` says which of the paper's hold.
    Runs start from zero.
    """

    def __init__(
        self,
        loss: Loss | Stream,
        penalty: Penalty,
        *,
        gradient: PointGradient | None = None,
        mu: float | None = None,
        lipschitz: float | None = None,
        noise: float | None = None,
        noise_lipschitz: float | None = None,
        subgaussian: float | None = None,
    ) -> None:
        check_parts(loss, penalty)
        stated = {"mu": mu, "lipschitz": lipschitz, "noise": noise, "noise_lipschitz": noise_lipschitz}
        stated["subgaussian"] = subgaussian
        source = _source_of(loss, gradient, {name: value for name, value in stated.items() if value is not None})
        exact = isinstance(source, StoredRows) and is_built_in(penalty)
        self._set_up(loss, penalty, source, _by_newton(loss, penalty) if exact else minimise(source.gradient, penalty))

    def _set_up(
        self, loss: Loss | Stream, penalty: Penalty, source: Source, best: Minimiser, margins: Margins | None = None
    ) -> None:
        self.loss, self.penalty, self._source = loss, penalty, source
        self.solution, self._doubt = best
        self.solution.flags.writeable = False
        self.groups = groups = penalty if isinstance(penalty, GroupL1) and is_built_in(penalty) else None
        self.support = frozenset(np.flatnonzero(self._active).tolist() if groups else penalty.support(self.solution))
        slope = self.gradient(self.solution)
        if groups and not margins:
            margins = margins_of(groups.norms(self.solution), groups.norms(slope), groups.lambdas)
        self.margins = margins
        self._profile: NoiseProfile | None = None
        self.constants: Constants | None = None
        if found := source.constants(self.solution):
            lambdas = math.inf if groups is None else float(np.linalg.norm(groups.lambdas))
            self.constants = Constants(
                **found._asdict(),
                distance=float(np.linalg.norm(self.solution)),
                primal_margin=margins.primal if margins else 1.0,
                dual_margin=margins.dual if margins else 0.0,
                subgradient_bound=lambdas if math.isfinite(lambdas) else None,
                solution_gradient=float(np.linalg.norm(slope)),
            )
        self.assumptions = needs.of_problem(self.constants, groups is not None)

    def gradient(self, x: Array) -> Array:
        """The full gradient ∇f at a point, or at each row of `x`."""
        return self._source.gradient(np.asarray(x, float))

    def __repr__(self) -> str:
        lines = [f"Problem: {_named(self.loss)} with {_named(self.penalty)}"]
        if self.groups and self.margins:
            kept = f"{len(self.support):,} of {self.groups.n_groups:,} groups"
            lines.append(f"The solution keeps {kept}: Δ* = {self.margins.primal:.4g}, δ* = {self.margins.dual:.4g}.")
        lines += [f"The solution is not exact. {self._doubt}"] if self._doubt else []
        lines += [repr(self.constants)] if self.constants else []
        lines += [f"{each.name} fails: {each.detail}." for each in self.assumptions if not each.holds]
        return "\n  ".join(lines)

    def _noise(self) -> NoiseProfile | None:
        """The noise at x*, on the whole and on each zero group. It may be dear, so it waits until bounds ask."""
        if self._profile is None and self.constants is not None:
            self._profile = noise_profile(self._source, self.solution, self.constants, self.groups)
        return self._profile

    def _batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float = 0.0) -> Draw:
        """`draw()` gives a function from (runs, n) points to the gradient of each run's own batch."""
        return self._source.batches(rng, runs, batch_size, skew)

    @cached_property
    def _labels(self) -> NDArray[np.intp]:
        assert self.groups is not None
        return self.groups._partition.labels

    @cached_property
    def _membership(self) -> Matrix:
        """Features by groups, with a one where the feature belongs."""
        count = len(self._labels)
        return sparse.csr_array((np.ones(count), self._labels, np.arange(count + 1)))

    @cached_property
    def _active(self) -> NDArray[np.bool_]:
        return self._group_sums(self.solution.copy()) != 0

    def _group_sums(self, values: Array) -> Array:
        """Of sizes, along the last axis. Supports are read so, and not by the penalty's code, which is under test."""
        assert self.groups is not None
        rows = np.ascontiguousarray(values, float).reshape(-1, values.shape[-1])
        sums = np.zeros((len(rows), self.groups.n_groups))
        _add_sizes(rows, self._labels, sums)
        return sums.reshape(*values.shape[:-1], self.groups.n_groups)

    def _has_wrong_support(self, points: Array) -> NDArray[np.bool_]:
        if self.groups is not None:  # a product, because `any` is slow along a short axis
            return ((self._group_sums(points) != 0) != self._active) @ np.ones(len(self._active)) > 0
        rows = points.reshape(-1, points.shape[-1])
        wrong = [not np.isfinite(row).all() or frozenset(self.penalty.support(row)) != self.support for row in rows]
        return np.array(wrong, bool).reshape(points.shape[:-1])


@compiled
def _add_sizes(rows: Array, labels: NDArray[np.intp], sums: Array) -> None:
    for row in range(len(rows)):
        for column in range(len(labels)):
            sums[row, np.uint64(labels[column])] += abs(rows[row, column])


def _source_of(loss: Loss | Stream, gradient: PointGradient | None, stated: dict[str, float]) -> Source:
    built_in = is_built_in(loss)
    if isinstance(loss, QuadraticStream) and gradient is None and not stated:
        return loss
    if isinstance(loss, Stream):
        if not callable(gradient):
            raise InputError(f"gradient must be the stream's full gradient, a function of x, not {gradient!r}.")
        return OwnStream(loss, gradient, _checked(stated, ("mu", "lipschitz", "noise", "noise_lipschitz")))
    if gradient is not None or (built_in and stated):
        name = "gradient" if gradient is not None else next(iter(stated))
        raise InputError(f"{name} is for a Stream. It follows from the rows of {type(loss).__name__}: leave it out.")
    if built_in and isinstance(loss, LinearLoss):
        return StoredRows(loss)
    return OwnSum(loss, _checked(stated, ("mu", "lipschitz")))


def _checked(stated: dict[str, float], required: tuple[str, ...]) -> LossConstants | None:
    values = {name: number(name, value, at_least=0) for name, value in stated.items()}
    if not values:
        return None
    if values.get("lipschitz", math.inf) < values.get("mu", 0):
        raise InputError(f"lipschitz must be at least mu, {values['mu']:g}, not {values['lipschitz']:g}.")
    if "noise" in values and "subgaussian" in values:
        raise InputError("Give either noise, which bounds one sample's noise, or subgaussian, for unbounded noise.")
    given = {"noise" if name == "subgaussian" else name for name in values}
    if missing := [name for name in required if name not in given]:
        raise InputError(f"Bounds need {' and '.join(missing)} too. State all of {', '.join(required)}, or none.")
    # A convex sample's Hessian and the mean Hessian both lie between 0 and L.
    mu, lipschitz = values["mu"], values["lipschitz"]
    growth = values.get("noise_lipschitz", lipschitz)
    return LossConstants(mu, lipschitz, lipschitz, values.get("noise"), growth, values.get("subgaussian"))


def _by_newton(loss: Loss | Stream, penalty: Penalty) -> Minimiser:
    assert isinstance(loss, LinearLoss)
    assert isinstance(penalty, GroupL1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "solve_exact fell short")
        best = spstorm.solve_exact(loss, penalty, tol=1e-12)
        if best.status != "converged":  # in large units, rounding may not allow that much
            best = spstorm.solve_exact(loss, penalty, start=best.x)
    return Minimiser(best.x, None if best.status == "converged" else best.message)


def _named(part: object) -> str:
    return type(part).__name__ if type(part).__repr__ is object.__repr__ else repr(part)
