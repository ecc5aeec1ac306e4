"""This Sphinx extension typesets formulas as MathML, which a browser draws with no script and no network."""

import html
import re
import unicodedata
from typing import NoReturn

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)

THIN_SPACE = '<mspace width="0.17em"></mspace>'
# The converter's output is right, but browsers space and stretch it otherwise than TeX. Each pair mends one difference.
AS_TEX_SETS_IT = [
    (r"<mo>([‖|/.⊤∘∇∂])</mo>", r'<mi mathvariant="normal">\1</mi>'),  # these neither stretch nor have room around them
    (r"<mo>\*</mo>", "<mi>∗</mi>"),
    (r"<mi>;</mi>", "<mo>;</mo>"),
    (r"<mo>(max|min)</mo>", r"<mi>\1</mi>"),
    (r"(<mi>(?:log|exp|cosh)</mi>)(?=<m(?:i|n|frac|sqrt|sub|under)\b)", rf"\1{THIN_SPACE}"),
    (r"(?:(?<=</mn>)|(?<=</mi>)|(?<=</msub>))(?=<mi>(?:log|exp|cosh)</mi><m(?:o|space))", THIN_SPACE),
    (r'<mover>(<mi>.</mi>)<mo stretchy="true">¯</mo>', r'<mover accent="true">\1<mo stretchy="false">¯</mo>'),
    (r"<mi>([ΓΔΛΠΣΦΨΩ])</mi>", r'<mi mathvariant="normal">\1</mi>'),
]


def script_capital(found: re.Match[str]) -> str:
    """Return the element for a calligraphic letter. Browsers ignore the attribute that asks for one."""
    return f"<mi>{unicodedata.lookup(f'MATHEMATICAL BOLD SCRIPT CAPITAL {found[1]}')}</mi>"


def as_mathml(node: nodes.Element, display: str) -> str:
    """Return the formula of a node as MathML, and warn of any command that the converter does not know."""
    mathml = convert(node.astext(), display=display)
    for unknown in re.findall(r"\\[A-Za-z]+", mathml):
        logger.warning("The command %s cannot be typeset.", unknown, location=node)
    mathml = re.sub(r"&#x\w+;", lambda found: html.escape(html.unescape(found[0])), mathml)
    for pattern, replacement in AS_TEX_SETS_IT:
        mathml = re.sub(pattern, replacement, mathml)
    return re.sub(r'<mi mathvariant="script">([A-Z])</mi>', script_capital, mathml)


def visit_inline(translator: HTML5Translator, node: nodes.math) -> NoReturn:
    """Write a formula that stands in a line of text."""
    translator.body.append(f'<span class="math">{as_mathml(node, "inline")}</span>')
    raise nodes.SkipNode


def visit_block(translator: HTML5Translator, node: nodes.math_block) -> NoReturn:
    """Write a formula that has a line of its own."""
    translator.body.append(f'<div class="math">{as_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the renderer under the name that `html_math_renderer` gives."""
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    return {"parallel_read_safe": True}
