"""The baseline methods take the steps of their papers, and converge to cvxpy's solution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spstorm
from spstorm._losses.batches import Batches, Sampling
from tests.spstorm.linear_problems import problems

well_posed = problems(rows=(30,), ridges=(0.1,), awkward=False)
samplings = st.sampled_from(["iid", "reshuffle"])
STEPS = 25
BATCH = 8  # 30 rows make four batches an epoch, the last one short


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "steps", "tolerance"),
    [
        (spstorm.SAGA(), 100_000, 1e-7),
        (spstorm.ProxSVRG(), 100_000, 1e-7),
        (spstorm.PStorm(), 100_000, 1e-3),
        (spstorm.RDA(gamma=1.0), 1_000_000, 1e-3),  # its excess falls only as 1/√k
    ],
    ids=["saga", "svrg", "pstorm", "rda"],
)
@settings(max_examples=15)
@given(well_posed, samplings)
def test_a_baseline_converges_to_the_solution_of_cvxpy(method, steps, tolerance, problem, sampling):
    """The finite-sum methods converge linearly, to cvxpy's own accuracy. The other two keep their sampling error."""
    run = spstorm.solve(
        problem.loss, problem.penalty, method, iterations=steps, batch_size=BATCH, sampling=sampling, history=False
    )
    best = problem.cvxpy_solution()
    assert run.objective <= problem.objective(best) + tolerance
    assert np.linalg.norm(run.x - best) <= np.sqrt(tolerance / problem.loss.ridge)


def plain_saga(problem, step):
    """Yield SAGA's iterates for the batches that are sent in, with a whole gradient stored for each row."""
    x = np.zeros(problem.loss.n_features)
    table = problem.row_gradients(x)
    while True:
        batch = yield x
        fresh = problem.row_gradients(x)[batch]
        d = (fresh - table[batch]).mean(axis=0) + table.mean(axis=0) + problem.ridge_gradient(x)
        table[batch] = fresh
        x = problem.penalty.prox(x - step * d, step)


def plain_svrg(problem, step):
    """Yield ProxSVRG's iterates for the batches that are sent in."""
    x = np.zeros(problem.loss.n_features)
    while True:
        snapshot = problem.row_gradients(x)
        for _ in range(4):
            batch = yield x
            d = (problem.row_gradients(x) - snapshot)[batch].mean(axis=0) + snapshot.mean(axis=0)
            x = problem.penalty.prox(x - step * (d + problem.ridge_gradient(x)), step)


def plain_pstorm(problem, _):
    """Yield PStorm's iterates for the batches that are sent in."""
    lipschitz = problem.loss.lipschitz
    x = np.zeros(problem.loss.n_features)
    steps = 4 ** (1 / 3) / (8 * lipschitz) / (np.arange(STEPS + 1) + 4) ** (1 / 3)
    previous = x
    d = None
    for k, step in enumerate(steps):
        batch = yield x
        v, u = (problem.row_gradients(at)[batch].mean(axis=0) + problem.ridge_gradient(at) for at in (x, previous))
        beta = (1 + 24 * (step * lipschitz) ** 2 - steps[k + 1] / step) / (1 + 4 * (step * lipschitz) ** 2)
        d = v + (1 - beta) * (d - u) if k else v
        previous = x
        x = problem.penalty.prox(x - step * d, step)


@pytest.mark.parametrize(
    ("method", "plain"),
    [(spstorm.SAGA(), plain_saga), (spstorm.ProxSVRG(), plain_svrg), (spstorm.PStorm(), plain_pstorm)],
    ids=["saga", "svrg", "pstorm"],
)
@settings(max_examples=25)
@given(well_posed, samplings)
def test_the_kernel_equals_the_plain_update_on_the_same_batches(method, plain, problem, sampling):
    options = {"iterations": STEPS, "batch_size": BATCH, "sampling": sampling, "record": range(1, STEPS + 1)}
    trace = spstorm.solve(problem.loss, problem.penalty, method, **options).trace
    batches = Batches.of(problem.loss.n_samples, Sampling(BATCH, sampling == "reshuffle", seed=0))
    iterates = plain(problem, 0.1 / problem.loss.lipschitz)
    x = next(iterates)
    for k in range(1, STEPS + 1):
        np.testing.assert_allclose(trace.x[k - 1], x, atol=1e-13)
        x = iterates.send(batches.chosen[: batches.draw(k)])
        np.testing.assert_allclose(trace.y[k - 1], x, atol=1e-13)


@pytest.mark.parametrize("method", [spstorm.SAGA(), spstorm.ProxSVRG()], ids=["saga", "svrg"])
@settings(max_examples=5)
@given(well_posed)
def test_carrying_on_from_a_solution_stays_there(method, problem):
    """The table or snapshot is not part of a run, so it must be rebuilt before the first new step."""
    run = spstorm.solve(problem.loss, problem.penalty, method, iterations=100_001, batch_size=BATCH)
    more = spstorm.solve(problem.loss, problem.penalty, method, iterations=1, batch_size=BATCH, start=run)
    np.testing.assert_allclose(more.x, run.x, atol=1e-10)


def test_pstorm_runs_on_a_stream_and_saga_and_svrg_refuse_one():
    stream = spstorm.Stream(lambda rng, size: lambda x: x - [3.0, 0.5], 2)
    penalty = spstorm.GroupL1([0, 1])
    assert spstorm.solve(stream, penalty, spstorm.PStorm(1.0), iterations=1000).x == pytest.approx([2, 0], abs=1e-6)
    with pytest.raises(spstorm.InputError, match="lipschitz=L"):
        spstorm.solve(stream, penalty, spstorm.PStorm(), iterations=1)
    for method in spstorm.SAGA(0.1), spstorm.ProxSVRG(0.1):
        with pytest.raises(spstorm.InputError, match="needs stored rows"):
            spstorm.solve(stream, penalty, method, iterations=1)


@pytest.mark.parametrize("method", [spstorm.SAGA, spstorm.ProxSVRG, spstorm.PStorm])
@pytest.mark.parametrize("value", [0, -1, np.nan, "1"])
def test_a_bad_parameter_is_named(method, value):
    with pytest.raises(spstorm.InputError, match=r"(step|lipschitz) must be"):
        method(value)


@pytest.mark.parametrize("method", [spstorm.SAGA(100.0), spstorm.ProxSVRG(100.0), spstorm.PStorm(1e-4)])
def test_too_long_a_step_ends_as_divergence(method):
    loss = spstorm.LeastSquares(np.eye(3), [1.0, 2.0, 3.0])
    with pytest.warns(RuntimeWarning, match="diverged"):
        run = spstorm.solve(loss, spstorm.GroupL1([0, 1, 2], 0.01), method, epochs=500)
    assert run.status is spstorm.Status.DIVERGED
    assert np.isfinite(run.x).all()
