"""The first screen of a failure tells one story: one cause, one line, and one case in the text and the figure."""

import gzip
import re
from pathlib import Path

import pytest

import spstorm
import theory
from tests.theory.diagnosis import edits
from theory.report.causes import causes_of
from theory.report.files import write_report
from theory.suite.cases import all_cases
from theory.suite.storage import read_results

RELEASE = Path(__file__).parents[2] / "release" / "3e81c2c"
CLAIMS = "--claim cor-3.5-sharp --claim thm-3.6-sharp --claim law-iterates --claim algorithm-1"
HEIGHT = 900


def unzipped(name, path):
    path.write_bytes(gzip.decompress((RELEASE / name).read_bytes()))
    return path


def opened(page, folder):
    page.set_viewport_size({"width": 1280, "height": HEIGHT})
    page.goto((folder.resolve() / "index.html").as_uri())
    return page


def marked_lines(page):
    """Return the places, counted from 1, of the lines of Algorithm 1 that are not said to hold."""
    states = page.locator(".algorithm .state").all_inner_texts()
    return [place for place, state in enumerate(states, 1) if state != "no departure seen"]


def cases_named(page):
    """Return the built-in cases that the first cause names without being unfolded."""
    words = re.findall(r"\b[Oo]n\s([\w-]+)", page.locator(".cause").first.inner_text())
    return set(words) & all_cases().keys()


@pytest.mark.parametrize(
    ("old", "new", "part", "line"),
    [
        ("gradient(previous)", "draw()(previous)", "the correction", 1),
        ("d, step)", "d, step / 2)", "the threshold", 3),
    ],
)
def test_the_first_screen_has_one_cause_one_line_and_one_case(old, new, part, line, run, browser_page):
    Path("mine.py").write_text(edits.edited_source(old, new))
    unzipped("baseline.json.gz", Path("before.json"))
    status, out, _ = run(f"verify --quick --method mine.py:storm {CLAIMS} --baseline before.json")
    page = opened(browser_page, Path("reports/latest"))
    assert status == 1
    assert part in page.inner_text("h1")
    assert (page.locator(".cause").count(), marked_lines(page)) == (1, [line])
    (case,) = cases_named(page)
    assert f"on {case}." in page.inner_text(".cause figcaption b")
    story, _ = out.split("Replay:")
    assert set(re.findall(r"\bon ([\w-]+)", story)) & all_cases().keys() == {case}
    box = page.locator(".cause").bounding_box()
    assert box["y"] + box["height"] <= HEIGHT

    everything = page.text_content("main") + out + Path("reports/latest/report.md").read_text("utf-8")
    assert re.findall("look at the|nearest wrong solver is|fails a run only with", everything) == []
    commands = page.locator(".cause .command").all_text_contents()
    assert len(read_results(Path("reports/latest/results.json")).baseline.worse) > 10
    assert len(commands) == len(set(commands)) <= 4

    page.set_viewport_size({"width": 400, "height": HEIGHT})
    assert page.evaluate("document.documentElement.scrollWidth") == 400


def test_a_solver_that_takes_u_on_another_batch_departs_in_the_line_of_the_batch(monkeypatch, browser_page, tmp_path):
    options = {"batch_size": 4, "iterations": 150, "quick": True}
    before = theory.check(theory.planted(), spstorm.SPStorm(0.3), **options)
    edits.edit_solver(monkeypatch, edits.GRADIENTS, edits.ON_ANOTHER_BATCH.format("k + 1"))
    theory.check(theory.planted(), spstorm.SPStorm(0.3), baseline=before, **options).save(tmp_path)
    page = opened(browser_page, tmp_path)
    assert "is taken on another batch" in page.inner_text(".cause")
    assert (page.locator(".cause, .notice").count(), marked_lines(page)) == (1, [1])


def test_runs_that_diverge_after_an_edit_are_put_down_to_that_edit():
    method = edits.edited_generator("x - step * d", "x + step * d")
    results = theory.check(theory.planted(), method, iterations=200, quick=True)._results
    (cause,) = causes_of(results)
    assert results.cases[0].diverged
    assert "Runs diverge on problem" in [each.summary for each in cause.failures]


def test_a_failure_that_an_earlier_release_stored_tells_one_story_too(browser_page, tmp_path):
    results = read_results(unzipped("failed.json.gz", tmp_path / "stored.json"))
    write_report(results, tmp_path / "drawn" / "results.json")
    page = opened(browser_page, tmp_path / "drawn")
    assert results.diagnosis.nearest
    assert "nearest" not in page.inner_text(".cause")
    assert cases_named(page) == {results.diagnosis.departures[0].cases[0]}
