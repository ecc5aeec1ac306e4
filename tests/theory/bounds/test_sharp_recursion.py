"""Each part of the numerical core of the sharp bounds is compared with a slower and plainer calculation."""

import itertools
import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from theory.bounds import iteration_blocks
from theory.bounds.boundary import Mixture, boundary, invert_log_psi
from theory.bounds.constants import Constants, Parameters, failure_probability
from theory.bounds.envelope import lasting_error
from theory.bounds.sharp import SharpBounds
from theory.claims.attack import BoundedProblem
from theory.problems.planting import Recipe, plant
from theory.problems.strategies import between, magnitudes, recipes

BARE = Constants(mu=1, lipschitz=1.7, noise=1, noise_lipschitz=0.2, distance=1.5, dual_margin=0.1, primal_margin=1)
SCHEDULES = {"theorem": (9.0, 1.0), "experiments": (1.0, math.inf), "capped": (1.0, 700.0)}
schedules = st.sampled_from(list(SCHEDULES.values())) | st.tuples(magnitudes(0.125, 3), between(0.1, 1.9))
problems = recipes(growth=0.6) | recipes(["quadratic"], growth=0.3).map(lambda recipe: recipe | {"gaussian": True})


def log_psi(size, u):
    order = size / 2 - 1
    return special.gammaln(size / 2) - order * np.log(u / 2) + np.log(special.ive(order, u)) + u


def log_mixture(mixture, variance, scale, log_decay, error):
    """Return the logarithm of the whole integral over λ, by the trapezoid rule."""
    top = math.log((mixture.centre + math.sqrt(3)) / math.sqrt(mixture.first_variance)) + log_decay
    last = min(top, math.log(40 / math.sqrt(variance)), math.log((1 - 1e-9) / scale) if scale else math.inf)
    logs, spacing = np.linspace(last - 6, last, 20_001, retstep=True)
    rates = np.exp(logs)
    span = mixture.span
    terms = log_psi(mixture.size, rates * error) - rates**2 * variance / (2 * (1 - rates * scale))
    return special.logsumexp(terms + np.log(spacing * span / (span + top - logs) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2, 8, 100])
def test_the_whole_mixture_reaches_its_level_just_below_the_boundary(size):
    for eta, c, skew, log_decay in itertools.product([0.3, 1e-2, 1e-8], [1, 50], [0, 0.05, 1, 30], [0, 3, 40]):
        mixture = Mixture.of(size, eta, c, 4.0)
        state = 9.0, 3.0 * skew, float(c * log_decay)
        found = boundary(mixture, *state)
        assert log_mixture(mixture, *state, 0.9 * found) < -math.log(eta) <= log_mixture(mixture, *state, found)


def test_the_bound_on_the_bessel_function_is_on_the_safe_side():
    for size, height in itertools.product([1, 2, 3, 10, 200], [1.0, 10.0, 300.0]):
        assert height <= log_psi(size, invert_log_psi(float(size), height)) + 1e-12 <= 1.01 * height + 0.4


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_single_iterations_are_the_recursion_of_the_docs(schedule):
    constants = msgspec.structs.replace(BARE, dual_margin=0.3)
    c, zeta = SCHEDULES[schedule]
    parameters = Parameters(0.3, 4, c, zeta)
    step = 0.3
    q = 0.7
    size = 4
    mixture = Mixture.of(1, failure_probability(0.01), c, (1 + 0.2 * 1.5) ** 2 / size)
    U = D = E = h = log_decay = 0
    B = xi = 1.5
    K = 1
    table = []
    for k in range(1, 4001):
        beta = 1
        tau = 0
        if k > 1:
            beta = min(0.5, c / (k + 1))
            tau = min(0.5, c / k) * (zeta if c > 1 else min(k - 1, zeta))
        B = (1 - tau) * B + tau * (q * B + step * U)
        b = beta + 0.2 * (beta * B + (1 - beta) * tau * D)
        h = (1 - beta) ** 2 * h + b**2 / size
        log_decay = log_decay - math.log(1 - beta if k > 1 else 1)
        carried = (1 - tau * (1 - q)) * D + step * (beta * U + b) if k > 1 else math.inf
        U = min(boundary(mixture, h, 0.0, log_decay), (1 - beta) * U + b)
        D, xi = min((1 + q) * B + step * U, carried), min(B, (1 - tau) * xi + tau * E)
        E = max(0, min(q * B, q * xi + step * 0.35 * B) + step * U - step * 0.3)
        K = k + 1 if E > 0 or q * B + step * U >= 1 else K
        table.append((U, B, D))
    bounds = SharpBounds(constants, parameters)
    np.testing.assert_allclose(np.transpose(bounds.at(np.arange(1, 4001))), table, rtol=1e-9)
    assert bounds.certain == (K, math.inf)


def bounds_and_their_values(recipe, schedule, share, horizon, start=0.0):
    problem = plant(Recipe(**recipe))
    parameters = Parameters(share / problem.constants.smoothness, 8, *schedule)
    bounds = BoundedProblem(problem, parameters, np.full(len(problem.solution), start)).bounds
    return bounds, [*bounds.at(np.arange(1, horizon + 1)), *bounds.zero_groups_up_to(horizon)]


@pytest.mark.slow
@settings(max_examples=60)
@given(recipe=problems, schedule=schedules, share=magnitudes(-3, 0), start=st.sampled_from([0.0, 30.0]))
def test_long_blocks_stay_above_single_steps(recipe, schedule, share, start):
    _, exact = bounds_and_their_values(recipe, schedule, share, 8192, start)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(iteration_blocks, "blocks_per_stage", lambda start: 32 if start else 256)
        _, coarse = bounds_and_their_values(recipe, schedule, share, 8192, start)
    for above, below in zip(coarse, exact, strict=True):
        assert (above + 1e-14 * below[0] + 1e-140 >= below * (1 - 1e-9))[below < 1e100].all()


@pytest.mark.slow
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(("step", "dual_margin"), [(0.3, 0.01), (0.002, 0.1)])
def test_long_blocks_cost_K_next_to_nothing(schedule, step, dual_margin, monkeypatch):
    c, zeta = SCHEDULES[schedule]
    constants = msgspec.structs.replace(BARE, dual_margin=dual_margin)
    parameters = Parameters(step, 16, c if c == 1 else c / step, zeta if c > 1 else 10 * zeta)
    K = SharpBounds(constants, parameters).certain.first
    monkeypatch.setattr(iteration_blocks, "blocks_per_stage", lambda start: math.inf if start < K else 512)
    exact = SharpBounds(constants, parameters).certain.first
    assert 2000 < exact <= K <= 1.002 * exact


@pytest.mark.slow
@settings(max_examples=60)
@given(recipe=problems, schedule=schedules, share=between(0.05, 1.5), stage_number=st.sampled_from([0, 2, 5]))
def test_the_envelope_stays_above_the_recursion(recipe, schedule, share, stage_number):
    bounds, _ = bounds_and_their_values(recipe, schedule, share, 1)
    later = np.geomspace(256 * 2**stage_number, 1e7, 300).round()
    reached = bounds.at(later)
    stage = bounds._stages[min(stage_number, len(bounds._stages) - 1)]
    if not (tail := bounds._envelope(stage)):
        return
    for values, limit in zip(reached, tail, strict=False):
        assert values.max() <= limit * (1 + 1e-3) + 1e-140
    for group_class in bounds._classes:
        tables = [
            (table[0], sums.copy())
            for table, _, sums in itertools.islice(bounds._group_stages(group_class), stage_number, 12)
        ]
        limit = lasting_error(bounds.parameters, group_class.block, stage.end, tail.effective_distance, tables[0][1])
        assert max(errors.max() for errors, _ in tables[1:]) <= min(limit, tail.error) * (1 + 1e-3) + 1e-140
