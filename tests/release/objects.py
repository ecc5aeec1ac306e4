"""One of each public object of the solver, and what each does.

With the release first on PYTHONPATH, `python tests/release/objects.py` writes pickles/ afresh.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import sparse

import spstorm

FOLDER = Path(__file__).with_name("pickles")
X = np.sin(np.arange(1, 145) ** 2).reshape(24, 6).round(2)
Y = X @ [2, -1, 0, 0, 0.5, 0] + 0.1 * np.cos(np.arange(24))
LABELS, GROUPS = np.where(Y > 0, "yes", "no"), ["a", "a", "b", "b", "c", "c"]


def draw(rng, batch_size):
    return lambda x: X.T @ (X @ x - Y) / 24


def solve(loss=None, penalty=None, method=None, **options):
    loss = loss or spstorm.LeastSquares(X, Y, 0.01)
    penalty = penalty or spstorm.GroupL1(np.arange(loss.n_features) // 2, 0.05)
    return spstorm.solve(loss, penalty, method or spstorm.SPStorm(0.1), iterations=20, batch_size=5, **options)


def build():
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


def behaviour(thing):
    """Numbers, or words, that come from using `thing`."""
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
        case spstorm.GroupLassoRegressor():
            return [*thing.predict(X), thing.score(X, Y), len(thing.support_)]
        case spstorm.GroupLassoClassifier():
            return [*thing.predict_proba(X)[:, 1], thing.score(X, LABELS), len(thing.support_)]
        case spstorm.SPStorm() | spstorm.PStorm() | spstorm.SAGA() | spstorm.ProxSVRG() | spstorm.RDA():
            return list(solve(method=thing).x)
    return [*thing.alphas, *thing.coefs.ravel(), *thing.norms.ravel()]


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[2]))
    from tests.release import objects  # so that the stream's function is pickled under a name that tests can import

    things = objects.build()
    for name, thing in things.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    lines = [f"{json.dumps(name)}: {json.dumps(behaviour(thing))}" for name, thing in things.items()]
    (FOLDER / "behaviour.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
