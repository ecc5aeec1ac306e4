"""From any state, a block of iterations gives bounds no lower than its iterations do one by one.

The blocks here are as long as k itself, so that β and τ change by half within one, and any shortcut shows.
"""

import math

import numpy as np
import pytest

from theory.bounds import iteration_blocks, recursion
from theory.bounds.boundary import Mixture
from theory.bounds.constants import Parameters
from theory.bounds.coordinate_blocks import CoordinateBlock
from theory.bounds.noise import NoiseBounds
from theory.bounds.steps import Dynamics, effective_distance

START = 4
TRIALS = 40  # for each seed; the mutation run uses only tests that are quick


def blocks_of(parameters, q, count):
    """Return the iterations after START, up to twice that, in this many blocks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(iteration_blocks, "blocks_per_stage", lambda start: count)
        return iteration_blocks.blocks_of_stage(parameters, q, float(START), 1.0)


def random_setting(rng):
    """Return parameters, dynamics and a block of coordinates. Any of the bounds' branches may be the lowest."""

    def size(low=-2, high=1):
        return float(10 ** rng.uniform(low, high))

    c, zeta = [(1.0, math.inf), (1.0, 5.5), (1.0, 0.5), (2.0, 1.9)][rng.integers(4)]
    parameters = Parameters(size(-1, 0), int(size(0, 4)), c, zeta)
    q = rng.uniform(0, 1)
    dynamics = Dynamics(q, parameters.step, size(), float(parameters.batch_size), rng.choice([q, 1.0, math.inf]).item())
    reach, lipschitz = size(), size(-3, 0.5)
    noise = NoiseBounds(1.0, reach, reach, reach * size(-2, 0), reach, lipschitz, lipschitz * size(-1, 0))
    return (
        parameters,
        dynamics,
        CoordinateBlock(noise, Mixture.of(1, 0.01, c, 1e-30), Mixture.of(1, 0.0, c, 1.0), False),
    )


def random_sums(rng):
    return np.stack([10 ** rng.uniform(-7, 0) * 10 ** rng.uniform(-2, 0, (3, 2))] * 2)


def assert_covers(long, single):
    assert (np.asarray(long) >= np.asarray(single) * (1 - 1e-9) - 1e-15).all()


@pytest.mark.parametrize("seed", range(30))
def test_the_whole_vector(seed):
    rng = np.random.default_rng(seed)
    finite = 0
    for _ in range(TRIALS):
        parameters, dynamics, block = random_setting(rng)
        first_state, first_sums = 10 ** rng.uniform(-3, 1, 3), random_sums(rng)
        found = []
        for count in int(rng.integers(1, 3)), START:
            blocks = blocks_of(parameters, dynamics.q, count)
            state, sums, table = first_state.copy(), first_sums.copy(), np.full((recursion.WHOLE_ROWS, count), np.inf)
            repeats = iteration_blocks.batch_contraction_repeats(blocks, dynamics.batch_q)
            recursion.advance_whole(
                dynamics, block, blocks, np.full(count, block.noise.reach), repeats, state, sums, table
            )
            found.append([*state, *sums[0].ravel(), *table.max(axis=1)])
        if found[0][0] < math.inf:  # a block may give up, which is safe
            finite += 1
            assert_covers(*found)
    assert finite > 0.5 * TRIALS


def test_the_effective_distance_of_a_block_covers_each_of_its_momentum_weights():
    rng = np.random.default_rng(0)
    for _ in range(TRIALS):
        parameters, dynamics, block = random_setting(rng)
        blocks = blocks_of(parameters, dynamics.q, 1)
        state, table = 10 ** rng.uniform(-3, 1, 3), np.full((recursion.WHOLE_ROWS, 1), np.inf)
        recursion.advance_whole(dynamics, block, blocks, np.ones(1), np.ones(1), state, random_sums(rng), table)
        _, distance, residual, effective, *_ = table[:, 0]
        for beta in blocks.low_beta[0], blocks.high_beta[0]:
            assert_covers(effective, effective_distance(beta, distance, blocks.high_tau[0] * residual))


@pytest.mark.parametrize("seed", range(30))
def test_a_zero_group(seed):
    rng = np.random.default_rng(seed)
    for _ in range(2 * TRIALS):
        parameters, dynamics, block = random_setting(rng)
        error, distance, effective, margin = 10 ** rng.uniform(-2, 1, 4)
        norm = distance * rng.uniform(0, 1)
        # The state is one that the last single iteration could have left.
        own_error = error * rng.choice([1, rng.uniform(0, 1)])
        first_state = np.array([own_error, norm, recursion.group_excess(dynamics, margin, norm, distance, own_error)])
        first_sums = random_sums(rng)
        found = []
        for count in int(rng.integers(1, 3)), START:
            whole = np.repeat([[error], [distance], [0], [effective / 100], [0], [0], [0]], count, axis=1)
            state, sums, table = first_state.copy(), first_sums.copy(), np.full((recursion.GROUP_ROWS, count), np.inf)
            blocks = blocks_of(parameters, dynamics.q, count)
            recursion.advance_group(dynamics, block, margin, blocks, whole, state, sums, table)
            found.append([*state, *table.max(axis=1)])
        assert_covers(*found)
        assert [state[0], state[2]] == table[:, -1].tolist()  # the next block starts from the last iteration


@pytest.mark.parametrize("huge", range(3))
def test_a_bound_whose_square_would_overflow_counts_as_infinite(huge):
    parameters, dynamics, block = random_setting(np.random.default_rng(0))
    state = np.where(np.arange(3) == huge, 1e153, 1.0)
    blocks = blocks_of(parameters, dynamics.q, START)
    sums, table = np.full((2, 3, 2), 1e305), np.full((recursion.WHOLE_ROWS, START), np.inf)
    recursion.advance_whole(dynamics, block, blocks, np.ones(START), np.ones(START), state, sums, table)
    assert (table[:3] < 1e150).all() or np.isinf(state).all()
