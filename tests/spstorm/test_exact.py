"""`solve_exact` finds the solution to its tolerance, or says why it has not."""

import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import normalize

import spstorm
from spstorm import Status
from spstorm._exact import newton
from tests.benchmarks import workloads
from tests.spstorm.linear_problems import problems


@pytest.fixture(params=[newton._EXPLICIT_COLUMNS, 0], ids=["cholesky", "conjugate-gradients"], scope="module")
def both_linear_solvers(request):
    """Run a test with Cholesky factors, and again with conjugate gradients."""
    with mock.patch.object(newton, "_EXPLICIT_COLUMNS", request.param):
        yield


def gradient_mapping(loss, penalty, x, step):
    return np.linalg.norm(penalty.prox(x - step * loss.gradient(x), step) - x) / step


def regression(rows=50, width=6, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, width))
    return X, X[:, :3] @ [1.0, -2.0, 0.5] + rng.normal(size=rows)


@pytest.mark.slow
@pytest.mark.usefixtures("both_linear_solvers")
@settings(max_examples=80)
@given(problems(), st.sampled_from([None, 0.01, 100.0]))
def test_the_solution_agrees_with_cvxpy_from_any_start(problem, start):
    loss = problem.loss
    penalty = problem.penalty
    run = spstorm.solve_exact(loss, penalty, start=start and start * np.cos(np.arange(loss.n_features)))
    assert run.status is Status.CONVERGED
    assert run.objective == pytest.approx(problem.objective(run.x), rel=1e-12)
    assert -1e-6 <= run.objective - problem.objective(problem.cvxpy_solution()) <= 1e-10
    for step in 0.01, 1.0, 100.0:
        assert gradient_mapping(loss, penalty, run.x, step) <= 1.01e-10
    # A group whose gradient is strictly inside its ball is zero at every solution, and must be exactly zero here.
    inside = penalty.norms(loss.gradient(run.x)) < penalty.lambdas - 1e-8
    assert run.support.isdisjoint(np.flatnonzero(inside))


@pytest.mark.usefixtures("both_linear_solvers")
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(8))
def test_identical_columns_get_the_same_coefficient(store, seed):
    X, y = regression(200, 5, seed)
    X[:, 4] = X[:, 0]
    for loss in spstorm.LeastSquares(store(X), y), spstorm.Logistic(store(X), y > 0):
        x = spstorm.solve_exact(loss, spstorm.GroupL1(range(5), 0.01), tol=1e-13).x
        assert x[0] > 0.1
        assert x[4] == pytest.approx(x[0], rel=1e-7)


def test_many_identical_columns_enter_the_working_set_together():
    X, y = regression()
    x = spstorm.solve_exact(spstorm.LeastSquares(X[:, [1] * 150], y), spstorm.GroupL1(range(150), 0.1)).x
    assert x[0] < 0
    assert x == pytest.approx(np.full(150, x[0]), rel=1e-7)


def test_a_wide_sparse_problem_outgrows_its_first_working_set():
    rng = np.random.default_rng(0)
    X = sparse.random_array((1500, 4000), density=0.01, rng=rng)
    loss = spstorm.Logistic(X, X @ rng.normal(size=4000) > 0)
    groups = spstorm.split_groups(4000, 2000)
    penalty = spstorm.GroupL1(groups, 0.1 * spstorm.lambda_max(loss, groups))
    run = spstorm.solve_exact(loss, penalty)
    assert 2 * len(run.support) > newton._EXPLICIT_COLUMNS
    assert gradient_mapping(loss, penalty, run.x, 1.0) <= 1e-10
    assert run.iterations < 20


@pytest.mark.usefixtures("both_linear_solvers")
@pytest.mark.parametrize(("column", "target"), [(1e5, 1), (1e-12, 1), (1, 1e-12), (1e-12, 1e-12)])
def test_a_change_of_units_changes_nothing_else(column, target):
    """In small units every gradient is below the tolerance from the start."""
    X, y = regression()
    units = np.array([1, column, 1, 1, 1, 1])
    plain = spstorm.solve_exact(spstorm.LeastSquares(X, y), spstorm.GroupL1(range(6), 0.2))
    run = spstorm.solve_exact(
        spstorm.LeastSquares(X * units, y * target), spstorm.GroupL1(range(6), 0.2 * target, units)
    )
    assert run.status is Status.CONVERGED
    assert run.support == plain.support
    assert run.x * units / target == pytest.approx(plain.x, abs=1e-8)


def test_a_column_far_from_zero_is_fitted_beside_an_intercept():
    X, y = regression()
    penalty = spstorm.GroupL1(range(7), 0.1, [1] * 6 + [0])
    plain = spstorm.solve_exact(spstorm.Logistic(X, y > 0, intercept=True), penalty)
    shifted = spstorm.solve_exact(spstorm.Logistic(X + 1e4 * np.eye(6)[1], y > 0, intercept=True), penalty, tol=1e-8)
    assert shifted.x[:6] == pytest.approx(plain.x[:6], abs=1e-6)


def test_separable_classes_have_a_solution_under_any_penalty():
    X, _ = regression()
    loss = spstorm.Logistic(X, X[:, 0] > 0)
    penalty = spstorm.GroupL1(range(6), 1e-7)
    run = spstorm.solve_exact(loss, penalty)
    assert run.status is Status.CONVERGED
    assert gradient_mapping(loss, penalty, run.x, 1.0) <= 1e-10


@pytest.mark.parametrize("rows_separated", [50, 5])
def test_separation_by_an_unpenalised_feature_is_reported(rows_separated):
    X, y = regression()
    X[:, 5] = np.sign(y) * (np.arange(50) < rows_separated)
    penalty = spstorm.GroupL1(range(7), 0.01, [1, 1, 1, 1, 1, 0, 0])
    with pytest.warns(RuntimeWarning, match="No minimiser exists"):
        run = spstorm.solve_exact(spstorm.Logistic(X, y > 0, intercept=True), penalty)
    assert run.status is Status.FELL_SHORT


@pytest.mark.parametrize(
    ("options", "advice"), [({"max_iterations": 1}, "Raise max_iterations"), ({"tol": 1e-30}, "Rounding")]
)
def test_falling_short_is_a_status_and_a_warning(options, advice):
    X, y = regression()
    with pytest.warns(RuntimeWarning, match=advice):
        run = spstorm.solve_exact(spstorm.Logistic(X, y > 0), spstorm.GroupL1(range(6), 0.01), **options)
    assert run.status is Status.FELL_SHORT
    assert run.iterations < 40


@pytest.mark.parametrize("size", [1e160, 1e300])
def test_data_that_overflow_never_pass(size):
    X, y = regression()
    with warnings.catch_warnings(action="ignore"):
        for loss in spstorm.LeastSquares(X * size, y), spstorm.LeastSquares(X, y * size):
            run = spstorm.solve_exact(loss, spstorm.GroupL1(range(6), 0.01))
            assert run.status is Status.FELL_SHORT
            assert np.isfinite(run.x).all()


def test_a_solution_as_the_start_takes_no_step():
    X, y = regression()
    loss = spstorm.Logistic(X, y > 0)
    penalty = spstorm.GroupL1(range(6), 0.05)
    run = spstorm.solve_exact(loss, penalty)
    again = spstorm.solve_exact(loss, penalty, start=run.x)
    assert (run.iterations > 0, again.iterations) == (True, 0)
    assert again.x is not run.x


def test_zero_is_the_solution_from_lambda_max_on():
    loss = spstorm.LeastSquares(*regression())
    groups = [0, 0, 1, 1, 2, 2]
    top = spstorm.lambda_max(loss, groups)
    assert not spstorm.solve_exact(loss, spstorm.GroupL1(groups, top)).support
    assert spstorm.solve_exact(loss, spstorm.GroupL1(groups, 0.999 * top)).support == {0}


def test_a_stream_is_refused():
    with pytest.raises(spstorm.InputError, match="full gradient"):
        spstorm.solve_exact(spstorm.Stream(lambda rng, size: abs, 1), spstorm.GroupL1([0]))


@pytest.mark.parametrize(("name", "objective", "active"), [("a9a", 0.36882293765, 17), ("w8a", 0.20495897122, 71)])
def test_public_data_gives_the_known_objectives_and_supports(data_dir, name, objective, active):
    """The objectives are those that adelie finds, and the counts follow from the paper's Table 6."""
    X, y = load_svmlight_file(data_dir / name)
    loss = spstorm.Logistic(normalize(X), y)
    groups = spstorm.split_groups(X.shape[1], X.shape[1] // 2, "tail")
    run = spstorm.solve_exact(loss, spstorm.GroupL1(groups, 0.01 * spstorm.lambda_max(loss, groups)))
    assert (run.objective, len(run.support)) == (pytest.approx(objective, abs=1e-11), active)


@pytest.mark.slow
def test_wide_public_data_is_solved(data_dir):
    run = spstorm.solve_exact(*workloads.public(data_dir, "news20"))
    assert run.objective == pytest.approx(workloads.OBJECTIVES["news20"], abs=1e-11)


def test_an_overridden_prox_or_gradient_is_not_ignored():
    class Positive(spstorm.GroupL1):
        def prox(self, z, step):
            return super().prox(np.maximum(z, 0), step)

    class Doubled(spstorm.LeastSquares):
        def gradient(self, x, rows=None):
            return 2 * super().gradient(x, rows)

    for loss, penalty in (spstorm.LeastSquares, Positive), (Doubled, spstorm.GroupL1):
        with pytest.raises(spstorm.InputError, match="use solve"):
            spstorm.solve_exact(loss(*regression()), penalty(range(6)))
