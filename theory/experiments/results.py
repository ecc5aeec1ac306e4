"""results.json: everything that the report shows."""

from pathlib import Path
from typing import Literal, get_args

import msgspec
from msgspec import Struct

from spstorm import InputError

from .forecasting import Outlook
from .grid import Name, Settings
from .tasks import Ending, Failure

FORMAT = 1
Metric = Literal["total_identifications", "first_identification", "consistent_identification", "support_recovery"]
Measure = Literal[Metric, "objective_gap", "seconds_to_identify"]
Tabled = Literal["total_identifications", "first_identification", "consistent_identification", "zero_groups"]
Verdict = Literal["borne out", "in part", "not borne out", "not tested"]
Scores = dict[Measure, dict[Name, float]]
METRICS: tuple[Metric, ...] = get_args(Metric)
TABLES: dict[int, Tabled] = dict(enumerate(get_args(Tabled), 3))  # by the paper's numbers


class FullSettings(Settings, frozen=True):
    ridge: float
    group_rule: str
    sampling: str
    lagged: bool
    support_of_x: bool
    svrg_passes: int
    step: float
    batch_size: int


class Effort(Struct):
    workers: str
    machine: str
    computed: int
    reused: int
    wall_seconds: float
    cpu_seconds: float
    busy: bool


class DataFile(Struct):
    file: str  # without its folder: results are for sharing
    name: str
    sha256: str
    rows: int
    features: int
    in_paper: bool
    notes: tuple[str, ...]


class Tally(Struct):
    agree: int
    compared: int


class Agreement(Struct):
    reference: Tally
    total_identifications: dict[Name, Tally]
    first_identification: dict[Name, Tally]
    consistent_identification: dict[Name, Tally]
    zero_groups: dict[Name, Tally]


class Conclusion(Struct):
    claim: str
    place: str
    verdict: Verdict
    evidence: str


class Speed(Struct):
    instances_identified: int
    median_seconds_per_epoch: float | None


class Solved(Struct):
    """An instance, with its reference solution."""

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
    seed: int
    status: Ending
    epochs: int
    total_identifications: int
    first_identification: int | None
    consistent_identification: int | None
    support_recovery: float | None
    zero_groups: int | None
    best_objective: float | None


class Curve(Struct):
    epoch: list[int]
    iteration: list[int]
    distance: list[float]
    gradient_error: list[float]
    zero_groups: list[float]

    def __post_init__(self) -> None:
        if any(len(values) != len(self.epoch) for values in msgspec.structs.astuple(self)):
            raise ValueError("Expected lists of one length")


class Row(Struct):
    """A method on an instance, averaged over its runs. It holds no timing, so is the same however a sweep was run."""

    instance: str
    method: Name
    status: Literal[Ending, "failed"]
    reference_zero_groups: int
    total_identifications: float | None
    first_identification: float | None
    consistent_identification: float | None
    support_recovery: float | None
    zero_groups: float | None
    best_objective: float | None
    published: dict[Tabled, int | None]
    agrees: dict[Tabled, bool | None]
    runs: list[SingleRun]
    curve: Curve
    objective_gap: float | None


class Timing(Struct):
    """Seconds of stepping, which leave out compilation and all measuring."""

    instance: str
    method: Name
    seconds_to_identify: float | None
    seconds_per_epoch: float | None


class Foreseen(Struct):
    """S-PStorm's forecast, beside the median of the epochs from which its runs keep the support."""

    instance: str
    outlook: Outlook
    observed: float | None
    agrees: bool | None


class Results(Struct):
    format: int
    settings: FullSettings
    versions: dict[str, str]
    code_sha256: str
    sweep: Effort
    datasets: list[DataFile]
    not_run: list[str]
    failures: list[Failure]
    agreement: Agreement
    scores: Scores
    published_scores: Scores
    conclusions: list[Conclusion]
    speed: dict[Name, Speed]
    instances: list[Solved]
    rows: list[Row]
    timings: list[Timing]
    forecasts: list[Foreseen] = []

    def __post_init__(self) -> None:
        methods = set(self.settings.methods)
        if not methods:
            raise ValueError("Expected a method - at `$.settings.methods`")
        grid = [(solved.instance, method) for solved in self.instances for method in self.settings.methods]
        for field, rows in ("rows", self.rows), ("timings", self.timings):
            if [(row.instance, row.method) for row in rows] != grid:
                raise ValueError(f"Expected an entry for each instance and method - at `$.{field}`")
        ran = {row.instance for row in self.rows if row.method == "spstorm" and row.runs}
        if any(each.instance not in ran for each in self.forecasts):
            raise ValueError("Expected runs of S-PStorm for each entry - at `$.forecasts`")
        covered = {f"agreement.{name}": set(getattr(self.agreement, name)) for name in TABLES.values()}
        covered |= {f"scores.{name}": set(self.scores.get(name, ())) for name in get_args(Measure) if grid}
        for field, found in (covered | {"speed": set(self.speed)}).items():
            if found != methods:
                raise ValueError(f"Expected an entry for each method - at `$.{field}`")


class _Versioned(Struct):
    format: int


def read_results(path: Path) -> Results:
    try:
        text = path.read_bytes()
        if (version := msgspec.json.decode(text, type=_Versioned).format) > FORMAT:
            raise InputError(f"{path} has format {version}, from a newer spstorm. Upgrade to read it.")
        return msgspec.json.decode(text, type=Results)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a results.json of `reproduce`. {error}.") from None
