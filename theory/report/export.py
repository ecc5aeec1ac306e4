"""This module exports tables for a spreadsheet and for LaTeX. In both, a user's text stays text and is never run."""

import csv
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable

from .numbers import printable
from .tables import Cell, Table
from .typeset import SUBSCRIPT, subscript_of

# These three say how LaTeX sets a character: in text, in a formula, or as an accent on a letter.
_TEXT_COMMANDS = {
    **{character: rf"\{character}" for character in "&%#_{}"},
    # Without braces, a \\ before these would take them as its argument, or the font would join them in a ligature.
    **{character: f"{{{character}}}" for character in "[]*-'"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "$": r"{\char36}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}", "`": r"\`{}"},
    **{"–": "{--}", "—": "{---}", "“": "{``}", "”": "{''}", "‘": "{`}", "’": "{'}", "…": r"\dots{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
_MATH_COMMANDS = {
    **{"−": "-", "×": r"\times", "÷": r"\div", "±": r"\pm", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne"},
    **{"≈": r"\approx", "‖": r"\|", "∇": r"\nabla", "∂": r"\partial", "√": r"\surd", "∞": r"\infty", "ℓ": r"\ell"},
    **{"→": r"\to", "∈": r"\in", "½": r"\frac12", "¼": r"\frac14", "ε": r"\epsilon", "λ": r"\lambda", "Λ": r"\Lambda"},
    **{"✓": r"\surd", "✗": r"\times"},
    **{letter: "\\" + unicodedata.name(letter).split()[-1].lower() for letter in "αβγδζηθικμνξπρστυφχψω"},
    **{letter: "\\" + unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΦΨΩ"},
    **{character: f"{{}}^{{{plain}}}" for character, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+", strict=True)},
    **{character: f"{{}}_{{{plain}}}" for character, plain in zip("₀₁₂₃₄₅₆₇₈₉ₖ", "0123456789k", strict=True)},
}
_ACCENT_COMMANDS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
# A symbol is a letter with a subscript, k̲, one of x*, Δ* and δ*, or else any single character.
_SYMBOL = re.compile(rf"{SUBSCRIPT.pattern}|k̲|(?<![\w*])[xΔδ]\*|.")
_SCIENTIFIC = re.compile(r"(-?[\d.]+)e(-?\d+)")


def as_csv(table: Table) -> bytes:
    """Return a table as CSV, with its numbers in full."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([_for_spreadsheet(heading) for heading in table.headings])
    for line in table.cells:
        writer.writerow([_for_spreadsheet(cell.value) for cell in line])
    return text.getvalue().encode("utf-8-sig")  # the byte order mark tells Excel that this is UTF-8


def _for_spreadsheet(value: object) -> object:
    """Return a number as it is, and anything else as text that a spreadsheet will not take for a formula."""
    if value is None or type(value) in (int, float):
        return value
    text = printable(str(value)).strip()
    if unicodedata.normalize("NFKC", text).startswith(tuple("=+-@")):
        return f"'{text}"  # spreadsheets take an apostrophe to mean text
    return text


def as_latex(table: Table) -> str:
    """Return a table as a tabular to \\input. It is in ASCII, and needs no package."""
    kinds = table.kinds
    note_width = 0.5 / max(kinds.count("note"), 1.4)
    column_types = {"number": "r", "word": "l", "note": rf"p{{{note_width:.2f}\linewidth}}"}
    columns = "".join(column_types[kind] for kind in kinds)
    headings = [_latex_heading(text, kind) for text, kind in zip(table.headings, kinds, strict=True)]
    lines = [
        f"% {latex_text(table.title)}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        _latex_row(headings),
        r"\hline",
        *(_latex_row(map(_latex_cell, line)) for line in table.cells),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_heading(text: str, kind: str) -> str:
    """Return a heading in LaTeX. A long one is stacked, so that it does not widen a column of numbers."""
    lines = textwrap.wrap(text, 12, break_long_words=False, break_on_hyphens=False)
    if kind == "note" or len(lines) < 2:
        return latex_text(text)
    stacked = r" \\ ".join(map(latex_text, lines))
    alignment = "r" if kind == "number" else "l"
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _latex_cell(cell: Cell) -> str:
    """Return a cell in LaTeX. A number gets a true minus sign, and its exponent becomes a power of ten."""
    text = latex_text(cell.text)
    if type(cell.value) in (int, float):
        if scientific := _SCIENTIFIC.fullmatch(cell.text):
            digits, exponent = scientific.groups()
            text = rf"${digits}\times10^{{{exponent}}}$"
        else:
            text = re.sub(r"^\{-\}", "$-$", text)
    return f"{text} ({latex_text(cell.aside)})" if cell.aside else text


def latex_text(text: str) -> str:
    """Return any text as LaTeX that sets just that text."""
    return _SYMBOL.sub(_latex_symbol, unicodedata.normalize("NFC", printable(text)))


def _latex_symbol(found: re.Match[str]) -> str:
    """Return the LaTeX for one match of `_SYMBOL`."""
    symbol = found[0]
    if found["letter"]:
        subscript = "".join(map(_latex_character, subscript_of(found)))
        return rf"{_latex_letter(found['letter'])}\textsubscript{{{subscript}}}"
    if symbol == "k̲":
        return r"$\underline{k}$"
    if len(symbol) == 2:  # a letter with a star
        return f"{_latex_letter(symbol[0])}${{}}^*$"
    return _latex_character(symbol)


def _latex_letter(letter: str) -> str:
    return f"${letter}$" if letter.isascii() else _latex_character(letter)


def _latex_character(character: str) -> str:
    """Return one character in LaTeX.

    What plain LaTeX cannot set is given by its code point, so that it is neither lost nor an error.
    """
    if character in _MATH_COMMANDS:
        return f"${_MATH_COMMANDS[character]}$"
    if character in _TEXT_COMMANDS or character.isascii():
        return _TEXT_COMMANDS.get(character, character)
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENT_COMMANDS:
        return rf"\{_ACCENT_COMMANDS[accents[0]]}{{{base}}}"
    return f"{{[U+{ord(character):04X}]}}"
