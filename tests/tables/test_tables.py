"""Tables as people and spreadsheets write them."""

import re

import pytest

from equivalens import EquivalensWarning, InputError
from equivalens.tables.reader import read_headerless, read_table
from equivalens.tables.sources import File, Inputs
from equivalens.tables.units import SharedUnit

KNOWN = ("lab", "x", "u", "U", "k", "x_ref", "u_ref", "ref_id", "date", "unit")
CLEAN = "lab,x,u\nNPL,1002.0,1.5\nMéxico,-0.15,0.25\nNIST,999.8,2.3\n"
VALUES = (["NPL", "México", "NIST"], [1002.0, -0.15, 999.8], [1.5, 0.25, 2.3])


def table(content, known=KNOWN):
    return read_table(
        File("t.csv", content.encode() if isinstance(content, str) else content), known
    )


def values(content):
    read = table(content)
    read.check_unit(SharedUnit(), "x", "u", "unit")
    return read.texts("lab"), read.numbers("x").tolist(), read.numbers("u").tolist()


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert values(CLEAN.replace("\n", line_end).encode(encoding)) == VALUES


@pytest.mark.parametrize("separator", [";", "\t", "|", " ; ", " ", "    "])
@pytest.mark.parametrize("mark", ".,")
def test_separators_and_decimal_marks(separator, mark):
    assert values(CLEAN.replace(",", separator).replace(".", mark)) == VALUES


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Results of 2007, final\nPilot: NPL\n\n" + CLEAN,
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("u\n", "u\n,µmol/mol,µmol/mol\n"),
        CLEAN.replace("1.5\n", "1.5\n# second batch\n"),
        CLEAN + "\nNote: NIST withdrew 1 of 3 results\n* measured in the second year\n",
        CLEAN.replace("lab,x,u", "Lab i,x_i / (µmol/mol),u(x_i) [ppm]"),
        CLEAN.replace("lab,x,u", " Laboratory , Value , Standard uncertainty "),
        "u,remark,x,lab\n1.5,,1002.0,NPL\n0.25,late,-0.15,México\n2.3,,999.8,NIST",
        "No.,lab,x,u\n1,NPL,1002.0,1.5\n2,México,-0.15,0.25\n3,NIST,999.8,2.3",
        'lab,x,u\n"NPL","1002,0","1,5"\nMe\u0301xico,"-0,15","0,25"\nNIST,"999,8","2,3"',
        "|lab|x|u|\n|---|--:|--:|\n|NPL|1002.0|1.5|\n|México|-0.15|0.25|\n|NIST|999.8|2.3|",
    ],
)
def test_layouts(content):
    assert values(content) == VALUES


def test_headers_of_the_ozone_forms():
    header = "Nominal value;x_RS / (nmol/mol);s_RS;u(x_RS);X_NS (nmol/mol);u(x_NS)"
    known = ("nominal", "x_rs", "s_rs", "u_rs", "x_ns", "u_ns")
    read = table(header + "\n1;2;3;4;5;6", known)
    assert [read.numbers(column)[0] for column in known] == [1, 2, 3, 4, 5, 6]


def test_aligned_text_keeps_an_empty_cell_in_its_column():
    read = table(
        "lab      x      u_ref   u\nNMi VSL  1.5            0.2\nNPL      2.5    0.1     0.3"
    )
    assert read.texts("lab") == ["NMi VSL", "NPL"]
    assert read.numbers("u").tolist() == [0.2, 0.3]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12,34"], [12.34]),
        (["−0.15"], [-0.15]),
        (["1 002.0"], [1002]),
        (["1\u202f002,5"], [1002.5]),
        (["1'002.5"], [1002.5]),
        (["8,5E-06"], [8.5e-6]),
        (["1,002e2", "1,002×10²", "1.002E2"], [100.2] * 3),
        (["0.123 456"], [0.123456]),
        (["20,000 030", "20.000 030"], [20.00003] * 2),
        (["1,002", "0,5"], [1.002, 0.5]),
        (["1,002", "2,345.5"], [1002, 2345.5]),
        (["1.002", "2.345,5"], [1002, 2345.5]),
        (["1.002", "0.5"], [1.002, 0.5]),
    ],
)
def test_numbers(cells, expected):
    content = "lab;x\n" + "".join(f"A;{cell}\n" for cell in cells)
    assert table(content).numbers("x").tolist() == expected


@pytest.mark.parametrize("other", ["2", "2,003", "0.5"])
def test_a_comma_that_may_mark_thousands_is_refused(other):
    with refused("t.csv, row 2, column x: 1,002 may be 1.002 or 1002"):
        table(f"lab;x\nA;1,002\nB;{other}").numbers("x")


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "1e-999", "1_0", "9²", "1.2.3", "<0.5", "5%", "1.5(2)", "1 2"]
)
def test_what_is_not_a_plain_number_is_refused(cell):
    with refused("t.csv, row 3, column x: "):
        values(f"lab;x;u\nA;1.5;0.1\nB;{cell};0.1")


def test_names_stay_text():
    names = ["NA", "NMC, A*STAR", "=SUM(1)", "<b>", "$x$", "007", "#7", "None"]
    assert values("lab,x,u\n" + "".join(f'"{name}",1,1\n' for name in names))[0] == names


def test_a_laboratory_named_as_a_unit_is_not_a_row_of_units():
    assert values("lab,x,u\nA,1,1\nB,2,1")[0] == ["A", "B"]
    with refused("row 2, column x: the cell is empty"):
        values("lab,x,u\nA,,\nB,2,1")


@pytest.mark.parametrize("is_last", [False, True])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("PTB,1.0,-0.30", "row 5, column u: -0.30 is negative; an uncertainty is zero or more"),
        ("PTB,,0.3", "row 5, column x: the cell is empty"),
        (",1.0,0.3", "row 5, column lab: the cell is empty"),
        ("PTB,,", "row 5, column x: the cell is empty"),
        ("PTB,n/a,n/a", "row 5, column x: 'n/a' is not a number"),
        ("PTB,#DIV/0!,#REF!", "row 5, column x: the cell holds the spreadsheet error #DIV/0!"),
        ("PTB,1.0", "row 5: the row has only 2 of 3 cells"),
        ("PTB", "row 5: the row has only 1 of 3 cells"),
        ("PTB;1.0;0.3", "row 5: the row has only 1 of 3 cells"),
        ("PTB,1,0,0,3", "row 5: '0' lies beyond the table's 3 columns"),
        ("# PTB,1.0,0.3", "row 5: this may be data or a comment"),
        ("Mean,667.2,1.0", "row 5: 'Mean' is a summary of the data"),
        ('"PTB,1.0,0.3', "row 5: "),
    ],
)
def test_a_damaged_row_is_never_dropped(row, message, is_last):
    with refused(f"t.csv, {message}"):
        values(CLEAN + row + "\n" + ("" if is_last else "LNE,2.0,0.1\n"))


def test_a_doubtful_note_is_left_out_with_a_warning():
    with pytest.warns(EquivalensWarning, match="row 5: .* is taken for a note"):
        assert values(CLEAN + "Bureau National de Metrologie,,\n") == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv is empty"),
        ("lab,x,u\n", "no rows of data"),
        ("1,2,3\n", "no header"),
        ("lab,x\nA,1", "t.csv has no column u; its headers are 'lab', 'x'"),
        ("PTB,1.0,0.3\n" + CLEAN, "row 1: this looks like data"),
        ("lab,x,value,u\nA,1,2,3", "duplicate column x"),
        ("lab,x,u,x_reff\nA,1,2,3", "'x_reff' is not known; did you mean 'x_ref'?"),
        ("lab,x,u,u_ref (furlong)\nA,1,2,3", "did you mean 'u_ref'?"),
        ("lab,x,u (k=2)\nA,1,2", "is an expanded uncertainty"),
        ("lab,x,u,U_ref\nA,1,2,3", "looks like an expanded uncertainty"),
        ("lab,x,u,k\nA,1,2,2", "may be a standard or an expanded uncertainty"),
        ("lab,x / mg,u / mL\nA,1,2", "column u is in mL, but t.csv, column x is in mg"),
        ("lab,x,u\n,mg,mL\nA,1,2", "column u is in mL"),
        (",mg,mL\nlab,x,u\nA,1,2", "column u is in mL"),
        ("lab,x / mg,u\n,g,g\nA,1,2", "the unit 'g' is not the header's mg"),
        ("lab,x,u,unit\nA,1,2,mg\nB,1,2,mL", "row 3, column unit is in mL"),
        ("lab,x,u\nВНИИМ,1,2".encode("cp1251"), "line 2: the encoding is not"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
    ],
)
def test_a_table_that_is_open_to_doubt_is_refused(content, message):
    with refused(message):
        values(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lab,x,u,drift\nA,1,2,0.5", "the numbers under 'drift' are not used"),
        ("lab,x,u / mg\nA,1,2", "its values state no unit"),
        ("LAB,X,U\nA,1,2", "is read as the standard uncertainty"),
    ],
)
def test_an_assumption_is_stated(content, message):
    with pytest.warns(EquivalensWarning, match=message):
        assert values(content) == (["A"], [1], [2])


def test_a_coverage_factor_in_the_header_fills_the_column_k():
    assert table("lab,x,U (k = 2)\nA,1,4\nB,1,6").numbers("k").tolist() == [2, 2]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2007", "96-02", "02-08", "Jun 2006"], ["2007", "1996-02", "2002-08", "2006-06"]),
        (["9.11.2007", "9 Nov 2007", "November 9th, 2007", "20071109"], ["2007-11-09"] * 4),
        (["2007/11/09", "2007-11-09T14:30:00", "09-Nov-07"], ["2007-11-09"] * 3),
        (["09/11/2007", "27/12/2007"], ["2007-11-09", "2007-12-27"]),
        (["11/09/2007", "12/27/2007"], ["2007-11-09", "2007-12-27"]),
        (["3 août 2006", "März 2007", ""], ["2006-08-03", "2007-03", None]),
    ],
)
def test_dates(cells, expected):
    assert table("lab;date\n" + "".join(f"A;{c}\n" for c in cells)).dates("date") == expected


@pytest.mark.parametrize("cell", ["09/11/2007", "07-11-09", "39395", "2007-02-30", "soon"])
def test_a_doubtful_date_is_refused(cell):
    with refused(f"t.csv, row 2, column date: '{cell}'"):
        table(f"lab;date\nA;{cell}").dates("date")


@pytest.mark.parametrize(
    "content",
    ["1.5\t0.1\n2.5\t0.2\n", "1,5\t0,1\r\n2,5\t0,2\r\n\r\n", "Run of May\nx ux\n1.5 0.1\n2.5 0.2"],
)
def test_a_table_with_no_header(content):
    read = read_headerless(File("t.txt", content.encode()), ("x", "ux"))
    assert [read.numbers(column).tolist() for column in ("x", "ux")] == [[1.5, 2.5], [0.1, 0.2]]


@pytest.mark.parametrize("first", ["1.5\t0.1\t7", "l.5\t0.1", "1.5", "ux\tx"])
def test_a_damaged_first_row_does_not_pass_for_a_title(first):
    with refused("t.txt, row 1"):
        read_headerless(File("t.txt", f"{first}\n2.5\t0.2\n".encode()), ("x", "ux")).numbers("x")


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(201_000_000)
    with refused("big.csv is 201.0 MB; the limit is 200 MB"):
        Inputs().read(tmp_path / "big.csv")


def test_a_missing_file_and_a_folder(tmp_path):
    with refused("there is no such file"):
        Inputs().read(tmp_path / "absent.csv")
    with refused("is a folder"):
        Inputs().read(tmp_path)


def test_every_row_of_a_long_table_is_read_and_checked():
    rows = "".join(f"L{index},{index}.5,0.25\n" for index in range(20_000))
    assert values("lab,x,u\n" + rows)[1] == [index + 0.5 for index in range(20_000)]
    with refused("row 20002, column u"):
        values("lab,x,u\n" + rows + "last,1.5,O.25\n")


@pytest.mark.parametrize(
    "header",
    [
        "Nominal value;Reference standard;\n;x_RS;u(x_RS)",
        "Nominal;Reference standard;\nvalue;x_RS;u(x_RS)\n;nmol/mol;nmol/mol",
        "nominal;x_rs;u_rs\n-;-;-",
    ],
)
def test_a_header_of_several_rows(header):
    known = ("nominal", "x_rs", "u_rs")
    read = table(header + "\n80;79,5;0,36\n\n(1) 10 readings a point", known)
    assert [read.numbers(column).tolist() for column in known] == [[80], [79.5], [0.36]]


def test_a_labelled_figure_set_apart_below_numbers_is_a_note():
    content, known = "x;y;uy\n1,5;2,5;0,1\n\nRoom temperature;23,1", ("x", "y", "uy")
    with pytest.warns(EquivalensWarning, match="row 4: .* is taken for a note"):
        assert len(table(content, known)) == 1
    with refused("row 3: the row has only 2 of 3 cells"):
        table(content.replace("\n\n", "\n"), known)
    with refused("row 6: the row has only 2 of 3 cells"):
        table(CLEAN + "\nPTB,1.0")


def test_a_point_that_may_mark_thousands_is_never_read_in_silence():
    content = "x,u\n70.000,40\n370.000,200"
    assert table(content).numbers("x").tolist() == [70, 370]
    with pytest.warns(EquivalensWarning, match="70.000 is read as a decimal mark"):
        assert table(content.replace(",", "\t")).numbers("x").tolist() == [70, 370]
    with refused("row 2, column x: 70.000 may be 70 or 70000"):
        table(content.replace(",", ";")).numbers("x")


@pytest.mark.parametrize(
    ("header", "column"), [("x,X Ref,U Ref", "u_ref"), ("X,Slope,U(slope)", "u_slope")]
)
def test_a_capital_u_that_may_be_meant_is_pointed_out(header, column):
    with pytest.warns(EquivalensWarning, match=f"is read as the standard uncertainty {column}"):
        table(header + "\n1,2,3", ("x", "x_ref", "u_ref", "slope", "u_slope"))
