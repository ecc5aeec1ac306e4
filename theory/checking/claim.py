"""What a claim is, and how much checking it gets."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

from ..bounds.constants import ETA_0, failure_probability
from .binomial import runs_needed
from .evidence import Evidence, Verdict

Check = Callable[..., Evidence]  # of a Budget; or, for an OnRuns, of studies


@dataclass(frozen=True)
class Budget:
    seed: int = 0
    quick: bool = False

    @property
    def cases(self) -> int:
        """Generated inputs for each property."""
        return 25 if self.quick else 200

    @property
    def runs(self) -> int:
        """On each case."""
        return 24 if self.quick else runs_needed(failure_probability(ETA_0))


@dataclass(frozen=True)
class Claim:
    id: str
    title: str
    place: str | None  # in the paper; None for a statement of our own
    check: Check
    expected: Verdict = Verdict.SUPPORTED
    fault: str | None = None  # what kind of error a refuted statement is
    repair: str | None = None  # the id of the statement that stands in its place

    @property
    def statement(self) -> str:
        return " ".join((inspect.getdoc(self.check) or "").split())


def claim(
    id: str,
    title: str,
    place: str | None = None,
    *,
    expected: Verdict = Verdict.SUPPORTED,
    fault: str | None = None,
    repair: str | None = None,
) -> Callable[[Check], Claim]:
    """Make a check into a claim. The check's docstring is the statement, with mathematics between dollar signs."""
    return lambda check: Claim(id, title, place, check, expected, fault, repair)


def erratum(id: str, title: str, place: str, *, fault: str, repair: str) -> Callable[[Check], Claim]:
    """A printed statement that is expected to be refuted."""
    return claim(id, title, place, expected=Verdict.REFUTED, fault=fault, repair=repair)
