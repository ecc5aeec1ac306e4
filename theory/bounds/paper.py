"""The paper's bounds are given here in their printed form, with the constants that it leaves open made explicit.

docs/theory/paper-constants.md derives them.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._solver import Array
from .constants import Constants, Parameters, Steps, contraction, theta_of

_LARGEST_RATIO = 1e75  # whose fourth power is still a float


@dataclass(frozen=True)
class PathBounds:
    """The bounds that Assumption 3.2 asks to hold on every path, and the bound on ‖x_k − x*‖ that follows."""

    sigma: float
    subgradient: float  # G_r
    direction: float  # G_d
    radius: float = math.inf  # R


def path_bounds(constants: Constants, parameters: Parameters) -> PathBounds | None:
    """Return the bounds of Assumption 3.2, as the constants state them or as they follow from the others.

    Return None if a constant is missing, or if the noise grows too fast with x for the derivation.
    """
    step, zeta = parameters.step, parameters.zeta
    noise_lipschitz = constants.noise_lipschitz
    q = contraction(constants, step)
    if constants.subgradient_bound is None or constants.noise is None:
        return None
    if constants.sigma is not None and constants.direction_bound is not None:
        return PathBounds(constants.sigma, constants.subgradient_bound, constants.direction_bound)
    if parameters.c <= 1 or q >= 1 or constants.solution_gradient is None:
        return None
    radius_per_error = step / (1 - q)
    drift = 1 + zeta * (1 + q)
    gain = noise_lipschitz * (drift * radius_per_error + zeta * step)  # L_n α(1 + 2ζ)/(1 − q)
    if gain >= 1:
        return None
    error = max(
        constants.noise / (1 - gain),
        (constants.noise + noise_lipschitz * drift * constants.distance) / (1 - noise_lipschitz * zeta * step),
    )
    radius = max(constants.distance, error * radius_per_error)
    direction = constants.solution_gradient + constants.smoothness * radius + error
    sigma = constants.noise + noise_lipschitz * radius
    return PathBounds(sigma, constants.subgradient_bound, direction, radius)


@dataclass(frozen=True)
class PaperBounds:
    """The constants and the bounds of Theorems 3.4, 3.6 and 3.9, for one problem and one method."""

    constants: Constants
    parameters: Parameters
    path: PathBounds

    @property
    def G(self) -> float:
        """The constant G = σ + Lζα(G_r + G_d). L_n replaces L if larger, which needs samples that are not convex."""
        lipschitz = max(self.constants.lipschitz, self.constants.noise_lipschitz)
        move = self.parameters.zeta * self.parameters.step * (self.path.subgradient + self.path.direction)
        return self.path.sigma + lipschitz * move

    @property
    def C(self) -> float:
        """The constant C of Theorem 3.4."""
        c = self.parameters.c
        return math.sqrt((2 * c + 1) * (1 if c >= 1.5 else 5 / 3) / self.parameters.batch_size) / c

    def decay(self, k: Steps) -> Steps:
        """Return the factor of Theorem 3.4's U(k) that falls with k."""
        c = self.parameters.c
        return np.maximum(((self.parameters.k_lower + 1.0) / (k + 2)) ** c, c / np.sqrt(k + 2.0))

    def error(self, k: Steps, eta: float | None = None) -> Steps:
        """Return U(k) of Theorem 3.4, for k ≥ k̲. Without `eta` it takes Corollary 3.5's η₀/k²."""
        logarithm = np.log(2 / eta) if eta else np.log(2 / self.parameters.eta_0) + 2 * np.log(k * 1.0)
        return self.C * self.G * self.decay(k) * np.sqrt(logarithm)

    @property
    def c2(self) -> float:
        """The constant c̄₂ of Theorem 3.6."""
        parameters = self.parameters
        theta = theta_of(self.constants, parameters)
        return 8 * theta * parameters.c / ((2 * theta - 1) * parameters.batch_size) * (self.G / self.constants.mu) ** 2

    @property
    def radius(self) -> float:
        """A bound R ≥ ‖x_k − x*‖ on every path. It holds because ‖ε_k‖ ≤ G on every path."""
        return min(self.path.radius, max(self.constants.distance, self.G / self.constants.mu))

    def distance(self, k: float | Array, at_k_lower: float | Array) -> Array:
        """Return Theorem 3.6's bound on ‖x_k − x*‖, for k ≥ k̲, given that distance at k̲."""
        forgetting = ((self.parameters.k_lower + 2.0) / k) ** theta_of(self.constants, self.parameters)
        return np.sqrt(forgetting * at_k_lower**2 + self.c2 * np.log(2 * k / self.parameters.eta_0) / k)

    @property
    def log_share(self) -> float:
        """A constant C_log with log(2k/η₀) ≤ C_log·log k for k ≥ k̲."""
        return 1 + math.log(2 / self.parameters.eta_0) / math.log(self.parameters.k_lower)

    @property
    def start_share(self) -> float:
        """A constant whose product with log k/k is at least ((k̲ + 2)/k)^θ for k ≥ k̲."""
        first = self.parameters.k_lower
        return (1 + 2 / first) ** theta_of(self.constants, self.parameters) * first / math.log(first)

    @property
    def C41(self) -> float:
        """The constant C₄₁ of Theorem 3.9."""
        parameters = self.parameters
        spread = self.radius * math.sqrt(self.start_share) + math.sqrt(self.c2 * self.log_share)
        noise = 2 * self.G * math.sqrt(parameters.c * self.log_share / parameters.batch_size)
        return forward_gain(self.constants.lipschitz, parameters.step) * spread + noise

    @property
    def identification_time(self) -> float:
        """The K of Theorem 3.9, with C₄₂ = αC₄₁. It is infinite if δ* = 0."""
        margin = min(self.constants.dual_margin, self.constants.primal_margin / self.parameters.step)
        if margin == 0 or self.C41 / margin > _LARGEST_RATIO:
            return math.inf
        return max((self.C41 / margin) ** 4, self.parameters.k_lower)


def product_bound(parameters: Parameters, i: Steps, k: int) -> Steps:
    """Return Lemma A.1's bound on ∏_{j=i}^k (1 − β_j)."""
    first = parameters.k_lower
    return np.exp((np.minimum(first, i) - first) / 2) * ((np.maximum(first, i) + 1) / (k + 2)) ** parameters.c


def later_increment_bound(paper: PaperBounds, i: Steps, k: int) -> Array:
    """Return Lemma A.2's bound on ‖e_ki‖ for i ≥ 2."""
    parameters = paper.parameters
    return paper.G * np.where(i > parameters.k_lower, 2 * parameters.c / i, 1.0) * product_bound(parameters, i, k)


def increment_bounds(paper: PaperBounds, k: int) -> Array:
    """Return Lemma A.2's bounds on ‖e_ki‖ for i = 1, …, k."""
    first = paper.path.sigma * product_bound(paper.parameters, 2, k)
    return np.concatenate([[first], later_increment_bound(paper, np.arange(2.0, k + 1), k)])


def one_step_distance(mu: float, lipschitz: float, step: float, distance: float, error: float) -> float:
    """Return the bound on ‖y − x*‖ in the proof of Theorem 3.6."""
    shrinking = 1 - 2 * mu * step + (step * lipschitz) ** 2
    return math.sqrt(
        shrinking * distance**2 + 2 * step * (1 + step * lipschitz) * distance * error + (step * error) ** 2
    )


def forward_gain(lipschitz: float, step: float) -> float:
    """Return the factor on ‖x − x*‖ in the bound on ‖z − z*‖/α, in the proof of Theorem 3.9."""
    return 1 / step + lipschitz
