"""These functions make the records that the shipped bounds take, with symbols in place of numbers."""

from types import SimpleNamespace
from typing import cast

from ..bounds.constants import Constants, Parameters
from ..bounds.paper import PaperBounds, PathBounds
from .lifting import lifted
from .symbols import given, non_negative, positive


def constants(**known: float | None) -> Constants:
    """Return a stand-in for `Constants` that has only these fields, and checks none."""
    return cast(Constants, SimpleNamespace(**known))


def schedule(**members: object) -> Parameters:
    """Return parameters with any step, batch size and η₀, any fixed ζ, and c ≥ 1. `members` replace the class's own."""
    step, batch_size, c, zeta, eta_0 = positive("α m c ζ η₀")
    given(c >= 1)
    return lifted(Parameters, **members)(step, cast(int, batch_size), c, zeta, eta_0)


def paper_bounds(parameters: Parameters, **members: object) -> PaperBounds:
    """Return the paper's bounds for any problem. `members` replace their own, and the functions that they call."""
    mu, lipschitz = positive("μ L")
    growth, distance, *path = non_negative("L_n s₁ σ G_r G_d R")
    dual_margin, primal_margin = positive("δ* Δ*")
    problem = constants(
        mu=mu,
        lipschitz=lipschitz,
        noise_lipschitz=growth,
        distance=distance,
        dual_margin=dual_margin,
        primal_margin=primal_margin,
    )
    return lifted(PaperBounds, **members)(problem, parameters, PathBounds(*path))
