"""Cross-validation gives held-out scores that do not mislead."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file

from spstorm._apps.estimators.fitter import Fitter


@pytest.mark.slow
@pytest.mark.parametrize(
    ("closeness", "classes", "decoy"), [(1e-2, False, 0), (1e-2, True, 0), (1e-3, False, 0.7), (3e-5, False, 0)]
)
def test_columns_that_matter_only_together_are_found(run, closeness, classes, decoy):
    """The target is their difference. A decoy gives the held-out loss an early minimum of its own."""
    X = np.random.default_rng(1).normal(size=(150, 11))
    frame = pd.DataFrame(X[:, 2:]).add_prefix("n").assign(start=X[:, 0], end=X[:, 0] + closeness * X[:, 1])
    y = X[:, 1] + decoy * X[:, 2]
    frame.assign(y=y > 0 if classes else y).to_csv("data.csv", index=False)
    result = run("fit data.csv --json").json
    assert set(result["selected"][:2]) == {"start", "end"}
    assert result["held_out"]["accuracy" if classes else "r2"] > 0.9


@pytest.mark.parametrize(("shape", "most"), [((400, 4), 15), ((40, 80), 18)], ids=["settled", "memorised"])
def test_the_path_is_left_where_nothing_more_can_happen(run, monkeypatch, shape, most):
    X = np.random.default_rng(0).normal(size=shape)
    alphas = set()
    fit = Fitter.fit

    def recording(fitter, alpha, *rest):
        alphas.add(alpha)
        return fit(fitter, alpha, *rest)

    monkeypatch.setattr(Fitter, "fit", recording)
    pd.DataFrame(X[:, 1:]).assign(y=X[:, :4].sum(axis=1)).to_csv("data.csv", index=False)
    assert {"0", "1", "2"} <= set(run("fit data.csv --json").json["selected"])
    assert len(alphas) <= most


@pytest.mark.slow
@pytest.mark.parametrize(("labels", "accuracy"), [("a" * 39 + "z", 39 / 40), ("a" * 19 + "b" * 19 + "yz", 38 / 40)])
def test_a_class_of_one_row_counts_as_wrong(run, labels, accuracy):
    x = np.random.default_rng(0).normal(size=40) + [20 * (label == "b") for label in labels]
    pd.DataFrame({"x": x, "y": list(labels)}).to_csv("data.csv", index=False)
    result = run("fit data.csv --json").json
    assert result["held_out"]["accuracy"] == accuracy
    assert "'z'" in result["warnings"][0]


def test_an_accuracy_that_only_reflects_the_majority_says_so(run):
    x = np.random.default_rng(0).normal(size=100)
    for y, said in ((np.arange(100) < 5, True), (x > 1, False)):
        pd.DataFrame({"x": x, "y": y}).to_csv("data.csv", index=False)
        assert ("no better than that of always predicting 'False'" in run("fit data.csv").out) == said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scales", "warns"), [((1e6, 1), True), ((1, 1e-7), True), ((1e3, 1e-3), True), ((5, 1), False)]
)
@pytest.mark.parametrize("classes", [True, False])
def test_a_small_feature_is_found_beside_a_large_one(run, scales, warns, classes):
    X = np.random.default_rng(0).normal(size=(120, 3))
    y = X[:, 1] + 0.2 * X[:, 2]
    dump_svmlight_file(X[:, :2] * scales, 1 * (y > 0) if classes else y, "data", zero_based=False)
    for options in ("--ratio 0.5", ""):
        result = run(f"fit data --json {options}").json
        assert any("different scales: 1 has" in warning for warning in result["warnings"]) == warns
    assert result["held_out"]["accuracy" if classes else "r2"] > 0.85
