"""However the probability of failure is shared out, the shares add up, and each block covers its members."""

import math

import numpy as np
import pytest

from tests.theory.bounds.examples import EXAMPLES, example_bounds
from theory.bounds.constants import Constants, Parameters
from theory.bounds.noise import NoiseBounds, NoiseProfile, ZeroGroups, worst_noise
from theory.bounds.sharp import SharpBounds

KNOWN = Constants(mu=1, lipschitz=1.1, noise=9, noise_lipschitz=1, distance=2, dual_margin=0.01, primal_margin=0.5)


def with_groups(count, copies=1, margin=0.01, widest_margin=5):
    """Return bounds whose zero groups all differ, apart from `copies` of each."""
    rng = np.random.default_rng(count)
    sizes = rng.integers(1, 9, count)
    widest = rng.uniform(0.1, 0.3, count)
    total = widest * np.sqrt(rng.uniform(1, sizes))
    noise = np.column_stack([sizes, 3 * total, 2 * total, total, widest, *rng.uniform(0.1, 0.5, (2, count))])
    columns = noise, margin * rng.uniform(1, widest_margin, count), rng.uniform(0, 1, count)
    groups = ZeroGroups(np.arange(count * copies), *(each.repeat(copies, axis=0) for each in columns), 1.0)
    return SharpBounds(
        KNOWN, Parameters(0.5, 4, 3.0, 1.0), NoiseProfile(NoiseBounds(90.0, 9, 9, 3, 0.4, 1, 0.7), False, groups)
    )


BOUNDS = {name: lambda name=name: example_bounds(name) for name in EXAMPLES} | {
    "bare": lambda: SharpBounds(KNOWN, Parameters(0.5, 4)),
    "no zero group": lambda: with_groups(0),
    "equal groups": lambda: with_groups(3, copies=7),
    "many groups": lambda: with_groups(60, copies=2),
    "many hard groups": lambda: with_groups(60, widest_margin=1.01),  # so that those in one class differ in weight
}


@pytest.mark.parametrize("name", BOUNDS)
def test_the_probabilities_add_up_to_what_is_allowed(name):
    bounds = BOUNDS[name]()
    blocks = [(1, bounds._whole), *((len(each.members), each.block) for each in bounds._classes)]
    spent = sum(count * math.exp(-mixture.level) for count, block in blocks for mixture in (block.norm, block.sphere))
    assert spent + bounds._batch_eta == pytest.approx(0.01 * math.pi**2 / 6, rel=1e-12)
    assert 0 < bounds._batch_eta < 0.01 if bounds._profile.subgaussian else bounds._batch_eta == 0


@pytest.mark.parametrize("name", BOUNDS)
def test_each_mixture_suits_its_block(name):
    """The interval of λ must lie within the mixture from k = 1 on, so h₁ may not be overstated."""
    bounds = BOUNDS[name]()
    assert bounds._whole.noise == bounds._profile.whole
    for block in bounds._whole, *(each.block for each in bounds._classes):
        assert (block.norm.size, block.sphere.size, block.subgaussian) == (
            1,
            block.noise.size,
            bounds._profile.subgaussian,
        )
        for mixture, spread in (block.norm, block.noise.total), (block.sphere, block.noise.widest):
            first = (
                spread + block.noise.mean_lipschitz * bounds.constants.distance
            ) ** 2 / bounds.parameters.batch_size
            assert mixture.first_variance == pytest.approx(first, rel=1e-12)


@pytest.mark.parametrize("name", [name for name in BOUNDS if name != "bare"])
def test_each_zero_group_is_in_one_class_that_covers_it(name):
    bounds = BOUNDS[name]()
    groups = bounds._profile.zero_groups
    assert sorted(member for each in bounds._classes for member in each.members) == list(range(len(groups.labels)))
    assert len(bounds._classes) <= 16
    for each in bounds._classes:
        scaling = each.margin / groups.margins[each.members]
        assert scaling.max() == pytest.approx(1)
        assert each.block.noise.size == groups.noise[each.members, 0].max()
        assert each.block.noise[1:] == pytest.approx((groups.noise[each.members, 1:] * scaling[:, None]).max(axis=0))
        assert each.start == pytest.approx((groups.starts[each.members] * scaling).max())


def test_a_member_has_its_classes_bounds_in_proportion_to_its_margin():
    bounds = with_groups(60)
    relative = np.array(bounds.zero_groups_up_to(20)) / bounds._profile.zero_groups.margins
    for each in bounds._classes:
        alike = relative[..., each.members]
        np.testing.assert_allclose(alike, np.broadcast_to(alike[..., :1], alike.shape))


@pytest.mark.parametrize(
    "profile", [worst_noise(KNOWN), with_groups(3, margin=0.0)._profile], ids=["bare", "no margin"]
)
def test_where_the_groups_are_not_known_each_may_have_all_of_the_error(profile):
    (only,) = SharpBounds(KNOWN, Parameters(0.5, 4), profile)._classes
    assert (only.margin, only.start, len(only.members)) == (KNOWN.dual_margin, KNOWN.distance, 0)
    assert only.block.norm.level == only.block.sphere.level == math.inf
