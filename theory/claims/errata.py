"""These statements of the paper need care. Each is expected to be refuted, and names a repair that holds."""

import math

import numpy as np
from hypothesis import strategies as st
from scipy import optimize, special

import spstorm

from ..bounds import assumptions as needs
from ..bounds.constants import Constants, Parameters
from ..bounds.interface import Bounds
from ..checking.claim import ALL_LINES, claim
from ..checking.criteria import IdentifiedByK
from ..checking.evidence import Verdict
from ..checking.inequality import Inequality, at_most
from ..checking.properties import Measures, for_all, require, require_at_most
from ..problems.penalties import NonNegative
from ..problems.quadratic import QuadraticStream
from ..problems.strategies import between, magnitudes
from ..proofs import dependencies as proofs
from ..runs.quantities import Flags, identification_time
from ..runs.solver_runs import full_trace
from ..runs.trajectory import Trajectory
from . import sections
from .lemmas import direction_within_lemma

_TINY_MARGIN = 2.0**-200


def _scalar_problem(margin: float, lipschitz: float) -> tuple[QuadraticStream, Constants]:
    """Return the loss f = ½(x − 1 + δ)², without noise, and its constants for r = |x| and x₁ = 1.

    The solution is zero, and δ* is the given margin δ.
    """
    constants = Constants(
        mu=1,
        lipschitz=lipschitz,
        smoothness=1,
        noise=0,
        noise_lipschitz=0,
        distance=1,
        dual_margin=margin,
        primal_margin=1,
        subgradient_bound=1,
        solution_gradient=1 - margin,
    )
    return QuadraticStream(np.eye(1), np.zeros(1), np.array([margin - 1])), constants


def _measured_time(loss: QuadraticStream, parameters: Parameters, steps: int) -> float:
    """Return the iteration from which the solver's y_k stays zero, or infinity if the run ends before that."""
    y = full_trace(loss, spstorm.GroupL1([0]), parameters.method, steps, batch_size=1, start=[1.0]).y
    time = int(identification_time(np.arange(1, steps + 1), y[:, 0] == 0))
    return time if time <= steps else math.inf


def _predicted_time(margin: float, parameters: Parameters) -> float:
    """Return the closed form of the time to identify on the scalar problem.

    Until y_k is zero, x_k + δ shrinks by the factor 1 − ατ_k in each step. From k̲ on, the product of these factors is
    a ratio of gamma functions. A time before k̲ counts as k̲.
    """
    step = parameters.step
    first = parameters.k_lower
    power = step * parameters.zeta * parameters.c
    at_first = (1 + margin) * (1 - step * parameters.zeta / 2) ** (first - 1)

    def excess(log_k: float) -> float:
        shrunk = special.poch(math.exp(log_k) + 1, -power) / special.poch(first + 1, -power)
        return float(at_first * shrunk * (1 - step) / margin - 1)

    if excess(math.log(first)) <= 0:
        return float(first)
    return float(math.ceil(math.exp(optimize.brentq(excess, math.log(first), 600, xtol=1e-13))))


def _paper_time(constants: Constants, parameters: Parameters) -> float:
    """Return the paper's K, even where the step is not the one that the formula was derived for."""
    return Bounds(constants, parameters.method, batch_size=1, form="paper")._paper.identification_time


@claim(
    "thm-3.9-any-step",
    "K grows like 1/δ*⁴ whatever the step",
    "Proof of Theorem 3.9",
    fault="gap in the proof",
    repair="thm-3.9-fixed-step",
    section=sections.ERRATA,
    depends_on=["prox", "move"],
    expected=Verdict.REFUTED,
)
@for_all(examples=[{"step": 1 / 32, "margin": 2.0**-14}])
def any_step(step: float, margin: float) -> None:
    r"""The theorem does not fix $\alpha$, though its proof uses Theorem 3.6, which does. Take $f = \frac{1}{2}(x - 1 +
    \delta)^2$, $r = |x|$, no noise, $x_1 = \zeta = 1$, $c = 4$ and $\alpha = 1/32$. The time to identify has a closed
    form, which the solver must match at $\delta = 1/2$ and $1/4$. It grows like $\delta^{-8}$, and so overtakes
    $(C_{41}/\delta)^4$ for any $C_{41}$ free of $\delta$. That reading is refuted. The theorem asks only for
    constants free of $k$, so it is not false: the gap is in its proof."""
    parameters = Parameters(step, 1, c=4.0, zeta=1.0)
    times = []
    for reachable in (1 / 2, 1 / 4):
        times.append(_predicted_time(reachable, parameters))
        loss, _ = _scalar_problem(reachable, 1.0)
        measured = _measured_time(loss, parameters, int(times[-1]) + 100)
        if measured != times[-1]:
            raise RuntimeError(f"the solver identifies at k = {measured:,}, and the closed form at {times[-1]:,.0f}")
    _, constants = _scalar_problem(margin, 1.0)
    time = _predicted_time(margin, parameters)
    K = _paper_time(constants, parameters)
    require(
        time <= K,
        f"it takes {times[0]:,.0f} steps at δ = 1/2, {times[1]:,.0f} at 1/4, "
        f"and by the closed form {time:.1e} at {margin:.1e}, where K = {K:.1e}".replace("e+", "e"),
    )


@claim(
    "thm-3.9-fixed-step",
    "With α = μ/L², the same example keeps to K",
    "Theorem 3.9",
    section=sections.ERRATA,
    depends_on=["estimate", "prox", "move"],
    proof=proofs.argument("theorem-parameters paper-radius c41 paper-time", proofs.LOGARITHMS),
)
@for_all(lipschitz=between(1, 6), zeta=between(0.2, 1.9), halvings=st.integers(1, 16), effort=0.25)
def fixed_step(lipschitz: float, zeta: float, halvings: int) -> Measures:
    r"""Add the hypothesis $\alpha = \mu/L^2$. The same example, with any valid $L$ and $\zeta$, then identifies when
    its closed form says, and keeps the support to the end of a run of 50,000 steps. As $\delta$ falls to $2^{-200}$,
    that time stays below the paper's $K$ and grows no faster than $K$ does. So the runs bear on the rate of $K$. They
    say little on its size, which is over a million times the time: only the proved steps check that."""
    loss, constants = _scalar_problem(2.0**-halvings, lipschitz)
    parameters = Parameters.of_theorem(constants, 1, zeta=zeta)
    measured = _measured_time(loss, parameters, 50_000)
    latest = _predicted_time(2.0**-halvings, parameters)
    require(measured <= latest + 1, f"the solver identifies at k = {measured:,}, and the closed form by {latest:,.0f}")
    K = _paper_time(constants, parameters)
    far_time = _predicted_time(_TINY_MARGIN, parameters)
    far_K = _paper_time(_scalar_problem(_TINY_MARGIN, lipschitz)[1], parameters)
    require_at_most("the growth of the time to identify", far_time / latest, far_K / K)
    return require_at_most("the time to identify", measured, K)


def _x_has_the_support(run: Trajectory) -> Flags:
    return ~run.problem._has_wrong_support(run.x)


@claim(
    "support-of-x",
    "On the theorems' schedule, x_k has the support too",
    "Section 4.2",
    fault="loose wording",
    repair="thm-3.9-sharp",
    section=sections.ERRATA,
    needs=needs.SHARP_SUPPORT,
    criterion=IdentifiedByK(_x_has_the_support),
    cases=lambda case: case.name == "quadratic",
    expected=Verdict.REFUTED,
)
def support_of_x(run: Trajectory) -> Inequality:
    r"""Section 4.2 describes its metrics on the support of $x_k$, while the theorem is about $y_k$. Since $x_{k+1}$
    mixes $x_k$ with $y_k$, in exact arithmetic it keeps every group that any $y_j$ had. These runs show that on the
    theorems' schedule, which Section 4 does not use. On its own schedule a dropped group underflows to zero within 180
    iterations, so the two supports soon agree on a computer. The published tables are not affected."""
    return at_most(identification_time(run.k, _x_has_the_support(run)), run.bounds.K)


@claim(
    "lem-a.4-subgradient",
    "A bound on ∂r at x_k suffices for Lemma A.4's constant",
    "Assumption 3.2(2), in the proof of Lemma A.4",
    fault="loose wording",
    repair="lem-a.4",
    section=sections.ERRATA,
    depends_on=ALL_LINES,
    expected=Verdict.REFUTED,
)
@for_all(examples=[{"pull": 10.0}])
def subgradient_at_the_iterate(pull: float) -> None:
    r"""The assumption bounds $\partial r(x_k)$, and the proof uses the bound at the prox point. Let $r$ be the
    constraint $x \ge 0$, $f = \frac{1}{2}(x + 10)^2$ and $x_1 = \alpha = 1$. Every $x_k$ is positive, so $G_r = 0$,
    and the proof's $G_d = G_r + c_\alpha + c_e$ is 1. What is refuted is that constant, not that some $G_d$ exists.
    The paper's own comment on the assumption reads it as holding for all $x$, which is the repair, and is true of the
    group penalty."""
    loss = QuadraticStream(np.eye(1), np.zeros(1), np.array([pull]))
    trace = full_trace(loss, NonNegative(1), spstorm.SPStorm(1.0, c=4), 100, start=[1.0])
    if not (trace.x > 0).all():
        raise RuntimeError("an iterate reached the boundary, where ∂r is unbounded")
    direction_within_lemma(loss.gradient, NonNegative(1), trace, 1.0, subgradient_bound=0.0)


def _root_of_log_below(k: float, exponent: float) -> Measures:
    """Require √(log k / k) ≤ 1/k^exponent."""
    return require_at_most("√(log k / k)", math.sqrt(math.log(k) / k), k**-exponent)


@claim(
    "thm-3.9-exponent",
    "√(log k / k) ≤ 1/k⁴",
    "Proof of Theorem 3.9",
    fault="typo",
    repair="thm-3.9-exponent-repaired",
    section=sections.ERRATA,
    expected=Verdict.REFUTED,
)
@for_all(examples=[{"k": 10}])
def exponent_as_printed(k: float) -> None:
    r"""The proof twice writes $\sqrt{\log k / k} \le 1/k^4$. Its footnote has the intended exponent."""
    _root_of_log_below(k, 4)


@claim(
    "thm-3.9-exponent-repaired",
    "√(log k / k) ≤ 1/k^¼",
    "Proof of Theorem 3.9",
    section=sections.ERRATA,
    proof=proofs.argument("root-of-log", proofs.LOGARITHMS, proofs.ROOT_OF_LOG),
)
@for_all(k=st.integers(1, 100) | magnitudes(0, 15))
def exponent_repaired(k: float) -> Measures:
    r"""$\sqrt{\log k / k} \le k^{-1/4}$ for all $k \ge 1$, which is what the proof needs."""
    return _root_of_log_below(k, 1 / 4)
