"""This module links the names on a page, such as those of claims and cases, to the places that describe them.

A name becomes a link only if the page has its target, so no link is dead.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from markupsafe import Markup, escape

from . import typeset
from .line_breaks import kept_whole
from .numbers import printable, show

Kind = Literal["claim", "case", "step", "finding", "solver", "term"]
Targets = Mapping[Kind, Mapping[str, str]]  # for each kind, the id of the element that each name leads to

# The cells under these headings hold names of one kind, between commas.
_KIND_OF_COLUMN: dict[str, Kind] = {"claim": "claim", "caught by": "claim", "case": "case", "problem": "case"}
# In a sentence, a name that may be an ordinary word, such as "wide" or "moments", counts only after these words.
_CUES: dict[Kind, str] = {"case": r"\b(?:[Oo]n|As|case) ", "step": r"\b[Tt]he step "}
_BEFORE_NAME = r"(?<![\w./\\:!-])"
_AFTER_NAME = r"(?![\w/\\-]|[.:]\w)"


def anchors(kind: Kind, names: Iterable[str]) -> dict[str, str]:
    """Return an id for each name that is safe in a URL, and that no other name has."""

    def encoded(found: re.Match[str]) -> str:
        return f"~{ord(found[0]):x}~"

    return {name: f"{kind}-{re.sub(r'[^A-Za-z0-9_.-]', encoded, name)}" for name in names}


class Dialect(NamedTuple):
    """A dialect says how HTML or Markdown writes each kind of text."""

    tidy: Callable[[str], str]  # prepares a whole text, before it is cut into pieces
    words: Callable[[str], str]
    math: Callable[[str, Callable[[str], str]], str]
    link: Callable[[str, str], str]  # from an id and the text to show
    join: Callable[[Iterable[str]], str]


def _html_link(id: str, text: str) -> Markup:
    if " " in text:
        return Markup('<a href="#{}">{}</a>').format(id, typeset.prose(text))
    return Markup('<a href="#{}">{}</a>').format(id, kept_whole(escape(text), len(text)))


def _markdown_link(id: str, text: str) -> str:
    return f"[{typeset.markdown_text(text)}](#{id})"


HTML = Dialect(str, typeset.prose, typeset.with_mathml, _html_link, Markup("").join)
MARKDOWN = Dialect(printable, typeset.markdown_with_subscripts, typeset.markdown_math, _markdown_link, "".join)


class _Mention(NamedTuple):
    """A mention is a name at some place in a text."""

    start: int
    kind: Kind
    name: str


class Links:
    """This writes text for one page, in one dialect, with a link for each name whose target is on that page."""

    def __init__(self, targets: Targets, dialect: Dialect) -> None:
        self._targets = targets
        self._dialect = dialect

    def id(self, kind: Kind, name: str) -> str:
        """Return the id that the target of this name must have."""
        return self._targets[kind][name]

    def to(self, kind: Kind, name: str, text: str | None = None) -> str:
        """Return a link that shows `text`, or else the name. Without a target on the page, it is plain text."""
        text = self._dialect.tidy(text or name)
        id = self._targets.get(kind, {}).get(name)
        return self._dialect.link(id, text) if id else self._dialect.words(text)

    def claim(self, id: str) -> str:
        """Return the link to a claim."""
        return self.to("claim", id)

    def case(self, name: str) -> str:
        """Return the link to a case."""
        return self.to("case", name)

    def each(self, kind: Kind, names: Iterable[str]) -> str:
        """Return a link for each name, with commas between them."""
        pieces = [piece for name in names for piece in (", ", self.to(kind, name))]
        return self._dialect.join(pieces[1:])

    def cell(self, heading: str, text: str) -> str:
        """Return the text of a table's cell, which stands under this heading."""
        kind = _KIND_OF_COLUMN.get(heading)
        if kind is None:
            return self.prose(text)
        return self.to(kind, text) if text in self._targets.get(kind, {}) else self.each(kind, text.split(", "))

    def prose(self, value: object) -> str:
        """Return plain text, with a link for each name that it mentions."""
        return self._linked(self._dialect.tidy(show(value)))

    def math(self, text: str) -> str:
        """Return text with $…$ formulas, with a link for each name that it mentions."""
        return self._dialect.math(text, self._linked)

    def _linked(self, text: str) -> str:
        pieces = []
        done = 0
        for start, kind, name in sorted(self._mentions(text), key=lambda each: (each.start, -len(each.name))):
            if start >= done:
                pieces += [self._dialect.words(text[done:start]), self.to(kind, name)]
                done = start + len(name)
        return self._dialect.join([*pieces, self._dialect.words(text[done:])])

    def _mentions(self, text: str) -> Iterator[_Mention]:
        """Yield each name in a sentence that cannot be taken for an ordinary word, or whose place shows what it is."""
        kind: Kind
        for kind in ("claim", "case", "step", "solver"):
            names = sorted((name for name in self._targets.get(kind, ()) if name and name in text), key=len)
            if not names:
                continue
            any_name = f"{_BEFORE_NAME}(?:{'|'.join(map(re.escape, reversed(names)))}){_AFTER_NAME}"
            cued = re.finditer(f"{_CUES[kind]}{any_name}(?:(?:, | and ){any_name})*", text) if kind in _CUES else ()
            lists = [range(*found.span()) for found in cued]
            for found in re.finditer(any_name, text):
                is_a_code = kind != "case" and re.search("[A-Za-z][-_]", found[0])
                if is_a_code or any(found.start() in each for each in lists):
                    yield _Mention(found.start(), kind, found[0])
