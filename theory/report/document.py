"""This module renders the reports of verify, compare and reproduce: a page, its Markdown, figures and tables."""

import base64
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

from . import numbers, typeset
from .export import as_csv, as_latex
from .style import Picture
from .tables import Table

TEMPLATES = Path(__file__).parent / "templates"


@dataclass(frozen=True)
class Document:
    """A document is a report that is ready to be written.

    `template` is the path, without its ending, of two templates: an .html and an .md. Both are filled from `fields`.
    """

    template: Path
    fields: Mapping[str, object]
    pictures: Sequence[Picture]
    tables: Sequence[Table]
    markdown_name: str = "report.md"

    def files(self, is_taken: Callable[[str], bool] = lambda name: False) -> dict[str, str | bytes]:
        """Return the page, which stands alone, and the Markdown with the figures that it shows, by their paths."""
        templates = environment(self.template.parent)
        page = templates.get_template(f"{self.template.name}.html").render(self.fields)
        markdown, linked = self.markdown(is_taken)
        figures: dict[str, str | bytes] = {name: picture.svg for name, picture in linked.items()}
        return figures | {self.markdown_name: markdown, "index.html": page}

    def markdown(self, is_taken: Callable[[str], bool] = lambda name: False) -> tuple[str, dict[str, Picture]]:
        """Return the Markdown text, and the figures that it links to by their paths, none of which `is_taken`."""
        names = dict(zip(self.pictures, file_names(each.name for each in self.pictures), strict=True))
        linked: dict[str, Picture] = {}

        def link(picture: Picture) -> str:
            path = f"figures/{names[picture]}.svg"
            while is_taken(path):
                path = f"{path.removesuffix('.svg')}_new.svg"
            linked[path] = picture
            return path

        templates = environment(self.template.parent)
        templates.filters["link"] = link
        text = templates.get_template(f"{self.template.name}.md").render(self.fields)
        return re.sub(r"\n{3,}", "\n\n", text), linked

    def exports(self, format: str) -> dict[str, str | bytes]:
        """Return every figure in `format`, and every table as CSV and as LaTeX, by their paths."""
        files: dict[str, str | bytes] = {}
        for name, picture in zip(file_names(each.name for each in self.pictures), self.pictures, strict=True):
            files[f"figures/{name}.{format}"] = picture.svg if format == "svg" else picture.image(format)
        tables = [table for table in self.tables if table.lines]
        for name, table in zip(file_names(each.name for each in tables), tables, strict=True):
            files[f"tables/{name}.csv"] = as_csv(table)
            files[f"tables/{name}.tex"] = as_latex(table)
        return files


def file_names(names: Iterable[str]) -> list[str]:
    """Return file names that are distinct, and safe on any system and in LaTeX, whatever a user called things."""
    chosen: list[str] = []
    for name in names:
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[-80:].strip("-") or "unnamed"
        candidate = stem
        while candidate in chosen:
            candidate = f"{stem}-{len(chosen)}" if candidate == stem else f"{candidate}x"
        chosen.append(candidate)
    return chosen


def environment(*folders: Path) -> Environment:
    """Return the Jinja environment for the templates in `folders` and the shared ones, with our filters.

    HTML is escaped automatically. In Markdown, text must pass through `md`, `md_prose` or `md_code`.
    """
    templates = Environment(
        loader=FileSystemLoader([*folders, TEMPLATES]),
        autoescape=select_autoescape(["html"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {
        "show": numbers.show,
        "times": numbers.times,
        "counted": numbers.counted,
        "listed": numbers.listed,
        "prose": typeset.prose,
        "math": typeset.with_mathml,
        "md": typeset.markdown_text,
        "md_prose": typeset.markdown_prose,
        "md_math": typeset.markdown_math,
        "md_code": typeset.markdown_code,
        "data_uri": _data_uri,
    }
    return templates


def _data_uri(picture: Picture) -> str:
    """Return a figure as a URI that holds its content, so that the page needs no other file."""
    return "data:image/svg+xml;base64," + base64.b64encode(picture.svg).decode()
