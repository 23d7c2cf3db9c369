"""A budget sheet is read by its own arithmetic, and checked wherever it is used."""

import math
import re
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

import equivalens as eq
from equivalens import reports

SHEETS = Path(__file__).with_name("sheets")
STUDY = 'kind = "budget"\ninputs = "b.csv"\n'


def text_of(name):
    return (SHEETS / f"{name}.csv").read_text("utf-8")


LIMITS = text_of("limit-and-divisor")


@pytest.fixture
def read(evaluate):
    return lambda sheet, keys="": evaluate(STUDY + keys, b=sheet)


def refused(message):
    return pytest.raises(eq.InputError, match=re.escape(message))


def warned(message):
    return pytest.warns(eq.EquivalensWarning, match=re.escape(message))


def notes_of(result):
    return " ".join(result.to_dict()["provenance"]["notes"])


@pytest.mark.parametrize(
    ("name", "keys", "output", "value", "u", "unit"),
    [
        ("percent-cells", 'model = "I*R"', "y", 200, 2.0396, None),
        ("limit-and-divisor", "", "y", None, 0.02236, "°C"),
        ("limit-and-divisor", 'unit = "mK"', "y", None, 22.36, "mK"),
        ("symbol-and-source", "", "y", None, 0.4252, "ppm"),
        ("no-sensitivities", "", "y", None, 192.1, None),
        ("units-in-cells", "", "lX", 19.999960, 15.09e-6, "mm"),
        ("units-in-cells", 'unit = "µm"', "lX", 19999.960, 15.09e-3, "µm"),
        ("sources-by-component", "", "y", None, 1.225, None),
        ("unit-column", "", "y", 100, 0.005, "g"),
        ("unit-column", "convert = true", "y", 100, 0.005, "g"),
        ("result-row", "", "I", 0.1, 1.414e-5, "A"),
        ("result-row", 'model = "V/R"', "I", 0.1, 1.414e-5, "A"),
    ],
)
def test_sheets_of_laboratories(read, name, keys, output, value, u, unit):
    saved = read(text_of(name), keys).to_dict()
    (found,) = saved["outputs"]
    assert (found["name"], saved["unit"], saved["findings"]) == (output, unit, [])
    assert found["value"] == (value and approx(value, rel=1e-12))
    assert found["u"] == approx(u, rel=3e-4)


def test_degrees_of_freedom_and_sources(read):
    assert read(text_of("symbol-and-source")).dof == approx(258, abs=0.5)
    parts = read(text_of("sources-by-component")).source_contributions
    assert [len(sources) for sources in parts.values()] == [3, 2]
    assert parts["Pressure"]["Pressure gauge"] == approx(4.2 * 0.029)


# After EA-4/02 M:2022, S3 and S9, with their printed results.
RESISTOR = """\
quantity;estimate;standard uncertainty;distribution;sensitivity;contribution
RS;10 000,053 Ω;2,5 mΩ;normal;1,0;2,5 mΩ
δRD;0,020 Ω;5,8 mΩ;rectangular;1,0;5,8 mΩ
δRTS;0,000 Ω;1,6 mΩ;rectangular;1,0;1,6 mΩ
δRTX;0,000 Ω;3,2 mΩ;rectangular;1,0;3,2 mΩ
rC;1,000 000 0;0,41×10-6;triangular;10 000 Ω;4,1 mΩ
r;1,000 010 5;0,07×10-6;normal;10 000 Ω;0,7 mΩ
RX;10 000,178 Ω;;;;8,33 mΩ"""
VOLTMETER = """\
quantity;estimate;standard uncertainty;distribution;sensitivity;contribution
ViX;100,1 V;-;-;-;-
VS;100,0 V;0,001 V;normal;-1,0;-0,001 V
δViX;0,0 V;0,029 V;rectangular;1,0;0,029 V
δVS;0,0 V;0,0064 V;rectangular;-1,0;-0,0064 V
EX;0,1 V;;;;0,030 V"""
RELATIVE = "quantity,value,unit,u_rel / %,c,contribution / %\nI,2,A,1,1,1\nR,100,Ω,0.2,1,0.2\n"
MIXED = """Symbol,Source,value ±,Distribution,Divisor,ci,ui(Wx) mg,vi
Ws,Standard,6.0 mg,Normal,2,1,3.0,∞
,Temperature,± 0.5 °C,Rectangular,√3,2,0.58,∞
Ab,Buoyancy,1 ppm,Rectangular,√3,10,5.77,∞
Wr,Repeatability,,Normal,,1,4.4,9
u(Wx),Combined standard uncertainty,,Normal,,,7.87,91
U,Expanded uncertainty,,Normal (k=2),,,15.7,91"""
TWO_LINES = """Component (y),Uncertainty u(y),,,Sensitivity coefficient,contribution to u(x)
,Source,Standard Uncertainty,Combined standard uncertainty u(y),,
Path,Scale,3 mm,0.5 cm,-2,1
,Correction,0.4 cm,,,"""
SUBTOTALS = """Source,Type,u,c
Type A,,,
a,A,3,1
b,A,4,1
Combined type A,,5,
Expanded uncertainty of the standard,B,12,1
Combined standard uncertainty,,13,
Effective degrees of freedom,,500,"""
PRODUCT = "name,value,u,u(x)/x\nm,100 mg,0.3 mg,0.003\nV,50 mL,0.2 mL,0.004\nc,2 g/L,0.01 g/L,0.005"


@pytest.mark.parametrize(
    ("sheet", "value", "u"),
    [
        (RESISTOR, 10000.178, 8.33e-3),
        (VOLTMETER, 0.1, 0.030),
        (RELATIVE, None, math.hypot(1, 0.2)),
        (RELATIVE + "V,200,V,,,1.02", 200, 2 * math.hypot(1, 0.2)),
        (PRODUCT, 2, 0.01),
        (MIXED, None, math.sqrt(9 + 1 / 3 + 100 / 3 + 4.4**2)),
        (TWO_LINES, None, 1),
        (SUBTOTALS, None, 13),
        ("Combined uncertainty: 5.0 mg\nSource,c,Standard uncertainty\na,2,3\nb,0.5,4", None, 5),
        ("Source,c,Standard uncertainty\na,2,1.5\nb,0.5,8\nTotal,,5", None, 5),
        ("Source,Value,c,Standard uncertainty\na,1.5,2,3\nb,8,0.5,4", None, 5),
        ("Source,u / mg,c,Contribution (%)\na,3,1,36\nb,2,2,64", None, 5),
        ("Source,Spec,Divisor,c,Standard uncertainty\na,6,2,1,3\nb,4,2,2,4", None, 5),
        ("name,value,unit,u,unit,c,unit\nm,9,g,3,mg,1,\nt,0,K,20,mK,0.2,g/K", 9, 0.005),
        ("name,value,u,c\ny,7,5,\na,3,3,1\nb,4,4,1", 7, 5),
        ("name,value,u,c\nk,3,3,1\nU,4,4,1", 7, 5),
        ("name,value,u,c\nMean,3,3,1\nStd,4,4,1", 7, 5),
        ("name,value,u,c\nV,10 V,3 µV/V,1\nd,0 V,40 µV,1", 10, 5e-5),
        ("Source;u\nÉtalon;0,03\nDérive;0,04\nComposée;0,05\nÉlargie (k=2);0,10", None, 0.05),
        ("Source,u,c\nReference,3,1\nDrift,4,1\nu(y),5,\nU(y),10,", None, 5),
        ("Source,u,c\nReference,3,1\nDrift,4,1\nHysteresis,negligible,", None, 5),
        ("Source,Type,u,c,ui(y)\nScale,B,3,1,3\nNoise,A,,,3", None, math.hypot(3, 3)),
        ("name,Value,pdf,Divisor,c,Std unc\na,6,N,2,1,3\nb,4,N,1,1,4\nc,negligible,,,,", None, 5),
        (
            "Source,Value,pdf,c,Std unc\na,0.02,N,1,0.01\nb,0.03,R,1,0.0173\nc,0.005,N,1,0.005",
            None,
            0.0206,
        ),
        ("name,Value,u,pdf,c\nt,20.0,0.04,normal,1\nd,0.05,0.029,rect,1", 20.05, 0.0494),
        ("name,Estimate,u,pdf,c\na,48.89,0.003,normal,1\nb,0.0,0.004,normal,1", 48.89, 0.005),
        ("name,value,unit,u_rel,c\nw,50,mg/kg,2 %,1\nf,1,,2 %,50\ny,50,mg/kg,2.83 %,", 50, 1.414),
        ("name,value,unit,u,Unit of u,c\nm,100,g,3,mg,1\nd,0,g,4,mg,1", 100, 0.005),
        ("name,limit,Confidence level,c\na,5.88,95 %,1\nb,10.3,99 %,1", None, 5),
        ("\n".join(",".join(line.split(",")[::-1]) for line in MIXED.splitlines()), None, 7.875),
        (LIMITS + "Reported (k=2),,,,,,0.045", None, 0.02236),
        ("Source,u,c\nScale,3,1\nDrift,4,1\nCMC,10,", None, 5),
        (
            "name,value,u,c\nV,10 V,0.01 V,1000\nI,1e-3 A,1e-6 A,-1e7\nR,10 kΩ,0.014 kΩ,",
            10,
            0.01414,
        ),
        (
            "name,value,u,c,ui(y)\nV,230 V,0.3 V,10,3 W\nI,10 A,20 mA,230,4.6 W\nP,2.3 kW,,,5.5 W",
            2.3,
            0.0055,
        ),
        ("Source,Value,c,Std unc\na,0.05,1,0.025\nb,0.02,2,0.023\nc,0.01,1,0.0058", None, 0.0345),
        ("quantity,Value,u,pdf,c\na,0.30,0.10,N,1\nb,0.05,0.029,R,1", 0.35, 0.104),
        ("quantity,value,u,c,unit\na,0.04,3,-1,mm\nb,0.02,2,2,mm", 0, 5),
        ("Source,Standard deviation,Divisor,Standard uncertainty,c\na,9,3,3,1\nb,4,2,2,2", None, 5),
        (
            "Source,Relative standard uncertainty\nScale,0.003\nNoise,0.004\nTotal,0.005",
            None,
            0.005,
        ),
        ("name,half-width,pdf,u,c\na,0.0006,rect,0.000,1", None, 0.0006 / math.sqrt(3)),
        ("name,half-width,pdf,u,c\na,0.025,rect,0.01,1", None, 0.025 / math.sqrt(3)),
    ],
)
def test_other_layouts(read, sheet, value, u):
    (found,) = read(sheet).to_dict()["outputs"]
    assert (found["value"], found["u"]) == (value and approx(value), approx(u, rel=0.01))


def test_the_result_says_how_it_was_read_and_states_no_value(read, tmp_path):
    result = read(LIMITS)
    assert "'Value' as a limit" in notes_of(result)
    assert "'Standard uncertainty' as the contribution" in notes_of(result)
    assert math.isnan(result.value) and str(result).startswith("u(y) = 0.022 °C; U = 0.045 °C")
    check = result.validate(trials=10_000, seed=1)
    for kind in ("html", "docx", "xlsx"):
        reports.write_report(tmp_path / f"r.{kind}", result, check)
    assert "n/a" not in re.sub(
        "<svg.*</svg>|base64[^\"']*", "", reports.as_html(result), flags=re.S
    )


@pytest.mark.parametrize(
    ("sheet", "keys", "message"),
    [
        (
            LIMITS.replace("0.0173", "0.0273"),
            "",
            "row 3, column quantity: 'Bath uniformity': no re",
        ),
        (LIMITS.replace("0.03,", "0.3,"), "", "fits this row ('Value' 0.3, 'Standard uncertainty'"),
        (LIMITS, 'model = "a"', "its arithmetic shows 'Value' to hold limits"),
        ("Source,ui,c\na,1,2\nb,2,1", "", "'a': two readings fit this row ('ui' 1, 'c' 2)"),
        ("Source,Value,Distribution,c\na,1,rect,2\nb,2,rect,1", "", "--column limit=Value"),
        ("Source,u,pdf\nScale,3,N\nDrift,4,R\nNoise,5,", "", "may be an input, or the total"),
        ("name,u,c\na,3,1\nb,4,1\nTotal,5,\nc,30,1\nd,40,1\nTotal,50,", "", "ends a budget"),
        ("name,value,u,c\nt,20 °C,0.03 K,1", 'unit = "K"', "a temperature or a difference"),
        ("name,value,u\na,0.97,14 ppm", 'model = "a"', "ppm may be relative or absolute"),
        (LIMITS, 'unit = "kg"', "in °C, which cannot be converted to the study's kg"),
        (LIMITS + "Last year,,,,,,0.031", "", "is not the total of the others"),
        ("name,value,u / %,c\nm,100,0.5,1\nd,0,0.3,1", "", "nothing says what its % is a share of"),
        (
            "Source,Value,pdf,c,Std unc\na,0.5,R,1,0.29\nb,0.9,N,0.5,0.45",
            "",
            "'b': two readings fit",
        ),
        ("Source,u\na,3\nb,4\nTotal,7", "", "uncertainty is 7, and ours is 5"),
        ("name,value,u\na,10,1 %\nb,0,2 %", 'model = "a+b"', "2 % is relative, and its estimate"),
        ("name,u\na,3 mg\nb,4 mm", "", "mm cannot be added to mg"),
        ("name,u,c\na,3 mg,1\nb,4 %,1", "", "nothing says what its % is a share of"),
        ("name,value,u,c\na,3 g,1 mm,1", "", "1 mm cannot be converted to g"),
        ("name,u,c,contribution\na,3 K,2 g/s,6 g", "", "in g/s times an input in K is not in g"),
        (text_of("result-row"), 'unit = "V"', "cannot be converted to the study's V"),
    ],
)
def test_refusals(read, sheet, keys, message):
    with refused(message):
        read(sheet, keys)


def test_a_chosen_column_settles_the_reading(read):
    sheet = "Source,ui,c\na,1,2\nb,2,1"
    assert read(sheet, 'columns = { u = "ui" }').u == approx(math.sqrt(8))
    assert read(sheet, 'columns = { contribution = "ui" }').u == approx(math.sqrt(5))


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("name,u,c,n\na,3,1,10\nb,4,1,5", "the numbers under 'n' are not used"),
        ("name,u,c\na,3,1\nb,4,1\nTotal,5,\nCMC,9,", "row 5: the row 'CMC' is not used"),
        ("name,u,pdf,divisor,c\na,3,N,2,1\nb,4,R,√3,1", "under 'divisor' are not used"),
        ("name,u,c,Include\na,3,1,yes\nb,4,1,no", "the yes and no under 'Include' are not used"),
        ("name,u,unit,c\na,3,% FS,1\nb,4,% of reading,1", "adds % of reading to % FS"),
        ("name,u\na,3\nb,4", "no total to confirm that each is 1"),
        ("name,value,u,divisor,c\na,9,3,2,1\nb,1,4,2,1", "under 'divisor' are not used"),
        ("name,u(xi),c\na,1.5,2\nb,8,0.5\nTotal,8.14,", "uncertainty is 8.14, and ours is 5"),
        ("name,value,u,c\na,1,3,1\nb,2,4,1\ny,30,5,", "is 30, and the sum of its estimates is 3"),
        ("name,u,c,variance\na,3,1,9\nb,4,1,4", "is 4, and ours is 16"),
        (
            "name,u,c,dof\na,3,1,4\nb,4,1,\nuc,5,,90",
            "degrees of freedom are 90, and ours are 30.86",
        ),
    ],
)
def test_what_is_in_doubt_is_said(read, sheet, message):
    with warned(message):
        assert read(sheet).u == approx(5)


def test_a_product_is_not_given_the_value_of_a_sum(read):
    with warned("those of a product, so y has no value"):
        result = read(text_of("result-row").rsplit("I,", 1)[0])
    assert math.isnan(result.value) and result.u == approx(1.4142e-5, rel=1e-4)


def test_a_model_is_checked_in_the_units_of_the_sheet(read):
    sheet = (
        "name,value,u,c,contribution\nV,5 V,3 mV,50 Ω/V,150 mΩ\nI,0.02 A,10 µA,-12500 Ω/A,125 mΩ"
    )
    assert read(sheet, 'model = "V/I"').u == approx(math.hypot(0.15, 0.125))
    with warned("contribution is 250 mΩ, and ours is 125 mΩ"):
        read(sheet.replace("125 mΩ", "250 mΩ"), 'model = "V/I"')
    sheet = "name,value,u,c\nV,10 V,1 mV,0.01 A/V\nR,100 Ω,0.01 Ω,-0.001 A/Ω\nI,100 mA,0.014 mA,"
    assert read(sheet, 'model = "V/R"').findings == []
    sheet = "name,value,unit,u_rel,contribution\nI,2,A,0.01,2.0\nR,100,Ω,0.002,0.4"
    assert read(sheet, 'model = "I*R"').findings == []
    with warned("the model does not use 'b'"):
        read("name,value,u\na,1,1\nb,0,2", 'model = "a"')


def test_a_relative_u_stays_relative_in_a_sweep(evaluate):
    study = STUDY + 'model = "I*R"\nsweep = "s.csv"'
    sweep = evaluate(study, b=text_of("percent-cells"), s="I\n2\n-20")
    assert sweep.u == approx([2.0396, 20.396], rel=1e-4)
    assert evaluate(study, s="I,u_I\n20,0.02").u == approx([math.hypot(2, 4)])
    with warned("is relative, so it is zero in row 2"):
        evaluate(study, s="I\n2\n0")


def test_a_relative_limit_stays_so_beside_its_u(evaluate):
    sheet = "name,value,limit,pdf,u,c\nV,10 V,0.01 %,rect,0.577 mV,1"
    assert evaluate(STUDY + 'sweep = "s.csv"', b=sheet, s="V\n100").u == approx([5.77e-3])


def test_only_a_sheet_with_no_estimates_is_a_correction_of_zero(read):
    assert eq.Budget("100 + e", {"e": read(LIMITS)}).gum().value == 100
    with refused("input 'e' has no value"):
        eq.Budget("100 + e", {"e": read(RELATIVE)})


def test_only_the_relative_sources_follow_the_value(read):
    sheet = "quantity,source,value,u,pdf\nV,gain,10,1 %,rect\n,noise,,0.3,normal"
    chain = eq.Budget("2*a", {"a": read(sheet, 'model = "V"')})
    sweep = chain.sweep({"V": [40, 3e4]})
    assert sweep.u == approx([2 * 0.5, 2 * math.hypot(300, 0.3)])
    # The second row is all but rectangular, which first order does not describe.
    assert sweep.validate(seed=1).verdicts[1] == "failed"


def test_a_sweep_of_a_sheet_with_no_model(evaluate):
    study = STUDY + 'sweep = "s.csv"'
    sweep = evaluate(study, b="name,u,c\na,3,1\nb,1,2", s="u_b\n2\n0")
    assert sweep.u == approx([5, 3]) and sweep.to_dict()["outputs"][0]["value"] == [None, None]
    assert "n/a" not in str(sweep)
    with warned("hold at its own estimates"):
        evaluate(study, b=text_of("result-row"), s="R\n100\n200")


WRONG = """name,value,half-width,pdf,divisor,contribution
x,420,0.5,rect,2,0.25
gain,1,0.005,rect,√3,1.21
"""
OZONE = """kind = "ozone"
runs = ["chmi-2007.csv"]
reference = { name = "A", budget = "first.toml", common = ["gain"] }
national = { name = "B", u0 = 0.28, u_rel = 0.003 }
"""


@pytest.mark.parametrize(
    "study",
    [
        STUDY + 'model = "x*gain"\nsweep = "s.csv"',
        'kind = "budget"\nmodel = "2*a"\ninputs.a = { study = "first.toml" }',
        OZONE,
    ],
)
def test_the_sheet_is_checked_wherever_it_is_used(evaluate, folder, study):
    (folder / "first.toml").write_text(STUDY + 'model = "x*gain"')
    message = "b.csv, row 2, x: its divisor is 2, but its distribution needs 1.732"
    with warned(message):
        result = evaluate(study, b=WRONG, s="x\n100\n200")
    assert [each.message for each in result.findings if each.rule == "sheet"] == [message]


def test_the_report_of_a_sweep_through_a_sheet(read, tmp_path):
    chain = eq.Budget("3*a", {"a": read("name,value,u\nI,2,1 %", 'model = "I"')})
    reports.write_report(tmp_path / "r.xlsx", chain.sweep({"I": [100, 200]}))
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    rows = [row for row in book["Sweep"].values if isinstance(row[0], int)]
    assert [row[-1] for row in rows] == approx([3, 6])  # the contribution of a


def test_a_missing_sensitivity_follows_from_the_contribution_and_gives_y_no_unit(read):
    result = read(text_of("sources-by-component").replace("-2.34", ""))
    assert (result.u, result.unit) == (
        approx(math.hypot(1.22, 4.2 * math.hypot(0.029, 0.017))),
        None,
    )
