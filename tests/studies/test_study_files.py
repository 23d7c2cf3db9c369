"""What study files of every kind have in common."""

import hashlib
import pickle
import re

import openpyxl
import pytest

import equivalens as eq
from equivalens import examples

FIT = 'kind = "fit"\ntable = "line.csv"\n'
LINE = "x,y,uy\n1,3,0.1\n2,5,0.1\n3,7,0.1\n"


@pytest.mark.parametrize("name", examples.titles())
def test_every_example_evaluates_and_pickles(name, folder):
    result = eq.evaluate(str(folder / f"{name}.toml"))
    assert result.to_dict()["title"] == examples.titles()[name]
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_each_input_is_recorded_with_its_hash(evaluate, folder):
    inputs = evaluate(FIT, line=LINE).to_dict()["provenance"]["inputs"]
    assert inputs == {
        name: hashlib.sha256((folder / name).read_bytes()).hexdigest()
        for name in ("study.toml", "line.csv")
    }


def test_paths_start_at_the_study_and_may_have_backslashes(evaluate, folder):
    (folder / "data").mkdir()
    (folder / "data" / "line.csv").write_text(LINE)
    fit = evaluate("kind = 'fit'\ntable = 'data\\line.csv'")
    assert fit.params == pytest.approx([1, 2])
    assert "data/line.csv" in fit.to_dict()["provenance"]["inputs"]


def test_a_table_may_be_a_sheet(evaluate, folder):
    book = openpyxl.Workbook()
    for title, slope in (("May", 2), ("June", 3)):
        sheet = book.create_sheet(title)
        for row in [["x", "y", "uy"], *([x, 1 + slope * x, 0.1] for x in range(3))]:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    fit = evaluate('kind = "fit"\ntable = { file = "book.xlsx", sheet = "June" }')
    assert fit.params == pytest.approx([1, 3])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_windows_saves_it(encoding, folder):
    (folder / "line.csv").write_text(LINE)
    (folder / "s.toml").write_text(FIT + 'unit = "µg"', encoding, newline="\r\n")
    assert eq.evaluate(folder / "s.toml").unit == "µg"


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("", "study.toml is empty"),
        ('table = "line.csv"', "study.toml, key kind: this key is missing"),
        ('kind = "ozon"', "key kind: 'ozon' is not known; did you mean 'ozone'?"),
        (FIT + "format = 2", "reads format 1, not 2; install a later release"),
        (FIT + 'modle = "line"', "key modle: this key is not known; did you mean 'model'?"),
        (FIT + 'scale = "no"', "key scale: expected true or false"),
        (FIT + "title = 2007", "key title: expected text in quotes, but found 2007"),
        (FIT + "title = “May”", "use straight quotation marks"),
        (FIT + "start = 1,5", "write numbers with a decimal point"),
        (FIT + "start = [1, nan]", "key start[2]: the number must be finite"),
        (FIT + 'predict = "absent.csv"', "absent.csv: there is no such file"),
        (FIT + 'predict = { file = "a", shet = "b" }', "did you mean 'sheet'?"),
        (FIT + "start = " + "[" * 5000, "is not valid TOML"),
    ],
)
def test_a_fault_is_named_with_its_key(study, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(study, line=LINE)


def test_what_is_not_a_study_file(folder):
    with pytest.raises(eq.InputError, match="is a table, not a study file"):
        eq.evaluate(folder / "chmi-2007.csv")
    with pytest.raises(eq.InputError, match="path must name a study file"):
        eq.evaluate({"kind": "fit"})
