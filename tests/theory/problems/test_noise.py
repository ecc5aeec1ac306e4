"""What problems know of their noise is compared with every row's gradient, taken one by one."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse, stats

import spstorm
import theory
from theory._solver import Sampling
from theory.bounds.noise import NoiseBounds
from theory.problems import row_noise


def stored_problem(kind, shape, is_sparse, extras):
    rng = np.random.default_rng(0)
    X = (rng.standard_normal(shape) + 0.5) * rng.uniform(0.1, 1, shape[1]) * (rng.random(shape) < 0.4)
    y = np.sign(X[:, 0] + rng.standard_normal(len(X)))
    weights = rng.exponential(size=len(X)) * (rng.random(len(X)) < 0.9) if extras else None
    loss = kind(sparse.csr_array(X) if is_sparse else X, y, 0.3, sample_weight=weights, intercept=extras)
    groups = rng.permutation(shape[1]) % (shape[1] // 2 - 1)
    lambdas = rng.uniform(0.1, 0.4, groups.max() + 1)
    if extras:
        groups, lambdas = np.append(groups, len(lambdas)), np.append(lambdas, 0)
    return theory.Problem(loss, spstorm.GroupL1(groups, weights=lambdas))


def noises(loss, x):
    """Return each row's gradient at x, less the full gradient."""
    return np.array([loss.gradient(x, np.array([row])) for row in range(loss.n_samples)]) - loss.gradient(x)


def blocks_of(problem):
    """Return the bounds on the noise of each block of coordinates, each with a mask of its features."""
    profile = problem._noise()
    labels = problem.penalty._partition.labels
    zero = profile.zero_groups
    assert set(zero.labels) == set(labels) - problem.support != set()
    return [
        (profile.whole, labels >= 0),
        *zip(map(NoiseBounds._make, zero.noise), labels == zero.labels[:, None], strict=True),
    ]


def at_the_solution(part):
    """Return the exact size, largest norm, total deviation and widest deviation of these rows of noise."""
    variances = np.linalg.eigvalsh(part.T @ part / len(part))
    return np.array([part.shape[1], np.linalg.norm(part, axis=1).max(), variances.sum() ** 0.5, variances[-1] ** 0.5])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [spstorm.Logistic, spstorm.LeastSquares])
@pytest.mark.parametrize(
    ("shape", "is_sparse"), [((40, 12), False), ((40, 12), True), ((9, 30), False), ((9, 30), True)]
)
@pytest.mark.parametrize("extras", [False, True])
@pytest.mark.parametrize("huge", [False, True])
def test_stored_rows_know_their_noise(kind, shape, is_sparse, extras, huge, monkeypatch):
    monkeypatch.setattr(row_noise, "_SMALL", 0)  # so that sparse rows stay sparse
    if huge:
        monkeypatch.setattr(row_noise, "_LARGEST_GRAM", 1)
        monkeypatch.setattr(row_noise, "_CHUNK", 50)
    problem = stored_problem(kind, shape, is_sparse, extras)
    loss, n = problem.loss, problem.loss.n_features
    found = noises(loss, problem.solution)
    # Each row's Hessian less the mean, at zero, where the logistic loss curves most.
    slopes = np.stack([noises(loss, 1e-6 * axis) - noises(loss, np.zeros(n)) for axis in np.eye(n)], axis=2) / 1e-6
    for noise, block in blocks_of(problem):
        stated = np.array([noise.size, noise.reach, noise.total, noise.widest])
        exact = at_the_solution(found[:, block])
        assert (stated >= exact * (1 - 1e-12)).all()
        np.testing.assert_allclose(stated[: 4 - huge], exact[: 4 - huge], rtol=1e-6, atol=1e-6)
        assert noise.lipschitz >= np.linalg.norm(slopes[:, block], 2, axis=(1, 2)).max() * (1 - 1e-5)
        in_the_mean = np.linalg.norm(slopes[:, block].reshape(-1, n), 2) / len(slopes) ** 0.5
        assert noise.lipschitz >= noise.mean_lipschitz >= in_the_mean * (1 - 1e-5)


class OwnLoss:
    def __init__(self, loss):
        self.n_features, self.n_samples = loss.n_features, loss.n_samples
        self.value, self.gradient = loss.value, loss.gradient


def test_a_users_finite_sum_is_read_row_by_row():
    ours = stored_problem(spstorm.LeastSquares, (40, 12), False, False)
    theirs = theory.Problem(OwnLoss(ours.loss), ours.penalty, mu=ours.constants.mu, lipschitz=ours.constants.lipschitz)
    for (found, _), (known, _) in zip(blocks_of(theirs), blocks_of(ours), strict=True):
        np.testing.assert_allclose(found[:5], known[:5], rtol=1e-5)
        assert found.mean_lipschitz == ours.constants.lipschitz


def test_wide_data_with_many_groups_takes_little_memory_and_few_classes():
    rng = np.random.default_rng(0)
    X = sparse.random_array((1600, 40_000), density=2e-4, format="csr", rng=rng)
    loss = spstorm.LeastSquares(X, rng.standard_normal(1600), ridge=20.0)
    groups = np.arange(40_000) // 2
    problem = theory.Problem(loss, spstorm.GroupL1(groups, 0.9 * spstorm.lambda_max(loss, groups)))
    tracemalloc.start()
    problem._noise()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    bounds, bare = (theory.Bounds(known, batch_size=64) for known in (problem, problem.constants))
    assert peak < 2e7
    assert bounds.K < bare.K / 3
    assert sorted(np.concatenate([kind.members for kind in bounds._sharp._classes])) == [
        *range(20_000 - len(problem.support))
    ]
    assert len(bounds._sharp._classes) <= 16


@pytest.mark.parametrize("name", ["stored", "gaussian", "stream", "many groups"])
def test_the_chances_of_failure_add_up_to_the_stated_one(name):
    problem = {
        "stored": lambda: stored_problem(spstorm.LeastSquares, (30, 200), True, False),
        "gaussian": lambda: theory.planted(noise="gaussian"),
        "stream": lambda: stream_problem(noise=1.0),
        "many groups": lambda: theory.planted(features=100, groups=30),
    }[name]()
    bounds = theory.Bounds(problem)
    sharp = bounds._sharp
    blocks = [(sharp._whole, 1), *((kind.block, len(kind.members)) for kind in sharp._classes)]
    spent = sum(count * (np.exp(-block.norm.level) + np.exp(-block.sphere.level)) for block, count in blocks)
    assert spent + sharp._batch_eta == pytest.approx(1 - bounds.probability, rel=1e-9)
    groups = problem._noise().zero_groups
    for kind in sharp._classes:
        covered = np.outer(groups.margins[kind.members] / kind.margin, kind.block.noise[1:])
        assert (groups.noise[kind.members, 1:] <= covered * (1 + 1e-12)).all()
        assert kind.margin <= groups.margins[kind.members].min()
        assert kind.block.noise.size >= groups.noise[kind.members, 0].max()


def stream_problem(penalty=None, **noise):
    centre = np.array([2.0, 0.0, 0.3, 0.0])
    stream = spstorm.Stream(lambda rng, size: lambda x: x - centre, 4)
    known = {"gradient": lambda x: x - centre, "mu": 1, "lipschitz": 1, "noise_lipschitz": 0}
    return theory.Problem(stream, penalty or spstorm.GroupL1([0, 0, 1, 1], 0.5), **known | noise)


class Ridge:
    n_features = 4

    def value(self, x):
        return x @ x / 2

    def prox(self, z, step):
        return z / (1 + step)

    def support(self, x):
        return frozenset(np.flatnonzero(x).tolist())


@pytest.mark.parametrize("noise", [{"noise": 1.0}, {"subgaussian": 1.0}])
def test_a_streams_stated_constants_get_the_bounds_of_the_worst_noise(noise):
    for problem in (stream_problem(**noise), stream_problem(Ridge(), **noise)):
        bounds, bare = (theory.Bounds(known, batch_size=4) for known in (problem, problem.constants))
        assert bounds.U(1000) == bare.U(1000) < 0.2
        assert bounds.K <= bare.K
        assert np.isfinite(bounds.K) == (problem.groups is not None)
    with pytest.raises(spstorm.InputError, match="either noise"):
        stream_problem(noise=1.0, subgaussian=1.0)


@pytest.mark.parametrize("batch_size", [1, 100])
def test_the_gaussian_stream_is_normal_with_the_stated_norm(batch_size):
    problem = theory.planted(features=6, noise="gaussian")
    oracle = problem.loss._oracle(Sampling.named("iid", batch_size, 3))
    compiled = np.zeros((5000, 6))
    for k, row in enumerate(compiled):
        oracle.add_gradient(k + 1, row, problem.solution.copy(), 1.0)
    vectorised = problem._batches(np.random.default_rng(0), 5000, batch_size)()(np.tile(problem.solution, (5000, 1)))
    for gradients in (compiled, vectorised):
        normals = (gradients - problem.gradient(problem.solution)) * np.sqrt(6 * batch_size)
        assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
        assert np.abs(np.cov(np.hstack([normals[1:], normals[:-1]]).T) - np.eye(12)).max() < 0.09
    for noise, block in blocks_of(problem):
        for size, norm in ((block.sum(), noise.reach), (1, noise.line_reach)):
            mean = stats.chi2(size).expect(lambda square, norm=norm: np.exp(square / 6 / norm**2), ub=400)
            assert mean == pytest.approx(2, rel=1e-6)
