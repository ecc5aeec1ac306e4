"""Each warning is given where it applies, and not on a problem that differs only in its cause."""

import numpy as np
import pytest
from scipy import special

import spstorm
import theory
from spstorm import SPStorm
from tests.theory.forecasting.generated import Setting
from tests.theory.forecasting.wide import Ends, assert_ends_alike, regression
from theory.problems.minimiser import Minimiser
from theory.problems.planting import Recipe, plant

RARE = Recipe("sparse", (2,) * 12, signal=0.1, dual_margin=0.06, noise=0.3)
SCATTERING = Recipe(condition=1, noise=0.1, noise_lipschitz=1.5)
NARROW = Recipe("least-squares", (2,) * 6, weight=0.1, signal=0.3, primal_margin=0.3, dual_margin=0.002)


def warnings_of(problem, method, batch_size=16, sampling="iid", iterations=200):
    return " ".join(Setting(problem, method, batch_size, sampling, iterations).forecast().warnings)


@pytest.mark.parametrize(
    ("words", "recipe", "warned", "cured"),
    [
        ("not to identify", Recipe(condition=50), (SPStorm(1e-4), 16), (SPStorm(0.01), 256)),
        ("lottery", Recipe(dual_margin=0.01), (SPStorm(0.4), 4), (SPStorm(0.4), 4096)),
        ("to diverge", Recipe(), (SPStorm(3.0), 16), (SPStorm(0.4), 16)),
        ("rare large samples", RARE, (SPStorm(c=6), 1), (SPStorm(c=6), 256)),
        ("own shape matters", Recipe(dual_margin=0.5), (SPStorm(0.4, c=40), 1), (SPStorm(0.4, c=40), 64)),
        ("own scatter", SCATTERING, (SPStorm(1.0, c=4, zeta=0.5), 1), (SPStorm(1.0, c=4, zeta=0.5), 64)),
        ("lasting bias", NARROW, (SPStorm(), 2, "balanced"), (SPStorm(), 2, "iid")),
    ],
)
def test_a_warning_goes_away_with_its_cause(words, recipe, warned, cured):
    problem = plant(recipe)
    assert words in warnings_of(problem, *warned)
    assert words not in warnings_of(problem, *cured)


@pytest.mark.parametrize("freedom", [2.2, 200])
def test_heavy_tails_in_a_stream_are_noticed(freedom):
    def draw(rng, size):
        shift = (rng.standard_normal((size, 4)) / np.sqrt(rng.chisquare(freedom, (size, 1)))).mean(axis=0)
        return lambda x: x - [2, 0, 0, 0] + 0.2 * shift

    penalty = spstorm.GroupL1([0, 0, 1, 1], 0.1)
    problem = theory.Problem(spstorm.Stream(draw, 4), penalty, gradient=lambda x: x - [2, 0, 0, 0])
    assert ("rare large samples" in warnings_of(problem, SPStorm(0.4), 4, iterations=30)) == (freedom < 3)


@pytest.mark.parametrize("features", [3, 401])
@pytest.mark.parametrize("ridge", [0.0, 0.1])
def test_a_solution_that_is_not_unique_is_named_where_runs_miss_it(ridge, features):
    X = np.pad([[1.0, 1.0, 0.9], [2.0, 2.0, 2.0]], [(0, 0), (0, features - 3)])
    penalty = spstorm.GroupL1(np.minimum(np.arange(features) // 2, 1), weights=[0.0, 0.5])
    problem = theory.Problem(spstorm.LeastSquares(X, [3.0, 1.0], ridge), penalty)
    predicted = Setting(problem, SPStorm(1e-4), 16, iterations=200).forecast()
    assert (predicted.chance, "not unique" in repr(predicted)) == (0, not ridge)


@pytest.mark.parametrize("doubt", ["It stopped short.", None])
def test_a_solution_that_is_not_exact_is_named(doubt):
    exact = regression(60, 20)
    problem = theory.Problem.__new__(theory.Problem)
    problem._set_up(exact.loss, exact.penalty, exact._source, Minimiser(exact.solution.copy(), doubt))
    assert ("not exact" in warnings_of(problem, SPStorm(), iterations=5)) == bool(doubt)


def uneven(kind, loss=spstorm.LeastSquares):
    """Return a problem in which a few rows are far stiffer than their mean."""
    rng = np.random.default_rng(1)
    X = rng.uniform(-1, 1, (300, 10))
    weights = {"weights": rng.lognormal(0, 1.5, 300), "classes": np.where(np.arange(300) < 6, 40.0, 1.0)}.get(kind)
    X *= {"norms": rng.lognormal(0, 0.8, (300, 1)), "outlier": np.where(np.arange(300) < 1, 9, 1)[:, None]}.get(kind, 1)
    signal = X[:, :4] @ [2, -1, 1, 1]
    y = rng.random(300) < special.expit(signal) if loss is spstorm.Logistic else signal + rng.normal(0, 0.5, 300)
    loss = loss(X, y, 0.0 if loss is spstorm.Logistic else 0.1, sample_weight=weights)
    labels = np.arange(10) // 2
    return theory.Problem(loss, spstorm.GroupL1(labels, 0.3 * spstorm.lambda_max(loss, labels)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The run diverged")
@pytest.mark.parametrize("sampling", ["iid", "balanced"])
@pytest.mark.parametrize(("kind", "share"), [("weights", 1.0), ("classes", 1.0), ("norms", 0.4), ("outlier", 1.0)])
def test_a_few_heavy_rows_are_not_taken_for_a_divergence(kind, share, sampling):
    """The step is a share of the whole loss's 1/L, at which most runs converge though their mean square does not."""
    problem = uneven(kind)
    setting = Setting(problem, SPStorm(share / problem.constants.smoothness), 8, sampling, 600)
    predicted = setting.forecast()
    observed = Ends.of_runs(setting, 60)
    assert observed.factor(Ends.of_forecast(setting, predicted)) < 3
    assert predicted.chance > observed.chance - 0.25  # the warning says that it may be too high
    said = repr(predicted)
    assert "diverge" not in said
    assert "throw the iterates far" in said
    assert "throw" not in warnings_of(problem, SPStorm("auto"), 32, sampling)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The run diverged")
@pytest.mark.parametrize(("kind", "batch_size"), [("weights", 1), ("norms", 1), ("norms", 8), ("even", 1)])
def test_a_step_that_suits_the_mean_but_not_the_batches_is_a_divergence(kind, batch_size):
    problem = uneven(kind)
    setting = Setting(problem, SPStorm(1.8 / problem.constants.smoothness), batch_size, iterations=600)
    assert Ends.of_runs(setting, 20).distance == np.inf
    assert "forecast to diverge" in repr(setting.forecast())


@pytest.mark.slow
def test_a_logistic_loss_whose_step_is_too_long_only_at_the_start_does_not_diverge():
    problem = uneven("even", spstorm.Logistic)
    setting = Setting(problem, SPStorm(2.4 / problem.constants.smoothness), 64, iterations=400)
    assert "diverge" not in repr(assert_ends_alike(setting))


@pytest.mark.slow
def test_runs_that_blow_up_and_return_as_the_schedule_shortens_the_step_do_not_diverge():
    problem = uneven("even")
    setting = Setting(problem, SPStorm(8 / problem.constants.smoothness, c=10), 64, iterations=1000)
    predicted = assert_ends_alike(setting, factor=2)
    assert predicted.distance(30) > 1e4
    assert "too long at first" in repr(predicted)
    assert "too long" not in warnings_of(problem, SPStorm(2 / problem.constants.smoothness, c=10), 64)
