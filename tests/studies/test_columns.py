"""Every column of numbers is accounted for, and the user can say what a column is."""

import json
import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

import equivalens as eq
from equivalens.cli import main

SHEETS = Path(__file__).with_name("sheets")
FIT = 'kind = "fit"\ntable = "t.csv"\n'
COMPARISON = 'kind = "comparison"\n[[comparisons]]\ntable = "t.csv"\n'
BUDGET = 'kind = "budget"\nmodel = "a + b"\n'
POINTS = (SHEETS / "correlation-column.csv").read_text()


def refused(message):
    return pytest.raises(eq.InputError, match=re.escape(message))


def warned(message):
    return pytest.warns(eq.EquivalensWarning, match=re.escape(message))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """The JSON of a command, or else its error."""
    monkeypatch.chdir(tmp_path)

    def outcome(line, **files):
        for name, content in files.items():
            Path(name.replace("_", ".")).write_text(content, "utf-8")
        status = main([*shlex.split(line), "--json"])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else err

    return outcome


def test_own_headers_on_each_command(run):
    own = (SHEETS / "own-column-names.csv").read_text()
    columns = "--column x=Temperature --column y=Resistance"
    line = approx([100.02999, 0.38716], abs=5e-6)
    assert run(f"fit t.csv --scale {columns}", t_csv=own)["params"] == line
    assert run(f"run s.toml {columns}", s_toml=FIT + "scale = true")["params"] == line
    predicted = run(f"fit t.csv --scale {columns} --predict p.csv", p_csv="Temperature\n0")
    assert predicted["predictions"]["value"] == approx([100.02999])

    results = "NMI no,Mass (g),Unc (k = 2) / mg\nA,1,60\nB,1,80"
    columns = "--column 'lab=nmi no' --column x=Mass --column 'U=Unc (k = 2) / mg'"
    saved = run(f"compare t.csv {columns}", t_csv=results)
    assert (saved["references"][0]["u"], saved["unit"]) == (approx(0.024), "g")

    sheet = "Größe;Wert;Rel. Unsicherheit\na;30;0,1\nb;40;0,1"
    columns = "--column quantity=Größe --column value=Wert --column 'u=Rel. Unsicherheit'"
    assert run(f"budget t.csv --model a+b {columns}", t_csv=sheet)["outputs"][0]["u"] == approx(5)


@pytest.mark.parametrize(
    "study",
    [
        FIT + 'scale = true\ncolumns = { x = "y", y = "x" }',
        'kind = "fit"\nscale = true\ntable = { file = "t.csv", columns = { x = "y", y = "x" } }',
    ],
)
def test_a_choice_overrules_a_known_header(evaluate, study):
    assert evaluate(study, t="x,y\n2,1\n4,2\n6.3,3").params[1] == approx(2.15)


def test_columns_beside_every_kind_of_table(evaluate, folder):
    saved = evaluate(COMPARISON + 'columns = { u = "s" }', t="lab,x,s\nA,1,3\nB,1,4").to_dict()
    assert saved["references"][0]["u"] == approx(2.4)

    inputs = 'inputs = { a = { value = 1, u = 3, unit = "V" }, b = { value = 0, u = 1 } }\n'
    study = BUDGET + inputs + 'sweep = "t.csv"\ncolumns = { a = "Set", u_b = "Noise" }'
    sweep = evaluate(study, t="Set / mV,Noise\n2000,4")
    assert [*sweep.value, *sweep.u] == approx([2, 5])

    entry = '[inputs."a, b"]\nobservations = "t.csv"\ncolumns = { a = "Left", b = "a" }'
    result = evaluate(BUDGET.replace("+", "-") + entry, t="a,Left\n1.5,7\n2.5,9")
    assert result.value == approx(6)

    history = 'kind = "history"\ntable = "t.csv"\ncolumns = { slope = "a1", u_slope = "u(a1)" }'
    assert evaluate(history, t="lab,a1,u(a1)\nA,1.01,0.02").rows[0].slope == 1.01

    plain = eq.evaluate(folder / "chmi-2007.toml").runs[0].line.slope
    table = (folder / "chmi-2007.csv").read_text().replace("x_ns", "Guest")
    study = (folder / "chmi-2007.toml").read_text().replace("chmi-2007.csv", "t.csv")
    assert evaluate('columns = { x_ns = "Guest" }\n' + study, t=table).runs[0].line.slope == plain


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "no column x; its headers are 'Temp', 'y', 'uy'. If one of them is meant, give --col"),
        ("--column x=Tmp", "--column x: t.csv has no header 'Tmp'; did you mean 'Temp'?"),
        ("--column z=Temp", "t.csv has no role 'z'"),
        ("--column Temp", "takes a role and a header"),
        ("--column x=Temp --column ux=Temp", "'Temp' of t.csv is already the column x"),
        ("--column x=Temp --b-least", "is read by position"),
    ],
)
def test_a_wrong_choice(run, options, message):
    assert message in run(f"fit t.csv {options}", t_csv="Temp,y,uy\n1,2,1\n2,4,1\n3,5,1")


def test_a_choice_that_no_table_meets(evaluate):
    with refused("study.toml, key columns.ux: t.csv has no header 'dx'"):
        evaluate(FIT + 'columns = { ux = "dx" }', t="x,y,uy\n1,2,1\n2,4,1\n3,5,1")


@pytest.mark.parametrize("header", ["weight", "uy2", "x_old", "uy_rel", "sy", "rho / (kg/m3)"])
@pytest.mark.parametrize("cell", ["7", "7 %", "7.1 g"])
def test_a_column_is_named_though_all_known_ones_are_there(evaluate, header, cell):
    table = f"x,ux,y,uy,{header}\n1,0,2,1,{cell}\n2,0,4,1,\n3,0,6,1,{cell}"
    with warned(f"the numbers under '{header}' are not used"):
        assert evaluate(FIT, t=table).params == approx([0, 2])
    assert evaluate(FIT + f'columns = {{ ignore = "{header}" }}').params == approx([0, 2])


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("U", "the numbers under U are not used"),
        ("K", "the column k is not used"),
        ("u_rel", "under 'u_rel' are not used"),
        ("u (furlong)", "under 'u (furlong)' are not used"),
    ],
)
def test_a_second_uncertainty_is_named(evaluate, header, message):
    with warned(message):
        evaluate(COMPARISON, t=f"lab,x,u,{header}\nA,1,0.3,2\nB,1,0.4,2")


def test_numbers_far_down_a_column_and_numbers_that_count_up_are_named(evaluate):
    rows = "".join(f"{i},{2 * i},1,{i + 1},{'5' * (i == 290)}\n" for i in range(300))
    with warned("'weight' are not used"), warned("'late' are not used"):
        evaluate(FIT, t="x,y,uy,weight,late\n" + rows)


def test_a_column_of_observations_that_no_input_reads_is_named(evaluate):
    study = BUDGET + 'inputs = { a.observations = "t.csv", b.observations = "t.csv" }'
    assert evaluate(study, t="n,a,b\n1,1.5,2\n2,2.5,4").value == approx(5)
    with warned("column 3: the numbers under 'T' are not used"):
        evaluate(study, t="a,b,T\n1.5,2,20\n2.5,4,21")


def test_an_uncertainty_never_becomes_zero(evaluate):
    with refused("row 2, column uy: 1 comes to zero as an absolute uncertainty"):
        evaluate(FIT, t="x,y,uy / %\n0,0,1\n1,2,1\n2,4.1,1")


def test_an_uncertainty_with_no_unit_follows_its_value(evaluate):
    saved = evaluate('unit = "mg"\n' + COMPARISON, t="lab,x / g,u\nA,1,0.3\nB,1,0.4").to_dict()
    assert saved["references"][0]["u"] == approx(240)


def test_a_ratio_of_units_is_relative(evaluate):
    saved = evaluate(COMPARISON, t="lab,x / kg,u / (mg/kg)\nA,10,3\nB,10,4").to_dict()
    assert saved["references"][0]["u"] == approx(2.4e-5)


def test_the_units_of_a_fit_in_columns(evaluate):
    table = "x,unit,y,uy,unit\n1,m,2,0.1,g\n200,cm,4000,100,mg\n3,m,6,0.1,g"
    assert evaluate(FIT, t=table).params == approx([0, 2])
    with refused("its units differ, and may be those of x or y"):
        evaluate(FIT, t="x,y,uy,unit\n1,2,0.1,g\n2,4000,100,mg\n3,6,0.1,g")


def with_covariances():
    rows = [list(map(float, line.split(","))) for line in POINTS.splitlines()[1:]]
    lines = [f"{x},{ux},{y},{uy},{r * ux * uy!r}" for x, ux, y, uy, r in rows]
    return "\n".join(["x,ux,y,uy,cov_xy", *lines])


@pytest.mark.parametrize(
    "table",
    [
        POINTS,
        POINTS.replace("x,ux,y,uy", "X,sX,Y,sY"),
        POINTS.replace("rXY", "rho"),
        POINTS.replace("rXY", "r_xy / %").replace(",0.9", ",9"),
        with_covariances(),
    ],
)
@pytest.mark.filterwarnings("ignore:chi2")
def test_a_correlation_for_each_point(evaluate, table):
    fit = evaluate(FIT, t=table)
    assert [*fit.params, fit.u[1]] == approx([0.42902, 4.50048, 0.03458], abs=1e-5)
    assert fit.chi2 == approx(31.27, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ("", POINTS.replace("0.96", "1.96"), "row 4, column r_xy: 1.96 is no correlation"),
        ("", POINTS.replace("0.96", ""), "row 4, column r_xy: '' is empty"),
        ("", "x,y,uy,rho\n1,2,1,0\n2,3,1,0", "needs both ux and uy"),
        ("cov_xy = [0, 0, 0, 0, 0]", POINTS, "does not agree with cov_xy"),
        ("", with_covariances().replace("x,ux", "x / g,ux / mg"), "its unit is open to doubt"),
    ],
)
def test_a_correlation_that_cannot_be_used(evaluate, keys, table, message):
    with refused(message):
        evaluate(FIT + keys, t=table)


@pytest.mark.parametrize("region", ["EUR", "APMP", "COOMET", "SIM"])
def test_the_regional_headers_of_the_kcdb(evaluate, region):
    table = (SHEETS / "regional-headers.tsv").read_text("utf-8").replace("EUR", region)
    assert list(evaluate(COMPARISON, t=table).D) == approx([0.010, 0.106, 1.545])


@pytest.mark.parametrize(
    ("x", "u", "size"),
    [
        ("x_g", "u_mg", 1e-3),
        ("Mass g", "Unc mg", 1e-3),
        ("Mass / g (corrected)", "Unc / mg (total)", 1e-3),
        ("Mass", "u_rel_ppm", 1e-5),
        ("Mass", "u (% of value)", 0.1),
        ("Mass", "RSD percent", 0.1),
        ("Mass in air (g)", "Unc in air", 1),
        ("V / mV", "u(V)", 1),
        ("T / °C", "u(T)", 1),
        ("Rel. humidity / %", "u(rel. humidity) / %", 1),
        ("Rel. density", "Unc. of rel. density", 1),
    ],
)
def test_what_an_own_header_says_still_counts(run, x, u, size):
    table = f"lab,{x},{u}\nA,10,3\nB,10,4"
    saved = run(f"compare t.csv --column 'x={x}' --column 'u={u}'", t_csv=table)
    assert saved["references"][0]["u"] == approx(2.4 * size)


@pytest.mark.parametrize(
    ("u", "message"),
    [
        ("Unc (95 %)", "looks like an expanded uncertainty"),
        ("Expanded uncertainty", "looks like an expanded uncertainty"),
        ("Unc (2σ)", "is an expanded uncertainty"),
        ("u × 10^6", "may have been multiplied by its power of ten"),
        ("u(V)", "may be of a quantity V, or in the unit V"),
    ],
)
def test_an_own_header_that_is_open_to_doubt(run, u, message):
    table = f"lab,Voltage / mV,{u}\nA,10,3\nB,10,4"
    assert message in run(f"compare t.csv --column x=Voltage --column 'u={u}'", t_csv=table)


def test_an_expanded_uncertainty_in_a_fit(run):
    saved = run("fit t.csv --column 'Uy (k=2)=Err'", t_csv="x,y,Err\n-1,1,2\n0,2,2\n1,3,2")
    assert saved["u"][1] == approx(0.5**0.5)


def test_the_nearest_choice_counts(evaluate):
    study = 'kind = "fit"\nscale = true\ncolumns = { y = "a", ignore = "a" }\n'
    study += 'table = { file = "t.csv", columns = { y = "b" } }'
    assert evaluate(study, t="x,a,b\n1,1,2\n2,2,4\n3,3,6.3").params[1] == approx(2.15)


def test_units_beside_and_above_the_numbers(evaluate):
    study = 'kind = "budget"\nmodel = "V"\ninputs.V = { observations = "t.csv", unit = "V" }'
    assert evaluate(study, t="V,unit\n1010,mV\n1.02,V\n1030,mV").value == approx(1.02)
    fit = evaluate(FIT, t="x,y / V,uy,unit\n-1,1,100,mV\n0,2,100,mV\n1,3,100,mV")
    assert [fit.params[1], fit.u[1]] == approx([1, 0.1 / 2**0.5])
    table = ",Result / g,,Reference / mg,\nlab,x,u,x_ref,u_ref\nA,10.1,0.3,10000,400"
    result = evaluate(COMPARISON, t=table)
    assert [*result.D, *result.U] == approx([0.1, 1])
    with refused("c.csv is in mV², but it has to be in V²"):
        evaluate(FIT + 'cov_y = "c.csv"', t="x,y / V\n1,2\n2,4", c="cov / mV²,1,2\n1,4,0\n2,0,4")
