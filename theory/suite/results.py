"""These are the records of results.json. docs/reference/results.md describes them.

They are stored by field name, and pickled by class name and position, so none of these may change.
"""

from typing import NamedTuple

import msgspec

from ..bounds.summary import Summary
from ..checking.evidence import Curves, Inputs, Number, Proof, Row, Verdict, could_have_failed
from ..claims import sections
from ..claims.findings import Remark
from ..diagnosis.diagnose import Diagnosis
from .call import Call

FORMAT = 2
DIVERGE = "Runs diverge"  # the title of one `EmptyPass`
Curve = list[Number]  # a value for each iteration of the case's grid


class Record(msgspec.Struct, frozen=True):
    """This is the base of the stored records."""


def check_curves(grid: list[int], curves: list[Curve | None]) -> None:
    """Raise ValueError unless the grid counts from 1 and each curve has a value for each of its iterations."""
    if min(grid, default=0) < 1 or any(each is not None and len(each) != len(grid) for each in curves):
        raise ValueError("a curve must have a value for each iteration of its grid, which counts from 1")


class ClaimResult(Record, frozen=True):
    """This is a claim with the evidence on it, and whether its verdict passes."""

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
    figure: str | None = None  # what it bounds, as on the claim's decorator
    depends_on: list[str] | None = None  # lines of Algorithm 1; None in older results, until `brought_up_to_date`
    curves: Curves | None = None  # the two sides of a conjecture


class Bands(Record, frozen=True, rename={f"p{level}": f"{level}%" for level in (1, 25, 50, 75, 99)}):
    """These are percentiles of a quantity over the runs, with the sharp form and the paper's form of its bound."""

    p1: Curve
    p25: Curve
    p50: Curve
    p75: Curve
    p99: Curve
    sharp: Curve
    paper: Curve | None
    adaptive: Curve | None = None  # the median run's adaptive bound, for the error


class Identification(Record, frozen=True):
    """This summarises the iteration from which a run's support stays right. `runs` counts those that end right.

    A time is None where it is *never*, which means not by the horizon. Earlier releases stored the horizon plus one.
    """

    median: Number
    latest: int | None
    runs: int


class Level(Record, frozen=True):
    """A level is the mean and the standard deviation, over runs, of the logarithm of a measure."""

    mean: float
    deviation: float


class Levels(Record, frozen=True):
    """These are the measures that are compared with a baseline."""

    early_error: Level
    late_error: Level
    closest_approach: Level
    late_distance: Level
    time_to_identify: Level  # of the time or else the horizon plus one, so it serves a test and is never shown


class ForecastResult(Record, frozen=True):
    """This is the forecast for a case. Its times are None where they lie past the horizon."""

    error_median: Curve
    error_99: Curve
    distance_median: Curve  # of y_k, where the bound and the runs' bands are of x_k
    identification_median: Number
    identification_90: Number
    chance: float
    warnings: list[str]


class CaseResult(Record, frozen=True):
    """This summarises the runs on one case, beside its bounds and its forecast."""

    name: str
    about: str
    runs: int
    horizon: int
    theory: Summary
    diverged: int  # runs that overflowed, gave NaN or ended far above their start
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
        curves = [*bands, self.identified, *self.active]
        if self.forecast:
            curves += [self.forecast.error_median, self.forecast.error_99, self.forecast.distance_median]
        check_curves(self.grid, curves)

    @property
    def share_never(self) -> float:
        """The share of the runs that never identify."""
        return 1 - self.identification.runs / max(self.runs, 1)


class MutantResult(Record, frozen=True):
    """This says which claims caught a mutant, a solver that is wrong on purpose."""

    name: str
    about: str
    caught_by: list[str]
    where: dict[str, list[str]]  # for each claim, the cases on which it is refuted
    runs: int
    diverged: dict[str, int]  # runs, for each case that was tried
    subtle: bool = False  # if so, it was tried against the exact distribution alone, and otherwise the `judges` alone
    seconds: float = 0.0


class HarmlessResult(Record, frozen=True):
    """This says whether a harmless variant of the solver passed the claims, as it should."""

    name: str
    about: str
    passed: bool
    failed: dict[str, str]  # the summary of each claim that is not supported
    horizons: dict[str, int]
    seconds: float = 0.0


class Sensitivity(Record, frozen=True):
    """This is the smallest change to the solver that was tried and caught, or None if none was caught.

    A change is a share of the right value, or for a bias a multiple of σ₀.
    """

    kind: str  # beta, step, threshold or bias
    by_bounds: Number
    with_law: Number  # with the tests against the exact distribution too


class BiasResult(Record, frozen=True):
    """This is the smallest bias that was caught on a case. Only format 1 has it, in the place of `Sensitivity`."""

    case: str
    noise: float
    smallest_bias: Number
    by: str


class TableOneRow(Record, frozen=True):
    """This row of the paper's Table 1 says how one method did on one case."""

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
    """This names a claim whose verdict differs from the baseline's. `before` is "absent" for a new claim."""

    claim: str
    before: str
    now: Verdict


class Change(Record, frozen=True):
    """A change compares a measure with the baseline's, as geometric means over the runs.

    Where some runs never identify, the time to identify has no mean. Its `factor` then counts each of them as just past
    the horizon, and so tells only the direction.
    """

    case: str
    measure: str
    before: Number
    now: Number
    factor: float
    noise_allows: float
    never_before: float = 0.0  # the share of the baseline's runs that never identify
    never_now: float = 0.0

    @property
    def in_words(self) -> str:
        """A clause that says how the measure has changed."""
        measure = self.measure.replace("_", " ")
        if not (self.never_before or self.never_now):
            return f"the {measure} is {self.factor:.3g} times the baseline's"
        return (
            f"the {measure} is {'longer' if self.factor > 1 else 'shorter'} than the baseline's: "
            f"{100 * self.never_now:.3g}% of the runs never identify, against {100 * self.never_before:.3g}%"
        )


class EarlierCurves(Record, frozen=True):
    """These are the baseline's curves for a case: the median run, and the share of runs whose support is right."""

    case: str
    grid: list[int]
    error: Curve
    distance: Curve
    identified: Curve


class AgainstBaseline(Record, frozen=True):
    """This is the comparison of a run with the baseline, whose seed and commit it gives."""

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
    """This is the whole content of results.json."""

    format: int = FORMAT
    seed: int
    quick: bool
    method: str | None
    arguments: list[str] = []  # the flags that give this run its method, problem and conjectures
    patterns: list[str] = []  # the values of --claim
    folder: str | None = None  # where the command ran, if its flags name files
    call: Call | None = None  # of `theory.check`, if that made the run and its source could be read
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
        """Return a copy with these changes, and with the failures that follow from them."""
        changed = msgspec.structs.replace(self, **changes)
        return msgspec.structs.replace(changed, failures=_failures(changed))


def _failures(results: Results) -> list[str]:
    """Return everything that makes the run fail, as sentences."""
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
        found += [f"Worse than the baseline on {row.case}: {row.in_words}." for row in moved.worse]
    found += [f"{each.title}: {each.advice}." for each in empty_passes(results)]
    return found


class EmptyPass(NamedTuple):
    """This is a reason why a run does not pass, although it may have refuted nothing."""

    title: str
    advice: str


def empty_passes(results: Results) -> list[EmptyPass]:
    """Return the reasons why the verdicts of a run cannot be taken as a pass."""
    found = []
    if diverging := [case for case in results.cases if case.diverged]:
        case = diverging[0]
        advice = (
            f"{case.diverged:,} of {case.runs:,} on {case.name} gave NaN, overflowed or ended far above their start. "
            f"Take a step below {case.theory.parameters.step:.3g}, scale the data, or look for a fault in the method"
        )
        found.append(EmptyPass(DIVERGE, advice))
    about_method = [each for each in results.claims if each.section != sections.OWN_PARTS] or results.claims
    is_tested = any(could_have_failed(each.verdict, each.rows) or each.proof for each in about_method)
    if not is_tested and all(each.passed for each in results.claims):
        advice = (
            "each claim is out of reach, too loose or not applicable. Check the default claims, which apply to any "
            "problem, or take more iterations"
        )
        found.append(EmptyPass("Nothing here could have failed", advice))
    if results.baseline and results.baseline.not_comparable and not results.baseline.compared:
        how = "from this run's results.json" if results.own_problem else "with --accept"
        advice = f"the problem, the step, the schedule, the batch size or the horizon differs. Make a new one {how}"
        found.append(EmptyPass("The baseline shares no case with this run", advice))
    return found
