"""`partial_fit` approaches the whole fit, chunk by chunk."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError

from spstorm import GroupLassoClassifier, GroupLassoRegressor, InputError
from tests.release import objects
from tests.spstorm.estimator_cases import both, make_data

PAIRS = [0, 0, 1, 1, 2, 2]


def streamed(model, X, y, size, weights=None):
    for first in range(0, len(y), size):
        rows = slice(first, first + size)
        model.partial_fit(X[rows], y[rows], sample_weight=None if weights is None else weights[rows])
    return model


@pytest.mark.slow
@both
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
def test_one_pass_in_chunks_comes_close_to_the_whole_fit(kind, stored):
    X, y = make_data(kind, rows=100_000)
    whole = kind(PAIRS, 0.05).fit(X, y)
    model = streamed(kind(PAIRS, 0.05), stored(X), y, 1000)
    np.testing.assert_allclose(model.coef_, whole.coef_, atol=0.01)
    assert model.intercept_ == pytest.approx(whole.intercept_, abs=0.01)
    assert model.support_.tolist() == [0]
    assert (model.dual_gap_, set(model.certificate_)) == (np.inf, {"undecided"})


@pytest.mark.slow
def test_single_rows_converge():
    X, y = make_data(GroupLassoRegressor, rows=2000)
    model = streamed(GroupLassoRegressor(PAIRS, 0.05), X, y, 1)
    np.testing.assert_allclose(model.coef_, GroupLassoRegressor(PAIRS, 0.05).fit(X, y).coef_, atol=0.15)


def test_a_heavier_chunk_counts_for_more():
    X, y = make_data(GroupLassoRegressor, rows=200_000)
    heavy = np.arange(len(y)) // 500 % 2 == 1
    model = streamed(GroupLassoRegressor(PAIRS, 0.05), X, y + 4 * heavy, 500, weights=1 + 2 * heavy)
    assert model.intercept_ == pytest.approx(0.5 + 3, abs=0.05)


def test_a_chunk_adds_to_an_earlier_fit():
    X, y = make_data(GroupLassoRegressor, rows=60_000)
    y[40_000:] += 3 * X[40_000:, 0]  # which raises the first coefficient of the whole by 1
    model = GroupLassoRegressor(PAIRS, 0.05).fit(X[:40_000], y[:40_000]).partial_fit(X[40_000:], y[40_000:])
    np.testing.assert_allclose(model.coef_, GroupLassoRegressor(PAIRS, 0.05).fit(X, y).coef_, atol=0.05)


def test_a_pickled_model_carries_on_as_if_it_had_not_paused():
    X, y = make_data(GroupLassoClassifier, rows=3000)
    paused = pickle.loads(pickle.dumps(streamed(GroupLassoClassifier(), X[:1000], y[:1000], 500)))
    streamed(paused, X[1000:], y[1000:], 500)
    np.testing.assert_array_equal(paused.coef_, streamed(GroupLassoClassifier(), X, y, 500).coef_)


def test_classes_come_from_the_first_call_and_a_bad_chunk_changes_nothing():
    X = np.eye(2)
    model = GroupLassoClassifier(alpha=0.0)
    with pytest.raises(InputError, match="Name both in classes"):
        model.partial_fit(X, ["b", "b"])
    before = model.partial_fit(X, ["b", "b"], classes=["b", "a"]).coef_.copy()
    assert model.predict(X).tolist() == ["b", "b"]
    for chunk, labels, message in [(X, ["a", "c"], "y holds 'c'"), (X * np.nan, ["a", "b"], "NaN")]:
        with pytest.raises(InputError, match=message):
            model.partial_fit(chunk, labels)
    np.testing.assert_array_equal(model.coef_, before)


@both
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("weightless", [[0], [2], [0, 1, 4], [5]])
def test_chunks_with_no_weight_change_nothing(kind, stored, weightless):
    X, y = make_data(kind, rows=600)
    kept = ~np.isin(np.arange(600) // 100, weightless)
    model = streamed(kind(PAIRS), stored(X * np.where(kept, 1, 1e9)[:, None]), y, 100, 1.0 * kept)
    np.testing.assert_array_equal(model.coef_, streamed(kind(PAIRS), stored(X[kept]), y[kept], 100).coef_)


@both
def test_a_chunk_with_no_weight_keeps_a_fit_and_makes_none(kind):
    X, y = make_data(kind)
    with pytest.raises(NotFittedError):
        kind().partial_fit(X, y, sample_weight=np.zeros(80)).predict(X)
    model = kind().fit(X, y)
    gap = model.dual_gap_
    assert model.partial_fit(X, y, sample_weight=np.zeros(80)).dual_gap_ == gap
    with pytest.raises(InputError, match="one entry for each row"):
        model.partial_fit(X, y, sample_weight=np.zeros(3))


def test_a_first_chunk_with_no_weight_still_names_the_classes():
    model = GroupLassoClassifier().partial_fit(np.eye(2), ["b", "b"], classes=["a", "b"], sample_weight=[0, 0])
    assert model.partial_fit(np.eye(2), ["b", "b"]).classes_.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("regressor", [1.9574293894, -1.113007179799, 0.049932436174]),
        ("streamed-regressor", [1.955242737173, -1.134667606781, 0.050194150803]),
        ("classifier", [3.968213384215, -1.46836115021, 0.606265415859]),
        ("streamed-classifier", [2.861222109922, -1.135435301685, 0.490775950564]),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stream_of_the_first_release_continues_as_it_did(name, expected):
    """The two coefficients and the intercept are what release 0.1.0 finds after the same chunks."""
    model = objects.stored(objects.FIRST_RELEASE, name)
    rows = np.arange(601) % 23
    X = objects.X[rows]
    y = (objects.Y if "regressor" in name else objects.LABELS)[rows]
    model = pickle.loads(pickle.dumps(model.partial_fit(X, y, sample_weight=1 + rows % 3)))
    model.partial_fit(sparse.csr_array(X * (X > 0.5)), y)
    assert [*model.coef_.ravel()[:2], *np.ravel(model.intercept_)] == pytest.approx(expected, abs=1e-10)
