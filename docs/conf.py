"""Sphinx reads these settings to build the manual as a site. `nox -s docs` runs it, and needs no network."""

import sys
from pathlib import Path

import spstorm

sys.path.insert(0, str(Path(__file__).with_name("_extensions")))

project = "spstorm"
version = release = spstorm.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_click",
    "sphinx_gallery.gen_gallery",
    # The rest are in _extensions/.
    "formulas",
    "navigation",
    "generated_reference",
]
exclude_patterns = ["_build", "sg_execution_times.rst", "gallery/sg_execution_times.rst"]

# The pages use only what GitHub renders too: $…$, ```math, and links to headings.
myst_enable_extensions = ["attrs_inline", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

smartquotes_action = "qe"  # without dashes, which would spoil a flag in the help text of a command
default_role = "code"  # docstrings put names between single backticks
add_module_names = False
autodoc_typehints = "none"  # each docstring gives the types in words
autodoc_member_order = "bysource"
autosummary_generate = False
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "run_stale_examples": True,  # an example's output depends on the package too
    "within_subsection_order": "ExampleTitleSortKey",
    "reset_argv": "example_figures.arguments",
    "image_scrapers": ("example_figures.scrape",),
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}

html_theme = "furo"
html_title = f"spstorm {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
