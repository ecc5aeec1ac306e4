"""These claims are the lemmas of the paper's appendix, apart from the one on RDA."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

import spstorm

from .._solver import Array, LinearLoss, Trace
from ..bounds.constants import Parameters
from ..bounds.paper import PaperBounds, increment_bounds, path_bounds, product_bound
from ..checking.claim import ALL_LINES, claim
from ..checking.evidence import Inputs
from ..checking.properties import Measures, for_all, require, require_at_most
from ..problems.planting import Planted, Recipe, plant
from ..problems.source import Gradient
from ..problems.strategies import batch_sizes, between, magnitudes, recipes, seeds
from ..proofs import dependencies as proofs
from ..runs.solver_runs import full_trace
from . import sections
from .prox import gradient_mapping

norm = np.linalg.norm

_schedule: dict[str, Any] = {
    "c": st.just(1.001) | between(1.01, 2) | magnitudes(0.125, 1.25),
    "zeta": between(0.1, 1.9),
}
_finite_sums = recipes(families=["logistic", "least-squares"])
_slowly_growing_streams = recipes(families=["quadratic"], growth=0.12)  # so that Assumption 3.2 is provable
_ROUNDING = 1e-11


@claim(
    "lem-a.1",
    "Old errors are forgotten",
    "Lemma A.1",
    section=sections.LEMMAS,
    proof=proofs.argument("k-lower product-of-betas", "induction over i", proofs.LOGARITHMS),
)
@for_all(c=_schedule["c"] | magnitudes(1, 2.5), later=st.integers(0, 5) | st.integers(0, 5000), place=between(0, 1))
def product_of_momenta(c: float, later: int, place: float) -> Measures:
    r"""For $k \ge \underline{k}$ and $2 \le i \le k$, $\prod_{j=i}^k (1-\beta_j)$ is at most
    $\exp((\min\{\underline{k}, i\} - \underline{k})/2) ((\max\{\underline{k}, i\} + 1)/(k+2))^c$."""
    parameters = Parameters(1.0, 1, c=c, zeta=1.0)
    k = parameters.k_lower + later
    i = 2 + round(place * (k - 2))
    product = np.prod(1 - parameters.beta_at(np.arange(i, k + 1.0)))
    return require_at_most("the product", product, product_bound(parameters, i, k), slack=1e-300)


def _row_gradient(problem: Planted, row: int, x: Array) -> Array:
    """Return the gradient at x of one term of the finite sum."""
    loss = problem.loss
    assert isinstance(loss, LinearLoss)
    return loss._slopes(loss.X @ x)[row] * loss.X[row] + 2 * loss.ridge * x


def _scripted(problem: Planted, rows: Sequence[int]) -> spstorm.Stream:
    """Return the finite sum as a stream that draws these rows, one at each step."""
    script = iter(rows)

    def draw(rng: np.random.Generator, batch_size: int) -> Gradient:
        row = next(script, -1)
        require(row >= 0, "the solver draws more than one batch in a step")
        return lambda x: _row_gradient(problem, row, x)

    return spstorm.Stream(draw, problem.loss.n_features)


def _errors(problem: Planted, trace: Trace) -> Array:
    """Return the gradient error ε_k = d_k − ∇f(x_k) at each iteration of the trace."""
    return trace.d - problem.gradient(trace.x)


def _weights(parameters: Parameters, k: int) -> Array:
    """Return ∏_{j=i+1}^k (1 − β_j) for i = 1, …, k."""
    return np.append(np.cumprod(1 - parameters.beta_at(np.arange(k, 1.0, -1)))[::-1], 1.0)


_row_sequences = st.lists(st.integers(0, 23), min_size=2, max_size=30)


@claim(
    "lem-a.2",
    "The error's increments form a martingale",
    "Lemma A.2, part 1",
    section=sections.LEMMAS,
    depends_on=ALL_LINES,
)
@for_all(recipe=_finite_sums, rows=_row_sequences, **_schedule, effort=0.4)
def martingale(recipe: Inputs, rows: list[int], c: float, zeta: float) -> None:
    r"""Given the past, $\epsilon_k - (1-\beta_k)\epsilon_{k-1}$ has mean zero. The mean is exact: the solver takes its
    last step once for each term of a finite sum."""
    problem = plant(Recipe(**recipe))
    k = len(rows) + 1
    parameters = Parameters(1 / problem.constants.lipschitz, 1, c, zeta)
    method = parameters.method
    past = spstorm.solve(_scripted(problem, rows), problem.penalty, method, iterations=k - 1, record=[k - 1])
    futures = [
        spstorm.solve(_scripted(problem, [row]), problem.penalty, method, iterations=1, start=past, record=[k])
        for row in range(problem.loss.n_samples or 0)
    ]
    before, *after = (_errors(problem, run.trace)[0] for run in (past, *futures) if run.trace)
    drift = np.mean(after, axis=0) - (1 - parameters.beta_at(k)) * before
    require_at_most("the mean increment", norm(drift), _ROUNDING * (1 + problem.constants.noise_size))


@claim(
    "lem-a.2-sum",
    "The increments add up to the error",
    "Lemma A.2, part 2",
    section=sections.LEMMAS,
    depends_on=ALL_LINES,
)
@for_all(recipe=_finite_sums, rows=_row_sequences, **_schedule, effort=0.4)
def decomposition(recipe: Inputs, rows: list[int], c: float, zeta: float) -> None:
    r"""$\epsilon_k = \sum_i e_{ki}$, where $e_{ki} = (A_i + (1-\beta_i) B_i) \prod_{j=i+1}^k (1-\beta_j)$,
    $A_i = v_i - \nabla f(x_i)$, $B_i = \nabla f(x_{i-1}) - u_i$ and $B_1 = 0$."""
    problem = plant(Recipe(**recipe))
    k = len(rows)
    parameters = Parameters(1 / problem.constants.lipschitz, 1, c, zeta)
    trace = full_trace(_scripted(problem, rows), problem.penalty, parameters.method, k)

    def noise(row: int, x: Array) -> Array:
        return _row_gradient(problem, row, x) - problem.gradient(x)

    terms = [noise(rows[0], trace.x[0])]
    for i in range(2, k + 1):
        now = noise(rows[i - 1], trace.x[i - 1])
        before = noise(rows[i - 1], trace.x[i - 2])
        terms.append(now - (1 - parameters.beta_at(i)) * before)
    residual = _weights(parameters, k) @ np.array(terms) - _errors(problem, trace)[-1]
    require_at_most("‖Σ e_ki − ε_k‖", norm(residual), _ROUNDING * (1 + problem.constants.noise_size))


def _increments(recipe: Inputs, c: float, zeta: float, later: int, seed: int) -> tuple[PaperBounds, int, Array]:
    """Return the paper's bounds, k = k̲ + `later`, and ‖e_ki‖ for i = 1, …, k from a run with single samples."""
    problem = plant(Recipe(**recipe))
    parameters = Parameters(1 / problem.constants.smoothness, 1, c, zeta)
    k = parameters.k_lower + later
    path = path_bounds(problem.constants, parameters)
    assert path is not None
    errors = _errors(problem, full_trace(problem.loss, problem.penalty, parameters.method, k, batch_size=1, seed=seed))
    errors[1:] -= (1 - parameters.beta_at(np.arange(2.0, k + 1)))[:, None] * errors[:-1]
    return PaperBounds(problem.constants, parameters, path), k, _weights(parameters, k) * norm(errors, axis=1)


@claim(
    "lem-a.2-increments",
    "Each increment is bounded",
    "Lemma A.2, part 3",
    section=sections.LEMMAS,
    depends_on=ALL_LINES,
    proof=proofs.argument(
        "beta-falls-slowly paper-increment product-of-betas martingale-increments",
        "induction over i",
        proofs.LOGARITHMS,
    ),
)
@for_all(recipe=_slowly_growing_streams, later=st.integers(0, 300), seed=seeds, **_schedule)
def bounded_increments(recipe: Inputs, c: float, zeta: float, later: int, seed: int) -> Measures:
    r"""On every path, $\|e_{ki}\| \le 2G (c/i) ((i+1)/(k+2))^c$ for $i > \underline{k}$, and
    $\|e_{ki}\| \le G e^{-(\underline{k}-i)/2} ((\underline{k}+1)/(k+2))^c$ for $2 \le i \le \underline{k}$. For
    $i = 1$ the bound is that of $i = 2$ with $\sigma$ in place of $G$."""
    paper, k, lengths = _increments(recipe, c, zeta, later, seed)
    bounds = increment_bounds(paper, k) + _ROUNDING * paper.G * _weights(paper.parameters, k)
    worst = np.argmax(lengths / bounds)
    return require_at_most("‖e_ki‖", lengths[worst], bounds[worst])


@claim("lem-a.3", "The squared increments have a small sum", "Lemma A.3", section=sections.LEMMAS, depends_on=ALL_LINES)
@for_all(recipe=_slowly_growing_streams, later=st.integers(0, 300), seed=seeds, **_schedule)
def sum_of_squares(recipe: Inputs, c: float, zeta: float, later: int, seed: int) -> Measures:
    r"""On every path, $\sum_i \|e_{ki}\|^2 \le C_1 G^2 \max\{ ((\underline{k}+1)/(k+2))^{2c}, c^2/(k+2) \}$ for
    $k \ge \underline{k}$. We take $C_1 = C^2/2$, with the $C$ of Theorem 3.4 for single samples."""
    paper, k, lengths = _increments(recipe, c, zeta, later, seed)
    return require_at_most("Σ‖e_ki‖²", float(lengths @ lengths), (paper.C * paper.G * paper.decay(k)) ** 2 / 2)


def direction_within_lemma(
    gradient: Gradient, penalty: spstorm.Penalty, trace: Trace, step: float, subgradient_bound: float
) -> Measures:
    """Require that every ‖d_k‖ of one run is at most Lemma A.4's constant, G_d = G_r + c_α + c_e."""
    residual = max(gradient_mapping(gradient, penalty, x, step) for x in trace.x)
    error = norm(trace.d - gradient(trace.x), axis=1).max()
    bound = subgradient_bound + residual + error
    return require_at_most("‖d_k‖", norm(trace.d, axis=1).max(), bound, _ROUNDING * bound)


@claim("lem-a.4", "The direction is bounded", "Lemma A.4", section=sections.LEMMAS, depends_on=ALL_LINES)
@for_all(recipe=recipes(), batch_size=batch_sizes, seed=seeds, **_schedule, effort=0.5)
def bounded_direction(recipe: Inputs, c: float, zeta: float, batch_size: int, seed: int) -> Measures:
    r"""If $\|\epsilon_k\| \le c_e$ and $\chi(x_k; \alpha) \le c_\alpha$, then $\|d_k\| \le G_r + c_\alpha + c_e$. Here
    $G_r$ bounds the subgradients of $r$ at the prox points too, as it does everywhere for the group penalty."""
    problem = plant(Recipe(**recipe))
    parameters = Parameters(1 / problem.constants.lipschitz, batch_size, c, zeta)
    trace = full_trace(problem.loss, problem.penalty, parameters.method, 20, batch_size=batch_size, seed=seed)
    idle = not trace.d.any() and problem.solution.any()
    require(np.isfinite(trace[1:]).all() and not idle, "the solver's d_k is not finite, or always zero")
    return direction_within_lemma(problem.gradient, problem.penalty, trace, parameters.step, problem.subgradient_bound)
