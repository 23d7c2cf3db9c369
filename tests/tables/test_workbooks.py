import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
import xlwt

from equivalens import EquivalensWarning, InputError
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File

ROWS = [["lab", "x", "u"], ["NPL", 1.002, 0.1], ["NIST", 2, "0,25"]]
DAY = datetime.date(2007, 11, 9)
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


def test_the_zero_that_xlsxwriter_saves_for_a_formula_is_refused():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([ROWS[0], ["NPL", 2, "=0.05*B2"]]):
            sheet.write_row(index, 0, row)
    with pytest.raises(InputError, match=r"row 2, column u: .* recalculate the workbook"):
        table(buffer.getvalue()).numbers("u")


@pytest.mark.parametrize(
    ("number_format", "u"), [("0%", 0.1002), ('0.0" %"', 0.001002), (r"0.0\%", 0.001002)]
)
def test_a_percentage_is_what_the_sheet_shows(number_format, u):
    read = table(workbook([("C2", number_format)], Data=ROWS))
    assert read.numbers("u") == pytest.approx([u, 0.25])


def test_escapes_strict_files_typed_dates_and_rows_out_of_order():
    data = workbook(Data=[["lab", "x_x000D_\n(g)", "date"], ["A", 1, 7], ["B", 2, 2007]])
    data = edited(data, b't="n"><v>7<', b't="d"><v>2007-11-09T00:00:00<')
    data = edited(data, b'<row r="2"', b'<row r="9"')
    transitional = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    read = table(edited(data, transitional, b"http://purl.oclc.org/ooxml/spreadsheetml/main"))
    assert (read.numbers("x").tolist(), read.unit_of("x")) == ([2, 1], "g")
    assert read.dates("date") == ["2007", "2007-11-09"]


def as_xlsx():
    rows = [[*ROWS[0], "date"], ["NPL", 200, 0.5, DAY], ["NIST", 2, 0.25, DAY]]
    data = workbook([("C2", '0.0" %"'), ("D3", "mmm yy")], Data=rows)
    return edited(data, b'<row r="3"', b'<row hidden="1" r="3"')


def as_xls():
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    formats = {(1, 2): '0.0" %"', (1, 3): "dd.mm.yyyy", (2, 3): "mmm yy"}
    for r, row in enumerate([[*ROWS[0], "date"], ["NPL", 200, 0.5, DAY], ["NIST", 2, 0.25, DAY]]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str=formats.get((r, c), "General")))
    sheet.row(2).hidden = True
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def saved_by_libreoffice(extension):
    """From the workbook of `as_xlsx`."""
    return lambda: Path(__file__).with_name(f"saved-by-libreoffice.{extension}").read_bytes()


@pytest.mark.parametrize("saved", [as_xlsx, as_xls, *map(saved_by_libreoffice, ("ods", "xlsm"))])
def test_each_format_gives_what_its_sheet_shows(saved):
    with pytest.warns(EquivalensWarning, match=r"hidden or filtered.*: NIST \(row 3\)"):
        read = table(saved())
    assert (read.numbers("x").tolist(), read.numbers("u").tolist()) == ([200, 2], [1, 0.25])
    assert read.dates("date") == ["2007-11-09", "2007-11"]


def test_dates_have_the_precision_shown():
    rows = [["x", "date"], [1, DAY], [2, DAY], [3, 2007]]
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
