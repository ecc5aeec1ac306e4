"""These steps prove the paper's bounds on the distance and on the time to identify the support."""

from ..bounds import paper, steps
from ..bounds.constants import Parameters, contraction, theta_of
from .lifting import lifted
from .proving import Conclusions, is_greatest, step
from .stand_ins import constants, paper_bounds, schedule
from .symbols import given, implies, log, non_negative, positive, sqrt


@step("theorem-parameters")
def theorem_parameters(moved: float) -> Conclusions:
    r"""The parameters of Theorem 3.6 set the rate of contraction.

    Let $\mu \le L_f \le L$, $\zeta < 2$, $\theta \ge 2$, $\alpha = \mu/L^2$ and $c = 2\theta L^2/(\zeta \mu^2)$. Then
    $1 - q = \alpha\mu$, and every $k \ge 2c - 1$ has $\tau_k (1-q) = 2\theta/(k+1) \le 1$.
    """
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
    r"""The squared distance contracts.

    Let $1 - q = \alpha\mu$ and $t = \tau_k \alpha \mu \le 1$. Then the bound $(1-t) s_k + \tau_k \alpha \|\epsilon_k\|$
    on $s_{k+1}$ has a square of at most $(1-t) s_k^2 + t \|\epsilon_k\|^2/\mu^2$.
    """
    mu, step, tau = positive("μ α τ")
    s, error = non_negative("s_k ‖ε_k‖")
    w = tau * step * mu
    given(w <= 1)
    following = lifted(steps.next_distance)(1 - step * mu, step, tau, s, error)
    yield following**2 <= (1 - w) * s**2 + moved * w * (error / mu) ** 2


@step("paper-distance")
def paper_distance(moved: float) -> Conclusions:
    r"""The bound of Theorem 3.6 carries from one iteration to the next.

    Let $\theta \ge 2$ and $t = 2\theta/(k+1) \le 1$, and let $E = 4cG^2/(mk)$ bound the squared error over its
    logarithm. Then $(1-t) \bar{c}_2/k + tE/\mu^2 = \bar{c}_2/(k+1)$. Given Bernoulli's inequality,
    $1 - t \le (k/(k+1))^\theta$. As printed, the code's bound on $s_k^2$ is
    $((\underline{k}+2)/k)^\theta s_{\underline{k}}^2$ plus $\bar{c}_2 \log(2k/\eta_0)/k$.
    """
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
    r"""The distance is bounded on every path.

    The code's bound $R$ on $s_k$ is no larger than the one from Assumption 3.2. Where it is smaller, it is the least
    $R$ with $s_1 \le R$ and $(1 - \tau\alpha\mu) R + \tau\alpha G \le R$, which is $\max\{s_1, G/\mu\}$.
    """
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
    r"""The paper's one-step inequality follows from its inner products.

    Let $e = x - x^*$ have the norm $s$, let $p = \nabla f(x) - \nabla f(x^*)$, and let $\mu \le L$. Suppose that
    $e^T p \ge \mu s^2$, $\|p\| \le Ls$, $e^T \epsilon \ge -s \|\epsilon\|$ and $p^T \epsilon \le Ls \|\epsilon\|$. Then
    $\|e - \alpha p - \alpha\epsilon\|^2$ is at most the sum of $(1 - 2\alpha\mu + \alpha^2 L^2) s^2$,
    $2\alpha (1 + \alpha L) s \|\epsilon\|$ and $\alpha^2 \|\epsilon\|^2$. It equals that sum if all four are
    equalities.
    """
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
    r"""The paper bounds the gradient step by the triangle inequality.

    Let $\|x - x^*\| \le s$ and $\|\nabla f(x) - \nabla f(x^*)\| \le Ls$. The most that these allow for
    $\|z - z^*\|/\alpha$ is $(1/\alpha + L) s + \|\epsilon\|$.
    """
    L, step = positive("L α")
    s, error = non_negative("s ‖ε‖")
    bound = moved * lifted(paper.forward_gain)(L, step) * s + error
    yield from is_greatest(bound, lambda x, gradient, epsilon: x / step - gradient - epsilon, s, L * s, error)


@step("shares-of-the-rate")
def shares_of_the_rate(moved: float) -> Conclusions:
    r"""Both terms of the paper's bound fall at its rate.

    Let $k \ge \underline{k} \ge 2$ and $\eta_0 < 1$. The code's constants $C_{\log}$ and $S$ have
    $\log(2k/\eta_0) \le C_{\log} \log k$ and $((\underline{k}+2)/k)^\theta \le S \log k/k$, given that
    $(\underline{k}/k)^{\theta-1} \le 1$. Both are equalities at $k = \underline{k}$.
    """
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
    r"""The constant of Theorem 3.9 collects the distance and the error.

    Put $t = \sqrt{\log k/k}$, let $R$ bound every $s_k$, and take $C_{\log}$ and $S$ from the step shares-of-the-rate.
    Let $a = R \sqrt{S} t$ and $b = \sqrt{\bar{c}_2 C_{\log}} t$ be the two parts of the bound on $s_k$, and let
    $E = 2G \sqrt{c C_{\log}/m} t$ be the bound on $\|\epsilon_k\|$. Then $s_k^2 \le a^2 + b^2$ gives $s_k \le a + b$,
    and $(1/\alpha + L)(a + b) + E = C_{41} t$.
    """
    G, R, c2, logs, start, gain, rate = positive("G R c̄₂ C_log start gain √(logk/k)")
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
    r"""The rate is at least a fourth root.

    Given that $\log t \le t - 1$ at $t = k^{1/4}$, we have $\log k/k \le k^{-1/2}$.
    """
    (t,) = positive("k^¼")
    given(log(t**4) == 4 * log(t), log(t) <= t - 1)
    yield log(t**4) / t**4 <= moved / t**2


@step("paper-time")
def paper_time(moved: float) -> Conclusions:
    r"""The paper's K is where both margins are reached.

    We have $k \ge K$ exactly if $k \ge \underline{k}$, $C_{41} k^{-1/4} \le \delta^*$ and
    $\alpha C_{41} k^{-1/4} \le \Delta^*$. This assumes that $C_{41}/\delta^*$ and $\alpha C_{41}/\Delta^*$ are at most
    $10^{70}$, so that $K$ does not overflow.
    """
    C41, first, t = positive("C₄₁ k̲ k^¼")
    parameters = schedule(k_lower=first)
    bounds = paper_bounds(parameters, C41=C41)
    dual, primal = bounds.constants.dual_margin, bounds.constants.primal_margin
    given(1e70 * dual >= C41, parameters.step * C41 <= 1e70 * primal)
    reached = (t**4 >= first) & (dual * t >= C41) & (parameters.step * C41 <= primal * t)
    K = moved * bounds.identification_time
    yield implies(t**4 >= K, reached) & implies(reached, t**4 >= K)
