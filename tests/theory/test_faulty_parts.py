"""Whatever is wrong with a user's loss, stream or penalty, a public function gives a result or an InputError."""

import contextlib
import warnings

import numpy as np
import pytest

import spstorm
import theory
from tests.theory import right_parts as parts

pytestmark = pytest.mark.slow

METHOD = spstorm.SPStorm(0.3)
SHORT = {"batch_size": 4, "iterations": 5}


def fail(result):
    raise KeyError("a slip")


def descent(x, draw, prox, schedule):
    while True:
        d = draw()(x)
        y = prox(x - schedule.step * d, schedule.step)
        yield x, d, y
        x = y


FAULTS = {
    "raises": fail,
    "none": lambda result: None,
    "text": lambda result: "text",
    "shape": lambda result: np.ones((2, 3)),
    "complex": lambda result: 1j * np.ones(6),
}
CALLS = {
    "check": lambda problem: theory.check(problem, METHOD, quick=True, jobs=1, **SHORT),
    "simulate": lambda problem: theory.simulate(problem, METHOD, runs=2, **SHORT).gap,
    "generator": lambda problem: theory.simulate(problem, descent, schedule=METHOD, runs=2, **SHORT).error,
    "compare": lambda problem: theory.compare({"a": METHOD}, problem, runs=6, jobs=1, **SHORT),
    "forecast": lambda problem: theory.forecast(problem, METHOD, **SHORT),
    "bounds": lambda problem: repr(theory.Bounds(problem, METHOD)),
    "margins": lambda problem: theory.margins(problem.loss, problem.penalty, problem.solution),
}


def small_stream():
    return parts.stream(parts.signs, mu=1, lipschitz=1, noise=1, noise_lipschitz=0)


MEMBERS = {
    "loss.value": lambda: parts.with_loss(parts.Squares()),
    "loss.gradient": lambda: parts.with_loss(parts.Squares()),
    "loss.draw": small_stream,
    "penalty.value": lambda: parts.with_penalty(parts.Lasso()),
    "penalty.prox": lambda: parts.with_penalty(parts.Lasso()),
    "penalty.support": lambda: parts.with_penalty(parts.Lasso()),
    "penalty.expression": lambda: parts.with_penalty(parts.Lasso()),
}


def spoilt(member, fault):
    """Return a problem in which a function goes wrong once the problem is built, as it may at some points only."""
    problem = MEMBERS[member]()
    kind, name = member.split(".")
    part = getattr(problem, kind)
    right = getattr(part, name)

    def wrong(first, *others, **keywords):
        result = right(first, *others, **keywords)
        is_spared = name == "gradient" and not others and not keywords  # so that batches are reached
        return result if is_spared else fault(result)

    setattr(part, name, wrong)
    return problem


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("member", MEMBERS)
def test_a_faulty_function_is_an_input_error(member, fault):
    problem = spoilt(member, FAULTS[fault])
    with pytest.raises(spstorm.InputError) as raised:
        CALLS["check"](problem)
    assert "line 20 of test_faulty_parts.py" in str(raised.value) or fault != "raises"
    assert member.split(".")[1] in str(raised.value) or fault == "raises"
    stream = {"gradient": problem.gradient} if member == "loss.draw" else {}
    for call in (lambda problem: theory.Problem(problem.loss, problem.penalty, **stream), *list(CALLS.values())[1:]):
        with contextlib.suppress(spstorm.InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            call(problem)


@pytest.mark.parametrize("name", ["n_features", "n_samples", "lipschitz", "__repr__"])
def test_a_faulty_attribute_is_an_input_error(name):
    faulty = fail if name == "__repr__" else property(fail, lambda self, value: None)
    loss = type("Faulty", (parts.Squares,), {name: faulty})()
    with pytest.raises(spstorm.InputError, match=r"line 20 of test_faulty_parts.py: KeyError"):
        theory.check(theory.Problem(loss, parts.GROUPS), quick=True, jobs=1, **SHORT)


def test_a_row_whose_gradient_is_nan_is_named():
    class OneBadRow(parts.Squares):
        def gradient(self, x, rows=None):
            return super().gradient(x, rows) * (np.nan if rows is not None and 7 in rows else 1)

    with pytest.raises(spstorm.InputError, match="on row 7"):
        parts.with_loss(OneBadRow())
