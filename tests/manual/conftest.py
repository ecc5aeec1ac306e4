import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.manual.pages import ROOT


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """The path of a wheel that was built from the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (path,) = folder.glob("*.whl")
    return path


@pytest.fixture(scope="session")
def installed(wheel, tmp_path_factory):
    """The folder of an environment that has the wheel installed, and does not see the checkout.

    It borrows the other libraries from the tests' own environment, so that no network is needed.
    """
    home = tmp_path_factory.mktemp("environment")
    venv.create(home, symlinks=True)
    python = home / "bin" / "python"
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel]
    subprocess.run(install, check=True, capture_output=True)
    # Python does not read the .pth files in a folder that is added in this way, so the editable install stays hidden.
    (site_packages,) = home.glob("lib/*/site-packages")
    (site_packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    for program in ("pytest", "nox", "pip"):
        script = home / "bin" / program
        script.write_text(f"#!{python}\nimport runpy\nrunpy.run_module({program!r}, run_name='__main__')\n")
        script.chmod(0o755)
    return home


@pytest.fixture(scope="session")
def as_reader(installed, tmp_path_factory):
    """A function that runs a shell command in a folder, as a reader who has installed the wheel would."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTEST", "PYTHONPATH"))}
    environment["PATH"] = f"{installed / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment["MPLBACKEND"] = "agg"
    # Each of pytest's workers has an environment of its own, and they need not compile the same kernels twice.
    own_folder = tmp_path_factory.getbasetemp()
    shared_folder = own_folder.parent if "PYTEST_XDIST_WORKER" in os.environ else own_folder
    environment["NUMBA_CACHE_DIR"] = str(Path(shared_folder, "kernels"))

    def run(command, folder):
        return subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True)

    return run
