"""The objects of `theory` cannot be changed, and can be pickled."""

import copy
import multiprocessing
import pickle

import cloudpickle
import numpy as np
import pytest

import spstorm
import theory
from tests.theory import right_parts as parts

pytestmark = pytest.mark.slow

METHOD = spstorm.SPStorm(0.5, c=4)


@theory.conjecture("root-k", probability=0.9)
def root_k(run):
    return run.error <= 3 / run.k**0.5


@theory.conjecture("mean", expectation="total")
def mean(run):
    return theory.at_most(run.gap, 100 / run.k)


@theory.conjecture("step", expectation="conditional")
def step(run):
    return theory.at_most(run.distance[1:], run.distance[:-1] + 1)


def plain(run):
    return run.distance < 10


def verdicts(claim):
    return theory.check(theory.planted(rows=4), METHOD, claims=[claim], batch_size=1, iterations=3, quick=True).verdicts


OBJECTS = {
    "problem": lambda: parts.with_penalty(parts.Lasso()),
    "planted": theory.planted,
    "constants": lambda: theory.planted().constants,
    "margins": lambda: theory.planted().margins,
    "bounds": lambda: theory.Bounds(theory.planted(), METHOD),
    "forecast": lambda: theory.forecast(theory.planted(), METHOD, iterations=50),
    "runs": lambda: theory.simulate(theory.planted(), METHOD, runs=2, iterations=5),
    "inequality": lambda: theory.at_most([1.0], [2.0]),
    "conjecture": lambda: root_k,
    "report": lambda: theory.check(theory.planted(), METHOD, claims=[root_k], iterations=5, quick=True),
    "comparison": lambda: theory.compare({"a": METHOD}, theory.planted(), iterations=5, runs=6),
    "solver's report": lambda: theory.check_solver(lambda X, y, groups, lambdas: np.zeros(X.shape[1])),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_no_public_attribute_takes_another_value_before_or_after_pickling(name):
    original = OBJECTS[name]()
    for each in original, pickle.loads(pickle.dumps(original)), copy.deepcopy(original):
        attributes = [name for name in dir(each) if not name.startswith("_") and not callable(getattr(each, name))]
        assert attributes
        for attribute in attributes:
            with pytest.raises(AttributeError):
                setattr(each, attribute, object())
        if name != "conjecture":  # whose repr has addresses
            assert repr(each) == repr(original)


def test_what_a_problem_and_its_bounds_hand_out_does_not_change_them():
    problem = pickle.loads(pickle.dumps(theory.planted(dual_margin=0), protocol=4))
    with pytest.raises(ValueError, match="read-only"):
        problem.solution[0] = 1
    bounds = theory.Bounds(problem, METHOD)
    problem.assumptions.clear()
    bounds.assumptions.clear()
    assert "δ* = 0: a zero group" in repr(problem)
    assert "δ* = 0: a zero group" in bounds.why_no_K


@pytest.mark.parametrize("claim", [root_k, mean, step, theory.conjecture("plain")(plain)], ids=lambda claim: claim.id)
def test_a_conjecture_is_pickled_as_its_function_would_be(claim):
    pickles = [pickle.dumps(claim, protocol) for protocol in range(2, 6)] + [cloudpickle.dumps(claim)]
    assert all(verdicts(pickle.loads(each)) == verdicts(claim) for each in pickles)
    assert pickle.loads(pickle.dumps(plain)) is plain


def test_a_conjecture_reaches_a_new_process():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(verdicts, [root_k]) == verdicts(root_k)
