"""Study files of format 1 must open for ever. Add to the folder format_1, but never edit it."""

import math
from dataclasses import astuple
from pathlib import Path

import pytest
from pytest import approx

import equivalens as eq

HEARN_TO_2019 = 308.32 / 304.39


def evaluated(name):
    return eq.evaluate(Path(__file__).parent / "format_1" / f"{name}.toml")


def test_ozone_protocol_a():
    result = evaluated("ozone-a")
    assert (result.protocol, result.method, result.to_dict()["stability"]) == ("A", "wtls", "2025")
    slopes = [line.slope for line in result.runs[0].repeats.lines]
    assert slopes == approx([1.01 * HEARN_TO_2019, HEARN_TO_2019])
    assert result.checks["SRP 28"].slope == approx(1.005)
    assert result.photometers["reference"].alpha == 8e-6
    assert result.conditions["room_temperature"] == 23.1


def test_ozone_protocol_b():
    result = evaluated("ozone-b")
    assert (result.calibration.slope, result.drift.value) == approx((1.25, 0.01))
    assert [run.official[420].D for run in result.runs] == approx([1, 4.2])
    reference = result.photometers["reference"]
    u_rel = math.hypot(3e-3, 1.22e-19 / 1.1476e-17)
    assert (reference.u0, reference.u_rel, reference.alpha) == approx((0.3, u_rel, 0))


def test_history():
    with pytest.warns(eq.EquivalensWarning, match="has a finding"):
        rows = evaluated("history").rows
    assert astuple(rows[0])[4:] == (1.01, 0.02, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, "new")
    assert [astuple(row)[:4] for row in rows] == [
        ("East", "E1", "2020", True),
        ("North", "N", "2024-03-04", True),
        ("SRP 28", "SRP 28", "2024-03-04", False),
        ("South", "N", "2023-05", False),
        ("South", "N", "2023-08-01", False),
    ]


def test_comparison():
    result = evaluated("comparison")
    assert list(result.D) == approx([-1, 1, 9, -1, 2, 2, 5])
    assert result.U[-1] == approx(3 * 1.25)
    assert [(link.correlation, link.pairwise) for link in result.links] == [(0.5, True), (0, False)]
    assert (result.unit, result.dates[-2:]) == ("g", ["1996-02", "2006-06"])


def test_fit_with_covariances():
    found = evaluated("fit-line").to_dict()
    variance = 0.04 + 2**2 * 0.01 - 2 * 2 * 0.005
    assert found["u"][1] ** 2 == approx(variance / 2)
    assert found["predictions"]["value"] == approx([2])
    assert found["predictions"]["u"] == approx([math.sqrt(variance / 3 + 0.04) / 2])


@pytest.mark.parametrize(("name", "params"), [("fit-formula", [2, 0.5]), ("fit-powers", [34 / 14])])
def test_fit_models(name, params):
    assert evaluated(name).params == approx(params)


def test_budget_with_every_distribution():
    result = evaluated("budget")
    assert result.value == approx([5, 9, 6, 4, 11])
    assert result.u**2 == approx([4, 3 + 1 + 2 + 3 + 4 + 4 * 1, 3, 4, 25])
    assert result.k[0] == approx(1.959964)


def test_budget_with_a_coverage_factor():
    result = evaluated("budget-k")
    assert (result.value, result.U) == approx((3, 3 * math.sqrt(1 / 3 + 1)))
