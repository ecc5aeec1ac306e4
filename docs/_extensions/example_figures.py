"""The gallery gives each example a folder for its report, and shows the figures that the report leads with."""

import html
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

FIGURES_OF_A_REPORT = 4  # the later ones are details
IMAGE = re.compile(r'<img src="([^"]+)" [^>]*alt="([^"]+)"')


def report_folder(gallery: dict[str, Any]) -> Path:
    """Return the folder in which the example that is running saves its report."""
    return Path(gallery["src_dir"], "_build", "example-report")


def arguments(gallery: dict[str, Any], script: dict[str, Any]) -> list[str]:
    """Return the command line of an example."""
    return [str(report_folder(gallery))]


def leading_figures(folder: Path) -> Iterator[tuple[Path, str]]:
    """Yield the file and the caption of each leading figure. A report in a subfolder gives its captions that name."""
    for report in sorted(folder.rglob("report.md")):
        prefix = "" if report.parent == folder else f"{report.parent.name}: "
        for file, title in IMAGE.findall(report.read_text(encoding="utf-8"))[:FIGURES_OF_A_REPORT]:
            yield report.parent / file, prefix + html.unescape(title)


def scrape(block: object, script: dict[str, Any], gallery: dict[str, Any]) -> str:
    """Move the figures of the example's report into the gallery, and return the markup that shows them."""
    folder = report_folder(gallery)
    markup = []
    for figure, caption in leading_figures(folder):
        image = Path(next(script["image_path_iterator"])).with_suffix(".svg")
        shutil.copy(figure, image)
        address = image.relative_to(gallery["src_dir"]).as_posix()
        markup.append(f"\n.. figure:: /{address}\n   :alt: {caption}\n   :figclass: of-report\n\n   {caption}.\n")
    shutil.rmtree(folder, ignore_errors=True)
    return "".join(markup)
