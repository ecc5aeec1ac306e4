"""These remarks on the paper have no verdict. They come from reading it, and some have numbers to illustrate them."""

from collections.abc import Sequence

import msgspec
import numpy as np

import spstorm

from ..bounds.constants import Parameters
from ..checking.evidence import Line
from ..problems.quadratic import QuadraticStream


class Drift(Line, frozen=True):
    """This row gives the iterate and the size of the noise after a number of linear draws in a row."""

    draws: int
    x: float
    noise: float


class Product(Line, frozen=True):
    """This row gives the product ∏(1 − γ_j) up to k, beside its bound with the exponent θ and as printed."""

    k: int
    product: float
    with_theta: float
    as_printed: float


class Remark(msgspec.Struct, frozen=True):
    """A remark describes a fault at one place in the paper. `fault` is its kind, such as "typo"."""

    fault: str
    place: str
    title: str
    text: str
    rows: Sequence[Drift | Product] = ()


def _drift_under_linear_draws() -> list[Drift]:
    """Return how far x drifts while every draw is −2x. Such a run is a run on that linear function."""
    linear = QuadraticStream(np.zeros((1, 1)), np.zeros(1), np.array([-2.0]))
    penalty = spstorm.GroupL1([0], 0.5)
    method = spstorm.SPStorm(0.25, c=16, zeta=1)
    counts = [10**2, 10**4, 10**6]
    steps = [count + 1 for count in counts]
    trace = spstorm.solve(
        linear, penalty, method, iterations=steps[-1], batch_size=1, record=steps, history=False
    ).trace
    reached = trace.x[:, 0].tolist() if trace else []
    return [Drift(draws=n, x=x, noise=x + 1) for n, x in zip(counts, reached, strict=False)]


def _products_with_and_without_theta() -> list[Product]:
    """Return the product in the proof of Theorem 3.6 and its two bounds, at three iterations."""
    parameters = Parameters(1.0, 1, c=4.0, zeta=1.0)
    theta = 2
    first = parameters.k_lower
    rows = []
    for k in (10, 100, 1000):
        product = np.prod(1 - theta / parameters.c * parameters.beta_at(np.arange(first, k + 1.0)))
        ratio = (first + 2) / (k + 1)
        rows.append(Product(k=k, product=float(product), with_theta=ratio**theta, as_printed=ratio))
    return rows


def findings() -> list[Remark]:
    """Return all of the remarks, in the order of the report."""
    return [
        Remark(
            fault="not automatic",
            place="Assumption 3.2(3)",
            title="Bounded noise along the iterates must be shown for each problem",
            text=r"Let $\ell$ be $x^2$ or $-2x$ with equal odds, "
            r"$r = |x|/2$, $\alpha = 1/4$, $c = 16$ and $\zeta = 1$. "
            "Assumption 3.1 holds, but any number of linear draws in a row can occur, and takes $x$, and "
            r"the noise with it, past any bound. We derive $\sigma$ and $G_d$ for each problem before using the "
            "paper's form, and the sharp forms need neither.",
            rows=_drift_under_linear_draws(),
        ),
        Remark(
            fault="gap in the proof",
            place="Proof of Theorem 3.9",
            title="C₄₁ and C₄₂ depend on a random distance",
            text=r"They inherit $\|x_{\underline{k}} - x^*\|$ from Theorem 3.6, "
            r"so as written $K$ is random. The gap "
            r"closes under the paper's own assumptions: $\|\epsilon_k\| \le G$ on every path, and so "
            r"$\|x_k - x^*\| \le \max\{ \|x_1 - x^*\|, G/\mu \}$. Our $C_{41}$ uses such a bound.",
        ),
        Remark(
            fault="missing hypothesis",
            place="Lemma A.5, part 2",
            title="Zero must minimise r",
            text=r"The bound is claimed from $k = 1$, for any strongly convex $r$. With $f = 0$, "
            r"$r = \frac{1}{2}(x - 1)^2$, $x_1 = 0$, $\alpha = G = 0.01$ and $D = 1$, it reads $1 \le 0.04$ at "
            r"$k = 1$. That run starts at zero, so stating the start is no repair: assume that zero minimises $r$. Our "
            "check has such an $r$, and starts there.",
        ),
        Remark(
            fault="overstated",
            place="Section 4.1",
            title="A capped ζ is covered only by Theorem 3.4",
            text=r"The experiments start $\zeta$ at 1 and add 1 in each iteration, and the text says that the theory "
            r"covers this if the number of additions is capped. That is so for Theorem 3.4. But one addition makes "
            r"$\zeta = 2$, and Theorems 3.6 and 3.9 need $\zeta < 2$. Our sharp forms cover any cap.",
        ),
        Remark(
            fault="slip in the proof",
            place="Proof of Theorem 3.4",
            title="Pinelis' norm is an essential supremum",
            text=r"The proof reads $\|d_j\|_\infty$ in Pinelis' inequality as the largest coordinate. It is the "
            r"essential supremum of $\|d_j\|$ over all outcomes. Part 3 of Lemma A.2 bounds just that, so the theorem "
            "stands.",
        ),
        Remark(
            fault="gap in the proof",
            place="Proof of Lemma A.5, part 3",
            title="Theorem 3.8 is applied to a strongly convex r",
            text=r"That theorem is stated for the group penalty, which is not strongly convex. Our check takes the "
            r"group penalty plus $\frac{1}{2}\|x\|^2$, whose prox has the same zero groups.",
        ),
        Remark(
            fault="typo",
            place="Proof of Lemma A.5, part 3, second event",
            title="A probability falls like the fourth root of 1/k",
            text=r"The second event is given the probability $O(k^{-3/4}/\delta^*)$ to fail. Its factor "
            r"$1/\alpha_k + L_g$ stays above $L_g$, so part 2 gives only $O(k^{-1/4}/\delta^*)$. The lemma has that "
            "slower rate anyway, and stands.",
        ),
        Remark(
            fault="typo",
            place="Lemma A.2, part 1",
            title="The filtration is off by one",
            text=r"$S_{kt}$ depends on batch $t$, but $F_t$ holds only the batches before it. The sum is a martingale "
            r"for $F_{t+1}$, and the proof shows just that.",
        ),
        Remark(
            fault="typo",
            place="Proof of Theorem 3.6",
            title="C₃ drops a constant factor",
            text=r"The last display has $2 C^2 C_{34}$ in its first line "
            r"and $C_{34}$ in its second, where $C$ is the "
            r"constant of Theorem 3.4. Setting $C_3 = 2 C^2 C_{34}$ mends it. The theorem says only that $C_3$ exists, "
            "and stands.",
        ),
        Remark(
            fault="typo",
            place="Proof of Theorem 3.6",
            title="An exponent θ is missing",
            text=r"After the bound on $\prod (1-\gamma_j)$, the factor "
            r"$(\underline{k}+2)/(k+1)$ appears without its "
            r"exponent $\theta$. The printed line is true but weaker than the later ones, which have the exponent.",
            rows=_products_with_and_without_theta(),
        ),
        Remark(
            fault="typo",
            place="Appendices A and B",
            title="Four slips that change nothing",
            text=r"The proof of Theorem 3.8 has $<$ for $\le$ before $\lambda_i$. That of Theorem 3.9 writes $y_k$ "
            r"with $\nabla f(x_k)$ for $d_k$. That of Lemma A.5 names its second event twice, for the third. And SAGA "
            "runs out of memory on 40 instances in Section 4.1, and on 48 in Appendix B.1.",
        ),
    ]
