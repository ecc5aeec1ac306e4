"""Over many runs, the sharp bounds hold on the worst noise that we can build, and they are tight.

SHARP_RUNS=10000 gives the figures of docs/evidence/tightness.md. Add -s to see them.
"""

import math
import os
from dataclasses import replace

import numpy as np
import pytest

import spstorm
import theory
from spstorm._losses.batches import Sampling
from spstorm._parts import ready
from spstorm._state import State, Trace
from tests.theory.plans import executed
from theory.bounds.adaptive import AdaptiveBound
from theory.bounds.certificate import certified_groups
from theory.bounds.constants import ETA_0, Parameters, failure_probability
from theory.bounds.sharp import SharpBounds
from theory.claims.attack import BoundedProblem
from theory.problems.adverse import Adversary
from theory.problems.planting import Recipe, plant
from theory.problems.quadratic import QuadraticStream
from theory.suite.cases import planted_cases

RUNS = int(os.environ.get("SHARP_RUNS", "500"))
STEPS = 1000
AT_ONCE = 100
ALLOWED = failure_probability(ETA_0)
GAUSSIAN = Recipe(sizes=(1,), active=0, condition=1, gaussian=True)
WORST = {  # the problem, (step, batch size, c, ζ), and whether the bounds know the bare constants alone
    "one line": (Adversary(dual_margin=0.2), (1.0, 1), True),
    "one line, c = 9": (Adversary(dual_margin=0.15), (1.0, 16, 9.0, 1.0), True),
    "one line, batches of 32": (Adversary(dual_margin=0.04), (1.0, 32), True),
    "skewed": (Adversary(chance=0.2, dual_margin=0.1), (1.0, 1), False),
    "rare": (Adversary(chance=0.01, dual_margin=0.025), (1.0, 1), False),
    "very rare": (Adversary(chance=0.001, dual_margin=0.015), (1.0, 1), False),
    "rare, on each axis": (Adversary("axes", 0.05, 3, 2, dual_margin=0.04), (1.0, 1), False),
    "eight zero groups": (Adversary("axes", 0.5, 8, dual_margin=0.04), (1.0, 4), False),
    "coupled": (Adversary("active", condition=4, dual_margin=0.1), (0.4, 16), False),
    "growing, far start": (Adversary(noise_lipschitz=0.3, dual_margin=0.3, start=5), (0.5, 4), False),
    "slow, far start": (Adversary(condition=2, dual_margin=0.1, start=30), (0.02, 16), True),
    "Gaussian": (replace(GAUSSIAN, noise_lipschitz=0.0, dual_margin=0.05), (1.0, 64), False),
    "Gaussian, bare κ": (replace(GAUSSIAN, noise_lipschitz=0.0, dual_margin=0.05), (1.0, 64), True),
    "weak group": (Recipe(sizes=(1,), active=1, primal_margin=0.04, condition=1, noise_lipschitz=0.0), (1.0, 32), True),
    "Gaussian, growing": (replace(GAUSSIAN, noise_lipschitz=0.2, dual_margin=0.3), (1.0, 4), False),
}


def runs_of(problem, parameters, start, seeds, at):
    """Return x, d and y at the iterations `at`, by iteration and run.

    It calls the solver's kernel, because `solve` would spend most of the time setting up.
    """
    penalty = ready(problem.penalty)
    traces = []
    for seed in seeds:
        oracle = problem.loss._oracle(Sampling(parameters.batch_size, False, seed))
        trace = Trace.empty(at, len(start))
        parameters.method._start(problem.loss, penalty, oracle, State.at(start), False)(1, int(at[-1]), trace)
        traces.append(trace[1:])
    return np.stack(traces, axis=2)


def worst_case(name):
    """Return the problem, the parameters and the start, and whether the bounds know the bare constants alone."""
    recipe, settings, bare = WORST[name]
    problem = recipe.problem() if isinstance(recipe, Adversary) else plant(recipe)
    start = recipe.first_point if isinstance(recipe, Adversary) else 0 * problem.solution
    return problem, Parameters(*settings), start, bare


def failure_rate(name):
    """Return the share of runs that cross any bound, have a wrong support past K or certify a group wrongly."""
    problem, parameters, start, bare = worst_case(name)
    target = BoundedProblem(problem, parameters, start, bare)
    steps = np.arange(1, STEPS + 1)
    sharp = target.bounds.at(steps[:, None])
    K, until = target.bounds.certain
    assert K < 0.9 * STEPS
    assert until == math.inf
    failed = []
    late = []
    last = []
    for first in range(0, RUNS, AT_ONCE):
        x, d, y = runs_of(problem, parameters, start, range(first, first + AT_ONCE), steps)
        marks = certified_groups(problem.penalty, target.bounds.constants, parameters.step, sharp, x, d, y)
        wrong = problem._has_wrong_support(y)
        misjudged = (marks == np.where(problem._active, -1, 1)).any(axis=(0, 2))
        wrong_past_K = wrong[K - 1 :].any(axis=0)
        crossed = np.max(target.shares(x, d, y), axis=(0, 1)) > 1
        late.extend(wrong_past_K)
        failed.extend(crossed | misjudged | wrong_past_K)
        last.extend((wrong * steps[:, None]).max(axis=0) + 1)
    print(f"{name}: {sum(failed)} of {RUNS} failed, {sum(late)} past K = {K}; 99% by {np.quantile(last, 0.99):.0f}")
    return np.mean(failed)


@pytest.mark.slow
@pytest.mark.parametrize("name", WORST)
def test_the_worst_noise_breaks_the_bounds_no_more_often_than_they_allow(name):
    assert failure_rate(name) <= ALLOWED


@pytest.mark.slow
def test_long_runs_on_one_line_cross_U_no_more_often_than_it_allows():
    """Sign noise in large batches leaves the boundary least to spare, and crossings go on adding up."""
    problem = plant(replace(GAUSSIAN, gaussian=False, noise_lipschitz=0.0))
    parameters = Parameters(1.0, 64)
    steps = np.arange(1, 40_001)
    crossed = 0
    limits = SharpBounds(problem.constants, parameters).at(steps).error
    for seed in range(RUNS):
        x, d, _ = runs_of(problem, parameters, np.zeros(1), [seed], steps)[:, :, 0]
        crossed += not (np.abs(d - problem.gradient(x))[:, 0] <= limits * (1 + 1e-9)).all()
    print(f"one line, for {len(steps)} iterations: {crossed} of {RUNS} crossed")
    assert crossed / RUNS <= ALLOWED


def test_an_ill_conditioned_run_on_the_edge_gets_no_false_certificate():
    """The error moves x by ε/μ along the flat direction while y_k stays near x_k, and χ magnifies that."""
    stream = QuadraticStream(np.diag([1.0, 40.0]), np.zeros(2), np.array([-0.999, 0.0]), noise=1.0)
    problem = theory.Problem(stream, spstorm.GroupL1([0, 1], 1.0))
    parameters = Parameters(1 / 40, 16)
    steps = np.arange(1, STEPS + 1)
    sharp = SharpBounds(problem.constants, parameters).at(steps[:, None])
    x, d, y = runs_of(problem, parameters, np.zeros(2), range(AT_ONCE), steps)
    marks = certified_groups(problem.penalty, problem.constants, parameters.step, sharp, x, d, y)
    assert problem.support == set()
    assert (marks > 0).any(axis=(0, 2)).mean() <= ALLOWED
    assert (marks[-1, :, 1] < 0).all()  # the other group is far from its edge, and is decided


@pytest.mark.slow
@pytest.mark.parametrize("name", WORST)
def test_the_worst_noise_crosses_the_adaptive_bound_no_more_often_than_it_allows(name):
    assert adaptive_crossings(name) <= ALLOWED


def test_it_crosses_an_adaptive_bound_that_is_a_third_lower():
    assert adaptive_crossings("one line, batches of 32", factor=2 / 3) > 2 * ALLOWED


def adaptive_crossings(name, factor=1.0):
    """Return the share of runs whose error ever exceeds this factor times their adaptive bound."""
    problem, parameters, start, _ = worst_case(name)
    crossed = []
    for first in range(0, RUNS, AT_ONCE):
        x, d, _ = runs_of(problem, parameters, start, range(first, first + AT_ONCE), np.arange(1, STEPS + 1))
        bounds = AdaptiveBound(problem._noise(), problem._noise_growth, parameters, problem.solution).advance(x)
        crossed.extend(~(np.linalg.norm(d - problem.gradient(x), axis=2) <= factor * bounds).all(axis=0))
    print(f"{name}: {sum(crossed)} of {RUNS} crossed the adaptive bound")
    return np.mean(crossed)


@pytest.fixture
def with_errors_times(monkeypatch):
    """Return a function that multiplies the sharp bound on the error by a factor, for the rest of the test."""

    def apply(factor):
        right = SharpBounds.at
        monkeypatch.setattr(SharpBounds, "at", lambda *args: right(*args)._replace(error=factor * right(*args).error))

    return apply


def test_the_worst_noise_breaks_a_bound_that_is_a_quarter_lower(with_errors_times):
    with_errors_times(0.75)
    assert failure_rate("one line, c = 9") > 2 * ALLOWED


def test_with_U_halved_the_claim_is_refuted(with_errors_times):
    with_errors_times(0.5)
    case = replace(planted_cases()["quadratic"])  # a copy, because a case keeps its bounds
    assert "cor-3.5-sharp" in executed([case]).refutations()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "released_K"),  # that of release 0.1.0, by a union bound over k and the range of the noise
    [
        ("quadratic", 19_510),
        ("quadratic-experiments", 3795),
        ("logistic", 2143),
        ("logistic-experiments", 926),
        ("sparse", 2368),
    ],
)
def test_U_is_near_the_errors_that_runs_make_and_K_is_low(name, released_K):
    case = planted_cases()[name]
    problem, bounds = case.problem, case.bounds
    (x,), (d,), _ = runs_of(problem, case.parameters, 0 * problem.solution, range(2000), np.array([1000]))
    ratio = bounds.U(1000) / np.quantile(np.linalg.norm(d - problem.gradient(x), axis=1), 0.99)
    bare = theory.Bounds(problem.constants, case.method, batch_size=case.batch_size)
    print(f"{name}: U(1000) is {ratio:.2f} times the 99% quantile; K = {bounds.K}, and {bare.K} from bare constants")
    assert 1 < ratio <= 3.2
    assert released_K >= 7 * bounds.K
    assert bounds.K < bare.K < released_K / 3
