"""This module applies a stored model to a new file."""

import csv
import io
from pathlib import Path

import numpy as np
from msgspec import UNSET, Struct, UnsetType

from ..._base.checks import InputError
from ..read.libsvm import read_libsvm
from ..read.messages import counted, printable
from ..read.numbers import looks_numeric
from ..read.target import Label
from .file import LibsvmInputs, Model
from .matching import LinearPredictions, Reading, apply_to_csv, class_positions
from .scores import Scores, likeliest, log_probabilities, scores


class Predictions(Struct, frozen=True):
    """This is what `predict --json` prints. `scores` is None where the file has no usable target."""

    rows: int
    predictions: list[Label]
    scores: Scores | None
    notes: list[str]
    classes: list[Label] | UnsetType = UNSET
    probabilities: list[list[float]] | UnsetType = UNSET

    def as_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["prediction", *(printable(f"probability of {label}") for label in self.classes or ())])
        shown = {label: _safe_label(label) for label in self.classes or ()}
        rows = zip(self.predictions, self.probabilities or [[]] * self.rows, strict=True)
        writer.writerows([shown.get(value, value), *chances] for value, chances in rows)
        return text.getvalue()


def predict(model: Model, path: Path, reading: Reading) -> Predictions:
    """Return the model's prediction for each row of a file, with scores if the file has the target."""
    with np.errstate(over="ignore", invalid="ignore"):
        if model.csv:
            predictors, y, notes = apply_to_csv(model, model.csv, path, reading)
        elif model.libsvm:
            predictors, y, notes = _apply_to_libsvm(model, model.libsvm, path, reading)
    if not np.isfinite(predictors).all():
        row = np.flatnonzero(~np.isfinite(predictors).all(axis=1))[0] + 1
        raise InputError(
            f"{path}, row {row}: the values are so large that the prediction overflows. Check their units."
        )
    known = ~np.isnan(y)
    if known.any() and not known.all():
        notes.append(f"The scores leave out {counted(int((~known).sum()), 'row')} with a missing or new target.")
    found = scores(predictors[known], y[known], model.classes is not None) if known.any() else None
    if model.classes is None:
        return Predictions(rows=len(y), predictions=predictors[:, 0].tolist(), scores=found, notes=notes)
    return Predictions(
        rows=len(y),
        predictions=[model.classes[position] for position in likeliest(predictors)],
        scores=found,
        notes=notes,
        classes=model.classes,
        probabilities=np.exp(log_probabilities(predictors)).tolist(),
    )


def _apply_to_libsvm(model: Model, inputs: LibsvmInputs, path: Path, reading: Reading) -> LinearPredictions:
    """Read a LIBSVM file, and multiply its rows by the model's coefficients."""
    if reading.file_format == "csv" or (reading.file_format is None and path.suffix.lower() in (".csv", ".tsv")):
        raise InputError(f"The model was fitted on a LIBSVM file, but {path} is CSV. If not, give --format libsvm.")
    file = read_libsvm(path, first_index=inputs.first_index, encoding=reading.encoding)
    if beyond := np.count_nonzero(file.X.indices > inputs.last_index - inputs.first_index):
        entries = counted(int(beyond), "entry", "entries")
        file.notes.append(f"Ignored {entries} past index {inputs.last_index}, where the training file ended.")
    width = file.X.shape[1]
    size = len(model.intercept)
    columns = np.array(list(inputs.coefficients), np.intp) - inputs.first_index
    effects = np.array(list(inputs.coefficients.values())).reshape(-1, size)
    predictors = file.X[:, columns[columns < width]] @ effects[columns < width] + model.intercept
    return LinearPredictions(predictors, class_positions(file.y, model.classes), file.notes)


def _safe_label(label: Label) -> Label:
    """Return a label in a form that is safe to show.

    A spreadsheet would run a cell that starts like a formula, and a terminal would obey control characters.
    """
    if not isinstance(label, str):
        return label
    is_formula = label.startswith(("=", "+", "-", "@")) and not looks_numeric(label)
    return printable("'" + label if is_formula else label)
