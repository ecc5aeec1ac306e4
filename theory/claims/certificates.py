"""Claims about the certificates that the duality gap gives."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from hypothesis import strategies as st
from numpy.typing import NDArray
from scipy import special

import spstorm

from .._solver import NON_ZERO, UNDECIDED, ZERO, Array, Dual, certify
from ..checking.check import Budget
from ..checking.claim import claim
from ..checking.evidence import Decided, Evidence, Inputs, Verdict
from ..checking.properties import for_all, require, require_at_most
from ..checking.reference import ROUNDING, group_norms
from ..problems.strategies import seeds
from ..runs.case import seed_for
from . import sections

OPTIONS: dict[str, list[Any]] = {
    "logistic": [False, True],
    "rows": [4, 12, 60],
    "groups": [2, 4, 8],
    "ridge": [0.0, 0.0, 1e-5, 0.1, 1.0],  # as a share of the largest that leaves every λ at zero or more
    "intercept": [False, True],
    "quirk": ["none", "unpenalised", "excluded", "twin", "category", "correlated", "scaled"],
}
_LEVELS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
_CLEAR = 1e-2  # a group is non-degenerate if its norm, or else its margin as a share of λ, is this or more


@dataclass(frozen=True)
class Regression:
    """A linear model with a planted solution `x`, which ends in any intercept. `truth` holds in every solution."""

    X: Array
    y: Array
    shares: Array
    labels: NDArray[np.intp]
    lambdas: Array
    ridge: float
    logistic: bool
    intercept: bool
    x: Array
    truth: NDArray[np.object_]
    clear: NDArray[np.bool_]

    def objective(self, x: Array) -> float:
        """Written apart from the solver's."""
        coefficients = x[: len(self.labels)]
        predictions = self.X @ coefficients + (x[-1] if self.intercept else 0.0)
        costs = np.logaddexp(0, -self.y * predictions) if self.logistic else (predictions - self.y) ** 2 / 2
        norms = group_norms(self.labels, coefficients)
        return float(self.shares @ costs + self.ridge * (norms @ norms) + self.lambdas[norms > 0] @ norms[norms > 0])

    def for_solver(self) -> tuple[Dual, spstorm.GroupL1]:
        kind = spstorm.Logistic if self.logistic else spstorm.LeastSquares
        loss = kind(self.X, self.y, self.ridge, sample_weight=self.shares, intercept=self.intercept)
        extra = int(self.intercept)
        labels, lambdas = [*self.labels, *[len(self.lambdas)] * extra], [*self.lambdas, *[0.0] * extra]
        return Dual(loss), spstorm.GroupL1(labels, weights=lambdas)

    def wrong(self, certificate: NDArray[np.object_]) -> NDArray[np.intp]:
        certificate = certificate[: len(self.truth)]
        return np.flatnonzero((certificate != UNDECIDED) & (certificate != self.truth))


def plant(seed: int, logistic: bool, rows: int, groups: int, ridge: float, intercept: bool, quirk: str) -> Regression:
    """Choose each row's pull first, then the solution against the groups' pulls, and last the λ and y that fit both."""
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(groups), [3 if quirk == "category" else 1, *rng.integers(1, 4, groups - 1)])
    X = rng.normal(size=(rows, len(labels))) + (10 * rng.normal(size=(rows, 1)) if quirk == "correlated" else 0)
    if quirk == "category":
        X[:, :3] = np.eye(3)[np.arange(rows) % 3]
    if quirk == "scaled":
        X *= 10 ** rng.uniform(-2, 2, groups)[labels]
    unpenalised = quirk == "unpenalised" and not ridge
    free = np.column_stack([np.ones(rows), X[:, 0]])[:, [intercept, unpenalised]]
    forces = rng.normal(size=rows) / rows
    forces -= free @ np.linalg.lstsq(free, forces)[0]

    # Half of the groups are near the edge between zero and non-zero.
    closeness = np.where(rng.random(groups) < 0.5, rng.uniform(0.1, 1, groups), 10 ** rng.uniform(-7, -1, groups))
    if quirk == "twin":
        closeness[0] = 1.0
    active = (rng.random(groups) < 0.5) | (np.arange(groups) == 0)
    pulls = group_norms(labels, forces @ X)
    coefficients = -(forces @ X) * (active * closeness / np.where(pulls > 0, pulls, 1.0))[labels]
    if unpenalised:
        coefficients[0] = closeness[0]
    coefficients /= max(1.0, np.abs(X @ coefficients).max() / 3)
    offset = rng.uniform(-1, 1) * intercept
    predictions = X @ coefficients + offset
    if logistic:
        y = -np.sign(forces)
        shares = np.abs(forces) / special.expit(-y * predictions)
        shares, pulls = shares / shares.sum(), pulls / shares.sum()
    else:
        shares = rng.dirichlet(np.full(rows, 5.0))
        y = predictions - forces / shares
    norms = group_norms(labels, coefficients)
    ridge *= (pulls[active] / (2 * norms[active])).min()
    lambdas = np.where(active, pulls - 2 * ridge * norms, pulls * (1 + closeness))
    lambdas[lambdas <= 1e-12 * pulls] = 0.0
    truth, clear = np.where(active, NON_ZERO, ZERO).astype(object), np.where(active, norms, closeness) >= _CLEAR
    if unpenalised:
        lambdas[0] = 0.0
    if quirk == "excluded":
        lambdas[~active] = np.inf
    if quirk == "twin" and not ridge:  # either copy can do the other's work, so neither is certain
        X, labels, coefficients = np.c_[X, X[:, 0]], np.append(labels, groups), np.append(coefficients, 0.0)
        lambdas, truth = np.append(lambdas, lambdas[0]), np.array([UNDECIDED, *truth[1:], UNDECIDED], object)
        clear = np.array([False, *clear[1:], False])
    x = np.append(coefficients, offset) if intercept else coefficients
    return Regression(X, y, shares, labels, lambdas, float(ridge), logistic, intercept, x, truth, clear)


def drawn(rng: np.random.Generator, **fixed: Any) -> Regression:
    options = {name: values[rng.integers(len(values))] for name, values in OPTIONS.items()}
    return plant(int(rng.integers(2**20)), **options | fixed)


def _points(problem: Regression, dual: Dual, penalty: spstorm.GroupL1, seed: int) -> Iterator[Array]:
    """A solver stopped early; noise of many sizes; and one group at a time pushed out from where it belongs."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        stopped = [spstorm.solve_exact(dual.loss, penalty, max_iterations=steps).x for steps in (1, 4)]
    yield from (*stopped, problem.x)
    rng, labels = np.random.default_rng(seed), penalty._partition.labels
    allowed = np.isfinite(penalty.lambdas)[labels]
    for size in (1e-7, 1e-5, 1e-3, 1e-1):
        yield problem.x + size * rng.normal(size=len(labels)) * (problem.x != 0)
    outwards = -dual.loss.gradient(problem.x) + (problem.x != 0) * (penalty.lambdas[labels] == 0)
    outwards /= np.maximum(penalty.norms(outwards), 1e-300)[labels]
    for group in rng.choice(penalty.n_groups, 8):
        yield problem.x + 10 ** rng.uniform(-5, 0) * outwards * (labels == group) * allowed


_recipes = st.fixed_dictionaries({"seed": seeds} | {name: st.sampled_from(values) for name, values in OPTIONS.items()})


@claim("gap", "The duality gap bounds the suboptimality", section=sections.CERTIFICATES)
@for_all(recipe=_recipes, effort=0.6)
def gap_is_a_bound(recipe: Inputs) -> dict[str, float]:
    r"""For any $x$, the gap $G$ that the estimators report is at least $F(x) - F(x^*)$, with sample weights, an
    intercept, and unpenalised or excluded groups. Each case is a linear model with a planted solution, at 15 points
    from near it to far from it. At the solution itself, $G$ must be close to zero."""
    problem, name = plant(**recipe), "the suboptimality"
    (dual, penalty), least = problem.for_solver(), problem.objective(problem.x)
    require_at_most("the gap at the solution", dual.gap(penalty, problem.x).bound, 1e-8 * least)
    points = _points(problem, dual, penalty, recipe["seed"])
    excesses = ((problem.objective(x) - least, dual.gap(penalty, x).bound) for x in points)
    return {name: max(require_at_most(name, excess, bound, ROUNDING * least)[name] for excess, bound in excesses)}


@claim("gap-certificate", "A group that the gap certifies is right", section=sections.CERTIFICATES)
@for_all(recipe=_recipes, effort=0.6)
def certificate_is_right(recipe: Inputs) -> None:
    r"""A group is zero in every solution if $\|X_g^T S\theta\| + \|S^{1/2} X_g\|_F \sqrt{2\gamma G} < \lambda_g$, where
    $\theta$ is the dual point, $S$ holds the rows' shares and $\gamma$ bounds the curvature of a row's cost. It is
    non-zero in every solution if $x_g$ is further from zero than a ridge, or the curvature on the groups still in play,
    lets $x$ be from $x^*$. The planted cases have margins down to $10^{-7}$, and twin columns of which neither is
    certain."""
    problem = plant(**recipe)
    dual, penalty = problem.for_solver()
    for x in _points(problem, dual, penalty, recipe["seed"]):
        gap = dual.gap(penalty, x)
        require(not np.isnan(gap.bound), "the gap is NaN, which decides nothing")
        certificate = certify(dual, penalty, gap)
        for group in problem.wrong(certificate):
            require(False, f"group {group} was wrongly certified {certificate[group]}, at a gap of {gap.bound:.2g}")


def _decided_by_level(problem: Regression, rng: np.random.Generator) -> Array | None:
    """Close in on the solution. At the first gap below each level, count the non-degenerate groups that are decided,
    zero and non-zero apart. None if the gap never gets there."""
    dual, penalty = problem.for_solver()
    error, size = rng.normal(size=len(problem.x)) * (problem.x != 0), 0.3
    gap, counts = dual.gap(penalty, problem.x + size * error), []
    for level in _LEVELS:
        while gap.bound > level:
            size *= np.clip(np.sqrt(level / gap.bound), 0.01, 0.7)
            if size < 1e-17:
                return None
            gap = dual.gap(penalty, problem.x + size * error)
        right = (certify(dual, penalty, gap)[: len(problem.truth)] == problem.truth) & problem.clear
        counts.append([np.count_nonzero(right & (problem.truth == kind)) for kind in (ZERO, NON_ZERO)])
    return np.array(counts)


@claim("gap-certificate-power", "A small gap decides nearly every group", section=sections.CERTIFICATES)
def certificate_decides(budget: Budget) -> Evidence:
    r"""With a ridge and a gap of $10^{-10}$, at least 95% of the non-degenerate groups are decided: those whose norm,
    or whose margin as a share of $\lambda_g$, is $10^{-2}$ or more. The table shows how early, with and without a
    ridge, at the first point on a line to the planted solution whose gap is below each level."""
    rng, shares = np.random.default_rng(seed_for(budget.seed, "gap-certificate-power")), []
    for ridges in ([0.0], [1e-5, 0.1, 1.0]):
        decided, totals = np.zeros((len(_LEVELS), 2)), np.zeros(2)
        for case in range(max(budget.cases // 2, 24)):
            problem = drawn(rng, ridge=ridges[case % len(ridges)])
            if (counts := _decided_by_level(problem, rng)) is None:
                return Evidence(Verdict.REFUTED, f"the gap stayed above {_LEVELS[-1]:g} at a planted solution")
            decided += counts
            totals += [np.count_nonzero(problem.clear & (problem.truth == kind)) for kind in (ZERO, NON_ZERO)]
        shares.append(decided / totals)
    rows = [Decided(gap, *row) for gap, row in zip(_LEVELS, np.hstack(shares).tolist(), strict=True)]
    share = decided[-1].sum() / totals.sum()
    summary = f"with a ridge, {share:.1%} of {totals.sum():,.0f} non-degenerate groups were decided at a gap of 1e-10"
    return Evidence(Verdict.SUPPORTED if share >= 0.95 else Verdict.REFUTED, summary, rows)
