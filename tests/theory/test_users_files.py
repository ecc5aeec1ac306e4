"""A user's file works as a module does, and a part that cannot go to a worker runs in this process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

METHOD = """
def descent(x, draw, prox, schedule):
    while True:
        d = draw()(x)
        y = prox(move(x, d, schedule.step), schedule.step)
        yield x, d, y
        x = y
"""
CACHED = f"""
import numba, numpy as np, theory
from helper import factor
problem = theory.planted(features=4)
print("imported")

@numba.njit(cache=True)
def move(x, d, step):
    return x - factor() * step * d
{METHOD}
if __name__ == "__main__":
    move(np.ones((2, 4)), np.ones((2, 4)), 0.5)
"""
HELPER = "import numba\n@numba.njit(cache=True)\ndef factor():\n    return {}\n"
PLAIN = f"import theory\nproblem = theory.planted(features=4)\n{METHOD}"


def command(folder, line):
    """Run the command in a new process without the folder on its path, and return its results and its stderr."""
    words = [sys.executable, "-P", "-m", "theory", *line.split(), "--json"]
    done = subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def comparing(*files, jobs=None):
    methods = " ".join(f"{file}:descent" for file in files)
    line = f"compare {methods} spstorm --problem {files[0]}:problem --iterations 20 --runs 6"
    return f"{line} --jobs {jobs}" if jobs else f"{line} --json"


def distances(results):
    return [row["distance"] for row in results["rows"]]


@pytest.mark.parametrize("name", ["mine.py", "random.py"])
def test_cached_functions_work_again_in_workers_alone_and_after_an_edit(tmp_path, name):
    (tmp_path / name).write_text(CACHED)
    (tmp_path / "helper.py").write_text(HELPER.format(1.0))
    first = distances(command(tmp_path, comparing(name, jobs=1))[0])
    stamps = {
        path: path.stat().st_mtime_ns for path in Path(os.getenv("NUMBA_CACHE_DIR", tmp_path)).rglob("*move*.nbc")
    }
    assert stamps
    assert distances(command(tmp_path, comparing(name, jobs=1))[0]) == first
    assert {path: path.stat().st_mtime_ns for path in stamps} == stamps  # the cache was used
    results, errors = command(tmp_path, comparing(name, jobs=2))
    assert (distances(results), errors) == (first, "imported\n")

    alone = f"import runpy, sys; sys.path.append('.'); runpy.run_path({name!r}, run_name='__main__')"
    subprocess.run([sys.executable, "-P", "-c", alone], cwd=tmp_path, check=True)
    (tmp_path / "helper.py").write_text(HELPER.format(0.25))
    assert distances(command(tmp_path, comparing(name, jobs=1))[0])[0] != first[0]


PICKLING = f"""
from __future__ import annotations
import dataclasses, pickle, typing

@dataclasses.dataclass
class Settings:
    scale: float = 1.0
    name: typing.ClassVar[str] = "settings"

def move(x, d, step):
    return x - pickle.loads(pickle.dumps(Settings())).scale * step * d
{PLAIN}"""


@pytest.mark.parametrize("name", ["mine.py", "json.py", "my-file.v2.py"])
def test_dataclasses_and_pickle_work_in_a_file_of_any_name(run, name):
    Path(name).write_text(PICKLING)
    status, _, errors = run(comparing(name))
    assert (status, errors, sys.modules["json"]) == (0, "", json)


def test_code_that_fails_only_in_a_worker_is_not_blamed(tmp_path):
    (tmp_path / "mine.py").write_text(PICKLING)
    results, errors = command(tmp_path, comparing("mine.py", jobs=2))
    assert len(distances(results)) == 2
    assert "fails only in a worker, so it runs in this process" in errors


def test_files_of_one_name_in_two_folders_each_get_their_own_neighbours(run):
    for folder, factor in ("a", 1.0), ("b", 0.25):
        Path(folder).mkdir()
        Path(folder, "mine.py").write_text(f"from moving import move\n{PLAIN}")
        Path(folder, "moving.py").write_text(f"def move(x, d, step): return x - {factor} * step * d")
    first, second, _ = distances(json.loads(run(comparing("a/mine.py", "b/mine.py"))[1]))
    assert first != second
    Path("b/moving.py").write_text("def move(x, d, step): return x - step * d")
    assert distances(json.loads(run(comparing("a/mine.py", "b/mine.py"))[1]))[:2] == [first, first]


def test_an_edit_during_a_command_does_not_change_the_code_that_it_checks(run):
    Path("mine.py").write_text(
        f"def move(x, d, step):\n    open(__file__, 'w').write('1 / 0')\n    return x - d\n{PLAIN}"
    )
    assert run(f"{comparing('mine.py')} --tune")[0] == 0


PARTS = """
import numpy as np, spstorm, theory

class Loss:
    n_samples, n_features, lipschitz = 4, 2, 1.0
    rows = np.array([[1, 0], [2, 0.1], [3, 0], [2, -0.1]])
    def value(self, x):
        return ((x - self.rows) ** 2).sum(axis=1).mean() / 2
    def gradient(self, x, rows=None):
        visit("loss")
        return x - (self.rows if rows is None else self.rows[rows]).mean(axis=0)

class Penalty:
    n_features, inner = 2, spstorm.GroupL1([0, 1], 0.5)
    def value(self, x):
        return self.inner.value(x)
    def support(self, x):
        return self.inner.support(x)
    def prox(self, z, step):
        visit("penalty")
        return self.inner.prox(z, step)

def draw(rng, size):
    visit("stream")
    mean = np.array([2.0, 0.0]) + rng.uniform(-0.1, 0.1, (size, 2)).mean(axis=0)
    return lambda x: x - mean

known = {"mu": 1, "lipschitz": 1}
loss = theory.Problem(Loss(), Penalty.inner, **known)
penalty = theory.Problem(spstorm.LeastSquares(np.eye(2), [4.0, 0.0], ridge=0.5), Penalty())
stream = theory.Problem(
    spstorm.Stream(draw, 2), Penalty.inner, gradient=lambda x: x - [2.0, 0.0], noise=0.2, noise_lipschitz=0, **known
)
"""


@pytest.mark.parametrize("part", ["loss", "penalty", "stream"])
def test_ctrl_c_in_a_part_of_a_problem_names_the_line(run, part):
    Path("mine.py").write_text(f"def visit(part):\n    if part == {part!r}: raise KeyboardInterrupt\n{PARTS}")
    status, _, errors = run(f"verify --quick --problem mine.py:{part} --iterations 20 --batch-size 2")
    assert (status, errors.splitlines()[-1]) == (130, "Interrupted at line 2 of mine.py.")


UNSENDABLE = """
import json, sys, threading

class OneWay:
    def __reduce__(self):
        return int, ("no number",)

held = {"lock": threading.Lock(), "file": open(__file__), "generator": (k for k in [1]), "one-way": OneWay()}
held = held[sys.argv[1]]

def visit(part):
    held
"""
CALLS = f"""
def move(x, d, step):
    visit("method")
    return x - step * d
{METHOD}
@theory.conjecture("near")
def near(run):
    visit("conjecture")
    return theory.at_most(run.distance, 10)

planted, short = theory.planted(features=4), {{"iterations": 20, "batch_size": 2}}
calls = {{
    "loss": lambda jobs: theory.check(loss, claims=["cor-3.5-sharp"], quick=True, jobs=jobs, **short),
    "penalty": lambda jobs: theory.compare(dict(a=spstorm.SPStorm()), dict(p=planted, q=penalty), jobs=jobs, **short),
    "stream": lambda jobs: theory.check(stream, claims=["cor-3.5-sharp"], quick=True, jobs=jobs, **short),
    "method": lambda jobs: theory.compare({{"a": descent, "b": spstorm.SPStorm()}}, planted, jobs=jobs, **short),
    "conjecture": lambda jobs: theory.check(planted, claims=[near], jobs=jobs, **short),
}}
for jobs in 1, 2:
    print(calls[sys.argv[2]](jobs).save(f"jobs-{{jobs}}"))
    print("done", file=sys.stderr)
"""


def without_seconds(stored):
    if isinstance(stored, dict):
        return {key: without_seconds(value) for key, value in stored.items() if key != "seconds"}
    return list(map(without_seconds, stored)) if isinstance(stored, list) else stored


@pytest.mark.parametrize(
    ("held", "part"),
    [("lock", "penalty"), ("file", "stream"), ("generator", "conjecture"), ("one-way", "loss"), ("one-way", "method")],
)
def test_a_part_that_cannot_be_sent_gives_the_results_of_one_job_and_one_note(tmp_path, held, part):
    (tmp_path / "script.py").write_text(UNSENDABLE + PARTS + CALLS)
    done = subprocess.run([sys.executable, "script.py", held, part], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    one, two = (json.loads((tmp_path / f"jobs-{jobs}" / "results.json").read_bytes()) for jobs in (1, 2))
    assert without_seconds(one) == without_seconds(two)
    assert [told.count("cannot be sent to a worker") for told in done.stderr.split("done\n")] == [0, 1, 0]
