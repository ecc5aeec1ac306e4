"""The estimators work with scikit-learn's tools, name wrong input, and follow a path."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from spstorm import GroupLassoClassifier, GroupLassoRegressor, InputError
from tests.spstorm.estimator_cases import both, make_data

PAIRS = ["b", "b", "a", "a", "c", "c"]


@pytest.mark.slow
@both
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_an_estimator_passes_scikit_learns_checks(kind):
    assert sum(result["status"] == "passed" for result in check_estimator(kind())) > 50


@both
def test_an_estimator_works_in_a_searched_pipeline_with_frames_and_pickling(kind):
    X, y = make_data(kind)
    frame = pd.DataFrame(X, columns=list("uvwxyz"))
    name = f"{kind.__name__.lower()}__alpha"
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), kind(pd.Series(PAIRS)))
    search = GridSearchCV(pipeline, {name: [10.0, 0.05]}, cv=3).fit(frame, pd.Series(y))
    assert search.best_params_ == {name: 0.05}
    assert search.best_estimator_[-1].feature_names_in_.tolist() == list("uvwxyz")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(search)).predict(frame), search.predict(frame))


@both
def test_select_from_model_keeps_the_groups_kept(kind):
    assert SelectFromModel(kind(PAIRS, 0.1)).fit(*make_data(kind)).get_support(indices=True).tolist() == [0, 1]


def test_more_classes_go_through_one_vs_rest():
    X, y = load_iris(return_X_y=True)
    with pytest.raises(InputError, match="OneVsRestClassifier"):
        GroupLassoClassifier().fit(X, y)
    assert OneVsRestClassifier(GroupLassoClassifier([0, 0, 1, 1], 1e-3)).fit(X, y).score(X, y) > 0.9


def test_group_weights_may_be_given_by_label():
    model = GroupLassoRegressor(PAIRS, 0.3, group_weights={"b": np.inf, "c": 0}).fit(*make_data(GroupLassoRegressor))
    assert model.support_.tolist() == ["c"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [0, 0, 1]}, "groups covers 3 features, but X has 6"),
        ({"groups": [[0, 1, 2], [2, 3, 4, 5]]}, "overlap"),
        ({"alpha": -1}, "alpha must be at least 0"),
        ({"ridge": np.nan}, "ridge must be a finite"),
        ({"group_weights": [1, 2]}, "group_weights must have one entry for each of the 6"),
        ({"group_weights": {"z": 1}}, "group_weights names 'z'"),
        ({"solver": "lbfgs"}, "solver must be one of"),
        ({"tol": 0}, "tol must be greater"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"fit_intercept": "no"}, "fit_intercept must be"),
    ],
)
def test_a_wrong_parameter_is_named(options, message):
    with pytest.raises(InputError, match=message):
        GroupLassoRegressor(**options).fit(*make_data(GroupLassoRegressor))


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e200, 1), (1, 1e200), (1, 1e-200)])
def test_data_whose_squares_overflow_or_vanish_is_refused(x_unit, y_unit):
    X, y = make_data(GroupLassoRegressor)
    with pytest.raises(InputError, match="Rescale"):
        GroupLassoRegressor().fit(X * x_unit, y * y_unit)


def test_a_failed_fit_leaves_no_stale_model():
    X, y = make_data(GroupLassoClassifier)
    model = GroupLassoClassifier().fit(X, y)
    with pytest.raises(InputError, match="only one class"):
        model.fit(X, np.where(y, "a", "b"), sample_weight=y)
    with pytest.raises(NotFittedError):
        model.predict(X)


@both
def test_path_equals_separate_fits_and_leaves_the_estimator_unfitted(kind):
    X, y = make_data(kind)
    model = kind(PAIRS, group_weights={"c": 0})
    path = model.path(X + 9, y, alphas=6)
    assert not hasattr(model, "n_features_in_")
    assert (path.norms > 0).tolist()[:2] == [[False, False, True], [False, True, True]]
    assert path.alphas[-1] == pytest.approx(1e-3 * path.alphas[0])
    for alpha, coef, intercept, certificate in zip(
        path.alphas, path.coefs, path.intercepts, path.certificates, strict=True
    ):
        model.set_params(alpha=alpha).fit(X + 9, y)
        np.testing.assert_allclose(np.append(coef, intercept), np.append(model.coef_, model.intercept_), atol=1e-5)
        assert alpha == path.alphas[0] or certificate.tolist() == model.certificate_.tolist()


def test_path_starts_each_fit_from_the_last():
    X, y = make_data(GroupLassoClassifier)
    with pytest.warns(ConvergenceWarning):
        gaps = GroupLassoClassifier(max_iter=1).path(X, y, alphas=[0.01] * 10).dual_gaps
    assert gaps[-1] < 1e-6 * gaps[0]


def test_plot_names_the_first_groups_to_enter():
    X, y = make_data(GroupLassoRegressor, width=14)
    names = ["$x^$", "_second", *"abcdefghijkl"]
    ax = GroupLassoRegressor(names).path(X, y, alphas=[0.0, 1.0, 0.5, 0.1]).plot(Figure().subplots())
    ax.figure.draw_without_rendering()
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (legend[:2], legend[-1], len(ax.lines)) == ([r"\$x^\$", "_second"], "4 more", 14)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import spstorm._apps.cli", "numpy numba rich"),
        ("from spstorm import GroupL1, Logistic, solve, solve_exact", "cvxpy hypothesis matplotlib pandas sklearn"),
        ("from spstorm import GroupLassoClassifier", "cvxpy hypothesis matplotlib theory"),
    ],
)
def test_imports_load_only_what_they_need(code, unwanted):
    probe = f"{code}; import sys; print(*sorted(set({unwanted.split()}) & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout == "\n"
