"""Both programs still take every command and flag of each release, with the same defaults and ranges.

`suite_files.py` recorded them from the releases. The calls here are parsed, and no command runs.
"""

import json
from pathlib import Path

import click
import pytest

from spstorm._apps.cli import app as solver_app
from theory._cli import app as suite_app

APPS = {"spstorm": solver_app, "spstorm-theory": suite_app}


def recorded_commands():
    """Return the recorded arguments and flags of each release and command."""
    commands = {}
    for path in sorted(Path(__file__).parent.glob("*/flags.jsonl")):
        for line in path.read_text().splitlines():
            parameter = json.loads(line)
            commands.setdefault((path.parent.name, parameter["command"]), []).append(parameter)
    return commands


RECORDED = recorded_commands()
each_command = pytest.mark.parametrize(("release", "command"), RECORDED)


def options_of(release, command):
    return [parameter for parameter in RECORDED[release, command] if "flags" in parameter]


def a_value(parameter):
    """Return a value that the release accepted."""
    return parameter.get("default", parameter.get("min", 1))


def parse(release, command, *words):
    """Parse the words together with whatever else the release required, and return the value of each flag."""
    required = []
    for parameter in RECORDED[release, command]:
        if parameter.get("required"):
            required += [*parameter.get("flags", []), a_value(parameter)]
    program, name = command.split()
    parser = APPS[program].commands[name]
    context = parser.make_context(name, [str(word) for word in [*required, *words]])
    return {flag: context.params[each.name] for each in parser.params for flag in each.opts + each.secondary_opts}


def test_both_programs_of_both_releases_are_recorded():
    assert len({(release, command.split()[0]) for release, command in RECORDED}) == 4


@each_command
def test_every_flag_is_accepted(release, command):
    for option in options_of(release, command):
        for flag in option["flags"]:
            if option.get("switch"):
                assert parse(release, command, flag)[flag] is not flag.startswith("--no-")
            else:
                assert parse(release, command, flag, a_value(option))[flag] is not None


@each_command
def test_a_flag_that_is_left_out_has_the_default_that_it_had(release, command):
    values = parse(release, command)
    for option in options_of(release, command):
        flag = option["flags"][0]
        if "default" in option:
            value = values[flag].as_posix() if isinstance(values[flag], Path) else values[flag]
            assert value == option["default"], flag
        elif not option.get("required"):
            assert not values[flag], flag


@each_command
def test_what_could_be_repeated_still_can(release, command):
    for parameter in RECORDED[release, command]:
        if not parameter.get("repeats"):
            continue
        if "flags" in parameter:
            (flag,) = parameter["flags"]
            assert [str(value) for value in parse(release, command, flag, 1, flag, 2)[flag]] == ["1", "2"]
        else:
            parse(release, command, "second", "third")


@each_command
def test_a_range_ends_where_it_did(release, command):
    for option in options_of(release, command):
        flag = option["flags"][0]
        for end, outwards in [("min", -1), ("max", 1)]:
            if end not in option:
                continue
            for written in [f"{option[end]}", f"{option[end]}.0"]:
                assert parse(release, command, flag, written)[flag] in (option[end], (option[end],))
            with pytest.raises(click.BadParameter):
                parse(release, command, flag, option[end] + outwards)
