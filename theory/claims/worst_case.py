"""These claims say that the bounds on one step are its true worst case, which a semidefinite program computes."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..bounds import paper, steps
from ..bounds.constants import Constants, contraction
from ..checking.check import Budget
from ..checking.claim import claim
from ..checking.evidence import Evidence, Verdict, WorstCase
from ..checking.properties import Undecided
from ..proofs import dependencies as proofs
from ..proofs.performance_estimation import Exact, Program
from . import sections

_ACCURACY = Fraction(1, 10**6)  # relative; the programs are solved to 1e-9


class StepParameters(NamedTuple):
    """These numbers define the worst case of one step, on a function f with μ = 1.

    The point is at most 1 away from the point that it is compared with, and its gradient is wrong by at most `error`.
    """

    smoothness: float
    step: float
    tau: float
    error: float

    @property
    def q(self) -> float:
        """Return the factor by which a gradient step contracts distances."""
        constants = Constants(
            mu=1, lipschitz=self.smoothness, noise=0, noise_lipschitz=0, distance=1, dual_margin=1, primal_margin=1
        )
        return contraction(constants, self.step)

    @property
    def is_short(self) -> bool:
        """Return whether the step does not overshoot, so that the worst case points the same way as x − x*."""
        return self.step * (1 + self.smoothness) <= 2


STEP_PARAMETERS = (
    StepParameters(smoothness=1.5, step=1 / 1.5**2, tau=0.5, error=0.0),
    StepParameters(smoothness=1.5, step=1 / 1.5**2, tau=0.1, error=0.3),
    StepParameters(smoothness=4.0, step=1 / 16, tau=0.25, error=2.0),
    StepParameters(smoothness=10.0, step=0.1, tau=0.9, error=0.5),
    StepParameters(smoothness=4.0, step=0.48, tau=0.5, error=0.5),
)


def _prox_gradient_step(parameters: StepParameters, share: float = 1.0) -> tuple[Program, Exact, Exact, Exact]:
    """Set up the program for two prox-gradient steps, from points that are `share`·x apart with ‖x‖ ≤ 1.

    Return the program, x, the difference of the two steps' z, and the difference of their y.
    """
    smoothness, step, _, radius = map(Fraction, parameters)
    program = Program(4 if parameters.error else 3)
    x, gradient, y, *error = program.basis
    z = Fraction(share) * (x - step * gradient) - step * sum(error)
    program.within(x, Fraction(1))
    program.acute(gradient - x, smoothness * x - gradient)  # all that two points reveal about f
    program.acute(z - y, y)  # all that two points reveal about r
    if error:
        program.within(error[0], radius)
    return program, x, z, y


def _row(parameters: StepParameters, quantity: str, program: Program, u: Exact, bound: float, tight: bool) -> WorstCase:
    """Compare the largest ‖u‖ that the program allows with `bound`, which it must also attain if `tight`.

    The numerical solution is enough for a refutation and for tightness. That the bound holds takes an exact
    certificate.
    """
    worst = program.longest(u)
    allowed = Fraction(bound) * (1 + _ACCURACY)
    holds = worst <= allowed and (worst >= bound * (1 - _ACCURACY) or not tight)
    if holds and not program.proves(u, allowed, program.multipliers(u, allowed)):
        raise Undecided
    verdict = Verdict.SUPPORTED if holds else Verdict.REFUTED
    return WorstCase(verdict=verdict, quantity=quantity, **parameters._asdict(), worst=worst, bound=bound, tight=tight)


def _evidence(rows_of: Callable[[StepParameters], Iterator[WorstCase]]) -> Evidence:
    """Return the evidence from the rows that `rows_of` yields for each of `STEP_PARAMETERS`."""
    try:
        rows = [row for parameters in STEP_PARAMETERS for row in rows_of(parameters)]
    except Undecided:
        return Evidence(Verdict.INCONCLUSIVE, "a semidefinite program was not solved accurately")
    for row in rows:
        if row.verdict is Verdict.REFUTED:
            summary = f"{row.quantity} reaches {row.worst:.6g}, and its bound is {row.bound:.6g}"
            return Evidence(Verdict.REFUTED, summary, rows)
    ratios = [row.bound / row.worst for row in rows]
    tight = sum(row.tight for row in rows)
    summary = f"certified to a millionth in {len(rows)} semidefinite programs, and attained in the {tight} tight ones"
    return Evidence(Verdict.SUPPORTED, summary, rows, looseness=(min(ratios), float(np.median(ratios))))


@claim(
    "worst-contraction",
    "A prox-gradient step contracts by q",
    "Proof of Theorem 3.6, and our form",
    section=sections.WORST_CASE,
    proof=proofs.SEMIDEFINITE_PROGRAM.plus(f"{proofs.CONTRACTION_STEPS} one-step-distance"),
)
def contraction_is_exact(budget: Budget) -> Evidence:
    r"""$\|y - x^*\| \le q \|x - x^*\| + \alpha\|\epsilon\|$, and some problem attains it. The paper's own one-step
    inequality is shown beside it. The worst case over all problems is computed as a semidefinite program."""

    def rows(parameters: StepParameters) -> Iterator[WorstCase]:
        program, _, _, y = _prox_gradient_step(parameters)
        yield _row(
            parameters,
            "‖y − x*‖",
            program,
            y,
            steps.forward_radius(parameters.q, parameters.step, 1.0, parameters.error),
            tight=True,
        )
        printed = paper.one_step_distance(1.0, parameters.smoothness, parameters.step, 1.0, parameters.error)
        yield _row(parameters, "‖y − x*‖, paper's bound", program, y, printed, tight=False)

    return _evidence(rows)


@claim(
    "worst-stabilised-step",
    "The stabilised step",
    section=sections.WORST_CASE,
    proof=proofs.SEMIDEFINITE_PROGRAM.plus(f"{proofs.CONTRACTION_STEPS} next-distance next-stride"),
)
def stabilised_step_is_exact(budget: Budget) -> Evidence:
    r"""For $x^+ = x + \tau(y - x)$: $\|x^+ - x^*\| \le (1 - \tau(1-q)) \|x - x^*\| + \tau\alpha\|\epsilon\|$, and
    $\|y^+ - x^+\| \le (1 - \tau(1-q)) \|y - x\| + \alpha\|\epsilon^+ - \epsilon\|$. Both are attained when
    $\alpha \le 2/(\mu + L)$."""

    def rows(parameters: StepParameters) -> Iterator[WorstCase]:
        numbers = parameters.q, parameters.step, parameters.tau, 1.0, parameters.error
        tau = Fraction(parameters.tau)
        program, x, _, y = _prox_gradient_step(parameters)
        yield _row(
            parameters,
            "‖x⁺ − x*‖",
            program,
            (1 - tau) * x + tau * y,
            steps.next_distance(*numbers),
            parameters.is_short,
        )
        program, prox_residual, _, change = _prox_gradient_step(parameters, share=parameters.tau)
        following = (1 - tau) * prox_residual + change
        yield _row(parameters, "‖y⁺ − x⁺‖", program, following, steps.next_prox_residual(*numbers), parameters.is_short)

    return _evidence(rows)


@claim(
    "worst-radius",
    "The radius of the sufficient condition",
    "Theorem 3.8, and the proof of Theorem 3.9",
    section=sections.WORST_CASE,
    proof=proofs.SEMIDEFINITE_PROGRAM.plus("contraction forward-radius forward-gain sufficient-condition"),
)
def radius_is_exact(budget: Budget) -> Evidence:
    r"""Theorem 3.8 needs $\|z - z^*\| < \alpha\delta^*$. The worst case of $\|z - z^*\|$ is exactly $q \|x - x^*\| +
    \alpha\|\epsilon\|$, where the paper uses $(1 + \alpha L) \|x - x^*\| + \alpha\|\epsilon\|$. And the radius
    $\alpha\delta^*$ cannot be widened: from that far, $\|z_g\|$ reaches the threshold $\alpha\lambda_g$."""

    def rows(parameters: StepParameters) -> Iterator[WorstCase]:
        program, _, z, _ = _prox_gradient_step(parameters)
        step = parameters.step
        yield _row(
            parameters,
            "‖z − z*‖",
            program,
            z,
            steps.forward_radius(parameters.q, step, 1.0, parameters.error),
            tight=True,
        )
        printed = step * (paper.forward_gain(parameters.smoothness, step) + parameters.error)
        yield _row(parameters, "‖z − z*‖, paper's bound", program, z, printed, tight=False)
        program = Program(2)
        margin = Fraction(1, 4)
        gradient, offset = program.basis
        program.within(gradient, 1 - margin)
        program.within(offset, Fraction(steps.safe_radius(step, float(margin))))
        yield _row(parameters, "‖z_g‖ at λ = 1, δ* = ¼", program, offset - Fraction(step) * gradient, step, tight=True)

    return _evidence(rows)
