"""This script writes the folder of a release afresh: its manual, its flags, and what its suite stored.

Check out the release, install it, and run `python tests/release/suite_files.py COMMIT CHECKOUT` with that Python.
"""

import gzip
import json
import pickle
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

import spstorm
import theory

FIRST_RELEASE = "33c0c1f"
# A counterexample names its conjecture by an absolute path. This stands in for the folder in which it was made.
USERS_FOLDER = "/users-folder"


def write_compressed(path, content):
    path.write_bytes(gzip.compress(content, mtime=0))


def as_one_script(blocks):
    """Join the blocks of a page. One that the reader saves as a file then runs in place, so its import is dropped."""
    script = "\n\n".join(blocks)
    for module in re.findall(r"^# (\w+)\.py$", script, re.MULTILINE):
        script = re.sub(rf"^from {module} import .*\n", "", script, flags=re.MULTILINE)
    return script


def copy_committed_files(checkout, folder):
    """Copy the release's baseline and counterexamples, and the Python blocks of each page of its manual."""
    baseline = checkout / "reports" / "baseline"
    write_compressed(folder / "baseline.json.gz", (baseline / "results.json").read_bytes())
    shutil.copytree(baseline / "counterexamples", folder / "counterexamples", dirs_exist_ok=True)
    (folder / "manual").mkdir(exist_ok=True)
    for page in [checkout / "README.md", *checkout.glob("docs/**/*.md")]:
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
        if blocks:
            (folder / "manual" / f"{page.stem}.txt").write_text(as_one_script(blocks), "utf-8")


def record_flags(folder):
    """Write each command of both programs with its arguments and flags, one to a line."""
    import typer  # the releases depend on it

    lines = []
    for program in ("spstorm", "spstorm-theory"):
        (script,) = entry_points(group="console_scripts", name=program)
        app = sys.modules[script.load().__module__].app
        group = typer.main.get_command(app) if isinstance(app, typer.Typer) else app
        for name, command in group.commands.items():
            for parameter in command.params:
                lines.append(json.dumps({"command": f"{program} {name}", **describe(parameter)}, default=str))
    (folder / "flags.jsonl").write_text("\n".join(lines) + "\n")


def describe(parameter):
    """Return the properties of an argument or option, without those that are false or absent."""
    is_option = parameter.param_type_name == "option"
    is_switch = is_option and parameter.is_flag
    has_default = isinstance(parameter.default, int | float | str | Path) and not is_switch
    properties = {
        "flags": parameter.opts + parameter.secondary_opts if is_option else None,
        "switch": is_switch,
        "required": parameter.required,
        "repeats": parameter.multiple or parameter.nargs == -1,
        "default": parameter.default if has_default else None,
        "min": getattr(parameter, "min", None),
        "max": getattr(parameter, "max", None),
    }
    return {key: value for key, value in properties.items() if value is not None and value is not False}


def store_runs(checkout, folder):
    """Store a failed run of `verify`, a comparison with its table, and a counterexample to a conjecture."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        shutil.copy(folder / "mine.py", scratch)
        shutil.copy(checkout / "reports" / "baseline" / "results.json", scratch / "baseline.json")

        def written(file):
            return (scratch / "out" / file).read_bytes().replace(bytes(scratch), USERS_FOLDER.encode())

        def run(line, status):
            done = subprocess.run([sys.executable, "-m", "theory", *line.split(), "--jobs", "1"], cwd=scratch)
            assert done.returncode == status
            return written("results.json")

        wrong = "--method mine.py:without_correction --claim cor-3.5-sharp --claim law-*"
        failed = run(f"verify --quick {wrong} --baseline baseline.json --out out", status=1)
        write_compressed(folder / "failed.json.gz", failed)
        comparison = run("compare spstorm saga rda --runs 6 --out out", status=0)
        write_compressed(folder / "comparison.json.gz", comparison)
        subprocess.run([sys.executable, "-m", "theory", "report", "out"], cwd=scratch, check=True)
        (folder / "comparison.csv").write_bytes(written("tables/comparison.csv"))
        search = run("verify --quick --conjecture mine.py:tiny_error --out out", status=1)
        write_compressed(folder / "search.json.gz", search)
        (folder / "conjecture_counterexample.json").write_bytes(written("counterexamples/tiny-error.json"))


def behaviour(report):
    """Return what a user can read from a report of `theory.check`."""
    return {"passed": report.passed, "verdicts": report.verdicts, "failures": report.failures, "repr": repr(report)}


def pickle_reports(folder):
    """Pickle a report that passed and one that failed, and write down what each says and saves."""
    mine = runpy.run_path(str(folder / "mine.py"))
    problem = theory.planted(features=8, dual_margin=0.1)
    method = spstorm.SPStorm(0.5)
    reports = {
        # With c > 1 the report also holds the bounds in the paper's form.
        "passed": theory.check(theory.planted(), spstorm.SPStorm(0.35, c=12), batch_size=16, iterations=2000),
        "failed": theory.check(
            problem,
            mine["without_correction"],
            schedule=method,
            batch_size=16,
            claims=["cor-3.5-sharp", "thm-3.9-sharp", mine["tiny_error"]],
            quick=True,
        ),
    }
    (folder / "reports").mkdir(exist_ok=True)
    for name, report in reports.items():
        write_compressed(folder / "reports" / f"{name}.pickle.gz", pickle.dumps(report))
        with tempfile.TemporaryDirectory() as scratch:
            saved = report.save(scratch).with_name("results.json")
            write_compressed(folder / "reports" / f"{name}.json.gz", saved.read_bytes())
    expected = {name: behaviour(report) for name, report in reports.items()}
    (folder / "reports" / "behaviour.json").write_text(json.dumps(expected, indent=1) + "\n")


def main(commit, checkout):
    folder = Path(__file__).with_name(commit)
    copy_committed_files(checkout, folder)
    record_flags(folder)
    if commit != FIRST_RELEASE:  # it had no `compare`, conjectures or `theory.check`, and only examples/storm.py
        (folder / "examples").mkdir(exist_ok=True)
        for example in checkout.glob("examples/*.py"):
            shutil.copy(example, folder / "examples")
        store_runs(checkout, folder)
        pickle_reports(folder)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
