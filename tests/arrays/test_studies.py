"""Arrays in study files and reports."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import equivalens as eq
from equivalens import reports

TABLE = (
    "wavelength / nm,S / mV,u_S / µV,u_cal / %,w\n400,10,30,0.4,1\n410,20,40,0.15,2\n420,,,1,3\n"
)
STUDY = """kind = "budget"
unit = "mV"
model = { y = "w * S", pair = "sum(S[:2])" }
[inputs]
w = { table = "s.csv", value = "w" }
[inputs.S]
table = "s.csv"
value = "S"
sources.noise = { u = "u_S" }
sources.scale = { distribution = "rectangular", u = "u_cal", correlation = 1 }
"""


@pytest.fixture
def result(evaluate):
    with pytest.warns(eq.EquivalensWarning, match=r"no finite value for y\[2\]"):
        return evaluate(STUDY, s=TABLE)


def test_columns_with_units_and_sources(result):
    assert_allclose(result["y"].value, [10, 40, np.nan])
    assert_allclose(result["y"].u, [0.05, 0.1, np.nan])
    assert result["pair"].source_contributions["S"] == pytest.approx({"noise": 0.05, "scale": 0.07})
    y, pair = json.loads(reports.as_json(result))["outputs"]
    assert (y["shape"], y["value"], pair["shape"], pair["value"]) == ([3], [10, 40, None], [], 30)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"u_S"', '"u_s"', "has no column 'u_s'"),
        ('value = "w"', "value = 1", "no key names a column"),
        (
            'w = { table = "s.csv", value = "w" }',
            "w = { value = 1, u = 1, correlation = 1 }",
            "joins the elements",
        ),
    ],
)
def test_bad_entries(evaluate, old, new, message):
    with pytest.raises(eq.InputError, match=message):
        evaluate(STUDY.replace(old, new), s=TABLE)


def test_a_column_that_no_input_reads_is_named(evaluate):
    study = 'kind = "budget"\nmodel = "S"\ninputs.S = { table = "s.csv", value = "S", u = 1 }'
    with pytest.warns(eq.EquivalensWarning, match="under 'u_S' are not used"):
        evaluate(study, s="S,u_S\n1,0.1\n3,0.2\n")


@pytest.mark.parametrize("extension", ["html", "docx", "xlsx", "csv", "json", "svg"])
def test_reports(result, tmp_path, extension):
    with pytest.warns(eq.EquivalensWarning, match="no finite value"):
        check = [result.validate(seed=1), result.coverage_test(10_000, seed=1)]
    reports.write_report(path := tmp_path / f"report.{extension}", result, check)
    expected = {
        "html": "Correlations between the elements of y",
        "csv": "y[1],410.0,40.0",
        "json": '"verdicts": ["',
        "svg": "Validation failed",
    }
    assert path.read_bytes().startswith(b"PK") or expected[extension] in path.read_text("utf-8")


def test_figures(result):
    from matplotlib import pyplot

    top = result.plot()
    labels = [text.get_text() for text in top.figure.axes[1].get_legend().get_texts()]
    assert labels == ["Combined", "S: noise", "S: scale", "No result"]
    assert top.figure.axes[1].get_xlabel() == "wavelength / nm"
    shown = result.plot(kind="correlations of y").collections[0].get_array()
    assert shown[0, 1] == pytest.approx(0.04 * 0.03 / 0.05**2)
    image = eq.Budget("x", {"x": eq.Normal(np.ones((3, 4)), u=np.arange(4.0))})
    assert_allclose(
        image.gum().plot().figure.axes[1].images[0].get_array(), np.tile(np.arange(4.0), (3, 1))
    )
    assert "y[2, 3]" in str(image.monte_carlo(100))
    pyplot.close("all")


def of_columns(keys, *others):
    inputs = [f'S = {{ table = "s.csv", {keys} }}', *others]
    return 'kind = "budget"\nmodel = "S"\n[inputs]\n' + "\n".join(inputs)


@pytest.mark.parametrize(
    ("keys", "table", "u"),
    [
        ('value = "S / V", u = "u_S / mV"', "S / V,u_S / mV\n10,5\n20,6\n", [0.005, 0.006]),
        ('value = "S", u = "u_rel"', "S,u_rel\n10,0.05\n20,0.05\n", [0.5, 1]),
        ('value = "S", u = "u_rel"', "S,u_rel / %\n10,5\n20,5\n", [0.5, 1]),
        ('value = "S", U = "U", k = 2', "S,U (k=2)\n10,4\n20,6\n", [2, 3]),
        ('value = "S", u = "u", dof = "n"', "S,u,n\n10,4,\n20,6,3\n", [4, 6]),
    ],
)
def test_headers(evaluate, keys, table, u):
    assert_allclose(evaluate(of_columns(keys), s=table).u, u)


def test_an_expanded_uncertainty_is_no_standard_one(evaluate):
    with pytest.raises(eq.InputError, match='write U = "U" and k = 2'):
        evaluate(of_columns('value = "S", u = "U"'), s="S,U (k=2)\n10,4\n20,6\n")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("S,u\n10,1\n,\n30,1\n20,1\n", "row 3 gives no element"),
        ("S,u\n10,1\nNaN,NaN\n30,1\n", r"no finite value for y\[1\]"),
        ("w,S,u\n3,10,1\n2,20,1\n1,30,1\n", "differ in their first columns"),
    ],
)
def test_rows_that_may_not_match(evaluate, table, message):
    study = of_columns('value = "S", u = "u"', 'R = { table = "r.csv", value = "R" }')
    with pytest.warns(eq.EquivalensWarning, match=message):
        evaluate(study, s=table, r="w,R\n1,1\n2,1\n3,1\n")
