"""How every figure looks: one journal column wide, with curves that differ in their dashes as well as their colour."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.typing import LineStyleType

from .._solver import Array
from ..checking.evidence import Number
from .numbers import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1f2328", "#6b7280"
COLUMN = 3.25  # inches
FLOOR, CEILING = 1e-17, 1e12  # of a logarithmic axis: exact zeros and diverged runs are drawn there

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_TIMELESS = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}
_SETTINGS = {
    "font.size": 7,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.parse_math": False,  # users name cases and methods
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.5,
    "axes.labelpad": 3,
    "axes.axisbelow": True,
    "grid.color": "#e8eaed",
    "grid.linewidth": 0.4,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "svg.hashsalt": "spstorm",
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # journals refuse Type 3
}


class Pen(NamedTuple):
    colour: str
    dashes: LineStyleType = "-"
    marker: str = ""

    def plot(self, axes: Axes, x: Sequence[float] | Array, y: Sequence[float] | Array, label: str = "") -> None:
        every = 1 if len(x) < 9 else (0.04 + 0.025 * (len(axes.lines) % 6), 0.17)  # staggered, where curves coincide
        label = shortened(label).replace("_", "\u200b_", label.startswith("_"))  # which a legend would leave out
        axes.plot(x, y, color=self.colour, linestyle=self.dashes, marker=self.marker, markevery=every, label=label)


RUNS, FORECAST, OURS = Pen(BLUE), Pen(INK, (0, (1, 1.4))), Pen(GREEN, (0, (5, 1.6)))
PAPER, BASELINE = Pen(ORANGE, (0, (6, 1.4, 1, 1.4))), Pen(GREY, "-", "o")


def pen_of_method(place: int) -> Pen:
    """Seven colours and eight markers, so no two of 56 methods look alike."""
    dashes: list[LineStyleType] = ["-", OURS.dashes, PAPER.dashes, FORECAST.dashes]
    return Pen((BLUE, RED, GREEN, INK, PURPLE, ORANGE, SKY)[place % 7], dashes[place % 4], "os^DvPX*"[place % 8])


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure that is drawn only when something shows it. `name` is its file's."""

    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]

    def image(self, format: str) -> bytes:
        content = io.BytesIO()
        with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.draw().savefig(content, format=format, dpi=150 if format == "svg" else 400, metadata=_TIMELESS[format])
        return content.getvalue()

    @cached_property
    def svg(self) -> bytes:
        return self.image("svg")


def shortened(name: str, most: int = 26) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[:10]}…{name[11 - most :]}"


def panel(x: str, y: str) -> Axes:
    """With a logarithmic x. Its margins are fixed, because an automatic layout draws everything twice."""
    figure = Figure(figsize=(COLUMN, 2.0))
    axes = figure.add_axes((0.15, 0.17, 0.82, 0.8))
    axes.set(xscale="log", xlabel=x, ylabel=y, xmargin=0.015)
    axes.grid(axis="y")
    _label_powers(axes.xaxis)
    return axes


def finished(axes: Axes) -> Figure:
    """The figure, grown to hold the legend above the panel, where it can cover no curve."""
    figure, (handles, labels) = axes.figure, axes.get_legend_handles_labels()
    assert isinstance(figure, Figure)
    longest = max(map(len, labels), default=0)
    columns = 3 if longest <= 10 else 2 if longest <= 22 else 1
    box, height = axes.get_position(), 2.04 + 0.125 * -(-len(labels) // columns)
    figure.set_figheight(height)
    axes.set_position((box.x0, box.y0 * 2 / height, box.width, box.height * 2 / height))
    if labels:
        figure.legend(handles, labels, ncols=columns, loc="upper center", borderaxespad=0.1, borderpad=0.1)
    return figure


def logarithmic_y(axes: Axes, ceiling: float = np.inf) -> None:
    """Between whole powers of ten, so that at least two are labelled."""
    low, high = axes.dataLim.intervaly if np.isfinite(axes.dataLim.intervaly).all() else (1.0, 1.0)
    low = 10 ** np.floor(np.log10(max(low, FLOOR)))
    axes.set_ylim(low / 1.2, max(10 * low, 1.5 * min(high, ceiling)))
    axes.set_yscale("log")
    _label_powers(axes.yaxis)


def plotted(values: Sequence[Number], missing: float = np.nan, ceiling: float = CEILING) -> Array:
    return np.clip([missing if value is None else value for value in values], FLOOR, ceiling)


def _label_powers(axis: Axis) -> None:
    axis.set_major_locator(ticker.LogLocator(numticks=8))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(lambda value, _: _power(round(np.log10(value))))


def _power(exponent: int) -> str:
    return str(10**exponent) if 0 <= exponent <= 1 else "10" + str(exponent).translate(_SUPERSCRIPTS)


def with_power(number: str) -> str:
    """7.4e12 as 7.4×10¹²."""
    digits, _, exponent = number.partition("e")
    return f"{digits}×{_power(int(exponent))}" if exponent else digits
