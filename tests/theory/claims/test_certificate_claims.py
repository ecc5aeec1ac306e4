"""The claims on the duality gap hold, and are refuted when one of its formulas is wrong."""

import cvxpy as cp
import numpy as np
import pytest

from spstorm._exact import certificate as support
from spstorm._exact.gap import Dual
from theory.checking.check import Budget
from theory.checking.evidence import Verdict
from theory.checking.reference import group_penalty, solve
from theory.claims import certificates

GAP = certificates.gap_is_a_bound
RIGHT = certificates.certificate_is_right
POWER = certificates.certificate_decides


@pytest.mark.parametrize("claim", [GAP, RIGHT, POWER], ids=lambda claim: claim.id)
def test_each_claim_holds(claim):
    assert claim.check(Budget(quick=True)).verdict is Verdict.SUPPORTED


@pytest.mark.parametrize("quirk", certificates.OPTIONS["quirk"])
def test_cvxpy_agrees_with_the_planted_solutions(quirk):
    rng = np.random.default_rng(0)
    for problem in (certificates.random_regression(rng, quirk=quirk) for _ in range(6)):
        allowed = np.isfinite(problem.lambdas)
        w = cp.Variable(len(problem.labels))
        offset = cp.Variable()
        predictions = (problem.X * allowed[problem.labels]) @ w + offset * problem.intercept
        costs = (
            cp.logistic(-cp.multiply(problem.y, predictions))
            if problem.logistic
            else (predictions - problem.y) ** 2 / 2
        )
        penalty = group_penalty(problem.labels, np.where(allowed, problem.lambdas, 1.0), w)
        objective = problem.shares @ costs + problem.ridge * cp.sum_squares(w) + penalty
        solve(cp.Problem(cp.Minimize(objective)))
        assert objective.value == pytest.approx(problem.objective(problem.x), rel=1e-7)


def times(factor):
    """Return a function that wraps a formula so that its result is multiplied by `factor`."""
    return lambda formula: lambda *arguments: factor * formula(*arguments)


# Each entry has the claim, the owner and the name of a formula, and a function from that formula to a wrong one.
WRONG_FORMULAS = {
    "intercept not balanced": (GAP, Dual, "_balanced", lambda _: lambda self, slopes, free: slopes),
    "trivial dual point": (GAP, Dual, "_balanced", times(0.0)),
    "no ridge term in the dual": (
        GAP,
        Dual,
        "_value",
        lambda value: lambda self, slopes, pulls, lambdas: value(self, slopes, 0 * pulls, lambdas),
    ),
    "dual value too high": (GAP, Dual, "_value", times(1 + 1e-9)),
    "dual radius halved": (RIGHT, support, "_dual_reach", times(0.5)),
    "primal radius halved": (RIGHT, support, "_primal_reach", times(0.5)),
    "curvature overstated": (RIGHT, support, "_sure_curvatures", times(4.0)),
    "correlations ignored": (
        RIGHT,
        support,
        "_factorise",
        lambda _: lambda hessian, *rest: (np.eye(len(hessian)), 0.0),
    ),
    "lift not paid for": (
        RIGHT,
        support,
        "_factorise",
        lambda factorise: lambda *arguments: (factorise(*arguments)[0], 0.0),
    ),
    "dual radius far too wide": (POWER, support, "_dual_reach", times(1e4)),
}


@pytest.mark.slow
@pytest.mark.parametrize(("claim", "owner", "name", "spoil"), WRONG_FORMULAS.values(), ids=WRONG_FORMULAS)
def test_a_wrong_formula_is_refuted(claim, owner, name, spoil, monkeypatch):
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    assert claim.check(Budget()).verdict is Verdict.REFUTED
