"""This module is the `spstorm` command.

Each command imports what it needs when it runs, so that `--help` is instant.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypedDict, Unpack

import click
from click import argument, option

from .. import __version__
from .._base.commands import print_json, run_app

_LARGE_FILE = 2**24  # bytes
_LARGEST_PENALTY = 1e150
_PATH = click.Path(readable=False, path_type=Path)


class _Commands(click.Group):
    """This group of commands exits with status 130 when it is interrupted."""

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            sys.exit(130)  # Click's own status for it, 1, means a failed check here


@click.group(cls=_Commands, context_settings={"show_default": True})
@click.version_option(__version__, prog_name="spstorm", message="%(prog)s %(version)s")
def app() -> None:
    """Fit group-sparse linear models to LIBSVM and CSV files, and predict with them."""


class _ReadingOptions(TypedDict):
    """These are the options that say how a file is written."""

    file_format: str | None
    delimiter: str | None
    header: bool | None
    decimal: str | None
    encoding: str | None


def _shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that `fit` and `predict` share."""
    for add in reversed([
        option("--format", "file_format", metavar="csv|libsvm", help="By default, the file shows it."),
        option("--delimiter", metavar="MARK", help="A character, tab, space, or spaces for runs of two or more."),
        option("--header/--no-header", default=None, help="Whether a row names the columns."),
        option("--decimal", metavar="MARK", help="The decimal mark, . or , where the file leaves it open."),
        option("--encoding", metavar="NAME", help="Such as cp1251, where it is not UTF-8, UTF-16 or cp1252."),
        option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."),
    ]):  # fmt: skip
        command = add(command)
    return command


@app.command(short_help="Select groups of features, certify them, and score the model.")
@argument("data", type=_PATH)
@option("--target", metavar="COLUMN", help="What to predict. By default, the last column.")
@option("--alpha", type=float, help="The penalty's strength. By default, cross-validation chooses.")
@option("--ratio", type=float, help="Alpha as a share of the least alpha that drops every group.")
@option("--out", type=_PATH, metavar="MODEL.json", help="Where to save the model.")
@option("--ridge", default=0.0, help="The factor of the coefficients' squared norm.")
@option("--groups", metavar="N|FILE", help="LIBSVM: so many even groups, or a file with each feature's group.")
@option("--task", metavar="classification|regression", help="By default, the target decides.")
@option("--ignore", multiple=True, metavar="COLUMN", help="Leave a column out. Repeatable.")
@option("--keep", multiple=True, metavar="COLUMN", help="Use a column that looks like an identifier. Repeatable.")
@option("--categorical", multiple=True, metavar="COLUMN", help="Read a column's numbers as categories. Repeatable.")
@option("--folds", default=5, help="Folds of cross-validation, or 0 for none.")
@option("--seed", default=0, help="Seeds the folds and the batches.")
@_shared_options
def fit(
    data: Path,
    target: str | None,
    alpha: float | None,
    ratio: float | None,
    out: Path | None,
    ridge: float,
    groups: str | None,
    task: str | None,
    ignore: tuple[str, ...],
    keep: tuple[str, ...],
    categorical: tuple[str, ...],
    folds: int,
    seed: int,
    as_json: bool,
    **reading: Unpack[_ReadingOptions],
) -> None:
    """Select groups of features, certify them, and score the model on held-out rows.

    DATA is a LIBSVM or CSV file: plain, gz, bz2 or xz.
    """
    from .._base.checks import InputError, number, whole_number
    from .read.training import read_training_data, regroup

    if alpha is not None and ratio is not None:
        raise InputError("Give --alpha or --ratio, not both.")
    for name, value in (("--alpha", alpha), ("--ratio", ratio), ("--ridge", ridge)):
        if value is not None and number(name, value, at_least=0) > _LARGEST_PENALTY:
            raise InputError(f"{name} must be at most {_LARGEST_PENALTY:g}, not {value:g}.")
    whole_number("--seed", seed, at_least=0)
    if folds != 0 and not 2 <= folds <= 100:
        raise InputError(f"--folds must be from 2 to 100, or 0 for no cross-validation, not {folds}.")
    other_inputs = [Path(groups)] if groups else []
    _prepare(out, data, *other_inputs)
    training = read_training_data(data, target, task=task, ignore=ignore, keep=keep, categorical=categorical, **reading)
    if groups is not None:
        training = regroup(training, groups)

    from .model.file import save_model
    from .model.train import Settings, train

    model = train(training, Settings(alpha=alpha, ratio=ratio, ridge=ridge, folds=folds, seed=seed))
    if out is not None:
        save_model(model, out)
    if as_json:
        print_json(model.report())
    else:
        from .model.show import show_fit

        show_fit(model)
        print("To save the model, give --out MODEL.json." if out is None else f"Saved the model as {out}.")
    for warning in model.summary.warnings:
        print(f"Warning: {warning}", file=sys.stderr)


@app.command()
@argument("model", type=_PATH, metavar="MODEL.json")
@argument("data", type=_PATH)
@option("--out", type=_PATH, metavar="FILE.csv", help="Where to save the predictions.")
@_shared_options
def predict(model: Path, data: Path, out: Path | None, as_json: bool, **reading: Unpack[_ReadingOptions]) -> None:
    """Print a prediction for each row, as CSV. If the file has the target, score them too.

    MODEL.json is what `spstorm fit --out` saved, and DATA is a file of the kind that it was fitted on.
    """
    from .._base.files import write_atomically
    from .model.file import load_model
    from .model.matching import Reading
    from .model.predict import predict

    loaded = load_model(model)
    _prepare(out, data, model)
    predictions = predict(loaded, data, Reading(**reading))
    if out is not None:
        write_atomically(out, predictions.as_csv())
    if as_json:
        print_json(predictions)
    elif out is None:
        print(predictions.as_csv(), end="")
    for note in predictions.notes:
        print(note, file=sys.stderr)
    if predictions.scores:
        print(f"Against the file's target: {predictions.scores}", file=sys.stderr)


def _prepare(out: Path | None, data: Path, *other_inputs: Path) -> None:
    """Refuse an output that would fail, or replace an input, before any long work."""
    from .._base.checks import InputError
    from .._base.files import prepare_folder

    if out is not None:
        prepare_folder(out.parent)
        if os.path.exists(out) and not os.path.isfile(out):
            raise InputError(f"--out {out} is a folder or a device. Name a file.")
        if os.path.exists(out) and any(os.path.exists(path) and out.samefile(path) for path in (data, *other_inputs)):
            raise InputError(f"--out {out} would overwrite an input. Choose another name.")
    if os.path.isfile(data) and data.stat().st_size > _LARGE_FILE:
        print(f"Reading {data.stat().st_size / 2**20:,.0f} MiB...", file=sys.stderr)


def main() -> None:
    run_app(app, "Take a sample of the data, or use partial_fit in Python.")
