"""A user's own loss or penalty runs as a built-in one does, and its faults are named."""

import functools

import numpy as np
import pytest

import spstorm
from spstorm._run import running
from tests.spstorm.own_parts import L1, Squares

rng = np.random.default_rng(0)
X = rng.normal(size=(50, 4))
Y = X @ [1, 0.1, 0, 0] + 0.1 * rng.normal(size=50)
LOSS = spstorm.LeastSquares(X, Y)
PENALTY = spstorm.GroupL1(range(4), 0.05)
METHODS = [spstorm.SPStorm(), spstorm.PStorm(), spstorm.RDA(10), spstorm.ProxSVRG(), spstorm.SAGA()]


def solve(loss=LOSS, penalty=PENALTY, method=None, **options):
    return spstorm.solve(loss, penalty, method, **{"epochs": 5, "batch_size": 8} | options)


def changed(part, **members):
    """Return a copy of `part` whose class has these members in the place of its own."""
    kind = type("Mine", (type(part),), members)
    twin = object.__new__(kind)
    vars(twin).update({name: value for name, value in vars(part).items() if name not in members})
    return twin


@pytest.mark.parametrize("sampling", ["iid", "reshuffle", "balanced"])
@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_own_parts_take_the_steps_of_the_built_in_ones(method, sampling):
    expected = solve(method=method, sampling=sampling)
    losses = [LOSS] if isinstance(method, spstorm.SAGA) else [LOSS, Squares(X, Y)]
    for loss in losses:
        run = solve(loss, L1(4, 0.05), method, sampling=sampling)
        np.testing.assert_allclose(run.x, expected.x, atol=1e-13)
        assert (run.status, run.support) == ("completed", expected.support)
        assert run.objective == pytest.approx(expected.objective)
    assert expected.x.any()


def test_what_cannot_take_an_own_part_says_so():
    with pytest.raises(spstorm.InputError, match="SPStorm or ProxSVRG"):
        solve(Squares(X, Y), method=spstorm.SAGA())
    with pytest.raises(spstorm.InputError, match="lazy"):
        solve(penalty=L1(4, 0.1), kernel="lazy")
    unknown = Squares(X, Y)
    del unknown.lipschitz
    with pytest.raises(spstorm.InputError, match=r"no `lipschitz`.*Give the method a step"):
        solve(unknown)


class Forwarding:
    def __init__(self, part, **members):
        vars(self).update(members, part=part)

    def __getattr__(self, name):
        return getattr(self.part, name)


def patched(part, **members):
    """Return `part`, after setting these members on the object itself."""
    vars(part).update(members)
    return part


def test_a_prox_or_a_gradient_put_in_place_of_ours_is_obeyed():
    other_penalty = L1(4, 0.3)
    other_loss = Squares(X, -Y)
    for penalty in [
        changed(PENALTY, prox=other_penalty.prox),
        Forwarding(PENALTY, prox=other_penalty.prox),
        patched(spstorm.GroupL1(range(4)), prox=other_penalty.prox),
    ]:
        np.testing.assert_array_equal(solve(penalty=penalty).x, solve(penalty=other_penalty).x)
    for loss in [changed(LOSS, gradient=other_loss.gradient), Forwarding(LOSS, gradient=other_loss.gradient)]:
        np.testing.assert_allclose(solve(loss).x, -solve().x, atol=1e-13)


def test_a_wrapper_that_forwards_to_a_stream_is_that_stream():
    stream = spstorm.Stream(lambda rng, size: LOSS.gradient, 4)
    runs = [spstorm.solve(each, PENALTY, spstorm.SPStorm(0.1), iterations=5) for each in (stream, Forwarding(stream))]
    np.testing.assert_array_equal(runs[0].x, runs[1].x)


def test_a_subclass_whose_gradient_takes_no_rows_gets_all_of_them():
    with pytest.warns(RuntimeWarning, match="every step uses all rows"):
        run = solve(changed(LOSS, gradient=lambda self, x: Squares(X, -Y).gradient(x)))
    np.testing.assert_allclose(run.x, -solve(batch_size=50, sampling="reshuffle", epochs=35).x, atol=1e-13)


def test_the_protocols_may_be_inherited():
    assert solve(type("Mine", (Squares, spstorm.Loss), {})(X, Y)).status == "completed"
    assert isinstance(LOSS, spstorm.Loss)
    assert isinstance(PENALTY, spstorm.Penalty)
    assert not isinstance(LOSS, spstorm.Penalty)


@pytest.mark.parametrize(
    ("members", "named"),
    [
        ({"gradient": lambda self, x, rows=None: x[:2]}, r"Mine.gradient.*shape \(2,\)"),
        ({"gradient": lambda self, x, rows=None: 1.0}, r"Mine.gradient.*shape \(\)"),
        ({"gradient": lambda self, x, rows=None: None}, "Mine.gradient.*None"),
        ({"gradient": lambda self, x, rows=None: ["a"] * 4}, "Mine.gradient.*real numbers"),
        ({"gradient": lambda self, x, rows=None: x + (np.nan if 7 in rows else 1)}, "Mine.gradient.*NaN"),
        ({"gradient": lambda self, x: x}, r"\(x, rows=None\)"),
        ({"value": lambda self, x: x}, "Mine.value.*one real number"),
        ({"value": lambda self, x: None}, "Mine.value.*one real number"),
        ({"value": lambda self, x: np.nan}, "Mine.value.*NaN"),
        ({"value": None}, "lacks value"),
        ({"n_samples": 2.5}, "Mine.n_samples"),
        ({"lipschitz": np.nan}, "Lipschitz"),
        ({"prox": lambda self, z, step: z[:, None]}, r"Mine.prox.*shape \(4, 1\)"),
        ({"prox": lambda self, z, step: z * np.nan}, "Mine.prox.*NaN"),
        ({"prox": lambda self, z, step: z * 1j}, "Mine.prox.*complex"),
        ({"prox": lambda self, z: z}, r"Mine.prox.*\(z, step\)"),
        ({"support": lambda self, x: x != 0}, "Mine.support.*bool"),
        ({"support": lambda self, x: 3}, "Mine.support"),
    ],
)
def test_a_wrong_part_is_named(members, named):
    is_penalty = members.keys() & {"prox", "support"}
    part = changed(L1(4, 0.1) if is_penalty else Squares(X, Y), **members)
    with pytest.raises(spstorm.InputError, match=named):
        solve(**{"penalty" if is_penalty else "loss": part})


def test_a_part_that_writes_into_its_arguments_does_not_change_the_run():
    def gradient(self, x, rows=None):
        result = Squares.gradient(self, x, rows)
        x[:] = 9
        rows[:] = 0
        return result

    np.testing.assert_array_equal(solve(changed(Squares(X, Y), gradient=gradient)).x, solve(Squares(X, Y)).x)


@pytest.mark.parametrize("offset", [-100, -LOSS.value(np.zeros(4))])
def test_an_objective_below_zero_is_not_divergence_and_a_long_step_is(offset):
    loss = changed(Squares(X, Y), value=lambda self, x: LOSS.value(x) + offset)
    assert solve(loss).status == solve(loss, L1(4, 10.0)).status == "completed"
    for step, epochs in [(1e6, 20), (4.0, 3)]:
        with pytest.warns(RuntimeWarning, match="diverged"):
            solve(
                loss,
                changed(PENALTY, prox=lambda _, *given: PENALTY.prox(*given)),
                spstorm.SPStorm(step),
                epochs=epochs,
            )


def test_a_callback_can_ask_which_run_calls_it():
    seen = []

    def callback(label, *_):
        seen.append(running())

    first = solve(epochs=2, callback=functools.partial(callback, "wrapped"))
    solve(epochs=1, start=first, batch_size=5, sampling="reshuffle", callback=functools.partial(callback, "wrapped"))
    assert seen[0] is seen[1] is not seen[2]
    assert (seen[0].loss, seen[0].penalty, seen[0].method) == (LOSS, PENALTY, spstorm.SPStorm())
    assert (seen[0].start.x.tolist(), seen[0].first_iteration) == ([0] * 4, 1)
    assert (seen[2].batch_size, seen[2].sampling, seen[2].first_iteration) == (5, "reshuffle", 15)
    assert running() is None


@pytest.mark.parametrize("kind", [spstorm.Logistic, spstorm.LeastSquares])
def test_a_gradient_over_rows_is_the_mean_of_theirs(kind):
    weights = np.arange(50) % 3
    x = np.linspace(-1, 1, 5)
    loss = kind(X, np.sign(Y), 0.1, sample_weight=weights, intercept=True)
    each = np.array([loss.gradient(x, [row]) for row in range(50)])
    np.testing.assert_allclose(each.mean(axis=0), loss.gradient(x))
    np.testing.assert_allclose(each[[4, 4, 8]].mean(axis=0), loss.gradient(x, np.array([4, 4, 8])))
    for rows in [[], [50], [-1], [0.5], [True] * 50]:
        with pytest.raises(spstorm.InputError, match="rows"):
            loss.gradient(x, rows)
