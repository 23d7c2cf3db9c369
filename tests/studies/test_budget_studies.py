import math
import re

import pytest

import equivalens as eq

BUDGET = 'kind = "budget"\nmodel = "a"\n'


def test_the_published_budget_of_srp27(folder):
    result = eq.evaluate(folder / "srp27-budget.toml")
    assert result.unit == "nmol/mol"
    assert result.u == pytest.approx(math.hypot(0.28, 2.92e-3 * 420), abs=0.001)


@pytest.mark.parametrize(
    ("keys", "value", "u"),
    [
        ("value = 5, u = 0.2", 5, 0.2),
        ("value = 5, U = 0.6, k = 3, dof = inf", 5, 0.2),
        ('distribution = "Rectangular", value = 5, half_width = 1', 5, 3**-0.5),
        ('distribution = "StudentT", value = 5, scale = 0.2, dof = 4', 5, 0.2),
        ("observations = [1, 2, 3, 4]", 2.5, math.sqrt(5 / 12)),
        ('observations = "readings.csv"', 2.5, math.sqrt(5 / 12)),
        ("draws = [1, 2, 3, 4]", 2.5, math.sqrt(5 / 3)),
        ("value = 5, sources = { p = { u = 0.3 }, q = { value = 1, u = 0.4 } }", 6, 0.5),
    ],
)
def test_inputs(keys, value, u, evaluate):
    result = evaluate(BUDGET + f"inputs.a = {{ {keys} }}", readings="a\n1\n2\n3\n4")
    assert (result.value, result.u) == pytest.approx((value, u))


def test_simultaneous_readings_are_found_by_name(evaluate):
    study = 'kind = "budget"\nmodel = "a - 2 * b"\ninputs."a, b".observations = "readings.csv"'
    result = evaluate(study, readings="b;a\n1,0;2,5\n2,0;4,5\n4,0;8,5")
    assert (result.value, result.u) == pytest.approx((0.5, 0), abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("inputs.a = { value = 1, uu = 1 }", "key inputs.a.uu: this key is not known; did you"),
        ("inputs.a = { u = 1 }", "key inputs.a.value: this key is missing"),
        ("inputs.a = { value = 1, half_width = 1 }", "inputs.a.distribution: this key is missing"),
        ("inputs.a = { value = 1, u = -1 }", "key inputs.a: u is -1"),
        ("inputs.a = { value = 1, U = 1 }", "U together with k"),
        ('inputs.a = { distribution = "normel" }', "did you mean 'normal'?"),
        ('inputs.a = { value = 1, unit = "g", sources.s = { u = 1, unit = "mg" } }', "is in mg"),
        ("inputs.b = 1", "'a' is not an input"),
        ('inputs.a = 1\ncorrelations = ["a", "b", 0.5]', "expected two names and r"),
        ("inputs.a = { value = 1, u = 1 }\nk = 2\np = 0.95", "give p or k, not both"),
        ("[inputs]\na = { value = 1, u = 1 }\nk = 3", "key inputs.k: no formula uses it"),
    ],
)
def test_refusals(keys, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(BUDGET + keys)


def test_an_input_with_no_uncertainty_is_pointed_out(evaluate):
    study = 'kind = "budget"\nmodel = "a * b"\ninputs = { a.value = 3, b = { value = 1, u = 2 } }'
    with pytest.warns(eq.EquivalensWarning, match="key inputs.a: it has no uncertainty"):
        assert evaluate(study).u == pytest.approx(6)


def test_a_covariance_labelled_in_another_order_than_its_inputs_is_refused(evaluate):
    study = BUDGET + 'inputs."a, b" = { values = [1, 2], cov = "cov.csv" }'
    assert evaluate(study, cov=",a,b\na,4.0,0.5\nb,0.5,9.0").u == pytest.approx(2)
    with pytest.raises(eq.InputError, match="in another order than the inputs a, b"):
        evaluate(study, cov=",b,a\nb,9.0,0.5\na,0.5,4.0")
