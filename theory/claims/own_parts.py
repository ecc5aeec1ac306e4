"""These claims are about a user's own loss, penalty and constants. They are checked before any theorem is."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol, runtime_checkable

import cvxpy as cp
import numpy as np
import scipy  # loads scipy.stats, which is slow, only on first use

from spstorm import InputError

from .._solver import Array, is_built_in
from ..checking.binomial import TEST_LEVEL
from ..checking.claim import claim
from ..checking.on_problem import on_problem
from ..checking.properties import Undecided, require, require_at_most
from ..checking.ranks import is_larger
from ..checking.reference import solve
from ..problems.own_calls import OwnPenalty, at_each, called, value_of
from ..problems.own_losses import OwnStream, OwnSum
from ..problems.precision import SINGLE, holds_single_precision, rounding_near
from ..problems.problem import Problem
from ..problems.sample_bias import sample_bias
from ..problems.source import Rows
from . import sections

Generator = np.random.Generator
norm = np.linalg.norm

_ROUNDING = 1e-9  # relative: a user's code need not be careful with its digits
_SINGLE_ROUNDING = 16 * SINGLE  # the same, for a part that holds numbers in single precision


def _measured_precision(problem: Problem, part: object) -> float:
    """Return the relative rounding of the loss's gradient, or of the penalty's prox, near x*."""
    parts = problem._own_parts
    assert parts is not None
    return parts.gradient_precision if part is problem.loss else parts.prox_precision


def _least_rounding(problem: Problem, part: object) -> float:
    """Return the relative error that a part is allowed anywhere."""
    return max(_measured_precision(problem, part), _SINGLE_ROUNDING if holds_single_precision(part) else _ROUNDING)


def _require_rounding(excess: float, allowed: float, measure: Callable[[], float], fault: str) -> None:
    """Require that rounding explains an excess: that which is `allowed`, or else that and what `measure` finds."""
    require(excess <= allowed or excess <= allowed + measure(), fault)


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
    source = problem._source
    assert isinstance(source, OwnSum)
    x = _random_point(problem, rng)
    _slope_lies_between_gradients(problem, source, x, _random_direction(rng, len(x)))
    rows = rng.integers(source.loss.n_samples, size=3)[[0, 0, 1, 2]]
    _batch_is_the_mean(problem, source, x, rows)


def _slope_lies_between_gradients(problem: Problem, source: OwnSum, x: Array, direction: Array) -> None:
    """Compare the slope of the loss's value over a short step with its gradients at the two ends."""
    value = partial(value_of, source.loss)
    # Over a step that is too short for a coarse value, rounding would excuse any gradient.
    precision = _measured_precision(problem, source.loss)
    step = max(1e-4, np.sqrt(precision)) * float(norm(x) + _scale(problem))
    end = x + step * direction
    here, there = value(x), value(end)
    slope = (there - here) / step
    gradient = problem.gradient(x)
    low = gradient @ direction
    high = problem.gradient(end) @ direction
    size = float(norm(gradient) + norm(problem.gradient(0 * x)))
    of_values = max(1e-13, precision) * (abs(here) + abs(there)) + 2 * problem._rounding.value

    def measured() -> float:
        of_value = rounding_near(value, end, abs(there) + size * _scale(problem))
        return 2 * of_value / step + rounding_near(problem.gradient, end, size)

    _require_rounding(
        float(np.max([low - slope, slope - high])),
        of_values / step + _least_rounding(problem, source.loss) * size,
        measured,
        f"along a line, value has the slope {slope:.6g}, and gradient says from {low:.6g} to {high:.6g}",
    )


def _batch_is_the_mean(problem: Problem, source: OwnSum, x: Array, rows: Rows) -> None:
    """Compare the gradient of some rows with the mean of their own, and that of all rows with the full gradient."""
    singles = np.array([at_each(source.on_rows(row), x) for row in rows[:, None]])
    full = source.gradient(x)
    size = float(norm(singles) + norm(full))
    for name, batch, mean in (
        ("some rows, one of them twice,", rows, singles.mean(axis=0)),
        ("all rows", np.arange(source.loss.n_samples), full),
    ):
        gradient = partial(at_each, source.on_rows(batch))
        apart = float(norm(gradient(x) - mean))
        _require_rounding(
            apart,
            _least_rounding(problem, source.loss) * size,
            partial(rounding_near, gradient, x, size),
            f"the gradient of {name} is {apart:.3g} off their mean",
        )


class _ProxTrial(NamedTuple):
    """A random z, a step, and the prox x of z."""

    penalty: OwnPenalty
    z: Array
    step: float
    x: Array
    least_rounding: float  # the relative error that the penalty is allowed in any case

    @property
    def size(self) -> float:
        """The size of the points, which for a constraint may be that of x even where z is zero."""
        return float(max(norm(self.z), norm(self.x)))

    def prox_rounding(self) -> float:
        """Measure how far rounding may have moved x."""
        return rounding_near(partial(self.penalty.prox, step=self.step), self.z if self.z.any() else self.x, self.size)

    def objective_rounding(self, value: float) -> float:
        """Measure how far rounding may have moved the penalty's `value` at x, and its tangent there."""
        slope = float(norm(self.z - self.x)) / self.step
        of_value = rounding_near(self.penalty.value, self.x, abs(value) + self.size * slope)
        return 2 * of_value + 2 * slope * self.prox_rounding()


def _random_prox(problem: Problem, rng: Generator) -> _ProxTrial:
    """Return a trial at whose step the penalty matters about as much as the loss does."""
    gradient_norm = float(norm(problem.gradient(problem.solution))) or 1.0
    z = _random_point(problem, rng)
    step = (float(norm(z)) or 1.0) / gradient_norm * 10 ** rng.uniform(-2, 1)
    penalty = OwnPenalty(problem.penalty)
    x = penalty.prox(z, step)
    require(bool(np.isfinite(x).all()), f"prox gives NaN or infinity at a step of {step:.3g}")
    return _ProxTrial(penalty, z, step, x, _least_rounding(problem, problem.penalty))


@claim("penalty-prox", "The penalty's prox solves its prox problem", section=sections.OWN_PARTS)
@on_problem(_has_own_penalty)
def prox_of_value(problem: Problem, rng: Generator) -> None:
    r"""If $x$ is the prox of $z$, then $(z - x)/\alpha$ is a subgradient of $r$ there:
    $r(w) \ge r(x) + (z - x)^T (w - x)/\alpha$ for every $w$. It is tried both near $x$ and far from it."""
    trial = _random_prox(problem, rng)
    penalty, z, step, x, _ = trial
    at_x = problem._penalty_value(x)
    slope = (z - x) / step
    require(np.isfinite(at_x), f"value is {at_x} at a point that prox gave")
    allowed = trial.least_rounding * float(abs(at_x) + trial.size * norm(slope))

    def measured(other: Array, at_other: float) -> float:
        distance = float(norm(other - x))
        of_value = rounding_near(penalty.value, other, abs(at_other) + trial.size * float(norm(slope)))
        of_prox = max(trial.prox_rounding(), _measured_precision(problem, problem.penalty) * trial.size)
        return trial.objective_rounding(at_x) + of_prox / step * distance + of_value

    moves = x, -x, z - x, x - z, *(norm(z) * _random_direction(rng, len(z)) for _ in range(4))
    for other in (x + share * move for move in moves for share in (1e-4, 0.03, 1.0)):
        at_other = penalty.value(other)
        gain = at_x + slope @ (other - x) - at_other
        _require_rounding(
            gain,
            allowed,
            partial(measured, other, at_other),
            f"at a step of {step:.3g}, a point {norm(other - x):.3g} from the prox lies {gain:.3g} below its tangent",
        )


@claim("penalty-nonexpansive", "The penalty's prox is firmly non-expansive", section=sections.OWN_PARTS)
@on_problem(_has_own_penalty)
def own_prox_nonexpansive(problem: Problem, rng: Generator) -> None:
    r"""If $x$ and $x'$ are the prox of $z$ and $z'$, then $\|x - x'\|^2 \le (x - x')^T (z - z')$."""
    trial = _random_prox(problem, rng)
    penalty, z, step, x, _ = trial
    for shift in (norm(z) * 10 ** rng.uniform(-3, 0) * _random_direction(rng, len(z)), z * rng.uniform(-0.5, 0.5)):
        shifted = trial._replace(z=z + shift, x=penalty.prox(z + shift, step))
        change = shifted.x - x
        squared, product = float(change @ change), float(change @ shift)
        room = trial.least_rounding * norm(shift) * trial.size
        if squared > product + room:
            rounding = trial.prox_rounding() + shifted.prox_rounding()
            room += rounding * (norm(shift) + rounding)
        require_at_most("‖x − x′‖²", squared, product, room)


@runtime_checkable
class HasExpression(Protocol):
    """A penalty of this kind can write itself as a cvxpy expression."""

    def expression(self, x: cp.Variable) -> cp.Expression: ...


@claim("penalty-cvxpy", "The penalty and its prox agree with cvxpy", section=sections.OWN_PARTS)
@on_problem(lambda problem: _has_own_penalty(problem) and isinstance(problem.penalty, HasExpression), effort=0.15)
def own_prox_against_cvxpy(problem: Problem, rng: Generator) -> None:
    r"""The penalty's value is that of its cvxpy expression, and cvxpy finds no point with a lower
    $\|x - z\|^2/(2\alpha) + r(x)$ than the prox. Its point is a witness, so its accuracy raises no alarm."""
    trial = _random_prox(problem, rng)
    _, z, step, x, _ = trial
    assert isinstance(problem.penalty, HasExpression)
    unit = float(norm(z)) or 1.0
    variable = cp.Variable(len(z))
    name = f"{type(problem.penalty).__name__}.expression(x)"
    term = called(name, problem.penalty.expression, variable)
    if not (isinstance(term, cp.Expression) and term.is_scalar() and term.is_convex()):
        raise InputError(f"{name} must be a cvxpy expression for one number, which cvxpy's rules show to be convex.")
    objective = (cp.sum_squares(variable - z) / 2 + step * term) / unit**2
    solve(cp.Problem(cp.Minimize(objective)))
    cvxpy_objective = objective.value
    witness = variable.value
    if cvxpy_objective is None or not np.isfinite(cvxpy_objective):
        raise Undecided
    variable.value = x
    ours = problem._penalty_value(x)
    value = float(np.asarray(term.value).item())
    _require_rounding(
        abs(ours - value),
        trial.least_rounding * abs(value),
        partial(trial.objective_rounding, value),
        f"value gives {ours:.6g}, and the expression {value:.6g}",
    )
    apart = norm(x - np.asarray(witness)) / unit
    _require_rounding(
        float(np.asarray(objective.value - cvxpy_objective).item()),
        max(1e-7, trial.least_rounding),
        lambda: step * trial.objective_rounding(value) / unit**2,
        f"cvxpy finds a better point, {apart:.2g} of ‖z‖ away from the prox",
    )


def _batch_noise(problem: Problem, rng: Generator, count: int, batch_size: int) -> Callable[[Array], Array]:
    """Return a function from a point to the noise there of `count` batches, which are the same at every point."""
    batches = problem._batches(rng, count, batch_size)()
    return lambda x: batches(np.tile(x, (count, 1))) - problem.gradient(x)


@claim("stream-gradient", "The samples have the stated gradient as their mean", section=sections.OWN_PARTS)
@on_problem(lambda problem: isinstance(problem._source, OwnStream), effort=0.04)
def unbiased_samples(problem: Problem, rng: Generator) -> None:
    r"""A batch's gradient has the mean $\nabla f$, and a batch of 16 has no more noise than the mean of 16 samples has.
    The first is a t-test with room for rare events, along the direction in which other batches found the mean to be
    off. The second is a rank test, in which noises within a factor of two tie."""
    count = 100
    x = problem.solution if rng.integers(2) else _random_point(problem, rng)
    batches = _batch_noise(problem, rng, count, 16)(x)
    require(np.isfinite(batches).all(), "a batch's gradient is NaN or infinite")
    bias = sample_bias(problem, x, rng)
    require(bias is None, f"gradient is about {bias or 0:.2g} away from the mean of the samples")
    means = np.mean([_batch_noise(problem, rng, count, 1)(x) for _ in range(16)], axis=0)
    # Where there is no noise, the two differ by their rounding alone.
    floor = _SINGLE_ROUNDING * (norm(problem.gradient(x)) + norm(problem.gradient(0 * x)))
    require(
        not is_larger(norm(batches, axis=1), 2 * norm(means, axis=1) + floor, TEST_LEVEL / 100),
        "draw ignores batch_size: a batch of 16 is far noisier than the mean of 16 samples",
    )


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
    few_noises = _batch_noise(problem, rng, 8, 1)
    sizes = norm(noise_at(problem.solution), axis=1)
    size = float(norm(problem.gradient(0 * problem.solution)) + sizes.max())

    def rounding_at(x: Array) -> float:
        """Return how far rounding may move the noise of a sample at x, or the gradient."""
        of_mean = rounding_near(problem.gradient, x, size + float(norm(problem.gradient(x))))
        of_sample = rounding_near(lambda point: few_noises(point).ravel(), x, size + stated.lipschitz * float(norm(x)))
        return _least_rounding(problem, problem.loss) * size + of_mean + of_sample

    floor = rounding_at(problem.solution)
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
    slack = 1e-6 * stated.lipschitz + 2 * max(floor, rounding_at(x)) / length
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
