"""These claims check the solver's prox and its dual against cvxpy."""

import cvxpy as cp
import numpy as np
from hypothesis import strategies as st

import spstorm

from .._solver import Array
from ..bounds.constants import contraction
from ..checking.claim import claim
from ..checking.evidence import Inputs
from ..checking.properties import Undecided, for_all, require, require_at_most
from ..checking.reference import ROUNDING, UnitProx, group_norms, group_penalty, solve
from ..problems.planting import Recipe, plant
from ..problems.source import Gradient
from ..problems.strategies import between, magnitudes, prox_inputs, recipes, seeds
from ..proofs import dependencies as proofs
from . import sections

norm = np.linalg.norm


def _solved_at_unit_scale(
    labels: list[int], lambdas: list[float], z: list[float], step: float
) -> tuple[UnitProx, Array, Array]:
    """Return the prox problem at unit scale, with the solver's x and ω.

    The solver works at the given scale, and its answers are then rescaled.
    """
    problem = UnitProx(labels, lambdas, z, step)
    penalty = spstorm.GroupL1(labels, weights=lambdas)
    return problem, penalty.prox(z, step) / problem.unit, penalty.dual(z, step) / (problem.unit / step)


@claim(
    "prox",
    "The prox solves the prox problem",
    "Section 3.3",
    section=sections.PROX,
    depends_on=["prox"],
    proof=proofs.argument("prox-is-optimal", proofs.GROUP_BY_GROUP),
)
@for_all(inputs=prox_inputs())
def prox_is_optimal(inputs: Inputs) -> None:
    r"""Shrinking each group of $z$ towards zero by $\alpha\lambda_g$ minimises $\|x - z\|^2/(2\alpha) + r(x)$, where
    $r(x) = \sum_g \lambda_g \|x_g\|$. The result must be within $\sqrt{2 \cdot \mathrm{gap}}$ of cvxpy's, where the
    gap is that between cvxpy's own primal and dual values, and its objective no worse."""
    problem, x, _ = _solved_at_unit_scale(**inputs)
    require_at_most("the distance to cvxpy's minimiser", norm(x - problem.answer.x), problem.answer.radius)
    require_at_most("the objective", problem.primal_value(x), problem.primal_value(problem.answer.x), ROUNDING)
    value = spstorm.GroupL1(inputs["labels"], weights=inputs["lambdas"]).value(inputs["z"])
    expected = inputs["lambdas"] @ group_norms(problem.labels, np.array(inputs["z"]))
    require_at_most("the error in r(z)", abs(value - expected), ROUNDING * expected)


@claim(
    "prox-dual",
    "The dual has the stated solution, and no gap",
    "Section 3.3",
    section=sections.PROX,
    depends_on=["prox"],
    proof=proofs.argument("dual-has-no-gap", proofs.GROUP_BY_GROUP),
)
@for_all(inputs=prox_inputs())
def dual_is_optimal(inputs: Inputs) -> None:
    r"""The dual maximises $-\alpha\|\omega\|^2/2 - \omega^T z$ subject to $\|\omega_g\| \le \lambda_g$. Its solution
    is $\omega_g = -\min\{ 1/\alpha, \lambda_g/\|z_g\| \} z_g$, and its value equals the prox problem's."""
    problem, x, omega = _solved_at_unit_scale(**inputs)
    require_at_most("the distance of ω from the feasible set", norm(omega - problem.project(omega)), ROUNDING)
    require_at_most("the distance to cvxpy's dual solution", norm(omega - problem.answer.omega), problem.answer.radius)
    require_at_most("the duality gap", abs(problem.primal_value(x) - problem.dual_value(omega)), ROUNDING)


@claim(
    "prox-link",
    "Primal and dual solutions are linked",
    "Section 3.3",
    section=sections.PROX,
    depends_on=["prox"],
    proof=proofs.argument(
        "linking-equation", proofs.GROUP_BY_GROUP, "that x* is a fixed point of the prox-gradient step"
    ),
)
@for_all(inputs=prox_inputs(), recipe=recipes(), step=magnitudes(-2, 2))
def linking_equation(inputs: Inputs, recipe: Inputs, step: float) -> None:
    r"""The two solutions satisfy $x = \alpha\omega + z$. At $z^* = x^* - \alpha\nabla f(x^*)$ they are $x^*$ and
    $\omega^* = \nabla f(x^*)$."""
    problem, x, omega = _solved_at_unit_scale(**inputs)
    require_at_most("‖x − αω − z‖", norm(x - omega - problem.z), ROUNDING)
    require_at_most("‖x − αω − z‖ with cvxpy's ω", norm(x - problem.answer.omega - problem.z), problem.answer.radius)
    planted = plant(Recipe(**recipe))
    z = planted.forward_point(step)
    gradient = planted.gradient(planted.solution)
    rounding = 100 * ROUNDING * (norm(z) + step * (planted.constants.noise_size + planted.subgradient_bound))
    require_at_most("‖prox(z*) − x*‖", norm(planted.penalty.prox(z, step) - planted.solution), rounding)
    require_at_most("‖ω* − ∇f(x*)‖", norm(planted.penalty.dual(z, step) - gradient), rounding / step)


@claim(
    "prox-support",
    "The dual solution tells the support",
    "Section 3.3",
    section=sections.PROX,
    depends_on=["prox"],
    proof=proofs.argument("prox-threshold", proofs.GROUP_BY_GROUP),
)
@for_all(inputs=prox_inputs())
def support_from_dual(inputs: Inputs) -> None:
    r"""A group with $\|\omega_g\| < \lambda_g$ is exactly zero in $\mathrm{prox}(z)$. A group with
    $\|z_g\| > \alpha\lambda_g$ is not, however small the excess."""
    problem, x, omega = _solved_at_unit_scale(**inputs)
    kept = group_norms(problem.labels, x) > 0
    limits = problem.thresholds
    require(np.isfinite([x, omega]).all(), "the prox or its dual is not finite")
    inside = group_norms(problem.labels, omega) < limits - ROUNDING
    inside |= group_norms(problem.labels, problem.answer.omega) < limits - problem.answer.radius
    require(not (kept & inside).any(), "a group whose ω is inside its ball is not exactly zero")
    require(
        kept[group_norms(problem.labels, problem.z) > limits + ROUNDING].all(), "a group past its threshold is zero"
    )


@claim(
    "prox-moreau",
    "The Moreau decomposition",
    "Used in Section 3.3",
    section=sections.PROX,
    depends_on=["prox"],
    proof=proofs.argument("linking-equation", proofs.GROUP_BY_GROUP),
)
@for_all(inputs=prox_inputs())
def moreau(inputs: Inputs) -> None:
    r"""$z = \mathrm{prox}_{\alpha r}(z) + \alpha P(z/\alpha)$, where $P$ projects each group onto the ball of radius
    $\lambda_g$."""
    problem, x, _ = _solved_at_unit_scale(**inputs)
    require_at_most("‖prox(z) + αP(z/α) − z‖", norm(x + problem.project(problem.z) - problem.z), ROUNDING)


@claim(
    "prox-nonexpansive",
    "The prox is firmly non-expansive",
    "Used in the proof of Theorem 3.6",
    section=sections.PROX,
    depends_on=["prox"],
    proof=proofs.argument("firmly-nonexpansive", proofs.GROUP_BY_GROUP),
)
@for_all(inputs=prox_inputs(), apart=magnitudes(-6, 0.5), seed=seeds)
def firmly_nonexpansive(inputs: Inputs, apart: float, seed: int) -> None:
    r"""If $x$ and $x'$ are the prox of $z$ and $z'$, then $\|x - x'\|^2 \le (x - x')^T (z - z')$."""
    problem, x, _ = _solved_at_unit_scale(**inputs)
    shift = apart * np.random.default_rng(seed).standard_normal(len(x))
    penalty = spstorm.GroupL1(inputs["labels"], weights=inputs["lambdas"])
    change = penalty.prox((problem.z + shift) * problem.unit, inputs["step"]) / problem.unit - x
    require_at_most("‖x − x′‖²", change @ change, change @ shift, ROUNDING * norm(shift) * (1 + norm(shift)))


def gradient_mapping(gradient: Gradient, penalty: spstorm.Penalty, x: Array, step: float) -> float:
    """Return χ(x; α), the norm of the gradient mapping, which is zero at solutions and nowhere else."""
    return float(norm(penalty.prox(x - step * gradient(x), step) - x)) / step


@claim(
    "gradient-mapping",
    "The gradient mapping measures optimality",
    "Equation (3)",
    section=sections.PROX,
    depends_on=["prox"],
)
@for_all(recipe=recipes(), share=between(0.05, 1.9), apart=magnitudes(-3, 1), seed=seeds)
def gradient_mapping_measures_optimality(recipe: Inputs, share: float, apart: float, seed: int) -> None:
    r"""$\chi(x; \alpha) = \|\mathrm{prox}_{\alpha r}(x - \alpha\nabla f(x)) - x\| / \alpha$ agrees with cvxpy's step.
    It vanishes at $x^*$ and nowhere else: $\alpha\chi \ge (1-q) \|x - x^*\|$."""
    planted = plant(Recipe(**recipe))
    gradient = planted.gradient
    penalty = planted.penalty
    step = share / planted.constants.smoothness
    x = planted.solution + apart * np.random.default_rng(seed).standard_normal(penalty.n_features)
    length = step * gradient_mapping(gradient, penalty, x, step)
    problem = UnitProx(penalty._partition.labels, penalty.lambdas, x - step * gradient(x), step)
    error = abs(length - norm(problem.answer.x * problem.unit - x))
    require_at_most(
        "the difference from cvxpy's αχ", error, problem.answer.radius * problem.unit.max(), ROUNDING * norm(x)
    )
    rounding = 100 * ROUNDING * (norm(x) + step * (planted.constants.noise_size + planted.subgradient_bound))
    require_at_most("αχ(x*)", step * gradient_mapping(gradient, penalty, planted.solution, step), rounding)
    require_at_most(
        "(1 − q)‖x − x*‖", (1 - contraction(planted.constants, step)) * norm(x - planted.solution), length, rounding
    )


_MARGIN = 0.02  # wide enough that the fall in the objective stands clear of cvxpy's accuracy


@claim("lambda-max", "Λ_min is where the solution becomes zero", "Section 4.1", section=sections.PROX)
@for_all(
    sizes=st.lists(st.integers(1, 3), min_size=1, max_size=4),
    logistic=st.booleans(),
    weighted=st.booleans(),
    seed=seeds,
    effort=0.4,
)
def smallest_penalty_with_zero_solution(sizes: list[int], logistic: bool, weighted: bool, seed: int) -> None:
    r"""With $\lambda_g = \Lambda \sqrt{|g|}$, zero is the solution exactly when
    $\Lambda \ge \Lambda_{\min} = \max_g \|\nabla_g f(0)\| / \sqrt{|g|}$. cvxpy must find a point better than zero just
    below that value and none at it, and a prox step from zero must move a billionth below it and not above."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X = rng.standard_normal((12, len(labels)))
    y = np.sign(X[:, 0])
    weights = rng.uniform(0.5, 2, len(sizes)) if weighted else None
    loss = (spstorm.Logistic if logistic else spstorm.LeastSquares)(X, y, ridge=0.01)
    top = spstorm.lambda_max(loss, labels, weights)
    zero = np.zeros(len(labels))

    x = cp.Variable(len(labels))
    alpha = cp.Parameter(nonneg=True)
    fit = cp.sum(cp.logistic(-cp.multiply(y, X @ x))) if logistic else cp.sum_squares(X @ x - y) / 2
    penalty = group_penalty(labels, np.sqrt(sizes) if weights is None else weights, x)
    problem = cp.Problem(cp.Minimize(fit / len(y) + 0.01 * cp.sum_squares(x) + alpha * penalty))
    for factor in (1, 1 - _MARGIN):
        alpha.value = factor * top
        solve(problem)
        reached = float(np.asarray(problem.objective.value))  # evaluated at the point found: a witness
        gain = (np.log(2) if logistic else 0.5) - reached
        if factor == 1:
            require_at_most("the gain over zero at Λ_min", gain, ROUNDING)
        elif gain <= ROUNDING and problem.status != cp.OPTIMAL:
            raise Undecided
        else:
            require(gain > ROUNDING, f"zero is still the solution {_MARGIN:.0%} below Λ_min")
    for factor in (1 + 1e-9, 1 - 1e-9):
        moved = spstorm.GroupL1(labels, factor * top, weights).prox(-loss.gradient(zero), 1.0).any()
        require(moved == (factor < 1), f"at {factor} times Λ_min a step from zero {'moves' if moved else 'stays'}")
