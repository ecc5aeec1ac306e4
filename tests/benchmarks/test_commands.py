"""`spstorm fit` and `spstorm predict` on a small file, against release 33c0c1f; and `spstorm-theory bounds`."""

import pytest


def test_fit(side_by_side, ratio, data_dir):
    now, before = side_by_side("spstorm", "fit", data_dir / "insurance.csv")
    ratio("spstorm fit insurance.csv", now, "release 33c0c1f", before, at_most=0.5)


def test_predict(release, side_by_side, ratio, data_dir, tmp_path):
    data, model = data_dir / "insurance.csv", tmp_path / "model.json"
    release.seconds("spstorm", "fit", data, "--out", model)
    now, before = side_by_side("spstorm", "predict", model, data)
    ratio("spstorm predict insurance.csv", now, "release 33c0c1f", before, at_most=0.5)


@pytest.mark.parametrize(
    "flags",
    [
        "--noise 1 --dual-margin 0.1",
        "--noise 1e30 --dual-margin 1e-30 --at 1" + "0" * 300,
        "--subgaussian 1 --dual-margin 1e-9 --step 1.1764705 --c 3",
    ],
)
def test_bounds(current, ratio, flags):
    usual = "--mu 1 --lipschitz 1.7 --noise-lipschitz 0.2 --distance 1.5 --primal-margin 1 --batch-size 1"
    _, *seconds = (current.seconds("spstorm-theory", "bounds", *f"{usual} {flags}".split()) for _ in range(4))
    ratio(f"spstorm-theory bounds {flags[:40]}", min(seconds), "5 s", 5.0, at_most=1)
