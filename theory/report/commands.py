"""This module spells out the commands with which a user can try a failure again, quoted for the user's shell."""

import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from ..suite.counterexamples import counterexample_path
from ..suite.results import ClaimResult, Results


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


def rerun(results: Results, ids: Sequence[str] = (), baseline: str | None = None) -> str:
    """Return the command, or the Python call, that checks these claims again, or without ids repeats the whole run."""
    if _called_from_python(results):
        arguments = ["..."]
        if ids:
            arguments.append(f"claims={list(ids)!r}")
        arguments.append(f"seed={results.seed}")
        if results.quick:
            arguments.append("quick=True")
        if baseline:
            arguments.append("baseline=...")
        return f"theory.check({', '.join(arguments)})"
    words = ["verify", "--seed", str(results.seed)]
    if results.quick:
        words.append("--quick")
    words += _flags(results)
    for id in ids:
        words += ["--claim", id]
    if baseline:
        words += ["--baseline", baseline]
    return command(*words)


def rerun_claim(results: Results, claim: ClaimResult) -> str:
    """Return the command, or the Python call, that checks one claim again."""
    if claim.own and _called_from_python(results):  # a conjecture is given as itself, and not by its id
        return rerun(results, ["?"]).replace("'?'", f"<{claim.id}>")
    return rerun(results, [claim.id])


def replay(folder: Path, claim: ClaimResult) -> str:
    """Return the command that replays a claim's counterexample, which is saved with the report in `folder`."""
    return command("replay", str(counterexample_path(folder, claim.id)))


def comparison(results: Results) -> str:
    """Return the command that compares the user's method with S-PStorm, on the same problem."""
    words = [word for word in _flags(results) if word != "--strict"]  # every other flag is followed by its value
    options = dict(zip(words[::2], words[1::2], strict=False))
    method = options.pop("--method", "METHOD")
    options.pop("--conjecture", None)
    problem_flags: list[str] = []
    if "--problem" in options:
        for flag, value in options.items():
            problem_flags += [flag, value]
    return command("compare", "spstorm", method, *problem_flags)


def _called_from_python(results: Results) -> bool:
    return results.own_problem and not results.arguments


def _flags(results: Results) -> list[str]:
    """Return the flags that chose the run's problem, method and conjectures."""
    if results.arguments or results.own_problem or not results.method:
        return results.arguments
    return ["--method", results.method]  # the first release stored the method and no flags
