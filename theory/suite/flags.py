"""The flags that describe a user's problem. Checking them loads little, so that a mistake is told at once."""

from dataclasses import dataclass, fields

from spstorm import InputError

from .._solver import number


@dataclass(frozen=True)
class ProblemFlags:
    """The flag --problem, and those that go with it."""

    problem: str | None = None
    ridge: float = 0.0
    groups: str | None = None
    ratio: float = 0.1
    target: str | None = None
    step: float | None = None
    c: float | None = None
    batch_size: int | None = None
    iterations: int | None = None

    @property
    def names_a_data_file(self) -> bool:
        """Whether --problem is a data file, and not FILE.py:NAME."""
        return self.problem is not None and not (".py:" in self.problem or self.problem.endswith(".py"))

    def check(self, searching: bool) -> None:
        """Refuse a flag that is out of range or would be ignored. A search for a counterexample needs no problem."""
        check_method_flags(self.step, self.c)
        for name in self._given():
            if name in ("ridge", "groups", "ratio", "target") and not self.names_a_data_file:
                raise InputError(f"{_flag(name)} is for a data file. Give one with --problem, or drop the flag.")
            if self.problem is None and not searching:
                raise InputError(f"{_flag(name)} is for a problem of your own. Give --problem, or drop the flag.")

    def as_words(self) -> list[str]:
        """Return the flags as they would be typed."""
        return [word for name, value in self._given().items() for word in (_flag(name), str(value))]

    def _given(self) -> dict[str, object]:
        return {
            each.name: getattr(self, each.name) for each in fields(self) if getattr(self, each.name) != each.default
        }


def check_method_flags(step: float | None, c: float | None) -> None:
    """Raise an InputError if --step or --c is out of range."""
    if step is not None:
        number("--step", step, above=0)
    if c is not None:
        number("--c", c, at_least=1)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
