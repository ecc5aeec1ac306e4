"""Runs on overlapping groups keep to the bounds, wrong inexact proxes do not, and a right one is not blamed.

OVERLAP_RUNS=2000 makes the runs that docs/evidence/tightness.md reports.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

import spstorm
import theory
from spstorm import OverlappingGroupL1, SPStorm, _inexact_prox
from tests.spstorm.overlaps import at_random
from tests.theory.plans import executed
from theory.claims.registry import CLAIMS
from theory.problems.overlaps import chain
from theory.problems.planting import Recipe, plant_overlapping
from theory.runs.algorithm_one import AlgorithmOne, InexactAlgorithmOne
from theory.runs.branching import Copies
from theory.runs.case import Case
from theory.runs.solver_branches import branch_solver
from theory.suite.cases import all_cases
from theory.suite.mutants import FixedTolerance, NoZeroing

pytestmark = pytest.mark.slow

RUNS = int(os.environ.get("OVERLAP_RUNS", 100))
SHARP = [CLAIMS[id] for id in ("cor-3.5-sharp", "thm-3.6-sharp", "step-sharp", "thm-3.9-sharp")]
BINARY_TREE = [[node for node in range(15) if bin(node + 1).startswith(bin(root + 1))] for root in range(15)]
SHAPES = {
    "chain": (chain(18, 8, overlap=2), [2, 3, 6, 7]),
    "tree": (BINARY_TREE, [2, 4]),
    "random": ([group for seed in (1, 2) for group in at_random(np.random.default_rng(seed))], [0, 2, 3]),
}


def case_of(shape, method):
    problem = plant_overlapping(Recipe(dual_margin=0.03, primal_margin=0.05), *SHAPES[shape])
    assert 0 < len(problem.support) < problem.penalty.n_groups - 2
    return Case(shape, problem, method, 16)


@pytest.mark.parametrize("method", [SPStorm(0.5), SPStorm(0.35, c=12)], ids=["experiments", "theorems"])
@pytest.mark.parametrize("shape", SHAPES)
def test_failures_stay_within_the_stated_probability(shape, method):
    case = case_of(shape, method)
    (study,) = executed([case], runs=RUNS, claims=SHARP).studies.values()
    crossed = np.any([study.outcomes[each.id][:, 0] != 0 for each in SHARP[:3]], axis=0)
    failed = np.count_nonzero(crossed | (study.identification > case.bounds.K))
    latest = study.identification.max()
    print(f"{shape}, c = {case.parameters.c:g}: K = {case.bounds.K}, {failed} of {RUNS} fail, latest {latest:g}")
    assert case.horizon > case.bounds.K
    assert not study.capped_steps.any()
    assert failed <= case.eta * RUNS


@pytest.mark.parametrize(
    ("solver", "claim"), [(NoZeroing, "thm-3.9-sharp"), (FixedTolerance, "step-sharp"), (InexactAlgorithmOne, None)]
)
@pytest.mark.parametrize("shape", ["chain", "random"])
def test_the_wrong_proxes_are_caught_on_other_overlaps_too(shape, solver, claim):
    refuted = executed([case_of(shape, SPStorm(0.5))], solver, claims=SHARP).refutations()
    assert claim in refuted if claim else not refuted


def test_without_noise_the_bounds_hold_only_with_the_inexactness():
    planted = plant_overlapping(Recipe(noise=0.0, noise_lipschitz=0.0), *SHAPES["chain"])
    problem = theory.Problem(planted.loss, planted.penalty._with_inexactness(3.0))
    case = Case("exact gradients", problem, SPStorm(0.5), 1)
    assert not executed([case], claims=SHARP).refutations()
    as_if_exact = replace(case)
    as_if_exact.bounds._parameters = replace(case.parameters, inexactness=0.0)
    assert {"thm-3.6-sharp", "step-sharp"} <= executed([as_if_exact], claims=SHARP).refutations().keys()


def test_the_hard_case_needs_300_iterations_in_the_median():
    case = all_cases()["overlap-narrow"]
    runs = theory.simulate(case.problem, case.method, iterations=case.horizon, batch_size=case.batch_size)
    assert 300 <= np.median(runs.identification) < runs.identification.max() <= case.bounds.K


def regression(ridge, unit=1.0):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (60, 9))
    loss = spstorm.LeastSquares(X, unit * (X[:, :4] @ [2, -1, 1, 1] + 0.1 * rng.standard_normal(60)), ridge)
    return theory.Problem(loss, OverlappingGroupL1(chain(9, 4, overlap=1), 0.06 * unit))


def checked(problem, method=None, **options):
    options = {"batch_size": 16, "iterations": 400, "quick": True, "jobs": 1, "strict": True} | options
    return theory.check(problem, method or SPStorm(0.3), schedule=SPStorm(0.3), **options)


def plain(*arguments):
    yield from AlgorithmOne(*arguments)


@pytest.mark.parametrize("method", [None, plain], ids=["the solver", "a generator"])
@pytest.mark.parametrize(("ridge", "unit"), [(0.0, 1.0), (0.5, 1.0), (0.5, 1e-8), (0.0, 1e8)])
def test_right_code_passes_a_strict_check_with_the_default_tolerance(ridge, unit, method):
    report = checked(regression(ridge, unit), method)
    assert report, str(report)
    assert report.verdicts["algorithm-1"] == "supported"


@pytest.mark.parametrize("change", [lambda y: 0 * y, lambda y: 0.99 * y, lambda y: y + 1e-12])
def test_a_wrong_prox_departs_from_its_line_with_no_ridge(change):
    def wrong(x, draw, prox, schedule):
        yield from AlgorithmOne(x, draw, lambda z, step: change(prox(z, step)), schedule)

    assert checked(regression(0.0), wrong).verdicts["algorithm-1"] == "refuted"


def test_a_solver_that_is_looser_than_its_stated_tolerance_departs_from_its_line(monkeypatch):
    for_one_run = OverlappingGroupL1._for_one_run

    def looser(self, *arguments):
        return for_one_run(self._with_inexactness(1000 * self._inexactness), *arguments)

    problem = regression(0.0)
    problem = theory.Problem(problem.loss, problem.penalty._with_inexactness(1e-3))
    assert checked(problem).verdicts["algorithm-1"] == "supported"
    monkeypatch.setattr(OverlappingGroupL1, "_for_one_run", looser)
    assert checked(problem).verdicts["algorithm-1"] == "refuted"


@pytest.mark.filterwarnings("ignore:The prox reached its cap")
def test_where_the_prox_reaches_its_cap_the_bounds_are_not_applied(monkeypatch):
    problem = theory.planted(overlap=1)
    monkeypatch.setattr(_inexact_prox, "MOST_SWEEPS", 2)
    report = checked(problem, claims=["cor-3.5-adaptive", *(each.id for each in SHARP)], strict=False)
    assert {report.verdicts[each.id] for each in SHARP} == {"not-applicable"}
    assert report.verdicts["cor-3.5-adaptive"] != "not-applicable"
    assert "cap on sweeps" in str(report)


def test_a_copy_of_a_run_starts_from_its_duals():
    case = Case("copied", regression(0.5), SPStorm(0.3), 4, iterations=10)
    copies = Copies(k=6, paths=1, path_seed=0, seed=1, path=np.zeros(2, np.intp), first_own=np.array([0, 2]))
    path, other, same = branch_solver(case, case.method, copies).ends.y[-1]
    assert np.array_equal(path, same)
    assert not np.array_equal(path, other)
