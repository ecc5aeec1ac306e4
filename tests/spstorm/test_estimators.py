"""The estimators agree with cvxpy and scikit-learn, also on data that is hard to fit."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, LinearRegression, LogisticRegression

import spstorm
from spstorm import GroupLassoClassifier, GroupLassoRegressor
from tests.spstorm.estimator_cases import Case, both, make_data

pytestmark = pytest.mark.filterwarnings("error")


def in_pairs(model, X, y):
    """Return the case in which each two neighbouring columns are a group."""
    members = np.arange(X.shape[1]).reshape(-1, 2).tolist()
    return Case(model.set_params(groups=members), X, y, None, members, np.full(len(members), model.alpha * 2**0.5))


@st.composite
def cases(draw, kind):
    def pick(*options):
        return draw(st.sampled_from(options))

    seed = draw(st.integers(0, 2**20))
    width = draw(st.integers(2, 9))
    rng = np.random.default_rng(seed)
    X, y = make_data(kind, pick(60, 90, 150), width, seed)
    X = (X + pick(0, 0, 30)).astype(pick(np.float32, np.float64))
    if kind is GroupLassoClassifier:
        y = np.array(pick([0, 1], [-1, 1], [2, 1], ["no", "yes"], [False, True], [0.5, 1.5]))[
            y ^ (rng.random(len(y)) < 0.2)
        ]
    X = pick(np.asarray, np.asfortranarray, sparse.csr_array, sparse.csr_matrix, sparse.csc_array)(X)
    if sparse.issparse(X):
        index = pick(np.int32, np.int64)
        X.indices = X.indices.astype(index)
        X.indptr = X.indptr.astype(index)
    labels = np.unique(rng.integers(0, 4, width), return_inverse=True)[1]
    members = [rng.permutation(np.flatnonzero(labels == label)).tolist() for label in range(labels.max() + 1)]
    group_weights = pick(None, [pick(0.0, 0.5, 2.0, np.inf) for _ in members])
    model = kind(
        pick(labels, members, [f"g{label}" for label in labels]),
        pick(0.0, 1e-4, 0.02, 0.3),
        ridge=pick(0.0, 1e-6, 0.1),
        group_weights=group_weights,
        fit_intercept=draw(st.booleans()),
        solver=pick("auto", "newton"),
    )
    factors = np.sqrt(np.bincount(labels)) if group_weights is None else group_weights
    lambdas = [np.inf if factor == np.inf else model.alpha * factor for factor in factors]
    return Case(model, X, y, pick(None, rng.integers(0, 4, len(y)), rng.uniform(1e-3, 1e3, len(y))), members, lambdas)


@pytest.mark.slow
@both
@settings(max_examples=120)
@given(data=st.data())
def test_the_objective_matches_that_of_cvxpy(kind, data):
    case = data.draw(cases(kind))
    reached = case.reached()
    minimum = case.minimum()
    assert reached == pytest.approx(minimum, rel=1e-6)
    assert reached - minimum <= case.model.dual_gap_ + 1e-13 * minimum
    assert case.model.dual_gap_ <= 1e-8 * reached


@both
@pytest.mark.parametrize(("solver", "rows"), [("spstorm", 200), ("spstorm", 700), ("auto", 2500)])
def test_each_use_of_spstorm_reaches_the_minimum(kind, solver, rows):
    case = in_pairs(kind(alpha=0.05, solver=solver), *make_data(kind, rows))
    assert case.reached() == pytest.approx(case.minimum(), rel=case.model.tol)
    assert (
        case.model.support_.tolist()
        == clone(case.model).set_params(solver="newton").fit(case.X, case.y).support_.tolist()
    )


def assert_same_model(first, second, order=slice(None)):
    assert np.count_nonzero(first.coef_) >= 2
    np.testing.assert_allclose(first.coef_.ravel()[order], second.coef_.ravel(), atol=1e-6)
    np.testing.assert_allclose(first.intercept_, second.intercept_, atol=1e-6)


@both
def test_sparse_equals_dense_and_is_never_made_dense(kind, monkeypatch):
    X, y = make_data(kind)
    dense = kind([0, 0, 1, 1, 2, 2], group_weights=[1, 0, 1]).fit(X + 5, y)
    for name in ("toarray", "todense"):
        monkeypatch.delattr(next(owner for owner in sparse.csr_array.__mro__ if name in vars(owner)), name)
    assert_same_model(dense, kind([0, 0, 1, 1, 2, 2], group_weights=[1, 0, 1]).fit(sparse.csr_array(X + 5), y))


@both
def test_integer_weights_equal_repeated_rows(kind):
    X, y = make_data(kind)
    counts = np.random.default_rng(1).integers(0, 4, 80)
    weighted = kind([0, 0, 1, 1, 2, 2]).fit(X, y, counts)
    assert_same_model(weighted, kind([0, 0, 1, 1, 2, 2]).fit(X.repeat(counts, axis=0), y.repeat(counts)))


@both
def test_permuted_groups_equal_contiguous_ones(kind):
    X, y = make_data(kind)
    labels = np.array(list("ccaabb"))
    order = [4, 0, 3, 5, 2, 1]
    contiguous = kind(labels, 0.1).fit(X, y)
    permuted = kind(labels[order], 0.1).fit(X[:, order], y)
    assert_same_model(contiguous, permuted, order)
    assert permuted.group_labels_.tolist() == ["a", "b", "c"]
    assert permuted.support_.tolist() == ["c"]
    assert permuted.certificate_.tolist() == ["zero", "zero", "non-zero"]


@pytest.mark.parametrize("ridge", [0.0, 0.05])
def test_singleton_groups_equal_scikit_learns_elastic_net(ridge):
    X, y = make_data(GroupLassoRegressor)
    theirs = ElasticNet(0.1 + 2 * ridge, l1_ratio=0.1 / (0.1 + 2 * ridge), tol=1e-14).fit(X, y)
    assert_same_model(GroupLassoRegressor(alpha=0.1, ridge=ridge).fit(X, y), theirs)


def test_singleton_groups_equal_scikit_learns_l1_logistic_regression():
    X, y = make_data(GroupLassoClassifier)
    theirs = LogisticRegression(C=1 / (0.02 * len(y)), l1_ratio=1, solver="saga", tol=1e-12, max_iter=9999)
    if theirs.get_params().get("penalty") == "l2":  # before scikit-learn 1.8, l1_ratio alone does not choose ℓ₁
        theirs.set_params(penalty="elasticnet")
    assert_same_model(GroupLassoClassifier(alpha=0.02).fit(X, y), theirs.set_params(random_state=0).fit(X, y))


@both
def test_alpha_above_its_maximum_gives_the_intercept_alone(kind):
    X, y = make_data(kind)
    weights = np.arange(1, 81)
    mean = np.average(y, weights=weights)
    top = np.linalg.norm(np.average(X.T * (y - mean), 1, weights).reshape(3, 2), axis=1).max() / 2**0.5
    model = kind([0, 0, 1, 1, 2, 2], 1.001 * top).fit(X, y, weights)
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(mean if kind is GroupLassoRegressor else np.log(mean / (1 - mean)))
    assert set(model.certificate_) == {"zero"}
    assert model.path(X, y, weights, alphas=1).alphas == pytest.approx([top])
    assert len(model.set_params(alpha=0.999 * top).fit(X, y, weights).support_) == 1


def test_alpha_means_what_it_means_to_the_solver():
    X, y = make_data(GroupLassoClassifier)
    groups = [0, 0, 0, 1, 2, 2]
    best = spstorm.solve_exact(spstorm.Logistic(X, y, 0.01), spstorm.GroupL1(groups, 0.03))
    model = GroupLassoClassifier(groups, 0.03, ridge=0.01, fit_intercept=False).fit(X, y)
    np.testing.assert_allclose(model.coef_[0], best.x, atol=1e-7)


def hard_data(kind, hardship):
    """Return X, y, and the columns' scales."""
    X, y = make_data(kind, *{"three rows": (3, 6), "wide": (10, 60)}.get(hardship, ()))
    scales = np.ones(X.shape[1])
    if hardship == "scaled":
        scales[0] = 1e5
    if hardship == "separable":
        y = (X[:, 0] > 0.1).astype(int)
    return X * scales, y, scales


@pytest.mark.slow
@both
@pytest.mark.parametrize("solver", ["auto", "spstorm"])
@pytest.mark.parametrize("alpha", [1e-5, 0.01])
@pytest.mark.parametrize("hardship", ["scaled", "separable", "three rows", "wide"])
def test_hard_data_ends_in_the_right_answer_or_a_warning(kind, solver, alpha, hardship):
    X, y, scales = hard_data(kind, hardship)
    case = in_pairs(kind(alpha=alpha, solver=solver), X, y)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        reached = case.reached()
    minimum = case.minimum(np.sqrt(scales))  # cvxpy copes best with the scale split between loss and penalty
    assert reached - minimum <= case.model.dual_gap_ + 1e-13 * minimum
    if caught:
        assert f"{case.model.dual_gap_:.2e}" in str(caught[0].message)
    else:
        assert reached <= minimum * (1 + 1e-6)
    assert solver == "spstorm" or alpha < 0.01 or not caught


@pytest.mark.parametrize("options", [{"alpha": 0.0}, {"group_weights": {0: 0.0}}])
def test_classes_that_unpenalised_features_separate_get_a_warning(options):
    X, y, _ = hard_data(GroupLassoClassifier, "separable")
    with pytest.warns(ConvergenceWarning, match="separate the classes"):
        assert GroupLassoClassifier(**options).fit(X, y).score(X, y) == 1


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(80, 6), (10, 60), (3000, 1100)])
def test_no_penalty_is_least_squares(shape):
    X, y = make_data(GroupLassoRegressor, *shape)
    if len(y) > 1000:  # past the size at which the gap forms a Gram matrix
        X = X * (np.abs(X) > 2)
    model = GroupLassoRegressor(alpha=0.0).fit(sparse.csr_array(X), y)
    np.testing.assert_allclose(model.predict(X), LinearRegression().fit(X, y).predict(X), atol=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_and_origin_of_the_target_do_not_matter(unit):
    X, y = make_data(GroupLassoRegressor)
    moved = GroupLassoRegressor(alpha=0.1 * unit).fit(X + 1e6, (y + 1e6) * unit)
    np.testing.assert_allclose(moved.coef_ / unit, GroupLassoRegressor(alpha=0.1).fit(X, y).coef_, atol=1e-7)


@both
@pytest.mark.parametrize("solver", ["auto", "spstorm", "newton"])
def test_a_fit_that_stops_short_warns_with_its_gap(kind, solver):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter") as caught:
        model = kind(solver=solver, max_iter=1).fit(*make_data(kind))
    assert f"duality gap is {model.dual_gap_:.2e}" in str(caught[0].message)
    assert model.n_iter_ == 1
