"""`check` works where researchers do: in a notebook, in their own tests, and beside their own files."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
CELLS = [
    *((EXAMPLES / f"{name}.py").read_text().split("if __name__")[0] for name in ("storm", "huber", "sparse_group")),
    """
both = theory.Problem(Huber(X, X @ [6, -4, 0, 0, 0, 0], 0.5), problem.penalty, mu=1, lipschitz=3)
report = theory.check(both, batch_size=16, iterations=30, quick=True, jobs=2)
assert report.passed
assert report.verdicts["loss-gradient"] == report.verdicts["penalty-prox"] == "supported"
""",
    """
@theory.conjecture("root-k", probability=0.9)
def root_k(run):
    return run.error <= 3 / np.sqrt(run.k)

@theory.conjecture("one-over-k")
def one_over_k(run):
    "<script>Too good</script> to be true."
    return run.error <= 1 / run.k

assert theory.check(claims=[one_over_k], iterations=100, quick=True).verdicts == {"one-over-k": "refuted"}
report = theory.check(theory.planted(), storm, batch_size=16, iterations=100, claims=[root_k, one_over_k], jobs=2)
assert report.verdicts == {"root-k": "supported", "one-over-k": "refuted"}
report
""",
    f"""
import json, subprocess, sys
line = "-m theory compare spstorm pstorm --runs 6 --iterations 30 --jobs 1 --json --problem"
done = subprocess.run([sys.executable, *line.split(), {f"{EXAMPLES / 'huber.py'}:problem"!r}], capture_output=True)
assert [row["method"] for row in json.loads(done.stdout)["rows"]] == ["spstorm", "pstorm"], done.stderr
""",
]


def test_a_notebook_checks_what_its_cells_define_and_shows_the_report(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    page = notebook.cells[-2].outputs[-1].data["text/html"]
    assert all(part in page for part in ("<table", "one-over-k", "refuted"))
    assert "<svg" in page or "<img" in page
    assert "<script" not in page


def test_a_users_failing_test_prints_the_claim_the_k_and_the_seed(tmp_path):
    (tmp_path / "test_mine.py").write_text("""
import theory

def test_it():
    too_soon = theory.conjecture("too-soon")(lambda run: (run.k < 7) | (run.error < 1e-9))
    assert theory.check(theory.planted(), iterations=20, claims=[too_soon], seed=41, quick=True).passed
""")
    done = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert all(part in done.stdout for part in ("too-soon: refuted", "at k = 7", "seed 41"))


def test_a_users_own_theory_py_hides_nothing_and_their_other_files_can_be_imported(tmp_path):
    (tmp_path / "theory.py").write_text("raise SystemExit('my notes were imported')")
    (tmp_path / "neighbour.py").write_text((EXAMPLES / "storm.py").read_text())
    (tmp_path / "mine.py").write_text("from neighbour import storm\nimport theory\nproblem = theory.planted()")
    line = "verify --quick --jobs 2 --method mine.py:storm --problem mine.py:problem --iterations 30"
    program = Path(sys.executable).with_name("spstorm-theory")
    done = subprocess.run([program, *line.split()], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
