"""The built-in losses follow their definitions, and name bad data."""

import numpy as np
import pytest
from scipy import optimize, sparse, special

import spstorm
from spstorm._losses.links import LogisticLink

rng = np.random.default_rng(0)
X = rng.normal(size=(300, 4)) * (rng.random((300, 4)) < 0.6)
y = rng.choice([-1.0, 1.0], 300)


def with_wide_indices(matrix):
    matrix = sparse.csr_array(matrix)
    matrix.indices = matrix.indices.astype(np.int64)
    matrix.indptr = matrix.indptr.astype(np.int64)
    return matrix


@pytest.mark.parametrize(
    "store", [np.asfortranarray, np.ndarray.tolist, sparse.csc_matrix, sparse.coo_array, with_wide_indices]
)
@pytest.mark.parametrize("kind", [spstorm.Logistic, spstorm.LeastSquares])
def test_value_gradient_and_lipschitz_follow_the_definition(kind, store):
    weights = rng.uniform(0, 3, 300)
    x = rng.normal(size=5)
    loss = kind(store(X), y, ridge=0.3, sample_weight=weights, intercept=True)

    def value(x):
        predictions = X @ x[:4] + x[4]
        costs = np.logaddexp(0, -y * predictions) if kind is spstorm.Logistic else (predictions - y) ** 2 / 2
        return np.average(costs, weights=weights) + 0.3 * x[:4] @ x[:4]

    assert loss.value(x) == pytest.approx(value(x), rel=1e-14)
    np.testing.assert_allclose(loss.gradient(x), optimize.approx_fprime(x, value, 1e-7), atol=1e-6)
    curvature = 0.25 if kind is spstorm.Logistic else 1
    assert loss.lipschitz == pytest.approx(curvature * max(weights / weights.mean() * ((X**2).sum(axis=1) + 1)) + 0.6)


def test_the_compiled_logistic_is_accurate_to_rounding_at_any_margin():
    link = LogisticLink(y)
    margins = np.concatenate([[0], np.geomspace(1e-9, 690, 400), -np.geomspace(1e-9, 1e9, 400)])
    np.testing.assert_allclose([link.cost(t, 1.0) for t in margins], np.logaddexp(0, -margins), rtol=2e-15)
    np.testing.assert_allclose([link.slope(t, 1.0) for t in margins], -special.expit(-margins), rtol=2e-15)
    assert np.isnan(link.slope(np.nan, 1.0))


@pytest.mark.parametrize("labels", [(0, 1), (1, 2), (False, True)])
def test_the_larger_label_is_positive(labels):
    np.testing.assert_array_equal(spstorm.Logistic(X, np.where(y > 0, labels[1], labels[0])).y, y)


def test_repeated_entries_add_up_and_the_callers_matrix_is_left_alone():
    matrix = sparse.csr_array((np.array([1, 2], np.float32), [0, 0], [0, 2]), shape=(1, 1))
    assert spstorm.LeastSquares(matrix, [0]).lipschitz == 9
    assert (matrix.nnz, matrix.dtype) == (2, np.float32)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((X[0], y), "X must be a matrix"),
        ((X[:0], y[:0]), "at least one row"),
        ((X, y[1:]), r"y must have one entry for each row of X, shape \(300,\)"),
        ((np.where(X > 2, np.nan, X), y), "X contains NaN"),
        ((sparse.csr_array(np.where(X > 2, np.inf, X)), y), "X contains NaN or infinity"),
        ((sparse.csr_array(([1.0], [7], [0, 1]), shape=(1, 2)), [1]), "not a valid sparse matrix"),
        (([["a"]], [1]), "real numbers"),
        ((X * 1j, y), "complex"),
        ((X, y * np.nan), "y contains NaN"),
        ((X, np.arange(300) % 3), "two classes, not 3"),
        ((X, y, -1), "ridge"),
    ],
)
def test_bad_data_is_named(arguments, named):
    with pytest.raises(spstorm.InputError, match=named):
        spstorm.Logistic(*arguments)
