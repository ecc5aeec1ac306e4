"""The line d_k = v_k + (1 − β_k)(d_{k−1} − u_k), where v_k and u_k are one batch's gradients at x_k and x_{k−1}."""

from functools import partial

import numpy as np

from .._solver import Array
from ..problems.source import Gradient
from .fitting import Change, Departure, Part, departing, explain, figure, multiples, reproduces, size
from .recording import Recording

_FIRST_FEW = 4  # departures, at each of which every earlier batch is tried


class Estimates:
    def __init__(self, run: Recording, batches: list[list[Gradient]]) -> None:
        self._run, self._batches = run, batches
        self._v, self._u = np.zeros((2, *run.x.shape))
        for k, used in enumerate(batches):
            if used:
                self._v[k], self._u[k] = used[0](run.x[k]), used[0](run.x[k - 1])
        self._keep = np.append([0, 0], 1 - run.case.parameters.beta_at(np.arange(2.0, run.steps + 1)))
        self._due = self._v + self._keep[:, None, None] * (np.roll(run.d, 1, axis=0) - self._u)

    def departure(self) -> Departure | None:
        run = self._run
        if not any(self._batches):
            return Departure("estimate", Part.ESTIMATE, 1, [run.case.name], "no batch's gradient is ever evaluated")
        if not (steps := departing(run.d, self._due, size(self._v))):
            return None
        found = partial(Departure, "estimate", first=steps[0], cases=[run.case.name])
        if reused := self._other_batch(steps[:_FIRST_FEW]):
            return Departure("batch", Part.SAMPLER, steps[0], [run.case.name], reused)
        if steps == [1]:
            return found(Part.ESTIMATE, change="d_1 is not the first batch's gradient; later steps keep to the line")
        later = [k for k in steps if k > 1]
        if not all(self._batches[k] and self._batches[k - 1] for k in later):
            return found(Part.ESTIMATE)
        offset = run.d[later[0], 0] - self._due[later[0], 0]
        change = explain(run.d, self._due, later, partial(self._changes, offset))
        return found(change.part, change=change.words, retuned=change.retuned) if change else found(Part.ESTIMATE)

    def beta(self, k: int) -> float:
        """The β_k that comes closest to giving d_k."""
        return 1 - float(multiples(self._run.d[k] - self._v[k], [self._run.d[k - 1] - self._u[k]])[0])

    def _other_batch(self, steps: list[int]) -> str | None:
        """Whether the line holds on a batch that an earlier iteration was to use."""
        run = self._run

        def holds(k: int, batch: Gradient) -> bool:
            offered = batch(run.x[k]) + self._keep[k] * (run.d[k - 1] - batch(run.x[k - 1]))
            return reproduces(offered, run.d[k], self._due[k])

        found = []
        for k in steps:
            earlier = (j for j in range(1, k) if self._batches[j] and holds(k, self._batches[j][0]))
            found.append(next(earlier, None))
            if found[-1] is None:
                return None
        return f"at k = {steps[0]:,}, the batch of iteration {found[0]:,} is used again, and no fresh one"

    def _changes(self, offset: Array, k: int) -> list[Change]:
        run, v, u, keep, due = self._run, self._v[k], self._u[k], self._keep[k], self._due[k]
        x, y, old, batch, other = run.x, run.y, run.d[k - 1], self._batches[k][0], self._batches[k][-1]
        at, not_kept, nothing = f"at k = {k:,}, ", f", not 1 − β_k = {figure(keep)}", 0 * v
        each_run = [due * chosen[:, None] for chosen in np.eye(len(v))]

        def with_u(words: str, wrong: Array) -> Change:
            return Change(Part.CORRECTION, words, v + keep * (old - wrong))

        return [
            Change(Part.MOMENTUM, at + "d_k is the batch's gradient v_k alone, with no weight on the past", v),
            with_u("u_k is taken at x_{k−2}, not at x_{k−1}", batch(x[k - 2])),
            with_u("u_k is taken at y_{k−1}, not at x_{k−1}", batch(y[k - 1])),
            with_u("u_k is taken at the start x_1, not at x_{k−1}", batch(x[1])),
            with_u("v_k stands in the place of u_k, which leaves plain momentum", v),
            with_u("u_k is taken on another batch than v_k", other(x[k - 1])),
            Change(Part.CORRECTION, "v_k and u_k have changed places", u + keep * (old - v)),
            Change(Part.ESTIMATE, "v_k is taken at y_{k−1}, not at x_k", due - v + batch(y[k - 1])),
            Change(Part.MOMENTUM, at + "d_{k−1} − u_k has the weight #" + not_kept, v, [old - u], retuned=True),
            Change(Part.MOMENTUM, at + "d_{k−1} alone has the weight #" + not_kept, v - keep * u, [old]),
            Change(Part.CORRECTION, at + "−u_k has the weight #" + not_kept, v + keep * old, [-u]),
            Change(Part.CORRECTION, at + "v_k − u_k has the weight #" + not_kept, v + keep * (old - v), [v - u]),
            Change(Part.CORRECTION, "there is no u_k: d_k is a weighted mean of v_k and d_{k−1}", v, [old - v]),
            Change(Part.ESTIMATE, at + "v_k has the weight #, not 1", due - v, [v]),
            Change(Part.GRADIENT, "every gradient is multiplied by #", keep * old, [v - keep * u]),
            Change(Part.GRADIENT, "every gradient gains #·x, as from a wrong ridge", due, [x[k] - keep * x[k - 1]]),
            Change(Part.BIAS, "d_k gains a multiple of one fixed vector", due, [nothing + offset]),
            Change(Part.GRADIENT, at + "d_k gains #·x_k and #·x_{k−1}", due, [x[k], x[k - 1]]),
            Change(Part.ESTIMATE, "d_k is rescaled, as by clipping", nothing, each_run),
            Change(Part.ESTIMATE, at + "v_k, d_{k−1} and u_k have the weights #, # and #", nothing, [v, old, u]),
        ]
