"""These steps prove the facts about the schedule, and the paper's bound on the gradient error."""

from typing import cast

from ..bounds import paper, steps
from ..bounds.constants import Parameters, failure_probability
from .lifting import lifted
from .proving import Conclusions, step
from .stand_ins import constants, paper_bounds, schedule
from .symbols import exp, given, implies, log, non_negative, positive, sqrt


@step("k-lower")
def k_lower(moved: float) -> Conclusions:
    r"""The weights begin at a half, and then fall.

    Let $c > 1$. Then $\beta_k = c/(k+1)$ for $k \ge \underline{k}$, and $\beta_k = 1/2 < c/(k+1)$ for
    $k \le \underline{k} - 1$.
    """
    parameters = schedule()
    (k,) = positive("k")
    given(parameters.c > 1)
    unclipped = moved * parameters.c / (k + 1)
    yield implies(k >= parameters.k_lower, parameters.beta_at(k) == unclipped)
    yield implies(k <= parameters.k_lower - 1, (parameters.beta_at(k) == 0.5) & (unclipped > 0.5))


@step("beta-falls-slowly")
def beta_falls_slowly(moved: float) -> Conclusions:
    r"""The weights fall slowly.

    For $k \ge 2$, $(1-\beta_k) \beta_{k-1} \le \beta_k$. This is an equality for $c = 1$, and for the lagged schedule
    $\beta_k = 1/k$.
    """
    parameters = schedule()
    (k,) = positive("k")
    given(k >= 2)
    carried = (1 - parameters.beta_at(k)) * parameters.beta_at(k - 1)
    beta = moved * parameters.beta_at(k)
    yield carried <= beta
    yield implies(parameters.c == 1, carried == beta)
    lagged = lifted(Parameters)(1, 1, lagged=True)
    yield (1 - lagged.beta_at(k)) * lagged.beta_at(k - 1) == lagged.beta_at(k)


@step("paper-increment")
def paper_increment(moved: float) -> Conclusions:
    r"""One sample adds little to the error.

    Let $\beta_k \le 1$ and $(1-\beta_k) \beta_{k-1} \le \beta_k$, and let $M = \zeta \beta_{k-1} \alpha (G_r + G_d)$
    bound the last move. Then the bound $b = \beta_k \sigma + (1-\beta_k) \max\{L, L_n\} M$ on one sample's term of
    $w_k$ is at most $\beta_k G$. If $(1-\beta_k) \beta_{k-1} = \beta_k$, then $(1-\beta_k) G + b = G$.
    """
    parameters = schedule()
    bounds = paper_bounds(parameters)
    beta, before = positive("β_k β_{k−1}")
    given(beta <= 1, (1 - beta) * before <= beta)
    move = parameters.zeta * before * parameters.step * (bounds.path.subgradient + bounds.path.direction)
    noise_lipschitz = max(bounds.constants.lipschitz, bounds.constants.noise_lipschitz)
    increment = beta * bounds.path.sigma + (1 - beta) * noise_lipschitz * move
    G = moved * bounds.G
    yield increment <= beta * G
    yield implies((1 - beta) * before == beta, lifted(steps.next_error)(beta, G, increment) == G)


@step("paper-variance")
def paper_variance(moved: float) -> Conclusions:
    r"""The error's variance falls with the weights.

    Put $A = m (cC)^2/(2c+1)$, which is $5/3$ for $c < 3/2$. In units of $G^2$, let $h_1 = 1/m$ and
    $h_k = (1-\beta_k)^2 h_{k-1} + \beta_k^2/m$. Then $h_2 \le A \beta_2/m$, with equality if $c = 1$ or $c \ge 3/2$. If
    $\beta_k \le 1$ and $(1-\beta_k) \beta_{k-1} \le \beta_k$, then $h_{k-1} = A \beta_{k-1}/m$ gives
    $h_k \le A \beta_k/m$.
    """
    parameters = schedule()
    bounds = paper_bounds(parameters)
    beta, before = positive("β_k β_{k−1}")
    c = parameters.c
    m = parameters.batch_size
    variance = lifted(steps.next_variance)
    F = moved * m * (c * bounds.C) ** 2 / (2 * c + 1)
    first = parameters.beta_at(2)
    start = variance(first, variance(1, 0, 1, m), first, m)
    yield start <= F * first / m
    yield implies((c == 1) | (c >= 1.5), start == F * first / m)
    yield implies(c < 1.5, F == 5 / 3)
    yield implies((beta <= 1) & ((1 - beta) * before <= beta), variance(beta, F * before / m, beta, m) <= F * beta / m)


@step("paper-error")
def paper_error(moved: float) -> Conclusions:
    r"""The paper's bound on the error covers Pinelis' radius.

    Let $k \ge \underline{k}$ and $\eta < 1$. The code has the printed $U(k) = C G R \sqrt{\log(2/\eta)}$, where $R$ is
    the larger of $((\underline{k}+1)/(k+2))^c$ and $c/\sqrt{k+2}$. Any $R \ge c/\sqrt{k+2}$ has $(CGR)^2 \ge 2h$, where
    $h = (cCG)^2 \beta_k/(2c+1)$ is the bound on the variance.
    """
    C, G, first, k, eta = positive("C G k̲ k η")
    parameters = schedule(k_lower=first)
    bounds = paper_bounds(parameters, C=C, G=G)
    c = parameters.c
    given(first >= 2 * c - 1, k >= first, eta < 1)
    yield bounds.decay(k) == max(((first + 1) / (k + 2)) ** c, c / sqrt(k + 2))
    (decay,) = positive("decay")
    bounds = paper_bounds(parameters, C=C, G=G, decay=lambda _, k: decay)
    yield bounds.error(k, eta) ** 2 == (C * G * decay) ** 2 * log(2 / eta)
    variance = (c * C * G) ** 2 / (2 * c + 1) * c / (k + 1)  # as paper-variance has it
    yield implies(decay**2 * (k + 2) >= c**2, moved * (C * G * decay) ** 2 >= 2 * variance)


@step("union-bound")
def union_bound(moved: float) -> Conclusions:
    r"""The chances of failure add up to the stated one.

    For all iterations at once, the code takes $\eta = \eta_0/k^2$ in $U(k)$. For $k \ge 1$, the difference
    $1/k - 1/(k+1)$ lies between $1/(k+1)^2$ and $1/k^2$, which bounds the tail of their sum. With $S$ the sum of the
    first 200 chances, the stated $\eta_0 \pi^2/6$ lies between $S + \eta_0/201$ and $S + \eta_0/200$.
    """
    C, G, decay, k = positive("C G decay k")
    parameters = schedule()
    bounds = paper_bounds(parameters, C=C, G=G, decay=lambda _, k: decay)
    eta_0 = parameters.eta_0
    given(k >= 1, eta_0 < 1, log(2 / (eta_0 / k**2)) == log(2 / eta_0) + 2 * log(k))
    yield bounds.error(k) == bounds.error(k, eta_0 / k**2)
    # The tail past 200 telescopes, from below and from above.
    yield (1 / k - 1 / (k + 1) <= 1 / k**2) & (1 / (k + 1) ** 2 <= 1 / k - 1 / (k + 1))
    head = sum(eta_0 / n**2 for n in range(1, 201))
    stated = moved * lifted(failure_probability)(eta_0)
    yield (head + eta_0 / 201 <= stated) & (stated <= head + eta_0 / 200)


@step("product-of-betas", twin=0.5)
def product_of_betas(moved: float) -> Conclusions:
    r"""The bound of Lemma A.1 carries from one factor to the next.

    Let $k \ge \underline{k}$ and $i \le k$. As printed, the code's bound $P_i$ is
    $\exp((\min\{i, \underline{k}\} - \underline{k})/2)$ times $((\max\{i, \underline{k}\} + 1)/(k+2))^c$. Given
    Bernoulli's inequality and $e^{-1/2} \ge 1/2$, it has $(1-\beta_i) P_{i+1} \le P_i$ and $P_{k+1} = 1$.
    """
    first, i, k = positive("k̲ i k")
    parameters = schedule(k_lower=first)
    c = parameters.c
    given(first >= 2 * c - 1, first < 2 * c, k >= first, i <= k, (i >= first) | (i <= first - 1), exp(0) == 1)

    def bound(i: float) -> float:
        return lifted(paper.product_bound)(parameters, i, cast(int, k))

    if i >= first:
        ratio = ((i + 1) / (i + 2)) ** c
        given(((i + 1) / (k + 2)) ** c == ratio * ((i + 2) / (k + 2)) ** c, ratio >= 1 - c / (i + 2))  # Bernoulli
    else:
        given(exp((i - first) / 2) == exp(-0.5) * exp((i + 1 - first) / 2), exp(-0.5) >= 1 - 0.5)
    yield bound(i) == exp((min(i, first) - first) / 2) * ((max(i, first) + 1) / (k + 2)) ** c
    yield (1 - parameters.beta_at(i)) * bound(i + 1) <= moved * bound(i)
    yield implies(((k + 2) / (k + 2)) ** c == 1, bound(k + 1) == 1)


@step("martingale-increments")
def martingale_increments(moved: float) -> Conclusions:
    r"""The bound of Lemma A.2 covers each increment.

    Let $P_i$ be the bound of Lemma A.1. As printed, the code's bound on $\|e_{ki}\|$ is $2 G c P_i/i$ for
    $i > \underline{k}$, and $G P_i$ otherwise. It is at least $\beta_i G P_i/(1-\beta_i)$.
    """
    first, i, G, product = positive("k̲ i G product")
    parameters = schedule(k_lower=first)
    bounds = paper_bounds(parameters, G=G)
    given(first >= 2 * parameters.c - 1)
    bound = cast(float, lifted(paper.later_increment_bound, product_bound=lambda *_: product)(bounds, i, 0))
    yield parameters.beta_at(i) * G * product / (1 - parameters.beta_at(i)) <= moved * bound
    yield bound == (2 * G * parameters.c / i if i > first else G) * product


@step("bounded-paths")
def bounded_paths(moved: float) -> Conclusions:
    r"""Assumption 3.2 follows from the constants.

    The code finds a bound $E$ on $\|\epsilon_k\|$ and a bound $R$ on $s_k$, and declines only if $c = 1$, $q \ge 1$ or
    $L_n \alpha (1 + 2\zeta) \ge 1 - q$. With $Y = qR + \alpha E$, they have $R = \max\{s_1, Y\}$ and
    $E = \sigma_0 + L_n (R + \zeta (R + Y))$, which is what carries both from one iteration to the next. The noise's
    bound is $\sigma = \sigma_0 + L_n R \le E$.
    """
    q, noise_lipschitz, noise, start, smoothness, slope = non_negative("q L_n σ₀ s₁ L_f ‖∇f(x*)‖")
    parameters = schedule()
    known = {"noise": noise, "noise_lipschitz": noise_lipschitz, "distance": start, "smoothness": smoothness}
    problem = constants(**known, solution_gradient=slope, subgradient_bound=1, sigma=None, direction_bound=None)
    path = lifted(paper.path_bounds, contraction=lambda *_: q)(problem, parameters)
    step, zeta = parameters.step, parameters.zeta
    if path is None:
        yield (parameters.c == 1) | (q >= 1) | (noise_lipschitz * step * (1 + 2 * zeta) >= 1 - q)
        return
    R = path.radius
    E = moved * (path.direction - slope - smoothness * path.radius)
    next_radius = lifted(steps.forward_radius)(q, step, R, E)
    yield noise + noise_lipschitz * (R + zeta * (R + next_radius)) == E  # times β_k, this bounds ‖w_k‖
    yield (start <= R) & (next_radius <= R) & ((start == R) | (next_radius == R))
    yield (path.sigma == noise + noise_lipschitz * R) & (path.sigma <= E)
