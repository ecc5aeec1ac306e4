"""The metrics, the scores and the verdicts follow the paper's definitions and our stated rules."""

from types import SimpleNamespace as Record

import numpy as np
import pytest

from theory.experiments import published
from theory.experiments.conclusions import conclusions, falls_at_the_rate
from theory.experiments.datasets import CATALOGUE
from theory.experiments.grid import GROUP_RATIOS, METHODS, STRENGTHS
from theory.experiments.metrics import identification_metrics, mean_of_all, normalised_scores, rank_scores


@pytest.mark.parametrize(
    ("wrong_groups", "expected"),
    [
        ([3, 0, 1, 0, 0], (3, 2, 4, 1.0)),
        ([0, 0], (2, 1, 1, 1.0)),
        ([0, 0, 1], (2, 1, None, 0.75)),
        ([9, 6], (0, None, None, -0.5)),
        ([], (0, None, None, None)),
    ],
)
def test_the_four_metrics_follow_from_the_wrong_groups_of_each_epoch(wrong_groups, expected):
    assert identification_metrics(wrong_groups, support_size=4) == expected


def test_a_run_that_never_identifies_is_not_averaged_away():
    assert (mean_of_all([1, 2, 6]), mean_of_all([1, None]), mean_of_all([])) == (3, None, None)


def test_ties_share_a_score_and_failures_get_none():
    values = {"a": 7, "b": 7, "c": 9, "d": None, "e": 3}
    assert rank_scores(values, larger_is_better=False) == {"a": 4, "b": 4, "c": 2, "d": 0, "e": 5}
    assert rank_scores(values, larger_is_better=True) == {"a": 4, "b": 4, "c": 5, "d": 0, "e": 2}


def test_scores_are_shares_of_all_points():
    assert normalised_scores([{"a": 1, "b": 2}, {"a": 1, "b": None}], False) == {"a": 10 / 14, "b": 4 / 14}
    assert normalised_scores([{"a": None}], False) == {"a": 0}


def test_the_published_tables_are_whole_and_consistent():
    names = [f"{name}-{strength}-{ratio}" for name in CATALOGUE for strength in STRENGTHS for ratio in GROUP_RATIOS]
    assert sum(published.reference_zero_groups(name) is not None for name in names) == 40
    for metrics in (published.metrics(name, method) for name in names for method in METHODS):
        total, first, consistent = (metrics[published.TABLES[table]] for table in (3, 4, 5))
        assert (total is None) == (first is None)
        assert consistent is None or first <= consistent
    assert list(published.metrics("a9a-0.1-0.5", "rda").values()) == [75, 660, None, 56]
    assert "zero_groups" not in published.metrics("w8a-0.01-0.25", "rda")


@pytest.mark.parametrize(
    ("metric", "measured", "in_paper", "epochs", "expected"),
    [
        ("first_identification", 15, 13, 1000, True),
        ("first_identification", 15.3, 13, 1000, False),
        ("first_identification", 210, 200, 1000, True),
        ("first_identification", 189, 200, 1000, False),
        ("first_identification", None, None, 1000, True),
        ("first_identification", None, 908, 1000, False),
        ("first_identification", 908, None, 1000, False),
        ("first_identification", None, 13, 50, False),
        ("first_identification", 20, 106, 50, False),
        ("first_identification", None, 106, 50, None),
        ("first_identification", None, None, 50, None),
        ("first_identification", 1500, None, 2000, None),
        ("total_identifications", 38, 988, 50, None),
        ("zero_groups", 213, 214, 1000, False),
    ],
)
def test_a_measurement_agrees_within_the_tolerance_unless_the_run_cannot_tell(
    metric, measured, in_paper, epochs, expected
):
    assert published.agrees(metric, measured, in_paper, epochs) is expected


def test_a_slower_rate_is_told_from_the_claimed_one():
    k = np.geomspace(100, 100_000, 40)
    assert falls_at_the_rate(k, k**-0.5)
    assert falls_at_the_rate(k, np.exp(-k / 100))
    assert not falls_at_the_rate(k, k**-0.4)


@pytest.mark.parametrize(("score", "verdict"), [(0.6, "borne out"), (0.51, "in part"), (0.4, "not borne out")])
def test_verdicts_follow_the_scores(score, verdict):
    measures = [*list(published.TABLES.values())[:3], "support_recovery", "objective_gap"]
    rows = [
        Record(instance="url-0.1-0.5", method=method, objective_gap=gap, curve=Record(epoch=[]), runs=[Record()])
        for method, gap in {"spstorm": 1e-6, "pstorm": 1e-3, "rda": 1e-4, "saga": 0}.items()
    ]
    scores = {measure: {"spstorm": score, "saga": 1 - score} for measure in measures}
    verdicts = [entry.verdict for entry in conclusions(rows, scores, [Record(name="url", in_paper=True)])]
    assert verdicts[:5] == [verdict] * 5
    assert verdicts[5:] == ["borne out", "borne out", "not borne out", "not tested", "not tested", "not borne out"]
