"""The gallery gives each example a folder for its report, and shows the figures that it finds there."""

import shutil
from pathlib import Path
from typing import Any

from sphinx_gallery.scrapers import figure_rst


def report_folder(gallery: dict[str, Any]) -> Path:
    """Return the folder in which the example that is running saves its report."""
    return Path(gallery["src_dir"], "_build", "example-report")


def arguments(gallery: dict[str, Any], script: dict[str, Any]) -> list[str]:
    """Return the command line of an example."""
    return [str(report_folder(gallery))]


def scrape(block: object, script: dict[str, Any], gallery: dict[str, Any]) -> str:
    """Move the figures of the example's report into the gallery, and return the markup that shows them."""
    folder = report_folder(gallery)
    images = []
    for figure in sorted(folder.rglob("*.svg")):
        image = Path(next(script["image_path_iterator"])).with_suffix(".svg")
        shutil.copy(figure, image)
        images.append(str(image))
    shutil.rmtree(folder, ignore_errors=True)
    return figure_rst(images, gallery["src_dir"])
