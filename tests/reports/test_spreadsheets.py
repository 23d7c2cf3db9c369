"""Workbooks and CSV files."""

import pytest

import equivalens as eq
from reports import cases
from reports.readers import csv_of, workbook_of


@pytest.mark.parametrize("kind", cases.KINDS)
def test_every_kind_gives_a_workbook_and_a_table_of_real_numbers(kind, tmp_path):
    result = cases.KINDS[kind]()
    book = workbook_of(tmp_path, result)
    assert ("Software", f"equivalens {eq.__version__}") in book["Provenance"].values
    assert any(isinstance(cell, float) for sheet in book for row in sheet.values for cell in row)
    rows = csv_of(tmp_path, result)
    assert rows and all(None not in row and None not in row.values() for row in rows)


def test_the_matrix_is_laid_out_as_in_the_key_comparison_database(tmp_path):
    sheet = workbook_of(tmp_path, cases.example("k1c-1000"))["Matrix of equivalence"]
    _, above, headings, units, npl, nist = list(sheet.values)[:6]
    assert above[:7] == (None, None, None, "NPL", None, "NIST", None)
    assert headings[:7] == ("Lab i", "D_i", "U_i", "D_ij", "U_ij", "D_ij", "U_ij")
    assert units[1] == "µmol/mol"
    U_pair = 2 * (1.5**2 + 2.3**2 + 2 * 0.06**2) ** 0.5
    U_npl = 2 * (1.5**2 + 0.06**2) ** 0.5
    assert npl[:7] == pytest.approx(("NPL", 2.23, U_npl, None, None, 2.43, U_pair))
    assert nist[3:7] == pytest.approx((-2.43, U_pair, None, None))
    assert sheet["F5"].number_format == "0.00"  # the study has decimals = 2


def test_a_linked_matrix_has_all_published_pairs_and_no_others(tmp_path):
    sheet = workbook_of(tmp_path, cases.example("k1c-100"))["Matrix of equivalence"]
    cells = [cell for row in list(sheet.values)[4:25] for cell in row[3::2]]
    assert sum(cell is not None for cell in cells) == 334


def test_a_long_seed_keeps_every_digit(tmp_path):
    result, seed = cases.line(), 2**63 - 1
    book = workbook_of(tmp_path, result, result.monte_carlo(100, seed=seed))
    assert {("Seed", str(seed)), ("Trials", 100)} <= set(book["Provenance"].values)


def test_the_table_of_an_ozone_result_is_whole_and_unrounded(tmp_path):
    result = cases.example("vniim-2007")
    rows = csv_of(tmp_path, result)
    points = [point for run in result.runs for point in run.points]
    assert [float(row["D / (nmol/mol)"]) for row in rows] == [point.D for point in points]
    official = [(row["Run"], row["Point"]) for row in rows if row["Official"] == "yes"]
    assert official == [("1", "3"), ("1", "4"), ("2", "3"), ("2", "4")]


def test_the_table_of_a_fit_has_its_predictions_or_else_its_parameters(tmp_path):
    assert list(csv_of(tmp_path, cases.example("iso-6143"))[0]) == [
        "Point",
        "x",
        "u(x)",
        "y",
        "u(y)",
    ]
    slope = csv_of(tmp_path, cases.line())[1]
    assert (slope["Parameter"], float(slope["Value"])) == ("a1", pytest.approx(1.962592))
