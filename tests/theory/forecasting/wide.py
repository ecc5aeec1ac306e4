"""This module makes random problems of 401 to 3,000 features, and compares their forecasts with runs."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

import spstorm
from tests.theory.forecasting.generated import Setting, between
from theory import Problem

SAMPLINGS = ("iid", "reshuffle", "balanced")


class Ends(NamedTuple):
    """How the runs of a setting end, in fact or by forecast."""

    chance: float  # of the right support
    distance: float  # the median

    @classmethod
    def of_runs(cls, setting, runs):
        problem = setting.problem
        options = {"batch_size": setting.batch_size, "iterations": setting.iterations, "sampling": setting.sampling}
        results = [
            spstorm.solve(problem.loss, problem.penalty, setting.method, seed=seed, history=False, **options)
            for seed in range(runs)
        ]
        distances = [
            np.inf if run.status == "diverged" else np.linalg.norm(run.x - problem.solution) for run in results
        ]
        return cls(np.mean([run.support == problem.support for run in results]), np.median(distances))

    @classmethod
    def of_forecast(cls, setting, predicted):
        return cls(predicted.chance, predicted.distance(setting.iterations))

    def factor(self, other):
        """Return the larger distance over the smaller. Those within the solution's own accuracy count as equal."""
        low, high = sorted(max(each.distance, 1e-9) for each in (self, other))
        return 1.0 if low == high else high / low


def wide(seed):
    """Return a random setting. Consecutive seeds take the three samplings in turn."""
    rng = np.random.default_rng(seed)
    features = int(401 * (3000 / 401) ** rng.random() ** 2)
    is_sparse = rng.random() < 0.4
    rows = int(between(rng, 60, 4000 if is_sparse else min(1500, 1e6 / features)))
    X = _matrix(rng, rows, features, is_sparse)
    labels = np.arange(features) // int(rng.choice([1, 2, 5, 10, 25, 50]))
    chosen = rng.choice(labels[-1] + 1, min(int(rng.integers(1, 7)), labels[-1] // 2), replace=False)
    signal = X @ (np.isin(labels, chosen) * rng.choice([-1, 1], features) * rng.uniform(0.5, 1.5, features))
    signal /= signal.std() or 1.0
    if rng.random() < 0.5:
        kind, y = spstorm.LeastSquares, signal + between(rng, 0.03, 1) * rng.standard_normal(rows)
    else:
        kind, y = spstorm.Logistic, rng.random(rows) < special.expit(between(rng, 2, 10) * signal)
    ridge = rng.choice([0, between(rng, 0.003, 0.5)]) * (X * X).sum() / (rows * features)
    loss = kind(X, y, ridge, sample_weight=rng.lognormal(0, 0.5, rows) if rng.random() < 0.2 else None)
    penalty = spstorm.GroupL1(labels, rng.uniform(0.1, 0.7) * spstorm.lambda_max(loss, labels))

    sampling = SAMPLINGS[seed % 3]
    batch_size = int(rng.choice([4, 8, 16, 32, 64, 128]))
    automatic = spstorm.SPStorm("auto")._step(loss, batch_size, sampling)
    step = ["auto", "auto", automatic * between(rng, 0.2, 1.5), None][rng.choice(4, p=[0.3, 0.3, 0.3, 0.1])]
    schedules = {}, {"lagged": True}, {"zeta_cap": 300}, {"c": between(rng, 10, 100)}
    method = spstorm.SPStorm(step, **schedules[rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])])
    return Setting(Problem(loss, penalty), method, batch_size, sampling, int(between(rng, 400, 5000)))


def _matrix(rng, rows, features, is_sparse):
    """Draw data whose columns may be correlated, and whose rows may be of uneven length."""
    X = rng.standard_normal((rows, features))
    correlation = rng.uniform(0.3, 0.9)
    structure = rng.choice(["independent", "neighbours", "factors"])
    if structure == "neighbours":
        for column in range(1, features):
            X[:, column] = correlation * X[:, column - 1] + (1 - correlation**2) ** 0.5 * X[:, column]
    elif structure == "factors":
        X += correlation / 2 * rng.standard_normal((rows, 3)) @ rng.standard_normal((3, features))
    X *= rng.lognormal(0, rng.choice([0, 0, 0.3]), (rows, 1)) * rng.choice([1, features**-0.5])
    return sparse.csr_array(X * (rng.random(X.shape) < between(rng, 0.01, 0.2))) if is_sparse else X


def regression(rows, features, *, density=1.0, ridge=0.001, strength=0.25, weights=None):
    """Return a least-squares problem in groups of five, on which reshuffling's bias soon outweighs its noise."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, features)) * (rng.random((rows, features)) < density) / (density * features) ** 0.5
    y = features**0.5 * X[:, :10].sum(axis=1) + rng.standard_normal(rows)
    loss = spstorm.LeastSquares(sparse.csr_array(X) if density < 1 else X, y, ridge)
    labels = np.arange(features) // 5
    return Problem(loss, spstorm.GroupL1(labels, strength * spstorm.lambda_max(loss, labels), weights))


class OwnSquares:
    """A built-in least-squares loss, written again as a user would."""

    def __init__(self, loss):
        self.X, self.y, self.ridge, self.value = loss.X, loss.y, loss.ridge, loss.value
        self.n_samples, self.n_features = loss.X.shape

    def gradient(self, x, rows=None):
        X, y = (self.X, self.y) if rows is None else (self.X[rows], self.y[rows])
        return (X @ x - y) @ X / len(y) + 2 * self.ridge * x


def own_loss(stored, kind=OwnSquares):
    return Problem(kind(stored.loss), stored.penalty)


def own_stream(stored):
    loss = OwnSquares(stored.loss)

    def draw(rng, size):
        return partial(loss.gradient, rows=rng.integers(loss.n_samples, size=size))

    return Problem(spstorm.Stream(draw, loss.n_features), stored.penalty, gradient=loss.gradient)


def assert_ends_alike(setting, of=None, factor=1.3):
    """Assert that 60 runs end as forecast, and return the forecast. It may be `of` another form of the problem."""
    predicted = setting._replace(problem=of or setting.problem).forecast()
    expected = Ends.of_forecast(setting, predicted)
    observed = Ends.of_runs(setting, 60)
    assert expected.factor(observed) < factor, (expected, observed)
    assert abs(expected.chance - observed.chance) < 0.25, (expected, observed)
    return predicted
