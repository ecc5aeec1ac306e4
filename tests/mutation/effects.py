"""This module works out many bounds, so that the mutation run can say which way a surviving edit moves them."""

from unittest import mock

import numpy as np

from tests.theory.bounds.examples import EXAMPLES, example_bounds, example_problem
from theory.bounds import iteration_blocks
from theory.bounds.adaptive import AdaptiveBound
from theory.checking.binomial import runs_needed, upper_bound


@mock.patch.object(iteration_blocks, "blocks_per_stage", lambda start: 32 if start else 256)  # for speed
def many_bounds():
    """Return a vector of bounds. Wherever an entry falls, a bound has become smaller or a verdict easier."""
    found = [runs_needed(0.02), upper_bound(3, 500)]
    for name in EXAMPLES:
        bounds = example_bounds(name)
        k = np.array([1, 2, 30, 1000, 20_000])
        found += [*np.ravel(bounds.at(k)), *bounds.error_at_one_iteration(k, 0.05), bounds.certain.first]
        found += [*np.ravel([each[[0, 29, 999]] for each in bounds.zero_groups_up_to(1000)])]
        problem = example_problem(name)
        x = np.linspace(0, 1, 20)[:, None, None] * problem.solution
        adaptive = AdaptiveBound(problem._noise(), problem._noise_growth, bounds.parameters, problem.solution)
        found += [*adaptive.advance(x).ravel()]
    return np.array(found, float)


def effect(before, after):
    """Say in a word how a vector of bounds has moved."""
    if after is None or after.shape != before.shape:
        return "breaks"
    if (after < before * (1 - 1e-9) - 1e-100).any():
        return "SMALLER"
    return "larger" if (after > before * (1 + 1e-9) + 1e-100).any() else "same"
