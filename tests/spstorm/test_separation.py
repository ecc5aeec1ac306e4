"""Classes that unpenalised features separate, on all rows or on some, are reported where cvxpy finds them."""

import warnings
from collections import Counter

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import spstorm
from spstorm import GroupLassoClassifier
from spstorm._exact import separation

SHAPES = "none", "flag", "reference level", "overlap of flags", "tie", "but for one row", "all", "sure anyway", "few"


def drawn(rng, shape):
    """Return data of the named shape, with two penalised columns and then some that are not."""
    rows = 12 if shape == "few" else 80
    X = rng.normal(size=(rows, 2))
    a, b = rng.normal(size=(2, rows))
    some = np.arange(rows) < rng.integers(1, 9)
    y = X[:, 0] + a + rng.logistic(size=rows) > 0
    levels = rng.integers(1, 4, rows)
    free = [a, some]
    if shape not in ("none", "few"):
        y[some] = True
    if shape == "reference level":
        free = [a, *((levels == level) & ~some for level in (1, 2, 3))]
    if shape == "overlap of flags":
        free = [a, b + some, b]
    if shape == "tie":
        free = [a * (levels > 1), b]
        y = np.where(levels > 1, a > 0, y)
    if shape == "but for one row":
        y[-1] = False
        free = [a, some | (np.arange(rows) == rows - 1)]
    if shape == "all":
        free = [a, b]
        y = a > b
    if shape == "sure anyway":  # the fit has no need of the separating direction
        free = [np.where(some, 60.0, a), b + some, b]
    if shape == "few":
        free = rng.normal(size=(rng.integers(2, 7), rows))
    y[-3:-1] = y[-3:-1] if 0 < y[2:].mean() < 1 else [True, False]
    return np.column_stack([X, *free]).astype(float), y


def is_separable(free, y):
    gains = cp.multiply(2 * y - 1, free @ cp.Variable(free.shape[1]))
    return cp.Problem(cp.Maximize(cp.sum(gains)), [gains >= 0, gains <= 1]).solve(cp.CLARABEL) > 0.5


def warns_of_separation(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return any("separate the classes" in str(warning.message) for warning in caught)


@pytest.mark.slow
def test_separation_is_reported_exactly_where_there_is_some():
    rng = np.random.default_rng(0)
    seen = Counter()
    for number in range(12 * len(SHAPES)):
        X, y = drawn(rng, SHAPES[number % len(SHAPES)])
        intercept = rng.random() < 0.7
        alpha = rng.choice([0.0, 0.02])
        weights = rng.choice([0, 1, 1, 1, 1, 30], len(y)) if rng.random() < 0.4 else np.ones(len(y))
        weights[[y.argmax(), y.argmin()]] = 1
        factors = [1, 1] + [0] * (X.shape[1] - 2)
        free = np.c_[X[:, 2 if alpha else 0 :], np.full(len(y), intercept)]
        expected = is_separable(free[weights > 0], y[weights > 0])
        X[:, 2:] *= 10.0 ** rng.integers(-4, 5, X.shape[1] - 2)
        X = sparse.csr_array(X) if rng.random() < 0.5 else X
        model = GroupLassoClassifier(alpha=alpha, group_weights=factors, fit_intercept=intercept)
        assert warns_of_separation(model.set_params(tol=rng.choice([1e-4, 1e-8])).fit, X, y, weights) == expected, (
            number
        )
        assert model.n_iter_ < 100
        assert not expected or set(model.certificate_) == {"undecided"}
        assert warns_of_separation(model.path, X, y, weights, alphas=[alpha]) == expected, number
        loss = spstorm.Logistic(X, y, sample_weight=weights, intercept=intercept)
        penalty = spstorm.GroupL1(range(loss.n_features), alpha, factors + [0] * intercept)
        assert warns_of_separation(spstorm.solve_exact, loss, penalty) == expected, number
        seen[expected] += 1
    assert min(seen[True], seen[False]) > 20


@pytest.mark.parametrize(("shape", "expected"), [("flag", True), ("reference level", True), ("but for one row", False)])
def test_separation_is_found_with_too_many_columns_for_a_gram_matrix(shape, expected, monkeypatch):
    monkeypatch.setattr(separation, "_EXPLICIT_COLUMNS", 0)
    assert warns_of_separation(GroupLassoClassifier(alpha=0.0).fit, *drawn(np.random.default_rng(0), shape)) == expected


@pytest.mark.parametrize("shape", ["flag", "reference level", "all"])
def test_spstorm_alone_reports_separation_too_and_a_ridge_ends_it(shape):
    X, y = drawn(np.random.default_rng(0), shape)
    assert warns_of_separation(GroupLassoClassifier(alpha=0.0, solver="spstorm").fit, X, y)
    with warnings.catch_warnings(action="error"):
        GroupLassoClassifier(alpha=0.0, ridge=1e-6).fit(X, y)


@pytest.mark.parametrize("outlier", [1e3, 1e6, 1e12])
def test_a_far_row_on_the_right_side_is_no_separation(outlier):
    X, y = drawn(np.random.default_rng(0), "none")
    X[y.argmax(), 2] = outlier
    assert not warns_of_separation(GroupLassoClassifier(alpha=0.0).fit, X[:, :3], y)


def test_the_intercept_separates_a_single_class():
    loss = spstorm.Logistic(np.eye(3), [1, 1, -1], sample_weight=[1, 1, 0], intercept=True)
    assert warns_of_separation(spstorm.solve_exact, loss, spstorm.GroupL1(range(4), 0.1, [1, 1, 1, 0]))
