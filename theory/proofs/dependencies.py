"""The arguments that claims share: the steps of each that a machine proves, and what stays on paper.

A claim names its argument on its decorator, and may add steps of its own there.
"""

from ..checking.claim import Argument

EXACT_DUALS = "exact-duals"  # a step that the claim's own check takes

LOGARITHMS = "the laws of logarithms and real powers, where a step assumes one"
GROUP_BY_GROUP = "that the prox works group by group, along each group's own direction"
CONTRACTION_STEPS = "contraction firmly-nonexpansive forward-radius"
_INDUCTION = "induction over k"
_INTERPOLATION = "what smoothness and convexity say of two points"


def argument(steps: str, *on_paper: str) -> Argument:
    """Return the argument with these steps, named between spaces, and these parts on paper."""
    return Argument().plus(steps, *on_paper)


PAPER_ERROR = argument(
    "k-lower beta-falls-slowly bounded-paths error-recursion variance-recursion "
    "paper-increment paper-variance paper-error",
    _INDUCTION,
    "Pinelis' inequality",
)
PAPER_ERROR_AT_ALL_K = PAPER_ERROR.plus("union-bound", "the union bound", LOGARITHMS)
PAPER_DISTANCE = PAPER_ERROR_AT_ALL_K.plus(
    f"{CONTRACTION_STEPS} next-distance theorem-parameters squared-distance paper-distance", _INTERPOLATION
)
SHARP = argument(
    f"{CONTRACTION_STEPS} next-distance next-stride error-recursion variance-recursion one-iteration "
    "moments batch-noise bessel-bound reach mixture",
    _INDUCTION,
    _INTERPOLATION,
    "the supermartingale, its truncation at the first failure, and Ville's inequality",
    "that the mixture covers the chosen interval; Jensen's inequality and the sign of Simpson's error on it",
    "that the bound on the slope of log Ψ_d integrates, and the moments beyond the third",
    "the blocks of many iterations, and how the chance of failure is shared out",
)
SEMIDEFINITE_PROGRAM = argument(EXACT_DUALS, _INTERPOLATION)
