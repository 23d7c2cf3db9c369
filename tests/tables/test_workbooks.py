import datetime
import io
import zipfile

import openpyxl
import pytest

from equivalens import InputError
from equivalens.tables.sources import File
from equivalens.tables.table import read_table

ROWS = [["lab", "x", "u"], ["NPL", 1.002, 0.1], ["NIST", 2, "0,25"]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def edited(data, old, new):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer, "w") as target:
        assert old in source.read(SHEET)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return buffer.getvalue()


def table(data, sheet=None):
    return read_table(File("b.xlsx", data, sheet), ("lab", "x", "u", "date"))


def test_stored_numbers_keep_their_value_beside_typed_ones_and_under_any_format():
    rows = [["Results"], [], *([None, *row] for row in ROWS)]
    read = table(workbook([("C4", "0.0")], Notes=[["Read me first"]], Data=rows))
    assert read.numbers("x").tolist() == [1.002, 2]
    assert read.numbers("u").tolist() == [0.1, 0.25]
    assert read.where(1, "u") == "b.xlsx, sheet Data, row 5, column u"


def test_the_choice_of_sheet():
    data = workbook(First=ROWS, Second=ROWS[:2])
    assert [len(table(data, sheet)) for sheet in ("First", "second")] == [2, 1]
    with pytest.raises(InputError, match=r"several sheets \('First', 'Second'\)"):
        table(data)
    with pytest.raises(InputError, match="did you mean 'Second'"):
        table(data, "Secnod")
    with pytest.raises(InputError, match="not a workbook"):
        table(b"lab,x\nA,1", "First")


def test_a_formula_gives_its_saved_value_or_an_error():
    data = workbook(Data=[*ROWS, ["PTB", "=B2+B3", 0.1]])
    with pytest.raises(InputError, match="row 4, column x: the formula has no saved value"):
        table(data).numbers("x")
    saved = edited(data, b"B3</f>", b"B3</f><v>3.002</v>")
    assert table(saved).numbers("x").tolist() == [1.002, 2, 3.002]


def test_a_percentage_is_not_taken_for_an_absolute_value():
    with pytest.raises(InputError, match="row 2, column u: '10%' is not a number"):
        table(workbook([("C2", "0%")], Data=ROWS)).numbers("u")


def test_dates_have_the_precision_shown():
    day = datetime.date(2007, 11, 9)
    rows = [["x", "date"], [1, day], [2, day], [3, 2007]]
    dates = table(workbook([("B3", "mmm yy")], Data=rows)).dates("date")
    assert dates == ["2007-11-09", "2007-11", "2007"]


def test_a_wrongly_stated_size_loses_no_row():
    assert len(table(edited(workbook(Data=ROWS), b'ref="A1:C3"', b'ref="A1:C2"'))) == 2


def test_a_damaged_workbook():
    with pytest.raises(InputError, match="is damaged"):
        table(workbook(Data=ROWS)[:-200])


def test_the_size_limit_applies_unpacked():
    buffer = io.BytesIO(workbook(Data=ROWS))
    with (
        zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/media/scan.bmp", "w") as part,
    ):
        for _ in range(201):
            part.write(bytes(1_000_000))
    with pytest.raises(InputError, match=r"unpacked, is 201\.0 MB; the limit is 200 MB"):
        table(buffer.getvalue())


def test_a_row_beyond_any_spreadsheet_is_refused():
    with pytest.raises(InputError, match="1048576 rows"):
        table(edited(workbook(Data=ROWS), b'<row r="3"', b'<row r="4000000000"'))
