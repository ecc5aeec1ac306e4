"""The wheel and both commands have the version of `spstorm.__version__`, and the baseline is of that version."""

import json
import re
import zipfile
from email import message_from_bytes

import pytest

import spstorm
from tests.manual.pages import ROOT


@pytest.mark.slow
def test_the_wheel_has_the_version_and_says_what_it_is(wheel):
    content = zipfile.ZipFile(wheel)
    metadata = message_from_bytes(content.read(f"spstorm-{spstorm.__version__}.dist-info/METADATA"))
    assert metadata["Version"] == spstorm.__version__
    assert "group lasso" in metadata["Keywords"]
    assert "Typing :: Typed" in metadata.get_all("Classifier")
    assert {"spstorm/py.typed", "theory/py.typed"} <= set(content.namelist())


@pytest.mark.slow
@pytest.mark.parametrize("program", ["spstorm", "spstorm-theory"])
def test_a_command_prints_the_version(program, as_reader, tmp_path):
    done = as_reader(f"{program} --version", tmp_path)
    assert (done.returncode, done.stdout) == (0, f"{program} {spstorm.__version__}\n")


def test_the_baseline_was_drawn_by_this_version_from_a_commit_without_edits():
    baseline = json.loads((ROOT / "reports" / "baseline" / "results.json").read_text())
    assert baseline["versions"]["spstorm"] == spstorm.__version__
    assert re.fullmatch(r"[0-9a-f]{12}", baseline["commit"])
