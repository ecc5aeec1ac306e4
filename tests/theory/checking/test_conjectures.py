import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import spstorm
import theory

FILE = '''import numpy as np
import theory


@theory.conjecture("root-k", probability=0.99)
def root_k(run):
    r"""Every $k$ has $\\|\\epsilon_k\\| \\le 3/\\sqrt{k}$. <img src=x onerror=alert(1)>"""
    return run.error <= 3 / np.sqrt(run.k)


@theory.conjecture("soon")
def soon(run):
    """The support is right from k = 100 on."""
    return (run.k < 100) | run.identified


@theory.conjecture("scaled")
def scaled(run):
    constants = run.problem.constants
    return run.error <= 3 * (constants.noise + constants.noise_lipschitz * constants.distance) / np.sqrt(run.k)
'''


def checked(statement, probability=0.99, **options):
    claim = theory.conjecture("mine", probability=probability)(statement)
    return theory.check(theory.planted(), batch_size=16, iterations=100, claims=[claim], **options)


def finding(report):
    return report._results.claims[0].rows[0]


def test_a_true_conjecture_gets_the_runs_that_its_probability_needs_and_says_how_close_it_came():
    report = checked(lambda run: run.error * np.sqrt(run.k) <= 3)
    assert (report.passed, report.verdicts) == (True, {"mine": "supported"})
    assert finding(report).runs >= np.log(0.01) / np.log(0.99)
    assert 0.1 < finding(report).closest < 0.3


def test_a_false_one_names_the_claim_the_k_and_the_seed(capsys):
    report = checked(lambda run: (run.k < 37) | (run.error <= 0.1 / run.k), seed=5)
    assert (bool(report), report.verdicts, finding(report).first_failure) == (False, {"mine": "refuted"}, 37)
    for shown in repr(report)[:120], capsys.readouterr().err:
        assert all(words in shown for words in ("mine", "k = 37", "seed 5"))


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.1, 3], ids=["refuted", "supported"])
def test_the_first_figure_is_the_conjectures_own_measure_against_its_own_bound(tmp_path, factor):
    def two_parts(run):
        return theory.at_most(run.distance, 1e3), theory.at_most(7 * run.error[9:], 7 * factor / np.sqrt(run.k))

    report = checked(two_parts, probability=0.9)
    curves = report._results.claims[0].curves
    (case,) = report._results.cases
    assert curves.bound == pytest.approx(7 * factor / np.sqrt(curves.k), rel=1e-6)
    assert curves.measure[1] == pytest.approx(7 * np.array(case.error.p50[-len(curves.k) :]), rel=0.05)
    assert (min(curves.k) >= 10, max(curves.share[2]) > 1) == (True, not report.passed)
    page = report.save(tmp_path).read_text()
    for text in page, (tmp_path / "report.md").read_text(), report._repr_html_():
        assert text.split(' alt="')[1].startswith("The measure and the bound of mine")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "kind"),
    [
        (lambda run: run.identified, "truth"),
        (lambda run: run.error <= 0.01, "probability"),
        (lambda run: theory.at_most(run.x[-1, 0] - 9, -10), "probability"),
        (lambda run: theory.at_most(np.abs(run.x), 0), "probability"),
    ],
)
def test_truth_values_single_numbers_and_bounds_that_are_not_positive_are_drawn(tmp_path, statement, kind):
    report = checked(statement, quick=True)
    assert report._results.claims[0].curves.kind == kind
    report.save(tmp_path)
    assert (tmp_path / "figures" / "conjecture-mine.svg").is_file()


@pytest.mark.slow
def test_a_search_refutes_what_fails_only_on_a_finite_sum():
    @theory.conjecture("streams")
    def streams(run):
        return theory.at_most(run.distance, 9.0 if run.schedule.n_samples is None else 0.5)

    (claim,) = theory.check(claims=[streams], iterations=5, quick=True)._results.claims
    assert (claim.verdict, claim.counterexample["planted"]["rows"]) == ("refuted", 2)


@pytest.mark.slow
def test_the_probability_decides_between_a_rare_failure_and_a_refutation():
    def mostly(run):  # fails in about one run of twelve
        return run.error[-1] < 0.034

    verdicts = [checked(mostly, probability).verdicts["mine"] for probability in (0.7, 0.99, 1)]
    assert verdicts == ["supported", "refuted", "refuted"]


@pytest.mark.slow
@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize(
    ("statement", "why"),
    [
        (lambda run: run.error[run.k > 500] <= 1, "never evaluated"),
        (lambda run: (run.error[run.k > 500] <= 1).all(), "never evaluated"),
        (lambda run: (run.k < 500) | (run.error <= 0), "cannot fail"),
        (lambda run: True, "cannot fail"),
        (lambda run: run.error <= np.sqrt(-run.k), "NaN"),
        (lambda run: ~(run.error > np.nan), "cannot fail"),
        (lambda run: run.error * np.nan, "NaN"),
    ],
)
def test_a_conjecture_that_says_nothing_is_not_supported(statement, why, quick):
    report = checked(statement, quick=quick)
    assert (report.passed, report.verdicts, why in repr(report)) == (False, {"mine": "inconclusive"}, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "statement",
    [
        lambda run: (run.k < 3) | (run.error <= 9 / np.sqrt(run.k - 2)),  # NaN only where it is excused
        lambda run: (run.distance > 0.001) | run.identified,
        lambda run: run.distance[-1] < np.linalg.norm(run.problem.solution),
    ],
)
def test_a_conjecture_may_excuse_iterations_or_speak_of_the_whole_run(statement):
    assert checked(statement, 0.9).verdicts == {"mine": "supported"}


def test_a_run_that_diverges_fails_any_conjecture():
    report = checked(lambda run: ~(run.error > 1e308), method=spstorm.SPStorm(1e9), quick=True)
    assert (report.verdicts, "NaN or infinity" in repr(report)) == ({"mine": "refuted"}, True)


@pytest.mark.slow
def test_a_search_supports_a_true_conjecture_and_shrinks_a_false_one(run):
    Path("ideas.py").write_text(FILE)
    status, out, _ = run("verify --conjecture ideas.py:scaled --conjecture ideas.py:soon --iterations 200 --json")
    true, false = json.loads(out)["claims"]
    assert (status, true["verdict"], false["verdict"]) == (1, "supported", "refuted")
    assert "problems searched" in true["summary"]
    planted = false["counterexample"]["planted"]
    assert (planted["groups"], planted["primal_margin"], planted["condition"]) == (2, 1, 1)
    assert ElementTree.parse("reports/latest/junit.xml").find(".//testcase[@name='soon']/failure") is not None
    assert "<img src=x" not in Path("reports/latest/index.html").read_text()

    replay = "replay reports/latest/counterexamples/soon.json"
    status, out, _ = run(replay)
    assert (status, "soon: refuted" in out) == (1, True)
    Path("ideas.py").unlink()
    Path("mended.py").write_text(FILE.replace("| run.identified", "| (run.distance < 1)"))
    assert "--conjecture FILE.py:NAME" in run(replay)[2]
    assert run(f"{replay} --conjecture mended.py:soon")[0] == 0


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("import numpy as np", "import nothing_here", "does not import at line 1 of ideas.py: ModuleNotFoundError"),
        ("def root_k(run):", "def root_k(run)", "does not import at line 6 of ideas.py: SyntaxError"),
        (
            '@theory.conjecture("root-k", probability=0.99)',
            "",
            "root_k, at line 6 of ideas.py, is a function and no conj",
        ),
        ("probability=0.99", "probability=99", "at line 5 of ideas.py: InputError: probability"),
        ("def root_k", "def other", "ideas.py defines no conjecture root_k"),
        ("run.error <=", "run.eror <=", "root-k failed at line 8 of ideas.py: AttributeError"),
        ("def root_k(run)", "def root_k()", "at line 5 of ideas.py, failed: TypeError"),
        ("run.error <= 3 / np.sqrt(run.k)", "run.error[1:] <= 3", "line 5 of ideas.py, returned bool of shape (19,)"),
        ("run.error <= 3 / np.sqrt(run.k)", "run.error", "line 5 of ideas.py, returned float64"),
        ("return run.error", "run.error", "line 5 of ideas.py, returned object"),
    ],
)
def test_a_broken_conjecture_gets_one_message_with_its_file_and_line(run, old, new, named):
    Path("ideas.py").write_text(FILE.replace(old, new))
    status, out, errors = run("verify --conjecture ideas.py:root_k --iterations 20")
    assert (status, out, errors.count("Error: ") <= 2) == (2, "", True)
    assert named in errors


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_even_a_quick_search_refutes_what_fails_only_at_a_narrow_margin(seed):
    soon = theory.conjecture("soon")(lambda run: (run.k < 100) | run.identified)
    assert theory.check(claims=[soon], iterations=200, seed=seed, quick=True).verdicts == {"soon": "refuted"}


def test_a_conjecture_may_share_its_id_with_a_claim_that_never_runs_beside_it(tmp_path):
    def bounded(run):
        "The distance is at most a half."
        return run.distance <= 0.5

    options = {"iterations": 20, "quick": True}
    report = theory.check(theory.planted(), claims=[theory.conjecture("gap")(bounded)], **options)
    assert report.verdicts == {"gap": "refuted"}
    assert "The distance is at most a half." in report.save(tmp_path).read_text()
    with pytest.raises(spstorm.InputError, match=r"'cor-3\.5-sharp' is reserved"):
        theory.check(theory.planted(), claims=[theory.conjecture("cor-3.5-sharp")(bounded)], **options)


@pytest.mark.parametrize("problem", [None, theory.planted()])
def test_a_claim_that_takes_no_problem_is_sent_to_a_command_that_runs_it(run, problem):
    with pytest.raises(spstorm.InputError) as raised:
        theory.check(problem, claims=["prox-moreau"])
    command = str(raised.value).partition("spstorm-theory ")[2]
    assert run(command.replace('"', "") + " --quick --jobs 1")[0] == 0
