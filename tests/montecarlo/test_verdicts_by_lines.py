"""Lines give the ends that are known, and their guard hands over what they cannot see."""

import warnings

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import equivalens as eq
from equivalens.propagation.distributions import with_relative_u
from montecarlo import error_rates
from propagation.shapes import SHAPES

STANDARD = {"a": eq.Normal(0, u=1), "b": eq.Normal(0, u=1)}


def as_a_row(budget, **options):
    with warnings.catch_warnings(action="ignore"):
        return budget.sweep({"a": [budget._chain.inputs.distributions["a"].value]}).validate(
            **options
        )


def assert_ends(check, exact, slack=0):
    for end, value in zip(("low", "high"), exact, strict=True):
        assert np.all(np.abs(getattr(check, end) - value) < 5 * getattr(check, f"u_{end}") + slack)


@pytest.mark.parametrize("share", [0.9, 1.1])
@pytest.mark.parametrize("model", error_rates.MODELS)
@pytest.mark.parametrize(("u", "tolerance"), [(0.95, 0.005), (2, 0.05)])
def test_close_rows_are_right_and_need_few_trials(model, share, u, tolerance):
    found = error_rates.rates(
        error_rates.MODELS[model], share, u, tolerance, 100, error_rates.as_one_row
    )
    assert found.wrong + found.undecided == 0 and found.by_lines.all() and found.trials < 10_000
    assert (found.scores**2).mean(axis=0).max() < 1.25**2


@pytest.mark.parametrize("model", error_rates.FEATURES)
def test_a_feature_away_from_the_ends_is_never_passed(model):
    found = error_rates.rates(
        error_rates.FEATURES[model], 1.5, 0.95, 0.005, 100, error_rates.as_one_row
    )
    assert found.wrong + found.undecided == 0


def test_a_step_back_across_the_end_is_seen():
    """Just beyond the low end, trials return into the interval. Each line's root is unaffected."""
    check = as_a_row(eq.Budget("a + 0.3 * (a < -2.06) + 0 * b", STANDARD), seed=1)
    low = optimize.brentq(
        lambda y: stats.norm.cdf(y) - stats.norm.cdf(-2.06) + stats.norm.cdf(y - 0.3) - 0.025,
        -2,
        -1.76,
    )
    assert check.verdict == "failed"
    assert_ends(check, (low, error_rates.K))


@pytest.mark.parametrize(
    ("feature", "other"),
    [
        (f"sqrt({stats.norm.isf(1 / 30_000)} - b)", eq.Normal(0, u=1)),
        (f"sqrt({1 - 1 / 30_000} - b)", eq.Rectangular(0.5, half_width=0.5)),
        (f"sqrt({stats.t.isf(1 / 1000, 4)} - b)", eq.StudentT(0, scale=1, dof=4)),
        (f"sqrt(abs(b) - {stats.norm.ppf(0.5 + 1 / 400)})", eq.Normal(1e-9, u=1)),
    ],
    ids=["normal", "uniform", "t", "in the middle"],
)
def test_failures_at_the_stated_rates_are_reported(feature, other):
    """The verdict is clear whatever they do, so the guard has its fewest trials."""
    budget = eq.Budget(f"exp(a / 10) + 1e-9 * {feature}", STANDARD | {"b": other})
    checks = [as_a_row(budget, seed=seed, digits=3) for seed in range(300)]
    assert sum(check.lines[0] > 0 for check in checks) <= 2


@pytest.mark.parametrize("p", [0.5, 0.95, 0.999])
@pytest.mark.usefixtures("instruction_set")
def test_a_log_normal_output_has_its_exact_ends(p):
    check = as_a_row(eq.Budget("exp(0.006*a + 0.008*b)", STANDARD), p=p, seed=1)
    exact = stats.lognorm(0.01)
    assert check.lines[0] and check.estimators == ["control_variate"]
    assert_ends(check, exact.interval(p), 1e-9)
    inside = exact.cdf(check.linear_high) - exact.cdf(check.linear_low)
    assert check.coverage == pytest.approx(inside, abs=1e-4)


@pytest.mark.parametrize("partner", ["normal", "uniform", "t"])
@pytest.mark.parametrize("name", SHAPES)
def test_every_shape_beside_each_kind_of_line(name, partner):
    shape = SHAPES[name]
    size, width = 2 * shape.u, 12**0.5 * shape.u
    given, exact = {
        "normal": (eq.Normal(0, u=size), stats.norm(0, size)),
        "uniform": (eq.Rectangular(0, half_width=width), stats.uniform(-width, 2 * width)),
        "t": (eq.StudentT(0, scale=size, dof=8), stats.t(8, 0, size)),
    }[partner]
    shares = np.linspace(0, 1, 200_001)[1::2]
    points = exact.ppf(shares)
    ends = error_rates.ends_of(lambda y: shape.cdf(y - points).mean(), shape.value, 3 * shape.u)
    bend = 0.003 / shape.u
    check = as_a_row(
        eq.Budget(f"exp({bend} * (a + b - {shape.value}))", {"a": given, "b": shape.distribution}),
        seed=2,
    )
    assert check.lines[0]
    assert_ends(check, np.exp(bend * (np.array(ends) - shape.value)), check.tolerance / 50)


def test_a_ratio_of_scaled_t_inputs():
    inputs = {"a": eq.StudentT(10, scale=0.01, dof=6), "b": eq.Normal(2, u=0.003)}
    check = as_a_row(eq.Budget("a / b", inputs), seed=1)

    def below(y):
        return integrate.quad(
            lambda z: stats.norm.pdf(z) * stats.t.cdf((y * (2 + 0.003 * z) - 10) / 0.01, 6), -9, 9
        )[0]

    assert check.lines[0]
    assert_ends(check, error_rates.ends_of(below, 5, 0.009), 1e-6)


@pytest.mark.parametrize("options", [{"plain": True}, {"trials": 100_000}], ids=str)
def test_ordinary_trials_can_be_asked_for(options):
    check = as_a_row(eq.Budget("a + b", STANDARD), seed=1, **options)
    assert check.lines[0] == 0 and check.trials[0] >= 100_000
    assert check.estimators == ["plain" if "plain" in options else "control_variate"]


def test_a_close_case_alone_ends_at_the_floor():
    case = error_rates.at_distance(error_rates.product, 0.0045, 0.95)
    check = case.budget.validate(seed=1)
    assert (check.verdict, check.simulation.trials) == ("passed", 81_920)
    assert check.lines and check.to_dict()["lines"] == check.lines and "lines" in str(check)
    assert check.simulation.interval() == (check.low, check.high)
    assert_ends(check, case.ends)


@pytest.mark.parametrize("seed", range(6))
def test_a_row_is_the_budget_of_that_row(seed):
    """With a sum of sources, correlations, an earlier fit, and an input that is exact in one
    row."""
    rng = np.random.default_rng(seed)
    line = eq.fit([1, 2, 3, 4], [2.01, 3.98, 6.02, 8], ux=0.005, uy=0.02).predict(2.5)
    a, u_b = rng.uniform(1, 9), 0.01 * (seed % 2)

    def budget_at(a, u_b, c):
        sources = {"gain": eq.Rectangular(0, u=0.004 * c), "noise": eq.Normal(0, u=0.01, dof=8)}
        inputs = {"a": eq.Normal(a, u=0.02), "b": eq.Normal(3, u=u_b), "line": line}
        inputs |= {"c": eq.Quantity(c, sources=sources)}
        return eq.Budget("a * b + c * line", inputs, correlations={("a", "b"): -0.7})

    u_c = np.hypot(0.004 * 2, 0.01)
    row = budget_at(1, 0.05, 2).sweep({"a": [a]}, {"b": u_b, "c": u_c}).validate(seed=seed)
    plain = budget_at(a, u_b, 2).validate(plain=True, trials=4 * 10**6, seed=seed)
    assert row.lines[0] and row.linear_low[0] == pytest.approx(plain.linear_low, rel=1e-12)
    assert_ends(row, (plain.low, plain.high), 5 * plain.u_low)


def test_a_relative_source_follows_the_value_of_its_row():
    """It is nothing at the budget's own value, and the larger part in the row."""
    sources = {"gain": with_relative_u(eq.Rectangular(0, u=0), 0.01), "noise": eq.Normal(0, u=0.1)}
    check = (
        eq.Budget("a", {"a": eq.Quantity(0, sources=sources)}).sweep({"a": [50]}).validate(seed=1)
    )
    points = 50 + 0.5 * 3**0.5 * np.linspace(-1, 1, 20_001)[1::2]
    assert_ends(
        check, error_rates.ends_of(lambda y: stats.norm.cdf(y, points, 0.1).mean(), 50, 0.5), 1e-6
    )
