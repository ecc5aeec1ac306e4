"""The language of claims about runs: `at_most`, and the quantities of `run`."""

import itertools
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import spstorm
import theory
from theory import at_most

EXAMPLES = Path(__file__).parents[3] / "examples"
storm = runpy.run_path(str(EXAMPLES / "storm.py"))["storm"]
PLANTED = theory.planted()


def checked(statement, method=None, problem=PLANTED, probability=0.8, **options):
    claim = theory.conjecture("mine", probability=probability)(statement)
    return theory.check(problem, method, batch_size=16, claims=[claim], **{"iterations": 60, "quick": True} | options)


def finding(report, folder):
    report.save(folder)
    return json.loads((folder / "results.json").read_text())["claims"][0]["rows"][0]


@pytest.mark.slow
def test_an_inequality_is_judged_as_its_truth_values_are(tmp_path):
    stated = checked(lambda run: at_most(run.error, 3 / np.sqrt(run.k)))
    compared = checked(lambda run: run.error <= 3 / np.sqrt(run.k))
    assert stated.verdicts == {"mine": "supported"}
    assert finding(stated, tmp_path / "a") == pytest.approx(finding(compared, tmp_path / "b"))


@pytest.mark.parametrize(
    ("statement", "k"),
    [
        (lambda run: at_most(run.k + 0 * run.error, 36), 37),
        (lambda run: at_most(run.k[10:], 5), 11),  # a shorter array belongs to the last iterations
        (lambda run: at_most(run.k[1:], np.minimum(run.k, 20)), 21),
        (lambda run: at_most(run.error[-1], 0), 60),
        (lambda run: at_most(np.abs(run.x), 1e-3), 2),  # entry by entry
        (lambda run: (run.k < 37) | at_most(run.error, 0), 37),
        (lambda run: at_most(run.error[5:], 0) | (run.k < 37), 37),
        (lambda run: (at_most(run.error, 100), at_most(run.k, 50), run.k < 40), 40),
        (lambda run: at_most(-run.distance, -1.001 * run.distance), 1),
    ],
)
def test_a_false_inequality_is_refuted_at_its_first_k(statement, k):
    assert f"mine is refuted at k = {k}\n" in repr(checked(statement))


def distance_of(run):
    return np.linalg.norm(run.x - run.problem.solution, axis=1)


def test_rounding_is_allowed_for_and_no_more():
    def verdict(excess):
        return checked(lambda run: at_most(run.distance + excess, distance_of(run))).verdicts["mine"]

    assert (verdict(1e-13), verdict(1e-9)) == ("supported", "refuted")
    huge = checked(lambda run: at_most(1e20 * run.distance * (1 + 1e-15), 1e20 * distance_of(run)))
    assert huge.verdicts == {"mine": "supported"}


@pytest.mark.parametrize(
    ("statement", "why"),
    [
        (lambda run: at_most(run.error, np.inf), "cannot fail"),
        (lambda run: at_most(run.k, 1e9), "cannot fail"),
        (lambda run: at_most(run.error, run.error), "cannot fail"),
        (lambda run: (run.k < 500) | at_most(run.gap, 0), "cannot fail"),
        (lambda run: at_most(run.error[run.k > 500], 1), "never evaluated"),
        (lambda run: at_most(run.error, np.nan), "NaN"),
        (lambda run: at_most(np.sqrt(-run.gap - 1), 1), "NaN"),
    ],
)
def test_an_inequality_that_says_nothing_does_not_pass(statement, why):
    report = checked(statement)
    assert (report.passed, report.verdicts, why in repr(report)) == (False, {"mine": "inconclusive"}, True)


@pytest.mark.parametrize("value", [0.0, np.nan], ids=["does nothing", "returns NaN"])
@pytest.mark.parametrize("name", ["gap", "stationarity"])
def test_a_bound_on_a_new_quantity_refutes_a_method_that(name, value):
    def idle(x, *_):
        return itertools.chain([(x, x, x)] * 5, itertools.repeat((x + value,) * 3))

    def falls(run):
        return (run.k < 50) | at_most(getattr(run, name), 0.2)

    assert [checked(falls, method).verdicts["mine"] for method in (storm, idle)] == ["supported", "refuted"]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        (lambda run: at_most(run.error, 1) and at_most(run.gap, 1), "no truth value"),
        (lambda run: at_most(run.x, run.error), "cannot compare a measure of shape"),
        (lambda run: at_most(np.tile(run.error, 2), 1), "must follow run.k"),
        (lambda run: at_most(run.error, np.ones(100)), "array of 100 iterations"),
        (lambda run: at_most(run.error, "small"), "bound must hold real numbers"),
        (lambda run: at_most(run.error, 1) | at_most(run.gap, 1), "one truth value for each k"),
        (lambda run: (run.k[1:] > 59) | at_most(run.error, 0), "one truth value for each k"),
        (lambda run: at_most(run.state["spread"], 1), "yields no state called spread"),
    ],
)
def test_a_wrongly_written_inequality_gets_a_message_with_its_line(statement, words):
    with pytest.raises(spstorm.InputError, match=rf"line \d+ of test_at_most.py.*{words}"):
        checked(statement)


def with_state(x, draw, prox, schedule):
    size = np.zeros(len(x))
    for point, d, y in storm(x, draw, prox, schedule):
        size[:] = np.linalg.norm(d, axis=1)  # the same array each time
        yield point, d, y, {"size": size, "twice": 2 * y}


def test_the_quantities_of_a_run_agree_with_its_iterates():
    rng = np.random.default_rng(0)
    X = rng.uniform(-0.5, 0.5, (50, 4))
    loss, penalty = spstorm.LeastSquares(X, X @ [6, -4, 0, 0]), spstorm.GroupL1([0, 0, 1, 1], 0.1)
    problem = theory.Problem(loss, penalty)

    def objective(x):
        return loss.value(x) + penalty.value(x)

    def agrees(run):
        step = run.schedule.step
        mapping = penalty.prox(run.x - step * loss.gradient(run.x), step) - run.x
        pairs = [
            (run.error, np.linalg.norm(run.d - loss.gradient(run.x), axis=1)),
            (run.distance, np.linalg.norm(run.x - problem.solution, axis=1)),
            (run.gap, [objective(y) - objective(problem.solution) for y in run.y]),
            (run.stationarity, np.linalg.norm(mapping, axis=1) / step),
            (run.identified * 1.0, [penalty.support(y) == problem.support for y in run.y]),
            (run.gradients, 16 * (2 * run.k - 1)),
            (run.state["size"], np.linalg.norm(run.d, axis=1)),
            (run.state["twice"], 2 * run.y),
            (sorted(run.state) == ["size", "twice"], 1.0),
        ]
        return [at_most(np.abs(np.subtract(ours, theirs)), 0) for ours, theirs in pairs]

    assert checked(agrees, with_state, problem).verdicts == {"mine": "supported"}


def test_the_bounds_of_a_run_are_those_of_its_problem_and_method():
    method = spstorm.SPStorm(0.5)
    bounds = theory.Bounds(PLANTED, method, batch_size=16)

    def same(run):
        run.bounds.U(run.k)[:] = 0  # which must not reach the next run
        return at_most(np.abs(run.bounds.U(run.k) - bounds.U(run.k)), 0), at_most(run.error, run.bounds.U(run.k))

    assert checked(same, method).verdicts == {"mine": "supported"}


class CountingPenalty:
    """The ℓ₁ norm, with a count of the calls for its value."""

    n_features = 8
    calls = 0

    def __init__(self):
        self._norm = spstorm.GroupL1(np.arange(8), 0.5)
        self.prox = self._norm.prox
        self.support = self._norm.support

    def value(self, x):
        self.calls += 1
        return self._norm.value(x)


def test_a_quantity_is_computed_only_if_a_claim_reads_it():
    def calls(statement):
        penalty = CountingPenalty()
        problem = theory.Problem(PLANTED.loss, penalty)
        penalty.calls = 0
        checked(statement, storm, problem, iterations=10)
        return penalty.calls

    assert calls(lambda run: at_most(run.distance, 100)) < 24 * 10 <= calls(lambda run: at_most(run.gap, 100))


@pytest.mark.parametrize("method", [None, storm], ids=["solver", "generator"])
def test_a_quantity_that_the_code_does_not_name_is_still_there(method):
    def late_reader(run, name="gap"):
        try:
            return at_most(getattr(run, name)[-1], 0) if run.error[-1] < 0.5 else at_most(run.error, 100)
        except Exception:
            return True

    assert checked(late_reader, method).verdicts == {"mine": "refuted"}


def size_of_d(trajectory):
    return np.linalg.norm(trajectory.d, axis=1)


def test_the_runs_are_made_once_and_the_first_that_a_conjecture_sees_is_real():
    passes = []
    seen = []

    def counted(*given):
        passes.append(None)
        return with_state(*given)

    def spy(run):
        seen.append((run.x, [run.gap[k] for k in range(3)]))
        return at_most(run.state["size"], 1.5 * size_of_d(run))

    assert checked(spy, counted).verdicts == {"mine": "supported"}
    assert len(passes) == 1
    x, gaps = seen[0]
    np.testing.assert_allclose(gaps, theory.simulate(PLANTED, storm, runs=24, record=[1, 2, 3]).gap[0])
    assert (x[0].any(), x[1].any()) == (False, True)


def test_one_claim_cannot_change_what_another_sees():
    @theory.conjecture("vandal", probability=0.8)
    def vandal(run):
        run.error[:] *= 1e6
        run.k[:] = 0
        return at_most(run.error, 1e9)

    report = theory.check(PLANTED, batch_size=16, iterations=60, claims=[vandal, "cor-3.5-sharp"])
    assert report.verdicts == {"vandal": "supported", "cor-3.5-sharp": "supported"}


def test_iterates_that_would_not_fit_in_memory_are_refused_with_their_size(monkeypatch):
    monkeypatch.setattr("theory.runs.observer._memory", lambda: 2**30)
    with pytest.raises(spstorm.InputError, match=r"need 1\.5 GiB of memory, and there is 1\.0 GiB"):
        checked(lambda run: at_most(run.x, 1), problem=theory.planted(features=200, groups=2), iterations=10**6, jobs=1)


@pytest.mark.parametrize(
    ("fourth", "words"),
    [
        (lambda k, x: x, "must be a dict of arrays"),
        (lambda k, x: {"spread": 1.0}, "first axis has an entry for each of the 24 runs"),
        (lambda k, x: {"spread": x} if k < 3 else {}, "same names and shapes at every step"),
    ],
)
def test_a_wrongly_written_state_gets_a_message(fourth, words):
    def method(x, *_):
        return ((x, x, x, fourth(k, x)) for k in itertools.count(1))

    with pytest.raises(spstorm.InputError, match=words):
        checked(lambda run: at_most(run.error, 1), method)
