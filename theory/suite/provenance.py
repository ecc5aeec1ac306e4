"""This module records which code made a result."""

import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path

import spstorm

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "hypothesis", "scikit-learn")


def versions() -> dict[str, str]:
    """Return the versions of spstorm, of Python and of the libraries that bear on the numbers."""
    ours = {"spstorm": spstorm.__version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}


def commit() -> str | None:
    """Return the commit of the checkout that this code runs from, or that pip installed it from, if it is known."""
    root = Path(__file__).parents[2]
    try:
        if not (root / ".git").exists():
            origin = json.loads(metadata.distribution("spstorm").read_text("direct_url.json") or "{}")
            return origin.get("vcs_info", {}).get("commit_id", "")[:12] or None
        head = _git(root, "rev-parse", "--short=12", "HEAD")
        changes = _git(root, "status", "--porcelain", "spstorm", "theory")
    except (OSError, subprocess.CalledProcessError, metadata.PackageNotFoundError):
        return None
    return f"{head}, edited" if changes else head


def _git(folder: Path, *arguments: str) -> str:
    done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=True)
    return done.stdout.decode(errors="replace").strip()  # git writes UTF-8, whatever the system's code page
