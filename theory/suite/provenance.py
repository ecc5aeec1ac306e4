"""Which code made a result."""

import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path

import spstorm

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "hypothesis", "scikit-learn")


def versions() -> dict[str, str]:
    ours = {"spstorm": spstorm.__version__, "python": platform.python_version()}
    return ours | {name: metadata.version(name) for name in _LIBRARIES}


def commit() -> str | None:
    """Of the checkout that this code runs from, or the one that pip installed it from."""
    root = Path(__file__).parents[2]
    try:
        if not (root / ".git").exists():
            origin = json.loads(metadata.distribution("spstorm").read_text("direct_url.json") or "{}")
            return origin.get("vcs_info", {}).get("commit_id", "")[:12] or None
        head, changes = (
            subprocess.run(["git", *command], cwd=root, capture_output=True, text=True, check=True).stdout.strip()
            for command in (["rev-parse", "--short=12", "HEAD"], ["status", "--porcelain", "spstorm", "theory"])
        )
    except (OSError, subprocess.CalledProcessError, metadata.PackageNotFoundError):
        return None
    return f"{head}, edited" if changes else head
