"""The reader tells whether a first row is a header, and which columns only number the rows."""

import numpy as np
import pandas as pd
import pytest

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"a": RNG.normal(size=40).round(2), "b": RNG.normal(size=40).round(2), "y": np.arange(40) // 20})
SHUFFLED = FRAME.sample(frac=1, random_state=0)


def rows(*patterns):
    """Return 24 lines of CSV, in which each column cycles through the words of its pattern."""
    return "".join(",".join(words[row % len(words)] for words in map(str.split, patterns)) + "\n" for row in range(24))


WORDS = rows("red blue", "big small tiny", "yes no no no")
NUMBERS = rows("0.5 1.25 7.1", "3.5 2.25", "9.75 1.5 0.2 4.4")


def warnings(data):
    return [note for note in data.notes if note.startswith("Warning")]


@pytest.mark.parametrize(
    ("content", "n_rows"),
    [
        (WORDS, 24),
        (WORDS.replace(",", " "), 24),
        ("RED,big,yes\n" + WORDS, 25),
        ("?,big,yes\n" + WORDS, 25),
        (",big,yes\n" + WORDS, 25),
        (rows("x y", "x y y", "x x y y"), 24),
        ("2023-12-31,big,yes\n" + rows("2024-01-05 2024-02-06", "big small tiny", "yes no"), 25),
        ("green,big,yes,old,cat\n" + rows("red blue", "big small tiny", "yes no", "old new", "cat dog"), 25),
        ("-,2.5,1\n" + NUMBERS, 25),
        (",,1\n" + NUMBERS, 25),
        (rows("#fff #000 red", "0.5 1.5", "1 2 3 4"), 24),
        (NUMBERS.replace(",", "\t").replace("\t", "\t\t", 3), 24),
        ("$1.50,2 kg,3\n" + rows("$2.50 $3.10", "4.5kg 1.5kg 2.5kg", "1 2 5"), 25),
        ("1,2,3\n" + rows("1 2 3", "3 1", "2 3 1 1"), 25),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_first_row_of_data_is_kept(read, content, n_rows):
    data = read(content, None)
    assert (len(data.y), data.header[0], warnings(data)) == (n_rows, "column 1", [])


def test_a_word_that_recurs_among_numbers_does_not_make_a_header(read):
    data = read(rows("low high", "more 2 3 4", "yes no no"), None, categorical=["column 2"])
    assert (len(data.y), warnings(data)) == (24, [])


@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("colour,size,sold", WORDS),
        ("colour,size,sold", WORDS.replace("\n", "\ncolour,size,sold\n", 2)),
        ("colour,size,age,spam", rows("red blue", "big small tiny", "old new", "spam ham ham")),
        ("2019,2020,2021", NUMBERS),
        ("400,410,420", NUMBERS),
        ("0,1,2", NUMBERS),
        ("0,1,label", rows("0.5 1.25 7.1", "3.5 2.25", "cat dog")),
        ("land,2019,2020", rows("fr de it", "3.5 2.25", "0.1 0.2 0.7")),
    ],
    ids=lambda value: value[:20],
)
def test_a_header_is_found(read, header, body):
    data = read(f"{header}\n{body}", None)
    assert (len(data.y), data.header, warnings(data)) == (24, header.split(","), [])


@pytest.mark.parametrize(
    "content",
    [
        "green,huge,yes\n" + WORDS,
        "green,big,yes\n" + WORDS,
        "2.2x,1.5,3\n" + NUMBERS,
        "0,1,2\n" + rows("0 1 2", "1 0", "2 0 1 1"),
    ],
    ids=lambda content: content[:12],
)
def test_a_doubtful_first_row_gets_a_warning_and_a_flag_settles_it(read, content):
    assert "header." in warnings(read(content, None))[0]
    named, unnamed = (
        read(content, None, header=header, categorical=[] if header else ["column 1"]) for header in (True, False)
    )
    assert (len(named.y), len(unnamed.y), warnings(named), warnings(unnamed)) == (24, 25, [], [])


INDEXED = {
    "shuffled": SHUFFLED.to_csv(),
    "filtered": FRAME[FRAME.a > 0].to_csv(),
    "few rows": SHUFFLED[:6].to_csv(),
    "resampled": FRAME.sample(60, replace=True, random_state=0).to_csv(),
    "no label": SHUFFLED.to_csv(index_label=False),
    "printed": SHUFFLED.to_string(),
    "printed with a name": SHUFFLED.rename_axis("case").to_string(),
    "reset": pd.concat([SHUFFLED, SHUFFLED]).reset_index().to_csv(index=False),
    "saved twice": SHUFFLED.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "read by R": SHUFFLED.to_csv(index_label="X"),
    "read by readr": SHUFFLED.to_csv(index_label="...1"),
    "serial number": SHUFFLED.to_csv(index_label="S.No."),
    "no header": SHUFFLED.to_csv(header=False),
    "a target is missing": FRAME.assign(y=FRAME.y.mask(FRAME.index == 7)).to_csv(index_label="line"),
}


@pytest.mark.parametrize("form", INDEXED)
def test_a_row_index_is_left_out(read, form):
    data = read(INDEXED[form], None)
    assert data.group_names == (["column 2", "column 3"] if form == "no header" else ["a", "b"])
    assert len(read(INDEXED[form], None, keep=data.header[:1]).group_names) == 3


def test_row_numbers_under_another_name_get_a_warning(read):
    content = SHUFFLED.to_csv(index_label="rank")
    assert "'rank' looks like row numbers" in warnings(read(content, "y"))[0]
    assert (read(content, "y").group_names[0], warnings(read(content, "y", keep=["rank"]))) == ("rank", [])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("year", range(1980, 2020)),
        ("age", range(18, 58)),
        ("dose", range(0, 80, 2)),
        ("", RNG.normal(size=40)),
        ("X", [1, 2] * 20),
    ],
)
def test_a_first_column_of_measurements_is_used(read, name, values):
    data = read(FRAME.set_axis(values).to_csv(index_label=name), "y")
    assert (len(data.group_names), warnings(data)) == (3, [])


@pytest.mark.parametrize(("name", "start"), [("date", 45296), ("shipped", 45296), ("created_at", 1_700_000_000)])
def test_serial_dates_get_a_warning(read, name, start):
    content = FRAME.rename(columns={"b": name}).assign(**{name: start + np.arange(40) % 9}).to_csv(index=False)
    assert "dates saved as serial numbers" in warnings(read(content, "y"))[0]
    assert warnings(read(content, "y", keep=[name])) == []


def test_spaces_inside_cells_do_not_outvote_tabs(read):
    assert read("".join(f"{row % 3} x 2\t{row}.5\n" for row in range(9)), None).columns[0].width == 3


def test_cells_with_spaces_in_an_aligned_table(read):
    content = "home town   size  price\n" + "".join(
        f"{town:<10}  {row}.5   {row % 3}\n" for row, town in enumerate(["New York", "Oslo", "Le Mans"] * 2)
    )
    assert read(content).columns[0].categories == ["Le Mans", "New York", "Oslo"]
    assert read(content, delimiter="spaces").header == ["home town", "size", "price"]
