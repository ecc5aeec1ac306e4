"""These claims are the parts of the paper's lemma on regularised dual averaging (RDA)."""

import functools
import math

import numpy as np

import spstorm

from .._solver import Array
from ..checking.binomial import CONFIDENCE, TEST_LEVEL, judge_rate
from ..checking.check import Budget
from ..checking.claim import claim
from ..checking.evidence import Evidence, Finding, Inputs, Verdict
from ..checking.properties import for_all, require
from ..checking.reference import UnitProx
from ..problems.penalties import ElasticGroupL1
from ..problems.planting import Recipe, plant
from ..problems.quadratic import QuadraticStream
from ..problems.strategies import magnitudes, prox_inputs
from ..runs.case import seed_for
from . import sections

_PART_1 = "Lemma A.5, part 1"


def _update_is_the_argmin(inputs: Inputs, k: int, alpha: float, quadratic: float) -> None:
    """Run k steps of RDA on a constant gradient d, and compare with argmin dᵀx + r(x) + quadratic·(ρ_k/k)·‖x‖²."""
    d = -np.array(inputs["z"]) / inputs["step"]
    loss = QuadraticStream(np.zeros((len(d), len(d))), np.zeros(len(d)), d)
    penalty = spstorm.GroupL1(inputs["labels"], weights=inputs["lambdas"])
    x = spstorm.solve(loss, penalty, spstorm.RDA(gamma=alpha), iterations=k).x
    step = 1 / (2 * quadratic * alpha * math.sqrt(k) / k)  # by completing the square
    problem = UnitProx(inputs["labels"], inputs["lambdas"], -step * d, step)
    distance = np.linalg.norm(x / problem.unit - problem.answer.x)
    ours, argmin = (", ".join(f"{entry:.4g}" for entry in point) for point in (x, problem.answer.x * problem.unit))
    require(distance <= problem.answer.radius, f"the prox step gives x = {ours}, and cvxpy's minimiser is {argmin}")


_SIMPLEST = {"inputs": {"labels": [0], "lambdas": [1.0], "z": [3.0], "step": 1.0}, "k": 1, "alpha": 1.0}


@claim(
    "lem-a.5",
    "RDA's update as a prox step, as printed",
    _PART_1,
    fault="false as printed",
    repair="lem-a.5-repaired",
    section=sections.DUAL_AVERAGING,
    expected=Verdict.REFUTED,
)
@for_all(examples=[_SIMPLEST])
def update_as_printed(inputs: Inputs, k: int, alpha: float) -> None:
    r"""With $\rho_k = \alpha\sqrt{k}$ and $\alpha_k = \sqrt{k}/\alpha$, the minimiser of
    $d_k^T x + r(x) + \frac{\rho_k}{k} \|x\|^2$ is $\mathrm{prox}_{\alpha_k r}(-\alpha_k d_k)$. This is off by a factor
    of two, as $d = -3$, $r = |x|$ and $k = \alpha = 1$ show. Only the meaning of RDA's tuning constant is affected."""
    _update_is_the_argmin(inputs, k, alpha, quadratic=1.0)


@claim("lem-a.5-repaired", "RDA's update as a prox step, with a factor ½", _PART_1, section=sections.DUAL_AVERAGING)
@for_all(examples=[_SIMPLEST], inputs=prox_inputs(), k=magnitudes(0, 2).map(round), alpha=magnitudes(-2, 2), effort=0.4)
def update_repaired(inputs: Inputs, k: int, alpha: float) -> None:
    r"""The minimiser of $d_k^T x + r(x) + \frac{\rho_k}{2k} \|x\|^2$ is $\mathrm{prox}_{\alpha_k r}(-\alpha_k d_k)$,
    which is the step that the solver's RDA takes."""
    _update_is_the_argmin(inputs, k, alpha, quadratic=0.5)


class _StronglyConvexProblem:
    """This is a planted stream with the penalty r + ½‖x‖², and the lemma's constants for it."""

    convexity = 1.0

    def __init__(self) -> None:
        self.planted = plant(Recipe(active=1, weight=0.15, dual_margin=0.15, mu=0.004, noise=0.3, noise_lipschitz=0.0))
        stream = self.planted.loss
        constants = self.planted.constants
        assert isinstance(stream, QuadraticStream)
        slope = stream.slope - self.convexity * stream.centre
        self.loss = QuadraticStream(stream.hessian, stream.centre, slope, stream.noise)
        self.D = constants.distance
        # ‖x_k‖ ≤ G/μ_r, since d_k is a mean of gradients; so G ≤ ‖∇f(x*)‖ + σ + L(G/μ_r + D).
        at_zero = float(np.linalg.norm(slope)) + constants.noise_size + constants.lipschitz * self.D
        self.G = at_zero / (1 - constants.lipschitz / self.convexity)
        self.alpha = self.G / self.D  # which makes the bound smallest


_problem = functools.cache(_StronglyConvexProblem)


def mean_square_bound(k: int) -> float:
    """Return the bound of part 2 on E‖x_k − x*‖²."""
    problem = _problem()
    return float(2 * (problem.alpha * problem.D**2 + problem.G**2 / problem.alpha) / (problem.convexity * math.sqrt(k)))


def wrong_support_bound(k: int) -> float:
    """Return the bound of part 3 on the probability that x_{k+1} has a wrong support."""
    constants = _problem().planted.constants
    spread = math.sqrt(mean_square_bound(k))
    mean_error = constants.noise_size / math.sqrt(k) + 4 / 3 * constants.lipschitz * spread
    return mean_error / constants.dual_margin + spread / constants.primal_margin


def _final_points(budget: Budget, steps: int, runs: int) -> Array:
    """Return x_{steps + 1} of each run of RDA."""
    problem = _problem()
    penalty = ElasticGroupL1(problem.planted.penalty, problem.convexity)
    method = spstorm.RDA(2 * problem.alpha)  # the lemma's quadratic has no factor ½, which doubles γ
    solve = functools.partial(
        spstorm.solve, problem.loss, penalty, method, iterations=steps, batch_size=1, history=False
    )
    return np.array([solve(seed=seed_for(budget.seed, "rda", steps, run)).x for run in range(runs)])


@claim("lem-a.5-distance", "RDA approaches the solution", "Lemma A.5, part 2", section=sections.DUAL_AVERAGING)
def rda_distance(budget: Budget) -> Evidence:
    r"""If $r$ is $\mu_r$-strongly convex, $\|\nabla\ell\| \le G$ and $\|x^*\| \le D$, then
    $E\|x_k - x^*\|^2 \le 2(\alpha D^2 + G^2/\alpha) / (\mu_r \sqrt{k})$; the lemma's tail bound follows by Markov's
    inequality. The mean is bounded by Hoeffding's inequality, at an iteration late enough that a method which stayed
    at its start would fail."""
    k = 1024
    runs = 1000 if budget.quick else 4000
    problem = _problem()
    squares = np.sum((_final_points(budget, k - 1, runs) - problem.planted.solution) ** 2, axis=1)
    span = (problem.G / problem.convexity + problem.D) ** 2  # no squared distance can be larger
    bound = mean_square_bound(k)
    mean = float(np.minimum(squares, span).mean())

    def hoeffding_radius(level: float) -> float:
        return span * math.sqrt(-math.log(level) / (2 * runs))

    upper = mean + hoeffding_radius(1 - CONFIDENCE)
    lower = mean - hoeffding_radius(TEST_LEVEL)
    if lower > bound or squares.max() > span:
        verdict = Verdict.REFUTED
    elif upper <= bound:
        verdict = Verdict.SUPPORTED
    else:
        verdict = Verdict.INCONCLUSIVE
    row = Finding(verdict=verdict, at_k=k, runs=runs, mean=mean, upper_bound=upper, allowed=bound)
    summary = f"mean {mean:.2g} in {runs:,} runs at k = {k:,}, against a bound of {bound:.2g}"
    return Evidence(verdict, summary, [row], looseness=(bound / mean, bound / mean))


@claim(
    "lem-a.5-support",
    "RDA finds the support at any one iteration",
    "Lemma A.5, part 3",
    section=sections.DUAL_AVERAGING,
)
def rda_support(budget: Budget) -> Evidence:
    r"""If $f$ is strongly convex too, $x_{k+1}$ has a wrong support with probability
    $O(k^{-1/4} / \min\{ \delta^*, \Delta^* \})$. With $A_k$ the root of the bound in part 2, Markov's inequality makes
    that $(\sigma/\sqrt{k} + \frac{4}{3} L A_k)/\delta^* + A_k/\Delta^*$."""
    k = 16384
    runs = 40 if budget.quick else 200
    wrong = _problem().planted._has_wrong_support(_final_points(budget, k, runs))
    row = judge_rate(int(wrong.sum()), runs, wrong_support_bound(k)).but(at_k=k)
    summary = f"{row.failed} of {runs} runs wrong at k = {k:,}, where {row.allowed:.0%} may be"
    return Evidence(row.verdict, summary, [row])
