"""Weights, scales, units and branches that would give a plausible wrong number."""

import math
import pickle

import numpy as np
import pytest
from scipy import linalg, sparse

import equivalens as eq

N = eq.Normal
DESIGN = np.array(
    [[1, -1, 0, 0], [1, 0, -1, 0], [1, 0, 0, -1], [0, 1, -1, 0], [0, 1, 0, -1], [0, 0, 1, -1.0]]
)
MASSES = np.array([0, 0.11, -0.05, -0.02])


def weighed(d, **options):
    return eq.adjust(
        lambda m, d: [DESIGN @ m - d, m[0]], {"d": d}, start={"m": np.zeros(4)}, **options
    )


def frames(count, seed=1):
    return DESIGN @ MASSES + np.random.default_rng(seed).normal(0, 0.002, (count, 6))


@pytest.mark.parametrize("count", [2, 3, 4])
def test_too_few_frames_are_no_weights(count):
    with pytest.raises(eq.InputError, match=f"{count} repeats cannot give the covariance.*pooled"):
        weighed(eq.Readings(frames(count)))


@pytest.mark.parametrize("count", [5, 6, 10, 40])
def test_weights_from_few_frames_are_a_finding(count):
    with pytest.warns(UserWarning, match=f"only {count - 1} degrees of freedom for 6 values"):
        assert "weights" in [each.rule for each in weighed(eq.Readings(frames(count))).findings]


def test_the_same_holds_for_named_columns_and_for_the_points_of_a_fit():
    readings = eq.Readings(frames(8)[:, :3])
    with pytest.warns(UserWarning, match="covariance of 'a, b, c'"):
        eq.adjust(["m - a", "m - b", "m - c"], {("a", "b", "c"): readings}, start={"m": 0})
    with pytest.raises(eq.InputError, match="3 repeats cannot give"):
        eq.fit(np.arange(6.0), eq.Readings(frames(3)))
    assert eq.fit(np.arange(6.0), eq.Readings(frames(3)), method="iso6143").u.all()


def test_many_frames_and_frames_that_nothing_checks_are_not():
    assert not weighed(eq.Readings(frames(200, 3))).findings
    few = frames(3)
    total = eq.adjust("total = sum(d)", {"d": eq.Readings(few)}, start={"total": 0})
    assert total.u[0] == pytest.approx(few.sum(axis=1).std(ddof=1) / math.sqrt(3))


def test_a_scale_that_would_shrink_a_certificate():
    observations = {"d": N(frames(1)[0], u=1), "standard": N(0.035, u=0.01)}
    with pytest.warns(UserWarning, match="also multiplies the uncertainty of 'standard'"):
        found = eq.adjust(
            lambda m, d, standard: [DESIGN @ m - d, m[0] - standard],
            observations,
            start={"m": np.zeros(4)},
            scale=True,
        )
    assert [each.rule for each in found.findings] == ["scale"]


def test_an_unchecked_observation_among_its_like_is_scaled_with_them():
    observations = {"p": N(1.0, u=1), "q": N(1.2, u=1), "r": N(5, u=1)}
    found = eq.adjust(["a - p", "a - q", "b - r"], observations, start={"a": 0, "b": 0}, scale=True)
    assert found.u == pytest.approx([0.1, 0.1 * math.sqrt(2)])


def test_a_scale_that_would_shrink_the_parent_of_the_standards():
    inputs = {"x": N([50, 100, 150, 200.0], u=0.005), "p": eq.Shared(N(1, u=0.015))}
    standards, y = eq.Budget("x * p", inputs).gum(), [0.5003, 0.9996, 1.5004, 1.9999]
    with pytest.warns(UserWarning, match="also multiplies the uncertainty of 'p'"):
        curve = eq.fit(standards, y, uy=4e-3, scale=True)
    assert "scale" in [each.rule for each in pickle.loads(pickle.dumps(curve)).findings]
    with pytest.raises(eq.InputError, match="readings needs points"):
        curve.invert(1.2, readings=3)


def test_readings_off_a_scaled_fit_of_independent_results():
    x, y = [50, 100, 150, 200.0], [0.5003, 0.9996, 1.5004, 1.9999]
    found = eq.fit([N(each, u=0.01) for each in x], y, uy=4e-4, scale=True).invert(1.2, readings=3)
    plain = eq.fit(x, y, ux=0.01, uy=4e-4, scale=True).invert(1.2, readings=3)
    assert found.interval() == pytest.approx(plain.interval(), rel=1e-12)


@pytest.mark.parametrize(
    ("equations", "start"),
    [
        (["m = a", "m = b"], {"m": 0}),
        (["m - n = a", "m + n = b"], {"m": 0, "n": 0}),
        (lambda m, a, b: [DESIGN[:3] @ m - a, m[1:].sum() + m[0] - b], {"m": np.zeros(4)}),
    ],
)
def test_units_that_meet_through_the_unknowns(equations, start):
    a = [1.0, 2, 3] if callable(equations) else 1.0
    observations = {"a": N(a, u=1, unit="µg"), "b": N(1, u=1, unit="mg")}
    with pytest.warns(UserWarning, match="'a' in µg and 'b' in mg meet as they stand"):
        eq.adjust(equations, observations, start=start)


def test_units_that_the_equations_convert_or_keep_apart():
    observations = {"a": N(1000, u=1, unit="µg"), "b": N(1, u=1, unit="mg")}
    assert not eq.adjust(["m = a / 1000", "m = b"], observations, start={"m": 0}).findings
    apart = eq.adjust(["m[0] = a + 1", "m[1] = b + 1"], observations, start={"m": [0, 0]})
    assert not apart.findings


@pytest.mark.parametrize("seed", range(0, 200, 5))
def test_a_singular_covariance_beside_a_restraint_at_zero(seed):
    for own in range(seed, seed + 5):
        random = np.random.default_rng(own)
        factor = random.normal(0, 0.002, (6, 4))
        d = DESIGN @ MASSES + factor @ random.normal(size=4)
        free = DESIGN[:, 1:]
        bordered = np.block([[factor @ factor.T, free], [free.T, np.zeros((3, 3))]])
        expected = linalg.solve(bordered, np.append(d, np.zeros(3)))[6:]
        found = weighed(eq.MultivariateNormal(d, factor @ factor.T))
        assert found.value == pytest.approx([0, *expected], abs=1e-9)


def test_a_blind_spot_of_first_order_is_said():
    with pytest.warns(UserWarning, match="'t'.*check it by Monte Carlo"):
        found = eq.adjust("y = L*cos(t)", {"L": N(1, u=1e-6), "t": N(0, u=0.01)}, start={"y": 0})
    assert [each.rule for each in found.findings] == ["first_order"]


@pytest.mark.filterwarnings("ignore:.*far from linear")
def test_trials_stay_on_the_branch_of_the_observed_minimum():
    x = np.linspace(0, 6, 8)
    y = 0.15 * np.sin(x + 1)
    found = eq.adjust("y = A*sin(x+p)", {"x": x, "y": N(y, u=0.1)}, start={"A": 1, "p": 1})
    # The curve is linear in A cos p and A sin p.
    noisy = y + np.random.default_rng(0).normal(0, 0.1, (10**6, 8))
    c, s = np.linalg.lstsq(np.column_stack([np.sin(x), np.cos(x)]), noisy.T, rcond=None)[0]
    turned = (c + 1j * s) * np.exp(-1j)
    expected = [np.abs(turned).std(), np.angle(turned).std()]
    assert found.monte_carlo(50_000, seed=1).u == pytest.approx(expected, rel=0.025)


def test_large_equations_that_cannot_be_compiled_are_said_to_be_slow():
    design = sparse.csr_array(np.ones((41, 1)))
    with pytest.warns(UserWarning, match="very slow.*toarray"):
        found = eq.adjust(
            lambda h, d: design @ h - d, {"d": N(np.linspace(0, 2, 41), u=1)}, start={"h": [0]}
        )
    assert found.value == pytest.approx([1])


def test_results_where_numbers_belong():
    result = eq.Budget("2 * a", {"a": N(1, u=0.1)}).gum()
    curve = eq.fit([1, 2, 3], [1, 2, 3], uy=0.1)
    for call in (
        lambda: curve.invert(result),
        lambda: eq.adjust("m = d", {"d": [result, N(1, u=1)]}, start={"m": 0}),
    ):
        with pytest.raises(eq.InputError, match="under a name of its own"):
            call()
