"""This Sphinx extension turns the plain links of the Markdown pages into the site's navigation.

The pages must read well on GitHub, so they hold no directives, and link to files of the repository.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

REPORTS = Path(__file__).parents[2] / "reports"
COMMITTED_REPORTS = ("baseline", "experiments")


def with_site_links(text: str, page: str) -> str:
    """Return Markdown whose links to the examples and to the committed reports lead to the site's pages for them."""
    text = text.replace("examples/README.rst)", "examples/index.py)")
    text = re.sub(r"\]\((?:\.\./)+examples/(\w+)\.py\)", r"](/gallery/\1.rst)", text)
    to_root = "../" * page.count("/")
    report_link = r"\]\((?:\.\./)+(reports/\w+)/\w+\.md(#[\w-]+)?\)"
    return re.sub(report_link, rf"]({to_root}\1/index.html\2){{.external}}", text)


def tables_of_contents(text: str) -> str:
    """Return a hidden table of contents for each section of an index page, with the links that the section lists."""
    tables = []
    for section in text.split("\n## "):
        heading = section.partition("\n")[0]
        caption = "" if heading.startswith("#") else f":caption: {heading}\n"
        links = re.findall(r"^- \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
        entries = "".join(f"{title.replace('`', '')} <{target}>\n" for title, target in links)
        if entries:
            tables.append(f"\n```{{toctree}}\n:hidden:\n{caption}\n{entries}```\n")
    return "".join(tables)


def adapt_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Change the text of a Markdown page as Sphinx reads it."""
    if app.env.doc2path(page).suffix != ".md":
        return
    source[0] = with_site_links(source[0], page)
    if page.endswith("index"):
        source[0] += tables_of_contents(source[0])


def copy_reports(app: Sphinx, error: Exception | None) -> None:
    """Put the page of each committed report into the site. Each is one file that needs no other."""
    for name in COMMITTED_REPORTS:
        folder = app.outdir / "reports" / name
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(REPORTS / name / "index.html", folder)


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the functions above to Sphinx's events."""
    app.connect("source-read", adapt_page)
    app.connect("build-finished", copy_reports)
    return {"parallel_read_safe": True}
