"""After an edit to Algorithm 1, the report names the part that was changed, and no other."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import spstorm
import theory
from theory.diagnosis.departures import departures
from theory.diagnosis.diagnose import diagnose
from theory.diagnosis.recording import record
from theory.runs.simulation import simulator_for
from theory.runs.solver_runs import SolverSimulator
from theory.suite.cases import all_cases, planted_cases

STORM = (Path(__file__).parents[3] / "examples" / "storm.py").read_text()
ESTIMATE = "v + (1 - beta) * (d - gradient(previous))"
EDITS = [
    ("step", "schedule.step", "schedule.step / k**0.5"),
    ("threshold", "step * d, step)", "step * d, 0.8 * step)"),
    ("beta", "schedule.beta(k),", "schedule.beta(k**0.5),"),
    ("stabilisation", "schedule.zeta(k) *", "0.1 * schedule.zeta(k) *"),
    ("correction", "- gradient(previous)", "- 0.99 * gradient(previous)"),
    ("sampler", "= draw()", "= draw() if k % 10 == 1 else gradient"),
    ("estimate", ESTIMATE, f"({ESTIMATE}).clip(-0.05, 0.05)"),
    ("momentum", "if k == 1", "if k % 50 == 1"),
    ("bias", "v = gradient(x)", "v = gradient(x) + 0.01 * (k > 1)"),
    ("direction", "x - step * d", "x - step * v"),
    ("reporting", "yield x, d, y", "yield x, d, x"),
]


def edited(old="", new=""):
    """Return the example's generator as a user would have it after one edit."""
    assert old in STORM
    names = {}
    exec(STORM.replace(old, new), names)
    return names["storm"]


def blamed_parts(simulator, cases=None):
    """Return the parts of Algorithm 1 that the diagnosis blames."""
    cases = cases or [planted_cases()[name] for name in ("logistic", "logistic-experiments")]
    return [each.part for each in diagnose(simulator, cases, seed=0, steps=120).departures]


@pytest.mark.parametrize(("part", "old", "new"), EDITS, ids=[each[0] for each in EDITS])
def test_the_edited_part_is_named_and_no_other(part, old, new):
    assert blamed_parts(simulator_for(edited(old, new))) == [part]


def test_a_method_that_does_nothing_or_blows_up_is_not_said_to_keep_to_the_lines():
    def idle(x, *_):
        while True:
            yield x, x, x

    assert blamed_parts(simulator_for(idle)) == ["estimate"]
    assert blamed_parts(simulator_for(edited("* (y - x)", "* (y - x) * 1e40 ** (k == 9)"))) == ["stabilisation"]
    lost = simulator_for(edited("yield x, d, y", "yield (x, d, y) if k < 9 else (x * float('nan'),) * 3"))
    found = diagnose(lost, [planted_cases()["logistic"]], seed=0, steps=120)
    assert (found.departures, found.steps) == ([], 8)


def test_algorithm_one_departs_from_none_of_its_lines():
    cases = [all_cases()[name] for name in ("quiet", "sparse-lazy-experiments", "logistic", "long-step")]
    assert blamed_parts(SolverSimulator(), cases) == blamed_parts(simulator_for(edited()), cases) == []
    single = edited("yield x, d, y", "yield x.astype('f4'), d.astype('f4'), y.astype('f4')")
    assert blamed_parts(simulator_for(single)) == []


@pytest.mark.parametrize(
    "method", [spstorm.SPStorm(0.3, lagged=True), spstorm.SPStorm(0.3, zeta_cap=5), spstorm.SPStorm(0.3, c=9, zeta=1.9)]
)
def test_the_solver_departs_from_no_line_on_its_other_schedules(method):
    assert blamed_parts(SolverSimulator(), [replace(planted_cases()["quiet"], method=method, iterations=120)]) == []


def test_a_solver_that_uses_a_batch_again_is_blamed_for_its_sampler():
    """A compiled solver's batches are not seen as it draws them, so they are told from its iterates."""
    case = planted_cases()["quiet"]
    recording = record(simulator_for(edited("= draw()", "= draw() if k % 2 else gradient")), case, seed=0, steps=20)
    others = record(simulator_for(edited()), case, seed=1, steps=20).batches
    fresh_each_time = [used if k % 2 else others[k] for k, used in enumerate(recording.batches)]
    (found,) = departures(replace(recording, batches=fresh_each_time))
    assert (found.part, "k = 2, the batch of iteration 1 is used again" in found.change) == ("sampler", True)


@pytest.mark.slow
def test_a_failed_run_says_its_cause_in_ten_lines_and_each_failure_can_be_rerun(run):
    Path("right.py").write_text(STORM)
    Path("wrong.py").write_text(STORM.replace(ESTIMATE, "beta * v + (1 - beta) * d"))
    Path("mine.py").write_text("import theory\nproblem = theory.planted(features=4, groups=2)")
    common = "verify --quick --problem mine.py:problem --iterations 60 --method"
    assert run(f"{common} right.py:storm --out before")[0] == 0
    status, out, _ = run(f"{common} wrong.py:storm --baseline before/results.json")
    lines = out.splitlines()
    assert (status, len(lines) <= 10) == (1, True)
    assert lines[0] == "Failed. The likeliest cause is the correction v_k − u_k."
    assert ("plain momentum" in out, "nearest wrong solver" in out) == (True, False)
    figure = Path("reports/latest/figures/failure.svg").read_text()
    assert all(words in figure for words in ("first fails at k = 2", "baseline's median", "our bound"))

    commands = {part for part in Path("reports/latest/report.md").read_text().split("`") if "theory verify" in part}
    for flag in "--claim", "--baseline":
        again = min(each for each in commands if flag in each).removeprefix("spstorm-theory ")
        assert run(f"{again} --out again")[0] == 1


def test_the_report_says_once_that_another_method_is_not_spstorm():
    problem = theory.planted(features=4, groups=2)
    report = theory.check(problem, spstorm.RDA(1.0), schedule=spstorm.SPStorm(0.1), iterations=60, quick=True)
    assert (repr(report).count("plainly not S-PStorm"), "compare" in repr(report)) == (1, True)
    assert "likeliest cause" not in repr(report)


def test_where_no_line_departs_none_is_blamed():
    def late(*given):
        for k, (x, d, y) in enumerate(edited()(*given), 1):
            yield x, d + np.float64(k > 2000), y

    problem = theory.planted(features=4, groups=2)
    report = theory.check(problem, late, iterations=2010, claims=["cor-3.5-sharp"], quick=True)
    assert "for a cause that was not found" in repr(report)
    assert "likeliest" not in repr(report)


@theory.conjecture("stays-near", expectation="total")
def stays_near(run):
    return theory.at_most(run.distance[10:], 0.95 * run.distance[0])


def sgd_with(share_of_step):
    def sgd(x, draw, prox, schedule):
        step = share_of_step * schedule.step
        while True:
            d = draw()(x)
            y = prox(x - step * d, step)
            yield x, d, y
            x = y

    return sgd


def test_another_method_that_falls_behind_its_own_baseline_is_told_just_that():
    problem = theory.planted(features=4, groups=2)
    settings = {"claims": [stays_near], "schedule": spstorm.SPStorm(0.2), "iterations": 60, "batch_size": 16}
    baseline = theory.check(problem, sgd_with(1), **settings)
    report = theory.check(problem, sgd_with(0.1), baseline=baseline, **settings)
    assert report.verdicts == {"stays-near": "supported"}
    assert repr(report).startswith("FAILED with seed 0: the runs are worse than the baseline's\n")
    assert "S-PStorm" not in repr(report)


def test_algorithm_1_is_told_that_its_baseline_may_be_of_a_better_variant():
    problem = theory.planted(features=4, groups=2)
    settings = {"claims": ["cor-3.5-sharp"], "schedule": spstorm.SPStorm(0.2), "iterations": 60, "batch_size": 16}
    two_batches = edited("= draw()", "= lambda x, one=draw(), other=draw(): (one(x) + other(x)) / 2")
    report = theory.check(problem, edited(), baseline=theory.check(problem, two_batches, **settings), **settings)
    assert not report
    assert "a variant that did better than Algorithm 1" in repr(report)


@pytest.mark.parametrize(("schedule", "is_told"), [(None, True), (spstorm.SPStorm(0.2), False)])
def test_a_refuted_conjecture_says_so_if_its_generator_had_the_default_step(schedule, is_told):
    @theory.conjecture("arrives", expectation="total")
    def arrives(run):
        return theory.at_most(run.distance, 1e-3)

    report = theory.check(theory.planted(), sgd_with(1), schedule=schedule, claims=[arrives], iterations=20)
    assert report.verdicts == {"arrives": "refuted"}
    assert ("No schedule was given" in repr(report)) == is_told
