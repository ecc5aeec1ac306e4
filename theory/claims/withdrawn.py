"""These claims of earlier releases are now remarks. They run only when named, or when a stored file is replayed."""

from ..bounds import assumptions as needs
from ..bounds.constants import Constants, Parameters
from ..checking.claim import claim
from ..checking.evidence import Verdict
from ..checking.properties import for_all, require
from . import sections


@claim(
    "capped-zeta",
    "A capped ζ is covered by the theory",
    "Section 4.1",
    fault="overstated",
    repair="thm-3.9-sharp",
    section=sections.ERRATA,
    expected=Verdict.REFUTED,
)
@for_all(examples=[{"mu": 2e-5, "lipschitz": 0.25002, "step": 0.4, "cap": 2.0}])
def capped_zeta(mu: float, lipschitz: float, step: float, cap: float) -> None:
    r"""The experiments start $\zeta$ at 1 and add 1 in each iteration, and the text says that the theory covers this
    choice if the number of additions is capped. That is so for Theorem 3.4. But one addition makes $\zeta = 2$, and
    Theorems 3.6 and 3.9 need $\zeta < 2$. The experiments' $\beta_k$ and step are outside the theory too, which the
    paper does not deny. Our sharp forms cover any cap, though only for far better conditioned problems. This only
    compares the cap with 2, so it is a remark on the text, and no counterexample to any theorem."""
    constants = Constants(
        mu=mu, lipschitz=lipschitz, noise=0, noise_lipschitz=0, distance=1, dual_margin=1, primal_margin=1
    )
    otherwise_right = needs.of_method(constants, Parameters.of_theorem(constants, 256, zeta=cap))
    uncovered = needs.first_failure(otherwise_right, (needs.TUNING,))
    require(not uncovered, f"no step and no c put ζ = {cap:g} under Theorems 3.6 and 3.9, which need ζ < 2")
    found = needs.of_method(constants, Parameters(step, 256, c=1.0, zeta=cap))
    failure = needs.first_failure(found, (needs.SCHEDULE, needs.TUNING))
    asked = Parameters.of_theorem(constants, 256)
    require(
        not failure,
        f"ζ is covered, but not the rest of the setting. {failure}. At L/μ = {lipschitz / mu:,.0f} the theory asks for "
        f"α = {asked.step:.2g}, not {step}, and k̲ = {asked.k_lower:,}",
    )
