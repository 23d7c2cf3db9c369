import json
import math

import numpy as np
import pytest

import equivalens as eq

V_AND_I = {"V": eq.Normal(10, u=0.03), "I": eq.Rectangular(2, u=0.008)}


def test_the_budget_of_a_correlated_quotient():
    result = eq.Budget("V / I", V_AND_I, correlations={("V", "I"): 0.5}, unit="Ω").gum()
    variance = 0.015**2 + 0.02**2 - 0.015 * 0.02
    assert (result.value, result.k, result.dof, result.unit) == (5, 2, math.inf, "Ω")
    assert (result.u, result.U) == pytest.approx((variance**0.5, 2 * variance**0.5), rel=1e-14)
    assert result.sensitivities == {"V": 0.5, "I": -2.5}
    assert result.contributions == pytest.approx({"V": 0.015, "I": 0.02})
    assert result.shares == pytest.approx({"V": 0.015**2 / variance, "I": 0.02**2 / variance})
    assert result.correlation_share == pytest.approx(-0.015 * 0.02 / variance)


def test_sources_divide_the_contribution_of_their_input():
    sources = {"gauge": eq.Rectangular(0.5, u=0.3), "repeats": eq.Normal(0, u=0.4, dof=4)}
    result = eq.Budget("-2 * P", {"P": eq.Quantity(100, sources=sources)}).gum()
    assert (result.value, result.u, result.dof) == pytest.approx((-201, 1, 4 / 0.8**4))
    assert result.source_contributions["P"] == pytest.approx({"gauge": 0.6, "repeats": 0.8})
    assert result.correlation_share == 0


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ({"R": "V / I", "P": lambda I, V: V * I}, ["R", "P"]),
        (lambda V, I: {"R": V / I, "P": V * I}, ["R", "P"]),
        (lambda **given: (given["V"] / given["I"], given["V"] * given["I"]), ["y1", "y2"]),
        (lambda one=1, V=0, /, *, I, two=2: [one * V / I, V * I * two / 2], ["y1", "y2"]),
    ],
)
def test_several_outputs_with_their_covariance(model, names):
    result = eq.Budget(model, V_AND_I).gum(k=3)
    parts = np.array([[0.015, -0.02], [0.06, 0.08]])
    assert result.names == names
    assert result.value.tolist() == [5, 20]
    np.testing.assert_allclose(result.cov, parts @ parts.T, rtol=1e-14)
    np.testing.assert_allclose(result.U, [0.075, 0.3], rtol=1e-14)
    assert result.sensitivities["I"].tolist() == [-2.5, 10]


def test_only_one_unnamed_output_gives_floats():
    assert type(eq.Budget("V", V_AND_I).gum().u) is float
    assert type(eq.Budget("V", V_AND_I).monte_carlo(100).u) is float
    assert eq.Budget({"y": "V"}, V_AND_I).gum().u.shape == (1,)


def test_k_comes_from_the_effective_dof_rounded_down():
    inputs = {"a": eq.Normal(0, u=1, dof=3), "b": eq.Rectangular(0, u=1, dof=8), "c": 1}
    result = eq.Budget("a + b + c", inputs).gum(p=0.95)
    assert result.dof == pytest.approx(4 / (1 / 3 + 1 / 8))  # 8.7
    assert result.k == pytest.approx(2.306, abs=5e-4)


def test_an_input_used_twice_keeps_its_dof_and_validates():
    budget = eq.Budget("a + a", {"a": eq.Normal(1, u=0.1, dof=4)})
    result = budget.gum(p=0.95)
    assert (result.u, result.dof, result.k) == pytest.approx((0.2, 4, 2.776), abs=5e-4)
    assert budget.validate(seed=1).passed


def test_four_readings_give_one_interval_by_both_routes():
    budget = eq.Budget("a", {"a": eq.Readings([1, 2, 3, 4])})
    result = budget.gum(p=0.95)
    assert (result.u, result.U) == pytest.approx((0.6455, 2.054), abs=5e-4)
    low, high = budget.monte_carlo(2_000_000, seed=1).interval(0.95)
    assert (2.5 - low, high - 2.5) == pytest.approx((2.054, 2.054), abs=0.015)


def test_correlated_inputs_are_one_term_with_their_smallest_dof():
    inputs = {"a": eq.Normal(0, u=1, dof=5), "b": eq.Normal(0, u=1, dof=9), "c": eq.Normal(0, u=1)}
    budget = eq.Budget("a + b + c", inputs, correlations={("a", "b"): 0.5})
    with pytest.warns(eq.EquivalensWarning, match="a, b differ.*smallest, 5"):
        assert budget.gum().dof == pytest.approx(4**2 / (3**2 / 5))


def test_a_constant_may_sit_where_its_sensitivity_is_undefined():
    assert eq.Budget("sqrt(c) + a", {"c": 0, "a": eq.Normal(1, u=0.5)}).gum().u == 0.5


def normals(u, **values):
    return {name: eq.Normal(value, u=u) for name, value in values.items()}


@pytest.mark.parametrize(
    ("model", "inputs", "message"),
    [
        ("a**2", normals(0.5, a=0), "sensitivity of zero to 'a'"),
        ("abs(a) + b", normals(1, a=0, b=0), "sensitivity of zero to 'a',"),
        ("cos(a)", normals(0.1, a=math.pi), "sensitivity of zero to 'a'"),
        ("a * b * c", normals(1, a=0, b=0, c=0), "sensitivity of zero to 'a', 'b', 'c'"),
        ("max(a, 1)", normals(1, a=0), "sensitivity of zero to 'a'"),
        ("a**2", normals(1, a=0.1), "far from linear.*'a'"),
        ("a * b + c / 9", normals(1, a=0.01, b=0.01, c=0), "far from linear.*'a', 'b';"),
        ("1 / a", normals(0.5, a=1), "far from linear"),
        ("log(a)", normals(0.6, a=1), "far from linear"),
        ("where(a > 1, a + 5, a)", normals(1, a=0), "far from linear"),
        (lambda a: math.cos(a), normals(0.1, a=0), "sensitivity of zero"),
        (lambda a: round(a, 2), normals(0.1, a=1), "too rough for a numerical derivative"),
    ],
)
def test_where_first_order_is_blind_it_warns(model, inputs, message):
    with pytest.warns(eq.EquivalensWarning, match=message) as caught:
        result = eq.Budget(model, inputs).gum()
    assert [finding.message for finding in result.findings] == [str(w.message) for w in caught]
    assert caught[0].filename == __file__


def test_a_product_is_noticed_among_many_inputs():
    small = normals(0.01, **{f"x{i}": 1 for i in range(40)})
    budget = eq.Budget(" + ".join([*small, "a * b"]), small | normals(1, a=0.01, b=0.01))
    with pytest.warns(eq.EquivalensWarning, match="uncertainty of 'a', 'b';"):
        budget.gum()


@pytest.mark.parametrize(
    "model", ["a", "a - a + b", "a * b", "exp(a) / b", "1e12 + a * b", lambda a, b: math.log(a) * b]
)
def test_mild_models_do_not_warn(model):
    assert eq.Budget(model, normals(0.05, a=2, b=1)).gum().findings == []


def test_the_json():
    found = json.loads(json.dumps(eq.Budget("V / I", V_AND_I).gum().to_dict(), allow_nan=False))
    (output,) = found["outputs"]
    assert (found["kind"], found["cov"]) == ("budget", [[pytest.approx(0.025**2)]])
    assert (output["name"], output["value"], output["dof"], output["k"]) == ("y", 5, None, 2)
    assert (output["u"], output["U"]) == pytest.approx((0.025, 0.05))
    assert output["sensitivities"] == {"V": 0.5, "I": -2.5}
    assert output["contributions"] == pytest.approx({"V": 0.015, "I": 0.02})


def test_long_sums_and_products_are_probed_like_short_ones():
    inputs = {f"x{i}": eq.Normal(1, u=1e-4) for i in range(3000)}
    total = eq.Budget(lambda **x: np.sqrt(sum(v * v for v in x.values())), inputs).gum()
    assert (total.value, total.u) == pytest.approx((3000**0.5, 1e-4), rel=1e-10)
    inputs["x7"] = eq.Normal(1, u=0.6)
    with pytest.warns(eq.EquivalensWarning, match="within the uncertainty of 'x7';"):
        quotient = eq.Budget(lambda **x: 1 / math.prod(x.values()), inputs).gum()
    assert quotient.sensitivities["x2999"] == -1


def test_a_branch_that_is_not_taken_leaves_no_nan():
    budget = eq.Budget(
        "where(a > 0, sqrt(a) * b, 3 * a) + min(b, 9)",
        {"a": eq.Normal(-4, u=0.1), "b": eq.Normal(2, u=0.1)},
    )
    assert budget.gum().sensitivities == {"a": 3, "b": 1}


def test_a_function_is_traced_anew_for_each_budget():
    factor = 2.0

    def model(a):
        return factor * a

    first = eq.Budget(model, {"a": eq.Normal(1, u=1)})
    factor = 3.0
    assert (first.gum().u, eq.Budget(model, {"a": eq.Normal(1, u=1)}).gum().u) == (2, 3)


def test_a_zero_sensitivity_that_cannot_matter_draws_no_warning():
    length = eq.Normal(1, u=0.001)
    budget = eq.Budget("L*cos(t)", {"L": length, "t": eq.Normal(0, u=1e-4)})
    assert budget.gum().findings == []
    with pytest.warns(eq.EquivalensWarning, match=r"1 of 3 rows \(3\).*zero to 't'"):
        budget.sweep({}, {"t": [1e-4, 1e-3, 1e-2]})
    # Each tilt is as harmless, but together they shorten the result by a fifth of u.
    tilts = {f"t{index}": eq.Normal(0, u=1e-3) for index in range(400)}
    with pytest.warns(eq.EquivalensWarning, match="sensitivity of zero to 't0'"):
        eq.Budget("L*" + "*".join(f"cos({name})" for name in tilts), {"L": length, **tilts}).gum()


def test_terms_that_cancel_but_for_rounding_draw_no_warning():
    for a in np.linspace(1, 3, 50):
        inputs = {"a": eq.Normal(a, u=0.001), "b": eq.Normal(1.7, u=0.001)}
        found = eq.Budget("(a/(a/b) - b) * 1e6", inputs).gum()
        assert (found.findings, found.u) == ([], pytest.approx(0, abs=1e-11))
