"""This module partitions the features into groups."""

from collections.abc import Collection, Hashable, Sized
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._base.checks import Array, InputError, choice, whole_number
from ._base.indexes import is_series
from ._jit.compile import compiled, record

Groups = Collection[object]  # one label for each feature, or a list of index lists


def split_groups(n_features: int, n_groups: int, rule: str = "even") -> NDArray[np.intp]:
    """Label each feature with one of `n_groups` consecutive groups.

    Parameters
    ----------
    n_features : int
        The number of features.
    n_groups : int
        The number of groups, which is at most `n_features`.
    rule : {"even", "tail"}, default "even"
        Where the remainder goes. With "even", sizes differ by at most one, and the larger groups come last. With
        "tail", the last group takes the whole remainder.

    Returns
    -------
    ndarray of shape (n_features,)
        The number of each feature's group, from 0.

    Examples
    --------
    >>> import spstorm
    >>> spstorm.split_groups(8, 3).tolist()
    [0, 0, 1, 1, 1, 2, 2, 2]
    >>> spstorm.split_groups(8, 3, rule="tail").tolist()
    [0, 0, 1, 1, 2, 2, 2, 2]
    """
    n_features = whole_number("n_features", n_features)
    n_groups = whole_number("n_groups", n_groups)
    if n_groups > n_features:
        raise InputError(f"n_groups must be at most the number of features, {n_features}, not {n_groups}.")
    size, remainder = divmod(n_features, n_groups)
    sizes = np.full(n_groups, size)
    if choice("rule", rule, ("even", "tail")) == "even":
        sizes[n_groups - remainder :] += 1
    else:
        sizes[-1] += remainder
    return np.repeat(np.arange(n_groups), sizes)


@record
class Partition(NamedTuple):
    """A partition stores group i as `members[starts[i]:starts[i + 1]]`.

    Indices are unsigned, which spares Numba a sign test.
    """

    members: NDArray[np.uint32]
    starts: NDArray[np.uint32]

    @property
    def n_groups(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> NDArray[np.intp]:
        return np.diff(self.starts).astype(np.intp)

    @property
    def labels(self) -> NDArray[np.intp]:
        """Return the group of each feature."""
        labels = np.empty(len(self.members), np.intp)
        labels[self.members] = np.repeat(np.arange(self.n_groups), self.sizes)
        return labels

    def norms(self, x: Array) -> Array:
        """Return the norm of each group, along the last axis of `x`."""
        points = np.require(x, np.float64, ("C", "W", "E")).reshape(-1, len(self.members))  # so one kernel serves
        norms = np.empty((len(points), self.n_groups))
        _fill_norms(self, points, norms)
        return norms.reshape(*np.shape(x)[:-1], self.n_groups)

    @compiled
    def norm(self, group: np.uint32, x: Array) -> float:
        squares = 0.0
        for position in range(self.starts[group], self.starts[group + 1]):
            squares += x[self.members[position]] ** 2
        return self.norm_from_squares(group, x, squares)

    @compiled
    def norm_from_squares(self, group: int | np.uint32, x: Array, squares: float) -> float:
        """Return the group's norm, given the sum of its squares."""
        if 1e-280 < squares < 1e280:
            return np.sqrt(squares)
        norm = 0.0  # the squares may have overflowed or vanished
        for position in range(self.starts[group], self.starts[group + 1]):
            if x[self.members[position]] != 0.0:
                norm = np.hypot(norm, x[self.members[position]])
        return norm


@compiled
def _fill_norms(partition: Partition, points: Array, norms: Array) -> None:
    for row in range(norms.shape[0]):
        for group in range(norms.shape[1]):
            norms[row, group] = partition.norm(np.uint32(group), points[row])


def as_partition(groups: Groups) -> Partition:
    """Read one label for each feature, or a list of index lists. Labelled groups are numbered in sorted order."""
    if isinstance(groups, Partition):
        return groups
    if isinstance(groups, str | dict | set) or not isinstance(groups, Sized) or getattr(groups, "ndim", 1) == 0:
        raise InputError(f"groups must be one label for each feature, or a list of index lists, not {groups!r}.")
    if len(groups) == 0:
        raise InputError("groups is empty. Give one label for each feature, or a list of index lists.")
    first = next(iter(groups))
    are_lists = isinstance(first, Sized) and not isinstance(first, str | bytes)
    members, sizes = _from_lists(groups) if are_lists else _from_labels(groups)
    return Partition(members.astype(np.uint32), np.concatenate([[0], np.cumsum(sizes)]).astype(np.uint32))


def group_labels(groups: Groups, partition: Partition) -> list[Hashable]:
    """Return what the caller calls each group."""
    if np.isscalar(next(iter(groups))):
        return list(np.asarray(groups)[partition.members[partition.starts[:-1]]].tolist())
    return list(groups.index if is_series(groups) else range(partition.n_groups))


def _from_labels(groups: Groups) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the features, group after group, and the groups' sizes, from one label for each feature."""
    try:
        labels = np.asarray(groups)
        _, numbers, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    except (TypeError, ValueError):
        raise InputError("groups mixes kinds of label. Use all numbers, all strings or all index lists.") from None
    if (labels != labels).any():
        raise InputError("groups contains NaN. Give every feature a label.")
    return np.argsort(numbers, kind="stable"), sizes


def _from_lists(groups: Groups) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the features, group after group, and the groups' sizes, from a list of index lists."""
    lists = [np.asarray(sorted(group) if isinstance(group, set | frozenset) else group) for group in groups]
    for position, indices in enumerate(lists):
        if indices.ndim != 1 or indices.size == 0 or indices.dtype.kind not in "iu" or indices.min() < 0:
            raise InputError(f"groups[{position}] must be a non-empty list of feature indices, from 0 up.")
    members = np.concatenate(lists, dtype=np.intp, casting="unsafe")
    features, counts = np.unique(members, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"groups overlap: feature {features[counts.argmax()]} appears twice. Put it in one group.")
    if features[-1] >= len(features):
        missing = np.flatnonzero(features != np.arange(len(features)))[0]
        raise InputError(f"groups leave out feature {missing}. Put every feature in a group.")
    return members, np.array([len(indices) for indices in lists])
