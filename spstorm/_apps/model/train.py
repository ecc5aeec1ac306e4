"""This module makes a model from training data: it chooses alpha, fits, and goes back to the file's units."""

import sys
from typing import NamedTuple

import numpy as np
from msgspec import UNSET
from msgspec.structs import asdict
from numpy.typing import NDArray

from ..._base.checks import Array, InputError
from ..._base.progress import progress_bar
from ..._exact.certificate import NON_ZERO, UNDECIDED, ZERO
from ..._losses.built_in import LeastSquares, Logistic
from ..estimators.fitter import Fitter, Stopping
from ..estimators.grouping import Grouping
from ..read.features import NumericColumn
from ..read.messages import WARNING, counted, listed
from ..read.training import TrainingData
from .file import FORMAT, CategoricalTerm, CsvInputs, LibsvmInputs, Model, NumericTerm, Summary
from .scales import unevenness, without_empty_groups
from .scores import HeldOut
from .validation import Grid, Validation, assign_folds, cross_validate

_LONG_FIT = 10**6  # entries from which progress is shown even where standard error is no terminal


class Settings(NamedTuple):
    """These are the options of a fit.

    If `alpha` and `ratio` are None, cross-validation chooses. `folds` is 0 for none.
    """

    alpha: float | None = None
    ratio: float | None = None
    ridge: float = 0.0
    folds: int = 5
    seed: int = 0


def train(data: TrainingData, settings: Settings) -> Model:
    """Fit the data, at the given alpha or at the one that cross-validation chooses, and return the model to store."""
    whole = data
    notes = list(data.notes)
    data, features = without_empty_groups(whole, notes)
    spread = unevenness(data, features, notes)
    grouping = Grouping(data.groups, None, data.X.shape[1], intercept=True)
    kind = Logistic if data.is_classification else LeastSquares
    targets = _targets(data, notes)

    def fitters(weights: Array | None) -> list[Fitter]:
        return [
            Fitter(kind, data.X, y, sample_weight=weights, ridge=settings.ridge, grouping=grouping) for y in targets
        ]

    final = fitters(None)
    largest_alpha = max(fitter.alpha_max()[0] for fitter in final)
    alpha = settings.alpha if settings.ratio is None else settings.ratio * largest_alpha
    size = data.X.size * len(final)
    grid = Grid.below(largest_alpha or 1.0, size, spread) if alpha is None else Grid(np.array([alpha]), 1)
    folds = assign_folds(data.y, data.is_classification, settings.folds, settings.seed) if settings.folds else None
    n_folds = 0 if folds is None else int(folds.max()) + 1
    if alpha is None and not n_folds:
        raise InputError(
            "Cross-validation needs --folds of 2 or more, and two rows of a class. Give --alpha or --ratio."
        )

    steps = n_folds * len(grid.alphas)
    validation = None
    fits = []
    shown = sys.stderr.isatty() or size >= _LONG_FIT
    with progress_bar("Fitting", steps + len(final), shown) as report:
        if folds is not None and n_folds:
            validation = cross_validate(fitters, data.y, data.is_classification, folds, grid, report)
            notes.extend(_notes_on_validation(validation, data, folds))
        alpha = validation.alpha if validation else float(grid.alphas[0])
        for fitter in final:
            fits.append(fitter.fit(alpha, Stopping("auto", tol=1e-10, max_iter=1000, seed=settings.seed)))
            report(steps + len(fits))

    solved = list(zip(final, fits, strict=True))
    coefficients, intercept = map(np.array, zip(*(fitter.model(fit.gap.x) for fitter, fit in solved), strict=True))
    norms = np.linalg.norm([grouping.norms(row) for row in coefficients], axis=0)
    certificate = _combine_certificates(np.array([fitter.certificate(fit) for fitter, fit in solved]))
    kept = np.argsort(-norms, kind="stable")[: np.count_nonzero(norms)]
    undecided = np.flatnonzero((norms == 0) & (certificate != ZERO))
    names = {group: data.group_names[grouping.labels[group]] for group in (*kept, *undecided)}
    warnings = [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
    summary = Summary(
        task="classification" if data.is_classification else "regression",
        rows=len(data.y),
        groups=grouping.n_groups,
        alpha=alpha,
        ratio=alpha / largest_alpha if largest_alpha else None,
        ridge=settings.ridge,
        cross_validated=len(grid.alphas) > 1,
        objective=float(sum(fit.gap.objective for fit in fits)),
        dual_gap=float(sum(fit.gap.bound for fit in fits)),
        selected=[names[group] for group in kept],
        certificates={name: certificate[group] for group, name in names.items()},
        held_out=validation and HeldOut(folds=n_folds, **asdict(validation.scores)),
        notes=[note for note in notes if not note.startswith(WARNING)],
        warnings=[*warnings, *dict.fromkeys(fit.warning for fit in fits if fit.warning)],
    )
    csv = libsvm = None
    if whole.first_index is None:
        csv, intercept = _in_original_units(whole, coefficients, intercept)
    else:
        used = np.flatnonzero(coefficients.any(axis=0))
        first = whole.first_index
        effects = {int(features[column]) + first: coefficients[:, column].tolist() for column in used}
        last = first + whole.X.shape[1] - 1
        libsvm = LibsvmInputs(first_index=1 if first else 0, last_index=last, coefficients=effects)
    return Model(
        format=FORMAT,
        classes=data.classes,
        intercept=intercept.tolist(),
        csv=csv or UNSET,
        libsvm=libsvm or UNSET,
        summary=summary,
    )


def _targets(data: TrainingData, notes: list[str]) -> list[Array]:
    """Return the target of each predictor: one for numbers or two classes, and otherwise one for each class."""
    if data.classes is None:
        return [data.y]
    if len(data.classes) == 2:
        return [2 * data.y - 1]
    notes.append(f"Fitted each of the {len(data.classes)} classes against the rest.")
    return [np.where(data.y == position, 1.0, -1.0) for position in range(len(data.classes))]


def _notes_on_validation(validation: Validation, data: TrainingData, folds: NDArray[np.intp]) -> list[str]:
    """Return what a reader must know so that the held-out score does not mislead."""
    notes = []
    if data.classes is not None:
        if alone := [data.classes[int(position)] for position in data.y[folds < 0]]:
            notes.append(
                f"{WARNING}a class of one row cannot be held out and learnt at once: {listed(alone)}. "
                "Such a row counts as wrong in the held-out accuracy, and is left out of the log loss."
            )
        sizes = np.bincount(data.y.astype(np.intp))
        share = sizes.max() / len(data.y)
        if (validation.scores.accuracy or 0) <= share:
            usual = listed([data.classes[sizes.argmax()]])
            notes.append(f"The held-out accuracy is no better than that of always predicting {usual}, {share:.2%}.")
    if validation.wants_lower:
        notes.append("The smallest alpha tried was the best. To go lower, give --ratio.")
    if validation.unconverged:
        notes.append(
            f"{counted(validation.unconverged, 'fit')} in cross-validation stopped short, so its score is rough."
        )
    return notes


def _combine_certificates(certificates: NDArray[np.object_]) -> NDArray[np.object_]:
    """Return one certificate for each group from those of all classes. A group is used if any class uses it."""
    combined = np.full(certificates.shape[1], UNDECIDED, object)
    combined[(certificates == ZERO).all(axis=0)] = ZERO
    combined[(certificates == NON_ZERO).any(axis=0)] = NON_ZERO
    return combined


def _in_original_units(data: TrainingData, coefficients: Array, intercept: Array) -> tuple[CsvInputs, Array]:
    """Return the terms and the intercept for the file's own columns, from those for the standardised features."""
    inputs = CsvInputs(header=data.header, target=data.target, numeric=[], categorical=[], notation=data.notation)
    blocks = np.split(coefficients.T, np.cumsum([column.width for column in data.columns])[:-1])
    for column, block in zip(data.columns, blocks, strict=True):
        if not block.any():
            continue
        if isinstance(column, NumericColumn):
            slope = block[0] / column.spread
            intercept = intercept - slope * column.mean
            inputs.numeric.append(NumericTerm(column.name, slope.tolist(), column.mean))
        else:
            effects = block * column.height
            by_category = dict(zip(column.categories, effects.tolist(), strict=True))
            inputs.categorical.append(CategoricalTerm(column.name, by_category, (column.shares @ effects).tolist()))
    return inputs, intercept
