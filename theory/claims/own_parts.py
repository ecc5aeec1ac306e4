"""These claims are about a user's own loss, penalty and constants. They are checked before any theorem is."""

from collections.abc import Callable, Iterator
from typing import Protocol, runtime_checkable

import cvxpy as cp
import numpy as np
import scipy  # loads scipy.stats, which is slow, only on first use

from spstorm import Loss, Penalty

from .._solver import Array, is_built_in
from ..checking.binomial import TEST_LEVEL
from ..checking.claim import claim
from ..checking.on_problem import on_problem
from ..checking.properties import Undecided, require, require_at_most
from ..checking.reference import solve
from ..problems.own_losses import OwnStream, OwnSum
from ..problems.problem import Problem
from . import sections

Generator = np.random.Generator
norm = np.linalg.norm

_ROUNDING = 1e-9  # relative: a user's code need not be careful with its digits


def _has_own_loss(problem: Problem) -> bool:
    return isinstance(problem._source, OwnStream | OwnSum)


def _has_own_sum(problem: Problem) -> bool:
    return isinstance(problem._source, OwnSum)


def _has_own_penalty(problem: Problem) -> bool:
    return not is_built_in(problem.penalty)


def _scale(problem: Problem) -> float:
    """Return a typical length for the problem: the norm of its solution, or one if that is zero."""
    return float(norm(problem.solution)) or 1.0


def _random_point(problem: Problem, rng: Generator) -> Array:
    """Return a point near the start or the solution, or far from both. Now and then some entries are zero."""
    width = len(problem.solution)
    scatter = rng.standard_normal(width) * _scale(problem) / np.sqrt(width) * 10 ** rng.uniform(-2, 1.5)
    centre = problem.solution * rng.integers(2)
    is_kept = rng.random(width) < rng.choice([0.5, 1, 1])
    return (centre + scatter) * is_kept


def _random_direction(rng: Generator, width: int) -> Array:
    """Return a unit vector. Half of them are along an axis, where a fault in one entry stands out."""
    vector = rng.standard_normal(width) if rng.integers(2) else np.eye(1, width, int(rng.integers(width)))[0]
    return vector / norm(vector)


@claim("loss-gradient", "The loss's gradient is that of its value", section=sections.OWN_PARTS)
@on_problem(_has_own_sum)
def gradient_of_value(problem: Problem, rng: Generator) -> None:
    r"""Along any line, the slope of a convex $f$ between two points lies between its slopes at them:
    $\nabla f(x)^T u \le (f(x + hu) - f(x))/h \le \nabla f(x + hu)^T u$. A batch's gradient is the mean over its rows,
    and that of all rows is $\nabla f$."""
    loss = problem.loss
    assert isinstance(loss, Loss)
    x = _random_point(problem, rng)
    direction = _random_direction(rng, loss.n_features)
    step = 1e-4 * (norm(x) + _scale(problem))
    here = loss.value(x.copy())
    there = loss.value(x + step * direction)
    slope = (there - here) / step
    full = problem.gradient(x)
    low = full @ direction
    high = problem.gradient(x + step * direction) @ direction
    slack = 1e-13 * (abs(here) + abs(there)) / step + _ROUNDING * norm(full)
    require(
        low - slack <= slope <= high + slack,
        f"along a line, value has the slope {slope:.6g}, and gradient says from {low:.6g} to {high:.6g}",
    )
    rows = rng.integers(loss.n_samples, size=3)[[0, 0, 1, 2]]
    singles = np.array([loss.gradient(x.copy(), row) for row in rows[:, None]])
    for name, batch, mean in (
        ("some rows, one of them twice,", rows, singles.mean(axis=0)),
        ("all rows", np.arange(loss.n_samples), full),
    ):
        apart = norm(loss.gradient(x.copy(), batch) - mean)
        require(
            apart <= _ROUNDING * (norm(singles) + norm(full)), f"the gradient of {name} is {apart:.3g} off their mean"
        )


def _random_prox(problem: Problem, rng: Generator) -> tuple[Penalty, Array, float, Array]:
    """Return the penalty, a random z, a step, and the prox of z.

    At that step the penalty matters about as much as the loss does.
    """
    gradient_norm = float(norm(problem.gradient(problem.solution))) or 1.0
    z = _random_point(problem, rng)
    step = (float(norm(z)) or 1.0) / gradient_norm * 10 ** rng.uniform(-2, 1)
    x = np.asarray(problem.penalty.prox(z.copy(), step), float)
    require(x.shape == z.shape and np.isfinite(x).all(), f"prox gives NaN or a wrong shape at a step of {step:.3g}")
    return problem.penalty, z, step, x


@claim("penalty-prox", "The penalty's prox solves its prox problem", section=sections.OWN_PARTS)
@on_problem(_has_own_penalty)
def prox_of_value(problem: Problem, rng: Generator) -> None:
    r"""If $x$ is the prox of $z$, then $(z - x)/\alpha$ is a subgradient of $r$ there:
    $r(w) \ge r(x) + (z - x)^T (w - x)/\alpha$ for every $w$. It is tried both near $x$ and far from it."""
    penalty, z, step, x = _random_prox(problem, rng)
    at_x = penalty.value(x.copy())
    slope = (z - x) / step
    require(np.isfinite(at_x), f"value is {at_x} at a point that prox gave")
    moves = x, -x, z - x, x - z, *(norm(z) * _random_direction(rng, len(z)) for _ in range(4))
    for other in (x + share * move for move in moves for share in (1e-4, 0.03, 1.0)):
        gain = at_x + slope @ (other - x) - penalty.value(other.copy())
        require(
            gain <= _ROUNDING * (abs(at_x) + norm(z) * norm(slope)),
            f"at a step of {step:.3g}, a point {norm(other - x):.3g} from the prox lies {gain:.3g} below its tangent",
        )


@claim("penalty-nonexpansive", "The penalty's prox is firmly non-expansive", section=sections.OWN_PARTS)
@on_problem(_has_own_penalty)
def own_prox_nonexpansive(problem: Problem, rng: Generator) -> None:
    r"""If $x$ and $x'$ are the prox of $z$ and $z'$, then $\|x - x'\|^2 \le (x - x')^T (z - z')$."""
    penalty, z, step, x = _random_prox(problem, rng)
    for shift in (norm(z) * 10 ** rng.uniform(-3, 0) * _random_direction(rng, len(z)), z * rng.uniform(-0.5, 0.5)):
        change = penalty.prox(z + shift, step) - x
        require_at_most("‖x − x′‖²", float(change @ change), float(change @ shift), _ROUNDING * norm(shift) * norm(z))


@runtime_checkable
class HasExpression(Protocol):
    """A penalty of this kind can write itself as a cvxpy expression."""

    def expression(self, x: cp.Variable) -> cp.Expression: ...


@claim("penalty-cvxpy", "The penalty and its prox agree with cvxpy", section=sections.OWN_PARTS)
@on_problem(lambda problem: _has_own_penalty(problem) and isinstance(problem.penalty, HasExpression), effort=0.15)
def own_prox_against_cvxpy(problem: Problem, rng: Generator) -> None:
    r"""The penalty's value is that of its cvxpy expression, and cvxpy finds no point with a lower
    $\|x - z\|^2/(2\alpha) + r(x)$ than the prox. Its point is a witness, so its accuracy raises no alarm."""
    penalty, z, step, x = _random_prox(problem, rng)
    assert isinstance(penalty, HasExpression)
    unit = float(norm(z)) or 1.0
    variable = cp.Variable(len(z))
    term = penalty.expression(variable)
    objective = (cp.sum_squares(variable - z) / 2 + step * term) / unit**2
    solve(cp.Problem(cp.Minimize(objective)))
    cvxpy_objective = objective.value
    witness = variable.value
    if cvxpy_objective is None or not np.isfinite(cvxpy_objective):
        raise Undecided
    variable.value = x
    ours = penalty.value(x.copy())
    value = float(np.asarray(term.value))
    require(abs(ours - value) <= _ROUNDING * abs(value), f"value gives {ours:.6g}, and the expression {value:.6g}")
    apart = norm(x - np.asarray(witness)) / unit
    require(
        objective.value <= cvxpy_objective + 1e-7, f"cvxpy finds a better point, {apart:.2g} of ‖z‖ away from the prox"
    )


def _batch_noise(problem: Problem, rng: Generator, count: int, batch_size: int) -> Callable[[Array], Array]:
    """Return a function from a point to the noise there of `count` batches, which are the same at every point."""
    batches = problem._batches(rng, count, batch_size)()
    return lambda x: batches(np.tile(x, (count, 1))) - problem.gradient(x)


@claim("stream-gradient", "The samples have the stated gradient as their mean", section=sections.OWN_PARTS)
@on_problem(lambda problem: isinstance(problem._source, OwnStream), effort=0.04)
def unbiased_samples(problem: Problem, rng: Generator) -> None:
    r"""A batch's gradient has the mean $\nabla f$, and a batch of 16 has less noise than one sample has. The first is
    a t-test along the direction in which other batches found the mean to be off; the second is a sign test."""
    count = 400
    x = problem.solution if rng.integers(2) else _random_point(problem, rng)
    pilot, noise = (_batch_noise(problem, rng, count, 64)(x) for _ in range(2))
    require(np.isfinite(noise).all(), "a batch's gradient is NaN or infinite")
    floor = _ROUNDING * (norm(problem.gradient(x)) + norm(problem.gradient(0 * x)))
    along = noise @ pilot.mean(axis=0) / (norm(pilot.mean(axis=0)) or 1.0)
    allowed = scipy.stats.t.isf(TEST_LEVEL / 100, count - 1) * scipy.stats.sem(along) + floor
    require(along.mean() <= allowed, f"gradient is about {along.mean():.2g} away from the mean of the samples")
    single, batch = (norm(_batch_noise(problem, rng, count, size)(x), axis=1) for size in (1, 16))
    if np.median(single) > floor and (single**2).mean() < 10 * np.median(single) ** 2:  # not for rare jumps
        quieter = int(np.sum(batch < 0.7 * np.sqrt((single**2).mean())))
        require(quieter > 0.6 * count, "draw ignores batch_size: a batch of 16 is about as noisy as one sample")


def _flattest_and_steepest(problem: Problem, x: Array, length: float, rng: Generator) -> Iterator[Array]:
    """Yield the directions of least and of most curvature at x.

    They come from the Hessian on a Krylov space, where a difference of gradients stands for each product with it.
    """
    basis: list[Array] = []
    images = []
    vector = rng.standard_normal(len(x))
    for _ in range(min(len(x), 30)):
        for known in basis * 2:  # the second pass removes what rounding left
            vector = vector - (vector @ known) * known
        if not 0 < norm(vector) < np.inf:
            break
        basis.append(vector / norm(vector))
        vector = (problem.gradient(x + length * basis[-1]) - problem.gradient(x)) / length
        images.append(vector)
    projected_hessian = np.nan_to_num(np.array(basis) @ np.array(images).T)
    for direction in np.linalg.eigh(projected_hessian + projected_hessian.T)[1].T[[0, -1]] @ np.array(basis):
        yield direction / norm(direction)


@claim("stated-constants", "The constants that were stated are true", section=sections.OWN_PARTS)
@on_problem(lambda problem: _has_own_loss(problem) and problem.constants is not None, effort=0.1)
def constants_are_true(problem: Problem, rng: Generator) -> None:
    r"""Samples keep to the stated $\mu$, $L$, $L_n$ and $\sigma_0$ or $\kappa$. A sample can show a constant
    wrong, and never right. If one is wrong, no bound is applied, so that no theorem takes the blame."""
    stated = problem.constants
    assert stated is not None
    count = 200
    noise_at = _batch_noise(problem, rng, count, 1)
    floor = _ROUNDING * norm(problem.gradient(0 * problem.solution))
    sizes = norm(noise_at(problem.solution), axis=1)
    faults = []
    if stated.noise is not None and not sizes.max() <= stated.noise * (1 + 1e-6) + floor:
        faults.append(f"noise = {stated.noise:.4g} is too small: a sample has a noise of {sizes.max():.4g} at x*")
    if stated.subgaussian is not None:
        # By Markov's inequality, a share of at most 2 exp(−t) of the samples has ‖n‖² > t κ².
        levels = np.array([1, 2, 4, 8, 25])
        beyond = (sizes[:, None] > np.sqrt(levels) * stated.subgaussian + floor).sum(axis=0)
        if (scipy.stats.binom.sf(beyond - 1, count, 2 * np.exp(-levels)) < TEST_LEVEL / 100).any():
            spread = np.sqrt((sizes**2).mean())
            faults.append(f"subgaussian = {stated.subgaussian:.4g} is too small for a noise of about {spread:.4g}")
    x = _random_point(problem, rng)
    length = _scale(problem) * 10 ** rng.uniform(-2, 0)
    slack = 1e-6 * stated.lipschitz + (floor + _ROUNDING * sizes.max()) / length
    for direction in _flattest_and_steepest(problem, x, length, rng):
        mean = (problem.gradient(x + length * direction) - problem.gradient(x)) / length
        apart = (noise_at(x + length * direction) - noise_at(x)) / length
        if not mean @ direction >= stated.mu - slack:
            faults.append(f"mu = {stated.mu:.4g} is too large: f has a curvature of {mean @ direction:.4g}")
        for name, limit, seen in (
            ("lipschitz", stated.lipschitz, max(norm(mean), norm(mean + apart, axis=1).max())),
            ("noise_lipschitz", stated.noise_lipschitz, norm(apart, axis=1).max()),
        ):
            if not seen <= limit + slack:
                faults.append(f"{name} = {limit:.4g} is too small: a sample needs {seen:.4g}")
    last_for_each_constant = {fault.split()[0]: fault for fault in faults}
    require(not faults, "; ".join(last_for_each_constant.values()))
