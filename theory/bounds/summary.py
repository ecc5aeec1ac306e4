"""A `Summary` holds both forms of the bounds at a few iterations, as a record to print and to store."""

import math
from collections.abc import Sequence

import msgspec

from . import assumptions as needs
from .constants import Constants, contraction
from .interface import Bounds


class MethodParameters(msgspec.Struct, frozen=True):
    """A method's parameters. `zeta` is None for ζ_k = k."""

    step: float
    batch_size: int
    c: float
    zeta: float | None
    eta_0: float
    schedule: str


class PaperForm(msgspec.Struct, frozen=True):
    """The paper's constants G and C, its bounds at the summary's last iteration, and its K."""

    G: float | None
    C: float
    U: float | None
    distance_bound: float | None
    K: float | None


class BoundsAtIteration(msgspec.Struct, frozen=True):
    """The sharp bounds and the paper's at the iteration `at`."""

    at: int
    U: float | None
    distance_bound: float | None
    paper_U: float | None
    paper_distance_bound: float | None


class Summary(msgspec.Struct, frozen=True):
    """All that is reported of the bounds on one problem and one method.

    None stands for no bound. `at`, `U` and `distance_bound` repeat the last of `points`.
    """

    constants: Constants | None
    parameters: MethodParameters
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
    points: list[BoundsAtIteration] = []
    certain: tuple[int, int] | None = None  # where there is no K, the iterations from and to which one would hold


def finite_or_none(value: float) -> float | None:
    """Return the value, or None if it is not finite, since JSON has no infinity."""
    return float(value) if math.isfinite(value) else None


def summarise(sharp: Bounds, paper: Bounds, at: Sequence[int] = ()) -> Summary:
    """Summarise both forms of the bounds at the iterations `at`: by default at the sharp K, but no earlier than k̲."""
    K = None if sharp.why_no_K else int(sharp.K)
    iterations = list(at) or [max(sharp.k_lower, K or 0)]
    columns = sharp.U(iterations), sharp.distance(iterations), paper.U(iterations), paper.distance(iterations)
    points = [BoundsAtIteration(k, *map(finite_or_none, row)) for k, *row in zip(iterations, *columns, strict=True)]
    last = points[-1]

    paper_form = None
    if not paper._fails(needs.PAPER_ERROR):
        paper_form = PaperForm(
            G=paper._paper.G,
            C=paper._paper.C,
            U=last.paper_U,
            distance_bound=last.paper_distance_bound,
            K=finite_or_none(paper.K),
        )
    parameters = sharp._parameters
    certain = sharp.certain
    return Summary(
        constants=sharp.constants,
        parameters=MethodParameters(
            step=parameters.step,
            batch_size=parameters.batch_size,
            c=parameters.c,
            zeta=finite_or_none(parameters.zeta),
            eta_0=parameters.eta_0,
            schedule="theorem" if parameters.c > 1 else "experiments",
        ),
        assumptions=sharp.assumptions,
        probability=sharp.probability,
        q=None if sharp.constants is None else contraction(sharp.constants, parameters.step),
        k_lower=sharp.k_lower,
        K=K,
        why_no_K=sharp.why_no_K,
        at=last.at,
        U=last.U,
        distance_bound=last.distance_bound,
        paper=paper_form,
        points=points,
        certain=(int(certain.first), int(certain.last)) if math.isfinite(certain.last) else None,
    )
