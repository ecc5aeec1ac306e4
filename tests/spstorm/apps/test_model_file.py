"""Model files keep their meaning.

release/ holds models that release 33c0c1f wrote, and in expected.json what it printed.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from spstorm import InputError
from spstorm._apps.model.file import load_model, save_model
from spstorm._apps.model.matching import Reading
from spstorm._apps.model.predict import predict

MODELS = Path(__file__).parent / "release"
EXPECTED = json.loads((MODELS / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_model_predicts_as_it_did(run, name):
    found = run("predict --json", (MODELS / name).with_suffix(".json"), MODELS / name).json
    expected = EXPECTED[name]
    assert found.keys() == expected["predict"].keys()
    for key in found.keys() - {"notes", "probabilities"}:
        is_exact = key != "scores" and "classes" in found
        assert found[key] == (
            expected["predict"][key] if is_exact else pytest.approx(expected["predict"][key], rel=1e-13)
        )
    np.testing.assert_allclose(found.get("probabilities", 0), expected["predict"].get("probabilities", 0), rtol=1e-13)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_model_opens_whole(tmp_path, name):
    path = (MODELS / name).with_suffix(".json")
    save_model(load_model(path), tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_bytes())
    assert again.get("csv", {}).pop("notation", {}) == {}
    assert again == json.loads(path.read_bytes())


@pytest.mark.parametrize("name", ["homes.csv", "european.csv", "unnamed.csv", "binary.svm", "classes.svm"])
def test_a_fit_has_the_released_keys_and_values(run, name):
    found = run("fit --ratio 0.02 --out model.json --json", MODELS / name, *EXPECTED[name]["options"]).json
    assert sorted(found) == EXPECTED[name]["keys"]
    assert found["selected"] == EXPECTED[name]["fit"]["selected"]
    assert found["objective"] == pytest.approx(EXPECTED[name]["fit"]["objective"])
    new, old = (json.loads(path.read_bytes()) for path in (Path("model.json"), (MODELS / name).with_suffix(".json")))
    for part in (lambda model: model, lambda model: model["summary"], lambda model: model["summary"]["held_out"]):
        assert part(new).keys() == part(old).keys()


def test_format_1_models_open_for_ever(run):
    Path("new.csv").write_text("area,town\n100,Köln\n,Rome\n", encoding="utf-8")
    assert run("predict --json", MODELS / "format-1-csv.json", "new.csv").json["predictions"] == [52.0, 51.0]
    Path("new").write_text("1 1:2 3:1\n")
    result = run("predict --json", MODELS / "format-1-libsvm.json", "new").json
    assert (result["predictions"], result["probabilities"][0][1]) == ([1], pytest.approx(special.expit(1.25)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "Upgrade spstorm"),
        ('"format": 1,', "", "missing required field `format`"),
        ('"format": 1,', '"format": 1', "line 3: this is not JSON"),
        ("spstorm-model", "other", "is not a model"),
        ("[0.5]", "[NaN]", "`$.csv.numeric[0].coefficient[0]`"),
        ("[0.5]", "[0.5, 1]", "`coefficient` must have the length 1"),
        ("80.0", '"80"', "`$.csv.numeric[0].fill`"),
        ('"classes": null', '"classes": [[]]', "`$.classes`"),
        ('"classes": null', '"classes": [1, "a"]', "`classes` must be distinct"),
        ('"classes": null', f'"classes": [1, {10**400}]', "too large to be a label"),
        ('"csv"', '"table"', "`csv` or `libsvm`"),
        ('"summary": {}', '"summary": {"rows": "many"}', "`$.summary.rows`"),
        ('"target"', '"notation": {"marks": {"area": ";"}}, "target"', "`$.csv.notation.marks"),
        ('"summary": {}', '"summary": ' + "[" * 5000, "is not a model"),
    ],
    ids=lambda text: text[:24],
)
def test_a_damaged_model_is_refused(run, homes, old, new, cause):
    text = (MODELS / "format-1-csv.json").read_text(encoding="utf-8")
    Path("model.json").write_text(text.replace(old, new), encoding="utf-8")
    outcome = run("predict model.json homes.csv")
    assert (outcome.status, cause in outcome.err) == (2, True)


@given(st.sampled_from(sorted(EXPECTED)), st.data())
def test_a_model_with_any_value_replaced_predicts_or_is_refused(saved, name, data):
    owner = model = json.loads((MODELS / name).with_suffix(".json").read_bytes())
    while True:
        key = data.draw(st.sampled_from(sorted(owner) if isinstance(owner, dict) else range(len(owner))))
        if not (isinstance(owner[key], dict | list) and owner[key] and data.draw(st.integers(0, 4))):
            break
        owner = owner[key]
    owner[key] = data.draw(st.sampled_from([None, True, -1, 10**400, 1e307, "", "\ud800", [], [[]], {}, {"0": []}]))
    try:
        result = predict(load_model(saved(json.dumps(model))), MODELS / name, Reading())
    except InputError:
        return
    assert len(result.as_csv().encode().splitlines()) == result.rows + 1
