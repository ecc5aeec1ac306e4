"""The adaptive bound covers the exact moments of every batch, and is the boundary of the docs."""

import math

import numpy as np
import pytest
from scipy import sparse

import spstorm
import theory
from theory.bounds.adaptive import AdaptiveBound, adaptive_moments
from theory.bounds.boundary import Mixture, boundary
from theory.bounds.constants import Parameters
from theory.problems.planting import Recipe, plant
from theory.problems.uneven_rows import UnevenRows

SCHEDULES = [Parameters(0.1, 4), Parameters(0.1, 1, 6.0, 1.0), Parameters(0.1, 9, lagged=True)]
ROWS = [
    UnevenRows(logistic, weighted=uneven, intercept=uneven, ridge=ridge, seed=3)
    for logistic in (True, False)
    for uneven, ridge in ((False, 0.0), (True, 0.3))
]


def bound_of(problem, parameters):
    return AdaptiveBound(problem._noise(), problem._noise_growth, parameters, problem.solution)


def wild_path(problem, steps=40, runs=3):
    """Return iterates that no method would take: each near x* or far from it, and every other one a short move."""
    rng = np.random.default_rng(0)
    shape = steps, runs, len(problem.solution)
    x = problem.solution + rng.standard_normal(shape) * 10 ** rng.uniform(-3, 2, (steps, runs, 1))
    x[1::2] = x[::2] + 1e-3 * rng.standard_normal(x[::2].shape)
    return x


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize("rows", ROWS, ids=range(len(ROWS)))
def test_the_moments_cover_those_of_all_rows_with_little_to_spare(rows, is_wide, monkeypatch):
    monkeypatch.setattr("theory.problems.stored_rows._WIDEST_GROWTH", 0 if is_wide else 100)
    problem = rows.problem()
    growth = problem._noise_growth
    x = wild_path(problem, runs=1)
    betas = np.resize([1.0, 0.5, 0.01], len(x) - 1)
    lengths = bound_of(problem, SCHEDULES[0])._lengths(x - problem.solution, betas)
    noise = np.array([problem.loss.gradient(x[:, 0], [row]) for row in range(rows.rows)]) - problem.gradient(x[:, 0])
    shares = []
    for at, beta in enumerate(betas):
        terms = np.linalg.norm(noise[:, at + 1] - (1 - beta) * noise[:, at], axis=1)
        spread, jump = adaptive_moments(
            problem._noise().whole, False, growth.largest_spread, growth.largest_norm, beta, lengths[:, at, 0]
        )
        shares.append([np.sqrt(np.mean(terms**2)) / spread, terms.max() / (3 * jump)])
    assert (np.max(shares, axis=0) <= 1 + 1e-9).all()
    assert (np.max(shares, axis=0) > 1 / 2).all()


def plain_bounds(problem, parameters, x):
    """Yield Û_k for one run, as the docs state it."""
    noise, loss = problem._noise().whole, problem.loss
    metric = noise.mean_lipschitz**2 * np.eye(x.shape[1])
    largest_spread = largest_norm = math.inf
    if isinstance(loss, spstorm.Logistic | spstorm.LeastSquares):
        rows = sparse.csr_array(problem._source.rows).toarray()
        norms = problem._source.weights * np.linalg.norm(rows, axis=1)
        metric = (rows.T * norms**2) @ rows / len(rows)
    if isinstance(loss, spstorm.Logistic):
        metric /= 16
        largest_spread, largest_norm = np.sqrt(np.mean(norms**2)), 2 * norms.max()
    h = a = log_decay = 0.0
    for k in range(1, len(x) + 1):
        beta = 1.0 if k == 1 else 1 / k if parameters.lagged else min(0.5, parameters.c / (k + 1))
        e, move = x[k - 1] - problem.solution, x[k - 1] - x[max(k - 2, 0)]
        v = beta * min(noise.total + np.sqrt(e @ metric @ e), largest_spread) + (1 - beta) * np.sqrt(
            move @ metric @ move
        )
        if isinstance(loss, spstorm.LeastSquares):
            mixed = beta * e + (1 - beta) * move
            v = beta * noise.total + np.sqrt(mixed @ metric @ mixed)
        distance, moved = noise.lipschitz * np.linalg.norm(e), noise.lipschitz * np.linalg.norm(move)
        r = (beta * min(noise.reach + distance, largest_norm) + (1 - beta) * moved) / 3
        if problem._noise().subgaussian:
            r = (beta * noise.reach + (beta * distance + (1 - beta) * moved) / math.sqrt(math.log(2))) ** 3 / v**2
        h = (1 - beta) ** 2 * h + v**2 / parameters.batch_size
        a = max((1 - beta) * a, r / parameters.batch_size)
        if k == 1:
            mixture = Mixture.of(1, 0.01 * math.pi**2 / 6, parameters.c, float(h))
        else:
            log_decay -= math.log(1 - beta)
        yield boundary(mixture, float(h), float(a), log_decay)


@pytest.mark.parametrize("parameters", SCHEDULES, ids=["experiments", "theorem", "lagged"])
@pytest.mark.parametrize(
    "kind", [*ROWS[1::2], "bounded", "gaussian"], ids=["logistic", "squares", "bounded", "Gaussian"]
)
def test_it_is_the_bound_of_the_docs_however_the_iterations_arrive(kind, parameters):
    problem = theory.planted(noise=kind) if isinstance(kind, str) else kind.problem()
    x = wild_path(problem, runs=len(problem.solution) + 1)
    bound = bound_of(problem, parameters)
    found = np.concatenate([bound.advance(part) for part in np.split(x, [3, 4, 17])])
    expected = [list(plain_bounds(problem, parameters, x[:, run])) for run in range(x.shape[1])]
    np.testing.assert_allclose(found, np.transpose(expected), rtol=1e-7)


def test_it_does_not_depend_on_the_units_of_the_features():
    def bounds(unit):
        problem = ROWS[2].problem()
        loss = spstorm.LeastSquares(problem.loss.X * unit, problem.loss.y)
        scaled = theory.Problem(loss, spstorm.GroupL1([0, 0, 1, 1], problem.penalty.alpha * unit))
        return bound_of(scaled, SCHEDULES[0]).advance(wild_path(problem) / unit) / unit

    np.testing.assert_allclose([bounds(1e-9), bounds(1e9)], [bounds(1.0)] * 2, rtol=1e-6)


def test_without_noise_it_is_all_but_zero():
    problem = plant(Recipe(noise=0.0, noise_lipschitz=0.0))
    assert (bound_of(problem, SCHEDULES[0]).advance(wild_path(problem)) < 1e-140).all()
