"""This module cross-validates along a path, which it leaves only where smaller alphas have nothing more to show."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array
from ..estimators.fitter import Fit, Fitter, Stopping
from .scores import Scores, row_losses, scores

_STOPPING = Stopping("auto", tol=1e-5, max_iter=200, seed=0)
_USUAL_RATIOS = np.geomspace(1, 1e-4, 21)
_SMALL = 200_000  # entries times predictors, up to which the path goes on past the usual ratios unless it is finished
_PATIENCE = 3  # alphas in a row that must be worse than the best before the path is left for overfitting
_MEMORISED = 0.05  # of the best held-out loss: a training loss below it leaves nothing to learn
_SETTLED = 1e-3  # of the held-out loss: a change below it is of no interest
_EXPLAINED = 1e-3  # of the loss with no group: past the usual ratios, a held-out loss below it is enough


class Grid(NamedTuple):
    """A grid holds falling alphas.

    Past the first `thorough` of them, one is tried only if the one before was the best.
    """

    alphas: Array
    thorough: int

    @classmethod
    def below(cls, top: float, size: int, unevenness: float) -> "Grid":
        """Return a grid that falls from `top`, with five alphas to a decade and later two.

        A feature that is `unevenness` times smaller than another enters that much later.
        """
        extra = round(2 * np.log10(unevenness))
        further = _USUAL_RATIOS[-1] / np.sqrt(10) ** np.arange(1, 9 + extra)
        ratios = np.concatenate([_USUAL_RATIOS, further])
        return cls(top * ratios, len(ratios) if size <= _SMALL else len(_USUAL_RATIOS) + extra)


class Validation(NamedTuple):
    """This is the chosen alpha, with its scores.

    `unconverged` counts the fits that stopped short on the way to the best alpha. `wants_lower` says that the smallest
    alpha tried was chosen.
    """

    alpha: float
    scores: Scores
    unconverged: int
    wants_lower: bool


class _AlphaResult(NamedTuple):
    """This is the result of one alpha over all folds. `losses` has one entry for each row that is held out."""

    losses: Array
    scores: Scores
    training_loss: float
    keeps_all: bool
    unconverged: int


def assign_folds(y: Array, are_classes: bool, folds: int, seed: int) -> NDArray[np.intp]:
    """Return each row's fold, with the classes spread evenly. The only row of a class is in none, which is fold −1."""
    order = np.random.default_rng(seed).permutation(len(y))
    if are_classes:
        order = order[np.argsort(y[order], kind="stable")]
        order = order[np.bincount(y.astype(np.intp))[y[order].astype(np.intp)] > 1]
    assigned = np.full(len(y), -1)
    assigned[order] = np.arange(len(order)) % min(folds, len(y))
    return assigned


def cross_validate(
    fitters: Callable[[Array], list[Fitter]],
    y: Array,
    are_classes: bool,
    folds: NDArray[np.intp],
    grid: Grid,
    report: Callable[[int], None],
) -> Validation:
    """Choose the largest alpha whose held-out loss is within one standard error of the best.

    `fitters` takes sample weights and returns one fitter for each predictor. Held-out rows get a weight of zero, so
    no fold copies sparse data. The standard error is that of the rows' differences from the best alpha's losses.
    """
    scored = folds >= 0
    n_folds = int(folds.max()) + 1
    fitters_by_fold = [fitters(1.0 * (folds != fold)) for fold in range(n_folds)]
    paths = [
        zip(*(fitter.follow(grid.alphas, _STOPPING) for fitter in fold_fitters), strict=True)
        for fold_fitters in fitters_by_fold
    ]
    steps: list[_AlphaResult] = []
    while len(steps) < len(grid.alphas) and not _is_finished(steps, grid.thorough):
        held_out = np.zeros((len(y), len(fitters_by_fold[0])))
        training_loss = 0.0
        fits = list[Fit]()
        for fold, (fold_fitters, path) in enumerate(zip(fitters_by_fold, paths, strict=True)):
            found = next(path)
            fits += found
            predictors = np.column_stack(
                [fitter.predictions(fit) for fitter, fit in zip(fold_fitters, found, strict=True)]
            )
            held_out[folds == fold] = predictors[folds == fold]
            training_loss += row_losses(predictors, y, are_classes)[folds != fold].mean() / n_folds
            report(len(steps) * n_folds + fold + 1)
        grouping = fitters_by_fold[0][0].grouping
        result = _AlphaResult(
            losses=row_losses(held_out[scored], y[scored], are_classes),
            scores=scores(held_out[scored], y[scored], are_classes, missed=int((~scored).sum())),
            training_loss=training_loss,
            keeps_all=all(grouping.norms(fit.gap.x).all() for fit in fits),
            unconverged=sum(fit.warning is not None for fit in fits),
        )
        steps.append(result)
    best = _best(steps)
    chosen = next(at for at in range(best + 1) if _is_within_noise(steps[at].losses - steps[best].losses))
    unconverged = sum(step.unconverged for step in steps[: best + 1])
    wants_lower = chosen + 1 == len(steps) >= len(_USUAL_RATIOS)
    return Validation(float(grid.alphas[chosen]), steps[chosen].scores, unconverged, wants_lower)


def _best(steps: list[_AlphaResult]) -> int:
    """Return the position of the alpha with the least held-out loss."""
    return int(np.argmin([step.losses.mean() for step in steps]))


def _is_finished(steps: list[_AlphaResult], thorough: int) -> bool:
    """Return whether smaller alphas have nothing more to show.

    A rising held-out loss is no reason to stop: columns that matter only together may enter long after those of noise.
    """
    if len(steps) < 2:
        return False
    before, last = steps[-2:]
    best = _best(steps)
    least = steps[best].losses.mean()
    if len(steps) >= len(_USUAL_RATIOS) and (last.unconverged or least <= _EXPLAINED * steps[0].losses.mean()):
        return True
    if len(steps) >= thorough and last.losses.mean() > (1 - _SETTLED) * min(step.losses.mean() for step in steps[:-1]):
        return True
    if len(steps) > best + _PATIENCE and last.training_loss <= _MEMORISED * least:
        return True
    # With every group in, the training loss is above its minimum by a multiple of alpha², so one step shows the rest.
    return before.keeps_all and last.keeps_all and before.training_loss - last.training_loss <= _SETTLED * least


def _is_within_noise(excess: Array) -> bool:
    """Return whether the mean of the rows' excess losses is at most its standard error."""
    excess = excess / (np.abs(excess).max() or 1.0)  # its square must not overflow
    return bool(excess.mean() <= excess.std() / np.sqrt(len(excess)))
