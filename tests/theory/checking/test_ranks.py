"""The rank test has its exact level, also with ties."""

import functools
import math

import numpy as np
import pytest

from theory.checking.ranks import chance_of_at_least, is_larger


@functools.cache
def orders(count, size, other_size):
    """Count the orders of two samples in which the first is the larger in exactly `count` pairs."""
    if count < 0 or not (size and other_size):
        return int(count == 0)
    return orders(count - other_size, size - 1, other_size) + orders(count, size, other_size - 1)


def exact_chance(count, size, other_size):
    pairs = size * other_size
    return sum(orders(each, size, other_size) for each in range(pairs - count + 1)) / math.comb(size + other_size, size)


def with_count(count, size, other_size):
    """Return two samples without ties, of which the first is the larger in `count` pairs."""
    wins = np.full(size, count // size) + (np.arange(size) < count % size)
    return wins - 0.5, np.arange(other_size)


@pytest.mark.parametrize(("size", "other_size"), [(12, 12), (20, 9), (9, 20)])
def test_the_chance_is_that_of_counting_all_orders(size, other_size):
    for count in range(size * other_size // 2, size * other_size + 1, 9):
        assert chance_of_at_least(count, size, other_size) == pytest.approx(exact_chance(count, size, other_size))


@pytest.mark.parametrize("level", [9e-5, 1e-6])
@pytest.mark.parametrize(("size", "other_size"), [(14, 14), (24, 10)])
def test_it_rejects_exactly_where_the_chance_is_below_the_level(size, other_size, level):
    for count in range(0, size * other_size + 1):
        is_rare = count > 0.8 * size * other_size and exact_chance(count, size, other_size) <= level
        assert is_larger(*with_count(count, size, other_size), level) == is_rare


def test_ties_are_no_evidence():
    assert not is_larger(np.ones(50), np.ones(50), 1e-5)
