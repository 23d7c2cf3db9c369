import math

import numpy as np
import pytest

import equivalens as eq

A = eq.Normal(1, u=0.1)
A_AND_B = {"a": A, "b": A}
TABLE = [[1, 2], [2, 5], [4, 3]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: eq.Normal(1), "either u, or U together with k"),
        (lambda: eq.Normal(1, U=2), "either u, or U together with k"),
        (lambda: eq.Normal(1, u=1, k=2), "either u, or U together with k"),
        (lambda: eq.Normal(1, U=2, k=0), "k is 0"),
        (lambda: eq.Normal(1, u=-1), "u is -1"),
        (lambda: eq.Normal(math.nan, u=1), "value must be one finite number"),
        (lambda: eq.Normal("1", u=1), "value must be real"),
        (lambda: eq.Normal([1, math.inf], u=1), r"value\[1\] is inf; it must be finite"),
        (lambda: eq.Normal(1, u=1, dof=0), "dof is 0"),
        (lambda: eq.Normal(1, u=1, dof=np.array([3, 0])), r"dof\[1\] is 0; it must be above zero"),
        (lambda: eq.Normal(1, u=1e-200), "change the unit"),
        (lambda: eq.Normal(1, u=1, unit=5), "unit must be text"),
        (lambda: eq.StudentT(1, scale=1, dof=None), "dof must be"),
        (lambda: eq.Rectangular(1), "either u or half_width"),
        (lambda: eq.Triangular(1, u=1, half_width=1), "either u or half_width"),
        (lambda: eq.Arcsine(1, half_width=math.inf), "half_width must be one finite"),
        (lambda: eq.Trapezoidal(1, half_width=1, top_half_width=2), "more than half_width"),
        (lambda: eq.CurvilinearTrapezoid(1, half_width=1, d=2), "more than half_width"),
        (lambda: eq.LogNormal(0, u=1), "value is 0"),
        (lambda: eq.Gamma(-1, u=1), "value is -1"),
        (lambda: eq.Exponential(0), "value is 0"),
        (lambda: eq.Readings([1]), "two or more"),
        (lambda: eq.Readings(3), "two or more"),
        (lambda: eq.Readings([[1, 2], [3]]), "readings must be real numbers"),
        (lambda: eq.Samples([1, math.nan, 3]), "samples, row 2"),
        (lambda: eq.MultivariateNormal([1, 2], np.eye(3)), "cov"),
        (lambda: eq.MultivariateNormal([1, 2], [[1, 0.5], [0.1, 1]]), "symmetric"),
        (lambda: eq.MultivariateNormal([1, 2], [[1, 2], [2, 1]]), "cov"),
        (lambda: eq.Quantity(1, sources=[A]), "sources must be a dict"),
        (lambda: eq.Quantity(1, sources={"drift": 0.1}), "source 'drift'"),
        (lambda: eq.Quantity(1, sources={"both": TABLE}), "source 'both'"),
    ],
)
def test_bad_distributions(build, message):
    with pytest.raises(eq.InputError, match=message):
        build()


def test_a_width_is_never_positional():
    with pytest.raises(TypeError):
        eq.Rectangular(0, 1)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({}, "inputs must be a dict"),
        ([A], "inputs must be a dict"),
        ({1: A}, "name must be text"),
        ({(): A}, "0 name"),
        ({"a": (1, 0.1)}, "input 'a', if it is not a distribution"),
        ({("a", "b", "c"): eq.Readings(TABLE)}, "3 name.* for 2 column"),
        ({("a", "b"): A}, "2 name.* for 1 column"),
        ({"a": A, ("a", "b"): eq.Readings(TABLE)}, "'a' is given twice"),
        ({"a": A, "\N{MICRO SIGN}": 1, "\N{GREEK SMALL LETTER MU}": 2}, "the same name"),
        ({f"x{i}": 1 for i in range(5001)}, "the limit is 5000"),
    ],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget("a", inputs)


@pytest.mark.parametrize(
    ("inputs", "correlations", "message"),
    [
        (A_AND_B, [("a", "b", 0.5)], "correlations must be a dict"),
        (A_AND_B, {"ab": 0.5}, "names of two inputs"),
        (A_AND_B, {("a", "a"): 0.5}, "names of two inputs"),
        (A_AND_B, {("a", "B"): 0.5}, "did you mean 'b'"),
        (A_AND_B, {("a", "b"): 1.01}, "between -1 and 1"),
        (A_AND_B, {("a", "b"): 0.5, ("b", "a"): 0.4}, "given twice"),
        (A_AND_B, {("a", "b"): 0, ("b", "a"): 0.4}, "given twice"),
        ({("a", "b"): eq.Readings(TABLE)}, {("a", "b"): 0}, "given twice"),
        ({("a", "b"): eq.Samples(TABLE), "c": A}, {("a", "c"): 0.1}, "samples of 'a'"),
    ],
)
def test_bad_correlations(inputs, correlations, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget("a", inputs, correlations=correlations)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (5, "a formula, or a function"),
        ({}, "no outputs"),
        ({1: "a"}, "an output must be text"),
        (lambda a, bb: a, "'bb' is not an input; did you mean 'b'"),
        (lambda *values: 1, r"not \*values"),
        (lambda a: None, "one number"),
        (lambda a: "1", "one number"),
        (lambda a: np.array([a, "b"]), "must give real numbers"),
        (lambda a: a.missing, "fails at the inputs' values.*missing"),
        (lambda a: math.log(-a), "fails at the inputs' values"),
        ("log(-a)", "y is nan"),
        ("1 / (a - b)", "y is inf"),
        ("sqrt(a - 1)", "sensitivity of y to 'a' is not finite"),
        ("1e200 * a", "change the unit"),
    ],
)
def test_bad_models(model, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget(model, A_AND_B).gum()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"p": 0.95, "k": 2}, "not both"), ({"p": 95}, "between 0 and 1"), ({"k": 0}, "k is 0")],
)
def test_bad_coverage(options, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget("a", A_AND_B).gum(**options)


def test_changing_an_input_cannot_part_first_order_from_monte_carlo():
    normal = eq.Normal(1, u=0.1)
    budget = eq.Budget("a", {"a": normal})
    normal.u = 2
    assert budget.monte_carlo(10**4, seed=1).u == pytest.approx(0.1, rel=0.05)
    assert eq.Budget("a", {"a": normal}).gum().u == 2
    with pytest.raises(AttributeError, match="make a new Rectangular"):
        eq.Rectangular(0, u=1).half_width = 2


@pytest.mark.parametrize(
    ("model", "message"),
    [(lambda a: [a] * 5001, "the limit is 5000"), (lambda a: {0: a, "y1": a}, "not unique")],
)
def test_bad_outputs(model, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget(model, {"a": A})
