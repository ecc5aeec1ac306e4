"""Every public name has a numpydoc docstring of its own, and the examples in it run."""

import doctest
import inspect
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import msgspec
import pytest
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import validate

import spstorm
import theory

PACKAGES = ("spstorm", "theory")
# The summary may start on the first line, and an extended summary and a See Also section are optional.
IGNORED = {"GL01", "ES01", "SA01"}
NO_EXAMPLES = "EX01"


def members_of(cls, packages=PACKAGES):
    """Return, by name, the public methods and properties that a class has from code in `packages`."""
    members = {}
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        if name.startswith("_") or owner.__module__.split(".")[0] not in packages:
            continue
        member = vars(owner)[name]
        if isinstance(member, classmethod | staticmethod):
            members[name] = member.__func__
        elif isinstance(member, property | cached_property) or inspect.isfunction(member):
            members[name] = member
    return members


def public_objects():
    """Return every exported object, method and property by its dotted name."""
    found = {}
    for package in (spstorm, theory):
        for name in package.__all__:
            exported = getattr(package, name)
            found[f"{package.__name__}.{name}"] = exported
            if inspect.isclass(exported):
                for member_name, member in members_of(exported).items():
                    found[f"{package.__name__}.{name}.{member_name}"] = member
    return found


def has_own_docstring(thing):
    """Return whether someone wrote a docstring for this very class, function or property."""
    text = thing.__doc__
    if not text or not inspect.isclass(thing):
        return bool(text)
    generated = text.startswith(f"{thing.__name__}(")  # a dataclass or a NamedTuple fills in its signature
    inherited = any(text == base.__doc__ for base in thing.__mro__[1:])
    return not (generated or inherited)


def faults_of(thing, needs_example):
    """Return what is wrong with the docstring of an object, as a list of messages."""
    if not has_own_docstring(thing):
        return ["It has no docstring of its own."]
    ignored = IGNORED if needs_example else IGNORED | {NO_EXAMPLES}
    errors = validate(get_doc_object(thing))["errors"]
    faults = [f"{code}: {message}" for code, message in errors if code not in ignored]
    if needs_example and not examples_of(thing).examples:
        faults.append("It has no example that runs.")
    return faults


def examples_of(thing):
    """Return the examples in a docstring as a doctest. It starts with no names, so it must do its own imports."""
    return doctest.DocTestParser().get_doctest(thing.__doc__ or "", {"__name__": "example"}, "the docstring", None, 0)


def failures_of_examples(thing):
    """Run the examples in a docstring, and return doctest's account of those that fail."""
    output = []
    doctest.DocTestRunner(verbose=False).run(examples_of(thing), out=output.append)
    return "".join(output)


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_whole_docstring_of_its_own(name):
    is_exported = name.count(".") == 1
    assert faults_of(PUBLIC[name], needs_example=is_exported) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PUBLIC if examples_of(PUBLIC[name]).examples])
def test_the_examples_in_a_docstring_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    failures = failures_of_examples(PUBLIC[name])
    assert not failures, failures


def test_our_methods_and_properties_are_found_and_those_of_other_libraries_are_not():
    assert {"spstorm.GroupL1.prox", "spstorm.GroupLassoRegressor.partial_fit", "theory.Bounds.K"} <= PUBLIC.keys()
    inherited = {"spstorm.GroupLassoRegressor.get_params", "spstorm.InputError.add_note", "spstorm.Status.upper"}
    assert not inherited & PUBLIC.keys()


# The rest shows that these tests can fail.


@dataclass
class Documented:
    """A class with a whole docstring.

    Parameters
    ----------
    size : int
        The size.

    Examples
    --------
    >>> 1 + 1
    2
    """

    size: int

    def double(self):
        """Return twice the size.

        Returns
        -------
        int
            Twice the size.
        """
        return 2 * self.size

    @cached_property
    def half(self):
        """Half of the size."""
        return self.size / 2


class Inheriting(Documented):
    def double(self):
        return self.size + self.size

    @property
    def half(self):
        return 0.5 * self.size

    @classmethod
    def unit(cls):
        """Return an instance, without saying so in a Returns section."""
        return cls(1)


class Copying(Documented):
    __doc__ = Documented.__doc__


@dataclass
class BareDataclass:
    size: int


class BareNamedTuple(NamedTuple):
    size: int


class BareStruct(msgspec.Struct):
    size: int


class BareEnum(Enum):
    SMALL = 1


@dataclass
class Incomplete:
    """A dataclass whose docstring has no parameters and no example."""

    size: int


class WrongOutput:
    """A class whose example prints something else.

    Examples
    --------
    >>> 1 + 1
    3
    """


class MissingImport:
    """A class whose example uses a name of its module.

    Examples
    --------
    >>> method = spstorm.SPStorm()
    """


class ExampleInWords:
    """A class with an Examples section that has no code.

    Examples
    --------
    Call it.
    """


def members_defined_here(cls):
    return members_of(cls, packages=[__name__.split(".")[0]])


def test_a_whole_docstring_is_accepted():
    assert faults_of(Documented, needs_example=True) == []
    assert failures_of_examples(Documented) == ""
    faults = {name: faults_of(member, needs_example=False) for name, member in members_defined_here(Documented).items()}
    assert faults == {"double": [], "half": []}


@pytest.mark.parametrize("cls", [BareDataclass, BareNamedTuple, BareStruct, BareEnum, Inheriting, Copying])
def test_a_generated_or_inherited_docstring_is_refused(cls):
    assert faults_of(cls, needs_example=True) == ["It has no docstring of its own."]


@pytest.mark.parametrize(
    ("name", "fault"), [("double", "It has no docstring"), ("half", "It has no docstring"), ("unit", "RT01")]
)
def test_a_wrong_method_or_property_is_refused(name, fault):
    (found,) = faults_of(members_defined_here(Inheriting)[name], needs_example=False)
    assert found.startswith(fault)


@pytest.mark.parametrize(
    ("cls", "fault"), [(Incomplete, "PR01"), (Incomplete, "EX01"), (ExampleInWords, "It has no example")]
)
def test_a_docstring_that_lacks_a_part_is_refused(cls, fault):
    assert any(found.startswith(fault) for found in faults_of(cls, needs_example=True))


@pytest.mark.parametrize(("cls", "failure"), [(WrongOutput, "Expected:\n    3"), (MissingImport, "NameError")])
def test_a_wrong_example_fails(cls, failure):
    assert failure in failures_of_examples(cls)
