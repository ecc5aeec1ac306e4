"""This module turns an estimator's `groups` and `group_weights` into the solver's penalty."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import Array, InputError
from ..._base.indexes import is_series
from ..._groups import Groups, Partition, as_partition
from ..._penalties import GroupL1

GroupWeights: TypeAlias = ArrayLike | Mapping[str, float] | Mapping[int, float] | None


class Grouping:
    """This holds an estimator's groups and their weights.

    The solver sees the intercept as one more group, of weight zero.
    """

    def __init__(self, groups: Groups | None, weights: GroupWeights, n_features: int, intercept: bool) -> None:
        every = np.arange(n_features + 1, dtype=np.uint32)
        partition = Partition(every[:-1], every) if groups is None else as_partition(groups)
        if len(partition.members) != n_features:
            raise InputError(
                f"groups covers {len(partition.members)} features, but X has {n_features}. Put each in one group."
            )
        self.n_groups = partition.n_groups
        self.n_features = n_features
        self.intercept = intercept
        are_labels = groups is not None and np.isscalar(next(iter(groups)))
        firsts = partition.members[partition.starts[:-1]]
        self.labels = np.asarray(groups)[firsts] if are_labels else np.arange(self.n_groups)
        try:
            self.weights = GroupL1(partition, weights=self._in_order(weights, partition)).weights
        except InputError as error:
            raise InputError(str(error).replace("weights", "group_weights")) from None
        self._features = partition
        if intercept:
            self.weights = np.append(self.weights, 0.0)
            partition = Partition(np.append(partition.members, every[-1]), np.append(partition.starts, every[-1] + 1))
        self._partition = partition

    def penalty(self, alpha: float) -> GroupL1:
        return GroupL1(self._partition, alpha, self.weights)

    def norms(self, x: Array) -> Array:
        """Return the norm of each group, without the intercept's."""
        return self._features.norms(x[: self.n_features])

    def only_free(self) -> GroupL1:
        """Return the penalty at an infinite alpha, which leaves only the unpenalised groups."""
        return GroupL1(self._partition, 1.0, np.where(self.weights > 0, np.inf, 0.0))

    def _in_order(self, weights: GroupWeights, partition: Partition) -> ArrayLike | None:
        """Return weights that were given by label as a list in the groups' order, and other weights as they are."""
        if not (isinstance(weights, Mapping) or is_series(weights)):
            return weights
        named: dict[Hashable, float] = dict(weights.items())
        labels = self.labels.tolist()
        if len(named) < len(weights):
            raise InputError("The index of weights names a group twice. Give each group one weight.")
        if unknown := named.keys() - set(labels):
            raise InputError(f"weights names {unknown.pop()!r}, which is not the label of a group.")
        return [named.get(label, usual) for label, usual in zip(labels, np.sqrt(partition.sizes), strict=True)]
