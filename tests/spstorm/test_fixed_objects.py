"""No object half changes: a change takes effect everywhere, or raises, or does not reach the object at all."""

import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spstorm

rng = np.random.default_rng(0)
X = rng.normal(size=(40, 4)) * (rng.random((40, 4)) < 0.7)
Y = np.sign(X[:, 0] + rng.normal(size=40))
GROUPS = ["b", "a", "a", "c"]
POINT = np.arange(4.0)
PARTS = {
    "dense": lambda: spstorm.LeastSquares(X, Y, 0.1),
    "sparse": lambda: spstorm.Logistic(sparse.csr_array(X), Y, 0.1),
    "penalty": lambda: spstorm.GroupL1(GROUPS, 0.1),
}
COPIES = [lambda part: part, copy.copy, copy.deepcopy, lambda part: pickle.loads(pickle.dumps(part))]


def solve(loss=None, penalty=None, **options):
    return spstorm.solve(loss or PARTS["dense"](), penalty or PARTS["penalty"](), iterations=9, **options)


@pytest.mark.parametrize("copied", COPIES, ids=["itself", "copy", "deep copy", "pickle"])
@pytest.mark.parametrize("name", PARTS)
def test_every_public_attribute_refuses_a_change(name, copied):
    part = copied(PARTS[name]())
    public = {key: value for key, value in vars(part).items() if not key.startswith("_")}
    assert len(public) == 5
    for key, value in public.items():
        setattr(part, key, copy.deepcopy(value))
        with pytest.raises(AttributeError, match=f"{key} cannot change"):
            setattr(part, key, 2 * value)
        with pytest.raises(AttributeError, match=f"{key} cannot change"):
            delattr(part, key)
        arrays = [value.data, value.indices, value.indptr] if sparse.issparse(value) else [value] * np.ndim(value)
        for array in arrays:
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1


@pytest.mark.parametrize("kind", [spstorm.SPStorm, spstorm.PStorm, spstorm.SAGA, spstorm.ProxSVRG, spstorm.RDA])
def test_a_method_refuses_a_change(kind):
    for field in dataclasses.fields(kind):
        with pytest.raises(AttributeError):
            setattr(kind(), field.name, 1.5)


def test_what_may_change_takes_effect():
    class Labelled(spstorm.LeastSquares):
        def __init__(self, X, y, ridge):
            self.ridge = "soon"
            super().__init__(X, y, ridge)
            self.X = X
            self.y = y
            self.ridge = ridge
            self.name = "mine"

    loss = Labelled(X, Y, 0.1)
    np.testing.assert_array_equal(solve(loss).x, solve().x)
    loss.name = "renamed"
    loss.lipschitz = 5.0
    np.testing.assert_array_equal(solve(loss).x, solve(method=spstorm.SPStorm(0.1)).x)
    spstorm.LeastSquares.__init__(loss, 2 * X, Y)
    assert loss.lipschitz == spstorm.LeastSquares(2 * X, Y).lipschitz

    run = solve()
    run.x[:] = POINT
    np.testing.assert_array_equal(solve(start=run).x, solve(start=POINT).x)


def stored(matrix, form):
    """Return a copy of a dense matrix in the named form. A sparse one gets some stored zeros."""
    if form in ("float64", "float32"):
        return matrix.astype(form)
    stored = sparse.csr_array(matrix.astype(np.float32) if form == "csr float32" else matrix)
    stored.data[::3] = 0
    if form == "csr int64":
        stored.indices = stored.indices.astype(np.int64)
        stored.indptr = stored.indptr.astype(np.int64)
    return stored.asformat(form) if form in ("csc", "coo") else stored


def scale(matrix):
    matrix *= 2


def rearrange(matrix):
    if sparse.issparse(matrix):
        matrix.eliminate_zeros()
    else:
        np.random.default_rng(0).shuffle(matrix)


@pytest.mark.parametrize("change", [scale, rearrange])
@pytest.mark.parametrize("form", ["float64", "float32", "csr", "csr float32", "csr int64", "csc", "coo"])
@pytest.mark.parametrize("repeats", [1, 2000])
def test_a_callers_later_change_does_not_reach_the_loss_or_is_refused(repeats, form, change):
    matrix = stored(np.tile(X, (repeats, 1)), form)
    y = np.tile(Y, repeats)
    weights = np.ones(40 * repeats)
    loss = spstorm.LeastSquares(matrix, y, sample_weight=weights)
    uses = [lambda: loss.value(POINT), lambda: loss.gradient(POINT), lambda: solve(loss).x]
    before = [use() for use in uses]
    shared = np.shares_memory(*(each.data if sparse.issparse(each) else each for each in (matrix, loss.X)))
    assert shared == (repeats > 1 and form in ("float64", "csr"))
    change(matrix)
    y[:] = 0
    weights[0] = 9
    for use, expected in zip(uses, before, strict=True):
        if shared:
            with pytest.raises(spstorm.InputError, match="X has changed"):
                use()
        else:
            np.testing.assert_array_equal(use(), expected)


def test_new_arrays_put_into_a_losses_sparse_matrix_are_refused():
    loss = PARTS["sparse"]()
    loss.X.data = 2 * loss.X.data
    with pytest.raises(spstorm.InputError, match="X has changed"):
        solve(loss)


def test_a_penalty_keeps_its_own_groups_and_weights():
    groups = np.array([0, 0, 1, 1])
    weights = np.array([1.0, 2.0])
    penalty = spstorm.GroupL1(groups, 1.0, weights)
    groups[:] = 0
    weights[:] = 9
    assert penalty.value(POINT) == pytest.approx(1 + 2 * 13**0.5)


@pytest.mark.parametrize(
    ("groups", "index", "expected"),
    [
        (GROUPS, ["c", "a", "b"], [2, 3, 1]),
        ([5, 1, 1, 3], [5, 3, 1], [3, 2, 1]),
        ([[0], [1, 2], [3]], [2, 0, 1], [2, 3, 1]),
        (pd.Series({"z": [0], "y": [1, 2], "x": [3]}), ["x", "y", "z"], [3, 2, 1]),
        (GROUPS, [0, 1, 2], [1, 2, 3]),
        ([1, 2, 2, 3], [0, 1, 2], [1, 2, 3]),
    ],
)
def test_a_series_of_group_weights_is_matched_by_its_index(groups, index, expected):
    weights = pd.Series([1.0, 2.0, 3.0], index)
    loss = PARTS["dense"]()
    assert spstorm.GroupL1(groups, weights=weights).weights.tolist() == expected
    assert spstorm.lambda_max(loss, groups, weights) == spstorm.lambda_max(loss, groups, expected)


def test_labels_in_another_order_are_refused():
    frame = pd.DataFrame(X, columns=list("pqrs"))
    groups = pd.Series(GROUPS, list("pqrs"))
    loss = spstorm.LeastSquares(frame, pd.Series(Y), 0.1)
    weights = pd.Series(np.arange(40.0))
    for same in [groups, groups.reset_index(drop=True)]:
        np.testing.assert_array_equal(solve(loss, spstorm.GroupL1(same, 0.1)).x, solve().x)
    with_intercept = pd.concat([pd.Series({"one": "d"}), groups])
    for call in [
        lambda: solve(loss, spstorm.GroupL1(groups.sort_values())),
        lambda: spstorm.solve_exact(loss, spstorm.GroupL1(groups[::-1])),
        lambda: spstorm.lambda_max(loss, groups.rename({"p": "P"})[::-1]),
        lambda: spstorm.lambda_max(spstorm.LeastSquares(frame, Y, intercept=True), with_intercept),
        lambda: solve(penalty=spstorm.GroupL1(pd.Series(GROUPS).sort_values())),
        lambda: spstorm.GroupL1(GROUPS, weights=pd.Series([1, 2, 3], ["c", "a", "B"])),
        lambda: spstorm.LeastSquares(frame, Y, sample_weight=weights[::-1]),
        lambda: spstorm.LeastSquares(X, pd.Series(Y), sample_weight=weights[::-1]),
        lambda: spstorm.Logistic(frame[::-1], pd.Series(Y)),
    ]:
        with pytest.raises(spstorm.InputError, match="to_numpy"):
            call()
    assert spstorm.LeastSquares(X, pd.Series(Y)[::-1]).y.tolist() == Y[::-1].tolist()
