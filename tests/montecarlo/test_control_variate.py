"""The linear model as a control variate: exact ends, honest errors, and when it stands aside."""

import numpy as np
import pytest
from scipy import optimize, stats

import equivalens as eq
from equivalence.published_comparisons import PCB, consensus
from montecarlo import error_rates
from ozone.published_ozone import vniim
from propagation.shapes import SHAPES
from shipped import EXAMPLES

STANDARD = {"a": eq.Normal(0, u=1), "b": eq.Normal(0, u=1)}
CURVE = eq.fit([1, 2, 3, 4, 5], [1.1, 4, 8.9, 16, 25.2], ux=0.002, uy=0.1, model="quadratic")


def assert_ends(check, exact, errors=5):
    assert np.all(np.abs(check.low - exact[0]) < errors * check.u_low)
    assert np.all(np.abs(check.high - exact[1]) < errors * check.u_high)


@pytest.mark.parametrize("share", [0.9, 1.1])
@pytest.mark.parametrize("model", error_rates.MODELS)
def test_close_verdicts_are_right_and_their_errors_honest(model, share):
    found = error_rates.rates(error_rates.MODELS[model], share, 2, 0.05, seeds=200)
    assert found.wrong + found.undecided <= 1 and found.estimators == {"control_variate"}
    assert (found.scores**2).mean(axis=0).max() < 1.25**2


@pytest.mark.parametrize("model", error_rates.MODELS)
def test_the_errors_of_counted_ends_are_honest(model):
    case = error_rates.at_distance(error_rates.MODELS[model], 0.045, 2)
    checks = [case.budget.validate(trials=100_000, seed=seed) for seed in range(200)]
    scores = np.array(
        [np.subtract([c.low, c.high], case.ends) / [c.u_low, c.u_high] for c in checks]
    )
    assert not any(check.lines for check in checks)
    assert np.abs(scores.mean(axis=0)).max() < 0.35
    assert scores.std(axis=0) == pytest.approx([1, 1], abs=0.25)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", SHAPES)
def test_every_shape_has_the_ends_of_its_convolution(name, sign):
    shape, z = SHAPES[name], np.linspace(-8, 8, 40_001)
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()

    def end(share):
        return optimize.brentq(
            lambda y: weights @ shape.cdf(y - shape.u * z / 2) - share,
            shape.value - 9 * shape.u,
            shape.value + 9 * shape.u,
        )

    inputs = {"a": shape.distribution, "b": eq.Normal(0, u=shape.u / 2)}
    check = eq.Budget(f"{sign} * a + b", inputs).validate(trials=1_000_000, seed=1)
    assert check.estimator == "control_variate"
    assert max(check.u_low, check.u_high) < 5e-4 * shape.u  # a plain one is over 2e-3 u
    assert_ends(check, sorted([sign * end(0.025), sign * end(0.975)]))


def test_readings_that_share_their_scale_are_one_t():
    table = np.array([[1.0, 2.1], [1.2, 2.2], [0.9, 1.7], [1.1, 2.3], [1.3, 2.2]])
    combined = table @ [2, -1]
    check = eq.Budget("2*a - b", {("a", "b"): eq.Readings(table)}).validate(seed=1)
    assert (check.verdict, check.estimator) == ("passed", "control_variate")
    assert_ends(check, stats.t.interval(0.95, 4, combined.mean(), stats.sem(combined)))


def test_sampled_rows_stay_together():
    rows = np.random.default_rng(1).gamma(2, size=(500, 2)) @ [[1, 0.8], [0, 0.6]]
    budget = eq.Budget("a - 2*b + c", {("a", "b"): eq.Samples(rows), "c": eq.Normal(0, u=1)})
    check = budget.validate(trials=1_000_000, seed=1)
    exact = error_rates.ends_of(lambda y: stats.norm.cdf(y - rows @ [1, -2]).mean(), -3, 2.5)
    assert check.estimator == "control_variate"
    assert_ends(check, exact)


@pytest.mark.parametrize("p", [0.5, 0.99, 0.999])
def test_other_probabilities(p):
    check = eq.Budget("exp(0.06*a + 0.08*b)", STANDARD).validate(p=p, seed=1)
    assert check.estimator == "control_variate"
    assert_ends(check, stats.lognorm(0.1).interval(p))


@pytest.mark.parametrize(
    "subject",
    [
        eq.evaluate(EXAMPLES / "chmi-2007.toml"),
        vniim(),
        vniim(method="wtls"),
        CURVE,
        CURVE.invert([5, 20], uy=0.1),
        consensus(PCB, "weighted_mean"),
        eq.Budget(
            "a + b + 3*c",
            {"a": eq.Rectangular(0, u=1), "b": eq.Triangular(0, u=1), "c": eq.Normal(0, u=1)},
            correlations={("a", "b"): 0.5},
        ),
    ],
    ids=["protocol A", "protocol B", "wtls", "fit", "estimate", "comparison", "copula"],
)
def test_every_kind_of_result_agrees_with_more_plain_trials(subject):
    quick = subject.validate(trials=100_000, seed=1)
    plain = subject.validate(trials=2_000_000, seed=2, plain=True)
    assert (quick.estimator, plain.estimator) == ("control_variate", "plain")
    gains = 20 * np.square(plain.u_low / quick.u_low)
    is_copula = isinstance(subject, eq.Budget)  # whose normals are only a rough guide
    assert np.min(gains) > 2 and (is_copula or np.median(gains) > 10)
    assert np.all(np.abs(quick.low - plain.low) < 4 * np.hypot(quick.u_low, plain.u_low))
    assert np.all(np.abs(quick.high - plain.high) < 4 * np.hypot(quick.u_high, plain.u_high))
    assert quick.simulation.u == pytest.approx(plain.simulation.u, rel=3e-3)


@pytest.mark.parametrize("digits", [2, 3])
@pytest.mark.parametrize("seed", range(10))
def test_the_mean_and_u_are_stable_to_the_digits(digits, seed):
    exact = stats.lognorm(1e-3, scale=950)
    check = eq.Budget("950 * exp(6e-4*a + 8e-4*b)", STANDARD).validate(digits, seed=seed)
    assert check.simulation.trials < 10**7 and check.verdict == ["passed", "failed"][digits - 2]
    assert check.simulation.mean == pytest.approx(exact.mean(), abs=check.tolerance / 10)
    assert check.simulation.u == pytest.approx(exact.std(), abs=check.tolerance / 10)
    assert check.simulation.interval() == (check.low, check.high)


def test_the_control_changes_no_trial_and_no_correlation():
    check = CURVE.validate(trials=100_000, seed=1, keep=True).simulation
    plain = CURVE.monte_carlo(100_000, seed=1, keep=True)
    np.testing.assert_array_equal(check.samples, plain.samples)
    np.testing.assert_allclose(check.cov / np.outer(check.u, check.u), np.corrcoef(plain.samples.T))
    assert plain.mean == pytest.approx(plain.samples.mean(axis=0), rel=1e-10)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [("a*a + b*b", stats.chi2(2)), ("a / (b + 1e-9)", stats.cauchy()), ("a*b + 1e-9*a", None)],
)
def test_where_the_linear_model_is_no_guide_the_run_is_the_plain_one(formula, exact):
    budget = eq.Budget(formula, STANDARD)
    check = budget.validate(seed=1)
    assert check.to_dict() == budget.validate(seed=1, plain=True).to_dict()
    assert (check.verdict, check.estimator) == ("failed", "plain")
    if exact:
        assert_ends(check, exact.interval(0.95))


def test_a_step_that_only_the_tail_reaches_is_seen():
    check = eq.Budget("a + where(b > 3, 9, 0)", STANDARD).validate(trials=10**6, seed=1)
    jumps = stats.norm.sf(3)

    def below(y):
        return (1 - jumps) * stats.norm.cdf(y) + jumps * stats.norm.cdf(y - 9)

    assert_ends(check, error_rates.ends_of(below, 0, 1))
    assert check.simulation.u == pytest.approx((1 + 81 * jumps * (1 - jumps)) ** 0.5, abs=0.005)


def test_a_cauchy_input_needs_no_variance():
    budget = eq.Budget("a", {"a": eq.StudentT(0, scale=1, dof=1)})
    with pytest.warns(eq.EquivalensWarning, match="no finite variance"):
        check = budget.validate(seed=1)
    assert check.passed and check.simulation.trials < 10**7
    assert_ends(check, stats.cauchy.interval(0.95))


@pytest.mark.parametrize("seed", range(20))
def test_one_failure_in_ten_thousand_is_noticed(seed):
    budget = eq.Budget(f"a + minimum(sqrt({stats.norm.isf(1e-4)} - b), 0)", STANDARD)
    with pytest.warns(eq.EquivalensWarning, match="trials failed"):
        check = budget.validate(seed=seed)
    assert (check.verdict, check.estimator) == ("passed", "plain")
    assert check.simulation.trials >= 200_000


def test_the_plain_errors_are_those_of_order_statistics():
    check = eq.Budget("a", STANDARD).validate(trials=10**6, seed=1, plain=True)
    exact = (0.025 * 0.975 / 10**6) ** 0.5 / stats.norm.pdf(error_rates.K)
    assert [check.u_low, check.u_high] == pytest.approx([exact, exact], rel=0.15)


def test_the_errors_of_a_shortest_interval_are_honest():
    budget = eq.Budget("a", STANDARD)
    checks = [budget.validate(shortest=True, trials=100_000, seed=seed) for seed in range(100)]
    assert {check.estimator for check in checks} == {"plain"}
    scores = [(check.high - error_rates.K) / check.u_high for check in checks]
    assert np.std(scores) == pytest.approx(1, abs=0.35)
