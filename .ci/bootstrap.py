"""Runs nox on a Python that has only its standard library. `python3 noxfile.py` comes here.

nox goes into an environment under .nox/, so a Python that its system manages is left as it is.
"""

import hashlib
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
import urllib.parse
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON = "Scripts/python.exe" if os.name == "nt" else "bin/python"
PIP_WHEEL = "pip-26.3.1-py3-none-any.whl"
PIP_SHA256 = "5a08f47025d7d2502ca1434017098ba9ad26ab253cbfde8065aa4accc0d22afb"


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"spstorm needs Python 3.11 or newer, and {sys.executable} is {sys.version.split()[0]}.")
    version = re.findall(r'needs_version = "(.*)"', (ROOT / "noxfile.py").read_text("utf-8"))[0]
    home = ROOT / ".nox" / f"nox-{hashlib.sha256(f'{version} {sys.version}'.encode()).hexdigest()[:8]}"
    if not (home / PYTHON).exists():
        try:
            install(f"nox{version}", home)
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Could not install nox: {error}\nCheck the network, or set PIP_INDEX_URL to a mirror.")
    command = [str(home / PYTHON), "-m", "nox", "--noxfile", str(ROOT / "noxfile.py"), *sys.argv[1:]]
    if os.name == "nt":  # where exec does not wait
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def install(requirement: str, home: Path) -> None:
    """The environment is built aside and then moved, so neither an interruption nor a second command spoils it."""
    print(f"Installing {requirement} in {home}", file=sys.stderr, flush=True)
    home.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=home.parent) as scratch:
        fresh = Path(scratch, "environment")
        venv.create(fresh, symlinks=os.name != "nt")
        pip = pip_for(fresh / PYTHON, Path(scratch))
        subprocess.run([*pip, "install", "--quiet", "--prefer-binary", requirement], check=True)
        try:
            fresh.rename(home)
        except OSError:
            if not (home / PYTHON).exists():
                raise


def pip_for(python: Path, scratch: Path) -> list[str]:
    """A command that runs pip for `python`. Debian and Ubuntu ship both pip and ensurepip apart from Python."""
    if subprocess.run([python, "-m", "ensurepip"], capture_output=True).returncode == 0:
        return [str(python), "-m", "pip"]
    if importlib.util.find_spec("pip"):
        return [sys.executable, "-m", "pip", "--python", str(python)]
    return [str(python), str(download_pip(scratch) / "pip")]


def download_pip(folder: Path) -> Path:
    index = os.environ.get("PIP_INDEX_URL", "https://pypi.org/simple").rstrip("/")
    with urllib.request.urlopen(f"{index}/pip/", timeout=60) as page:
        links = re.findall(rf'href="([^"#]*{re.escape(PIP_WHEEL)})["#]', page.read().decode())
    if not links:
        raise OSError(f"the package index does not list {PIP_WHEEL}")
    with urllib.request.urlopen(urllib.parse.urljoin(page.url, links[0]), timeout=60) as response:
        wheel = response.read()
    if hashlib.sha256(wheel).hexdigest() != PIP_SHA256:
        raise OSError(f"the download of {PIP_WHEEL} has the wrong checksum")
    (folder / PIP_WHEEL).write_bytes(wheel)
    return folder / PIP_WHEEL


if __name__ == "__main__":
    main()
