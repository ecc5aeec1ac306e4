"""Commands that try a failure again, as the user's shell wants them."""

import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from ..suite.counterexamples import counterexample_path
from ..suite.results import ClaimResult, Results


def command(*words: str, windows: bool = os.name == "nt") -> str:
    """Neither cmd nor PowerShell reads POSIX quoting, and both take double quotes."""
    if not windows:
        return shlex.join(["spstorm-theory", *words])
    quoted = (word if re.fullmatch(r"[\w./:\\=+-]+", word) else '"' + word.replace('"', '""') + '"' for word in words)
    return " ".join(["spstorm-theory", *quoted])


def rerun(results: Results, ids: Sequence[str] = (), *more: str) -> str:
    """These claims alone, or else the whole run."""
    if _from_python(results):
        claims = f", claims={list(ids)!r}" * bool(ids)
        return f"theory.check(...{claims}, seed={results.seed}{', quick=True' * results.quick})"
    chosen = [word for id in ids for word in ("--claim", id)]
    return command(
        "verify", "--seed", str(results.seed), *["--quick"] * results.quick, *_flags(results), *chosen, *more
    )


def rerun_claim(results: Results, claim: ClaimResult) -> str:
    if claim.own and _from_python(results):  # a conjecture is given as itself, and not by its id
        return rerun(results, ["?"]).replace("'?'", f"<{claim.id}>")
    return rerun(results, [claim.id])


def replay(folder: Path, claim: ClaimResult) -> str:
    return command("replay", str(counterexample_path(folder, claim.id)))


def comparison(results: Results) -> str:
    """Of the user's method with S-PStorm, on the same problem."""
    given = _flags(results)
    flags = [word for word in given if word != "--strict"]
    values = dict(zip(flags[::2], flags[1::2], strict=False))
    method = values.pop("--method", "METHOD")
    values.pop("--conjecture", None)
    problem = [word for pair in values.items() for word in pair] if "--problem" in values else []
    return command("compare", "spstorm", method, *problem)


def _from_python(results: Results) -> bool:
    return results.own_problem and not results.arguments


def _flags(results: Results) -> list[str]:
    """The first release stored the method and no flags."""
    if results.arguments or results.own_problem or not results.method:
        return results.arguments
    return ["--method", results.method]
