"""Adjustments from tables and study files."""

import json
import re

import numpy as np
import pytest

import equivalens as eq
from equivalens import reports
from equivalens.cli import main
from printed import matches

TABLE = 'kind = "adjustment"\ntable = "rows.csv"\n'
GENERAL = """
kind = "adjustment"
equations = ["y = a * exp(b[0] * x) + b[1]", "b[1] = offset"]
start = { a = 1, b = [0.3, 0] }

[observations]
x = { table = "rows.csv", value = "x", u = 0.02 }
y = { table = "rows.csv", value = "y", u = "u_y" }
offset = 0.5
"""


def test_the_weighing_design_by_command(folder, capsys):
    assert main(["adjust", str(folder / "weighing-design.csv"), "--json", "--validate"]) == 0
    found = json.loads(capsys.readouterr().out)
    # By the normal equations in NumPy.
    values, u = "0.0350 0.1498 -0.0188 -0.0495 -0.0295", "0.0100 0.0105 0.0105 0.00569 0.00569"
    assert (found["kind"], found["names"], found["dof"]) == ("adjustment", [*"RABCD"], 2)
    assert all(
        map(matches, [*found["value"], *found["u"], found["chi2"]], f"{values} {u} 1.490".split())
    )
    assert found["deviations"]["row 8: R"] == 0 and found["monte_carlo"]["verdict"] == "passed"


@pytest.mark.parametrize(
    "rows",
    [
        "equation,value,u\nA - B,2,0.3\nA - B,3,0.3\nA + B,10,0\n",
        "Formula;Value / mg;U (k = 2) / µg\nA − B;2,0;600\nA-B;3,0;600\n(A + B)/2;5;0\n",
        "equation,value,u,unit\nA - B,2,0.3,mg\nA - B,0.003,0.0003,g\nA + B,10,0,mg\n",
        "equation,value\nA - B,2.0(3)\nA - B,3.0(3)\nA + B,10.0(0)\n",
    ],
)
def test_repeats_restraints_and_units_in_a_table(rows, evaluate):
    result = evaluate(TABLE, rows=rows)
    np.testing.assert_allclose([result.value, result.u], [[6.25, 3.75], [0.15 / 2**0.5] * 2])
    assert result.dof == 1 and "row 2: A" in result.findings[0].message


def test_a_table_with_no_u_is_scaled_on_request(evaluate):
    rows = "equation,value\nA,1\nA,2\nA,6\n"
    assert evaluate(TABLE + "scale = true", rows=rows).u == pytest.approx(
        [np.std([1, 2, 6], ddof=1) / 3**0.5]
    )
    with pytest.raises(eq.InputError, match="scale = true"):
        evaluate(TABLE, rows=rows)


def test_ratios_and_their_start(evaluate):
    rows = "equation,value,u,dof\nA / B,2,0.01,\nB**2,9,0.06,4\n"
    assert evaluate(TABLE, rows=rows).value == pytest.approx([6, 3])
    other = evaluate(TABLE + "start = { A = -5, B = -2 }", rows=rows)
    assert (other.value, other["B"].dof) == (pytest.approx([-6, -3]), pytest.approx(4))


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("A - B,1,1\nB - C,1,1", "", "rows.csv: the data cannot determine A, B and C"),
        ("A,1,0\n2*A,3,0\nB,1,1", "", "'row 2: A' and 'row 3: 2*A' contradict"),
        ("A,1,1\n1000 - 500,1,1", "", "row 3, column equation: '1000 - 500' has no unknown"),
        ("A,1,1\n1kg - A,1,1", "", "A name starts with a letter"),
        ("A = 1,1,1", "", "write only the side with the unknowns"),
        ("A,1,-1", "", "is negative"),
        ("A,1,1", "start = { a = 1 }", "start has 'a', which is no unknown"),
        ("A,1,1", 'equations = ["A"]', "give one or the other"),
    ],
)
def test_a_fault_names_its_place(rows, keys, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(TABLE + keys, rows=f"equation,value,u\n{rows}\n")


def test_general_formulas_and_their_reports(evaluate, folder):
    x, y = [1, 2, 3, 4], [1.99, 2.73, 3.80, 5.47]
    rows = "x,y,u_y\n" + "".join(f"{a},{b},0.03\n" for a, b in zip(x, y, strict=True))
    result = evaluate(GENERAL, rows=rows)
    fit = eq.fit(x, y, ux=0.02, uy=0.03, model="a * exp(b * x) + 0.5", start=[1, 0.3])
    np.testing.assert_allclose([result.value, result.u], [[*fit.params, 0.5], [*fit.u, 0]])
    checks = [result.validate(1, seed=1), result.coverage_test(20_000, seed=1)]
    for ending in ("html", "docx", "xlsx", "csv", "json", "png"):
        reports.write_report(folder / f"report.{ending}", result, checks)
    page = (folder / "report.html").read_text("utf-8")
    assert "<mtext>offset</mtext>" in page and "<figure" in page and "Coverage test passed" in page
    assert (
        json.loads((folder / "report.json").read_text())["deviations"]["y"]
        == result.deviations["y"].tolist()
    )


def test_studies_chain_both_ways(evaluate, folder):
    (folder / "standard.toml").write_text(
        'kind = "budget"\nmodel = "s"\n[inputs]\ns = { value = 5, u = 1 }'
    )
    (folder / "design.toml").write_text(
        'kind = "adjustment"\nequations = ["a - b = d", "b = s"]\nstart = { a = 0, b = 0 }\n'
        '[observations]\nd = { value = 1, u = 0.01 }\ns = { study = "standard.toml" }'
    )
    result = evaluate(
        'kind = "budget"\nmodel = "a - s"\n[inputs]\n'
        'a = { study = "design.toml", output = "a" }\ns = { study = "standard.toml" }'
    )
    assert (result.value, result.u) == pytest.approx((1, 0.01))


def adjusted_rows(tmp_path, *rows):
    (tmp_path / "rows.csv").write_text("\n".join(["equation,value,u,unit", *rows]), "utf-8")
    (tmp_path / "study.toml").write_text(TABLE)
    return eq.evaluate(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["T1,293.15,0.01,K", "T2-T1,5,0.01,°C"], [293.15, 298.15]),
        (["T1,20,0.01,°C", "T2-T1,5000,10,mK"], [20, 25]),
        (["T1,20,0.01,°C", "(T1+T2)/2,295.65,0.01,K"], [20, 25]),
        (["T1,20,0.01,°C", "T1+T2,591.3,0.01,K"], [20, 25]),
        (["A,1000,1,mg", "2*A - B,1.5,0.001,g"], [1000, 500]),
    ],
)
def test_a_row_is_converted_as_the_sum_that_it_is(tmp_path, rows, expected):
    assert adjusted_rows(tmp_path, *rows).value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("row", ["A - 1,0.003,0.001,g", "A*B,2,0.002,g", "A/B,2,0.002,mg"])
def test_other_rows_cannot_be_converted(tmp_path, row):
    with pytest.raises(eq.InputError, match=r"row 4.*has a constant or is not linear"):
        adjusted_rows(tmp_path, "A - B,12,1,mg", "B,1,0.001,g", row)
