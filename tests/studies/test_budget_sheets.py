"""A budget as a laboratory keeps it in a spreadsheet."""

import json
import math
import re

import pytest

import equivalens as eq
from equivalens.cli import main
from equivalens.studies.sheets import sheet_result
from equivalens.tables.sources import File

MASS = """Quantity;Estimate;Standard uncertainty;Half-width;Distribution;Sensitivity coefficient;DoF
m_ref;500,012;0,004;;normal;1;
drift;0;;0,006;rectangular;1;
difference;-0,031;0,003;;normal;1;9
buoyancy;0;;0,010;triangular;-0,5;
"""
U_MASS = math.sqrt(0.004**2 + 0.006**2 / 3 + 0.003**2 + 0.005**2 / 6)
# EA-4/02 M:2022, S2.7: a weight of 10 kg.
WEIGHT = """\
quantity,estimate / g,standard uncertainty / mg,distribution,sensitivity,contribution / mg
m_S,10000.005,22.5,normal,1.0,22.5
dm_D,0.000,8.95,rectangular,1.0,8.95
dm,0.020,14.4,normal,1.0,14.4
dm_C,0.000,5.77,rectangular,1.0,5.77
dB,0.000,5.77,rectangular,1.0,5.77
m_X,10000.025,,,,29.3
"""
SOURCES = """Source of uncertainty,Value ±,Probability distribution,Divisor,ci,Contribution
Calibration of the standard,0.4,Normal,2,1,0.2
Resolution (last digit),0.3,Rectangular,√3,2,0.35
Cycling,0.1,U-shaped,1.414,1,0.071
Combined standard uncertainty,,,,,0.41
Expanded uncertainty (k = 2),,,,,0.81
"""


def result_of(text, model=None):
    return sheet_result(File("b.csv", text.encode()), model)


def test_the_command_validates_the_sheet(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.csv").write_text(MASS)
    assert main(["budget", "b.csv", "--json", "--validate", "--seed=1", "--report=r.xlsx"]) == 0
    saved = json.loads(capsys.readouterr().out)
    (output,) = saved["outputs"]
    assert [output["value"], output["u"]] == pytest.approx([499.981, U_MASS], rel=1e-12)
    assert output["dof"] == pytest.approx(9 * (U_MASS / 0.003) ** 4)
    assert saved["monte_carlo"]["verdict"] in ("passed", "failed") and not saved["findings"]
    assert (tmp_path / "r.xlsx").exists()


def test_a_study_takes_its_inputs_from_a_sheet(evaluate):
    model = 'model = "m_ref + drift + difference - buoyancy / 2"\n'
    for line in (model, ""):
        result = evaluate(f'kind = "budget"\n{line}inputs = "b.csv"', b=MASS)
        assert result.u == pytest.approx(U_MASS)
        assert list(result.to_dict()["provenance"]["inputs"]) == ["study.toml", "b.csv"]


def test_the_last_row_may_be_the_result():
    result = result_of(WEIGHT)
    assert result.names == ["m_X"]
    assert (result.value, result.u) == (pytest.approx(10000.025), pytest.approx(0.0293, abs=5e-5))
    assert (result.unit, result.findings) == ("g", [])


def test_sources_with_divisors():
    result = result_of(SOURCES)
    assert result.u == pytest.approx(math.sqrt(0.2**2 + 0.6**2 / 3 + 0.1**2 / 2), rel=1e-4)
    assert not result.findings


def test_a_model_with_expanded_and_relative_uncertainties():
    sheet = "quantity,value,U,k,unit\nV,5,0.02,2,V\nI,0.02,0.9 %,3,A"
    assert result_of(sheet, "V / I").u == pytest.approx(250 * math.hypot(0.002, 0.003))


@pytest.mark.parametrize(
    ("sheet", "model", "message"),
    [
        (SOURCES.replace("0.35", "0.17"), None, "contribution is 0.17, and ours is 0.3464"),
        (SOURCES.replace("0.41", "0.62"), None, "standard uncertainty is 0.62, and ours is 0.4062"),
        (SOURCES.replace("0.81", "0.41"), None, "expanded uncertainty is 0.41, and ours is 0.8124"),
        (MASS, "m_ref + drift + difference + buoyancy", "sensitivity is -0.5, and ours is 1"),
        ("name,half-width,pdf,divisor,c\na,1,rectangular,2,1", None, "divisor is 2, but its"),
    ],
)
def test_a_disagreement_is_a_finding(sheet, model, message):
    with pytest.warns(eq.EquivalensWarning, match=re.escape(message)):
        (finding,) = result_of(sheet, model).findings
    assert finding.rule == "sheet" and message in finding.message


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("quantity,value,u\na,1,1", "so it needs a model"),
        ("quantity,c,contribution\na,1,1", "needs a column u, U, half-width"),
        ("quantity,U,c\na,1,1", "row 2, column quantity: 'a': the row needs a divisor or"),
        ("quantity,half-width,c\na,1,1", "a half-width needs its distribution"),
        ("quantity,u,c\na,1,1\na,1,1", "row 3, column quantity: 'a' is a duplicate"),
        ("quantity,u,c,distribution\na,1,1,T", "triangular or Student's t"),
    ],
)
def test_refusals(sheet, message):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        result_of(sheet)


def test_a_name_may_have_a_micro_sign():
    assert result_of("quantity,u,sensitivity\n5 \N{MICRO SIGN}m gauge,3,1\nb,4,1").u == 5
