"""What the code does, in a few numbers from a small fixed problem.

A stored outcome is reused only by code that gives the same numbers. So it outlives a new release, and not a changed
algorithm. A change to this file orphans every stored run.
"""

import dataclasses
import functools
import math
import threading
import warnings
from pathlib import Path

import numpy as np
from msgspec import Struct
from scipy.sparse import csr_array

import spstorm

from .grid import PROTOCOLS, Dataset, Instance, Name
from .loading import Data, prepare
from .tasks import Reference, ReferenceTask, RunTask, problem

_ROWS, _FEATURES, _EPOCHS = 600, 203, 50
_LATE = 10**8  # an iteration beyond the paper's longest run


class Probe(Struct):
    solution: list[float]
    steps: list[float]

    def matches(self, other: "Probe") -> bool:
        """Up to the accuracy of a reference solution, and to rounding in the steps. A failed probe matches none."""
        return (
            bool(self.solution)
            and _close(self.solution, other.solution, 1e-6)
            and _close(self.steps, other.steps, 1e-9)
        )


def probe(protocol: str, method: Name | None) -> Probe:
    """Of the reference solver, and of a method if one is named.

    This also compiles the method. Compiling holds the GIL, so in mid-sweep it would slow the runs that are being timed.
    """
    instance, data = Instance(Dataset("probe", "", "", _ROWS, _FEATURES, False, ()), protocol, 0.1, 0.4), _data()
    try:
        best = ReferenceTask(instance).run(data, threading.Event())
        solution = [best.objective, best.zero_groups, best.dual_margin or 0.0, math.hypot(*best.values)]
        steps = [value for kernel in ("plain", "lazy") if method for value in _steps(instance, data, method, kernel)]
    except Exception:  # the tasks themselves will say what is wrong
        return Probe([], [])
    return Probe(solution, steps) if np.isfinite(solution + steps).all() else Probe([], [])


def _steps(instance: Instance, data: Data, method: Name, kernel: str) -> list[float]:
    """A short run as a sweep would measure it, and some steps late in the schedule."""
    target = Reference(0.0, 0.0, 0, None, [0, 7], [1.0, -1.0])  # fixed, so that the solver's tolerance plays no part
    course = RunTask(instance, method, 1, _EPOCHS, 1e9, target).run(data, threading.Event(), kernel)
    errors = [(point.distance, point.gradient_error, point.epoch + point.zero_groups) for point in course.curve]
    protocol, (loss, penalty) = PROTOCOLS[instance.protocol], problem(instance, data)
    solve = functools.partial(
        spstorm.solve, loss, penalty, protocol.method(method), epochs=1, sampling=protocol.sampling, kernel=kernel
    )
    with warnings.catch_warnings(action="ignore"):  # RDA does not take kindly to the leap
        run = solve(start=dataclasses.replace(solve(), iterations=_LATE))
    late = float(run.x @ np.cos(np.arange(_FEATURES)))
    return [*np.sum(errors, axis=0).tolist(), sum(course.wrong_groups), course.best_objective or 0.0, late]


def _data() -> Data:
    """From whole numbers, which no library's generator can change. Most columns are rare, so that groups sleep."""
    draws = np.array([pow(48_271, n, 2**31 - 1) for n in range(9, 9 + 9 * _ROWS)]).reshape(9, _ROWS) / 2**31
    columns = (_FEATURES * draws[:4] * draws[:4] * draws[:4]).astype(int)
    X = np.zeros((_ROWS, _FEATURES))
    X[np.arange(_ROWS), columns] = draws[4:8] - 0.4
    labels = X @ (np.arange(_FEATURES) % 3 - 1) + draws[8] > 0.5
    return prepare(Path("probe"), csr_array(X), labels.astype(float))


def _close(ours: list[float], theirs: list[float], tolerance: float) -> bool:
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=tolerance, atol=tolerance / 100)
