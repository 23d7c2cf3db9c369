"""Loops, published degrees and several measurands, from tables."""

import csv
import io
import json

import numpy as np
import pytest

import equivalens as eq
from equivalence.by_matrices import by_matrices
from equivalens import reports
from equivalens.cli import main

ONE = 'kind = "comparison"\n[[comparisons]]\ntable = "key.csv"\n'
BY = 'kind = "comparison"\nby = ["gas", "level"]\n[[comparisons]]\ntable = "key.csv"\n'
LINK = '[[comparisons]]\ntable = "regional.csv"\nlink = { method = "offset", via = ["A", "B"] }\n'
KEY = """lab,gas,level,x,u,In KCRV
A,CO,10,10.1,0.1,yes
B,CO,10,10.0,0.2,yes
C,CO,10,10.9,0.2,no
A,CO,50,50.1,0.3,yes
B,CO,50,49.8,0.4,yes
C,CO,50,50.0,0.4,yes
A,NO,10,9.9,0.1,yes
B,NO,10,10.0,0.1,yes
"""
REGIONAL = """lab,gas,level,x,u
A,CO,10,9,0.1
B,CO,10,9.2,0.2
Z,CO,10,9.1,0.3
B,CO,50,51,0.4
Z,CO,50,52,0.3
"""


@pytest.fixture
def command(tmp_path, capsys):
    def run(table, *options):
        (tmp_path / "table.csv").write_text(table, "utf-8")
        assert main(["compare", str(tmp_path / "table.csv"), "--json", *options]) == 0
        printed = capsys.readouterr()
        assert "warning" not in printed.err
        return json.loads(printed.out)

    return run


def column(found, key):
    return [each[key] for each in found["degrees"]]


def test_the_example_by_study_and_by_command(folder, command):
    table = (folder / "two-loops.csv").read_text("utf-8")
    rows = {key: list(cells) for key, *cells in zip(*csv.reader(io.StringIO(table)), strict=True)}
    x, u, common = ([float(cell or 0) for cell in rows[key]] for key in ("x", "u", "u_common"))
    expected = by_matrices(
        rows["lab"],
        x,
        u,
        rows["artefact"],
        common,
        0.01,
        rows["date"],
        True,
        {("Lab C", "Lab F"): 0.5},
    )
    result = eq.evaluate(folder / "two-loops.toml")
    np.testing.assert_allclose(result.cov, expected.cov, atol=1e-15)
    options = "--reference least_squares --drift --u-transfer 0.01 --correlation"
    found = command(table.replace("artefact", "Loop"), *options.split(), "Lab C", "Lab F", "0.5")
    assert column(found, "D") == pytest.approx(expected.D)
    (reference,) = found["references"]
    assert [each["slope"] for each in reference["artefacts"]] == pytest.approx(
        expected.unknowns[2:]
    )
    assert [each["residual"] for each in reference["residuals"]] == pytest.approx(
        expected.residuals
    )
    assert "made-up" in repr(result)
    for suffix in ("html", "docx", "xlsx"):
        reports.write_report(folder / f"loops.{suffix}", result, result.validate(seed=1))
    page = (folder / "loops.html").read_text("utf-8")
    assert "ppm/year" in page and "The results of each artefact" in page


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("u_transfer", ("0.03", "0.06"), []),
        ("u_transfer / µg", ("30", "60"), []),
        ("u_transfer_rel / %", ("0.3", "0.5"), []),
        ("Instability (µg)", ("30", "60"), ["--u-transfer", "Instability"]),
    ],
)
def test_a_column_of_instabilities(command, header, cells, options):
    found = command(
        f"lab,x / mg,u,{header}\nA,10,0.04,{cells[0]}\nB,12,0.08,{cells[1]}\n", *options
    )
    assert found["pairs"][0]["U_ij"] == pytest.approx(2 * np.hypot(0.05, 0.1))


def test_an_instability_and_a_cutoff_with_their_units(command):
    table = "lab,x (g),u (mg)\nA,10,3\nB,10.001,3\n"
    found = command(table, "--u-transfer", "4 mg", "--cutoff", "1.5 mg")
    assert found["pairs"][0]["U_ij"] == pytest.approx(0.01 * 2**0.5)
    assert found["references"][0]["cutoff"] == pytest.approx(0.0015)


def test_the_keys_of_a_study(evaluate):
    table = "lab,x,u\nA,10,0.02\nB,10.4,0.2\nC,9.7,0.1\nD,10.1,0.3\nE,10.9,0.4\n"
    assert evaluate(ONE + 'cutoff = "median"', key=table).U[0] == pytest.approx(0.10308, abs=5e-6)
    assert evaluate(ONE + "cutoff = 1", key=table).reference.value == pytest.approx(10.22)
    assert evaluate(ONE + 'reference_lab = "B"', key=table).D[0] == pytest.approx(-0.4)
    bayes = ONE + 'reference = "hierarchical_gauss"\nprior = "decision_tree"'
    assert evaluate(bayes, key=table).reference.prior == "decision_tree"


@pytest.mark.parametrize(
    "table",
    [
        "lab,D,U\nA,0.1,0.4\nB,-0.2,0.6\n",
        "LAB,D,U\nA,0.1,0.4\nB,-0.2,0.6\n",
        "Lab i;D_i / mg;U_i / µg\nA;0,1;400\nB;-0,2;600\n",
        "lab,D / %,U / %\nA,0.1,0.4\nB,-0.2,0.6\n",
        "lab,DoE,U(D) (k = 3)\nA,0.1,0.6\nB,-0.2,0.9\n",
        "lab,D,u(D)\nA,0.1,0.2\nB,-0.2,0.3\n",
        "lab,D ± U (k = 2)\nA,0.1 ± 0.4\nB,-0.2 ± 0.6\n",
        "lab,D / ‰,U / %\nA,0.1,0.04\nB,-0.2,0.06\n",
        "lab,D,U,k\nA,0.1,0.4,2\nB,-0.2,0.9,3\n",
    ],
)
def test_published_degrees(command, table):
    found = command(table)
    assert column(found, "D") + column(found, "U") == pytest.approx([0.1, -0.2, 0.4, 0.6])
    assert column(found, "x") == [None, None]
    assert [each["rule"] for each in found["findings"]] == ["published"]


def test_published_degrees_keep_their_own_k_in_a_study(evaluate):
    study = ONE.replace("[[", "k = 1\n[[") + LINK.replace(', "B"', "")
    found = evaluate(study, key="lab,D,U\nA,0.1,0.4\n", regional="lab,x,u\nA,5,0.1\nZ,5.5,0.2\n")
    assert (found.U[0], found.D[-1], found.U[-1]) == pytest.approx((0.2, 0.6, 0.3))


def test_degrees_beside_their_results_are_not_read(evaluate):
    with pytest.warns(eq.EquivalensWarning, match="numbers under 'D' are not used"):
        found = evaluate(ONE, key="lab,x,u,D\nA,1,1,9\nB,3,1,9\n")
    assert pytest.approx([-1, 1]) == found.D


def test_several_columns_with_links_and_a_column_of_yes_and_no(evaluate, folder):
    found = evaluate(BY + 'include = "In KCRV"\n' + LINK, key=KEY, regional=REGIONAL)
    assert (found.by, found.titles) == ("gas, level", ["CO, 10", "CO, 50", "NO, 10"])
    by_hand = [
        (([10.1, 10, 10.9], [0.1, 0.2, 0.2], ["C"]), "ABZ", [9, 9.2, 9.1], [0.1, 0.2, 0.3]),
        (([50.1, 49.8, 50], [0.3, 0.4, 0.4], []), "BZ", [51, 52], [0.4, 0.3]),
    ]
    for result, ((x, u, exclude), labs, *own) in zip(found.results, by_hand, strict=False):
        key, regional = eq.compare(list("ABC"), x, u, exclude=exclude), eq.compare(list(labs), *own)
        expected = eq.link(key, regional, method="offset", via=list(labs[:-1]))
        np.testing.assert_allclose([result.D, result.U], [expected.D, expected.U])
    assert not found.results[2].links
    assert "A (regional.csv)" in repr(found)
    reports.write_report(folder / "series.html", found)


@pytest.mark.parametrize("by", [["--by", "gas", "--by", "level"], ["--by", "gas,level"]])
def test_several_columns_by_command(command, by):
    found = command(KEY, *by, "--include", "In KCRV", "--correlation", "A", "C", "0.2")
    included = [each["references"][0]["included"] for each in found["results"]]
    assert included == [list("AB"), list("ABC"), list("AB")]


def test_a_column_leaves_out_one_of_the_pilots_results(command):
    table = "lab,x,u,u_common,ok\nP,1,1,0,y\nA,3,1,,y\nP,50,1,0,n\n"
    (reference,) = command(table, "--reference", "least_squares", "--include", "ok")["references"]
    assert reference["value"] == pytest.approx(2)
    assert [each["included"] for each in reference["residuals"]] == [True, True, False]


def test_a_regression_against_the_date_column(command):
    rows = "A,1,1,2020-01-01\nB,2.2,1,2021-01-01\nC,2.9,1,2022-01-01\n"
    found, expected = (
        command(f"lab,x,u,{name}\n{rows}", "--reference", "regression")
        for name in ("date", "against")
    )
    assert column(found, "D") == column(expected, "D")


def levels(header, *values):
    rows = [
        f"{lab},{each},{n + x},1" for n, each in enumerate(values) for x, lab in enumerate("AB")
    ]
    return "\n".join([f"lab,{header},x,u", *rows])


BY_F = ONE.replace("[[", 'by = "f"\n[[') + LINK


@pytest.mark.parametrize(
    ("header", "value"), [("f / kHz", "1"), ("f", "1 kHz"), ("f / Hz", "1000.0"), ("f", "1e3")]
)
def test_a_regional_measurand_is_found_by_its_value_and_unit(evaluate, header, value):
    found = evaluate(BY_F, key=levels("f / Hz", 1, 1000), regional=levels(header, value))
    assert found.titles == ["1", "1000"]
    assert [len(each.links) for each in found.results] == [0, 1]
    assert "f: 1000 Hz" in repr(found)


def test_the_same_number_in_another_unit_is_another_measurand(evaluate):
    with pytest.raises(eq.InputError, match=r"f 1 kHz: key.csv has no such measurand"):
        evaluate(BY_F, key=levels("f / Hz", 1, 10), regional=levels("f / kHz", 1))


def test_two_spellings_of_a_measurand(evaluate):
    study = BY_F.removesuffix(LINK)
    for distinct in (("1 mHz", "1 MHz"), ("1.1", "1.10")):
        assert evaluate(study, key=levels("f", *distinct)).titles == list(distinct)
    with pytest.warns(eq.EquivalensWarning, match="'1' and '1.0' are taken as two measurands"):
        evaluate(study, key=levels("f", 1) + "\nC,1.0,1,1\nD,1.0,2,1")


def test_a_link_states_the_unit_of_its_u_ref(evaluate):
    tables = {"key": "lab,x / g,u\nA,1,1\nB,2,1\n", "regional": "lab,x / mg,u\nA,1,3\nZ,2,3\n"}
    study = ONE + LINK.replace('"offset", via = ["A", "B"]', '"direct", u_ref = "4 mg"')
    assert evaluate(study, **tables).U[-1] == pytest.approx(0.010)
    with pytest.warns(eq.EquivalensWarning, match="u_ref of the link is taken in g"):
        evaluate(study.replace('"4 mg"', "4"), **tables)


def test_artefacts_under_another_header_are_not_taken_for_repeats(evaluate):
    table = "lab,Petal,x,u,u_common\nP,a,1,1,0\nA,a,1,1,-\nP,b,9,1,0\nB,b,9,1,n/a\n"
    study = ONE + 'reference = "least_squares"\n'
    with pytest.warns(
        eq.EquivalensWarning, match="all results are of one artefact.*artefact=Petal"
    ):
        evaluate(study, key=table)
    found = evaluate(
        study + 'columns = { artefact = "Petal" }', key=table.replace(",0\n", ",0.5\n")
    )
    assert column(found.to_dict(), "x") == [None, 1, 9]


def test_the_uncertainty_of_a_date_has_its_unit(command):
    rows = "A,1,0.1,2020-01-01,{0}\nB,2.2,0.1,2021-01-01,{0}\nC,2.9,0.1,2022-01-01,{0}\n"
    days, years = (
        command(f"lab,x,u,date,{header}\n{rows.format(size)}", "--reference", "regression")
        for header, size in (("u_against / days", 36.525), ("u_against", 0.1))
    )
    assert column(days, "U") == pytest.approx(column(years, "U"))


def test_times_of_day_are_not_dropped_in_silence(evaluate):
    table = "lab,x,u,date\nA,1,1,2020-01-01 08:00\nB,2,1,2020-01-03 20:00\nC,3,1,2020-01-02 08:00\n"
    with pytest.warns(eq.EquivalensWarning, match="times of day in the column date are not used"):
        evaluate(ONE + 'reference = "least_squares"\ndrift = true', key=table)


def test_published_degrees_beside_results_that_are_set_aside(command):
    table = "lab,x,u,D,U\nA,1,1,0.1,0.4\nB,3,1,0.2,0.6\n"
    found = command(table, "--column", "ignore=x", "--column", "ignore=u")
    assert column(found, "U") == [0.4, 0.6]


@pytest.mark.parametrize(
    ("study", "key", "message"),
    [
        (ONE, "lab,x,u\nA,1,1\nA,2,1\n", r"row 3.*'A' is a duplicate.*least_squares"),
        (ONE, "lab,d,u\nA,1,1\nB,2,1\n", "did you mean 'U'|no column U"),
        (ONE, "lab,D,U_rel / %\nA,1,1\nB,2,1\n", "is relative, but must be in the unit"),
        (ONE, "lab,D / mg,U / ppm\nA,1,1\nB,2,1\n", "is in ppm, but .* is in mg"),
        (
            ONE.replace("[[", 'unit = "g"\n[[') + "u_transfer = 1",
            "lab,x / mg,u\nA,1,1\nB,2,1\n",
            'u_transfer has no unit, while x was converted to g; .* "1 mg"',
        ),
        (ONE + 'exclude = ["A"]', "lab,D,U\nA,1,1\nB,2,1\n", "leave out exclude"),
        (
            ONE + "u_transfer = 1",
            "lab,x,u,u_transfer\nA,1,1,1\nB,2,1,1\n",
            "has a column u_transfer",
        ),
        (ONE + "cutoff = 1", "lab,x (g),u (mg)\nA,1,1\nB,2,1\n", "cutoff has no unit, while x"),
        (ONE, "lab,x (g),u (mg),u_transfer\nA,1,1,1\nB,2,1,1\n", "row 2.*has no unit, while x"),
        (ONE + 'include = "used"', "lab,x,u\nA,1,1\nB,2,1\n", "has no header 'used'"),
        (ONE + 'include = "used"', "lab,x,u,used\nA,1,1,yes\nB,2,1,maybe\n", "is not yes or no"),
        (BY + LINK, "lab,gas,level,x,u\nA,CO,10,1,1\nB,CO,10,1,1\n", "CO, 50.*no such measurand"),
        (
            BY + "u_transfer = 0.1",
            "lab,gas,level,x,u,unit\nA,CO,1,1,1,g\nB,CO,1,1,1,g\nA,NO,1,1,1,mg\nB,NO,1,1,1,mg\n",
            "u_transfer is one number, but the measurands are in g and in mg",
        ),
    ],
)
def test_refusals(evaluate, study, key, message):
    with pytest.raises(eq.InputError, match=message):
        evaluate(study, key=key, regional=REGIONAL)
