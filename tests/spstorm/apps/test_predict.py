"""`predict` matches a new file to the model, and its labels reach the output whole."""

import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

DAYS = [date(2024, 1, 5), date(2024, 2, 17), date(2024, 3, 4)]


def fit(run, text, options="", encoding="utf-8"):
    Path("train.csv").write_text(text, encoding=encoding)
    assert run(f"fit train.csv --ratio 1e-6 --folds 0 --out model.json {options}").status == 0


def predict(run, text, encoding="utf-8"):
    Path("new.csv").write_text(text, encoding=encoding)
    return run("predict model.json new.csv --json").json["predictions"]


@pytest.mark.parametrize(
    "spell",
    [
        *(f"{{:{form}}}".format for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y")),
        "{} 00:00:00".format,
        lambda day: (day - date(1899, 12, 30)).days,
    ],
)
def test_a_date_matches_in_any_spelling(run, spell):
    fit(run, "day,y\n" + "".join(f"{day},{day.month}.5\n" for day in DAYS * 2))
    assert predict(run, "day\n" + "".join(f'"{spell(day)}"\n' for day in DAYS)) == pytest.approx([1.5, 2.5, 3.5], 1e-4)


def test_a_date_whose_order_is_open_is_not_guessed(run):
    fit(run, "day,y\n" + "".join(f"{day},{day.month}.5\n" for day in DAYS * 2))
    assert predict(run, "day\n05/01/2024\n") == pytest.approx([2.5])


def test_a_code_matches_after_a_program_made_it_a_number(run):
    fit(run, "zip,y\n" + "01,1.5\n02,2.5\n10,7.5\n" * 2, "--categorical zip")
    assert predict(run, "zip\n1\n10.0\n") == pytest.approx([1.5, 7.5], 1e-4)


def test_one_column_may_hold_spaces_and_commas(run):
    fit(run, "town;y\n" + "New York;1.5\nBonn, Rhein;2.5\nLe Mans;7.5\n" * 2)
    assert predict(run, "town\nNew York\nLe Mans\nBonn, Rhein\n") == pytest.approx([1.5, 7.5, 2.5], 1e-4)


def test_the_code_page_and_the_delimiter_are_remembered(run):
    fit(run, "город:x:y\n" + "Омск:1:1.5\nТула:1:2.5\nУфа:1:4\n" * 2, "--encoding cp1251 --delimiter :", "cp1251")
    for encoding in ("cp1251", "utf-8"):
        assert predict(run, "город:x\nТула:1\n", encoding) == pytest.approx([2.5], 1e-4)


def test_rows_without_a_header_match_by_position(run):
    fit(run, "red,big,yes\nblue,small,no\nred,small,yes\nblue,big,no\n" * 3, "--ridge 0.01")
    assert predict(run, "blue,big\n") == ["no"]
    assert predict(run, "red,tiny\nblue,huge\n") == ["yes", "no"]
    fit(run, "".join(f"{a}.5,{b}.5,{a + 10 * b + 5.5}\n" for a in range(3) for b in range(3)))
    assert predict(run, ",2.5,99\n") == pytest.approx([26.5], 1e-4)


@pytest.mark.parametrize(
    "setting", [{"PYTHONIOENCODING": "cp1252"}, {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}]
)
def test_labels_reach_a_file_whole_in_any_locale(run, setting):
    labels = ["Łódź", "東京", "👩\u200d💻", "می\u200cروم"]
    fit(run, "x,town\n" + "".join(f"k{at},{label}\n" for at, label in enumerate(labels)) * 3, "--ridge 0.01")
    command = [sys.executable, "-c", "from spstorm._apps.cli import main; main()", "predict", "model.json", "train.csv"]
    lines = subprocess.run(command, env=os.environ | setting, capture_output=True).stdout.decode().splitlines()
    assert [line.split(",")[0] for line in lines[1:5]] == labels
    assert all(label in lines[0] for label in labels)
