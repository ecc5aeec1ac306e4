"""Tables for a spreadsheet and for LaTeX. In both, a user's text stays text."""

import csv
import io
import re
import textwrap
import unicodedata

from .numbers import printable
from .tables import Cell, Table
from .typeset import SUBSCRIPT

_TEXT = {
    **{mark: rf"\{mark}" for mark in "&%#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*-'"},  # which \\ would take for its own, or a font would join
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "$": r"{\char36}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}", "`": r"\`{}"},
    **{"–": "{--}", "—": "{---}", "“": "{``}", "”": "{''}", "‘": "{`}", "’": "{'}", "…": r"\dots{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
_MATH = {
    **{"−": "-", "×": r"\times", "÷": r"\div", "±": r"\pm", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne"},
    **{"≈": r"\approx", "‖": r"\|", "∇": r"\nabla", "∂": r"\partial", "√": r"\surd", "∞": r"\infty", "ℓ": r"\ell"},
    **{"→": r"\to", "∈": r"\in", "½": r"\frac12", "¼": r"\frac14", "ε": r"\epsilon", "λ": r"\lambda", "Λ": r"\Lambda"},
    **{"✓": r"\surd", "✗": r"\times"},
    **{letter: "\\" + unicodedata.name(letter).split()[-1].lower() for letter in "αβγδζηθικμνξπρστυφχψω"},
    **{letter: "\\" + unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"},
    **{mark: f"{{}}^{{{plain}}}" for mark, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+", strict=True)},
    **{mark: f"{{}}_{{{plain}}}" for mark, plain in zip("₀₁₂₃₄₅₆₇₈₉ₖ", "0123456789k", strict=True)},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_SYMBOL = re.compile(rf"{SUBSCRIPT.pattern}|k̲|(?<![\w*])[xΔδ]\*|.")
_SCIENTIFIC = re.compile(r"(-?[\d.]+)e(-?\d+)")


def as_csv(table: Table) -> bytes:
    """Numbers in full. The byte order mark tells Excel that this is UTF-8."""
    text = io.StringIO()
    lines = [list[object](table.headings), *([cell.value for cell in line] for line in table.cells)]
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([map(_for_spreadsheet, line) for line in lines])
    return text.getvalue().encode("utf-8-sig")


def _for_spreadsheet(value: object) -> object:
    """Text that begins like a formula gets an apostrophe, which spreadsheets take to mean text."""
    if value is None or type(value) in (int, float):
        return value
    text = printable(str(value)).strip()
    return "'" * unicodedata.normalize("NFKC", text).startswith(tuple("=+-@")) + text


def as_latex(table: Table) -> str:
    """A tabular to \\input, in ASCII. It needs no package."""
    kinds = table.kinds
    width = 0.5 / max(kinds.count("note"), 1.4)
    columns = "".join({"number": "r", "word": "l", "note": rf"p{{{width:.2f}\linewidth}}"}[kind] for kind in kinds)
    headings = [_heading(text, kind) for text, kind in zip(table.headings, kinds, strict=True)]
    head, *body = (" & ".join(line) + r" \\" for line in [headings, *(map(_cell, line) for line in table.cells)])
    lines = [f"% {latex_text(table.title)}", rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _heading(text: str, kind: str) -> str:
    """A long one is stacked, so that it does not widen a column of numbers."""
    lines = textwrap.wrap(text, 12, break_long_words=False, break_on_hyphens=False)
    if kind == "note" or len(lines) < 2:
        return latex_text(text)
    stacked = r" \\ ".join(map(latex_text, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{'r' if kind == 'number' else 'l'}@{{}}}}{stacked}\end{{tabular}}"


def _cell(cell: Cell) -> str:
    text = latex_text(cell.text)
    if type(cell.value) in (int, float):
        power = _SCIENTIFIC.fullmatch(cell.text)
        text = rf"${power[1]}\times10^{{{power[2]}}}$" if power else re.sub(r"^\{-\}", "$-$", text)
    return f"{text} ({latex_text(cell.aside)})" if cell.aside else text


def latex_text(text: str) -> str:
    return _SYMBOL.sub(_symbol, unicodedata.normalize("NFC", printable(text)))


def _symbol(found: re.Match[str]) -> str:
    if found[1]:
        return rf"{_letter(found[1])}\textsubscript{{{''.join(map(_character, found[2] or found[3]))}}}"
    if found[0] == "k̲":
        return r"$\underline{k}$"
    return f"{_letter(found[0][0])}${{}}^*$" if len(found[0]) == 2 else _character(found[0])


def _letter(letter: str) -> str:
    return f"${letter}$" if letter.isascii() else _character(letter)


def _character(mark: str) -> str:
    """What plain LaTeX cannot set is given by its code point, so that it is neither lost nor an error."""
    if mark in _MATH:
        return f"${_MATH[mark]}$"
    if mark in _TEXT or mark.isascii():
        return _TEXT.get(mark, mark)
    base, *accents = list(unicodedata.normalize("NFD", mark))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return rf"\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"{{[U+{ord(mark):04X}]}}"
