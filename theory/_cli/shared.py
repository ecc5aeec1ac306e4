"""The options that several commands share, and their ways to write a report and to print a result."""

import functools
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click
import msgspec
from click import option

from .._solver import print_json

Written = TypeVar("Written")

INTERRUPTED = 130  # the shell's exit status for Ctrl-C
PATH = click.Path(readable=False, path_type=Path)  # whatever opens the file says what is wrong with it


class WholeNumber(click.IntRange):
    """The type of an option that takes an integer in a range. It may be written as a script prints a float: 100.0."""

    def convert(self, value: str | int, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            number = int(re.sub(r"(?<=\d)\.0+\s*$", "", str(value)))
        except ValueError:
            self.fail("Input should be a valid integer, unable to parse string as an integer", param, ctx)
        if self.min is not None and number < self.min:
            self.fail(f"Input should be greater than or equal to {self.min}", param, ctx)
        if self.max is not None and number > self.max:
            self.fail(f"Input should be less than or equal to {self.max}", param, ctx)
        return number


json_option = option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
seed_option = option(
    "--seed", type=WholeNumber(min=0), default=0, metavar="N", help="The seed that fixes every random choice."
)
jobs_option = option(
    "--jobs", type=WholeNumber(min=1), metavar="N", help="The number of processes. Default: one for each core."
)
step_option = option(
    "--step", type=float, metavar="A", help="The step size α. Without --c, it goes with the experiments' schedule."
)
c_option = option(
    "--c", type=float, metavar="C", help="The c in the weights β_k = c/(k + 1). The experiments' schedule has c = 1."
)
ridge_option = option("--ridge", default=0.0, metavar="R", help="Add R·‖x‖² to the loss of a data file.")
groups_option = option(
    "--groups",
    metavar="N|FILE",
    help="Split the features into N even groups, or read each feature's group from FILE, one to a line.",
)
ratio_option = option("--ratio", default=0.1, metavar="R", help="The penalty's strength, as a share of lambda_max.")
target_option = option("--target", metavar="COLUMN", help="The column of a CSV file to predict. Default: the last.")

_PROBLEM_OPTIONS = [
    option("--problem", metavar="DATA|FILE.py:NAME", help="Use this data file, or this theory.Problem of your own."),
    ridge_option,
    groups_option,
    ratio_option,
    target_option,
    step_option,
    c_option,
    option(
        "--batch-size",
        type=WholeNumber(1, 10**7),
        metavar="M",
        help="The number of samples in a batch. Default: 256 on your own problem, 16 in a search.",
    ),
    option(
        "--iterations",
        type=WholeNumber(min=1),
        metavar="N",
        help="The length of each run. Default: past the identification bound K, where that is affordable.",
    ),
]


def problem_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one option for each field of `ProblemFlags`."""
    for add_option in reversed(_PROBLEM_OPTIONS):  # decorators apply from the bottom up
        command = add_option(command)
    return command


def as_list(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> list[str]:
    """Return the values of a repeated option or argument as a list, where Click would pass a tuple."""
    return list(values)


def runs_users_code(command: Callable[..., None]) -> Callable[..., None]:
    """Make Ctrl-C in a command say which line of a user's code was running."""

    @functools.wraps(command)
    def located(**arguments: object) -> None:
        from ..suite.interrupts import locating_interrupts

        with locating_interrupts(is_command=True):
            command(**arguments)

    return located


def write_in(folder: Path, write: Callable[[Path], Written]) -> Written:
    """Write a report in `folder`. If that was taken during the work, keep the report in a new subfolder, and say so."""
    from ..report.folder import FolderTaken

    try:
        return write(folder)
    except FolderTaken as error:
        spare = folder / Path(tempfile.mkdtemp(prefix="report-", dir=folder)).name
        write(spare)
        raise FolderTaken(f"{error} This run is kept in {spare}.") from None


def print_record(record: msgspec.Struct) -> None:
    """Print a record as one line of JSON, with the values that it would have in a stored file."""
    from ..suite.storage import encode

    print_json(msgspec.json.decode(encode(record)))
