"""Problems, bounds, forecasts and stopping rules as users store them, and the numbers that each gives.

With release 3e81c2c installed, `python tests/release/bounds_objects.py` writes bounds_pickles/ afresh.
"""

import gzip
import json
import pickle
import sys
from pathlib import Path

import msgspec
import numpy as np
from scipy import sparse

import spstorm
import theory
from theory.bounds.summary import Summary, summarise

FOLDER = Path(__file__).with_name("bounds_pickles")
X = np.sin(np.arange(1, 145) ** 2).reshape(24, 6).round(2)
Y = X @ [2, -1, 0, 0, 0.5, 0] + 0.1 * np.cos(np.arange(24))
PENALTY = spstorm.GroupL1([0, 0, 1, 1, 2, 2], 0.2)
CENTRE = np.array([2.0, 0.0, 0.1, 0.0, 1.0, 1.0])
THEOREM_METHOD = spstorm.SPStorm(1 / 1.7**2, c=11.56)  # what Theorem 3.6 prescribes for the default planted problem
ITERATIONS = [1, 30, 200, 20_000, 10**9]  # the last two lie past all that the stored bounds have computed
LAST_SINGLE_ITERATION = 200  # the last of these that has a block of iterations to itself


def draw(rng, batch_size):
    noise = rng.uniform(-0.4, 0.4, (batch_size, 6)).mean(axis=0)
    return lambda x: x - CENTRE + noise


def full_gradient(x):
    return x - CENTRE


class OwnLoss:
    n_samples, n_features = X.shape

    def value(self, x):
        return np.mean((X @ x - Y) ** 2) / 2 + x @ x

    def gradient(self, x, rows=None):
        rows = slice(None) if rows is None else rows
        return (X[rows] @ x - Y[rows]) @ X[rows] / len(Y[rows]) + 2 * x


class OwnPenalty:
    n_features = 6

    def value(self, x):
        return 0.2 * np.abs(x).sum()

    def prox(self, z, step):
        return np.sign(z) * np.maximum(np.abs(z) - 0.2 * step, 0)

    def support(self, x):
        return frozenset(np.flatnonzero(x).tolist())


def build_problems():
    stream_constants = {"mu": 1, "lipschitz": 1, "noise": 1, "noise_lipschitz": 0}
    return {
        "planted": theory.planted(),
        "planted-gaussian": theory.planted(noise="gaussian"),
        "dense": theory.Problem(spstorm.LeastSquares(X, Y, 1.0), PENALTY),
        "sparse": theory.Problem(spstorm.Logistic(sparse.csr_array(X * (X > 0)), Y > 0, 1.0), PENALTY),
        "own-stream": theory.Problem(spstorm.Stream(draw, 6), PENALTY, gradient=full_gradient, **stream_constants),
        "own-loss": theory.Problem(OwnLoss(), PENALTY, mu=2, lipschitz=8),
        "own-penalty": theory.Problem(spstorm.LeastSquares(X, Y, 1.0), OwnPenalty()),
    }


def build_bounds():
    return {
        "sharp": theory.Bounds(theory.planted(), THEOREM_METHOD, batch_size=256),
        "sharp-gaussian": theory.Bounds(theory.planted(noise="gaussian"), spstorm.SPStorm(0.5), batch_size=256),
        "sharp-rows": theory.Bounds(build_problems()["dense"], spstorm.SPStorm(0.2, c=4), batch_size=4096),
        "sharp-constants": theory.Bounds(theory.planted().constants, THEOREM_METHOD, batch_size=256),
        "paper": theory.Bounds(theory.planted(), THEOREM_METHOD, form="paper"),
        "paper-constants": theory.Bounds(theory.planted().constants, THEOREM_METHOD, form="paper"),
    }


def carry_on(loss, rule, start, iterations):
    method = spstorm.SPStorm(0.2, c=4)
    return spstorm.solve(loss, PENALTY, method, iterations=iterations, batch_size=64, start=start, callback=rule)


def build_stopping_rules():
    """Return each rule with its loss and with the run that it has followed so far, if any."""
    rules = {}
    for name in ("own-stream", "dense"):
        problem = build_problems()[name]
        fields = "mu", "lipschitz", "noise", "noise_lipschitz", "distance"
        constants = {field: getattr(problem.constants, field) for field in fields}
        rules[f"{name}-fresh"] = [problem.loss, theory.StopWhenCertain(PENALTY, **constants), None]
        rule = theory.StopWhenCertain(PENALTY, **constants)
        paused = carry_on(problem.loss, rule, None, iterations=10)
        assert rule.undecided
        rules[f"{name}-paused"] = [problem.loss, rule, paused]
    return rules


def build():
    """Return the objects by name. Those whose names end in "-used" hold the caches that use has filled."""
    dense = build_problems()["dense"]
    objects = {
        "constants": theory.planted().constants,
        "summary": summarise(build_bounds()["sharp"], build_bounds()["paper"]),  # a stored report holds these
        "margins": theory.margins(dense.loss, PENALTY, dense.solution),
        "forecast-iid": theory.forecast(theory.planted(), spstorm.SPStorm(0.4), batch_size=4, iterations=60),
        "forecast-reshuffled": theory.forecast(dense, batch_size=5, epochs=12, sampling="reshuffle"),
    }
    objects |= {f"problem-{name}": problem for name, problem in build_problems().items()}
    objects |= {f"bounds-{name}": bounds for name, bounds in build_bounds().items()}
    objects |= {f"rule-{name}": parts for name, parts in build_stopping_rules().items()}
    for name, problem in build_problems().items():
        behaviour(problem)
        objects[f"problem-{name}-used"] = problem
    for name, bounds in build_bounds().items():
        assert np.isfinite([bounds.U(200), bounds.distance(200), bounds.K]).all()
        objects[f"bounds-{name}-used"] = bounds
    return objects


class Searched(float):
    """A bound over a block of several iterations, which `advance_whole` finds by raising a guess."""


def at_iterations(bound):
    values = zip(ITERATIONS, bound(ITERATIONS), strict=True)
    return [Searched(value) if k > LAST_SINGLE_ITERATION else value for k, value in values]


def behaviour(thing):
    """Return a list of the numbers and texts that come from using `thing`."""
    match thing:
        case theory.Constants():
            return [repr(thing), *msgspec.structs.astuple(thing), *behaviour(theory.Bounds(thing, THEOREM_METHOD))]
        case Summary():
            return [thing.K, *msgspec.structs.astuple(thing.parameters), *msgspec.structs.astuple(thing.points[0])]
        case theory.Problem():
            found = [repr(thing), *thing.solution, *sorted(thing.support), *(thing.margins or [])]
            found += [*thing.gradient(np.ones(len(thing.solution))), *behaviour(theory.Bounds(thing, batch_size=64))]
            method = spstorm.SPStorm(0.1)
            run = spstorm.solve(thing.loss, thing.penalty, method, iterations=20, batch_size=5)
            if thing.groups is not None:
                # A forecast's paths follow the pivots of a factorisation, which rounding may change. Its budget stays.
                found.append(repr(theory.forecast(thing, method, batch_size=4, iterations=3)).split(":")[0])
            return [*found, *run.x]
        case theory.Bounds():
            found = [*at_iterations(thing.U), *at_iterations(thing.distance), thing.K, *thing.certain, thing.why_no_K]
            return [*found, thing.k_lower, thing.probability, repr(thing), repr(thing.assumptions)]
        case [loss, theory.StopWhenCertain() as rule, paused]:
            before = sorted(rule.undecided)
            run = carry_on(loss, rule, paused, iterations=10**5)
            assert run.status == "stopped"
            return [*before, run.iterations, *run.x, str(sorted(rule.zero)), str(sorted(rule.nonzero))]
        case tuple():
            return [type(thing).__name__, thing.primal, thing.dual]
    k = np.array([1, 7, 33, 52, 60])
    found = [repr(thing), thing.chance, *thing.late_groups, *thing.warnings]
    return [*found, thing.identification(0.9), *thing.error(k, 0.99), *thing.distance(k)]


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[2]))
    from tests.release import bounds_objects  # so that the user's parts are pickled under names that tests can import

    lines = []
    for name, thing in bounds_objects.build().items():
        (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(thing), mtime=0))
        lines.append(f"{json.dumps(name)}: {json.dumps(behaviour(thing), ensure_ascii=False)}")
    (FOLDER / "behaviour.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
