"""solve, and the functions of lists, against closed forms and NumPy."""

import math
import pickle

import numpy as np
import pytest
from numpy import interp
from scipy import optimize, special, stats

import equivalens as eq

PT100 = {
    "R": eq.Normal(138.5, u=0.01),
    "R0": eq.Normal(100, u=0.005),
    "A": eq.Normal(3.9083e-3, u=1e-7),
    "B": eq.Normal(-5.775e-7, u=1e-9),
}
CLOSED = "2 * (R/R0 - 1) / (A + sqrt(A*A + 4*B*(R/R0 - 1)))"


def temperature(R, R0, A, B):
    return eq.solve(lambda t: R0 * (1 + A * t + B * t**2) - R, 0)


def assert_same_budget(model, closed, inputs, rel=1e-10):
    found, expected = eq.Budget(model, inputs), eq.Budget(closed, inputs)
    assert found.gum().value == pytest.approx(expected.gum().value, rel=rel, abs=1e-12)
    for name, slope in expected.gum().sensitivities.items():
        assert found.gum().sensitivities[name] == pytest.approx(slope, rel=rel, abs=1e-12)
    trials = [each.monte_carlo(20_000, seed=1, keep=True) for each in (found, expected)]
    assert (trials[0].evaluation, trials[0].failed) == ("compiled", 0)
    assert np.all(np.abs(trials[0].u / trials[1].u - 1) < 0.03)
    assert np.all(np.abs(trials[0].mean - trials[1].mean) < 0.05 * trials[1].u)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("resistance", [138.5, 100.001, 18.5])
@pytest.mark.parametrize(
    "model",
    [
        temperature,
        "solve(R0*(1 + A*t + B*t**2) - R, t, 0)",
        "solve((1 + A*t + B*t*t)*R0/R - 1, t, 20)",
    ],
)
def test_the_temperature_of_a_thermometer(model, resistance):
    assert_same_budget(model, CLOSED, PT100 | {"R": eq.Normal(resistance, u=0.01)})


@pytest.mark.parametrize(
    "model",
    [
        lambda s, p: eq.solve(lambda x, y: [x + y - s, 1e9 * (x * y - p)], [4, 1]),
        lambda s, p: eq.solve(lambda v: [v[0] * v[1] - p, v[0] + v[1] - s], [5, 0]),
        {f"y{k + 1}": f"solve([x + y - s, x*y - p], [x, y], [4, 1])[{k}]" for k in (0, 1)},
    ],
)
def test_a_system(model):
    closed = {"y1": "s/2 + sqrt(s*s/4 - p)", "y2": "s/2 - sqrt(s*s/4 - p)"}
    assert_same_budget(model, closed, {"s": eq.Normal(5, u=0.01), "p": eq.Normal(4, u=0.02)})


@pytest.mark.parametrize(
    ("formula", "closed"),
    [
        ("solve(t*t - a, t, 0)", "sqrt(a)"),  # a flat start
        ("solve(arctan(t - a), t, 50)", "a"),  # Newton's own steps diverge
        ("solve(log(t) - a, t, 1000)", "exp(a)"),  # they leave the domain
        ("solve(exp(t) - 1e10*a, t, 0)", "log(1e10*a)"),
        ("solve(sin(t - 1e6) - a/10, t, 1e6)", "1e6 + asin(a/10)"),
        ("solve(t**3 - 1e-60*a, t, 1e-20)", "cbrt(1e-60*a)"),
        ("solve(solve(s*s - t, s, 1) - a, t, 1)", "a*a"),
    ],
)
def test_hard_equations(formula, closed):
    assert_same_budget(formula, closed, {"a": eq.Normal(2, u=0.01)}, rel=1e-8)


def test_a_trial_with_no_root_fails():
    with pytest.warns(eq.EquivalensWarning, match="trials failed"):
        run = eq.Budget("solve(t*t - a, t, 1)", {"a": eq.Normal(1, u=1)}).monte_carlo(10**5, seed=1)
    assert run.failed / run.trials == pytest.approx(stats.norm.cdf(-1), abs=0.004)


def test_plain_numbers_and_functions_that_cannot_be_traced():
    assert eq.solve(lambda t: np.cos(t) - t, 1) == pytest.approx(0.7390851332151607, rel=1e-15)
    assert eq.solve(lambda t: math.cos(t) - t, 1) == pytest.approx(0.7390851332151607, rel=1e-12)
    assert math.isnan(eq.solve(lambda t: t * t + 1, 1))
    assert math.isnan(eq.solve(lambda t: math.exp(t * t), 1))
    slow = eq.Budget(lambda a: eq.solve(lambda t: math.exp(t) - a, 1), {"a": eq.Normal(2, u=0.01)})
    assert (slow.gum().value, slow.gum().u) == pytest.approx((math.log(2), 0.005))


@pytest.mark.parametrize("method", ["wtls", "iso6143"])
def test_a_curve_a_sweep_and_a_pickle(method):
    x = np.arange(1.0, 7)
    y, given = np.cbrt(2 * x) + 0.01 * np.cos(x), {"ux": 0.02, "uy": 0.01, "method": method}
    fits = [
        eq.fit(x, y, model=m, start=[1], **given) for m in ("solve(t**3 - a*x, t, 1)", "cbrt(a*x)")
    ]
    assert (fits[0].params, fits[0].u) == (pytest.approx(fits[1].params), pytest.approx(fits[1].u))
    rows = {"R": [90.0, 120]}
    found = pickle.loads(pickle.dumps(eq.Budget(temperature, PT100))).sweep(rows)
    assert found.u == pytest.approx(eq.Budget(CLOSED, PT100).sweep(rows).u)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("solve(a, t)", "write solve"),
        ("solve([x - a, y], [x, y], [1, 1])", "write solve"),
        ("solve(a - 1, t, 0)", "'t' of solve is not in its equation"),
        ("solve(t - a, t, 0) + t", "'t' is not an input"),
        ("interp(a, [1, 0], [0, 1])", "must rise"),
        ("interp(a, [0, 1], [0])", "two lists of one length"),
    ],
)
def test_faults_in_a_formula(formula, message):
    with pytest.raises(eq.InputError, match=message):
        eq.Budget(formula, {"a": eq.Normal(1, u=1)})


KNOTS = np.linspace(-2, 2, 37) ** 3 / 4


def helper(values):
    return np.min(values)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: np.interp(a, [-1, 0, 1.5], [b, 1, -b]),
        lambda a, b: np.interp(0.3, [0, 1], [a, b]),
        lambda a, b: interp(a, KNOTS, np.cos(KNOTS), left=b, right=7),
        lambda a, b: np.interp(a * b, KNOTS[:34], np.exp(KNOTS[:34])),
        lambda a, b: np.interp(a, KNOTS[::3], [b * k for k in np.sin(KNOTS[::3])]),
        lambda a, b: a % 0.3 + 1e6 * a % b + a // 0.7,
        lambda a, b: special.erf(a) + special.erfc(3 * b),
        lambda a, b: np.max([a, b, 0.2]) - helper((a, 2 * b)) + np.amax(np.array([a, -a])),
        lambda a, b: np.where(np.sqrt(a) > 0, np.sqrt(a), b),
        lambda a, b: np.where(np.log(a) != b, 1, 2) + np.where(np.sqrt(b), 3, 4),
    ],
)
def test_a_compiled_function_gives_what_numpy_gives(function):
    inputs = {"a": eq.Normal(0.31, u=1), "b": eq.Normal(0.72, u=1)}
    budget = eq.Budget(lambda a, b: (a, b, function(a, b)), inputs)
    run = budget.monte_carlo(2000, seed=1, keep=True)
    assert (run.evaluation, run.failed) == ("compiled", 0)
    with np.errstate(all="ignore"):
        expected = [float(function(a, b)) for a, b, _ in run.samples]
        slopes = optimize.approx_fprime([0.31, 0.72], lambda v: float(function(*v)), 1e-12**0.75)
    assert run.samples[:, 2] == pytest.approx(expected, rel=1e-13, abs=1e-14)
    at_the_values = eq.Budget(lambda a, b: function(a, b), {"a": 0.31, "b": 0.72}).gum()
    assert list(at_the_values.sensitivities.values()) == pytest.approx(slopes, rel=1e-3, abs=1e-5)


def test_the_same_in_formulas():
    found = eq.Budget(
        "interp(a, [0, 1, 2], [0, b, 1]) + a % 0.4 + erf(a) + max(a, b, 1) + min([a, b])",
        {"a": eq.Normal(0.5, u=0.001), "b": 3},
    ).gum()
    assert found.value == pytest.approx(1.5 + 0.1 + math.erf(0.5) + 3 + 0.5)
    assert found.sensitivities["a"] == pytest.approx(5 + 2 * math.exp(-0.25) / math.sqrt(math.pi))


def test_a_guarded_root_is_always_finite():
    budget = eq.Budget("where(sqrt(x) > 0, sqrt(x), 0)", {"x": eq.Normal(0.5, u=0.5)})
    run = budget.monte_carlo(seed=1)
    expected = stats.norm(0.5, 0.5).expect(np.sqrt, lb=0)
    assert (run.failed, run.mean) == (0, pytest.approx(expected, abs=0.002))
