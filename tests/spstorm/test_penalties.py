"""The claims hold the prox and its dual against cvxpy. These tests cover the rest of the penalty's interface."""

import numpy as np
import pytest

import spstorm


def test_split_groups_follows_both_rules():
    assert np.bincount(spstorm.split_groups(10, 3)).tolist() == [3, 3, 4]
    assert np.bincount(spstorm.split_groups(11, 4, rule="even")).tolist() == [2, 3, 3, 3]
    assert np.bincount(spstorm.split_groups(11, 4, rule="tail")).tolist() == [2, 2, 2, 5]


@pytest.mark.parametrize("groups", [["b", "a", "b"], [7, -1, 7], [[1], [2, 0]], [{1}, {0, 2}], np.array([1.0, 0, 1])])
def test_groups_may_be_labels_or_lists_in_any_order(groups):
    penalty = spstorm.GroupL1(groups, alpha=2, weights=[1, 0.5])
    assert penalty.value([3, -1, 4]) == 7
    assert penalty.prox([3, -1, 4], 1).tolist() == pytest.approx([2.4, 0, 3.2])
    assert penalty.support([3, 0, 0]) == {1}


def test_default_weights_are_roots_of_sizes_and_singletons_give_l1():
    assert spstorm.GroupL1([0, 0, 0, 0, 1], alpha=3).lambdas.tolist() == [6, 3]
    assert spstorm.GroupL1(range(3), 1).prox([[2, -0.5, -3], [1, 0, 0]], 1).tolist() == [[1, 0, -2], [0, 0, 0]]


@pytest.mark.parametrize("alpha", [0, 1])
def test_weight_zero_frees_a_group_and_infinity_excludes_it(alpha):
    penalty = spstorm.GroupL1([0, 1], alpha, weights=[0, np.inf])
    assert penalty.prox([1e-200, 1e200], 1).tolist() == [1e-200, 0]
    assert penalty.dual([2, 3], 1).tolist() == [0, -3]
    assert (penalty.value([5, 0]), penalty.value([0, 1])) == (0, np.inf)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: spstorm.GroupL1([[0, 1], [1, 2]]), "overlap: feature 1"),
        (lambda: spstorm.GroupL1([[0], [2]]), "leave out feature 1"),
        (lambda: spstorm.GroupL1([[0], []]), r"groups\[1\]"),
        (lambda: spstorm.GroupL1([[0], [-1]]), r"groups\[1\]"),
        (lambda: spstorm.GroupL1([0, [1]]), "mixes"),
        (lambda: spstorm.GroupL1([0, np.nan]), "NaN"),
        (lambda: spstorm.GroupL1([]), "empty"),
        (lambda: spstorm.GroupL1(3), "one label for each feature"),
        (lambda: spstorm.GroupL1([0, 1], alpha=-1), "alpha"),
        (lambda: spstorm.GroupL1([0, 1], weights=[1, -2]), r"weights\[1\] is -2"),
        (lambda: spstorm.GroupL1([0, 1], weights=[1]), "each of the 2 groups"),
        (lambda: spstorm.GroupL1([0, 1]).prox([1, 2, 3], 1), "cover 2 features"),
        (lambda: spstorm.GroupL1([0, 1]).prox([1, np.nan], 1), "NaN"),
        (lambda: spstorm.GroupL1([0, 1]).prox([1, 2], 0), "step"),
        (lambda: spstorm.split_groups(3, 4), "at most"),
        (lambda: spstorm.split_groups(3, 2, rule="odd"), "rule"),
        (lambda: spstorm.lambda_max(spstorm.LeastSquares(np.eye(2), [1, 1]), [0, 1], [0, 1]), "unpenalised"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(spstorm.InputError, match=named):
        call()
