"""A problem from a user's data file, as `inspect` and `--problem` read one."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import spstorm

from .._solver import LinearLoss, number, read_training_data, regroup
from ..problems.problem import Problem


class DataProblem(NamedTuple):
    problem: Problem
    loss: LinearLoss
    penalty: spstorm.GroupL1
    loss_name: str
    group_names: Sequence[str]
    notes: list[str]


def problem_in(path: Path, target: str | None, ridge: float, groups: str | None, ratio: float) -> DataProblem:
    """The file's rows as they are, with no intercept."""
    ridge, ratio = number("--ridge", ridge, at_least=0), number("--ratio", ratio, above=0)
    data = read_training_data(path, target)
    data = data if groups is None else regroup(data, groups)
    if data.classes is not None and len(data.classes) != 2:
        raise spstorm.InputError(f"{path} has {len(data.classes)} classes. Give two, or a numeric target.")
    kind, name = (spstorm.Logistic, "logistic") if data.is_classification else (spstorm.LeastSquares, "least squares")
    loss = kind(data.X, data.y, ridge)
    penalty = spstorm.GroupL1(data.groups, alpha=ratio * spstorm.lambda_max(loss, data.groups))
    return DataProblem(Problem(loss, penalty), loss, penalty, name, data.group_names, data.notes)
