import re

import pytest

import equivalens as eq
from printed import matches

HISTORY = 'kind = "history"\n'
TABLE = 'table = "rows.csv"'


def with_conditions(folder, conditions):
    study = folder / "vniim-2007.toml"
    study.write_text(study.read_text() + "[conditions]\n" + conditions)


def test_the_published_rows(folder):
    rows = eq.evaluate(folder / "ozone-history.toml").rows
    assert [row.key_comparison for row in rows] == [False, True, True, False, True]
    assert (rows[0].date, rows[0].slope, rows[0].D_80) == ("2007", 0.9992, None)
    assert (rows[1].date, rows[1].D_420, rows[1].U_420) == ("2007-11-09", -1.47, 3.5)


def test_an_evaluated_study_gives_the_published_rows(evaluate, folder):
    with_conditions(folder, 'Lab = "VNIIM"\ndates = [2007-11-09, "27 Dec 2007"]')
    history = evaluate(HISTORY + 'table = "ozone-history.csv"\nstudies = ["vniim-2007.toml"]')
    for published, new in zip(history.rows[1:3], history.rows[5:], strict=True):
        assert (new.lab, new.instrument, new.key_comparison) == ("VNIIM", "SRP38", True)
        assert new.date == published.date
        assert matches(new.slope, f"{published.slope:.4f}")
    assert "vniim-2007-first.csv" in history.to_dict()["provenance"]["inputs"]


def test_an_entry_overrides_the_conditions(evaluate, folder):
    with_conditions(folder, 'lab = "A"\ndates = "last winter"')
    entry = '{ file = "vniim-2007.toml", lab = "B", dates = 2008, key_comparison = false }'
    rows = evaluate(HISTORY + f"studies = [{entry}]").rows
    assert [(row.lab, row.date, row.key_comparison) for row in rows] == [("B", "2008", False)] * 2


def test_conditions_with_an_unreadable_date(evaluate, folder):
    with_conditions(folder, 'dates = "last winter"')
    with pytest.warns(eq.EquivalensWarning, match="its rows have no date"):
        rows = evaluate(HISTORY + 'studies = ["vniim-2007.toml"]').rows
    assert [(row.lab, row.date) for row in rows] == [("SRP38", None)] * 2


def test_one_laboratory_typed_in_two_ways_is_pointed_out(evaluate):
    with pytest.warns(eq.EquivalensWarning, match="'NPL' and 'npl.' are taken as two"):
        evaluate(HISTORY + TABLE, rows="lab,slope,u_slope\nNPL,1,0.1\nnpl.,1,0.1")


@pytest.mark.parametrize(
    ("keys", "rows", "message"),
    [
        ("", "", "key table: this key is missing"),
        ('studies = ["study.toml"]', "", "study.toml is of kind 'history', not 'ozone'"),
        (TABLE, "lab,slope\nA,1", "rows.csv has no column u_slope"),
        (TABLE, "lab,slope,u_slope\nA,1,", "row 2, column u_slope: the cell is empty"),
        (TABLE, "lab,slope,u_slope\nA,,", "row 2, column lab: 'A' has no slope"),
        (TABLE, "lab,D_80,U_80\nA,1,2", "has no column key_comparison"),
        (TABLE, "lab,key_comparison,D_80,u_80\nA,yes,1,2", "holds expanded uncertainties"),
        (TABLE, "lab,key_comparison,D_80,U_80\nA,maybe,1,2", "'maybe' is not yes or no"),
    ],
)
def test_refusals(keys, rows, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(HISTORY + keys, rows=rows)
