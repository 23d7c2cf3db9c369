"""Temperatures, angles and symbols that could be misread."""

import itertools
import json
import math
import pickle

import pint
import pytest

import equivalens as eq
from equivalens.expression.formula import Formula

KNOWN = {
    "t1": (25, "°C"),
    "t2": (20, "°C"),
    "dT": (0.5, "°C"),
    "T": (300, "K"),
    "k": (0.3, "K"),
    "d": (0.3, "Δ°C"),
    "e": (0.4, "Δ°C"),
    "V": (820, "µV"),
    "s": (41, "µV/°C"),
    "alpha": (11.5e-6, "1/°C"),
    "B": (-5.8e-7, "1/°C^2"),
    "R0": (100, "Ω"),
    "C": (2, "J/K"),
    "lam": (0.154, "nm"),
    "p": (30, "°"),
    "a": (1, "m"),
    "b": (2, "m"),
    "tau": (2, "s"),
    "n": (60, "rpm"),
    "M": (1, "N m"),
    "f": (50, "Hz"),
    "dt": (0.3, "K"),
    "w": (math.tau, "rad/s"),
    "P": (math.tau, "W"),
    "T0": (273.15, "K"),
    "S": (8.2, "µV/K"),
}


def given(value, unit):
    return eq.Normal(value, u=1e-4 * abs(value), unit=unit)


def converted(model, unit=None, **others):
    inputs = {name: given(*KNOWN[name]) for name in Formula(model).variables() if name in KNOWN}
    return eq.Budget(model, inputs | others, unit=unit, convert=True)


@pytest.mark.parametrize(
    ("model", "asked", "value", "unit"),
    [
        ("lam/(2*sin(radians(p/2)))", None, 0.077 / math.sin(math.pi / 12), "nm"),
        ("lam/(2*sin(pi*p/360))", None, 0.077 / math.sin(math.pi / 12), "nm"),
        ("cos(radians(90) - p)", None, 0.5, None),
        ("degrees(2*arctan(a/b))", "°", math.degrees(2 * math.atan(0.5)), "°"),
        ("2*arctan(a/b)*180/pi", None, math.degrees(2 * math.atan(0.5)), "°"),
        ("90 - degrees(arctan(a/b))", "°", math.degrees(math.atan(2)), "°"),
        ("p/tau", None, math.pi / 12, "rad/s"),
        ("V/s", "°C", 20, "°C"),
        ("sqrt(d**2 + e**2)", "°C", 0.5, "°C"),
        ("hypot(d, e)", "°F", 0.9, "°F"),
        ("(t1 - t2) + k", "°C", 5.3, "°C"),
        ("(t1 + t2)/2", None, 22.5, "°C"),
        ("(t1 + t2 + T)/3", "°C", (45 + 26.85) / 3, "°C"),
        ("(t1 - t2)*C", "J", 10, "J"),
        ("2*pi*n*M", "W", math.tau, "W"),
        ("n", "rad/s", math.tau, "rad/s"),
        ("n", "/s", 1, "/s"),
        ("w/(2*pi)", "Hz", 1, "Hz"),
        ("w/(2*pi)", "rpm", 60, "rpm"),
        ("w/n", "1", 1, "1"),
        ("solve(2*sin(x) - sin(p), x, 0)", "°", math.degrees(math.asin(0.25)), "°"),
    ],
)
def test_converted(model, asked, value, unit):
    result = converted(model, asked).gum()
    assert (result.value, result.unit) == (pytest.approx(value, rel=1e-12), unit)


@pytest.mark.parametrize(
    ("model", "unit", "message"),
    [
        *(
            ("*".join(order), None, "coefficient per degree")
            for order in itertools.permutations(("a", "dT", "alpha"))
        ),
        ("R0*(1 + B*t1**2)", None, "coefficient per degree"),
        ("C*dT", "J", "named like a difference"),
        ("dt", "°C", "a temperature or a difference"),
        ("2*t1", "°C", "neither a temperature nor a difference"),
        ("t1", "Δ°C", "is for a difference"),
        ("cos(radians(90 - p))", None, "may be in degrees or in radians"),
        ("pi/2 - degrees(p)", None, "beside it is in radians"),
        ("a*p/360", None, "a full turn is 2"),
        ("f", "rad/s", "by 2π or by nothing"),
        ("sin(n*tau)", None, "counts turns"),
        ("360*a/b", "°", "a full turn is 2"),
        ("V/t2", "µV/°C", "subtract the reference temperature"),
        ("V/s", "°F", "another scale than that of its coefficient"),
        ("a/(b*tau) + a", None, r"a/\(b\*tau\) "),
    ],
)
def test_refused(model, unit, message):
    with pytest.raises(eq.InputError, match=message):
        converted(model, unit)


def test_a_result_says_where_a_size_decided():
    result = converted("(t1 - t2) + k", "°C").gum()
    later = eq.Budget("2*x", {"x": pickle.loads(pickle.dumps(result))}).gum()
    for each in (result, later):
        assert "is taken as a difference, by size: k is 0.3 K" in str(each)
        assert "taken as a difference" in json.dumps(each.to_dict())
    assert "by size" not in str(converted("(t1 - t2) + d", "°C").gum())
    with pytest.warns(eq.EquivalensWarning, match="taken as a temperature"):
        assert converted("k", "°C").gum().value == pytest.approx(-272.85)


def test_a_chain_keeps_differences_and_angles():
    rise = converted("t1 - t2", "°C")
    assert converted("x*C", "J", x=rise).gum().value == pytest.approx(10)
    angle = converted("arctan(a/b)")
    assert converted("tan(radians(x))", x=angle).gum().value == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("model", "unit", "message"),
    [
        *((each, None, "no factor 2") for each in ("n*M", "P/n", "a*n**2")),
        ("P/M", "rpm", "no factor 2"),
        ("t2 + T0", "K", "already counts from absolute zero"),
        ("V/S", "°C", "is taken as a temperature"),
        ("degrees(arctan(a/b))*60", "arcmin", "a second time"),
    ],
)
def test_likely_mistakes_are_warned_of(model, unit, message):
    with pytest.warns(eq.EquivalensWarning, match=message):
        converted(model, unit).gum()


def test_the_use_of_a_thermometer_must_settle_what_it_reads():
    reading = converted("V/s", "°C")
    assert converted("t1 + x", "°C", x=reading).gum().value == pytest.approx(45)
    assert converted("x - t1", "°C", x=reading).gum().value == pytest.approx(-5)
    for model, unit in (("P/x", None), ("t1 - x", "mK"), ("x", "K")):
        with pytest.raises(eq.InputError, match="the result depends on which"):
            converted(model, unit, x=reading)
    assert converted("C*x", "J", x=converted("V/s", "Δ°C")).gum().value == pytest.approx(40)


def test_a_sweep_keeps_the_meaning_of_a_temperature():
    by_size = converted("3*V/S", "°C")
    assert by_size.sweep({"V": [820, 1640]}).value == pytest.approx([26.85, 326.85])
    with pytest.raises(eq.InputError, match="in some rows it is as small as a difference"):
        by_size.sweep({"V": [820, 82]})
    quantity = pint.UnitRegistry().Quantity
    for name, unit in (("d", "degC"), ("t1", "delta_degC")):
        with pytest.raises(eq.InputError, match="only one is a difference"):
            converted("t1 + d").sweep({name: quantity([1.0, 2], unit)})


def test_a_difference_from_a_budget_of_labels_is_no_temperature():
    inputs = {name: given(*KNOWN[name]) for name in ("t1", "t2")}
    with pytest.raises(eq.InputError, match="give its budget the unit Δ°C"):
        converted("x*C", "J", x=eq.Budget("t1 - t2", inputs, unit="°C"))
    rise, mean = (
        eq.Budget("t1 - t2", inputs, unit="Δ°C"),
        eq.Budget("(t1 + t2)/2", inputs, unit="°C"),
    )
    assert converted("x*C", "J", x=rise).gum().value == pytest.approx(10)
    assert converted("x", "K", x=mean).gum().value == pytest.approx(295.65)


@pytest.mark.parametrize(
    "wrap", [eq.Shared, lambda inner: eq.Quantity(0, sources={"inner": inner}, unit="m")]
)
def test_sources_are_converted_at_any_depth(wrap):
    inner = eq.Quantity(1, sources={"s": eq.Normal(2, u=1, unit="mm")}, unit="m")
    budget = converted("x", "m", x=wrap(inner))
    assert (budget.gum().value, budget.gum().u) == pytest.approx((1.002, 0.001))
    assert budget.monte_carlo(20_000, seed=1).u == pytest.approx(0.001, rel=0.03)


@pytest.mark.parametrize(
    ("label", "other", "factor"),
    [
        *(("/min", "/s", 1 / 60), ("(/min)", "Hz", 1 / 60), ("rev/min", "1/min", 1)),
        *(
            ("revolution/minute", "rpm", 1),
            ("cycle/s", "Hz", 1),
            ("mgon", "°", 9e-4),
            ("mcd", "cd", 1e-3),
            ("µε", "µm/m", 1),
        ),
        *(("%RH", "%", 1), ("% r.h.", "%", 1), ("Nm", "N·m", 1), ("kNm", "N m", 1000)),
        *(("deg C", "K", 274.15), ("℃", "K", 274.15), ("m°C", "K", 0.001)),
        *(("m s⁻²", "m/s²", 1), ("W/(m·K)", "W m-1 K-1", 1), ("nV/√Hz", "V/Hz^0.5", 1e-9)),
        *(("Torr", "Pa", 101325 / 760), ("mTorr", "Pa", 101.325 / 760), ("mPas", "Pa s", 0.001)),
    ],
)
def test_symbols(label, other, factor):
    assert converted("x", other, x=given(1, label)).gum().value == pytest.approx(factor)


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("ppt", "'pmol/mol' .* or '‰'"),
        ("mil", "'thou' .* or 'mrad'"),
        ("ms⁻²", "'m s⁻²' .* or '1/ms'"),
        ("W/mK", r"'W/\(m·K\)' .* or 'kW/K'"),
        ("J/kg K", r"'J/\(kg·K\)'"),
        ("ton", "'t' for the tonne"),
        ("RH", "is not known"),
    ],
)
def test_symbols_with_two_readings(label, message):
    with pytest.raises(eq.InputError, match=message):
        converted("x", x=given(1, label))


def test_the_coulomb_is_no_degree():
    assert converted("x/tau", "A", x=given(4, "C")).gum().value == pytest.approx(2)
    with pytest.raises(eq.InputError, match="C is the coulomb; for a temperature, write °C"):
        converted("x + k", x=given(20, "C"))


def test_a_share_beside_a_ratio_may_be_relative():
    quantity = pint.UnitRegistry().Quantity
    with pytest.raises(eq.InputError, match="may be relative"):
        eq.Normal(quantity(50, "µmol/mol"), u=quantity(1, "%"))
    assert eq.Normal(quantity(50, "%"), u=quantity(1, "%")).u == 1


def test_a_quantity_is_converted_by_its_own_registry():
    registry = pint.UnitRegistry()
    registry.define("step = 0.75 m")
    registry.define("division = 2 mm = mm_")
    length = eq.Normal(registry.Quantity(4, "step"), u=registry.Quantity(3, "division"))
    for each in (length, pickle.loads(pickle.dumps(length))):
        result = converted("x", "m", x=each).gum()
        assert (result.value, result.u) == pytest.approx((3, 0.006))


def test_a_level_and_a_ratio_in_decibels_may_be_summed():
    inputs = {"P": given(-10, "dBm"), "loss": given(3, "dB")}
    assert eq.Budget("P - loss", inputs, unit="dBm").gum().findings == []


def comparison(folder, text):
    (folder / "a.csv").write_text(text, "utf-8")
    study = 'kind = "comparison"\n[[comparisons]]\ntable = "a.csv"\nreference = "mean"\n'
    (folder / "a.toml").write_text(study, "utf-8")
    return eq.evaluate(folder / "a.toml")


@pytest.mark.parametrize(
    ("text", "u"),
    [
        ("lab,x,u,unit\nA,1,0.01,/s\nB,60,0.6,/min\n", 0.01),
        ("lab,x,u\nA,1 /s,0.01 /s\nB,60 rpm,0.6 rpm\n", 0.01),
        ("lab,x (/s),u (/min)\nA,1,0.6\nB,1,0.6\n", 0.01),
        ("lab,x / Hz,u / rpm\nA,1,0.6\nB,1,0.6\n", 0.01),
        ("lab,x / dBm,u / dB\nA,1,0.6\nB,1,0.6\n", 0.6),
        ("lab,x / °C,u / m°C\nA,1,6\nB,1,6\n", 0.006),
        ("lab,x,u\nA,1 °C,0.1 °C\nB,1000 m°C,100 m°C\n", 0.1),
        ("lab,x / (W/mK),u / (mW/mK)\nA,1,6\nB,1,6\n", 0.006),
        ("lab,x / (µV/√Hz),u / (nV/√Hz)\nA,1,6\nB,1,6\n", 0.006),
        ("lab,x / dBµV,u / dB\nA,1,0.6\nB,1,0.6\n", 0.6),
        ("lab,x / Torr,u / Pa\nA,1,1\nB,1,1\n", 760 / 101325),
        ("lab,x / (°/s),u / (rad/s)\nA,1,0.01\nB,1,0.01\n", math.degrees(0.01)),
    ],
)
def test_tables(tmp_path, text, u):
    result = comparison(tmp_path, text)
    assert (result.x.tolist(), result.u.tolist()) == (
        pytest.approx([1, 1]),
        pytest.approx([u, u]),
    )


@pytest.mark.parametrize(
    "header", ["x / (°/s),u / (1/s)", "x / (rad/s),u / rpm", "x / (rad/s),u / Hz"]
)
def test_an_angle_is_a_kind_of_its_own_in_tables(tmp_path, header):
    with pytest.raises(eq.InputError, match="give both in one unit"):
        comparison(tmp_path, f"lab,{header}\nA,1,0.1\nB,1,0.1\n")
