"""These records are a fitted model, in the units of its training file.

docs/reference/file-formats.md describes their JSON.
"""

import json
import sys
from pathlib import Path
from typing import Annotated, Final, Literal

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from ..._base.checks import InputError
from ..._base.files import write_atomically
from ..read.decimals import Notation
from ..read.libsvm import MAX_INDEX
from ..read.limits import Limits, read_within
from ..read.text import Source
from .scores import HeldOut

FORMAT: Final = 1
_MAX_BYTES = 2**30
_ADVICE = "Give the file that `spstorm fit --out` wrote, and then the data."

Finite = Annotated[float, Meta(gt=-1e308, lt=1e308)]
# One number for each predictor. There is one predictor, unless more than two classes each have their own.
Effect = list[Finite]


class NumericTerm(Struct, frozen=True):
    """This is the effect of one unit of a numeric column. A missing cell counts as `fill`."""

    name: str
    coefficient: Effect
    fill: Finite


class CategoricalTerm(Struct, frozen=True):
    """This holds the effect of each category of a column, and the `unseen` effect for any other category."""

    name: str
    effects: dict[str, Effect]
    unseen: Effect


class CsvInputs(Struct, frozen=True):
    """This holds the columns of a CSV training file, and the terms of those that the model uses."""

    header: Annotated[list[str], Meta(min_length=1)]
    target: str
    numeric: list[NumericTerm]
    categorical: list[CategoricalTerm]
    notation: Notation = Notation()


class LibsvmInputs(Struct, frozen=True):
    """This holds the range of a LIBSVM training file's indices, and the coefficients that are not zero."""

    first_index: Literal[0, 1]
    last_index: Annotated[int, Meta(ge=0, le=MAX_INDEX)]
    coefficients: dict[int, Effect]


class Summary(Struct, frozen=True):
    """This is a record of the fit. It plays no part in a prediction, so a model written by hand may leave it empty."""

    task: str = ""
    rows: int = 0
    groups: int = 0
    alpha: float = 0.0
    ratio: float | None = None
    ridge: float = 0.0
    cross_validated: bool = False
    objective: float = 0.0
    dual_gap: float = 0.0
    selected: list[str] = []
    certificates: dict[str, str] = {}
    held_out: HeldOut | None = None
    notes: list[str] = []
    warnings: list[str] = []


class Model(Struct, frozen=True, kw_only=True):
    """This is the whole of a model file. `classes` is None for a regression, and one of `csv` and `libsvm` is set."""

    format: Literal[1]
    kind: Literal["spstorm-model"] = "spstorm-model"
    classes: Annotated[list[str | int | Finite], Meta(min_length=2)] | None
    intercept: Effect
    csv: CsvInputs | UnsetType = UNSET
    libsvm: LibsvmInputs | UnsetType = UNSET
    summary: Summary = Summary()

    def __post_init__(self) -> None:
        classes = self.classes or []
        effects = {"intercept": [self.intercept]}
        if len(set(classes)) < len(classes) or len({isinstance(label, str) for label in classes}) > 1:
            raise ValueError("`classes` must be distinct, and all words or all numbers")
        if any(isinstance(label, int) and abs(label) > sys.float_info.max for label in classes):
            raise ValueError("`classes` holds a number too large to be a label")
        if self.libsvm:
            if not all(self.libsvm.first_index <= at <= self.libsvm.last_index for at in self.libsvm.coefficients):
                raise ValueError("`coefficients` has an index outside `first_index` to `last_index`")
            effects["coefficients"] = list(self.libsvm.coefficients.values())
        elif self.csv:
            effects["coefficient"] = [term.coefficient for term in self.csv.numeric]
            effects["effects"] = [effect for term in self.csv.categorical for effect in term.effects.values()]
            effects["unseen"] = [term.unseen for term in self.csv.categorical]
        else:
            raise ValueError("it needs `csv` or `libsvm`")
        size = len(classes) if len(classes) > 2 else 1
        for key, found in effects.items():
            if any(len(effect) != size for effect in found):
                raise ValueError(f"each list in `{key}` must have the length {size}")

    def report(self) -> dict[str, object]:
        """Return what `fit --json` prints: the summary's keys beside the model's."""
        inputs = {"csv": self.csv} if self.csv else {"libsvm": self.libsvm}
        return {**msgspec.structs.asdict(self.summary), "classes": self.classes, "intercept": self.intercept, **inputs}


def save_model(model: Model, path: Path) -> None:
    write_atomically(path, msgspec.json.format(msgspec.json.encode(model), indent=1) + b"\n")


def load_model(path: Path) -> Model:
    """Read a model file, or raise an InputError that says what is wrong with it."""
    blocks = (block.text for block in read_within(Source(path), Limits(_MAX_BYTES), []))
    start = next((text for text in blocks if text.strip()), "")
    try:
        # Python's parser, unlike msgspec's, names the line, and lets a NaN through to be named by its field.
        content = json.loads(start + "".join(blocks)) if start.lstrip().startswith("{") else {}
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}). {_ADVICE}") from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        content = {}
    if content.get("kind") != "spstorm-model":
        raise InputError(f"{path} is not a model. {_ADVICE}")
    version = content.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(f"{path} has format {version}, and this release reads up to {FORMAT}. Upgrade spstorm.")
    try:
        return msgspec.convert(content, Model, str_keys=True)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"{path} is damaged: {error}. Fit the model again.") from None
