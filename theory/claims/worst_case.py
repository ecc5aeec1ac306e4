"""Claims that the bounds on one step are its true worst case, which a semidefinite program computes."""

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


class Setting(NamedTuple):
    """f has μ = 1. The point is at most 1 from where it is compared, and its gradient is wrong by at most `error`."""

    smoothness: float
    step: float
    tau: float
    error: float

    @property
    def q(self) -> float:
        return contraction(
            Constants(
                mu=1, lipschitz=self.smoothness, noise=0, noise_lipschitz=0, distance=1, dual_margin=1, primal_margin=1
            ),
            self.step,
        )

    @property
    def short(self) -> bool:
        """The step does not overshoot, so that the worst case points the same way as x − x*."""
        return self.step * (1 + self.smoothness) <= 2


SETTINGS = (
    Setting(1.5, 1 / 1.5**2, 0.5, 0.0),
    Setting(1.5, 1 / 1.5**2, 0.1, 0.3),
    Setting(4.0, 1 / 16, 0.25, 2.0),
    Setting(10.0, 0.1, 0.9, 0.5),
    Setting(4.0, 0.48, 0.5, 0.5),
)


def _prox_gradient_step(setting: Setting, share: float = 1.0) -> tuple[Program, Exact, Exact, Exact]:
    """Two steps, from points `share`·x apart with ‖x‖ ≤ 1. Returns x, and the differences of their z and their y."""
    program, (smoothness, step, _, radius) = Program(4 if setting.error else 3), map(Fraction, setting)
    x, gradient, y, *error = program.basis
    z = Fraction(share) * (x - step * gradient) - step * sum(error)
    program.within(x, Fraction(1))
    program.acute(gradient - x, smoothness * x - gradient)  # all that two points reveal about f
    program.acute(z - y, y)  # and about r
    if error:
        program.within(error[0], radius)
    return program, x, z, y


def _row(setting: Setting, quantity: str, program: Program, u: Exact, bound: float, tight: bool) -> WorstCase:
    """The solver's word is taken for a refutation and for tightness. That the bound holds takes a certificate."""
    worst, allowed = program.longest(u), Fraction(bound) * (1 + _ACCURACY)
    holds = worst <= allowed and (worst >= bound * (1 - _ACCURACY) or not tight)
    if holds and not program.proves(u, allowed, program.multipliers(u, allowed)):
        raise Undecided
    return WorstCase(Verdict.SUPPORTED if holds else Verdict.REFUTED, quantity, *setting, worst, bound, tight)


def _evidence(rows_of: Callable[[Setting], Iterator[WorstCase]]) -> Evidence:
    try:
        rows = [row for setting in SETTINGS for row in rows_of(setting)]
    except Undecided:
        return Evidence(Verdict.INCONCLUSIVE, "a semidefinite program was not solved accurately")
    for row in rows:
        if row.verdict is Verdict.REFUTED:
            summary = f"{row.quantity} reaches {row.worst:.6g}, and its bound is {row.bound:.6g}"
            return Evidence(Verdict.REFUTED, summary, rows)
    ratios, tight = [row.bound / row.worst for row in rows], sum(row.tight for row in rows)
    summary = f"certified to a millionth in {len(rows)} semidefinite programs, and attained in the {tight} tight ones"
    return Evidence(Verdict.SUPPORTED, summary, rows, (min(ratios), float(np.median(ratios))))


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

    def rows(setting: Setting) -> Iterator[WorstCase]:
        program, _, _, y = _prox_gradient_step(setting)
        yield _row(
            setting, "‖y − x*‖", program, y, steps.forward_radius(setting.q, setting.step, 1.0, setting.error), True
        )
        printed = paper.one_step_distance(1.0, setting.smoothness, setting.step, 1.0, setting.error)
        yield _row(setting, "‖y − x*‖, paper's bound", program, y, printed, False)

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

    def rows(setting: Setting) -> Iterator[WorstCase]:
        numbers, tau = (setting.q, setting.step, setting.tau, 1.0, setting.error), Fraction(setting.tau)
        program, x, _, y = _prox_gradient_step(setting)
        yield _row(setting, "‖x⁺ − x*‖", program, (1 - tau) * x + tau * y, steps.next_distance(*numbers), setting.short)
        program, stride, _, change = _prox_gradient_step(setting, share=setting.tau)
        following = (1 - tau) * stride + change
        yield _row(setting, "‖y⁺ − x⁺‖", program, following, steps.next_prox_residual(*numbers), setting.short)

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

    def rows(setting: Setting) -> Iterator[WorstCase]:
        program, _, z, _ = _prox_gradient_step(setting)
        step = setting.step
        yield _row(setting, "‖z − z*‖", program, z, steps.forward_radius(setting.q, step, 1.0, setting.error), True)
        printed = step * (paper.forward_gain(setting.smoothness, step) + setting.error)
        yield _row(setting, "‖z − z*‖, paper's bound", program, z, printed, False)
        program, margin = Program(2), Fraction(1, 4)
        pull, offset = program.basis
        program.within(pull, 1 - margin)
        program.within(offset, Fraction(steps.safe_radius(step, float(margin))))
        yield _row(setting, "‖z_g‖ at λ = 1, δ* = ¼", program, offset - Fraction(step) * pull, step, True)

    return _evidence(rows)
