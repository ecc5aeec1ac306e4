"""A task is a sweep's unit of work: an instance's reference solution, its forecast, or one run of a method on it.

What a task returns is called its outcome. Outcomes are stored as JSON, so the names of their fields must not change.
"""

import functools
import hashlib
import math
import threading
import time
from pathlib import Path
from typing import Annotated, Literal, cast

import numpy as np
from msgspec import Meta, Struct

import spstorm

from .._solver import Array
from .forecasting import InstanceForecast, forecast_instance
from .grid import BATCH_SIZE, PROTOCOLS, Instance, MethodName
from .loading import LoadedData, load

RunStatus = Literal["completed", "time-limit", "diverged"]
_REFERENCE_ACCURACY = 1e-8  # This is the paper's accuracy. The solver is asked for a hundred times better.
_CURVE_POINTS = 40


class ReferenceSolution(Struct):
    """This is the accurate solution x* of an instance, against which its runs are measured."""

    objective: float
    gradient_mapping: float
    zero_groups: int
    dual_margin: float | None  # None if no group is zero
    features: list[Annotated[int, Meta(ge=0)]]  # the indices of the entries of x* that are not zero
    values: list[float]  # those entries
    cpu_seconds: float = 0.0

    def __post_init__(self) -> None:
        if len(self.features) != len(self.values):
            raise ValueError("Expected `features` and `values` of one length")


class CurvePoint(Struct):
    """A point of a convergence curve holds ‖x_k − x*‖, ‖ε_k‖ and the number of zero groups at the end of an epoch."""

    epoch: int
    iteration: int
    distance: float
    gradient_error: float
    zero_groups: int


class RunRecord(Struct):
    """This is what was measured in one run of a method on an instance."""

    wrong_groups: list[int]  # after each epoch, the number of groups that are wrongly zero or wrongly not zero
    seconds: list[float]  # after each epoch, the time spent on steps so far
    status: RunStatus
    zero_groups: int | None  # at the end
    best_objective: float | None
    curve: list[CurvePoint]
    cpu_seconds: float = 0.0

    def __post_init__(self) -> None:
        if len(self.wrong_groups) != len(self.seconds):
            raise ValueError("Expected `wrong_groups` and `seconds` of one length")


class TaskFailure(Struct):
    """A failure holds the label of a task that raised an error, and the error's message."""

    task: str
    error: str


class ReferenceTask(Struct, frozen=True):
    """This task solves an instance accurately."""

    instance: Instance

    @property
    def label(self) -> str:
        return f"{self.instance.name}, reference solution"

    def run(self, data: LoadedData, stop: threading.Event) -> ReferenceSolution:
        loss, penalty = loss_and_penalty(self.instance, data)
        solution = spstorm.solve_exact(loss, penalty)
        gradient_mapping = solution.history[-1]["gradient_mapping"]
        if solution.objective is None or not gradient_mapping <= _REFERENCE_ACCURACY:
            raise ArithmeticError(solution.message)
        is_zero = penalty.norms(solution.x) == 0
        dual_margins = (penalty.lambdas - penalty.norms(loss.gradient(solution.x)))[is_zero]
        features = np.flatnonzero(solution.x)
        return ReferenceSolution(
            objective=float(solution.objective),
            gradient_mapping=float(gradient_mapping),
            zero_groups=int(is_zero.sum()),
            dual_margin=float(dual_margins.min()) if is_zero.any() else None,
            features=features.tolist(),
            values=solution.x[features].tolist(),
        )


class RunTask(Struct, frozen=True):
    """This task runs one method on an instance with one seed, and measures it against the reference solution."""

    instance: Instance
    method: MethodName
    seed: int
    epochs: int
    time_limit: float
    reference: ReferenceSolution

    @property
    def label(self) -> str:
        return f"{self.instance.name}, {self.method}, seed {self.seed}"

    def run(self, data: LoadedData, stop: threading.Event, kernel: str = "auto") -> RunRecord:
        protocol = PROTOCOLS[self.instance.protocol]
        loss, penalty = loss_and_penalty(self.instance, data)
        solution = np.zeros(loss.n_features)
        solution[self.reference.features] = self.reference.values
        zero_at_solution = penalty.norms(solution) == 0
        support_of_x = protocol.support_of_x and self.method == "spstorm"
        passes = protocol.svrg_passes if self.method == "svrg" else 1  # the epochs charged for each of the solver's
        solver_epochs = math.ceil(self.epochs / passes)
        curve_epochs = set(np.geomspace(1, solver_epochs, _CURVE_POINTS).round().astype(int).tolist())
        wrong_groups: list[int] = []
        zero_groups: list[int] = []
        curve: list[CurvePoint] = []

        def record_epoch(k: int, x: Array, d: Array, y: Array) -> bool:
            """Record the support, and return whether to stop. Errors cost a full gradient, so are on a log grid."""
            is_zero = penalty.norms(x if support_of_x else y) == 0
            zero_groups.append(int(is_zero.sum()))
            wrong_groups.append(int((is_zero != zero_at_solution).sum()))
            epoch = len(wrong_groups)
            if epoch in curve_epochs:
                with np.errstate(over="ignore", invalid="ignore"):  # the run may be about to be called diverged
                    distance = float(np.linalg.norm(x - solution))
                    error = float(np.linalg.norm(d - loss.gradient(x)))
                if np.isfinite(distance + error):
                    point = CurvePoint(
                        epoch=min(epoch * passes, self.epochs),
                        iteration=k,
                        distance=distance,
                        gradient_error=error,
                        zero_groups=zero_groups[-1],
                    )
                    curve.append(point)
            return stop.is_set()

        run = spstorm.solve(
            loss,
            penalty,
            protocol.method(self.method),
            epochs=solver_epochs,
            batch_size=BATCH_SIZE,
            sampling=protocol.sampling,
            seed=self.seed,
            callback=record_epoch,
            time_limit=self.time_limit,
            kernel=kernel,
        )
        seconds = [round(row["seconds"], 6) for row in run.history]
        objectives = [row["objective"] for row in run.history if np.isfinite(row["objective"])]
        # An epoch that is charged as two fills both places in the tables, 2e − 1 and 2e.
        return RunRecord(
            wrong_groups=np.repeat(wrong_groups, passes)[: self.epochs].tolist(),
            seconds=np.repeat(seconds, passes)[: self.epochs].tolist(),
            status=cast(RunStatus, run.status.value),  # a run is stopped only once nobody waits for it
            zero_groups=zero_groups[-1] if zero_groups else None,
            best_objective=min(objectives, default=None),
            curve=curve,
        )


class ForecastTask(Struct, frozen=True):
    """This task forecasts S-PStorm on an instance."""

    instance: Instance
    epochs: int

    @property
    def label(self) -> str:
        return f"{self.instance.name}, forecast"

    def run(self, data: LoadedData, stop: threading.Event) -> InstanceForecast:
        loss, penalty = loss_and_penalty(self.instance, data)
        return forecast_instance(loss, penalty, PROTOCOLS[self.instance.protocol], self.epochs)


Task = ReferenceTask | RunTask | ForecastTask
Outcome = ReferenceSolution | RunRecord | InstanceForecast


def loss_and_penalty(instance: Instance, data: LoadedData) -> tuple[spstorm.Logistic, spstorm.GroupL1]:
    """Return the two parts of an instance's objective."""
    protocol = PROTOCOLS[instance.protocol]
    loss = spstorm.Logistic(data.X, data.y, protocol.ridge)
    groups = spstorm.split_groups(loss.n_features, instance.n_groups, protocol.group_rule)
    return loss, spstorm.GroupL1(groups, instance.strength * spstorm.lambda_max(loss, groups))


def run_task(task: Task, expected_checksum: str, stop: threading.Event | None = None) -> Outcome | TaskFailure:
    """Run a task on a worker, whose code must have the checksum of the code that started the sweep.

    A failure is returned and not raised, so that the rest of the sweep goes on.
    """
    began = time.thread_time()
    dataset = task.instance.dataset
    try:
        if expected_checksum != code_checksum():
            raise spstorm.InputError("A worker has another version of spstorm. Install the same one everywhere.")
        data = load(Path(dataset.path), dataset.sha256)
        outcome = task.run(data, stop or threading.Event())
    except Exception as error:
        return failure_of(task, error)
    outcome.cpu_seconds = time.thread_time() - began
    return outcome


def failure_of(task: Task, error: BaseException) -> TaskFailure:
    """Describe an error for the report. Its class is named unless its message was written for users."""
    message = str(error) if isinstance(error, spstorm.InputError) else f"{type(error).__name__}: {error}"
    return TaskFailure(task.label, message)


@functools.cache
def code_checksum() -> str:
    """Return a checksum of all code that an outcome depends on. The machines of a cluster must agree on it."""
    sources = sorted(Path(spstorm.__file__).parent.rglob("*.py"))
    sources += [Path(__file__).with_name(name) for name in ("grid.py", "loading.py", "tasks.py")]
    return _checksum(sources, prefix=forecast_checksum())


@functools.cache
def forecast_checksum() -> str:
    """Return a checksum of the code behind a forecast, apart from the reference solver."""
    here = Path(__file__).parent
    sources: list[Path] = []
    for layer in "forecasting", "problems", "bounds":
        sources += sorted((here.parent / layer).glob("*.py"))
    return _checksum([*sources, here / "forecasting.py", here / "grid.py"])


def _checksum(sources: list[Path], prefix: str = "") -> str:
    text = "".join(path.read_text("utf-8") for path in sources)
    return hashlib.sha256((prefix + text).encode()).hexdigest()


# The sources are read along with the imports, so that a later edit cannot label code that was loaded before it.
code_checksum()
