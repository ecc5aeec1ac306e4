"""These steps prove the paper's bounds on the distance and on the time to identify the support."""

from ..bounds import paper, steps
from ..bounds.constants import Parameters, contraction, theta_of
from .lifting import lifted
from .proving import Conclusions, is_greatest, step
from .stand_ins import constants, paper_bounds, schedule
from .symbols import given, implies, log, non_negative, positive, sqrt


@step("theorem-parameters")
def theorem_parameters(moved: float) -> Conclusions:
    """With Theorem 3.6's α and c, 1 − q = αμ and τ_k(1 − q) = 2θ/(k + 1) ≤ 1 from k̲ on."""
    mu, smoothness, L, zeta, theta, k = positive("μ L_f L ζ θ k")
    problem = constants(mu=mu, smoothness=smoothness, lipschitz=L)
    c = 2 * theta * L**2 / (zeta * mu**2)
    given(mu <= smoothness, smoothness <= L, zeta < 2, theta >= 2, k >= 2 * c - 1)
    parameters = lifted(Parameters)(mu / L**2, 1, c, zeta)
    one_minus_q = 1 - lifted(contraction)(problem, parameters.step)
    yield moved * one_minus_q == parameters.step * mu
    yield lifted(theta_of)(problem, parameters) == theta
    yield (parameters.tau_at(k) * one_minus_q == 2 * theta / (k + 1)) & (2 * theta <= k + 1)


@step("squared-distance")
def squared_distance(moved: float) -> Conclusions:
    """If 1 − q = αμ and w = ταμ ≤ 1, then s²_{k+1} ≤ (1 − w)s²_k + w‖ε_k‖²/μ²."""
    mu, step, tau = positive("μ α τ")
    s, error = non_negative("s_k ‖ε_k‖")
    w = tau * step * mu
    given(w <= 1)
    following = lifted(steps.next_distance)(1 - step * mu, step, tau, s, error)
    yield following**2 <= (1 - w) * s**2 + moved * w * (error / mu) ** 2


@step("paper-distance")
def paper_distance(moved: float) -> Conclusions:
    """Theorem 3.6's bound is the printed one and carries from k to k + 1, and no smaller c̄₂ does so for all k."""
    G, theta, first, k, start, logs = positive("G θ k̲ k s_k̲ ℓ")
    parameters = schedule()
    bounds = paper_bounds(parameters, G=G, theta_of=lambda *_: theta)
    given(theta >= 2, k + 1 >= 2 * theta)
    w = 2 * theta / (k + 1)
    c2 = moved * bounds.c2
    # ‖ε_k‖² ≤ 4cG²ℓ/(m(k + 1)), where ℓ = log(2k/η₀) only grows. With k for k + 1 the step is an equality.
    error = 4 * parameters.c * G**2 * logs / (parameters.batch_size * k)
    yield (1 - w) * c2 * logs / k + w * error / bounds.constants.mu**2 == c2 * logs / (k + 1)
    yield implies((k / (k + 1)) ** theta >= 1 - theta / (k + 1), 1 - w <= (k / (k + 1)) ** theta)  # Bernoulli
    (c2,) = positive("c̄₂")
    parameters = schedule(k_lower=first)
    bounds = paper_bounds(parameters, c2=c2, theta_of=lambda *_: theta)
    printed = ((first + 2) / k) ** theta * start**2 + c2 * log(2 * k / parameters.eta_0) / k
    yield bounds.distance(k, start) == sqrt(printed)


@step("paper-radius")
def paper_radius(moved: float) -> Conclusions:
    """s_k ≤ max(s₁, G/μ) on every path, so that C₄₁ need not be random."""
    G, tau = positive("G τ")
    parameters = schedule()
    bounds = paper_bounds(parameters, G=G)
    step = parameters.step
    mu, start, R = bounds.constants.mu, bounds.constants.distance, bounds.radius
    following = lifted(steps.next_distance)(1 - step * mu, step, tau, moved * R, G)
    yield (bounds.path.radius == R) | ((start <= R) & (following <= moved * R) & ((start == R) | (following == R)))
    yield bounds.path.radius >= R


@step("one-step-distance")
def one_step_distance(moved: float) -> Conclusions:
    """The one-step inequality in the proof of Theorem 3.6 follows from its bounds on the inner products."""
    mu, L, step = positive("μ L α")
    s, error, *shortfalls = non_negative("s ‖ε‖ a b c d")
    given(mu <= L)

    def squared(a: float, b: float, c: float, d: float) -> float:
        """‖x − αg − αε‖², where x is x − x* and g is ∇f(x) − ∇f(x*)."""
        xg = mu * s**2 + a
        gg = (L * s) ** 2 - b
        xe = c - s * error
        ge = L * s * error - d
        return s**2 - 2 * step * (xg + xe) + step**2 * (gg + 2 * ge + error**2)

    bound = moved * lifted(paper.one_step_distance)(mu, L, step, s, error) ** 2
    yield squared(0, 0, 0, 0) == bound
    yield squared(*shortfalls) <= squared(0, 0, 0, 0)


@step("forward-gain")
def forward_gain(moved: float) -> Conclusions:
    """‖z − z*‖/α ≤ (1/α + L)s + ‖ε‖, as the proof of Theorem 3.9 has it."""
    L, step = positive("L α")
    s, error = non_negative("s ‖ε‖")
    bound = moved * lifted(paper.forward_gain)(L, step) * s + error
    yield from is_greatest(bound, lambda x, gradient, epsilon: x / step - gradient - epsilon, s, L * s, error)


@step("shares-of-the-rate")
def shares_of_the_rate(moved: float) -> Conclusions:
    """From k̲ on, log(2k/η₀) and ((k̲ + 2)/k)^θ are at most fixed multiples of log k and log k/k, attained at k̲."""
    first, k, theta = positive("k̲ k θ")
    (decay,) = positive("(k̲/k)^(θ−1)")
    parameters = schedule(k_lower=first)
    bounds = paper_bounds(parameters, theta_of=lambda *_: theta)
    given(first >= 2, k >= first, parameters.eta_0 < 1, decay <= 1, log(k) >= log(first))
    logs = log(2 / parameters.eta_0)
    at_first = ((first + 2) / first) ** theta
    yield logs + log(k) <= moved * bounds.log_share * log(k)
    yield logs + log(first) == bounds.log_share * log(first)
    yield at_first * decay * first / k <= bounds.start_share * log(k) / k
    yield at_first == bounds.start_share * log(first) / first


@step("c41")
def c41(moved: float) -> Conclusions:
    """(1/α + L)s_k + ‖ε_k‖ ≤ C₄₁√(log k/k), given those multiples. It is attained if s_k is the sum of its parts."""
    G, R, c2, logs, start, gain, rate = positive("G R c̄₂ Λ start gain √(logk/k)")
    shares = {"log_share": logs, "start_share": start, "forward_gain": lambda *_: gain}
    parameters = schedule()
    bounds = paper_bounds(parameters, G=G, radius=R, c2=c2, **shares)
    parts = R * sqrt(start) * rate, sqrt(c2 * logs) * rate
    error = 2 * G * sqrt(parameters.c * logs / parameters.batch_size) * rate
    yield gain * sum(parts) + error == moved * bounds.C41 * rate
    s, a, b = non_negative("s a b")
    yield implies(s**2 <= a**2 + b**2, s <= a + b)


@step("root-of-log", twin=0.5)
def root_of_log(moved: float) -> Conclusions:
    """√(log k/k) ≤ k^(−¼), from log t ≤ t − 1 at t = k^¼."""
    (t,) = positive("k^¼")
    given(log(t**4) == 4 * log(t), log(t) <= t - 1)
    yield log(t**4) / t**4 <= moved / t**2


@step("paper-time")
def paper_time(moved: float) -> Conclusions:
    """K is the first k from k̲ on at which C₄₁k^(−¼) ≤ δ* and αC₄₁k^(−¼) ≤ Δ*."""
    C41, first, t = positive("C₄₁ k̲ k^¼")
    parameters = schedule(k_lower=first)
    bounds = paper_bounds(parameters, C41=C41)
    dual, primal = bounds.constants.dual_margin, bounds.constants.primal_margin
    given(1e70 * dual >= C41, parameters.step * C41 <= 1e70 * primal)
    reached = (t**4 >= first) & (dual * t >= C41) & (parameters.step * C41 <= primal * t)
    K = moved * bounds.identification_time
    yield implies(t**4 >= K, reached) & implies(reached, t**4 >= K)
