"""Flags that several commands take, and their JSON output."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from .._solver import print_json

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
if TYPE_CHECKING:
    from ..runs.case import Case

Step = Annotated[float | None, typer.Option(metavar="A", help="The step α. Alone, it takes the experiments' schedule.")]
C = Annotated[float | None, typer.Option("--c", metavar="C", help="β_k = c/(k + 1). 1 is the experiments' schedule.")]
Ridge = Annotated[float, typer.Option(metavar="R", help="Adds R·‖x‖² to a data file's loss.")]
Groups = Annotated[
    str | None, typer.Option(metavar="N|FILE", help="N even groups, or a label for each feature, one to a line.")
]
Ratio = Annotated[float, typer.Option(metavar="R", help="The penalty, as a share of lambda_max.")]
Target = Annotated[str | None, typer.Option(metavar="COLUMN", help="Of a CSV file. Default: the last.")]
ProblemFlag = Annotated[
    str | None,
    typer.Option("--problem", metavar="DATA|FILE.py:NAME", help="A data file or a theory.Problem of your own."),
]
BatchSize = Annotated[
    int | None, typer.Option(min=1, max=10**7, metavar="M", help="Default: 256 on your own problem, 16 in a search.")
]
Iterations = Annotated[int | None, typer.Option(min=1, help="Of each run. Default: past K, where that is affordable.")]
Seed = Annotated[int, typer.Option(min=0, help="Fixes every random choice.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes. Default: one for each core.")]

_OF_DATA = {"ridge", "groups", "ratio", "target"}


@dataclass(frozen=True)
class ProblemFlags:
    """`--problem`, and the flags that go with it."""

    problem: str | None = None
    ridge: float = 0.0
    groups: str | None = None
    ratio: float = 0.1
    target: str | None = None
    step: float | None = None
    c: float | None = None
    batch_size: int | None = None
    iterations: int | None = None

    def check(self, searching: bool) -> None:
        """A flag that would be ignored is refused."""
        from spstorm import InputError

        check_method_flags(self.step, self.c)
        for name in self._given():
            if name in _OF_DATA and not self._is_data:
                raise InputError(f"{_flag(name)} is for a data file. Give one with --problem, or drop the flag.")
            if self.problem is None and not searching:
                raise InputError(f"{_flag(name)} is for a problem of your own. Give --problem, or drop the flag.")

    def as_words(self) -> list[str]:
        return [word for name, value in self._given().items() for word in (_flag(name), str(value))]

    def case(self, by_theorem: bool) -> tuple["Case", list[str]]:
        """And the notes on a data file."""
        from ..problems.problem import Problem
        from ..runs.user_code import Named
        from ..suite.data_file import problem_in
        from ..suite.own import case_by_flags

        assert self.problem is not None
        if self._is_data:
            data = problem_in(Path(self.problem), self.target, self.ridge, self.groups, self.ratio)
            problem, name, notes = data.problem, Path(self.problem).name, data.notes
        else:
            named = Named.parse(self.problem, "--problem")
            if not isinstance(found := named.load(), Problem):
                raise named.is_not("Problem", f"Write {named.name} = theory.Problem(loss, penalty).")
            problem, name, notes = found, named.name, []
        return case_by_flags(
            problem, self.step, self.c, self.batch_size or 256, self.iterations, name, by_theorem
        ), notes

    @property
    def _is_data(self) -> bool:
        return self.problem is not None and not (".py:" in self.problem or self.problem.endswith(".py"))

    def _given(self) -> dict[str, object]:
        return {each.name: value for each in fields(self) if (value := getattr(self, each.name)) != each.default}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_method_flags(step: float | None, c: float | None) -> None:
    from .._solver import number

    if step is not None:
        number("--step", step, above=0)
    if c is not None:
        number("--c", c, at_least=1)


def print_record(record: msgspec.Struct) -> None:
    from ..suite.storage import encode

    print_json(msgspec.json.decode(encode(record)))
