"""A Series is matched by its index, or refused where its order differs."""

import numpy as np
import pandas as pd
import pytest

from spstorm import GroupLassoRegressor, InputError
from tests.spstorm.estimator_cases import both, make_data

NAMES = list("uvwxyz")
LABELS = list("bbaacc")
ORDER = [4, 0, 3, 5, 2, 1]
X, Y = make_data(GroupLassoRegressor)
calls = pytest.mark.parametrize("call", ["fit", "partial_fit", "path"])


def coefficients(call, X, y=Y, sample_weight=None, **options):
    result = getattr(GroupLassoRegressor(alpha=0.2, **options), call)(X, y, sample_weight=sample_weight)
    return result.coefs if call == "path" else result.coef_


@pytest.mark.slow
@calls
@pytest.mark.parametrize(
    ("columns", "groups"),
    [
        (NAMES, pd.Series(LABELS, NAMES).iloc[ORDER]),
        (NAMES, pd.Series(LABELS, NAMES, dtype="category").iloc[ORDER]),
        (NAMES, pd.Series(["d", *LABELS], ["unused", *NAMES]).iloc[::-1]),
        (range(6), pd.Series(LABELS).iloc[ORDER]),
        (range(10, 16), pd.Series(LABELS, range(10, 16)).iloc[ORDER]),
        (pd.MultiIndex.from_arrays([LABELS, NAMES]), pd.Series(LABELS, [LABELS, NAMES]).iloc[ORDER]),
        (NAMES, pd.Series(LABELS)),  # these three say nothing of the columns
        (None, pd.Series(LABELS, NAMES)),
        (None, pd.Series(LABELS, [0, 2, 3, 7, 8, 9])),
    ],
)
def test_groups_follow_their_index(call, columns, groups):
    given = X if columns is None else pd.DataFrame(X, columns=columns)
    np.testing.assert_allclose(coefficients(call, given, groups=groups), coefficients(call, X, groups=LABELS))


@pytest.mark.parametrize(
    ("columns", "groups", "message"),
    [
        (None, pd.Series(LABELS).iloc[ORDER], "another order"),
        (ORDER, pd.Series(LABELS), "another order"),
        (NAMES, pd.Series(LABELS, list("uvwxyq")), "lacks the column 'z'"),
        (NAMES, pd.Series(["a", *LABELS], ["u", *NAMES]), "twice"),
    ],
)
def test_groups_that_cannot_be_matched_are_refused(columns, groups, message):
    with pytest.raises(InputError, match=message):
        GroupLassoRegressor(groups).fit(X if columns is None else pd.DataFrame(X, columns=columns), Y)


@calls
def test_group_weights_follow_their_index(call):
    found = coefficients(call, X, groups=LABELS, group_weights=pd.Series([0.0, 3.0, 1.0], list("cab")))
    np.testing.assert_allclose(found, coefficients(call, X, groups=LABELS, group_weights=[3.0, 1.0, 0.0]))
    for index, message in (list("aab"), "twice"), (range(3), "not the label of a group"):
        with pytest.raises(InputError, match=message):
            coefficients(call, X, groups=LABELS, group_weights=pd.Series([0.0, 3.0, 1.0], index))


@both
@calls
@pytest.mark.parametrize("index", [range(80), [f"r{row}" for row in range(80)], np.arange(80) // 2])
@pytest.mark.parametrize(("moved", "plain"), [("X", "y"), ("y", None), ("sample_weight", None), ("y", "X")])
def test_rows_in_another_order_are_refused(kind, call, index, moved, plain):
    X, y = make_data(kind)
    given = {"X": pd.DataFrame(X, index), "y": pd.Series(y, index), "sample_weight": pd.Series(np.arange(80.0), index)}
    given[moved] = given[moved].iloc[::-1]
    if plain:
        given[plain] = given[plain].to_numpy()
    with pytest.raises(InputError, match="another order"):
        getattr(kind(), call)(**given)


@pytest.mark.parametrize("index", [np.arange(80)[::-1], np.arange(1, 81)], ids=["shuffled alike", "lagged"])
def test_rows_whose_labels_do_not_object_go_by_position(index):
    frame = pd.DataFrame(X, np.arange(80)[::-1])
    np.testing.assert_allclose(coefficients("fit", frame, pd.Series(Y, index)), coefficients("fit", X))
