"""The units of work, with their outcomes: an instance's reference solution, its forecast, and one run of a method."""

import functools
import hashlib
import threading
import time
from pathlib import Path
from typing import Annotated, Literal, cast

import numpy as np
from msgspec import Meta, Struct

import spstorm

from .._solver import Array
from .forecasting import Outlook, outlook
from .grid import BATCH_SIZE, PROTOCOLS, Instance, Name
from .loading import Data, load

Ending = Literal["completed", "time-limit", "diverged"]
_REFERENCE_ACCURACY = 1e-8  # the paper's. The solver is asked for a hundred times better
_CURVE_POINTS = 40


class Reference(Struct):
    objective: float
    gradient_mapping: float
    zero_groups: int
    dual_margin: float | None
    features: list[Annotated[int, Meta(ge=0)]]
    values: list[float]
    cpu_seconds: float = 0.0

    def __post_init__(self) -> None:
        if len(self.features) != len(self.values):
            raise ValueError("Expected `features` and `values` of one length")


class Point(Struct):
    epoch: int
    iteration: int
    distance: float
    gradient_error: float
    zero_groups: int


class Course(Struct):
    """How a run went. The first two lists have an entry for each epoch."""

    wrong_groups: list[int]
    seconds: list[float]
    status: Ending
    zero_groups: int | None
    best_objective: float | None
    curve: list[Point]
    cpu_seconds: float = 0.0

    def __post_init__(self) -> None:
        if len(self.wrong_groups) != len(self.seconds):
            raise ValueError("Expected `wrong_groups` and `seconds` of one length")


class Failure(Struct):
    task: str
    error: str


class ReferenceTask(Struct, frozen=True):
    instance: Instance

    @property
    def label(self) -> str:
        return f"{self.instance.name}, reference solution"

    def run(self, data: Data, stop: threading.Event) -> Reference:
        loss, penalty = problem(self.instance, data)
        best = spstorm.solve_exact(loss, penalty)
        mapping = best.history[-1]["gradient_mapping"]
        if best.objective is None or not mapping <= _REFERENCE_ACCURACY:
            raise ArithmeticError(best.message)
        zero = penalty.norms(best.x) == 0
        slack = (penalty.lambdas - penalty.norms(loss.gradient(best.x)))[zero]
        margin, kept = float(slack.min()) if zero.any() else None, np.flatnonzero(best.x)
        values = best.x[kept].tolist()
        return Reference(float(best.objective), float(mapping), int(zero.sum()), margin, kept.tolist(), values)


class RunTask(Struct, frozen=True):
    instance: Instance
    method: Name
    seed: int
    epochs: int
    time_limit: float
    reference: Reference

    @property
    def label(self) -> str:
        return f"{self.instance.name}, {self.method}, seed {self.seed}"

    def run(self, data: Data, stop: threading.Event, kernel: str = "auto") -> Course:
        protocol, (loss, penalty) = PROTOCOLS[self.instance.protocol], problem(self.instance, data)
        solution = np.zeros(loss.n_features)
        solution[self.reference.features] = self.reference.values
        passes = protocol.svrg_passes if self.method == "svrg" else 1
        epochs, of_x = -(-self.epochs // passes), protocol.support_of_x and self.method == "spstorm"
        due = set(np.geomspace(1, epochs, _CURVE_POINTS).round().astype(int).tolist())
        zero_at_solution = penalty.norms(solution) == 0
        wrong_groups, zero_groups, curve = [], [], []

        def watch(k: int, x: Array, d: Array, y: Array) -> bool:
            """The support after every epoch, and the errors, which cost a full gradient, on a log grid."""
            zero = penalty.norms(x if of_x else y) == 0
            zero_groups.append(int(zero.sum()))
            wrong_groups.append(int((zero != zero_at_solution).sum()))
            if (epoch := len(wrong_groups)) in due:
                with np.errstate(over="ignore", invalid="ignore"):  # in a run that is about to be called diverged
                    distance, error = float(np.linalg.norm(x - solution)), float(np.linalg.norm(d - loss.gradient(x)))
                if np.isfinite(distance + error):
                    curve.append(Point(min(epoch * passes, self.epochs), k, distance, error, zero_groups[-1]))
            return stop.is_set()

        run = spstorm.solve(
            loss,
            penalty,
            protocol.method(self.method),
            epochs=epochs,
            batch_size=BATCH_SIZE,
            sampling=protocol.sampling,
            seed=self.seed,
            callback=watch,
            time_limit=self.time_limit,
            kernel=kernel,
        )
        # An epoch that is charged as two fills both places in the tables, 2e − 1 and 2e.
        return Course(
            wrong_groups=np.repeat(wrong_groups, passes)[: self.epochs].tolist(),
            seconds=np.repeat([round(row["seconds"], 6) for row in run.history], passes)[: self.epochs].tolist(),
            status=cast(Ending, run.status.value),  # a run is stopped only once nobody waits for it
            zero_groups=zero_groups[-1] if zero_groups else None,
            best_objective=min(
                (row["objective"] for row in run.history if np.isfinite(row["objective"])), default=None
            ),
            curve=curve,
        )


class ForecastTask(Struct, frozen=True):
    instance: Instance
    epochs: int

    @property
    def label(self) -> str:
        return f"{self.instance.name}, forecast"

    def run(self, data: Data, stop: threading.Event) -> Outlook:
        return outlook(*problem(self.instance, data), PROTOCOLS[self.instance.protocol], self.epochs)


Task = ReferenceTask | RunTask | ForecastTask
Outcome = Reference | Course | Outlook


def problem(instance: Instance, data: Data) -> tuple[spstorm.Logistic, spstorm.GroupL1]:
    protocol = PROTOCOLS[instance.protocol]
    loss = spstorm.Logistic(data.X, data.y, protocol.ridge)
    groups = spstorm.split_groups(loss.n_features, instance.n_groups, protocol.group_rule)
    return loss, spstorm.GroupL1(groups, instance.strength * spstorm.lambda_max(loss, groups))


def attempt(task: Task, code: str, stop: threading.Event | None = None) -> Outcome | Failure:
    """Run a task. A failure is returned, so that the rest of the sweep goes on."""
    began, dataset = time.thread_time(), task.instance.dataset
    try:
        if code != code_checksum():
            raise spstorm.InputError("A worker has another version of spstorm. Install the same one everywhere.")
        outcome = task.run(load(Path(dataset.path), dataset.sha256), stop or threading.Event())
    except Exception as error:
        return failure(task, error)
    outcome.cpu_seconds = time.thread_time() - began
    return outcome


def failure(task: Task, error: BaseException) -> Failure:
    return Failure(
        task.label, str(error) if isinstance(error, spstorm.InputError) else f"{type(error).__name__}: {error}"
    )


@functools.cache
def code_checksum() -> str:
    """Of all code that an outcome depends on. The machines of a cluster must agree on it."""
    sources = sorted(Path(spstorm.__file__).parent.rglob("*.py"))
    sources += [Path(__file__).with_name(name) for name in ("grid.py", "loading.py", "tasks.py")]
    return _checksum(sources, forecast_checksum())


@functools.cache
def forecast_checksum() -> str:
    """Of the code behind a forecast, but for the reference solver."""
    here = Path(__file__).parent
    sources = [
        path for layer in ("forecasting", "problems", "bounds") for path in sorted((here.parent / layer).glob("*.py"))
    ]
    return _checksum([*sources, here / "forecasting.py", here / "grid.py"])


def _checksum(sources: list[Path], start: str = "") -> str:
    return hashlib.sha256((start + "".join(path.read_text("utf-8") for path in sources)).encode()).hexdigest()


code_checksum()  # read with the imports: an edit made later must not label code that was loaded before it
