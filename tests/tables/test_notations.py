"""Values and uncertainties as metrologists write them."""

import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import equivalens as eq
from equivalens.tables.reader import read_table
from equivalens.tables.sources import File

COMPARISON = 'kind = "comparison"\n[[comparisons]]\ntable = "t.csv"\n'
X, U = [100.2, 100.5, 99.9], [0.3, 0.4, 0.2]
seeded = settings(max_examples=300, derandomize=True, database=None, deadline=None)


@pytest.fixture
def compared(evaluate):
    def from_rows(header, rows):
        separator = ";" if ";" in header else ","
        lines = [f"{lab}{separator}{row}" for lab, row in zip("ABCDE", rows, strict=False)]
        return evaluate(COMPARISON, t="\n".join([header, *lines])).to_dict()

    return from_rows


def column(saved, key):
    return [degree[key] for degree in saved["degrees"]]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("lab,x", ["100.2(3)", "100.5(4)", "99.9(2)"]),
        ("lab;x", ["100,20(30)", "100,5 (0,4)", "9,99(2)e1"]),
        ("lab,x", ["1.002(3)×10²", "1005(4)e-1", "99.900(200)"]),
        ("lab,x,u", ["100.2(3),", "100.5,0.4", "99.9,0.2"]),
        ("lab,x ± u", ["100.2 ± 0.3", "100.5±0.4", "99.9 +/- 0.2"]),
        ("lab;x ± u", ["(1,002 ± 0,003)·10^2", "100,5 +- 0,4", "99,9(2)"]),
        ("lab,x ± U (k = 2)", ["100.2 ± 0.6", "100.5 ± 0.8", "99.9 ± 0.4"]),
        ("lab, x ± U (k = 2), dof", [" 100.2 ± 0.6, 4", " 100.5 ± 0.8,", " 99.9 ± 0.4, 9"]),
        ("lab,x ± U,k", ["100.2 ± 0.6,2", "100.5 ± 1.2,3", "99.9 ± 0.2,1"]),
        ("lab,x,u", ["1.002×10^2,3×10^-1", "1.005 × 10²,4×10⁻¹", "9.99·10^1,0.2"]),
        ("lab,x / g,u / mg", ["100.2,300", "100.5,400", "99.9,200"]),
        ("lab,x,u,unit", ["100.2,0.3,g", "100500,400,mg", "0.0999,0.0002,kg"]),
        ("lab,x / °C,u / mK", ["100.2,300", "100.5,400", "99.9,200"]),
        ("lab,x,u,unit", ["100.2,0.3,°C", "373.65,0.4,K", "99.9,0.2,°C"]),
        ("lab,x / %,u / %", ["100.2,0.3", "100.5,0.4", "99.9,0.2"]),
    ],
)
def test_one_table_in_many_notations(compared, header, rows):
    saved = compared(header, rows)
    assert column(saved, "x") == pytest.approx(X, rel=1e-14)
    assert column(saved, "u") == pytest.approx(U, rel=1e-14)
    assert saved["references"][0]["value"] == pytest.approx(100.067213, abs=5e-7)
    assert saved["references"][0]["u"] == pytest.approx(0.153644, abs=5e-7)


@pytest.mark.parametrize(
    ("header", "sizes"),
    [
        ("u / %", ["0.3", "0.4", "0.2"]),
        ("u rel / %", ["0.3", "0.4", "0.2"]),
        ("u_rel\n,g,%", ["0.3", "0.4", "0.2"]),
        ("u_rel", ["0.003", "0.004", "0.002"]),
        ("u(x)/x", ["3e-3", "4e-3", "2e-3"]),
        ("Relative standard uncertainty (ppm)", ["3000", "4000", "2000"]),
        ("U_rel / % (k = 2)", ["0.6", "0.8", "0.4"]),
        ("u / g", ["0.3 %", "4000 ppm", "0.3996"]),
    ],
)
def test_relative_uncertainties(compared, header, sizes):
    rows = [f"{x},{size}" for x, size in zip((200, 201, 199.8), sizes, strict=True)]
    saved = compared(f"lab,x / g,{header}", rows)
    assert column(saved, "u") == pytest.approx([0.6, 0.804, 0.3996], rel=1e-14)
    assert saved["references"][0]["value"] == pytest.approx(200.027815, abs=5e-7)
    assert "is relative" in saved["provenance"]["notes"][0]


def test_a_conversion_is_stated(evaluate):
    result = evaluate(COMPARISON, t="lab,x / g,u / mg\nA,1,30\nB,1,40")
    stated = "t.csv, column u was converted from mg to g."
    assert result.unit == "g" and result.to_dict()["provenance"]["notes"] == [stated]
    assert stated in str(result)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("lab,x", "100.2 ± 0.3", "row 2, column x: '100.2 ± 0.3' may have a standard"),
        ("lab,x", "100.2 ± 0.3", "header 'x ± u' or 'x ± U (k = 2)'"),
        ("lab,x ± U", "100.2 ± 0.6", "both U and k"),
        ("lab,x ± U (k = 2)", "100.2(3)", "has a standard uncertainty"),
        ("lab,x ± u", "1.2 ± 0.3 × 10^2", "use brackets"),
        ("lab,x,u", "100.2(3),0.3", "and so has the column u"),
        ("lab,x,u", "<0.5,0.3", "row 2, column x: '<0.5' is not a number but a limit"),
        ("lab,x,u", "100.2,≤ 0.3", "but a limit"),
        ("lab,x,u", ",0.3", "the cell is empty"),
        ("lab,x,u", "100.2,3 ppm", "ppm may be relative or absolute"),
        ("lab,x / (nmol/mol),u / ppm", "100.2,0.3", "may be relative or absolute"),
        ("lab,x / °C,u_rel", "20,0.01", "give it in K"),
        ("lab,x / (mg/kg),u / (µmol/mol)", "20,0.01", "give both in one unit"),
        ("lab,x / Bq,u / Hz", "20,0.01", "give both in one unit"),
    ],
)
def test_what_is_ambiguous_is_refused(compared, header, row, message):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        compared(header, [row] * 2)


def test_rows_that_were_not_reported_are_named(compared):
    rows = ["100.2,0.3", "not reported,", "100.5,0.4", "Withdrawn,–", "99.9,0.2"]
    with pytest.warns(eq.EquivalensWarning, match=r"B \(row 3\), D \(row 5\)"):
        saved = compared("lab,x,u", rows)
    assert column(saved, "lab") == ["A", "C", "E"] and column(saved, "x") == X


def test_digits_beyond_a_double_are_not_lost_in_silence(compared):
    rows = ["429228004229873.13,0.17", "429228004229873.00,0.07", "429228004229872.97,0.16"]
    with pytest.raises(eq.InputError, match=r"subtract a nominal value, such as 4292280042298\d\d"):
        compared("lab,x / Hz,u / Hz", rows)
    saved = compared("lab,x,u", [row.removeprefix("4292280042298") for row in rows])
    assert column(saved, "D") == pytest.approx([0.118024, -0.011976, -0.041976], abs=5e-7)
    x = [429228004229873.13, 429228004229873.0]
    with pytest.warns(eq.EquivalensWarning, match="digits may have been lost"):
        eq.compare(["A", "B"], x, [0.17, 0.07])
    with pytest.warns(eq.EquivalensWarning, match="digits may have been lost"):
        eq.fit([1, 2, 3], [*x, x[0]], uy=0.1)


TREE = "A,100.2,0.3,2\nB,100.5,0.4,4\nC,99.9,0.2,\nD,103.0,0.2,60".splitlines()


def test_the_layout_of_the_decision_tree(evaluate):
    rows = [f"{row[0] != 'D'},{row}".upper() for row in TREE]
    header = "Include,Laboratory,Result,Uncertainty,DegreesOfFreedom"
    result = evaluate(COMPARISON, t="\n".join([header, *rows]))
    assert result.reference.value == pytest.approx(100.067213, abs=5e-7)
    assert result.to_dict()["degrees"][3]["D"] == pytest.approx(103 - 100.067213, abs=5e-7)
    with pytest.warns(eq.EquivalensWarning, match="Include"):
        other = evaluate(COMPARISON, t="\n".join(["Include,lab,x,u,dof", *rows]))
    assert list(other.reference.included) == list("ABCD")


def test_in_a_fit(evaluate):
    table = "x ± U (k = 2),y / V,uy / %\n1 ± 0.2,2,5\n2 ± 0.2,4.1,5\n3 ± 0.4,5.9,10"
    result = evaluate('kind = "fit"\ntable = "t.csv"\nunit = "mV"', t=table)
    direct = eq.fit([1, 2, 3], [2000, 4100, 5900], ux=[0.1, 0.1, 0.2], uy=[100, 205, 590])
    assert result.params == pytest.approx(direct.params) and result.u == pytest.approx(direct.u)


def test_in_a_sweep_and_in_observations(evaluate):
    study = 'kind = "budget"\nmodel = "a"\n{}\n[inputs]\na = {{ unit = "V", {} }}'
    swept = study.format('sweep = "t.csv"', "value = 1, u = 0.1")
    for table in ("a\n2.00(2)\n3.00(3)", "a / mV,u_a / %\n2000,1\n3×10³,1"):
        sweep = evaluate(swept, t=table)
        assert [*sweep.value, *sweep.u] == pytest.approx([2, 3, 0.02, 0.03])
    observed = study.format("", 'observations = "t.csv"')
    assert evaluate(observed, t="a / mV\n1000\n2×10³\n3000").value == pytest.approx(2)


def test_in_an_ozone_run(evaluate):
    photometers = "".join(
        f'[{role}]\nname = "{role}"\nu0 = 0.28\nu_rel = 0.003\n'
        for role in ("reference", "national")
    )
    study = f'kind = "ozone"\nruns = ["t.csv"]\n{photometers}'
    plain = "x_rs,u_rs,x_ns,u_ns\n80,0.4,80.1,0.5\n220,0.7,220.4,0.8\n420,1.3,420.5,1.4"
    typed = "x_rs,x_ns / (µmol/mol)\n80.0(4),0.0801(5)\n220.0(7),0.2204(8)\n420.0(1.3),0.4205(14)"
    lines = [evaluate(study, t=table).to_dict()["runs"][0]["line"] for table in (plain, typed)]
    assert lines[1] == pytest.approx(lines[0])


@seeded
@given(
    st.integers(-(10**9), 10**9),
    st.integers(1, 999),
    st.integers(0, 8),
    st.integers(-20, 20),
    st.sampled_from(["{}({}){}", "{} ({}){}"]),
    st.sampled_from(["e{}", "E{:+03}", "×10^{}", " · 10^({})"]),
    st.sampled_from(".,"),
)
def test_any_concise_number(digits, last, places, exponent, pattern, power, mark):
    value = f"{Decimal(digits).scaleb(-places):f}".replace(".", mark)
    text = f"x;lab\n{pattern.format(value, last, power.format(exponent))};A"
    table = read_table(File("t.csv", text.encode()), ("lab", "x", "u"))
    assert table.numbers("x")[0] == float(f"{digits}e{exponent - places}")
    assert table.numbers("u")[0] == float(f"{last}e{exponent - places}")
