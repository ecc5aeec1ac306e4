"""This module builds one of each public object of the solver, and says what each does.

With a release first on PYTHONPATH, `python tests/release/objects.py COMMIT` writes pickles/COMMIT/ afresh.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

import spstorm

FOLDER = Path(__file__).with_name("pickles")
FIRST_RELEASE = "33c0c1f"
X = np.sin(np.arange(1, 145) ** 2).reshape(24, 6).round(2)
Y = X @ [2, -1, 0, 0, 0.5, 0] + 0.1 * np.cos(np.arange(24))
LABELS = np.where(Y > 0, "yes", "no")
GROUPS = ["a", "a", "b", "b", "c", "c"]


def draw(rng, batch_size):
    return lambda x: X.T @ (X @ x - Y) / 24


def solve(loss=None, penalty=None, method=None, **options):
    loss = loss or spstorm.LeastSquares(X, Y, 0.01)
    penalty = penalty or spstorm.GroupL1(np.arange(loss.n_features) // 2, 0.05)
    return spstorm.solve(loss, penalty, method or spstorm.SPStorm(0.1), iterations=20, batch_size=5, **options)


def stored(release, name):
    return pickle.loads((FOLDER / release / f"{name}.pickle").read_bytes())


def build():
    """Return the objects that every release can make, by name."""
    used = spstorm.LeastSquares(X, Y, 0.01, sample_weight=np.arange(24) % 3, intercept=True)
    used.note = f"its constant is {used.lipschitz:.1f}"
    regressor = spstorm.GroupLassoRegressor(GROUPS, alpha=0.05)
    return {
        "least-squares": used,
        "logistic": spstorm.Logistic(sparse.csr_array(X * (X > 0)), Y > 0, 0.01),
        "stream": spstorm.Stream(draw, 6),
        "penalty": spstorm.GroupL1([[0, 5], [1, 2], [3, 4]], 0.05, [1, np.inf, 0]),
        "spstorm": spstorm.SPStorm(0.1, c=2, zeta=1.5),
        "spstorm-default": spstorm.SPStorm(),
        "pstorm": spstorm.PStorm(2.0),
        "saga": spstorm.SAGA(0.1),
        "svrg": spstorm.ProxSVRG(0.1),
        "rda": spstorm.RDA(3.0),
        "run": solve(record=[1, 20]),
        "exact-run": spstorm.solve_exact(spstorm.LeastSquares(X, Y), spstorm.GroupL1(GROUPS, 0.05)),
        "status": spstorm.Status.TIME_LIMIT,
        "error": spstorm.InputError("a message"),
        "path": regressor.path(X, Y, alphas=3),
        "regressor": regressor.fit(X, Y),
        "classifier": spstorm.GroupLassoClassifier(GROUPS, alpha=0.02).fit(X, LABELS),
        "streamed-regressor": spstorm.GroupLassoRegressor(GROUPS, alpha=0.05).partial_fit(X, Y).partial_fit(X, Y),
        "streamed-classifier": spstorm.GroupLassoClassifier(GROUPS, alpha=0.02).partial_fit(X, LABELS, ["no", "yes"]),
    }


def build_since_the_second_release():
    """Return the objects that the first release could not make, or that its pickles left out."""
    import pandas as pd

    frame = pd.DataFrame(X, columns=list("uvwxyz"))
    named_groups = pd.Series(GROUPS, frame.columns)
    weights = 1 + np.arange(24) % 3
    regressor = spstorm.GroupLassoRegressor(GROUPS, alpha=0.05)
    waiting = spstorm.GroupLassoClassifier(GROUPS, alpha=0.02)
    return {
        "spstorm-auto": spstorm.SPStorm("auto", zeta_cap=5, lagged=True),
        "balanced-run": solve(sampling="balanced"),
        "stopped-run": solve(method=spstorm.SAGA(0.1), callback=lambda *iterates: True),
        "frame-loss": spstorm.LeastSquares(frame, Y, 0.01),
        "series-penalty": spstorm.GroupL1(named_groups, 0.05),
        "frame-regressor": spstorm.GroupLassoRegressor(GROUPS, alpha=0.05).fit(frame, Y),
        "unfitted-regressor": spstorm.GroupLassoRegressor(GROUPS, alpha=0.05, group_weights={"a": 0.0}),
        "fitted-then-streamed-regressor": regressor.fit(X, Y).partial_fit(X, Y, sample_weight=weights),
        "weightless-classifier": waiting.partial_fit(X, LABELS, ["no", "yes"], sample_weight=np.zeros(24)),
        "first-release-stream": stored(FIRST_RELEASE, "streamed-regressor").partial_fit(X, Y),
        "raised-error": _raised_error(),
    }


def _raised_error():
    try:
        spstorm.GroupL1([[0, 1], [1, 2]])
    except spstorm.InputError as error:
        return error


def after_one_more_chunk(model):
    """Return the coefficients and the intercept that a copy of an estimator has after another call of partial_fit."""
    y = Y if isinstance(model, spstorm.GroupLassoRegressor) else LABELS
    model = pickle.loads(pickle.dumps(model)).partial_fit(_rows_for(model), y)
    return [*model.coef_.ravel(), *np.ravel(model.intercept_)]


def _rows_for(model):
    if not hasattr(model, "feature_names_in_"):
        return X
    import pandas as pd

    return pd.DataFrame(X, columns=model.feature_names_in_)


def behaviour(thing):
    """Return numbers, or words, that come from using `thing`."""
    match thing:
        case spstorm.LeastSquares() | spstorm.Logistic():
            x = np.ones(thing.n_features)
            return [thing.value(x), *thing.gradient(x), thing.lipschitz, *solve(thing).x]
        case spstorm.Stream():
            return list(solve(thing).x)
        case spstorm.GroupL1():
            return [*thing.prox(np.ones(6), 1.0), thing.alpha, *solve(penalty=thing).x]
        case spstorm.Run():
            return [
                *thing.x,
                *sorted(thing.support),
                *solve(start=thing).x,
                *np.ravel(thing.trace[1:] if thing.trace else []),
            ]
        case spstorm.Status() | spstorm.InputError():
            return str(thing)
        case spstorm.GroupLassoRegressor() | spstorm.GroupLassoClassifier() if not hasattr(thing, "coef_"):
            return after_one_more_chunk(thing)
        case spstorm.GroupLassoRegressor():
            rows = _rows_for(thing)
            return [*thing.predict(rows), thing.score(rows, Y), len(thing.support_)]
        case spstorm.GroupLassoClassifier():
            return [*thing.predict_proba(X)[:, 1], thing.score(X, LABELS), len(thing.support_)]
        case spstorm.SPStorm() | spstorm.PStorm() | spstorm.SAGA() | spstorm.ProxSVRG() | spstorm.RDA():
            return list(solve(method=thing).x)
    return [*thing.alphas, *thing.coefs.ravel(), *thing.norms.ravel()]


def _write_json(path, content):
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in content.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write(release):
    """Pickle the objects with the spstorm that is imported, and note what they do."""
    folder = FOLDER / release
    folder.mkdir(exist_ok=True)
    things = build()
    if release != FIRST_RELEASE:
        things |= build_since_the_second_release()
        estimators = {name: thing for name, thing in things.items() if hasattr(thing, "coef_")}
        _write_json(folder / "chunks.json", {name: after_one_more_chunk(model) for name, model in estimators.items()})
    for name, thing in things.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    _write_json(folder / "behaviour.json", {name: behaviour(thing) for name, thing in things.items()})


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[2]))  # spstorm is imported already, so it stays the release's
    from tests.release import objects  # so that the stream's function is pickled under a name that tests can import

    objects.write(sys.argv[1])
