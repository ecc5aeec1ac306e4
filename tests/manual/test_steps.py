"""Every Python block and every command of the guides runs from a wheel, and prints what its page shows."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.manual import pages
from tests.manual.pages import DOCS, GUIDES, ROOT, blocks, name_of

pytestmark = pytest.mark.slow

WITH_CODE = [page for page in pages.PAGES if page in GUIDES or blocks(page, "python")]
# The commands for the source's folder need the network, or take minutes. These arguments make each small. Nox is
# given the wheel's environment, so `python3 noxfile.py`, which would first download nox, is run as `nox`.
IN_THE_WHEEL = "--envdir {scratch} --force-venv-backend venv -R"
MADE_SMALL = {
    "pip install --prefer-binary .": "--no-deps --no-index --no-build-isolation --target {scratch}/site",
    "nox -s verify": IN_THE_WHEEL + " -- --quick --claim thm-3.6 --out {scratch}/report",
    "nox -s tests": IN_THE_WHEEL + " -- tests/manual/test_text.py -k every_stored_key -p no:cacheprovider",
}
IN_THE_SOURCE = {
    line.partition("#")[0].strip().replace("python3 noxfile.py", "nox")
    for page in GUIDES
    for line in "".join(blocks(page, "sh")).splitlines()
}


def follow(page, as_reader, folder):
    return as_reader(shlex.join(["python", pages.__file__, str(page)]), folder)


def test_the_reader_has_the_wheel_and_not_the_checkout(as_reader, installed, tmp_path):
    (tmp_path / "test_place.py").write_text("import spstorm, theory\ndef test(): print(spstorm, theory)")
    for command in ["python -c 'import test_place; test_place.test()'", "pytest -s"]:
        printed = as_reader(command, tmp_path).stdout
        assert printed.count(str(installed)) == 2


@pytest.mark.parametrize("page", WITH_CODE, ids=name_of)
def test_a_page_can_be_followed(page, as_reader, tmp_path):
    done = follow(page, as_reader, tmp_path)
    assert done.returncode == 0, done.stderr
    if page.name == "tutorial.md":  # which also tells the reader what to look for in its last report
        claims = json.loads((tmp_path / "reports" / "latest" / "results.json").read_text())["claims"]
        rows = next(claim["rows"] for claim in claims if claim["id"] == "cor-3.5-sharp")
        assert next(row["first_failure"] for row in rows if row.get("case") == "noiseless") == 2


@pytest.mark.parametrize("command", sorted(IN_THE_SOURCE))
def test_a_command_for_the_folder_of_the_source_runs(command, as_reader, installed, tmp_path):
    for session in ("verify", "tests"):
        (tmp_path / session).symlink_to(installed)
    done = as_reader(f"{command} {MADE_SMALL[command].format(scratch=tmp_path)}", ROOT)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```python\nassert 1 > 2\n```", "AssertionError"),
        ("```python\nprint(547)\n```\n\n```text\n548\n```", "The page shows"),
        ("```console\n$ spstorm fit\n```", "exited with 2"),
        ("```console\n$ spstorm --version  # exits with 1\n```", "exited with 0"),
        ("```console\n$ python -c 1/0  # exits with 1\n```", "ZeroDivisionError"),
        ("```console\n$ spstorm --version\nspstorm 0.1.0\n```", "The page shows"),
        ("```console\nspstorm fit\n```", "must begin with a command"),
        ("```yaml\n- run: spstorm fit\n```", "exited with 2"),
        ("```python\n# a.py\nx = 1\n```\n\n```diff\n--- a.py\n-x = 2\n+x = 3\n```", "has no line"),
        ("```bash\nspstorm fit\n```", "Nothing runs this block"),
    ],
)
def test_a_page_that_is_wrong_cannot_be_followed(text, complaint, as_reader, tmp_path):
    (tmp_path / "page.md").write_text(text)
    done = follow(tmp_path / "page.md", as_reader, tmp_path)
    assert done.returncode == 1
    assert complaint in done.stderr


def test_a_new_claim_about_runs_takes_one_file(tmp_path):
    """The example goes into a copy of the package, where it is checked, reported, and catches a wrong solver."""
    (example,) = (block for block in blocks(DOCS / "development" / "extending.md", "python") if "run.gap" in block)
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
