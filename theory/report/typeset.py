"""This module typesets mathematics for the page and for Markdown.

Any text may be a user's, so none of it can become markup.
"""

import functools
import re
from collections.abc import Callable
from xml.etree import ElementTree

from latex2mathml.converter import convert
from markupsafe import Markup, escape

from .line_breaks import kept_whole, unbreakable_parts
from .numbers import printable, show

# This matches a lone letter with a short subscript, as in d_{k−1} or G_r.
# Names such as my_method or x_1.csv do not match.
SUBSCRIPT = re.compile(
    r"(?<![\w./\\:-])(?P<letter>[A-Za-zΑ-ω])_"
    r"(?:\{(?P<braced>[\w+−]{1,8})\}|(?P<bare>min|max|[a-z0-9])(?![\w-]|\.\w))"
)
_FORMULA = re.compile(r"\$(?=\S)([^$]*[^$\s])\$(?!\d)")  # so that "$5 or $10" is no formula
_PUNCTUATION = ".,;:)"
_LONG_FORMULA = 36  # from this many characters of LaTeX on, a formula may be wider than a phone
_SCIENTIFIC = re.compile(r"(?<![\w./])(\d(?:\.\d+)?)e([-+]?\d{1,3})(?!\w|\.\w)")
_EXPONENT = re.compile(r"(?<=\w)\^([¼½]|\d\b)")
# These are the elements, attributes and widths of MathML that merely draw.
_TAGS = re.compile(r"m(ath|row|[ion]|text|space|sub|sup|subsup|under|over|underover|frac|sqrt|root|style|table|t[rd])")
_ATTRIBUTES = {"accent", "displaystyle", "fence", "form", "linethickness", "mathvariant", "movablelimits", "stretchy"}
_SHORT_SPACE = re.compile(r"0?\.\d+em|[12]em")


def subscript_of(found: re.Match[str]) -> str:
    """Return the subscript in a match of `SUBSCRIPT`, without its braces."""
    return found["braced"] or found["bare"]


def prose(value: object) -> Markup:
    """Return plain text as HTML, with its subscripts and powers set as such, and no formula broken across lines."""
    parts = unbreakable_parts(show(value))  # those to keep whole are at the odd indices
    return Markup("").join(
        kept_whole(_with_scripts(part), len(part)) if index % 2 else _with_scripts(part)
        for index, part in enumerate(parts)
    )


def _with_scripts(plain: str) -> Markup:
    """Return plain text as HTML, with its subscripts and powers set as such."""
    text = str(escape(plain))
    text = SUBSCRIPT.sub(lambda found: f"<i>{found['letter']}</i><sub>{subscript_of(found)}</sub>", text)
    text = _SCIENTIFIC.sub(_power_of_ten, text)
    text = _EXPONENT.sub(r"<sup>\1</sup>", text)
    return Markup(text.replace("k̲", "<u><i>k</i></u>"))


def _power_of_ten(found: re.Match[str]) -> str:
    digits = found[1]
    exponent = str(int(found[2])).replace("-", "−")
    power = f"10<sup>{exponent}</sup>"
    return power if digits == "1" else f"{digits}×{power}"


def with_mathml(text: str, between: Callable[[str], str] = prose) -> Markup:
    """Typeset each $…$ as MathML, which browsers draw without scripts or fonts to fetch. `between` sets the rest."""
    first, *others = _FORMULA.split(text)  # formulas and the words after them take turns
    pieces = [between(first)]
    for source, words in zip(others[::2], others[1::2], strict=True):
        rest = words.lstrip(_PUNCTUATION)
        pieces += [_formula(source, punctuation=words.removesuffix(rest)), between(rest)]
    return Markup("").join(pieces)


def _formula(source: str, punctuation: str) -> Markup:
    """Return a formula with the punctuation after it, which would otherwise be free to begin the next line."""
    mathml = _mathml(source)
    if mathml is None:
        return escape(f"${source}${punctuation}")
    if len(source) < _LONG_FORMULA:
        return Markup('<span class="whole">{}{}</span>').format(mathml, punctuation)
    return Markup('<span class="long" tabindex="0">{}{}</span>').format(mathml, punctuation)  # it scrolls


@functools.lru_cache(maxsize=2048)
def _mathml(source: str) -> Markup | None:
    """Return a LaTeX formula as MathML, or None if it cannot be converted safely.

    The converter passes text and links through, so only elements and attributes that merely draw are kept.
    """
    try:
        root = ElementTree.fromstring(convert(source))
    except Exception:  # the converter has no common class for its errors
        return None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # without its namespace
        if not _TAGS.fullmatch(element.tag):
            return None
        if element.text in ("log", "exp", "cosh"):  # browsers set these with no space before their argument
            element.text += "\u2009"
        element.attrib = {
            name: value
            for name, value in element.items()
            if name in _ATTRIBUTES or (name == "width" and _SHORT_SPACE.fullmatch(value))
        }
    return Markup(ElementTree.tostring(root, encoding="unicode", short_empty_elements=False))


def markdown_text(value: object) -> str:
    """Return a value as one line of Markdown that shows just that text."""
    return _escape_markdown(printable(show(value)))


def markdown_prose(value: object) -> str:
    """Return plain text as GitHub's Markdown, with its subscripts set as such."""
    return markdown_with_subscripts(printable(show(value)))


def markdown_with_subscripts(text: str) -> str:
    """Escape text for Markdown and set its subscripts. Two control characters stand for the tags during escaping."""
    marked = SUBSCRIPT.sub(lambda found: f"{found['letter']}\0{subscript_of(found)}\1", text)
    return _escape_markdown(marked).replace("\0", "<sub>").replace("\1", "</sub>")


def markdown_math(text: str, between: Callable[[str], str] = markdown_with_subscripts) -> str:
    """Return text with $…$ formulas as GitHub's Markdown. `between` sets what is no formula."""
    parts = _FORMULA.split(printable(text))  # the formulas are at the odd indices
    return "".join(_markdown_formula(part) if index % 2 else between(part) for index, part in enumerate(parts))


def _markdown_formula(source: str) -> str:
    """Return a formula as $`…`$, which GitHub typesets with its backslashes intact, and other viewers show as code."""
    if "`" in source:  # it would end the code early
        return _escape_markdown(f"${source}$")
    return f"$`{source}`$"


def _escape_markdown(text: str) -> str:
    """Escape every character that Markdown would take for markup."""
    text = re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", text)
    return re.sub(r"^(\d*)([-+=.)])(?=\s|$|[-=])", r"\1\\\2", text)  # what would begin a list


def markdown_code(text: str) -> str:
    """Return text as inline code, between more backticks than it has in a row."""
    most_backticks = max(map(len, re.findall("`+", text)), default=0)
    fence = "`" * (most_backticks + 1)
    space = " " if most_backticks else ""
    one_line = " ".join(map(printable, text.split(" ")))  # a path may have several spaces in a row
    return f"{fence}{space}{one_line}{space}{fence}"
