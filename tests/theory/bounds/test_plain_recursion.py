"""The sharp bounds equal docs/theory/sharp-bounds.md, written out again with no blocks and no shared formula."""

import functools
import itertools
import math
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from msgspec import structs

from tests.theory.bounds.examples import EXAMPLES, example_bounds, example_problem
from theory.bounds import iteration_blocks
from theory.bounds.boundary import boundary
from theory.bounds.constants import Constants, Parameters
from theory.bounds.envelope import Checkpoint, envelope, lasting_error
from theory.bounds.sharp import SharpBounds
from theory.bounds.steps import Dynamics

LOG_2 = math.log(2)


def schedule(parameters, k):
    """Return β_k and τ_k."""
    beta = min(0.5, parameters.c / (k + 1))
    return beta, beta * (parameters.zeta if parameters.c > 1 else min(k, parameters.zeta))


def family_moments(block, beta, effective):
    """Return the mixture, v and r of the range, the trace and the sphere."""
    noise = block.noise
    found = [(block.norm, math.inf if block.subgaussian else beta * noise.reach + noise.lipschitz * effective, 0.0)]
    for mixture, spread, reach in (
        (block.norm, noise.total, noise.reach),
        (block.sphere, noise.widest, noise.line_reach),
    ):
        v = beta * spread + noise.mean_lipschitz * effective
        if block.subgaussian:
            kappa = beta * reach + noise.lipschitz * effective / math.sqrt(LOG_2)
            found.append((mixture, v, kappa**3 / v**2))
        else:
            found.append((mixture, v, (beta * reach + noise.lipschitz * effective) / 3))
    return found


def lowest_boundary(block, sums, beta, effective, log_decay, batch_size):
    """Take each family's h and a in `sums` one iteration on, and return the lowest boundary."""
    lowest = math.inf
    for (mixture, v, r), own in zip(family_moments(block, beta, effective), sums, strict=True):
        own[:] = (1 - beta) ** 2 * own[0] + v**2 / batch_size, max((1 - beta) * own[1], r / batch_size)
        if v < math.inf:
            lowest = min(lowest, boundary(mixture, max(own[0], 1e-300), own[1], log_decay))
    return lowest


def largest_batch_noise(bounds, k):
    noise = bounds._whole.noise
    if not bounds._whole.subgaussian:
        return noise.reach
    level = math.log(2 * k * (k + 1) / bounds._batch_eta)
    m = bounds.parameters.batch_size
    by_bernstein = noise.total * math.sqrt(2 * level / m) + level * noise.reach**3 / (m * noise.total**2)
    return min(noise.reach * math.sqrt(level), by_bernstein)


def plain_recursion(bounds, horizon):
    """Yield all bounds of the theorem at k = 1, …, horizon. It takes only the mixtures and the noise from `bounds`."""
    known, parameters, whole = bounds.constants, bounds.parameters, bounds._whole
    step, m = parameters.step, parameters.batch_size
    q = max(abs(1 - step * known.mu), abs(1 - step * known.smoothness))
    chi = (known.smoothness - known.mu) / 2
    convexity = bounds._profile.sample_convexity
    q1 = math.inf if convexity is None else max(1 - step * convexity, step * known.lipschitz - 1)
    zero_groups = bounds._profile.zero_groups
    smallest_norm = zero_groups.others_margin if zero_groups else known.primal_margin
    U = D = log_decay = 0.0
    B = known.distance
    sums = [[0.0, 0.0] for _ in range(3)]
    groups = [
        SimpleNamespace(of=each, xi=each.start, E=0.0, sums=[[0.0, 0.0] for _ in range(3)]) for each in bounds._classes
    ]
    for k in range(1, horizon + 1):
        beta, tau = (schedule(parameters, k)[0], schedule(parameters, k - 1)[1]) if k > 1 else (1.0, 0.0)
        log_decay -= math.log(1 - beta) if k > 1 else 0.0
        noise = largest_batch_noise(bounds, k)
        earlier_U, earlier_B = U, B
        rho = parameters.inexactness / (k + 1)
        B = (1 - tau) * B + tau * (q * B + step * (U + rho))
        e = beta * B + (1 - beta) * tau * D
        b = beta * noise + whole.noise.lipschitz * e
        U = min(lowest_boundary(whole, sums, beta, e, log_decay, m), (1 - beta) * U + b)
        lines = [(1 + q) * B + step * (U + rho)]
        if k > 1:
            lines.append((1 - tau * (1 - q)) * D + step * (beta * earlier_U + b + 2 * rho))
        if k > 1 and q1 <= 1:
            forgotten = beta * (earlier_U + noise + whole.noise.lipschitz * earlier_B)
            lines.append((1 - tau * (1 - q1)) * D + step * (forgotten + 2 * rho))
        D = min(lines)
        for group in groups:
            group.U = min(U, lowest_boundary(group.of.block, group.sums, beta, e, log_decay, m))
            group.xi = min(B, (1 - tau) * group.xi + tau * group.E)
            group.E = max(0, min(q * B, q * group.xi + step * chi * B) + step * (group.U + rho - group.of.margin))
        is_certain = q * B + step * (U + rho) < smallest_norm and not any(group.E for group in groups)
        by_group = [(group.U, group.E) for group in groups]
        yield SimpleNamespace(whole=(U, B, D), e=e, groups=by_group, is_certain=is_certain, sums=np.array(sums))


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_bound_and_K_are_those_of_the_theorem(name):
    bounds = example_bounds(name)
    K, until = bounds.certain
    horizon = max(600, K + 100)
    rows = list(plain_recursion(bounds, horizon))
    k = np.arange(1, horizon + 1)
    np.testing.assert_allclose(np.transpose(bounds.at(k)), [row.whole for row in rows], rtol=1e-9)
    assert (K, until) == (max(k[[not row.is_certain for row in rows]]) + 1, math.inf)

    found = np.array(bounds.zero_groups_up_to(horizon))
    margins = bounds._profile.zero_groups.margins
    for place, each in enumerate(bounds._classes):
        for member in each.members:
            expected = np.transpose([row.groups[place] for row in rows]) * margins[member] / each.margin
            np.testing.assert_allclose(found[:, :, member], expected, rtol=1e-8, atol=1e-12)

    level = math.log(2 / (0.05 - 0.01 * math.pi**2 / 6))
    at_one = [min(row.whole[0], *(math.sqrt(2 * h * level) + a * level for h, a in row.sums[:2])) for row in rows]
    np.testing.assert_allclose(bounds.error_at_one_iteration(k, 0.05), at_one, rtol=1e-9)


GROWING = Constants(mu=1, lipschitz=1.7, noise=1, noise_lipschitz=3, distance=0.2, dual_margin=0.2, primal_margin=0.5)


@pytest.mark.parametrize(("batch_size", "zeta"), [(10**5, math.inf), (10**7, math.inf), (10**4, 60.0)])
def test_bounds_that_grow_again_are_certain_only_where_the_theorem_says(batch_size, zeta):
    bounds = SharpBounds(GROWING, Parameters(0.5, batch_size, 1.0, zeta))
    first, last = bounds.certain
    is_certain = [row.is_certain for row in plain_recursion(bounds, 4000)]
    stretches = [
        [k for k, _ in rows] for flag, rows in itertools.groupby(enumerate(is_certain, 1), lambda row: row[1]) if flag
    ]
    assert (first, min(last, 4000)) == (stretches[-1][0], stretches[-1][-1])
    assert math.isinf(last) == (zeta < math.inf)


def tables(bounds, horizon):
    k = np.arange(1, horizon + 1)
    return [*bounds._columns(k), *bounds.zero_groups_up_to(horizon)]


@pytest.mark.parametrize("name", EXAMPLES)
def test_long_blocks_never_go_below_single_iterations(name, monkeypatch):
    single = example_bounds(name)
    exact, K = tables(single, 1024), single.certain.first
    monkeypatch.setattr(iteration_blocks, "blocks_per_stage", lambda start: 32 if start else 256)
    coarse = example_bounds(name)
    for above, below in zip(tables(coarse, 1024), exact, strict=True):
        assert (above + 1e-13 * below[0] >= below * (1 - 1e-9))[below < math.inf].all()
    assert K <= coarse.certain.first <= 1.3 * K  # and they cost little
    assert coarse.at(1024).error < 1.2 * exact[0][-1]


@pytest.mark.parametrize("parameters", [Parameters(1, 1), Parameters(1, 1, 1.0, 300.5), Parameters(1, 1, 150.0, 1.5)])
@pytest.mark.parametrize("batch_q", [0.9, 1.0, 1.5])
def test_a_block_has_the_extremes_of_its_iterations(parameters, batch_q, monkeypatch):
    monkeypatch.setattr(iteration_blocks, "blocks_per_stage", lambda start: 8)
    blocks = iteration_blocks.blocks_of_stage(parameters, 0.8, 256.0, 5.0)
    assert blocks.last.tolist() == list(range(288, 513, 32))
    batch_repeats = iteration_blocks.batch_contraction_repeats(blocks, batch_q)
    log_decay = 5.0
    for at, last in enumerate(range(288, 513, 32)):
        betas = [schedule(parameters, k)[0] for k in range(last - 31, last + 1)]
        taus = [schedule(parameters, k)[1] for k in range(last - 32, last)]
        assert (blocks.low_beta[at], blocks.high_beta[at]) == pytest.approx((min(betas), max(betas)), rel=1e-12)
        assert blocks.low_tau[at] == pytest.approx(min(taus), rel=1e-12)
        assert max(taus) * (1 - 1e-12) <= blocks.high_tau[at] <= 1.01 * max(taus)
        rates = min(betas), min(taus), 0.2 * min(taus), max(0, 1 - batch_q) * min(taus)
        repeats = blocks.beta_repeats[at], blocks.tau_repeats[at], blocks.contraction_repeats[at], batch_repeats[at]
        assert repeats == pytest.approx([sum((1 - rate) ** j for j in range(32)) for rate in rates], rel=1e-9)
        log_decay -= sum(math.log(1 - beta) for beta in betas)
        assert log_decay * (1 - 1e-12) <= blocks.log_decay[at] <= 1.1 * log_decay


@functools.cache
def sixth_stage(name):
    with mock.patch.object(iteration_blocks, "blocks_per_stage", lambda start: 32 if start else 256):  # for speed
        return list(itertools.islice(example_bounds(name)._each_stage(), 6))[-1]


def boundary_for_ever(block, parameters, start, effective, sums):
    """Return the boundary of steps 3 and 4 of the envelope's derivation."""
    c, m, k0 = parameters.c, parameters.batch_size, start.k
    found = []
    for (mixture, v, r), (h, a) in zip(family_moments(block, 1.0, effective), sums, strict=True):
        h = max(h, c**2 * v**2 / (m * (k0 + 1) * (2 * c - 1 - (c - 1) ** 2 / (k0 + 1))))
        found.append(boundary(mixture, float(h), float(max(a, c * r / (m * (k0 + 1)))), start.log_decay))
    return min(found)


@pytest.mark.parametrize("scaled", [None, "error", "distance", "residual", "variance", "scale"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_envelope_closes_the_induction(name, scaled):
    """Each part of the state is raised in turn, so that it decides the envelope."""
    bounds = example_bounds(name)
    parameters, block = bounds.parameters, bounds._whole
    q, step, _, _, q1, inexactness = bounds._dynamics
    stage = sixth_stage(name)
    state = stage.state * [30 if scaled == each else 1 for each in ("error", "distance", "residual")]
    if scaled == "residual":
        state[2] *= 30
    sums = stage.sums * [100 if scaled == each else 1 for each in ("variance", "scale")]
    k0 = stage.end.k
    tail = envelope(bounds._dynamics, parameters, block, stage.end, state, sums)
    U, B = tail.error, tail.distance
    assert state[0] <= U
    rho = inexactness / (k0 + 1)
    assert pytest.approx(max(state[1], step * (U + rho) / (1 - q))) == B
    assert tail.prox_residual == pytest.approx((1 + q) * B + step * (U + rho))
    effective = B + parameters.zeta * tail.prox_residual
    if parameters.zeta == math.inf:
        divisor = max(1 - q - 1 / k0 - step * block.noise.lipschitz, 1 - q1 - 1 / k0)
        settled = step * (U + stage.end.batch_noise + 2 * inexactness + block.noise.lipschitz * B) / divisor
        effective = B + max((k0 + 1) * state[2], settled)
    assert tail.effective_distance == pytest.approx(effective)
    needed = boundary_for_ever(block, parameters, stage.end, effective, sums)
    assert lasting_error(parameters, block, stage.end, effective, sums) == pytest.approx(needed)
    assert needed <= U <= max(1.1 * needed, state[0])


@pytest.mark.parametrize(
    ("parameters", "q", "batch_q", "exists"),
    [
        (Parameters(0.5, 10**9), 0.895, math.inf, True),  # 1 − q − 1/k₀ − αL_n is just above zero
        (Parameters(0.5, 10**9), 0.897, math.inf, False),
        (Parameters(0.5, 10**9), 0.95, 0.995, True),
        (Parameters(0.5, 10**9), 0.95, 0.997, False),
        (Parameters(0.5, 10**9, 1.0, 256.0), 0.5, math.inf, True),
        (Parameters(0.5, 10**9, 1.0, 257.0), 0.5, math.inf, False),  # ζ_k still grows
        (Parameters(0.5, 10**9, 128.5, 1.0), 0.5, math.inf, True),
        (Parameters(0.5, 10**9, 129.0, 1.0), 0.5, math.inf, False),  # k̲ lies ahead
        (Parameters(0.5, 1, 100.0, 1.9), 0.9, math.inf, False),  # the error would feed itself
    ],
)
def test_an_envelope_exists_only_under_its_conditions(parameters, q, batch_q, exists):
    block = example_bounds("sphere")._whole  # L_n = 0.2
    dynamics = Dynamics(q, 0.5, 0.0, float(parameters.batch_size), batch_q)
    tail = envelope(dynamics, parameters, block, Checkpoint(256.0, 30.0, 1.0), np.full(3, 1e-9), np.ones((3, 2)) / 1e3)
    assert (tail is not None) == exists


@pytest.mark.parametrize("name", EXAMPLES)
def test_K_holds_for_ever_only_once_an_envelope_certifies_every_group(name):
    bounds = example_bounds(name)
    q, step, chi, _, _, inexactness = bounds._dynamics
    stages = zip(bounds._each_stage(), *map(bounds._group_stages, bounds._classes), strict=True)
    for stage, *group_stages in itertools.islice(stages, 4):
        tail = bounds._envelope(stage)
        if tail is None:
            assert not bounds._is_certain_for_ever(stage, group_stages)
            continue
        rho = inexactness / (stage.end.k + 1)
        needs = []  # the margin that each class needs
        for each, (_, (_, xi, _), sums) in zip(bounds._classes, group_stages, strict=True):
            own = boundary_for_ever(each.block, bounds.parameters, stage.end, tail.effective_distance, sums)
            radius = min(q * tail.distance, q * xi + step * chi * tail.distance)
            needs.append(radius / step + min(tail.error, own) + rho)
        needs.append(q * tail.distance + step * (tail.error + rho))
        for short in [None, *range(len(needs))]:
            *margins, smallest_norm = (need * (0.999 if place == short else 1.001) for place, need in enumerate(needs))
            other = example_bounds(name)
            other._classes = [
                each._replace(margin=margin) for each, margin in zip(bounds._classes, margins, strict=True)
            ]
            other._profile = replace(
                other._profile, zero_groups=other._profile.zero_groups._replace(others_margin=smallest_norm)
            )
            assert other._is_certain_for_ever(stage, group_stages) == (short is None)


def test_the_support_is_not_certain_for_ever_just_because_it_is_at_the_end_of_a_stage(monkeypatch):
    monkeypatch.setattr("theory.bounds.sharp._STAGES", 3)
    monkeypatch.setattr(SharpBounds, "_is_certain_for_ever", lambda *_: False)
    assert example_bounds("sphere").certain.last == 1024


@pytest.mark.parametrize("has_envelope", [True, False])
def test_past_the_last_stage_the_bounds_are_those_of_the_envelope(has_envelope, monkeypatch):
    exact = example_bounds("sphere").at([1024, 1025, 10**5])
    monkeypatch.setattr("theory.bounds.sharp._STAGES", 3)
    bounds = example_bounds("sphere")
    if not has_envelope:
        monkeypatch.setattr(SharpBounds, "_envelope", lambda *_: None)
    found = np.array(bounds.at([1024, 1025, 10**5]))
    np.testing.assert_array_equal(found[:, 0], np.array(exact)[:, 0])
    assert (found >= exact).all()
    assert np.isfinite(found[:, 1:]).all() if has_envelope else np.isinf(found[:, 1:]).all()
    assert (np.array(bounds.zero_groups_up_to(1030))[:, 1024:] == math.inf).all()


def test_the_second_line_gives_a_K_where_the_noise_grows_faster_than_f_contracts():
    bounds = example_bounds("uneven groups")
    problem = example_problem("uneven groups")
    assert problem.constants.noise_lipschitz > 3 * problem.constants.mu
    assert bounds.certain.last == math.inf > bounds.certain.first
    without = SharpBounds(problem.constants, bounds.parameters, replace(problem._noise(), sample_convexity=None))
    assert without.at(10**5).error > 1e3 * bounds.at(10**5).error


def test_without_noise_the_error_is_all_but_zero_in_long_blocks_too(monkeypatch):
    monkeypatch.setattr(iteration_blocks, "blocks_per_stage", lambda start: 32 if start else 256)
    bounds = SharpBounds(structs.replace(GROWING, noise=0, noise_lipschitz=0), Parameters(0.5, 1))
    assert (bounds.error_at_one_iteration([1, 1000], 0.05) <= bounds.at([1, 1000]).error).all()
    assert (bounds._columns([1, 1000])[:, 1] >= 0).all()
    assert bounds.at(1000).error < 1e-140


@pytest.mark.parametrize(
    ("uncertain", "has_envelope", "certain"),
    [
        ([], True, (1, math.inf)),
        ([3, 40, 255], True, (256, math.inf)),
        ([1, 256, 300], True, (301, math.inf)),  # a stage that ends uncertain is not the last
        ([3, 40, *range(90, 1025)], False, (41, 89)),
        ([3, 250, *range(400, 1025)], False, (251, 399)),
        (range(7, 1025), False, (1, 6)),
    ],
)
def test_the_last_certain_stretch_is_found_exactly(uncertain, has_envelope, certain, monkeypatch):
    monkeypatch.setattr("theory.bounds.sharp._STAGES", 3)
    known = structs.replace(GROWING, noise=0, noise_lipschitz=0, distance=0)
    bounds = SharpBounds(known, Parameters(0.5, 1))
    stages = (stage.iterations.last for stage in bounds._each_stage())
    monkeypatch.setattr(SharpBounds, "_keeps_non_zero_groups", lambda *_: ~np.isin(next(stages), uncertain))
    monkeypatch.setattr(SharpBounds, "_is_certain_for_ever", lambda *_: has_envelope)
    assert bounds.certain == certain


@pytest.mark.parametrize(("step", "dual_margin"), [(0.5, 0.0), (1.3, 0.2)])
def test_nothing_is_certain_without_a_margin_or_a_contraction(step, dual_margin):
    known = structs.replace(GROWING, noise=0, noise_lipschitz=0, distance=0, dual_margin=dual_margin)
    assert SharpBounds(known, Parameters(step, 1)).certain.first == math.inf


def test_a_stage_ends_with_the_batch_noise_of_its_last_iteration():
    bounds = example_bounds("Gaussian")
    assert next(bounds._each_stage()).end.batch_noise == pytest.approx(largest_batch_noise(bounds, 256), rel=1e-12)


def with_only_a_loose_prox(dual_margin, primal_margin, zeta=math.inf):
    """Return bounds without noise, in which the prox's inexactness decides everything."""
    margins = {"dual_margin": dual_margin, "primal_margin": primal_margin}
    known = structs.replace(GROWING, noise=0, noise_lipschitz=0, distance=0, **margins)
    return SharpBounds(known, Parameters(0.5, 1, 1.0, zeta, inexactness=100.0))


@pytest.mark.parametrize(("dual_margin", "primal_margin"), [(0.25, 1.0), (1.0, 0.125)])
def test_either_margin_can_be_used_up_by_an_inexact_prox(dual_margin, primal_margin):
    bounds = with_only_a_loose_prox(dual_margin, primal_margin)
    uncertain = [k for k, row in enumerate(plain_recursion(bounds, 1500), 1) if not row.is_certain]
    assert bounds.certain == (uncertain[-1] + 1, math.inf)
    assert 500 < uncertain[-1] < 1400


@pytest.mark.parametrize("zeta", [math.inf, 1.0])
@pytest.mark.parametrize("margin", [0.01, 0.15])
def test_long_blocks_take_the_highest_error_of_an_inexact_prox(margin, zeta, monkeypatch):
    def found(bounds):
        stages = list(itertools.islice(bounds._group_stages(bounds._classes[0]), 3))
        excess = np.concatenate([stage.table[1] for stage in stages])
        k = np.arange(1, 1025)
        return np.array([*bounds.at(k)[1:], excess[bounds._column_numbers(k)]])

    single = found(with_only_a_loose_prox(margin, 1.0, zeta))
    monkeypatch.setattr(iteration_blocks, "blocks_per_stage", lambda start: 32 if start else 256)
    coarse = with_only_a_loose_prox(margin, 1.0, zeta)
    assert (found(coarse) >= single * (1 - 1e-9)).all()

    errors = []
    monkeypatch.setattr("theory.bounds.sharp._STAGES", 2)
    monkeypatch.setattr(SharpBounds, "_keeps_non_zero_groups", lambda _, B, U: errors.append(U) or np.isnan(U))
    assert coarse.certain.first == math.inf
    assert errors[1] == pytest.approx(100 / (np.arange(257, 513, 8) + 1), rel=1e-12)


def test_a_long_block_covers_its_last_iteration_where_the_bounds_grow_with_an_inexact_prox(monkeypatch):
    monkeypatch.setattr(iteration_blocks, "blocks_per_stage", lambda start: 32 if start else 256)
    known = structs.replace(GROWING, distance=0)
    for batch_size in 1000, 2000, 4000, 8000:
        bounds = SharpBounds(known, Parameters(0.5, batch_size, inexactness=1.0))
        for stage in itertools.islice(bounds._each_stage(), 1, 5):
            assert (stage.table[:3, -1] >= stage.state).all()


@pytest.mark.parametrize(("distance", "resets_whole"), [(0.0, True), (1e4, False)], ids=["B and D", "a zero group"])
def test_long_blocks_cover_bounds_that_an_inexact_prox_raises_from_zero(distance, resets_whole, monkeypatch):
    """Its error only falls, so a state is set to zero after the first stage, from where it must rise."""
    known = structs.replace(GROWING, smoothness=1, noise=1e4, noise_lipschitz=0, distance=distance, dual_margin=0.01)
    k = np.arange(257, 513)

    def second_stage():
        bounds = SharpBounds(known, Parameters(0.5, 10**18, 1.0, 20.0 if resets_whole else 2.0, inexactness=100.0))
        group_stages = bounds._group_stages(bounds._classes[0])
        next(group_stages).state[1:] = 0.0
        if resets_whole:
            bounds._stages[0].state[1:] = 0.0
        excess = next(group_stages).table[1]
        return np.array([*bounds.at(k)[1:], excess[bounds._column_numbers(k) - 256]])

    single = second_stage()
    monkeypatch.setattr(iteration_blocks, "blocks_per_stage", lambda start: 32 if start else 256)
    assert (second_stage() >= single * (1 - 1e-9)).all()
