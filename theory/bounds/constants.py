"""The numbers that bounds are made of: a problem's constants and a method's parameters."""

import math
from dataclasses import dataclass
from typing import TypeVar

import msgspec
import numpy as np

from spstorm import InputError, SPStorm

from .._solver import Array, number, whole_number

ETA_0 = 0.01
Steps = TypeVar("Steps", float, Array)  # one iteration k, or an array of them


def k_lower(c: float) -> int:
    """k̲ = ⌈2c − 1⌉, the first iteration at which β_k = c/(k + 1). The paper needs c > 1."""
    return math.ceil(2 * number("c", c, above=1) - 1)


def failure_probability(eta_0: float) -> float:
    """Σ η₀/k², the chance allowed to a claim about all k at once."""
    return eta_0 * math.pi**2 / 6


class Constants(msgspec.Struct, frozen=True, kw_only=True):
    """All that the bounds know of a problem. Each may be a bound on the safe side, and margins above 1 count as 1.

    `mu` is the strong convexity of f, and `lipschitz` the Lipschitz constant of one sample's gradient. One sample's
    noise ∇ℓ − ∇f has norm at most `noise` at x*, and is `noise_lipschitz`-Lipschitz. For unbounded noise n at x*, give
    in place of `noise` a `subgaussian` κ with E exp(‖n‖²/κ²) ≤ 2. `distance` is ‖x₁ − x*‖, `dual_margin` is δ* and
    `primal_margin` is Δ*. `smoothness`, the Lipschitz constant of ∇f, tightens the sharp form.
    The paper's form needs `subgradient_bound`, with either `solution_gradient` or `sigma` and `direction_bound`.
    """

    mu: float
    lipschitz: float
    smoothness: float = math.inf
    noise: float | None = None
    subgaussian: float | None = None
    noise_lipschitz: float
    distance: float
    dual_margin: float
    primal_margin: float
    subgradient_bound: float | None = None  # G_r
    solution_gradient: float | None = None  # ‖∇f(x*)‖
    sigma: float | None = None  # σ ≥ ‖∇ℓ − ∇f‖ along every path
    direction_bound: float | None = None  # G_d

    def __post_init__(self) -> None:
        for name, value in msgspec.structs.asdict(self).items():
            if name == "smoothness" and value == math.inf:
                value = self.lipschitz
            if value is not None or name in _REQUIRED:
                size = number(name, value, at_least=0)
                msgspec.structs.force_setattr(self, name, min(size, 1.0) if name.endswith("margin") else size)
        for name, value in (("lipschitz", self.lipschitz), ("smoothness", self.smoothness)):
            if value < self.mu:
                raise InputError(f"{name} must be at least mu, {self.mu:g}, not {value:g}.")
        number("primal_margin", self.primal_margin, above=0)
        if (self.noise is None) == (self.subgaussian is None):
            raise InputError("Give either noise, which bounds one sample's noise, or subgaussian, for unbounded noise.")

    @property
    def noise_size(self) -> float:
        """σ₀, or κ where the noise is unbounded."""
        return self.noise or self.subgaussian or 0.0

    def __repr__(self) -> str:
        symbol = "κ" if self.noise is None else "σ₀"
        return (
            f"Constants(μ = {self.mu:.4g}, L = {self.lipschitz:.4g}, {symbol} = {self.noise_size:.4g}, "
            f"L_n = {self.noise_lipschitz:.4g}, s₁ = {self.distance:.4g}, "
            f"Δ* = {self.primal_margin:.4g}, δ* = {self.dual_margin:.4g})"
        )


_REQUIRED = {field.name for field in msgspec.structs.fields(Constants) if field.type is float}


@dataclass(frozen=True)
class Parameters:
    """c > 1 is the theorems' schedule, with ζ_k = zeta. c = 1 is the experiments', with ζ_k = min(k, zeta).

    The schedule is stated here apart from the solver's, so that bounds stay put when the solver is edited.
    """

    step: float
    batch_size: int
    c: float = 1.0
    zeta: float = math.inf
    eta_0: float = ETA_0
    lagged: bool = False

    @classmethod
    def of(cls, method: SPStorm, batch_size: int, lipschitz: float | None, eta_0: float = ETA_0) -> "Parameters":
        """A method without a step takes it from `lipschitz`, as `solve` does."""
        if not isinstance(method, SPStorm):
            raise InputError(f"method must be an SPStorm, such as SPStorm(0.5), not {method!r}.")
        if method.step is None and lipschitz is None:
            raise InputError("method needs a step, as in SPStorm(0.5), because the problem's lipschitz is not known.")
        if failure_probability(number("eta_0", eta_0, above=0)) >= 1:
            raise InputError(f"eta_0 must be less than 6/π² = 0.608, not {eta_0:g}.")
        step = method.step or (0.5 / lipschitz if lipschitz else 1.0)
        zeta = (method.zeta or 1.0) if method.c else (method.zeta_cap or math.inf)
        size = whole_number("batch_size", batch_size)
        return cls(float(step), size, float(method.c or 1), float(zeta), eta_0, method.lagged)

    @classmethod
    def of_theorem(
        cls, constants: Constants, batch_size: int, theta: float = 2.0, zeta: float = 1.0, eta_0: float = ETA_0
    ) -> "Parameters":
        """What Theorem 3.6 prescribes: α = μ/L² and c = 2θL²/(ζμ²)."""
        condition = constants.lipschitz / constants.mu
        c = float(f"{2 * theta * condition**2 / zeta:.13g}")  # so that rounding cannot move k̲ by one
        return cls(1 / (condition * constants.lipschitz), batch_size, c, zeta, eta_0)

    @property
    def method(self) -> SPStorm:
        if self.c > 1:
            return SPStorm(self.step, c=self.c, zeta=self.zeta)
        return SPStorm(self.step, zeta_cap=None if math.isinf(self.zeta) else self.zeta, lagged=self.lagged)

    @property
    def k_lower(self) -> int:
        return k_lower(self.c) if self.c > 1 else 1

    def beta_at(self, k: Steps) -> Steps:
        return 1 / k if self.lagged else np.minimum(0.5, self.c / (k + 1))

    def zeta_at(self, k: Steps) -> Steps:
        return self.zeta + 0 * k if self.c > 1 else np.minimum(np.maximum(k - self.lagged, 1), self.zeta)

    def tau_at(self, k: Steps) -> Steps:
        return self.zeta_at(k) * self.beta_at(k)


def chosen_method(
    constants: Constants, step: float | None, c: float | None, theta: float = 2.0, zeta: float = 1.0
) -> SPStorm:
    """What the flags ask for. Without either, it is what Theorem 3.6 prescribes; a c of 1 is the experiments'."""
    if step is None and not constants.mu:
        return SPStorm(c=c, zeta=zeta) if c and c > 1 else SPStorm()
    if step is None:
        theorem = Parameters.of_theorem(constants, 1, theta, zeta)
        step, c = theorem.step, c or theorem.c
    return SPStorm(step, c=c, zeta=zeta) if c and c > 1 else SPStorm(step)


def contraction(constants: Constants, step: float) -> float:
    """q, the Lipschitz constant of x − α∇f(x)."""
    return max(abs(1 - step * constants.mu), abs(1 - step * constants.smoothness))


def theta_of(constants: Constants, parameters: Parameters) -> float:
    return parameters.c * parameters.zeta * (constants.mu / constants.lipschitz) ** 2 / 2
