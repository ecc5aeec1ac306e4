"""`verify --method` and the mutation tests compare runs with the exact distribution."""

import json
from pathlib import Path

import pytest

from theory.checking.check import Budget
from theory.suite import small_mutants
from theory.suite.mutation_tests import EQUIVALENT, MutationTests

EXAMPLE = (Path(__file__).parents[3] / "examples" / "storm.py").read_text()
PROBLEM = "import theory\nproblem = theory.planted()\n"
VERIFY = "verify --method mine.py:storm --claim law-*"


@pytest.mark.slow
def test_a_departure_is_told_and_fails_only_when_strict(run):
    Path("mine.py").write_text(EXAMPLE.replace("(1 - beta)", "(1 - 1.005 * beta)"))
    status, out, _ = run(f"{VERIFY} --json")
    found = json.loads(out)
    assert (status, found["claims"][0]["verdict"], found["failures"]) == (0, "refuted", [])
    assert all(words in found["notices"][0] for words in ("mine.py:storm departs", "too high", "look at β", "--strict"))
    status, out, _ = run(f"{VERIFY} --strict")
    assert status == 1
    assert "FAILED: law-innovations" in out


@pytest.mark.slow
def test_another_random_stream_passes_when_strict(run):
    Path("mine.py").write_text(EXAMPLE.replace("gradient = draw()", "gradient = draw() and draw()"))
    status, out, _ = run(f"{VERIFY} --strict --json")
    found = json.loads(out)
    assert (status, [each["verdict"] for each in found["claims"]], found["notices"]) == (0, ["supported"] * 2, [])


def test_a_method_without_an_exact_distribution_is_told_so_and_cannot_be_strict(run):
    Path("mine.py").write_text("import spstorm\nstorm = spstorm.PStorm(2.0)")
    status, out, _ = run(f"{VERIFY} --json")
    assert (status, "Nothing here could have failed" in out) == (1, True)
    assert {(each["verdict"], "has no law" in each["summary"]) for each in json.loads(out)["claims"]} == {
        ("not-applicable", True)
    }
    status, _, errors = run(f"{VERIFY} --strict")
    assert status == 2
    assert "has no law" in " ".join(errors.split())


@pytest.mark.parametrize("quick", [False, True])
def test_only_the_full_run_tries_the_small_mutants(quick):
    labels = {task.label for task in MutationTests(Budget(quick=quick)).tasks}
    wanted = {*(each.name for each in small_mutants.SMALL_MUTANTS), *EQUIVALENT, "the smallest changes"}
    assert labels & wanted == (set() if quick else wanted)


@pytest.mark.slow
def test_strict_tests_the_lines_on_the_built_in_cases_and_on_a_users_problem(run):
    Path("mine.py").write_text(EXAMPLE.replace("step * d, step)", "step * d, 1.0001 * step)") + PROBLEM)
    for flags in "--claim cor-3.5-sharp", "--problem mine.py:problem --iterations 100":
        verify = f"verify --quick --method mine.py:storm {flags}"
        assert run(verify)[0] == 0
        status, out, _ = run(f"{verify} --strict")
        assert (status, "the threshold of the prox" in out) == (1, True)
