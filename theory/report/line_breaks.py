"""This module finds the numbers and formulas in plain text, so that a page does not break them across lines.

A browser may break a line at any space, and after a hyphen, a dash or a slash. So it would split "k = 17", "1e-05" and
"2,000–39,020".
"""

import itertools
import re

from markupsafe import Markup

_LONGEST_WHOLE = 24  # characters, which fit the narrowest column of a phone
_OPERATORS = set("=≠≈<>≤≥±+−×÷∝→/")
_FUNCTIONS = re.compile(r"(?<![A-Za-z])(?:log|exp|prox|min|max)(?![A-Za-z])")
_WORD = re.compile(r"[A-Za-z]{2}|^\(?[aAI]$")
_NAME_WITH_NUMBER = re.compile(r"\w-\S*\d|\d\S*-\w")  # such as thm-3.4
_SAFE = re.compile(r".|\(?[\w.,]+[%)]*[.,;:]?")  # a browser never breaks these, unless they have an exponent
_EXPONENT = re.compile(r"\de\d")


def unbreakable_parts(text: str) -> list[str]:
    """Split text into parts, of which those at the odd indices should stay on one line."""
    tokens = text.split(" ")
    groups = [[tokens[0]]]
    for before, token in itertools.pairwise(tokens):
        if _belong_together(before, token):
            groups[-1].append(token)
        else:
            groups.append([token])
    parts = [""]
    for index, group in enumerate(groups):
        words = " ".join(group)
        parts[-1] += " " if index else ""
        if len(group) > 1 or _may_break(words):
            parts += [words, ""]
        else:
            parts[-1] += words
    return parts


def kept_whole(html: Markup, length: int) -> Markup:
    """Keep HTML that shows this many characters on one line. If they are many, it wraps where no line could hold it."""
    kind = "whole" if length <= _LONGEST_WHOLE else "together"
    return Markup('<span class="{}">{}</span>').format(kind, html)


def _belong_together(left: str, right: str) -> bool:
    """Return whether two neighbouring tokens are parts of one formula."""
    if not left or not right or left[-1] in ",;:.":
        return False
    return left in _OPERATORS or right in _OPERATORS or (_is_mathematics(left) and _is_mathematics(right))


def _is_mathematics(token: str) -> bool:
    return not _WORD.search(_FUNCTIONS.sub("·", token))


def _may_break(token: str) -> bool:
    """Return whether a token is a number, a formula or a numbered name in which a browser might break the line."""
    if _EXPONENT.search(token) or _NAME_WITH_NUMBER.search(token):
        return True
    return bool(token) and _is_mathematics(token) and not _SAFE.fullmatch(token)
