"""This module spells out the commands with which a user can try a failure again, quoted for the user's shell."""

import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..suite.call import Call
from ..suite.counterexamples import counterexample_path
from ..suite.description import CLOSEST_APPROACH
from ..suite.results import ClaimResult, Results

_DEFAULT_BASELINE = "reports/baseline/results.json"  # where a release did not store the file
_OUT = "reports/latest/again"


class Place(NamedTuple):
    """A place says where to run a command: some words, and the path that ends them, if any."""

    words: str
    path: str | None = None

    def __str__(self) -> str:
        return f"{self.words} {self.path}" if self.path else self.words


def command(*words: str, windows: bool = os.name == "nt") -> str:
    """Return the command line that calls spstorm-theory with these arguments."""
    if windows:
        return " ".join(["spstorm-theory", *map(_quote_for_windows, words)])
    return shlex.join(["spstorm-theory", *words])


def _quote_for_windows(word: str) -> str:
    """Quote a word if it needs that. Neither cmd nor PowerShell reads POSIX quoting, and both take double quotes."""
    if re.fullmatch(r"[\w./:\\=+-]+", word):
        return word
    return '"' + word.replace('"', '""') + '"'


def rerun(results: Results, ids: Sequence[str] = ()) -> str | None:
    """Return the command, or the Python call, that checks these claims again, or without ids repeats the whole run.

    The result is None for a call whose source is not known. `where_to_run` says where it belongs.
    """
    if _called_from_python(results):
        return _call_again(results, results.call, ids) if results.call else None
    # On a user's problem the baseline also sets the horizon and the step.
    baseline = _baseline_file(results) if results.own_problem or not ids else None
    is_search = results.own_problem and "--problem" not in results.arguments
    if is_search and not all(each.own for each in results.claims if each.id in ids):
        ids = ()  # a search takes no other claim than its conjectures by name
    return _verify(results, ids or results.patterns, baseline)


def rerun_against_baseline(results: Results) -> str | None:
    """Return the command, or the Python call, that compares the runs with the baseline again."""
    if results.own_problem:
        return rerun(results)
    # Any claim about all cases makes the runs that a baseline is compared with.
    return _verify(results, [CLOSEST_APPROACH], _baseline_file(results))


def replay(folder: Path, claim: ClaimResult) -> str | None:
    """Return the command that replays a claim's counterexample, which is saved with the report in `folder`.

    The result is None without a counterexample, or if that needs code which no file defines by name.
    """
    if claim.counterexample is None:
        return None
    sources = [claim.counterexample.get(key) for key in ("conjecture", "method")] if claim.own else []
    for source in filter(None, sources):
        file, _, name = str(source).rpartition(":")
        if not file or file.startswith("<") or not name.isidentifier():
            return None
    path = str(counterexample_path(folder, claim.id))
    return command("replay", os.path.join(os.curdir, path) if path.startswith("-") else path)


def comparison(results: Results) -> str | None:
    """Return the command, or the Python statement, that compares the user's method with S-PStorm on its problem."""
    if _called_from_python(results):
        return _call_of_compare(results.call) if results.call else None
    words = [word for word in _flags(results) if word != "--strict"]  # every other flag is followed by its value
    options = dict(zip(words[::2], words[1::2], strict=False))
    method = options.pop("--method", None)
    options.pop("--conjecture", None)
    problem_flags: list[str] = []
    if "--problem" in options:
        for flag, value in options.items():
            problem_flags += [flag, value]
    return method and command("compare", "spstorm", method, *problem_flags)


def where_to_run(results: Results) -> Place:
    """Return where the commands of `rerun` and `comparison` are to be run."""
    if _called_from_python(results):
        if results.call and results.call.file:
            return Place(f"in Python, at line {results.call.line} of", results.call.file)
        return Place("in the Python session that made this report")
    if results.folder:
        return Place("in the folder", results.folder)
    if _flags(results) or results.baseline:  # an earlier release did not store the folder
        return Place("in the folder where the check was run")
    return Place("in any folder")


def _verify(results: Results, patterns: Sequence[str], baseline: str | None) -> str:
    """Return a command for the same seed and code. Its report goes to a folder of its own, so that this one stays."""
    words = ["verify", "--seed", str(results.seed)]
    if results.quick:
        words.append("--quick")
    words += _flags(results)
    for pattern in patterns:
        words += ["--claim", pattern]
    out = _OUT
    if baseline:
        words += ["--baseline", baseline]
        if Path(baseline).parent.name == Path(_OUT).name:  # a run may not overwrite its own baseline
            out += "-2"
    return command(*words, "--out", out)


def _baseline_file(results: Results) -> str | None:
    return (results.baseline.file or _DEFAULT_BASELINE) if results.baseline else None


def _call_again(results: Results, call: Call, ids: Sequence[str]) -> str:
    """Return the user's own call of `theory.check`, with its seed written out and only these claims."""
    arguments = call.arguments | {"seed": str(results.seed)}
    is_search = arguments.get("problem", "None") == "None"
    if ids and (not is_search or all(id in call.conjectures for id in ids)):
        arguments["claims"] = f"[{', '.join(call.conjectures.get(id, repr(id)) for id in ids)}]"
        # Without this the horizon could change, since it depends on the kinds of claim.
        if not is_search and results.cases:
            arguments["iterations"] = str(results.cases[0].horizon)
    words = []
    for name in "problem", "method":
        if name not in arguments:
            break
        words.append(arguments.pop(name))
    words += [f"{name}={value}" for name, value in arguments.items()]
    return f"{call.function}({', '.join(words)})"


def _call_of_compare(call: Call) -> str | None:
    given = call.arguments
    if "method" not in given:
        return None
    storm = given.get("schedule", "None")
    words = [f"{{'S-PStorm': {'spstorm.SPStorm()' if storm == 'None' else storm}, 'yours': {given['method']}}}"]
    if "problem" in given:
        words.append(given["problem"])
    words += [f"{name}={given[name]}" for name in ("batch_size", "iterations", "schedule", "jobs") if name in given]
    return f"import spstorm, theory; print(theory.compare({', '.join(words)}))"


def _called_from_python(results: Results) -> bool:
    return results.own_problem and not results.arguments


def _flags(results: Results) -> list[str]:
    """Return the flags that chose the run's problem, method and conjectures."""
    if results.arguments or results.own_problem or not results.method:
        return results.arguments
    return ["--method", results.method]  # the first release stored the method and no flags
