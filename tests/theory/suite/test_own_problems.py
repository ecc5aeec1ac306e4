"""These tests run `verify --problem` and `check` on a user's data, stream, loss and penalty."""

import json
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import spstorm
import theory

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"
PARTS = ["loss-*", "penalty-*", "stream-gradient", "stated-constants"]
STREAM = """import numpy as np
import spstorm, theory

centre, curvatures = np.array([2.0, 0.0, 0.3, 0.0]), np.array([1, 1.2, 1.5, 1.8])


def draw(rng, batch_size):
    noise, tilt = rng.uniform(-0.5, 0.5, (batch_size, 4)).mean(axis=0), rng.uniform(-0.2, 0.2, batch_size).mean()
    return lambda x: curvatures * (x - centre) + noise + tilt * x


penalty, stream = spstorm.GroupL1([0, 0, 1, 1], 0.6), spstorm.Stream(draw, 4)
constants = dict(mu=1, lipschitz=2, noise=1.3, noise_lipschitz=0.2)
problem = theory.Problem(stream, penalty, gradient=lambda x: curvatures * (x - centre), **constants)
"""


def loaded(tmp_path, source, old="", new=""):
    """Write a user's file with the mistake `new` in the place of `old`, and return the problem that it defines."""
    assert old in source
    (tmp_path / "mine.py").write_text(source.replace(old, new))
    return runpy.run_path(str(tmp_path / "mine.py"))["problem"]


def refuted(report):
    return {id for id, verdict in report.verdicts.items() if verdict == "refuted"}


def verdicts(out):
    return {each["id"]: each["verdict"] for each in json.loads(out)["claims"]}


def test_a_stream_with_true_constants_passes_and_one_that_understates_its_noise_is_named(run):
    Path("mine.py").write_text(STREAM)
    status, out, _ = run("verify --problem mine.py:problem --batch-size 64 --iterations 60 --json")
    found = verdicts(out)
    assert (status, found["stated-constants"], found["cor-3.5-sharp"]) == (0, "supported", "supported")
    Path("mine.py").write_text(STREAM.replace("noise=1.3", "noise=0.13"))
    status, out, _ = run("verify --problem mine.py:problem --json")
    assert (status, verdicts(out)["cor-3.5-sharp"]) == (1, "not-applicable")
    (failure,) = json.loads(out)["failures"]
    assert "noise = 0.13 is too small" in failure


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("mu=1,", "mu=1.05,", "mu = 1.05 is too large"),
        ("lipschitz=2,", "lipschitz=1.9,", ": lipschitz = 1.9 is too small"),
        ("noise_lipschitz=0.2", "noise_lipschitz=0.15", "noise_lipschitz = 0.15 is too small"),
        ("noise=1.3", "subgaussian=0.2", "subgaussian = 0.2 is too small"),
        ("(x - centre), **", "(x - centre) + 0.02, **", "away from the mean of the samples"),
        ("(batch_size, 4)", "(1, 4)", "ignores batch_size"),
    ],
)
def test_each_false_statement_about_a_stream_is_named(tmp_path, old, new, named):
    report = theory.check(loaded(tmp_path, STREAM, old, new), claims=PARTS)
    assert named in "".join(report.failures)


@pytest.mark.parametrize("name", ["huber", "sparse_group"])
def test_the_examples_agree_with_cvxpy_and_pass(name):
    path = EXAMPLES / f"{name}.py"
    problem = runpy.run_path(str(path))["problem"]
    loss = problem.loss
    penalty = problem.penalty
    x = cp.Variable(6)
    if name == "huber":
        costs = cp.huber(loss.X @ x - loss.y)
        regulariser = penalty.lambdas @ cp.norm(cp.reshape(x, (3, 2), "C"), axis=1)
    else:
        costs = (loss.X @ x - loss.y) ** 2
        regulariser = penalty.expression(x)
    cp.Problem(cp.Minimize(cp.mean(costs) / 2 + loss.ridge * cp.sum_squares(x) + regulariser)).solve(cp.CLARABEL)
    np.testing.assert_allclose(problem.solution, x.value, atol=1e-4)
    run = spstorm.solve(loss, penalty, iterations=1000)
    np.testing.assert_allclose(run.x, x.value, atol=5e-3)
    assert 0 < len(run.support) < 3
    definition = path.read_text().split('"""\n', 2)[2].split("if __name__")[0]  # what a user has to write
    assert len(definition.strip().splitlines()) < 35

    report = theory.check(problem, batch_size=16, iterations=40)
    own = ["loss-gradient", "stated-constants"] if name == "huber" else ["penalty-prox", "penalty-cvxpy"]
    assert report.passed
    assert {report.verdicts[id] for id in (*own, "cor-3.5-adaptive", "no-worse", "algorithm-1")} == {"supported"}
    assert ("need a partition" in repr(report)) == (name == "sparse_group")


@pytest.mark.parametrize(
    ("name", "old", "new", "claims"),
    [
        ("huber", "-1, 1)", "-2, 2)", {"loss-gradient"}),
        ("huber", "+ 2 * self.ridge * x\n", "+ 2.01 * self.ridge * x\n", {"loss-gradient"}),
        ("huber", "/ len(y)", "/ self.n_samples", {"loss-gradient"}),
        ("huber", "self.X[rows], self.y[rows]", "self.X[np.unique(rows)], self.y[np.unique(rows)]", {"loss-gradient"}),
        ("huber", "mu=1,", "mu=1.5,", {"stated-constants"}),
        ("sparse_group", "step * self.l1", "self.l1", {"penalty-prox", "penalty-cvxpy"}),
        ("sparse_group", "step * self.l1", "1.01 * step * self.l1", {"penalty-prox"}),
        (
            "sparse_group",
            "np.maximum(np.abs(z) - step * self.l1, 0)",
            "abs(z) * (abs(z) > step)",
            {"penalty-nonexpansive"},
        ),
        ("sparse_group", "return self.groups.prox(", "return np.nan * self.groups.prox(", {"penalty-prox"}),
        ("sparse_group", "return self.groups.prox(", "return z + 0 * self.groups.prox(", {"penalty-prox"}),
        ("sparse_group", "weight - left_by_l1", "1.1 * weight - left_by_l1", {"penalty-margin"}),
        ("sparse_group", "cp.norm1(x)", "cp.norm2(x)", {"penalty-cvxpy"}),
    ],
)
def test_a_mistake_in_an_example_is_refuted_by_name_and_no_theorem_is_blamed(tmp_path, name, old, new, claims):
    found = refuted(theory.check(loaded(tmp_path, (EXAMPLES / f"{name}.py").read_text(), old, new)))
    assert claims <= found
    assert not any(id.startswith(("thm", "cor", "step")) for id in found)


def test_data_with_a_ridge_is_held_to_the_bounds(run, data_dir):
    status, out, _ = run(f"verify --problem {data_dir / 'housing_scale'} --ridge 0.5 --json")
    found = verdicts(out)
    assert (status, found["cor-3.5-adaptive"], found["thm-3.9-sharp"]) == (0, "supported", "inconclusive")
    assert "forecast" in next(each["summary"] for each in json.loads(out)["claims"] if each["id"] == "thm-3.9-sharp")


def test_data_without_a_ridge_is_told_once_why_the_theorems_do_not_apply(run, data_dir):
    status, out, _ = run(f"verify --quick --problem {data_dir / 'a9a'} --iterations 200")
    assert (status, out.count("not strongly convex"), "10 claims are not applicable" in out) == (0, 1, True)


@pytest.mark.parametrize(
    ("line", "old", "new", "named"),
    [
        ("--problem mine.py:stream", "", "", "stream, at line 12 of mine.py, is a Stream and no Problem"),
        ("--problem mine.py", "", "", "FILE.py:NAME"),
        ("--problem mine.py:problem --ridge 1", "", "", "--ridge is for a data file"),
        ("--step 0.5", "", "", "Give --problem"),
        ("--problem mine.py:problem", ", **constants", "", "Give --step"),
        ("--problem mine.py:problem", "+ noise +", "+ nois +", "at line 9 of mine.py: NameError"),
        ("--problem mine.py:problem", "lipschitz=2", "lipschitz=0.5", "at line 14 of mine.py: InputError: lipschitz"),
    ],
)
def test_a_wrong_call_or_file_is_named(run, line, old, new, named):
    Path("mine.py").write_text(STREAM.replace(old, new))
    status, out, errors = run(f"verify {line}")
    assert (status, out) == (2, "")
    assert named in errors
