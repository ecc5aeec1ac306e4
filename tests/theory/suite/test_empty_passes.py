"""A check passes only if it could have failed, on any problem, and right code passes on all of them."""

import importlib
import itertools
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.datasets import dump_svmlight_file

import spstorm
import theory
from theory import at_most
from theory.problems.strategies import between, magnitudes, seeds
from theory.problems.uneven_rows import UnevenRows

pytestmark = pytest.mark.slow

EXAMPLE = (Path(__file__).parents[3] / "examples" / "storm.py").read_text()
ESTIMATE = "v + (1 - beta) * (d - gradient(previous))"
MOVE = "x + schedule.zeta(k) * beta * (y - x)"
NO_RIDGE = UnevenRows(rows=200, features=6, row_spread=0.1, column_spread=0.1).problem()
SHORT = {"batch_size": 16, "iterations": 300, "quick": True}


def storm_with(old="", new=""):
    """Return the example of Algorithm 1 with one edit."""
    assert old in EXAMPLE
    names = {}
    exec(EXAMPLE.replace(old, new), names)
    return names["storm"]


def does_nothing(x, *_):
    return itertools.repeat((x, x, x))


def returns_nan(*given):
    for k, (x, d, y) in enumerate(storm_with()(*given), 1):
        yield x, d, y if k < 20 else np.nan * y


def sgd(x, draw, prox, schedule):
    while True:
        d = draw()(x)
        y = prox(x - schedule.step * d, schedule.step)
        yield x, d, y
        x = y


def larger_batches(x, draw, prox, schedule):
    def four():
        batches = [draw() for _ in range(4)]
        return lambda points: sum(each(points) for each in batches) / 4

    return storm_with()(x, four, prox, schedule)


def noisier(x, draw, prox, schedule):
    def mixed():
        first, second = draw(), draw()
        return lambda points: 1.5 * first(points) - 0.5 * second(points)

    return storm_with()(x, mixed, prox, schedule)


BROKEN = {
    "does nothing": does_nothing,
    "stands still with the right estimate": storm_with(MOVE, "x"),
    "climbs": storm_with(MOVE, "x - schedule.zeta(k) * beta * (y - x)"),
    "returns NaN": returns_nan,
}
_on_rows = st.builds(
    UnevenRows,
    logistic=st.booleans(),
    rows=st.integers(2, 60),
    features=st.integers(1, 8),
    row_spread=between(0, 1.5),
    column_spread=between(0, 3),
    weighted=st.booleans(),
    intercept=st.booleans(),
    strength=between(0.01, 0.9),
    ridge=st.just(0.0) | magnitudes(-4, 1),
    seed=seeds,
).map(UnevenRows.problem)
_streams = st.builds(
    theory.planted, features=st.integers(1, 8), condition=magnitudes(0, 3), primal_margin=magnitudes(-4, 0), seed=seeds
)


@settings(max_examples=int(os.environ.get("EMPTY_PASS_PROBLEMS", "12")))
@given(
    problem=_on_rows | _streams,
    share=st.just(0.5) | magnitudes(-7, 0),
    c=st.sampled_from([None, 4.0]),
    batch_size=st.sampled_from([1, 16]),
    iterations=st.sampled_from([30, 200]),
)
@example(  # one climbing run in 24 breaks a bound on the distance that is thousands of times too loose
    problem=UnevenRows(False, 15, 1, row_spread=0.1545, column_spread=0.0, strength=0.10167).problem(),
    share=0.5,
    c=None,
    batch_size=1,
    iterations=30,
)
def test_only_a_solver_that_makes_progress_passes_on_any_problem(problem, share, c, batch_size, iterations):
    schedule = spstorm.SPStorm(share / problem.constants.lipschitz, c=c)
    options = {"schedule": schedule, "batch_size": batch_size, "iterations": iterations, "quick": True}
    with pytest.MonkeyPatch.context() as patch:  # neither decides a verdict, and they take most of the time
        patch.setattr("theory._api.with_diagnosis", lambda results, plan: results)
        patch.setattr("theory.suite.runner.forecast_for", lambda *_: None)
        assert theory.check(problem, schedule, **options)
        assert theory.check(problem, storm_with(), **options)
        assert [name for name, method in BROKEN.items() if theory.check(problem, method, **options)] == []


def test_without_a_ridge_right_code_is_supported_and_the_excuse_is_given_once(tmp_path):
    report = theory.check(NO_RIDGE, batch_size=16, iterations=300)
    supported = {id for id, verdict in report.verdicts.items() if verdict == "supported"}
    assert (report.passed, supported) == (True, {"cor-3.5-adaptive", "no-worse", "algorithm-1"})
    texts = [
        repr(report),
        report._repr_html_(),
        report.save(tmp_path).read_text(),
        (tmp_path / "report.md").read_text(),
    ]
    assert [text.count("f is not strongly convex") for text in texts] == [1] * 4


@pytest.mark.parametrize(
    "wrong",
    ["beta * v + (1 - beta) * d", "v + (1 - beta) * (d - draw()(previous))", "v"],
    ids=["plain momentum", "a fresh batch", "no variance reduction"],
)
def test_without_a_ridge_the_adaptive_bound_refutes_a_wrong_estimate(wrong):
    report = theory.check(NO_RIDGE, storm_with(ESTIMATE, wrong), batch_size=64, iterations=1000, quick=True)
    assert (report.passed, report.verdicts["cor-3.5-adaptive"]) == (False, "refuted")


@pytest.mark.parametrize("name", ["a9a", "housing_scale"])
def test_on_real_data_the_adaptive_bound_is_close_and_catches_plain_momentum(name, run, data_dir):
    def verify(more=""):
        status, out, _ = run(f"verify --quick --problem {data_dir / name} --iterations 1000 --json {more}")
        return status, next(each for each in json.loads(out)["claims"] if each["id"] == "cor-3.5-adaptive")

    status, claim = verify()
    assert (status, claim["rows"][0]["failed"]) == (0, 0)
    assert 1 < claim["looseness"][0] <= 10
    Path("mine.py").write_text(EXAMPLE.replace(ESTIMATE, "beta * v + (1 - beta) * d"))
    status, claim = verify("--method mine.py:storm")
    assert (status, claim["verdict"]) == (1, "refuted")


def test_a_worse_variant_fails_where_no_bound_bites_and_is_only_reported_where_one_does():
    options = {"batch_size": 16, "iterations": 1000}
    (failure,) = theory.check(NO_RIDGE, noisier, **options).failures
    assert failure.startswith("no-worse")
    report = theory.check(theory.planted(), noisier, **options)
    assert (report.passed, report.verdicts["no-worse"]) == (True, "refuted")
    assert "noisier falls short of Algorithm 1: on problem, it is worse than Algorithm 1, with 1." in repr(report)
    assert not theory.check(theory.planted(), noisier, strict=True, **options)


def test_a_better_variant_passes_and_is_told_its_gain_and_its_cost():
    report = theory.check(NO_RIDGE, larger_batches, batch_size=16, iterations=300)
    (row,) = next(each.rows for each in report._results.claims if each.id == "no-worse")
    assert (report.passed, report.verdicts["no-worse"]) == (True, "supported")
    assert (row.error_ratio, row.gradients_ratio) == pytest.approx((0.5, 4), rel=0.15)
    assert "better than Algorithm 1" in repr(report)
    assert "uses 4 times the sample gradients" in repr(report)


@pytest.mark.parametrize("problem", [NO_RIDGE, theory.planted()], ids=["no ridge", "planted"])
@pytest.mark.parametrize("claims", [None, ["cor-3.5-adaptive"]])
def test_strict_fails_a_threshold_that_is_one_percent_too_high(problem, claims):
    high = storm_with("step * d, step)", "step * d, 1.01 * step)")
    assert theory.check(problem, high, claims=claims, **SHORT)
    report = theory.check(problem, high, claims=claims, strict=True, **SHORT)
    assert (report.passed, report.verdicts["algorithm-1"]) == (False, "refuted")
    assert "the prox shrinks by 1.01 times" in repr(report)
    assert theory.check(problem, storm_with(), claims=claims, strict=True, **SHORT)


def test_strict_reads_every_iteration():
    late = storm_with("step * d, step)", "step * d, step * (1 + (k == 2500)))")
    report = theory.check(NO_RIDGE, late, claims=["algorithm-1"], strict=True, iterations=2600)
    assert "algorithm-1 is refuted at k = 2,500" in repr(report)


def test_a_bound_that_has_blown_up_supports_nothing_and_says_why():
    problem = UnevenRows(False, 200, 6, 0.1, 0.1, ridge=0.01).problem()
    report = theory.check(problem, batch_size=16, iterations=400)
    sharp = ["thm-3.4-sharp", "cor-3.5-sharp", "thm-3.6-sharp", "step-sharp"]
    assert (report.passed, {report.verdicts[id] for id in sharp}) == (True, {"inconclusive"})
    assert "a method that stands still would pass too" in repr(report)
    alone = theory.check(problem, batch_size=16, iterations=400, claims=sharp)
    assert "Nothing here could have failed" in "".join(alone.failures)
    assert "Check the default claims" in repr(alone)


@pytest.mark.parametrize("iterations", [40, 2000], ids=["far above the start", "overflow"])
def test_a_check_whose_runs_diverge_does_not_pass(iterations, tmp_path):
    problem = UnevenRows(False, 200, 6, 0.1, 0.1).problem()
    method = spstorm.SPStorm(2.5 / problem.constants.smoothness)
    report = theory.check(problem, method, iterations=iterations, quick=True)
    assert not report
    assert "Take a step below" in "".join(report.failures)
    report.save(tmp_path)
    assert "Runs diverge" in (tmp_path / "junit.xml").read_text()


@pytest.mark.parametrize(
    "statement",
    [
        lambda run: run.error <= np.inf,
        lambda run: run.error >= 0,
        lambda run: at_most(run.distance, 1e40),
        lambda run: at_most(run.gap, 1e40),
        lambda run: np.isfinite(run.x).all(),
    ],
)
def test_a_conjecture_that_a_climbing_method_would_meet_is_inconclusive(statement):
    report = theory.check(NO_RIDGE, claims=[theory.conjecture("huge")(statement)], **SHORT)
    assert (report.passed, report.verdicts) == (False, {"huge": "inconclusive"})


def test_a_conjecture_on_the_adaptive_bound_is_supported_only_where_that_bound_applies():
    claim = theory.conjecture("own", probability=0.8)(lambda run: at_most(run.error, run.adaptive_bound))
    centre = np.array([3.0, 0.1])

    def draw(rng, batch_size):
        noise = rng.uniform(-1, 1, (batch_size, 2)).mean(axis=0)
        return lambda x: x - centre + noise

    stream = spstorm.Stream(draw, 2)
    without_constants = theory.Problem(stream, spstorm.GroupL1([0, 1], 1.0), gradient=lambda x: x - centre)
    options = SHORT | {"claims": [claim], "schedule": spstorm.SPStorm(0.5)}
    verdicts = [theory.check(each, **options).verdicts["own"] for each in (NO_RIDGE, without_constants)]
    assert verdicts == ["supported", "inconclusive"]


@pytest.mark.parametrize(
    "statement",
    [
        lambda run: run.distance <= 1000,
        lambda run: run.x.min() >= -100,
        lambda run: np.abs(run.x[:, 0] - run.x[:, 1]) <= 100,
        lambda run: run.distance[-1] <= 5 * run.distance[-3],
        lambda run: run.gap[-1] <= run.gap[1],
    ],
)
def test_a_modest_conjecture_can_fail_and_is_supported(statement):
    claim = theory.conjecture("modest", probability=0.8)(statement)
    assert theory.check(NO_RIDGE, claims=[claim], **SHORT).verdicts == {"modest": "supported"}


@pytest.mark.parametrize(
    ("statement", "verdict", "words"),
    [
        (lambda run: at_most(run.error, 1), "supported", "the error is read on a grid of"),
        (lambda run: (len(run.k) == 300) & (run.error < 1).all(), "supported", "grid"),
        (lambda run: (run.error < 1) & ((run.k != 299) | (run.distance == 0)), "refuted", "k = 299"),
        (lambda run: ((run.distance > 0).sum() <= 100) & (run.gap < 10).all(), "refuted", "runs fail"),
        (lambda run: (run.k != 300) | at_most(run.error, 0), "refuted", "k = 300"),
        (lambda run: (run.error > 0).sum() <= 100, "inconclusive", "between the iterations"),
        (lambda run: (run.k != 299) | at_most(run.error, 1), "inconclusive", "cannot fail"),
    ],
)
def test_where_the_error_is_read_on_a_grid_the_rest_is_not(statement, verdict, words, monkeypatch):
    monkeypatch.setattr("theory.suite.own_problems.CONJECTURE_GRADIENT_BUDGET", 0)
    report = theory.check(NO_RIDGE, claims=[theory.conjecture("mine", probability=0.8)(statement)], **SHORT)
    assert (report.verdicts["mine"], words in repr(report)) == (verdict, True)


def in_units(target=1.0, features=1.0):
    rng = np.random.default_rng(0)
    X = rng.uniform(-0.5, 0.5, (200, 6))
    y = X @ [6, -4, 0, 0, 0, 0] + 0.1 * rng.standard_normal(200)
    loss = spstorm.LeastSquares(features * X, target * y, ridge=0.5 * features**2)
    return theory.Problem(loss, spstorm.GroupL1([0, 0, 1, 1, 2, 2], 0.2 * target * features))


@pytest.mark.parametrize("units", [(1e12, 1.0), (1e-12, 1.0), (1.0, 1e9), (1.0, 1e-9), (1e9, 1e-9)], ids=str)
def test_verdicts_do_not_depend_on_the_units(units):
    claims = [
        theory.conjecture("tiny-gap", probability=0.8)(lambda run: at_most(run.gap[-1], 1e-9 * run.gap[0])),
        theory.conjecture("square", probability=0.8)(
            lambda run: at_most(run.distance[-1] ** 2, 1e-9 * run.distance[0] ** 2)
        ),
        theory.conjecture("halves", probability=0.8)(lambda run: at_most(run.error[-1], run.error[0] / 2)),
    ]

    def verdicts(target, features):
        problem = in_units(target, features)
        options = SHORT | {"schedule": spstorm.SPStorm(0.5 / features**2, c=4)}
        found = [theory.check(problem, method, **options) for method in (storm_with(), does_nothing)]
        return [(each.passed, each.verdicts) for each in (*found, theory.check(problem, claims=claims, **options))]

    usual = verdicts(1.0, 1.0)
    assert [passed for passed, _ in usual] == [True, False, False]
    assert usual[2][1] == {"tiny-gap": "refuted", "square": "refuted", "halves": "supported"}
    assert verdicts(*units) == usual


def test_a_stream_that_reuses_its_output_is_not_blamed():
    centre, out = np.array([2.0, 0.1]), np.empty(2)

    def draw(rng, batch_size):
        batch = centre + rng.uniform(-1, 1, (batch_size, 2)).mean(axis=0)
        return lambda x: np.subtract(x, batch, out=out)

    problem = theory.Problem(spstorm.Stream(draw, 2), spstorm.GroupL1([0, 1], 0.5), gradient=lambda x: x - centre)
    report = theory.check(problem, spstorm.SPStorm(0.5), batch_size=4, iterations=60)
    assert (report.passed, report.verdicts["no-worse"]) == (True, "supported")


def test_a_page_about_another_method_shows_no_promise_of_ours(tmp_path):
    bounded = theory.conjecture("bounded")(lambda run: run.distance <= 10)
    promises = "promised from", "our bound", "forecast:", "our K", "U(k)"

    def shown(method, claims):
        page = theory.check(theory.planted(), method, claims=claims, **SHORT).save(tmp_path / method.__name__)
        text = "".join(each.read_text() for each in (page.with_name("report.md"), *page.parent.glob("figures/*.svg")))
        for first, after in ("## The claims", "## How hard"), ("## The statements", "\n---\n"):  # and the Terms
            text = text.replace(text.partition(first)[2].partition(after)[0], "")
        return [words for words in promises if words in text]

    assert shown(sgd, [bounded]) == shown(sgd, None) == []
    assert shown(storm_with(), None) == list(promises)


def test_workers_run_the_code_in_hand(tmp_path, monkeypatch):
    file = tmp_path / "my_variant.py"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = EXAMPLE.replace("yield x, d, y", "yield x, d + BIAS, y") + "BIAS = {}\n"

    def passes():
        return theory.check(NO_RIDGE, module.storm, claims=["cor-3.5-adaptive"], jobs=2, **SHORT).passed

    file.write_text(source.format(0))
    module = importlib.import_module("my_variant")
    try:
        file.write_text(source.format(1000))
        assert passes()  # the file is broken, and the code in hand is not
        importlib.reload(module)
        assert not passes()
        module.BIAS = 0
        assert passes()
    finally:
        del sys.modules["my_variant"]


def test_check_compares_with_a_baseline_and_never_drops_one_in_silence(tmp_path, capsys):
    options = {"batch_size": 16, "iterations": 1000, "claims": ["cor-3.5-sharp"]}
    before = theory.check(theory.planted(), **options)
    before.save(tmp_path)
    for baseline in before, tmp_path, str(tmp_path / "results.json"):
        assert theory.check(theory.planted(), baseline=baseline, seed=1, **options)._results.baseline.compared == 5
    assert theory.check(theory.planted(), noisier, **options)
    assert "Worse than the baseline" in repr(theory.check(theory.planted(), noisier, baseline=before, **options))
    assert (
        "shares no case" in repr(theory.check(theory.planted(condition=2), baseline=before, **options)).splitlines()[0]
    )

    capsys.readouterr()
    theory.check(theory.planted(), baseline=Path(__file__).parents[3] / "reports" / "baseline", **options)
    assert "was not compared: it is of the built-in cases" in capsys.readouterr().err
    with pytest.raises(spstorm.InputError, match="baseline must be"):
        theory.check(theory.planted(), baseline=3)


@pytest.mark.parametrize(
    ("ridge", "origin"), [(0, "the default step"), (0.001, "the default step"), (5, "the theorem's")]
)
def test_verify_and_inspect_choose_the_same_method_and_say_which(ridge, origin, run):
    rows = in_units().loss
    dump_svmlight_file(rows.X, rows.y, "rows.svm", zero_based=False)
    flags = f"--ridge {ridge} --iterations 50 --json"
    verified = json.loads(run(f"verify --quick --problem rows.svm {flags}")[1])
    inspected = json.loads(run(f"inspect rows.svm --runs 1 {flags}")[1])
    used = verified["cases"][0]["theory"]
    forecast = inspected["forecast"]["times"]
    assert (used["parameters"]["step"], used["parameters"]["c"]) == (forecast["step"], forecast["c"])
    assert (used["parameters"]["step"], used["K"]) == (inspected["bounds_step"], inspected["K"])
    assert origin in inspected["observed"]["method"]
    assert origin in "".join(verified["notices"])
