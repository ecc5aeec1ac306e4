"""The solutions along a falling alpha, and their plot."""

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
    """Row i of every array belongs to `alphas[i]`. The columns of `norms` and `certificates` follow `group_labels`."""

    alphas: Array
    coefs: Array = field(repr=False)
    intercepts: Array = field(repr=False)
    norms: Array = field(repr=False)
    dual_gaps: Array = field(repr=False)
    certificates: NDArray[np.object_] = field(repr=False)
    group_labels: NDArray[Any] = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each group's norm against alpha, naming the ten that enter first. Return the matplotlib axes."""
        import matplotlib.pyplot as plt

        if ax is None:
            _, ax = plt.subplots(layout="constrained")
        used = np.flatnonzero(self.norms.any(axis=0))
        order = used[np.lexsort((-self.norms[-1, used], (self.norms[:, used] > 0).argmax(axis=0)))]
        named, others = order[:_NAMED], order[_NAMED:]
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
