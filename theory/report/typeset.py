"""Mathematics for the page and for Markdown. Any text may be a user's, so none of it can become markup."""

import re
from xml.etree import ElementTree

from latex2mathml.converter import convert
from markupsafe import Markup, escape

from .numbers import printable, show

# A lone letter with a short subscript, as in d_{k−1} or G_r. Names such as my_method or x_1.csv do not match.
SUBSCRIPT = re.compile(r"(?<![\w./\\:-])([A-Za-zΑ-ω])_(?:\{([\w+−]{1,8})\}|(min|max|[a-z0-9])(?![\w-]|\.\w))")
_FORMULA = re.compile(r"\$(?=\S)([^$]*[^$\s])\$(?!\d)")  # so that "$5 or $10" is no formula
_SCIENTIFIC = re.compile(r"(?<![\w./])(\d(?:\.\d+)?)e([-+]?\d{1,3})(?!\w|\.\w)")
_EXPONENT = re.compile(r"(?<=\w)\^([¼½]|\d\b)")
_TAGS = re.compile(r"m(ath|row|[ion]|text|space|sub|sup|subsup|under|over|underover|frac|sqrt|root|style|table|t[rd])")
_ATTRIBUTES = {"accent", "displaystyle", "fence", "form", "linethickness", "mathvariant", "movablelimits", "stretchy"}
_SHORT_SPACE = re.compile(r"0?\.\d+em|[12]em")


def prose(value: object) -> Markup:
    """Plain text, with its subscripts and powers set as such."""
    text = SUBSCRIPT.sub(lambda found: f"<i>{found[1]}</i><sub>{found[2] or found[3]}</sub>", str(escape(show(value))))
    text = _EXPONENT.sub(r"<sup>\1</sup>", _SCIENTIFIC.sub(_power_of_ten, text))
    return Markup(text.replace("k̲", "<u><i>k</i></u>"))


def _power_of_ten(found: re.Match[str]) -> str:
    return f"{found[1]}×" * (found[1] != "1") + f"10<sup>{str(int(found[2])).replace('-', '−')}</sup>"


def with_mathml(text: str) -> Markup:
    """Typeset each $…$ as MathML, which browsers draw without scripts or fonts to fetch. The rest is prose."""
    parts = _FORMULA.split(text)
    return Markup("").join(_formula(part) if place % 2 else prose(part) for place, part in enumerate(parts))


def _formula(source: str) -> Markup:
    """The converter passes text and links through, so only elements and attributes that merely draw are kept."""
    try:
        root = ElementTree.fromstring(convert(source))
    except Exception:  # it has no common class for its errors
        return escape(f"${source}$")
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        if not _TAGS.fullmatch(element.tag):
            return escape(f"${source}$")
        if element.text in ("log", "exp", "cosh"):  # which browsers set with no space before their argument
            element.text += "\u2009"
        element.attrib = {
            name: value
            for name, value in element.items()
            if name in _ATTRIBUTES or (name == "width" and _SHORT_SPACE.fullmatch(value))
        }
    text = ElementTree.tostring(root, encoding="unicode", short_empty_elements=False)
    if len(source) < 45:
        return Markup(text)
    return Markup(f'<span class="long" tabindex="0">{text}</span>')  # a formula cannot wrap, so it scrolls


def markdown_text(value: object) -> str:
    return _literal(printable(show(value)))


def markdown_prose(value: object) -> str:
    """As `prose`, for GitHub."""
    return _subscripted(printable(show(value)))


def _subscripted(text: str) -> str:
    marked = SUBSCRIPT.sub(lambda found: f"{found[1]}\0{found[2] or found[3]}\1", text)
    return _literal(marked).replace("\0", "<sub>").replace("\1", "</sub>")


def markdown_math(text: str) -> str:
    """GitHub typesets $`…`$ and leaves its backslashes alone. Anywhere else it is code, and so still text."""
    parts = _FORMULA.split(printable(text))
    return "".join(
        (_literal(f"${part}$") if "`" in part else f"$`{part}`$") if place % 2 else _subscripted(part)
        for place, part in enumerate(parts)
    )


def _literal(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", text)
    return re.sub(r"^(\d*)([-+=.)])(?=\s|$|[-=])", r"\1\\\2", text)  # what would begin a list


def markdown_code(text: str) -> str:
    fence = "`" * (max(map(len, re.findall("`+", text)), default=0) + 1)
    space = " " * (len(fence) > 1)
    return f"{fence}{space}{printable(text)}{space}{fence}"
