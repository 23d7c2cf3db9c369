"""What models of arrays may contain, and their first-order results."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import equivalens as eq

X = np.array([[1.0, 2, 4], [3, 7, 5]])
INPUTS = {"x": eq.Normal(X, u=0.001), "g": eq.Normal(2, u=0.001)}


def by_differences(model):
    def flat(point):
        return np.ravel(model(x=point[:6].reshape(2, 3).copy(), g=point[6]))

    point = np.append(X, 2)
    slopes = [(flat(point + step) - flat(point - step)) / 2e-6 for step in 1e-6 * np.eye(7)]
    return model(x=X.copy(), g=2.0), 0.001 * np.linalg.norm(slopes, axis=0)


def in_place(x, g):
    y = x * g
    same = y
    y -= y[:, :1].mean()
    y[0, 1:] = g
    y[y < 0.5] = 0
    return same


def through_a_view(x, g):
    y = x * g
    row = y[0]
    row += 1
    return y


def by_out(x, g):
    z = x - 2.5
    np.maximum(z, 0, out=z)
    z[0, 1:] *= g
    total = np.zeros(3)
    total += z.T[::-1].T[0]
    return z + total


def into_a_plain_array(x, g):
    found = np.empty((2, 3))
    np.multiply(x, g, out=found)
    return found


COMPILED = [
    in_place,
    through_a_view,
    by_out,
    lambda x, g: (np.sqrt(x, x), x * g)[1],
    lambda x, g: np.mean([x, g * x], axis=0) + np.max([x, x.clip(1.5)]),
    lambda x, g: np.pad(x, 1) + np.pad(x * g, 1, "reflect"),
    lambda x, g: np.diag(x[0]) * np.split(np.gradient(x, [0, 1, 3], axis=1), 2)[1] * g,
    lambda x, g: (
        x.ravel()
        - np.vander(np.arange(6.0), 2) @ (np.linalg.pinv(np.vander(np.arange(6.0), 2)) @ x.ravel())
    ),
    lambda x, g: np.asarray(x) * g,
    lambda x, g: np.array([x[0], g * x[1]]).T,
    lambda x, g: np.array([g, g**2]) @ x,
    lambda x, g: sum(row * g for row in x),
    lambda x, g: np.polyval(x[0], x[1] / g),
    lambda x, g: np.linalg.solve(x @ x.T, x) * g,
    lambda x, g: np.linalg.inv(x[:, :2]) + np.linalg.norm(x, axis=1),
    lambda x, g: np.stack([x[:, :2], g * x[:, 1:]]) @ x,
    lambda x, g: np.subtract.outer(x[0], x[1]) / len(x) / x.size,
    lambda x, g: np.roll(np.clip(x, 1.5, 3 * g), 1) + np.zeros_like(x),
    lambda x, g: eq.solve(lambda t: t**3 - g * x, np.ones((2, 3))),
    lambda x, g: eq.solve(lambda a, b: [a * b - x, a - g * b], [1, 1])[1],
    lambda x, g: np.prod(x - [1, 0, 0], axis=1) * g,
]


@pytest.mark.parametrize("model", COMPILED)
def test_compiled(model):
    budget, (value, u) = eq.Budget(model, INPUTS), by_differences(model)
    result = budget.gum()
    assert result.value.shape == result.u.shape == result.dof.shape == result.U.shape == value.shape
    assert_allclose(result.value, value, rtol=1e-12)
    assert_allclose(result.u.ravel(), u, rtol=1e-6, atol=1e-12)
    assert budget.monte_carlo(100).evaluation == "compiled"


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (into_a_plain_array, "into a plain array"),
        (lambda x, g: np.sort(x) * g, "np.sort"),
        (lambda x, g: ndimage.uniform_filter(x, 2) * g, "SciPy"),
        (lambda x, g: x * math.log(g), "a plain number"),
        (lambda x, g: x * g if isinstance(x, np.ndarray) else x, "treats numbers differently"),
    ],
)
def test_other_models_are_called_for_each_trial(model, cause):
    budget, (value, u) = eq.Budget(model, INPUTS), by_differences(model)
    assert_allclose(budget.gum().value, value)
    assert_allclose(budget.gum().u.ravel(), u, rtol=1e-6)
    with pytest.warns(eq.EquivalensWarning, match=f"{cause}.* once for each trial"):
        assert_allclose(budget.monte_carlo(2000, seed=1).u.ravel(), u, rtol=0.07)


def test_a_function_that_changes_is_refused():
    offset = np.ones(3)
    budget = eq.Budget(lambda x: np.sort(x) + offset, INPUTS)
    offset[0] = 2
    with pytest.raises(eq.InputError, match="no longer gives the values"):
        budget.gum()


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("x / sum(x, axis=1, keepdims=True)", lambda x, g: x / x.sum(1, keepdims=True)),
        ("g * max(x[0, 1:]) - min(x, axis=0)", lambda x, g: g * x[0, 1:].max() - x.min(0)),
        ("std(x, ddof=1) * x.T @ x", lambda x, g: x.std(ddof=1) * x.T @ x),
        ("average(x, axis=0, weights=[1, g])", lambda x, g: (x[0] + g * x[1]) / (1 + g)),
        (
            "interp(x[1] / g, x[0], cumsum(x[1]))",
            lambda x, g: np.interp(x[1] / g, x[0], np.cumsum(x[1])),
        ),
        ("solve(t**2 - g*x[::-1], t, 1)", lambda x, g: np.sqrt(g * x[::-1])),
    ],
)
def test_formulas(formula, model):
    result, (value, u) = eq.Budget(formula, INPUTS).gum(), by_differences(model)
    assert_allclose(result.value, value)
    assert_allclose(result.u.ravel(), u, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("x * w", r"\(2, 3\) from 'x' and the shape \(4,\) from 'w' do not broadcast"),
        (lambda x, w: np.sqrt(x) + 2 * w, "from 'x' and .* from 'w'"),
        ("x @ w", "cannot be multiplied"),
        ("x[5]", "does not fit the shape .2, 3. from 'x'"),
        ("x[g]", "'g' must be a constant"),
        ("interp(g, -w, w)", "must rise"),
    ],
)
def test_bad_models(model, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget(model, INPUTS | {"w": np.arange(4.0)}).gum()


def test_single_values_may_make_arrays():
    t, inputs = np.arange(4.0), {"a": eq.Normal(1, u=0.3), "b": eq.Normal(2, u=0.1)}
    assert_allclose(eq.Budget(lambda a, b: a + b * t, inputs).gum().u, np.hypot(0.3, 0.1 * t))
    single = eq.Budget(lambda a, b: np.sum(a + b * t), inputs)
    assert single.monte_carlo(100).evaluation == "compiled"
    assert_allclose(single.sweep({"a": [0, 1]}).value, [12, 16])


def test_parts_keep_what_they_share():
    result = eq.Budget({"y": "g * x", "s": "sum(x)"}, INPUTS).gum()
    assert result.names == [*(f"y[{i}, {j}]" for i in (0, 1) for j in (0, 1, 2)), "s"]
    y = result["y"]
    assert (y.u.shape, y[0].u.shape, y[1, 2].value, y[1, 2].names) == (
        (2, 3),
        (3,),
        10,
        ["y[1, 2]"],
    )
    ratio = eq.Budget("a / b", {"a": y[0, 1:], "b": y[1][0]}).gum()
    assert_allclose(ratio.u, 0.001 * np.hypot(1 / 3, X[0, 1:] / 9))
    assert eq.Budget("sum(y) / g - s", {("s", "y"): result, "g": 2}).gum().u == pytest.approx(0.011)
    assert_allclose(
        eq.covariance([y[0, :2], result["s"]]), 1e-6 * np.array([[5, 2, 2], [2, 8, 2], [2, 2, 6]])
    )
    with pytest.raises(eq.InputError, match="has no such part"):
        y[2]


def test_a_curve_calibrates_an_array():
    fit = eq.fit([1, 2, 3, 4], [2.1, 3.9, 6.2, 7.9], uy=0.1)
    points = np.array([1.2, 2.5, 3.9])
    expected = fit.predict(points, ux=0.01)
    by_parameters = eq.Budget("a0 + a1 * x", {("a0", "a1"): fit, "x": eq.Normal(points, u=0.01)})
    for budget in (by_parameters, eq.Budget("y", {"y": expected})):
        assert_allclose(budget.gum().cov, expected.cov)
        assert_allclose(budget.monte_carlo(50_000, seed=1).u, expected.u, rtol=0.02)


def test_large_arrays_keep_their_structure():
    x = np.random.default_rng(1).uniform(1, 2, 300_000)
    inputs, total, count = {"x": eq.Normal(x, u=1e-4, dof=4)}, x.sum(), np.arange(1, len(x) + 1)
    expected = 1e-4 / total * np.sqrt(1 - 2 * x / total + len(x) * (x / total) ** 2)
    assert_allclose(eq.Budget("x / sum(x)", inputs).gum().u, expected, rtol=1e-9)
    running = eq.Budget("cumsum(x)", inputs).gum()
    assert_allclose([running.u, running.dof], [1e-4 * np.sqrt(count), 4 * count], rtol=1e-9)
    for name in ("cov", "sensitivities"):
        with pytest.raises(eq.InputError, match="GB is available; take a part"):
            getattr(running, name)["x"]
    assert_allclose(running[-2:].cov, 1e-8 * (len(x) - np.array([[1, 1], [1, 0]])))


@pytest.mark.parametrize("size", [5, 200_000])
@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("x**2", r"y\[3\] has a sensitivity of zero to 'x'"),
        ("sqrt(x + 0.001)", r"y\[3\] is far from linear within the uncertainty of 'x'"),
        ("x + (x > 0.0015)", r"y\[3\] is far from linear"),
        ("x * z", r"y\[3\] is far from linear within the uncertainty of its inputs together"),
    ],
)
def test_blind_spots(model, message, size):
    x = np.where(np.arange(size) == 3, 0, 1.0)
    with pytest.warns(eq.EquivalensWarning, match=message):
        eq.Budget(model, {"x": eq.Normal(x, u=0.001), "z": eq.Normal(0, u=1)}).gum()


@pytest.mark.parametrize("model", ["sum(x / sum(x))", "sum(x - mean(x))", "x * cos(g - 2)"])
def test_no_false_blind_spots(model):
    inputs = {"x": eq.Normal(np.linspace(1, 2, 1000), u=0.001), "g": eq.Normal(2, u=1e-4)}
    assert eq.Budget(model, inputs).gum().findings == []
    assert eq.Budget(model, inputs).validate(1, seed=1).passed


def test_units():
    t = eq.Normal([20, 22, 27], u=0.1, unit="°C")
    inputs = {
        "t": t,
        "L": eq.Normal([1, 2, 3], u=0, unit="mm"),
        "d": eq.Normal(500, u=0, unit="µm"),
    }

    def converted(model, unit):
        return eq.Budget(model, inputs, unit=unit, convert=True).gum().value

    assert converted("mean(t)", "°C") == pytest.approx(23)
    assert converted("std(t, ddof=1)", "°C") == pytest.approx(13**0.5)
    assert converted("max(t)", "K") == pytest.approx(300.15)
    assert_allclose(converted("diff(t)", "°F"), [3.6, 9])
    assert_allclose(converted("cumsum(L) + d", "mm"), [1.5, 3.5, 6.5])
    assert converted("interp(3 * d, L, t)", "°C") == pytest.approx(21)
    assert converted("prod(L)", "mm³") == pytest.approx(6)
    for model, message in (("sum(t)", "neither a temperature"), ("L + t[0]", "dimensions differ")):
        with pytest.raises(eq.InputError, match=message):
            converted(model, "°C")
    with pytest.warns(eq.EquivalensWarning, match="'L' in mm and 'd' in µm"):
        eq.Budget("L[1:] + d", inputs).gum()


@pytest.mark.parametrize("other", range(1, 20))
def test_signs_do_not_hide_a_blind_spot(other):
    inputs = {"L": eq.Normal(1, u=1e-4), "t": eq.Normal(np.zeros(other + 1), u=0.1)}
    for model in (f"L * cos(t[0] - t[{other}])", "L * cos(mean(t))"):
        with pytest.warns(eq.EquivalensWarning, match="sensitivity of zero to 't'"):
            eq.Budget(model, inputs).gum()


@pytest.mark.parametrize(
    "model",
    [
        "mean(x[good])",
        "mean(x[places])",
        "nanmean(x)",
        lambda x, good: x[good & ~np.isnan(good)].mean(),
        lambda x: x[~np.isnan(x)].mean(),
    ],
)
def test_ways_past_a_dead_pixel(model):
    x = np.array([1, np.nan, 3, 5])
    inputs = {"x": eq.Normal(x, u=0.1, unit="°C"), "good": ~np.isnan(x), "places": [0, 2, 3]}
    result = eq.Budget(model, inputs, unit="°C", convert=isinstance(model, str)).gum()
    assert (result.value, result.u) == pytest.approx((3, 0.1 / 3**0.5))


def test_a_mask_inside_a_model_is_not_dropped():
    weights = np.ma.array([1.0, 999, 1], mask=[0, 1, 0])
    with pytest.raises(eq.InputError, match="would lose the mask"):
        eq.Budget(lambda x: np.dot(x, weights), INPUTS)


def test_a_linear_system_has_units():
    inputs = {
        "R": eq.Normal([[1, 3], [2, 1]], u=1e-4, unit="kΩ"),
        "V": eq.MultivariateNormal([7, 4], 1e-6 * np.eye(2), unit="V"),
    }
    currents = eq.Budget(lambda R, V: np.linalg.solve(R, V), inputs, unit="mA", convert=True)
    assert_allclose(currents.gum().value, [1, 2])


def test_the_residuals_of_a_long_baseline():
    design = np.vander(np.linspace(-1, 1, 100_000), 4)
    inverse = np.linalg.pinv(design)
    budget = eq.Budget(lambda x: x - design @ (inverse @ x), {"x": eq.Normal(design[:, 0], u=1)})
    assert_allclose(budget.gum().u ** 2, 1 - np.sum(design * inverse.T, axis=1), rtol=1e-10)
