"""This module reads the pages of the manual, and follows one as a reader would: `python pages.py PAGE`.

The fenced blocks of a page are taken in order, in the current folder. What is done depends on a block's language:

- `python` is run, with the names of the earlier blocks. If its first line is `# NAME.py`, it is saved as that file.
- `text` is what the Python block just before it must have printed.
- `console` has commands after `$ `, each with what it must print. One that should fail ends in `# exits with 1`.
- `yaml` is a part of a workflow, whose `run:` steps are run.
- `diff` names a file after `--- `, and replaces one line of it.
- `sh` has commands for the folder of the project's source, which `test_steps.py` runs apart.

In what must be printed, `...` stands for any text, and the amount of white space does not count.
"""

import contextlib
import io
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
SITE_PAGES = sorted(page for page in DOCS.rglob("*.md") if "_build" not in page.parts)
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *SITE_PAGES]
# These pages show a reader what to do, so all of their commands must run.
GUIDES = [ROOT / "README.md", DOCS / "tutorial.md", DOCS / "upgrading.md", *sorted(DOCS.glob("how-to/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    """Return the text of each fenced block of this language on a page."""
    return [text for found, text in FENCE.findall(page.read_text("utf-8")) if found == language]


def require_printed(shown, printed):
    """Raise AssertionError unless what a page shows is a part of what was printed."""
    parts = (" ".join(part.split()) for part in shown.split("..."))
    pattern = ".*".join(map(re.escape, parts))
    assert re.search(pattern, " ".join(printed.split())), f"The page shows:\n{shown}\nBut this was printed:\n{printed}"


def run_command(command, shown=""):
    done = subprocess.run(command, shell=True, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    status = 1 if command.endswith("# exits with 1") else 0
    assert done.returncode == status, f"{command}\nexited with {done.returncode}:\n{done.stdout}"
    assert "Traceback (most recent" not in done.stdout, done.stdout  # a crash exits with 1 too
    require_printed(shown, done.stdout)


def run_python(code, names):
    """Run a block or save it as the file that it names, and return what it printed."""
    if found := re.match(r"# (\w+\.py)\n", code):
        Path(found[1]).write_text(code, "utf-8")
        return ""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(printed):
        exec(compile(code, "<the page>", "exec"), names)
    return printed.getvalue()


def apply_diff(diff):
    header, removed, added = diff.splitlines()
    path = Path(header.removeprefix("--- "))
    before = path.read_text("utf-8")
    assert before.count(removed[1:]) == 1, f"{path} has no line {removed[1:]}"
    path.write_text(before.replace(removed[1:], added[1:]), "utf-8")


def follow(page):
    """Do what each block of a page says, and raise AssertionError where the outcome is not what the page shows."""
    names = {"__name__": "__main__"}
    printed = ""
    for language, text in FENCE.findall(page.read_text("utf-8")):
        match language:
            case "python":
                printed = run_python(text, names)
            case "text":
                require_printed(text, printed)
            case "console":
                before, *steps = re.split(r"^\$ ", text, flags=re.MULTILINE)
                assert not before, f"A console block must begin with a command:\n{text}"
                for step in steps:
                    run_command(*step.split("\n", 1))
            case "yaml":
                for command in re.findall(r"run: (.*)", text):
                    run_command(command)
            case "diff":
                apply_diff(text)
            case _:
                assert language in ("sh", "math"), f"Nothing runs this block:\n{text}"


if __name__ == "__main__":
    sys.path[0] = ""  # a reader's session finds the files of the current folder
    follow(Path(sys.argv[1]))
