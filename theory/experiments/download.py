"""This module downloads a file into the user's cache, and shows the progress on standard error."""

from pathlib import Path

import pooch
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

from spstorm import InputError

from .._solver import prepare_folder

_TIMEOUT_SECONDS = 30


def cache_folder() -> Path:
    return Path(pooch.os_cache("spstorm"))


def download(url: str, path: Path, remedy: str) -> None:
    """Fetch `url` unless `path` is there already. If that fails, raise an error that ends with `remedy`.

    pooch moves a file into place only once it is whole.
    """
    if path.is_file():
        return
    prepare_folder(path.parent)
    pooch.get_logger().setLevel("WARNING")
    columns = "{task.description}", BarColumn(), DownloadColumn(), TimeRemainingColumn()
    try:
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
            bar = _PoochProgressBar(progress, f"Downloading {path.name}")
            fetch = pooch.HTTPDownloader(progressbar=bar, chunk_size=2**16, timeout=_TIMEOUT_SECONDS)
            pooch.retrieve(url, known_hash=None, fname=path.name, path=path.parent, downloader=fetch)
    except OSError as error:  # every error of the requests library is one
        raise InputError(f"Cannot download {url}: {_cause(error)}. {remedy}") from None


def _cause(error: OSError) -> str:
    """Return the cause of a failed download in plain words."""
    response = getattr(error, "response", None)
    if response is not None:
        return f"the server answered {response.status_code} {response.reason}"
    causes = {
        "ChunkedEncodingError": "the transfer was cut off",
        "ConnectionError": "there is no connection",
        "Timeout": f"the server was silent for {_TIMEOUT_SECONDS} seconds",
    }
    for error_class in type(error).__mro__:
        if error_class.__name__ in causes:
            return causes[error_class.__name__]
    return str(error)


class _PoochProgressBar:
    """This gives a progress bar of rich the methods that pooch calls."""

    total = 0

    def __init__(self, progress: Progress, label: str) -> None:
        self._progress = progress
        self._task = progress.add_task(label, total=None)

    def update(self, count: int) -> None:
        self._progress.update(self._task, total=self.total or None, advance=count)

    def reset(self) -> None:
        self._progress.update(self._task, completed=0)

    def close(self) -> None:
        self._progress.stop_task(self._task)
