"""On a small file, a command's time is that of its imports."""

import subprocess
import sys
from pathlib import Path

import pytest

FILES = Path(__file__).parent / "release"
NEVER = "sklearn pandas scipy.stats scipy.optimize matplotlib typer pydantic theory"
PROGRAM = """
import sys
from spstorm._apps.cli import main
try:
    main()
finally:
    print("\\n", *sys.modules)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "needed", "needless"),
    [
        ("--help", "click", "numpy rich"),
        ("predict homes.json homes.csv", "numpy", "numba llvmlite scipy rich spstorm._apps.read.training"),
        ("predict classes.json classes.svm", "scipy.sparse", "numba llvmlite scipy.special scipy.linalg rich"),
        ("fit homes.csv", "numba", "rich.progress"),
        ("fit binary.svm --json", "numba", "rich"),
    ],
)
def test_a_command_loads_only_what_it_needs(command, needed, needless):
    done = subprocess.run([sys.executable, "-c", PROGRAM, *command.split()], cwd=FILES, capture_output=True)
    assert done.returncode == 0, done.stderr
    loaded = set(done.stdout.decode().splitlines()[-1].split())
    assert needed in loaded
    assert not loaded & {*NEVER.split(), *needless.split()}
