"""The folder of finished tasks. A file is found by its data and settings, and trusted if its probe matches ours."""

import functools
import hashlib
import json
import sys
from collections import defaultdict
from importlib import resources
from pathlib import Path
from typing import Generic, Literal, TypeVar

import msgspec

from .._solver import write_atomically
from .grid import Name
from .probe import Probe, probe
from .tasks import ForecastTask, Outcome, RunTask, Task, forecast_checksum

Kind = TypeVar("Kind", bound=Outcome)


class _Stored(msgspec.Struct, Generic[Kind]):
    format: Literal[1]
    key: str
    task: str
    outcome: Kind
    probe: Probe | None = None


class _Release(msgspec.Struct):
    """Release 0.1.0 stored no probe, and began each key with the checksum of its source."""

    code_sha256: str
    probes: dict[str, Probe]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self._probes = folder, functools.cache(probe)
        self._release = msgspec.json.decode((resources.files(__package__) / "release.json").read_bytes(), type=_Release)
        self._files: dict[str, list[Path]] = defaultdict(list)
        for path in sorted(folder.glob("*.json")):
            self._files[path.name.partition(".")[0]].append(path)

    def find(self, task: Task, kind: type[Kind]) -> Kind | None:
        ours, released = self._probes(*_probed(task)), self._release.probes.get(" ".join(filter(None, _probed(task))))
        for key, implied in (_key(task), None), (_key(task, self._release.code_sha256), released):
            for path in self._files[key]:
                try:
                    stored = msgspec.json.decode(path.read_bytes(), type=_Stored[kind])  # type: ignore[valid-type]
                except (OSError, ValueError, msgspec.DecodeError, RecursionError) as error:
                    print(f"{path} cannot be used for {task.label}. {error}.", file=sys.stderr)
                    continue
                if stored.key == key and (theirs := stored.probe or implied) and ours.matches(theirs):
                    return stored.outcome
        return None

    def keep(self, task: Task, outcome: Outcome) -> None:
        """The probe is in the file's name too, so that trying out an edit overwrites no run of the code before it."""
        key, ours = _key(task), self._probes(*_probed(task))
        content = msgspec.json.encode(_Stored(1, key, task.label, outcome, ours))
        write_atomically(self.folder / f"{key}.{_digest(ours.solution + ours.steps)[:8]}.json", content)


def _probed(task: Task) -> tuple[str, Name | None]:
    return task.instance.protocol, task.method if isinstance(task, RunTask) else None


def _key(task: Task, *prefix: str) -> str:
    instance = task.instance
    run: list[object] = [task.method, task.seed, task.epochs, task.time_limit] if isinstance(task, RunTask) else []
    if isinstance(task, ForecastTask):
        run = [task.epochs, forecast_checksum()]
    return _digest([*prefix, instance.dataset.sha256, instance.protocol, instance.strength, instance.group_ratio, *run])


def _digest(values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:32]
