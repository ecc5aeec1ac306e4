"""`python same_work.py NAME` prints the least seconds that one piece of work takes.

It runs on the last release too, so it uses only what that has. Its data are generated, so that nothing is skipped.
"""

import sys
import timeit
from functools import partial

import numpy as np
from scipy import sparse

import spstorm
import theory

# Rows, features and entries in a row. The dense data fit in one core's cache, which keeps their time steady.
_SHAPES = {"dense": (1_500, 60, 60), "narrow": (30_000, 120, 14), "wide": (15_000, 60_000, 80)}


def problem(shape):
    """Return a logistic loss whose labels depend on the first 20 features, and a penalty on pairs of features."""
    n_rows, n_features, entries = _SHAPES[shape]
    rng = np.random.default_rng(0)
    values = rng.standard_normal((n_rows, entries)) / entries**0.5
    if shape == "dense":
        X = values
    else:
        columns = (n_features ** rng.random(values.size)).astype(np.int32) - 1  # as frequent as words are
        X = sparse.csr_array((values.ravel(), columns, entries * np.arange(n_rows + 1)), (n_rows, n_features))
        X.sum_duplicates()
    signal = X @ (np.arange(n_features) < 20).astype(float)
    loss = spstorm.Logistic(X, np.sign(signal + 0.5 * rng.standard_normal(n_rows)))
    groups = np.arange(n_features) // 2
    return loss, spstorm.GroupL1(groups, 0.02 * spstorm.lambda_max(loss, groups))


def epochs(shape, method):
    return partial(spstorm.solve, *problem(shape), method, iterations=1500, history=False)


def default_fit(shape):
    loss, penalty = problem(shape)
    model = spstorm.GroupLassoClassifier(np.arange(loss.n_features) // 2, penalty.alpha, fit_intercept=False)
    return partial(model.fit, loss.X, loss.y)


def bounds():
    planted = theory.planted(dual_margin=0.02)
    return lambda: theory.Bounds(planted, spstorm.SPStorm(0.5), batch_size=4).K


def forecast():
    return partial(theory.forecast, theory.planted(), spstorm.SPStorm(0.5), batch_size=16, iterations=2000)


WORK = {
    "S-PStorm, dense": partial(epochs, "dense", spstorm.SPStorm(0.4)),
    "S-PStorm, narrow": partial(epochs, "narrow", spstorm.SPStorm(0.4)),
    "S-PStorm, wide": partial(epochs, "wide", spstorm.SPStorm(0.4)),
    "PStorm, wide": partial(epochs, "wide", spstorm.PStorm()),
    "RDA, wide": partial(epochs, "wide", spstorm.RDA()),
    "SAGA, wide": partial(epochs, "wide", spstorm.SAGA(0.4)),
    "ProxSVRG, wide": partial(epochs, "wide", spstorm.ProxSVRG(0.4)),
    "a default fit, narrow": partial(default_fit, "narrow"),
    "a default fit, wide": partial(default_fit, "wide"),
    "the sharp K": bounds,
    "a forecast": forecast,
}

if __name__ == "__main__":
    print(min(timeit.repeat(WORK[sys.argv[1]](), number=1, repeat=6)[1:]))
