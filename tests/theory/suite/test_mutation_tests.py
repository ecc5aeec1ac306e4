"""The claims about runs catch wrong solvers, pass harmless variants, and notice what moves against the baseline."""

import itertools
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs

from tests.theory.plans import executed
from theory.checking.binomial import MOST_TESTS
from theory.checking.check import Budget
from theory.checking.study import Study, study_runs
from theory.claims import stream_certificate
from theory.claims.registry import CLAIMS
from theory.runs.algorithm_one import AlgorithmOne
from theory.runs.generator_runs import GeneratorSimulator
from theory.runs.solver_runs import SolverSimulator, full_trace
from theory.suite import baseline, mutation_tests
from theory.suite.cases import planted_cases
from theory.suite.description import describe
from theory.suite.mutants import BOUND_CLAIMS, MUTANTS, NoStabilisation
from theory.suite.plan import Plan
from theory.suite.results import MovedVerdict
from theory.suite.runner import run
from theory.suite.storage import read_results

BASELINE = Path(__file__).parents[3] / "reports" / "baseline" / "results.json"
CASES = planted_cases()
QUADRATIC, EXPERIMENTS, QUIET, LOGISTIC = map(CASES.get, ["quadratic", "quadratic-experiments", "quiet", "logistic"])


@pytest.mark.slow
@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.name)
def test_each_wrong_solver_is_caught(mutant):
    assert mutation_tests.try_mutant(mutant, Budget(quick=True)).caught_by


@pytest.mark.slow
def test_the_solver_that_the_wrong_ones_are_made_from_is_not():
    assert not executed([CASES[name] for name in mutation_tests.QUICK_CASES], AlgorithmOne).refutations()


@pytest.mark.slow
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
    assert claims <= set(executed([case], mutant.simulator).refutations())


@pytest.mark.slow
def test_a_harmless_variant_passes_and_is_run_past_its_own_K():
    outcome = mutation_tests.try_harmless("larger-batch", Budget())
    assert outcome.passed
    larger = mutation_tests.HARMLESS["larger-batch"].change(EXPERIMENTS)
    assert min(EXPERIMENTS.bounds.K, outcome.horizons[EXPERIMENTS.name]) > larger.bounds.K


def test_a_run_is_the_same_however_it_is_split():
    tests = {each.id: each.check for each in BOUND_CLAIMS}
    whole, *parts = (
        study_runs(LOGISTIC, SolverSimulator(), 3, runs, tests) for runs in (range(3), range(1), range(1, 3))
    )
    np.testing.assert_equal(asdict(Study.joined(parts)), asdict(whole))


@pytest.mark.slow
@pytest.mark.parametrize("runs", [2, 500], ids=["in one block", "in many blocks"])
def test_the_claims_see_one_bad_iteration_of_one_run(runs):
    case = replace(QUADRATIC, iterations=3000)
    trace = full_trace(case.problem.loss, case.problem.penalty, case.method, 3000, batch_size=16)

    def replay_with_faults(*_):
        for k in itertools.count(1):
            x, d, y = (np.tile(rows[k - 1], (runs, 1)) for rows in trace[1:])
            d[1] += 5 * (k == 1777)
            x[1] += 50 * (k == 2001)
            y[1] += 1e-300 * (k == 2346)
            yield x, d, y

    execution = executed([case], replay_with_faults, runs)
    found = {claim.id: evidence.rows[0] for claim, evidence in execution.evidence.items()}
    first_failures = {
        "cor-3.5": 1777,
        "cor-3.5-sharp": 1777,
        "thm-3.6": 2001,
        "step-sharp": 2001,
        "thm-3.9-sharp": 2346,
    }
    for id, k in first_failures.items():
        assert (found[id].failed, found[id].first_failure) == (1, k), id
    times = execution.studies[case].identification
    assert times[0] < 500 < times[1] == 2347


def test_a_jump_of_x_breaks_the_bound_on_a_move():
    """The jump goes all the way to y_k, which is as near the solution as x_k was."""

    class Jumping(AlgorithmOne):
        def zeta(self, k):
            return 1 / self.beta(k) if k == 1500 else super().zeta(k)

    execution = executed([replace(QUADRATIC, iterations=2000, judges_rates=False)], Jumping)
    assert execution.evidence[CLAIMS["step-sharp"]].rows[0].first_failure == 1501


def moved_since_baseline(execution):
    stored = read_results(BASELINE)
    return baseline.compare(stored, stored.but(cases=[describe(*each) for each in execution.studies.items()]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [101, 102, 103])
def test_another_seed_raises_no_alarm(seed):
    moved = moved_since_baseline(executed([EXPERIMENTS, QUIET, LOGISTIC], runs=60, seed=seed))
    assert (moved.compared, moved.worse, moved.better) == (15, [], [])


@pytest.mark.slow
def test_an_error_half_as_large_again_is_reported_though_every_bound_holds():
    share = (1 + 3.5**0.5) / 2  # share² + (1 − share)² = 1.5²

    def noisier(x, draw, prox, schedule):
        def mixed():
            first, second = draw(), draw()
            return lambda x: share * first(x) + (1 - share) * second(x)

        return AlgorithmOne(x, mixed, prox, schedule)

    execution = executed([EXPERIMENTS], noisier)
    assert not execution.refutations()
    worse = {row.measure: row.factor for row in moved_since_baseline(execution).worse}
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
    assert "ridgeless" in {case.name for case in stored.cases if not case.theory.constants.mu}
    assert {each.id: each.verdict for each in stored.claims} == {id: each.expected for id, each in CLAIMS.items()}
    assert {id for mutant in stored.mutants if not mutant.subtle for id in mutant.caught_by} == {
        each.id for each in mutation_tests.judges(Budget())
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


@pytest.mark.slow
def test_pstorm_is_refuted_by_the_claim_on_identification_itself():
    assert "thm-3.9-sharp" in executed([CASES["narrow"]], pstorm).refutations()


def test_without_the_stabilisation_the_bound_on_the_distance_breaks():
    found = [executed([CASES["faint"]], method, runs=100).refutations() for method in (AlgorithmOne, NoStabilisation)]
    assert ["thm-3.6-sharp" in each for each in found] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("value", [0.0, np.nan], ids=["does nothing", "returns NaN"])
def test_no_claim_about_runs_passes_a_solver_that(value):
    def idle(x, draw, prox, schedule):
        return itertools.repeat((x + value,) * 3)

    cases = QUADRATIC, replace(QUIET, iterations=39_000)
    assert set(executed(cases, idle).refutations()) == {each.id for each in BOUND_CLAIMS}


@pytest.mark.parametrize("silent_on", [-1, 1], ids=["zero groups", "non-zero groups"])
def test_a_certificate_that_never_decides_is_refuted(silent_on, monkeypatch):
    assert not executed([EXPERIMENTS]).refutations()
    right = stream_certificate.certified_groups
    monkeypatch.setattr(
        stream_certificate, "certified_groups", lambda *args: right(*args) * (right(*args) != silent_on)
    )
    assert list(executed([EXPERIMENTS]).refutations()) == ["stream-certificate"]


def test_runs_are_added_until_a_claim_that_failed_once_is_decided():
    passes = itertools.count()

    class FailsOnce(AlgorithmOne):
        def reported(self, d, y):
            if next(passes) == 0:
                d = d.copy()
                d[0] += 1
            return super().reported(d, y)

    claim = CLAIMS["cor-3.5-sharp"]
    evidence = run(Plan([replace(QUIET, iterations=20)], [claim], Budget(), GeneratorSimulator(FailsOnce))).evidence[
        claim
    ]
    assert (evidence.verdict, evidence.rows[0].failed, evidence.rows[0].runs) == ("supported", 1, 1136)
