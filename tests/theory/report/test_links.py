"""Every name that a page links leads to its target, and a browser opens that target without any script."""

import re

import pytest
from markdown_it import MarkdownIt

from theory.report.links import HTML, MARKDOWN, Links, anchors

# This follows each link in turn, with every row closed, and returns those whose target is not then on the screen.
UNSEEN_TARGETS = """async () => {
    const unseen = [];
    for (const link of new Map([...document.links].map(link => [link.hash, link])).values()) {
        document.querySelectorAll('details[open]').forEach(each => each.open = false);
        link.click();
        const target = document.querySelector(':target');
        const top = target?.getBoundingClientRect().top;
        if (!target?.checkVisibility() || top < -1 || top > innerHeight) unseen.push(link.hash);
    }
    return unseen;
}"""


def row_of(page, id):
    return page.locator(f"details:has(> [id='{id}'])")


def is_open_and_in_sight(page, id):
    row = row_of(page, id)
    title = row.locator("> summary").bounding_box()
    return row.get_attribute("open") is not None and 0 <= title["y"] < page.viewport_size["height"]


def test_each_link_shows_its_target_even_inside_closed_rows(any_report, browser_page):
    browser_page.goto((any_report / "index.html").as_uri())
    ids = browser_page.evaluate("[...document.querySelectorAll('[id]')].map(each => each.id)")
    assert len(ids) == len(set(ids))
    assert browser_page.evaluate("document.links.length") > 4
    assert browser_page.evaluate(UNSEEN_TARGETS) == []


def test_no_link_in_the_markdown_is_dead_or_leads_into_a_fold(any_report):
    (path,) = any_report.glob("*.md")
    html = MarkdownIt("gfm-like", {"linkify": False}).render(path.read_text(encoding="utf-8"))
    unfolded = re.sub(r"<details>.*?</details>", "", html, flags=re.DOTALL)
    headings = {title.lower() for title in re.findall(r"<h2>(\w+)</h2>", unfolded)}  # GitHub gives these an id
    assert set(re.findall(r'href="#([^"]*)"', html)) <= set(re.findall(r'<a id="([^"]*)"', unfolded)) | headings
    assert "](#" not in html


@pytest.mark.parametrize("width", [400, 1280])
def test_a_link_opens_its_claim_on_load_and_at_each_click_without_scripts(report_of, browser_page, width):
    context = browser_page.context.browser.new_context(
        offline=True, java_script_enabled=False, viewport={"width": width, "height": 800}
    )
    page = context.new_page()
    page.goto((report_of("pass") / "index.html").as_uri() + "#claim-thm-3.9")
    assert is_open_and_in_sight(page, "claim-thm-3.9")
    assert not page.locator("[id='claim-thm-3.4']").is_visible()
    for _ in range(2):
        page.locator(".grid a[href='#claim-thm-3.4']").click()
        assert is_open_and_in_sight(page, "claim-thm-3.4")
        row_of(page, "claim-thm-3.4").locator("> summary").click()
        assert not page.locator("[id='claim-thm-3.4']").is_visible()


def test_printing_shows_what_the_closed_rows_hold(report_of, browser_page):
    browser_page.goto((report_of("pass") / "index.html").as_uri())
    browser_page.emulate_media(media="print")
    assert browser_page.evaluate("[...document.querySelectorAll('main [id]')].every(each => each.checkVisibility())")


def test_cases_and_the_claims_that_catch_a_solver_are_links(report_of, browser_page):
    browser_page.goto((report_of("pass") / "index.html").as_uri())
    cells = "td[data-label='caught by'], .grid tbody th, table:has(thead th:first-child:text-is('case')) tbody th"
    unlinked = browser_page.locator(cells).evaluate_all(
        """cells => cells.map(cell => {
            const copy = cell.cloneNode(true);
            copy.querySelectorAll('a, .muted').forEach(each => each.remove());
            return copy.textContent.replaceAll(',', '').trim();
        })"""
    )
    assert len(unlinked) > 250
    assert set(unlinked) == {""}
    assert browser_page.locator("[id='claim-support-of-x'] p a[href='#case-quadratic']").count() == 1


def test_a_theorem_links_to_the_findings_about_it_and_to_no_others(report_of, browser_page):
    browser_page.goto((report_of("pass") / "index.html").as_uri())

    def findings(id):
        return browser_page.locator(f"[id='claim-{id}'] p:has-text('What we found') + ul a").all_text_contents()

    about_K = findings("thm-3.9")
    assert {"K grows like 1/δ*⁴ whatever the step", "C₄₁ and C₄₂ depend on a random distance"} < set(about_K)
    assert "An exponent θ is missing" in set(findings("thm-3.6")) - set(about_K)
    assert "Zero must minimise r" in set(findings("lem-a.5-distance")) - set(findings("lem-a.5-support"))
    assert findings("prox") == []
    markdown = (report_of("pass") / "report.md").read_text(encoding="utf-8")
    assert "[C₄₁ and C₄₂ depend on a random distance](#finding-2)" in markdown


def test_odd_names_are_links_too(report_of, browser_page):
    browser_page.goto((report_of("odd-names") / "index.html").as_uri())
    linked = set(browser_page.locator("main a").all_text_contents())
    assert {"my claim", "my%20claim", "a#b", 'q"<b>', "σ/2 (x)", "my data, 2#b"} < linked


def test_a_name_that_is_an_ordinary_word_is_linked_only_where_it_names_something():
    targets = {"case": anchors("case", ["wide", "wide-2", "sparse"]), "claim": anchors("claim", ["gap", "thm-3.4"])}
    text = "A wide gap: thm-3.4 and not thm-3.4-sharp fails on wide-2, sparse and wide. See data/thm-3.4.csv"
    assert re.findall(r"\(#(.*?)\)", Links(targets, MARKDOWN).prose(text)) == [
        "claim-thm-3.4",
        "case-wide-2",
        "case-sparse",
        "case-wide",
    ]
    assert Links(targets, HTML).prose(text).striptags() == text
    assert "href" not in Links(targets, HTML).claim("absent")
