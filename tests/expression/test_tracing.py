"""A function is compiled only if the trace is the function. Otherwise it is called."""

import functools
import math

import numpy as np
import pytest
from scipy import special, stats

import equivalens as eq

INPUTS = {"a": eq.Normal(1, u=0.1), "b": eq.Rectangular(2, half_width=0.5)}
TRIALS = 5000


def trials_of(model, inputs=INPUTS):
    return eq.Budget(model, inputs).monte_carlo(TRIALS, seed=1, keep=True)


def with_its_inputs(function):
    """One simulation gives the drawn inputs, and what became of them."""
    return lambda a, b: {"a": a, "b": b, "y": function(a, b)}


def assert_each_trial_is_right(function, simulation, number=float):
    a, b, y = simulation.samples.T
    expected = [function(number(p), number(q)) for p, q in zip(a, b, strict=True)]
    np.testing.assert_allclose(y, np.array(expected, dtype=float), rtol=1e-13, atol=1e-15)


def in_place(a, b):
    kept = a
    a += b
    a *= 2
    return a - kept


COMPILED = {
    "arithmetic": lambda a, b: (2 - a) * -b / (1 + +a) + 2**a + b**-2,
    "integers and NumPy's numbers": lambda a, b: np.float32(2) * a + np.int64(3) * np.array(b),
    "aliases": lambda a, b: np.square(a) + np.reciprocal(b) + np.exp2(a) + np.fabs(a - 1),
    "angles": lambda a, b: np.degrees(np.arctan2(a, b)) + np.sin(np.deg2rad(a)),
    "where": lambda a, b: np.where(a > 1.2, a * b, -b),
    "logic": lambda a, b: np.where((a >= 1) & (b != 2) | (b <= 1.7), a, b),
    "negation": lambda a, b: np.where(~(a > 1), a, b),
    "a comparison as a factor": lambda a, b: (a > 1) * b + 1.0 * (b < 2) + 1.0 * (a < 1.1),
    "clip": lambda a, b: np.clip(a, 0.9, 1.1) + np.clip(b, None, 2) + np.ceil(b),
    "polyval": lambda a, b: np.polyval([1, b, 3], a),
    "sums": lambda a, b: sum([a, b]) + np.mean([a, b]) + np.dot([1, 2], [a, b]),
    "in place": in_place,
    "a constant": lambda a, b: 3,
}


@pytest.mark.parametrize("name", COMPILED)
def test_numpy_code_is_compiled(name):
    simulation = trials_of(with_its_inputs(COMPILED[name]))
    assert simulation.evaluation == "compiled"
    assert_each_trial_is_right(COMPILED[name], simulation, np.float64)


def swallows_the_refusal(a, b):
    try:
        return a if a < 1.25 else b
    except Exception:
        return a


def loops(a, b):
    while a < 5:
        a *= b
    return a


# The estimate of a is 1, so most of these take their other branch in few trials.
CALLED = {
    "if": (lambda a, b: a if a < 1.25 else b, "branches on an input"),
    "and": (lambda a, b: (a > 1.25 and b > 2) * 1.0, "branches on an input"),
    "max": (lambda a, b: max(a, 1.25), "branches on an input"),
    "sorted": (lambda a, b: sorted([a + 0.5, b])[0], "branches on an input"),
    "np.any": (lambda a, b: b if np.any(a > 1.25) else a, "np.any"),
    "np.sort": (lambda a, b: np.sort([a, b - 1])[0], "branches on an input"),
    "while": (loops, "branches on an input"),
    "except": (swallows_the_refusal, "branches on an input"),
    "type": (lambda a, b: b if isinstance(a, float) and a > 1.25 else a, "treats numbers"),
    "added comparisons": (lambda a, b: (a > 1.2) + (b > 2), "adds two comparisons"),
    "added products": (lambda a, b: (a > 1.2) * (b > 2) + (b > 2), "adds two comparisons"),
    "math": (lambda a, b: math.log(a) * b, "math.log"),
    "index": (lambda a, b: [5, 7, 11][int(b)] * a, "cannot be compiled"),
    "cache": (functools.cache(lambda a, b: a * b), "cannot be compiled"),
    "mixed elements": (lambda a, b: special.j0(a) - np.mean(a), "j0"),
}


@pytest.mark.parametrize("name", CALLED)
def test_a_branch_is_never_frozen_and_the_reason_is_given(name):
    function, reason = CALLED[name]
    with pytest.warns(eq.EquivalensWarning, match=f"{reason}.*once for each trial"):
        simulation = trials_of(with_its_inputs(function))
    assert simulation.evaluation == "numbers"
    assert_each_trial_is_right(function, simulation)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: special.j0(a) * b,
        lambda a, b: stats.norm.cdf(a, scale=b),
        lambda a, b: np.interp(b, [1, 2, 3], [0, 1, 4], period=5) + a,
        lambda a, b: np.where(~(a > 1), special.j0(a), b),  # ~True is -2 in Python
        lambda a, b: np.rint(a),
    ],
)
def test_other_array_code_is_called_with_arrays(function):
    with pytest.warns(eq.EquivalensWarning, match="cannot be compiled.*with arrays"):
        simulation = trials_of(with_its_inputs(function))
    assert simulation.evaluation == "arrays"
    assert_each_trial_is_right(function, simulation, np.float64)


def test_a_branch_on_a_whole_array_is_not_shared_among_its_trials():
    def function(a, b):
        return special.j0(a) if (a > 0.72).any() else b

    with pytest.warns(eq.EquivalensWarning, match="cannot be compiled"):
        simulation = trials_of(with_its_inputs(function))
    assert simulation.samples[:, 0].min() < 0.72
    assert_each_trial_is_right(function, simulation, np.float64)


def test_a_formula_beside_a_function_still_takes_arrays():
    model = {"a": "a", "b": "b", "y": "(a > 1) + (b > 2)", "z": lambda a: special.j0(a)}
    with pytest.warns(eq.EquivalensWarning, match="with arrays"):
        a, b, y, z = trials_of(model).samples.T
    np.testing.assert_array_equal(y, np.count_nonzero([a > 1, b > 2], axis=0))
    np.testing.assert_array_equal(z, special.j0(a))


def guarded(a):
    assert a >= 0
    return a


@pytest.mark.parametrize(
    "function",
    [lambda a: math.log(a), lambda a: a**0.5 + float(a), lambda a: math.exp(a**0.5), guarded],
)
def test_a_call_outside_the_domain_is_a_failed_trial(function):
    with pytest.warns(eq.EquivalensWarning) as caught:
        simulation = trials_of(function, {"a": eq.Rectangular(0.6, half_width=1)})
    assert any("trials failed" in str(warning.message) for warning in caught)
    assert simulation.failed / TRIALS == pytest.approx(0.2, abs=0.025)


def test_a_fault_in_a_rare_branch_is_raised():
    with pytest.warns(eq.EquivalensWarning), pytest.raises(KeyError, match="missing"):
        trials_of(lambda a: a if a > 0.75 else {}["missing"] if a < 0.72 and a > 0.7 else a)


@pytest.mark.parametrize(
    ("function", "value", "u", "slope"),
    [
        (math.log, 2, 0.01, 0.5),
        (math.log, 1e-30, 1e-32, 1e30),
        (math.exp, 0, 1e-15, 1),
        (math.sin, 1e7, 1e-3, math.cos(1e7)),
        (lambda a: 429228004229873 * math.exp(a), 0, 1e-14, 429228004229873),
        (lambda a: a + 0.02 * math.sin(2 * math.pi * (a % 1)), 2e4, 1e-3, 1 + 0.04 * math.pi),
        (math.sqrt, 1e-3, 2e-4, 0.5 / 1e-3**0.5),
        (math.erf, 0.5, 0.01, 2 / math.pi**0.5 * math.exp(-0.25)),
        (lambda a: a * a if a > 0.999 else 0.999 * a, 1, 1e-4, 2),
    ],
)
def test_numerical_sensitivities_have_nine_digits(function, value, u, slope):
    result = eq.Budget(lambda a: function(a), {"a": eq.Normal(value, u=u)}).gum()
    assert result.sensitivities["a"] == pytest.approx(slope, rel=1e-9)


def test_an_input_that_drowns_in_rounding_is_named():
    with pytest.warns(eq.EquivalensWarning, match="digits may have been lost"):
        inputs = {"f": eq.Normal(429228004229873, u=0.05), "shift": eq.Normal(0, u=3e-17)}
    with pytest.warns(eq.EquivalensWarning, match="numerical derivative by .*'shift'"):
        eq.Budget(lambda f, shift: f * math.exp(shift), inputs).gum()


def test_the_slope_of_a_curve_includes_its_ripple():
    x = np.linspace(0, 16, 40)

    def cyclic(x, a, b):
        return a * x + b * math.sin(2 * math.pi * x)

    y = [cyclic(each, 1, 0.1) for each in x]
    fit = eq.fit(x, y, ux=0.01, uy=0.001, model=cyclic, start=[1, 0.1])
    from_curve = fit.predict(1).u
    expected = math.hypot(from_curve, 0.05 * (1 + 0.2 * math.pi))
    assert fit.predict(1, ux=0.05).u == pytest.approx(expected, rel=1e-7)
