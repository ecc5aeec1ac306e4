"""These are the records that `compare` stores. docs/results.md describes them."""

from ..checking.evidence import Number
from .results import Curve, Record, check_curves

FORMAT = 1
Interval = tuple[Number, Number]  # at 95% confidence


class ComparedProblem(Record, frozen=True):
    """This describes one problem of a comparison. `grid` holds the iterations at which curves have their values."""

    name: str
    about: str
    hard: bool
    horizon: int
    batch_size: int
    grid: list[int]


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
    gradients: Number  # the sample gradients that it took by then
    gradients_interval: Interval
    distance: Number  # the median ‖x_k − x*‖ at the horizon
    distance_interval: Interval
    gradients_on_grid: Curve
    identified_on_grid: Curve  # the share of runs whose support is right from k to the end
    distance_on_grid: Curve  # the median, and below the ends of its interval
    distance_low_on_grid: Curve
    distance_high_on_grid: Curve


class Tie(Record, frozen=True):
    """A tie names two methods that these runs cannot tell apart on a problem."""

    problem: str
    first: str
    second: str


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

    def __post_init__(self) -> None:
        grids = {problem.name: problem.grid for problem in self.problems}
        for row in self.rows:
            if row.problem not in grids or row.method not in self.methods:
                raise ValueError("a row names a problem or a method that is not listed")
            curves = [getattr(row, name) for name in row.__struct_fields__ if name.endswith("_on_grid")]
            check_curves(grids[row.problem], curves)
