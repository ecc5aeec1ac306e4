"""This module makes small random problems with a method each, and observes the shipped solver on them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

import spstorm
from theory import Problem, forecast
from theory.problems.planting import Recipe, plant

ITERATIONS = 2000


class Setting(NamedTuple):
    """A problem, with the arguments that both the forecast and the runs take."""

    problem: Problem
    method: spstorm.SPStorm
    batch_size: int
    sampling: str = "iid"
    iterations: int = ITERATIONS

    def forecast(self):
        options = {"batch_size": self.batch_size, "iterations": self.iterations, "sampling": self.sampling}
        return forecast(self.problem, self.method, **options)

    def observe(self, runs, at=1000):
        """Return each run's identification time, and its ‖ε‖ and ‖y − x*‖ at the iteration `at`."""
        problem = self.problem
        found = []
        options = {"batch_size": self.batch_size, "iterations": self.iterations, "sampling": self.sampling}
        options |= {"record": np.arange(1, self.iterations + 1), "history": False}
        for seed in range(runs):
            _, x, d, y = spstorm.solve(problem.loss, problem.penalty, self.method, seed=seed, **options).trace
            time = np.flatnonzero(problem._has_wrong_support(y)).max(initial=-1) + 2
            errors = d[at - 1] - problem.gradient(x[at - 1]), y[at - 1] - problem.solution
            found.append([time if time <= self.iterations else np.inf, *np.linalg.norm(errors, axis=1)])
        return np.transpose(found)


def quantile(values, level):
    return np.quantile(values, level, method="inverted_cdf")


def close(expected, observed, share=0.15, steps=2):
    """Return whether two times agree to within a share of the observed one, or to within a few steps."""
    return expected == observed or (observed < np.inf and abs(expected - observed) <= max(share * observed, steps))


def generated(seed):
    """Return a random setting.

    Half are planted, and half are random data: some sparse, heavy-tailed, weighted or with an intercept.
    """
    rng = np.random.default_rng(seed)
    problem = _planted(rng) if seed % 2 else _data(rng)
    batch_size = int(rng.choice([1, 4, 16, 64]))
    rows = problem.loss.n_samples
    safe = 1 / (problem.constants.smoothness + problem.constants.noise_lipschitz / batch_size)
    schedules = {}, {"lagged": True}, {"zeta_cap": 20}, {"c": between(rng, 1.5, 30), "zeta": rng.uniform(0.5, 1.5)}
    method = spstorm.SPStorm(safe * between(rng, 0.15, 1), **schedules[rng.choice(4, p=[0.4, 0.1, 0.1, 0.4])])
    sampling = rng.choice(["iid", "iid", "reshuffle", "balanced"]) if rows else "iid"
    return Setting(problem, method, batch_size, str(sampling))


def between(rng, low, high):
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _planted(rng):
    sizes = tuple(rng.integers(1, 4, rng.integers(3, 9)).tolist())
    shape = {"sizes": sizes, "active": int(rng.integers(1, len(sizes))), "seed": int(rng.integers(1000))}
    family = rng.choice(["quadratic", "logistic", "least-squares", "sparse"], p=[0.55, 0.15, 0.15, 0.15])
    if family == "quadratic":
        margins = {"dual_margin": between(rng, 0.02, 0.5), "primal_margin": between(rng, 0.03, 1)}
        return plant(Recipe(**shape, **margins, condition=between(rng, 1, 10), noise_lipschitz=rng.uniform(0, 1)))
    scale = {"weight": 0.1, "signal": 0.1, "primal_margin": 0.1, "dual_margin": between(rng, 0.015, 0.08)}
    return plant(Recipe(str(family), **shape, **scale, noise=between(rng, 0.2, 1)))


def _data(rng):
    rows = int(between(rng, 100, 3000))
    groups = int(rng.integers(3, 9))
    size = int(rng.integers(1, 4))
    shape = rows, groups * size
    X = rng.standard_t(rng.choice([3, 30, 30]), shape) + rng.uniform(0, 0.7) * rng.standard_normal((rows, 1))
    if rng.random() < 0.3:
        X = sparse.csr_array(X * (rng.random(shape) < between(rng, 0.05, 0.5)))
    signal = X @ np.repeat(rng.choice([-1, 1], groups) * (np.arange(groups) <= rng.integers(groups // 2)), size)
    intercept = rng.random() < 0.3
    weights = rng.uniform(0.2, 2, rows) if rng.random() < 0.3 else None
    logistic = rng.random() < 0.5
    y = rng.random(rows) < special.expit(signal + intercept) if logistic else signal + rng.normal(intercept, 1, rows)
    kind = spstorm.Logistic if logistic else spstorm.LeastSquares
    labels = np.repeat(np.arange(groups), size)
    alpha = rng.uniform(0.15, 0.5) * spstorm.lambda_max(kind(X, y), labels)
    loss = kind(X, y, rng.choice([0, 0.01]), sample_weight=weights, intercept=intercept)
    lambdas = np.append(np.full(groups, size**0.5), [0] * intercept)
    return Problem(loss, spstorm.GroupL1(np.append(labels, [groups] * intercept).astype(int), alpha, lambdas))
