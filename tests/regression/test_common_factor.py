"""Peelle's puzzle: a covariance that is made from the measured values pulls the result."""

import re
import warnings

import numpy as np
import pytest

import equivalens as eq
from shipped import EXAMPLES


def points(count, noise, factor, seed=0):
    x = np.linspace(1, 10, count)
    y = 10 * x * np.random.default_rng(seed).normal(1, noise, count)
    return x, y, 10 * x * noise, factor**2


def matrix(values, own, alpha):
    return np.diag(own**2) + alpha * np.outer(values, values)


def pull_of(make):
    """The size that the warning gives, or 0."""
    with warnings.catch_warnings(record=True, action="always") as issued:
        result = make()
    found = [each.message for each in result.findings if each.rule == "common_factor"]
    assert [str(each.message) for each in issued] == found
    return float(re.search(r"by (\S+) times", found[0])[1]) if found else 0, result


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "case",
    [
        (12, 0.001, 0.003),
        (20, 0.03, 0.02),
        (200, 0.001, 0.003),
        (20, 0.03, 0.1),
        (3, 0.1, 0.3),
        (4, 0.1, 0.3),
    ],
)
@pytest.mark.parametrize("axis", "xy")
def test_the_size_is_the_shift_from_the_fit_without_the_factor(case, seed, axis):
    x, y, own, alpha = points(*case, seed)
    first, second = (x, y) if axis == "y" else (y, x)
    cov = {f"cov_{axis}": eq.proportional_covariance(y, np.hypot(own, case[2] * y), alpha)}
    pull, fit = pull_of(lambda: eq.fit(first, second, model="proportional", **cov))
    free = eq.fit(first, second, model="proportional", **{f"u{axis}": own})
    shift = abs(fit.params[0] - free.params[0]) / fit.u[0]
    assert pull == pytest.approx(shift * (shift > 0.2), rel=0.05)
    assert not pull or all(word in fit.findings[0].message for word in ("iso6143", "adjust"))


@pytest.mark.parametrize(
    "written",
    [
        lambda y, own, alpha: matrix(y, own, alpha) + 0.5,
        lambda y, own, alpha: np.vectorize(lambda v: float(f"{v:.4e}"))(matrix(y, own, alpha)),
        lambda y, own, alpha: (
            np.diag(own**2) + alpha * np.outer(y, y) * np.kron(np.ones((10, 10)), np.eye(2))
        ),
    ],
    ids=["with an offset", "rounded", "two factors"],
)
def test_a_factor_is_found_in_other_matrices(written):
    x, y, own, alpha = points(20, 0.03, 0.1)
    assert pull_of(lambda: eq.fit(x, y, cov_y=written(y, own, alpha)))[0] > 0.5


@pytest.mark.parametrize("seed", range(20))
def test_other_correlations_are_no_finding(seed):
    count = [3, 4, 5, 20, 60][seed % 5]
    x, y, own, alpha = points(count, 0.03, 0.2, seed)
    lags, rng = np.abs(np.subtract.outer(x, x)), np.random.default_rng(seed)
    mixing, u = rng.normal(size=(count, count)), 3 * own
    for cov in (
        matrix(10 * x, own, alpha),
        matrix(eq.fit(x, y, uy=own).y_adjusted, own, alpha),
        np.diag(own**2) + 25,
        np.outer(u, u) * np.exp(-lags / 5),
        np.diag(own**2) + mixing @ mixing.T,
    ):
        assert pull_of(lambda cov=cov: eq.fit(x, y, cov_y=cov))[0] == 0
    assert pull_of(lambda: eq.fit(x, y, cov_y=matrix(y, own, alpha), method="iso6143"))[0] == 0


def test_peelles_own_mean():
    x = np.array([1.5, 1.0])
    cov = matrix(x, 0.1 * x, 0.04)
    pull, result = pull_of(lambda: eq.compare(["A", "B"], x, cov=cov))
    assert (result.reference.value, result.reference.u) == pytest.approx((0.882, 0.218), abs=1e-3)
    assert pull == pytest.approx((15 / 13 - 0.882) / 0.218, abs=0.05)
    observed = {"x": eq.MultivariateNormal(x, cov)}
    same, adjusted = pull_of(lambda: eq.adjust("a - x", observed, start={"a": 1}))
    assert (same, adjusted.value[0]) == (pull, pytest.approx(result.reference.value))
    for each in (result, adjusted):
        with pytest.warns(eq.EquivalensWarning, match="true coverage is lower"):
            each.coverage_test(100, seed=1)
    assert pull_of(lambda: eq.compare(["A", "B"], x, cov=cov, reference="mean"))[0] == 0


@pytest.mark.parametrize("seed", range(20))
def test_common_traceability_among_deviations_is_no_finding(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 9)
    u, correlation = rng.uniform(0.1, 0.5, count), np.eye(count)
    shared = rng.integers(2, count + 1)
    correlation[:shared, :shared] += 0.6 * (1 - np.eye(shared))
    cov = correlation * np.outer(u, u)
    x = rng.multivariate_normal(np.full(count, 0.3), cov)
    assert pull_of(lambda: eq.compare(range(count), x, cov=cov))[0] == 0


def test_a_coverage_test_says_what_it_cannot_see():
    x, y, own, alpha = points(20, 0.03, 0.1)
    fit = pull_of(lambda: eq.fit(x, y, cov_y=matrix(y, own, alpha)))[1]
    for each in (fit, fit.predict(5)):
        with pytest.warns(eq.EquivalensWarning, match="true coverage is lower"):
            each.coverage_test(100, seed=1)


@pytest.mark.parametrize("name", ["chmi-2007", "vniim-2007"])
def test_the_ozone_examples_are_not_pulled(name, folder):
    study = folder / f"{name}.toml"
    text = (EXAMPLES / study.name).read_text("utf-8")
    study.write_text('method = "wtls"\n' + re.sub(r"(?m)^method.*", "", text), "utf-8")
    assert pull_of(lambda: eq.evaluate(study))[0] == 0


def as_one_array(y, cov):
    return eq.MultivariateNormal(y, cov)


@pytest.mark.parametrize(
    "given",
    [
        as_one_array,
        lambda y, cov: eq.Budget("1 * y", {"y": as_one_array(y, cov)}).gum(),
        lambda y, cov: eq.Quantity(
            y,
            sources={
                "own": eq.Normal(0 * y, u=np.sqrt(cov.diagonal() - 0.01 * y**2)),
                "factor": eq.Normal(0 * y, u=0.1 * y, correlation=1),
            },
        ),
    ],
)
def test_the_matrix_may_come_inside_the_points(given):
    x, y, own, alpha = points(20, 0.03, 0.1)
    cov = matrix(y, own, alpha)
    expected = pull_of(lambda: eq.fit(x, y, cov_y=cov))[0]
    assert expected > 0.5
    assert pull_of(lambda: eq.fit(x, given(y, cov)))[0] == expected
    observations = {"x": x, "y": given(y, cov)}
    assert pull_of(lambda: eq.adjust("y = a + b*x", observations, start={"a": 0, "b": 1}))[0] > 0.5


def test_peelles_own_case_by_a_correlation():
    observations = {"a": eq.Normal(1.5, u=1.5 * 0.05**0.5), "b": eq.Normal(1, u=0.05**0.5)}
    pull, found = pull_of(
        lambda: eq.adjust(
            ["m - a", "m - b"], observations, start={"m": 1}, correlations={("a", "b"): 0.8}
        )
    )
    assert (round(found.value[0], 3), pull > 1) == (0.882, True)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("form", ["net", "celsius", "instruments", "dilutions"])
def test_other_factors_on_the_measured_values_are_sized_too(form, seed):
    x, y, own, alpha = points(20, 0.03, 0.1, seed)
    i, zero = np.arange(20), {"net": 5, "celsius": -273}.get(form, 0)
    shares = alpha + {
        "instruments": 4e-4 * (i[:, None] % 2 == i % 2),
        "dilutions": 1e-4 * (20 - np.maximum(i[:, None], i)),
    }.get(form, 0)
    pull, found = pull_of(lambda: eq.fit(x, y + zero, cov_y=matrix(y, own, shares)))
    sound = pull_of(lambda: eq.fit(x, y + zero, cov_y=matrix(found.y_adjusted - zero, own, shares)))
    shift = sound[1].params - found.params
    assert pull == pytest.approx(np.sqrt(shift @ np.linalg.solve(found.cov, shift)), rel=0.06)
    assert sound[0] == 0


def test_a_batch_warns_too():
    x, y, own, alpha = points(20, 0.03, 0.1)
    with pytest.warns(UserWarning, match="Peelle"):
        eq.fit_many(x, [y, y], cov_y=matrix(y, own, alpha))
