"""These are the records that `compare` stores. docs/reference/results.md describes them."""

import math

from msgspec import field

from ..checking.evidence import Number
from .results import Curve, Record, check_curves

FORMAT = 2  # format 1 lacks the fields that have defaults, and is read as it is
LEVEL = 0.05  # of every interval, and of each family of tests
CRASH = "Could not run"  # the first words of the notice on a method that crashed
Interval = tuple[Number, Number]  # at 95% confidence


class ComparedProblem(Record, frozen=True):
    """This describes one problem of a comparison. `grid` holds the iterations at which curves have their values."""

    name: str
    about: str
    hard: bool
    horizon: int
    batch_size: int
    grid: list[int]
    key: Number = None  # the problem's key, if all keys are numbers
    generator_step: Number = None  # the step that generators were given, if there were any


class ComparedRow(Record, frozen=True):
    """This row says how one method did on one problem. A median is None where half of the runs never got there."""

    problem: str
    method: str
    runs: int
    diverged: int
    kept: float  # the share of runs whose support is right throughout the second half
    kept_interval: Interval
    identification: Number  # the median iteration from which it stays right, among all runs
    identification_interval: Interval
    gradients: Number  # the median cost: the sample gradients that a run has used by its own such iteration
    gradients_interval: Interval
    distance: Number  # the median ‖x_k − x*‖ at the horizon
    distance_interval: Interval
    gradients_on_grid: Curve  # the median of those used so far
    identified_on_grid: Curve  # the share of runs whose support is right from k to the end
    distance_on_grid: Curve  # the median, and below the ends of its interval
    distance_low_on_grid: Curve
    distance_high_on_grid: Curve


class Tie(Record, frozen=True):
    """A tie names two methods that these runs cannot tell apart on a problem."""

    problem: str
    first: str
    second: str


class Trial(Record, frozen=True):
    """A trial says how one candidate did in the tuning runs. Its measures are those of a `ComparedRow`."""

    candidate: str
    diverged: int
    kept: float
    gradients: Number
    distance: Number


class Tuning(Record, frozen=True):
    """This says which of a method's candidates was chosen on a problem, and on what evidence."""

    problem: str
    method: str
    chosen: str
    at_edge: bool  # whether the candidates' keys are numbers, and the chosen one is the least or the greatest
    runs: int  # of each candidate
    trials: list[Trial]


class Rival(Record, frozen=True):
    """This holds the sign test of the cheapest method against another, over the pairs of runs with the same number."""

    method: str
    wins: int  # the pairs in which the cheapest method cost less
    losses: int
    p_value: float  # multiplied by the number of tests that the whole comparison could have made


class Ranking(Record, frozen=True):
    """A ranking names the method with the least median cost on a problem, or None if no method has a finite one."""

    problem: str
    cheapest: str | None
    rivals: list[Rival]  # in the order of their median costs
    no_progress: list[str]  # methods that are not ranked, as they do not halve their distance to the solution
    not_counted: list[str]  # methods that are not ranked, as none of their gradients was counted

    @property
    def close_rivals(self) -> list[Rival]:
        """The rivals that these runs do not show to cost more."""
        return [rival for rival in self.rivals if rival.p_value > LEVEL]


class PowerLaw(Record, frozen=True):
    """This is the fit log(median time) = intercept + exponent · log(key) for a method. It needs two problems."""

    method: str
    exponent: Number
    interval: Interval  # an end is None where censored runs leave it open
    intercept: Number
    fitted: list[str]  # the problems in the fit
    censored: list[str]  # the problems that are left out, as half of the runs or more did not keep the support

    def time_at(self, key: float) -> float:
        """Return the median time that the fit gives for a key, or NaN if there is no fit."""
        if self.exponent is None or self.intercept is None:
            return math.nan
        return math.exp(min(self.intercept + self.exponent * math.log(key), 700))  # more would overflow


class Comparison(Record, frozen=True, kw_only=True):
    """This is the whole result of `compare`."""

    format: int = FORMAT
    kind: str = "comparison"
    seed: int
    commit: str | None
    versions: dict[str, str]
    methods: list[str]
    problems: list[ComparedProblem]
    rows: list[ComparedRow]
    ties: list[Tie]
    notices: list[str]  # such as a method that cannot run on a stream
    seconds: float
    tunings: list[Tuning] = field(default_factory=list)
    rankings: list[Ranking] = field(default_factory=list)
    power_laws: list[PowerLaw] = field(default_factory=list)

    def __post_init__(self) -> None:
        grids = {problem.name: problem.grid for problem in self.problems}
        for row in self.rows:
            if row.problem not in grids or row.method not in self.methods:
                raise ValueError("a row names a problem or a method that is not listed")
            curves = [getattr(row, name) for name in row.__struct_fields__ if name.endswith("_on_grid")]
            check_curves(grids[row.problem], curves)
        pairs = [(tuning.problem, tuning.method) for tuning in self.tunings]
        for ranking in self.rankings:
            pairs += [(ranking.problem, ranking.cheapest)] if ranking.cheapest is not None else []
            pairs += [(ranking.problem, rival.method) for rival in ranking.rivals]
        for law in self.power_laws:
            pairs += [(problem, law.method) for problem in law.fitted]
        if len({(row.problem, row.method) for row in self.rows}) < len(self.rows):
            raise ValueError("`rows` has a method twice on one problem")
        if not set(pairs) <= {(row.problem, row.method) for row in self.rows}:
            raise ValueError("a tuning, a ranking or a power law names a problem and a method that have no row")

    def rows_on(self, problem: ComparedProblem) -> list[ComparedRow]:
        """Return the row of each method that ran on a problem."""
        return [row for row in self.rows if row.problem == problem.name]

    @property
    def scaled_problems(self) -> dict[float, ComparedProblem]:
        """The problems whose keys are positive numbers, by those keys and in their order."""
        by_key = {each.key: each for each in self.problems if each.key is not None and each.key > 0}
        return {key: by_key[key] for key in sorted(by_key)}
