"""Units as labels, converted units, and Pint quantities."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pint
import pytest

import equivalens as eq
from equivalens.expression.formula import Formula

Q = pint.UnitRegistry().Quantity
KNOWN = {
    "L": (1, 1e-6, "m"),
    "d": (5, 0.5, "µm"),
    "e": (5, 0.5, "μm"),
    "f": (5, 0.5, "micrometres"),
    "p": (10, 1, "°"),
    "q": (10, 0.01, "deg"),
    "P": (101.325, 0.01, "kPa"),
    "R": (8.314462618, 0, "J/(mol·K)"),
    "t": (22, 0.1, "°C"),
    "t0": (0, 0.1, "°C"),
    "dt": (0.5, 0.01, "°C"),
    "F": (68, 0.9, "°F"),
    "T": (293.15, 0.1, "K"),
    "N": (77, 0.1, "K"),
    "c": (20, 5, "mK"),
    "A": (3.9e-3, 1e-6, "1/°C"),
    "R0": (100, 0.01, "Ω"),
    "r": (2, 0.1, "kΩ"),
    "h": (2, 0.1, "%"),
    "m": (3, 0.1, "ppm"),
    "n": (400, 1, "nmol/mol"),
}


def budget(model, **options):
    names = Formula(model).variables()
    inputs = {n: eq.Normal(KNOWN[n][0], u=KNOWN[n][1], unit=KNOWN[n][2]) for n in names}
    return eq.Budget(model, inputs, **options)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("L + d", "'L' in m and 'd' in µm"),
        ("2*(L*h - d + L)", "'d' in µm and 'L' in m"),
        ("50*cos(q)", "cos takes radians, but 'q' is in deg"),
        ("P/(R*t)", "divides by 't', which is in °C"),
        ("P*t**-1", "divides by 't'"),
    ],
)
def test_plain_mistakes_are_warned_of(model, message):
    with pytest.warns(eq.EquivalensWarning, match=message):
        assert budget(model).gum().findings[0].rule == "units"
    with pytest.warns(eq.EquivalensWarning, match=message):
        eq.Budget("a", {"a": budget(model)}).monte_carlo(100)


@pytest.mark.parametrize(
    "model",
    [
        *("L + d*1e-6", "cos(radians(p))", "P/(t + 273.15)", "R0*(1 + A*t)", "t + T", "d + e - f"),
        *("P/(t - t0)", "P/dt", "sin(p*pi/180)"),
    ],
)
def test_correct_models_are_not(model):
    assert [each for each in budget(model).gum().findings if each.rule == "units"] == []


def test_labels_do_not_load_pint():
    script = """
import sys, equivalens as eq
eq.Budget("a/b", {"a": eq.Normal(1, u=1, unit="m"), "b": eq.Normal(9, u=0.1, unit="s")}).gum()
sys.exit("pint" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("model", "asked", "value", "u", "unit"),
    [
        ("L + d", None, 1.000005, math.hypot(1e-6, 0.5e-6), "m"),
        ("L + e", "mm", 1000.005, math.hypot(1e-3, 0.5e-3), "mm"),
        ("50*cos(p)", None, 49.240388, 0.15153662, None),
        ("50*cos(radians(p))", None, 49.240388, 0.15153662, None),
        ("50*cos(p*pi/180)", None, 49.240388, 0.15153662, None),
        ("degrees(arctan(tan(p)))", "°", 10, 1, "°"),
        ("arctan(tan(p))", "°", 10, 1, "°"),
        ("P/(R*t)", "mol/m³", 101325 / 8.314462618 / 295.15, None, "mol/m³"),
        ("P/(R*t0)", "mol m-3", 101325 / 8.314462618 / 273.15, None, "mol m-3"),
        ("t", "K", 295.15, 0.1, "K"),
        ("T", "°C", 20, 0.1, "°C"),
        ("F", "°C", 20, 0.5, "°C"),
        ("t + c", None, 22.02, math.hypot(0.1, 0.005), "°C"),
        ("c + t", "°C", 22.02, None, "°C"),
        ("t - c", "°C", 21.98, None, "°C"),
        ("t - t0", None, 22, 0.1 * 2**0.5, "K"),
        ("t - F", "°C", 2, math.hypot(0.1, 0.5), "°C"),
        ("t - T", "°C", 2, None, "°C"),
        ("t - N", "K", 218.15, None, "K"),
        ("t0 + (t - t0)/2", "°C", 11, None, "°C"),
        ("R0*(1 + A*(t - t0)) + r", None, 2108.58, None, "Ω"),
        ("L*(1 + h)", "m", 1.02, None, "m"),
        ("n + m", "nmol/mol", 3400, math.hypot(1, 100), "nmol/mol"),
        ("sqrt(L*d)", "mm", 5**0.5, None, "mm"),
        ("where(d > L, L, max(d, 0))", "µm", 5, 0.5, "µm"),
        ("solve(x*x - L*d, x, L)", "mm", 5**0.5, None, "mm"),
        ("exp(h)", None, math.exp(0.02), None, None),
    ],
)
def test_converted(model, asked, value, u, unit):
    converted = budget(model, unit=asked, convert=True)
    result = converted.gum()
    assert (result.value, result.unit) == (pytest.approx(value, rel=1e-8), unit)
    assert u is None or result.u == pytest.approx(u, rel=1e-6)
    assert converted.monte_carlo(50_000, seed=1).u == pytest.approx(result.u, rel=0.02)


def test_sensitivities_are_per_the_inputs_own_unit():
    assert budget("L + d", convert=True).gum().sensitivities == pytest.approx({"L": 1, "d": 1e-6})


@pytest.mark.parametrize(
    ("model", "unit", "message"),
    [
        ("L + R0", None, r"L \(in m\) and R0 \(in Ω\) cannot be added"),
        ("L*d - L", None, r"L\*d \(in m\^2\) and L \(in m\) cannot be subtracted"),
        ("P/(t + 273.15)", None, r"t \(in °C\) and 273.15 \(a plain number\)"),
        ("t + t0", None, "both are temperatures"),
        ("R0*(1 + A*t)", None, "subtract the reference temperature"),
        ("t > 0", None, "cannot be compared"),
        ("t - N", "°C", "may be a temperature or a difference"),
        ("log(L)", None, "log needs a plain number"),
        ("L", "s", "cannot be given in s"),
        ("L", "furlongs per whim", "is not known"),
        ("L", "9**9**9**9", "is not known"),
        ("h", "dB", "logarithmic"),
    ],
)
def test_mismatches(model, unit, message):
    with pytest.raises(eq.InputError, match=message):
        budget(model, unit=unit, convert=True)


def test_conversions_through_a_chain_and_sources():
    rise = budget("t - t0", unit="°C", convert=True).gum()
    warm = eq.Quantity(20, sources={"s": eq.Normal(10, u=5, unit="mK")}, unit="°C")
    result = eq.Budget("a + b", {"a": warm, "b": rise}, unit="K", convert=True).gum()
    assert (result.value, result.u) == pytest.approx((315.16, math.hypot(0.005, 0.1, 0.1)))
    with pytest.warns(eq.EquivalensWarning, match="its source 's' is in mK"):
        eq.Budget("a", {"a": warm}).gum()
    with pytest.raises(eq.InputError, match="convert needs a model that can be compiled"):
        eq.Budget(lambda a: math.log(a), {"a": warm}, convert=True)


def test_a_study_converts(tmp_path):
    (tmp_path / "s.toml").write_text(
        'kind = "budget"\nmodel = "L"\nunit = "mm"\nconvert = true\n[inputs.L]\nvalue = 1\n'
        'unit = "m"\nsources = { a = { u = 3, unit = "µm" }, b = { u = 4e-6 } }\n',
        "utf-8",
    )
    result = eq.evaluate(tmp_path / "s.toml")
    assert (result.value, result.u) == pytest.approx((1000, 0.005))


@pytest.mark.parametrize(
    ("made", "value", "u", "unit"),
    [
        (lambda: eq.Normal(Q(1, "m"), u=Q(1, "mm")), 1, 0.001, "m"),
        (lambda: eq.Normal(value=Q(1, "m"), U=Q(2, "mm"), k=2, unit="cm"), 100, 0.1, "cm"),
        (lambda: eq.Normal(Q(22, "degC"), u=Q(0.1, "degC")), 22, 0.1, "°C"),
        (lambda: eq.Normal(Q(295, "K"), u=Q(0.9, "degF")), 295, 0.5, "K"),
        (lambda: eq.Rectangular(0, half_width=Q(3**0.5, "%")), 0, 1, "%"),
        (lambda: eq.Gamma(Q(2, "kohm"), u=Q(10, "ohm")), 2, 0.01, "kΩ"),
        (lambda: eq.Exponential(Q(2, "s")), 2, 2, "s"),
        (lambda: eq.Readings([Q(1, "m"), Q(300, "cm")])._members[0], 2, 1, "m"),
        (lambda: eq.Quantity(Q(1, "V"), sources={"a": eq.Normal(0, u=Q(2, "mV"))}), 1, 0.002, "V"),
    ],
)
def test_distributions_take_quantities(made, value, u, unit):
    found = made()
    assert (found.value, found.u, found.unit) == (pytest.approx(value), pytest.approx(u), unit)


def test_fits_comparisons_and_sweeps_take_quantities():
    x, y = Q(np.arange(1.0, 5), "V"), Q([2.0, 4, 6, 8], "m")
    fit = eq.fit(x, y, ux=Q(10, "mV"), cov_y=Q(np.eye(4), "cm**2"))
    plain = eq.fit(x.m, y.m, ux=0.01, uy=0.01)
    assert (fit.u, fit.unit) == (pytest.approx(plain.u), "m")
    assert fit.predict(Q(2500, "mV"), ux=Q(1, "mV")).u == pytest.approx(plain.predict(2.5, 0.001).u)
    slope = eq.Budget("b", {("a", "b"): fit}, unit="mm/V", convert=True)
    assert slope.gum().value == pytest.approx(2000)
    found = eq.compare(
        ["A", "B"], Q([1.0, 2], "g"), Q([100, 100], "mg"), x_ref=Q(1e-3, "kg"), u_ref=0
    )
    assert (found.D.tolist(), found.u.tolist(), found.unit) == ([0, 1], [0.1, 0.1], "g")
    assert budget("2*L").sweep({"L": Q([1.0, 2], "cm")}).value == pytest.approx([0.02, 0.04])
    assert eq.Budget("a", {"a": Q(2, "km")}, unit="m", convert=True).gum().value == 2000


@pytest.mark.parametrize(
    "call",
    [
        lambda: eq.Normal(1, u=Q(1, "mm")),
        lambda: eq.Normal(Q(1, "m"), u=Q(1, "s")),
        lambda: eq.Normal(Q(1, "m"), u=Q(1, "%")),
        lambda: eq.Normal(1, u=1, dof=Q(3, "m")),
        lambda: eq.Readings([Q(1, "%"), 2]),
        lambda: eq.MultivariateNormal(Q([1, 2], "m"), np.eye(2)),
        lambda: eq.fit([1, 2], [1, 2], uy=Q(1, "m")),
        lambda: eq.fit([1, 2], [1, 2], uy=1).predict(Q(1, "m")),
        lambda: eq.proportional_covariance(Q([1, 2], "m"), 1, 0),
        lambda: eq.ozone.Photometer("a", Q(0.3, "ppm"), 0.003),
    ],
)
def test_a_quantity_is_never_stripped(call):
    with pytest.raises(eq.InputError, match=r"unit|cannot be converted|Pint"):
        call()


def test_series_in_different_orders():
    x = pd.Series([1.0, 2, 3], index=list("abc"))
    eq.fit(x, 2 * x, uy=1)
    with pytest.warns(eq.EquivalensWarning, match="x and y have their index in different orders"):
        eq.fit(x, (2 * x)[::-1], uy=1)
