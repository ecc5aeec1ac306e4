"""The paper's four metrics of support identification, and its scores."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from .grid import Name

BEST_SCORE = 5
LARGER_IS_BETTER = {"total_identifications", "support_recovery"}


class Identification(NamedTuple):
    """None means never."""

    total: int
    first: int | None
    consistent: int | None
    recovery: float | None


def identification(wrong_groups: Sequence[int], support_size: int) -> Identification:
    """The metrics of one run, from the number of groups that it had wrong after each epoch."""
    right = [epoch for epoch, wrong in enumerate(wrong_groups, 1) if not wrong]
    last_wrong = max((epoch for epoch, wrong in enumerate(wrong_groups, 1) if wrong), default=0)
    consistent = last_wrong + 1 if last_wrong < len(wrong_groups) else None
    recovery = 1 - wrong_groups[-1] / max(support_size, 1) if wrong_groups else None
    return Identification(len(right), min(right, default=None), consistent, recovery)


def mean_of_all(values: Iterable[float | None]) -> float | None:
    """The mean over runs, or None if any has no value: leaving out a run that never identified would flatter."""
    listed = list(values)
    known = [value for value in listed if value is not None]
    return fmean(known) if known and len(known) == len(listed) else None


def rank_scores(values: Mapping[Name, float | None], larger_is_better: bool) -> dict[Name, int]:
    """5 for the best method, less one for each method that beats it. Ties score alike, and None scores 0."""
    sign = 1 if larger_is_better else -1
    known = [sign * value for value in values.values() if value is not None]
    return {
        method: 0 if value is None else BEST_SCORE - sum(other > sign * value for other in known)
        for method, value in values.items()
    }


def normalised_scores(instances: Iterable[Mapping[Name, float | None]], larger_is_better: bool) -> dict[Name, float]:
    """Each method's share of all the points given over the instances."""
    points: dict[Name, int] = {}
    for values in instances:
        for method, score in rank_scores(values, larger_is_better).items():
            points[method] = points.get(method, 0) + score
    return {method: score / (sum(points.values()) or 1) for method, score in points.items()}
