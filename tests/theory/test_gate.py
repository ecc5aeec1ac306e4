import itertools
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs

from theory.checking.binomial import MOST_TESTS
from theory.checking.claim import Budget
from theory.claims.registry import CLAIMS
from theory.runs.generators import run_generator
from theory.runs.observer import Observer
from theory.runs.shipped import Shipped, full_trace
from theory.runs.study import Study
from theory.suite import baseline, mutation_tests
from theory.suite.cases import planted_cases
from theory.suite.check import check_cases
from theory.suite.description import describe
from theory.suite.mutants import MUTANTS, Variant
from theory.suite.plan import Plan
from theory.suite.results import MovedVerdict
from theory.suite.storage import read_results

BASELINE = Path(__file__).parents[2] / "reports" / "baseline" / "results.json"
CASES = planted_cases()
QUADRATIC, EXPERIMENTS, QUIET, LOGISTIC = map(CASES.get, ["quadratic", "quadratic-experiments", "quiet", "logistic"])


@pytest.mark.parametrize("name", [each.name for each in MUTANTS])
def test_each_wrong_solver_is_caught(name):
    assert mutation_tests.try_mutant(name, Budget(quick=True)).caught_by


def test_the_solver_that_the_wrong_ones_are_made_from_is_not():
    studies = [Variant().study(CASES[case], 0, range(24)) for case in mutation_tests.QUICK_CASES]
    assert not mutation_tests.refutations(studies)


@pytest.mark.parametrize(
    ("name", "case", "claims"),
    [
        ("wrong-sign", QUIET, {"thm-3.4", "cor-3.5", "thm-3.6", "step-sharp", "stream-certificate"}),
        ("no-correction", QUIET, {"thm-3.4-sharp", "cor-3.5-sharp"}),
        ("plain-gradient", EXPERIMENTS, {"thm-3.6-sharp", "thm-3.9-sharp", "rate-error", "rate-distance"}),
    ],
)
def test_each_claim_about_runs_catches_a_wrong_solver(name, case, claims):
    (mutant,) = (each for each in MUTANTS if each.name == name)
    assert claims <= set(mutation_tests.refutations([mutant.study(case, 0, range(24))]))


def test_a_harmless_variant_passes_and_is_run_past_its_own_K():
    outcome = mutation_tests.try_harmless("larger-batch", Budget())
    assert outcome.passed
    larger = mutation_tests.HARMLESS["larger-batch"].change(EXPERIMENTS)
    assert min(EXPERIMENTS.bounds.K, outcome.horizons[EXPERIMENTS.name]) > larger.bounds.K


def test_a_run_is_the_same_however_it_is_split():
    whole, parts = (
        Shipped().study(LOGISTIC, 3, range(3)),
        [Shipped().study(LOGISTIC, 3, runs) for runs in (range(1), range(1, 3))],
    )
    np.testing.assert_equal(*(asdict(replace(study, case=None)) for study in (Study.joined(parts), whole)))


def test_the_observer_sees_one_bad_iteration_anywhere_in_any_block():
    case = replace(QUADRATIC, iterations=3000)
    trace = full_trace(case.problem.loss, case.problem.penalty, case.method, 3000, batch_size=16)
    x, d, y = (np.stack([rows, rows], axis=1) for rows in trace[1:])
    d[1776, 1] += 5
    x[2000, 1] += 50
    y[2345, 1] += 1e-300
    observer = Observer(case, 2)
    for first in range(0, 3000, 500):
        observer.see(*(rows[first : first + 500] for rows in (x, d, y)))
    study = observer.study()
    assert study.error.sharp.broke_at.tolist() == study.error.paper.broke_at.tolist() == [0, 1777]
    assert study.move.broke_at.tolist() == study.distance.paper.broke_at.tolist() == [0, 2001]
    assert study.last_wrong[0] < 500 < study.last_wrong[1] == 2346


def moved_since_baseline(*studies):
    stored = read_results(BASELINE)
    return baseline.compare(stored, stored.but(cases=[describe(study) for study in studies]))


@pytest.mark.parametrize("seed", [101, 102, 103])
def test_another_seed_raises_no_alarm(seed):
    moved = moved_since_baseline(*(Shipped().study(case, seed, range(60)) for case in (EXPERIMENTS, QUIET, LOGISTIC)))
    assert (moved.compared, moved.worse, moved.better) == (15, [], [])


def test_an_error_half_as_large_again_is_reported_though_every_bound_holds():
    share = (1 + 3.5**0.5) / 2  # share² + (1 − share)² = 1.5²

    def noisier(x, draw, prox, schedule):
        def mixed():
            first, second = draw(), draw()
            return lambda x: share * first(x) + (1 - share) * second(x)

        return Variant()._iterates(EXPERIMENTS.problem, x, mixed, prox, schedule)

    study = run_generator(noisier, EXPERIMENTS, 0, range(24))
    assert not mutation_tests.refutations([study])
    worse = {row.measure: row.factor for row in moved_since_baseline(study).worse}
    assert worse["late_error"] == pytest.approx(1.5, rel=0.1)


def test_moved_verdicts_and_changed_settings_are_listed():
    stored = read_results(BASELINE)
    claim, case = stored.claims[0], stored.cases[0]
    theory = structs.replace(case.theory, parameters=structs.replace(case.theory.parameters, batch_size=32))
    now = stored.but(claims=[structs.replace(claim, verdict="refuted")], cases=[structs.replace(case, theory=theory)])
    moved = baseline.compare(stored, now)
    assert moved.verdicts == [MovedVerdict("thm-3.4", "supported", "refuted")]
    assert (moved.not_comparable, moved.worse) == ([case.name], [])


def test_the_committed_baseline_is_a_whole_passing_run_within_the_false_alarm_budget():
    stored = read_results(BASELINE)
    assert (stored.quick, stored.failures) == (False, [])
    assert {each.id: each.verdict for each in stored.claims} == {id: each.expected for id, each in CLAIMS.items()}
    assert {id for mutant in stored.mutants if not mutant.subtle for id in mutant.caught_by} == {
        each.id for each in mutation_tests.JUDGES
    }
    rows = sum(len(each.rows) for each in stored.claims)
    harmless_rows = rows * sum(len(each.horizons) for each in stored.harmless) / len(stored.cases)
    assert rows + harmless_rows <= MOST_TESTS
    assert baseline.compare(stored, stored).compared <= baseline.MOST_COMPARISONS


def pstorm(x, draw, prox, schedule):
    def step(k):
        return (4 / (k + 3)) ** (1 / 3) / (8 * schedule.lipschitz)

    previous, d, keep = x, 0.0, 0.0
    for k in itertools.count(1):
        gradient, squared = draw(), (step(k) * schedule.lipschitz) ** 2
        keep = 0.0 if k == 1 else 1 - (1 + 24 * squared - step(k + 1) / step(k)) / (1 + 4 * squared)
        d = gradient(x) + keep * (d - gradient(previous))
        y = prox(x - step(k) * d, step(k))
        yield x, d, y
        previous, x = x, y


def test_pstorm_is_refuted_by_the_claim_on_identification_itself():
    assert "thm-3.9-sharp" in mutation_tests.refutations([run_generator(pstorm, CASES["narrow"], 0, range(24))])


def test_without_the_stabilisation_the_bound_on_the_distance_breaks():
    studies = [Variant(stabilised=stabilised).study(CASES["faint"], 0, range(100)) for stabilised in (True, False)]
    assert ["thm-3.6-sharp" in mutation_tests.refutations([study]) for study in studies] == [False, True]


@pytest.mark.parametrize("value", [0.0, np.nan], ids=["does nothing", "returns NaN"])
def test_no_claim_about_runs_passes_a_solver_that(value):
    def idle(x, draw, prox, schedule):
        return itertools.repeat((x + value,) * 3)

    cases = QUADRATIC, replace(QUIET, iterations=39_000)
    assert set(mutation_tests.refutations([run_generator(idle, case, 0, range(24)) for case in cases])) == {
        each.id for each in mutation_tests.JUDGES
    }


@pytest.mark.parametrize("silent_on", [-1, 1], ids=["zero groups", "non-zero groups"])
def test_a_certificate_that_never_decides_is_refuted(silent_on):
    study = Shipped().study(EXPERIMENTS, 0, range(24))
    assert not mutation_tests.refutations([study])
    study.certified[study.certified == silent_on] = 0
    assert list(mutation_tests.refutations([study])) == ["stream-certificate"]


def test_runs_are_added_until_a_claim_that_failed_once_is_decided():
    class FailsOnce(Shipped):
        def study(self, case, seed, runs):
            study = super().study(case, seed, runs)
            study.error.sharp.broke_at[0] += runs.start == 0
            return study

    plan = Plan([replace(QUIET, iterations=20)], [CLAIMS["cor-3.5-sharp"]], Budget(), FailsOnce())
    (claim,) = check_cases(plan, jobs=1).claims
    assert (claim.verdict, claim.rows[0].failed, claim.rows[0].runs) == ("supported", 1, 1136)
