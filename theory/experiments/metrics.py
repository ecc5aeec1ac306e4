"""This module computes the paper's four metrics of support identification, and the scores that rank the methods."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from .grid import MethodName

BEST_SCORE = 5
LARGER_IS_BETTER = {"total_identifications", "support_recovery"}


class IdentificationMetrics(NamedTuple):
    """These are the paper's four metrics of one run. An epoch of None means never."""

    total: int  # the number of epochs that end with the right support
    first: int | None  # the first such epoch
    consistent: int | None  # the epoch from which the support stays right
    recovery: float | None  # 1 − (wrong groups at the end) / (groups in the solution's support)


def identification_metrics(wrong_groups: Sequence[int], support_size: int) -> IdentificationMetrics:
    """Return the metrics of one run, from the number of groups that it had wrong after each epoch."""
    right_epochs = [epoch for epoch, wrong in enumerate(wrong_groups, 1) if not wrong]
    last_wrong_epoch = max((epoch for epoch, wrong in enumerate(wrong_groups, 1) if wrong), default=0)
    return IdentificationMetrics(
        total=len(right_epochs),
        first=min(right_epochs, default=None),
        consistent=last_wrong_epoch + 1 if last_wrong_epoch < len(wrong_groups) else None,
        recovery=1 - wrong_groups[-1] / max(support_size, 1) if wrong_groups else None,
    )


def mean_of_all(values: Iterable[float | None]) -> float | None:
    """Return the mean over runs, or None if any run has no value.

    Leaving out a run that never identified the support would flatter the method.
    """
    values = list(values)
    known = [value for value in values if value is not None]
    return fmean(known) if known and len(known) == len(values) else None


def rank_scores(values: Mapping[MethodName, float | None], larger_is_better: bool) -> dict[MethodName, int]:
    """Return each method's score on one instance: 5, less one for each method that beats it.

    Methods that tie get the same score, and a method without a value gets 0.
    """
    sign = 1 if larger_is_better else -1
    known = [sign * value for value in values.values() if value is not None]
    scores: dict[MethodName, int] = {}
    for method, value in values.items():
        if value is None:
            scores[method] = 0
        else:
            scores[method] = BEST_SCORE - sum(other > sign * value for other in known)
    return scores


def normalised_scores(
    instances: Iterable[Mapping[MethodName, float | None]], larger_is_better: bool
) -> dict[MethodName, float]:
    """Return each method's share of all the points that are given over the instances."""
    points: dict[MethodName, int] = {}
    for values in instances:
        for method, score in rank_scores(values, larger_is_better).items():
            points[method] = points.get(method, 0) + score
    total = sum(points.values()) or 1
    return {method: score / total for method, score in points.items()}
