import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import equivalens as eq
from equivalens.cli import main

STUDY = """
format = 1
kind = "budget"
model = "U * T / t"
sweep = "range.csv"
[inputs]
U = { value = 1, u = 0.001, unit = "V" }
T = { value = 2, u = 0.002 }
t = { distribution = "rectangular", value = 4, u = 0.001 }
"""


@pytest.fixture
def swept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def evaluate(table):
        (tmp_path / "s.toml").write_text(STUDY)
        (tmp_path / "range.csv").write_text(table, "utf-8")
        return eq.evaluate("s.toml")

    return evaluate


@pytest.mark.parametrize(
    "table",
    [
        "U,t,u_T\n-1.5,2,0.1\n3,1,0.2\n",
        "Range of May\n\nU / V;t;u(T);note\n-1,5;2;0,1;low\n3;1;0,2;high\n",
    ],
)
def test_a_table_gives_the_rows(swept, table):
    sweep = swept(table)
    assert sweep.value.tolist() == [-1.5, 6]
    assert sweep.contributions["T"] == pytest.approx([0.075, 0.6])
    assert list(sweep.to_dict()["provenance"]["inputs"]) == ["s.toml", "range.csv"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("U,u_t\n1,0.1\n2,-0.1\n", "row 3, column u_t: -0.1 is negative"),
        ("U,pressure\n1,7.5\n2,3\n", "'pressure' is not known"),
        ("U,U_U\n1,7.5\n2,3\n", "did you mean 'u_U'"),
        ("U / mA\n1\n2\n", "is in mA, but the input U is in V"),
        ("U,t\n1,x\n2,3\n", "row 2, column t"),
    ],
)
def test_a_bad_table_names_the_place(swept, table, message):
    with pytest.raises(eq.InputError, match=message):
        swept(table)


def test_the_command_validates_and_reports_each_row(swept, capsys, tmp_path):
    with pytest.warns(eq.EquivalensWarning, match="1 of 3 rows"):
        assert np.isnan(swept("U,u_t\n1,0.001\n2,0.5\n,0.1\n").u[2])
    reports = [f"--report=r.{kind}" for kind in ("html", "xlsx", "csv", "svg")]
    assert main(["run", "s.toml", "--validate", "--seed=1", "--json", *reports]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["kind"], found["outputs"][0]["value"]) == ("sweep", [0.5, 1, None])
    assert found["monte_carlo"]["verdicts"] == ["passed", "failed", "undecided"]
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "validation failed in 1 of 3 rows" in page and "no result" in page
    assert (tmp_path / "r.svg").stat().st_size > 10_000


def test_the_figure_marks_the_failed_and_the_empty_rows(swept):
    with pytest.warns(eq.EquivalensWarning):
        check = swept("U,u_t\n1,0.001\n2,0.5\n,0.1\n").validate(seed=1)
    top = check.plot(Figure().gca()).figure.axes[0]
    labels = [text.get_text() for text in top.get_legend().get_texts()]
    assert labels == ["U with k = 2", "Validation failed", "No result"]
    assert top.lines[1].get_xdata().tolist() == [2]
