"""The problems that are timed: logistic loss, rows of norm one, n/2 groups by the tail rule."""

from functools import cache

import numpy as np
from scipy import sparse, special

import spstorm
from theory.experiments.loading import checksum, load

FILES = {"a9a": "a9a", "w8a": "w8a", "news20": "news20.multiclass.bz2"}
OBJECTIVES = {"a9a": 0.36882293765, "w8a": 0.20495897122, "news20": 0.28865556493}  # as adelie finds them


def problem(X, y, ratio=0.01, group_ratio=0.5):
    loss = spstorm.Logistic(X, y)
    groups = spstorm.split_groups(loss.n_features, int(group_ratio * loss.n_features), "tail")
    return loss, spstorm.GroupL1(groups, ratio * spstorm.lambda_max(loss, groups))


@cache
def public(data_dir, name):
    return instance(data_dir, name, 0.01, 0.5)


def instance(data_dir, name, strength, group_ratio):
    """One of the paper's, as its tables have it."""
    data = load(data_dir / FILES[name], checksum(data_dir / FILES[name]))
    return problem(data.X, data.y, strength, group_ratio)


def scipy_gradient(loss, x):
    return loss.X.T @ (-loss.y * special.expit(-loss.y * (loss.X @ x))) / loss.n_samples


def _unit_rows(columns, n_features):
    """Ones at the given columns of each row, with repeats dropped, scaled to norm one."""
    columns.sort(axis=1)
    kept = np.ones(columns.shape, bool)
    kept[:, 1:] = columns[:, 1:] != columns[:, :-1]
    counts = kept.sum(axis=1)
    starts = np.append(0, np.cumsum(counts)).astype(np.int32)
    return sparse.csr_array((np.repeat(counts**-0.5, counts), columns[kept], starts), (len(columns), n_features))


def wide(n_rows, n_features):
    """50 non-zeros a row. Ten fall in a scattered 1% of the groups, which alone decide the label."""
    rng = np.random.default_rng(0)
    signal = (2 * rng.choice(n_features // 2, n_features // 200, replace=False)[:, None] + [0, 1]).ravel()
    columns = rng.integers(n_features, size=(n_rows, 50), dtype=np.int32)
    columns[:, :10] = rng.choice(signal, (n_rows, 10))
    X, x = _unit_rows(columns, n_features), np.zeros(n_features)
    x[signal] = rng.choice([-1.0, 1.0], len(signal))
    return problem(X, np.sign(X @ x + 1e-3 * rng.standard_normal(n_rows)), ratio=0.2)


def url_shaped(n_rows=2_400_000, n_features=3_200_000):
    """About 100 non-zeros a row. A feature's frequency falls like one over its rank, and ranks are scattered."""
    rng = np.random.default_rng(0)
    place, columns = rng.permutation(n_features).astype(np.int32), np.empty((n_rows, 115), np.int32)
    for block in np.array_split(columns, 100):
        block[:] = place[(n_features ** rng.random(block.shape)).astype(np.int32) - 1]
    X, x = _unit_rows(columns, n_features), np.zeros(n_features)
    del columns
    x[place[:1000]] = 5 * rng.standard_normal(1000)
    margins = X @ x
    return problem(X, np.where(rng.random(n_rows) < special.expit(margins - margins.mean()), 1.0, -1.0))
