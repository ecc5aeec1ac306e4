"""No number and no short formula breaks across lines, on any page and at any width."""

import pytest

from theory.report.line_breaks import unbreakable_parts

WIDTHS = [320, 360, 400, 470, 600, 720, 800, 900, 1060, 1280]
# This reads the text of each block, and returns the numbers and formulas whose characters are on two lines. It has its
# own patterns, and knows nothing of how the page keeps them whole.
BROKEN = r"""() => {
    const number = String.raw`[-−]?\d[\d,.]*(?:e[-+]?\d+|×10−?\d+|[–/]\d[\d,.]*)?[%×]?(?<![,.])`;
    const relation = String.raw`(?<![^\s(])[^\s(]{1,6} [=≤≥<>±] (?:${number}|[^\s]{1,4}(?=\s|$))`;
    const pattern = new RegExp(`${relation}|${number}|U\\(k\\)|L/μ|[Δδx]\\*`, 'g');
    const blocks = new Map();
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        const node = walker.currentNode;
        const block = node.parentElement.closest('p, li, td, th, dt, dd, h1, h2, h3, summary, figcaption, .command');
        if (!block || node.parentElement.closest('math, .turned')) continue;
        if (!blocks.has(block)) blocks.set(block, []);
        blocks.get(block).push(node);
    }
    const broken = [];
    for (const nodes of blocks.values()) {
        const places = nodes.flatMap(node => Array.from({length: node.length}, (_, offset) => [node, offset]));
        const box = index => {
            const range = new Range();
            range.setStart(...places[index]);
            range.setEnd(places[index][0], places[index][1] + 1);
            return range.getBoundingClientRect();
        };
        for (const found of nodes.map(node => node.data).join('').matchAll(pattern)) {
            const first = box(found.index), last = box(found.index + found[0].length - 1);
            if (last.width && last.top >= first.bottom - 1) broken.push(found[0]);
        }
    }
    return broken;
}"""


def faults_by_width(page, widths):
    """Return what breaks, and how far the page overflows, at each width at which anything does."""
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    faults = {}
    for width in widths:
        page.set_viewport_size({"width": width, "height": 900})
        overflow = page.evaluate("document.documentElement.scrollWidth") - width
        if found := page.evaluate(BROKEN) + ([f"overflows by {overflow}"] if overflow > 0 else []):
            faults[width] = found
    return faults


def test_nothing_breaks_with_all_rows_open(any_report, browser_page):
    browser_page.goto((any_report / "index.html").as_uri())
    assert faults_by_width(browser_page, WIDTHS) == {}
    browser_page.emulate_media(media="print")
    assert faults_by_width(browser_page, [720]) == {}


def test_no_table_hides_a_column_on_a_laptop(any_report, browser_page):
    browser_page.goto((any_report / "index.html").as_uri())
    browser_page.set_viewport_size({"width": 1280, "height": 900})
    browser_page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    too_wide = "tables => tables.filter(each => each.scrollWidth > each.clientWidth).map(each => each.ariaLabel)"
    assert browser_page.locator(".scroll").evaluate_all(too_wide) == []


def test_a_note_with_no_room_for_its_column_stands_below_its_line(report_of, browser_page):
    browser_page.goto((report_of("pass") / "index.html").as_uri())
    table = browser_page.get_by_label("The evidence for cor-3.5-sharp", exact=True)
    below = table.locator("tr:has(th a:text-is('wide'), th span:text-is('wide')) + tr.below")
    assert "read on a grid" in below.text_content()


def test_the_search_finds_breaks_once_the_style_is_gone(report_of, browser_page):
    browser_page.goto((report_of("odd-names") / "index.html").as_uri())
    browser_page.add_style_tag(
        content=".whole { white-space: normal } .quantities { grid-template-columns: 1em 1em 1fr }"
    )
    assert {"0.000809"} < {each for found in faults_by_width(browser_page, WIDTHS).values() for each in found}


@pytest.mark.parametrize(
    ("text", "whole"),
    [
        ("no failure up to k = 2,000–39,020, in 284 runs", ["k = 2,000–39,020,"]),
        ("exponent −0.500 ± 0.008 (99%), and a bias of 0.002 σ₀", ["−0.500 ± 0.008 (99%),", "0.002 σ₀"]),
        ("falls like √(log k / k) or 1e-05, and 3.1e11", ["√(log k / k)", "1e-05,", "3.1e11"]),
        ("a 0.5 step fails thm-3.4 on non-zero groups", ["thm-3.4"]),
        ("", []),
        ("two  spaces ", []),
    ],
)
def test_formulas_are_found_and_no_character_is_lost(text, whole):
    parts = unbreakable_parts(text)
    assert ("".join(parts), parts[1::2]) == (text, whole)
