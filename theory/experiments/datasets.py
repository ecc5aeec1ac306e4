"""From what the user typed to a checked file: a path, a name in a folder, or a download."""

import math
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spstorm import InputError

from .download import cache_folder, download
from .grid import Dataset
from .loading import Data, checksum, load

LIBSVM_SITE = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/"
_COMPRESSIONS = (".bz2", ".gz", ".xz")


class Entry(NamedTuple):
    file_name: str
    rows: int
    features: int
    signal: float | None = None  # ‖Xᵀy‖/N, where we have measured it. It ties the labels to the rows, in any order

    def mismatch(self, data: Data) -> str | None:
        """How the data differ from the paper's. A LIBSVM file does not show its last columns if they are empty."""
        rows, features = data.X.shape
        if rows != self.rows or not 0.999 * self.features <= features <= self.features:
            shapes = f"{rows:,} rows and {features:,} features", f"{self.rows:,} and {self.features:,}"
            return "has {}, but the paper's data set has {}".format(*shapes)
        if data.classes != 2:
            return f"has {data.classes} classes, but the paper's data set, {self.file_name}, has two"
        if self.signal and not math.isclose(np.linalg.norm(data.y @ data.X) / rows, self.signal, rel_tol=1e-9):
            return "has the shape of the paper's data set, but other labels or values"
        return None


# The paper's Table 2.
CATALOGUE = {
    "a9a": Entry("a9a", 32_561, 123, 0.362508472206),
    "avazu-app.tr": Entry("avazu-app.tr.bz2", 12_642_186, 1_000_000),
    "covtype": Entry("covtype.libsvm.binary.bz2", 581_012, 54),
    "kdd2010": Entry("kdda.bz2", 8_407_752, 20_216_830),
    "news20": Entry("news20.binary.bz2", 19_996, 1_355_191),
    "phishing": Entry("phishing", 11_055, 68),
    "rcv1": Entry("rcv1_train.binary.bz2", 20_242, 47_236),
    "real-sim": Entry("real-sim.bz2", 72_309, 20_958),
    "url": Entry("url_combined_normalized.bz2", 2_396_130, 3_231_961),
    "w8a": Entry("w8a", 49_749, 300, 0.296812298701),
}


def find_all(words: list[str], data_dir: Path | None, mirror: str | None) -> list[Dataset]:
    """Read and check every data set before the first run. A slip of the hand is caught before any download."""
    if data_dir and not data_dir.is_dir():
        raise InputError(f"--data-dir must be a folder, and {data_dir} is not. Create it, or correct the name.")
    for typed in words:
        if typed not in CATALOGUE and not _first_file([typed], data_dir):
            raise InputError(f"{typed!r} is neither a file nor one of the paper's data sets: {', '.join(CATALOGUE)}.")
    found: dict[str, Dataset] = {}
    for typed in words:
        dataset = _find(typed, data_dir, mirror)
        earlier = found.setdefault(dataset.name, dataset)
        if earlier.sha256 != dataset.sha256:
            raise InputError(f"{earlier.path} and {dataset.path} would both be called {dataset.name}. Rename one.")
        for note in dataset.notes:
            print(f"{dataset.name}: {note}", file=sys.stderr)
    return list(found.values())


def _find(typed: str, data_dir: Path | None, mirror: str | None) -> Dataset:
    if typed not in CATALOGUE:
        return _describe(_first_file([typed], data_dir) or Path(typed))
    entry = CATALOGUE[typed]
    names = [stem + ending for stem in (_stem(entry.file_name), typed) for ending in ("", *_COMPRESSIONS)]
    if path := _first_file(names, data_dir):
        return _checked(path, entry, f"Replace it, or run it as a data set of your own by its path, {path.absolute()}.")

    url = f"{(mirror or LIBSVM_SITE).rstrip('/')}/{entry.file_name}"
    path = cache_folder() / entry.file_name
    by_hand = f"Fetch {entry.file_name} by hand and put it in {data_dir or 'a folder that --data-dir names'}."
    download(url, path, by_hand)
    try:
        return _checked(path, entry, "")
    except InputError as error:
        path.unlink()
        raise InputError(f"The download from {url} is wrong, and was removed. {str(error).strip()} {by_hand}") from None


def _first_file(names: list[str], data_dir: Path | None) -> Path | None:
    folders = [data_dir, Path()] if data_dir else [Path()]
    return next((folder / name for folder in folders for name in names if (folder / name).is_file()), None)


def _checked(path: Path, entry: Entry, remedy: str) -> Dataset:
    dataset = _describe(path)
    if mismatch := entry.mismatch(load(path, dataset.sha256)):
        raise InputError(f"{path} {mismatch}. {remedy}")
    return dataset


def _describe(path: Path) -> Dataset:
    sha256, stem = checksum(path), _stem(path.name)
    data = load(path, sha256)
    named = [name for name, entry in CATALOGUE.items() if stem in (name, _stem(entry.file_name))]
    known = next((name for name in named if not CATALOGUE[name].mismatch(data)), None)
    rows, features = data.X.shape
    return Dataset(known or stem, str(path.absolute()), sha256, rows, features, bool(known), data.notes)


def _stem(file_name: str) -> str:
    return file_name.rpartition(".")[0] if file_name.endswith(_COMPRESSIONS) else file_name
