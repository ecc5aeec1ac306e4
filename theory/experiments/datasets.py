"""This module finds and checks the data sets that the user names: by a path, in the data folder, or as a download."""

import math
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spstorm import InputError

from .download import cache_folder, download
from .grid import Dataset
from .loading import LoadedData, checksum, load

LIBSVM_SITE = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/"
_COMPRESSIONS = (".bz2", ".gz", ".xz")


class PaperDataset(NamedTuple):
    """This describes one of the paper's data sets well enough to download it and to recognise it."""

    file_name: str  # on the LIBSVM site
    rows: int
    features: int
    # ‖Xᵀy‖/N, where we have measured it. It ties the labels to the rows, whatever their order.
    label_correlation: float | None = None

    def mismatch(self, data: LoadedData) -> str | None:
        """Return the end of a sentence that says how the data differ from the paper's, or None if they do not."""
        rows, features = data.X.shape
        # A LIBSVM file does not show its last columns if they are empty.
        if rows != self.rows or not 0.999 * self.features <= features <= self.features:
            return (
                f"has {rows:,} rows and {features:,} features, "
                f"but the paper's data set has {self.rows:,} and {self.features:,}"
            )
        if data.classes != 2:
            return f"has {data.classes} classes, but the paper's data set, {self.file_name}, has two"
        if self.label_correlation:
            correlation = np.linalg.norm(data.y @ data.X) / rows
            if not math.isclose(correlation, self.label_correlation, rel_tol=1e-9):
                return "has the shape of the paper's data set, but other labels or values"
        return None


# This is the paper's Table 2.
CATALOGUE = {
    "a9a": PaperDataset("a9a", rows=32_561, features=123, label_correlation=0.362508472206),
    "avazu-app.tr": PaperDataset("avazu-app.tr.bz2", rows=12_642_186, features=1_000_000),
    "covtype": PaperDataset("covtype.libsvm.binary.bz2", rows=581_012, features=54),
    "kdd2010": PaperDataset("kdda.bz2", rows=8_407_752, features=20_216_830),
    "news20": PaperDataset("news20.binary.bz2", rows=19_996, features=1_355_191),
    "phishing": PaperDataset("phishing", rows=11_055, features=68),
    "rcv1": PaperDataset("rcv1_train.binary.bz2", rows=20_242, features=47_236),
    "real-sim": PaperDataset("real-sim.bz2", rows=72_309, features=20_958),
    "url": PaperDataset("url_combined_normalized.bz2", rows=2_396_130, features=3_231_961),
    "w8a": PaperDataset("w8a", rows=49_749, features=300, label_correlation=0.296812298701),
}


def find_all(names: list[str], data_dir: Path | None, mirror: str | None) -> list[Dataset]:
    """Read and check every data set before the first run. A mistyped name is caught before any download."""
    if data_dir and not data_dir.is_dir():
        raise InputError(f"--data-dir must be a folder, and {data_dir} is not. Create it, or correct the name.")
    for name in names:
        if name not in CATALOGUE and not _first_file([name], data_dir):
            raise InputError(f"{name!r} is neither a file nor one of the paper's data sets: {', '.join(CATALOGUE)}.")
    found: dict[str, Dataset] = {}
    for name in names:
        dataset = _find(name, data_dir, mirror)
        earlier = found.setdefault(dataset.name, dataset)
        if earlier.sha256 != dataset.sha256:
            raise InputError(f"{earlier.path} and {dataset.path} would both be called {dataset.name}. Rename one.")
        for note in dataset.notes:
            print(f"{dataset.name}: {note}", file=sys.stderr)
    return list(found.values())


def _find(name: str, data_dir: Path | None, mirror: str | None) -> Dataset:
    """Return the data set of this name or path. One of the paper's is downloaded if no file of it is at hand."""
    if name not in CATALOGUE:
        return _describe(_first_file([name], data_dir) or Path(name))
    expected = CATALOGUE[name]
    file_names = [stem + ending for stem in (_stem(expected.file_name), name) for ending in ("", *_COMPRESSIONS)]
    if path := _first_file(file_names, data_dir):
        remedy = f"Replace it, or run it as a data set of your own by its path, {path.absolute()}."
        return _describe_if_matching(path, expected, remedy)

    url = f"{(mirror or LIBSVM_SITE).rstrip('/')}/{expected.file_name}"
    path = cache_folder() / expected.file_name
    by_hand = f"Fetch {expected.file_name} by hand and put it in {data_dir or 'a folder that --data-dir names'}."
    download(url, path, by_hand)
    try:
        return _describe_if_matching(path, expected, remedy="")
    except InputError as error:
        path.unlink()
        raise InputError(f"The download from {url} is wrong, and was removed. {str(error).strip()} {by_hand}") from None


def _first_file(names: list[str], data_dir: Path | None) -> Path | None:
    """Return the first of these files that exists, looking in the data folder and then in the working directory."""
    folders = [data_dir, Path()] if data_dir else [Path()]
    paths = (folder / name for folder in folders for name in names)
    return next((path for path in paths if path.is_file()), None)


def _describe_if_matching(path: Path, expected: PaperDataset, remedy: str) -> Dataset:
    """Describe a file that should be one of the paper's data sets. If it is not, raise an error with the remedy."""
    dataset = _describe(path)
    if mismatch := expected.mismatch(load(path, dataset.sha256)):
        raise InputError(f"{path} {mismatch}. {remedy}")
    return dataset


def _describe(path: Path) -> Dataset:
    """Read a file and describe it. It counts as one of the paper's data sets if its name and its content both fit."""
    sha256 = checksum(path)
    data = load(path, sha256)
    stem = _stem(path.name)
    candidates = [name for name, expected in CATALOGUE.items() if stem in (name, _stem(expected.file_name))]
    name_in_paper = next((name for name in candidates if not CATALOGUE[name].mismatch(data)), None)
    rows, features = data.X.shape
    return Dataset(
        name=name_in_paper or stem,
        path=str(path.absolute()),
        sha256=sha256,
        rows=rows,
        features=features,
        in_paper=bool(name_in_paper),
        notes=data.notes,
    )


def _stem(file_name: str) -> str:
    """Return a file's name without the ending of its compression."""
    return file_name.rpartition(".")[0] if file_name.endswith(_COMPRESSIONS) else file_name
