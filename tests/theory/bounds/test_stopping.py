"""StopWhenCertain stops on the true support, and refuses any run that its bounds do not cover."""

import copy
import math
import pickle
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import spstorm
import theory
from spstorm import GroupL1, InputError, SPStorm
from theory.bounds import steps
from theory.bounds.certificate import certified_groups
from theory.bounds.constants import Parameters
from theory.bounds.first_format import FirstRecursion
from theory.bounds.sharp import Sharp
from theory.bounds.stopping_state import StoppingState
from theory.problems.planting import Recipe, plant

PROBLEM = plant(Recipe())
# f(x) = ½(x − 0.499)² with noise ±1, so x* = 0 by a margin of 0.001.
EDGE = spstorm.LeastSquares(np.ones((64, 1)), 0.499 + np.tile([1.0, -1.0], 32))
PENALTY = GroupL1([0], 0.5)
METHOD = SPStorm(1.0)


def rule_for(problem, *method, **changes):
    names = "mu", "lipschitz", "noise", "subgaussian", "noise_lipschitz", "distance"
    known = {name: getattr(problem.constants, name) for name in names}
    return theory.StopWhenCertain(problem.penalty, *method, **known | changes)


def edge_rule(method=METHOD, **changes):
    known = {"batch_size": 256, "mu": 1, "lipschitz": 1, "noise": 1, "noise_lipschitz": 0, "distance": 0}
    return theory.StopWhenCertain(PENALTY, method, **known | changes)


def on_the_edge(stop, loss=EDGE, penalty=PENALTY, method=METHOD, **options):
    return spstorm.solve(loss, penalty, method, **{"epochs": 30, "history": False, "callback": stop} | options)


@pytest.mark.parametrize("method", [SPStorm(0.35, c=12), SPStorm(0.35), SPStorm(), SPStorm("auto", zeta_cap=20)])
@pytest.mark.parametrize("noise", ["bounded", "gaussian"])
def test_it_stops_on_the_true_support(method, noise):
    problem = theory.planted(noise=noise)
    stop = rule_for(problem, distance=10.0)
    run = spstorm.solve(problem.loss, problem.penalty, method, iterations=10**6, batch_size=16, callback=stop)
    assert (run.status, run.support, stop.nonzero, stop.zero) == ("stopped", {0, 1}, {0, 1}, {2, 3})
    assert run.iterations < 50_000


def test_it_never_decides_a_degenerate_group():
    problem = plant(Recipe(dual_margin=0.0))
    stop = rule_for(problem)
    run = spstorm.solve(problem.loss, problem.penalty, SPStorm(0.35), iterations=200_000, batch_size=16, callback=stop)
    assert (run.status, stop.nonzero, stop.undecided) == ("completed", {0, 1}, {2, 3})


@pytest.mark.parametrize("wrap", [lambda stop: stop, lambda stop: lambda *iterate: stop(*iterate)])
@pytest.mark.parametrize(
    "run",
    [
        {"batch_size": 2},
        {"method": SPStorm(0.1, c=30.0)},
        {"method": SPStorm(0.01), "start": [40.0], "batch_size": 256},
        {"penalty": GroupL1([[0]], 0.25, weights=[2])},
    ],
)
def test_it_learns_the_run_and_calls_no_zero_group_non_zero(run, wrap):
    for seed in range(10):
        stop = edge_rule(batch_size=10**5)
        assert on_the_edge(wrap(stop), seed=seed, **run).status == "completed"
        assert not stop.nonzero


def test_a_start_away_from_zero_is_added_to_the_distance():
    """Had it trusted `distance`, the bound would have put x* next to a point that has barely left the start."""
    stop = edge_rule(lipschitz=1.5)
    on_the_edge(stop, method=SPStorm(0.01), start=[40.0])
    assert stop._state.constants.distance == 40
    assert stop.undecided == {0}


class OtherProx(GroupL1):
    def prox(self, z, step):
        return super().prox(z, step / 2)


class OtherStorm(SPStorm):
    def _start(self, *parts):
        return spstorm.PStorm()._start(*parts)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"sampling": "reshuffle"}, "sampling='iid'"),
        ({"sampling": "balanced"}, "sampling='iid'"),
        ({"penalty": GroupL1([0], 0.05)}, "another penalty"),
        ({"penalty": OtherProx([0], 0.5)}, "another penalty"),
        ({"method": spstorm.PStorm()}, "is an SPStorm"),
        ({"method": OtherStorm(1.0)}, "is an SPStorm"),
        ({"method": SPStorm(1.0, lagged=True)}, "not lagged"),
        ({"method": SPStorm(2.0)}, "less than 2/lipschitz"),
        ({"loss": spstorm.LeastSquares(np.ones((2, 1)), [50.0, 70.0])}, "one of them is false"),
    ],
)
def test_it_refuses_a_run_that_it_cannot_vouch_for(run, message):
    stop = edge_rule()
    with pytest.raises(InputError, match=message):
        on_the_edge(lambda *iterate: stop(*iterate), **run)
    assert stop.undecided == {0}


def test_the_same_weights_on_other_groups_are_another_penalty():
    other = GroupL1(np.roll(PROBLEM.penalty._partition.labels, 1), weights=PROBLEM.penalty.lambdas)
    with pytest.raises(InputError, match="another penalty"):
        spstorm.solve(PROBLEM.loss, other, SPStorm(0.3), iterations=1, callback=rule_for(PROBLEM))


def edge_draw(rng, batch_size, centre=0.499):
    shift = centre + rng.choice([-1.0, 1.0], batch_size).mean()
    return lambda x: x - shift


def stored(stop):
    return pickle.loads(pickle.dumps(stop))


def three_steps(stop, **options):
    return on_the_edge(stop, **{"epochs": None, "iterations": 3} | options)


@pytest.mark.parametrize("keep", [lambda stop: stop, stored, copy.deepcopy])
@pytest.mark.parametrize(
    "loss",
    [
        lambda: spstorm.LeastSquares(EDGE.X, EDGE.y),
        lambda: spstorm.Stream(edge_draw, 1),
        lambda: spstorm.LeastSquares(sparse.csr_array(EDGE.X), EDGE.y),
    ],
)
def test_it_follows_a_run_that_pauses(loss, keep):
    stop = edge_rule()
    run = None
    for seed in range(3):
        kernel = "lazy" if sparse.issparse(getattr(loss(), "X", None)) else "auto"
        run = three_steps(stop, loss=loss(), start=run, seed=seed, kernel=kernel)
        stop = keep(stop)
    assert run.iterations == stop._k == 9


@pytest.mark.parametrize("keep", [lambda stop: stop, stored])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"start": None}, "served a run already. Make"),
        (lambda: {"start": None, "iterations": 1000}, "does not begin where"),
        (lambda: {"start": three_steps(None, penalty=GroupL1([0], 0.05))}, "does not begin where"),
        (lambda: {"start": three_steps(None, iterations=4)}, "does not begin where"),
        (lambda: {"loss": spstorm.LeastSquares(EDGE.X, EDGE.y + 1e-6)}, "another loss"),
        (lambda: {"loss": spstorm.LeastSquares(EDGE.X, EDGE.y, ridge=0.1)}, "another loss"),
        (lambda: {"loss": spstorm.Stream(edge_draw, 1)}, "another loss"),
        (lambda: {"method": SPStorm(0.5)}, "another method"),
        (lambda: {"method": SPStorm(1.0, c=2)}, "another method"),
        (lambda: {"method": SPStorm(1.0, zeta_cap=2)}, "another method"),
        (lambda: {"batch_size": 8}, "or batch size"),
        (lambda: {"sampling": "reshuffle"}, "sampling='iid'"),
        (lambda: {"penalty": GroupL1([0], 0.4)}, "another penalty"),
    ],
)
def test_after_a_pause_it_follows_no_other_run(change, message, keep):
    stop = edge_rule()
    first = three_steps(stop)
    with pytest.raises(InputError, match=message):
        three_steps(keep(stop), **{"start": first} | change())


def test_two_runs_that_never_left_zero_are_told_apart():
    stop = edge_rule(noise=2)
    loss = spstorm.LeastSquares(EDGE.X, EDGE.y - 0.4)
    followed, other = three_steps(stop, loss=loss), three_steps(None, loss=loss, batch_size=16, seed=3)
    assert followed._state.x == other._state.x == 0
    with pytest.raises(InputError, match="does not begin where"):
        three_steps(stop, loss=loss, start=other)
    with pytest.raises(InputError, match="which it did not watch"):
        three_steps(edge_rule(), loss=loss, start=followed)


def test_a_loss_of_the_users_that_is_edited_in_a_pause_is_another_loss():
    class Shifted:
        n_features = 1
        n_samples = 64
        shift = 0.0
        value = EDGE.value

        def gradient(self, x, rows=None):
            return EDGE.gradient(x, rows) - self.shift

    stop = edge_rule()
    loss = Shifted()
    run = three_steps(stop, loss=loss, start=three_steps(stop, loss=loss))
    loss.shift = 0.01
    with pytest.raises(InputError, match="another loss"):
        three_steps(stop, loss=loss, start=run)


@pytest.mark.parametrize("keep", [lambda stop: stop, stored])
@pytest.mark.parametrize("draw", [lambda c: partial(edge_draw, centre=c), lambda c: lambda *args: edge_draw(*args, c)])
def test_another_stream_is_another_loss(draw, keep):
    stop = edge_rule()
    run = three_steps(stop, loss=spstorm.Stream(draw(0.499), 1))
    with pytest.raises(InputError, match="another loss"):
        three_steps(keep(stop), loss=spstorm.Stream(draw(0.6), 1), start=run)


def test_outside_solve_it_takes_the_stated_method():
    recorded = np.arange(500, 10_001, 500)
    method = SPStorm(0.35)
    trace = spstorm.solve(
        PROBLEM.loss, PROBLEM.penalty, method, iterations=10_000, batch_size=16, record=recorded
    ).trace
    stop = rule_for(PROBLEM, SPStorm(np.float32(0.35)), batch_size=np.int64(16))
    assert any(map(stop, *trace))
    assert (stop.nonzero, stop.zero) == ({0, 1}, {2, 3})
    with pytest.raises(InputError, match="Outside solve"):
        rule_for(PROBLEM)(*(part[0] for part in trace))


def test_copies_and_stored_rules_keep_what_they_knew():
    """The file was written by release 0.1.0. It holds a new rule for this problem, and one that has served."""
    loss = spstorm.LeastSquares(np.tile(np.eye(2), (4, 1)), [2.5, 0.3, 1.5, -0.1] * 2)
    new, served = pickle.loads((Path(__file__).parent / "stored" / "stopping-rules.pickle").read_bytes())

    def run(stop):
        return spstorm.solve(
            loss, GroupL1([0, 1], 0.5), SPStorm(1.0, c=4), iterations=10**6, batch_size=8, callback=stop
        )

    assert (new._constants.distance, new._constants.noise, new._eta_0 * np.pi**2 / 6) == pytest.approx((1, 2, 0.05))
    assert run(copy.deepcopy(new)).iterations == run(new).iterations < 10**6
    for rule in (served, pickle.loads(pickle.dumps(new))):
        assert (rule.nonzero, rule.zero, rule.undecided) == ({0}, {1}, set())
        with pytest.raises(InputError, match="served a run already"):
            run(rule)


@pytest.mark.pinned
def test_a_rule_that_the_release_stored_in_a_pause_carries_on_under_its_bounds():
    """The file holds the rule and its run after 40 steps, and the release's bounds where it stopped, at 8,232."""
    loss = spstorm.LeastSquares(np.tile(np.eye(2), (4, 1)), [2.5, 0.3, 1.5, -0.1] * 2)
    stop, paused, later = pickle.loads((Path(__file__).parent / "stored" / "paused-rule.pickle").read_bytes())

    def carry_on(stop, batch_size):
        options = {"iterations": 10**6, "batch_size": batch_size, "start": paused, "callback": stop}
        return spstorm.solve(loss, GroupL1([0, 1], 0.5), SPStorm(1.0, c=4), **options)

    with pytest.raises(InputError, match="or batch size"):
        carry_on(stop, 4)
    assert stop.undecided == {0, 1}
    for rule in (stored(stop), stop):
        assert (carry_on(rule, 8).iterations, rule.nonzero, rule.zero) == (8232, {0}, {1})
        np.testing.assert_allclose(rule._state.first_format._state, later, rtol=1e-9)


def test_the_certificate_leaves_room_for_rounding_in_any_units_and_takes_many_iterations_at_once():
    known = theory.Constants(mu=1, lipschitz=3, noise=0, noise_lipschitz=0, distance=0, dual_margin=0, primal_margin=1)
    for unit in 1e-20, 1.0, 1e20:
        x = unit * np.array([[1 + 1e-14, 1 - 1e-14], [1 + 1e-9, 1 - 1e-9], [3.0, 0.0]]) / 2  # μ̄ = 2
        y = x + unit * np.array([[0, 0], [0, 0], [9.0, 0]])
        bounds = Sharp(error=np.zeros(3), distance=np.full(3, np.inf), prox_residual=np.zeros(3))
        decided = certified_groups(GroupL1([0, 1], unit), known, 0.5, bounds, x, 0 * x, y)
        assert decided.tolist() == [[0, 0], [1, -1], [0, 0]]


@pytest.mark.parametrize(("c", "zeta", "m"), [(1.0, math.inf, 16), (1.0, 5.0, 1), (1.5, 1.5, 1), (4.0, 1.5, 16)])
def test_the_first_releases_bounds_are_the_theorem_with_a_union_bound(c, zeta, m):
    """Its U_k is from Pinelis' inequality at the level η₀/k², and B and D are as they are today."""
    q, step, eta_0, noise, growth = 0.7, 0.3, 0.02, 1.3, 0.2
    parameters = Parameters(step, m, c, zeta, eta_0)
    U, B, D, h = 0.9, 2.0, 9.0, 0.11
    stored = FirstRecursion()
    vars(stored).update(
        k=1, _numbers=np.array([q, step, c, zeta, m, eta_0, noise, growth, 0]), _state=np.array([U, B, D, h])
    )
    for k in range(2, 300):
        beta, tau = parameters.beta_at(k), parameters.tau_at(k - 1)
        B = steps.next_distance(q, step, tau, B, U)
        b = steps.increment(beta, noise, growth, steps.effective_distance(beta, B, tau * D))
        h = steps.next_variance(beta, h, b, m)
        D = steps.next_prox_residual(q, step, tau, D, steps.error_change(beta, U, b))
        U = min(math.sqrt(2 * h * math.log(2 / (eta_0 / k**2))), steps.next_error(beta, U, b))
        D = min(D, B + steps.forward_radius(q, step, B, U))
        if k < 20 or k % 7 == 0:
            assert stored.at(k) == pytest.approx((U, B, D))
    constants, found = stored.constants_and_parameters()
    assert (found, constants.noise, constants.noise_lipschitz) == (parameters, noise, growth)
    assert (1 - step * constants.mu, step * constants.smoothness - 1) == pytest.approx((q, q))


def state_in_units(unit):
    """Return the state of a run without noise from a distance of one unit, in which no step is longer than that."""
    known = theory.Constants(
        mu=1e3, lipschitz=1e3, noise=0, noise_lipschitz=0, distance=unit, dual_margin=0, primal_margin=1
    )
    return StoppingState(known, Parameters(1e-3, 1))


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_a_step_that_true_constants_forbid_is_noticed_in_any_units_and_rounding_is_not(unit):
    state = state_in_units(unit)
    one = np.full(1, unit)
    assert [state.allows(1, one, 1e3 * one, one - share * one) for share in (1 + 1e-12, 1 + 1e-7)] == [True, False]
    still = state_in_units(0.0)
    for x, d in (one, 0 * one), (0 * one, 1e3 * one):
        assert [still.allows(1, x, d, x + share * one) for share in (1e-12, 1e-7)] == [True, False]
    assert state._almost_sure_bounds.parameters.eta_0 <= 1e-12


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_a_run_that_was_moved_or_has_a_slightly_other_loss_is_told_apart_in_any_units(unit):
    def loss(share):
        return spstorm.LeastSquares([[unit**0.5]], [share * unit**0.5])

    state = state_in_units(unit)
    state.follow(SimpleNamespace(loss=loss(3.0)))
    assert [state._has_same_loss(loss(3 * share)) for share in (1 + 1e-15, 1 + 1e-9)] == [True, False]
    for x, y in (np.full(1, unit), np.zeros(1)), (np.zeros(1), np.full(1, unit)):
        state.last_iterate = x, x, y
        starts = [SimpleNamespace(x=share * (x + y) / 2, previous=x, d=x) for share in (1 + 1e-12, 1 + 1e-7)]
        assert [state._starts_where_paused(SimpleNamespace(start=each), 1) for each in starts] == [True, False]


def test_after_a_stream_no_finite_sum_is_the_same_loss():
    stop = edge_rule()
    run = three_steps(stop, loss=spstorm.Stream(edge_draw, 1))
    with pytest.raises(InputError, match="another loss"):
        three_steps(stop, start=run)


def test_it_vouches_for_no_iteration_that_it_did_not_watch():
    with pytest.raises(InputError, match="did not watch"):
        three_steps(edge_rule(), start=three_steps(None, iterations=1))
    stop = edge_rule()
    three_steps(stop)
    with pytest.raises(InputError, match="served a run already"):  # outside `solve`, nothing says whose iterate this is
        stop(4, *np.zeros((3, 1)))
    for method, batch_size in (None, 4), (METHOD, None), (SPStorm(), 4):
        with pytest.raises(InputError, match="Outside solve"):
            edge_rule(method, batch_size=batch_size)(1, *np.zeros((3, 1)))


def test_the_stated_distance_and_the_start_add_up():
    stop = edge_rule(distance=3)
    three_steps(stop, start=[4.0])
    assert stop._state.constants.distance == 7


@pytest.mark.parametrize("changes", [{"confidence": 0}, {"confidence": 1}, {"mu": 0}])
def test_a_rule_that_could_promise_nothing_is_refused(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        edge_rule(None, **changes)


def test_a_penalty_with_another_prox_is_refused_at_once():
    with pytest.raises(InputError, match="its own prox"):
        theory.StopWhenCertain(OtherProx([0], 0.5), mu=1, lipschitz=1, noise=1, noise_lipschitz=0, distance=1)
