"""Edits of a JSON file such as a person might make, at each kind of place in it."""

import copy
import json
from typing import NamedTuple

DROP = "dropped"


class Edit(NamedTuple):
    """An edit puts a value at a place, which is a path of keys and indices, or drops what is there."""

    place: tuple
    value: object

    def applied_to(self, content):
        edited = owner = copy.copy(content)
        *way, last = self.place
        for key in way:
            owner[key] = copy.copy(owner[key])
            owner = owner[key]
        if self.value is DROP:
            del owner[last]
        else:
            owner[last] = self.value
        return edited

    def __str__(self):
        return f"{'.'.join(map(str, self.place))} = {json.dumps(self.value)[:40]}"


def _replacements(value):
    common = [DROP, None]
    if isinstance(value, bool):
        return [*common, not value, "yes"]
    if isinstance(value, int):
        return [*common, 0, -1, 10**30, 2.5, "1"]
    if isinstance(value, float):
        return [*common, 0.0, -1.0, 1e308, float("nan"), "1"]
    if isinstance(value, str):
        return [*common, "", "\ud800", "unknown $\\frac{$", 1]
    if isinstance(value, list):
        return [*common, [], value + value[-1:], {}]
    if isinstance(value, dict):
        return [*common, {}, value | {"unknown": next(iter(value.values()), 1)}, []]
    return [DROP, 0, -1.0, "unknown"]


def edits_of(content):
    """Return the edits for each kind of place. Of the items of a list, the first of each type stands for the rest."""
    found = {}

    def visit(value, place):
        kind = tuple(key if isinstance(key, str) else "*" for key in place), type(value), value in ([], {})
        if place and kind not in found:
            found[kind] = [Edit(place, each) for each in _replacements(value) if each != value]
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                visit(item, (*place, key))

    visit(content, ())
    return [edit for edits in found.values() for edit in edits]
