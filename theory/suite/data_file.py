"""This module makes a problem from a user's data file, for `inspect` and `--problem`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import spstorm

from .._solver import LinearLoss, number, read_training_data, regroup
from ..problems.problem import Problem


class DataProblem(NamedTuple):
    """This is a problem from a data file, with the names of its groups and the reader's notes on the file."""

    problem: Problem
    loss: LinearLoss
    penalty: spstorm.GroupL1
    loss_name: str
    group_names: Sequence[str]
    notes: list[str]


def problem_in(path: Path, target: str | None, ridge: float, groups: str | None, ratio: float) -> DataProblem:
    """Return the problem on the file's rows as they are, with no intercept.

    The penalty is `ratio` times the smallest one at which the solution is zero.
    """
    ridge = number("--ridge", ridge, at_least=0)
    ratio = number("--ratio", ratio, above=0)
    data = read_training_data(path, target)
    if groups is not None:
        data = regroup(data, groups)
    if data.classes is not None and len(data.classes) != 2:
        raise spstorm.InputError(f"{path} has {len(data.classes)} classes. Give two, or a numeric target.")
    kind, name = (spstorm.Logistic, "logistic") if data.is_classification else (spstorm.LeastSquares, "least squares")
    loss = kind(data.X, data.y, ridge)
    penalty = spstorm.GroupL1(data.groups, alpha=ratio * spstorm.lambda_max(loss, data.groups))
    return DataProblem(
        problem=Problem(loss, penalty),
        loss=loss,
        penalty=penalty,
        loss_name=name,
        group_names=data.group_names,
        notes=data.notes,
    )
