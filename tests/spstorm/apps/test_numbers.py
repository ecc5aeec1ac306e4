"""Amounts are read as people write them, when fitting and when predicting."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spstorm._apps.read.numbers import to_number

UNITS = ["{}", "${}", "US${}", "R$ {}", "CHF {}", "EUR{}", "{} EUR", "{} kr", "kr. {}", "Rs.{}", "{}€", "₩{}", "{} zł"]
NEGATIVES = [
    lambda unit, digits: "-" + unit.format(digits),
    lambda unit, digits: unit.format("−" + digits),
    lambda unit, digits: f"({unit.format(digits)})",
    lambda unit, digits: unit.format(f"({digits})"),
    lambda unit, digits: unit.format(digits + "-"),
    lambda unit, digits: unit.format(digits) + " CR",
]
MARKS = [(".", ""), (".", ","), (".", "'"), (".", "’"), (",", ""), (",", "."), (",", " ")]


@given(cents=st.integers(0, 10**10))
def test_an_amount_has_its_value_in_any_currency_and_form(cents):
    for unit, (decimal, thousands) in itertools.product(UNITS, MARKS):
        digits = f"{cents / 100:,.2f}".translate({ord("."): decimal, ord(","): thousands})
        assert to_number(unit.format(digits), decimal) == cents / 100
        for negative in NEGATIVES:
            assert to_number(negative(unit, digits), decimal) == -cents / 100


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("$ -", 0),
        ("- €", 0),
        ("Fr. 12.–", 12),
        ("(5%)", -0.05),
        ("$.50", 0.5),
        ("１２.５", 12.5),
        ("$3 USD", 3),
        ("7 DR", 7),
        ("7 IDR", 7),
        ("7 SCR", 7),
        ("7 SCR CR", -7),
    ],
)
def test_rarer_forms_of_amount_have_their_values(text, value):
    assert to_number(text, ".") == value


@pytest.mark.parametrize(
    "text",
    ["A12", "R2", "<5", "5+", "~5", "18-24", "2024-01-05", "$1.2M", "10²", "--5", "(-5)", "(5", "1.2.3", "1,23", ".-5"],
)
def test_what_is_no_plain_amount_is_no_number(text):
    assert math.isnan(to_number(text, "."))


def column(pattern):
    return "x,price\n" + "".join(f'"{pattern(row)}",{row % 7}\n' for row in range(2, 32))


@pytest.mark.parametrize(
    "pattern", ["US${}.50", "{}.5 kg", "{}.5kg", "{}.5 m²", "Ksh {}.50", "R{}.50", "S/.{}.50", "{}.5 widgets"]
)
def test_a_column_with_one_unit_is_numbers(read, pattern):
    assert read(column(pattern.format)).columns[0].mean == 17


@pytest.mark.parametrize(
    "pattern", ["Room {}", "A{}", "{}th", "{}B", "v1.{}", "rs{}", "{}+", "{}G", "{} star", "19{}0s"]
)
def test_codes_stay_categories(read, pattern):
    assert read(column(lambda row: pattern.format(4 + row % 3))).columns[0].width == 3


@pytest.mark.parametrize(("one", "other"), [("${}", "€{}"), ("{}%", "{}"), ("{} kg", "{} g"), ("${}.5M", "${}.5K")])
def test_mixed_units_get_a_warning(read, one, other):
    notes = read(column(lambda row: (one, other)[row % 2].format(row * row)), keep=["x"]).notes
    assert any(note.startswith("Warning: 'x'") and "mixes the units" in note for note in notes)


def test_codes_of_which_some_are_currencies_stay_categories(read):
    assert read(column(lambda row: ["TL1", "TL2", "TR1"][row % 3])).columns[0].width == 3


@pytest.mark.parametrize("pattern", ["'{}.5", "{}.5D+01", "~{}.5"])
def test_amounts_that_cannot_be_read_get_a_warning(read, pattern):
    assert "Warning: 'x' was not read as numbers" in " ".join(read(column(pattern.format), keep=["x"]).notes)


@pytest.fixture
def predicted(run):
    """Fit price = 2·km on a file whose numbers `written` spells, and predict for a new one."""

    def predicted(delimiter, written, new, options=""):
        rows = [(written(km), written(km % 7 + 0.5), written(2 * km)) for km in range(1001, 9000, 613)]
        lines = (delimiter.join(f'"{cell}"' for cell in row) for row in [("km", "fuel", "price"), *rows])
        Path("train.csv").write_text("\n".join(lines), encoding="utf-8")
        assert run(f"fit train.csv --alpha 0.001 --folds 0 --out model.json {options}").status == 0
        Path("new.csv").write_text(new, encoding="utf-8")
        return run("predict model.json new.csv --json")

    return predicted


def european(number):
    return f"{number:,}".translate(str.maketrans(".,", ",."))


@pytest.mark.parametrize(
    ("delimiter", "written", "new", "km"),
    [
        ("\t", european, "km\tfuel\n2.500\t1\n", 2500),
        (";", european, "km;fuel\n2.500;1\n", 2500),
        (";", european, "km;fuel\n2,500;1\n", 2.5),
        (";", european, "KM\tfuel\n2.500\t1\n", 2500),
        (";", european, "km\n2.500\n", 2500),
        (";", european, "km\n2,5\n", 2.5),
        (",", european, "km,fuel\n2.500,1\n", 2500),
        (" ", european, "km fuel\n2.500 1\n", 2500),
        (";", lambda number: str(number).replace(".", ","), "km;fuel\n2.500;1\n", 2500),
        (",", "{:,}".format, 'km,fuel\n"2,500",1\n', 2500),
        (";", str, "km;fuel\n2.500;1\n", 2.5),
        # Here the new file proves its own mark.
        (";", european, "km,fuel\n2.500,1.5\n", 2.5),
        (",", str, "km;fuel\n2.500;1,5\n", 2500),
    ],
)
def test_the_training_files_decimal_mark_is_remembered(predicted, delimiter, written, new, km):
    assert predicted(delimiter, written, new).json["predictions"] == pytest.approx([2 * km], abs=0.01)


def test_a_stated_mark_is_remembered_for_the_target_too(predicted):
    result = predicted(";", lambda km: european(round(km)), "km;price\n2.500;5.000\n3.000;6.000\n", "--decimal ,").json
    np.testing.assert_allclose([result["predictions"][0], result["scores"]["r2"]], [5000, 1], rtol=1e-5)


@pytest.mark.parametrize(
    ("delimiter", "written", "new"), [(";", european, "km,fuel\n2.500,1"), (",", str, "km;fuel\n2.500;1")]
)
def test_a_file_in_another_style_needs_the_mark(predicted, delimiter, written, new):
    outcome = predicted(delimiter, written, new)
    assert (outcome.status, "--decimal" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("before", "now", "warns"),
    [
        ("{} km", "9 mi", True),
        ("${}", "€9", True),
        ("{}%", "9", True),
        ("{}", "9%", True),
        ("${}", "9", False),
        ("{} km", "9 km", False),
    ],
)
def test_a_change_of_unit_gets_a_warning(predicted, before, now, warns):
    notes = predicted(",", before.format, f"km,fuel\n{now},{before.format(1)}\n").json["notes"]
    assert any("in the training file" in note for note in notes) == warns
