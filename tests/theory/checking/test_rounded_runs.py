"""Rounding refutes no true conjecture, in whatever form it is written, and excuses no false one."""

import itertools

import numpy as np
import pytest

import spstorm
import theory
from tests.theory import right_parts as parts

pytestmark = pytest.mark.slow

NO_NOISE = {"mu": 1, "lipschitz": 1, "noise": 0, "noise_lipschitz": 0}


def descent(x, draw, prox, schedule):
    """Take proximal gradient steps, which on these problems at least halve the distance, and shake the last digit."""
    for k in itertools.count():
        d = draw()(x)
        y = prox(x - schedule.step * d, schedule.step) * (1 + (-1) ** k * 1e-15)
        yield x, d, y, {"move": np.linalg.norm(y - x, axis=1)}
        x = y


def single_descent(x, draw, prox, schedule):
    for each in descent(x, draw, lambda z, step: np.float32(prox(z, step)), schedule):
        yield *map(np.float32, each[:3]), {"move": np.float32(each[3]["move"])}


def single_storm(x, draw, prox, schedule):
    x = previous = d = np.float32(x)
    for k in itertools.count(1):
        batch, beta = draw(), schedule.beta(k)
        d = np.float32(batch(x) + (k > 1) * (1 - beta) * (d - batch(previous)))
        y = np.float32(prox(x - schedule.step * d, schedule.step))
        yield x, d, y
        previous, x = x, x + schedule.zeta(k) * beta * (y - x)


def quiet(precision="double"):
    return parts.stream(lambda rng, shape: np.zeros(shape), precision=precision, **NO_NOISE)


def verdict(statement, method=descent, precision="double"):
    claim = theory.conjecture("c", probability=1)(statement)
    options = {"schedule": spstorm.SPStorm(0.5), "batch_size": 1, "iterations": 80, "quick": True}
    return theory.check(quiet(precision), method, claims=[claim], **options).verdicts["c"]


def off(run):
    return np.linalg.norm(run.y - run.problem.solution, axis=1)


FORMS = {
    "at_most": lambda rate: lambda run: theory.at_most(run.distance, 8 * rate**run.k),
    "each k": lambda rate: lambda run: run.distance <= 8 * rate**run.k,
    "negated": lambda rate: lambda run: ~(run.distance > 8 * rate**run.k),
    "one value": lambda rate: lambda run: all(run.distance[k] ** 2 <= 64 * rate ** (2 * k) for k in (10, 79)),
    "iterates": lambda rate: lambda run: off(run) <= 8 * rate**run.k,
    "state": lambda rate: lambda run: run.state["move"] <= 8 * rate**run.k,
    "neighbours": lambda rate: lambda run: (run.distance[1:] <= rate * run.distance[:-1]).all(),
    "two quantities": lambda rate: lambda run: run.distance + run.error <= 8 * rate**run.k,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("method", "precision"), [(descent, "double"), (descent, "single"), (single_descent, "double")]
)
def test_a_linear_rate_holds_down_to_rounding_and_a_faster_one_does_not(form, method, precision):
    assert verdict(FORMS[form](0.51), method, precision) != "refuted"
    assert verdict(FORMS[form](0.4), method, precision) == "refuted"


def test_rounding_does_not_put_a_zero_into_an_iterate():
    def nearly_sparse(x, draw, prox, schedule):
        for each in descent(x, draw, prox, schedule):
            yield each[0], each[1], each[2] + 1e-30

    assert verdict(lambda run: run.y[-1, 3] == 0, nearly_sparse) == "refuted"


def test_a_statement_that_cannot_take_a_distance_of_zero_is_still_judged():
    assert verdict(lambda run: 1 / float(run.distance[-1]) < 1) == "refuted"


def test_algorithm_one_in_single_precision_meets_the_bounds_without_noise():
    options = {"schedule": spstorm.SPStorm(0.5, c=10), "batch_size": 1, "iterations": 1000, "quick": True}
    report = theory.check(quiet(), single_storm, **options)
    assert report.passed
    assert report.verdicts["thm-3.6-sharp"] != "refuted"


@pytest.mark.parametrize(("share", "is_refuted"), [(1.0, False), (0.999, True)])
def test_an_identity_of_one_step_holds_for_a_method_in_single_precision(share, is_refuted):
    def sgd(x, draw, prox, schedule):
        while True:
            d = np.float32(draw()(x))
            variance = ((draw.all.each(x) - draw.all(x)[:, None]) ** 2).sum(axis=2).mean(axis=1)
            y = np.float32(x - 0.3 * d)
            yield x, d, y, {"variance": variance}
            x = y

    @theory.conjecture("variance", expectation="conditional")
    def variance(run):
        return theory.at_most(run.error**2, share * run.state["variance"])

    report = theory.check(theory.planted(rows=5), sgd, claims=[variance], batch_size=1, iterations=4)
    assert (report.verdicts["variance"] == "refuted") == is_refuted
