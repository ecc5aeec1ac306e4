"""These tests use the messages, the report and the files of `check_solver` as a user does."""

import json
import pickle
import runpy
import traceback
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import theory
from spstorm import InputError
from tests.theory.solvers import examples

STORED = Path(__file__).with_name("counterexample-format-1.json")
MINE = """\
import numpy as np
from tests.theory.solvers.examples import ista as right

def solver(X, y, groups, lambdas):
    print("solving")
    return np.zeros(X.shape[1])
"""


@pytest.fixture(scope="module")
def failed():
    return theory.check_solver(examples.assumes_contiguous)


def users_solver(folder, *body):
    (folder / "mine.py").write_text("\n    ".join(["def solver(X, y, groups, lambdas):", *body]))
    return runpy.run_path(str(folder / "mine.py"), {"np": np, "sparse": sparse})["solver"]


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ("None", "None"),
        ("x[:, None]", "an array of shape (8, 1)"),
        ("x[1:]", "an array of shape (7,)"),
        ("x + 1j", "complex numbers"),
        ("x > 0", "an array of dtype bool"),
        ("x, 3", "an object of type tuple"),
        ("{'x': x}", "an object of type dict"),
        ("sparse.csr_array(x[None])", "an object of type csr_array"),
        ("0.0", "a single number"),
    ],
)
def test_a_result_that_is_no_vector_gets_one_message_with_the_users_line(returned, words, tmp_path):
    solver = users_solver(tmp_path, "x = np.zeros(X.shape[1])", f"return {returned}")
    with pytest.raises(InputError) as raised:
        theory.check_solver(partial(solver))
    assert str(raised.value).startswith(f"The function solver (line 1 of mine.py) returned {words} at line 3. ")
    assert "".join(traceback.format_exception(raised.value)).count('File "') == 2  # this test, and `check_solver`


def test_a_wrong_shape_on_some_problems_alone_refutes_their_check():
    report = theory.check_solver(lambda X, *others: examples.ista(X, *others)[: len(X)].tolist())
    assert report.failures[0].startswith("more features than rows: refuted: The function <lambda> (line ")
    assert "test_interface.py) returned an array of shape" in report.failures[0]


@pytest.mark.parametrize(("line", "words"), [("np.linalg.inv(X)", "LinAlgError"), ("raise SystemExit", "SystemExit")])
def test_a_solver_that_raises_is_reported_with_its_line_and_its_input(line, words, tmp_path, capsys):
    solver = users_solver(tmp_path, "X[:] = 0", line)
    report = theory.check_solver(solver)
    assert f"The solver raised {words} at line 3 of mine.py" in repr(report)
    assert capsys.readouterr() == ("", f"{report!r}\n")
    with pytest.raises((np.linalg.LinAlgError, SystemExit)):
        solver(*report.counterexamples["objective"])
    assert report.counterexamples["objective"].X.all()


def test_an_interrupt_says_which_problem_the_solver_was_on(tmp_path):
    with pytest.raises(KeyboardInterrupt) as raised:
        theory.check_solver(users_solver(tmp_path, "raise KeyboardInterrupt"))
    assert "25 rows and 8 features" in raised.value.__notes__[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": None}, "solver must be a function"),
        ({"solver": dict}, "it is the class dict"),
        ({"solver": lambda X, y: X}, r"test_interface.py\) cannot be called as solver\(X, y, groups, lambdas\)"),
        ({"loss": "hinge"}, "loss must be one of 'squared', 'logistic'"),
        ({"tol": 0}, "tol must be at least"),
        ({"tol": np.nan}, "tol must be a finite number"),
        ({"tol": 1}, "must be less than 1"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"replay": 3}, "replay must be a path"),
        ({"replay": "absent.json"}, "Cannot read absent.json"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        theory.check_solver(**{"solver": examples.ista} | arguments)


def test_the_seed_fixes_the_problems():
    reports = [theory.check_solver(examples.returns_nan, seed=seed) for seed in (5, 5, 6)]
    first, again, other = (report.counterexamples["objective"].X.tolist() for report in reports)
    assert first == again != other


def test_a_report_pickles(failed):
    copy = pickle.loads(pickle.dumps(failed))
    assert (bool(copy), repr(copy), copy.verdicts) == (False, repr(failed), failed.verdicts)


def test_a_saved_counterexample_holds_the_numbers_and_replays_until_it_is_mended(failed, tmp_path):
    assert failed.save(tmp_path / "new") == tmp_path / "new" / "index.html"
    path = tmp_path / "new" / "counterexamples" / "scattered-groups.json"
    stored = json.loads(path.read_text())
    assert (stored["format"], stored["X"]) == (1, failed.counterexamples["scattered groups"].X.tolist())
    assert theory.check_solver(examples.assumes_contiguous, replay=path).failures == failed.failures[:1]
    assert theory.check_solver(examples.ista, replay=path).verdicts == {"scattered groups": "supported"}


def test_a_counterexample_of_format_1_replays():
    assert theory.check_solver(examples.ista, replay=STORED)
    assert not theory.check_solver(examples.assumes_contiguous, replay=STORED)


def test_changed_inputs_replay_and_a_solver_that_raises_does_not_mend_them(tmp_path):
    theory.check_solver(examples.sorts_groups_in_place).save(tmp_path)
    path = tmp_path / "counterexamples" / "inputs-unchanged.json"
    assert "changed groups in place" in theory.check_solver(examples.sorts_groups_in_place, replay=path).failures[0]
    assert not theory.check_solver(examples.raises, replay=path)
    assert theory.check_solver(examples.ista, replay=path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "from a newer spstorm"),
        ({"kind": "other"}, "no counterexample to a solver"),
        ({"X": "text"}, r"damaged: Expected `array`, got `str` - at `\$.X`"),
        ({"X": [[1.0]]}, "shapes of `X`"),
        ({"groups": [[0, 1], [2, 9]]}, "each feature in one group"),
        ({"lambdas": [1.0]}, "each group a weight"),
        ({"lambdas": [1.0, 1.0]}, "does not solve its problem"),
        ({"solution": [np.nan] * 4}, r"finite number - at `\$.solution\[0\]`"),
        ({"solution": [1e308] * 4}, "does not solve its problem"),
        ({"loss": "hinge"}, "`loss` is 'hinge'"),
        ({"tol": np.inf}, r"finite number - at `\$.tol`"),
        ({"tol": 2.0}, "`tol` is not between"),
        ({"demands": []}, "`demands` is empty"),
    ],
)
def test_a_damaged_counterexample_is_refused(changes, message, tmp_path):
    (tmp_path / "damaged.json").write_text(json.dumps(json.loads(STORED.read_text()) | changes))
    with pytest.raises(InputError, match=message):
        theory.check_solver(examples.ista, replay=tmp_path / "damaged.json")


def test_the_commands_replay_a_counterexample_and_redraw_the_page(run, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    page = theory.check_solver(runpy.run_path(str(tmp_path / "mine.py"))["solver"]).save("out")
    replay = "replay out/counterexamples/objective.json"
    run("--help")  # this drops what has been printed so far
    status, out, _ = run(f"{replay} --json")
    assert (status, json.loads(out)["verdict"]) == (1, "refuted")
    status, out, _ = run(f"{replay} --solver mine.py:right")
    assert (status, out.startswith("objective: supported")) == (0, True)
    for words, message in (
        ("--solver mine.py:absent", "defines no solver"),
        ("--method mine.py:right", "takes --solver"),
    ):
        status, _, err = run(f"{replay} {words}")
        assert (status, message in err) == (2, True)
    (tmp_path / "mine.py").unlink()
    status, _, err = run(replay)
    assert (status, "Say where it is: --solver" in err) == (2, True)
    assert run("report out --out again")[0] == 0
    assert (tmp_path / "again" / "index.html").read_text() == page.read_text()


def test_a_users_text_stays_text_in_the_page(tmp_path):
    page = theory.check_solver(examples.raises).save(tmp_path).read_text()
    assert "no &lt;b&gt;luck&lt;/b&gt;" in page
    assert "<b>luck" not in page + (tmp_path / "report.md").read_text()
