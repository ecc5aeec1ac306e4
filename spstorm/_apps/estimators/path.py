"""This module holds the solutions along a falling alpha, and plots them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 10  # groups in the legend, one for each colour


@dataclass(frozen=True)
class RegularizationPath:
    """A regularization path holds an estimator's solutions along a falling alpha.

    Each parameter is also an attribute. Row i of every array belongs to ``alphas[i]``.

    Parameters
    ----------
    alphas : ndarray of shape (n_alphas,)
        The values of alpha, from the largest to the smallest.
    coefs : ndarray of shape (n_alphas, n_features)
        The coefficients.
    intercepts : ndarray of shape (n_alphas,)
        The intercepts.
    norms : ndarray of shape (n_alphas, n_groups)
        The norm of each group's coefficients.
    dual_gaps : ndarray of shape (n_alphas,)
        An upper bound on each objective's distance from its minimum.
    certificates : ndarray of shape (n_alphas, n_groups)
        What holds for each group in every exact solution: "zero", "non-zero" or "undecided".
    group_labels : ndarray of shape (n_groups,)
        The group of each column of `norms` and `certificates`.

    Examples
    --------
    >>> import numpy as np
    >>> import spstorm
    >>> X = np.random.default_rng(0).standard_normal((200, 4))
    >>> path = spstorm.GroupLassoRegressor(["a", "a", "b", "b"]).path(X, 3 * X[:, 0] + X[:, 2], alphas=[5, 1, 0.1])
    >>> (path.norms > 0).tolist()
    [[False, False], [True, False], [True, True]]
    """

    alphas: Array
    coefs: Array = field(repr=False)
    intercepts: Array = field(repr=False)
    norms: Array = field(repr=False)
    dual_gaps: Array = field(repr=False)
    certificates: NDArray[np.object_] = field(repr=False)
    group_labels: NDArray[Any] = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each group's norm against alpha, and name the ten groups that enter first.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, by default those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.
        """
        import matplotlib.pyplot as plt

        if ax is None:
            _, ax = plt.subplots(layout="constrained")
        used = np.flatnonzero(self.norms.any(axis=0))
        entry = (self.norms[:, used] > 0).argmax(axis=0)
        order = used[np.lexsort((-self.norms[-1, used], entry))]  # of two that enter together, the larger comes first
        named = order[:_NAMED]
        others = order[_NAMED:]
        lines = ax.plot(self.alphas, self.norms[:, named], marker=".", markersize=4) if len(named) else []
        names = [str(label).replace("$", r"\$") for label in self.group_labels[named]]
        if len(others):
            lines.append(ax.plot(self.alphas, self.norms[:, others], color="0.8", linewidth=0.8, zorder=1)[0])
            names.append(f"{len(others):,} more")
        if lines:
            ax.legend(lines, names, title="group", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        positive = self.alphas[self.alphas > 0]
        if len(positive) == len(self.alphas):
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=positive.min(initial=1.0))
        ax.xaxis.set_inverted(True)
        ax.set(xlabel="alpha", ylabel="norm of the group's coefficients")
        return ax
