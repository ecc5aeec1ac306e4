"""The lines y_k = prox(x_k − α d_k) and x_{k+1} = x_k + ζ_k β_k (y_k − x_k)."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._solver import Array
from ..runs.quantities import prox_of
from .fitting import Change, Departure, Part, departing, explain, figure, multiples, reproduces, size
from .recording import Recording


def prox_step(run: Recording, x: Array) -> Array:
    """y_k as it should be at every iteration, were `x` the points."""
    step, moved = run.case.parameters.step, x - run.case.parameters.step * run.d
    y = prox_of(run.case.problem)(moved.reshape(-1, x.shape[-1]), step).reshape(x.shape)
    y[0] = run.y[0]
    return y


def prox_departure(run: Recording) -> Departure | None:
    due = prox_step(run, run.x)
    if not (steps := departing(run.y, due, size(run.x) + run.case.parameters.step * size(run.d))):
        return None
    found = partial(Departure, "prox", first=steps[0], cases=[run.case.name])
    if not run.y.any():  # which any number of changes would give
        return found(Part.PROX)
    change = explain(run.y, due, steps, partial(_other_proxes, run)) or _other_lengths(run, due, steps)
    return found(change.part, change=change.words, retuned=change.retuned) if change else found(Part.PROX)


def _other_proxes(run: Recording, k: int) -> list[Change]:
    problem, step, x, d = run.case.problem, run.case.parameters.step, run.x[k], run.d[k]
    z, shrink = x - step * d, prox_of(problem)

    def prox(points: Array) -> Array:
        return shrink(points, step)

    changes = [
        Change(Part.REPORTING, "x_k is reported in the place of y_k", x),
        Change(Part.THRESHOLD, "there is no prox: y_k is x_k − α d_k", z),
        Change(Part.THRESHOLD, "the prox comes before the gradient step, not after it", prox(x) - step * d),
        Change(Part.DIRECTION, "the step follows d_{k−1}, not d_k", prox(x - step * run.d[k - 1])),
        Change(Part.DIRECTION, "the step starts from y_{k−1}, not from x_k", prox(run.y[k - 1] - step * d)),
        Change(Part.DIRECTION, "the step starts from x_{k−1}, not from x_k", prox(run.x[k - 1] - step * d)),
    ]
    if run.batches is not None:
        v = run.batches[k][0](x) if run.batches[k] else d
        changes.append(Change(Part.DIRECTION, "the step follows the batch's gradient v_k, not d_k", prox(x - step * v)))
    if problem.groups is not None:
        entrywise = np.sign(z) * np.maximum(np.abs(z) - step * (problem._membership @ problem.groups.lambdas), 0)
        changes.append(Change(Part.THRESHOLD, "entries are thresholded one by one, not as groups", entrywise))
    return changes


def _other_lengths(run: Recording, due: Array, steps: list[int]) -> Change | None:
    """On its non-zero groups, y = prox_t(x − a d) is linear in the two lengths: y − x = −a d − t λ y/‖y‖."""
    problem, step = run.case.problem, run.case.parameters.step
    if problem.groups is None:
        return None
    member, prox, lambdas = problem._membership, prox_of(problem), problem.groups.lambdas

    def lengths() -> Iterator[tuple[int, float, float, bool]]:
        for k in steps:
            x, d, y = run.x[k], run.d[k], run.y[k]
            if np.count_nonzero(kept := y != 0) > 2:
                pull = y * (lambdas / np.maximum(np.sqrt((y * y) @ member), 1e-300) @ member.T)
                # Where runs are alike, d and the pull may be parallel. The fit then stays nearest to α.
                a, t = step + multiples((x - step * (d + pull) - y)[kept], [d[kept], pull[kept]])
                yield k, a, t, reproduces(prox(x - a * d, t), y, due[k])

    fitted = list(lengths())
    if fitted and all(exact for *_, exact in fitted):
        k, a, t, _ = fitted[0]
        at, alpha = f"at k = {k:,}, ", f"not α = {figure(step)}"
        if all(np.isclose(each, step, 1e-5) for _, each, _, _ in fitted):
            return Change(Part.THRESHOLD, f"{at}the prox shrinks by {figure(t / step)} times α λ", due)
        if all(np.isclose(one, other, 1e-5) for _, one, other, _ in fitted):
            return Change(Part.STEP, f"{at}the step is {figure(a)}, {alpha}", due, retuned=True)
        return Change(Part.STEP, f"{at}d_k is multiplied by {figure(a)}, {alpha}, and λ by {figure(t)}", due)

    def along_each_group(k: int) -> Array:
        z = run.x[k] - step * run.d[k]
        return z * (((z * run.y[k]) @ member) / np.maximum((z * z) @ member, 1e-300) @ member.T)

    if member.shape[1] < member.shape[0] and all(reproduces(along_each_group(k), run.y[k], due[k]) for k in steps):
        return Change(
            Part.THRESHOLD, "each group of x_k − α d_k keeps its direction, but is shrunk by another rule", due
        )
    return None


def move_departure(run: Recording, y: Array) -> Departure | None:
    """Row k of `seen` is x_{k+1}."""
    x, seen, y = run.x[:-1], run.x[1:], y[:-1]
    weights = np.append(0, run.case.parameters.tau_at(np.arange(1.0, run.steps)))
    due = x + weights[:, None, None] * (y - x)
    due[0] = seen[0]
    if not (steps := departing(seen, due, size(y))):
        return None

    def changes(k: int) -> list[Change]:
        stride, weight, at = y[k] - x[k], weights[k], f"at k = {k:,}, "
        wrong = f"{at}x moves # of the way to y_k, not ζ_k β_k = {figure(weight)}"
        return [
            Change(Part.STABILISATION, "there is none: x_{k+1} is y_k", y[k]),
            Change(Part.STABILISATION, "x moves towards y_{k−1}, not y_k", x[k] + weight * (y[k - 1] - x[k])),
            Change(Part.STABILISATION, wrong, x[k], [stride], retuned=True),
            Change(Part.STABILISATION, at + "x_k and y_k have the weights # and #", 0 * stride, [x[k], y[k]]),
            Change(Part.STABILISATION, at + "x also repeats # of its last move", x[k], [x[k] - x[k - 1], stride]),
        ]

    found, change = (
        partial(Departure, "move", first=steps[0], cases=[run.case.name]),
        explain(seen, due, steps, changes),
    )
    return found(change.part, change=change.words, retuned=change.retuned) if change else found(Part.MOVE)


def weight_of_move(run: Recording, k: int) -> float:
    return float(multiples(run.x[k + 1] - run.x[k], [run.y[k] - run.x[k]])[0])
