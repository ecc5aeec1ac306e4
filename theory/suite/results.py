"""The records of results.json. docs/results.md describes them."""

import msgspec

from ..bounds.summary import Summary
from ..checking.evidence import Inputs, Number, Proof, Row, Verdict
from ..claims.findings import Remark
from ..diagnosis.diagnose import Diagnosis

FORMAT = 2
Curve = list[Number]  # a value for each iteration of the case's grid


class Record(msgspec.Struct, frozen=True):
    pass


def check_curves(grid: list[int], curves: list[Curve | None]) -> None:
    if min(grid, default=0) < 1 or any(each is not None and len(each) != len(grid) for each in curves):
        raise ValueError("a curve must have a value for each iteration of its grid, which counts from 1")


class ClaimResult(Record, frozen=True):
    id: str
    title: str
    place: str | None
    statement: str
    expected: Verdict
    fault: str | None
    repair: str | None
    section: str
    passed: bool
    verdict: Verdict
    summary: str
    rows: list[Row]
    looseness: tuple[Number, Number] | None
    counterexample: Inputs | None
    proof: Proof | None = None
    seconds: float = 0.0
    own: bool = False  # a user's conjecture, whose statement is not our text
    figure: str | None = None  # the curve that it bounds: error, distance or identified
    depends_on: list[str] | None = None  # lines of Algorithm 1; None in older results, until `with_claim_details`


class Bands(Record, frozen=True, rename={f"p{level}": f"{level}%" for level in (1, 25, 50, 75, 99)}):
    """Percentiles over the runs, under each form of the bound."""

    p1: Curve
    p25: Curve
    p50: Curve
    p75: Curve
    p99: Curve
    sharp: Curve
    paper: Curve | None


class Identification(Record, frozen=True):
    """The iteration from which a run's support stays right. `runs` counts those that end on the right one."""

    median: float
    latest: int
    runs: int


class Level(Record, frozen=True):
    """The mean and the deviation over runs of a logarithm."""

    mean: float
    deviation: float


class Levels(Record, frozen=True):
    """What a baseline compares."""

    early_error: Level
    late_error: Level
    closest_approach: Level
    late_distance: Level
    time_to_identify: Level


class ForecastResult(Record, frozen=True):
    """The forecast for a case. Its times are None where they lie past the horizon."""

    error_median: Curve
    error_99: Curve
    distance_median: Curve  # of y_k, where the bound and the runs' bands are of x_k
    identification_median: Number
    identification_90: Number
    chance: float
    warnings: list[str]


class CaseResult(Record, frozen=True):
    name: str
    about: str
    runs: int
    horizon: int
    theory: Summary
    diverged: int
    identification: Identification
    grid: list[int]
    error: Bands
    distance: Bands
    identified: Curve  # the share of runs whose support is right from k to the end
    active: list[Curve]  # for each group, the share of runs in which it is non-zero
    solution_groups: list[bool]
    levels: Levels
    features: int | None = None
    hard: bool = False  # for identification
    forecast: ForecastResult | None = None

    def __post_init__(self) -> None:
        bands = [each for both in (self.error, self.distance) for each in msgspec.structs.astuple(both)]
        law = self.forecast
        forecast = [law.error_median, law.error_99, law.distance_median] if law else []
        check_curves(self.grid, [*bands, *forecast, self.identified, *self.active])


class MutantResult(Record, frozen=True):
    name: str
    about: str
    caught_by: list[str]
    where: dict[str, list[str]]  # for each claim, the cases on which it is refuted
    runs: int
    diverged: dict[str, int]  # runs, for each case that was tried
    subtle: bool = False  # then it was tried against the law alone, and otherwise against the `judges` alone
    seconds: float = 0.0


class HarmlessResult(Record, frozen=True):
    name: str
    about: str
    passed: bool
    failed: dict[str, str]  # the summary of each claim that is not supported
    horizons: dict[str, int]
    seconds: float = 0.0


class Sensitivity(Record, frozen=True):
    """The smallest change that was tried and caught: a share, or for a bias a multiple of σ₀. None if none was."""

    kind: str  # beta, step, threshold or bias
    by_bounds: Number
    with_law: Number


class BiasResult(Record, frozen=True):
    """Only in results of format 1, which have no sensitivities."""

    case: str
    noise: float
    smallest_bias: Number
    by: str


class TableOneRow(Record, frozen=True):
    case: str
    method: str
    verdict: Verdict
    identify: int
    keep: int
    runs: int
    first_right: Number
    right_for_good: Number
    gradients: Number
    bytes_per_row: int


class MovedVerdict(Record, frozen=True):
    claim: str
    before: str
    now: Verdict


class Change(Record, frozen=True):
    """A level against the baseline's, as geometric means."""

    case: str
    measure: str
    before: float
    now: float
    factor: float
    noise_allows: float


class EarlierCurves(Record, frozen=True):
    """A case in the baseline: the median run, and the share of runs whose support is right."""

    case: str
    grid: list[int]
    error: Curve
    distance: Curve
    identified: Curve


class AgainstBaseline(Record, frozen=True):
    seed: int
    commit: str | None
    verdicts: list[MovedVerdict]
    compared: int
    worse: list[Change]
    better: list[Change]
    not_comparable: list[str]
    curves: list[EarlierCurves] = []
    file: str | None = None


class Results(Record, frozen=True, kw_only=True):
    format: int = FORMAT
    seed: int
    quick: bool
    method: str | None
    arguments: list[str] = []  # the flags that give this run its method, problem and conjectures
    own_problem: bool = False
    commit: str | None
    versions: dict[str, str]
    claims: list[ClaimResult]
    cases: list[CaseResult]
    mutants: list[MutantResult] = []
    judges: list[str] = []  # the claims that wrong solvers are tried against
    harmless: list[HarmlessResult] = []
    sensitivities: list[Sensitivity] = []
    bias: list[BiasResult] = []
    comparison: list[TableOneRow] = []
    findings: list[Remark] = []
    errors: list[str] = []
    notices: list[str] = []  # what a reader should know, and is no failure
    baseline: AgainstBaseline | None = None
    diagnosis: Diagnosis | None = None
    seconds: float = 0.0
    failures: list[str] = []

    def but(self, **changes: object) -> "Results":
        """A copy with these changes, and with the failures that follow from them."""
        changed = msgspec.structs.replace(self, **changes)
        return msgspec.structs.replace(changed, failures=_failures(changed))


def _failures(results: Results) -> list[str]:
    """Everything that makes the run fail, as sentences."""
    found = [
        f"{each.id} ({each.title}) is {each.verdict}: {each.summary}." for each in results.claims if not each.passed
    ]
    found += [f"Could not run {error}" for error in results.errors]
    found += [f"No claim catches the wrong solver {each.name}." for each in results.mutants if not each.caught_by]
    found += [
        f"The harmless variant {each.name} fails {', '.join(each.failed)}."
        for each in results.harmless
        if not each.passed
    ]
    if moved := results.baseline:
        found += [
            f"Worse than the baseline on {row.case}: the {row.measure.replace('_', ' ')} is {row.factor:.3g} times "
            "as large."
            for row in moved.worse
        ]
        if moved.not_comparable and not moved.compared:
            found.append("The baseline shares no case with this run. Make a new one with --accept.")
    return found
