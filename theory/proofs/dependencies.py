"""Which steps each claim's argument uses, and what of it no machine has checked."""

from typing import NamedTuple

EXACT_DUALS = "exact-duals"  # a step that the claim's own check takes


class Argument(NamedTuple):
    steps: tuple[str, ...] = ()
    on_paper: tuple[str, ...] = ()

    def plus(self, steps: str = "", *on_paper: str) -> "Argument":
        names = dict.fromkeys([*self.steps, *steps.split()])
        return Argument(tuple(names), tuple(dict.fromkeys(self.on_paper + on_paper)))


_INDUCTION = "induction over k"
_LAWS = "the laws of logarithms and real powers, where a step assumes one"
_CLASS = "what smoothness and convexity say of two points"
_GROUPS = "that the prox works group by group, along each group's own direction"
_NONE = Argument()

_PAPER_ERROR = _NONE.plus(
    "k-lower beta-falls-slowly bounded-paths error-recursion variance-recursion "
    "paper-increment paper-variance paper-error",
    _INDUCTION,
    "Pinelis' inequality",
)
_PAPER_ALL = _PAPER_ERROR.plus("union-bound", "the union bound", _LAWS)
_CONTRACTS = "contraction firmly-nonexpansive forward-radius"
_PAPER_DISTANCE = _PAPER_ALL.plus(
    f"{_CONTRACTS} next-distance theorem-parameters squared-distance paper-distance", _CLASS
)
_SHARP = _NONE.plus(
    f"{_CONTRACTS} next-distance next-stride error-recursion variance-recursion one-iteration "
    "moments batch-noise bessel-bound reach mixture",
    _INDUCTION,
    _CLASS,
    "the supermartingale, its truncation at the first failure, and Ville's inequality",
    "that the mixture covers the chosen interval; Jensen's inequality and the sign of Simpson's error on it",
    "that the bound on the slope of log Ψ_d integrates, and the moments beyond the third",
    "the leaps over many iterations, and how the chance of failure is shared out",
)
_PROGRAM = _NONE.plus(EXACT_DUALS, _CLASS)

ARGUMENTS = {
    "thm-3.4": _PAPER_ERROR,
    "cor-3.5": _PAPER_ALL,
    "thm-3.6": _PAPER_DISTANCE,
    "thm-3.8": _NONE.plus("prox-threshold sufficient-condition", _GROUPS),
    "thm-3.9": _PAPER_DISTANCE.plus(
        "paper-radius forward-gain shares-of-the-rate c41 root-of-log paper-time sufficient-condition"
    ),
    "thm-3.4-sharp": _SHARP.plus("", "the bound at a single iteration"),
    "cor-3.5-sharp": _SHARP,
    "thm-3.6-sharp": _SHARP,
    "step-sharp": _SHARP,
    "thm-3.9-sharp": _SHARP.plus(
        "zero-group group-excess sufficient-condition settled-distance settled-variance settled-stride",
        "how the groups' loop and the envelope put their steps together, and that the boundary falls past k₀",
    ),
    "stream-certificate": _SHARP.plus("distance-from-stride certificate-radius prox-threshold", _GROUPS),
    "prox": _NONE.plus("prox-is-optimal", _GROUPS),
    "prox-dual": _NONE.plus("dual-has-no-gap", _GROUPS),
    "prox-link": _NONE.plus("linking-equation", _GROUPS, "that x* is a fixed point of the prox-gradient step"),
    "prox-support": _NONE.plus("prox-threshold", _GROUPS),
    "prox-moreau": _NONE.plus("linking-equation", _GROUPS),
    "prox-nonexpansive": _NONE.plus("firmly-nonexpansive", _GROUPS),
    "worst-contraction": _PROGRAM.plus(f"{_CONTRACTS} one-step-distance"),
    "worst-stabilised-step": _PROGRAM.plus(f"{_CONTRACTS} next-distance next-stride"),
    "worst-radius": _PROGRAM.plus("contraction forward-radius forward-gain sufficient-condition"),
    "lem-a.1": _NONE.plus("k-lower product-of-betas", "induction over i", _LAWS),
    "lem-a.2-increments": _NONE.plus(
        "beta-falls-slowly paper-increment product-of-betas martingale-increments", "induction over i", _LAWS
    ),
    "thm-3.9-exponent-repaired": _NONE.plus("root-of-log", _LAWS),
}
