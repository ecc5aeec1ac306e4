"""The pages read well on GitHub, their links and names exist, and each result has its proof and its claim."""

import re

import msgspec
import pytest
from markdown_it import MarkdownIt

from tests.manual.pages import DOCS, FENCE, PAGES, ROOT, SITE_PAGES, blocks, name_of
from theory.claims.registry import built_in
from theory.runs.quantities import QUANTITIES
from theory.suite.comparison_results import Comparison
from theory.suite.results import Results

each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)
INDEX = (DOCS / "index.md").read_text()
THEORY = [DOCS / path for path in re.findall(r"\((theory/[\w-]+\.md)\)", INDEX)]
GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi rho sigma tau upsilon phi chi psi omega"


def prose(page):
    """Return the text of a page without its fenced blocks."""
    return FENCE.sub("", page.read_text())


def inline_formulas(text):
    return re.findall(r"\$[^$]+\$", re.sub(r"`[^`]*`", "", text))


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@each_page
def test_links_and_claim_ids_exist(page):
    for label, target, anchor in re.findall(r"\[([^]]*)\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        linked = page.parent / target if target else page
        assert target or anchor, label
        assert linked.exists(), target
        if anchor:
            assert anchor in map(anchor_of, re.findall(r"^#+ (.*)", prose(linked), re.MULTILINE))
        if re.fullmatch(r"(Lemma|Theorem) \d+", label):
            assert anchor.startswith(f"{anchor_of(label)}-")
    for id in re.findall(r"`((?:thm|cor|lem|rate|law|worst)-[\w.-]+)`", prose(page)):
        assert built_in(id), id


def test_the_index_lists_every_page():
    listed = {DOCS / path for path in re.findall(r"^- \[.*?\]\((.*?\.md)\)", INDEX, re.MULTILINE)}
    assert listed == set(SITE_PAGES) - {DOCS / "index.md"}


def spoilt_by_markdown(text):
    """Return the formulas that GitHub would spoil, since it reads a page as Markdown before it looks for them."""
    tokens = MarkdownIt("commonmark").enable("table").parse(text)
    pieces = {child.content for token in tokens for child in token.children or () if child.type == "text"}
    return [formula for formula in inline_formulas(text) if not any(formula in piece for piece in pieces)]


@each_page
def test_github_can_typeset_the_formulas(page):
    assert spoilt_by_markdown(prose(page)) == []
    assert "```{" not in page.read_text(), "GitHub shows a directive as code"


@pytest.mark.parametrize("text", [r"$\|x\|$", r"$\hat{U}_k < x_{k}$", "$x^*$ and ($y$)*a*($z^*$)", "$a\nb$"])
def test_a_formula_that_markdown_spoils_is_found(text):
    assert spoilt_by_markdown(text)


def numbered_results():
    """Return the number and the text of each lemma and theorem, in the order of the index."""
    sections = [section for page in THEORY for section in page.read_text().split("\n## ")]
    return [(int(found[1]), text) for text in sections if (found := re.match(r"(?:Lemma|Theorem) (\d+): ", text))]


def test_the_results_are_numbered_in_order():
    numbers = [number for number, _ in numbered_results()]
    assert numbers == list(range(1, len(numbers) + 1))
    assert len(numbers) > 20


@pytest.mark.parametrize("text", [pytest.param(text, id=str(number)) for number, text in numbered_results()])
def test_a_result_has_a_statement_a_proof_and_its_claims(text):
    assert re.search(r"\*\*Statement\.\*\*.*\*\*Proof\.\*\*.*∎.*\*\*Checked by\*\*", text, re.DOTALL)
    checked_by = text.split("**Checked by** ")[1].split("\n\n")[0]
    assert checked_by.startswith("no claim") or built_in(re.match(r"`(.*?)`", checked_by)[1])


def letters_in(formulas):
    """Return the Latin and Greek letters that some formulas use as symbols."""
    text = re.sub(r"\\(?:mathrm|mathbb|text|begin|end)\{[^}]*\}(?:\{l+\})?", "", " ".join(formulas))
    commands = {name for name in re.findall(r"\\([A-Za-z]+)", text) if name.lower() in GREEK.split() or name == "Pi"}
    return commands | set(re.findall(r"[A-Za-z]", re.sub(r"\\[A-Za-z]+", "", text)))


def test_each_symbol_of_the_theory_is_listed_once():
    table = (DOCS / "theory" / "symbols.md").read_text()
    listed = inline_formulas(" ".join(re.findall(r"^\| (\$.*?) \|", table, re.MULTILINE)))
    assert [symbol for symbol in listed if listed.count(symbol) > 1] == []
    for page in THEORY:
        used = letters_in(inline_formulas(prose(page)) + blocks(page, "math"))
        assert used - letters_in(listed) <= set("ijt"), page.name


def test_the_files_and_names_on_the_way_from_the_command_to_the_page_exist():
    text = (DOCS / "development" / "architecture.md").read_text().split("## From the command")[1].split("\n## ")[0]
    text = " ".join(text.split())
    for path in re.findall(r"`([\w/]+\.(?:py|html))`", text):
        assert path == "index.html" or (ROOT / "theory" / path).is_file(), path
    places = re.findall(r"`(\w+)` (?:in|of) `([\w/]+\.py)`", text)
    assert len(places) > 10
    for name, path in places:
        assert re.search(rf"^(def|class) {name}\b", (ROOT / "theory" / path).read_text(), re.MULTILINE), name


def first_column(page, heading):
    """Return the code in the first cells of the table under a heading of the reference."""
    section = (DOCS / "reference" / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"`([^`]+)`", " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)))


@pytest.mark.parametrize(("heading", "record"), [("Verify", Results), ("Compare", Comparison)])
def test_every_stored_key_is_described(heading, record):
    keys = [field.encode_name for field in msgspec.structs.fields(record)]
    assert sorted(first_column("results.md", heading)) == sorted(keys)


def test_every_quantity_of_a_run_is_described():
    for_built_in_claims = {"prox_residual", "move"}
    assert set(QUANTITIES) - for_built_in_claims <= set(first_column("conjectures.md", "A conjecture's argument"))


def test_the_readme_shows_what_the_committed_run_found():
    verdict = re.search(r"\d+ claims: .*", (ROOT / "reports" / "baseline" / "report.md").read_text())[0]
    assert verdict in " ".join((ROOT / "README.md").read_text().replace("\n>", "").split())
