import datetime
import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import equivalens as eq
from equivalens.ozone import Photometer
from ozone.published_ozone import SRP17, SRP27, SRP38, TEI, chmi, vniim, vniim_tables
from shipped import columns

UNIT_SPREAD = (np.arange(10) - 4.5) / np.arange(10).std(ddof=1)  # mean 0, and s = 1


def breaches(result):
    return [(finding.rule, finding.run, finding.point) for finding in result.findings]


def raw(table):
    """Ten readings a point, with the table's means and standard deviations."""
    readings = {
        name: (table[name][:, None] + np.outer(table[f"s_{name[2:]}"], UNIT_SPREAD)).ravel()
        for name in table
        if name.startswith("x_")
    }
    return readings | {name: table[name].repeat(10) for name in table if name == "nominal"}


def without_u(table):
    return {name: values for name, values in table.items() if not name.startswith("u_")}


@pytest.mark.parametrize(
    ("table", "column", "point", "value", "expected"),
    [
        (0, "nominal", 4, 110, [("sequence", 0, 5)]),
        (1, "nominal", 9, 510, [("sequence", 1, 10), ("nominal", 1, 10)]),
        (0, "s_rs", 2, 1.0, [("stability", 0, 3)]),
        (0, "s_rs", 2, 0.99, []),
        (0, "s_ts", 2, 3.0, []),
        (2, "s_ns", 6, 1.2, [("stability", 2, 7)]),
        (2, "u_ns", 0, 0.22, [("uncertainty", 2, 1)]),
        (0, "u_ts", 3, 0.4, [("uncertainty", 0, 4)]),
    ],
)
def test_each_breach_is_found_at_its_point(table, column, point, value, expected):
    tables = vniim_tables()
    tables[table][column][point] = value
    assert breaches(vniim(tables)) == expected


def test_a_short_sequence_is_a_finding():
    tables = vniim_tables()
    tables[1] = {name: values[:11] for name, values in tables[1].items()}
    assert breaches(vniim(tables)) == [("sequence", 1, None)]


def test_the_2025_edition_relaxes_stability_at_the_participant_only():
    tables = vniim_tables()
    tables[0]["s_rs"][3] = 1.5
    tables[1]["s_ns"][[0, 2, 3, 9]] = 1.9, 2.1, 6.1, 7.4  # at 0, 80, 411 and 490
    expected = [("stability", 0, 4), ("stability", 1, 3), ("stability", 1, 10)]
    assert breaches(vniim(tables, stability="2025")) == expected


def test_the_tables_u_is_used_and_otherwise_the_formula():
    table = columns("chmi-2007")
    table["u_ns"][0] = 0.96
    assert chmi(table).runs[0].points[0].u_D == pytest.approx(1.0)  # with 0.28
    point = chmi(without_u(table)).runs[0].points[8]
    assert point.u == pytest.approx((0.28**2 + (2.92e-3 * 873.73) ** 2) ** 0.5)


def test_a_gain_of_one_percent_does_not_agree():
    table = without_u(columns("chmi-2007"))
    (run,) = chmi(table | {"x_ns": 1.01 * table["x_ns"]}).runs
    assert (run.slope_agrees, run.intercept_agrees) == (False, True)
    (run,) = chmi(table | {"x_ns": table["x_ns"] + 0.6}).runs
    assert (run.slope_agrees, run.intercept_agrees) == (True, False)


@pytest.mark.parametrize("marker", ["nominal", "point", None])
def test_raw_readings_are_reduced(marker):
    tables = [without_u(table) for table in vniim_tables()]
    readings = [raw(table) for table in tables]
    for table in readings if marker != "nominal" else ():
        del table["nominal"]
        table |= {"point": np.arange(12).repeat(10)} if marker else {}
    result, expected = vniim(readings), vniim(tables)
    assert result.findings == []
    assert result.drift.u == pytest.approx(expected.drift.u, rel=1e-9)
    np.testing.assert_allclose([p.x for p in result.runs[1].points], tables[2]["x_ns"], atol=1e-12)
    np.testing.assert_allclose(result.runs[1]._table.series["ns"].s, tables[2]["s_ns"], atol=1e-12)


@pytest.mark.parametrize("levels", [[0, 3, 6, 9, 12], [0, 400]])
def test_unmarked_readings_at_few_or_close_levels(levels):
    x_rs, x_ns = np.random.default_rng(0).normal(np.repeat(levels, 10), 0.2, (2, 10 * len(levels)))
    assert len(chmi({"x_rs": x_rs, "x_ns": x_ns}).runs[0].points) == len(levels)


def test_a_missing_reading_is_noticed():
    tables = vniim_tables()
    tables[1] = {name: np.delete(values, 25) for name, values in raw(tables[1]).items()}
    assert breaches(vniim(tables)) == [("readings", 1, 3)]
    del tables[1]["nominal"]
    with pytest.raises(eq.InputError, match="run 1 looks like raw readings"):
        vniim(tables)


@pytest.mark.parametrize(
    "x",
    [
        np.linspace(0, 500, 40),
        np.geomspace(1, 900, 30),
        np.arange(30) * 7 % 30 * 20.0,
        np.append(np.arange(19.0), 500),
    ],
)
def test_many_separate_points_are_not_taken_for_raw_readings(x):
    assert len(chmi({"x_rs": x, "x_ns": x}).runs[0].points) == len(x)


def test_the_last_repeat_is_official_and_all_give_the_spread():
    x = np.linspace(0, 800, 9)
    terms = [(0.04, 0.9985), (0.02, 0.9991), (-0.03, 0.9992)]  # CHMI's three runs
    (run,) = chmi([{"x_rs": x, "x_ns": a0 + a1 * x} for a0, a1 in terms]).runs
    assert (run.line.intercept, run.line.slope) == pytest.approx(terms[-1])
    spreads = (run.repeats.s_intercept, run.repeats.s_slope)
    assert spreads == pytest.approx(np.std(terms, axis=0, ddof=1))


def test_the_last_calibration_serves():
    calibration, first, second = vniim_tables()
    earlier = calibration | {"x_ts": calibration["x_ts"] + 1}
    result = vniim([[earlier, calibration], first, second])
    assert result.runs[0].line == vniim().runs[0].line
    assert result.calibration_repeats.s_intercept == pytest.approx(1.008961 / 2**0.5, rel=1e-5)


def test_a_check_gets_its_own_line():
    table, check = columns("chmi-2007"), Photometer("SRP 28", 0.28, 2.92e-3, alpha=8.5e-6)
    result = chmi(table | {"x_srp28": 0.1 + 1.001 * table["x_rs"]}, checks=[check])
    line = result.checks["SRP 28"]
    assert (line.intercept, line.slope) == pytest.approx((0.1, 1.001))
    assert line.u_slope > (2 * 8.5e-6) ** 0.5
    assert result.runs[0].line == chmi().runs[0].line


def test_readings_are_brought_to_the_references_cross_section():
    table, factor = columns("chmi-2007"), 304.39 / 308.32
    reference, national = (
        replace(SRP27, cross_section="hearn"),
        replace(SRP17, cross_section="ccqm-2019"),
    )
    result, plain = chmi(reference=reference, national=national), chmi()
    assert result.rescaled == {"SRP17": pytest.approx(factor)} and result.findings == []
    point = result.runs[0].points[1]
    assert (point.x, point.u) == pytest.approx((factor * table["x_ns"][1], factor * 2.04))
    assert result.runs[0].line.slope == pytest.approx(factor * plain.runs[0].line.slope)
    with pytest.warns(eq.EquivalensWarning, match="only one of"):
        assert chmi(national=national).rescaled == {}


def test_a_transfer_standards_alpha_is_ignored_with_a_warning():
    with pytest.warns(eq.EquivalensWarning, match="alpha of the transfer"):
        assert vniim(transfer=replace(TEI, alpha=1e-7)).calibration == vniim().calibration


def test_a_data_frame_is_read_and_left_alone():
    frame = pd.DataFrame(columns("chmi-2007")).rename(columns=str.upper)
    before = frame.copy()
    assert chmi(frame).runs[0].line == chmi().runs[0].line
    pd.testing.assert_frame_equal(frame, before)


def test_a_misspelt_column_is_pointed_out():
    table = columns("chmi-2007")
    table["u_nss"] = table.pop("u_ns")
    with pytest.warns(eq.EquivalensWarning, match="u_nss is not used; did you mean 'u_ns'"):
        chmi(table)


def test_a_result_pickles_and_is_json():
    result = vniim(conditions={"date": datetime.date(2007, 11, 9), "room": np.float64(22.5)})
    saved = json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_dict(), allow_nan=False))
    assert saved == result.to_dict()
    assert saved["conditions"] == {"date": "2007-11-09", "room": 22.5}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[1].pop("x_ts"), "run 1 needs a column x_ts"),
        (lambda t: t[1]["u_ns"].put(6, -0.3), "run 1, row 7, column u_ns: -0.3 is negative"),
        (lambda t: t[0]["x_rs"].put(1, np.nan), "calibration, row 2, column x_rs"),
        (lambda t: t[2].update(x_ns=[1, 2]), "x_ns has 2 values"),
        (lambda t: t[2]["u_ns"].put([3, 9], 1), "run 2, SRP38: alpha·x² exceeds u² at points 4"),
        (lambda t: t.append(t[1]), "one or two runs, not 3"),
        (lambda t: t.__setitem__(1, "first.csv"), "run 1 must be a mapping"),
    ],
)
def test_bad_tables_are_refused(change, message):
    tables = vniim_tables()
    change(tables)
    with pytest.raises(eq.InputError, match=message):
        vniim(tables)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "iso"}, "did you mean 'iso6143'"),
        ({"stability": "2024"}, "stability"),
        ({"national": "SRP38"}, "national must be a Photometer"),
        ({"checks": [SRP38]}, "calibration needs a column x_srp38"),
        ({"checks": [SRP17, SRP17]}, "its own columns"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(eq.InputError, match=message):
        vniim(**options)


def test_raw_readings_in_cycles_are_not_taken_for_points_in_silence():
    levels = np.tile([0.0, 200, 400], 4)
    run = {"point": np.tile([1, 2, 3], 4), "x_rs": levels, "x_ns": levels}
    with pytest.warns(eq.EquivalensWarning, match="point 1 comes back"):
        eq.ozone.protocol_a(run, reference=SRP27, national=SRP17)


def test_columns_that_a_study_file_would_read_are_not_passed_over():
    run = {"x_rs": [0, 200, 400], "x_ns": [0, 200, 400]}
    with pytest.raises(eq.InputError, match="must be in nmol/mol, not umol/mol"):
        eq.ozone.protocol_a(run | {"unit": ["umol/mol"] * 3}, reference=SRP27, national=SRP17)
    with pytest.warns(eq.EquivalensWarning, match=r"u\(x_NS\) is not used"):
        eq.ozone.protocol_a(run | {"u(x_NS)": [10] * 3}, reference=SRP27, national=SRP17)
