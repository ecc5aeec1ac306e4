"""The margins of overlapping groups and of a user's penalty, and the K that follows from them."""

import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import spstorm
import theory
from spstorm import GroupL1, InputError, OverlappingGroupL1, SPStorm
from tests.spstorm.overlaps import SHAPES
from theory.problems.planting import Recipe, plant_overlapping

EXAMPLES = Path(__file__).parents[3] / "examples"
NonNegative = runpy.run_path(EXAMPLES / "non_negative.py")["NonNegative"]
SparseGroup = runpy.run_path(EXAMPLES / "sparse_group.py")["SparseGroup"]


def distance_to(centre, unit=1.0):
    """Return the loss ½‖x − centre‖², with the centre in some unit."""
    root = np.sqrt(len(centre))
    return spstorm.LeastSquares(root * np.eye(len(centre)), root * unit * np.array(centre))


def cone_program(groups, gradient):
    """Return the least margin of these zero groups of weight one, by the program in the manual as it is written."""
    n = len(gradient)
    covered = sorted({feature for group in groups for feature in group})
    pulls = [cp.Variable(len(group)) for group in groups]
    slacks = cp.Variable(len(groups), nonneg=True)
    margin = cp.Variable()
    total = sum(np.eye(n)[:, group] @ pull for group, pull in zip(groups, pulls, strict=True))
    belongs = np.array([[feature in group for group in groups] for feature in covered], float)
    constraints = [total[covered] == -gradient[covered], belongs @ slacks >= margin]
    constraints += [cp.norm(pull) + slacks[place] <= 1 for place, pull in enumerate(pulls)]
    return cp.Problem(cp.Maximize(margin), constraints).solve(cp.CLARABEL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_on_500_overlaps_the_planted_margin_is_that_of_the_cone_program():
    rng = np.random.default_rng(0)
    for case in range(500):
        groups = SHAPES[case % 3](rng)
        margin = 10 ** rng.uniform(-3, -0.1)
        zero = rng.choice(len(groups), rng.integers(1, len(groups) // 2 + 1), replace=False)
        problem = plant_overlapping(Recipe(dual_margin=margin, primal_margin=0.2, seed=case), groups, zero)
        zero_groups = [group for place, group in enumerate(groups) if place not in problem.support]
        assert cone_program(zero_groups, problem.gradient(problem.solution)) == pytest.approx(margin, abs=1e-6)
        found = theory.margins(problem.loss, problem.penalty, problem.solution)
        assert found == pytest.approx(problem.margins, abs=1e-7)
        assert found.dual <= margin + 1e-14  # what is reported has been made sure of


@pytest.mark.slow
@pytest.mark.parametrize("rows", [None, 40])
@pytest.mark.parametrize(("features", "groups", "overlap"), [(8, None, 1), (20, 5, 2), (12, 9, 3), (3, 1, 2)])
def test_a_problem_finds_what_was_planted(features, groups, overlap, rows):
    options = {"dual_margin": 0.02, "primal_margin": 0.3, "rows": rows}
    planted = theory.planted(features=features, groups=groups, overlap=overlap, **options)
    members = planted.penalty.norms(np.eye(features)).T
    assert ((members[1:] * members[:-1]).sum(axis=1) == overlap).all()
    found = theory.Problem(planted.loss, planted.penalty)
    assert found.solution == pytest.approx(planted.solution, abs=1e-9)
    assert found.support == planted.support == set(range(max(1, len(members) // 2)))
    assert found.margins == pytest.approx(planted.margins, abs=1e-7)
    assert planted.margins == (0.3, 0.02 if len(members) > 1 else 1.0)
    assert found.groups is None
    assert np.inf > theory.Bounds(found, SPStorm(0.3), batch_size=16).K


@pytest.mark.parametrize("options", [{"overlap": 8}, {"overlap": -1}, {"overlap": 0.5}, {"overlap": 2, "groups": 7}])
def test_an_overlap_that_does_not_fit_is_refused(options):
    with pytest.raises(InputError, match="overlap"):
        theory.planted(**options)


def test_disjoint_groups_have_the_margins_of_group_l1():
    planted = theory.planted(features=12, groups=5, rows=60, dual_margin=0.05)
    lists = [np.flatnonzero(each) for each in planted.penalty.norms(np.eye(12)).T]
    ours, plain = (theory.Problem(planted.loss, kind(lists, 0.6)) for kind in (OverlappingGroupL1, GroupL1))
    assert ours.support == plain.support
    assert 0 < len(plain.support) < 5
    assert ours.margins == pytest.approx(plain.margins, abs=1e-11)
    assert theory.margins(planted.loss, ours.penalty, plain.solution) == plain.margins


@pytest.mark.parametrize("unit", [1e-9, 1.0])
@pytest.mark.parametrize(
    ("groups", "weights", "centre", "margin"),
    [
        ([[0, 1], [1, 2]], [1, 1], [0.0, 1.7, 0.0], 0.15),  # each group is pulled harder than its weight
        ([[0, 1], [0]], [0.5, 1e-3], [0.0, 0.0], 0.5),  # a group that another covers needs no slack of its own
        ([[0, 1], [1, 0]], [0.5, 0.25], [0.3, 0.4], 0.25),
        ([[0, 1], [1]], [0.75, 0], [0.3, 0.4], 0.25),
        ([[0], [0, 1]], [1, 0], [0.3, 0.0], 0.0),  # nothing holds feature 1 at zero
        ([[0, 1], [1, 2]], [0.5, np.inf], [0.3, 9.0, 9.0], 0.2),
        ([[0, 1], [1, 2]], [1, 1], [0.0, 2.0, 0.0], 0.0),
    ],
    ids=["shared", "covered", "repeated", "covered, no weight", "no weight", "infinite weight", "degenerate"],
)
def test_margins_that_can_be_worked_out_by_hand(groups, weights, centre, margin, unit):
    problem = theory.Problem(distance_to(centre, unit), OverlappingGroupL1(groups, unit, weights))
    assert not problem.support
    assert problem.margins.dual == pytest.approx(margin * unit, rel=1e-7, abs=0)


def test_a_point_that_is_no_solution_has_no_margin():
    assert theory.margins(distance_to([0.0, 5.0, 0.0]), OverlappingGroupL1([[0, 1], [1, 2]]), [0, 0, 0]).dual == 0


def test_non_negativity_and_the_sparse_group_lasso_have_their_margins():
    assert theory.Problem(distance_to([0.4, -0.1, -0.3, 2.0]), NonNegative(4)).margins == pytest.approx((0.4, 0.1))
    assert theory.Problem(distance_to([0.4, 3.0]), NonNegative(2)).margins == pytest.approx((0.4, 1.0))
    assert theory.Problem(distance_to([0.4, 0.0]), NonNegative(2)).margins.dual == 0
    penalty = SparseGroup([0, 0, 1, 1], alpha=0.5 / np.sqrt(2), l1=0.2)
    for last, margin in ([0.5, 0.1], 0.2), ([0.05, 0.1], 0.6):
        assert theory.Problem(distance_to([0.68, 0.84, *last]), penalty).margins == pytest.approx((0.3, margin))


def answering(blocks):
    return type("Answering", (NonNegative,), {"zero_blocks": lambda self, x, gradient: blocks})(3)


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        (None, "must give a pair"),
        ([0.1, 0.3], "must give a pair"),
        ([([1], 0.1)], "leaves out feature 2"),
        ([([1], 0.1), ([0, 2], 0.1)], r"blocks\[1\] is not zero"),
        ([([1], 0.1), ([2, 3], 0.1)], r"blocks\[1\] has feature 3"),
        ([([1], 0.1), ([2], np.nan)], r"margin of blocks\[1\] must be a finite number"),
    ],
)
def test_a_wrong_answer_of_a_penalty_is_named(blocks, words):
    with pytest.raises(InputError, match=rf"Answering\.zero_blocks.*{words}"):
        theory.Problem(distance_to([1.0, -0.1, -0.3]), answering(blocks))


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(("factor", "verdict"), [(1.0, "supported"), (0.5, "supported"), (1.02, "refuted")])
@pytest.mark.parametrize("kind", [NonNegative, SparseGroup])
def test_a_margin_that_is_too_large_is_blamed_and_no_theorem(kind, factor, verdict, unit):
    class Scaled(kind):
        def zero_blocks(self, x, gradient):
            return [(block, factor * margin) for block, margin in super().zero_blocks(x, gradient)]

    penalty = Scaled(8) if kind is NonNegative else Scaled([0, 0, 1, 1, 1, 1, 1, 1], 0.3 * unit, 0.2 * unit)
    problem = theory.Problem(distance_to([2.0, 1.0, -0.4, -0.3, -0.1, -0.5, -0.25, -0.05], unit), penalty)
    report = theory.check(problem, claims=["penalty-margin"], jobs=1)
    assert report.verdicts["penalty-margin"] == verdict


@pytest.mark.slow
@pytest.mark.parametrize("name", ["non_negative", "sparse_group"])
def test_the_examples_get_a_K_that_holds_and_that_a_prox_without_exact_zeros_breaks(name):
    problem = runpy.run_path(EXAMPLES / f"{name}.py")["problem"]
    K = theory.Bounds(problem, SPStorm(0.5), batch_size=16).K
    assert theory.simulate(problem, SPStorm(0.5), runs=20, iterations=K + 50).identification.max() <= K < 1000
    storm = runpy.run_path(EXAMPLES / "storm.py")["storm"]

    def leaky(x, draw, prox, schedule):
        return storm(x, draw, lambda z, step: prox(z, step) + 1e-9, schedule)

    options = {"schedule": SPStorm(0.5), "batch_size": 16, "iterations": K + 50, "quick": True, "jobs": 1}
    assert theory.check(problem, leaky, claims=["thm-3.9-sharp"], **options).verdicts["thm-3.9-sharp"] == "refuted"


def test_a_margin_is_found_where_clarabel_at_first_fails():
    groups = [[1, 3, 2, 0], [1, 2, 0, 3, 4], [1, 2, 0, 3, 4]]
    problem = plant_overlapping(Recipe(dual_margin=1.0), groups, [0, 1, 2])
    assert theory.margins(problem.loss, problem.penalty, problem.solution).dual == pytest.approx(1.0)
