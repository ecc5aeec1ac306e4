"""These tests run `spstorm fit` and `spstorm predict`, with the model file between them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.linear_model import LinearRegression

from spstorm import GroupLassoClassifier, GroupLassoRegressor

MODELS = Path(__file__).parent / "release"


def test_a_model_is_in_the_files_names_and_units(run, homes):
    run("fit homes.csv --alpha 0 --out model.json")
    X = pd.get_dummies(homes.drop(columns="price"), drop_first=True)
    theirs = LinearRegression().fit(X, homes.price)
    np.testing.assert_allclose(run("predict model.json homes.csv --json").json["predictions"], theirs.predict(X))
    area = json.loads(Path("model.json").read_text(encoding="utf-8"))["csv"]["numeric"][0]
    assert (area["name"], area["coefficient"]) == ("area", pytest.approx(theirs.coef_[:1]))


def test_yes_and_no_are_fitted_as_one_and_zero(run, homes):
    numbers = homes.drop(columns="town").assign(pool=1 * (homes.pool == "yes"))
    X = numbers.drop(columns="price")
    expected = GroupLassoRegressor(alpha=5).fit((X - X.mean()) / X.std(ddof=0), homes.price).objective_
    assert run("fit homes.csv --alpha 5 --ignore town --json").json["objective"] == pytest.approx(expected)


def test_cross_validation_keeps_the_groups_that_matter(run, homes):
    result = run("fit homes.csv --target price --json").json
    assert (result["rows"], result["selected"]) == (300, ["area", "town", "pool"])
    assert result["certificates"] == dict.fromkeys(result["selected"], "non-zero")
    assert result["held_out"]["rmse"] == pytest.approx(20, rel=0.1)
    shown = run("fit homes.csv").out
    for text in ("Kept 3 of 4 groups", "chosen by cross-validation", "Oslo +", "1 certified zero", "Held out, over 5"):
        assert text in shown


def test_the_score_is_from_rows_that_the_fit_did_not_see(run):
    rng = np.random.default_rng(0)
    pd.DataFrame(rng.normal(size=(40, 30))).to_csv("noise.csv", index=False)
    assert run("fit noise.csv --ratio 0.001 --out model.json --json").json["held_out"]["r2"] < 0
    assert run("predict model.json noise.csv --json").json["scores"]["r2"] > 0.5


def test_ratio_one_is_where_the_first_group_enters(run, homes):
    assert [run(f"fit homes.csv --ratio {ratio} --json").json["selected"] for ratio in (1, 0.999)] == [[], ["area"]]


def test_a_prediction_file_may_differ_in_its_columns(run, homes):
    run("fit homes.csv --ratio 0.05 --out model.json")
    expected = run("predict model.json homes.csv --json").json["predictions"]
    other = homes[["pool", "town", "area"]].rename(columns=str.upper).assign(extra="x", POOL=homes.pool.str.title())
    other.to_csv("other.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    result = run("predict model.json other.csv --json").json
    assert (result["predictions"], result["scores"]) == (expected, None)
    assert result["notes"] == ["Ignored 'extra', which the training file did not have."]


def test_new_categories_and_missing_cells_count_as_average(run, homes):
    run("fit homes.csv --ratio 0.05 --out model.json")
    Path("new.csv").write_text("town,area\nRome,\n")
    result = run("predict model.json new.csv --json").json
    assert result["predictions"] == pytest.approx([homes.price.mean()])
    for said in ("lacks 'pool'", "1 missing cell of 'area'", "'Rome'"):
        assert said in " ".join(result["notes"])


def test_more_than_two_classes_are_fitted_and_text_stays_text(run, homes):
    labels = np.array(["=1+1", "[/red]", "\x1b[2J"])[np.digitize(homes.price, [450, 550])]
    homes.assign(price=labels).rename(columns={"area": "[bold]\x1b[1m"}).to_csv("odd.csv", index=False)
    shown = run("fit odd.csv --ratio 0.01 --out model.json").out
    assert "[bold]\\x1b[1m" in shown
    assert "\x1b" not in shown + run("predict model.json odd.csv").out
    result = run("predict model.json odd.csv --out out.csv --json").json
    assert np.mean(result["predictions"] == labels) == result["scores"]["accuracy"] > 0.8
    written = pd.read_csv("out.csv")
    assert set(written.prediction) == {"'=1+1", "[/red]", "\\x1b[2J"}
    np.testing.assert_allclose(written.iloc[:, 1:].sum(axis=1), 1)


@pytest.mark.parametrize("first", [0, 1])
def test_libsvm_fits_as_the_estimator_does_and_remembers_its_first_index(run, first):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 6)) * [1, 1, 0, 0, 1, 1]
    y = 1 + (X[:, 1] - X[:, 4] + rng.normal(size=200) > 0)
    dump_svmlight_file(X, y, "train", zero_based=not first)
    result = run("fit train --alpha 0.02 --groups 3 --out model.json --json").json
    model = GroupLassoClassifier([0, 0, 1, 1, 2, 2], 0.02).fit(X, y)
    assert result["objective"] == pytest.approx(model.objective_)
    assert sorted(result["selected"]) == [f"{first}-{first + 1}", f"{first + 4}-{first + 5}"]
    for content in (f"1 {first + 1}:2\n", f"1 {first + 1}:2 99:1\n"):  # narrower and wider, with no index 0
        Path("new").write_text(content)
        chances = run("predict model.json new --json").json["probabilities"]
        np.testing.assert_allclose(chances, model.predict_proba([[0, 2, 0, 0, 0, 0]]), rtol=1e-6)
    Path("new").write_text("1 1:1\n1 0:1\n")
    assert ("line 2: here is index 0" in run("predict model.json new").err) == (first == 1)


def test_a_fit_that_has_no_minimum_says_so(run):
    Path("apart.csv").write_text("x,y\n1.5,a\n2,a\n3,b\n4,b\n")
    assert "Warning: The unpenalised features separate the classes" in run("fit apart.csv --alpha 0").err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit absent.csv", "Cannot read absent.csv"),
        ("fit homes.csv --alpha 1 --ratio 1", "not both"),
        ("fit homes.csv --alpha nan", "--alpha must be a finite"),
        ("fit homes.csv --ratio 1e308", "--ratio must be at most"),
        ("fit homes.csv --folds 1", "--folds must be"),
        ("fit homes.csv --folds 0", "Give --alpha or --ratio"),
        ("fit homes.csv --groups 2", "--groups is for LIBSVM"),
        ("fit homes.csv --delimiter comma", "--delimiter must be"),
        ("fit homes.csv --format xml", "--format must be"),
        ("fit homes.csv --encoding klingon", "is unknown"),
        ("fit homes.csv --out ./homes.csv", "overwrite an input"),
        ("fit homes.csv --out .", "is a folder"),
        ("fit homes.csv --out homes.csv/model.json", "Cannot write"),
        ("fit rows --target y", "no column names"),
        ("predict model.json homes.csv --out model.json", "overwrite an input"),
        ("predict homes.csv model.json", "and then the data"),
        ("predict model.json rows", "fitted on a CSV file"),
    ],
)
def test_a_wrong_call_exits_with_2_and_changes_nothing(run, homes, command, cause):
    shutil.copy(MODELS / "format-1-csv.json", "model.json")
    Path("rows").write_text("1 1:1\n2 2:1\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = run(command, "--json")
    assert (outcome.status, outcome.out, cause in outcome.err) == (2, "", True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "rows", "strongest", "score", "least"),
    [
        ("bank.csv", "--target y", 4521, "duration", "accuracy", 0.89),
        ("insurance.csv", "--target charges", 1338, "smoker", "r2", 0.73),
        ("mushrooms", "", 8124, None, "accuracy", 0.999),
        ("housing_scale", "", 506, None, "r2", 0.68),
        ("a9a", "", 32561, None, "accuracy", 0.84),
    ],
)
def test_public_data_needs_no_option_but_the_target(run, data_dir, name, options, rows, strongest, score, least):
    result = run(f"fit {options} --out model.json --json", data_dir / name).json
    assert (result["rows"], result["warnings"]) == (rows, [])
    assert result["held_out"][score] >= least
    assert strongest in (None, result["selected"][0])
    if name == "a9a":
        assert run("predict model.json --json", data_dir / "a9a.t").json["scores"]["accuracy"] >= 0.84


def test_an_interrupt_is_not_taken_for_a_failed_check(run, homes, monkeypatch):
    def interrupted(*given):
        raise KeyboardInterrupt

    monkeypatch.setattr("spstorm._apps.model.train.train", interrupted)
    assert run("fit homes.csv --out model.json") == (130, "", "")
    assert not Path("model.json").exists()
