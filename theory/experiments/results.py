"""These records make up a sweep's results.json, which holds everything that the report shows.

Users keep these files, so the keys must not change.
"""

from pathlib import Path
from typing import Literal, get_args

import msgspec
from msgspec import Struct

from ..suite.storage import read
from .forecasting import InstanceForecast
from .grid import MethodName, SweepSettings
from .tasks import RunStatus, TaskFailure

FORMAT = 1
# These are the paper's four metrics of identification; see `metrics.IdentificationMetrics`.
Metric = Literal["total_identifications", "first_identification", "consistent_identification", "support_recovery"]
Measure = Literal[Metric, "objective_gap", "seconds_to_identify"]  # what the methods are scored in
# The paper's Tables 3 to 6 show these, in this order.
TableMetric = Literal["total_identifications", "first_identification", "consistent_identification", "zero_groups"]
ConclusionVerdict = Literal["borne out", "in part", "not borne out", "not tested"]
Scores = dict[Measure, dict[MethodName, float]]
METRICS: tuple[Metric, ...] = get_args(Metric)
TABLES: dict[int, TableMetric] = dict(enumerate(get_args(TableMetric), 3))  # by the number of the paper's table


class FullSettings(SweepSettings, frozen=True):
    """These are the user's settings together with those of the protocol, so that the file explains itself."""

    ridge: float
    group_rule: str
    sampling: str
    lagged: bool
    support_of_x: bool
    svrg_passes: int
    step: float
    batch_size: int


class SweepCost(Struct):
    """This says where the sweep ran, how many of its runs and reference solutions were new, and how long they took."""

    workers: str
    machine: str
    computed: int
    reused: int
    wall_seconds: float
    cpu_seconds: float
    busy: bool  # runs had to wait for a core, so their times are rough


class DataFile(Struct):
    """This identifies a data set that was run."""

    file: str  # without its folder: results are for sharing
    name: str
    sha256: str
    rows: int
    features: int
    in_paper: bool
    notes: tuple[str, ...]


class Tally(Struct):
    """A tally counts the entries that could be compared with the paper, and those of them that agree."""

    agree: int
    compared: int


class Agreement(Struct):
    """This holds a tally for the reference solutions, and one for each method in each of the paper's tables."""

    reference: Tally
    total_identifications: dict[MethodName, Tally]
    first_identification: dict[MethodName, Tally]
    consistent_identification: dict[MethodName, Tally]
    zero_groups: dict[MethodName, Tally]


class Conclusion(Struct):
    """This is one of the paper's conclusions, with our verdict on it."""

    claim: str
    place: str  # in the paper
    verdict: ConclusionVerdict
    evidence: str


class Speed(Struct):
    """This sums up one method's timings over all instances."""

    instances_identified: int
    median_seconds_per_epoch: float | None


class SolvedInstance(Struct):
    """This describes an instance and its reference solution, beside the paper's number of zero groups."""

    instance: str
    dataset: str
    strength: float
    group_ratio: float
    groups: int
    objective: float
    gradient_mapping: float
    zero_groups: int
    dual_margin: float | None
    published_zero_groups: int | None
    agrees: bool | None


class SingleRun(Struct):
    """These are the metrics of one run."""

    seed: int
    status: RunStatus
    epochs: int
    total_identifications: int
    first_identification: int | None
    consistent_identification: int | None
    support_recovery: float | None
    zero_groups: int | None
    best_objective: float | None


class MeanCurve(Struct):
    """These are a method's convergence curves on an instance, averaged over its runs."""

    epoch: list[int]
    iteration: list[int]
    distance: list[float]
    gradient_error: list[float]
    zero_groups: list[float]

    def __post_init__(self) -> None:
        if any(len(values) != len(self.epoch) for values in msgspec.structs.astuple(self)):
            raise ValueError("Expected lists of one length")


class Row(Struct):
    """A row holds the metrics of a method on an instance, averaged over its runs.

    It holds no timing, so it is the same however the sweep was run.
    """

    instance: str
    method: MethodName
    status: Literal[RunStatus, "failed"]  # of the worst run
    reference_zero_groups: int
    total_identifications: float | None
    first_identification: float | None
    consistent_identification: float | None
    support_recovery: float | None
    zero_groups: float | None
    best_objective: float | None
    published: dict[TableMetric, int | None]
    agrees: dict[TableMetric, bool | None]  # None where our runs cannot be compared with the paper's
    runs: list[SingleRun]
    curve: MeanCurve
    objective_gap: float | None  # above the best method's objective, and relative to it if that exceeds 1


class Timing(Struct):
    """These are a row's mean times. They count the steps, and leave out compilation and all measuring."""

    instance: str
    method: MethodName
    seconds_to_identify: float | None
    seconds_per_epoch: float | None


class ForecastComparison(Struct):
    """This sets S-PStorm's forecast beside the median of the epochs from which its runs keep the support."""

    instance: str
    forecast: InstanceForecast = msgspec.field(name="outlook")  # its key in the file
    observed: float | None
    agrees: bool | None


class SweepResults(Struct):
    """This is the whole of results.json. It checks that its parts fit together, as the report assumes."""

    format: int
    settings: FullSettings
    versions: dict[str, str]
    code_sha256: str
    sweep: SweepCost
    datasets: list[DataFile]
    not_run: list[str]  # those of the paper's data sets that were left out
    failures: list[TaskFailure]
    agreement: Agreement
    scores: Scores
    published_scores: Scores
    conclusions: list[Conclusion]
    speed: dict[MethodName, Speed]
    instances: list[SolvedInstance]
    rows: list[Row]
    timings: list[Timing]
    forecasts: list[ForecastComparison] = []

    def __post_init__(self) -> None:
        methods = set(self.settings.methods)
        if not methods:
            raise ValueError("Expected a method - at `$.settings.methods`")
        grid = [(solved.instance, method) for solved in self.instances for method in self.settings.methods]
        for field, rows in ("rows", self.rows), ("timings", self.timings):
            if [(row.instance, row.method) for row in rows] != grid:
                raise ValueError(f"Expected an entry for each instance and method - at `$.{field}`")
        with_runs = {row.instance for row in self.rows if row.method == "spstorm" and row.runs}
        if any(each.instance not in with_runs for each in self.forecasts):
            raise ValueError("Expected runs of S-PStorm for each entry - at `$.forecasts`")
        methods_in = {f"agreement.{name}": set(getattr(self.agreement, name)) for name in TABLES.values()}
        if grid:
            methods_in |= {f"scores.{name}": set(self.scores.get(name, ())) for name in get_args(Measure)}
        methods_in["speed"] = set(self.speed)
        for field, found in methods_in.items():
            if found != methods:
                raise ValueError(f"Expected an entry for each method - at `$.{field}`")


def read_results(path: Path) -> SweepResults:
    """Read a sweep's results.json, and raise an InputError that names the fault if it is damaged or too new."""
    return read(path, SweepResults, "a results.json from reproduce", FORMAT)
