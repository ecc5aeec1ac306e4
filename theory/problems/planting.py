"""Strongly convex problems whose solution, margins and noise are known by construction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse, special

import spstorm
from spstorm import InputError

from .._solver import Array, choice, number, whole_number
from ..bounds.constants import Constants
from ..bounds.margins import Margins
from .minimiser import Minimiser
from .problem import Problem
from .quadratic import QuadraticStream
from .stored_rows import StoredRows

FAMILIES = ("quadratic", "logistic", "least-squares", "sparse")
_WIDEST = 5000  # features: the Hessian is dense


@dataclass(frozen=True)
class Recipe:
    """Plain numbers that fix a planted problem, so that one can be shrunk, stored and rebuilt."""

    family: str = "quadratic"
    sizes: Sequence[int] = (2, 2, 2, 2)
    active: int = 2  # this many groups, the first, are non-zero
    weight: float = 1.0  # λ_i
    signal: float = 1.0  # ‖x*_g‖ on active groups but the first
    primal_margin: float = 1.0  # ‖x*_g‖ on the first
    dual_margin: float = 0.1
    mu: float = 1.0
    condition: float = 1.5  # L_f/μ, in the quadratic family
    noise: float = 1.0  # σ₀ of the quadratic; in a finite sum, the norm of the random part of a row
    noise_lipschitz: float = 0.2  # ρ of the quadratic
    seed: int = 0
    gaussian: bool = False  # the quadratic's noise at x* is then normal, with `noise` as its root mean square


class Planted(Problem):
    """A problem that was built around its solution, so that its margins are known to the last digit."""

    penalty: spstorm.GroupL1
    constants: Constants

    def __init__(
        self, source: QuadraticStream | StoredRows, penalty: spstorm.GroupL1, solution: Array, margins: Margins
    ) -> None:
        loss = source.loss if isinstance(source, StoredRows) else source
        self._set_up(loss, penalty, source, Minimiser(solution, None), margins)

    @property
    def subgradient_bound(self) -> float:
        return float(np.linalg.norm(self.penalty.lambdas))

    def forward_point(self, step: float) -> Array:
        """z* = x* − α∇f(x*)."""
        return self.solution - step * self.gradient(self.solution)


def planted(
    *,
    features: int = 8,
    groups: int | None = None,
    condition: float = 1.5,
    dual_margin: float = 0.1,
    primal_margin: float = 1.0,
    noise: str = "bounded",
    seed: int = 0,
) -> Problem:
    """A quadratic stream whose solution, margins and constants are known by construction.

    Half of the `groups` are non-zero in x*; by default a group has two features. f has μ = 1 and L_f = `condition`,
    and every λ_g is 1. One sample's `noise` at x* is "bounded", with random signs and norm 1, or "gaussian", with
    the same covariance I/features.
    """
    if whole_number("features", features) > _WIDEST:
        raise InputError(f"features must be at most {_WIDEST:,}, not {features:,}.")
    count = (features + 1) // 2 if groups is None else whole_number("groups", groups)
    if count > features:
        raise InputError(f"groups must be at most the number of features, {features}, not {count}.")
    margins = number("dual_margin", dual_margin, at_least=0), number("primal_margin", primal_margin, above=0)
    for name, margin in zip(("dual_margin", "primal_margin"), margins, strict=True):
        if margin > 1:
            raise InputError(f"{name} must be at most 1, not {margin:g}.")
    recipe = Recipe(
        sizes=tuple(np.bincount(spstorm.split_groups(features, count)).tolist()),
        active=max(1, count // 2),
        primal_margin=margins[1],
        dual_margin=margins[0],
        condition=number("condition", condition, at_least=1),
        seed=whole_number("seed", seed, at_least=0),
        gaussian=choice("noise", noise, ("bounded", "gaussian")) == "gaussian",
    )
    return plant(recipe)


def plant(recipe: Recipe) -> Planted:
    rng = np.random.default_rng(recipe.seed)
    if recipe.family == "logistic":
        recipe = _within_logistic_reach(recipe)
    labels = rng.permutation(np.repeat(np.arange(len(recipe.sizes)), recipe.sizes))
    directions = rng.standard_normal(len(labels))
    directions /= np.sqrt(np.bincount(labels, directions**2))[labels]
    norms = _norms(recipe)
    lambdas = np.full(len(norms), float(recipe.weight))
    if recipe.family == "sparse":
        lambdas[norms == 0] = recipe.dual_margin  # then ∇f(x*) is zero there, and few rows need touch those groups
    pulls = np.where(norms > 0, lambdas, lambdas - recipe.dual_margin)
    solution, slope = norms[labels] * directions + 0.0, -pulls[labels] * directions
    penalty = spstorm.GroupL1(labels, weights=lambdas)
    dual_margin = min(1.0, recipe.dual_margin) if recipe.active < len(norms) else 1.0
    margins = Margins(float(norms[norms > 0].min(initial=1.0)), float(dual_margin))
    if recipe.family == "quadratic":
        return Planted(_quadratic(recipe, rng, solution, slope), penalty, solution, margins)
    return Planted(StoredRows(_finite_sum(recipe, rng, labels, solution, slope)), penalty, solution, margins)


def _norms(recipe: Recipe) -> Array:
    norms = np.zeros(len(recipe.sizes))
    norms[: recipe.active] = recipe.signal
    norms[: min(1, recipe.active)] = recipe.primal_margin
    return norms


def _quadratic(recipe: Recipe, rng: np.random.Generator, solution: Array, slope: Array) -> QuadraticStream:
    n, spectrum = len(solution), (recipe.mu, recipe.mu * recipe.condition)
    basis, _ = np.linalg.qr(rng.standard_normal((n, n)))
    hessian = basis * np.linspace(*spectrum, n) @ basis.T
    symmetric = (hessian + hessian.T) / 2
    noise = recipe.noise, recipe.noise_lipschitz
    return QuadraticStream(symmetric, solution.copy(), slope, *noise, spectrum, recipe.gaussian)


def _within_logistic_reach(recipe: Recipe) -> Recipe:
    """Scale the recipe down if need be: logistic rows cannot pull x* outwards with ⟨pull, x*⟩ above 0.278."""
    norms = _norms(recipe)
    work = recipe.weight * norms.sum() + recipe.mu * norms @ norms
    factor = math.sqrt(0.2 / work) if work > 0.2 else 1.0
    names = "weight", "signal", "primal_margin", "dual_margin"
    return replace(recipe, **{name: factor * getattr(recipe, name) for name in names})


def _finite_sum(
    recipe: Recipe, rng: np.random.Generator, labels: NDArray[np.intp], solution: Array, slope: Array
) -> spstorm.Logistic | spstorm.LeastSquares:
    """Rows come in pairs t·pull ± noise. The noise is orthogonal to x*, so at x* a pair's noise cancels."""
    pairs, pull = max(12, 2 * len(recipe.sizes)), recipe.mu * solution - slope
    noise = rng.standard_normal((pairs, len(labels)))
    if recipe.family == "sparse":
        noise *= labels == (np.arange(pairs) % len(recipe.sizes))[:, None]
    noise *= recipe.noise / np.linalg.norm(noise, axis=1, keepdims=True)
    along = solution * (noise != 0)
    noise -= along * (noise @ solution / np.maximum((along**2).sum(axis=1), 1e-300))[:, None]
    noise = np.concatenate([noise, -noise])
    lengths = np.tile(rng.uniform(0.8, 1.2, pairs), 2)
    if recipe.family == "logistic":
        work = pull @ solution
        scale = optimize.brentq(
            lambda s: np.mean(s * lengths * special.expit(-s * lengths * work)) - 1, 1, 5, xtol=1e-15
        )
        signs = np.resize([1.0, -1.0], 2 * pairs)
        return spstorm.Logistic(signs[:, None] * (np.outer(scale * lengths, pull) + noise), signs, recipe.mu / 2)
    rows = np.outer(lengths / lengths.mean(), pull) + noise
    matrix = sparse.csr_array(rows) if recipe.family == "sparse" else rows
    return spstorm.LeastSquares(matrix, rows @ solution + 1, recipe.mu / 2)
