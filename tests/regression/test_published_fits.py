import pytest

import equivalens as eq
from printed import matches
from regression.published_fits import CASES, rows


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[2].__name__)
def test_every_printed_figure_is_reproduced(case):
    found = list(rows([case]))
    assert found
    assert [row[2:] for row in found if not matches(row[4], row[3])] == []


@pytest.mark.parametrize(("dof", "critical"), [(4, 9.488), (5, 11.070), (8, 15.507)])
def test_p_value_at_the_critical_chi2_of_iso_28037(dof, critical):
    y = [1, -2, 1] + [0] * (dof - 1)  # orthogonal to every line, so chi2 is 6 / uy²
    fit = eq.fit(range(dof + 2), y, uy=(6 / critical) ** 0.5)
    assert fit.dof == dof
    assert fit.p_value == pytest.approx(0.05, abs=2e-5)


@pytest.mark.parametrize(
    ("value", "printed", "expected"),
    [
        (0.1209, "0.120", True),
        (0.1211, "0.120", False),
        (0.1189, "0.120", False),
        (-7.27399e-12, "-7.2739e-12", True),
        (-7.27401e-12, "-7.2739e-12", False),
        (32.9, "32", True),
        (-0.15, "−0.15", True),
        (float("nan"), "1.0", False),
    ],
)
def test_a_match_is_within_one_unit_of_the_last_digit(value, printed, expected):
    assert matches(value, printed) is expected
