"""The store is a folder with a JSON file for each finished task, from which a later sweep resumes.

A file is found by its key, a checksum of the task's data and settings. It is trusted if the probe that is stored in it
matches the probe of the present code.
"""

import functools
import hashlib
import json
import sys
from collections import defaultdict
from importlib import resources
from pathlib import Path
from typing import Generic, Literal, TypeVar

import msgspec

from spstorm import InputError

from .._solver import write_atomically
from ..suite.storage import read
from .grid import MethodName
from .probe import Probe, probe
from .tasks import ForecastTask, Outcome, ReferenceSolution, RunRecord, RunTask, Task, forecast_checksum

OutcomeT = TypeVar("OutcomeT", bound=Outcome)


class _StoredTask(msgspec.Struct, Generic[OutcomeT]):
    """This is the content of one file of the store."""

    format: Literal[1]
    key: str
    task: str  # the task's label
    outcome: OutcomeT
    probe: Probe | None = None


class _FirstRelease(msgspec.Struct):
    """This is the content of release.json, with which the files of the first release, 0.1.0, can be reused.

    That release began each key with the checksum of its source. It stored no probe, so its probes are kept here.
    """

    code_sha256: str
    probes: dict[str, Probe]  # by "protocol" for a reference solution, and by "protocol method" for a run


class Store:
    """A store finds and saves the outcomes of tasks in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._probe = functools.cache(probe)
        release_file = resources.files(__package__) / "release.json"
        self._first_release = msgspec.json.decode(release_file.read_bytes(), type=_FirstRelease)
        self._files_by_key: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(folder.glob("*.json")):
            key = path.name.partition(".")[0]
            self._files_by_key[key].append(path)

    def find(self, task: Task, outcome_type: type[OutcomeT]) -> OutcomeT | None:
        """Return the stored outcome of a task, or None if there is none that the present code would give too."""
        protocol, method = _protocol_and_method(task)
        our_probe = self._probe(protocol, method)
        first_release_key = _key(task, self._first_release.code_sha256)
        first_release_probe = self._first_release.probes.get(f"{protocol} {method}" if method else protocol)
        for key, default_probe in (_key(task), None), (first_release_key, first_release_probe):
            for path in self._files_by_key[key]:
                try:
                    stored = read(path, _StoredTask[outcome_type], "a task that reproduce stored", newest=1)  # type: ignore[valid-type]
                    _require_to_fit(stored.outcome, task, path)
                except InputError as error:
                    print(f"{error} It cannot be used for {task.label}.", file=sys.stderr)
                    continue
                their_probe = stored.probe or default_probe
                if stored.key == key and their_probe and our_probe.matches(their_probe):
                    return stored.outcome
        return None

    def save(self, task: Task, outcome: Outcome) -> None:
        """Write the outcome of a task to a file.

        The probe is in the file's name too, so that trying out an edit overwrites no run of the code before it.
        """
        key = _key(task)
        our_probe = self._probe(*_protocol_and_method(task))
        stored = _StoredTask(format=1, key=key, task=task.label, outcome=outcome, probe=our_probe)
        probe_digest = _digest(our_probe.solution + our_probe.steps)[:8]
        write_atomically(self.folder / f"{key}.{probe_digest}.json", msgspec.json.encode(stored))


def _require_to_fit(outcome: Outcome, task: Task, path: Path) -> None:
    """Raise InputError if a stored outcome names a feature that its task lacks, or has no epoch though it finished."""
    if isinstance(outcome, ReferenceSolution) and max(outcome.features, default=0) >= task.instance.dataset.features:
        raise InputError(f"{path} is damaged: Expected features of the data - at `$.outcome.features`.")
    if isinstance(outcome, RunRecord) and outcome.status == "completed":
        for field in "wrong_groups", "curve":
            if not getattr(outcome, field):
                raise InputError(f"{path} is damaged: Expected an entry - at `$.outcome.{field}`.")


def _protocol_and_method(task: Task) -> tuple[str, MethodName | None]:
    """Return what a task's probe depends on. Only a run has a method."""
    method = task.method if isinstance(task, RunTask) else None
    return task.instance.protocol, method


def _key(task: Task, *prefix: str) -> str:
    """Return a checksum of the data and the settings that determine a task's outcome."""
    instance = task.instance
    values: list[object] = [instance.dataset.sha256, instance.protocol, instance.strength, instance.group_ratio]
    if isinstance(task, RunTask):
        values += [task.method, task.seed, task.epochs, task.time_limit]
    elif isinstance(task, ForecastTask):
        values += [task.epochs, forecast_checksum()]  # no probe covers the forecast, so any edit of it counts
    return _digest([*prefix, *values])


def _digest(values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:32]
