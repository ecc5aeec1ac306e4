"""The built site works in a real browser with no network. SPSTORM_SITE names its folder, after `nox -s docs`."""

import functools
import html
import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

import spstorm
import theory
from spstorm._apps.cli import app as solver_app
from tests.manual.pages import ROOT, SITE_PAGES
from theory._cli import app as suite_app
from theory.claims.registry import CLAIMS

# This returns what is wrong with the formulas, the images and the width of a page.
FAULTS = """() => {
    const article = document.querySelector("article");
    const prose = article.cloneNode(true);
    prose.querySelectorAll("pre, code").forEach(code => code.remove());
    const tex = prose.textContent.match(/\\\\[A-Za-z]+|\\$[^$\\s]/g) || [];
    const flat = [...article.querySelectorAll("math")].filter(each => !each.getBoundingClientRect().height);
    const missing = [...article.querySelectorAll("img")].filter(each => !each.naturalWidth);
    const page = document.documentElement;
    const wide = page.scrollWidth > page.clientWidth ? ["the page scrolls sideways"] : [];
    return [...tex, ...flat.map(each => each.outerHTML), ...missing.map(each => each.src), ...wide];
}"""
ADDRESSES = """() => [...document.querySelectorAll("a[href], link[href]")].map(each => each.href)"""


@pytest.fixture(scope="module")
def site():
    if not os.environ.get("SPSTORM_SITE"):
        pytest.skip("SPSTORM_SITE is not set to the folder of the built site")
    return Path(os.environ["SPSTORM_SITE"]).resolve()


@functools.cache
def anchors_in(path):
    return set(map(html.unescape, re.findall(r'\bid="([^"]*)"', path.read_text())))


def is_broken(address):
    """Return whether an address is of the site, and names a file or an anchor that is not there."""
    parts = urlsplit(address)
    if parts.scheme != "file":
        return False
    path = Path(unquote(parts.path))
    return not path.is_file() or bool(parts.fragment and unquote(parts.fragment) not in anchors_in(path))


def test_every_page_is_typeset_loads_all_that_it_needs_and_has_no_broken_link(site, browser_page):
    failed_requests = []
    browser_page.on("requestfailed", lambda request: failed_requests.append(request.url))
    browser_page.on("pageerror", lambda error: failed_requests.append(error.message))
    paths = [path for path in sorted(site.rglob("*.html")) if "reports" not in path.relative_to(site).parts]
    assert len(paths) > len(SITE_PAGES)
    for path in paths:
        browser_page.goto(path.as_uri())
        assert browser_page.evaluate(FAULTS) == [], path
        assert [address for address in browser_page.evaluate(ADDRESSES) if is_broken(address)] == [], path
        assert failed_requests == [], path


def test_a_fraction_is_stacked_and_a_subscript_is_lowered(site, browser_page):
    browser_page.goto((site / "theory" / "boundary.html").as_uri())
    for element in ("mfrac", "msub"):
        first, second = (part.bounding_box() for part in browser_page.locator(element).first.locator("> *").all())
        assert second["y"] + second["height"] > first["y"] + first["height"] + 2


@pytest.mark.parametrize(
    ("words", "page"),
    [
        ("dual margin", "tutorial.html"),
        ("Lyapunov", "gallery/saga_lyapunov.html"),
        ("solve_exact", "reference/spstorm.html"),
        ("pytest baseline", "how-to/guard-a-change.html"),
    ],
)
def test_the_search_finds_a_page(site, browser_page, words, page):
    browser_page.goto((site / "index.html").as_uri())
    browser_page.fill("input.sidebar-search", words)
    browser_page.keyboard.press("Enter")
    browser_page.locator(f"#search-results a[href^='{page}']").first.click()
    assert urlsplit(browser_page.url).path.endswith(page)


@pytest.mark.parametrize("package", [spstorm, theory], ids=lambda package: package.__name__)
def test_the_reference_has_every_public_name(site, package):
    names = {f"{package.__name__}.{name}" for name in package.__all__}
    assert names <= anchors_in(site / "reference" / f"{package.__name__}.html")


def test_the_reference_has_every_flag_and_every_claim(site):
    anchors = anchors_in(site / "reference" / "commands.html")
    for program, app in [("spstorm", solver_app), ("spstorm-theory", suite_app)]:
        for name, command in app.commands.items():
            flags = [each.opts[0] for each in command.params if each.param_type_name == "option"]
            assert {f"cmdoption-{program}-{name}-{flag.lstrip('-')}" for flag in flags} <= anchors
    assert {f"claim-{id.replace('.', '-')}" for id in CLAIMS} <= anchors_in(site / "reference" / "claims.html")


def test_the_reference_gives_the_default_of_a_flag(site, browser_page):
    browser_page.goto((site / "reference" / "commands.html").as_uri())
    entry = browser_page.locator("#cmdoption-spstorm-theory-bounds-eta + dd")
    assert re.search(r"default:?\s+0\.01", entry.inner_text(), re.IGNORECASE)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_each_example_is_in_the_gallery_with_its_output_and_a_figure(site, example):
    text = (site / "gallery" / f"{example.stem}.html").read_text()
    assert re.search(r"sphx-glr-script-out.*supported", text, re.DOTALL)
    assert f"sphx_glr_{example.stem}_001.svg" in text
