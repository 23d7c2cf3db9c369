import numpy as np
import pytest

import equivalens as eq
from equivalens.ozone import Photometer
from ozone.published_ozone import (
    TERMS,
    chmi,
    lines,
    reports_without_tables,
    rows,
    vniim,
    vniim_points,
)
from printed import matches
from shipped import EXAMPLES

SEQUENCE = np.array([0, 220, 80, 420, 120, 320, 30, 370, 170, 500, 270, 0.0])
# By a separate NumPy calculation from the same tables.
COMPUTED = {
    "iso6143": [
        "0.999169 0.003155 -0.03170 0.24508 -1.611e-4 0.0411 0.1147",
        "1.008961 0.003051 0.10096 0.16130 -1.021e-4 0.3966 0.2715",
        "0.995422 0.004255 0.19810 0.20857 -1.770e-4 0.7583 0.3416",
        "0.994920 0.004254 0.17621 0.20875 -1.768e-4 0.3091 0.2636",
    ],
    "wtls": [
        "0.999202 0.003150 -0.03818 0.24211 -1.540e-4",
        "1.008707 0.003012 0.13649 0.14841 -0.717e-4",
        "0.995782 0.004200 0.14467 0.18937 -1.182e-4",
        "0.995216 0.004197 0.12953 0.18973 -1.176e-4",
    ],
}


def test_printed_figures_match_but_for_three():
    differing = [row[1:] for row in rows() if not matches(row[4], row[3])]
    assert [row[:2] for row in differing] == [
        ("VNIIM first run", "cov"),
        ("VNIIM second run", "cov"),
        ("VNIIM second run", "D at 80"),  # from rounded readings; see the test of every point
    ]
    for *_, printed, ours in differing[:2]:  # the cause is not known
        assert ours == pytest.approx(float(printed), rel=0.05)


@pytest.mark.parametrize("method", COMPUTED)
def test_lines_match_an_independent_calculation(method):
    for line, figures in zip(lines(method).values(), COMPUTED[method], strict=True):
        for term, figure in zip(TERMS, figures.split(), strict=False):
            assert matches(getattr(line, term), figure), (term, figure, line)


def test_vniim_predictions_and_degrees_at_every_point():
    names = {
        "x_rs_predicted": "x_ref",
        "u_rs_predicted": "u_ref",
        "U_D": "U",
        "u_D": "u_D",
        "D": "D",
    }
    for printed, point in vniim_points():
        for column, name in names.items():
            assert getattr(point, name) == pytest.approx(float(printed[column]), abs=0.015)


def test_vniim_drift_and_verdicts():
    result = vniim()
    assert matches(result.drift.value, "-0.00050") and matches(result.drift.u, "0.00105")
    assert all(run.slope_agrees and run.intercept_agrees for run in result.runs)
    assert [list(run.official) for run in result.runs] == [[80, 420]] * 2
    assert result.findings == []


def test_chmi_is_a_free_comparison():
    result = chmi()
    assert (result.protocol, result.calibration, result.drift) == ("A", None, None)
    assert result.runs[0].official == {} and result.findings == []


@pytest.mark.parametrize(("name", "call"), [("chmi-2007", chmi), ("vniim-2007", vniim)])
def test_the_shipped_study_is_the_same_call(name, call):
    study, direct = eq.evaluate(EXAMPLES / f"{name}.toml").to_dict(), call().to_dict()
    assert all(study[key] == direct[key] for key in ("runs", "calibration", "drift", "findings"))


def test_oeh_2019_from_its_formula():
    srp21 = Photometer("SRP21", u0=0.51, u_rel=9.37e-6**0.5)
    x_rs, x_ns = SEQUENCE.copy(), SEQUENCE.copy()
    x_rs[2:4], x_ns[2:4] = (79.46, 419.02), (79.31, 419.34)
    (run,) = chmi({"nominal": SEQUENCE, "x_rs": x_rs, "x_ns": x_ns}, national=srp21).runs
    for level, printed in {80: "-0.15 0.68 1.35", 420: "0.32 1.87 3.73"}.items():
        point = run.official[level]
        assert all(map(matches, (point.D, point.u_D, point.U), printed.split()))
    assert matches(run.line.u_slope, "0.0034") and matches(run.line.u_intercept, "0.31")


def test_nmisa_2023_through_another_srp():
    result = reports_without_tables()["NMISA"]
    (run,) = result.runs
    assert matches(run.line.u_slope, "0.0038") and matches(run.line.u_intercept, "0.31")
    assert matches(run.points[3].u_ref, "1.83") and matches(run.points[3].u_D, "2.22")
    assert result.drift is None
