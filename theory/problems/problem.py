"""A `Problem` is a loss and a penalty, together with their solution and constants."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spstorm import GroupL1, InputError, Loss, Penalty, Stream

from .._solver import Array, Dual, LinearLoss, Matrix, Search, check_parts, compiled, is_built_in, number, run_search
from ..bounds import assumptions as needs
from ..bounds.adaptive import NoiseGrowth
from ..bounds.constants import Constants
from ..bounds.margins import Margins, margins_of
from ..bounds.noise import NoiseProfile
from .minimiser import Minimiser, minimise
from .noise_profile import noise_profile
from .own_losses import OwnStream, OwnSum, PointGradient
from .quadratic import QuadraticStream
from .source import Draw, LossConstants, Source
from .stored_rows import StoredRows

Mask = NDArray[np.bool_]


class Problem:
    """A loss and a penalty, with the solution x*, its support and margins, and the constants of the bounds.

    `spstorm.Logistic` and `spstorm.LeastSquares` give their own constants. For bounds on a stream, state `mu`,
    `lipschitz`, `noise` (or `subgaussian`) and `noise_lipschitz`. For a finite sum of your own, `mu` and `lipschitz`
    are enough. Runs start from zero.

    Parameters
    ----------
    loss : spstorm.Loss or spstorm.Stream
        The smooth convex part f of the objective.
    penalty : spstorm.Penalty
        The convex penalty. Claims about the support need `spstorm.GroupL1`.
    gradient : callable, optional
        The full gradient ∇f as a function of one point. A stream needs it, and no other loss takes it.
    mu : float, optional
        The strong convexity μ of f.
    lipschitz : float, optional
        The Lipschitz constant L of one sample's gradient.
    noise : float, optional
        A bound σ₀ on the norm of one sample's noise ∇ℓ − ∇f at x*.
    noise_lipschitz : float, optional
        The Lipschitz constant L_n of that noise.
    subgaussian : float, optional
        A number κ with E exp(‖n‖²/κ²) ≤ 2, in place of `noise` for noise n at x* that is unbounded.

    Attributes
    ----------
    loss : spstorm.Loss or spstorm.Stream
        The loss that was given.
    penalty : spstorm.Penalty
        The penalty that was given.
    groups : spstorm.GroupL1 or None
        The penalty if it is a `GroupL1` with its own prox, and else None.
    solution : ndarray of shape (n_features,)
        The minimiser x*, which is read-only.
    support : frozenset of int
        The groups that are non-zero in x*.
    margins : Margins or None
        The margins Δ* and δ*, as `primal` and `dual`. It is None if `groups` is.
    constants : Constants or None
        The constants of the bounds, or None if they were neither stated nor follow from the loss.
    assumptions : list of Assumption
        The paper's assumptions on the problem, each with its `name`, whether it `holds`, and a `detail`.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm, theory
    >>> loss = spstorm.LeastSquares(np.eye(2), [1.0, 0.25])
    >>> problem = theory.Problem(loss, spstorm.GroupL1([0, 1], alpha=0.25))
    >>> problem.solution.round(6), sorted(problem.support)
    (array([0.5, 0. ]), [0])
    >>> round(problem.constants.mu, 6), round(problem.margins.dual, 6)
    (0.5, 0.125)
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
        stated = {
            "mu": mu,
            "lipschitz": lipschitz,
            "noise": noise,
            "noise_lipschitz": noise_lipschitz,
            "subgaussian": subgaussian,
        }
        source = _source_of(loss, gradient, {name: value for name, value in stated.items() if value is not None})
        if isinstance(source, StoredRows) and is_built_in(penalty):
            best = _minimise_by_newton(loss, penalty)
        else:
            best = minimise(source.gradient, penalty, mu or 0.0)
        self._set_up(loss, penalty, source, best)

    def _set_up(
        self, loss: Loss | Stream, penalty: Penalty, source: Source, best: Minimiser, margins: Margins | None = None
    ) -> None:
        """Derive all of the attributes from the solution. A planted problem gives its exact `margins`."""
        self.loss = loss
        self.penalty = penalty
        self._source = source
        self.solution = best.x
        self._solution_warning = best.warning  # why the solution may not be exact
        self.solution.flags.writeable = False
        groups = penalty if isinstance(penalty, GroupL1) and is_built_in(penalty) else None
        self.groups = groups
        self.support = frozenset(np.flatnonzero(self._active).tolist() if groups else penalty.support(self.solution))
        slope = self.gradient(self.solution)
        if groups and not margins:
            margins = margins_of(groups.norms(self.solution), groups.norms(slope), groups.lambdas)
        self.margins = margins
        self._profile: NoiseProfile | None = None
        self.constants: Constants | None = None
        if found := source.constants(self.solution):
            subgradient_bound = math.inf if groups is None else float(np.linalg.norm(groups.lambdas))
            self.constants = Constants(
                **found._asdict(),
                distance=float(np.linalg.norm(self.solution)),
                primal_margin=margins.primal if margins else 1.0,
                dual_margin=margins.dual if margins else 0.0,
                subgradient_bound=subgradient_bound if math.isfinite(subgradient_bound) else None,
                solution_gradient=float(np.linalg.norm(slope)),
            )
        self.assumptions = needs.of_problem(self.constants, groups is not None)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Open a pickle, in which release 3e81c2c had another name for the warning."""
        vars(self).update({"_solution_warning" if name == "_doubt" else name: value for name, value in state.items()})

    def gradient(self, x: Array) -> Array:
        """Return the full gradient ∇f at a point, or at several.

        Parameters
        ----------
        x : array_like of shape (n_features,) or (n_points, n_features)
            The point, or one point to a row.

        Returns
        -------
        ndarray
            The gradient, in the shape of `x`.
        """
        return self._source.gradient(np.asarray(x, float))

    def __repr__(self) -> str:
        lines = [f"Problem: {_short_repr(self.loss)} with {_short_repr(self.penalty)}"]
        if self.groups and self.margins:
            kept = f"{len(self.support):,} of {self.groups.n_groups:,} groups"
            lines.append(f"The solution keeps {kept}: Δ* = {self.margins.primal:.4g}, δ* = {self.margins.dual:.4g}.")
        if self._solution_warning:
            lines.append(f"The solution is not exact. {self._solution_warning}")
        if self.constants:
            lines.append(repr(self.constants))
        lines += [f"{each.name} fails: {each.detail}." for each in self.assumptions if not each.holds]
        return "\n  ".join(lines)

    def _noise(self) -> NoiseProfile | None:
        """Return the noise at x*, on the whole and on each zero group. It may be expensive, so it waits until asked."""
        if self._profile is None and self.constants is not None:
            self._profile = noise_profile(self._source, self.solution, self.constants, self.groups)
        return self._profile

    @property
    def _noise_growth(self) -> NoiseGrowth:
        """What is known of how the noise changes with x, beyond its Lipschitz constants."""
        return self._source.noise_growth if isinstance(self._source, StoredRows) else NoiseGrowth()

    @property
    def _knows_noise_anywhere(self) -> bool:
        """Whether the noise is computed at `solution`, and not stated for the true x*, which may lie elsewhere."""
        return isinstance(self._source, StoredRows)

    def _batches(self, rng: np.random.Generator, runs: int, batch_size: int, skew: float = 0.0) -> Draw:
        """Return a function that draws a batch for each run. See `Source.batches`."""
        return self._source.batches(rng, runs, batch_size, skew)

    @cached_property
    def _labels(self) -> NDArray[np.intp]:
        """The group of each feature."""
        assert self.groups is not None
        return self.groups._partition.labels

    @cached_property
    def _membership(self) -> Matrix:
        """A matrix of features by groups, with a one where the feature belongs."""
        count = len(self._labels)
        return sparse.csr_array((np.ones(count), self._labels, np.arange(count + 1)))

    @cached_property
    def _active(self) -> Mask:
        """A mask of the groups that are non-zero in x*."""
        return self._group_sums(self.solution.copy()) != 0

    def _group_sums(self, values: Array) -> Array:
        """Return each group's sum of absolute values, along the last axis.

        Supports are read from these sums, and not by the penalty's code, which is under test.
        """
        assert self.groups is not None
        rows = np.ascontiguousarray(values, float).reshape(-1, values.shape[-1])
        sums = np.zeros((len(rows), self.groups.n_groups))
        _add_absolute_values(rows, self._labels, sums)
        return sums.reshape(*values.shape[:-1], self.groups.n_groups)

    def _has_wrong_support(self, points: Array) -> Mask:
        """Return whether the support of each point, along the last axis, differs from the solution's."""
        rows = np.ascontiguousarray(points, float).reshape(-1, points.shape[-1])
        if self.groups is not None:
            is_wrong = np.empty(len(rows), bool)
            _compare_supports(rows, self._labels, self._active, np.empty_like(self._active), is_wrong)
            return is_wrong.reshape(points.shape[:-1])
        wrong = [not np.isfinite(row).all() or frozenset(self.penalty.support(row)) != self.support for row in rows]
        return np.array(wrong, bool).reshape(points.shape[:-1])


@compiled
def _add_absolute_values(rows: Array, labels: NDArray[np.intp], sums: Array) -> None:
    for row in range(len(rows)):
        for column in range(len(labels)):
            sums[row, np.uint64(labels[column])] += abs(rows[row, column])


@compiled
def _compare_supports(rows: Array, labels: NDArray[np.intp], active: Mask, seen: Mask, is_wrong: Mask) -> None:
    """Write to `is_wrong` whether each row's non-zero groups differ from `active`. `seen` is room to work in."""
    for row in range(len(rows)):
        for group in range(len(seen)):
            seen[group] = False
        for column in range(len(labels)):
            seen[np.uint64(labels[column])] |= rows[row, column] != 0
        differs = False
        for group in range(len(seen)):
            differs |= seen[group] != active[group]
        is_wrong[row] = differs


def _source_of(loss: Loss | Stream, gradient: PointGradient | None, stated: dict[str, float]) -> Source:
    """Return the `Source` for this kind of loss, or raise InputError if the stated numbers do not suit it."""
    built_in = is_built_in(loss)
    if isinstance(loss, QuadraticStream) and gradient is None and not stated:
        return loss
    if isinstance(loss, Stream):
        if not callable(gradient):
            raise InputError(f"gradient must be the stream's full gradient, a function of x, not {gradient!r}.")
        return OwnStream(loss, gradient, _stated_constants(stated, ("mu", "lipschitz", "noise", "noise_lipschitz")))
    if gradient is not None or (built_in and stated):
        name = "gradient" if gradient is not None else next(iter(stated))
        raise InputError(f"{name} is for a Stream. It follows from the rows of {type(loss).__name__}: leave it out.")
    if built_in and isinstance(loss, LinearLoss):
        return StoredRows(loss)
    return OwnSum(loss, _stated_constants(stated, ("mu", "lipschitz")))


def _stated_constants(stated: dict[str, float], required: tuple[str, ...]) -> LossConstants | None:
    """Check the constants that a user stated, which must be none or all of the `required` ones."""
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
    lipschitz = values["lipschitz"]
    return LossConstants(
        mu=values["mu"],
        lipschitz=lipschitz,
        smoothness=lipschitz,
        noise=values.get("noise"),
        # A convex sample's Hessian and the mean Hessian both lie between 0 and L.
        noise_lipschitz=values.get("noise_lipschitz", lipschitz),
        subgaussian=values.get("subgaussian"),
    )


def _minimise_by_newton(loss: Loss | Stream, penalty: Penalty) -> Minimiser:
    """Find x* with the exact solver, which takes only the built-in losses and penalty."""
    assert isinstance(loss, LinearLoss)
    assert isinstance(penalty, GroupL1)
    dual = Dual(loss)
    best = run_search(Search(dual, penalty), penalty, tol=1e-12)
    if best.status != "converged":  # rounding may not allow that much, least of all in large units
        best = run_search(Search(dual, penalty, best.x, is_relative=True), penalty, tol=1e-10)
    return Minimiser(best.x, None if best.status == "converged" else best.message)


def _short_repr(part: object) -> str:
    """Return an object's own repr, or the name of its class if it has none."""
    return type(part).__name__ if type(part).__repr__ is object.__repr__ else repr(part)
