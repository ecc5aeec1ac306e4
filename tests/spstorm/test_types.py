"""mypy holds a user's program to the protocols."""

import re
import subprocess
import sys
from pathlib import Path

PROGRAM = """
import numpy as np
from numpy.typing import NDArray
import spstorm

Array = NDArray[np.float64]

class Loss:
    n_features = n_samples = 2
    def value(self, point: Array) -> float: return 0.0
    def gradient(self, point: Array, rows: NDArray[np.intp] | None = None) -> Array: return point

class Penalty:
    @property
    def n_features(self) -> int: return 2
    def value(self, x: Array) -> float: return 0.0
    def prox(self, z: Array, step: float) -> Array: return z
    def support(self, x: Array) -> set[int]: return set()

class NoRows:
    n_features = n_samples = 2
    def value(self, x: Array) -> float: return 0.0
    def gradient(self, x: Array) -> Array: return x

class NoStep:
    n_features = 2
    def value(self, x: Array) -> float: return 0.0
    def prox(self, z: Array) -> Array: return z
    def support(self, x: Array) -> frozenset[int]: return frozenset()

class NoOracle:
    def _start(self, loss: object) -> None: ...

def function(x: int) -> int: return x

loss, penalty = spstorm.Logistic(np.eye(2), [0, 1]), spstorm.GroupL1([0, 1])
spstorm.solve(Loss(), Penalty(), spstorm.SPStorm("auto"))
spstorm.solve(loss, penalty, spstorm.SAGA())
spstorm.solve(spstorm.Stream(lambda rng, size: lambda x: x, 2), penalty, spstorm.RDA())
spstorm.solve(function, penalty)  # wrong
spstorm.solve(loss, function)  # wrong
spstorm.solve(loss, penalty, function)  # wrong
spstorm.solve(NoRows(), penalty)  # wrong
spstorm.solve(loss, NoStep())  # wrong
spstorm.solve(loss, penalty, NoOracle())  # wrong
spstorm.Stream(function, 2)  # wrong
spstorm.SPStorm("fast")  # wrong
"""


def test_a_wrong_signature_is_an_error_and_a_right_class_is_not(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "program.py"]
    printed = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True).stdout
    wrong = [(str(number), "arg-type") for number, line in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in line]
    assert re.findall(r"program\.py:(\d+): error: .*\[(.*)\]", printed) == wrong, printed
