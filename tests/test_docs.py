"""The manual's examples run, and its links lead somewhere."""

import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

import spstorm
import theory
from spstorm._apps.cli import app as solver_app
from theory._cli import app as suite_app
from theory.claims.registry import CLAIMS
from theory.suite.comparison_results import Comparison
from theory.suite.results import Results

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """Return the text of each fenced code block of this language on a page."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    """Return a mark that runs a test on each page that has a code block of this language."""
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.mark.slow
@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})


@pytest.mark.slow
@pages_with("console")
def test_console_examples_succeed(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for line in re.findall(r"^\$ (.*)", "".join(blocks(page, "console")), re.MULTILINE):
        program, *words = shlex.split(line)
        done = subprocess.run([Path(sys.executable).with_name(program), *words], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_a_new_claim_about_runs_takes_one_file(tmp_path):
    """The example goes into a copy of the package, where it is checked, reported, and catches a wrong solver."""
    (example,) = (block for block in blocks(ROOT / "docs" / "architecture.md", "python") if "run.gap" in block)
    shutil.copytree(ROOT / "theory", tmp_path / "theory")
    (tmp_path / "theory" / "claims" / "objective_gap.py").write_text(example)
    storm = (ROOT / "examples" / "storm.py").read_text()
    (tmp_path / "wrong.py").write_text(storm.replace("step * d, step)", "step * d, 1.0)"))

    def verify(*words):
        command = [sys.executable, "-m", "theory", "verify", "--quick", "--json", "--claim", "objective-gap", *words]
        (claim,) = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True).stdout)["claims"]
        return claim

    right = verify()
    assert (right["passed"], {row["failed"] for row in right["rows"] if "runs" in row}) == (True, {0})
    assert "The objective gap is small" in (tmp_path / "reports" / "latest" / "index.html").read_text()
    assert verify("--method", "wrong.py:storm")["verdict"] == "refuted"


def test_the_files_and_names_on_the_way_from_the_command_to_the_page_exist():
    text = (ROOT / "docs" / "architecture.md").read_text().split("## From the command")[1].split("\n## ")[0]
    text = " ".join(text.split())
    for path in re.findall(r"`([\w/]+\.(?:py|html))`", text):
        assert path == "index.html" or (ROOT / "theory" / path).is_file(), path
    places = re.findall(r"`(\w+)` (?:in|of) `([\w/]+\.py)`", text)
    assert len(places) > 10
    for name, path in places:
        assert re.search(rf"^(def|class) {name}\b", (ROOT / "theory" / path).read_text(), re.MULTILINE), name


@pytest.mark.slow
def test_the_wrong_edit_in_the_walk_through_fails_as_the_manual_says(tmp_path):
    removed, added = (line[1:] for line in blocks(ROOT / "docs" / "changing.md", "diff")[0].splitlines())
    (tmp_path / "mine.py").write_text((ROOT / "examples" / "storm.py").read_text().replace(removed, added))
    words = ["verify", "--quick", "--method", "mine.py:storm", "--claim", "cor-3.5-sharp", "--jobs", "1"]
    assert subprocess.run([sys.executable, "-m", "theory", *words], cwd=tmp_path, capture_output=True).returncode == 1
    page = (tmp_path / "reports" / "latest" / "index.html").read_text()
    assert re.search(r'>noiseless<(?:(?!</tr>).)*"first fails at k">2<', page, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_claim_ids_exist(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    assert set(re.findall(r"`((?:thm|cor|lem|rate)-[\w.-]+)`", page.read_text())) <= set(CLAIMS)


def first_column(page, heading):
    """Return the code in the first cells of the table under a heading."""
    section = (ROOT / "docs" / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"`([^`]+)`", " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)))


@pytest.mark.parametrize("package", [spstorm, theory], ids=lambda package: package.__name__)
def test_the_reference_has_every_public_name_with_its_arguments(package):
    def entry(name):
        if name in ("Run", "Status", "Loss", "Penalty", "InputError"):  # users do not call these
            return name
        found = inspect.signature(getattr(package, name))
        bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
        return f"{name}{inspect.Signature(bare)}"

    assert sorted(first_column("reference.md", f"`{package.__name__}`")) == sorted(map(entry, package.__all__))


def test_the_reference_has_every_command():
    commands = [f"spstorm {name}" for name in solver_app.commands]
    commands += [f"spstorm-theory {name}" for name in suite_app.commands]
    assert sorted(first_column("reference.md", "Commands")) == sorted(commands)


@pytest.mark.parametrize(("heading", "record"), [("Verify", Results), ("Compare", Comparison)])
def test_every_stored_key_is_described(heading, record):
    keys = [field.encode_name for field in msgspec.structs.fields(record)]
    assert sorted(first_column("results.md", heading)) == sorted(keys)
