"""Two things are read off the paths: quantiles of their norms, and when each group is last wrong."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._solver import Array
from .macro_steps import ForecastPlan

_FAR = 5.0  # standard deviations from its threshold, past which a group is not seen to cross
_OVERSHOOT = 0.583  # of a Gaussian walk over a level, in deviations of one step


class QuantileCurve:
    """The quantiles of a norm at the iterations that were read, from which those at any iteration follow."""

    _SCORES = np.linspace(-3, 3, 25)  # the normal scores whose quantiles are kept

    def __init__(self, plan: ForecastPlan) -> None:
        self._plan = plan
        self._iterations: list[int] = []
        self._levels: list[Array] = []

    def add(self, k: int, squares: Array) -> None:
        """Keep the quantiles at iteration k, given each path's squared norm.

        Beyond the third most extreme path they follow a Gaussian tail.
        """
        count = len(squares)
        edge = -special.ndtri(min(0.25, 3 / count))
        scores = np.clip(self._SCORES, -edge, edge)
        norms = np.interp(special.ndtr(scores) * count - 0.5, np.arange(count), np.sqrt(np.sort(squares)))
        middle = norms[len(norms) // 2]
        stretch = np.divide(self._SCORES, scores, out=np.ones(len(scores)), where=scores != 0)
        lower = middle * (np.minimum(norms, middle) / (middle or 1.0)) ** stretch
        self._iterations.append(k)
        self._levels.append(np.where(scores < 0, lower, middle + (norms - middle) * stretch))

    def at(self, k: Array, quantile: float) -> Array:
        """Return a quantile at these iterations.

        It is infinite past the last iteration that was read, which is short of the budget only if the paths diverged.
        """
        levels = np.maximum(self._levels, 1e-300)
        score = special.ndtri(quantile)
        cell = int(np.clip(np.searchsorted(self._SCORES, score) - 1, 0, len(self._SCORES) - 2))
        share = (score - self._SCORES[cell]) / (self._SCORES[1] - self._SCORES[0])
        low, high = levels[:, cell], levels[:, cell + 1]
        # Below the lowest score, extrapolating the logarithm keeps the norm positive.
        logs = np.log(low + share * (high - low)) if share >= 0 else np.log(low) + share * np.log(high / low)
        read = np.array(self._iterations)
        values = np.exp(np.interp(np.log(k), np.log(read), logs, right=np.inf))
        if self._plan.rows is not None and read[-1] > 2 * self._plan.epoch:
            gaps = np.diff(read, prepend=0, append=0)[np.searchsorted(read, k)]
            is_in_long_gap = (gaps > self._plan.epoch / 8) & ~np.isin(k, read)
            values = np.where(is_in_long_gap, self._interpolate_by_phase(k, read, logs), values)
        return np.where(values > 1e-290, values, 0.0)

    def _interpolate_by_phase(self, k: Array, read: NDArray[np.intp], logs: Array) -> Array:
        """Interpolate among the readings at like points of other epochs, and then within k's own."""
        epoch, phases = self._plan.epoch, self._plan.phases
        done = k % epoch
        squares = np.zeros(k.shape)
        for phase, share in zip(phases, np.eye(len(phases)), strict=True):
            alike = read % epoch == phase % epoch
            there = np.interp(np.log(np.maximum(k - done + phase, 1)), np.log(read[alike]), logs[alike])
            squares += np.interp(done, phases, share) * np.exp(2 * there)
        return np.sqrt(squares)


class SupportTracker:
    """A record of when each group of each path was last on the wrong side of its threshold.

    A group's *slack* is its distance from the threshold, and is negative where its state differs from that in x*.
    """

    def __init__(self, plan: ForecastPlan, active: NDArray[np.bool_], paths: int) -> None:
        self._plan = plan
        self._signs = np.where(active, 1.0, -1.0)[:, None]
        self.last_wrong = np.zeros((len(active), paths))  # the last wrong iteration, by group and path
        self.clearance = np.zeros(len(active))  # each group's mean slack, in standard deviations
        self.k = 0  # the iteration of the last reading
        self._slack = np.zeros((len(active), paths))  # at that reading
        self._rates = np.zeros((len(active), paths))  # the slack's change per iteration, up to that reading
        self._last_mistake = 0  # the last reading that found a wrong group on any path

    @property
    def settled(self) -> bool:
        """Whether every group has long been right on every path, and is far from its threshold."""
        return self.k >= 2 * self._last_mistake and self.clearance.min() > _FAR

    @property
    def low_slack(self) -> Array:
        """Each group's slack at the last reading, two standard deviations below its mean."""
        return self._slack.mean(axis=1) - 2 * self._slack.std(axis=1)

    def read(self, k: int, excess: Array, batch_deviations: Array) -> None:
        """Take a reading at k, and estimate when each group was last wrong since the one before.

        `excess` is how far each group is past its threshold. `batch_deviations` has the standard deviation that one
        batch gives each group's slack.
        """
        slack = np.clip(self._signs * excess, -1e100, 1e100)
        plan = self._plan
        paths = slack.shape[1]
        mean = slack.mean(axis=1)
        deviation = slack.std(axis=1) + 1e-300
        self.clearance = np.clip(mean, -99 * deviation, 99 * deviation) / deviation
        # Only a group that is near its threshold, or has been past it, needs a closer look.
        near = np.flatnonzero((self.clearance < _FAR) | (slack.min(axis=1) <= 0) | (self._slack.min(axis=1) < 0))
        before, now = self._slack[near, :paths], slack[near]
        threshold = np.zeros(1)
        if k - self.k > plan.read_every and len(near):
            self.clearance[near], threshold = self._correct_for_gaps(k, before, now, batch_deviations[near])
        # A group that shrinks to zero stops there, so the slope before the crossing may be the better guide.
        rates = np.maximum(np.maximum((now - before) / (k - self.k), self._rates[near, :paths]), 1e-200)
        last = np.where(before < 0, self.k - before / rates, 0.0)
        last = np.where(now < threshold, np.maximum(last, (self.k + k) / 2), last)
        last = np.where(_is_wrong(now, self._signs[near]), k, np.minimum(last, k - plan.read_every))
        # Once the paths have been thinned, each stands for several.
        stand_ins = np.arange(self.last_wrong.shape[1]) % paths
        self.last_wrong[near] = np.maximum(self.last_wrong[near], last[:, stand_ins])
        if last.any():
            self._last_mistake = k
        self._rates = (slack - self._slack[:, :paths]) / (k - self.k)
        self._slack = slack
        self.k = k

    def times(self) -> Array:
        """Return when a run would first see each group stay right, on each path. Infinity stands for never."""
        every = self._plan.read_every
        times = (self.last_wrong // every + 1) * every
        return np.where((times > self._plan.iterations) | (self.k < self._plan.iterations), np.inf, times)

    def _correct_for_gaps(self, k: int, before: Array, now: Array, batch_deviations: Array) -> tuple[Array, Array]:
        """Return the clearance, and the slack below which a path stands for one that crossed unseen.

        A run is read more often than the paths are. The slack is taken for a Gaussian process whose correlation decays
        as it did between the readings. Past the threshold it has another scale, so that side is left out.
        """
        plan = self._plan
        gap = k - self.k
        ranks = [now.shape[1] // 2, int(0.84 * now.shape[1])]  # the median, and one standard deviation above it
        middle, high = np.partition(now, ranks).T[ranks]
        deviation = high - middle + 1e-300
        clearance = np.clip(middle, -99 * deviation, 99 * deviation) / deviation
        before, now = (_centred(np.maximum(each, -3 * deviation[:, None])) for each in (before, now))
        correlation = (before * now).mean(axis=1) / (before.std(axis=1) * now.std(axis=1) + 1e-300)
        measured = -np.log(np.clip(correlation, 0.2, 1 - 1e-12))
        decay = np.where(correlation > 0.2, measured, np.maximum(measured, gap * plan.beta(k)))
        level = np.clip(clearance, 0.5, _FAR)
        spread = level * np.sqrt(2 * decay)
        gain = _siegmund_nu(spread * math.sqrt(plan.read_every / gap)) / _siegmund_nu(spread)
        tail = special.ndtr(-level)
        shift = deviation * (level + special.ndtri(-np.expm1(gain * np.log1p(-tail)).clip(-0.999, None)))
        if plan.read_every < plan.epoch <= gap and plan.beta(k) * plan.epoch < 0.5:
            # Within each epoch the noise swings out and back, unseen at its ends: the highest of so many bridges.
            highest = math.sqrt(plan.epoch * (0.58 + math.log(gap / plan.epoch)) / 2)
            shift += batch_deviations * max(0.0, highest - _OVERSHOOT)
        return clearance, np.where(middle > 0, shift, 0.0)[:, None]


def _centred(values: Array) -> Array:
    return values - values.mean(axis=1, keepdims=True)


def _is_wrong(slack: Array, signs: Array) -> NDArray[np.bool_]:
    """Return whether each group's state differs from that in x*. A group exactly at its threshold is zero."""
    return (slack < 0) | ((slack == 0) & (signs > 0))


def _siegmund_nu(spread: Array) -> Array:
    """Return Siegmund's ν, the share of a continuous process's excursions that readings at intervals see."""
    half = spread / 2
    density = np.exp(-(half**2) / 2) / math.sqrt(2 * math.pi)
    return (special.ndtr(half) - 0.5) / half / (half * special.ndtr(half) + density)
