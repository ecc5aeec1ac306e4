"""This module tells a LIBSVM file from a table."""

import re

from ..._base.checks import choice
from .messages import WARNING
from .text import Source

_SNIFFED = 10_000  # lines that are read to tell the format
_WORDS = 20  # words that are looked at in a long line
# The label may be wrong or missing, so that the LIBSVM reader can say so.
_LABEL = re.compile(r"[+−-]?[^,;|/-]+([eE]-[0-9]+)?|[0-9]+:[^,;|]+|[0-9]+(,[0-9]+)+")
_ENTRY = re.compile(r"(qid|[+-]?[0-9]+):[^:;|]*")
_CLOCK = re.compile(r"([01]?[0-9]|2[0-4]):[0-5][0-9]")


def is_libsvm(source: Source, stated: str | None, notes: list[str]) -> bool:
    """Return whether a file is LIBSVM.

    A stated format decides. Next comes the file's name, if that says CSV. Otherwise the file is LIBSVM if most lines
    are a label and index:value pairs.
    """
    if stated is not None:
        return choice("--format", stated, ("csv", "libsvm")) == "libsvm"
    if {".csv", ".tsv"} & {suffix.lower() for suffix in source.path.suffixes[-2:]}:
        return False
    lines = [words for words in map(_words, source.opening(_SNIFFED)) if words][: _SNIFFED // 10]
    entries = [words[1:] for words in lines if _has_entries(words)]
    others = sum(len(words) > 1 or any(mark in words[0] for mark in ",;|") for words in lines) - len(entries)
    if not entries or others > len(entries):
        return False
    if len({len(words) for words in lines}) > 1:
        return True
    # Every line has as many words, as in a table whose last columns are times or scores.
    if not any(":" in word or word[0] in "+-.0123456789" for word in lines[0]):
        return False
    if all(_CLOCK.fullmatch(word) for words in entries for word in words):
        if any(re.search("(^|:)0[0-9]", word) for words in entries for word in words):
            return False
        if len({words[0].partition(":")[0] for words in entries}) > 2:
            notes.append(f"{WARNING}{entries[0][0]} was read as index:value. If it is a time, give --format csv.")
    return True


def _words(line: str) -> list[str]:
    """Return the words before any comment, or only the first few if the line is long."""
    words = line[:1000].partition("#")[0].split()
    return words[:_WORDS] if len(line) > 1000 else words


def _has_entries(words: list[str]) -> bool:
    return len(words) > 1 and bool(_LABEL.fullmatch(words[0])) and all(map(_ENTRY.fullmatch, words[1:]))
