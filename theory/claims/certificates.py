"""These claims are about the duality gap, and the certificates of zero and non-zero groups that it gives."""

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

# The arguments of `plant`, with the values that cases are drawn from.
OPTIONS: dict[str, list[Any]] = {
    "logistic": [False, True],
    "rows": [4, 12, 60],
    "groups": [2, 4, 8],
    "ridge": [0.0, 0.0, 1e-5, 0.1, 1.0],  # as a share of the largest that leaves every λ at zero or more
    "intercept": [False, True],
    "quirk": ["none", "unpenalised", "excluded", "twin", "category", "correlated", "scaled"],
}
_GAP_LEVELS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
_NON_DEGENERATE = 1e-2  # a group is non-degenerate if its norm, or else its margin as a share of λ, is this or more


@dataclass(frozen=True)
class Regression:
    """A regression is a linear model with a planted solution."""

    X: Array
    y: Array
    shares: Array  # the rows' weights, which add up to one
    labels: NDArray[np.intp]  # the group of each feature
    lambdas: Array
    ridge: float
    logistic: bool
    intercept: bool
    x: Array  # the planted solution, with any intercept as its last entry
    truth: NDArray[np.object_]  # whether each group is zero or non-zero in every solution, or else UNDECIDED
    clear: NDArray[np.bool_]  # whether each group is non-degenerate

    def objective(self, x: Array) -> float:
        """Return the objective at x. It shares no code with the solver, so that it can check the solver."""
        coefficients = x[: len(self.labels)]
        predictions = self.X @ coefficients + (x[-1] if self.intercept else 0.0)
        costs = np.logaddexp(0, -self.y * predictions) if self.logistic else (predictions - self.y) ** 2 / 2
        norms = group_norms(self.labels, coefficients)
        return float(self.shares @ costs + self.ridge * (norms @ norms) + self.lambdas[norms > 0] @ norms[norms > 0])

    def for_solver(self) -> tuple[Dual, spstorm.GroupL1]:
        """Return the solver's dual problem and penalty. An intercept is a last group, with no penalty."""
        kind = spstorm.Logistic if self.logistic else spstorm.LeastSquares
        loss = kind(self.X, self.y, self.ridge, sample_weight=self.shares, intercept=self.intercept)
        labels = list(self.labels)
        lambdas = list(self.lambdas)
        if self.intercept:
            labels.append(len(self.lambdas))
            lambdas.append(0.0)
        return Dual(loss), spstorm.GroupL1(labels, weights=lambdas)

    def wrong(self, certificate: NDArray[np.object_]) -> NDArray[np.intp]:
        """Return the groups that the certificate decides wrongly."""
        certificate = certificate[: len(self.truth)]
        return np.flatnonzero((certificate != UNDECIDED) & (certificate != self.truth))


def plant(seed: int, logistic: bool, rows: int, groups: int, ridge: float, intercept: bool, quirk: str) -> Regression:
    """Return a random regression whose solution is known.

    It first draws the derivative of the weighted loss in each row's prediction, which fixes the gradient. The solution
    then points against the gradient on its non-zero groups. Last come the λ and y that make it optimal.
    """
    rng = np.random.default_rng(seed)
    first_size = 3 if quirk == "category" else 1
    labels = np.repeat(np.arange(groups), [first_size, *rng.integers(1, 4, groups - 1)])
    X = rng.normal(size=(rows, len(labels)))
    if quirk == "correlated":
        X += 10 * rng.normal(size=(rows, 1))
    if quirk == "category":
        X[:, :3] = np.eye(3)[np.arange(rows) % 3]
    if quirk == "scaled":
        X *= 10 ** rng.uniform(-2, 2, groups)[labels]
    unpenalised = quirk == "unpenalised" and not ridge
    unpenalised_columns = np.column_stack([np.ones(rows), X[:, 0]])[:, [intercept, unpenalised]]
    row_slopes = rng.normal(size=rows) / rows
    # At a solution, the gradient is zero along every column without a penalty.
    row_slopes -= unpenalised_columns @ np.linalg.lstsq(unpenalised_columns, row_slopes)[0]

    # The clearance is a group's distance from the edge between zero and non-zero. Half of the groups are near it.
    clearance = np.where(rng.random(groups) < 0.5, rng.uniform(0.1, 1, groups), 10 ** rng.uniform(-7, -1, groups))
    if quirk == "twin":
        clearance[0] = 1.0
    active = (rng.random(groups) < 0.5) | (np.arange(groups) == 0)
    gradient_norms = group_norms(labels, row_slopes @ X)
    coefficients = -(row_slopes @ X) * (active * clearance / np.where(gradient_norms > 0, gradient_norms, 1.0))[labels]
    if unpenalised:
        coefficients[0] = clearance[0]
    coefficients /= max(1.0, np.abs(X @ coefficients).max() / 3)
    offset = rng.uniform(-1, 1) * intercept
    predictions = X @ coefficients + offset
    if logistic:
        y = -np.sign(row_slopes)
        shares = np.abs(row_slopes) / special.expit(-y * predictions)
        total = shares.sum()
        shares = shares / total
        gradient_norms = gradient_norms / total
    else:
        shares = rng.dirichlet(np.full(rows, 5.0))
        y = predictions - row_slopes / shares
    norms = group_norms(labels, coefficients)
    ridge *= (gradient_norms[active] / (2 * norms[active])).min()
    lambdas = np.where(active, gradient_norms - 2 * ridge * norms, gradient_norms * (1 + clearance))
    lambdas[lambdas <= 1e-12 * gradient_norms] = 0.0
    truth = np.where(active, NON_ZERO, ZERO).astype(object)
    clear = np.where(active, norms, clearance) >= _NON_DEGENERATE
    if unpenalised:
        lambdas[0] = 0.0
    if quirk == "excluded":
        lambdas[~active] = np.inf
    if quirk == "twin" and not ridge:  # either copy can do the other's work, so neither is certain
        X = np.c_[X, X[:, 0]]
        labels = np.append(labels, groups)
        coefficients = np.append(coefficients, 0.0)
        lambdas = np.append(lambdas, lambdas[0])
        truth = np.array([UNDECIDED, *truth[1:], UNDECIDED], object)
        clear = np.array([False, *clear[1:], False])
    x = np.append(coefficients, offset) if intercept else coefficients
    return Regression(
        X=X,
        y=y,
        shares=shares,
        labels=labels,
        lambdas=lambdas,
        ridge=float(ridge),
        logistic=logistic,
        intercept=intercept,
        x=x,
        truth=truth,
        clear=clear,
    )


def random_regression(rng: np.random.Generator, **fixed: Any) -> Regression:
    """Return a planted regression with random options, apart from those that are `fixed`."""
    options = {name: values[rng.integers(len(values))] for name, values in OPTIONS.items()}
    return plant(int(rng.integers(2**20)), **options | fixed)


def _trial_points(problem: Regression, dual: Dual, penalty: spstorm.GroupL1, seed: int) -> Iterator[Array]:
    """Yield points at which to try the gap.

    They come from a solver that is stopped early, from the solution with noise of many sizes, and from the solution
    with one group at a time pushed outwards.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        stopped = [spstorm.solve_exact(dual.loss, penalty, max_iterations=steps).x for steps in (1, 4)]
    yield from (*stopped, problem.x)
    rng = np.random.default_rng(seed)
    labels = penalty._partition.labels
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
    problem = plant(**recipe)
    dual, penalty = problem.for_solver()
    least = problem.objective(problem.x)
    require_at_most("the gap at the solution", dual.gap(penalty, problem.x).bound, 1e-8 * least)
    name = "the suboptimality"
    ratios = []
    for x in _trial_points(problem, dual, penalty, recipe["seed"]):
        excess = problem.objective(x) - least
        ratios.append(require_at_most(name, excess, dual.gap(penalty, x).bound, ROUNDING * least)[name])
    return {name: max(ratios)}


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
    for x in _trial_points(problem, dual, penalty, recipe["seed"]):
        gap = dual.gap(penalty, x)
        require(not np.isnan(gap.bound), "the gap is NaN, which decides nothing")
        certificate = certify(dual, penalty, gap)
        for group in problem.wrong(certificate):
            require(False, f"group {group} was wrongly certified {certificate[group]}, at a gap of {gap.bound:.2g}")


def _decided_by_level(problem: Regression, rng: np.random.Generator) -> Array | None:
    """Count the non-degenerate groups that are decided, at the first gap below each level.

    The points approach the solution along a line. Each row has the counts of zero and of non-zero groups. The result is
    None if the gap never falls below some level.
    """
    dual, penalty = problem.for_solver()
    error = rng.normal(size=len(problem.x)) * (problem.x != 0)
    size = 0.3
    gap = dual.gap(penalty, problem.x + size * error)
    counts = []
    for level in _GAP_LEVELS:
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
    rng = np.random.default_rng(seed_for(budget.seed, "gap-certificate-power"))
    shares = []
    for ridges in ([0.0], [1e-5, 0.1, 1.0]):
        decided = np.zeros((len(_GAP_LEVELS), 2))
        totals = np.zeros(2)
        for case in range(max(budget.inputs // 2, 24)):
            problem = random_regression(rng, ridge=ridges[case % len(ridges)])
            counts = _decided_by_level(problem, rng)
            if counts is None:
                return Evidence(Verdict.REFUTED, f"the gap stayed above {_GAP_LEVELS[-1]:g} at a planted solution")
            decided += counts
            totals += [np.count_nonzero(problem.clear & (problem.truth == kind)) for kind in (ZERO, NON_ZERO)]
        shares.append(decided / totals)
    rows = [Decided(gap, *row) for gap, row in zip(_GAP_LEVELS, np.hstack(shares).tolist(), strict=True)]
    share = decided[-1].sum() / totals.sum()  # these are the counts with a ridge, which came last
    summary = f"with a ridge, {share:.1%} of {totals.sum():,.0f} non-degenerate groups were decided at a gap of 1e-10"
    return Evidence(Verdict.SUPPORTED if share >= 0.95 else Verdict.REFUTED, summary, rows)
