"""These tests call Problem, Constants, planted, Bounds and check as a user does."""

import json
import math
import pickle
import threading

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

import spstorm
import theory

KNOWN = {
    "mu": 1,
    "lipschitz": 2,
    "noise": 1,
    "noise_lipschitz": 0,
    "distance": 1,
    "dual_margin": 0.1,
    "primal_margin": 1,
}
CENTRE = np.array([2.0, 0.0, 0.3, 0.0])
PAIRS = spstorm.GroupL1([0, 0, 1, 1], 0.5, [1, 1])


def draw(rng, batch_size):
    noise = rng.uniform(-0.5, 0.5, (batch_size, 4)).mean(axis=0)
    return lambda x: x - CENTRE + noise


STREAM = spstorm.Stream(draw, 4)
EYE = spstorm.LeastSquares(np.eye(4), CENTRE)


def stream(**options):
    return theory.Problem(STREAM, PAIRS, gradient=lambda x: x - CENTRE, **options)


def test_a_planted_problem_has_what_was_asked_for():
    problem = theory.planted(features=30, groups=10, condition=5, dual_margin=0.01, seed=3)
    assert (problem.loss.n_features, problem.penalty.n_groups, len(problem.support)) == (30, 10, 5)
    assert problem.margins == pytest.approx(theory.margins(problem.loss, problem.penalty, problem.solution))
    assert (problem.margins.dual, problem.constants.smoothness / problem.constants.mu) == (0.01, 5)
    again = theory.Problem(problem.loss, problem.penalty)
    np.testing.assert_allclose(again.solution, problem.solution, atol=1e-12)
    assert again.support == problem.support


def test_a_stream_gets_its_solution_and_margins_and_without_constants_no_bound():
    problem = stream()
    np.testing.assert_allclose(problem.solution, [1.5, 0, 0, 0], atol=1e-13)
    assert (problem.support, problem.margins, problem.constants) == ({0}, pytest.approx((1, 0.2)), None)
    bounds = theory.Bounds(problem, spstorm.SPStorm(0.5))
    assert (bounds.K, bounds.U(10)) == (math.inf, math.inf)
    assert "not known" in bounds.why_no_K


@pytest.mark.parametrize("scale", [1e-20, 1e-8, 1, 1e8, 1e20])
def test_a_streams_solution_does_not_depend_on_its_units(scale):
    curvatures = scale * np.array([1, 1e-3, 30, 1])
    penalty = spstorm.GroupL1(range(4), 0.5 * scale)
    problem = theory.Problem(STREAM, penalty, gradient=lambda x: curvatures * (x - [2, 900, 0.01, -1]))
    np.testing.assert_allclose(problem.solution, [1.5, 400, 0, -0.5], rtol=1e-7)
    assert "not exact" not in repr(problem)


@pytest.mark.slow
def test_a_problem_without_a_minimiser_says_so_and_is_held_to_no_bound():
    known = {"mu": 1, "lipschitz": 1, "noise": 1, "noise_lipschitz": 0}
    assert "not exact" in repr(theory.Problem(STREAM, PAIRS, gradient=lambda x: np.full(4, 3.0), **known))


def test_rows_without_a_ridge_say_which_assumption_fails():
    rng = np.random.default_rng(0)
    problem = theory.Problem(
        spstorm.Logistic(rng.normal(size=(60, 4)), rng.random(60) < 0.5), spstorm.GroupL1(range(4), 0.05)
    )
    assert "Assumption 3.1 fails: f is not strongly convex" in repr(problem)
    assert [theory.Bounds(problem, form=form).K for form in ("sharp", "paper")] == [math.inf] * 2
    report = theory.check(problem, batch_size=4, iterations=50)
    assert (report.passed, report.verdicts["cor-3.5-sharp"]) == (True, "not-applicable")


def test_bounds_take_a_number_or_an_array_of_any_shape():
    bounds = theory.Bounds(theory.Constants(**KNOWN), spstorm.SPStorm(0.5), batch_size=16)
    assert isinstance(bounds.U(10), float)
    assert bounds.U([[1000, 10]]).tolist() == [[bounds.U(1000), bounds.U(10)]]
    assert bounds.distance(1) == 1


def test_a_method_without_a_step_is_bounded_at_the_step_that_solve_takes():
    problem = theory.Problem(spstorm.LeastSquares(np.eye(4), CENTRE, ridge=1), spstorm.GroupL1(range(4), 0.1))
    explicit = spstorm.SPStorm(0.5 / problem.loss.lipschitz)
    assert theory.Bounds(problem).distance(3) == theory.Bounds(problem, explicit).distance(3)


def test_each_object_prints_briefly_and_pickles():
    problem = theory.planted()
    bounds = theory.Bounds(problem)
    report = theory.check(problem, iterations=50, quick=True)
    for shown, words in (
        (problem, "δ* = 0.1"),
        (problem.constants, "μ = 1"),
        (bounds, f"K = {bounds.K}"),
        (report, "Passed"),
    ):
        assert words in repr(shown)
        assert len(repr(shown).splitlines()) < 20
        assert repr(pickle.loads(pickle.dumps(shown))) == repr(shown)


@pytest.mark.slow
def test_check_runs_past_K_and_saves_the_usual_report(tmp_path):
    report = theory.check(theory.planted(), spstorm.SPStorm(0.5), batch_size=16)
    assert report.passed
    assert [report.verdicts[id] for id in ("thm-3.9-sharp", "thm-3.4")] == ["supported", "not-applicable"]
    assert report.save(tmp_path / "out").is_file()
    assert json.loads((tmp_path / "out" / "results.json").read_bytes())["cases"][0]["forecast"]["chance"] == 1


def test_a_K_out_of_reach_is_inconclusive_with_the_forecast_and_passes_only_beside_a_claim_that_can_fail():
    problem, options = theory.planted(dual_margin=0.01), {"batch_size": 16, "iterations": 100}
    assert theory.check(problem, claims=["thm-3.9-sharp", "cor-3.5-sharp"], **options)
    report = theory.check(problem, claims=["thm-3.9-sharp"], **options)
    assert (report.passed, report.verdicts) == (False, {"thm-3.9-sharp": "inconclusive"})
    assert "the forecast is that half of the runs" in repr(report)


@pytest.mark.slow
def test_the_same_lines_work_on_real_data(data_dir):
    loss = spstorm.LeastSquares(*load_svmlight_file(data_dir / "housing_scale"), ridge=1.0)
    problem = theory.Problem(loss, spstorm.GroupL1(range(13), 0.1 * spstorm.lambda_max(loss, range(13))))
    assert 0 < theory.Bounds(problem).U(1000) < math.inf
    report = theory.check(problem, iterations=200)
    assert (report.passed, report.verdicts["cor-3.5-sharp"]) == (True, "supported")


def test_a_problem_that_cannot_be_sent_to_a_worker_is_checked_here():
    lock = threading.Lock()
    problem = theory.Problem(
        spstorm.Stream(lambda *given: lock and draw(*given), 4), PAIRS, gradient=lambda x: x - CENTRE
    )
    assert theory.check(problem, spstorm.SPStorm(0.5), iterations=5, jobs=2).passed


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: theory.Constants(**KNOWN | {"lipschitz": 0.5}), "lipschitz must be at least mu"),
        (lambda: theory.Constants(**KNOWN | {"noise": -1}), "noise"),
        (lambda: theory.Constants(**KNOWN | {"distance": math.nan}), "distance"),
        (lambda: theory.Constants(**KNOWN | {"mu": None}), "mu"),
        (lambda: theory.Constants(**KNOWN | {"primal_margin": 0}), "primal_margin"),
        (lambda: theory.Problem(EYE, spstorm.GroupL1([0, 1])), "penalty"),
        (lambda: theory.Problem(PAIRS, EYE), "loss"),
        (lambda: theory.Problem(EYE, PAIRS, mu=1), "mu"),
        (lambda: theory.Problem(STREAM, PAIRS), "gradient"),
        (lambda: theory.Problem(STREAM, PAIRS, gradient=lambda x: x[:2]), "gradient"),
        (lambda: theory.Problem(STREAM, PAIRS, gradient=lambda x: x * np.nan), "gradient"),
        (lambda: stream(mu=2, lipschitz=1, noise=1, noise_lipschitz=0), "lipschitz must be at least mu"),
        (lambda: stream(mu=1, lipschitz=1), "noise"),
        (lambda: theory.planted(features=0), "features"),
        (lambda: theory.planted(features=4, groups=5), "groups"),
        (lambda: theory.planted(condition=0.5), "condition"),
        (lambda: theory.planted(dual_margin=2), "dual_margin"),
        (lambda: theory.planted(noise="cauchy"), "noise"),
        (lambda: theory.planted(seed=-1), "seed"),
        (lambda: theory.Bounds(EYE), "problem"),
        (lambda: theory.Bounds(theory.planted(), spstorm.RDA()), "method"),
        (lambda: theory.Bounds(theory.planted(), batch_size=0), "batch_size"),
        (lambda: theory.Bounds(theory.planted(), form="best"), "form"),
        (lambda: theory.Bounds(stream()), "method needs a step"),
        *((lambda k=k: theory.Bounds(theory.planted()).U(k), "k must") for k in (0, [3, -1], 1.5, math.nan, "7", True)),
        (lambda: theory.Bounds(theory.planted()).U([3, 0]), r"not 0\.$"),
        (lambda: theory.Bounds(theory.planted(), form="paper").distance(0), "k must"),
        (lambda: theory.check(EYE), "problem"),
        (lambda: theory.check(None), "problem"),
        (lambda: theory.check(theory.planted(), spstorm.SPStorm), "method"),
        (lambda: theory.check(theory.planted(), "storm"), "method"),
        (lambda: theory.check(theory.planted(), iterations=0), "iterations"),
        (lambda: theory.check(theory.planted(), batch_size=1.5), "batch_size"),
        (lambda: theory.check(theory.planted(), seed=-1), "seed"),
        (lambda: theory.check(theory.planted(), claims=[]), "claims"),
        (lambda: theory.check(theory.planted(), claims=["prox"]), "claims"),
        (lambda: theory.check(theory.planted(), claims=[lambda run: True]), "claims"),
        (lambda: theory.check(theory.planted(), claims=["thm-9"]), "claims"),
        (lambda: theory.conjecture("a/b"), "id"),
        (lambda: theory.conjecture(lambda run: True), "id"),
        (lambda: theory.conjecture("sure", probability=1.5), "probability"),
    ],
)
def test_a_wrong_argument_is_named(call, named):
    with pytest.raises(spstorm.InputError, match=named):
        call()
