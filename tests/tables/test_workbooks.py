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
from equivalens.tables.units import SharedUnit
from tables.writing import ods_of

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


def shown(value, number_format, header="x / g"):
    read = table(workbook([("B2", number_format)], Data=[["lab", header], ["A", value]]))
    read.check_unit(SharedUnit(), "x")
    return read.numbers("x")[0]


@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [
        (250, '0.0" mg"', 0.25),
        (250, r"0.0\ \m\g", 0.25),
        (250, "0.0 mg", 0.25),
        (250, "0.0 [$mg-409]", 0.25),
        (250, '"mg "0.0', 0.25),
        (250, 'General" milligrams"', 0.25),
        (250, '0.0E+00" kg"', 250e3),
        (250, '0.0"E-03"', 0.25),
        (250, '0.0" × 10^-3 kg"', 250),
        (1250, "0.000,", 1.25),
        (1250, "#,##0.000,,", 1.25e-3),
        (1250, "0,.0", 1.25),
        (1250, "#,##0.0", 1250),
        (1250, '[>=1000]0.000," kg";0.0" g"', 1250),
        (250, '[>=1000]0.000," t";0.0" mg"', 0.25),
        (-250, '0.0" g";[Red]-0.0" mg"', -0.25),
        (250, "0.0;-0.0%", 250),
        (-250, "0.0_);(0.0)", -250),
        (0, '0.0;-0.0;"-"', 0),
        (250, '"x = "0.0"*"', 250),
    ],
)
def test_a_number_is_what_its_format_shows(value, number_format, expected):
    assert shown(value, number_format) == pytest.approx(expected)


def test_a_power_of_ten_in_both_the_header_and_the_format_counts_once():
    assert shown(2.5, '0.0"E-06"', "x / 10^-6") == 2.5


@pytest.mark.parametrize(
    ("number_format", "message"),
    [('0.0" k"', "with 'k', which is no known unit"), (";;;", "hidden by its format")],
)
def test_what_is_shown_but_not_read_is_reported(number_format, message):
    with pytest.warns(EquivalensWarning, match=f"row 2: the number 2.5 is .*{message}"):
        assert shown(2.5, number_format) == 2.5


def test_a_format_that_shows_a_limit_is_refused():
    with pytest.raises(InputError, match="not a number but a limit"):
        shown(0.001, '[<0.01]"<0.01";0.00')


def repacked(data, rename=str, edit=bytes):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            target.writestr(rename(name), edit(source.read(name)))
    return buffer.getvalue()


@pytest.mark.parametrize("code", [b"67", b"68"])
def test_the_built_in_percentages_of_thai_workbooks(code):
    data = workbook([("C2", "0%")], Data=ROWS)
    data = repacked(data, edit=lambda part: part.replace(b'numFmtId="9"', b'numFmtId="%s"' % code))
    assert table(data).numbers("u")[0] == pytest.approx(0.1002)


@pytest.mark.parametrize(
    "change",
    [
        {"rename": str.upper},
        {"rename": lambda name: name.replace("/", "\\")},
        {"edit": lambda part: part.replace(b"/xl/worksheets/", b"Worksheets\\")},
        {"edit": lambda part: part.replace(b'<c r="B2"', b'<c s="" r="B2"')},
    ],
)
def test_what_other_programs_write_is_no_damage(change):
    assert table(repacked(workbook(Data=ROWS), **change)).numbers("x").tolist() == [1.002, 2]


def merged(reference, rows=ROWS):
    cells = f'</sheetData><mergeCells><mergeCell ref="{reference}"/></mergeCells>'
    return edited(workbook(Data=rows), b"</sheetData>", cells.encode())


def test_a_value_under_a_merged_cell_is_not_used():
    assert table(merged("C2:C3")).numbers("u").tolist() == [0.1, 0.1]
    with pytest.raises(InputError, match="row 2, column u: the cell is empty"):
        table(merged("B2:C2")).numbers("u")
    with pytest.raises(InputError, match="row 3, column x: the cell is merged with the one above"):
        table(merged("B2:B3")).numbers("x")


def test_a_merged_cell_describes_each_of_its_rows():
    rows = [["x", "date"], [1, 2007], [2, 1999]]
    assert table(merged("B2:B3", rows)).dates("date") == ["2007", "2007"]


def test_a_hidden_column_is_reported():
    data = edited(
        workbook(Data=ROWS),
        b"<sheetData>",
        b'<cols><col min="3" max="3" hidden="1"/></cols><sheetData>',
    )
    with pytest.warns(EquivalensWarning, match="hidden, but read all the same: the column 'u'"):
        table(data)


def test_numbers_beyond_the_header_are_named():
    with pytest.warns(EquivalensWarning, match="column 5: these numbers have no header"):
        table(workbook(Data=[ROWS[0], [*ROWS[1], None, 0.7]]))


def ods_column(header, cell):
    cells = f"<table:table-cell><text:p>{header}</text:p></table:table-cell>", cell
    return ods_of("".join(f"<table:table-row>{each}</table:table-row>" for each in cells))


def test_an_ods_style_named_error_is_no_error():
    cell = (
        '<table:table-cell table:style-name="error" office:value-type="float" '
        'office:value="1234.5678"><text:p>1,235</text:p></table:table-cell>'
    )
    assert table(ods_column("x", cell)).numbers("x").tolist() == [1.2345678]


def test_an_ods_power_of_ten_in_both_the_header_and_the_format_counts_once():
    cell = (
        '<table:table-cell office:value-type="float" office:value="3.1">'
        "<text:p>3.1E-06</text:p></table:table-cell>"
    )
    assert table(ods_column("x / ppm", cell)).numbers("x").tolist() == [3.1]


def test_a_short_form_of_the_unit_and_a_text_with_a_printed_unit():
    assert shown(20.5, '0.0"°"', "x / °C") == 20.5
    assert shown("250", '@" mg"') == 0.25
