"""This module saves shrunk counterexamples, and replays them."""

from pathlib import Path

import msgspec

from spstorm import InputError

from ..checking.evidence import Inputs, Verdict
from ..claims.registry import CLAIMS, WITHDRAWN
from ..runs.simulation import simulator_for
from ..runs.user_code import CodeReference
from .plan import MoreRuns
from .results import Results
from .search import SearchSettings, load_conjecture, try_conjecture
from .storage import as_text, read

FORMAT = 1


class Counterexample(msgspec.Struct, frozen=True):
    """This is the content of a counterexample's file: the id of a claim, and the inputs that refute it."""

    format: int
    claim: str
    inputs: Inputs


class Replay(msgspec.Struct, frozen=True):
    """This is the outcome of trying a stored counterexample again."""

    claim: str
    inputs: Inputs
    verdict: Verdict
    summary: str


def counterexample_path(folder: Path, id: str) -> Path:
    """Return where a report's folder keeps the counterexample to the claim with this id."""
    return folder / "counterexamples" / f"{id}.json"


def counterexample_files(results: Results) -> dict[str, bytes]:
    """Return the file of each counterexample in the results, by its path in a report's folder."""
    files = {}
    for each in results.claims:
        if each.counterexample is not None:
            name = counterexample_path(Path(), each.id).as_posix()
            files[name] = as_text(Counterexample(FORMAT, each.id, each.counterexample))
    return files


def replay(path: Path, conjecture: str | None = None, method: str | None = None) -> Replay:
    """Try a stored counterexample again. `conjecture` and `method` say where a user's code is, if it has moved."""
    stored = read(path, Counterexample, "a file from verify's counterexamples folder", FORMAT)
    if "planted" in stored.inputs:  # the id does not tell, since a conjecture may have that of a built-in claim
        return _replay_conjecture(path, stored, conjecture, method)
    claim = (CLAIMS | WITHDRAWN).get(stored.claim)
    try:
        evidence = claim.check.replay(stored.inputs) if claim else None
    except (TypeError, LookupError, ValueError) as error:
        raise InputError(f"The inputs in {path} do not fit {stored.claim}: {error}") from None
    if evidence is None:
        raise InputError(
            f"{path} names no claim that can be replayed. Use a file from verify's counterexamples folder."
        )
    return Replay(stored.claim, stored.inputs, evidence.verdict, evidence.summary)


def require_at_hand(what: str, source: str, flag: str, path: Path) -> None:
    """Raise InputError unless the file in `source`, a FILE.py:NAME that the counterexample at `path` needs, exists."""
    if not Path(source.rpartition(":")[0]).is_file():
        raise InputError(f"The {what} that {path} refutes is not at hand. Say where it is: {flag} FILE.py:NAME.")


def _replay_conjecture(path: Path, stored: Counterexample, conjecture: str | None, method: str | None) -> Replay:
    """Judge a user's conjecture again, on the planted problem where a search refuted it."""
    try:
        settings = msgspec.convert(stored.inputs, SearchSettings)
        settings.case(stored.claim)  # this checks the values, while the message can still name the file
    except (msgspec.ValidationError, InputError) as error:
        raise InputError(f"The inputs in {path} are damaged: {str(error).removesuffix('.')}.") from None
    conjecture = conjecture or settings.conjecture or ""
    method = method or settings.method
    for flag, source in ("--conjecture", conjecture), ("--method", method):
        if source is not None:
            require_at_hand("code", source, flag, path)
    claim = load_conjecture(CodeReference.parse(conjecture, "--conjecture"))
    simulator = simulator_for(method and CodeReference.parse(method, "--method"))
    found = try_conjecture(claim, settings, simulator, MoreRuns.UNTIL_DECIDED)
    summary = f"{found.failed} of {found.runs} runs fail" if found.failed is not None else ""
    return Replay(stored.claim, stored.inputs, found.verdict, "; ".join(filter(None, [summary, found.note])))
