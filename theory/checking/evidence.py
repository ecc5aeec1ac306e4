"""These records hold what checking a claim yields: a verdict, and the rows of numbers behind it.

The report gives them their labels. They are stored by field name and pickled by position, so neither may change.
"""

from collections.abc import Iterable, Sequence
from enum import Enum, StrEnum, auto
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

Inputs = dict[str, Any]  # a statement's arguments, as JSON holds them
Number = float | None  # stored as None where it is infinite or undefined


class Verdict(StrEnum):
    """A verdict is the outcome of checking a claim. It equals its value, a string."""

    SUPPORTED = "supported"
    REFUTED = "refuted"
    INCONCLUSIVE = "inconclusive"
    NOT_APPLICABLE = "not-applicable"

    def __repr__(self) -> str:
        return repr(self.value)

    @classmethod
    def of_all(cls, verdicts: Iterable["Verdict"]) -> "Verdict":
        """Return the gravest of the verdicts. A claim is not applicable only if it applies nowhere."""
        found = set(verdicts)
        for verdict in (cls.REFUTED, cls.INCONCLUSIVE, cls.SUPPORTED):
            if verdict in found:
                return verdict
        return cls.NOT_APPLICABLE


class Line(msgspec.Struct, frozen=True, omit_defaults=True, tag_field="kind", tag=str.lower):
    """This is the base of all rows of a table. A row's class is stored beside its fields."""


class Finding(Line, frozen=True, kw_only=True):
    """A finding is the outcome of one statistical test on runs. It fills in only the fields that bear on that test."""

    case: str | None = None
    verdict: Verdict
    failed: int | None = None
    runs: int | None = None
    mean: Number = None
    upper_bound: Number = None  # at 99% confidence, on the failure rate or on the mean
    allowed: Number = None
    at_k: int | None = None
    up_to_k: int | None = None
    first_failure: int | None = None  # the earliest k at which any run fails
    closest: Number = None  # the largest share of its bound that any run reached
    K: Number = None
    right_from: int | None = None  # the k from which every run has the support
    decided_by: Number = None  # the k by which the median run has certified every group
    looseness: Number = None  # the bound over what was observed
    exponent: Number = None
    exponent_low: Number = None
    exponent_high: Number = None
    # A method's geometric means over those of the plain Algorithm 1.
    error_ratio: Number = None
    gap_ratio: Number = None
    distance_ratio: Number = None
    time_ratio: Number = None  # to identify
    gradients_ratio: Number = None
    is_better: bool | None = None  # in some measure, beyond chance
    could_fail: bool | None = None  # False where a method that does nothing would have passed too
    read: str | None = None  # what was read at only some of the iterations, in words
    note: str | None = None
    # These are for a claim about a mean.
    mean_share: Number = None  # the mean over its bound
    is_exact: bool | None = None  # whether the verdict rests on no approximation
    too_close: bool | None = None  # whether nothing counts against the claim, and the runs only lack precision

    @property
    def says_nothing(self) -> bool:
        """Whether the test was too loose to support anything, and has no failures that might refute."""
        return self.could_fail is False and not self.failed

    def but(self, **changes: object) -> "Finding":
        """Return a copy with these fields changed."""
        return msgspec.structs.replace(self, **changes)


class Share(Line, frozen=True):
    """This row says how close a search drove a quantity to its bound."""

    quantity: str
    share: Number


class Growth(Line, frozen=True):
    """This row gives the time to identify at one margin: the 10%, 50% and 90% quantiles, the latest, and each K."""

    margin: float
    early: Number  # a time is None if the runs end before it
    median: Number
    late: Number
    latest: Number
    sharp_K: Number
    paper_K: Number


class Decided(Line, frozen=True):
    """This row gives the shares of zero and non-zero groups that a gap decides, without a ridge and with one."""

    gap: float
    zero: Number
    non_zero: Number
    ridge_zero: Number
    ridge_non_zero: Number


class WorstCase(Line, frozen=True):
    """This row compares the worst case of a quantity after one step with its bound, which it attains if `tight`."""

    verdict: Verdict
    quantity: str
    smoothness: float
    step: float
    tau: float
    error: float
    worst: float
    bound: float
    tight: bool


Row = Finding | Share | Growth | Decided | WorstCase


def could_have_failed(verdict: Verdict, rows: Sequence[Row]) -> bool:
    """Return whether a claim with this verdict and these rows was put to a test that a wrong method would fail."""
    findings = [row for row in rows if isinstance(row, Finding)]
    if verdict is not Verdict.INCONCLUSIVE or not findings:
        return verdict is not Verdict.NOT_APPLICABLE
    return any(row.runs and row.could_fail is not False for row in findings)


def verdict_of(findings: Sequence[Finding]) -> Verdict:
    """Return a claim's verdict from those on its cases. One that says nothing counts only if no other does."""
    tested = Verdict.of_all(row.verdict for row in findings if not row.says_nothing)
    return Verdict.of_all(row.verdict for row in findings) if tested is Verdict.NOT_APPLICABLE else tested


def cases_that_refute(rows: Iterable[Row]) -> list[str]:
    """Return the names of the cases on which a claim with these rows is refuted, each once."""
    refuting = (row.case for row in rows if isinstance(row, Finding) and row.verdict is Verdict.REFUTED)
    return [name for name in dict.fromkeys(refuting) if name]


class Answer(Enum):
    """An answer says how an attempt to prove one step ended."""

    PROVED = auto()
    FALSE = auto()  # the conclusion does not follow: there is a counter-model
    EMPTY = auto()  # the hypotheses cannot all be met, or the twin was proved too
    UNDECIDED = auto()


class Attempt(NamedTuple):
    """This is the outcome of trying to prove one step. `detail` is the counter-model, or why there is no answer."""

    answer: Answer
    detail: str = ""
    statement: str = ""  # of the step, in words


class Proof(msgspec.Struct, frozen=True, omit_defaults=True):
    """A proof names the steps of a claim that a machine proved, and what stays on paper."""

    steps: list[str]
    on_paper: list[str]
    statements: dict[str, str] = {}  # of the steps that were tried, by name. Earlier releases stored none


class Curves(msgspec.Struct, frozen=True):
    """These are the two sides of a conjecture on one case, for its figures.

    `measure` and `share`, which is the measure over the bound, each have a low, a middle and a high curve. For truth
    values, the measure is the share of runs in which they hold, and the bound is the stated probability.
    """

    case: str
    kind: Literal["probability", "truth", "total", "conditional"]
    runs: int
    k: list[int]
    measure: tuple[list[Number], list[Number], list[Number]]
    bound: list[Number]
    share: tuple[list[Number], list[Number], list[Number]] | None

    def __post_init__(self) -> None:
        curves = [*self.measure, self.bound, *(self.share or ())]
        if min(self.k, default=0) < 1 or any(len(each) != len(self.k) for each in curves):
            raise ValueError("a curve must have a value for each of its iterations, which count from 1")

    @classmethod
    def of(
        cls,
        case: str,
        kind: Literal["probability", "truth", "total", "conditional"],
        runs: int,
        k: NDArray[np.int64],
        measure: NDArray[np.float64],
        bound: NDArray[np.float64],
        share: NDArray[np.float64] | None = None,
    ) -> "Curves | None":
        """Return the record of these arrays, or None if they are empty. A single curve stands for all three."""

        def numbers(values: NDArray[np.float64]) -> list[Number]:
            return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values]

        def band(values: NDArray[np.float64]) -> tuple[list[Number], list[Number], list[Number]]:
            low, middle, high = map(numbers, np.broadcast_to(values, (3, len(k))))
            return low, middle, high

        if not len(k):
            return None
        return cls(case, kind, runs, k.tolist(), band(measure), numbers(bound), None if share is None else band(share))


class Evidence(msgspec.Struct, frozen=True):
    """Evidence is the verdict on one claim, with a summary in words and whatever backs it."""

    verdict: Verdict
    summary: str
    rows: Sequence[Row] = ()
    looseness: tuple[Number, Number] | None = None  # the bound over what was seen: the least, and the median
    counterexample: Inputs | None = None
    crashed: bool = False
    proof: Proof | None = None
    curves: Curves | None = None  # of a conjecture
