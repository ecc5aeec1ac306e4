"""`bounds`."""

from typing import Annotated

import typer

from .shared import C, JsonFlag, Step, check_method_flags, print_record

_WIDEST = 1e30  # a range in which fourth powers and their products stay within floating point


def bounds(
    mu: Annotated[float, typer.Option(help="μ, the strong convexity of f.")],
    lipschitz: Annotated[float, typer.Option(help="L, the Lipschitz constant of one sample's gradient.")],
    noise_lipschitz: Annotated[float, typer.Option(help="L_n, the Lipschitz constant of ∇ℓ − ∇f.")],
    distance: Annotated[float, typer.Option(help="s₁, a bound on ‖x₁ − x*‖.")],
    dual_margin: Annotated[float, typer.Option(help="δ*. Values above 1 count as 1.")],
    primal_margin: Annotated[float, typer.Option(help="Δ*. Values above 1 count as 1.")],
    batch_size: Annotated[int, typer.Option(min=1, max=10**15, help="m.")],
    noise: Annotated[float | None, typer.Option(help="σ₀, a bound on one sample's ‖∇ℓ − ∇f‖ at the solution.")] = None,
    subgaussian: Annotated[float | None, typer.Option(help="κ, in place of --noise where that is unbounded.")] = None,
    step: Step = None,
    c: C = None,
    theta: Annotated[float, typer.Option(help="θ ≥ 2, of Theorem 3.6.")] = 2.0,
    zeta: Annotated[float, typer.Option(help="ζ in (0, 2).")] = 1.0,
    eta: Annotated[float, typer.Option(help="η₀ in (0, 6/π²).")] = 0.01,
    at: Annotated[
        list[int] | None,
        typer.Option(min=1, max=10**300, metavar="K", help="Give U(k) here. May repeat. Default: the sharp K."),
    ] = None,
    sigma: Annotated[float | None, typer.Option(help="σ, for the paper's form.")] = None,
    subgradient_bound: Annotated[float | None, typer.Option(help="G_r, for the paper's form.")] = None,
    direction_bound: Annotated[float | None, typer.Option(help="G_d, for the paper's form.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Print k̲, U(k) and K for these constants. Without --step and --c, the method is that of Theorem 3.6."""
    from spstorm import InputError

    from .._solver import number
    from ..bounds.constants import Constants, chosen_method, failure_probability
    from ..bounds.interface import Bounds
    from ..bounds.summary import summarise
    from ..report.bounds import print_bounds

    check_method_flags(step, c)
    positive = {"mu": mu, "lipschitz": lipschitz, "primal_margin": primal_margin}
    noises = {name: value for name, value in (("noise", noise), ("subgaussian", subgaussian)) if value is not None}
    others = noises | {"noise_lipschitz": noise_lipschitz, "distance": distance, "dual_margin": dual_margin}
    path = {"sigma": sigma, "subgradient_bound": subgradient_bound, "direction_bound": direction_bound}
    given = {name: value for name, value in path.items() if value is not None}
    method_flags = {"theta": number("--theta", theta, at_least=2), "zeta": zeta, "eta": eta, "step": step, "c": c}
    for name, value in (positive | others | given | method_flags).items():
        flag, may_be_zero = "--" + name.replace("_", "-"), name in others | given
        size = 1.0 if value is None else number(flag, value, above=None if may_be_zero else 0, at_least=0)
        if size and not 1 / _WIDEST <= size <= _WIDEST:
            raise InputError(f"{flag} must lie between 1e-30 and 1e30, not {value}. Rescale the problem.")
    for wrong, message in (
        (len(noises) != 1, "Give either --noise, or --subgaussian for unbounded noise."),
        (lipschitz < mu, f"--lipschitz must be at least --mu, {mu:g}, not {lipschitz:g}."),
        (zeta >= 2, f"--zeta must be less than 2, not {zeta:g}."),
        (failure_probability(eta) >= 1, f"--eta must be less than 6/π² = 0.608, not {eta:g}."),
        (0 < len(given) < 3, "The paper's form needs all three of --sigma, --subgradient-bound and --direction-bound."),
    ):
        if wrong:
            raise InputError(message)
    constants = Constants(**positive, **others, **given)
    method = chosen_method(constants, step, c, theta, zeta)
    sharp, paper = (
        Bounds(constants, method, batch_size=batch_size, form=form, eta_0=eta) for form in ("sharp", "paper")
    )
    (print_record if as_json else print_bounds)(summarise(sharp, paper, at or ()))
