"""A right part is never blamed for its precision, its arrays or its rare events, and a wrong one is still caught."""

from functools import partial

import numpy as np
import pytest

import spstorm
import theory
from tests.theory import right_parts as parts
from tests.theory.right_parts import METHOD, rare, signs, stream, with_loss, with_penalty

pytestmark = pytest.mark.slow

PARTS = ["loss-*", "penalty-*", "stream-gradient", "stated-constants"]
STATED = {"mu": 1, "lipschitz": 1, "noise": 0.2 * 6**0.5, "noise_lipschitz": 0}  # each is attained

# Each has a fault that must be caught in spite of the part's precision.
LOSSES = {
    "double": (parts.Squares, 1.001),
    "single": (partial(parts.Squares, "single"), 1.01),
    "single, in large units": (partial(parts.Squares, "single", unit=1e4), 1.01),
    "single, in small units": (partial(parts.Squares, "single", unit=1e-5), 1.01),
    "single, with a large constant": (partial(parts.Squares, "single", offset=100.0), 1.1),
    "half": (partial(parts.Squares, "half"), 2.0),
    "hidden single": (parts.HiddenSingle, 1.01),
    "a rounded Gram matrix": (parts.SingleGram, 1.001),
    "six decimals": (parts.SixDecimals, 1.01),
    "overwriting": (parts.Overwriting, 1.001),
}
PENALTIES = {
    "double": (parts.Lasso, 1 + 1e-6),
    "single": (partial(parts.Lasso, "single"), 1.001),
    "half": (partial(parts.Lasso, "half"), 1.5),
    "overwriting": (parts.OverwritingLasso, 1 + 1e-6),
    "ball": (parts.Ball, 1 + 1e-6),
    "ball in single": (partial(parts.Ball, "single"), 1.001),
    "ball far from zero": (partial(parts.Ball, centre=50.0), 1.001),
    "half-space": (parts.HalfSpace, 1 + 1e-5),
    "half-space in single": (partial(parts.HalfSpace, "single"), 1.001),
    "simplex": (parts.Simplex, 1 + 1e-5),
}
NOISES = {
    "signs": signs,
    "none": lambda rng, shape: np.zeros(shape),
    "one in a hundred": rare(1e-2),
    "one in a thousand": rare(1e-3),
    "one in a million": rare(1e-6),
    "a lottery": rare(2e-5, jump=2e4),
    "skewed": lambda rng, shape: rng.lognormal(0, 2, shape) - np.exp(2),
    "one array": parts.into_one_array(signs),
    "rare, in one array": parts.into_one_array(rare(1e-2)),
}


def refuted(problem, claims=PARTS, **options):
    report = theory.check(problem, METHOD, claims=claims, jobs=1, **options)
    return {id: summary for id, summary in zip(report.verdicts, summaries(report), strict=True) if summary}


def summaries(report):
    return [each.summary if each.verdict == "refuted" else None for each in report._results.claims]


@pytest.mark.parametrize("name", LOSSES)
def test_a_loss_is_judged_by_its_own_precision(name):
    make, fault = LOSSES[name]
    assert refuted(with_loss(make())) == {}
    assert "loss-gradient" in refuted(with_loss(make(fault=fault)))


@pytest.mark.parametrize("name", PENALTIES)
def test_a_penalty_is_judged_by_its_own_precision(name):
    make, fault = PENALTIES[name]
    assert refuted(with_penalty(make())) == {}
    assert "penalty-prox" in refuted(with_penalty(make(fault=fault)), ["penalty-prox"])


@pytest.mark.parametrize("name", NOISES)
def test_a_stream_with_the_right_mean_passes_whatever_its_events(name):
    assert refuted(stream(NOISES[name])) == {}


@pytest.mark.parametrize(
    ("name", "bias"), [("signs", 2e-3), ("none", 1e-3), ("one in a thousand", 1e-3), ("one array", 2e-3)]
)
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_biased_stream_is_caught_whatever_its_events(name, bias, precision):
    assert "away from the mean" in refuted(stream(NOISES[name], bias, precision))["stream-gradient"]


def test_a_stream_that_has_no_large_batches_is_still_judged():
    table = np.repeat([[-0.2], [0.2]], 100, axis=0) * np.ones(6)
    biased = stream(lambda rng, shape: rng.choice(table, shape[0], replace=False), fault=0.1)
    biased_in_one_feature = theory.Problem(biased.loss, biased.penalty, gradient=biased.gradient)
    assert "away from the mean" in refuted(biased_in_one_feature)["stream-gradient"]


@pytest.mark.parametrize(("name", "false"), [("mu", 1.01), ("noise", 0.48)])
def test_constants_that_a_stream_in_single_precision_attains_are_true_and_no_others(name, false):
    assert refuted(stream(signs, precision="single", **STATED)) == {}
    wrong = STATED | {"lipschitz": 1.01, name: false}
    assert f"{name} = " in refuted(stream(signs, precision="single", **wrong))["stated-constants"]


def test_a_gradient_that_is_random_is_not_taken_for_one_that_rounds():
    class Dropout(parts.Squares):
        rng = np.random.default_rng(0)

        def gradient(self, x, rows=None):
            return super().gradient(x, rows) * self.rng.uniform(0.95, 1.05, 6)

    with pytest.warns(RuntimeWarning, match="has changed"):
        assert "loss-gradient" in refuted(with_loss(Dropout()))


PROBLEMS = {
    "single loss": lambda: with_loss(parts.Squares("single")),
    "overwriting loss": lambda: with_loss(parts.Overwriting()),
    "single penalty": lambda: with_penalty(parts.Lasso("single")),
    "overwriting penalty": lambda: with_penalty(parts.OverwritingLasso()),
    "ball": lambda: with_penalty(parts.Ball()),
    "single stream": lambda: stream(signs, precision="single", **STATED),
    "single stream without noise": lambda: stream(NOISES["none"], precision="single", **STATED | {"noise": 0}),
    "stream in one array": lambda: stream(NOISES["one array"], **STATED),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_theorems_are_applied_to_such_parts_and_hold(name):
    problem = PROBLEMS[name]()
    report = theory.check(problem, spstorm.SPStorm(0.5, c=10), batch_size=16, iterations=200, quick=True, jobs=1)
    assert report.passed
    assert "refuted" not in report.verdicts.values()
    assert "not-applicable" not in {report.verdicts[id] for id in ("cor-3.5-sharp", "thm-3.6-sharp", "no-worse")}


def test_a_wrong_method_is_caught_on_a_loss_in_single_precision():
    def biased(x, draw, prox, schedule):
        while True:
            d = draw()(x) + 0.3
            x, before = prox(x - schedule.step * d, schedule.step), x
            yield before, d, x

    report = theory.check(PROBLEMS["single loss"](), biased, schedule=METHOD, iterations=200, quick=True, jobs=1)
    assert report.verdicts["cor-3.5-sharp"] == "refuted"
    assert "measured to have, about" in repr(report)


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("ridge", [1.0, 0.0])
def test_the_solution_is_as_exact_as_the_loss_allows(precision, ridge):
    problem = with_loss(parts.Squares(precision, ridge=ridge))
    exact = theory.Problem(spstorm.LeastSquares(parts.X, parts.Y, ridge / 2), parts.GROUPS)
    assert "not exact" not in repr(problem)
    assert problem.support == exact.support
    np.testing.assert_allclose(problem.solution, exact.solution, atol=2e-5 if precision == "single" else 1e-9)


@pytest.mark.parametrize("name", ["ball", "ball in single", "half-space", "simplex"])
def test_the_gap_is_finite_on_the_edge_of_a_constraint(name):
    runs = theory.simulate(with_penalty(PENALTIES[name][0]()), METHOD, runs=5, iterations=200)
    assert np.isfinite(runs.gap).all()
    assert runs.gap.min() > -1e-5


def test_runs_that_advance_together_each_keep_their_batch_of_a_stream_that_reuses_its_array():
    def twice(x, draw, prox, schedule):
        while True:
            batch = draw()
            first = batch(x)
            draw()
            yield x, first, batch(x) - first

    @theory.conjecture("kept")
    def kept(run):
        return ~run.y.any(axis=1)

    problem = stream(NOISES["one array"])
    assert theory.check(problem, twice, schedule=METHOD, iterations=5, claims=[kept]).verdicts["kept"] == "supported"
    assert len(set(theory.simulate(problem, twice, schedule=METHOD, runs=8, iterations=2).error[:, -1])) > 4


def test_a_stream_whose_batches_can_be_neither_kept_nor_drawn_again_is_told_so():
    own_rng = np.random.default_rng(0)
    problem = stream(parts.into_one_array(lambda rng, shape: signs(own_rng, shape)))
    with pytest.raises(spstorm.InputError, match="Give each batch an array of its own"):
        theory.check(problem, METHOD, iterations=5)


def test_a_part_that_is_changed_after_its_problem_was_built_gets_its_own_solution():
    loss = parts.Squares()
    problem = with_loss(loss)
    loss.y = -loss.y
    with pytest.warns(RuntimeWarning, match="has changed since this Problem was built"):
        assert theory.check(problem, METHOD, batch_size=16, iterations=200, quick=True, jobs=1).passed
