"""These tests run the suite's commands as a user types them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file

import spstorm
import theory
from theory.claims.registry import CLAIMS
from theory.problems.real_data import breast_cancer_data
from theory.suite.cases import all_cases
from theory.suite.storage import read_results

ROOT = Path(__file__).parents[2]
EXAMPLE = (ROOT / "examples" / "storm.py").read_text()
CONSTANTS = "--mu 1 --lipschitz 1.7 --noise 1 --noise-lipschitz 0.2 --distance 1.41421356"
CONSTANTS += " --dual-margin 0.1 --primal-margin 1 --batch-size 16"


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize("line", ["--help", "bounds --help", f"bounds {CONSTANTS}"], ids=["help", "flags", "bounds"])
def test_output_survives_a_code_page_without_greek(line, encoding):
    words = [sys.executable, "-m", "theory", *line.split()]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(words, env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_running_out_of_memory_is_an_error_with_advice(run, monkeypatch):
    monkeypatch.setattr("theory.bounds.summary.summarise", lambda *flags: np.empty(2**62, np.uint8))
    status, out, err = run(f"bounds {CONSTANTS}")
    assert (status, out, err) == (2, "", "Error: this does not fit in memory. Use less data, or fewer --jobs.\n")


def test_bounds_gives_K_and_the_papers_U_or_says_why_there_is_no_K(run):
    status, out, _ = run(f"bounds {CONSTANTS} --json")
    K = json.loads(out)["K"]
    assert (status, json.loads(out)["k_lower"]) == (0, 23)
    assert 100 < K < 19_510 / 7  # a union bound gives 19,510
    status, out, _ = run(f"bounds {CONSTANTS} --at 1000 --sigma 1 --subgradient-bound 2 --direction-bound 3 --json")
    G = 1 + 5 / 1.7
    c = 11.56
    assert json.loads(out)["paper"]["U"] == pytest.approx(G * np.sqrt((2 * c + 1) / 16 / 1002 * np.log(2e8)))
    assert f"{K:,}" in run(f"bounds {CONSTANTS}")[1]
    assert "No sharp K: Assumption 3.7" in run(f"bounds {CONSTANTS} --dual-margin 0")[1]


def test_bounds_takes_the_methods_step_and_c_and_several_iterations(run):
    known = {"mu": 1, "lipschitz": 1.7, "noise": 1, "noise_lipschitz": 0.2, "distance": 1.41421356}
    constants = theory.Constants(**known, dual_margin=0.1, primal_margin=1)
    for flags, method in ("--step 0.5", spstorm.SPStorm(0.5)), ("--step 0.5 --c 3", spstorm.SPStorm(0.5, c=3)):
        found = json.loads(run(f"bounds {CONSTANTS} {flags} --at 10 --at 500 --json")[1])
        expected = theory.Bounds(constants, method, batch_size=16)
        assert (found["K"], found["U"]) == (expected.K, expected.U(500))
        assert [point["U"] for point in found["points"]] == expected.U([10, 500]).tolist()


@pytest.mark.parametrize(
    "extreme",
    ["--mu 1e-9", "--dual-margin 1e-30", "--noise-lipschitz 1e20", "--noise 0 --distance 0", f"--at {10**30}"],
)
def test_bounds_answers_at_the_extremes(run, extreme):
    status, out, _ = run(f"bounds {CONSTANTS} {extreme} --sigma 1 --subgradient-bound 2 --direction-bound 3 --json")
    assert status == 0
    assert json.loads(out)["K"] or json.loads(out)["why_no_K"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        (f"bounds {CONSTANTS} --mu 0", "--mu"),
        (f"bounds {CONSTANTS} --mu 2", "--lipschitz must be at least --mu"),
        (f"bounds {CONSTANTS} --noise nan", "--noise"),
        (f"bounds {CONSTANTS} --zeta 2", "--zeta"),
        (f"bounds {CONSTANTS} --theta 1", "--theta"),
        (f"bounds {CONSTANTS} --eta 0.7", "--eta"),
        (f"bounds {CONSTANTS} --sigma 1", "all three"),
        ("verify --claim thm-9", "The claims are: thm-3.4"),
        ("verify --baseline absent.json", "Cannot read absent.json"),
        ("verify --baseline cut.json", "not whole JSON"),
        ("verify --baseline bare.json", "missing required field `seed`"),
        ("verify --baseline newer.json", "newer spstorm"),
        ("verify --baseline results.json --out .", "overwrite its own baseline"),
        ("verify --accept --quick --baseline bare.json", "--accept"),
        ("verify --out cut.json/report", "Cannot write"),
        ("verify --method storm.py", "FILE.py:NAME"),
        ("verify --method absent.py:storm", "not a file"),
        ("replay bare.json", "missing required field `claim`"),
        ("replay odd.json", "do not fit prox"),
        ("inspect absent", "absent"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(run, line, named):
    files = {
        "cut": '{"form',
        "bare": '{"format": 1}',
        "newer": '{"format": 99}',
        "odd": '{"format": 1, "claim": "prox", "inputs": {}}',
    }
    for name, text in files.items():
        Path(f"{name}.json").write_text(text)
    status, out, errors = run(line)
    assert (status, out) == (2, "")
    assert named in errors


@pytest.mark.slow
def test_the_example_passes_and_fails_without_its_correction(run):
    Path("right.py").write_text(EXAMPLE + "\nprint('a stray print')")
    Path("wrong.py").write_text(EXAMPLE.replace(" + (1 - beta) * (d - gradient(previous))", ""))
    status, out, _ = run("verify --quick --method right.py:storm --json")
    assert (status, json.loads(out)["method"]) == (0, "right.py:storm")
    status, out, _ = run("verify --quick --method wrong.py:storm --claim thm-3.9-sharp")
    assert status == 1
    assert "FAILED: thm-3.9-sharp" in out
    assert "Replay: spstorm-theory verify --seed 0 --quick --method wrong.py:storm --claim thm-3.9-sharp" in out
    assert ElementTree.parse("reports/latest/junit.xml").find(".//testcase[@name='thm-3.9-sharp']/failure") is not None


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("import itertools", "import no_such_module", "does not import at line {} of mine.py: ModuleNotFoundError"),
        ("def storm(", "def storm((", "of mine.py: SyntaxError"),
        ("def storm(", "def other(", "defines no function storm"),
        ("yield x, d, y", "return x, d, y", "must be a generator"),
        ("yield x, d, y", "yield x, d", "three arrays"),
        ("itertools.count(1)", "range(1, 4)", "three arrays at k = 4"),
        ("yield x, d, y", "yield x, d[0], y", "d of shape (8,)"),
        ("yield x, d, y", "yield x, d, y * float('nan')", "NaN or infinity in y at k = 1"),
        ("v = gradient(x)", "v = gradient(z)", "storm failed at line {} of mine.py: NameError"),
    ],
)
def test_a_broken_method_gets_a_clear_message(run, old, new, named):
    Path("mine.py").write_text(EXAMPLE.replace(old, new))
    status, _, errors = run("verify --quick --method mine.py:storm")
    edited_line = EXAMPLE.partition(old)[0].count("\n") + 1
    assert status == 2
    assert named.format(edited_line) in errors


@pytest.mark.slow
def test_fail_fast_stops_at_the_first_refutation_and_says_so(run):
    Path("wrong.py").write_text(EXAMPLE.replace(" + (1 - beta) * (d - gradient(previous))", ""))
    status, out, errors = run("verify --fail-fast --method wrong.py:storm --json")
    found = json.loads(out)
    assert (status, len(found["cases"]), errors.count(" is refuted: ")) == (1, 1, 1)
    assert {claim["verdict"] for claim in found["claims"]} == {"refuted"}
    assert any("stopped at its first failure" in notice for notice in found["notices"])


@pytest.mark.slow
def test_a_method_that_turns_to_nan_later_fails_and_says_when(run):
    Path("mine.py").write_text(EXAMPLE.replace("v = gradient(x)", "v = gradient(x) * (float('nan') if k == 99 else 1)"))
    status, out, _ = run("verify --quick --method mine.py:storm --claim rate-error --claim thm-3.6-sharp")
    assert status == 1
    assert "24 gave NaN or infinity, from k = 99" in out


@pytest.mark.slow
def test_a_failure_is_saved_and_replays_until_it_is_mended(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(spstorm.GroupL1, "dual", lambda penalty, z, step: -np.array(z) / step)
        status, out, _ = run("verify --quick --claim prox-dual")
        (line,) = (
            line.removeprefix("Replay: spstorm-theory ") for line in out.splitlines() if line.startswith("Replay")
        )
        assert (status, run(line)[0]) == (1, 1)
    assert run(line)[0] == 0
    assert len(json.loads(Path(line.split()[1]).read_text())["inputs"]["inputs"]["z"]) == 1


@pytest.mark.parametrize("path", sorted(ROOT.glob("reports/baseline/counterexamples/*")), ids=lambda path: path.stem)
def test_the_stored_counterexamples_to_the_paper_replay(run, path):
    status, out, _ = run(f"replay {path} --json")
    assert (status, json.loads(out)["verdict"]) == (1, "refuted")


@pytest.mark.slow
def test_a_check_that_crashes_fails_even_a_quick_run(run, monkeypatch):
    monkeypatch.setattr(spstorm, "solve", lambda *args, **options: 1 / 0)
    for claim in ("lem-a.5", "thm-3.4"):
        status, out, _ = run(f"verify --quick --claim {claim}")
        assert status == 1
        assert "ZeroDivisionError" in out


@pytest.mark.slow
def test_accept_rewrites_the_baseline_only_after_a_clean_run(run, monkeypatch):
    """The run is real, but the suite is cut down to one claim and no mutation tests, so that it is quick."""
    monkeypatch.setattr("theory.suite.verify.CLAIMS", {"prox-moreau": CLAIMS["prox-moreau"]})
    no_mutation_tests = SimpleNamespace(tasks=[], added_to=lambda results: results)
    monkeypatch.setattr("theory.suite.verify.MutationTests", lambda budget: no_mutation_tests)
    kept = Path("kept/results.json")
    all_cases()  # now, since a replaced prox would be taken for a user's own, and be used to find their solutions

    def accept_with_a_broken_prox():
        with monkeypatch.context() as patch:
            patch.setattr(spstorm.GroupL1, "prox", lambda *arguments: 1 / 0)
            return run(f"verify --accept --baseline {kept}")[0]

    assert accept_with_a_broken_prox() == 1
    assert not kept.exists()

    assert run(f"verify --accept --baseline {kept} --seed 77")[0] == 0
    stored = read_results(kept)
    assert stored == read_results(Path("reports/latest/results.json"))
    assert (stored.seed, [each.verdict for each in stored.claims]) == (77, ["supported"])

    assert accept_with_a_broken_prox() == 1
    assert read_results(kept) == stored

    assert run(f"verify --accept --baseline {kept} --seed 78")[0] == 0
    assert read_results(kept).seed == 78


def verify_in(folder, *options, program=("-m", "theory")):
    """Run a quick `verify` in a new process, on any copy of the code in `folder`. Return its status and results."""
    command = [sys.executable, *program, "verify", "--quick", "--json", *options]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True
    )
    return done.returncode, json.loads(done.stdout)


@pytest.mark.slow
def test_the_results_do_not_depend_on_the_number_of_workers(tmp_path):
    one, two = (
        verify_in(tmp_path, "--claim", "lem-a.[13]", "--claim", "rate-error", "--jobs", jobs)[1] for jobs in "12"
    )
    for claim in one["claims"] + two["claims"]:
        del claim["seconds"]
    assert (one["claims"], one["cases"]) == (two["claims"], two["cases"])


# This is the command line with one case alone, so that there is one kernel to compile.
ON_ONE_CASE = """
from theory import _cli
from theory.suite import cases

cases.all_cases = lambda: {"quiet": cases.planted_cases()["quiet"]}
_cli.main()
"""


@pytest.mark.slow
def test_an_edit_to_the_shipped_kernel_is_caught_and_named(tmp_path):
    """The same copy is edited again and again, so this also shows that no stale compiled code is run."""
    for package in ("spstorm", "theory"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for file, old, new, broken in [
        ("_storm.py", "", "", False),
        ("_state.py", "out[column] *= factor", "out[column] *= 0.9 * factor", True),  # a helper, in another file
        ("_storm.py", "keep = 0.0 if k == 1 else 1.0 - beta", "keep = 0.0", True),  # d_k = v_k
        ("_storm.py", "x, previous, -keep)", "x, x, -keep)", True),  # no u_k: plain momentum
    ]:
        path = tmp_path / "spstorm" / file
        source = path.read_text()
        assert old in source
        path.write_text(source.replace(old, new))
        status, results = verify_in(tmp_path, "--claim", "cor-3.5-sharp", "--jobs", "1", program=("-c", ON_ONE_CASE))
        path.write_text(source)
        failed = [failure.split()[0] for failure in results["failures"]]
        assert (status, failed) == ((1, ["cor-3.5-sharp"]) if broken else (0, []))


@pytest.mark.slow
def test_inspect_gives_the_K_that_verify_uses(run):
    dump_svmlight_file(*breast_cancer_data(), "cancer.svm", zero_based=False)
    Path("groups.txt").write_text("\n".join(str(feature % 10) for feature in range(30)))
    line = "inspect cancer.svm --ridge 0.5 --groups groups.txt --ratio 0.5"
    found = json.loads(run(f"{line} --json")[1])
    assert (found["K"], found["active_groups"], found["k_lower"]) == (all_cases()["breast-cancer"].bounds.K, 7, 12)
    assert all(0 < time < 1000 for time in found["observed"]["identification_times"])
    assert f"The theory applies: from iteration {found['K']:,} on" in run(line)[1]
    assert "out of reach" in run("inspect cancer.svm --ridge 1e-5 --runs 0")[1]
    assert "not strongly convex" in run("inspect cancer.svm")[1]


@pytest.mark.slow
def test_inspect_names_a_nearly_degenerate_group(run):
    Path("tiny.svm").write_text("3 1:1\n1.499 2:1\n0.2 3:1\n")
    found = json.loads(run("inspect tiny.svm --ratio 0.5 --runs 0 --json")[1])
    assert [(each["group"], each["state"]) for each in found["nearly_degenerate"]] == [("2", "zero")]
    assert (found["mu"], found["dual_margin"]) == pytest.approx((1 / 3, 0.001 / 3))


@pytest.mark.slow
def test_inspect_says_that_a9a_is_not_strongly_convex(run, data_dir):
    status, out, _ = run(f"inspect {data_dir / 'a9a'} --runs 1")
    assert status == 0
    assert "without a ridge this problem is not strongly convex" in out
