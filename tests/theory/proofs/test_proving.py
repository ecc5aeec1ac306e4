"""The prover calls nothing proved that is false, empty or undecided, and a claim answers for its steps."""

import math
import subprocess
import sys

import pytest

from theory.bounds import paper
from theory.checking.check import Budget
from theory.checking.evidence import Answer
from theory.claims.registry import CLAIMS
from theory.proofs import symbols
from theory.proofs.proving import is_greatest, step
from theory.proofs.symbols import given, log, positive, real, reals, sqrt
from theory.suite.plan import Plan
from theory.suite.runner import run
from theory.suite.verdicts import results_of
from theory.suite.verify import built_in_plan


def means(moved):
    a, b = positive("a b")
    yield sqrt(a * b) <= moved * (a + b) / 2


def wrong_on_one_branch(moved):
    x = real("x")
    yield (x if x < 7 else 0 if x > 7 else 8) <= moved * 7


def impossible(moved):
    x = real("x")
    given(x > 1, x < 0)
    yield x == moved


def impossible_after_the_twin_has_failed(moved):
    yield from means(moved)
    yield from impossible(moved)


def no_constant(moved):
    yield real("x") ** 2 >= 0


def no_conclusion(moved):
    yield from ()


def may_divide_by_zero(moved):
    x = real("x")
    yield x / x <= moved


def divides_by_a_negative(moved):
    (x,) = positive("x")
    yield moved / -x >= 0


def root_of_a_negative(moved):
    x = real("x")
    yield sqrt(x) ** 2 == moved * x


def two_logarithms_as_one(moved):
    a, b = positive("a b")
    yield log(a) == moved * log(b)


def loose(moved):
    a, b = positive("a b")
    yield from is_greatest(moved * (a + 2 * b), lambda u, v: u - v, a, b)


def thirds(moved):
    (x,) = reals("x")
    yield 3 * (5 / 3 * x) == moved * 5 * x


@pytest.mark.parametrize(
    ("statement", "answer"),
    [
        *((each, Answer.PROVED) for each in (means, thirds)),
        *((each, Answer.FALSE) for each in (wrong_on_one_branch, may_divide_by_zero, divides_by_a_negative)),
        *((each, Answer.FALSE) for each in (root_of_a_negative, two_logarithms_as_one, loose)),
        *((each, Answer.EMPTY) for each in (impossible, impossible_after_the_twin_has_failed)),
        *((each, Answer.EMPTY) for each in (no_constant, no_conclusion)),
    ],
)
def test_answers(statement, answer):
    assert step("name")(statement).prove().answer is answer


def checked(id):
    return results_of(run(Plan([], [CLAIMS[id]], Budget(quick=True), proves=True))).claims[0]


def test_a_claim_lists_what_was_proved_and_what_was_not():
    claim = checked("worst-contraction")
    assert (claim.verdict, claim.proof.steps) == ("supported", list(CLAIMS[claim.id].proof.steps))
    assert claim.proof.on_paper
    assert checked("thm-3.9-exponent").proof is None


def test_a_counter_model_refutes_a_claim_that_sampling_supports(monkeypatch):
    def looser(mu, lipschitz, step, distance, error):
        return (1 + step * lipschitz) * distance + step * error

    monkeypatch.setattr(paper, "one_step_distance", looser)
    claim = checked("worst-contraction")
    assert (claim.verdict, claim.passed) == ("refuted", False)
    assert "one-step-distance of its proof fails at μ = " in claim.summary
    assert "one-step-distance" in set(claim.proof.on_paper) - set(claim.proof.steps)


def test_running_out_of_effort_is_no_proof(monkeypatch):
    monkeypatch.setattr(symbols, "_EFFORT", 1)
    claim = checked("prox-nonexpansive")
    assert (claim.verdict, claim.proof.steps) == ("inconclusive", [])


def test_code_that_takes_no_symbols_is_no_proof_and_spoils_no_other_step(monkeypatch):
    monkeypatch.setattr(paper, "forward_gain", lambda lipschitz, step: math.fsum([1 / step, lipschitz]))
    claim = checked("worst-radius")
    assert claim.verdict == "inconclusive"
    assert "the step forward-gain of its proof was not decided, because its code cannot take symbols" in claim.summary
    assert set(CLAIMS[claim.id].proof.steps) - set(claim.proof.steps) == {"forward-gain"}


@pytest.mark.slow
def test_verify_proves_and_z3_waits_until_then():
    assert built_in_plan(Budget(), ["prox"]).proves
    assert not Plan([], [], Budget()).proves
    probe = "import sys, theory.suite.verify, theory.suite.runner; print('z3' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"
