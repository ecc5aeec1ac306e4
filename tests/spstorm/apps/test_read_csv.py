"""A CSV file gives the same data in every form that people save it in, and a broken one is named."""

import gzip
import unicodedata

import numpy as np
import pytest

from spstorm import InputError

CLEAN = "size,town,price\n1.5,Köln,1200.5\n2.25,Bern,800\n-3,Köln,2500\n4,Bern,950.25\n"
NUMBERED = "".join(f'"{9 - row}",{line}\n' for row, line in enumerate(CLEAN.splitlines()[1:]))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "one cp1252 byte": CLEAN.encode().replace("ö".encode(), b"\xf6", 1),
    "separate accent": CLEAN.replace("ö", unicodedata.normalize("NFD", "ö"), 1),
    "gz": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("2500", "2.500"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200").replace("800", "800 €"),
    "thousands commas": CLEAN.replace("1200.5", '"$1,200.5"').replace("2500", '"2,500"'),
    "other spellings of numbers": CLEAN.replace("-3", "(3)").replace("2.25", "225%").replace("800", "8E2"),
    "minus sign": CLEAN.replace("-", "−"),
    "bars": CLEAN.replace(",", "|"),
    "stated delimiter": "sep=;\n" + EUROPEAN,
    "blank rows": "\n" + CLEAN.replace("800\n", "800\n\n  \n,,\n") + ",,\n",
    "title": "Prices, as of May\n\n" + EUROPEAN,
    "padded title": "Price,,\nExported,2024,\n,,\n" + CLEAN,
    "stray spaces": CLEAN.replace(",", " , ").replace("Bern", '"Bern"'),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("-3", "size,town,price\n-3"),
    "totals": CLEAN + "4.75,Total,5450.75\n",
    "spaces": CLEAN.replace(",", " "),
    "aligned": "".join(" {:>6} {:>7}\t{:>8} \n".format(*line.split(",")) for line in CLEAN.splitlines()),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "spaces and a long title": "Prices of four homes in two towns\n" + CLEAN.replace(",", " "),
    "spaces and a title as wide": "Some price data\n\n" + CLEAN.replace(",", " "),
    "spaces and a rule": CLEAN.replace("price\n", "price\n----,----,-----\n").replace(",", "  "),
    "numpy": "# made today\n# " + CLEAN.replace(",", " "),
    "comments": "# source: a, b, c\n# price, in euros, net\n" + CLEAN,
    "R": '"size" "town" "price"\n' + NUMBERED.replace(",", " "),
    "R with commas": "size,town,price\n" + NUMBERED,
    "R with row names": "size\ttown\tprice\n" + NUMBERED.replace(",", "\t").replace('"\t', ' b"\t'),
    "pandas": ",size,town,price\n" + NUMBERED,
    "pandas with two levels": ",,size,town,price\n" + NUMBERED.replace('",', '",0,'),
    "units": CLEAN.replace("price\n", "price\nm²,,[EUR]\n"),
    "dashes for units": CLEAN.replace("price\n", "price\n-,,-\n"),
    "types": CLEAN.replace("price\n", "price\nreal,text,real\n"),
    "groups of columns": "home,home,sale\n" + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "case": CLEAN.replace("4,Bern", "4,BERN.").replace("price", "Price"),
}


@pytest.mark.parametrize("target", ["price", None])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_data(read, form, target):
    data = read(FORMS[form], target)
    size = np.array([1.5, 2.25, -3, 4])
    np.testing.assert_allclose(data.X, np.c_[(size - size.mean()) / size.std(), [[0, 2], [2, 0], [0, 2], [2, 0]]])
    assert (data.y.tolist(), data.is_classification) == ([1200.5, 800, 2500, 950.25], False)
    assert (data.groups.tolist(), data.group_names) == ([0, 1, 1], ["size", "town"])
    assert data.columns[1].categories == ["Bern", "Köln"]


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("cp1252", "Line 2 is not UTF-8"),
        ("blank rows", "5 blank rows: line 1, 5, 6, 7, 10."),
        ("title", "1 line of title above line 3"),
        ("repeated header", "line 4, which repeats"),
        ("totals", "line 6, which holds totals"),
        ("units", "line 2, which holds units"),
        ("R", "taken for row names"),
        ("case", "read 'BERN.' as 'Bern'"),
    ],
)
def test_what_was_changed_is_said(read, form, note):
    assert note in " ".join(read(FORMS[form]).notes)


def test_another_code_page_can_be_named(read):
    data = read(CLEAN.replace("Köln", "Омск").encode("cp1251"), encoding="cp1251")
    assert data.columns[1].categories == ["Bern", "Омск"]


def test_missing_cells_are_filled_and_useless_columns_are_left_out(read):
    rows = [f"{i},{900 - 7 * i},n{i},7,,{i % 3 or 'NA'},{'ab'[i % 2] if i else ''},{i * i}" for i in range(12)]
    content = "\n".join([",userId,name,same,empty,dose,kind,price", *rows, "12,5,n12,7,,100,c,"])
    data = read(content)
    assert (data.group_names, len(data.y)) == (["dose", "kind"], 12)
    assert (data.columns[0].mean, data.X[0, 0], data.columns[1].categories) == (1.5, 0, ["", "a", "b"])
    notes = " ".join(data.notes)
    for said in ("'column 1', which looks like an id", "'userId', which looks", "'name', which looks", "line 14"):
        assert said in notes
    for said in (
        "'same', which is constant",
        "'empty', which is empty",
        "4 missing cells of 'dose' with the mean, 1.5",
    ):
        assert said in notes
    chosen = read(content, keep=["userId"], ignore=["kind"], categorical=["dose"])
    assert (chosen.group_names, chosen.groups.tolist()) == (["userId", "dose"], [0, 1, 1, 1])


@pytest.mark.parametrize(
    ("cells", "task", "classes", "y"),
    [
        ("yes no ? yes", None, ["no", "yes"], [1, 0, 1]),
        ("b c a a", None, ["a", "b", "c"], [1, 2, 0, 0]),
        ("2 1 1.0 2", None, [1, 2], [1, 0, 0, 1]),
        ("2 1 3 2", None, None, [2, 1, 3, 2]),
        ("2 1 3 2", "classification", [1, 2, 3], [1, 0, 2, 1]),
        ("2 1 1 2", "regression", None, [2, 1, 1, 2]),
    ],
)
def test_the_target_decides_the_task(read, cells, task, classes, y):
    data = read("x,price\n" + "".join(f"{row}.5,{cell}\n" for row, cell in enumerate(cells.split())), task=task)
    assert (data.classes, data.y.tolist()) == (classes, y)


def test_a_file_without_a_header_keeps_its_first_row(read):
    data = read(CLEAN.split("\n", 1)[1], None)
    assert (len(data.y), data.group_names, data.target) == (4, ["column 1", "column 2"], "column 3")


@pytest.mark.parametrize(("decimal", "y"), [(".", [1.234, 5, 7]), (",", [1234, 5, 7])])
def test_an_ambiguous_number_needs_the_decimal_mark(read, decimal, y):
    content = "x;price\n1;1.234\n2;5\n2;7\n"
    with pytest.raises(InputError, match=r"line 2: '1.234' .* --decimal"):
        read(content)
    assert read(content, decimal=decimal).y.tolist() == y


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("2.25", "2.2x"), r"line 3: '2.2x' in the column 'size' is not a number"),
        (CLEAN.replace("2.25", "inf"), "line 3: 'inf'"),
        (CLEAN.replace("2.25", "1e200"), "line 3: .* is beyond"),
        (CLEAN.replace("800", '"800,5"'), "line 3: .* another decimal mark"),
        (CLEAN.replace("800", "800,5"), "line 3: the row has 4 cells, not 3"),
        (CLEAN.replace(",950.25", ""), "line 5: the row has 2 cells, not 3"),
        (CLEAN.replace("Bern", '"Bern', 1), "line 3: a quote is left open"),
        (CLEAN.replace("Köln", '"Kö\nln"').replace("950.25", "x"), "line 7: 'x'"),
        (CLEAN.replace("town", "size"), "line 1: two columns are named 'size'"),
        (CLEAN.replace("price", "cost"), "--target 'price' is no column .* 'size', 'town', 'cost'"),
        (CLEAN.replace(",", ":"), "one column.*--delimiter"),
        ("size,price\n1e-300,1\n0,2\n", "'size' varies by less than"),
        ("a,price\n0.5,1.5,2\n0.7,2.5,3\n", "line 1: the header has too few names"),
        ("a,b\n1,1.5,2\n1,2.5,3\n", "line 1: the header has too few names"),
        ("id,price\n1,12,50\n2,13,20\n", "too few names.*put quotes"),
        (CLEAN.replace(",", " ").replace("Bern", "St Gallen", 1), "line 3: .* quotes round a cell with a space"),
        ("size,price\n", "a header, but no rows"),
        ("size,price\n1,5\n2,5\n", "constant"),
        ("size,price\n1,5\n1,6\n", "no column to predict"),
        ("size,price\n" + "".join(f"{i % 2},a{i}\n" for i in range(200)), "200 classes"),
    ],
)
def test_what_is_broken_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
