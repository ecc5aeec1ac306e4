"""A probe is a fingerprint of what the code does: a few numbers that it computes on a small fixed problem.

A stored outcome is reused only by code that gives the same numbers. So it survives a new release, and not a changed
algorithm. If a change to this file changes the numbers, no stored run can be reused.

The numbers come from both kernels, in the first 50 epochs and at iteration 10⁸.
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

from .grid import PROTOCOLS, Dataset, Instance, MethodName
from .loading import LoadedData, prepare
from .tasks import ReferenceSolution, ReferenceTask, RunTask, loss_and_penalty

_ROWS = 600
_FEATURES = 203
_EPOCHS = 50
_LATE_ITERATION = 10**8  # beyond the paper's longest run


class Probe(Struct):
    """A probe holds numbers from the reference solver and from a method. Both lists are empty if it failed."""

    solution: list[float]
    steps: list[float]

    def matches(self, other: "Probe") -> bool:
        """Return whether two probes agree, up to the accuracy of a reference solution and to rounding in the steps.

        A failed probe matches none.
        """
        return (
            bool(self.solution)
            and _close(self.solution, other.solution, 1e-6)
            and _close(self.steps, other.steps, 1e-9)
        )


def probe(protocol: str, method: MethodName | None) -> Probe:
    """Return the probe of the reference solver, and of a method if one is named.

    This also compiles the method. Compiling holds the GIL, so in mid-sweep it would slow the runs that are being timed.
    """
    dataset = Dataset(name="probe", path="", sha256="", rows=_ROWS, features=_FEATURES, in_paper=False, notes=())
    instance = Instance(dataset, protocol, strength=0.1, group_ratio=0.4)
    data = _fixed_data()
    try:
        reference = ReferenceTask(instance).run(data, threading.Event())
        solution_norm = math.hypot(*reference.values)
        solution = [reference.objective, reference.zero_groups, reference.dual_margin or 0.0, solution_norm]
        steps: list[float] = []
        if method:
            for kernel in "plain", "lazy":
                steps += _probe_method(instance, data, method, kernel)
    except Exception:  # the tasks themselves will say what is wrong
        return Probe([], [])
    return Probe(solution, steps) if np.isfinite(solution + steps).all() else Probe([], [])


def _probe_method(instance: Instance, data: LoadedData, method: MethodName, kernel: str) -> list[float]:
    """Return numbers from a short run, measured as a sweep would, and from some steps late in the schedule."""
    # The run is measured against a fixed point, so that the reference solver's tolerance plays no part.
    target = ReferenceSolution(
        objective=0.0, gradient_mapping=0.0, zero_groups=0, dual_margin=None, features=[0, 7], values=[1.0, -1.0]
    )
    task = RunTask(instance, method, seed=1, epochs=_EPOCHS, time_limit=1e9, reference=target)
    record = task.run(data, threading.Event(), kernel)
    curve = [(point.distance, point.gradient_error, point.epoch + point.zero_groups) for point in record.curve]
    curve_sums = np.sum(curve, axis=0).tolist()

    protocol = PROTOCOLS[instance.protocol]
    loss, penalty = loss_and_penalty(instance, data)
    run_one_epoch = functools.partial(
        spstorm.solve, loss, penalty, protocol.method(method), epochs=1, sampling=protocol.sampling, kernel=kernel
    )
    with warnings.catch_warnings(action="ignore"):  # RDA warns when its count of iterations jumps
        late_start = dataclasses.replace(run_one_epoch(), iterations=_LATE_ITERATION)
        late_run = run_one_epoch(start=late_start)
    late_projection = float(late_run.x @ np.cos(np.arange(_FEATURES)))
    return [*curve_sums, sum(record.wrong_groups), record.best_objective or 0.0, late_projection]


def _fixed_data() -> LoadedData:
    """Return the probe's data, made by integer arithmetic so that no library's random generator can change them.

    Most columns are rare, so that the lazy kernel puts groups to sleep.
    """
    integers = [pow(48_271, n, 2**31 - 1) for n in range(9, 9 + 9 * _ROWS)]  # Lehmer's generator
    uniform = np.array(integers).reshape(9, _ROWS) / 2**31
    columns = (_FEATURES * uniform[:4] * uniform[:4] * uniform[:4]).astype(int)
    X = np.zeros((_ROWS, _FEATURES))
    X[np.arange(_ROWS), columns] = uniform[4:8] - 0.4
    labels = X @ (np.arange(_FEATURES) % 3 - 1) + uniform[8] > 0.5
    return prepare(Path("probe"), csr_array(X), labels.astype(float))


def _close(ours: list[float], theirs: list[float], tolerance: float) -> bool:
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=tolerance, atol=tolerance / 100)
