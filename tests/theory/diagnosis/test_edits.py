"""After any one-line edit of Algorithm 1 the diagnosis names that edit, and it names none of a right method."""

import numpy as np
import pytest

import spstorm
import theory
from tests.theory.diagnosis import edits
from theory.diagnosis.diagnose import diagnose
from theory.report.diagnosis_words import reasons_of, states_of_lines, title_of
from theory.runs.simulation import simulator_for
from theory.suite.cases import planted_cases
from theory.suite.own_problems import own_case


def diagnosis_of(method=None, cases=("quiet", "logistic-experiments"), steps=60):
    return diagnose(simulator_for(method), [planted_cases()[name] for name in cases], seed=0, steps=steps)


def named(diagnosis):
    """Return the names of the edits that would explain the only departure."""
    (departure,) = diagnosis.departures
    return [each.name for each in departure.edits]


def each_edit(table):
    return pytest.mark.parametrize(("name", "old", "new"), table, ids=[f"{name}: {new}" for name, _, new in table])


@each_edit(edits.GENERATOR_EDITS)
def test_an_edit_of_a_generator_is_among_the_few_that_are_named(name, old, new):
    found = diagnosis_of(edits.edited_generator(old, new))
    assert name in named(found)
    assert len(named(found)) <= 3
    assert not found.another_method


@each_edit(edits.SOLVER_EDITS)
def test_an_edit_of_the_solver_is_among_the_few_that_are_named(name, old, new, monkeypatch):
    edits.edit_solver(monkeypatch, old, new)
    found = named(diagnosis_of())
    assert name in found
    assert len(found) <= 3


class ElasticNet:
    """This is a user's penalty, of which the diagnosis knows no more than these functions."""

    n_features = 8

    def value(self, x):
        return 0.05 * np.abs(x).sum() + 0.1 * x @ x

    def prox(self, z, step):
        return np.sign(z) * np.maximum(np.abs(z) - 0.05 * step, 0) / (1 + 0.2 * step)

    def support(self, x):
        return frozenset(np.flatnonzero(x).tolist())


@each_edit(
    [each for each in edits.GENERATOR_EDITS if each[0] in ("step", "gradient-step", "threshold-factor", "from-y")]
)
def test_an_edit_of_the_prox_step_is_named_under_a_penalty_of_your_own(name, old, new):
    problem = theory.Problem(theory.planted(rows=20).loss, ElasticNet())
    case = own_case(problem, spstorm.SPStorm(), batch_size=4, iterations=30)
    assert name in named(diagnose(simulator_for(edits.edited_generator(old, new)), [case], seed=0))


def test_two_edits_with_the_same_iterates_are_both_named_whichever_was_made():
    """If u_k is the last gradient then d_k is v_k, so no run can tell that from dropping the momentum."""
    for old, new in ("gradient(previous)", "last_v"), (edits.ESTIMATE, "v"):
        found = diagnosis_of(edits.edited_generator(old, new))
        assert named(found) == ["no-momentum", "u-is-last-v"]
        assert title_of(found) == "The likeliest cause is the momentum's weight 1 − β_k or the correction v_k − u_k"
        (reason,) = reasons_of(found)
        assert all(words in reason for words in ("2 edits", "v_k alone", "u_k is v_{k−1}"))
        assert [each.tone for each in states_of_lines(found)] == ["warn", "warn", "good", "good"]


def test_a_step_from_the_last_x_is_not_taken_for_a_report_of_the_next_one():
    """Both give each y_k from the x that was reported before. Only the other lines tell them apart."""

    def report_of(old, new):
        method = edits.edited_generator(old, new)
        schedule = spstorm.SPStorm(0.35, c=10)
        return str(theory.check(theory.planted(), method, schedule=schedule, iterations=60, quick=True, strict=True))

    stale = report_of("x - step * d", "previous - step * d")
    assert ("starts from x_{k−1}" in stale, "reported" in stale) == (True, False)
    ahead = report_of("yield x,", "yield moved,")
    assert ("starts from" in ahead, "x_{k+1} is reported in the place of x_k" in ahead) == (False, True)


def test_an_edit_of_d_that_is_not_listed_does_not_clear_the_line_of_its_gradients():
    found = diagnosis_of(edits.edited_generator("gradient(previous)", "gradient(np.sin(previous))"))
    assert named(found) == []
    assert [each.tone for each in states_of_lines(found)] == ["warn", "bad", "good", "good"]


@pytest.mark.parametrize("generator", edits.RIGHT_GENERATORS)
def test_a_right_generator_departs_from_no_line(generator):
    cases = "noiseless", "quiet-experiments", "logistic", "sparse-experiments", "long-step"
    assert diagnosis_of(generator, cases, steps=300).departures == []


def test_a_solver_that_only_numbers_its_batches_otherwise_departs_from_no_line(monkeypatch):
    edits.edit_solver(monkeypatch, "add_gradients(k,", "add_gradients(2 * k,")
    assert diagnosis_of().departures == []


def test_where_single_precision_breaks_a_bound_of_zero_the_report_says_so():
    exact = planted_cases()["noiseless"].problem
    hidden = edits.with_gradients_in_single_precision
    report = theory.check(exact, hidden, iterations=60, claims=["cor-3.5-sharp"], quick=True)
    assert ("rounding of single precision" in str(report), "likeliest" in str(report)) == (True, False)
    assert not diagnosis_of(edits.in_place).single_precision


def test_rounding_alone_makes_no_method_worse_than_algorithm_one_and_hides_no_loss():
    def shorter_step(x, draw, prox, schedule):
        schedule.step /= 20
        return edits.in_single_precision(x, draw, prox, schedule)

    options = {"iterations": 200, "claims": ["no-worse"], "quick": True, "strict": True}
    exact = planted_cases()["noiseless"].problem
    assert theory.check(exact, edits.in_single_precision, **options).passed
    assert theory.check(exact, shorter_step, **options).verdicts["no-worse"] == "refuted"
