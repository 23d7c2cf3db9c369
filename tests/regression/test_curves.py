"""Starting values, users' functions, and curves that the data cannot fix."""

import math

import numpy as np
import pytest
from scipy import special

import equivalens as eq
from regression.problems import CURVES, METHODS, problem
from regression.reference import assert_same, derivative, joint_covariance, joint_fit

X = np.linspace(1, 9, 9)
NOISE = np.random.default_rng(0).normal(0, 0.02, 9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "truth"),
    [("exponential", [2, sign * 3, rate]) for sign in (1, -1) for rate in (-1.5, -0.01, 0.02, 1)]
    + [("power", [2, sign * 3, a2]) for sign in (1, -1) for a2 in (-3, -1.2, -0.5, 0, 0.01, 3)],
)
def test_built_in_curves_find_their_own_start(model, truth, method):
    curve = CURVES[model][2]
    fit = eq.fit(X, curve(X, *truth), ux=1e-3, uy=1e-3, model=model, method=method)
    assert (fit.params - truth) / fit.u == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("model", ["exponential", "power"])
def test_random_curves_end_no_higher_than_a_descent_from_the_truth(model):
    curve = CURVES[model][2]
    for seed in range(25):
        rng = np.random.default_rng(seed)
        shape = rng.choice([-1, 1]) * rng.uniform(0.15, 0.6)
        truth = [rng.normal(0, 5), rng.choice([-1, 1]) * rng.uniform(2, 9), shape]
        x = np.sort(rng.uniform(0.5, 9, 8))
        x, y = rng.normal([x, curve(x, *truth)], 0.03)
        lowest = joint_fit(curve, x, y, 0.03**2 * np.eye(16), truth, tolerance=1e-8)[2]
        assert eq.fit(x, y, ux=0.03, uy=0.03, model=model).chi2 <= lowest + 1e-7, f"seed {seed}"


@pytest.mark.parametrize("method", METHODS)
def test_a_power_curve_through_an_exact_zero(method):
    x = X - 1
    fit = eq.fit(x, 2 + 3 * x**0.6, ux=0.01 * x, uy=0.01, model="power", method=method)
    assert fit.params == pytest.approx([2, 3, -0.4], rel=1e-9)
    assert fit.predict(0).u == pytest.approx(fit.u[0], rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curve", CURVES)
def test_as_many_points_as_parameters(curve, method):
    data = problem(curve, n=len(CURVES[curve][3]))
    fit = data.fit(method=method)
    assert data.curve(data.x, *fit.params) == pytest.approx(data.y, rel=1e-9)
    assert (fit.dof, fit.p_value) == (0, None)


def test_powers_keep_the_order_given():
    fit = eq.fit(X, 3 + 5 * X**2, uy=0.1, model=eq.Powers([2, 0]))
    assert fit.params == pytest.approx([5, 3])


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (lambda x, slope, offset: slope * x + offset, ["slope", "offset"]),
        (lambda x, *a: a[0] * x + a[1], ["a0", "a1"]),
        ("b + a * x", ["a", "b"]),
        ("a10 + a2 * x", ["a2", "a10"]),
    ],
)
def test_the_order_and_names_of_a_users_parameters(model, names):
    fit = eq.fit(X, 3 + 5 * X, uy=0.1, model=model, start=[1, 1])
    assert dict(zip(fit.names, fit.params, strict=True)) == pytest.approx(
        {names[0]: 5, names[1]: 3}
    )
    assert fit.names == names


def bent(x, a, b):
    return np.where(x.real < 4.5, a * x, 4.5 * a + b * (x - 4.5))


def bent_by_if(x, a, b):
    return a * x if x < 4.5 else 4.5 * a + b * (x - 4.5)


def step(x, height, width):
    return height * special.erf(x / width)


@pytest.mark.parametrize(
    ("model", "curve", "truth"),
    [
        (bent_by_if, bent, [1, 3]),
        (lambda x, a, b: np.where(x < 4.5, a * x, 4.5 * a + b * (x - 4.5)), bent, [1, 3]),
        (step, step, [8, 5]),
        (lambda x, a, k: a * math.sin(k * x), lambda x, a, k: a * np.sin(k * x), [3, 0.2]),
    ],
    ids=["if", "where", "scipy", "math"],
)
def test_functions_with_branches_and_foreign_calls(model, curve, truth):
    y = curve(X, *truth) + NOISE
    fit = eq.fit(X, y, ux=0.02, uy=0.02, model=model, start=1.2 * np.array(truth))
    expected = joint_fit(curve, X, y, joint_covariance(9, 0.02, 0.02), truth)
    assert_same(fit.params, fit.cov, *expected[:2])


@pytest.mark.parametrize("exp", [np.exp, math.exp])
@pytest.mark.parametrize("start", [[1, 0], [100, -1e-3], [1e-2, 1e-5]])
def test_a_poor_start_in_awkward_units(exp, start):
    x, y = 1e3 * X, 7 * np.exp(-0.25 * X) + NOISE
    fit = eq.fit(x, y, uy=0.02, model=lambda x, a, k: a * exp(k * x), start=start)
    jacobian = derivative(lambda p: p[0] * np.exp(p[1] * x), fit.params) / 0.02
    residuals = (y - fit.params[0] * np.exp(fit.params[1] * x)) / 0.02
    cov = np.linalg.inv(jacobian.T @ jacobian)
    assert_same(fit.params, fit.cov, fit.params + cov @ jacobian.T @ residuals, cov)
    assert fit.params == pytest.approx([7, -2.5e-4], rel=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (lambda x, gain, spare: gain * x, "spare"),
        (lambda x, gain, twin: (gain + twin) * x, "twin"),
        (lambda x, gain, twin: gain * twin * x, "twin"),
        (lambda x, gain, twin: gain * np.exp(twin + 0.1 * x), "twin"),
        (lambda x, gain, twin: gain * math.exp(twin + 0.1 * x), "twin"),
        (lambda x, gain, twin: math.sqrt(gain * twin * x), "twin"),
    ],
    ids=["unused", "sum", "product", "exponent", "untraced exponent", "untraced product"],
)
def test_an_undetermined_parameter_is_named(model, name, method):
    with pytest.raises(eq.InputError, match=f"cannot determine.*{name}"):
        eq.fit(X, 2 * X + NOISE, ux=0.02, uy=0.02, model=model, start=[1, 1.5], method=method)


@pytest.mark.parametrize("ux", [0, 0.1])
@pytest.mark.parametrize("model", ["quadratic", "exponential", "power"])
def test_two_distinct_x_cannot_fix_three_parameters(model, ux):
    with pytest.raises(eq.InputError, match="cannot determine"):
        eq.fit([1, 1, 2, 2], [1, 1, 3, 3], ux=ux, uy=0.1, model=model)


@pytest.mark.parametrize("model", ["exponential", "power"])
def test_constant_y_cannot_fix_a_rate(model):
    with pytest.raises(eq.InputError, match=r"cannot determine.*a2"):
        eq.fit(X, np.full(9, 2.0), uy=0.1, model=model)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"x": X, "y": 1 + 2 * X, "model": "exponential"},
        {"x": [1, 2, 3, 4], "y": [2.1, 3.9, 6.1, 7.9], "ux": 0.1, "model": "exponential"},
        {"x": X, "y": -X, "model": lambda x, a: np.exp(a) * x, "start": [0]},
        {"x": X, "y": 2 * X, "model": lambda x, a: np.tanh(a) * x, "start": [0]},
        {"x": [-1, 1, 1, -1], "y": [-9, -9, 9, 9], "ux": 0.1},
    ],
    ids=["straight exponential", "unbent exponential", "exp", "tanh", "vertical line"],
)
def test_a_minimum_at_infinity_is_never_returned(arguments, method):
    with pytest.raises((eq.ConvergenceError, eq.InputError)):
        eq.fit(**arguments, uy=0.1, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_a_start_at_a_maximum_of_chi2_is_not_returned(method):
    try:
        fit = eq.fit(
            [-1, 1, 1, -1],
            [-1, -1, 9, 9],
            ux=0.1,
            uy=0.1,
            model="a + b * x",
            start=[4, 0],
            method=method,
        )
    except (eq.ConvergenceError, eq.InputError):
        return
    assert fit.chi2 < 9999  # it is 10 000 at the start, and falls whichever way the line turns
