"""Every command that a report prints runs as it stands, from the place that the report states, and does what it says.

The commands are read from the page, the Markdown, the JUnit XML and the terminal. All paths have spaces in them.
"""

import ast
import contextlib
import json
import os
import re
import runpy
import shlex
import subprocess
import sys
import sysconfig
from html.parser import HTMLParser
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import theory
from tests.theory.diagnosis import edits
from theory import _cli
from theory.report.style import Picture
from theory.suite.cases import planted_cases
from theory.suite.storage import read_results

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name == "nt", reason="it splits commands as a POSIX shell does"),
]

COMMAND = re.compile(r"spstorm-theory\b|(\w+\.)?check\(|import spstorm")
PLACE = re.compile(
    r"(?P<report>this (report|page)'s folder)|(?P<any>in any folder)|in the folder (?P<folder>/.*?):$"
    r"|in Python, at line (?P<line>\d+) of (?P<script>/.*?):$"
)
OWN_CODE = """
import theory
import spstorm

problem = theory.planted(features=4, groups=2)
rda = spstorm.RDA(1.0)

@theory.conjecture("tiny")
def tiny(run):
    return theory.at_most(run.error, 1e-9)

@theory.conjecture("bounded")
def bounded(run):
    return theory.at_most(run.distance[run.k > 30], 0.9 * run.distance[0])

def lazy_solver(X, y, groups, lambdas):
    return 0 * X[0]
"""
ON_PROBLEM = ["--problem", "my code.py:problem", "--iterations", "40", "--quick"]


class Printed(NamedTuple):
    """A printed command, with the folder that is stated for it, or else the line of a script."""

    command: str
    place: Path
    line: int | None = None


class Blocks(HTMLParser):
    """This parser cuts a page into paragraphs, and keeps the text of each with its pieces of code."""

    def __init__(self, page):
        super().__init__()
        self.blocks = [["", []]]
        self._in_code = False
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        if tag in ("p", "li", "td", "h2", "summary"):
            self.blocks.append(["", []])
        elif tag == "code":
            self._in_code = True
            self.blocks[-1][1].append("")

    def handle_endtag(self, tag):
        if tag == "code":
            self._in_code = False
        elif tag == "p":
            self.blocks.append(["", []])

    def handle_data(self, data):
        self.blocks[-1][0] += data
        if self._in_code:
            self.blocks[-1][1][-1] += data


def commands_in(blocks, folder):
    """Yield each command of some paragraphs, with the place that was stated last."""
    stated = None
    for text, codes in blocks:
        stated = PLACE.search(text.strip()) or stated
        for code in filter(COMMAND.match, codes):
            assert stated, f"no place is stated for {code}"
            if stated["script"]:
                yield Printed(code, Path(stated["script"]), int(stated["line"]))
            else:
                yield Printed(code, folder if stated["report"] else Path(stated["folder"] or "elsewhere").resolve())


def printed_in(folder, terminal=""):
    """Return the commands that the report in a folder prints, by where it prints them."""
    folder = folder.resolve()
    markdown = MarkdownIt("gfm-like", {"linkify": False}).render((folder / "report.md").read_text("utf-8"))
    failures = ElementTree.parse(folder / "junit.xml").iter("failure") if (folder / "junit.xml").exists() else []
    of_junit = [(line, [line]) for each in failures for line in (each.text or "").splitlines()]
    of_terminal = [line[line.index("spstorm-theory") :] for line in terminal.splitlines() if "spstorm-theory" in line]
    return {
        "page": set(commands_in(Blocks((folder / "index.html").read_text("utf-8")).blocks, folder)),
        "markdown": set(commands_in(Blocks(markdown).blocks, folder)),
        "junit": set(commands_in(of_junit, folder)),
        "terminal": {Printed(each, Path.cwd()) for each in of_terminal},
    }


class Desk:
    """This is a user's folder, from which commands are run in the test's own process."""

    def __init__(self, monkeypatch, capsys):
        self._monkeypatch = monkeypatch
        self._capsys = capsys

    def call(self, *words):
        """Run spstorm-theory, and return its status and all that it printed."""
        jobs = ["--jobs", "1"] if words[0] in ("verify", "compare") else []
        self._monkeypatch.setattr(sys, "argv", ["spstorm-theory", *words, *jobs])
        with pytest.raises(SystemExit) as stop:
            _cli.main()
        return stop.value.code, "".join(self._capsys.readouterr())

    def run_all(self, folder, terminal=""):
        """Run every command of a report, and return the kinds of command by where they are printed."""
        found = printed_in(Path(folder), terminal)
        before = (Path(folder) / "results.json").read_bytes()
        for each in sorted(set().union(*found.values()), key=str):
            if each.line:
                self._run_in_python(each, json.loads(before))
            else:
                self._run_in_shell(each, json.loads(before))
        assert (Path(folder) / "results.json").read_bytes() == before
        return {where: {kind_of(each.command) for each in commands} for where, commands in found.items()}

    def _run_in_shell(self, printed, stored):
        program, *words = shlex.split(printed.command)
        with contextlib.chdir(printed.place):
            status, output = self.call(*words)
            assert (program, status) == ("spstorm-theory", int(words[0] in ("verify", "replay"))), (printed, output)
            if words[0] == "verify":
                assert_fails_alike(read_results(Path(words[words.index("--out") + 1], "results.json")), stored)
            elif words[0] == "replay":
                assert ": refuted: " in output

    def _run_in_python(self, printed, stored):
        """Run the script up to the stated line, and then the command."""
        before = [each for each in ast.parse(printed.place.read_text()).body if each.end_lineno < printed.line]
        names = {}
        exec(compile(ast.Module(before, []), printed.place, "exec"), names)
        if kind_of(printed.command) == "compare":
            exec(printed.command, names)
            assert "S-PStorm" in self._capsys.readouterr().out
        else:
            assert_fails_alike(eval(printed.command, names)._results, stored)


def assert_fails_alike(again, stored):
    """Assert that a second run fails, and only for reasons that the stored one had too."""

    def subjects(failures):
        return {re.split(r" \(|:", each)[0] for each in failures}

    assert again.failures
    assert subjects(again.failures) <= subjects(stored["failures"])


def kind_of(command):
    return re.search("verify|report|replay|compare|check", command)[0]


@pytest.fixture
def desk(tmp_path, monkeypatch, capsys):
    folder = tmp_path / "Ann's  work"
    (folder / "elsewhere").mkdir(parents=True)
    monkeypatch.chdir(folder)
    # Drawing would take most of the time, and no command depends on it. The test with a real shell draws.
    monkeypatch.setattr(Picture, "image", lambda picture, format: b"<svg/>")
    Path("my code.py").write_text(OWN_CODE)
    Path("my  storm.py").write_text(edits.edited_source(edits.ESTIMATE, "beta * v + (1 - beta) * d"))
    return Desk(monkeypatch, capsys)


def test_a_pass_of_built_in_claims_with_a_counterexample(desk):
    status, out = desk.call("verify", "--quick", "--claim", "lem-a.5", "--claim", "prox", "--out", "my report")
    kinds = desk.run_all("my report", out)
    assert (status, kinds["page"]) == (0, {"replay", "report"})


def test_a_failure_of_the_solver_on_built_in_claims(desk, monkeypatch):
    edits.edit_solver(monkeypatch, "previous, -keep", "previous, keep")
    status, out = desk.call("verify", "--quick", "--claim", "lem-a.2", "--out", "my report")
    assert status == 1
    assert desk.run_all("my report", out) == {
        "page": {"verify", "replay", "report"},
        "markdown": {"verify"},
        "junit": {"verify"},
        "terminal": {"replay"},
    }


def test_a_method_on_the_built_in_cases_against_a_baseline(desk, monkeypatch):
    two_cases = {name: planted_cases()[name] for name in ("quiet", "noiseless")}
    monkeypatch.setattr("theory.suite.verify.planted_cases", lambda: two_cases)
    Path("right.py").write_text(edits.edited_source())
    common = "verify", "--quick", "--claim", "cor-3.5-sharp", "--method"
    assert desk.call(*common, "right.py:storm", "--out", "last week")[0] == 0
    status, out = desk.call(*common, "my  storm.py:storm", "--baseline", "last week/results.json")
    assert status == 1
    assert all("verify" in kinds for kinds in desk.run_all("reports/latest", out).values())


@pytest.mark.parametrize("baseline", ["reports/latest", "reports/latest/again"])
def test_a_method_on_a_problem_whose_baseline_is_where_a_report_would_go(desk, baseline):
    flags = "verify", *ON_PROBLEM, "--claim", "cor-3.5-sharp", "--claim", "no-worse"
    assert desk.call(*flags, "--batch-size", "4096", "--out", baseline)[0] == 0
    changed = "--batch-size", "4096", "--method", "my  storm.py:storm", "--baseline", f"{baseline}/results.json"
    status, out = desk.call(*flags, *changed, "--out", "my report")
    assert status == 1
    assert all("verify" in kinds for kinds in desk.run_all("my report", out).values())


def test_a_run_that_fails_because_its_claims_could_not(desk):
    status, out = desk.call("verify", *ON_PROBLEM, "--claim", "thm-3.9*")
    assert (status, "Nothing here could have failed" in out) == (1, True)
    assert all("verify" in kinds for kinds in desk.run_all("reports/latest", out).values())


def test_another_method_and_the_comparison_that_it_advises(desk):
    status, out = desk.call("verify", *ON_PROBLEM, "--method", "my code.py:rda", "--claim", "cor-3.5-sharp", "--strict")
    kinds = desk.run_all("reports/latest", out)
    assert status == 1
    assert all("compare" in kinds[where] for where in ("page", "markdown", "terminal"))
    assert desk.run_all("reports/latest/comparison")["page"] == {"report"}


def test_a_search_that_refutes_a_conjecture(desk):
    flags = "--conjecture", "my code.py:tiny", "--method", "my  storm.py:storm", "--strict", "--iterations", "10"
    status, out = desk.call("verify", "--quick", *flags, "--out", "-my report")
    kinds = desk.run_all("-my report", out)
    assert (status, kinds["page"], kinds["terminal"]) == (1, {"verify", "replay", "report"}, {"verify", "replay"})


@pytest.mark.parametrize(
    ("call", "kinds"),
    [
        ("theory.check(problem, claims=[bounded, tiny], iterations=40, seed=len('abc'), quick=True)", {"check"}),
        ("check(\n    method=rda, problem=problem, claims=some, iterations=40, quick=True\n)", {"check", "compare"}),
        ("theory.check(claims=(tiny,), iterations=10, quick=True)", {"check", "replay"}),
    ],
    ids=["conjecture", "another method", "search"],
)
def test_a_report_that_a_script_saved(desk, call, kinds):
    definitions = f"{OWN_CODE}\nfrom theory import check\nsome = ['cor-3.5-sharp', 'no-worse', tiny]"
    script = Path("my script.py").resolve()
    script.write_text(f"{definitions}\nreport = {call}\n")
    runpy.run_path(str(script))["report"].save("my report")
    found = desk.run_all("my report")
    assert (found["page"], found["junit"]) == (kinds | {"report"}, {"check"})


def test_no_command_is_printed_for_code_that_none_could_find(desk):
    @theory.conjecture("nested")
    def nested(run):
        return theory.at_most(run.error, 1e-9)

    options = {"claims": [nested], "iterations": 10, "quick": True}
    theory.check(**options).save("my report")
    assert desk.run_all("my report") == {"page": {"report"}, "markdown": set(), "junit": set(), "terminal": set()}


def test_the_report_on_a_solver(desk):
    solver = runpy.run_path(str(Path("my code.py").resolve()))["lazy_solver"]
    theory.check_solver(solver).save("my report")
    assert desk.run_all("my report")["page"] == {"replay"}


def test_a_real_shell_reads_a_command_as_these_tests_do(desk):
    _, out = desk.call("verify", *ON_PROBLEM, "--method", "my  storm.py:storm", "--batch-size", "4096")
    (printed,) = printed_in(Path("reports/latest"), out)["terminal"]
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    command = f"{printed.command} --jobs 1"
    done = subprocess.run(command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert (done.returncode, "plain momentum" in done.stdout) == (1, True), done.stderr
