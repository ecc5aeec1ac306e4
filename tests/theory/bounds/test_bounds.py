"""Both forms of the bounds, and the margins, are held to independent figures and to their assumptions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from msgspec import structs

import spstorm
import theory
from theory.bounds import assumptions as needs
from theory.bounds.constants import Parameters
from theory.bounds.paper import PaperBounds, path_bounds
from theory.bounds.summary import summarise
from theory.problems.planting import Recipe, plant
from theory.problems.strategies import between, magnitudes, recipes
from theory.runs.solver_runs import full_trace
from theory.suite.cases import planted_cases
from theory.suite.data_file import problem_in

QUADRATIC, QUIET = planted_cases()["quadratic"], planted_cases()["quiet"]


def test_k_lower_is_the_ceiling_of_2c_less_one_and_needs_c_above_one():
    assert [theory.k_lower(c) for c in (1.01, 4, 9, 11.56)] == [2, 7, 17, 23]
    with pytest.raises(spstorm.InputError, match="greater than 1"):
        theory.k_lower(1)


@pytest.mark.parametrize(
    ("condition", "noise_lipschitz", "batch_size", "k_lower", "paper_K"),
    [(1, 0, 1, 7, 1.4e13), (1.5, 0, 16, 17, 1.1e14), (1.5, 0.2, 16, 23, 9.8e14), (1.5, 0.2, 1, 23, 9.8e14)],
)
def test_k_lower_and_the_papers_K_match_an_independent_calculation(
    condition, noise_lipschitz, batch_size, k_lower, paper_K
):
    constants = plant(Recipe(condition=condition, noise_lipschitz=noise_lipschitz)).constants
    parameters = Parameters.of_theorem(constants, batch_size)
    assert parameters.k_lower == k_lower
    single = PaperBounds(constants, replace(parameters, batch_size=1), path_bounds(constants, parameters))
    assert single.identification_time == pytest.approx(paper_K, rel=0.05)


def bare_bounds(method=QUADRATIC.method, **changes):
    return theory.Bounds(structs.replace(QUADRATIC.problem.constants, **changes), method, batch_size=16)


@pytest.mark.slow
@pytest.mark.parametrize("method", [QUADRATIC.method, spstorm.SPStorm(0.5), spstorm.SPStorm(0.5, zeta_cap=50)])
@pytest.mark.parametrize("noise", [{}, {"noise": None, "subgaussian": 1.0}])
def test_the_sharp_K_grows_like_the_inverse_square_of_the_margin(method, noise):
    near, far = (bare_bounds(method, dual_margin=margin, **noise) for margin in (1e-20, 1e-25))
    assert 1e10 < far.K / near.K < 1.6e10
    assert far.U(far.K) < 1e-25
    assert 0 < far.U(1e250) < 1e-90


def test_bounds_that_grow_again_say_how_long_the_support_is_certain():
    bounds = theory.Bounds(
        structs.replace(QUADRATIC.problem.constants, noise_lipschitz=1.2), spstorm.SPStorm(0.5), batch_size=10**6
    )
    first, last = bounds.certain
    assert (bounds.K, bounds.U(10**30)) == (math.inf, math.inf)
    assert bounds.U(np.arange(first, last + 1)).max() < 0.1 < bounds.U(2 * last)
    assert f"L_n < 1, and L_n = 1.2; the support is certain from {first:,} to {last:,}" in bounds.why_no_K
    assert summarise(bounds, theory.Bounds(bounds.constants, form="paper")).certain == (first, last)


def test_a_bound_is_the_same_however_it_is_asked_for():
    steps = [10**12, 1, 256, 257, 8193, 10**6]
    assert [bare_bounds().U(k) for k in steps] == bare_bounds().U(steps).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("method", [spstorm.SPStorm(1.17647, c=3), spstorm.SPStorm(0.5, c=1e170), spstorm.SPStorm(0.5)])
@pytest.mark.parametrize(
    "extreme", [{"noise": 1e200}, {"dual_margin": 1e-300}, {"distance": 1e300}, {"noise_lipschitz": 1e9}]
)
def test_extreme_constants_take_a_bounded_number_of_blocks_and_give_no_nan(method, extreme):
    bounds = bare_bounds(method, **extreme)
    assert math.isfinite(bounds.K) != bool(bounds.why_no_K)
    assert (np.array([bounds.U([1, 1e10, 1e300]), bounds.distance([1, 1e10, 1e300])]) > 0).all()
    assert sum(len(stage.iterations.last) for stage in bounds._sharp._stages) < 420_000


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("margin", [5e-324, 1e-310, 1e-200])
def test_a_margin_at_the_end_of_floating_point_gets_no_K(margin):
    bounds = theory.Bounds(theory.planted(dual_margin=margin), QUADRATIC.method, batch_size=16)
    assert (bounds.K, bounds.U(1000) < 0.1) == (math.inf, True)


def test_unbounded_noise_gets_the_sharp_form_alone():
    problem = theory.planted(noise="gaussian")
    method = QUADRATIC.method
    sharp, paper = (theory.Bounds(problem, method, batch_size=16, form=form) for form in ("sharp", "paper"))
    assert QUADRATIC.bounds.K <= sharp.K < theory.Bounds(problem.constants, method, batch_size=16).K < math.inf
    assert (paper.U(1000), paper.why_no_K) == (math.inf, "Assumption 3.2: the noise is unbounded")
    for noise in ({"noise": None}, {"subgaussian": 1.0}):
        with pytest.raises(spstorm.InputError, match="either noise"):
            bare_bounds(**noise)


def test_bounds_take_the_step_that_solve_takes():
    problem = planted_cases()["logistic"].problem
    automatic = spstorm.SPStorm("auto")
    stated = spstorm.SPStorm(automatic._step(problem.loss, 16))
    assert theory.Bounds(problem, automatic, batch_size=16).U(99) == theory.Bounds(problem, stated, batch_size=16).U(99)
    with pytest.raises(spstorm.InputError, match="needs a Problem"):
        theory.Bounds(problem.constants, automatic)


@given(c=magnitudes(0.125, 2) | between(1.001, 1.6))
def test_the_papers_C_covers_the_exact_sum_of_squares(c):
    constants = QUIET.problem.constants
    parameters = Parameters(0.1, 1, c, 1.0)
    paper = PaperBounds(constants, parameters, path_bounds(constants, parameters))
    total = 1.0
    for k in range(2, 1000):
        total = (1 - parameters.beta_at(k)) ** 2 * total + parameters.beta_at(k) ** 2
        assert k < parameters.k_lower or 2 * total <= (paper.C * paper.decay(k)) ** 2 * (1 + 1e-12)


@given(recipe=recipes(["quadratic"], growth=0.15), zeta=between(0.1, 1.9))
def test_the_path_bounds_hold_on_runs(recipe, zeta):
    problem = plant(Recipe(**recipe))
    parameters = Parameters.of_theorem(problem.constants, 1, zeta=zeta)
    path = path_bounds(problem.constants, parameters)
    method = spstorm.SPStorm(parameters.step, c=parameters.c, zeta=zeta)
    trace = full_trace(problem.loss, problem.penalty, method, 300, batch_size=1)
    assert np.linalg.norm(trace.d, axis=1).max() <= path.direction * (1 + 1e-12)
    assert np.linalg.norm(trace.x - problem.solution, axis=1).max() <= path.radius * (1 + 1e-12)


@pytest.mark.parametrize(
    ("targets", "alpha", "expected"),
    [([0.4, 0], 0.3, (1, 0.1)), ([0.9, 4], 0.3, (0.3, 1)), ([0.6, 4], 0.3, (1, 0)), ([0, 0], 5, (1, 1))],
    ids=["empty support", "no zero group", "degenerate", "capped"],
)
def test_margins_are_capped_at_one_and_are_zero_where_degenerate(targets, alpha, expected):
    loss = spstorm.LeastSquares(np.eye(2), targets)
    penalty = spstorm.GroupL1([0, 1], alpha)
    found = theory.margins(loss, penalty, penalty.prox(targets, 2))
    assert (found.primal, found.dual) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_bound_whose_assumption_fails_is_not_applied():
    constants, parameters = QUADRATIC.problem.constants, QUADRATIC.parameters

    def summary(constants=constants, **changes):
        method = replace(parameters, **changes).method
        return summarise(*(theory.Bounds(constants, method, batch_size=16, form=form) for form in ("sharp", "paper")))

    degenerate = summary(structs.replace(constants, dual_margin=0.0))
    assert (degenerate.K, degenerate.paper.K) == (None, None)
    assert needs.MARGIN in degenerate.why_no_K
    assert summary(step=2.0).U is None
    assert summary(step=0.3).paper.K is None
    assert summary(c=1.0, zeta=math.inf).paper is None
    assert "lagged" in summary(c=1.0, zeta=math.inf, lagged=True).why_no_K
    assert summary(structs.replace(constants, noise_lipschitz=0.9)).paper is None
    assert needs.CONVEXITY in summary(structs.replace(constants, mu=0)).why_no_K


def test_a_problems_K_does_not_depend_on_its_units():
    def K(unit):
        loss = spstorm.LeastSquares(np.tile(np.eye(2), (4, 1)), unit * np.array([2.5, 0.3, 1.5, -0.1] * 2), ridge=1.0)
        return theory.Bounds(theory.Problem(loss, spstorm.GroupL1([0, 1], 0.9 * unit)), batch_size=1).K

    assert 100 < K(1e-3) == K(1.0) == K(1e6)


class OwnLoss:
    """A finite sum whose `lipschitz`, from which `solve` takes its step, is true but loose."""

    n_features, n_samples, lipschitz = 1, 2, 10.0
    targets = np.array([2.1, 1.9])

    def value(self, x):
        return float(np.mean((x[0] - self.targets) ** 2) / 2)

    def gradient(self, x, rows=None):
        return x - np.mean(self.targets if rows is None else self.targets[rows])


def test_the_default_step_comes_from_the_loss_and_not_from_the_stated_constants():
    problem = theory.Problem(OwnLoss(), spstorm.GroupL1([0], 0.5), mu=1, lipschitz=1, noise_lipschitz=0)
    (x,) = spstorm.solve(problem.loss, problem.penalty, iterations=30, batch_size=4, record=[30]).trace.x
    assert 0.9 < abs(x - problem.solution).item() / theory.Bounds(problem, batch_size=4).distance(30) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("mu", [1e-9, 1e-14])
@pytest.mark.parametrize("form", ["sharp", "paper"])
def test_no_bound_is_given_where_the_solution_was_not_found(mu, form):
    def gradient(x):
        return [1, mu] * (x - [1.0, 1000.0])

    known = {"gradient": gradient, "mu": mu, "lipschitz": 1, "noise": 0, "noise_lipschitz": 0}
    problem = theory.Problem(spstorm.Stream(lambda *_: gradient, 2), spstorm.GroupL1([0, 1], weights=[0.1, 0]), **known)
    bounds = theory.Bounds(problem, spstorm.SPStorm(1.0, c=2), form=form)
    assert (bounds.distance(100), bounds.U(100), bounds.K) == (math.inf,) * 3
    assert "the solution is not exact" in bounds.why_no_K
    assert needs.first_failure(bounds.assumptions, needs.ADAPTIVE)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a9a", "mushrooms"])
def test_K_is_finite_on_real_data_with_a_small_ridge(name, data_dir):
    problem = problem_in(data_dir / name, target=None, ridge=0.1, groups=None, ratio=0.1).problem
    assert problem.constants.noise_lipschitz > 10 * problem.constants.mu
    assert math.inf > theory.Bounds(problem).K


@pytest.mark.parametrize(("step", "c", "exponent"), [(0.1, 2, 5), (1 / 32, 4, 8)])
def test_with_a_short_fixed_step_K_grows_faster_than_the_inverse_square(step, c, exponent):
    near, far = (bare_bounds(spstorm.SPStorm(step, c=c), dual_margin=margin).K for margin in (1e-4, 1e-5))
    assert math.log10(far / near) == pytest.approx(exponent, abs=0.05)
