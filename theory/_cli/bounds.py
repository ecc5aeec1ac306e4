"""The `bounds` command evaluates the bounds for constants that the user gives."""

from decimal import Decimal

import click
from click import option

from . import shared
from .shared import WholeNumber

# Between these, fourth powers of the constants and their products stay within floating point.
_LARGEST = 1e30
_SMALLEST = 1 / _LARGEST


@click.command(short_help="Print k̲, U(k) and K for the constants that you give.")
@option("--mu", type=float, required=True, help="μ, the strong convexity of f.")
@option("--lipschitz", type=float, required=True, help="L, the Lipschitz constant of one sample's gradient.")
@option("--noise-lipschitz", type=float, required=True, help="L_n, the Lipschitz constant of ∇ℓ − ∇f.")
@option("--distance", type=float, required=True, help="s₁, a bound on ‖x₁ − x*‖.")
@option(
    "--dual-margin", type=float, required=True, help="δ*, the margin of the zero groups. Values above 1 count as 1."
)
@option(
    "--primal-margin",
    type=float,
    required=True,
    help="Δ*, the least norm of a nonzero group. Values above 1 count as 1.",
)
@option(
    "--batch-size", type=WholeNumber(1, 10**15), required=True, metavar="M", help="m, the number of samples in a batch."
)
@option("--noise", type=float, help="σ₀, a bound on one sample's ‖∇ℓ − ∇f‖ at the solution.")
@option("--subgaussian", type=float, help="κ, the sub-Gaussian constant. It replaces --noise where that is unbounded.")
@shared.step_option
@shared.c_option
@option("--theta", default=2.0, help="The θ of Theorem 3.6, which is at least 2.")
@option("--zeta", default=1.0, help="The ζ of Algorithm 1, in (0, 2).")
@option("--eta", default=0.01, help="η₀, in (0, 6/π²). The bounds fail with probability at most η₀π²/6.")
@option(
    "--at",
    # The limit is a Decimal, because --help would print all 301 digits of an int.
    type=WholeNumber(1, Decimal("1e300")),  # type: ignore[arg-type]
    multiple=True,
    metavar="K",
    help="Give U(k) at this iteration. Repeatable. Default: the sharp K.",
)
@option("--sigma", type=float, help="σ, the bound on the gradient noise in the paper's form.")
@option("--subgradient-bound", type=float, help="G_r, the bound on the penalty's subgradients in the paper's form.")
@option("--direction-bound", type=float, help="G_d, the bound on the directions d_k in the paper's form.")
@shared.json_option
def bounds(
    mu: float,
    lipschitz: float,
    noise_lipschitz: float,
    distance: float,
    dual_margin: float,
    primal_margin: float,
    batch_size: int,
    noise: float | None,
    subgaussian: float | None,
    step: float | None,
    c: float | None,
    theta: float,
    zeta: float,
    eta: float,
    at: tuple[int, ...],
    sigma: float | None,
    subgradient_bound: float | None,
    direction_bound: float | None,
    as_json: bool,
) -> None:
    """Print k̲, U(k) and K for these constants. Without --step and --c, the method is that of Theorem 3.6."""
    from spstorm import InputError

    from .._solver import number
    from ..bounds.constants import Constants, chosen_method, failure_probability
    from ..bounds.interface import Bounds
    from ..bounds.summary import summarise
    from ..report.bounds import print_bounds
    from ..suite.flags import check_method_flags

    check_method_flags(step, c)
    number("--theta", theta, at_least=2)
    positive = _given(mu=mu, lipschitz=lipschitz, primal_margin=primal_margin)
    noises = _given(noise=noise, subgaussian=subgaussian)
    nonnegative = noises | _given(noise_lipschitz=noise_lipschitz, distance=distance, dual_margin=dual_margin)
    for_paper_form = _given(sigma=sigma, subgradient_bound=subgradient_bound, direction_bound=direction_bound)
    _check_sizes(positive, may_be_zero=False)
    _check_sizes(nonnegative | for_paper_form, may_be_zero=True)
    _check_sizes(_given(theta=theta, zeta=zeta, eta=eta, step=step, c=c), may_be_zero=False)
    if len(noises) != 1:
        raise InputError("Give either --noise, or --subgaussian for unbounded noise.")
    if lipschitz < mu:
        raise InputError(f"--lipschitz must be at least --mu, {mu:g}, not {lipschitz:g}.")
    if zeta >= 2:
        raise InputError(f"--zeta must be less than 2, not {zeta:g}.")
    if failure_probability(eta) >= 1:
        raise InputError(f"--eta must be less than 6/π² = 0.608, not {eta:g}.")
    if 0 < len(for_paper_form) < 3:
        raise InputError("The paper's form needs all three of --sigma, --subgradient-bound and --direction-bound.")

    constants = Constants(**positive, **nonnegative, **for_paper_form)
    method = chosen_method(constants, step, c, theta, zeta)
    sharp = Bounds(constants, method, batch_size=batch_size, form="sharp", eta_0=eta)
    paper = Bounds(constants, method, batch_size=batch_size, form="paper", eta_0=eta)
    summary = summarise(sharp, paper, at)
    if as_json:
        shared.print_record(summary)
    else:
        print_bounds(summary)


def _given(**values: float | None) -> dict[str, float]:
    """Return the values that are not None, by name."""
    return {name: value for name, value in values.items() if value is not None}


def _check_sizes(values: dict[str, float], may_be_zero: bool) -> None:
    """Raise InputError for the first value that is negative, not finite, or too large or small to compute with."""
    from spstorm import InputError

    from .._solver import number

    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        size = number(flag, value, above=None if may_be_zero else 0, at_least=0)
        if size != 0 and not _SMALLEST <= size <= _LARGEST:
            raise InputError(f"{flag} must lie between 1e-30 and 1e30, not {value}. Rescale the problem.")
