"""This Sphinx extension fills the reference from the code, and links the names on other pages to their entries."""

import re
from pathlib import Path

import click
from docutils import nodes
from jinja2 import Environment, StrictUndefined
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import spstorm
import theory
from spstorm._apps.cli import app as solver_commands
from theory._cli import app as suite_commands
from theory.claims import sections
from theory.claims.registry import CLAIMS, OWN_PARTS

PACKAGES = {"spstorm": spstorm, "theory": theory}
ALL_CLAIMS = CLAIMS | OWN_PARTS
PUBLIC_NAMES = {f"{name}.{each}" for name, package in PACKAGES.items() for each in package.__all__}


def as_rst(statement: str) -> str:
    """Return a claim's statement, which has its formulas between dollar signs, as one line of reStructuredText."""
    pieces = " ".join(statement.split()).split("$")  # words and formulas take turns
    return "".join(
        rf"\ :math:`{piece}`\ " if index % 2 else re.sub(r"([*|_])", r"\\\1", piece)
        for index, piece in enumerate(pieces)
    ).strip()


def fill_template(app: Sphinx, page: str, source: list[str]) -> None:
    """Treat each reStructuredText page of the reference as a Jinja template, with the packages and the claims."""
    if page.startswith("reference/") and app.env.doc2path(page).suffix == ".rst":
        environment = Environment(undefined=StrictUndefined)
        environment.filters["as_rst"] = as_rst
        source[0] = environment.from_string(source[0]).render(
            **PACKAGES, sections=sections.grouped(ALL_CLAIMS.values())
        )


def show_defaults(app: Sphinx) -> None:
    """Have each flag show its default, as --help does. sphinx-click ignores that setting of a whole program."""
    for command in [*solver_commands.commands.values(), *suite_commands.commands.values()]:
        for option in command.params:
            if isinstance(option, click.Option) and not option.is_flag:
                option.show_default = isinstance(option.default, str | int | float | Path)


def skip_foreign_member(app: Sphinx, what: str, name: str, member: object, skip: bool, options: object) -> bool:
    """Leave out the methods that a class inherits from another library, such as scikit-learn's `get_params`."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)  # that of a property
    return skip or str(getattr(function, "__module__", "")).split(".")[0] not in PACKAGES


def link_names(app: Sphinx, document: nodes.document) -> None:
    """Make each public name and each claim's id that stands alone as code into a link."""
    for code in list(document.findall(nodes.literal)):
        name = code.astext()
        if isinstance(code.parent, nodes.reference | nodes.title | pending_xref):
            continue
        if name in PUBLIC_NAMES:
            link = pending_xref(refdomain="py", reftype="obj", reftarget=name, refwarn=True)
        elif name in ALL_CLAIMS and "-" in name:  # `prox` and `gap` mostly mean something else
            link = pending_xref(refdomain="std", reftype="ref", reftarget=f"claim-{name}", refexplicit=True)
        else:
            continue
        code.replace_self(link)
        link.append(code)


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the functions above to Sphinx's events."""
    app.connect("builder-inited", show_defaults)
    app.connect("source-read", fill_template)
    app.connect("autodoc-skip-member", skip_foreign_member)
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
