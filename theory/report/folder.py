"""Every report is written through this module, whole or not at all, and never over a user's own files.

A folder keeps a list of the files that we wrote in it, with their checksums. A file that is not on the list, as in a
folder from an earlier release, is judged by its content.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec

from spstorm import InputError

from .._solver import prepare_folder
from .recognition import (
    PAGE,
    RESULTS,
    USUAL_FILES,
    ReportKind,
    content_of_file,
    files_of_unlisted_run,
    kind_of_run,
    looks_like_ours,
)
from .swapping import locked, swap

Files = Mapping[str, str | bytes]  # by their paths in the folder, such as "figures/error.svg"

FILE_LIST = ".spstorm-files.json"
_FORMAT = 1  # of that list
_KEPT = "counterexamples/"  # those of earlier failures stay, so that a fix can be tried against them
_SUBFOLDERS = {
    ReportKind.VERIFY: ("figures", "counterexamples"),
    ReportKind.COMPARE: ("figures",),
    ReportKind.REPRODUCE: ("figures",),
}


class FolderTaken(InputError):
    """A report would replace something that is not an earlier report of its kind."""


class _Listing(msgspec.Struct, frozen=True):
    """This is what the list of files says of one report."""

    results_name: str | None  # of the file that holds its run, if that is in the folder
    results: str | None  # the checksum of the run
    files: dict[str, str]  # the checksum of each file that was made from the run


class _FileList(msgspec.Struct, frozen=True):
    """This is the content of the list of files."""

    format: int
    reports: dict[str, _Listing]  # by the kind of report


def as_path(name: str, value: object) -> Path:
    """Return the argument called `name` as a path, or raise InputError if it is none."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{name} must be a path, not {value!r}.")
    return Path(text)


@dataclass(frozen=True)
class ReportFolder:
    """A folder that is to hold a report of one kind, whose run is stored under `results_name`."""

    path: Path
    kind: ReportKind
    results_name: str = RESULTS

    def prepare(self, without: Iterable[str] = ()) -> None:
        """Find out before the work whether its report can be written, with the usual files but those in `without`."""
        names = [name for name in USUAL_FILES[self.kind] if name not in without]
        if self.results_name.lower() in (*names, FILE_LIST):
            raise InputError(f"The run cannot be stored as {self.results_name}, which the report needs. Use {RESULTS}.")
        with self._locked():
            if self.kind is not ReportKind.INSPECT:
                self._refuse_another_run()
            if not self._belongs_to_another_file():
                self._refuse_to_replace(names, subfolders=_SUBFOLDERS.get(self.kind, ()))

    def is_taken(self, name: str) -> bool:
        """Return whether the folder has something under this name that we must not replace."""
        if not os.path.lexists(self.path / name):
            return False
        listings = [each for each in self._listings().values() if name in each.files]
        if any(each.files[name] == _checksum_of(self.path / name) for each in listings):
            return False
        was_edited = any(map(self._is_current, listings))
        return was_edited or not looks_like_ours(self.path, name)

    def store(self, results: bytes | None, files: Files) -> None:
        """Replace the earlier report by a run's `results` and the `files` made from them. `inspect` stores no run."""
        with self._locked():
            if results is None:
                self._replace(_Listing(None, None, {}), {}, files)
                return
            self._refuse_another_run()
            stored = {self.results_name: results}
            if self._belongs_to_another_file():
                swap(self.path, [], stored, {})
            else:
                self._replace(_Listing(self.results_name, _checksum(results), {}), stored, files)

    def redraw(self, source: Path, files: Files) -> None:
        """Write `files` that were drawn from the run in `source`. Those of the same run stay, and another run's go."""
        checksum = _checksum_of(source)
        with self._locked():
            has_run = kind_of_run(self.path / RESULTS) is not None
            if has_run and _checksum_of(self.path / RESULTS) != checksum:
                raise FolderTaken(
                    f"{self.path} holds another run, in {RESULTS}, whose report this would replace. Give another --out."
                )
            earlier = self._listings().get(self.kind, _Listing(None, None, {}))
            if has_run or earlier.results == checksum:
                kept = {name: _checksum_of(self.path / name) or "" for name in self._own_files()}
                self._replace(_Listing(RESULTS if has_run else earlier.results_name, checksum, kept), {}, files)
            else:
                self._replace(_Listing(None, checksum, {}), {}, files)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Make the folder if need be, and keep other writers out of it during the block."""
        prepare_folder(self.path)
        try:
            with locked(self.path):
                yield
        except OSError as error:
            raise InputError(
                f"Cannot write the report in {self.path}: {error.strerror}. The folder is as it was. "
                "Choose another place."
            ) from None

    def _replace(self, listing: _Listing, stored: dict[str, bytes], files: Files) -> None:
        """Write the run in `stored` and its `files`. Of the earlier report, its counterexamples and `listing` stay."""
        self._refuse_to_replace(files, subfolders={name.partition("/")[0] for name in files if "/" in name})
        new = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
        stale = [name for name in self._own_files() if name not in listing.files and not name.startswith(_KEPT)]
        replaced = [name for name in files if os.path.lexists(self.path / name)]
        old = list(dict.fromkeys([*stale, *replaced]))

        listings = self._listings()
        # A file that stays is kept on the list, which is how a later report knows whether the user has edited it.
        earlier = listings[self.kind].files if self.kind in listings else {}
        staying = {name: each for name, each in earlier.items() if name not in old and (self.path / name).exists()}
        checksums = staying | listing.files | {name: _checksum(content) for name, content in new.items()}
        listings[self.kind] = msgspec.structs.replace(listing, files=checksums)
        file_list = (
            msgspec.json.format(msgspec.json.encode(_FileList(_FORMAT, listings), order="sorted"), indent=1) + b"\n"
        )

        # The page goes first and comes last, so that a folder with a page has the whole report.
        old.sort(key=lambda name: name != PAGE)
        new = {name: new[name] for name in sorted(new, key=lambda name: name == PAGE)}
        swap(self.path, old, stored | {FILE_LIST: file_list}, new)

    def _own_files(self) -> list[str]:
        """Return the files of the earlier report of this kind that are as we wrote them."""
        listing = self._listings().get(self.kind)
        listed = listing.files if listing else {}
        names = [name for name, checksum in listed.items() if _checksum_of(self.path / name) == checksum]
        if not (listing and self._is_current(listing)) and kind_of_run(self.path / self.results_name) is self.kind:
            names += files_of_unlisted_run(self.path, self.kind)
        return list(dict.fromkeys(names))

    def _refuse_another_run(self) -> None:
        """Raise FolderTaken if the folder holds a run of another kind, or a user's file in the place of the run."""
        own = self.path / self.results_name
        if os.path.lexists(own) and kind_of_run(own) is None:
            raise self._taken_by([self.results_name])
        listed = [self.path / each.results_name for each in self._listings().values() if each.results_name]
        for path in [own] if self._belongs_to_another_file() else [own, *listed]:
            if (kind := kind_of_run(path)) not in (None, self.kind):
                raise FolderTaken(
                    f"{self.path} holds a run of {kind}, in {path.name}, which this run of {self.kind} would replace. "
                    "Choose another folder, or move that run away."
                )

    def _refuse_to_replace(self, names: Iterable[str], subfolders: Iterable[str]) -> None:
        """Raise FolderTaken if any of these names is taken, or a file stands in the place of a subfolder."""
        taken = [name for name in sorted(subfolders) if _is_no_folder(self.path / name)]
        taken += filter(self.is_taken, names)
        if taken:
            raise self._taken_by(taken)

    def _taken_by(self, names: list[str]) -> FolderTaken:
        them, were = ("it", "was") if len(names) == 1 else ("them", "were")
        return FolderTaken(
            f"The report would replace {', '.join(names)} in {self.path}, which spstorm did not write, or which {were} "
            f"edited since. Choose another folder, or move {them} away."
        )

    def _belongs_to_another_file(self) -> bool:
        """Return whether this run is a baseline with a name of its own, beside a results.json that has the page."""
        return self.results_name != RESULTS and kind_of_run(self.path / RESULTS) is not None

    def _is_current(self, listing: _Listing) -> bool:
        """Return False if the run was replaced and the list was not, as by an earlier release."""
        if listing.results_name is None:
            return True
        return _checksum_of(self.path / listing.results_name) in (listing.results, None)

    def _listings(self) -> dict[str, _Listing]:
        """Return the files by the kind of report. A list is void if it is damaged, newer or leads out of the folder."""
        try:
            stored = msgspec.json.decode(content_of_file(self.path / FILE_LIST) or b"", type=_FileList)
        except (msgspec.DecodeError, ValueError):
            return {}
        listings = stored.reports if stored.format == _FORMAT else {}
        paths = [Path(name) for each in listings.values() for name in each.files]
        return {} if any(path.anchor or ".." in path.parts for path in paths) else listings


def _is_no_folder(path: Path) -> bool:
    return os.path.lexists(path) and not path.is_dir()


def _checksum(content: bytes) -> str:
    """Return a checksum that does not depend on the line ends."""
    return hashlib.sha256(content.replace(b"\r", b"")).hexdigest()[:16]


def _checksum_of(path: Path) -> str | None:
    content = content_of_file(path)
    return None if content is None else _checksum(content)
