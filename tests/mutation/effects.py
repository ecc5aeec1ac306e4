"""This module works out many bounds, so that the mutation run can say which way a surviving edit moves them."""

import numpy as np

from tests.theory.bounds.examples import EXAMPLES, example_bounds
from theory.bounds.adaptive import AdaptiveBound
from theory.checking.binomial import runs_needed, upper_bound


def many_bounds():
    """Return a vector of bounds. Wherever an entry falls, a bound has become smaller or a verdict easier."""
    found = [runs_needed(0.02), upper_bound(3, 500)]
    for name, (build, _) in EXAMPLES.items():
        bounds = example_bounds(name)
        k = np.array([1, 2, 30, 1000, 20_000, 10**6])
        found += [*np.ravel(bounds.at(k)), *bounds.error_at_one_iteration(k, 0.05), bounds.certain.first]
        found += [*np.ravel([each[[0, 29, 999]] for each in bounds.zero_groups_up_to(1000)])]
        problem = build()
        x = np.linspace(0, 1, 20)[:, None, None] * problem.solution
        adaptive = AdaptiveBound(problem._noise(), problem._noise_growth, bounds.parameters, problem.solution)
        found += [*adaptive.advance(x).ravel()]
    return np.array(found, float)
