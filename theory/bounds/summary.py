"""Both forms of the bounds at a few iterations, as a record to print and to store."""

import math
from collections.abc import Sequence

import msgspec

from . import assumptions as needs
from .constants import Constants, contraction
from .interface import Bounds


class Settings(msgspec.Struct, frozen=True):
    """A method's parameters. `zeta` is None for ζ_k = k."""

    step: float
    batch_size: int
    c: float
    zeta: float | None
    eta_0: float
    schedule: str


class PaperForm(msgspec.Struct, frozen=True):
    G: float | None
    C: float
    U: float | None
    distance_bound: float | None
    K: float | None


class Point(msgspec.Struct, frozen=True):
    at: int
    U: float | None
    distance_bound: float | None
    paper_U: float | None
    paper_distance_bound: float | None


class Summary(msgspec.Struct, frozen=True):
    """None stands for no bound. `at`, `U` and `distance_bound` repeat the last of `points`."""

    constants: Constants | None
    parameters: Settings
    assumptions: list[needs.Assumption]
    probability: float
    q: float | None
    k_lower: int
    K: int | None
    why_no_K: str | None
    at: int
    U: float | None
    distance_bound: float | None
    paper: PaperForm | None
    points: list[Point] = []
    certain: tuple[int, int] | None = None  # where there is no K, the iterations from and to which one would hold


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def summarise(sharp: Bounds, paper: Bounds, at: Sequence[int] = ()) -> Summary:
    """`at` has the iterations at which to give U(k); by default the sharp K, but no earlier than k̲."""
    K, used = None if sharp.why_no_K else int(sharp.K), sharp._parameters
    steps = list(at) or [max(sharp.k_lower, K or 0)]
    columns = [bound(steps) for form in (sharp, paper) for bound in (form.U, form.distance)]
    points = [Point(k, *map(finite_or_none, row)) for k, *row in zip(steps, *columns, strict=True)]
    last, printed = points[-1], None
    if not paper._fails(needs.PAPER_ERROR):
        form = paper._paper
        printed = PaperForm(form.G, form.C, last.paper_U, last.paper_distance_bound, finite_or_none(paper.K))
    first, until = sharp.certain
    schedule = "theorem" if used.c > 1 else "experiments"
    return Summary(
        constants=sharp.constants,
        parameters=Settings(used.step, used.batch_size, used.c, finite_or_none(used.zeta), used.eta_0, schedule),
        assumptions=sharp.assumptions,
        probability=sharp.probability,
        q=None if sharp.constants is None else contraction(sharp.constants, used.step),
        k_lower=sharp.k_lower,
        K=K,
        why_no_K=sharp.why_no_K,
        at=last.at,
        U=last.U,
        distance_bound=last.distance_bound,
        paper=printed,
        points=points,
        certain=(int(first), int(until)) if math.isfinite(until) else None,
    )
