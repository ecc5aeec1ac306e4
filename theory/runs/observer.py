"""Reduces iterates, block by block, to the few numbers of each run that claims are judged on."""

import math

import numpy as np
from numpy.typing import NDArray

from .._solver import Array, compiled
from ..bounds import assumptions as needs
from ..bounds.certificate import certified_groups
from ..bounds.constants import contraction
from ..bounds.sharp import Sharp
from ..bounds.steps import distance_from_prox_residual
from .case import Case
from .curves import Curves
from .study import Answers, Held, Iterations, Measure, Study


def lengths(vectors: Array) -> Array:
    """Norms along the last axis. What is not a number counts as infinitely long."""
    norms = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    norms[np.isnan(norms)] = np.inf
    return norms


@compiled
def _measure(x: Array, y: Array, before: Array, solution: Array, out: Array) -> None:
    """‖x_k − x*‖, ‖y_k − x_k‖ and ‖x_k − x_{k−1}‖ in one pass, which takes most of a study's time otherwise."""
    for step in range(x.shape[0]):
        for run in range(x.shape[1]):
            now, sparse, last = x[step, run], y[step, run], x[step - 1, run] if step else before[run]
            distance = stride = move = 0.0
            for column in range(len(now)):
                distance += (now[column] - solution[column]) ** 2
                stride += (sparse[column] - now[column]) ** 2
                move += (now[column] - last[column]) ** 2
            for place, squares in enumerate((distance, stride, move)):
                out[place, step, run] = math.inf if math.isnan(squares) else math.sqrt(squares)


class Observer:
    def __init__(self, case: Case, runs: int) -> None:
        problem, points = case.problem, len(case.grid)
        self._case, self._k = case, 0
        self._last_x, self._at_k_lower = np.zeros((runs, len(problem.solution))), np.full(runs, np.inf)
        self._curves: list[tuple[NDArray[np.int64], Array, Array, NDArray[np.bool_]]] = []

        def held() -> Held:
            return Held(np.zeros(runs), np.zeros(runs, np.int64))

        error, distance = (Measure(np.zeros((runs, points)), held(), held()) for _ in range(2))
        by_group = runs, points, problem.groups.n_groups if problem.groups and not case.fails(needs.SHARP) else 0
        marks = np.zeros((runs, points, case.mapped_groups), bool), np.zeros(by_group, np.int8)
        last_wrong, last_wrong_x, diverged = np.zeros((3, runs), np.int64)
        self._study = Study(
            case, error, distance, held(), held(), held(), *marks, last_wrong, last_wrong_x, diverged, {}
        )

    def see(self, x: Array, d: Array, y: Array) -> None:
        """Take the next iterations, each array of shape (steps, runs, n)."""
        case, problem, study = self._case, self._case.problem, self._study
        x, y, block = np.ascontiguousarray(x), np.ascontiguousarray(y), slice(self._k, self._k + len(x))
        steps, due = np.arange(block.start, block.stop) + 1, (case.grid > block.start) & (case.grid <= block.stop)
        rows = case.grid[due] - steps[0]
        read = slice(None) if case.reads_every_error else rows
        distance, stride, move = sizes = np.empty((3, *x.shape[:2]))
        _measure(x, y, self._last_x, problem.solution, sizes)
        error = self._errors(x, d, read)
        lost = np.isinf(error + distance + stride)
        for held, values, limit in (
            (study.error.sharp, error, case.sharp.error),
            (study.error.paper, error, case.paper_errors),
            (study.distance.sharp, distance, case.sharp.distance),
            (study.stride, stride, case.sharp.prox_residual),
            (study.move, move, case.longest_moves),
        ):
            self._hold(held, values, limit[block, None], lost, steps)
        self._hold_to_theorem_3_6(distance, lost, steps)
        if not case.fails(needs.SHARP):
            step, q = case.parameters.step, contraction(case.bounds._known, case.parameters.step)
            reach = distance_from_prox_residual(q, step, stride + case.rounding, case.sharp.error[block, None])
            self._hold(study.pace, distance, reach, lost, steps)

        _note_first(study.diverged, lost, steps)
        wrong = lost | problem._has_wrong_support(y)
        _note_last(study.last_wrong, wrong, steps)
        if case.reads_support_of_x:
            _note_last(study.last_wrong_x, lost | problem._has_wrong_support(x), steps)
        study.error.on_grid[:, due], study.distance.on_grid[:, due] = error[rows].T, distance[rows].T
        if len(rows) and case.mapped_groups:
            study.active[:, due] = (problem._group_sums(y[rows]) != 0).swapaxes(0, 1)
        if len(rows) and problem.groups and study.certified.size:
            bounds = Sharp(*(bound[case.grid[due] - 1, None] for bound in case.sharp))
            known, step = case.bounds._known, case.parameters.step
            marks = certified_groups(problem.groups, known, step, bounds, x[rows], d[rows], y[rows])
            study.certified[:, due] = marks.swapaxes(0, 1)
        if case.questions:
            self._curves.append((steps[read], np.where(lost, np.inf, error)[read], distance[read], ~wrong[read]))
        self._k, self._last_x = block.stop, x[-1].copy()

    def study(self) -> Study:
        case, study = self._case, self._study
        assert self._k == case.horizon
        if case.questions:
            k, error, distance, identified = map(np.concatenate, zip(*self._curves, strict=True))
            runs = [Curves(k, *each, case.problem) for each in zip(error.T, distance.T, identified.T, strict=True)]
            for question in case.questions:
                study.answers[question.id] = Answers(*map(np.array, zip(*map(question.ask, runs), strict=True)))
        return study

    def _errors(self, x: Array, d: Array, read: slice | NDArray[np.int64]) -> Array:
        points, errors = x[read], np.zeros(x.shape[:2])
        if len(points):  # a user's gradient need not take the NaN of a diverged run
            flat = points.reshape(-1, x.shape[-1])
            gradients = self._case.problem.gradient(flat if np.isfinite(flat.sum()) else np.nan_to_num(flat))
            errors[read] = lengths(d[read] - gradients.reshape(points.shape))
        return errors

    def _hold_to_theorem_3_6(self, distance: Array, lost: NDArray[np.bool_], steps: NDArray[np.int64]) -> None:
        """That theorem is stated in terms of the run's own distance at k̲."""
        first = self._case.bounds.k_lower
        if self._case.fails(needs.PAPER_DISTANCE) or steps[-1] < first:
            return
        begun = slice(max(0, first - steps[0]), None)
        if steps[0] <= first:
            self._at_k_lower = distance[begun][0]
        limit = self._case.paper._paper.distance(steps[begun, None].astype(float), self._at_k_lower)
        self._hold(self._study.distance.paper, distance[begun], limit, lost[begun], steps[begun])

    def _hold(self, held: Held, values: Array, limit: Array, lost: NDArray[np.bool_], steps: NDArray[np.int64]) -> None:
        """A run that has lost any of x, d and y breaks every bound."""
        ratios = values / (limit + self._case.rounding)
        ratios[lost] = np.inf
        closest = ratios.max(axis=0)
        np.maximum(held.closest, closest, out=held.closest)
        if not (closest <= 1).all():
            _note_first(held.broke_at, ~(ratios <= 1), steps)


def _note_first(known: Iterations, events: NDArray[np.bool_], steps: NDArray[np.int64]) -> None:
    known[:] = np.where(known, known, events.any(axis=0) * steps[events.argmax(axis=0)])


def _note_last(known: Iterations, events: NDArray[np.bool_], steps: NDArray[np.int64]) -> None:
    np.maximum(known, (events * steps[:, None]).max(axis=0), out=known)
