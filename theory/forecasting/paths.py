"""The surrogate: a cloud of paths of (x, ε) with Gaussian noise, carried over many iterations at a time."""

import math

import numpy as np

from .._solver import Array
from ..problems.problem import Problem
from .flow import Flow
from .noise import Model, Noise
from .readings import Curve, SupportWatch
from .strides import Plan, Stride

_SETTLED_GROWTH = 0.1  # of k in a stride, once the support is no longer in question
_NOISE_TOLERANCE = 0.1  # the change in the noise's variance that is aimed at from one fit to the next
_BLOW_UP = 1e12  # in the squared distance from x*, against the start's


def stride_length(plan: Plan, k: int, curvature: float, settled: bool = False) -> int:
    """A share of k, but short enough that x and ε do not both forget where they were."""
    parameters = plan.parameters
    growth = _SETTLED_GROWTH if settled else max(0.04 / math.sqrt(parameters.c), 0.008)
    quickest = min(plan.beta(k), plan.tau(k) * parameters.step * curvature)
    return max(1, int(min(growth * k, 0.3 / (quickest + 1e-300))))


class Paths:
    def __init__(self, problem: Problem, plan: Plan, model: Model, count: int, rng: np.random.Generator) -> None:
        self._problem, self._plan, self._model, self._rng = problem, plan, model, rng
        self.flow = Flow(problem, model, plan.parameters.step)
        self.errors, self.distances = Curve(plan), Curve(plan)
        self.support = SupportWatch(plan, problem._active, count)
        self.scatter: list[tuple[int, float]] = []  # at k, the share of the noise that the paths' own scatter adds
        self.diverged_at: int | None = None
        self._k, self._fewest = 0, max(count // 4, min(count, 128))
        self._x, self._error, self._used = np.zeros((3, problem.loss.n_features, count))
        self._noise: Noise = model.noise(self._x, self._x, 1.0)
        self._next_fit, self._fit_growth, self._error_size = 1, 0.1, 0.0
        self.bias, self._biased_at = np.zeros((problem.loss.n_features, 1)), (0, 0)
        self._epoch_marks, self._drift = self._noise.marks, 0.0

    def run(self) -> None:
        plan, flow, solution = self._plan, self.flow, self._problem.solution[:, None]
        flow.refit(self._x[:, 0], None)
        self._error, _ = self._add_noise(plan.first())
        self._k = due = 1
        limit = _BLOW_UP * (float(np.sum(solution**2)) + flow.step**2 * self._noise.variances.sum())
        while True:
            k, x = self._k, self._x
            flow.recentre(x.mean(axis=1))
            slope = flow.gradient(x)
            y, excess = flow.prox(x, slope + self._error, flow.step)
            distances, errors = _squared_norms(y - solution), _squared_norms(self._error)
            if not distances.mean() <= limit:
                self.diverged_at = k
                return
            self._error_size = float(errors.mean())
            if k == due:
                self._read(excess, distances, errors)
                length = stride_length(plan, k, flow.highest, self.support.settled)
                due = k + plan.fitted(k, length)
            if k == plan.iterations:
                return
            if k == self._next_fit:
                self._fit(y, excess)
            # Ever shorter strides lead up to a fit: the noise depends on the last step, which long ones blur.
            self._next_fit = max(self._next_fit, due) if due - self._next_fit <= 1 else self._next_fit
            ahead = self._next_fit - k
            length = plan.fitted(k, due - k if ahead > due - k else max(1, 2 * ahead // 3))
            self._advance(plan.stride(k, length), slope, y)

    def _read(self, excess: Array, distances: Array, errors: Array) -> None:
        plan, k = self._plan, self._k
        self.errors.add(k, errors)
        self.distances.add(k, distances)
        if k % plan.read_every == 0:
            variances = plan.beta(k) ** 2 / plan.parameters.batch_size * self._noise.variances
            sizes = np.diff(self.flow.totals.indptr)
            self.support.read(k, excess, self.flow.step * np.sqrt(self.flow.totals @ variances / sizes))

    def _fit(self, y: Array, excess: Array) -> None:
        """Take the noise and the curvature where the paths are now, and choose when to do so again."""
        plan, k, x, old = self._plan, self._k, self._x, self._noise
        self._noise = new = self._model.noise(x, x + plan.tau(k) * (y - x), plan.beta(k + 1))
        self.scatter.append((k, new.fresh))
        is_long = plan.tau(k) * stride_length(plan, k, self.flow.highest, True) * self.flow.step * self.flow.highest > 2
        centre, shares = x.mean(axis=1), (excess > 0).mean(axis=1)
        self.flow.refit(centre, shares > 0.25 if is_long else None)
        (when, groups), nonzero = self._biased_at, shares > 0.5
        if plan.rows is not None and (k > 8 * when or abs(nonzero.sum() - groups) > groups / 3):
            self.bias = self.flow.bias(centre, nonzero, plan.epoch, plan.rows)[:, None]
            self._biased_at = k, int(nonzero.sum())
        # Noise that is small beside the error so far may change as it likes.
        kept = self._error_size * plan.parameters.batch_size / plan.beta(k + 1)
        sizes = old.variances.sum(), new.variances.sum()
        change = abs(sizes[1] - sizes[0]) / (max(*sizes, kept) + 1e-300)
        self._fit_growth = min(max(self._fit_growth * _NOISE_TOLERANCE / max(change, _NOISE_TOLERANCE / 2), 0.04), 0.5)
        self._next_fit = k + max(1, int(self._fit_growth * k))
        self._drift = float(np.sum((new.marks - self._epoch_marks) ** 2) / (sizes[1] + 1e-300))

    def _advance(self, stride: Stride, slope: Array, y: Array) -> None:
        self._error, mean = self._add_noise(stride)
        if stride.length == 1:
            self._x = self._x + stride.flow * (y - self._x)
        else:
            self._x = self.flow.advance(self._x, slope, mean, self._error, stride.length, stride.flow)
        self._k += stride.length
        if self.support.settled and self._x.shape[1] > self._fewest:
            kept = (each[:, : self._fewest].copy() for each in (self._x, self._error, self._used))
            self._x, self._error, self._used = kept

    def _add_noise(self, stride: Stride) -> tuple[Array, Array]:
        """ε at the stride's end, and its mean on the way."""
        plan, noise = self._plan, self._noise
        sums = [stride.carried[0] * self._error, stride.carried[1] * self._error]
        covariance = stride.independent[:2, :2]
        if plan.rows is not None:
            covariance = (1 - noise.fresh) * stride.reshuffled + (
                noise.fresh + self._drifted(stride)
            ) * stride.independent
            biases = stride.flow / stride.length * (1 - stride.carried[:, None, None]) * self.bias
            sums = [*(old + bias for old, bias in zip(sums, biases, strict=True)), np.zeros(1)]
            sums = [old + share * self._used for old, share in zip(sums, stride.recalled, strict=True)]
        # Cholesky's method. The mean's own part is left out where it is small beside ε itself.
        floors = 0.0, 0.02 * self._error_size / (noise.variances.sum() + 1e-300), 1e-3 * covariance[-1, -1] + 1e-9
        for index in (0, 2, 1) if plan.rows is not None else (0, 1):
            if covariance[index, index] > floors[index] + 1e-12 * stride.independent[index, index]:
                column = covariance[index] / math.sqrt(covariance[index, index])
                covariance, drawn = covariance - np.outer(column, column), noise.draw(self._rng, self._x.shape[1])
                for total, share in zip(sums, column, strict=True):
                    total += share * drawn
        self._used = sums[-1] if plan.rows is not None else self._used
        return sums[0], sums[1]

    def _drifted(self, stride: Stride) -> float:
        """An epoch's noise cancels only as far as each row's stays the same. Welford's update adds up the rest."""
        done, marks = self._k % self._plan.epoch, self._noise.marks
        share = done / (done + stride.length)
        drift, self._drift = share * self._drift, share**2 * self._drift
        self._epoch_marks = marks + share * (self._epoch_marks - marks) if drift else marks
        return drift


def _squared_norms(points: Array) -> Array:
    return np.einsum("ij,ij->j", points, points)
